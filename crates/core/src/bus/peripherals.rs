//! The devices of one machine, and when each next needs attention.

use std::iter::Peekable;

use super::polls::Poll;
use super::wires::{LineChange, Wires};
use crate::{Acknowledge, Bus, Cycle, Device, DeviceId, Effect, Event, Io, Line, Lines, NEVER, PinLevel};

/// Something outside drives a pin on a cycle that is known beforehand.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct PinInput {
    pub at: Cycle,
    pub pin: usize,
    pub level: PinLevel,
}

/// In order of time.
pub type PinInputs = Box<dyn Iterator<Item = PinInput> + Send>;

/// How a device's interrupt output reaches the CPU.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Wiring {
    pub line: Option<Line>,
    /// Whether the acknowledge reaches the device. If not, the CPU uses the line's own vector.
    pub hears_acknowledge: bool,
}

struct Slot {
    device: Box<dyn Device>,
    wiring: Wiring,
    /// The cycle at which its request began or will begin.
    request_from: Cycle,
    next_event: Cycle,
    /// The serial channels that the machine attends to, and whether each wants an interrupt for the next byte.
    receivers: Vec<(usize, bool)>,
    inputs: Option<Peekable<PinInputs>>,
    next_input: Cycle,
    /// A wire begins or ends at one of its pins.
    has_wires: bool,
    /// The period of E, if its accesses are 6800 cycles of a 68000.
    e_period: Option<Cycle>,
    poll: Poll,
}

pub struct Peripherals {
    slots: Vec<Slot>,
    /// The devices that can request an interrupt, in order, and their lines.
    wired: Vec<(DeviceId, Line)>,
    /// The least `next_event` of all, or the next change that a wire brings to the CPU.
    first_event: Cycle,
    effects: Vec<Effect>,
    pub(super) any_takes_long_words: bool,
    pub(super) wires: Wires,
    /// Lines that a script or a wire holds active.
    pub held_lines: Lines,
    /// Requests of the host's that last until the CPU takes them, and the answer of each.
    pub raised: Vec<(Line, Acknowledge)>,
}

impl Default for Peripherals {
    fn default() -> Self {
        Self {
            slots: Default::default(),
            wired: Default::default(),
            first_event: NEVER,
            effects: Default::default(),
            any_takes_long_words: false,
            wires: Wires::default(),
            held_lines: Default::default(),
            raised: Default::default(),
        }
    }
}

impl Peripherals {
    pub fn add(&mut self, device: Box<dyn Device>, wiring: Wiring) -> DeviceId {
        let request_from = wiring.line.and(device.irq_from()).unwrap_or(NEVER);
        let next_event = device.next_event().unwrap_or(NEVER);
        self.any_takes_long_words |= device.takes_long_words();
        self.slots.push(Slot {
            device,
            wiring,
            request_from,
            next_event,
            receivers: Vec::new(),
            inputs: None,
            next_input: NEVER,
            has_wires: false,
            e_period: None,
            poll: Poll::default(),
        });
        let id = self.slots.len() - 1;
        self.wired.extend(wiring.line.map(|line| (id, line)));
        self.find_first_event();
        id
    }

    #[inline]
    pub(super) fn find_first_event(&mut self) {
        self.first_event =
            self.slots.iter().map(|slot| slot.next_event).fold(self.wires.next_line_change(), Cycle::min);
    }

    #[inline]
    pub(super) fn first_event(&self) -> Cycle {
        self.first_event
    }

    #[inline]
    pub(super) fn poll(&mut self, id: DeviceId) -> &mut Poll {
        &mut self.slots[id].poll
    }

    /// Whether an access is no more than a call of passive devices. One with wires may lead to any other that has them.
    pub(super) fn is_passive(&self, id: DeviceId) -> bool {
        let reached = |&other: &DeviceId| other == id || self.slots[id].has_wires && self.slots[other].has_wires;
        self.e_period(id).is_none() && self.ids().filter(reached).all(|other| self.get(other).is_passive())
    }

    pub(super) fn mark_wired(&mut self, id: DeviceId) {
        self.slots[id].has_wires = true;
    }

