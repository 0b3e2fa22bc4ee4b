//! When the guest is offered its next byte.
//!
//! Every decision here is made on a cycle that the guest alone determines: at one of its accesses, or at `due`.

use lift68_core::{Bus, Cycle, Event, Lines, NEVER, Receiver};

use super::host::{HostEnd, Pending};
use super::{Channel, Console};
use crate::Reason;

/// A guest that listens by interrupt and never sleeps gets a stream's next byte after this many characters' time of
/// silence, or failing that, after the second number.
const BUSY_CHARACTERS: (Cycle, Cycle) = (20, 500);
/// A waiting loop that other interrupts still break into is a wait for input after this many seconds of silence.
const SILENT_SECONDS: Cycle = 2;
/// The least and the most cycles between two looks for a waiting loop.
const LOOK_INTERVAL: (Cycle, Cycle) = (256, 1 << 20);

/// Why the console is asked to act.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Cue {
    /// Time has passed, or something has changed.
    Review,
    /// The guest polls in a tight loop.
    Polling,
    /// The CPU waits or branches to itself, and would take an interrupt on these lines.
    Asleep(Lines),
    /// The guest is in a loop that changes nothing; `for_good` if no device will ever disturb it.
    Looping { for_good: bool },
}

impl Channel {
    fn receiver(self, bus: &Bus) -> Receiver {
        bus.peripherals.get(self.device).receiver(self.index, bus.now)
    }
}

impl Console {
    fn channels(&self) -> impl Iterator<Item = Channel> {
        self.serial.into_iter().chain(self.input_ports.iter().map(|&device| Channel { device, index: 0 }))
    }

    /// The channel on which the next byte would interrupt the CPU, and the line that it would use.
    fn interrupting(&self, bus: &Bus) -> Option<(Channel, Lines)> {
        self.channels().find_map(|channel| {
            let line = bus.peripherals.wiring(channel.device).line?;
            let receiver = channel.receiver(bus);
            (receiver.ready && receiver.interrupt_enabled).then_some((channel, 1 << line))
        })
    }

    /// Whether input may yet come and interrupt the CPU on one of these lines.
    pub fn may_interrupt(&self, responsive: Lines, bus: &Bus) -> bool {
        self.interrupting(bus).is_some_and(|(_, line)| line & responsive != 0) && {
            let host = self.host.lock();
            host.pending() != Pending::Nothing && (self.is_main || !host.has_ended())
        }
    }

    /// Offers the next byte if the guest is ready for it, and works out when to look again.
    pub fn attend(&mut self, cue: Cue, bus: &mut Bus) -> Option<Reason> {
        let (now, interrupting) = (bus.now, self.interrupting(bus));
        if interrupting.is_none() {
            self.activity.listening_from = None;
            if matches!(cue, Cue::Asleep(_)) {
                return None;
            }
        }
        self.due = NEVER;
        let paced = self.activity.last_byte.map_or(0, |last| last.saturating_add(self.pace));
        let pending = {
            let mut host = self.host.lock();
            host.not_before = paced;
            host.pending()
        };
        let polled = self.channels().find(|&channel| (self.serial != Some(channel)) == self.activity.polled_ports);
        let listener = polled.filter(|_| cue == Cue::Polling).or(interrupting.map(|(channel, _)| channel));
        self.awaits_key = pending == Pending::Key && (listener.is_some() || self.is_polled(now));
        self.is_dry = pending == Pending::Nothing;
        self.held_until = if matches!(pending, Pending::Typed | Pending::Stream) { paced } else { 0 };
        match pending {
            Pending::Key => None,
            Pending::Nothing => self.consider_giving_up(cue, now),
            Pending::Urgent => {
                let channel = listener.or(polled).or_else(|| self.channels().next())?;
                self.offer_urgently(channel, bus)
            }
            Pending::Typed | Pending::Stream if !self.has_reached(paced, now) => None,
            Pending::Typed | Pending::Stream => {
                let channel = listener?;
                let rested = self.activity.last_taken.saturating_add(self.character_time(channel, bus));
                match pending {
                    _ if cue != Cue::Polling && !self.has_reached(rested, now) => None,
                    Pending::Typed => self.offer_if_room(channel, bus, HostEnd::next),
                    _ => self.offer_stream(cue, channel, interrupting.map(|(_, line)| line), bus),
                }
            }
        }
    }

    fn character_time(&self, channel: Channel, bus: &Bus) -> Cycle {
        channel.receiver(bus).character_time.unwrap_or(self.clock.div_ceil(1000)).max(1)
    }

