//! Finding loops in which nothing changes but time, and skipping their turns.
//!
//! Now and then the interpreter follows the program for a few turns. If a turn brings the registers back to where
//! they were, writes what the turn before wrote, and reads devices only where they promise the same answer, then every
//! turn until that promise runs out is the same. When a look is taken matters only for speed, unless a console has
//! asked for it.

use lift68_core::{Access, Cpu, CpuSpec, Cycle, NEVER, Place};

use super::{END_OF_TIME, Machine};
use crate::console::Cue;

/// The least and the most bus cycles between two looks that nothing prompts.
const INTERVAL: (Cycle, Cycle) = (64, 1 << 23);
const FIRST_INTERVAL: Cycle = 1 << 15;
/// A look follows at most this many instructions in one turn; the second figure, once looks have become rare.
const LONGEST_TURN: (u32, u32) = (64, 512);
/// A loop may need a few turns to settle: to load its registers, or to count as polling.
const MAX_TURNS: u32 = 6;
/// Following one instruction costs the host about as much as running this many bus cycles.
const COST_OF_FOLLOWING: Cycle = 16;

#[derive(Clone)]
pub(crate) struct LoopFinder {
    /// When the next look begins; 0 during one.
    pub due: Cycle,
    look: Option<Look>,
    asked: bool,
    /// The next look that nothing prompts, and the next that polling may.
    schedules: [Schedule; 2],
    cycles_per_access: Cycle,
    /// The CPU and the consoles at the start of the turn.
    state: Vec<u32>,
    scratch: Vec<u32>,
    accesses: Vec<Access>,
    earlier_accesses: Vec<Access>,
}

#[derive(Clone, Copy)]
struct Schedule {
    next: Cycle,
    interval: Cycle,
}

const UNPROMPTED: usize = 0;
const PROMPTED: usize = 1;

#[derive(Clone, Copy)]
struct Look {
    schedule: usize,
    pc: u32,
    /// Nothing outside the CPU acts before this cycle.
    horizon: Cycle,
    turn_began: Cycle,
    turns: u32,
    steps_left: u32,
    followed: Cycle,
    recording: bool,
}

impl LoopFinder {
    pub fn new(spec: &CpuSpec) -> Self {
        let interval = FIRST_INTERVAL * spec.cycles_per_access;
        Self {
            due: interval,
            look: None,
            asked: false,
            schedules: [Schedule { next: interval, interval }, Schedule { next: 0, interval: 0 }],
            cycles_per_access: spec.cycles_per_access,
            state: Vec::new(),
            scratch: Vec::new(),
            accesses: Vec::new(),
            earlier_accesses: Vec::new(),
        }
    }

    /// Something has happened that a waiting loop would not do, or that may change it.
    #[inline]
    pub fn cancel(&mut self) {
        if let Some(look) = self.look {
            self.finish(look, look.turn_began, 0);
        }
    }

    /// A console's own look is not spoilt by that console taking stock.
    pub fn cancel_unless_asked(&mut self) {
        if !self.asked {
            self.cancel();
        }
    }

    /// A console wants a look, starting at this very boundary.
    pub fn ask(&mut self) {
        if !(self.asked && self.look.is_some()) {
            (self.look, self.asked, self.due) = (None, true, 0);
        }
    }

    /// The guest shows signs of waiting.
    #[inline]
    pub fn hint(&mut self, now: Cycle) {
        if self.takes_hint(now) {
            self.due = 0;
        }
    }

    #[inline]
    pub fn takes_hint(&self, now: Cycle) -> bool {
        now >= self.schedules[PROMPTED].next
    }

    /// The guest is certainly waiting.
    pub fn hint_self_branch(&mut self, now: Cycle) {
        self.schedules[PROMPTED].next = now;
        self.due = 0;
    }

    /// Looks come sooner while they pay, and ever more rarely while they do not.
    fn finish(&mut self, look: Look, now: Cycle, skipped: Cycle) {
        let (unit, schedule) = (self.cycles_per_access, &mut self.schedules[look.schedule]);
        let paid = skipped > look.followed * COST_OF_FOLLOWING * unit;
        let interval = if paid { schedule.interval / 16 } else { schedule.interval * 2 };
        schedule.interval = interval.clamp(INTERVAL.0 * unit, INTERVAL.1 * unit);
        schedule.next = now + schedule.interval;
        if paid && look.schedule == PROMPTED {
            *schedule = Schedule { next: now, interval: 0 };
        }
        let unprompted = &mut self.schedules[UNPROMPTED];
        if unprompted.next <= now {
            unprompted.next = now + unprompted.interval;
        }
        (self.look, self.asked, self.due) = (None, false, unprompted.next);
    }
}

impl Machine {
    /// Takes a look one instruction further, or concludes it.
    pub(super) fn look_for_loop(&mut self, horizon: Cycle, limit: Cycle) {
        let now = self.bus.now;
        let mut look = match self.loops.look {
            Some(look) => look,
            None if !self.idle_skip && !self.loops.asked => return self.loops.due = NEVER,
            None => self.begin_look(horizon),
        };
        if self.cpu.pc() == look.pc && now > look.turn_began {
            if self.turn_repeats(&mut look) {
                return self.skip_turns(look, horizon, limit);
            }
            self.begin_turn(&mut look);
        }
        if look.steps_left == 0 || look.turns > MAX_TURNS || now >= look.horizon {
            return self.loops.finish(look, now, 0);
        }
        (look.steps_left, look.followed) = (look.steps_left - 1, look.followed + 1);
        self.loops.look = Some(look);
        let cpu = self.cpu.as_mut();
        match look.recording {
            true => self.bus.recording(&mut self.loops.accesses, |bus| cpu.step(bus)),
            false => cpu.step(&mut self.bus),
        }
    }

