//! The scheduler: all that happens at an instruction boundary, between two runs of the engine.
//!
//! A boundary at which nothing is due changes nothing. That is why a run does not depend on where it is cut.

use std::ops::RangeInclusive;

use lift68_core::{Cycle, Lines, NEVER, RunState};
use lift68_formats::Reason;

use super::System;
use crate::attachment::{Attachment, Idleness, Skip};
use crate::context::Yield;
use crate::guest::END_OF_TIME;
use crate::idle::IdleLoop;

/// A run ends with [`Reason::CycleLimit`] at the first instruction boundary at or past a cycle.
#[derive(Clone, Copy, Debug)]
pub struct Limit {
    pub while_running: Cycle,
    pub while_waiting: Cycle,
}

impl Limit {
    pub fn at(cycle: Cycle) -> Self {
        Self { while_running: cycle, while_waiting: cycle }
    }
}

impl System {
    /// `is_endless` if no cycle limit will end the run.
    pub fn begin_run(&mut self, is_endless: bool) {
        self.hardware.follow_privilege();
        self.control.pacer.begin_run();
        let is_endless = is_endless && self.pace().timeout.is_none();
        self.notify_attachments(|attachment, cx| attachment.on_run_begin(is_endless, cx));
    }

    /// Runs until the host is needed. It belongs between [`begin_run`](Self::begin_run) and [`end_run`](Self::end_run).
    pub fn run(&mut self, limit: Limit) -> Yield {
        loop {
            if let Some(why) = self.schedule(limit) {
                return why;
            }
        }
    }

    /// Gives the reason to report.
    pub fn end_run(&mut self, mut reason: Reason) -> Reason {
        self.notify_attachments(|attachment, cx| attachment.on_run_end(&mut reason, cx));
        self.control.pacer.end_run(self.hardware.now());
        reason
    }

    /// Deals with one boundary, and runs on to the next at which something may be due.
    #[inline]
    fn schedule(&mut self, limit: Limit) -> Option<Yield> {
        let began = self.hardware.now();
        if let Some(why) = self.settle() {
            return Some(why);
        }
        if self.control.stop.is_some() {
            return self.control.stop.take().map(Yield::Ended);
        }
        self.hardware.guest().undisturbed().1.sample_interrupts();
        let next_observation = if self.attachments.has_observers() { self.observe() } else { NEVER };
        let state = self.hardware.run_state();
        if (state != RunState::Running || self.hardware.branched_to_self()) && self.serve_halted_cpu(state) {
            return None;
        }
        let limit = if state == RunState::Running { limit.while_running } else { limit.while_waiting };
        let now = self.hardware.now();
        if now >= limit {
            return Some(Yield::Ended(Reason::CycleLimit));
        }
        if now >= self.control.pacer.due {
            return self.visit_host().map(Yield::Ended);
        }
        if now != began {
            // A reset or a stall has taken time. What has fallen due in it comes first, as it would after a cut here.
            return None;
        }
        let requests = self.hardware.bus().interrupts.requests_at(now);
        if requests != 0 && self.take_interrupt(requests) {
            return None;
        }
        let bus = self.hardware.bus();
        let now = self.hardware.now();
        let mut horizon = bus.next_device_deadline().min(self.attachments.due());
        if requests != bus.interrupts.requests() || !bus.events.is_empty() {
            // A request in the shadow of the last instruction is taken after the next.
            horizon = horizon.min(now + 1);
        }
        if state != RunState::Running {
            self.pass_time(horizon.max(now + 1), limit, None);
            return None;
        }
        if !self.control.breakpoints.is_empty()
            && let Some(why) = self.meet_breakpoint()
        {
            return Some(why);
        }
        let is_stepping = self.control.breakpoints.begins_stepping(&self.hardware);
        if now >= self.control.idle.due {
            let end = if self.needs_every_boundary() { now } else { horizon.min(limit).min(self.control.pacer.due) };
            self.hardware.guest().undisturbed().1.deadline = end;
            self.follow_block(|system| system.probe_for_idle_loop(horizon, limit));
            return None;
        }
        let next_visit = self.control.pacer.due.min(self.control.idle.due).min(next_observation);
        let deadline = horizon.min(limit).min(next_visit).max(now + 1);
        if is_stepping {
            self.step_through_ranges(deadline);
        } else {
            let end = if self.needs_every_boundary() { now } else { self.attachments.due().min(limit).min(next_visit) };
            self.run_stretch(deadline, end);
        }
        None
    }

