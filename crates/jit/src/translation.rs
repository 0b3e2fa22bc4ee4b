//! A translated region, and what must hold for it to be right.

use std::ops::Range;
use std::sync::{Arc, OnceLock};

use lift68_codegen::{Compiler, Error, MachineCode, NativeCode, UncheckedCode};
use lift68_core::{Addr, Memory, PAGE_SIZE, Place, Writes};
use lift68_ir::region::{Cfg, Ports, assemble};
use lift68_ir::{CpuModel, Instruction};
use serde::{Deserialize, Serialize};

use super::profile::Hints;

/// A region that has been found and can be compiled on any thread.
pub struct Job {
    pub cfg: Cfg,
    pub assumptions: Assumptions,
    pub origin: Origin,
}

impl Job {
    pub fn compile(self, model: &CpuModel, compiler: &mut Compiler) -> Result<Translation, Error> {
        let Self { cfg, assumptions, origin } = self;
        let region = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| assemble(&cfg, model)));
        let region = region.map_err(|_| Error::Compile("a pass panicked".into()))?;

        let code = compiler.compile(&region)?;
        Ok(Translation { code, ports: region.ports, assumptions, origin, native: OnceLock::new() })
    }
}

#[derive(Serialize, Deserialize)]
pub struct Translation<Code = MachineCode> {
    pub code: Code,
    pub ports: Ports,
    pub assumptions: Assumptions,
    pub origin: Origin,
    #[serde(skip)]
    native: OnceLock<Result<Arc<NativeCode>, Error>>,
}

impl Translation<UncheckedCode> {
    /// # Safety
    /// See [`UncheckedCode::trust`].
    #[allow(unsafe_code)]
    pub unsafe fn trust(self) -> Translation {
        let Self { code, ports, assumptions, origin, native } = self;
        // SAFETY: The caller has promised the same.
        Translation { code: unsafe { code.trust() }, ports, assumptions, origin, native }
    }
}

impl Translation {
    /// About how much memory it takes: its code twice, in whole pages once, and its tables.
    pub fn footprint(&self) -> usize {
        3 * self.code.bytes().len() + PAGE_SIZE as usize
    }

    /// The code in executable memory, where it is put on first use.
    pub fn native(&self) -> Result<Arc<NativeCode>, Error> {
        self.native.get_or_init(|| NativeCode::load(&self.code).map(Arc::new)).clone()
    }
}

/// What a translation was made from, so that this run or another can improve on it.
#[derive(Serialize, Deserialize)]
pub struct Origin {
    pub covered: Vec<Covered>,
    /// Where discovery began.
    pub roots: Vec<Addr>,
    /// Pairs of a computed jump and somewhere that it has gone.
    pub jumps: Vec<(Addr, Addr)>,
}

/// One instruction of a translation, with what was known of it.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Covered {
    pub pc: Addr,
    pub is_copy: bool,
    pub weight: u32,
    pub hints: Hints,
}

#[derive(Serialize, Deserialize)]
pub struct Assumptions {
    /// Runs of storage and the bytes that they must hold, in order.
    code: Vec<(u32, Vec<u8>)>,
    mappings: Vec<Mapping>,
    /// It was lifted behind a memory management unit.
    has_mmu: bool,
    /// Bytes of storage that it writes with no check, so that no translation may rely on them; and whether it is
    /// known to write each often.
    pub unchecked_stores: Vec<(u32, bool)>,
}

/// Addresses that were resolved when the code was lifted.
#[derive(Serialize, Deserialize)]
struct Mapping {
    addresses: Range<Addr>,
    storage: u32,
    wait: u8,
    is_writable: bool,
}

