//! The guest's registers as the parameters of a block.

use super::Assembler;
use super::path::Path;
use crate::BinaryOp::{And, Or, Shl, Shr};
use crate::region::passes::Pair;
use crate::{Reg, Value};

#[derive(Clone, Copy)]
pub(super) enum Carried {
    Alone(Reg),
    Paired(Pair),
}

impl Carried {
    /// A pair is one parameter if both its halves are among the registers.
    pub fn all(mut registers: Vec<Reg>, pair: Option<Pair>) -> Vec<Self> {
        let pair = pair.filter(|pair| registers.contains(&pair.high) && registers.contains(&pair.low));
        registers.retain(|&reg| pair.is_none_or(|pair| reg != pair.high && reg != pair.low));
        registers.into_iter().map(Self::Alone).chain(pair.map(Self::Paired)).collect()
    }
}

impl Assembler<'_> {
    /// Gives the argument of a jump.
    pub(super) fn pass(&mut self, path: &mut Path, carried: Carried) -> Value {
        match carried {
            Carried::Alone(reg) => self.register(path, reg),
            Carried::Paired(Pair { high, low }) => {
                let [high, low] = [high, low].map(|reg| self.register(path, reg));
                let high = self.graph.binary(Shl, high, 8);
                self.graph.binary(Or, high, low)
            }
        }
    }

    /// Gives the parameter of a block.
    pub(super) fn receive(&mut self, path: &mut Path, carried: Carried) -> Value {
        match carried {
            Carried::Alone(reg) => {
                let value = self.unknown(self.model.register_mask(reg));
                path.registers[usize::from(reg.0)] = Some(value);
                value
            }
            Carried::Paired(Pair { high, low }) => {
                let word = self.unknown(0xFFFF);
                path.registers[usize::from(high.0)] = Some(self.graph.binary(Shr, word, 8));
                path.registers[usize::from(low.0)] = Some(self.graph.binary(And, word, 0xFF));
                word
            }
        }
    }
}
