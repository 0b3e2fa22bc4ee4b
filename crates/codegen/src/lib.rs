//! Turns the IR into native code, and runs it: traces by the [`baseline`] generator, and regions by Cranelift.
//!
//! A region is one function `(entry, budget)` that has no relocations, so its bytes can be saved and loaded
//! anywhere. It finds the arena in the pinned register, other regions through the arena's entry table, and the bus
//! through a pointer there.
//!
//! A new operation of the IR needs a case in both generators: the compiler names the places.
//!
//! This crate is part of lift68 and is not a stable interface: depend on `lift68` instead.

pub mod baseline;
mod compiler;
mod dispatch;
mod entries;
mod expression;
mod lower;
mod native;
mod native_call;
mod switch;

pub use compiler::{Compiler, HostCpu, MachineCode, UncheckedCode};
pub use native::{Links, NativeCode, RegionEntry};

/// Why there is no native code. The interpreter can always take over.
#[derive(Clone, Debug, thiserror::Error)]
pub enum Error {
    #[error("this host is not supported by the code generator: {0}")]
    UnsupportedHost(String),
    #[error("the code generator failed: {0}")]
    Compile(String),
    #[error("this host refuses executable memory: {0}")]
    NoExecutableMemory(String),
}
