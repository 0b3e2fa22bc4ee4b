//! The wall clock: timeouts, Ctrl-C, holding the board's rate, and sleeping while the guest waits for a key.
//!
//! The scheduler comes here every few milliseconds, reckoned in guest cycles, so that it need not read a clock itself.

use std::fmt;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use lift68_core::Cycle;
use lift68_formats::Reason;

/// The cycles between two visits.
const MIN_SLICE: Cycle = 1 << 14;
const MAX_SLICE: Cycle = 1 << 23;
const FIRST_SLICE: Cycle = 1 << 18;
/// The slice is adjusted to take about this long.
const SLICE_TIME: Duration = Duration::from_millis(4);
/// A skip counts towards the slice as this many cycles, however long it is.
const COST_OF_SKIP: Cycle = 64;
/// A real-time run that is further behind than this does not try to catch up.
const MAX_LAG: Duration = Duration::from_millis(250);

/// Asks the host whether to go on.
#[derive(Clone, Default)]
pub struct Interrupter(Option<Arc<dyn Fn() -> bool + Send + Sync>>);

impl Interrupter {
    pub fn new(condition: impl Fn() -> bool + Send + Sync + 'static) -> Self {
        Self(Some(Arc::new(condition)))
    }

    pub fn fires(&self) -> bool {
        self.0.as_ref().is_some_and(|condition| condition())
    }
}

impl PartialEq for Interrupter {
    fn eq(&self, other: &Self) -> bool {
        let address = |of: &Self| of.0.as_ref().map(|condition| Arc::as_ptr(condition).addr());
        address(self) == address(other)
    }
}

impl fmt::Debug for Interrupter {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(if self.0.is_some() { "Some(..)" } else { "None" })
    }
}

/// What ends a run from outside.
#[derive(Clone, Default)]
pub struct Watchdog {
    interrupt: Arc<AtomicBool>,
    interrupter: Interrupter,
    deadline: Option<Instant>,
}

impl Watchdog {
    /// How often anything that waits should check.
    pub const INTERVAL: Duration = Duration::from_millis(10);

    pub fn deadline(&self) -> Option<Instant> {
        self.deadline
    }

    pub fn check(&self) -> Option<Reason> {
        if self.interrupt.swap(false, Ordering::Relaxed) || self.interrupter.fires() {
            return Some(Reason::Interrupted);
        }
        self.deadline.filter(|&deadline| Instant::now() >= deadline).map(|_| Reason::Timeout)
    }
}

/// Whether to hold the board's own clock rate, and how much more time may be spent running.
#[derive(Clone, Copy, Default)]
pub struct Pace {
    pub realtime: bool,
    pub timeout: Option<Duration>,
}

pub(crate) struct Pacer {
    /// The cycle of the next visit.
    pub due: Cycle,
    /// The time spent running.
    pub wall: Duration,
    clock: u64,
    watchdog: Watchdog,
    /// How much more time may be spent running.
    timeout: Option<Duration>,
    run_began: Instant,
    slice_began: Instant,
    slice: Cycle,
    realtime: bool,
    /// A cycle and the moment at which a real-time run reached it.
    anchor: Option<(Cycle, Instant)>,
    /// Cycles of waiting for which the host has yet to sleep.
    owed: Cycle,
}

impl Pacer {
    pub fn new(clock: u64) -> Self {
        let now = Instant::now();
        Self {
            due: FIRST_SLICE,
            wall: Duration::ZERO,
            clock,
            watchdog: Watchdog::default(),
            timeout: None,
            run_began: now,
            slice_began: now,
            slice: FIRST_SLICE,
            realtime: false,
            anchor: None,
            owed: 0,
        }
    }

    pub fn time_moved(&mut self, now: Cycle) {
        self.due = if self.realtime { 0 } else { now + MIN_SLICE };
        self.anchor = None;
        self.owed = 0;
    }

