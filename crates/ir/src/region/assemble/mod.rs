//! Puts a region together by following each path from each join, keeping track of where the guest's state is.

mod bus;
mod carried;
mod flags;
mod instruction;
mod memory;
mod path;

use carried::Carried;
use flags::FlagState;
use lift68_core::{Addr, Width};
use path::Path;

use super::cfg::Registers;
use super::passes::{FlagPlan, GuardPlan, RegisterPlan, Shape, held_in_loops, linkages, pairs_wanted, unrolled};
use super::{Block, Body, Cfg, Edge, End, Entry, Exit, Linkage, NodeId, Ports, Reason, Region, Step, Target, context};
use crate::{BinaryOp, Bytes, Cmp, CpuModel, FlagSet, Flow, Graph, Op, Reg, Value};

/// A computed jump with no more targets than this compares with each in turn.
const MAX_COMPARED: usize = 4;

struct Assembler<'a> {
    model: &'a CpuModel,
    cfg: &'a Cfg,
    shape: &'a Shape,
    flag_plan: &'a FlagPlan,
    register_plan: &'a RegisterPlan,
    guard_plan: &'a GuardPlan,
    /// For each node, the registers that need not be in the context there.
    held: Vec<Registers>,
    /// For each node, how it goes to another region.
    linkages: Vec<Linkage>,
    /// For each node at which a block starts.
    joins: Vec<Option<Join>>,
    graph: Graph,
    /// For each guard, its masked address and the bytes near it that it must prove.
    guards: Vec<(Value, Bytes)>,
    ports: Ports,
}

struct Join {
    block: usize,
    /// Its block's parameters, after the budget.
    carried: Vec<Carried>,
    /// Cycles that have passed at the block's start but are not yet taken from its budget. The first path to arrive
    /// chooses them, so that it has nothing to subtract.
    unpaid: Option<u32>,
}

/// The passes that only make code faster.
#[derive(Clone, Copy)]
pub struct Passes {
    pub hold_registers_in_loops: bool,
    pub hoist_guards: bool,
    pub unroll_loops: bool,
    pub pair_registers: bool,
    pub link_regions: bool,
}

impl Passes {
    pub const ALL: Self = Self {
        hold_registers_in_loops: true,
        hoist_guards: true,
        unroll_loops: true,
        pair_registers: true,
        link_regions: true,
    };
}

/// Runs the passes and gives the region's code.
pub fn assemble(cfg: &Cfg, model: &CpuModel) -> Region {
    assemble_with(cfg, model, Passes::ALL)
}

pub fn assemble_with(cfg: &Cfg, model: &CpuModel, passes: Passes) -> Region {
    let unrolled = passes.unroll_loops.then(|| unrolled(cfg, model.spec)).flatten();
    let cfg = unrolled.as_ref().unwrap_or(cfg);
    let shape = &Shape::new(cfg, model.spec);
    let register_plan = &RegisterPlan::new(cfg, shape);
    let guard_plan = &if passes.hoist_guards {
        GuardPlan::new(cfg, shape, model.spec)
    } else {
        GuardPlan::without_hoisting(cfg, model.spec)
    };
    let flag_plan = &FlagPlan::new(cfg, shape, register_plan, guard_plan);
    let held = if passes.hold_registers_in_loops {
        held_in_loops(cfg, shape, register_plan)
    } else {
        vec![0; cfg.nodes.len()]
    };
    let linkages = if passes.link_regions { linkages(cfg, shape) } else { vec![Linkage::LookUp; cfg.nodes.len()] };
    let pairs = if passes.pair_registers { pairs_wanted(cfg, shape, model) } else { vec![None; cfg.nodes.len()] };
    let starts: Vec<_> = shape.order.iter().copied().filter(|&id| shape.is_join[id]).collect();
    let mut joins: Vec<_> = cfg.nodes.iter().map(|_| None).collect();
    for (block, &id) in starts.iter().enumerate() {
        let carried = Carried::all(register_plan.carried(id, held[id]), pairs[id]);
        joins[id] = Some(Join { block, carried, unpaid: None });
    }

    let mut assembler = Assembler {
        model,
        cfg,
        shape,
        flag_plan,
        register_plan,
        guard_plan,
        held,
        linkages,
        joins,
        graph: Graph::default(),
        guards: Vec::new(),
        ports: Ports::default(),
    };
    let blocks = starts.iter().map(|&id| assembler.block(id)).collect();
    let entries = shape.entries.iter().map(|&id| assembler.entry(id)).collect();
    let guards = assembler.finish_guards();
    Region {
        graph: assembler.graph,
        entries,
        blocks,
        guards,
        ports: assembler.ports,
        register_bits: model.register_bits(),
    }
}

