//! The instructions that read or write the status register, and the user's stack pointer.

use lift68_core::Width::Word;
use lift68_ir::{C, FlagSet, Flow, N, V, Value, X, Z};

use super::operands::register_of;
use super::{Lifting, OTHER_SP, QUEUE, SP, SYSTEM};
use crate::decode::Operand;
use crate::opcodes::{Alu, Op};
use crate::system::{IMPLEMENTED, INTERRUPT_MASK, SUPERVISOR, TRACE};

/// The flags, from bit 0 of CCR.
const CCR: [FlagSet; 5] = [C, V, Z, N, X];

impl Lifting<'_> {
    /// RTE, RTR
    pub(super) fn return_and_restore(&self) -> Flow {
        let status = self.pop(Word);
        let target = self.return_address();
        self.set_ccr(status);
        if self.decoded.op == Op::Rtr {
            return Flow::Return(target);
        }
        if self.is_68010 {
            // Any frame but one of format 0 is left to the interpreter.
            self.b.leave_if(self.b.shr(self.pop(Word), 12));
        }
        self.set_system(self.b.shr(status, 8), self.b.and(status, u32::from(SUPERVISOR) << 8));
        Flow::Jump(target)
    }

    pub(super) fn move_to_status(&self) -> Flow {
        let b = self.b;
        let status = self.source();
        self.set_ccr(status);
        if self.decoded.target == Operand::Sr {
            self.set_system(b.shr(status, 8), b.and(status, u32::from(SUPERVISOR) << 8));
        }
        self.refetch(4)
    }

    /// ANDI, ORI and EORI to CCR or SR. A flag that it leaves alone stays lazy.
    pub(super) fn alu_to_status(&self, operation: Alu) -> Flow {
        let b = self.b;
        let operand = self.source();
        let neutral = Value::Const((operation == Alu::And).into());
        for (number, flag) in (0..).zip(CCR) {
            match b.bit(operand, number) {
                bit if bit == neutral => {}
                bit @ Value::Const(_) if operation != Alu::Eor => b.set_flags(flag, bit),
                bit => b.set_flags(flag, self.logic(operation, b.flag(flag), bit)),
            }
        }
        if self.decoded.target == Operand::Sr {
            let upper = b.shr(operand, 8);
            let supervisor = Value::Const(SUPERVISOR.into());
            let stays_supervisor = b.and(self.logic(operation, supervisor, upper), supervisor);
            self.set_system(self.logic(operation, b.get(SYSTEM), upper), stays_supervisor);
        }
        match (self.is_68010, self.decoded.target) {
            (false, _) => self.refetch(8),
            (true, Operand::Sr) => self.refetch(4),
            (true, _) => {
                b.cycles(8);
                self.fetch_ahead(self.decoded.length());
                Flow::Next
            }
        }
    }

    /// The end of a write to CCR or SR, which fills the queue again.
    fn refetch(&self, idle: u32) -> Flow {
        self.b.cycles(idle);
        self.fetch_ahead(self.decoded.length() - 2);
        self.probe(self.next(), QUEUE);
        Flow::Next
    }

    fn set_ccr(&self, status: Value) {
        for (number, flag) in (0..).zip(CCR) {
            self.b.set_flags(flag, self.b.and(status, 1u32 << number));
        }
    }

    fn require_supervisor(&self) {
        self.b.leave_if(self.b.not(self.b.and(self.b.get(SYSTEM), u32::from(SUPERVISOR))));
    }

    /// A privileged write to the upper byte of SR. Tracing and interrupts are the interpreter's.
    fn set_system(&self, system: Value, stays_supervisor: Value) {
        let b = self.b;
        self.require_supervisor();
        b.leave_if(b.and(system, u32::from(TRACE)));
        if b.has_mmu() {
            b.leave_if(b.not(stays_supervisor));
        }
        // A level 7 that has been taken but is still held is no request, yet becomes one when it is unmasked.
        let lines = b.or(b.interrupt_requests(), b.asserted_lines());
        b.leave_if(b.and(lines, b.shl(0xFE, b.and(system, u32::from(INTERRUPT_MASK)))));
        b.set(SYSTEM, b.and(system, u32::from(IMPLEMENTED)));
        if !matches!(stays_supervisor, Value::Const(1..)) {
            let ssp = b.get(SP);
            let usp = b.get(OTHER_SP);
            b.set(SP, b.select(stays_supervisor, ssp, usp));
            b.set(OTHER_SP, b.select(stays_supervisor, usp, ssp));
        }
    }

    pub(super) fn move_from_status(&self) {
        let b = self.b;
        let target = self.target();
        let is_whole = self.decoded.source == Operand::Sr;
        if is_whole && self.is_68010 {
            self.require_supervisor();
        }
        let system = if is_whole { b.shl(b.get(SYSTEM), 8) } else { Value::Const(0) };
        let flags = (0..).zip(CCR).map(|(number, flag)| b.shl(b.flag(flag), number));
        self.overwrite(target, flags.fold(system, |sr, flag| b.or(sr, flag)));
        b.cycles(if target.is_memory() || self.is_68010 { 0 } else { 2 });
    }

    pub(super) fn move_usp(&self) {
        self.require_supervisor();
        self.b.cycles(if self.is_68010 { 2 } else { 0 });
        let [source, target] = [self.decoded.source, self.decoded.target]
            .map(|operand| if operand == Operand::Usp { OTHER_SP } else { register_of(operand) });
        self.b.set(target, self.b.get(source));
    }
}