    /// The changes of the CPU's inputs that wires have made and that it has yet to see, in order of time.
    pub fn line_changes(&self) -> impl Iterator<Item = LineChange> {
        self.wires.line_changes.iter().copied()
    }

    pub fn set_line_changes(&mut self, changes: &[LineChange]) {
        self.wires.line_changes = changes.iter().copied().collect();
        self.find_first_event();
    }

    /// From now on the device asserts VPA, so that each access waits for a clock E of this period.
    pub fn clock_by_e(&mut self, id: DeviceId, period: Cycle) {
        self.slots[id].e_period = Some(period);
    }

    pub fn e_period(&self, id: DeviceId) -> Option<Cycle> {
        self.slots[id].e_period
    }

    pub fn ids(&self) -> std::ops::Range<DeviceId> {
        0..self.slots.len()
    }

    pub fn get(&self, id: DeviceId) -> &dyn Device {
        self.slots[id].device.as_ref()
    }

    /// For restoring its state. Follow it with [`Bus::with_device`], which works out when the device is due.
    pub fn get_mut(&mut self, id: DeviceId) -> &mut dyn Device {
        self.slots[id].poll.forget();
        self.slots[id].device.as_mut()
    }

    /// Puts something around a device that sees each call of it.
    pub fn wrap(&mut self, id: DeviceId, wrap: impl FnOnce(Box<dyn Device>) -> Box<dyn Device>) {
        let slot = self.slots.remove(id);
        self.slots.insert(id, Slot { device: wrap(slot.device), poll: Poll::default(), ..slot });
    }

    /// Drops what [`Bus::drive_pins`] has still to do, and when each device was due. Call each of them afterwards.
    pub fn forget_schedule(&mut self) {
        for slot in &mut self.slots {
            slot.inputs = None;
            slot.next_input = NEVER;
            slot.next_event = NEVER;
        }
        self.find_first_event();
    }

    pub fn wiring(&self, id: DeviceId) -> Wiring {
        self.slots[id].wiring
    }

    /// Asks for [`Event::ReceiverChanged`] about a serial channel.
    pub fn watch_receiver(&mut self, id: DeviceId, channel: usize) {
        if self.slots[id].wiring.line.is_some() {
            self.slots[id].receivers.push((channel, false));
        }
    }

    pub fn next_event(&self, id: DeviceId) -> Cycle {
        self.slots[id].next_event
    }

    /// The cycle at which a device's request began or will begin. A snapshot needs it, as latency counts from it.
    pub fn request_from(&self, id: DeviceId) -> Cycle {
        self.slots[id].request_from
    }

    pub fn set_request_from(&mut self, id: DeviceId, cycle: Cycle) {
        self.slots[id].request_from = cycle;
    }
}

impl Bus {
    /// Calls a device at the present cycle, and takes note of all that it asks for.
    pub fn with_device<T>(&mut self, id: DeviceId, call: impl FnOnce(&mut dyn Device, &mut Io) -> T) -> T {
        self.call_device(id, call).0
    }

    /// Also says whether the device raised a bus error.
    pub(crate) fn call_device<T>(
        &mut self,
        id: DeviceId,
        call: impl FnOnce(&mut dyn Device, &mut Io) -> T,
    ) -> (T, bool) {
        let outcome = self.call_device_quietly(id, call);
        self.hand_back_if_events();
        outcome
    }

