//! Finds a region: the instructions around some roots that are worth translating together.

mod edges;

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::sync::Arc;

use lift68_core::{Addr, Memory};
use lift68_ir::region::{Cfg, Checks, NodeId};
use lift68_ir::{Code, CpuModel, Flow, Instruction, Value, lift};
use rustc_hash::{FxHashMap, FxHashSet};

use super::profile::CodeProfile;
use super::translation::{Assumptions, Covered, Job, Origin};

/// The most instructions in a subroutine that is copied into its callers.
const MAX_COPY: usize = 28;
/// A call that runs less often than the region's hottest instruction by this factor gets no copy.
const COPY_RARITY: u32 = 24;
/// The most instructions in a region's copies.
const MAX_COPIED: usize = 300;

/// A store to a fixed address that has run this often makes that address data, even if it lies in an instruction.
const HABITUAL_STORE: u32 = 8;
/// How much more an instruction weighs if it helps to finish a routine.
const NEAR_BONUS: u32 = 16;

/// How far discovery goes.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Reach {
    /// Instructions that have run at least this often. Paths to the others return to the runtime.
    Weight(u32),
    /// Whatever follows from the roots. Every way out goes through the entry table.
    Everything,
    /// The root alone, and every way out returns to the runtime.
    OneInstruction,
}

/// What discovery may look at, and its limits.
pub struct Survey<'a> {
    pub model: &'a CpuModel,
    pub memory: &'a Memory,
    pub profile: &'a CodeProfile,
    /// The registers as they are now, for guesses.
    pub registers: Option<&'a [u32]>,
    pub reach: Reach,
    /// At this many instructions no further routine is begun, and at half as many again none is finished.
    pub limit: usize,
    /// Addresses at which another region takes over, except in a copy of a subroutine.
    pub ends_at: &'a dyn Fn(Addr) -> bool,
    /// Addresses that no region may cover.
    pub must_stop_at: &'a dyn Fn(Addr) -> bool,
    /// Edges, from one address to another, that must return to the runtime.
    pub must_exit: &'a dyn Fn(Addr, Addr) -> bool,
    /// Addresses that must be entries if the region covers them.
    pub is_landing: &'a dyn Fn(Addr) -> bool,
    /// Bytes of storage that other translations keep writing.
    pub is_variable: &'a dyn Fn(u32) -> bool,
}

impl Survey<'_> {
    /// Gives `None` if no root leads to anything that native code can run.
    pub fn discover(&self, roots: &[Addr]) -> Option<Job> {
        let mut variables = FxHashSet::default();
        loop {
            let mut walk = Walk::new(self, &variables, roots);
            walk.explore();
            let mut assumptions = Assumptions::of(walk.found.iter().map(|found| &*found.instruction), self.memory);
            let stores = walk.found.iter().filter(|found| self.profile.weight(found.instruction.pc) >= HABITUAL_STORE);
            let written: FxHashSet<_> = stores.flat_map(|found| fixed_stores(&found.instruction)).collect();
            // Code that patches itself is lifted again, with the patched operands as loads.
            if written.iter().any(|&byte| assumptions.relies_on(byte) && !variables.contains(&byte)) {
                variables.extend(written);
                continue;
            }
            let mut cfg = walk.connect()?;
            for node in &mut cfg.nodes {
                let stores = || fixed_stores(&node.instruction);
                let is_code =
                    |byte| assumptions.relies_on(byte) || self.memory.is_protected(byte) && !written.contains(&byte);
                node.checks_fixed_stores = stores().any(is_code);
                if !node.checks_fixed_stores {
                    assumptions.unchecked_stores.extend(stores().map(|byte| (byte, written.contains(&byte))));
                }
            }
            assumptions.unchecked_stores.sort_unstable();
            assumptions.unchecked_stores.dedup();
            return Some(self.job(cfg, assumptions, walk.roots, walk.jumps));
        }
    }

    fn job(&self, cfg: Cfg, assumptions: Assumptions, roots: Vec<Addr>, jumps: Vec<(Addr, Addr)>) -> Job {
        let describe =
            |pc, is_copy| Covered { pc, is_copy, weight: self.profile.weight(pc), hints: self.profile.hints(pc) };
        let covered = cfg.nodes.iter().map(|node| describe(node.instruction.pc, node.is_copy)).collect();
        Job { cfg, assumptions, origin: Origin { covered, roots, jumps } }
    }
}

