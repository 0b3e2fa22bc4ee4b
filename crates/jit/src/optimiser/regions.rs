//! The translations that are installed in one machine, and their removal when an assumption fails.

use std::collections::hash_map::Entry;
use std::ops::Range;
use std::sync::Arc;

use lift68_codegen::{Error, Links, RegionEntry};
use lift68_core::{Addr, Memory};
use lift68_ir::{CpuModel, SmallVec};
use rustc_hash::FxHashMap;

use crate::translation::Translation;

/// When the regions take about this much memory, all are dropped, and those that are still in use come back.
const MAX_BYTES: usize = 64 << 20;

pub struct Installed {
    pub translation: Arc<Translation>,
    /// Of two regions with an entry at one address, the one of higher rank gets it.
    pub rank: u64,
    /// How often each exit has been taken.
    pub exits: Vec<u32>,
    /// Whether the addresses that it resolved are mapped as it assumes.
    pub is_mapped: bool,
}

/// Why a translation was not installed.
pub enum Refusal {
    /// An assumption does not hold.
    Stale,
    Failed(Error),
}

pub struct Regions {
    pub links: Links,
    installed: Vec<Option<Installed>>,
    /// For each address, the entries there of the mapped regions, in order of rank.
    entries: FxHashMap<Addr, Vec<RegionEntry>>,
    /// The regions that cover each instruction, mapped or not, so that switching a bank need not touch this.
    covered: FxHashMap<Addr, SmallVec<u32>>,
    /// How many regions write each byte of storage with no check, and how many of those are known to do so often.
    unchecked_stores: Counts,
    variables: Counts,
    /// Mapped regions that rely on a switched window. Some may have gone since.
    banked: Vec<usize>,
    /// For each address, the regions that have an entry there, mapped or not.
    by_entry: FxHashMap<Addr, SmallVec<usize>>,
    bytes: usize,
}

#[derive(Default)]
struct Counts(FxHashMap<u32, u32>);

impl Counts {
    fn count(&mut self, key: u32, is_added: bool) {
        match self.0.entry(key) {
            entry if is_added => *entry.or_default() += 1,
            Entry::Occupied(entry) if *entry.get() == 1 => _ = entry.remove(),
            entry => _ = entry.and_modify(|count| *count -= 1),
        }
    }

    fn has(&self, key: u32) -> bool {
        self.0.contains_key(&key)
    }
}

impl Regions {
    pub fn new(model: &CpuModel) -> Self {
        Self {
            links: Links::new(model.register_bits()),
            installed: Default::default(),
            entries: Default::default(),
            covered: Default::default(),
            unchecked_stores: Default::default(),
            variables: Default::default(),
            banked: Vec::new(),
            by_entry: FxHashMap::default(),
            bytes: 0,
        }
    }

    #[inline]
    pub fn get(&mut self, number: usize) -> &mut Installed {
        self.installed[number].as_mut().expect("the region is installed")
    }

    pub fn iter(&self) -> impl Iterator<Item = (usize, &Installed)> {
        self.installed.iter().enumerate().filter_map(|(number, region)| Some((number, region.as_ref()?)))
    }

    pub fn has_entry(&self, pc: Addr) -> bool {
        self.entries.contains_key(&pc)
    }

    pub fn covers(&self, pc: Addr) -> bool {
        let is_mapped = |&number: &u32| self.installed[number as usize].as_ref().is_some_and(|region| region.is_mapped);
        self.covered.get(&pc).is_some_and(|regions| regions.iter().any(is_mapped))
    }

    pub fn is_variable(&self, storage: u32) -> bool {
        self.variables.has(storage)
    }

    /// The region and entry for an address. It may have lost its slot in the entry table to another address, or be unmapped.
    #[inline(always)]
    pub fn find(&mut self, pc: Addr, memory: &mut Memory) -> Option<RegionEntry> {
        self.links.find(pc).or_else(|| self.link(pc)).or_else(|| self.map_again(pc, memory))
    }

    #[inline(never)]
    fn map_again(&mut self, pc: Addr, memory: &mut Memory) -> Option<RegionEntry> {
        let fits = |&&number: &&usize| {
            self.installed[number].as_ref().is_some_and(|region| region.translation.assumptions.is_mapped_alike(memory))
        };
        self.set_mapped(*self.by_entry.get(&pc)?.iter().find(fits)?, true, memory);
        self.link(pc)
    }

    /// Unmaps all that may rely on a bank, which costs no more than mapping it did.
    #[inline]
    pub fn switch_banks(&mut self, memory: &mut Memory) {
        while let Some(number) = self.banked.pop() {
            if self.installed[number].is_some() {
                self.set_mapped(number, false, memory);
            }
        }
    }

    pub fn writes_unchecked(&self, storage: u32) -> bool {
        self.unchecked_stores.has(storage)
    }

    #[inline(never)]
    fn link(&mut self, pc: Addr) -> Option<RegionEntry> {
        let entry = *self.entries.get(&pc)?.last()?;
        self.links.link(pc, entry);
        Some(entry)
    }