    fn begin_look(&mut self, horizon: Cycle) -> Look {
        let prompted = self.loops.asked || self.bus.now < self.loops.schedules[UNPROMPTED].next;
        // A console's look must outlast that console's own appointments.
        let horizon = if self.loops.asked { self.bus.next_device_deadline() } else { horizon };
        let mut look = Look {
            schedule: if prompted { PROMPTED } else { UNPROMPTED },
            pc: self.cpu.pc(),
            horizon,
            turn_began: 0,
            turns: 0,
            steps_left: 0,
            followed: 0,
            recording: prompted,
        };
        self.loops.accesses.clear();
        self.capture_state();
        self.begin_turn(&mut look);
        look
    }

    fn begin_turn(&mut self, look: &mut Look) {
        let loops = &mut self.loops;
        let is_rare =
            loops.asked || loops.schedules[look.schedule].interval >= FIRST_INTERVAL * loops.cycles_per_access;
        look.steps_left = if is_rare { LONGEST_TURN.1 } else { LONGEST_TURN.0 };
        (look.turn_began, look.turns) = (self.bus.now, look.turns + 1);
        std::mem::swap(&mut loops.accesses, &mut loops.earlier_accesses);
        loops.accesses.clear();
    }

    /// Notes the state of the CPU, and how the consoles have been polled. Says whether each is as it was.
    fn capture_state(&mut self) -> (bool, bool) {
        let (spec, cpu): (_, &dyn Cpu) = (self.spec(), self.cpu.as_ref());
        let LoopFinder { state, scratch, .. } = &mut self.loops;
        std::mem::swap(state, scratch);
        state.clear();
        state.extend((0..spec.registers.len()).map(|index| cpu.register(index)));
        state.extend((0..spec.hidden_state.len()).map(|index| cpu.hidden(index)));
        let of_cpu = state.len();
        state.extend(self.consoles.iter().map(|console| u32::from(console.activity.streak)));
        (scratch.get(..of_cpu) == state.get(..of_cpu), scratch == state)
    }

    /// At the end of a turn: whether the next would be just the same, if devices give the same answers.
    fn turn_repeats(&mut self, look: &mut Look) -> bool {
        let (same_cpu, same) = self.capture_state();
        if !same_cpu && look.turns > 1 {
            look.turns = MAX_TURNS;
        }
        let recorded = look.recording;
        look.recording |= same_cpu;
        fn writes(accesses: &[Access]) -> impl Iterator<Item = (u32, u16, u32)> {
            accesses
                .iter()
                .filter(|access| access.write)
                .map(|access| (access.addr, access.value, access.width.bytes()))
        }
        let LoopFinder { accesses, earlier_accesses, .. } = &self.loops;
        same && recorded && (writes(accesses).next().is_none() || writes(accesses).eq(writes(earlier_accesses)))
    }

    /// The cycle before which an access will go just as it did.
    fn steady_until(&self, access: &Access) -> Cycle {
        let bytes = &access.value.to_be_bytes()[2 - access.width.bytes() as usize..];
        let of_byte = |(addr, &byte): (u32, &u8)| match self.bus.memory.resolve(addr).place {
            Place::Memory { writes: lift68_core::Writes::Device { .. }, .. } | Place::Device { .. } if access.write => {
                0
            }
            Place::Device { device, register } => {
                let device = self.bus.peripherals.get(device);
                if device.peek(register, self.bus.now) == byte {
                    device.steady_until(register, self.bus.now)
                } else {
                    0
                }
            }
            // Anything may lie behind a segment that is not quiet.
            Place::Unmapped if self.bus.memory.is_translated() => 0,
            _ => NEVER,
        };
        (access.addr..).zip(bytes).map(of_byte).min().unwrap_or(NEVER)
    }

    fn skip_turns(&mut self, look: Look, horizon: Cycle, limit: Cycle) {
        let (now, asked) = (self.bus.now, self.loops.asked);
        let steady = self.loops.accesses.iter().map(|access| self.steady_until(access)).fold(look.horizon, Cycle::min);
        if asked {
            self.loops.finish(look, now, 0);
            if steady > now {
                let for_good = steady.min(self.bus.next_device_deadline()) >= END_OF_TIME
                    && !self.stimulus.may_interrupt()
                    && !self.frames.may_arrive(&self.bus)
                    && !self.attached.may_act(self.cpu.pc())
                    && !matches!(self.script.awaiting, crate::console::Awaiting::Cycle(_));
                (0..self.consoles.len()).for_each(|console| self.cue(console, Cue::Looping { for_good }));
                // Should the console have done nothing about it, the loop is still there to be skipped.
                self.loops.hint_self_branch(now);
            }
            return;
        }
        // The last turn that is skipped must end before the boundary at which something is due.
        let end = steady.min(horizon);
        let end = if end >= END_OF_TIME { NEVER } else { end.saturating_sub(1) };
        let skipped = self.pass_time(end, limit, now - look.turn_began);
        // What happened in the turn just seen has now last happened in the last turn skipped.
        let polls = self.consoles.iter_mut().map(|console| &mut console.activity.last_poll);
        let ends_of_instructions = polls.chain([&mut self.bus.interrupts.deferred.1]);
        let access = self.bus.last_poll.as_mut().map(|poll| &mut poll.at).filter(|at| **at >= look.turn_began);
        for time in ends_of_instructions.filter(|time| (look.turn_began + 1..=now).contains(time)).chain(access) {
            *time += skipped;
        }
        self.loops.finish(look, self.bus.now, skipped);
    }
}
