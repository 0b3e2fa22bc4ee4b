//! Keeps the JIT from ever costing much more than the interpreter.
//!
//! It has an account, into which go the time that native code has saved and a small share of all the time that passes.
//! All the JIT's work is paid from it. In debt, it translates only ever hotter code. Deep in debt, it rests: the
//! interpreter runs alone until the account has filled again.

use std::time::Duration;

use super::BusBytes;

type Nanoseconds = i64;

const OPENING_BALANCE: Nanoseconds = 300_000;
/// What has been saved in one phase of a program must not pay for thrashing through all the next.
const MAX_BALANCE: Nanoseconds = 20_000_000;
const MAX_DEBT: Nanoseconds = 500_000;
/// With this much in hand, the JIT goes back to translating cooler code.
const COMFORT: Nanoseconds = 200_000;
/// The JIT is given one part in this many of the time that passes.
const SHARE_OF_TIME: Nanoseconds = 12;
const SAVED_PER_BUS_BYTE: Nanoseconds = 1;

/// How often the interpreter reaches an address before it is translated.
const THRESHOLDS: std::ops::RangeInclusive<u32> = 32..=512;

/// Most are too short to be timed, and are estimated.
#[derive(Clone, Copy)]
pub enum Expense {
    /// Interpreting this many instructions, and counting them.
    Counting(u64),
    /// Going into native code and back.
    RoundTrip,
    /// Finding out why native code has refused an access.
    Refusal,
    /// Making a block of this many instructions.
    Translation(usize),
    /// Dropping a block, or taking it up again.
    Upkeep,
}

pub struct Throttle {
    balance: Nanoseconds,
    threshold: u32,
    is_resting: bool,
    /// The time that has been credited.
    age: Duration,
}

impl Default for Throttle {
    fn default() -> Self {
        Self { balance: OPENING_BALANCE, threshold: *THRESHOLDS.start(), is_resting: false, age: Duration::ZERO }
    }
}

impl Throttle {
    #[inline]
    pub fn pay(&mut self, expense: Expense) {
        self.balance -= match expense {
            Expense::Counting(instructions) => instructions as Nanoseconds,
            Expense::RoundTrip | Expense::Refusal => 20,
            Expense::Translation(instructions) => 1_500 + 1_200 * instructions as Nanoseconds,
            Expense::Upkeep => 1_000,
        };
    }

    #[inline]
    pub fn credit_native(&mut self, bytes: BusBytes) {
        self.earn(bytes as Nanoseconds * SAVED_PER_BUS_BYTE);
    }

    #[inline]
    fn earn(&mut self, time: Nanoseconds) {
        self.balance = (self.balance + time).min(MAX_BALANCE);
    }

    /// `age` is the time since the JIT began. Gives how often an address must have been reached to be translated next.
    pub fn review(&mut self, age: Duration) -> u32 {
        let passed = age.saturating_sub(std::mem::replace(&mut self.age, age));
        self.earn(passed.as_nanos() as Nanoseconds / SHARE_OF_TIME);
        let wanted = match self.balance {
            _ if self.is_resting => self.threshold,
            ..0 => self.threshold + self.threshold / 8,
            0..COMFORT => self.threshold,
            _ => self.threshold - self.threshold / 8,
        };
        self.threshold = wanted.clamp(*THRESHOLDS.start(), *THRESHOLDS.end());
        self.threshold
    }

    /// Whether the interpreter must now run alone. It is reviewed meanwhile.
    #[inline]
    pub fn must_rest(&mut self) -> bool {
        self.is_resting = self.balance < if self.is_resting { 0 } else { -MAX_DEBT };
        self.is_resting
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Gives the nanoseconds that were rested.
    fn play(throttle: &mut Throttle, rounds: u32, round: impl Fn(&mut Throttle)) -> u64 {
        let mut rested = 0;
        for _ in 0..rounds {
            while throttle.must_rest() {
                rested += 100_000;
                throttle.review(Duration::from_nanos(rested));
            }
            round(throttle);
        }
        rested
    }

    #[test]
    fn code_that_repays_its_translation_never_rests() {
        let round = |throttle: &mut Throttle| {
            throttle.pay(Expense::Translation(10));
            throttle.credit_native(20_000);
        };
        assert_eq!(play(&mut Throttle::default(), 10_000, round), 0);
    }

    #[test]
    fn work_that_is_always_thrown_away_is_a_small_part_of_the_run() {
        let rounds = 100_000;
        let rested = play(&mut Throttle::default(), rounds, |throttle| throttle.pay(Expense::Translation(10)));
        assert!(u64::from(rounds) * 13_500 < rested / 10, "{rested}");
    }

    #[test]
    fn debt_raises_the_threshold_and_savings_lower_it_again() {
        let mut throttle = Throttle::default();
        let mut settled = |change: fn(&mut Throttle)| {
            change(&mut throttle);
            (0..100).map(|_| throttle.review(Duration::ZERO)).last()
        };
        assert_eq!(settled(|throttle| throttle.pay(Expense::Translation(400))), Some(*THRESHOLDS.end()));
        assert_eq!(settled(|throttle| throttle.credit_native(1_000_000)), Some(*THRESHOLDS.start()));
    }

    #[test]
    fn a_long_good_phase_pays_for_only_a_short_bad_one() {
        let mut throttle = Throttle::default();
        throttle.credit_native(1 << 40);
        assert!(play(&mut throttle, 30_000, |throttle| throttle.pay(Expense::Upkeep)) > 0);
    }
}
