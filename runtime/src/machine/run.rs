//! The scheduler: all that happens at an instruction boundary, between two runs of the engine.
//!
//! A boundary at which nothing is due changes nothing. That is why a run does not depend on where it is cut.

use lift68_core::{Addr, Cycle, Lines, NEVER, RunState};

use super::callbacks::Goal;
use super::{END_OF_TIME, Machine};
use crate::Reason;
use crate::console::{Awaiting, Channel, Cue};

impl Machine {
    /// Runs until the guest, the script or a limit ends the run. It can be called again to go on.
    pub fn run(&mut self) -> Reason {
        self.run_until(NEVER)
    }

    /// Like [`run`](Self::run), but also stops at the first instruction boundary at or past so many more cycles.
    pub fn run_for(&mut self, cycles: u64) -> Reason {
        self.run_until(self.bus.now.saturating_add(cycles))
    }

    /// Like [`run`](Self::run), but also stops at the first instruction boundary at or past this cycle.
    pub fn run_until(&mut self, cycle: u64) -> Reason {
        self.run_within(cycle, NEVER)
    }

    /// Like [`run_until`](Self::run_until), for a caller that will go on: the run ends just as one with no pause would.
    pub(crate) fn run_to_pause(&mut self, pause: Cycle) -> Reason {
        self.run_within(NEVER, pause)
    }

    /// Whether a run that has stopped for this reason has ended, and not just paused.
    pub(crate) fn has_ended(&self, reason: Reason) -> bool {
        reason != Reason::CycleLimit || self.bus.now >= self.max_cycles.min(END_OF_TIME)
    }

    fn run_within(&mut self, cycle: Cycle, pause: Cycle) -> Reason {
        let limit = cycle.min(self.max_cycles).min(END_OF_TIME);
        self.begin_run(limit);
        let limit = limit.min(pause);
        let reason = loop {
            if let Some(reason) = self.turn(limit) {
                break reason;
            }
        };
        self.end_run(reason)
    }

    /// A part of one [`run`](Self::run): unlike `run_until`, it ends if the guest waits for input that cannot come.
    pub(crate) fn run_part(&mut self, until: Cycle) -> Reason {
        let limit = self.max_cycles.min(END_OF_TIME);
        self.begin_run(limit);
        let reason = std::iter::repeat_with(|| self.turn(limit.min(until))).flatten().next();
        self.end_run(reason.expect("the turns go on until there is one"))
    }

    pub(crate) fn is_at_cycle_limit(&self) -> bool {
        self.bus.now >= self.max_cycles.min(END_OF_TIME)
    }

    /// Like [`run`](Self::run), but also stops, with [`Reason::StopAt`], when it next comes to this address.
    pub fn run_to(&mut self, address: u32) -> Reason {
        self.run_to_goal(Goal { pc: address & self.spec().address_mask(), stack_pointer: None })
    }

    pub(super) fn run_to_goal(&mut self, goal: Goal) -> Reason {
        let outer = self.attached.goal.replace(goal);
        self.update_breakpoints();
        let reason = self.run();
        self.attached.goal = outer;
        self.update_breakpoints();
        reason
    }

    /// Runs one instruction, or takes one interrupt, or lets a wait run out. Gives a reason only if that ends the run.
    ///
    /// It does not heed the addresses to stop at.
    pub fn step(&mut self) -> Option<Reason> {
        let (start, limit) = (self.bus.now, self.max_cycles.min(END_OF_TIME));
        let is_waiting = |machine: &Self| matches!(machine.cpu.run_state(), RunState::Waiting { .. });
        let was_waiting = is_waiting(self);
        self.resumes_at = start;
        self.begin_run(if was_waiting { limit } else { start + 1 });
        let reason = loop {
            if let Some(reason) = self.turn(if was_waiting && is_waiting(self) { limit } else { limit.min(start + 1) })
            {
                break reason;
            }
        };
        Some(self.end_run(reason)).filter(|&reason| reason != Reason::CycleLimit || self.bus.now >= limit)
    }

