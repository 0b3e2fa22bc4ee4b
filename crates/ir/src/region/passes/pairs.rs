//! Keeps two byte registers in one host register across joins, where they are next used as a word: D on the 8-bit CPUs.
//!
//! Within straight code, folding already undoes the splitting and rejoining of such a word.

use super::Shape;
use crate::region::Cfg;
use crate::{BinaryOp, CpuModel, Instruction, Op, Reg, Value};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(in crate::region) struct Pair {
    pub high: Reg,
    pub low: Reg,
}

/// For each node, the pair that the likeliest way on from it uses as a word before it writes either half.
pub(in crate::region) fn pairs_wanted(cfg: &Cfg, shape: &Shape, model: &CpuModel) -> Vec<Option<Pair>> {
    let used: Vec<_> = cfg.nodes.iter().map(|node| pair_read_by(&node.instruction, model)).collect();
    let mut wanted = used.clone();
    // The second round carries a use round its loop.
    for _ in 0..2 {
        for &id in shape.order.iter().rev() {
            let node = &cfg.nodes[id];
            let (written, _) = node.instruction.changes();
            let is_kept = |pair: &Pair| written & (1 << pair.high.0 | 1 << pair.low.0) == 0;
            wanted[id] = used[id].or(node.likeliest_successor().and_then(|next| wanted[next]).filter(is_kept));
        }
    }
    wanted
}

fn pair_read_by(instruction: &Instruction, model: &CpuModel) -> Option<Pair> {
    let graph = &instruction.graph;
    let byte_register = |value| match graph.op(value)? {
        Op::Get(reg) if model.register_mask(reg) == 0xFF => Some(reg),
        _ => None,
    };
    let joined = |shifted, low| match graph.op(shifted)? {
        Op::Binary(BinaryOp::Shl, high, Value::Const(8)) => {
            Some(Pair { high: byte_register(high)?, low: byte_register(low)? }).filter(|pair| pair.high != pair.low)
        }
        _ => None,
    };
    (0..graph.len() as u32).find_map(|index| match graph.node(index) {
        Op::Binary(BinaryOp::Or, lhs, rhs) => joined(lhs, rhs).or_else(|| joined(rhs, lhs)),
        _ => None,
    })
}
