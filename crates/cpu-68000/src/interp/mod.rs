//! The reference interpreter.
//!
//! Each handler lists its bus cycles and idle clocks in the hardware's order, and its time is their sum. So the 68008
//! needs no tables of its own: there, each word takes two bus cycles.

mod access;
mod alu;
mod arithmetic;
mod continuation;
mod dispatch;
mod exceptions;
mod flow;
mod hosting;
mod mc68010;
mod moves;
mod operands;
mod status;

use std::marker::PhantomData;

use lift68_core::{Addr, Bus, Cpu, CpuSpec, Cycle, Disassembly, Flags, HostBus, Lines, NativeState, RunState, Width};

use self::access::FailedAccess;
use self::continuation::Progress;
use self::dispatch::Dispatch;
pub use self::hosting::Hosting;
use self::hosting::Unhosted;
use crate::loop_mode::Body;
use crate::opcodes::Isa;
use crate::reg::{LOOPED_OPCODE, OTHER_SP, SP, SYSTEM};
use crate::system::{IMPLEMENTED, INTERRUPT_MASK, SUPERVISOR, TRACE};
use crate::{LEVEL_7, disasm};

/// Why an instruction did not finish. No trace exception follows any kind.
#[derive(Clone, Copy)]
enum Abort {
    /// A bus or address error. The frame's PC is this far from the address of `prefetched_word`: the microcode brings
    /// its PC up to date at points that vary with the instruction.
    Access { pc_offset: i8 },
    /// It is illegal or privileged, and takes this vector instead.
    Refused(u8),
    /// The host carries it out.
    HostCall,
    /// It is an RTE that has set up an instruction to be continued.
    Continue,
}

impl Abort {
    /// For `map_err`: moves the frame's PC.
    #[inline(always)]
    fn pc_at(pc_offset: i8) -> impl Fn(Self) -> Self {
        move |_| Self::Access { pc_offset }
    }
}

type Step<T = ()> = Result<T, Abort>;

/// An operand size as a type, so that each handler is compiled for its own.
trait Size {
    const WIDTH: Width;
    const IS_LONG: bool = matches!(Self::WIDTH, Width::Long);
}

struct Byte;
struct Word;
struct Long;

impl Size for Byte {
    const WIDTH: Width = Width::Byte;
}

impl Size for Word {
    const WIDTH: Width = Width::Word;
}

impl Size for Long {
    const WIDTH: Width = Width::Long;
}

// The indexes, after D0-A6, of `CpuSpec::registers`.
const USP: usize = 15;
const SSP: usize = 16;
pub const SR: usize = 17;
const PC: usize = 18;
pub const VBR: usize = 19;
const SFC: usize = 20;
const DFC: usize = 21;

const STOPPED: RunState = RunState::Waiting { clock_stopped: false };

/// The run states, as a snapshot numbers them.
const RUN_STATES: [RunState; 3] = [RunState::Running, STOPPED, RunState::DoubleFault];

pub struct Interpreter<const MC68010: bool, H: Hosting = Unhosted> {
    /// D0-D7 and A0-A7.
    registers: [u32; 16],
    other_sp: u32,
    /// The address of the word before `prefetched_word`: between instructions, that of the next opcode.
    pc: Addr,
    flags: Flags,
    /// The upper byte of SR.
    system: u8,
    /// The two words of the prefetch queue, which Motorola calls IR and IRC.
    prefetched_opcode: u16,
    prefetched_word: u16,
    /// Where the last memory operand was read, for writing it back.
    operand_address: Addr,
    failed_access: FailedAccess,
    run_state: RunState,
    /// The clocks that a word takes with no waiting.
    word_cycles: Cycle,
    spec: &'static CpuSpec,
    dispatch: Dispatch<MC68010, H>,
    host_bus: Option<&'static HostBus>,
    hosting: PhantomData<fn() -> H>,
    mc68010: Additions,
}

#[cold]
fn peek_long(bus: &Bus, addr: Addr) -> u32 {
    u32::from_be_bytes([0, 1, 2, 3].map(|offset| bus.peek_code(addr.wrapping_add(offset))))
}

fn ccr(Flags { n, z, v, c, extra }: Flags) -> u16 {
    [extra, n, z, v, c].into_iter().fold(0, |bits, flag| bits << 1 | u16::from(flag))
}

