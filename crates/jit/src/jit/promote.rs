//! Samples the slower tiers, and has the code in which they spend their time compiled.

use lift68_codegen::baseline::Start;
use lift68_core::{Bus, Cycle, Memory};

use super::{BREAK_EVEN_FROM_BASELINE, Jit, NativeEntry};
use crate::discovery::Reach;
use crate::optimiser::{Extent, Profiler};
use crate::options::{Engine, EngineOptions, Tiers};
use crate::policy::{BusCycles, Thresholds, may_compile_more};
use crate::stats::Cause;

/// About twenty microseconds of baseline code. The least is longer than any stretch that is paid for at once.
const BETWEEN_SAMPLES: BusCycles = 64_000;
const MIN_BETWEEN_SAMPLES: Cycle = 4_096;

/// The instructions of the first profile at an address. Each later one is twice as long, up to the fourth.
const FIRST_PROFILE: u32 = 8_000;
const LONGER_PROFILES: u32 = 3;

const REGION_LIMIT: usize = 1_200;

pub(super) fn thresholds(options: &EngineOptions, has_baseline: bool) -> Thresholds {
    match options.tiers {
        _ if !has_baseline => Thresholds { first_profile: 16, between_profiles: 0, per_instruction: 0 },
        Tiers::Mixed => Thresholds { first_profile: 1, between_profiles: 0, per_instruction: 0 },
        _ => {
            // A repeatable run must not depend on the host.
            let is_cheap =
                options.threshold.is_some() || std::thread::available_parallelism().is_ok_and(|cores| cores.get() > 1);
            Thresholds { first_profile: 40, between_profiles: 60, per_instruction: if is_cheap { 2 } else { 4 } }
        }
    }
}

impl Jit {
    /// Baseline code has stopped for a sample.
    #[inline(never)]
    pub(super) fn sample(&mut self, resumption: Start, bus: &mut Bus) -> Result<NativeEntry, Cause> {
        let is_hasty = self.options.tiers == Tiers::Mixed;
        let usual = if is_hasty { 0 } else { BETWEEN_SAMPLES * self.model.spec.cycles_per_access };
        // The gap varies, so that it keeps step with no loop.
        self.until_sample = MIN_BETWEEN_SAMPLES.max(usual) + bus.now % 251;
        self.review_throttle();
        let has_time = self.bus_cycles(bus.deadline - bus.now) > BREAK_EVEN_FROM_BASELINE || is_hasty;
        let has_collected = self.collect(&mut bus.memory);
        if has_time {
            self.consider_promotion();
        }
        match self.profiler {
            Some(_) => Err(Cause::Cold),
            // The block may be gone.
            None if has_collected => self.find_native_entry(bus),
            None => Ok(NativeEntry::Baseline(resumption)),
        }
    }

    pub(super) fn may_submit_region(&self) -> bool {
        self.options.engine == Engine::Jit
            && self.options.tiers != Tiers::Baseline
            && !self.options.no_jit
            && !self.optimiser.is_busy()
            && (self.blocks.is_some()
                || may_compile_more(self.stats.compiled_instructions, self.stats.interpreted_instructions))
    }

    /// Time has been spent at `state.pc`.
    pub(super) fn consider_promotion(&mut self) {
        if !self.may_submit_region() {
            return;
        }

        let Some(earlier_profiles) = self.promotion.sample(self.state.pc) else { return };
        let first = match self.options.threshold {
            _ if self.has_usual_tiers() => FIRST_PROFILE,
            Some(threshold) => threshold.saturating_mul(16).clamp(1, FIRST_PROFILE),
            None => FIRST_PROFILE / 8,
        };
        self.profiler = Some(Profiler::new(first << earlier_profiles.min(LONGER_PROFILES)));
    }

    pub(super) fn conclude(&mut self, profiler: Profiler, memory: &mut Memory) {
        self.profile.forget_if_full();
        let state = self.state;
        let (instructions, head) = profiler.conclude(&mut self.profile);
        let root = head.unwrap_or(state.pc);
        let is_new = !self.optimiser.regions.covers(root);
        if is_new && self.with_optimiser(memory, |optimiser, cx| optimiser.install_prebuilt(root, cx)).is_some() {
            return self.add_entry_point(root, memory);
        }
        if (instructions.len() <= REGION_LIMIT || self.blocks.is_none())
            && self.promotion.try_promote(instructions.iter().copied())
        {
            self.with_optimiser(memory, |optimiser, cx| {
                let job = optimiser.discover(
                    root,
                    Extent { reach: Reach::Weight(1), limit: REGION_LIMIT, heat: None },
                    &state.registers,
                    cx,
                );
                if let Some(job) = job {
                    optimiser.submit(job);
                }
            });
            self.collect(memory);
        }
    }

    /// Installs the region that was submitted, if it is ready. Says whether it was.
    #[inline]
    pub(super) fn collect(&mut self, memory: &mut Memory) -> bool {
        let region =
            self.optimiser.is_busy().then(|| self.with_optimiser(memory, |optimiser, cx| optimiser.collect(cx)));
        let root = region.flatten().map(|region| self.optimiser.regions.get(region).translation.origin.roots[0]);
        root.inspect(|&root| self.add_entry_point(root, memory)).is_some()
    }
}
