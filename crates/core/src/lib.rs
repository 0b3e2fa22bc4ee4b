//! Cycles, the bus and its memory map, and the traits that CPUs and devices implement.
//!
//! This crate is part of lift68 and is not a stable interface: depend on `lift68` instead.

pub mod arena;
mod bus;
mod calls;
mod cpu;
mod device;
mod heat;
mod interrupts;
mod map;
mod memory;
mod mmu;
mod peripherals;
mod registers;
mod specialise;
mod video;

pub use arena::{Flags, NativeState};
pub use bus::{Access, Bus, BusError, Event, Unmapped};
pub use calls::CallingConvention;
pub use cpu::{Cpu, CpuSpec, Disassembly, Register, RunState};
pub use device::{Acknowledge, Device, DeviceId, Effect, Io, Link, PinLevel, Receiver};
pub use heat::{Heat, Mark};
pub use interrupts::{Interrupts, Line, Lines};
pub use map::{Place, Stretch, Target, Window, WindowId, Writes};
pub use memory::{Change, Memory, PAGE_SIZE};
pub use mmu::{Mmu, Segment, function_code};
pub use peripherals::{Peripherals, PinInput, PinInputs, Wiring};
pub use registers::{PollListener, Transfer};
pub use video::{Palette, Picture};

/// A count of CPU cycles: clock periods on the 68000, E cycles on the 8-bit parts.
pub type Cycle = u64;

/// The time of something that will not happen.
pub const NEVER: Cycle = Cycle::MAX;

/// A guest address. The bus drops the bits that the CPU has no pins for.
pub type Addr = u32;

/// The size of an operand. Memory is big-endian.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, serde::Serialize, serde::Deserialize)]
pub enum Width {
    Byte = 1,
    Word = 2,
    Long = 4,
}

impl Width {
    #[inline]
    pub const fn bytes(self) -> u32 {
        self as u32
    }

    #[inline]
    pub const fn bits(self) -> u32 {
        self.bytes() * 8
    }

    #[inline]
    pub const fn mask(self) -> u32 {
        u32::MAX >> (32 - self.bits())
    }

    #[inline]
    pub const fn sign_bit(self) -> u32 {
        1 << (self.bits() - 1)
    }

    #[inline]
    pub const fn sign_extend(self, value: u32) -> u32 {
        let unused = 32 - self.bits();
        (((value << unused) as i32) >> unused) as u32
    }
}