/// The state that only the 68010 has.
#[derive(Default)]
struct Additions {
    vbr: Addr,
    /// The function codes with which MOVES reads and writes.
    sfc: u8,
    dfc: u8,
    /// The instruction that loop mode is repeating.
    looping: Option<Body>,
    /// A cache of `Body::of_opcode`, which searches the opcode table: its last argument and result.
    cached_opcode: u16,
    cached_body: Option<Body>,
    progress: Progress,
}

impl<const MC68010: bool, H: Hosting> Interpreter<MC68010, H> {
    const ISA: Isa = if MC68010 { Isa::Mc68010 } else { Isa::Mc68000 };

    pub fn new(spec: &'static CpuSpec) -> Self {
        Self {
            registers: [0; 16],
            other_sp: 0,
            pc: 0,
            flags: Flags::default(),
            system: 0,
            prefetched_opcode: 0,
            prefetched_word: 0,
            operand_address: 0,
            failed_access: FailedAccess::default(),
            run_state: RunState::Running,
            word_cycles: spec.cycles_per_access * Cycle::from(2 / spec.data_bus.bytes()),
            spec,
            dispatch: Dispatch::new(),
            host_bus: None,
            hosting: PhantomData,
            mc68010: Additions::default(),
        }
    }

    #[inline(always)]
    fn sp(&mut self) -> &mut u32 {
        &mut self.registers[usize::from(SP)]
    }

    fn sr(&self) -> u16 {
        u16::from(self.system) << 8 | ccr(self.flags)
    }

    fn set_ccr(&mut self, ccr: u16) {
        let [c, v, z, n, extra] = [0, 1, 2, 3, 4].map(|bit| ccr >> bit & 1 != 0);
        self.flags = Flags { n, z, v, c, extra };
    }

    fn set_system(&mut self, system: u8) {
        if (self.system ^ system) & SUPERVISOR != 0 {
            std::mem::swap(&mut self.registers[usize::from(SP)], &mut self.other_sp);
        }
        self.system = system & IMPLEMENTED;
    }

    fn set_sr(&mut self, sr: u16) {
        self.set_system((sr >> 8) as u8);
        self.set_ccr(sr);
    }

    /// An instruction loads SR.
    fn load_sr(&mut self, bus: &mut Bus, sr: u16) {
        let mask_before = self.system & INTERRUPT_MASK;
        self.set_sr(sr);
        bus.set_supervisor(self.is_supervisor());
        // A level 7 that is still held interrupts again once the mask drops below it.
        if mask_before == 7 && self.system & INTERRUPT_MASK < 7 {
            bus.interrupts.latched |= bus.interrupts.asserted & LEVEL_7;
        }
        if bus.interrupts.requests() & self.responsive_lines() != 0 {
            bus.mask_changed();
        }
    }

    /// What the prefetch queue would hold if it were filled now.
    #[inline(always)]
    fn queue_in_memory(&self, bus: &Bus) -> (u16, u16) {
        let both = bus.read_plain(self.pc, Width::Long).unwrap_or_else(|| peek_long(bus, self.pc));

        ((both >> 16) as u16, both as u16)
    }

    /// Runs the next instruction, and says whether it finished.
    #[inline(always)]
    fn execute(&mut self, bus: &mut Bus) -> bool {
        let opcode = self.prefetched_opcode;
        if MC68010 {
            self.begin_instruction();
        }
        let Err(abort) = self.dispatch.handler(opcode)(self, bus, opcode) else { return true };
        self.abort(bus, opcode, abort);
        false
    }

    #[cold]
    fn execute_traced(&mut self, bus: &mut Bus) {
        let opcode = self.prefetched_opcode;
        if self.execute(bus) {
            self.trace(bus, opcode);
        }
    }
}

