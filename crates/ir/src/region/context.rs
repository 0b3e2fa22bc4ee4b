//! The meaning of each word of `Arena::context`. The guest's registers come first.

use lift68_core::arena::{CONTEXT_WORDS, MAX_REGISTERS};
use lift68_core::{Flags, NativeState};

use crate::{Flag, FlagSet};

pub type Context = [u32; CONTEXT_WORDS];

// The raw form of the flags is chosen so that most instructions can store it without computing anything.
/// Its sign is N.
pub const N: usize = MAX_REGISTERS;
/// It is zero if Z is set.
pub const Z: usize = N + 1;
/// Its sign is V.
pub const V: usize = Z + 1;
/// C is set if this word is above the next one.
pub const C: usize = V + 1;
/// The extra flag is set if this word is above the next one.
pub const EXTRA: usize = C + 2;

/// The cycles left until the deadline, as native code leaves, and before and after a call to the bus.
pub const BUDGET: usize = EXTRA + 2;
/// The number of the exit that was taken, or [`NO_ENTRY`].
pub const EXIT: usize = BUDGET + 1;
/// Where an exit with no fixed address goes on.
pub const PC: usize = EXIT + 1;
/// The address whose guard failed, or that of a call to the bus.
pub const ADDRESS: usize = PC + 1;
/// For a call to the bus: the packed `Transfer`, and the value that is written or has been read.
pub const TRANSFER: usize = ADDRESS + 1;
pub const VALUE: usize = TRANSFER + 1;
pub const REQUESTS: usize = VALUE + 1;
pub const ASSERTED: usize = REQUESTS + 1;
/// `EntrySlot::entry` of the region that is running, less the entry's own number.
pub const RUNNING: usize = ASSERTED + 1;
/// Which of `Ports::tags` describes the flags.
pub const TAG: usize = RUNNING + 1;
/// Operands of flag recipes that no register holds, for a tag and for an exit.
pub const TAG_OPERANDS: usize = TAG + 1;
pub const EXIT_OPERANDS: usize = TAG_OPERANDS + 3 * Flag::ALL.len();

/// The exit of a dispatch that found no entry. The flags are raw.
pub const NO_ENTRY: u32 = u32::MAX;

/// `EntrySlot::entry` holds the entry's number in this many bits, and the region's number above them.
pub const ENTRY_BITS: u32 = 12;

/// The flags that their raw words say are set.
#[inline]
pub(super) fn raw_flags(context: &Context) -> FlagSet {
    let flag = |flag, is_set| FlagSet::of(flag).only_if(is_set);
    flag(Flag::N, (context[N] as i32) < 0)
        | flag(Flag::Z, context[Z] == 0)
        | flag(Flag::V, (context[V] as i32) < 0)
        | flag(Flag::C, context[C] > context[C + 1])
        | flag(Flag::Extra, context[EXTRA] > context[EXTRA + 1])
}

#[inline]
pub fn write_state(context: &mut Context, state: &NativeState) {
    context[..MAX_REGISTERS].copy_from_slice(&state.registers);
    let Flags { n, z, v, c, extra } = state.flags;
    let raw = [u32::from(n) << 31, u32::from(!z), u32::from(v) << 31, c.into(), 0, extra.into(), 0];
    context[N..BUDGET].copy_from_slice(&raw);
}
