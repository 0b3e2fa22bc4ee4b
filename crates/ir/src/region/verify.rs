//! Checks that a region is well formed, and that no value can take one of its accesses out of the arena.

use lift68_core::Width;
use lift68_core::arena::{MAX_RUN, REACH};

use super::{Body, End, Linkage, Location, Region, Step, Table, context};
use crate::{Op, Value};

impl Region {
    /// Native code is safe to run only if this has passed.
    pub fn verify(&self) -> Result<(), String> {
        require(self.entries.len() < 1 << context::ENTRY_BITS, || "there are too many entries".into())?;
        self.guards.iter().try_for_each(|guard| self.verify_location(guard.at, 1))?;
        let mut budgets = self.entries.iter().flat_map(|entry| &entry.parameters);
        require(budgets.all(|&budget| self.graph.possible_bits(budget) == u32::MAX), || {
            "an entry assumes its budget".into()
        })?;
        let mut verifier = Verifier { region: self, is_defined: vec![false; self.graph.len()], defined: Vec::new() };
        for block in self.entries.iter().chain(&self.blocks) {
            verifier.scoped(&block.parameters, &block.body).map_err(|flaw| format!("at ${:x}, {flaw}", block.pc))?;
        }
        Ok(())
    }

    fn has_only(&self, value: Value, bits: u32) -> bool {
        self.graph.possible_bits(value) & !bits == 0
    }

    /// The bits of the guest register at a place, or all if there is none. Each must be accessed whole.
    fn bits_at(&self, at: Location, width: Width) -> Result<u32, String> {
        if at.table != Table::Context {
            return Ok(width.mask());
        }
        let is_whole_word = at.index == Value::Const(0) && at.offset % 4 == 0 && width == Width::Long;
        require(is_whole_word, || format!("{at:?} is not one word of the context"))?;
        Ok(self.register_bits.get(at.offset as usize / 4).copied().unwrap_or(u32::MAX))
    }

    /// The bounds of every index rest on the bits that loads are declared to have.
    fn verify_load(&self, value: Value, width: Width, at: Location) -> Result<(), String> {
        let is_covered = self.bits_at(at, width)? & !self.graph.possible_bits(value) == 0;
        require(is_covered, || format!("{value} may have more bits than it is declared to"))
    }

    fn verify_store(&self, value: Value, width: Width, at: Location) -> Result<(), String> {
        match at.table {
            Table::Storage => Ok(()),
            Table::Context => require(self.has_only(value, self.bits_at(at, width)?), || {
                format!("{value} has bits that its register lacks")
            }),
            table => Err(format!("{table:?} is written")),
        }
    }

    fn verify_location(&self, at: Location, bytes: u32) -> Result<(), String> {
        let lowest = i64::from(at.index.as_const().unwrap_or(0)) + i64::from(at.offset);
        let end = i64::from(self.graph.possible_bits(at.index)) + i64::from(at.offset) + i64::from(bytes);
        // The arena has this much padding on each side of every other table.
        let margin = if matches!(at.table, Table::Context | Table::Banks) { 0 } else { i64::from(REACH + MAX_RUN) };
        require(lowest >= -margin && end <= at.table.extent().1 as i64 + margin, || format!("{at:?} leaves its table"))
    }
}

struct Verifier<'a> {
    region: &'a Region,
    is_defined: Vec<bool>,
    /// The nodes that are defined on the present path, in order.
    defined: Vec<u32>,
}

impl Verifier<'_> {
    fn scoped(&mut self, parameters: &[Value], body: &Body) -> Result<(), String> {
        let outer = self.defined.len();
        parameters.iter().for_each(|&parameter| self.define(parameter));
        self.body(body)?;
        self.defined.drain(outer..).for_each(|index| self.is_defined[index as usize] = false);
        Ok(())
    }

    fn define(&mut self, value: Value) {
        if let Value::Node(index) = value {
            self.is_defined[index as usize] = true;
            self.defined.push(index);
        }
    }

    fn used(&mut self, value: Value) -> Result<(), String> {
        let Value::Node(index) = value else { return Ok(()) };
        if self.is_defined[index as usize] {
            return Ok(());
        }
        let op = self.region.graph.node(index);
        let mut verdict =
            require(matches!(op, Op::Unary(..) | Op::Binary(..) | Op::Compare(..) | Op::Select { .. }), || {
                format!("{value} is used where it is not defined")
            });
        op.for_each_operand(|operand| verdict = verdict.clone().and(self.used(operand)));
        self.define(value);
        verdict
    }

    fn body(&mut self, body: &Body) -> Result<(), String> {
        for step in &body.steps {
            match *step {
                Step::Load { value, width, at } | Step::Store { value, width, at } => {
                    self.region.verify_location(at, width.bytes())?;
                    self.used(at.index)?;
                    if matches!(step, Step::Load { .. }) {
                        self.region.verify_load(value, width, at)?;
                        self.define(value);
                    } else {
                        self.region.verify_store(value, width, at)?;
                    }
                    self.used(value)?;
                }
                Step::CallBus => {}
                Step::Guard { guard, ref exit } => {
                    self.used(self.region.guards[guard].at.index)?;
                    self.scoped(&[], exit)?;
                }
                Step::ExitIf { when, ref exit } => {
                    self.used(when)?;
                    self.scoped(&[], exit)?;
                }
            }
        }
        match &body.end {
            End::Branch { when, then, otherwise } => {
                self.used(*when)?;
                self.scoped(&[], then)?;
                self.scoped(&[], otherwise)
            }
            End::Switch { pc, cases, otherwise } => {
                self.used(*pc)?;
                cases.iter().try_for_each(|(_, case)| self.scoped(&[], case))?;
                self.scoped(&[], otherwise)
            }
            End::Jump { block, arguments } => {
                let wanted = self.region.blocks.get(*block).map(|block| block.parameters.len());
                require(wanted == Some(arguments.len()), || format!("a jump does not fit block{block}"))?;
                let fits = |(&argument, &parameter)| {
                    self.region.has_only(argument, self.region.graph.possible_bits(parameter))
                };
                require(arguments.iter().zip(&self.region.blocks[*block].parameters).all(fits), || {
                    format!("an argument has bits that its parameter of block{block} lacks")
                })?;
                arguments.iter().try_for_each(|&argument| self.used(argument))
            }
            End::Dispatch { linkage: Linkage::Call { returns_to: Some(entry) }, .. }
                if *entry >= self.region.entries.len() =>
            {
                Err("a call returns to no entry".into())
            }
            End::Dispatch { pc, budget, .. } => self.used(*pc).and(self.used(*budget)),
            End::Exit => Ok(()),
        }
    }
}

fn require(holds: bool, flaw: impl FnOnce() -> String) -> Result<(), String> {
    if holds { Ok(()) } else { Err(flaw()) }
}
