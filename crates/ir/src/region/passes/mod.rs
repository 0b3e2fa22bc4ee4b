//! What must be known about a whole region before its code is put together.

mod flags;
mod guards;
mod links;
mod loops;
mod pairs;
mod registers;
mod shape;
mod unroll;

pub(super) use flags::FlagPlan;
pub(super) use guards::GuardPlan;
pub(super) use links::linkages;
pub(super) use loops::held_in_loops;
pub(super) use pairs::{Pair, pairs_wanted};
pub(super) use registers::RegisterPlan;
pub(super) use shape::Shape;
pub(super) use unroll::unrolled;