    /// The same, but the device's effects alone do not end the engine's run.
    #[inline(always)]
    pub(crate) fn call_device_quietly<T>(
        &mut self,
        id: DeviceId,
        call: impl FnOnce(&mut dyn Device, &mut Io) -> T,
    ) -> (T, bool) {
        let has_wires = self.peripherals.slots[id].has_wires;
        if has_wires {
            self.run_wired_devices();
        }
        if self.peripherals.slots[id].next_input <= self.now {
            self.apply_inputs(id);
        }
        let Peripherals { slots, effects, wires, .. } = &mut self.peripherals;
        let slot = &mut slots[id];
        slot.poll.forget();

        let mut io = Io::new(self.now, effects, Some(&mut self.memory));
        io.requests = self.interrupts.requests();
        let result = call(slot.device.as_mut(), &mut io);
        let Io { stall, bus_error, segments_changed, .. } = io;

        let request_from = match slot.wiring.line.and(slot.device.irq_from()) {
            // Devices need not remember when a request began.
            Some(from) if from <= self.now => slot.request_from.min(self.now),
            from => from.unwrap_or(NEVER),
        };
        let next_event = slot.device.next_event().unwrap_or(NEVER).min(slot.next_input);
        if request_from != slot.request_from {
            let is_withdrawn = slot.request_from <= self.now;
            if let Some(line) = slot.wiring.line.filter(|_| is_withdrawn) {
                // The edge of a request that is withdrawn before the next boundary is still an edge.
                self.interrupts.set_asserted(self.interrupts.asserted | 1 << line);
            }
            let seen = if is_withdrawn { 0 } else { request_from.saturating_add(self.interrupt_latency) };
            self.deadline = self.deadline.min(seen);
        }
        slot.request_from = request_from;
        let is_rescheduled = std::mem::replace(&mut slot.next_event, next_event) != next_event;
        if !self.memory.changes.is_empty() {
            self.deadline = 0;
        }
        if has_wires {
            wires.carry(id, effects);
        }
        match effects.len() {
            0 => {}
            // Each poll of a serial port comes this way, and draining would take a tenth of its time.
            1 => self.events.push(Event::Device(id, effects.pop().expect("there is one"))),
            _ => self.events.extend(effects.drain(..).map(|effect| Event::Device(id, effect))),
        }
        for (channel, wanted) in &mut slot.receivers {
            let receiver = slot.device.receiver(*channel, self.now);
            if std::mem::replace(wanted, receiver.ready && receiver.interrupt_enabled) != *wanted {
                self.deadline = 0;
                self.events.push(Event::ReceiverChanged);
            }
        }
        if is_rescheduled {
            self.deadline = self.deadline.min(next_event);
            self.peripherals.find_first_event();
        }
        if has_wires {
            self.deliver_edges();
        }
        if segments_changed {
            self.follow_mmu();
        }
        self.now = self.now.saturating_add(stall);
        (result, bus_error)
    }

    /// Drives a device's pins, in place of any inputs that it has still to take. Each change reaches it on its own
    /// cycle, even in the middle of an instruction; one that is already past reaches it now.
    pub fn drive_pins(&mut self, id: DeviceId, inputs: PinInputs) {
        let now = self.now;
        let inputs: PinInputs = Box::new(inputs.map(move |input| PinInput { at: input.at.max(now), ..input }));
        self.peripherals.slots[id].inputs = Some(inputs.peekable());
        self.apply_inputs(id);
    }

    /// Hands a device the inputs that are due. No call has told it of a later time, as each call comes here first.
    #[cold]
    fn apply_inputs(&mut self, id: DeviceId) {
        let now = self.now;
        let slot = &mut self.peripherals.slots[id];
        slot.next_input = NEVER;
        let Some(mut inputs) = slot.inputs.take() else { return };
        while let Some(input) = inputs.next_if(|input| input.at <= now) {
            self.now = input.at;
            self.with_device(id, |device, io| device.set_pin(input.pin, input.level, io));
        }
        self.now = now;
        let slot = &mut self.peripherals.slots[id];
        slot.next_input = inputs.peek().map_or(NEVER, |input| input.at);
        slot.next_event = slot.next_event.min(slot.next_input);
        slot.inputs = Some(inputs);
        self.peripherals.find_first_event();
        self.hand_back();
    }

    /// Lets each device whose event is due act. The CPU waits while one holds the bus, so what falls due meanwhile is
    /// done too. A second call at the same boundary thus finds nothing to do.
    #[inline]
    pub fn run_due_devices(&mut self) {
        if self.peripherals.first_event <= self.now {
            self.run_devices_until_bus_is_free();
        }
    }

