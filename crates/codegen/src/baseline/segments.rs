//! Cuts a trace into segments, and finds the checks that each can make once, as it begins.
//!
//! A segment is paid for as it begins. So it ends wherever the time is not known beforehand, or the way on is in
//! doubt. A check that is made there serves several instructions, and spares them computing flags for exits of their own.

use std::ops::Range;

use lift68_core::arena::MAX_REGISTERS;
use lift68_ir::{Access, FlagSet, Flow, Instruction, Op, Reg, Route, SmallVec, Span};

use super::block::Setting;
use super::frame::Frame;

/// The interpreter runs what is left of a segment at a deadline, so none is longer than this.
const MAX_SEGMENT_LENGTH: usize = 12;

#[derive(Default)]
pub struct Segment {
    pub instructions: Range<usize>,
    pub guesses: SmallVec<(Reg, u32)>,
    /// Storage that is written at fixed addresses, and so must not be code.
    pub written: SmallVec<Range<u32>>,
    /// Near the address that a register holds as the segment begins.
    pub span: Option<Span>,
}

/// What the checks of its segment have proved for one instruction.
#[derive(Clone, Copy, Default)]
pub struct Proof {
    pub starts_segment: bool,
    /// It is a branch that seldom leaves the trace. It does so through a stub, which settles the budget and the flags.
    pub is_side_exit: bool,
    pub covers_fixed_stores: bool,
    /// A register all of whose accesses lie in the span, and how far into the span it points.
    pub in_span: Option<(Reg, i32)>,
}

impl Proof {
    /// Whether an access needs no check of its own.
    pub fn covers(self, instruction: &Instruction, access: &Access, frame: &Frame) -> bool {
        match (access.storage, self.in_span) {
            (Some(_), _) => self.covers_fixed_stores || !access.kind.is_store(),
            (None, Some((reg, _))) => {
                instruction.based(access.addr, frame.address_mask).is_some_and(|(base, _)| base == reg)
            }
            (None, None) => false,
        }
    }
}

/// Takes from the instructions the guesses that their segments check.
pub fn cut(instructions: &mut [Instruction], frame: &Frame, setting: &Setting) -> (Vec<Segment>, Vec<Proof>) {
    let mut segments = Vec::new();
    let mut proofs = vec![Proof::default(); instructions.len()];
    for (proof, [instruction, next]) in proofs.iter_mut().zip(instructions.array_windows()) {
        proof.is_side_exit =
            frame.edges.is_none() && only_tests_flags(instruction) && (setting.is_usual_way)(instruction.pc, next.pc);
    }
    let mut start = 0;

    while start < instructions.len() {
        let rest = &instructions[start..instructions.len().min(start + MAX_SEGMENT_LENGTH)];
        let ends = |(it, proof): (&Instruction, &Proof)| !proof.is_side_exit && !is_foreseen(it, setting);
        let length = rest.iter().zip(&proofs[start..]).position(ends).map_or(rest.len(), |last| last + 1);
        let mut segment = Segment { instructions: start..start + length, ..Segment::default() };
        proofs[start].starts_segment = true;
        // Only the last can be interpreted, or call the bus.
        let is_plain = |it: &Instruction| !it.interpreted && it.route == Route::Memory;
        let plain = start..start + rest[..length].iter().take_while(|it| is_plain(it)).count();
        if plain.len() > 1 && (setting.may_hoist)(instructions[start].pc) {
            let instructions = &mut instructions[plain.clone()];
            let proofs = &mut proofs[plain];
            segment.guesses = take_guesses(instructions);
            segment.written = fixed_stores(instructions);
            proofs.iter_mut().for_each(|proof| proof.covers_fixed_stores = true);
            segment.span = choose_span(instructions, proofs, frame);
        }
        segments.push(segment);
        start += length;
    }
    (segments, proofs)
}

fn only_tests_flags(instruction: &Instruction) -> bool {
    let Instruction { graph, flow, accesses, guards, variable_cycles, interpreted, .. } = instruction;
    matches!(*flow, Flow::Branch { taken, .. } if matches!(graph.op(taken), Some(Op::Test(_))))
        && instruction.changes() == (0, FlagSet::NONE)
        && accesses.is_empty()
        && guards.is_empty()
        && variable_cycles.1 == 0
        && !interpreted
}

