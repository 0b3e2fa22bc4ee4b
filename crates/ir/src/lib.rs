//! The intermediate representation: what lifters build, and the passes that prepare it for the code generator.
//!
//! A lifter turns one guest instruction into an [`Instruction`] through a [`Builder`]. A graph of those becomes
//! a [`region::Region`].
//!
//! To add a pass, put it in `region::passes`, with a switch in [`region::Passes`] if it only makes code faster.
//!
//! This crate is part of lift68 and is not a stable interface: depend on `lift68` instead.

mod evaluate;
mod flags;
mod fold;
mod graph;
mod instruction;
mod lift;
mod recipe;
pub mod region;
mod span;

pub use flags::{C, Cond, Flag, FlagSet, H, N, V, X, Z};
pub use graph::{BinaryOp, Cmp, Graph, Op, Reg, UnaryOp, Value};
pub use instruction::{Access, AccessKind, Flow, Instruction, Route, SmallVec};
pub use lift::{Builder, Code, CpuModel, Lift, lift};
pub use recipe::Recipe;
pub use span::{Bytes, Run, Span};