    /// Lets devices and attachments do all that is due now.
    #[inline]
    fn settle(&mut self) -> Option<Yield> {
        self.hardware.guest().undisturbed().1.run_due_devices();
        loop {
            if let Some(why) = self.handle_events() {
                return Some(why);
            }
            if self.hardware.now() < self.attachments.due() || self.control.stop.is_some() {
                return None;
            }
            if let Some(why) = self.serve_attachments() {
                return Some(why);
            }
        }
    }

    fn serve_attachments(&mut self) -> Option<Yield> {
        self.control.idle.drop_unrequested_probe();
        let (attachments, mut cx) = self.parts();
        attachments.lend(|all| {
            for attachment in all.iter_mut() {
                attachment.on_due(&mut cx);
                if cx.control.yielding.is_some() {
                    return cx.control.yielding.take();
                }
            }
            all.iter_mut().for_each(|attachment| attachment.after_due(&mut cx));
            None
        })
    }

    #[cold]
    fn observe(&mut self) -> Cycle {
        let mut next = NEVER;
        self.notify_attachments(|attachment, cx| next = next.min(attachment.observe(cx)));
        next
    }

    #[cold]
    fn visit_host(&mut self) -> Option<Reason> {
        self.attachments.each(Attachment::flush);
        let reason = self.control.pacer.visit(self.hardware.now());
        if reason.is_none() {
            self.notify_attachments(Attachment::poll_host);
        }
        reason.or_else(|| self.control.stop.take())
    }

    /// The CPU waits, branches to itself or has faulted. Says whether the boundary must be dealt with afresh.
    fn serve_halted_cpu(&mut self, state: RunState) -> bool {
        self.hardware.set_branched_to_self(false);
        match state {
            RunState::UndefinedOpcode(_) | RunState::DoubleFault => {
                self.control.stop = Some(Reason::Fault);
                return true;
            }
            RunState::Waiting { .. } if self.hardware.announce_wait(state) => return true,
            RunState::Waiting { .. } => self.hardware.disturb(),
            RunState::Running => self.control.idle.insist(&self.hardware),
        }
        let responsive = self.hardware.responsive_lines();
        let bus = self.hardware.bus();
        if bus.interrupts.requests() & responsive != 0 || !bus.events.is_empty() {
            return false;
        }
        self.notify_attachments(|attachment, cx| attachment.on_idle(Idleness::Asleep(responsive), cx));
        let has_events = !self.hardware.bus().events.is_empty();
        if self.control.stop.is_none() && !has_events && self.is_stuck(responsive) {
            // To stop at an address wins over finding that the program stays there.
            let is_at_stop = state == RunState::Running && self.meet_stop();
            self.control.stop = Some(if is_at_stop { Reason::StopAt } else { Reason::Stuck });
        }
        self.control.stop.is_some() || has_events
    }

    /// Whether nothing can ever move a CPU that takes interrupts on these lines.
    fn is_stuck(&self, responsive: Lines) -> bool {
        let devices = &self.hardware.bus().peripherals;
        let will_act = |id| {
            let may_interrupt = devices.wiring(id).line.is_some_and(|line| responsive & 1 << line != 0);
            // A request that is already there and is not taken never will be.
            let is_new = devices.request_from(id) < END_OF_TIME
                && devices.request_from(id) + self.hardware.spec().interrupt_latency > self.hardware.now();
            devices.next_event(id) < END_OF_TIME || may_interrupt && is_new
        };
        !devices.ids().any(will_act)
            && devices.line_changes().next().is_none()
            && !self.may_be_woken_from_outside(responsive)
    }

    fn may_be_woken_from_outside(&self, responsive: Lines) -> bool {
        self.control.breakpoints.is_hooked(&self.hardware)
            || self.attachments.iter().any(|attachment| attachment.may_wake(responsive, &self.hardware))
    }

    fn take_interrupt(&mut self, requests: Lines) -> bool {
        if requests & self.hardware.responsive_lines() == 0 {
            return false;
        }
        self.hardware.announce_waking();
        self.enter_handler(requests)
    }

    /// Says whether the CPU has taken one of the requests.
    #[inline(always)]
    pub(super) fn enter_handler(&mut self, requests: Lines) -> bool {
        let (cpu, bus) = self.hardware.guest().disturb();
        bus.hooks.reports_acknowledges = self.attachments.hear_acknowledges();
        let start = bus.now;
        let is_taken = cpu.take_interrupt(bus, requests);
        self.executor.count_interrupt(bus.now - start);

        is_taken
    }

    /// Whether the run must end here. If so, no loop through this address may be skipped.
    fn meet_stop(&mut self) -> bool {
        let is_stop = self.control.breakpoints.take_stop(&self.hardware);
        if is_stop {
            self.hardware.disturb();
        }
        is_stop
    }