    fn run_devices_until_bus_is_free(&mut self) {
        const MAX_STALLS_IN_A_ROW: u32 = 1 << 16;
        if matches!(self.events.last(), Some(Event::Device(_, Effect::Fault(_)))) {
            return;
        }
        let mut stalls = 0;
        while let Some(master) = self.advance_due_devices() {
            stalls += 1;
            if stalls == MAX_STALLS_IN_A_ROW {
                return self.raise(Event::Device(master, Effect::Fault("it never lets the CPU have the bus".into())));
            }
        }
    }

    /// Gives a device that has stalled the CPU, if any has.
    fn advance_due_devices(&mut self) -> Option<DeviceId> {
        let mut master = None;
        for id in self.peripherals.ids() {
            let start = self.now;
            if self.peripherals.slots[id].next_event <= start {
                self.with_device(id, |device, io| device.advance(io));
            }
            if self.now != start {
                master = Some(id);
            }
        }
        if self.peripherals.wires.next_line_change() <= self.now {
            self.apply_line_changes();
        }
        master
    }

    /// Brings the CPU's inputs up to date at an instruction boundary. This alone decides when a request is seen.
    #[inline]
    pub fn sample_interrupts(&mut self) {
        self.interrupts.set_asserted(self.lines_seen());
    }

    /// The requests in the middle of an interrupt's entry, for a CPU that chooses its vector late.
    pub fn requests_now(&mut self) -> Lines {
        self.interrupts.set_asserted(self.interrupts.asserted | self.lines_seen());
        self.interrupts.requests()
    }

    #[inline]
    fn lines_seen(&self) -> Lines {
        let request = |&(id, line): &(DeviceId, Line)| Lines::from(self.seen_from(id) <= self.now) << line;
        let lines = self.peripherals.wired.iter().map(request).fold(0, |lines, request| lines | request);
        let lines = self.peripherals.raised.iter().fold(lines, |lines, (line, _)| lines | 1 << line);
        lines | self.peripherals.held_lines
    }

    #[inline]
    fn seen_from(&self, id: DeviceId) -> Cycle {
        self.peripherals.slots[id].request_from.saturating_add(self.interrupt_latency)
    }

    /// The next cycle at which a device acts or a new request is seen, be it masked or not.
    #[inline]
    pub fn next_device_deadline(&self) -> Cycle {
        let seen = self.peripherals.wired.iter().map(|&(id, _)| self.seen_from(id));
        seen.map(|seen| if seen > self.now { seen } else { NEVER }).fold(self.peripherals.first_event, Cycle::min)
    }

    /// The CPU takes an interrupt on a line. The devices on it are asked in the order in which they were added.
    pub fn acknowledge(&mut self, line: Line) -> Acknowledge {
        let was_latched = self.interrupts.latched & 1 << line != 0;
        let mut answer = Acknowledge::Pass;
        for index in 0..self.peripherals.wired.len() {
            let (id, wired_to) = self.peripherals.wired[index];
            let slot = &self.peripherals.slots[id];
            if wired_to != line || slot.request_from > self.now {
                continue;
            }
            answer = match slot.wiring.hears_acknowledge {
                true => self.with_device(id, |device, io| device.acknowledge(io)),
                false => Acknowledge::Auto,
            };
            if answer != Acknowledge::Pass {
                break;
            }
        }
        self.interrupts.latched &= !(1 << line);
        if answer == Acknowledge::Pass
            && let Some(index) = self.peripherals.raised.iter().position(|&(raised, _)| raised == line)
        {
            answer = self.peripherals.raised.remove(index).1;
        }
        if answer == Acknowledge::Pass && (was_latched || self.peripherals.held_lines & 1 << line != 0) {
            answer = Acknowledge::Auto;
        }
        if self.hooks.reports_acknowledges {
            self.raise(Event::Acknowledged(line, answer));
        }

        answer
    }

    /// Pulses the reset line of every device.
    pub fn reset_devices(&mut self) {
        for id in self.peripherals.ids() {
            self.with_device(id, |device, io| device.reset(io));
        }
        self.raise(Event::DevicesReset);
    }
}