    pub fn pace(&self) -> Pace {
        Pace { realtime: self.realtime, timeout: self.timeout }
    }

    pub fn set_pace(&mut self, Pace { realtime, timeout }: Pace) {
        self.timeout = timeout;
        if realtime != self.realtime {
            self.realtime = realtime;
            self.anchor = None;
            self.due = 0;
        }
    }

    pub fn watchdog(&self) -> &Watchdog {
        &self.watchdog
    }

    pub fn interrupt_flag(&self) -> Arc<AtomicBool> {
        self.watchdog.interrupt.clone()
    }

    pub fn set_interrupter(&mut self, interrupter: Interrupter) {
        self.watchdog.interrupter = interrupter;
    }

    pub fn begin_run(&mut self) {
        self.run_began = Instant::now();
        self.watchdog.deadline = self.timeout.and_then(|timeout| self.run_began.checked_add(timeout));
    }

    pub fn end_run(&mut self, cycle: Cycle) {
        let now = Instant::now();
        if self.realtime {
            let wake = self.wake_time(cycle, now);
            std::thread::sleep(wake.saturating_duration_since(now).min(Watchdog::INTERVAL));
        }
        let elapsed = now - self.run_began;
        self.wall += elapsed;
        self.timeout = self.timeout.map(|timeout| timeout.saturating_sub(elapsed));
    }

    /// Sleeps for as long as is owed, and plans the next visit. Gives the reason if the run must end.
    pub fn visit(&mut self, cycle: Cycle) -> Option<Reason> {
        let now = Instant::now();
        match now - self.slice_began {
            _ if self.owed > 0 => {}
            elapsed if elapsed < SLICE_TIME / 2 => self.slice = (self.slice * 2).min(MAX_SLICE),
            elapsed if elapsed > SLICE_TIME * 2 => self.slice = (self.slice / 2).max(MIN_SLICE),
            _ => {}
        }
        self.due = cycle + if self.realtime { self.nap().div_ceil(4) } else { self.slice };
        let wake = self.wake_time(cycle, now);
        let reason = self.sleep_until(wake);
        self.slice_began = Instant::now();
        reason
    }

    pub fn is_realtime(&self) -> bool {
        self.realtime
    }

    /// The cycles of one sleep: a hundredth of a second.
    pub fn nap(&self) -> Cycle {
        self.clock.div_ceil(100)
    }

    /// These cycles have passed at next to no cost to the host.
    #[inline]
    pub fn discount(&mut self, cycles: Cycle) {
        if !self.realtime && self.due != 0 {
            self.due = self.due.saturating_add(cycles.saturating_sub(COST_OF_SKIP));
        }
    }

    /// The guest has spent these cycles waiting for a person.
    pub fn owe_sleep(&mut self, cycles: Cycle) {
        self.owed += cycles;
        if self.owed >= self.nap() {
            self.due = 0;
        }
    }

    fn duration(&self, cycles: Cycle) -> Duration {
        Duration::from_secs_f64(cycles as f64 / self.clock as f64)
    }

    /// When the guest may go on from this cycle.
    fn wake_time(&mut self, cycle: Cycle, now: Instant) -> Instant {
        let owed = std::mem::take(&mut self.owed);
        if !self.realtime {
            return now + self.duration(owed).min(Watchdog::INTERVAL * 2);
        }
        let (anchor_cycle, anchor_time) = *self.anchor.get_or_insert((cycle, now));
        let wake = anchor_time + self.duration(cycle.saturating_sub(anchor_cycle));
        if now > wake + MAX_LAG {
            self.anchor = Some((cycle, now));
        }
        wake
    }

    fn sleep_until(&self, wake: Instant) -> Option<Reason> {
        loop {
            let reason = self.watchdog.check();
            let left = wake.saturating_duration_since(Instant::now());
            if reason.is_some() || left.is_zero() {
                return reason;
            }
            std::thread::sleep(left.min(Watchdog::INTERVAL));
        }
    }
}