    fn meet_breakpoint(&mut self) -> Option<Yield> {
        if self.meet_stop() {
            return Some(Yield::Ended(Reason::StopAt));
        }
        let breakpoints = &self.control.breakpoints;
        if breakpoints.passed.hooks == self.hardware.now() {
            return None;
        } else if breakpoints.is_hooked(&self.hardware) {
            self.hardware.disturb();
        } else if breakpoints.is_hooked_by_range(&self.hardware) {
            // The loop must not be skipped, but a console must still learn that the guest waits in it.
            self.control.idle.drop_unrequested_probe();
        } else {
            return None;
        }
        Some(Yield::Hook)
    }

    /// Follows at least one instruction, and goes on until the probe ends or the bus's deadline.
    fn probe_for_idle_loop(&mut self, horizon: Cycle, limit: Cycle) {
        let outside =
            |state: &mut Vec<u32>| self.attachments.iter().for_each(|attachment| attachment.idle_state(state));
        let is_skipping = self.control.is_skipping();
        let found = loop {
            let found =
                self.control.idle.advance(&mut self.hardware, &mut self.executor, horizon, is_skipping, &outside);
            let bus = self.hardware.bus();
            if found.is_some() || bus.now < self.control.idle.due || bus.now >= bus.deadline {
                break found;
            }
        };
        // The instructions that were followed may have given a device something to do.
        let horizon = horizon.min(self.hardware.bus().next_device_deadline());
        match found {
            Some(found) if found.is_requested => self.announce_idle_loop(&found),
            Some(found) => self.skip_idle_loop(&found, horizon, limit),
            None => {}
        }
    }

    fn announce_idle_loop(&mut self, found: &IdleLoop) {
        let now = self.hardware.now();
        self.control.idle.finish(now, 0);
        if found.steady_until > now {
            // The attachment that asked knows best whether its own input would interrupt, so no line counts here.
            let for_good = found.steady_until.min(self.hardware.bus().next_device_deadline()) >= END_OF_TIME
                && !self.may_be_woken_from_outside(0);
            self.notify_attachments(|attachment, cx| attachment.on_idle(Idleness::Looping { for_good }, cx));
            // Should they have done nothing about it, the loop is still there to be skipped.
            self.control.idle.insist(&self.hardware);
        }
    }

    fn skip_idle_loop(&mut self, found: &IdleLoop, horizon: Cycle, limit: Cycle) {
        // The last iteration that is skipped must end before the boundary at which something is due.
        let end = found.steady_until.min(horizon);
        let end = if end >= END_OF_TIME { NEVER } else { end.saturating_sub(1) };
        let iteration = found.iteration_began + 1..=self.hardware.now();
        let skipped = self.pass_time(end, limit, Some(iteration.clone()));
        // Skipping moves the clock, so move these timestamps with it.
        let bus = self.hardware.guest().undisturbed().1;
        if iteration.contains(&bus.interrupts.deferred.1) {
            bus.interrupts.deferred.1 += skipped;
        }
        if let Some(poll) = bus.log.last_poll.as_mut().filter(|poll| poll.at >= found.iteration_began) {
            poll.at += skipped;
        }
        self.control.idle.finish(bus.now, skipped);
    }

    /// Lets a wait, or whole iterations of a loop, pass up to `horizon` at most. Gives the cycles that passed.
    fn pass_time(&mut self, horizon: Cycle, limit: Cycle, iteration: Option<RangeInclusive<Cycle>>) -> Cycle {
        let period = iteration.as_ref().map_or(1, |iteration| iteration.end() + 1 - iteration.start());
        let now = self.hardware.now();
        let mut end = horizon.min(limit);
        // A wait for a person, or for ever, goes at the board's own rate and leaves the host idle.
        let may_sleep = end >= END_OF_TIME || self.attachments.iter().any(Attachment::waits_for_person);
        if may_sleep || self.control.pacer.is_realtime() {
            end = end.min(now + self.control.pacer.nap().max(period));
        }
        let cycles = end.saturating_sub(now) / period * period;
        self.hardware.guest().undisturbed().1.now += cycles;
        if self.control.is_skipping() {
            self.skipped_cycles += cycles;
        }
        self.control.pacer.discount(cycles);
        if may_sleep {
            self.control.pacer.owe_sleep(cycles);
        }
        let skip = Skip { cycles, pc: self.hardware.pc(), iteration };
        self.attachments.each(|attachment| attachment.on_skip(&skip));
        cycles
    }
}
