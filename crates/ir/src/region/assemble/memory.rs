//! Guest memory accesses: their guards, shared where they can be, and loads of what is already known.

use lift68_core::Width;
use lift68_core::arena::{MAX_RUN, REACH, STORAGE};

use super::Assembler;
use super::path::Path;
use crate::BinaryOp::{Add, And, Mul, Or, Sar, Shl, Shr};
use crate::Value::Const;
use crate::region::{Checks, Guard, Location, NodeId, Reason, Step, Table};
use crate::{Access, Bytes, Cmp, Op, Reg, UnaryOp, Value};

/// Remembering more contents than this would keep their values in host registers for too long.
const MAX_REMEMBERED: usize = 8;

/// Where a checked access goes: `index + offset` in storage.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Reached {
    index: Value,
    offset: i32,
}

#[derive(Clone, Default)]
pub(super) struct KnownMemory {
    guarded: Vec<Guarded>,
    contents: Vec<(Reached, Width, Value)>,
}

/// A guard earlier on the path, which later accesses may widen.
#[derive(Clone, Copy)]
struct Guarded {
    base: Value,
    /// What it proves is counted from `base` plus this, which is `index` once it is masked.
    anchor: i32,
    index: Value,
    guard: usize,
    is_shared: bool,
    /// Whether the path has branched since.
    is_before_branch: bool,
}

