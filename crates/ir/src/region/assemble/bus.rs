//! Accesses that go by a call to the bus, and so may reach a device.

use lift68_core::Width;
use lift68_core::arena::REGISTER;

use super::Assembler;
use super::path::Path;
use crate::BinaryOp::{Add, And, Or, Sub};
use crate::Value::Const;
use crate::region::{Location, Reason, Step, Table, context};
use crate::{Access, Cmp, Instruction, Route, Value};

impl Assembler<'_> {
    /// Leaves unless the bus is sure to complete an access, and to change no code by it.
    pub(super) fn check_transfer(&mut self, path: &mut Path, route: Route, access: &Access, addr: Value) {
        let spec = self.model.spec;
        let bytes = access.kind.bytes();
        let table = Table::runs(access.kind.is_store());
        let index = self.graph.binary(And, addr, spec.address_mask());
        let mut fails = if spec.aligned_words && bytes > 1 { self.graph.binary(And, index, 1) } else { Const(0) };
        for offset in 0..bytes as i32 {
            let run = self.load(path, Width::Byte, Location { table, index, offset }, 0xFF);
            let (cmp, other) = if route == Route::Registers { (Cmp::Ne, REGISTER) } else { (Cmp::Eq, 0) };
            let is_closed = self.graph.compare(cmp, Width::Long, run, Const(other.into()));
            fails = self.graph.binary(Or, fails, is_closed);
        }
        self.refuse_if(path, fails, Reason::Access, Some(index));
    }

    /// Makes one of an instruction's accesses, before any of its cycles has been counted. Gives what was read.
    pub(super) fn transfer(
        &mut self,
        path: &mut Path,
        instruction: &Instruction,
        number: usize,
        addr: Value,
        written: Option<Value>,
    ) -> Value {
        let (transfer, begins) = instruction.transfer(number);

        let elapsed = path.unpaid + begins;
        let budget = self.graph.binary(Sub, path.budget, elapsed);
        let inputs = [(context::TRANSFER, transfer.pack().into()), (context::ADDRESS, addr), (context::BUDGET, budget)];
        for (word, value) in inputs.into_iter().chain(written.map(|value| (context::VALUE, value))) {
            path.write_word(word, value);
        }
        path.steps.push(Step::CallBus);
        let budget = self.read_word(path, context::BUDGET, u32::MAX);
        path.budget = self.graph.binary(Add, budget, elapsed);
        path.memory.forget_contents();
        written.unwrap_or_else(|| {
            let read = self.read_word(path, context::VALUE, u32::MAX);
            self.graph.binary(And, read, transfer.width.mask())
        })
    }
}
