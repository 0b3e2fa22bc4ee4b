//! From an opcode to its instruction.

use lift68_core::{Bus, RunState};

use super::Hc05;
use crate::opcodes::OPCODES;

type Handler = fn(&mut Hc05, &mut Bus);

macro_rules! handlers {
    ($($digit:literal)*) => { handlers!(@columns [$($digit)*] $($digit)*) };
    (@columns $lines:tt $($high:literal)*) => { [$(handlers!(@column $high $lines)),*] };
    (@column $high:literal [$($low:literal)*]) => { [$(handle::<{ $high << 4 | $low }>),*] };
}

static HANDLERS: [[Handler; 16]; 16] = handlers!(0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15);

/// An optimised build inlines `execute` and all that it calls, and so folds each opcode's row away.
fn handle<const OPCODE: usize>(cpu: &mut Hc05, bus: &mut Bus) {
    match const { OPCODES[OPCODE] } {
        Some(row) => cpu.execute(bus, row),
        None => cpu.refuse(bus, OPCODE as u32),
    }
}

impl Hc05 {
    #[inline(always)]
    pub fn execute_next(&mut self, bus: &mut Bus) {
        let opcode = self.fetch(bus);
        HANDLERS.as_flattened()[usize::from(opcode)](self, bus);
    }

    #[cold]
    fn refuse(&mut self, bus: &mut Bus, opcode: u32) {
        self.pc = self.pc.wrapping_sub(1) & self.pc_mask;
        self.run_state = RunState::UndefinedOpcode(opcode);
        bus.hand_back();
    }
}
