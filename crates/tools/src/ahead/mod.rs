//! Translation ahead of time, through the same discovery, passes and code generator as the JIT.
//!
//! The result is a library. Its regions are installed when the guest first reaches them, if their assumptions hold.

mod partition;

use std::sync::atomic::{AtomicUsize, Ordering};

use lift68_codegen::{Compiler, Error, HostCpu};
use lift68_core::{Addr, Place, Writes};
use lift68_ir::CpuModel;
use lift68_ir::region::Cfg;
use lift68_jit::{CodeProfile, Hints, Job, Reach, Survey, Translation};
use partition::{Kind, Partition, estimate_weights};
use rayon::prelude::*;
use rustc_hash::{FxHashMap, FxHashSet};
use xxhash_rust::xxh3::xxh3_128;

use crate::analysis::{Analysis, MemoryLayout, Trust, holds, runs_of};

/// A profile's instructions that ran less often than this count as idle.
const FEWEST_BUSY_RUNS: u64 = 16;
/// Copies of subroutines from other regions may add this many instructions to a region.
const MAX_COPIED: usize = 400;

/// The regions of every layout, each once.
pub(crate) fn plan(analysis: &mut Analysis) -> Vec<Job> {
    let variables = protect_code(analysis);
    let mut jobs = Vec::new();
    let mut seen = FxHashSet::default();
    for layout in 0..analysis.layouts.len() {
        analysis.show(layout);
        let mut found = Planner::new(analysis, &analysis.layouts[layout], &variables).jobs();
        // Code that no bank affects comes out the same in each.
        found.retain(|job| {
            let identity = postcard::to_stdvec(&(&job.assumptions, &job.origin.roots));
            identity.is_ok_and(|identity| seen.insert(xxh3_128(&identity)))
        });
        jobs.append(&mut found);
    }
    analysis.show(0);
    jobs
}

/// The region that has an instruction as its own.
pub(crate) fn region_at(analysis: &mut Analysis, layout: usize, pc: Addr) -> Option<Cfg> {
    let variables = protect_code(analysis);
    let planner = Planner::new(analysis, &analysis.layouts[layout], &variables);
    Some(planner.best_job(*planner.partition.region_of.get(&pc)?)?.cfg)
}

/// Compiles on all cores. `progress` is told how many instructions are done, of how many.
pub(crate) fn translate(
    model: &CpuModel,
    mut jobs: Vec<Job>,
    host: HostCpu,
    progress: &(dyn Fn(usize, usize) + Sync),
) -> Vec<Result<Translation, Error>> {
    let done = AtomicUsize::new(0);
    let total = jobs.iter().map(|job| job.origin.covered.len()).sum();
    // A library prefers its later translations, and the first layout is the likeliest.
    jobs.reverse();
    let compile = |compiler: &mut Result<Compiler, Error>, job: Job| {
        let size = job.origin.covered.len();
        let translation = job.compile(model, compiler.as_mut().map_err(|error| error.clone())?);
        progress(done.fetch_add(size, Ordering::Relaxed) + size, total);
        translation
    };
    jobs.into_par_iter().with_max_len(4).map_init(|| Compiler::new(host), compile).collect()
}

/// Decides, for all regions alike, which bytes of code are variables. Gives those, and protects the others, so that
/// no region's unchecked store can keep another region from being installed.
fn protect_code(analysis: &mut Analysis) -> FxHashSet<u32> {
    let mut variables = analysis.patched.clone();
    // Where a profile has seen code loaded, it has seen the patches too. A store there mostly hits an earlier program.
    for layout in analysis.layouts.iter().filter(|layout| layout.is_of_images()) {
        let all = || layout.program.instructions.values();
        let sure = runs_of(all().filter(|it| it.trust == Trust::Sure).flat_map(|it| &it.code).map(|&at| at..at + 1));
        for found in all() {
            variables.extend(
                found
                    .stores
                    .iter()
                    .filter(|&&at| holds(&layout.loaded, at) && (found.trust == Trust::Sure || !holds(&sure, at))),
            );
        }
    }
    let code = |layout: &MemoryLayout| {
        let bytes = layout.program.instructions.values().flat_map(|found| &found.code);
        runs_of(bytes.filter(|&&at| holds(&layout.loaded, at) && !variables.contains(&at)).map(|&at| at..at + 1))
    };
    for run in runs_of(analysis.layouts.iter().flat_map(code)) {
        analysis.hardware.bus_mut().memory.protect(run);
    }
    variables
}