/// The bytes of storage that an instruction writes at fixed addresses.
fn fixed_stores(instruction: &Instruction) -> impl Iterator<Item = u32> {
    let stores = instruction.accesses.iter().filter(|access| access.kind.is_store() && !instruction.interpreted);
    stores.filter_map(|access| Some(access.storage?..access.storage? + access.kind.bytes())).flatten()
}

/// The fixed addresses to which an instruction can pass control, leaving out the return from a call.
fn fixed_successors(instruction: &Instruction) -> impl Iterator<Item = Addr> + use<> {
    match instruction.flow {
        Flow::Next | Flow::Interpret { resumes: true } => [Some(instruction.next), None],
        Flow::Branch { target, .. } => [Some(instruction.next), Some(target)],
        Flow::Jump(target) | Flow::Call(target) | Flow::Return(target) => [target.as_const(), None],
        Flow::Interpret { resumes: false } => [None, None],
    }
    .into_iter()
    .flatten()
}

/// Whether an address belongs to a routine that the region has begun.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Distance {
    Near,
    Far,
}

struct Found {
    instruction: Arc<Instruction>,
    /// The copy of a subroutine that it is part of.
    copy: Option<usize>,
    /// The copy that it calls.
    callee: Option<usize>,
}

struct SubroutineCopy {
    nodes: FxHashMap<Addr, NodeId>,
    returns_to: Addr,
}

struct Walk<'a> {
    survey: &'a Survey<'a>,
    variables: &'a FxHashSet<u32>,
    roots: Vec<Addr>,
    hottest: u32,
    lifted: FxHashMap<Addr, Arc<Instruction>>,
    /// By weight; among equals, the lowest address first.
    waiting: BinaryHeap<(u32, Reverse<Addr>, Distance)>,
    found: Vec<Found>,
    /// The nodes that are not copies.
    nodes: FxHashMap<Addr, NodeId>,
    copies: Vec<SubroutineCopy>,
    /// Where the interpreter hands back after an instruction that native code could not run.
    resumptions: Vec<Addr>,
    /// Pairs of a computed jump and somewhere that it has gone.
    jumps: Vec<(Addr, Addr)>,
}

impl<'a> Walk<'a> {
    fn new(survey: &'a Survey, variables: &'a FxHashSet<u32>, roots: &[Addr]) -> Self {
        let hottest = roots.iter().map(|&root| survey.profile.weight(root)).max().unwrap_or(0);
        Self {
            survey,
            variables,
            roots: roots.to_vec(),
            hottest,
            lifted: Default::default(),
            waiting: Default::default(),
            found: Default::default(),
            nodes: Default::default(),
            copies: Default::default(),
            resumptions: Default::default(),
            jumps: Default::default(),
        }
    }

    fn lift(&mut self, pc: Addr) -> Arc<Instruction> {
        let Survey { model, memory, profile, registers, is_variable, .. } = *self.survey;
        let is_patched = &|byte| self.variables.contains(&byte) || profile.is_patched(byte) || is_variable(byte);
        let lifted = self.lifted.entry(pc).or_insert_with(|| {
            let hints = profile.hints(pc);
            let registers = registers.filter(|_| !hints.no_guess);
            let reaches_devices = hints.checks == Checks::Bus;
            lift(
                model,
                Code { is_patched, registers, reaches_devices, outlives_switches: true, ..Code::new(memory) },
                pc,
            )
            .into()
        });
        lifted.clone()
    }

    /// Whether native code often leaves at an instruction, and so needs a way back in after it.
    fn resumes_after(&self, instruction: &Instruction) -> bool {
        instruction.interpreted || instruction.calls_bus() || self.survey.profile.hints(instruction.pc).resumes
    }

    fn is_in_reach(&self, pc: Addr) -> bool {
        match self.survey.reach {
            _ if (self.survey.must_stop_at)(pc) => false,
            Reach::Weight(least) => self.survey.profile.weight(pc) >= least,
            Reach::Everything => true,
            Reach::OneInstruction => false,
        }
    }

    fn admits(&self, pc: Addr) -> bool {
        !self.nodes.contains_key(&pc) && self.is_in_reach(pc) && !(self.survey.ends_at)(pc)
    }

    fn enqueue(&mut self, pc: Addr, distance: Distance) {
        if self.admits(pc) {
            let bonus = if distance == Distance::Near { NEAR_BONUS } else { 1 };
            self.waiting.push((self.survey.profile.weight(pc).max(1).saturating_mul(bonus), Reverse(pc), distance));
        }
    }