    /// Chooses whether a guest that waits with no interrupt to come ends the run with [`Reason::Stuck`], as it does at
    /// first. A host that raises interrupts between its calls of [`run_for`](Self::run_for) wants time to pass instead.
    pub fn set_stop_when_stuck(&mut self, stop: bool) {
        self.attached.stops_when_stuck = stop;
    }

    /// Replaces the addresses before which a run stops.
    pub fn set_stop_at(&mut self, addresses: &[Addr]) {
        self.stop_at = addresses.iter().map(|address| address & self.spec().address_mask()).collect();
        self.update_breakpoints();
    }

    pub(super) fn update_breakpoints(&mut self) {
        let addresses: Vec<_> = self.stop_at.iter().copied().chain(self.attached.addresses()).collect();
        self.executor.set_breakpoints(&addresses);
        self.loops.cancel();
    }

    /// Deals with one boundary, and runs on to the next at which something may be due.
    #[inline]
    fn turn(&mut self, limit: Cycle) -> Option<Reason> {
        if self.bus.now >= self.sampler.due {
            self.sampler.attend(self.bus.now, self.cpu.pc());
        }
        self.settle();
        if self.stop.is_some() {
            return self.stop.take();
        }
        self.bus.sample_interrupts();
        if self.observers.is_active {
            self.observe_boundary();
        }
        let state = self.cpu.run_state();
        if (state != RunState::Running || self.branched_to_self) && self.attend_halted_cpu(state) {
            return None;
        }
        if self.bus.now >= limit {
            return Some(Reason::CycleLimit);
        }
        if self.bus.now >= self.host.due {
            return self.attend_host();
        }
        let requests = self.bus.interrupts.requests_at(self.bus.now);
        if requests != 0 && self.take_interrupt(requests) {
            return None;
        }
        let mut horizon = self.bus.next_device_deadline().min(self.due);
        if requests != self.bus.interrupts.requests() || !self.bus.events.is_empty() {
            // A request in the shadow of the last instruction is taken after the next.
            horizon = horizon.min(self.bus.now + 1);
        }
        if state != RunState::Running {
            self.pass_time(horizon.max(self.bus.now + 1), limit, 1);
            return None;
        }
        if self.executor.has_breakpoints() {
            if self.is_at_breakpoint() {
                self.loops.cancel();
                return Some(Reason::StopAt);
            }
            if self.run_hooks() {
                return None;
            }
        }
        if self.bus.now >= self.loops.due {
            self.look_for_loop(horizon, limit);
            return None;
        }
        let next_visit = self.host.due.min(self.loops.due).min(self.sampler.due);
        self.bus.deadline = horizon.min(limit).min(next_visit).max(self.bus.now + 1);
        self.executor.run(self.cpu.as_mut(), &mut self.bus, &mut |device, index, now| {
            let channel = Channel { device, index };
            let console = self.consoles.iter_mut().find(|console| console.serves(channel));
            console.is_none_or(|console| {
                console.polled_in_passing(channel, now, self.idle_skip && self.loops.takes_hint(now))
            })
        });
        None
    }

    /// Lets devices, the script and the consoles do all that is due now.
    #[inline]
    fn settle(&mut self) {
        self.bus.run_due_devices();
        self.handle_events();
        while self.bus.now >= self.due && self.stop.is_none() {
            let next_timer = self.run_timers();
            self.due = self.advance_script().min(self.drive_lines()).min(next_timer).min(self.deliver_frames());
            for index in 0..self.consoles.len() {
                if self.bus.now >= self.consoles[index].due {
                    self.loops.cancel_unless_asked();
                    self.cue(index, Cue::Review);
                }
                if std::mem::take(&mut self.consoles[index].wants_look) {
                    self.loops.ask();
                }
                self.due = self.due.min(self.consoles[index].due);
            }
            self.handle_events();
        }
    }

    pub(super) fn cue(&mut self, console: usize, cue: Cue) {
        let console = &mut self.consoles[console];
        self.stop = self.stop.or(console.attend(cue, &mut self.bus));
        self.due = self.due.min(console.due);
    }

