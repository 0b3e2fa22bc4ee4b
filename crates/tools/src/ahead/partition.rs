//! Cuts a program into regions, keeping loops whole and callers with their callees.

use std::cmp::Reverse;

use lift68_core::Addr;
use lift68_ir::Flow;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::analysis::{Found, Program, Trust, fixed_target};

/// Time to compile grows faster than a region's size, so only a loop or a busy call is worth a large one.
const MAX_BUSY: usize = 900;
const MAX_IDLE: usize = 300;
/// A backward jump over more bytes than this is not taken for a loop.
const MAX_LOOP: u32 = 4096;
const MAX_LOOP_DEPTH: u32 = 6;

/// Instructions share a region only if they are of one kind: a region is lost whole when any part of it is.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Kind {
    pub is_sure: bool,
    pub may_be_overwritten: bool,
    pub is_writable: bool,
    /// The banked memory that it lies in.
    pub bank: Option<usize>,
}

pub(super) struct Partition {
    /// The instructions of each region, in order.
    pub regions: Vec<Vec<Addr>>,
    pub region_of: FxHashMap<Addr, usize>,
    /// The instructions at which something may enter their region.
    pub landings: FxHashSet<Addr>,
}

/// How often each instruction may run, from the depth of the loops around it.
pub(super) fn estimate_weights(program: &Program) -> FxHashMap<Addr, u32> {
    let mut loop_ends: FxHashMap<Addr, Addr> = FxHashMap::default();
    for (&pc, found) in program.instructions.iter().filter(|(_, found)| !found.is_call()) {
        let head = fixed_target(found.flow).filter(|&head| head <= pc && pc - head < MAX_LOOP);
        loop_ends.extend(head.filter(|_| found.trust != Trust::Swept).map(|head| (head, pc)));
    }
    let mut open: Vec<Addr> = Vec::new();
    let weigh = |&pc: &Addr| {
        open.retain(|&end| end >= pc);
        open.extend(loop_ends.get(&pc));
        (pc, if open.is_empty() { 0 } else { 8 << (2 * MAX_LOOP_DEPTH.min(open.len() as u32)) })
    };
    program.instructions.keys().map(weigh).collect()
}

/// Sets of instructions, by their positions in the program.
struct Groups {
    parents: Vec<usize>,
    sizes: Vec<usize>,
}

impl Groups {
    fn new(count: usize) -> Self {
        Self { parents: (0..count).collect(), sizes: vec![1; count] }
    }

    fn find(&mut self, mut member: usize) -> usize {
        while self.parents[member] != member {
            self.parents[member] = self.parents[self.parents[member]];
            member = self.parents[member];
        }
        member
    }

    fn join(&mut self, one: usize, other: usize, largest: usize) {
        let (one, other) = (self.find(one), self.find(other));
        if one != other && self.sizes[one] + self.sizes[other] <= largest {
            self.parents[other] = one;
            self.sizes[one] += self.sizes[other];
        }
    }
}

#[derive(Clone, Copy)]
struct Edge {
    from: usize,
    to: usize,
    is_call: bool,
    weight: u32,
}

impl Partition {
    pub fn new(program: &Program, weight: impl Fn(Addr) -> u32, kind: impl Fn(Addr) -> Kind) -> Self {
        let code: Vec<(Addr, &Found)> = program.instructions.iter().map(|(&pc, found)| (pc, found)).collect();
        let position = |pc: Addr| code.binary_search_by_key(&pc, |&(pc, _)| pc).ok();
        let kinds: Vec<_> = code.iter().map(|&(pc, _)| kind(pc)).collect();
        let mut edges = Vec::new();
        for (from, &(pc, found)) in code.iter().enumerate() {
            let is_call = matches!(found.flow, Flow::Call(_) | Flow::Return(_));
            let ways = found.goes_on_at.map(|to| (to, false)).into_iter().chain(found.jumps().map(|to| (to, is_call)));
            edges.extend(ways.filter_map(|(to, is_call)| {
                let weight = if is_call { weight(pc) } else { weight(pc).min(weight(to)) };
                Some(Edge { from, to: position(to)?, is_call, weight })
            }));
        }
        // Busy code first, and at each stage the paths inside subroutines before the calls between them.
        edges.sort_by_key(|edge| (edge.is_call, Reverse(edge.weight.checked_ilog2()), edge.from.abs_diff(edge.to) > 1));

        let mut groups = Groups::new(code.len());
        let mut subroutines = Groups::new(code.len());
        for edge in edges.iter().filter(|edge| kinds[edge.from] == kinds[edge.to]) {
            let is_idle = edge.weight == 0 && (edge.is_call || !kinds[edge.from].is_sure);
            groups.join(edge.from, edge.to, if is_idle { MAX_IDLE } else { MAX_BUSY });
        }
        // In RAM, what only looks like code may be a variable, and must not take its neighbours with it.
        let mut last_of_kind: Vec<(Kind, usize)> = Vec::new();
        for (index, &kind) in kinds.iter().enumerate().filter(|(_, kind)| !kind.is_writable) {
            match last_of_kind.iter_mut().find(|last| last.0 == kind) {
                Some(last) => groups.join(std::mem::replace(&mut last.1, index), index, MAX_IDLE),
                None => last_of_kind.push((kind, index)),
            }
        }

        let mut landings = program.landings.clone();
        let crossing: Vec<_> = edges.iter().filter(|edge| groups.find(edge.from) != groups.find(edge.to)).collect();
        landings.extend(crossing.iter().map(|edge| code[edge.to].0));

        // After an instruction that it had to run, the interpreter goes on until it meets a landing.
        let callees = edges.iter().filter(|edge| code[edge.from].1.is_call() && edge.is_call && edge.weight == 0);
        landings.extend(callees.map(|edge| code[edge.to].0));

        // A subroutine that leaves its region other than by a call may return from anywhere.
        edges.iter().filter(|edge| !edge.is_call).for_each(|edge| subroutines.join(edge.from, edge.to, usize::MAX));
        let jumps_away = |found: &Found| found.is_computed() || found.jumps().any(|to| position(to).is_none());
        let strays = (0..code.len()).filter(|&index| !code[index].1.is_call() && jumps_away(code[index].1));
        let leaks = crossing.iter().filter(|edge| !edge.is_call).map(|edge| edge.from).chain(strays);
        let leaky: FxHashSet<_> = leaks.map(|index| subroutines.find(index)).collect();
        let calls = edges.iter().filter(|edge| edge.is_call && leaky.contains(&subroutines.find(edge.to)));
        landings.extend(calls.filter_map(|edge| code[edge.from].1.goes_on_at));

        let mut regions = Vec::new();
        let mut numbers = FxHashMap::default();
        let mut region_of = FxHashMap::default();
        for (index, &(pc, _)) in code.iter().enumerate() {
            let number = *numbers.entry(groups.find(index)).or_insert(regions.len());
            regions.resize(regions.len().max(number + 1), Vec::new());
            regions[number].push(pc);
            region_of.insert(pc, number);
        }
        Self { regions, region_of, landings }
    }
}
