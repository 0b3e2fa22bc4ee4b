//! Joins the instructions that were found into a graph: which way each is likely to go, and where the entries are.

use lift68_core::Addr;
use lift68_ir::region::{Cfg, Checks, Edge, Node, NodeId, Target};
use lift68_ir::{Flow, Value};
use rustc_hash::{FxHashMap, FxHashSet};

use super::{Reach, Walk, fixed_successors};

/// A computed jump has edges to this many of its likeliest targets. It reaches any others through the entry table.
const MAX_EDGES: usize = 64;
/// One that has had more targets than this is likely to find others.
const FEW_TARGETS: usize = 4;

impl Walk<'_> {
    pub(super) fn connect(&self) -> Option<Cfg> {
        let targets = self.computed_targets();
        let mut landings: Vec<Addr> = Vec::new();
        let nodes: Vec<_> = (0..self.found.len()).map(|id| self.node(id, targets.get(&id), &mut landings)).collect();

        // What no edge leads to can still be reached through the entry table: the return from a call out of the region.
        let edges =
            nodes.iter().filter(|node| node.instruction.computed_target().is_some()).flat_map(|node| &node.edges);
        let predicted: FxHashSet<_> = edges.map(|edge| edge.pc).collect();
        let calls = nodes.iter().filter(|node| matches!(node.instruction.flow, Flow::Call(_)));
        landings.extend(calls.map(|call| call.instruction.next).filter(|next| !predicted.contains(next)));
        landings.extend(
            nodes
                .iter()
                .map(|node| node.instruction.pc)
                .filter(|&pc| (self.survey.is_landing)(pc) || self.survey.profile.hints(pc).is_landing),
        );

        let mut listed = FxHashSet::default();
        let wanted = self.roots.iter().chain(&self.resumptions).chain(&landings).filter_map(|pc| self.nodes.get(pc));
        let entries: Vec<_> =
            wanted.copied().filter(|&id| !nodes[id].instruction.interpreted && listed.insert(id)).collect();
        let longest_wait = self.survey.memory.longest_wait();
        (!entries.is_empty()).then_some(Cfg { nodes, entries, longest_wait, max_unchecked: Cfg::USUAL_MAX_UNCHECKED })
    }

    /// Where each computed jump that is not in a copy may go.
    fn computed_targets(&self) -> FxHashMap<NodeId, Vec<Addr>> {
        let mut targets: FxHashMap<NodeId, Vec<Addr>> = FxHashMap::default();
        for (jump, target) in &self.jumps {
            targets.entry(self.nodes[jump]).or_default().push(*target);
        }
        let mut returns = FxHashMap::default();
        for call in self.found.iter().filter(|found| found.callee.is_none()) {
            let Some(start) = self.sole_callee(&call.instruction) else { continue };
            for &id in returns.entry(start).or_insert_with(|| self.returns_of(start)).iter() {
                let targets = targets.entry(id).or_default();
                if self.nodes.contains_key(&call.instruction.next) && !targets.contains(&call.instruction.next) {
                    targets.push(call.instruction.next);
                }
            }
        }
        targets
    }

    fn returns_of(&self, start: Addr) -> Vec<NodeId> {
        let mut waiting = vec![start];
        let mut seen = FxHashSet::default();
        let mut returns = Vec::new();
        while let Some(pc) = waiting.pop() {
            let Some(&id) = self.nodes.get(&pc).filter(|_| seen.insert(pc)) else { continue };
            let instruction = &self.found[id].instruction;
            match instruction.flow {
                Flow::Return(_) => returns.push(id),
                Flow::Call(_) => waiting.push(instruction.next),
                Flow::Jump(Value::Node(_)) => waiting.extend(self.survey.profile.targets_of(pc)),
                _ => waiting.extend(fixed_successors(instruction)),
            }
        }
        returns
    }

    fn node(&self, id: NodeId, targets: Option<&Vec<Addr>>, landings: &mut Vec<Addr>) -> Node {
        let found = &self.found[id];
        let instruction = found.instruction.clone();
        let hints = self.survey.profile.hints(instruction.pc);
        let mut dispatches = hints.dispatches || self.survey.reach == Reach::Everything;
        let edge = |pc, likelihood| Edge { pc, to: self.target(id, pc), likelihood };
        let edges = match (instruction.flow, found.copy) {
            _ if instruction.interpreted => Vec::new(),
            (Flow::Branch { target, .. }, _) => {
                let taken = self.likelihood_taken(instruction.pc, instruction.next, target);
                vec![edge(instruction.next, 1.0 - taken), edge(target, taken)]
            }
            _ if instruction.computed_target().is_none() => {
                fixed_successors(&instruction).map(|pc| edge(pc, 1.0)).collect()
            }
            (_, Some(copy)) => vec![edge(self.copies[copy].returns_to, 1.0)],
            (_, None) => {
                let targets = targets.map_or(&[][..], Vec::as_slice);
                let weight = |pc| self.survey.profile.weight(pc) as f32 + 1.0;
                let total: f32 = targets.iter().map(|&pc| weight(pc)).sum();
                let mut edges: Vec<_> = targets.iter().map(|&pc| edge(pc, weight(pc) / total)).collect();
                edges.sort_by(|one, other| other.likelihood.total_cmp(&one.likelihood));
                dispatches |= edges.is_empty() || edges.iter().any(|edge| edge.to == Target::Dispatch);
                edges.retain(|edge| matches!(edge.to, Target::Node(_)));
                dispatches |= edges.len() > FEW_TARGETS;
                landings.extend(edges.drain(MAX_EDGES.min(edges.len())..).map(|edge| edge.pc));
                edges
            }
        };
        let least_checks =
            if self.survey.memory.is_paged_at(instruction.pc) { Checks::Indirect } else { Checks::Shared };
        let otherwise =
            if dispatches && self.survey.reach != Reach::OneInstruction { Target::Dispatch } else { Target::Exit };
        Node {
            instruction,
            checks: hints.checks.max(least_checks),
            checks_fixed_stores: false,
            is_copy: found.copy.is_some(),
            edges,
            otherwise,
        }
    }

    fn target(&self, from: NodeId, pc: Addr) -> Target {
        let found = &self.found[from];
        let stays_in = found.callee.or(found.copy.filter(|_| found.instruction.computed_target().is_none()));
        let node = stays_in.map_or(&self.nodes, |copy| &self.copies[copy].nodes).get(&pc);
        match node {
            _ if self.survey.reach == Reach::OneInstruction => Target::Exit,
            _ if (self.survey.must_exit)(found.instruction.pc, pc) => Target::Exit,
            Some(&id) => Target::Node(id),
            None if self.is_in_reach(pc) || self.survey.profile.hints(found.instruction.pc).dispatches => {
                Target::Dispatch
            }
            None => Target::Exit,
        }
    }

    /// Only instructions are counted, not edges. But a side that has run less often than the branch gives the answer.
    fn likelihood_taken(&self, pc: Addr, next: Addr, target: Addr) -> f32 {
        let [all, passed, taken] = [pc, next, target].map(|pc| self.survey.profile.weight(pc) as f32);
        let likelihood = if passed < all && passed <= taken {
            1.0 - passed / all
        } else if taken < all {
            taken / all
        } else if target <= pc {
            0.8
        } else {
            0.4
        };
        likelihood.clamp(0.02, 0.98)
    }
}
