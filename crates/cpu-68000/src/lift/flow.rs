//! Branches, jumps and checks.

use lift68_core::Addr;
use lift68_core::Width::{Long, Word};
use lift68_ir::{Cmp, Cond, Flow, Value};

use super::operands::register_of;
use super::{Lifting, QUEUE, SP, code_word};
use crate::decode::Operand;

/// The outcome of a DBcc. Each is 0 or 1.
pub(super) struct Countdown {
    /// The condition is false, so the register was decremented.
    pub counts: Value,
    pub taken: Value,
    /// The register was decremented from 0, which ends the loop.
    pub ran_out: Value,
}

impl Lifting<'_> {
    pub(super) fn branch_target(&self) -> Addr {
        let base = self.b.pc().wrapping_add(2);
        match self.decoded.target {
            Operand::RelativeByte(displacement) => base.wrapping_add_signed(displacement.into()),
            _ => base.wrapping_add_signed((code_word(self.b, base) as i16).into()),
        }
    }

    pub(super) fn condition(&self) -> Value {
        self.b.test(Cond::from_code(self.decoded.condition()))
    }

    /// Idle clocks and a fetch, on one side of a branch.
    pub(super) fn fetch_if(&self, when: Value, idle: u32, addr: Addr, bytes: u32) {
        if when != Value::Const(0) {
            self.b.cycles_if(when, idle + self.bus_time(bytes));
            self.b.probe_if(when, addr, bytes);
        }
    }

    /// Bcc, BRA
    pub(super) fn branch(&self) -> Flow {
        let taken = self.condition();
        let target = self.branch_target();
        self.fetch_if(taken, 2, target, QUEUE);
        self.fetch_if(self.b.not(taken), if self.is_68010 { 2 } else { 4 }, self.past_queue(), self.decoded.length());
        Flow::Branch { taken, target }
    }

    pub(super) fn bsr(&self) -> Flow {
        let target = self.branch_target();
        self.b.cycles(2);
        self.store_anywhere(Long, self.grow_stack(), self.next());
        self.probe(target, QUEUE);
        Flow::Call(target.into())
    }

    /// What DBcc does to its register, which is the same on every model.
    pub(super) fn count_down(&self) -> Countdown {
        let b = self.b;
        let dn = register_of(self.decoded.source);
        let counts = b.not(self.condition());
        let count = b.get(dn);
        b.set_low(dn, Word, b.sub(count, counts));
        let taken = b.and(counts, b.compare(Cmp::Ne, Word, count, 0));
        let ran_out = b.and(counts, b.compare(Cmp::Eq, Word, count, 0));
        Countdown { counts, taken, ran_out }
    }

    pub(super) fn dbcc(&self) -> Flow {
        let b = self.b;
        let target = self.branch_target();
        let Countdown { taken, ran_out, .. } = self.count_down();
        self.fetch_if(taken, 2, target, QUEUE);
        self.fetch_if(b.not(taken), 4, self.past_queue(), QUEUE);
        // A fetch from the target has begun by the time the count runs out, and takes the place of two idle clocks.
        if ran_out != Value::Const(0) {
            b.cycles_if(ran_out, self.bus_time(2) - 2);
            b.probe_if(ran_out, target, 2);
        }
        Flow::Branch { taken, target }
    }

    /// The target of JMP or JSR. The last extension word is not replaced, so the address arithmetic is not hidden.
    fn jump_target(&self) -> Value {
        match self.decoded.source {
            Operand::Indirect(_) => {}
            Operand::AbsoluteLong => self.fetch_ahead(2),
            Operand::Indexed(_) | Operand::PcIndexed => self.b.cycles(4),
            _ => self.b.cycles(2),
        }
        let target = self.address(self.decoded.source, self.source_extension());
        self.probe(target, QUEUE);
        target
    }

    pub(super) fn jmp(&self) -> Flow {
        let b = self.b;
        let target = self.jump_target();
        let is_fixed =
            matches!(self.decoded.source, Operand::AbsoluteWord | Operand::AbsoluteLong | Operand::PcDisplaced);
        // The builder sees a jump to itself only while the address is not being patched.
        if is_fixed && target.as_const().is_none() {
            b.leave_if(b.compare(Cmp::Eq, Long, target, b.pc()));
        }
        Flow::Jump(target)
    }

    pub(super) fn jsr(&self) -> Flow {
        let b = self.b;
        let target = self.jump_target();
        let top = self.grow_stack();
        self.store_anywhere(Long, top, self.next());
        // The 68000 fetches the target's first word before the push, which must therefore not change it.
        match target {
            _ if self.is_68010 => {}
            Value::Const(addr) => b.protect(addr, 2),
            _ => b.leave_if(b.not(b.and(b.sub(target, top), self.spec.address_mask() & !3))),
        }
        Flow::Call(target)
    }

    pub(super) fn return_address(&self) -> Value {
        let target = self.pop(Long);
        self.probe(target, QUEUE);
        target
    }

    pub(super) fn rts(&self) -> Flow {
        Flow::Return(self.return_address())
    }

    pub(super) fn rtd(&self) -> Flow {
        let target = self.return_address();
        self.advance(SP, self.b.sign_extend(Word, self.source()));
        Flow::Return(target)
    }

    pub(super) fn chk(&self) {
        let b = self.b;
        let bound = self.source();
        let value = self.test(Word, self.read(self.target()));
        b.leave_if(b.or(b.compare(Cmp::Less, Word, value, 0), b.compare(Cmp::Greater, Word, value, bound)));
        b.cycles(if self.is_68010 { 4 } else { 6 });
    }

    pub(super) fn trapv(&self) {
        self.b.leave_if(self.b.test(Cond::Vs));
    }
}