impl Assumptions {
    pub fn of<'a>(instructions: impl Iterator<Item = &'a Instruction> + Clone, memory: &Memory) -> Self {
        let native = instructions.filter(|instruction| !instruction.interpreted);
        let code = mappings(native.clone().flat_map(|instruction| &instruction.code), memory);
        let code = merged(code.iter().map(|part| part.storage..part.storage + part.addresses.len() as u32));
        let bytes = |run: Range<u32>| (run.start, memory.storage()[run.start as usize..run.end as usize].to_vec());
        Self {
            code: code.into_iter().map(bytes).collect(),
            mappings: mappings(
                native.flat_map(|instruction| instruction.code.iter().chain(&instruction.resolved)),
                memory,
            ),
            has_mmu: memory.has_mmu(),
            unchecked_stores: Vec::new(),
        }
    }

    /// The runs of storage whose bytes must not change.
    pub fn code(&self) -> impl Iterator<Item = Range<u32>> {
        self.code.iter().map(|(start, bytes)| *start..start + bytes.len() as u32)
    }

    pub fn relies_on(&self, storage: u32) -> bool {
        let after = self.code.partition_point(|(start, _)| *start <= storage);
        self.code[..after].last().is_some_and(|(start, bytes)| ((storage - start) as usize) < bytes.len())
    }

    pub fn is_code_intact(&self, memory: &Memory) -> bool {
        let holds = |(start, bytes): &(u32, Vec<u8>)| {
            memory.storage().get(*start as usize..).is_some_and(|storage| storage.starts_with(bytes))
        };
        self.code.iter().all(holds)
    }

    /// Whether it relies on a window that has been switched.
    pub fn is_switched(&self, memory: &Memory) -> bool {
        memory.has_switches() && self.mappings.iter().any(|mapping| memory.resolve(mapping.addresses.start).switch != 0)
    }

    pub fn resolves_any_of(&self, addresses: &Range<Addr>) -> bool {
        let first = self.mappings.partition_point(|mapping| mapping.addresses.end <= addresses.start);
        self.mappings.get(first).is_some_and(|mapping| mapping.addresses.start < addresses.end)
    }

    /// Whether the two find the same storage at every address that both have resolved.
    pub fn agrees_with(&self, other: &Self) -> bool {
        let displacement = |mapping: &Mapping| mapping.storage.wrapping_sub(mapping.addresses.start);
        self.mappings.iter().all(|own| {
            let first = other.mappings.partition_point(|mapping| mapping.addresses.end <= own.addresses.start);
            let mut shared =
                other.mappings[first..].iter().take_while(|mapping| mapping.addresses.start < own.addresses.end);
            shared.all(|mapping| displacement(mapping) == displacement(own))
        })
    }

    pub fn is_mapped_alike(&self, memory: &Memory) -> bool {
        self.has_mmu == memory.has_mmu()
            && self.mappings.iter().all(|mapping| {
                let stretch = memory.resolve(mapping.addresses.start);
                let Place::Memory { storage, writes } = stretch.place else { return false };
                // Behind an MMU no store has a fixed place, and a segment is writable only once it has been written.
                let is_written_alike = self.has_mmu || (writes == Writes::Stored) == mapping.is_writable;
                (storage, stretch.wait) == (mapping.storage, mapping.wait)
                    && is_written_alike
                    && stretch.len as usize >= mapping.addresses.len()
                    && !memory.watches_any_of(&mapping.addresses)
            })
    }

    /// An address in each page that native code may write with no check.
    pub fn writable_addresses(&self) -> impl Iterator<Item = Addr> {
        let writable = self.mappings.iter().filter(|mapping| mapping.is_writable);
        writable.flat_map(|mapping| {
            let Range { start, end } = mapping.addresses;
            (start..end).step_by(PAGE_SIZE as usize).chain([end - 1])
        })
    }
}

pub fn merged(ranges: impl Iterator<Item = Range<u32>>) -> Vec<Range<u32>> {
    let mut ranges: Vec<_> = ranges.collect();
    ranges.sort_unstable_by_key(|range| range.start);
    ranges.dedup_by(|next, kept| {
        let touches = next.start <= kept.end;
        if touches {
            kept.end = kept.end.max(next.end);
        }
        touches
    });
    ranges
}

fn mappings<'a>(ranges: impl Iterator<Item = &'a Range<Addr>>, memory: &Memory) -> Vec<Mapping> {
    let mut mappings = Vec::new();
    for Range { mut start, end } in merged(ranges.cloned()) {
        while start < end {
            let stretch = memory.resolve(start);
            let addresses = start..end.min(start + stretch.len);
            start = addresses.end;
            if let Place::Memory { storage, writes } = stretch.place {
                mappings.push(Mapping {
                    addresses,
                    storage,
                    wait: stretch.wait,
                    is_writable: writes == Writes::Stored,
                });
            }
        }
    }
    mappings
}
