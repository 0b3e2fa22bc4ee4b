//! Where paths join, where the budget is checked, and how many cycles each check must cover.

use std::cmp::Reverse;

use lift68_core::CpuSpec;
use rustc_hash::FxHashSet;

use crate::region::{Cfg, Checks, Edge, Node, NodeId, Target};

/// Where paths join anyway a check costs less, so one is placed there after this many twelfths of the usual distance.
const TWELFTHS_AT_JOIN: u32 = 7;
/// An edge less likely than this gets its own check if it leads on this many instructions further than the others, so
/// that a short loop does not pay for the code after it.
const RARE: f32 = 0.25;
const MIN_DETOUR: u32 = 10;
/// Everything that follows a path through a block recurses, and must fit on a thread's stack.
const MAX_BLOCK_DEPTH: u32 = 100;

pub(in crate::region) struct Shape {
    /// The nodes that can be reached, each before its successors except round a loop.
    pub order: Vec<NodeId>,
    pub entries: Vec<NodeId>,
    /// Whether a block starts at the node.
    pub is_join: Vec<bool>,
    /// The most cycles from the start of the node to the next check.
    pub need: Vec<u32>,
    /// The nodes of each loop in that order, so its head first. Larger loops come before smaller ones.
    pub loops: Vec<Vec<NodeId>>,
    rank: Vec<usize>,
    /// Whether every way to the node checks the budget.
    is_checkpoint: Vec<bool>,
    /// Whether every way on from the node does, since the bus may have moved the deadline.
    calls_bus: Vec<bool>,
    /// For each branch, its unlikely successor if the way there has a check of its own.
    detour: Vec<Option<NodeId>>,
}

impl Shape {
    pub fn new(cfg: &Cfg, spec: &CpuSpec) -> Self {
        let count = cfg.nodes.len();
        let order = reverse_postorder(cfg);
        let mut rank = vec![0; count];
        let mut ways_in = vec![0; count];
        for (position, &node) in order.iter().enumerate() {
            rank[node] = position;
            cfg.nodes[node].successors().for_each(|next| ways_in[next] += 1);
        }
        let mut is_entry = vec![false; count];
        cfg.entries.iter().for_each(|&entry| is_entry[entry] = true);
        let need = vec![0; count];
        let is_checkpoint = vec![false; count];
        let detour = vec![None; count];
        let entries = cfg.entries.clone();
        let calls_bus = cfg.nodes.iter().map(|it| it.instruction.calls_bus()).collect();
        let mut shape = Self {
            order,
            entries,
            is_join: Vec::new(),
            need,
            loops: Vec::new(),
            rank,
            is_checkpoint,
            calls_bus,
            detour,
        };

        let mut length = vec![0; count];
        for position in (0..shape.order.len()).rev() {
            let id = shape.order[position];
            let node = &cfg.nodes[id];
            let ahead = |edge: &Edge| match edge.to {
                Target::Node(next) if !shape.is_checked(id, next) => length[next],
                _ => 0,
            };
            let is_detour = |edge: &&Edge| {
                let usual = node.edges.iter().filter(|other| other.likelihood >= RARE).map(ahead).max();
                usual.is_some_and(|usual| ahead(edge) > usual + MIN_DETOUR)
            };
            if let Some(&Edge { to: Target::Node(next), .. }) = node.edges.iter().find(is_detour) {
                shape.detour[id] = Some(next);
            }
            let unchecked = || node.successors().filter(|&next| !shape.is_checked(id, next));
            length[id] = 1 + unchecked().map(|next| length[next]).max().unwrap_or(0);

            let joins = ways_in[id] + u32::from(is_entry[id]) > 1 && !node.is_copy;
            let longest = if joins { cfg.max_unchecked * TWELFTHS_AT_JOIN / 12 } else { cfg.max_unchecked };
            shape.is_checkpoint[id] = length[id] >= longest && !node.is_copy;
        }

        // The guest comes back in where a check sent it out.
        for &id in &shape.order {
            for next in cfg.nodes[id].successors() {
                if shape.is_checked(id, next)
                    && shape.detour[id] != Some(next)
                    && !is_entry[next]
                    && !cfg.nodes[next].is_copy
                {
                    is_entry[next] = true;
                    shape.entries.push(next);
                }
            }
        }
        shape.count_cycles(cfg, spec);
        shape.loops = shape.find_loops(cfg);
        shape.is_join = (0..count).map(|id| is_entry[id] || ways_in[id] > 1).collect();
        let mut depth = vec![0; count];
        for &id in &shape.order {
            shape.is_join[id] |= depth[id] >= MAX_BLOCK_DEPTH;
            let after = if shape.is_join[id] { 1 } else { depth[id] + 1 };
            cfg.nodes[id].successors().for_each(|next| depth[next] = after);
        }
        shape
    }

