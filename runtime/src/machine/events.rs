//! What devices and the CPU ask of the machine at the end of an instruction.

use lift68_core::{Addr, DeviceId, Effect, Event, Io, RunState};

use super::{Machine, Pin};
use crate::Reason;
use crate::console::{Channel, Cue};

/// Wires can make a ring that never settles. What is left after this many rounds waits for the next boundary.
const MAX_ROUNDS: u32 = 64;

impl Machine {
    /// Acts on the bus's events, and on those that follow from them.
    #[inline]
    pub(crate) fn handle_events(&mut self) {
        if !self.bus.events.is_empty() {
            self.handle_some_events();
        }
    }

    fn handle_some_events(&mut self) {
        // A lone poll, output byte or interrupt is by far the most common case, and is cheaper read in place than moved.
        match self.bus.events[..] {
            [Event::Device(device, Effect::PolledEmpty { channel })] => {
                self.bus.events.clear();
                self.polled(Channel { device, index: channel });
            }
            [Event::Device(device, Effect::Transmit { channel, byte })] => {
                self.bus.events.clear();
                self.transmitted(Channel { device, index: channel }, byte);
                self.loops.cancel();
            }
            [Event::Acknowledged(line, _)] => {
                self.bus.events.clear();
                self.tell_of_acknowledge(line);
                self.loops.cancel();
            }
            _ => {}
        }
        if !self.bus.events.is_empty() {
            self.handle_all_events();
        }
    }

    fn handle_all_events(&mut self) {
        for _ in 0..MAX_ROUNDS {
            if self.bus.events.is_empty() {
                return;
            }
            let mut events = std::mem::replace(&mut self.bus.events, std::mem::take(&mut self.spare_events));
            for event in events.drain(..) {
                self.handle_event(event);
            }
            self.spare_events = events;
        }
    }

    fn handle_event(&mut self, event: Event) {
        match event {
            Event::BranchedToSelf => return self.branched_to_self = true,
            Event::Device(device, Effect::PolledEmpty { channel }) => {
                return self.polled(Channel { device, index: channel });
            }
            Event::Device(device, effect) => self.handle_effect(device, effect),
            Event::ReceiverChanged => {
                self.consoles.iter_mut().for_each(|console| console.due = 0);
                self.due = 0;
            }
            Event::Forbidden(access) => {
                self.forbidden.get_or_insert(access);
                self.stop = Some(Reason::Fault);
            }
            Event::Watched(access) => self.tell_of_access(access),
            Event::Acknowledged(line, _) => self.tell_of_acknowledge(line),
            Event::DevicesReset => self.tell_of_reset(),
            Event::HostCall => self.call_host(),
            Event::Translated => {}
        }
        // A loop in which anything else happens is not a waiting loop.
        self.loops.cancel();
    }

    fn handle_effect(&mut self, device: DeviceId, effect: Effect) {
        match effect {
            Effect::Transmit { channel, byte } => self.transmitted(Channel { device, index: channel }, byte),
            Effect::TookInput { channel } => {
                let channel = Channel { device, index: channel };
                if let Some(console) = self.consoles.iter_mut().find(|console| console.serves(channel)) {
                    console.took(channel, &mut self.bus);
                    self.due = 0;
                }
            }
            Effect::Frame(frame) => self.frame_sent(device, frame),
            Effect::Exit(status) => self.stop = Some(Reason::Exit(status)),
            Effect::Stop => self.stop = self.stop.or(Some(Reason::Stopped)),
            Effect::Remap { at, size, of } => {
                let refusal = self.remap(at, size, of).err();
                self.warnings.extend(refusal.map(|error| format!("{}: {error}", self.devices[device].name)));
            }
            Effect::Pin { pin, level, at } => self.pin_changed(Pin::Device { device, pin }, level, at),
            Effect::SelectBank(bank) => self.select_bank(device, bank),
            Effect::Reset { vector } => self.reset_from(vector),
            Effect::InspectCpu => self.tell_chip(self.cpu.run_state()),
            _ if self.chip.device == Some(device) => _ = self.chip.apply(&effect, &mut self.bus),
            _ => {}
        }
    }

    fn transmitted(&mut self, channel: Channel, byte: u8) {
        if let Some(console) = self.consoles.iter().position(|console| console.serves(channel)) {
            self.show(console, byte);
        }
    }

    #[inline]
    pub(crate) fn show(&mut self, console: usize, byte: u8) {
        let console = &mut self.consoles[console];
        let shown = console.print(byte, self.bus.now);
        let matches = console.is_main && shown.is_some_and(|byte| self.script.hear(byte));
        self.due = if matches { 0 } else { self.due.min(console.due) };
    }

    /// Shows the bytes that are still on their way out when the guest exits. The devices are left as they were.
    pub(super) fn drain_transmitters(&mut self) {
        /// More than any transmitter can hold.
        const CHARACTERS: u64 = 8;
        for index in 0..self.consoles.len() {
            let Some(channel) = self.consoles[index].serial else { continue };
            let mut effects = Vec::new();
            self.bus.with_device(channel.device, |device, io| {
                device.advance(io);
                let (Some(character), Some(_)) =
                    (device.receiver(channel.index, io.now).character_time, device.next_event())
                else {
                    return;
                };
                let (state, later) = (device.save(), io.now + character.saturating_mul(CHARACTERS).min(1 << 32));
                device.advance(&mut Io::new(later, &mut effects, None));
                device.restore(&state).expect("a device takes back the state that it gave");
            });
            for effect in effects {
                if let Effect::Transmit { channel: sender, byte } = effect
                    && sender == channel.index
                {
                    self.transmitted(channel, byte);
                }
            }
        }
    }

    fn polled(&mut self, channel: Channel) {
        let Some(console) = self.consoles.iter_mut().find(|console| console.serves(channel)) else { return };
        let since_last = self.bus.now.saturating_sub(console.activity.last_poll);
        // A `getchar` that waits for a pipe gives up only when the run must end.
        let halt = if console.serial == Some(channel) { None } else { console.take_halt() };
        self.stop = self.stop.or(halt);
        if !console.polled(channel, self.bus.now) {
            return;
        }
        if !console.is_dry || console.gives_up {
            self.stop = self.stop.or(console.attend(Cue::Polling, &mut self.bus));
            self.due = if console.wants_look { 0 } else { self.due.min(console.due) };
        }
        if console.awaits_key {
            self.host.owe_sleep(since_last);
        }
        self.loops.hint(self.bus.now);
    }

    /// Pulses the reset line of the CPU and of every device. Memory keeps its contents, and time goes on.
    pub fn reset(&mut self) {
        self.reset_from(None);
    }

    fn reset_from(&mut self, vector: Option<Addr>) {
        self.bus.reset_devices();
        // The map must be back as it was at power-on before the vector is fetched.
        self.bus.events.retain(|event| !matches!(event, Event::Device(_, Effect::Reset { .. })));
        self.handle_events();
        (self.bus.interrupts.latched, self.branched_to_self, self.told_of_wait) = (0, false, false);
        self.cpu.reset(&mut self.bus, vector.or(self.reset_vectors));
    }

    pub(super) fn tell_chip(&mut self, state: RunState) {
        if let Some(chip) = self.chip.device {
            let responsive = self.cpu.responsive_lines();
            self.bus.with_device(chip, |chip, io| chip.cpu_status(state, responsive, io));
        }
    }
}