struct Planner<'a> {
    model: CpuModel,
    memory: &'a lift68_core::Memory,
    layout: &'a MemoryLayout,
    start_up_registers: &'a [u32],
    variables: &'a FxHashSet<u32>,
    kinds: FxHashMap<Addr, Kind>,
    partition: Partition,
    profile: CodeProfile,
    max_unchecked: u32,
}

impl<'a> Planner<'a> {
    fn new(analysis: &'a Analysis, layout: &'a MemoryLayout, variables: &'a FxHashSet<u32>) -> Self {
        let program = &layout.program;
        let memory = analysis.memory();
        let weights = if layout.sites.is_empty() {
            estimate_weights(program)
        } else {
            let busy = layout.sites.values().filter(|site| site.count >= FEWEST_BUSY_RUNS);
            busy.map(|site| (site.pc, site.count.min(u64::from(u32::MAX >> 8)) as u32)).collect()
        };
        let weight = |pc| weights.get(&pc).copied().unwrap_or(0);
        let kinds: FxHashMap<_, _> =
            program.instructions.keys().map(|&pc| (pc, kind_of(analysis, layout, variables, pc))).collect();
        let mut partition = Partition::new(program, weight, |pc| kinds[&pc]);

        let mut profile = CodeProfile::default();
        for (&pc, found) in &program.instructions {
            // Discovery takes a busy store for the end of the code that it hits, and would leave it unchecked.
            if !found.stores.iter().any(|&byte| memory.is_protected(byte)) {
                profile.add_weight(pc, weight(pc));
            }
            profile.learn(pc, |hints| *hints = Hints { dispatches: true, ..found.hints });
            found.targets.iter().for_each(|&target| profile.add_target(pc, target));
            // Once it is patched, an instruction may be interpreted, or jump through the entry table.
            if found.code.iter().any(|byte| variables.contains(byte) || !holds(&layout.loaded, *byte)) {
                partition.landings.extend(found.jumps().chain(found.goes_on_at.filter(|_| found.jumps().count() > 0)));
            }
        }
        // Subroutines are copied only into calls that weigh something beside a region's roots.
        partition.landings.iter().for_each(|&pc| profile.add_weight(pc, u32::from(weight(pc) == 0)));
        let model = *analysis.model();
        let start_up_registers = &analysis.registers[..];
        let max_unchecked = max_unchecked(analysis);
        Self { model, memory, layout, start_up_registers, variables, kinds, partition, profile, max_unchecked }
    }

    fn jobs(&self) -> Vec<Job> {
        (0..self.partition.regions.len()).into_par_iter().filter_map(|region| self.best_job(region)).collect()
    }

    fn best_job(&self, region: usize) -> Option<Job> {
        let job = self.job(region, true)?;
        if job.origin.covered.len() <= self.partition.regions[region].len() + MAX_COPIED {
            Some(job)
        } else {
            self.job(region, false)
        }
    }