    fn count_cycles(&mut self, cfg: &Cfg, spec: &CpuSpec) {
        for position in (0..self.order.len()).rev() {
            let id = self.order[position];
            let unchecked = || cfg.nodes[id].successors().filter(|&next| !self.is_checked(id, next));
            let after = unchecked().map(|next| self.need[next]).max().unwrap_or(0);
            self.need[id] = most_cycles(&cfg.nodes[id], cfg.longest_wait, spec) + after;
        }
    }

    fn find_loops(&self, cfg: &Cfg) -> Vec<Vec<NodeId>> {
        let mut sources = vec![Vec::new(); cfg.nodes.len()];
        self.order.iter().for_each(|&id| cfg.nodes[id].successors().for_each(|next| sources[next].push(id)));
        let loops = self.order.iter().filter_map(|&head| {
            let is_after_head = |id: &&NodeId| self.rank[**id] >= self.rank[head];
            let mut waiting: Vec<_> = sources[head].iter().filter(is_after_head).copied().collect();
            let is_loop = !waiting.is_empty();
            let mut seen = FxHashSet::default();
            let mut nodes = vec![head];
            while let Some(id) = waiting.pop() {
                if id != head && seen.insert(id) {
                    nodes.push(id);
                    waiting.extend(sources[id].iter().filter(is_after_head));
                }
            }
            nodes.sort_unstable_by_key(|&id| self.rank[id]);
            is_loop.then_some(nodes)
        });
        let mut loops: Vec<_> = loops.collect();
        loops.sort_by_key(|nodes| Reverse(nodes.len()));
        loops
    }

    /// The nodes of a loop that no way round it jumps over.
    pub fn on_every_turn(&self, cfg: &Cfg, nodes: &[NodeId]) -> impl Iterator<Item = NodeId> {
        let place = |id: NodeId| nodes.binary_search_by_key(&self.rank[id], |&node| self.rank[node]).ok();
        let mut furthest = 0;
        (0..nodes.len()).filter_map(move |here| {
            let is_certain = furthest <= here;
            let onward = cfg.nodes[nodes[here]].successors().filter_map(place);
            furthest = onward.map(|next| if next == 0 { nodes.len() } else { next }).fold(furthest, usize::max);
            is_certain.then_some(nodes[here])
        })
    }

    /// Whether the budget is checked on the way from one node to another.
    pub fn is_checked(&self, from: NodeId, to: NodeId) -> bool {
        self.rank[to] <= self.rank[from]
            || self.is_checkpoint[to]
            || self.calls_bus[from]
            || self.detour[from] == Some(to)
    }
}

fn most_cycles(node: &Node, longest_wait: u32, spec: &CpuSpec) -> u32 {
    let instruction = &node.instruction;
    let computed = instruction.accesses.iter().filter(|access| access.storage.is_none());
    let bus_cycles: u32 = computed.map(|access| access.kind.bytes().div_ceil(spec.data_bus.bytes())).sum();
    let waits = if node.checks >= Checks::Indirect { bus_cycles * longest_wait } else { 0 };
    let [not_taken, taken] = instruction.branch_cycles;
    let cycles = instruction.cycles + not_taken.max(taken) + instruction.variable_cycles.1 + waits;
    if instruction.interpreted { 0 } else { cycles }
}

fn reverse_postorder(cfg: &Cfg) -> Vec<NodeId> {
    let mut seen = vec![false; cfg.nodes.len()];
    let mut order = Vec::with_capacity(cfg.nodes.len());
    for &entry in &cfg.entries {
        let mut path = Vec::new();
        if !std::mem::replace(&mut seen[entry], true) {
            path.push(entry);
        }
        while let Some(&id) = path.last() {
            match cfg.nodes[id].successors().find(|&next| !seen[next]) {
                Some(next) => {
                    seen[next] = true;
                    path.push(next);
                }
                None => order.extend(path.pop()),
            }
        }
    }
    order.reverse();
    order
}
