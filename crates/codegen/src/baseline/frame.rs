//! Where baseline code keeps the guest's state, and the routines that all its blocks share.

// The assembler's macro converts every operand, whatever its type.
#![allow(clippy::useless_conversion)]

use std::mem::offset_of;

use dynasmrt::DynasmApi;
use lift68_core::Width::Long;
use lift68_core::arena::{Arena, CONTEXT_WORDS, MAX_REGISTERS, Switch};
use lift68_core::{Addr, CpuSpec, Flags, NativeState};
use lift68_ir::region::Table;
use lift68_ir::region::context::{self, Context};
use lift68_ir::{CpuModel, Flag, FlagSet, Reg};

use super::assembler::{Assembler, Gpr, Place, RAX, RBX, RCX, RDI, RDX, RSI, x64};
use super::block::CodeOffset;
use super::edges::EdgeSlots;

/// RBP points this far into the arena, so that twice as much of the context is near it.
pub const BASE: i32 = 128;

pub const BUDGET: Place = Place::Reg(RBX);
/// AH is as `lahf` leaves it, and AL is V.
pub const FLAGS: Place = Place::Reg(RAX);
/// Where a computed jump has its guest address.
pub const TARGET: Gpr = RCX;
pub const TEMPORARIES: [Gpr; 4] = [RDX, RSI, RCX, RDI];
/// The last temporary keeps the address of a segment's span, until it is needed for something else.
pub const ANCHOR: Gpr = RDI;
const PINNED: std::ops::Range<Gpr> = 8..16;

/// Words of the context that only baseline code uses: `FLAGS` while it does not run, the wait cycles of the present
/// instruction, and values for which there is no register.
const SAVED_FLAGS: usize = context::N;
pub const WAITS: usize = context::Z;
pub const SPILLS: std::ops::Range<usize> = context::TAG_OPERANDS..CONTEXT_WORDS;

/// The exit of a computed jump that has found no block.
pub const MISS: u32 = 0;

/// Multiplying by this spreads neighbouring numbers over the upper bits.
pub const SPREAD: u32 = 0x9E37_79B1;

/// What each word of `Arena::baseline` points to.
#[derive(Clone, Copy)]
pub enum Pointer {
    HostStack,
    GuestStack,
    /// Where the host goes on.
    Return,
    DispatchTable,
    Code,
    /// The counters of an [`EdgeMap`](super::EdgeMap).
    Edges,
}

impl Pointer {
    pub fn at(self) -> i32 {
        (offset_of!(Arena, baseline) + size_of::<u64>() * self as usize) as i32 - BASE
    }
}

pub fn word(word: usize) -> Place {
    Place::Arena(displacement(Table::Context) + 4 * word as i32)
}

pub fn bank_of(switch: Switch) -> Place {
    Place::Arena(displacement(Table::Banks) + 4 * i32::from(switch))
}