    /// If its bank has been switched out, it starts unmapped.
    pub fn install(
        &mut self,
        translation: &Arc<Translation>,
        rank: u64,
        memory: &mut Memory,
    ) -> Result<usize, Refusal> {
        let assumptions = &translation.assumptions;
        let stores = || assumptions.unchecked_stores.iter().copied();
        if !assumptions.is_code_intact(memory)
            || stores().any(|(byte, is_hot)| !is_hot && memory.is_protected(byte))
            || assumptions.code().flatten().any(|byte| self.is_variable(byte))
        {
            return Err(Refusal::Stale);
        }
        if self.bytes > MAX_BYTES {
            self.remove_if(memory, |_| true);
        }
        let number = self.links.add(translation.native().map_err(Refusal::Failed)?).ok_or(Refusal::Stale)?;

        // No byte can be both relied on and written with no check. The older translation gives way.
        for (byte, _) in stores().filter(|&(byte, _)| memory.is_protected(byte)).collect::<Vec<_>>() {
            self.remove_if(memory, |other| other.assumptions.relies_on(byte));
        }
        if assumptions.code().flatten().any(|byte| self.unchecked_stores.has(byte)) {
            self.remove_if(memory, |other| {
                other.assumptions.unchecked_stores.iter().any(|store| assumptions.relies_on(store.0))
            });
        }

        assumptions.code().for_each(|bytes| memory.protect(bytes));
        let is_mapped = assumptions.is_mapped_alike(memory);
        self.index(number, translation, true);
        let exits = vec![0; translation.ports.exits.len()];
        let translation = translation.clone();
        self.installed.resize_with(self.installed.len().max(number + 1), || None);
        self.installed[number] = Some(Installed { translation, rank, exits, is_mapped: false });
        self.set_mapped(number, is_mapped, memory);
        Ok(number)
    }

    fn index(&mut self, number: usize, translation: &Translation, is_added: bool) {
        self.bytes = if is_added { self.bytes + translation.footprint() } else { self.bytes - translation.footprint() };
        for covered in translation.origin.covered.iter().filter(|covered| !covered.is_copy) {
            let regions = self.covered.entry(covered.pc).or_default();
            regions.retain(|other| *other != number as u32);
            regions.extend(is_added.then_some(number as u32));
            if regions.is_empty() {
                self.covered.remove(&covered.pc);
            }
        }
        for entry in &translation.ports.entries {
            let regions = self.by_entry.entry(entry.pc).or_default();
            regions.retain(|other| *other != number);
            regions.extend(is_added.then_some(number));
        }
        for &(byte, is_hot) in &translation.assumptions.unchecked_stores {
            self.unchecked_stores.count(byte, is_added);
            if is_hot {
                self.variables.count(byte, is_added);
            }
        }
    }

    fn set_mapped(&mut self, number: usize, is_mapped: bool, memory: &mut Memory) {
        let region = self.get(number);
        if std::mem::replace(&mut region.is_mapped, is_mapped) == is_mapped {
            return;
        }
        let translation = region.translation.clone();
        let rank = region.rank;
        self.links.unlink(number);
        if is_mapped {
            self.banked.extend(translation.assumptions.is_switched(memory).then_some(number));
            translation.assumptions.writable_addresses().for_each(|addr| _ = memory.touch(addr));
        }
        for (index, entry) in translation.ports.entries.iter().enumerate() {
            let owners = self.entries.entry(entry.pc).or_default();
            if is_mapped {
                let is_lower =
                    |owner: &RegionEntry| self.installed[owner.region].as_ref().is_some_and(|other| other.rank < rank);
                owners.insert(owners.partition_point(is_lower), RegionEntry { region: number, entry: index });
            } else {
                owners.retain(|owner| owner.region != number);
            }
            if owners.is_empty() {
                self.entries.remove(&entry.pc);
            }
            self.link(entry.pc);
        }
    }

    pub fn remove(&mut self, number: usize, memory: &mut Memory) {
        self.set_mapped(number, false, memory);
        let Some(Installed { translation, .. }) = self.installed[number].take() else { return };
        self.links.remove(number);
        self.index(number, &translation, false);
        translation.assumptions.code().for_each(|bytes| memory.unprotect(bytes));
    }

    pub fn remove_if(&mut self, memory: &mut Memory, is_doomed: impl Fn(&Translation) -> bool) {
        let doomed = self.iter().filter(|(_, region)| is_doomed(&region.translation));
        for number in doomed.map(|(number, _)| number).collect::<Vec<_>>() {
            self.remove(number, memory);
        }
    }

    /// Unmaps what relies on addresses whose mapping has changed.
    pub fn remap(&mut self, addresses: &Range<Addr>, memory: &mut Memory) {
        let is_affected = |(_, region): &(usize, &Installed)| {
            region.is_mapped && region.translation.assumptions.resolves_any_of(addresses)
        };
        for number in self.iter().filter(is_affected).map(|(number, _)| number).collect::<Vec<_>>() {
            self.set_mapped(number, false, memory);
        }
    }
}

#[test]
fn a_byte_is_counted_until_its_last_region_goes() {
    let mut counts = Counts::default();
    let has_after = [true, true, false, false].map(|is_added| {
        counts.count(7, is_added);
        counts.has(7)
    });
    assert_eq!(has_after, [true, true, true, false]);
}