impl Assembler<'_> {
    fn pc(&self, id: NodeId) -> Addr {
        self.cfg.nodes[id].instruction.pc
    }

    fn join(&mut self, id: NodeId) -> &mut Join {
        self.joins[id].as_mut().expect("a block starts at every join")
    }

    /// A value that a step or a block parameter defines.
    fn unknown(&mut self, possible_bits: u32) -> Value {
        self.graph.intern(Op::Loaded(self.graph.len() as u32), possible_bits)
    }

    fn entry(&mut self, id: NodeId) -> Block {
        let pc = self.pc(id);
        let budget = self.unknown(u32::MAX);
        self.ports.entries.push(Entry { pc, need: self.shape.need[id] });
        let mut path = Path::new(budget, pc);
        for &guess in &self.register_plan.fixed {
            self.check_guess(&mut path, guess);
        }
        self.guard_spans(&mut path, None, id);
        let end = self.arrive(&mut path, id, true);
        Block { pc, parameters: vec![budget], body: path.end_with(end) }
    }

    fn block(&mut self, id: NodeId) -> Block {
        let pc = self.pc(id);
        let budget = self.unknown(u32::MAX);
        let mut path = Path::new(budget, pc);
        path.unpaid = *self.join(id).unpaid.get_or_insert(0);
        let mut parameters = vec![budget];
        for carried in self.join(id).carried.clone() {
            parameters.push(self.receive(&mut path, carried));
        }
        path.dirty = self.held[id];
        for &(reg, guess) in &self.register_plan.fixed {
            path.registers[usize::from(reg.0)] = Some(guess.into());
        }
        for flag in self.flag_plan.tagged[id].iter() {
            path.flags[flag.index()] = FlagState::Tagged;
        }
        let end = self.run_from(&mut path, id);
        Block { pc, parameters, body: path.end_with(end) }
    }

    fn run_from(&mut self, path: &mut Path, id: NodeId) -> End {
        let node = &self.cfg.nodes[id];
        path.site = node.instruction.pc;
        if node.instruction.interpreted {
            return self.exit(path, Reason::Interpreted, path.site.into());
        }
        let decider = self.instruction(path, id);
        let choices: Vec<_> = match node.instruction.flow {
            Flow::Branch { .. } => vec![(decider, node.edges[1], node.instruction.branch_cycles[1])],
            _ if node.instruction.computed_target().is_none() => return self.follow(path, id, node.edges[0]),
            _ if node.edges.len() > MAX_COMPARED && decider.as_const().is_none() => {
                return self.switch(path, id, decider);
            }
            _ => {
                let mut matches = |pc: Addr| self.graph.compare(Cmp::Eq, Width::Long, decider, pc.into());
                node.edges.iter().map(|&edge| (matches(edge.pc), edge, 0)).collect()
            }
        };
        self.choose(path, &choices, id, 1.0, &|this, path| match node.instruction.flow {
            Flow::Branch { .. } => {
                path.unpaid += node.instruction.branch_cycles[0];
                this.follow(path, id, node.edges[0])
            }
            _ => this.leave(path, id, node.otherwise, decider),
        })
    }

    fn switch(&mut self, path: &Path, id: NodeId, pc: Value) -> End {
        let node = &self.cfg.nodes[id];
        let case = |&edge: &Edge| (edge.pc, self.fork(path, |this, path| this.follow(path, id, edge)));
        let cases = node.edges.iter().map(case).collect();
        let otherwise = self.fork(path, |this, path| this.leave(path, id, node.otherwise, pc));
        End::Switch { pc, cases, otherwise: otherwise.into() }
    }

    /// Follows the first edge whose condition holds, at its extra cycles, and else does `otherwise`.
    fn choose(
        &mut self,
        path: &mut Path,
        choices: &[(Value, Edge, u32)],
        from: NodeId,
        likelihood: f32,
        otherwise: &dyn Fn(&mut Self, &mut Path) -> End,
    ) -> End {
        let Some((&(when, edge, cycles), later)) = choices.split_first() else { return otherwise(self, path) };
        let take = |this: &mut Self, path: &mut Path| {
            path.unpaid += cycles;
            this.follow(path, from, edge)
        };
        let rest = likelihood - edge.likelihood;
        let pass = |this: &mut Self, path: &mut Path| this.choose(path, later, from, rest, otherwise);
        match when {
            Value::Const(0) => pass(self, path),
            Value::Const(_) => take(self, path),
            _ if edge.likelihood > rest => self.branch(path, when, take, pass),
            _ => {
                let unless = self.graph.not(when);
                self.branch(path, unless, pass, take)
            }
        }
    }

    fn branch(
        &mut self,
        path: &mut Path,
        when: Value,
        likely: impl FnOnce(&mut Self, &mut Path) -> End,
        unlikely: impl FnOnce(&mut Self, &mut Path) -> End,
    ) -> End {
        let (then, otherwise) = (self.fork(path, likely), self.fork(path, unlikely));
        End::Branch { when, then: then.into(), otherwise: otherwise.into() }
    }

    fn fork(&mut self, path: &Path, go_on: impl FnOnce(&mut Self, &mut Path) -> End) -> Body {
        let mut fork = path.fork();
        fork.memory.pass_branch();
        let end = go_on(self, &mut fork);
        fork.end_with(end)
    }

    fn follow(&mut self, path: &mut Path, from: NodeId, edge: Edge) -> End {
        if let Target::Node(to) = edge.to {
            self.guard_spans(path, Some(from), to);
        }
        match edge.to {
            Target::Node(to) if self.shape.is_join[to] => self.arrive(path, to, self.shape.is_checked(from, to)),
            Target::Node(to) => {
                if self.shape.is_checked(from, to) {
                    self.check_budget(path, to);
                }
                self.run_from(path, to)
            }
            outside => self.leave(path, from, outside, edge.pc.into()),
        }
    }

    /// Brings the state into the form in which the block at a join takes it.
    fn arrive(&mut self, path: &mut Path, to: NodeId, is_checked: bool) -> End {
        let unpaid = *self.join(to).unpaid.get_or_insert(path.unpaid);
        self.write_back(path, !self.held[to]);
        self.pay(path, unpaid);
        if is_checked {
            self.check_budget(path, to);
        }
        self.pass_flags(path, to);
        let carried = self.join(to).carried.clone();
        let carried: Vec<_> = carried.into_iter().map(|carried| self.pass(path, carried)).collect();
        End::Jump { block: self.join(to).block, arguments: [path.budget].into_iter().chain(carried).collect() }
    }

    fn check_budget(&mut self, path: &mut Path, before: NodeId) {
        let least = self.shape.need[before] + path.unpaid;
        let when = self.graph.compare(Cmp::LessOrEq, Width::Long, path.budget, least.into());
        let exit = self.fork(path, |this, path| this.exit(path, Reason::Budget, this.pc(before).into()));
        path.steps.push(Step::ExitIf { when, exit });
    }

    /// Takes from the budget all the cycles that have passed but `unpaid`.
    fn pay(&mut self, path: &mut Path, unpaid: u32) {
        path.budget = self.graph.binary(BinaryOp::Sub, path.budget, path.unpaid.wrapping_sub(unpaid));
        path.unpaid = unpaid;
    }

    fn leave(&mut self, path: &mut Path, from: NodeId, how: Target, pc: Value) -> End {
        if how == Target::Exit {
            return self.exit(path, Reason::Uncovered, pc);
        }
        self.write_back(path, u32::MAX);
        self.store_raw_flags(path, FlagSet::ALL);
        self.pay(path, 0);
        End::Dispatch { pc, budget: path.budget, linkage: self.linkages[from] }
    }

    fn exit(&mut self, path: &mut Path, reason: Reason, pc: Value) -> End {
        self.write_back(path, u32::MAX);
        let flags = self.describe_flags(path, FlagSet::ALL, 0, context::EXIT_OPERANDS);
        if pc.as_const().is_none() {
            path.write_word(context::PC, pc);
        }
        path.write_word(context::BUDGET, path.budget);
        path.write_word(context::EXIT, Value::Const(self.ports.exits.len() as u32));
        let tagged = path.flags_that_are(FlagState::Tagged);
        self.ports.exits.push(Exit { reason, site: path.site, pc: pc.as_const(), unpaid: path.unpaid, tagged, flags });
        End::Exit
    }

    /// The way out before the present instruction.
    fn refusal(&mut self, path: &Path, reason: Reason, address: Option<Value>) -> Body {
        self.fork(path, |this, path| {
            if let Some(address) = address {
                path.write_word(context::ADDRESS, address);
            }
            this.exit(path, reason, path.site.into())
        })
    }

    fn refuse_if(&mut self, path: &mut Path, when: Value, reason: Reason, address: Option<Value>) {
        if when != Value::Const(0) {
            let exit = self.refusal(path, reason, address);
            path.steps.push(Step::ExitIf { when, exit });
        }
    }

    fn check_guess(&mut self, path: &mut Path, (reg, guess): (Reg, u32)) {
        let value = self.register(path, reg);
        let is_wrong = self.graph.compare(Cmp::Ne, Width::Long, value, guess.into());
        self.refuse_if(path, is_wrong, Reason::Guess, None);
        path.registers[usize::from(reg.0)] = Some(guess.into());
    }
}
