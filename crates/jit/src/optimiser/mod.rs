//! The optimising tier: regions that Cranelift compiles, and the entry points through which slower code reaches them.

mod feedback;
mod prebuilt;
mod profiler;
mod regions;
mod worker;

use std::sync::Arc;

use lift68_codegen::{Links, RegionEntry};
use lift68_core::{Addr, Bus, Cycle, EffectListener, Heat, Memory, NativeState};
use lift68_ir::CpuModel;
use lift68_ir::region::{Reason, context};
use prebuilt::Prebuilt;
pub use profiler::Profiler;
use regions::{Refusal, Regions};
use rustc_hash::{FxHashMap, FxHashSet};
use worker::Worker;

use crate::discovery::{Reach, Survey};
use crate::instrumentation::Instrumentation;
use crate::options::{Engine, EngineOptions};
use crate::perf_map::PerfMap;
use crate::policy::{BusCycles, EntryStats};
use crate::profile::CodeProfile;
use crate::stats::EngineStats;
use crate::translation::{Job, Translation};

/// Translations made in this run outrank those that were made earlier.
const FIRST_OWN_RANK: u64 = 1 << 40;
/// Native code returns at least this often, so that a better translation can take over.
const MAX_SLICE: Cycle = 400_000;
/// How often an exit is taken before its cause is looked into.
const EXITS_BEFORE_FEEDBACK: u32 = 4;
/// A new region takes the place of every region of which it covers this many tenths.
const TENTHS_TO_ABSORB: usize = 9;

/// How far a region goes.
pub struct Extent<'a> {
    pub reach: Reach,
    pub limit: usize,
    /// Keeps it to the code that the interpreter has run.
    pub heat: Option<&'a Heat>,
}

/// What the optimiser needs to know of the machine, and may change.
pub struct CompileContext<'a> {
    pub memory: &'a mut Memory,
    pub profile: &'a mut CodeProfile,
    pub instrumentation: &'a Instrumentation,
    pub stats: &'a mut EngineStats,
}

/// How a stay in regions has ended.
pub struct Departure {
    pub reason: Reason,
    /// A region of this run that has just been found to refuse what a new translation might run.
    pub outdated: Option<usize>,
}

pub struct Optimiser {
    model: CpuModel,
    pub regions: Regions,
    entry_points: FxHashMap<Addr, EntryStats>,
    prebuilt: Prebuilt,
    worker: Worker,
    is_busy: bool,
    last_rank: u64,
    region_limit: Option<usize>,
    perf_map: Option<PerfMap>,
    /// The regions that have been installed since the baseline tier last made way for them.
    pub installed: Vec<Arc<Translation>>,
}

impl Optimiser {
    pub fn new(model: CpuModel, options: &EngineOptions) -> Self {
        let prebuilt = Prebuilt::new(options);
        let is_jit = options.engine == Engine::Jit;
        Self {
            model,
            regions: Regions::new(&model),
            entry_points: prebuilt.roots().into_iter().map(|pc| (pc, EntryStats::default())).collect(),
            prebuilt,
            worker: Worker::new(
                model,
                options.shared.clone().filter(|_| is_jit),
                is_jit && options.threshold.is_none(),
            ),
            is_busy: false,
            last_rank: FIRST_OWN_RANK,
            region_limit: options.region_limit,
            perf_map: options.perf_map.clone(),
            installed: Vec::new(),
        }
    }

    pub fn entry_points(&self) -> impl Iterator<Item = Addr> {
        self.entry_points.keys().copied()
    }

    #[inline]
    pub fn has_entry_point(&self, pc: Addr) -> bool {
        !self.entry_points.is_empty() && self.entry_points.contains_key(&pc)
    }

    pub fn add_entry_point(&mut self, pc: Addr) {
        self.entry_points.insert(pc, EntryStats::default());
    }

    /// The guest has gone in at an entry point, and has come back.
    #[inline]
    pub fn record_stay(&mut self, pc: Addr, stay: BusCycles, break_even: BusCycles) {
        if self.entry_points.get_mut(&pc).is_some_and(|entry_point| !entry_point.record_stay(stay, break_even)) {
            self.entry_points.remove(&pc);
        }
    }

    /// The region for an address. It may have to be mapped again, or taken from the prebuilt code.
    #[inline]
    pub fn find(&mut self, pc: Addr, cx: &mut CompileContext) -> Option<RegionEntry> {
        self.regions
            .find(pc, cx.memory)
            .or_else(|| self.prebuilt.has_entry(pc).then(|| self.install_prebuilt(pc, cx))?)
    }

    /// Installs a translation that exists already.
    #[cold]
    pub fn install_prebuilt(&mut self, pc: Addr, cx: &mut CompileContext) -> Option<RegionEntry> {
        for (rank, translation) in self.prebuilt.candidates(&self.model, pc) {
            let assumptions = &translation.assumptions;
            let may_fit = assumptions.is_code_intact(cx.memory) && assumptions.is_mapped_alike(cx.memory);
            if may_fit && self.install(&translation, rank, cx).is_some() {
                let profile = &mut *cx.profile;
                for covered in &translation.origin.covered {
                    profile.add_weight(covered.pc, covered.weight.saturating_sub(profile.weight(covered.pc)));
                    profile.learn(covered.pc, |hints| *hints = hints.with(covered.hints));
                }
                translation.origin.jumps.iter().for_each(|&(jump, target)| profile.add_target(jump, target));
                return self.regions.find(pc, cx.memory);
            }
        }
        None
    }

