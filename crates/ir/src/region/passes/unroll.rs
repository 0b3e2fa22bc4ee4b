//! Unrolls small loops.
//!
//! The accesses of a pointer that walks then share a guard over several turns, as those of straight code do. The budget is checked, and the flags
//! are stored for a way out, once for all those turns.

use lift68_core::CpuSpec;

use super::Shape;
use crate::Flow;
use crate::region::{Cfg, Checks, Node, NodeId, Target};

const MAX_TURNS: usize = 4;

/// Gives `None` if no loop gains by it.
pub(in crate::region) fn unrolled(cfg: &Cfg, spec: &CpuSpec) -> Option<Cfg> {
    let shape = Shape::new(cfg, spec);
    // The rest of the distance between two checks is for the code that follows the loop.
    let max_nodes = cfg.max_unchecked as usize / 2;
    let is_chosen = |nodes: &&Vec<NodeId>| 2 * nodes.len() <= max_nodes && is_one_path(cfg, &shape, nodes);
    let mut loops = shape.loops.iter().filter(is_chosen).peekable();
    loops.peek()?;
    let mut cfg = cfg.clone();
    loops.for_each(|nodes| repeat(&mut cfg, nodes, MAX_TURNS.min(max_nodes / nodes.len())));
    Some(cfg)
}

/// No guard is shared across a join, nor across anything that native code is likely to leave at.
fn is_one_path(cfg: &Cfg, shape: &Shape, nodes: &[NodeId]) -> bool {
    nodes.iter().all(|&id| {
        let node = &cfg.nodes[id];
        node.checks == Checks::Shared
            && !node.is_copy
            && !node.instruction.calls_bus()
            && !matches!(node.instruction.flow, Flow::Call(_) | Flow::Return(_))
            && node.successors().filter(|next| nodes.contains(next)).count() == 1
            && (id == nodes[0] || !shape.is_join[id])
    })
}

/// The loop's own nodes stay as its first turn.
fn repeat(cfg: &mut Cfg, nodes: &[NodeId], turns: usize) {
    let first_copy = cfg.nodes.len();
    let node_in = |turn: usize, place: usize| match turn % turns {
        0 => nodes[place],
        turn => first_copy + (turn - 1) * nodes.len() + place,
    };
    for _ in 1..turns {
        for &id in nodes {
            cfg.nodes.push(Node { is_copy: true, ..cfg.nodes[id].clone() });
        }
    }
    for turn in 0..turns {
        for place in 0..nodes.len() {
            for edge in &mut cfg.nodes[node_in(turn, place)].edges {
                match nodes.iter().position(|&id| edge.to == Target::Node(id)) {
                    Some(0) => edge.to = Target::Node(node_in(turn + 1, 0)),
                    Some(next) => edge.to = Target::Node(node_in(turn, next)),
                    None => {}
                }
            }
        }
    }
}
