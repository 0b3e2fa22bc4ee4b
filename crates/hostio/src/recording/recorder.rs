//! Interprets a run one instruction at a time, and makes its profile.

use std::collections::BTreeSet;

use lift68_core::arena::Switch;
use lift68_core::{Addr, Bus, Cpu, Memory, NativeState, Place, Writes};
use lift68_ir::{Code, CpuModel, lift};
use lift68_jit::merged;
use rustc_hash::{FxHashMap, FxHashSet};

use super::file::{Checks, Layer, Map, Recording, Site};

/// An instruction's accesses are looked at on its first few runs, and then at an interval that no loop is likely to share.
const FIRST_SAMPLES: u64 = 8;
const SAMPLE_INTERVAL: u64 = 61;
const MAX_SUCCESSORS: usize = 512;
/// If no more instructions than this have changed, they were patched. More mean that other code has been loaded.
const MAX_PATCHED_AT_ONCE: usize = 4;
/// An instruction that is found changed this often is being patched, even if others change with it.
const MAX_REPLACEMENTS: u32 = 4;
/// The same, if as many change with it as a whole program has. An operating system loads all programs at one address.
const MAX_LOADS: u32 = 64;
const SMALL_PROGRAM: usize = 64;
/// Instructions this near to replaced code went with it, even if their bytes happen to be the same.
const REPLACEMENT_REACH: u32 = 32;
const MAX_NESTED_INTERRUPTS: usize = 32;

/// The code that has run under one memory map, and is still there.
struct Live {
    map: Map,
    sites: Vec<Site>,
    /// By address and by place in storage, since behind an MMU several tasks have code at one address.
    by_place: FxHashMap<(Addr, Option<u32>), usize>,
}

pub(super) struct Recorder {
    model: CpuModel,
    /// `Memory::map_changes` when the map was last looked at, and the switched window in which the guest ran.
    view: (u64, Switch),
    /// The banks that stand for all others, in windows other than that.
    first_map: Option<Map>,
    /// The fingerprint of the images and the board.
    firmware: u128,
    live: Vec<Live>,
    current: usize,
    replaced: Vec<Layer>,
    patched: FxHashSet<u32>,
    replacements: FxHashMap<Addr, u32>,
    /// The pages of storage that held something at the start.
    first_pages: Vec<(u32, Vec<u8>)>,
    expected_pc: Option<Addr>,
    /// Where interrupts have struck. A jump back to one says nothing about the program.
    interrupted: Vec<Addr>,
}

impl Recorder {
    pub fn new(model: CpuModel, firmware: u128) -> Self {
        let (live, replaced, patched, replacements, first_pages, interrupted) = Default::default();
        Self {
            model,
            view: (0, 0),
            first_map: None,
            firmware,
            live,
            current: 0,
            replaced,
            patched,
            replacements,
            first_pages,
            expected_pc: None,
            interrupted,
        }
    }

    /// Runs one instruction.
    pub fn step(&mut self, cpu: &mut dyn Cpu, bus: &mut Bus) {
        if self.live.is_empty() {
            self.first_pages = bus.memory.nonzero_pages().map(|(start, bytes)| (start, bytes.to_vec())).collect();
        }
        let pc = cpu.pc();
        let view =
            (bus.memory.map_changes(), if bus.memory.has_switches() { bus.memory.resolve(pc).switch } else { 0 });
        if std::mem::replace(&mut self.view, view) != view || self.live.is_empty() {
            self.enter_map(&bus.memory, pc);
        }
        let index = self.find_site(pc, &bus.memory);
        let site = &mut self.live[self.current].sites[index];
        if self.expected_pc != Some(pc) {
            site.is_arrival = true;
            self.interrupted.drain(..self.interrupted.len().saturating_sub(MAX_NESTED_INTERRUPTS));
            self.interrupted.extend(self.expected_pc);
        }
        if site.count < FIRST_SAMPLES || site.count.is_multiple_of(SAMPLE_INTERVAL) {
            sample(site, &self.model, cpu, bus);
        }
        site.count += 1;
        cpu.step(bus);

        let next = cpu.pc();
        self.expected_pc = Some(next);
        if let Err(place) = site.successors.binary_search(&next) {
            match self.interrupted.iter().rposition(|&pc| pc == next) {
                Some(index) => _ = self.interrupted.remove(index),
                None if site.successors.len() < MAX_SUCCESSORS => site.successors.insert(place, next),
                None => {}
            }
        }
    }

    /// Translations outlive the switching of any window but their own, so the banks of the others are left out.
    fn enter_map(&mut self, memory: &Memory, pc: Addr) {
        let map =
            Map::of(memory).with_other_banks_of(self.first_map.get_or_insert_with(|| Map::of(memory)), memory, pc);
        self.current = self.live.iter().position(|live| live.map == map).unwrap_or(self.live.len());
        if self.current == self.live.len() {
            self.live.push(Live { map, sites: Vec::new(), by_place: FxHashMap::default() });
        }
    }

