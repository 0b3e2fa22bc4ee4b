//! Takes out of a loop the guards of accesses through a register that the loop does not change, such as a frame pointer.
//!
//! One guard, on each way into the loop, then proves a span of bytes near that register. If it keeps failing, the
//! instruction there gets slower [`Checks`], and the loop's next translation guards each access in its place.

use lift68_core::CpuSpec;

use super::Shape;
use crate::region::{Cfg, Checks, NodeId};
use crate::{Access, Flow, Instruction, SmallVec, Span};

pub(in crate::region) struct GuardPlan {
    spec: &'static CpuSpec,
    /// For each node, the spans that are known to be plain memory there.
    proved: Vec<SmallVec<Span>>,
}

impl GuardPlan {
    pub fn without_hoisting(cfg: &Cfg, spec: &'static CpuSpec) -> Self {
        Self { spec, proved: vec![SmallVec::new(); cfg.nodes.len()] }
    }

    pub fn new(cfg: &Cfg, shape: &Shape, spec: &'static CpuSpec) -> Self {
        let mut plan = Self::without_hoisting(cfg, spec);
        // A subroutine that the loop calls may have other callers, whose registers point at nothing.
        let is_eligible = |&id: &NodeId| {
            let node = &cfg.nodes[id];
            node.checks == Checks::Shared && (node.is_copy || !matches!(node.instruction.flow, Flow::Return(_)))
        };
        for nodes in shape.loops.iter().filter(|nodes| nodes.iter().all(is_eligible)) {
            let spans = plan.choose_spans(cfg, shape, nodes);
            nodes.iter().for_each(|&id| plan.proved[id].extend(spans.iter().copied()));
        }
        plan
    }

    /// Only an access that is made on every turn can begin a span, or be the first to write through its register. Any
    /// other may have been left out for a null pointer, or for one into ROM.
    fn choose_spans(&self, cfg: &Cfg, shape: &Shape, nodes: &[NodeId]) -> Vec<Span> {
        let changed = cfg.changed_registers(nodes);
        let unproved = |id: NodeId| {
            let instruction = &cfg.nodes[id].instruction;
            let accesses =
                instruction.accesses.iter().filter(move |access| self.proof(id, instruction, access).is_none());
            let spans = accesses.filter_map(|access| instruction.span_of(access, self.spec.address_mask()));
            spans.filter(move |span| changed >> span.base.0 & 1 == 0)
        };
        let mut spans = Vec::new();
        for access in shape.on_every_turn(cfg, nodes).flat_map(unproved) {
            if !self.widen_one(&mut spans, access) && access.bytes.is_within_reach() {
                spans.push(access);
            }
        }
        for access in nodes.iter().copied().flat_map(unproved) {
            let is_written = |span: &Span| span.base == access.base && span.bytes.is_written;
            if !access.bytes.is_written || spans.iter().any(is_written) {
                self.widen_one(&mut spans, access);
            }
        }
        spans
    }

    /// Says whether some span has taken the access in.
    fn widen_one(&self, spans: &mut [Span], access: Span) -> bool {
        let widened = |span: Span| span.with(access, self.spec).filter(|wider| wider.bytes.is_within_reach());
        spans.iter_mut().any(|span| widened(*span).map(|wider| *span = wider).is_some())
    }

    /// The bytes of an access at a node, if it needs no guard.
    pub fn proof(&self, id: NodeId, instruction: &Instruction, access: &Access) -> Option<Span> {
        let access = instruction.span_of(access, self.spec.address_mask())?;
        self.proved[id].iter().any(|&span| span.with(access, self.spec) == Some(span)).then_some(access)
    }

    /// The spans to guard on the way to a node: from another, or from outside the region.
    pub fn due(&self, from: Option<NodeId>, to: NodeId) -> impl Iterator<Item = Span> {
        self.proved[to].iter().copied().filter(move |span| from.is_none_or(|from| !self.proved[from].contains(span)))
    }
}