    fn offer_urgently(&mut self, channel: Channel, bus: &mut Bus) -> Option<Reason> {
        // Nothing tells of a receiver that is switched on, so keep looking.
        self.due = bus.now.saturating_add(self.character_time(channel, bus));
        self.offer_if_room(channel, bus, HostEnd::next)
    }

    /// To wait for a stream is to stop the guest, which must first have said all that it has to say.
    fn offer_stream(&mut self, cue: Cue, channel: Channel, line: Option<Lines>, bus: &mut Bus) -> Option<Reason> {
        let now = bus.now;
        let silent_for = now - self.activity.last_byte.unwrap_or(0);
        let waits = match cue {
            Cue::Review => false,
            Cue::Polling => true,
            Cue::Asleep(responsive) => line.is_some_and(|line| line & responsive != 0),
            Cue::Looping { for_good } => for_good || silent_for / self.clock >= SILENT_SECONDS,
        };
        if waits {
            self.activity.waiting_from.get_or_insert(now);
        }
        let in_flight = channel.receiver(bus).character_time.unwrap_or(0).saturating_mul(2);
        let all_sent = self.activity.waiting_from.map_or(NEVER, |from| from.saturating_add(in_flight));
        if self.has_reached(all_sent, now) && waits {
            let halt = self.offer_if_room(channel, bus, HostEnd::next);
            let starves = || channel.receiver(bus).ready && self.host.lock().has_ended();
            let just_fed = self.activity.waiting_from.is_none();
            return halt.or((self.is_main && !just_fed && starves()).then_some(Reason::InputEnd));
        }
        line.and_then(|_| self.attend_busy_guest(channel, bus))
    }

    /// The guest listens by interrupt, and is not known to be waiting.
    fn attend_busy_guest(&mut self, channel: Channel, bus: &mut Bus) -> Option<Reason> {
        let (now, character) = (bus.now, self.character_time(channel, bus));
        if self.activity.listening_from.is_none() {
            (self.activity.next_look, self.activity.look_interval) = (now, 0);
        }
        self.schedule_look(now);
        let listening_from = *self.activity.listening_from.get_or_insert(now);
        let silent_from = listening_from.max(self.activity.last_byte.unwrap_or(0));
        let after = |from: Cycle, characters: Cycle| from.saturating_add(character.saturating_mul(characters));
        if !self.has_reached(after(silent_from, BUSY_CHARACTERS.0).min(after(listening_from, BUSY_CHARACTERS.1)), now) {
            return None;
        }
        self.activity.listening_from = Some(now);
        self.due = self.due.min(after(now, BUSY_CHARACTERS.0));
        self.offer_if_room(channel, bus, HostEnd::next_if_soon)
    }

    fn consider_giving_up(&mut self, cue: Cue, now: Cycle) -> Option<Reason> {
        if !(self.gives_up && self.is_polled(now)) {
            return None;
        }
        self.schedule_look(now);
        (cue == Cue::Looping { for_good: true }).then_some(Reason::InputEnd)
    }

    /// Asks, ever more rarely, whether the guest is in a waiting loop.
    fn schedule_look(&mut self, now: Cycle) {
        let activity = &mut self.activity;
        if now >= activity.next_look {
            activity.look_interval = (activity.look_interval * 2).clamp(LOOK_INTERVAL.0, LOOK_INTERVAL.1);
            (activity.next_look, self.wants_look) = (now + activity.look_interval, true);
        }
        self.due = self.due.min(activity.next_look);
    }

    /// Says whether a cycle has come, and if not, arranges to look again then.
    fn has_reached(&mut self, cycle: Cycle, now: Cycle) -> bool {
        if cycle > now {
            self.due = self.due.min(cycle);
        }
        cycle <= now
    }

    fn offer_if_room(&mut self, to: Channel, bus: &mut Bus, fetch: fn(&mut HostEnd) -> Option<u8>) -> Option<Reason> {
        if !to.receiver(bus).ready {
            return None;
        }
        let mut host = self.host.lock();
        let Some(byte) = fetch(&mut host) else { return host.halted.take() };
        drop(host);
        let is_serial = self.serial == Some(to);
        for channel in self.channels().filter(|&other| (self.serial == Some(other)) == is_serial) {
            self.note_arrival(bus.now, super::Arrival::Byte(channel, byte));
            bus.with_device(channel.device, |device, io| device.receive(channel.index, byte, io));
        }
        self.note_byte(bus.now);
        // The script may go on, and whatever watches for a waiting loop must start again.
        bus.raise(Event::ReceiverChanged);
        None
    }
}
