//! Makes the guest's calls and returns between regions the host's, which it predicts, and links fixed jumps directly.

use rustc_hash::FxHashMap;

use super::Shape;
use crate::Flow;
use crate::region::{Cfg, Linkage, Node};

/// For each node, how it goes to another region.
pub(in crate::region) fn linkages(cfg: &Cfg, shape: &Shape) -> Vec<Linkage> {
    let entries: FxHashMap<_, _> = shape.entries.iter().map(|&id| cfg.nodes[id].instruction.pc).zip(0..).collect();
    let linkage = |Node { instruction, is_copy, .. }: &Node| match instruction.flow {
        _ if instruction.resumes_anywhere() => Linkage::LookUp,
        Flow::Call(_) => Linkage::Call { returns_to: entries.get(&instruction.next).copied() },
        // The host has made no call to a copy.
        Flow::Return(_) if !is_copy => Linkage::Return,
        _ if instruction.computed_target().is_some() => Linkage::LookUp,
        _ => Linkage::Direct,
    };
    cfg.nodes.iter().map(linkage).collect()
}