    /// The CPU waits, branches to itself or has faulted. Says whether the boundary must be dealt with afresh.
    fn attend_halted_cpu(&mut self, state: RunState) -> bool {
        self.branched_to_self = false;
        match state {
            RunState::UndefinedOpcode(_) | RunState::DoubleFault => {
                self.stop = Some(Reason::Fault);
                return true;
            }
            RunState::Waiting { .. } if !self.told_of_wait && self.chip.device.is_some() => {
                self.told_of_wait = true;
                self.tell_chip(state);
                return true;
            }
            RunState::Waiting { .. } => self.loops.cancel(),
            RunState::Running => self.loops.hint_self_branch(self.bus.now),
        }
        let responsive = self.cpu.responsive_lines();
        if self.bus.interrupts.requests() & responsive != 0 || !self.bus.events.is_empty() {
            return false;
        }
        (0..self.consoles.len()).for_each(|console| self.cue(console, Cue::Asleep(responsive)));
        if self.stop.is_none() && self.bus.events.is_empty() && self.is_stuck(responsive) {
            // To stop at an address wins over finding that the program stays there.
            let is_at_breakpoint = state == RunState::Running && self.is_at_breakpoint();
            self.stop = Some(if is_at_breakpoint { Reason::StopAt } else { Reason::Stuck });
        }
        self.stop.is_some() || !self.bus.events.is_empty()
    }

    /// Whether nothing can ever move a CPU that takes interrupts on these lines.
    fn is_stuck(&self, responsive: Lines) -> bool {
        let devices = &self.bus.peripherals;
        let will_act = |id| {
            let may_interrupt = devices.wiring(id).line.is_some_and(|line| responsive & 1 << line != 0);
            // A request that is already there and is not taken never will be.
            let is_new = devices.request_from(id) < END_OF_TIME
                && devices.request_from(id) + self.spec().interrupt_latency > self.bus.now;
            devices.next_event(id) < END_OF_TIME || may_interrupt && is_new
        };
        !(devices.ids().any(will_act)
            || matches!(self.script.awaiting, Awaiting::Cycle(_))
            || self.stimulus.may_interrupt()
            || self.frames.may_arrive(&self.bus)
            || self.attached.may_act(self.cpu.pc() & self.spec().address_mask())
            || self.consoles.iter().any(|console| console.may_interrupt(responsive, &self.bus)))
    }

    fn take_interrupt(&mut self, requests: Lines) -> bool {
        if requests & self.cpu.responsive_lines() == 0 {
            return false;
        }
        if std::mem::take(&mut self.told_of_wait) {
            self.tell_chip(RunState::Running);
        }
        self.loops.cancel();
        let (start, pc) = (self.bus.now, self.cpu.pc());
        let is_taken = self.cpu.take_interrupt(&mut self.bus, requests);
        self.executor.note_interrupt(pc, self.bus.now - start);
        is_taken
    }

    fn is_at_breakpoint(&mut self) -> bool {
        let is_at_goal = self.attached.goal.is_some_and(|goal| self.is_at(goal));
        (is_at_goal || self.stop_at.contains(&(self.cpu.pc() & self.spec().address_mask())))
            && std::mem::replace(&mut self.resumes_at, self.bus.now) != self.bus.now
    }

    /// Lets whole periods pass in which nothing happens, up to `horizon` at most. Gives the cycles that passed.
    pub(super) fn pass_time(&mut self, horizon: Cycle, limit: Cycle, period: Cycle) -> Cycle {
        let (now, mut end) = (self.bus.now, horizon.min(limit));
        // A wait for a person, or for ever, goes at the board's own rate and leaves the host idle.
        let drowsy = end >= END_OF_TIME || self.consoles.iter().any(|console| console.awaits_key);
        if drowsy || self.host.is_realtime() {
            end = end.min(now + self.host.nap().max(period));
        }
        let passed = end.saturating_sub(now) / period * period;
        self.bus.now += passed;
        if self.idle_skip {
            self.skipped_cycles += passed;
        }
        self.host.discount(passed);
        self.sampler.note_wait(passed, self.cpu.pc());
        if drowsy {
            self.host.owe_sleep(passed);
        }
        passed
    }
}