    fn job(&self, region: usize, copies_from_outside: bool) -> Option<Job> {
        let Partition { regions, region_of, landings } = &self.partition;
        let mut roots: Vec<_> = regions[region].iter().copied().filter(|pc| landings.contains(pc)).collect();
        roots.sort_by_key(|&pc| std::cmp::Reverse(self.profile.weight(pc)));
        let is_outside = |pc| region_of.get(&pc) != Some(&region);
        let own_kind = self.kinds[&regions[region][0]];
        let may_copy = |kind: &Kind| copies_from_outside && *kind == Kind { is_sure: true, ..own_kind };
        let registers = self.guesses(&regions[region]);
        let survey = Survey {
            model: &self.model,
            memory: self.memory,
            profile: &self.profile,
            registers: registers.as_deref(),
            reach: Reach::Everything,
            limit: usize::MAX / 2,
            ends_at: &is_outside,
            must_stop_at: &|pc| is_outside(pc) && !self.kinds.get(&pc).is_some_and(may_copy),
            must_exit: &|_, _| false,
            is_landing: &|pc| landings.contains(&pc),
            is_variable: &|byte| self.variables.contains(&byte) || !holds(&self.layout.loaded, byte),
        };
        let mut job = survey.discover(&roots)?;
        job.cfg.max_unchecked = self.max_unchecked;
        Some(job)
    }

    /// The registers on which to specialise a region. A wrong guess would leave all of it to the interpreter.
    fn guesses(&self, region: &[Addr]) -> Option<Vec<u32>> {
        let sites = || region.iter().filter_map(|pc| self.layout.sites.get(pc));
        let mut registers = self.start_up_registers.to_vec();
        let guesses = || sites().flat_map(|site| &site.guesses).map(|&(reg, value)| (usize::from(reg), value));
        guesses().for_each(|(reg, value)| registers[reg] = value);
        let agree = guesses().all(|(reg, value)| registers[reg] == value) && sites().all(|site| !site.hints.no_guess);
        (agree && (guesses().next().is_some() || self.layout.program.guesses_hold)).then_some(registers)
    }
}

/// Where a profile shows frequent interrupts, the budget is checked often enough that the interpreter's walks to and from
/// them stay a small part of the run.
fn max_unchecked(analysis: &Analysis) -> u32 {
    const CHECKS_BETWEEN_INTERRUPTS: u64 = 64;
    const LEAST: u64 = 4;
    let sites = || analysis.layouts.iter().flat_map(|layout| layout.sites.values());
    let instructions: u64 = sites().map(|site| site.count).fold(0, u64::saturating_add);
    let interrupts = sites().filter(|site| site.is_arrival).map(|site| site.count).fold(0, u64::saturating_add);
    let usual = u64::from(Cfg::USUAL_MAX_UNCHECKED);
    let between_interrupts = instructions.checked_div(interrupts).filter(|_| interrupts >= FEWEST_BUSY_RUNS);
    between_interrupts.map_or(usual, |gap| (gap / CHECKS_BETWEEN_INTERRUPTS).clamp(LEAST, usual)) as u32
}

fn kind_of(analysis: &Analysis, layout: &MemoryLayout, variables: &FxHashSet<u32>, pc: Addr) -> Kind {
    let found = &layout.program.instructions[&pc];
    let memory = analysis.memory();
    let is_here = |window: usize| {
        let window = &memory.windows()[window];
        (pc & memory.address_mask()).wrapping_sub(window.at) < window.span
    };
    let is_writable = matches!(memory.resolve(pc).place, Place::Memory { writes, .. } if writes != Writes::Ignored);
    let may_be_overwritten = if layout.is_of_images() {
        found.code.iter().any(|&byte| holds(&analysis.overwritten, byte) && !variables.contains(&byte))
    } else {
        // A profile does not say when loaded code was overwritten. Programs often reuse the place of their start-up code.
        layout.sites.get(&pc).is_none_or(|site| site.count < FEWEST_BUSY_RUNS)
    };
    Kind {
        is_sure: found.trust == Trust::Sure || found.trust == Trust::Pointed && !is_writable,
        may_be_overwritten,
        is_writable,
        bank: analysis.hardware.memories().iter().position(|entry| entry.banks.len() > 1 && is_here(entry.window)),
    }
}
