//! The one block of host memory that native code can reach.
//!
//! Native code addresses all of it from one base register, so it needs no relocations. The host hands out zeroed
//! pages only as they are touched, so a machine costs what its guest uses, not what its CPU could address.

use std::cell::Cell;

use bytemuck::Zeroable;

use crate::Width;

/// The largest address space of any CPU.
pub const ADDRESS_SPACE: usize = 1 << 24;

/// Room for the address space, and after it for banks and for memory that other memory hides.
pub const STORAGE: usize = 4 * ADDRESS_SPACE;

/// The longest run that an attribute can promise.
pub const MAX_RUN: u32 = 127;

/// Set in a run whose bytes have wait cycles or are not stored at their own address.
pub const INDIRECT: u8 = 0x80;

/// The run of a device's register that native code may reach by calling the bus. It has no length.
pub const REGISTER: u8 = INDIRECT;

/// Numbers a window that has been switched from one bank to another. Memory in no such window has 0.
pub type Switch = u8;

pub const MAX_REGISTERS: usize = 20;

/// The arithmetic flags. `extra` is X on the 68000 and H on the 8-bit CPUs.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Flags {
    pub n: bool,
    pub z: bool,
    pub v: bool,
    pub c: bool,
    pub extra: bool,
}

/// A CPU's state as native code sees it. Each CPU numbers its own registers.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct NativeState {
    pub pc: u32,
    pub registers: [u32; MAX_REGISTERS],
    pub flags: Flags,
}

/// Words that native code and the runtime exchange; the code generator gives them their meaning.
pub const CONTEXT_WORDS: usize = 256;

/// How far from a masked address native code may look up a run.
pub const REACH: u32 = 0x4C0;

/// Zeros between the tables, for look-ups that reach past an end. They also keep one address from falling in the same
/// cache set of each table.
type Padding = [u8; (REACH + MAX_RUN + 1) as usize];

#[derive(Zeroable)]
#[repr(C)]
pub struct Arena {
    pub context: [u32; CONTEXT_WORDS],
    /// While native code runs: the function through which it reaches the bus, and that function's argument.
    pub bus_call: [u64; 2],
    /// While native code runs: the address of the entry table.
    pub entries: u64,
    /// While native code runs: how far down the host's stack regions may call each other.
    pub stack_limit: u64,
    /// Host addresses that baseline code keeps.
    pub baseline: [u64; 6],
    /// For each [`Switch`], the offset in `storage` of the bank that it shows.
    pub banks: [u32; Switch::MAX as usize + 1],
    before_storage: Padding,
    pub storage: [u8; STORAGE],
    after_storage: Padding,
    /// For each address, how many bytes from it on can be read as plain memory, perhaps with [`INDIRECT`].
    /// Zero sends an access down the slow path. So one comparison covers devices, alignment and the top of memory.
    pub read_run: [u8; ADDRESS_SPACE],
    after_read_run: Padding,
    /// The same for writes. It is also zero for ROM and, but in a switched window, for bytes that have been translated.
    pub write_run: [u8; ADDRESS_SPACE],
    after_write_run: Padding,
    /// Where a run is [`INDIRECT`]: the wait cycles of each bus access.
    pub wait: [u8; ADDRESS_SPACE],
    after_wait: Padding,
    /// Where a run is [`INDIRECT`]: the switch whose bank is shown.
    pub switch: [Switch; ADDRESS_SPACE],
    after_switch: Padding,
    /// For each byte of `storage`, 1 if it has been translated. A write through an [`INDIRECT`] run must look here.
    pub is_code: [u8; STORAGE],
    after_is_code: Padding,
    /// Where a run is [`INDIRECT`]: the offset in `storage`, less the address and the bank's offset. Where it is
    /// [`REGISTER`]: which one.
    pub displacement: [u32; ADDRESS_SPACE],
    after_displacement: Padding,
}

thread_local! {
    static SPARE: Cell<Option<Box<Arena>>> = const { Cell::new(None) };
}

impl Arena {
    /// Gives `None` if the host has no address space left.
    pub fn allocate() -> Option<Box<Self>> {
        SPARE.take().or_else(|| bytemuck::try_zeroed_box().ok())
    }

    /// Keeps an arena that is all zeros again for this thread's next machine. Mapping and unmapping one makes every
    /// other thread wait, which would be most of the time of a short run.
    pub(crate) fn keep_spare(self: Box<Self>) {
        SPARE.set(Some(self));
    }

    /// Where in `storage` an address with an [`INDIRECT`] run leads.
    #[inline(always)]
    pub(crate) fn locate(&self, at: usize) -> usize {
        let bank = self.banks[usize::from(self.switch[at])];
        self.displacement[at].wrapping_add(bank).wrapping_add(at as u32) as usize
    }

    /// A big-endian value in `storage`.
    #[inline(always)]
    pub(crate) fn load(&self, at: usize, width: Width) -> u32 {
        let bytes = &self.storage[at..at + width.bytes() as usize];
        match width {
            Width::Byte => bytes[0].into(),
            Width::Word => u16::from_be_bytes([bytes[0], bytes[1]]).into(),
            Width::Long => u32::from_be_bytes([bytes[0], bytes[1], bytes[2], bytes[3]]),
        }
    }

    #[inline(always)]
    pub(crate) fn store(&mut self, at: usize, width: Width, value: u32) {
        match width {
            Width::Byte => self.storage[at] = value as u8,
            Width::Word => self.storage[at..at + 2].copy_from_slice(&(value as u16).to_be_bytes()),
            Width::Long => self.storage[at..at + 4].copy_from_slice(&value.to_be_bytes()),
        }
    }
}
