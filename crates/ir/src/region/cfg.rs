//! The control-flow graph that region discovery hands to the passes.

use std::sync::Arc;

use lift68_core::Addr;

use crate::{Access, AccessKind, FlagSet, Flow, Graph, Instruction, Op, Recipe, Route, Value};

pub type NodeId = usize;

/// A set of guest registers, with bit `n` for `Reg(n)`.
pub type Registers = u32;

#[derive(Clone)]
pub struct Cfg {
    /// An instruction can appear more than once: a short subroutine is copied into each caller.
    pub nodes: Vec<Node>,
    /// Where code from outside may come in, hottest first, each at an address of its own. The passes add more.
    pub entries: Vec<NodeId>,
    /// The most wait cycles that an access with [`Checks::Indirect`] may meet.
    pub longest_wait: u32,
    /// The most instructions between two checks of the budget. The interpreter walks as many to land an interrupt on its
    /// boundary, and as many again to the next entry.
    pub max_unchecked: u32,
}

#[derive(Clone)]
pub struct Node {
    pub instruction: Arc<Instruction>,
    pub checks: Checks,
    /// Stores to fixed addresses are checked too, as they may reach code.
    pub checks_fixed_stores: bool,
    /// Whether this is a copy made for one caller, or for one turn of a loop. A copy is never an entry.
    pub is_copy: bool,
    /// For a branch, the next instruction and then its target. For a computed jump, its likely targets, best first.
    pub edges: Vec<Edge>,
    /// Where a computed jump goes if it matches no edge; never a node.
    pub otherwise: Target,
}

#[derive(Clone, Copy, Debug)]
pub struct Edge {
    pub pc: Addr,
    pub to: Target,
    /// The share of runs of the instruction that go this way.
    pub likelihood: f32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Target {
    Node(NodeId),
    /// Through the entry table. It is fast, but the flags must be computed first.
    Dispatch,
    /// Back to the runtime. It is slow, but costs the other paths nothing.
    Exit,
}

/// How an instruction's computed addresses are checked. Each is slower than the one before, and fails less often.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, serde::Serialize, serde::Deserialize)]
pub enum Checks {
    /// One guard serves all accesses near one base address.
    #[default]
    Shared,
    Alone,
    /// Alone, and with mirrors, banks and wait cycles.
    Indirect,
    /// The instruction is lifted to call the bus, for devices. Where it cannot be, this is `Indirect`.
    Bus,
}

impl Cfg {
    /// Where interrupts are rare.
    pub const USUAL_MAX_UNCHECKED: u32 = 48;

    pub(super) fn changed_registers(&self, nodes: &[NodeId]) -> Registers {
        nodes.iter().fold(0, |all, &id| all | self.nodes[id].instruction.changes().0)
    }
}

impl Node {
    pub(super) fn successors(&self) -> impl Iterator<Item = NodeId> {
        self.edges.iter().filter_map(|edge| if let Target::Node(next) = edge.to { Some(next) } else { None })
    }

    pub(super) fn likeliest_successor(&self) -> Option<NodeId> {
        let edge = self.edges.iter().max_by(|one, other| one.likelihood.total_cmp(&other.likelihood))?;
        if let Target::Node(next) = edge.to { Some(next) } else { None }
    }

    /// Everywhere that control can go once the instruction has run.
    pub(super) fn targets(&self) -> impl Iterator<Item = Target> {
        let otherwise = self.instruction.computed_target().filter(|_| !self.instruction.interpreted);
        self.edges.iter().map(|edge| edge.to).chain(otherwise.map(|_| self.otherwise))
    }

    /// Whether native code can leave before the instruction. `is_proved` says which computed addresses need no guard.
    pub(super) fn can_refuse(&self, is_proved: impl Fn(&Access) -> bool) -> bool {
        let Instruction { interpreted, guards, accesses, .. } = &*self.instruction;
        let is_checked =
            |access: &Access| if access.storage.is_some() { self.checks_fixed_stores } else { !is_proved(access) };
        *interpreted || !guards.is_empty() || accesses.iter().any(is_checked)
    }
}

impl Instruction {
    pub fn calls_bus(&self) -> bool {
        self.route != Route::Memory && !self.interpreted
    }

    /// The target of a jump, call or return, unless it is a constant.
    pub fn computed_target(&self) -> Option<Value> {
        match self.flow {
            Flow::Jump(target) | Flow::Call(target) | Flow::Return(target) => Some(target),
            _ => None,
        }
        .filter(|target| target.as_const().is_none())
    }

    /// The registers and the flags that it reads.
    pub fn reads(&self) -> (Registers, FlagSet) {
        let mut registers = 0;
        let mut flags = FlagSet::NONE;
        for index in (0..self.graph.len() as u32).filter(|_| !self.interpreted) {
            match self.graph.node(index) {
                Op::Get(reg) if self.guesses.iter().all(|guess| guess.0 != reg) => registers |= 1 << reg.0,
                Op::Flag(flag) => flags = flags | FlagSet::of(flag),
                Op::Test(cond) => flags = flags | cond.reads(),
                _ => {}
            }
        }
        (registers, flags)
    }

    /// For each node of its graph, or of one that has grown from that, the low bits of it that anything uses.
    pub fn needed_bits(&self, graph: &Graph) -> Vec<u32> {
        let mut needed = vec![0; graph.len()];
        let need = |needed: &mut [u32], value, bits: u32| {
            if let Value::Node(index) = value {
                needed[index as usize] |= u32::MAX.checked_shr(bits.leading_zeros()).unwrap_or(0);
            }
        };
        let whole = self.writes.iter().map(|write| write.1).chain(self.guards.iter().copied());
        let whole =
            whole.chain(self.accesses.iter().map(|access| access.addr)).chain([self.variable_cycles.0, self.decider()]);
        whole.for_each(|value| need(&mut needed, value, u32::MAX));
        for access in &self.accesses {
            if let AccessKind::Store(width, value) = access.kind {
                need(&mut needed, value, width.mask());
            }
        }
        for recipe in self.flags.iter().flatten() {
            recipe.map(|operand| {
                need(&mut needed, operand, recipe.width().mask());
                operand
            });
            if let Recipe::Add { carry, .. } | Recipe::Sub { borrow: carry, .. } = *recipe {
                need(&mut needed, carry, u32::MAX);
            }
        }
        for index in (0..graph.len()).rev() {
            let op = graph.node(index as u32);
            let bits = needed[index];
            op.for_each_operand(|operand| need(&mut needed, operand, op.operand_bits(bits)));
        }
        needed
    }

    /// What decides where it goes next: a branch's condition, or a jump's target.
    pub fn decider(&self) -> Value {
        match self.flow {
            Flow::Branch { taken: value, .. } | Flow::Jump(value) | Flow::Call(value) | Flow::Return(value) => value,
            Flow::Next | Flow::Interpret { .. } => Value::Const(0),
        }
    }

    /// The registers and the flags that it changes.
    pub fn changes(&self) -> (Registers, FlagSet) {
        let defined = FlagSet::ALL.iter().filter(|flag| self.flags[flag.index()].is_some());
        (
            self.writes.iter().fold(0, |registers, (reg, _)| registers | 1 << reg.0),
            defined.fold(FlagSet::NONE, |flags, flag| flags | FlagSet::of(flag)),
        )
    }
}