    fn explore(&mut self) {
        for root in self.roots.clone() {
            if !self.nodes.contains_key(&root) && !(self.survey.must_stop_at)(root) {
                self.add(root);
            }
        }
        let limit = self.survey.limit;
        while self.found.len() < limit + limit / 2 {
            let has_room = self.found.len() < limit;
            match self.waiting.pop() {
                Some((_, Reverse(pc), _)) if self.nodes.contains_key(&pc) => {}
                Some((_, Reverse(pc), distance)) if has_room || distance == Distance::Near => self.add(pc),
                Some(_) => {}
                None => return,
            }
        }
    }

    fn add(&mut self, pc: Addr) {
        let instruction = self.lift(pc);
        let id = self.found.len();
        self.nodes.insert(pc, id);
        self.found.push(Found { instruction: instruction.clone(), copy: None, callee: None });
        let resumes = self.resumes_after(&instruction);
        let distance =
            if matches!(instruction.flow, Flow::Call(_) | Flow::Return(_)) { Distance::Far } else { Distance::Near };
        if let Flow::Call(_) = instruction.flow {
            self.enqueue(instruction.next, Distance::Near);
        }
        if let Some(callee) = self.sole_callee(&instruction).filter(|_| !resumes) {
            self.found[id].callee = self.copy_subroutine(pc, callee, instruction.next);
        }
        if instruction.resumes_anywhere() {
            return;
        }
        if instruction.computed_target().is_some() {
            for &target in self.survey.profile.targets_of(pc) {
                self.jumps.push((pc, target));
                if self.found[id].callee.is_none() {
                    self.enqueue(target, distance);
                }
            }
        } else if self.found[id].callee.is_none() {
            for next in fixed_successors(&instruction) {
                self.enqueue(next, distance);
                self.resumptions.extend(resumes.then_some(next));
            }
        }
    }

    /// Compilers keep the address of a subroutine that is called often in a register.
    fn sole_callee(&self, instruction: &Instruction) -> Option<Addr> {
        match (instruction.flow, self.survey.profile.targets_of(instruction.pc)) {
            (Flow::Call(Value::Const(callee)), _) | (Flow::Call(_), &[callee]) => Some(callee),
            _ => None,
        }
    }

    /// A copy returns to a known place, and shares its caller's guards and host registers.
    fn copy_subroutine(&mut self, call: Addr, start: Addr, returns_to: Addr) -> Option<usize> {
        let is_hot = self.survey.profile.weight(call).saturating_mul(COPY_RARITY) >= self.hottest;
        let has_room =
            self.found.len() - self.nodes.len() <= MAX_COPIED && self.found.len() + MAX_COPY <= self.survey.limit;
        if !is_hot || !has_room || !self.is_in_reach(start) {
            return None;
        }
        let mut body = vec![self.lift(start)];
        let mut examined = 0;
        while let Some(instruction) = body.get(examined).cloned() {
            examined += 1;
            let is_plain = match instruction.flow {
                Flow::Call(_) | Flow::Jump(Value::Node(_)) => false,
                _ => fixed_successors(&instruction).all(|next| next > instruction.pc),
            };
            if !is_plain || self.resumes_after(&instruction) || body.len() > MAX_COPY {
                return None;
            }
            for next in fixed_successors(&instruction) {
                if self.is_in_reach(next) && body.iter().all(|known| known.pc != next) {
                    body.push(self.lift(next));
                }
            }
        }
        let copy = Some(self.copies.len());
        let nodes = (self.found.len()..).zip(&body).map(|(id, instruction)| (instruction.pc, id)).collect();
        self.copies.push(SubroutineCopy { nodes, returns_to });
        self.found.extend(body.into_iter().map(|instruction| Found { instruction, copy, callee: None }));
        copy
    }
}

#[test]
fn every_cpu_has_a_return_from_interrupt_whose_targets_are_not_followed() {
    for model in lift68_board::cpus::models() {
        let spec = model.spec;
        let mut memory = Memory::new(model.spec).with_flat_ram();
        let mut resuming = Vec::new();
        // The 68000's returns all begin with $4E, and the MK68200's RETI with $5F.
        let first = if spec.name.ends_with("200") { 0x5F } else { 0x4E };
        for opcode in 0..=0xFF {
            let bytes = if spec.aligned_words { [first, opcode] } else { [opcode, 0] };
            memory.load(0x1000, &bytes).unwrap();
            if lift(&model, Code::new(&memory), 0x1000).resumes_anywhere() {
                resuming.push((model.new)().disassemble(0x1000, &|addr| memory.peek(addr).unwrap()).text);
            }
        }
        assert!(resuming == ["rti"] || resuming == ["rte"] || resuming == ["reti"], "{}: {resuming:?}", spec.name);
    }
}