fn is_foreseen(instruction: &Instruction, setting: &Setting) -> bool {
    matches!(instruction.flow, Flow::Next | Flow::Jump(_))
        && instruction.variable_cycles.1 == 0
        && instruction.route == Route::Memory
        && !setting.may_wait(instruction)
}

fn take_guesses(instructions: &mut [Instruction]) -> SmallVec<(Reg, u32)> {
    let mut taken = SmallVec::new();
    let mut changed = 0;
    for instruction in instructions {
        taken.extend(instruction.guesses.extract_if(.., |(reg, _)| changed & 1 << reg.0 == 0));
        changed |= instruction.changes().0;
    }
    taken
}

fn fixed_stores(instructions: &[Instruction]) -> SmallVec<Range<u32>> {
    let stores = instructions.iter().flat_map(|it| &it.accesses).filter(|access| access.kind.is_store());
    let mut runs: SmallVec<_> =
        stores.filter_map(|access| Some(access.storage?..access.storage? + access.kind.bytes())).collect();
    runs.sort_unstable_by_key(|run| run.start);
    runs.dedup_by(|next, kept| {
        let touches = next.start <= kept.end;
        kept.end = if touches { kept.end.max(next.end) } else { kept.end };
        touches
    });
    runs
}

/// The accesses that one instruction makes through one register.
struct Use {
    instruction: usize,
    reg: Reg,
    /// The register holds what `span.base` did as the segment began, and this much more.
    moved: i32,
    /// `None` if no one guard can prove them.
    span: Option<Span>,
}

fn uses(instructions: &mut [Instruction], frame: &Frame) -> Vec<Use> {
    let mut origins: [_; MAX_REGISTERS] = std::array::from_fn(|reg| Some((Reg(reg as u8), 0_i32)));
    let mut uses: Vec<Use> = Vec::new();
    for (number, instruction) in instructions.iter_mut().enumerate() {
        for own in instruction.accesses.iter().filter_map(|access| instruction.span_of(access, frame.address_mask)) {
            let reg = own.base;
            let Some((base, moved)) = origins[usize::from(reg.0)] else { continue };
            let span = Span { base, bytes: own.bytes.moved(moved) };
            match uses.iter_mut().find(|earlier| (earlier.instruction, earlier.reg) == (number, reg)) {
                Some(earlier) => earlier.span = earlier.span.and_then(|earlier| earlier.with(span, frame.spec)),
                None => uses.push(Use { instruction: number, reg, moved, span: Some(span) }),
            }
        }
        let before = origins;
        for (reg, value) in instruction.writes.clone() {
            let value = instruction.graph.low_bits(value, frame.address_mask);
            origins[usize::from(reg.0)] = instruction
                .based(value, frame.address_mask)
                .and_then(|(from, step)| before[usize::from(from.0)].map(|(base, moved)| (base, moved + step)));
        }
    }
    uses
}

/// The span that serves most instructions, if any serves two.
fn choose_span(instructions: &mut [Instruction], proofs: &mut [Proof], frame: &Frame) -> Option<Span> {
    let uses = uses(instructions, frame);
    let grown = uses.iter().filter_map(|seed| seed.span).map(|mut span| {
        let mut served = SmallVec::<&Use>::new();
        for other in &uses {
            if let Some(wider) = other.span.and_then(|other| span.with(other, frame.spec))
                && served.last().is_none_or(|last| last.instruction != other.instruction)
            {
                span = wider;
                served.push(other);
            }
        }
        (span, served)
    });
    // The one masked address serves both the guard and the accesses, so it must not need rounding.
    let is_usable = |span: Span| span.bytes.run(frame.spec).index_mask == u32::MAX;
    let usable = grown.filter(|(span, served)| served.len() > 1 && is_usable(*span));
    let (span, served) = usable.max_by_key(|(_, served)| served.len())?;
    let start = span.bytes.run(frame.spec).start;
    served.iter().for_each(|it| proofs[it.instruction].in_span = Some((it.reg, it.moved - start)));
    Some(span)
}