pub fn displacement(table: Table) -> i32 {
    table.extent().0 as i32 - BASE
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum FlagHome {
    /// This bit of `FLAGS`, where `lahf` puts it.
    Bit(u32),
    /// A byte that is 0 or 1.
    Byte(Place),
}

/// The convention for one CPU.
pub struct Frame {
    homes: [Place; MAX_REGISTERS],
    /// Most instructions of the 8-bit CPUs set N and Z and leave C alone, so there it has a place of its own.
    carry: Option<Place>,
    pub spec: &'static CpuSpec,
    pub address_mask: u32,
    /// The bits of an address that choose its slot in a dispatch table.
    pub dispatch_mask: u32,
    pub edges: Option<EdgeSlots>,
}

/// Offset 0, to which an empty slot of a dispatch table leads, leaves with [`MISS`].
#[derive(Clone, Copy)]
pub struct Routines {
    /// Goes from the host to the code at RDX.
    pub enter: CodeOffset,
    pub leave: CodeOffset,
    /// Where a return goes on if no call expects it. It puts back what it took from the stack.
    pub stray_return: CodeOffset,
    pub dispatch: CodeOffset,
    pub call_bus: CodeOffset,
}

impl Frame {
    pub fn new(model: &CpuModel, edges: Option<EdgeSlots>) -> Self {
        const MAX_DISPATCH_SLOTS: u32 = 1 << 20;
        let busiest = model.lifter.busiest_registers();
        let others = (0..model.lifter.registers().len() as u8).map(Reg).filter(|reg| !busiest.contains(reg));
        let mut homes = std::array::from_fn(word);
        let spec = model.spec;
        let mut pinned = PINNED;
        // Their arithmetic on several bytes waits for C at each.
        let carry = spec.byte_accumulators.then(|| pinned.next_back()).flatten().map(Place::Reg);
        for (reg, host) in busiest.iter().copied().chain(others).zip(pinned) {
            homes[usize::from(reg.0)] = Place::Reg(host);
        }

        Self {
            homes,
            carry,
            spec,
            address_mask: spec.address_mask(),
            dispatch_mask: spec.pc_mask() & (MAX_DISPATCH_SLOTS - 1),
            edges,
        }
    }

    pub fn home(&self, reg: Reg) -> Place {
        self.homes[usize::from(reg.0)]
    }

    pub fn flag_home(&self, flag: Flag) -> FlagHome {
        match flag {
            Flag::N => FlagHome::Bit(1 << 15),
            Flag::Z => FlagHome::Bit(1 << 14),
            Flag::V => FlagHome::Byte(FLAGS),
            Flag::C => self.carry.map_or(FlagHome::Bit(1 << 8), FlagHome::Byte),
            Flag::Extra => FlagHome::Byte(word(context::EXTRA)),
        }
    }

    /// The bits of `FLAGS` that hold any of some flags.
    pub fn bits_of(&self, flags: FlagSet) -> u32 {
        flags.iter().map(|flag| if let FlagHome::Bit(bit) = self.flag_home(flag) { bit } else { 0 }).sum()
    }

    #[inline]
    pub fn write_state(&self, words: &mut Context, state: &NativeState) {
        words[..MAX_REGISTERS].copy_from_slice(&state.registers);
        let Flags { n, z, v, c, extra } = state.flags;
        words[SAVED_FLAGS] = u32::from(n) << 15 | u32::from(z) << 14 | u32::from(c) << 8 | u32::from(v);
        words[context::C] = c.into();
        words[context::EXTRA] = extra.into();
        words[WAITS] = 0;
    }

    #[inline]
    pub fn read_state(&self, words: &Context, state: &mut NativeState) {
        state.registers.copy_from_slice(&words[..MAX_REGISTERS]);
        let bit = |number: u32| words[SAVED_FLAGS] >> number & 1 != 0;
        let c = if self.carry.is_some() { words[context::C] != 0 } else { bit(8) };
        state.flags = Flags { n: bit(15), z: bit(14), v: bit(0), c, extra: words[context::EXTRA] != 0 };
    }

    /// Pairs of a host register and the word that holds it while baseline code does not run.
    fn saved_registers(&self) -> impl Iterator<Item = (Place, Place)> {
        let registers = self.homes.iter().enumerate().map(|(index, &home)| (home, word(index)));
        registers
            .chain(self.carry.map(|carry| (carry, word(context::C))))
            .filter(|(home, _)| matches!(home, Place::Reg(_)))
            .chain([(FLAGS, word(SAVED_FLAGS)), (BUDGET, word(context::BUDGET))])
    }

    /// Jumps to whatever the dispatch table has for `TARGET`.
    pub fn dispatch(&self, code: &mut Assembler) {
        match self.dispatch_mask {
            0xFFFF => x64!(code.ops; movzx edx, cx),
            mask => x64!(code.ops; mov edx, ecx; and edx, mask as i32),
        }
        Self::jump_through_slot(code);
    }

    /// The second slot of a block in a switched window. It is never the first, so no search goes round in a circle.
    pub fn slot_by_bank(&self, pc: Addr, bank: u32) -> u32 {
        ((bank.wrapping_mul(SPREAD) >> 16 | 1) ^ pc) & self.dispatch_mask
    }

    /// Jumps to whatever is in that slot for `TARGET` and the bank that a switch shows.
    pub fn dispatch_by_bank(&self, code: &mut Assembler, switch: Switch) {
        code.mov(Long, Place::Reg(RDX), bank_of(switch));
        x64!(code.ops; imul edx, edx, SPREAD as i32; shr edx, 16; or edx, BYTE 1; xor edx, ecx; and edx, self.dispatch_mask as i32);
        Self::jump_through_slot(code);
    }

    fn jump_through_slot(code: &mut Assembler) {
        x64!(code.ops
            ; mov rsi, [rbp + Pointer::DispatchTable.at()]
            ; mov edx, [rsi + rdx * 4]
            ; add rdx, [rbp + Pointer::Code.at()]
            ; jmp rdx
        );
    }

    pub fn routines(&self, code: &mut Assembler) -> Routines {
        let [host_stack, guest_stack] = [Pointer::HostStack, Pointer::GuestStack].map(Pointer::at);
        code.mov(Long, word(context::PC), Place::Reg(TARGET));
        code.mov(Long, word(context::EXIT), MISS);

        // Neither way is there a call, so the host's prediction of returns stays that of the guest's.
        let leave = code.here();
        self.saved_registers().for_each(|(register, word)| code.mov(Long, word, register));
        x64!(code.ops; mov [rbp + guest_stack], rsp; mov rsp, [rbp + host_stack]; jmp QWORD [rbp + Pointer::Return.at()]);

        let enter = code.here();
        x64!(code.ops; mov [rbp + Pointer::Return.at()], rax; mov [rbp + host_stack], rsp; mov rsp, [rbp + guest_stack]);
        self.saved_registers().for_each(|(register, word)| code.mov(Long, register, word));
        x64!(code.ops; jmp rdx);

        // The address is still there, since signal handlers keep clear of the red zone.
        let stray_return = code.here();
        x64!(code.ops; sub rsp, BYTE 8);
        let dispatch = code.here();
        self.dispatch(code);

        let call_bus = code.here();
        let function = offset_of!(Arena, bus_call) as i32 - BASE;
        let clobbered = [RAX, RCX, RDX, RSI, RDI, 8, 9, 10, 11];
        clobbered.into_iter().for_each(|reg| x64!(code.ops; push Rq(reg)));
        x64!(code.ops
            ; mov [rbp + guest_stack], rsp
            ; mov rsp, [rbp + host_stack]
            ; mov rdi, [rbp + function + 8]
            ; call QWORD [rbp + function]
            ; mov rsp, [rbp + guest_stack]
        );
        clobbered.into_iter().rev().for_each(|reg| x64!(code.ops; pop Rq(reg)));
        x64!(code.ops; ret);
        Routines { enter, leave, stray_return, dispatch, call_bus }
    }
}
