//! The guest's accesses: the guards that let them go straight to storage, and the calls to the bus.

// The assembler's macro converts every operand, whatever its type.
#![allow(clippy::useless_conversion)]

use dynasmrt::DynasmApi;
use lift68_core::Width::{self, Byte, Long, Word};
use lift68_core::arena::{INDIRECT, REGISTER, STORAGE};
use lift68_ir::region::{Table, context};
use lift68_ir::{AccessKind, Bytes, Instruction, Op, Route, Run, Value};

use super::assembler::{Alu, Cc, Gpr, Operand, Place, RAX, RBX, Shift, x64};
use super::block::{CodeOffset, ExitKind};
use super::emitter::Emitter;
use super::frame::{ANCHOR, BUDGET, FLAGS, WAITS, displacement, word};
use super::segments::Segment;
use super::values::{Node, Values};

/// Accesses near one base address, for which one guard serves.
#[derive(Clone, Copy)]
pub struct Group {
    base: Value,
    bytes: Bytes,
    /// The offset from `base` of the address that `index` stands for.
    start: i32,
    bus_cycles: u32,
    /// The masked address of `start`; after the guard, its offset in storage.
    index: Node,
}

/// How one access gets to its bytes.
#[derive(Clone, Copy)]
pub struct Reach {
    kind: AccessKind,
    way: Way,
}

#[derive(Clone, Copy)]
enum Way {
    Fixed(u32),
    /// The number of a group, and the offset from its base.
    Guarded(usize, i32),
}

