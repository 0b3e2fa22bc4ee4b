//! Whole regions: from a control-flow graph of instructions to the plain steps that the code generator lowers.
//!
//! The guest's registers live in the context, and each is written there as soon as it has its last value in a run of
//! straight code. Host registers only cache them, but for those that a small loop changes. So leaving native code
//! needs next to no code: an [`Exit`] says where the rest of the state is, and the runtime works it out.

mod assemble;
mod cfg;
pub mod context;
mod exit;
mod passes;
mod print;
mod verify;

use std::mem::offset_of;

pub use assemble::{Passes, assemble, assemble_with};
pub use cfg::{Cfg, Checks, Edge, Node, NodeId, Target};
pub use exit::{Entry, Exit, FlagSource, Ports, Reason};
use lift68_core::arena::{ADDRESS_SPACE, Arena, CONTEXT_WORDS, STORAGE, Switch};
use lift68_core::{Addr, Width};

use crate::{Graph, Value};

/// One host function. Each body starts with the budget: the cycles left until the deadline.
pub struct Region {
    /// Its only leaves are `Op::Loaded`: block parameters and the results of loads.
    pub graph: Graph,
    /// The way in at each of `ports.entries`. Its one parameter is the budget.
    pub entries: Vec<Block>,
    pub blocks: Vec<Block>,
    pub guards: Vec<Guard>,
    pub ports: Ports,
    pub register_bits: RegisterBits,
}

/// The bits that each guest register can have in the context.
pub type RegisterBits = [u32; lift68_core::arena::MAX_REGISTERS];

/// A tree of code from a point where paths join.
pub struct Block {
    pub pc: Addr,
    pub parameters: Vec<Value>,
    pub body: Body,
}

pub struct Body {
    pub steps: Vec<Step>,
    pub end: End,
}

pub enum Step {
    Load {
        value: Value,
        width: Width,
        at: Location,
    },
    Store {
        value: Value,
        width: Width,
        at: Location,
    },
    /// Has the bus make the transfer that the context describes. It may change the budget there, and guest memory.
    CallBus,
    /// Takes a cold path if the [`Guard`] of this number fails.
    Guard {
        guard: usize,
        exit: Body,
    },
    /// Takes a cold path if `when` is not zero.
    ExitIf {
        when: Value,
        exit: Body,
    },
}

pub enum End {
    /// `then` is the likelier side.
    Branch {
        when: Value,
        then: Box<Body>,
        otherwise: Box<Body>,
    },
    /// Goes on with the case, if there is one, whose address is `pc`.
    Switch {
        pc: Value,
        cases: Vec<(Addr, Body)>,
        otherwise: Box<Body>,
    },
    Jump {
        block: usize,
        arguments: Vec<Value>,
    },
    /// Goes on at whatever entry of any region `pc` has. All state is in the context.
    Dispatch {
        pc: Value,
        budget: Value,
        linkage: Linkage,
    },
    /// Returns to the runtime. The context says through which exit.
    Exit,
}

/// How the host goes from one region to another. The guest goes to the same place whichever it is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Linkage {
    /// By a jump that the whole region shares, once the address has been looked up.
    LookUp,
    /// By a jump of its own, through the slot of a fixed address.
    Direct,
    /// By a call. If the guest comes back to this entry of the calling region, it goes on there with no look-up.
    Call { returns_to: Option<usize> },
    /// By a return to the last call.
    Return,
}

/// Passes if the run at `at` promises at least `bytes` of plain memory.
#[derive(Clone, Copy, Debug)]
pub struct Guard {
    pub at: Location,
    pub bytes: u32,
}

/// The byte `index + offset` of a table.
#[derive(Clone, Copy, Debug)]
pub struct Location {
    pub table: Table,
    pub index: Value,
    pub offset: i32,
}

/// A part of the arena. `Storage` is big-endian; the rest are in the host's order.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Table {
    Context,
    Storage,
    ReadRun,
    WriteRun,
    Wait,
    Displacement,
    Switch,
    Banks,
    IsCode,
}

impl Table {
    /// The table whose runs allow writing, or reading.
    pub fn runs(is_written: bool) -> Self {
        if is_written { Self::WriteRun } else { Self::ReadRun }
    }

    /// Its offset in the arena, and its size in bytes.
    pub fn extent(self) -> (usize, usize) {
        match self {
            Self::Context => (offset_of!(Arena, context), 4 * CONTEXT_WORDS),
            Self::Storage => (offset_of!(Arena, storage), STORAGE),
            Self::ReadRun => (offset_of!(Arena, read_run), ADDRESS_SPACE),
            Self::WriteRun => (offset_of!(Arena, write_run), ADDRESS_SPACE),
            Self::Wait => (offset_of!(Arena, wait), ADDRESS_SPACE),
            Self::Switch => (offset_of!(Arena, switch), ADDRESS_SPACE),
            Self::Banks => (offset_of!(Arena, banks), 4 << Switch::BITS),
            Self::IsCode => (offset_of!(Arena, is_code), STORAGE),
            Self::Displacement => (offset_of!(Arena, displacement), 4 * ADDRESS_SPACE),
        }
    }
}

impl Location {
    pub fn word(word: usize) -> Self {
        Self { table: Table::Context, index: Value::Const(0), offset: 4 * word as i32 }
    }
}