impl<const MC68010: bool, H: Hosting> Cpu for Interpreter<MC68010, H> {
    fn spec(&self) -> &'static CpuSpec {
        self.spec
    }

    fn reset(&mut self, bus: &mut Bus, vector: Option<Addr>) {
        self.run_state = RunState::Running;
        self.mc68010.vbr = 0;
        self.mc68010.looping = None;
        if self.reset_sequence(bus, vector.unwrap_or(0)).is_err() {
            self.halt(bus);
        }
    }

    #[inline(always)]
    fn step(&mut self, bus: &mut Bus) {
        bus.hooks.instruction = self.pc;
        if self.system & TRACE != 0 {
            self.execute_traced(bus);
        } else {
            self.execute(bus);
        }
    }

    fn responsive_lines(&self) -> Lines {
        match self.run_state {
            RunState::DoubleFault => 0,
            _ => (0xFE << (self.system & INTERRUPT_MASK)) & 0xFF | LEVEL_7,
        }
    }

    fn take_interrupt(&mut self, bus: &mut Bus, requests: Lines) -> bool {
        let Some(level) = (requests & self.responsive_lines()).checked_ilog2() else { return false };
        self.interrupt(bus, level as u8);
        true
    }

    fn attach_host_bus(&mut self, host: &'static HostBus) {
        self.host_bus = Some(host);
    }

    fn run_state(&self) -> RunState {
        self.run_state
    }

    #[inline(always)]
    fn is_supervisor(&self) -> bool {
        self.system & SUPERVISOR != 0
    }

    #[inline(always)]
    fn pc(&self) -> Addr {
        self.pc
    }

    fn jump(&mut self, pc: Addr, bus: &Bus) {
        self.pc = pc;
        self.mc68010.looping = None;
        self.run_state = RunState::Running;
        (self.prefetched_opcode, self.prefetched_word) = self.queue_in_memory(bus);
    }

    fn register(&self, index: usize) -> u32 {
        match index {
            USP | SSP if (index == SSP) == self.is_supervisor() => self.registers[usize::from(SP)],
            USP | SSP => self.other_sp,
            SR => self.sr().into(),
            PC => self.pc,
            VBR => self.mc68010.vbr,
            SFC => self.mc68010.sfc.into(),
            DFC => self.mc68010.dfc.into(),
            _ => self.registers[index],
        }
    }

    fn set_register(&mut self, index: usize, value: u32) {
        match index {
            USP | SSP if (index == SSP) == self.is_supervisor() => *self.sp() = value,
            USP | SSP => self.other_sp = value,
            SR => self.set_sr(value as u16),
            PC => self.pc = value,
            VBR => self.mc68010.vbr = value,
            SFC => self.mc68010.sfc = value as u8 & 7,
            DFC => self.mc68010.dfc = value as u8 & 7,
            _ => self.registers[index] = value,
        }
    }

    fn hidden(&self, index: usize) -> u32 {
        match index {
            0 => self.prefetched_opcode.into(),
            1 => self.prefetched_word.into(),
            2 => RUN_STATES.iter().position(|&state| state == self.run_state).unwrap_or(0) as u32,
            _ => self.looped_opcode().into(),
        }
    }

    fn set_hidden(&mut self, index: usize, value: u32) {
        match index {
            0 => self.prefetched_opcode = value as u16,
            1 => self.prefetched_word = value as u16,
            2 => self.run_state = RUN_STATES.get(value as usize).copied().unwrap_or(RunState::Running),
            _ => self.loop_on(value as u16),
        }
    }

    fn export(&self, state: &mut NativeState, bus: &Bus) -> bool {
        state.pc = self.pc;
        state.flags = self.flags;
        state.registers[..16].copy_from_slice(&self.registers);
        state.registers[usize::from(OTHER_SP)] = self.other_sp;
        state.registers[usize::from(SYSTEM)] = self.system.into();
        if MC68010 {
            state.registers[usize::from(LOOPED_OPCODE)] = self.looped_opcode().into();
            if self.is_loop_stale(bus) {
                return false;
            }
        }
        self.system & TRACE == 0 && self.queue_in_memory(bus) == (self.prefetched_opcode, self.prefetched_word)
    }

    fn import(&mut self, state: &NativeState, bus: &Bus) {
        self.flags = state.flags;
        self.registers.copy_from_slice(&state.registers[..16]);
        self.other_sp = state.registers[usize::from(OTHER_SP)];
        self.system = state.registers[usize::from(SYSTEM)] as u8;
        self.jump(state.pc, bus);
        if MC68010 {
            self.loop_on(state.registers[usize::from(LOOPED_OPCODE)] as u16);
        }
    }

    fn disassemble(&self, addr: Addr, peek: &dyn Fn(Addr) -> u8) -> Disassembly {
        disasm::disassemble(Self::ISA, addr, peek)
    }
}