impl Emitter<'_> {
    /// Sorts the accesses into groups. That must be done before any value is demanded.
    pub fn plan_accesses(&mut self, instruction: &Instruction) {
        self.groups.clear();
        self.reaches.clear();
        for access in &instruction.accesses {
            let (base, offset) = self.graph.split_address(access.addr, self.frame.address_mask);
            let way = access.storage.map_or_else(|| self.join(instruction, access.kind, base, offset), Way::Fixed);
            self.reaches.push(Reach { kind: access.kind, way });
        }
        for number in 0..self.groups.len() {
            self.demand(self.groups[number].base);
        }
        for number in 0..self.reaches.len() {
            match self.reaches[number].kind {
                AccessKind::Store(_, value) => self.demand(value),
                _ if instruction.route == Route::Memory => continue,
                _ => {}
            }
            self.demand_index(number);
        }
    }

    fn join(&mut self, instruction: &Instruction, kind: AccessKind, base: Value, start: i32) -> Way {
        let bytes = Bytes::of(kind, start);
        let spec = self.frame.spec;
        // The guard looks at the very address at which the accesses begin.
        let is_exact =
            |both: &Bytes| both.run(spec) == Run { index_mask: u32::MAX, start: both.start, length: both.length() };
        let widened = |(number, group): (usize, &Group)| {
            let may_share = group.base == base && instruction.route == Route::Memory;
            Some((number, group.bytes.with(bytes, spec).filter(|both| may_share && is_exact(both))?))
        };
        let (number, bytes) = self.groups.iter().enumerate().find_map(widened).unwrap_or_else(|| {
            let index = Values::index(self.groups.len());
            self.groups.push(Group { base, bytes, start, bus_cycles: 0, index });
            (self.groups.len() - 1, bytes)
        });
        let group = &mut self.groups[number];
        group.bytes = bytes;
        group.start = bytes.start;
        group.bus_cycles += kind.bytes().div_ceil(spec.data_bus.bytes());
        Way::Guarded(number, start)
    }

    fn demand_index(&mut self, access: usize) {
        if let Way::Guarded(group, _) = self.reaches[access].way {
            self.values.add_use(self.groups[group].index);
        }
    }

    /// A load from memory is made only if its value is used.
    pub fn demand_load(&mut self, access: usize) {
        if !self.calls_bus {
            self.demand_index(access);
        }
    }

    pub fn forgo_load(&mut self, access: usize) {
        if let (Way::Guarded(group, _), false) = (self.reaches[access].way, self.calls_bus) {
            self.values.release(Value::Node(self.groups[group].index));
        }
    }

    /// Leaves unless the accesses that a segment has proofs for can be made here.
    pub fn check_ahead(&mut self, segment: &Segment) {
        if segment.written.is_empty() && segment.span.is_none() {
            return;
        }
        let exit = self.refusal(ExitKind::HoistedAccess);
        for mut run in segment.written.iter().cloned() {
            while let Some(width) = [Long, Word, Byte].into_iter().find(|width| width.bytes() as usize <= run.len()) {
                self.code.examine(width, fixed(Table::IsCode, run.start));
                self.code.jump_if(Cc::NE, exit);
                run.start += width.bytes();
            }
        }
        if let Some(span) = segment.span {
            let Run { start, length, .. } = span.bytes.run(self.frame.spec);
            self.mask_address(ANCHOR, self.frame.home(span.base).into(), start);
            let run = Place::Indexed(ANCHOR, displacement(Table::runs(span.bytes.is_written)));
            self.code.alu(Alu::Cmp, Byte, run, length);
            self.code.jump_if(Cc::L, exit);
            self.has_anchor = true;
        }
    }

    /// Finds a group's bytes with no guard, if they lie in the segment's span. Says whether they do.
    fn reach_through_span(&mut self, number: usize) -> bool {
        let group = self.groups[number];
        let in_span = self.proof.in_span.filter(|&(reg, _)| self.graph.op(group.base) == Some(Op::Get(reg)));
        let Some((_, into_span)) = in_span else { return false };
        let index = if self.has_anchor && self.values.is_free(ANCHOR) {
            self.forgo(group.base);
            self.groups[number].start = -into_span;
            ANCHOR
        } else {
            self.masked_address(group)
        };
        self.values.put(group.index, Place::Reg(index));
        self.values.unlock();
        true
    }

    /// Leaves unless every access can be made here.
    pub fn guard_accesses(&mut self, instruction: &Instruction) {
        for number in 0..self.groups.len() {
            if self.reach_through_span(number) {
                continue;
            }
            let group = self.groups[number];
            let index = self.masked_address(group);
            let exit = self.refusal(ExitKind::Access);
            let run = |offset| Place::Indexed(index, displacement(Table::runs(group.bytes.is_written)) + offset);
            let bytes = group.bytes.length();
            if instruction.route == Route::Memory {
                // As a signed byte, an indirect run is short too.
                self.code.alu(Alu::Cmp, Byte, run(0), bytes);
                let otherwise = if self.setting.has_indirect_memory { self.cold.here() } else { exit };
                let back = self.code.jump_if(Cc::L, otherwise);
                if self.setting.has_indirect_memory {
                    self.follow_indirect_run(number, index, run(0), exit, back);
                }
            } else {
                if self.frame.spec.aligned_words && bytes > 1 {
                    self.code.test(Byte, Place::Reg(index), 1);
                    self.code.jump_if(Cc::NE, exit);
                }
                let (run_of_byte, fails) =
                    if instruction.route == Route::Registers { (REGISTER, Cc::NE) } else { (0, Cc::E) };
                for offset in 0..bytes as i32 {
                    self.code.alu(Alu::Cmp, Byte, run(offset), u32::from(run_of_byte));
                    self.code.jump_if(fails, exit);
                }
            }
            self.values.put(group.index, Place::Reg(index));
            self.values.unlock();
        }
        for number in 0..self.reaches.len() {
            if let Reach { kind: AccessKind::Store(width, _), way: Way::Fixed(storage) } = self.reaches[number]
                && !self.proof.covers_fixed_stores
            {
                let exit = self.refusal(ExitKind::Access);
                self.code.examine(width, fixed(Table::IsCode, storage));
                self.code.jump_if(Cc::NE, exit);
            }
        }
    }

    fn masked_address(&mut self, group: Group) -> Gpr {
        self.compute(group.base, None);
        let (base, index) = self.take_with_target(group.base, None);
        self.mask_address(index, base, group.start);
        index
    }

    /// The only source of an index into the arena. The mask is never left out, whatever is known of the value.
    fn mask_address(&mut self, index: Gpr, base: Operand, offset: i32) {
        let mask = self.frame.address_mask;
        match base {
            Operand::Imm(base) => {
                return self.code.mov(Long, Place::Reg(index), base.wrapping_add_signed(offset) & mask);
            }
            Operand::At(base) if offset == 0 && mask == 0xFFFF => return self.code.zero_extend(Word, index, base),
            Operand::At(Place::Reg(base)) => self.code.offset(index, base, offset as u32),
            Operand::At(_) => {
                self.code.mov(Long, Place::Reg(index), base);
                self.code.offset(index, index, offset as u32);
            }
        }
        match mask {
            0xFFFF => self.code.zero_extend(Word, index, Place::Reg(index)),
            _ => self.code.alu(Alu::And, Long, Place::Reg(index), mask),
        }
    }

    /// Out of line: turns the address of slow, mirrored or banked memory into its offset in storage.
    fn follow_indirect_run(&mut self, number: usize, index: Gpr, run: Place, exit: CodeOffset, back: CodeOffset) {
        let group = self.groups[number];
        let code = &mut self.cold;
        let table = |table| Place::Indexed(index, displacement(table));
        code.alu(Alu::Cmp, Byte, run, u32::from(INDIRECT) + group.bytes.length());
        code.jump_if(Cc::B, exit);
        x64!(code.ops; push rax);
        if self.setting.has_wait_cycles {
            code.zero_extend(Byte, RAX, table(Table::Wait));
            x64!(code.ops; imul eax, eax, group.bus_cycles as i32);
            code.alu(Alu::Add, Long, word(WAITS), FLAGS);
        }
        code.zero_extend(Byte, RAX, table(Table::Switch));
        x64!(code.ops
            ; add Rd(index), [rbp + Rq(index) * 4 + displacement(Table::Displacement)]
            ; add Rd(index), [rbp + rax * 4 + displacement(Table::Banks)]
            ; pop rax
        );
        code.alu(Alu::And, Long, Place::Reg(index), STORAGE as u32 - 1);
        for reach in self.reaches.iter() {
            if let Reach { kind: AccessKind::Store(width, _), way: Way::Guarded(its, offset) } = *reach
                && its == number
            {
                code.examine(
                    width,
                    Place::Indexed(index, displacement(Table::IsCode) + offset.wrapping_sub(group.start)),
                );
                code.jump_if(Cc::NE, exit);
            }
        }
        code.jump(back);
    }

    /// Uses the index of an access to memory, whose register stays locked.
    fn take_storage(&mut self, access: usize) -> Place {
        match self.reaches[access].way {
            Way::Fixed(storage) => fixed(Table::Storage, storage),
            Way::Guarded(group, offset) => {
                let Group { index, start, .. } = self.groups[group];
                Place::Indexed(
                    self.take_register(Value::Node(index)),
                    displacement(Table::Storage) + offset.wrapping_sub(start),
                )
            }
        }
    }

    pub fn load(&mut self, access: usize, wish: Option<Gpr>) -> Gpr {
        let source = self.take_storage(access);
        self.values.unlock();
        let target = self.target(wish);
        let width = Width::of_bytes(self.reaches[access].kind.bytes());
        match source {
            // Programs for a byte machine store words a byte at a time, and the host stalls if it then loads one whole.
            Place::Arena(at) if width == Word && self.frame.spec.byte_accumulators => {
                self.code.zero_extend(Byte, target, source);
                self.code.shift(Shift::Shl, target, 8);
                self.code.mov(Byte, Place::Reg(target), Place::Arena(at + 1));
            }
            _ => self.code.load_big_endian(width, target, source),
        }
        target
    }

    fn node_of_load(&self, access: usize) -> Option<Node> {
        (0..self.graph.len() as Node)
            .find(|&node| self.graph.node(node) == Op::Loaded(access as u32) && self.values.is_demanded(node))
    }

    /// Makes the reads that go over the bus, in order.
    pub fn read_from_bus(&mut self, instruction: &Instruction) {
        for access in 0..self.reaches.len() {
            if matches!(self.reaches[access], Reach { kind, way: Way::Guarded(..) } if !kind.is_store()) {
                let read = self.transfer(instruction, access);
                if let Some(node) = self.node_of_load(access) {
                    self.values.put(node, Place::Reg(read));
                }
                self.values.unlock();
            }
        }
    }

    pub fn store_all(&mut self, instruction: &Instruction) {
        if !self.reaches.iter().any(|reach| reach.kind.is_store()) {
            return;
        }
        // A load never sees a store of the same instruction.
        for node in 0..self.graph.len() as Node {
            if matches!(self.graph.node(node), Op::Loaded(_)) && self.values.is_demanded(node) {
                self.compute(Value::Node(node), None);
            }
        }
        for access in 0..self.reaches.len() {
            let Reach { kind: AccessKind::Store(width, value), way } = self.reaches[access] else { continue };
            self.compute(value, None);
            if self.calls_bus && matches!(way, Way::Guarded(..)) {
                self.transfer(instruction, access);
            } else {
                let target = self.take_storage(access);
                let source = self.take_beside(value, target);
                self.code.store_big_endian(width, target, source);
            }
            self.values.unlock();
        }
    }

    /// Makes one access that may reach a device. Gives a register with what was read.
    fn transfer(&mut self, instruction: &Instruction, access: usize) -> Gpr {
        let (transfer, begins) = instruction.transfer(access);
        let Reach { kind, way: Way::Guarded(group, _) } = self.reaches[access] else {
            unreachable!("it has no fixed place")
        };
        let index = self.take_register(Value::Node(self.groups[group].index));
        let read = self.target(None);
        let written = match kind {
            AccessKind::Store(_, value) => Some(self.take_beside(value, word(context::VALUE))),
            _ => None,
        };
        // What serves a device through a pointer often serves memory as well.
        let may_be_memory = self.groups[group].base.as_const().is_none();
        if may_be_memory {
            self.code.alu(
                Alu::Cmp,
                Byte,
                Place::Indexed(index, displacement(Table::runs(kind.is_store()))),
                kind.bytes(),
            );
            self.code.jump_if(Cc::L, self.cold.here());
            let storage = Place::Indexed(index, displacement(Table::Storage));
            match written {
                Some(value) => self.code.store_big_endian(transfer.width, storage, value),
                None => self.code.load_big_endian(transfer.width, read, storage),
            }
        }
        let back = self.code.here();
        let ahead = (self.prepaid - begins as i32) as u32;
        let code = if may_be_memory { &mut self.cold } else { &mut self.code };
        if let Some(value) = written {
            code.mov(Long, word(context::VALUE), value);
        }
        code.mov(Long, word(context::ADDRESS), Place::Reg(index));
        code.mov(Long, word(context::TRANSFER), transfer.pack());
        code.offset(RBX, RBX, ahead);
        code.mov(Long, word(context::BUDGET), BUDGET);
        code.call(self.routines.call_bus);
        code.mov(Long, BUDGET, word(context::BUDGET));
        code.offset(RBX, RBX, ahead.wrapping_neg());
        code.zero_extend(transfer.width, read, word(context::VALUE));
        if may_be_memory {
            code.jump(back);
        }
        read
    }
}

fn fixed(table: Table, storage: u32) -> Place {
    Place::Arena(displacement(table) + (storage % STORAGE as u32) as i32)
}
