//! Chooses code for the optimising tier.
//!
//! The slower tier is sampled. Where the samples gather, the interpreter profiles what runs there, and that is compiled
//! once the time already spent in it would have repaid the work. Each profile at an address doubles the samples that the
//! next needs, so that no guest can make it happen more than a few times.

use lift68_core::Addr;
use rustc_hash::FxHashMap;

/// A guest that runs ever new code would be sampled without end, so past this many addresses all are forgotten.
const MAX_ADDRESSES: usize = 1 << 16;
const MAX_DOUBLINGS: u32 = 7;
const FREE_ATTEMPTS: u32 = 8;
/// The optimiser gains most on small loops, so the price of an instruction rises with each so many of them.
const SIZE_OF_GOOD_LOOP: u64 = 100;

/// Where there is no baseline tier, says whether more may be compiled, given the instructions that have been compiled and
/// interpreted so far. A guest that runs through ever new code would otherwise keep the compiler busy for good.
pub fn may_compile_more(compiled: u64, interpreted: u64) -> bool {
    const FREE_INSTRUCTIONS: u64 = 10_000;
    const INTERPRETED_PER_COMPILED: u64 = 2_000;
    compiled < FREE_INSTRUCTIONS + interpreted / INTERPRETED_PER_COMPILED
}

/// In samples.
#[derive(Clone, Copy)]
pub struct Thresholds {
    /// At one address, before it is first profiled.
    pub first_profile: u32,
    /// Anywhere, between two profiles. It doubles with each that leads to nothing.
    pub between_profiles: u32,
    /// For each instruction that is to be compiled.
    pub per_instruction: u32,
}

#[derive(Default)]
struct Site {
    samples: u32,
    profiles: u32,
    /// How often it has grown hot with no region.
    misses: u32,
}

pub struct Promotion {
    thresholds: Thresholds,
    sites: FxHashMap<Addr, Site>,
    since_profile: u32,
    fruitless_profiles: u32,
}

impl Promotion {
    pub fn new(thresholds: Thresholds) -> Self {
        Self { thresholds, sites: FxHashMap::default(), since_profile: 0, fruitless_profiles: 0 }
    }

    /// If it is time to profile at the address, gives how often that has been done before.
    pub fn sample(&mut self, pc: Addr) -> Option<u32> {
        self.forget_if_full();
        let site = self.sites.entry(pc).or_default();
        site.samples = site.samples.saturating_add(1);
        self.since_profile = self.since_profile.saturating_add(1);
        let is_due = u64::from(site.samples) >= u64::from(self.thresholds.first_profile) << site.profiles;
        (is_due && self.since_profile >= self.thresholds.between_profiles << self.fruitless_profiles).then(|| {
            site.profiles += 1;
            self.since_profile = 0;
            self.fruitless_profiles = MAX_DOUBLINGS.min(self.fruitless_profiles + 1);
            site.profiles - 1
        })
    }

    /// Where there is no baseline tier, an address has grown hot with no region. Says whether to make one: at once the
    /// first times, and then ever more rarely, since those before it have been lost or refused.
    pub fn try_again(&mut self, pc: Addr) -> bool {
        self.forget_if_full();
        let site = self.sites.entry(pc).or_default();
        site.misses = site.misses.saturating_add(1);
        site.misses <= FREE_ATTEMPTS || site.misses.is_power_of_two()
    }

    fn forget_if_full(&mut self) {
        if self.sites.len() == MAX_ADDRESSES {
            self.sites.clear();
        }
    }

    /// Whether these instructions should be compiled. If so, their samples have been spent.
    pub fn try_promote(&mut self, instructions: impl ExactSizeIterator<Item = Addr> + Clone) -> bool {
        let size = instructions.len() as u64;
        let price = size * u64::from(self.thresholds.per_instruction) * (1 + size / SIZE_OF_GOOD_LOOP);
        let samples = instructions.clone().filter_map(|pc| self.sites.get(&pc)).map(|site| u64::from(site.samples));
        let is_repaid = samples.sum::<u64>() >= price;
        for pc in instructions.filter(|_| is_repaid) {
            self.sites.entry(pc).and_modify(|site| site.samples = 0);
        }
        self.fruitless_profiles = self.fruitless_profiles.saturating_sub(if is_repaid { 2 } else { 0 });
        is_repaid
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const THRESHOLDS: Thresholds = Thresholds { first_profile: 100, between_profiles: 150, per_instruction: 10 };

    #[test]
    fn two_loops_cannot_replace_each_other_for_ever() {
        let mut promotion = Promotion::new(THRESHOLDS);
        let mut compiles = |pc| promotion.sample(pc).is_some() && promotion.try_promote(0..2);
        let compilations = (0..10_000_000).filter(|sample| compiles(sample / 1000 % 2)).count();
        assert!((2..40).contains(&compilations), "{compilations}");
    }

    #[test]
    fn an_address_whose_regions_never_last_is_tried_ever_more_rarely() {
        let mut promotion = Promotion::new(THRESHOLDS);
        let attempts: Vec<_> = (1..=100).filter(|_| promotion.try_again(7)).collect();
        assert_eq!(attempts, [1, 2, 3, 4, 5, 6, 7, 8, 16, 32, 64]);
        assert!(promotion.try_again(9));
    }

    #[test]
    fn past_a_small_program_compiling_must_be_earned_by_interpreting() {
        assert!(may_compile_more(5_000, 0));
        assert_eq!([1_000_000, 200_000_000].map(|interpreted| may_compile_more(50_000, interpreted)), [false, true]);
    }

    #[test]
    fn a_flat_profile_is_not_compiled() {
        let mut promotion = Promotion::new(THRESHOLDS);
        assert!((0..900_000).all(|sample| promotion.sample(sample % 10_000).is_none()));
    }

    #[test]
    fn more_code_needs_more_time() {
        let mut promotion = Promotion::new(THRESHOLDS);
        (0..500).for_each(|_| _ = promotion.sample(7));
        assert_eq!(
            [promotion.try_promote(0..51), promotion.try_promote(0..50), promotion.try_promote(0..50)],
            [false, true, false]
        );
    }
}