impl Assembler<'_> {
    /// Leaves unless an access is to plain memory. Gives where it goes, and its wait cycles.
    pub(super) fn check_access(
        &mut self,
        path: &mut Path,
        id: NodeId,
        access: &Access,
        addr: Value,
    ) -> (Reached, Value) {
        let node = &self.cfg.nodes[id];
        let mask = self.model.spec.address_mask();
        let table = Table::runs(access.kind.is_store());
        let bytes = access.kind.bytes();
        if let Some(storage) = access.storage {
            if access.kind.is_store() && node.checks_fixed_stores {
                self.refuse_code(path, storage.into(), bytes, addr);
            }
            return (Reached { index: Const(0), offset: storage as i32 }, Const(0));
        }
        if let Some(span) = self.guard_plan.proof(id, &node.instruction, access) {
            return (Reached { index: self.index_of(path, span.base), offset: span.bytes.start }, Const(0));
        }
        if node.checks >= Checks::Indirect {
            let index = self.graph.binary(And, addr, mask);
            return self.check_indirect(path, Location { table, index, offset: 0 }, bytes);
        }

        let addr = self.graph.low_bits(addr, mask);
        let (base, step) = match addr {
            Const(step) => (Const(0), step as i32),
            _ => self.graph.split_address(addr, mask),
        };
        let unused_bits = mask.leading_zeros();
        let distance = |from: i32| step.wrapping_sub(from) << unused_bits >> unused_bits;
        let is_shared = node.checks == Checks::Shared;
        let bytes_from = |anchor: i32| Bytes::of(access.kind, distance(anchor));
        for &earlier in path.memory.guarded.iter().rev().filter(|earlier| earlier.base == base) {
            let wanted = bytes_from(earlier.anchor);
            if self.cover(earlier, wanted, is_shared) {
                return (Reached { index: earlier.index, offset: wanted.start }, Const(0));
            }
        }

        // A small step goes into the host's addressing mode. If it leads out of the address space, the run there is 0.
        let anchor = if is_shared && distance(0).unsigned_abs() < REACH - MAX_RUN { 0 } else { step };
        let index = self.graph.binary(Add, base, anchor as u32);
        let index = self.graph.binary(And, index, mask);
        let wanted = bytes_from(anchor);
        let guard = self.add_guard(index, wanted);
        path.memory.guarded.push(Guarded { base, anchor, index, guard, is_shared, is_before_branch: false });
        let exit = self.refusal(path, Reason::Access, Some(addr));
        path.steps.push(Step::Guard { guard, exit });
        (Reached { index, offset: wanted.start }, Const(0))
    }

    fn add_guard(&mut self, index: Value, bytes: Bytes) -> usize {
        self.guards.push((index, bytes));
        self.guards.len() - 1
    }

    /// The guards as they have ended up.
    pub(super) fn finish_guards(&mut self) -> Vec<Guard> {
        let finish = |(index, bytes): (Value, Bytes)| {
            let run = bytes.run(self.model.spec);
            let index = self.graph.binary(And, index, run.index_mask);
            Guard { at: Location { table: Table::runs(bytes.is_written), index, offset: run.start }, bytes: run.length }
        };
        std::mem::take(&mut self.guards).into_iter().map(finish).collect()
    }

    /// On the way into a loop, leaves unless the spans that it relies on are plain memory.
    pub(super) fn guard_spans(&mut self, path: &mut Path, from: Option<NodeId>, to: NodeId) {
        for span in self.guard_plan.due(from, to) {
            let index = self.index_of(path, span.base);
            let guard = self.add_guard(index, span.bytes);
            let addr = self.graph.binary(Add, index, span.bytes.start as u32);
            let exit = self.refusal(&Path { site: self.pc(to), ..path.fork() }, Reason::Access, Some(addr));
            path.steps.push(Step::Guard { guard, exit });
        }
    }

    fn index_of(&mut self, path: &mut Path, base: Reg) -> Value {
        let base = self.register(path, base);
        self.graph.binary(And, base, self.model.spec.address_mask())
    }

    /// Says whether an earlier guard proves some bytes, after widening it if that is allowed and enough.
    fn cover(&mut self, earlier: Guarded, wanted: Bytes, is_shared: bool) -> bool {
        let proved = &mut self.guards[earlier.guard].1;
        let Some(wider) = proved.with(wanted, self.model.spec) else { return false };
        // A store that is not always made may be left out just because the bytes are in ROM, or are code.
        let is_rash = earlier.is_before_branch && wider.is_written && !proved.is_written;
        let covers = wider == *proved || is_shared && earlier.is_shared && !is_rash;
        if covers {
            *proved = wider;
        }
        covers
    }

    /// Leaves unless the run at a place, direct or not, is long enough and `also` is zero. Gives the run.
    fn check_run(&mut self, path: &mut Path, at: Location, bytes: u32, also: Value) -> Value {
        let run = self.load(path, Width::Byte, at, 0xFF);
        let length = self.graph.binary(And, run, MAX_RUN);
        let is_short = self.graph.compare(Cmp::Below, Width::Long, length, bytes.into());
        let fails = self.graph.binary(Or, is_short, also);
        self.refuse_if(path, fails, Reason::Access, Some(at.index));
        run
    }

    /// Leaves if a store would reach translated bytes, which the runs of a switched window do not show.
    fn refuse_code(&mut self, path: &mut Path, storage: Value, bytes: u32, addr: Value) {
        let width = Width::of_bytes(bytes);
        let code = self.load(path, width, Location { table: Table::IsCode, index: storage, offset: 0 }, width.mask());
        self.refuse_if(path, code, Reason::Access, Some(addr));
    }

    fn check_indirect(&mut self, path: &mut Path, at: Location, bytes: u32) -> (Reached, Value) {
        let wait = self.load(path, Width::Byte, Location { table: Table::Wait, ..at }, 0xFF);
        let is_too_slow = self.graph.compare(Cmp::Above, Width::Long, wait, self.cfg.longest_wait.into());
        let run = self.check_run(path, at, bytes, is_too_slow);
        // The other tables mean nothing where the run is direct.
        let run = self.graph.unary(UnaryOp::SignExtend(Width::Byte), run);
        let if_indirect = self.graph.binary(Sar, run, 31);

        let index = self.graph.binary(Shl, at.index, 2);
        let displacement =
            self.load(path, Width::Long, Location { table: Table::Displacement, index, offset: 0 }, u32::MAX);
        let switch = self.load(path, Width::Byte, Location { table: Table::Switch, ..at }, 0xFF);
        let index = self.graph.binary(Shl, switch, 2);
        let bank = self.load(path, Width::Long, Location { table: Table::Banks, index, offset: 0 }, u32::MAX);
        let displacement = self.graph.binary(Add, displacement, bank);
        let displacement = self.graph.binary(And, displacement, if_indirect);
        let storage = self.graph.binary(Add, at.index, displacement);
        let index = self.graph.binary(And, storage, STORAGE as u32 - 1);
        if at.table == Table::WriteRun {
            self.refuse_code(path, index, bytes, at.index);
        }

        let wait = self.graph.binary(And, wait, if self.cfg.longest_wait == 0 { Const(0) } else { if_indirect });
        let bus_cycles = bytes.div_ceil(self.model.spec.data_bus.bytes());
        (Reached { index, offset: 0 }, self.graph.binary(Mul, wait, bus_cycles))
    }

    pub(super) fn load_guest(&mut self, path: &mut Path, from: Reached, width: Width) -> Value {
        let gap_to_end = |&(at, size, _): &(Reached, Width, Value)| {
            at.offset + size.bytes() as i32 - from.offset - width.bytes() as i32
        };
        let holds = |known: &&(Reached, Width, Value)| {
            known.0.index == from.index && known.0.offset <= from.offset && gap_to_end(known) >= 0
        };
        if let Some(known) = path.memory.contents.iter().rfind(holds) {
            let part = self.graph.binary(Shr, known.2, 8 * gap_to_end(known) as u32);
            return self.graph.binary(And, part, width.mask());
        }
        // Programs for a byte machine store words a byte at a time, and the host stalls if it then loads one whole.
        if width == Width::Word && self.model.spec.byte_accumulators {
            let [high, low] = from.halves().map(|half| self.load_guest(path, half, Width::Byte));
            let high = self.graph.binary(Shl, high, 8);
            return self.graph.binary(Or, high, low);
        }
        let value = self.load(path, width, from.location(), width.mask());
        path.memory.remember(from, width, value);
        value
    }

    pub(super) fn store_guest(&mut self, path: &mut Path, to: Reached, width: Width, value: Value) {
        let value = self.graph.low_bits(value, width.mask());
        if let (Width::Word, Some(Op::Binary(Or, one, other))) = (width, self.graph.op(value)) {
            for (high, low) in [(one, other), (other, one)] {
                if let Some(Op::Binary(Shl, high, Const(8))) = self.graph.op(high)
                    && self.graph.possible_bits(low) <= 0xFF
                    && self.model.spec.byte_accumulators
                {
                    let halves = to.halves().into_iter().zip([high, low]);
                    return halves.for_each(|(half, value)| self.store_guest(path, half, Width::Byte, value));
                }
            }
        }
        path.steps.push(Step::Store { value, width, at: to.location() });
        path.memory.contents.retain(|&(other, other_width, _)| {
            let gap = other.offset - to.offset;
            other.index == to.index && (gap >= width.bytes() as i32 || -gap >= other_width.bytes() as i32)
        });
        path.memory.remember(to, width, value);
    }
}

impl Reached {
    fn halves(self) -> [Self; 2] {
        [self, Self { offset: self.offset + 1, ..self }]
    }

    fn location(self) -> Location {
        Location { table: Table::Storage, index: self.index, offset: self.offset }
    }
}

impl KnownMemory {
    pub fn pass_branch(&mut self) {
        self.guarded.iter_mut().for_each(|guarded| guarded.is_before_branch = true);
    }

    pub fn forget_contents(&mut self) {
        self.contents.clear();
    }

    fn remember(&mut self, at: Reached, width: Width, value: Value) {
        if self.contents.len() == MAX_REMEMBERED {
            self.contents.remove(0);
        }
        self.contents.push((at, width, value));
    }
}
