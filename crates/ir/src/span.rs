//! Addresses as a base and an offset, which is what lets one guard serve several accesses.

use lift68_core::CpuSpec;
use lift68_core::arena::{MAX_RUN, REACH};

use crate::{Access, AccessKind, BinaryOp, Graph, Instruction, Op, Reg, Value};

/// The bytes that some accesses reach, counted from a base address.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Bytes {
    pub start: i32,
    pub end: i32,
    pub is_written: bool,
    /// The lowest bit of the offsets of the words among them, if there are any.
    word_parity: Option<i32>,
}

/// Bytes near the address that a register holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Span {
    pub base: Reg,
    pub bytes: Bytes,
}

/// What a guard looks for in a run table.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Run {
    /// The bits of the base address that are kept. `start` counts from what is left.
    pub index_mask: u32,
    pub start: i32,
    pub length: u32,
}

impl Bytes {
    pub fn of(kind: AccessKind, start: i32) -> Self {
        let word_parity = (kind.bytes() > 1).then_some(start & 1);
        Self { start, end: start + kind.bytes() as i32, is_written: kind.is_store(), word_parity }
    }

    pub fn length(self) -> u32 {
        self.end.abs_diff(self.start)
    }

    pub fn moved(self, by: i32) -> Self {
        let word_parity = self.word_parity.map(|parity| (parity + by) & 1);
        Self { start: self.start + by, end: self.end + by, word_parity, ..self }
    }

    /// These and the others together, if one guard can prove them. What can be written as plain memory can be read so too.
    pub fn with(self, other: Self, spec: &CpuSpec) -> Option<Self> {
        let has_odd_word = self.word_parity.zip(other.word_parity).is_some_and(|(one, other)| one != other);
        let both = Self {
            start: self.start.min(other.start),
            end: self.end.max(other.end),
            is_written: self.is_written || other.is_written,
            word_parity: self.word_parity.or(other.word_parity),
        };
        (both.run(spec).length <= MAX_RUN && !(has_odd_word && spec.aligned_words)).then_some(both)
    }

    /// Where words must be aligned, a run of more than a byte starts at an even address. A word tells which offsets
    /// are even. With bytes alone, the address is rounded down.
    pub fn run(self, spec: &CpuSpec) -> Run {
        let (index_mask, start, end) = match self.word_parity {
            _ if !spec.aligned_words || self.end == self.start + 1 => (u32::MAX, self.start, self.end),
            Some(parity) => (u32::MAX, self.start - ((self.start ^ parity) & 1), self.end),
            None => (!1, self.start & !1, self.end + 1),
        };
        Run { index_mask, start, length: end.abs_diff(start) }
    }

    /// Whether their run can be looked up at an offset from the masked base address.
    pub fn is_within_reach(self) -> bool {
        self.start.unsigned_abs() < REACH - 1
    }
}

impl Span {
    pub fn with(self, other: Self, spec: &CpuSpec) -> Option<Self> {
        self.bytes.with(other.bytes, spec).filter(|_| self.base == other.base).map(|bytes| Self { bytes, ..self })
    }
}

impl Graph {
    /// An address as a base and the constant that is added to it, on a bus that has the bits of `address_mask`.
    pub fn split_address(&self, addr: Value, address_mask: u32) -> (Value, i32) {
        let unused_bits = address_mask.leading_zeros();
        match self.op(addr) {
            Some(Op::Binary(BinaryOp::Add, base, Value::Const(offset))) => {
                (base, (offset << unused_bits) as i32 >> unused_bits)
            }
            _ => (addr, 0),
        }
    }
}

impl Instruction {
    /// One of its values as a register and an offset from it.
    pub fn based(&self, addr: Value, address_mask: u32) -> Option<(Reg, i32)> {
        let (base, offset) = self.graph.split_address(addr, address_mask);
        if let Some(Op::Get(reg)) = self.graph.op(base) { Some((reg, offset)) } else { None }
    }

    /// The bytes of one of its accesses, if that goes by a register.
    pub fn span_of(&self, access: &Access, address_mask: u32) -> Option<Span> {
        let (base, start) = self.based(access.addr, address_mask).filter(|_| access.storage.is_none())?;
        Some(Span { base, bytes: Bytes::of(access.kind, start) })
    }
}