    fn find_site(&mut self, pc: Addr, memory: &Memory) -> usize {
        let live = &self.live[self.current];
        let place = (pc, memory.storage_of(pc));
        if let Some(&index) = live.by_place.get(&place) {
            let is_stale = |site: &&Site| changed_bytes(site, &self.patched, memory).next().is_some();
            if !is_stale(&&live.sites[index]) {
                return index;
            }
            let replacements = self.replacements.entry(pc).or_default();
            *replacements += 1;
            let stale = live.sites.iter().filter(is_stale).count();
            let max_replacements = if stale < SMALL_PROGRAM { MAX_REPLACEMENTS } else { MAX_LOADS };
            if stale <= MAX_PATCHED_AT_ONCE || *replacements > max_replacements {
                let changed: Vec<_> = changed_bytes(&live.sites[index], &self.patched, memory).collect();
                self.patched.extend(changed);
                return index;
            }
            self.retire_stale_sites(self.current, memory);
        }
        let addresses = lift(&self.model, Code::new(memory), pc).code.into_iter().flatten();
        let mut addresses: Vec<_> = addresses.collect();
        // A call may rely on bytes before it, too.
        addresses.sort_by_key(|&addr| addr != pc & memory.address_mask());
        let code =
            addresses.into_iter().filter_map(|addr| Some((memory.storage_of(addr)?, memory.peek(addr)?))).collect();
        let live = &mut self.live[self.current];
        live.by_place.insert(place, live.sites.len());
        live.sites.push(Site { pc, code, ..Site::default() });
        live.sites.len() - 1
    }

    fn retire_stale_sites(&mut self, index: usize, memory: &Memory) {
        let live = &mut self.live[index];
        let stale = live.sites.iter().filter(|site| changed_bytes(site, &self.patched, memory).next().is_some());
        let stale: BTreeSet<_> = stale.map(|site| site.pc).collect();
        let is_near_stale = |site: &mut Site| {
            let near = site.pc.saturating_sub(REPLACEMENT_REACH)..=site.pc.saturating_add(REPLACEMENT_REACH);
            stale.range(near).next().is_some()
        };
        let sites = live.sites.extract_if(.., is_near_stale).collect();
        self.replaced.push(Layer { map: live.map.clone(), sites });
        live.by_place = live.sites.iter().enumerate().map(|(index, site)| ((site.pc, site.storage()), index)).collect();
    }

    /// The profile so far.
    pub fn recording(&mut self, memory: &Memory) -> Recording {
        (0..self.live.len()).for_each(|index| self.retire_stale_sites(index, memory));
        let replaced = self.replaced.iter().map(|layer| (&layer.map, &layer.sites));
        let layers = replaced.chain(self.live.iter().map(|live| (&live.map, &live.sites)));
        let first_bytes = self.first_pages.iter().flat_map(|(start, bytes)| (*start..).zip(bytes));
        let changed = first_bytes.filter(|&(storage, &byte)| memory.storage()[storage as usize] != byte);
        Recording {
            firmware: self.firmware,
            layers: layers.map(|(map, sites)| Layer { map: map.clone(), sites: sites.clone() }).collect(),
            patched: self.patched.iter().copied().collect(),
            overwritten: merged(changed.map(|(storage, _)| storage..storage + 1)),
        }
    }
}

fn changed_bytes(site: &Site, patched: &FxHashSet<u32>, memory: &Memory) -> impl Iterator<Item = u32> {
    let changed = site.code.iter().filter(|&&(storage, byte)| memory.storage()[storage as usize] != byte);
    changed.map(|&(storage, _)| storage).filter(|storage| !patched.contains(storage))
}

/// Notes what native code would need in order to run the instruction as it is about to run.
fn sample(site: &mut Site, model: &CpuModel, cpu: &dyn Cpu, bus: &Bus) {
    let mut state = NativeState::default();
    if !cpu.export(&mut state, bus) {
        return;
    }
    let guessing = lift(model, Code { registers: Some(&state.registers), ..Code::new(&bus.memory) }, site.pc);
    let guesses: Vec<_> = guessing.guesses.iter().map(|&(reg, value)| (reg.0, value)).collect();
    site.hints.no_guess |= site.count > 0 && guesses != site.guesses;
    site.guesses = guesses;

    site.hints.resumes |= guessing.fails_a_guard(&state, bus);
    // A fixed address counts too: it is computed once it is patched, or once its register is not guessed.
    for (access, addr) in guessing.accesses.iter().zip(guessing.addresses(&state, bus)) {
        let stretch = bus.memory.resolve(addr);
        let checks = match stretch.place {
            Place::Memory { writes, .. } if writes == Writes::Stored || !access.kind.is_store() => {
                let is_direct = stretch.is_direct(addr & bus.memory.address_mask());
                // A shared guard fails where its base has wrapped round, as a stack that starts at 0 does.
                let may_wrap = !addr & bus.memory.address_mask() < lift68_core::arena::MAX_RUN;
                match (is_direct, may_wrap) {
                    (false, _) => Checks::Indirect,
                    (true, true) => Checks::Alone,
                    (true, false) => Checks::Shared,
                }
            }
            place => {
                site.hints.resumes = true;
                if matches!(place, Place::Device { .. }) { Checks::Bus } else { Checks::Alone }
            }
        };
        site.hints.checks = site.hints.checks.max(checks);
    }
}