    fn install(&mut self, translation: &Arc<Translation>, rank: u64, cx: &mut CompileContext) -> Option<usize> {
        if translation.origin.covered.iter().any(|covered| cx.instrumentation.is_breakpoint(covered.pc)) {
            return None;
        }
        let installed = self.regions.install(translation, rank, cx.memory);
        if let Err(Refusal::Failed(error)) = &installed {
            cx.stats.warn(error);
        }
        let number = installed.ok()?;
        if let Some(map) = &self.perf_map
            && let (Ok(code), Some(&root)) = (translation.native(), translation.origin.roots.first())
        {
            map.add(code.address()..code.address() + translation.code.bytes().len(), root);
        }
        self.installed.push(translation.clone());
        Some(number)
    }

    pub fn is_busy(&self) -> bool {
        self.is_busy
    }

    /// Finds the region that begins at an address.
    pub fn discover(
        &self,
        root: Addr,
        Extent { reach, limit, heat }: Extent,
        registers: &[u32],
        cx: &CompileContext,
    ) -> Option<Job> {
        let survey = Survey {
            model: &self.model,
            memory: cx.memory,
            profile: cx.profile,
            registers: Some(registers),
            reach,
            limit: self.region_limit.unwrap_or(limit),
            ends_at: &|pc| reach == Reach::Everything && self.regions.has_entry(pc),
            must_stop_at: &|pc| {
                cx.instrumentation.excludes(pc) || heat.is_some_and(|heat| pc != root && heat.count(pc) == 0)
            },
            must_exit: &|from, to| cx.instrumentation.excludes_edge(from, to),
            is_landing: &|_| false,
            is_variable: &|byte| self.regions.is_variable(byte),
        };
        survey.discover(&[root])
    }

    /// It must not be busy.
    pub fn submit(&mut self, job: Job) {
        self.is_busy = true;
        self.worker.start(job);
    }

    /// Installs the region that was submitted, if it is ready.
    pub fn collect(&mut self, cx: &mut CompileContext) -> Option<usize> {
        let outcome = self.is_busy.then(|| self.worker.poll())??;
        self.is_busy = false;
        cx.stats.compile_seconds += outcome.took.as_secs_f64();
        let translation = outcome.translation.inspect_err(|error| cx.stats.warn(error)).ok()?;
        cx.stats.compiled_regions += 1;
        cx.stats.compiled_instructions += translation.origin.covered.len() as u64;
        self.last_rank += 1;

        let covers: FxHashSet<_> = translation.origin.covered.iter().map(|covered| covered.pc).collect();
        let is_absorbed = |old: &Translation| {
            let shared = old.origin.covered.iter().filter(|covered| covers.contains(&covered.pc)).count();
            old.origin.roots == translation.origin.roots
                && old.assumptions.agrees_with(&translation.assumptions)
                && 10 * shared >= TENTHS_TO_ABSORB * old.origin.covered.len()
        };
        self.prebuilt.forget(is_absorbed);
        self.regions.remove_if(cx.memory, is_absorbed);
        self.install(&translation, self.last_rank, cx)
    }

    /// Runs regions for as long as there are some, and time for them.
    #[inline]
    pub fn run(
        &mut self,
        mut entrance: RegionEntry,
        state: &mut NativeState,
        bus: &mut Bus,
        listener: &mut EffectListener,
        (profile, instrumentation): (&mut CodeProfile, &Instrumentation),
    ) -> Departure {
        let plainly = |reason| Departure { reason, outdated: None };
        loop {
            let budget = bus.deadline.saturating_sub(bus.now).min(MAX_SLICE);
            if Cycle::from(self.regions.get(entrance.region).translation.ports.entries[entrance.entry].need) >= budget {
                return plainly(Reason::Budget);
            }
            let (region, end) = self.regions.links.enter(bus, state, entrance, budget as i32, listener);
            let installed = self.regions.get(region);
            let words = Links::context(&mut bus.memory);
            let number = words[context::EXIT] as usize;
            let address = words[context::ADDRESS];
            let (exit, remaining) = installed.translation.ports.recover(words, state);
            bus.now = end.wrapping_add_signed(-i64::from(remaining));
            let Some(exit) = exit else { return plainly(Reason::Uncovered) };
            // A guard also fails where nothing has been yet.
            let has_opened = exit.reason == Reason::Access && bus.open(address);
            installed.exits[number] = installed.exits[number].saturating_add((!has_opened).into());
            let is_outdated = installed.exits[number] == EXITS_BEFORE_FEEDBACK
                && feedback::learn(&installed.translation.origin, exit, (address, state.pc), &bus.memory, profile)
                // One that was made earlier would only be installed again.
                && installed.rank > FIRST_OWN_RANK;
            let reason = exit.reason;
            if reason == Reason::Uncovered {
                instrumentation.record_edge(exit.site, state.pc);
            }
            let goes_on = has_opened || reason == Reason::Budget && end < bus.deadline && !self.is_busy;
            match self.regions.links.find(state.pc).filter(|_| goes_on) {
                Some(next) => entrance = next,
                None => return Departure { reason, outdated: is_outdated.then_some(region) },
            }
        }
    }

    /// Writes the cache, if this run has anything to add.
    pub fn save(&mut self) {
        if self.last_rank == FIRST_OWN_RANK {
            return;
        }
        let is_closed = |translation: &Translation| {
            translation.origin.roots.first().is_none_or(|pc| !self.entry_points.contains_key(pc))
        };
        self.prebuilt.forget(is_closed);
        let mut regions: Vec<_> =
            self.regions.iter().map(|(_, region)| region).filter(|region| !is_closed(&region.translation)).collect();
        regions.sort_by_key(|region| region.rank);
        self.prebuilt.save(&regions.iter().map(|region| &region.translation).collect::<Vec<_>>());
    }
}
