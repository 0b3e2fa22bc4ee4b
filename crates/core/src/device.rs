//! What a peripheral is to the machine.

use serde_json::Value as Json;

use crate::{Access, Addr, Cycle, Line, Lines, Memory, Mmu, Palette, Picture, Place, RunState, Writes};

pub type DeviceId = usize;

/// 0 or 1 on a digital pin; millivolts on an analogue one.
pub type PinLevel = u16;

/// A peripheral: plain, saveable state that is told the time and never ticked.
///
/// It knows neither its address nor which engine runs the CPU. The times that it is told never go backwards. It may be
/// told the time at any moment, or not for ages, and must behave the same either way. Every method that takes an
/// [`Io`] first catches up with `io.now`.
pub trait Device: Send {
    /// What a read would give, with none of its effects.
    fn peek(&self, register: u32, now: Cycle) -> u8;

    /// The CPU reads a register, on the cycle `io.now`.
    fn read(&mut self, register: u32, io: &mut Io) -> u8;

    /// The CPU writes a register, on the cycle `io.now`.
    fn write(&mut self, register: u32, value: u8, io: &mut Io);

    /// One bus cycle on two neighbouring registers.
    fn read_word(&mut self, register: u32, io: &mut Io) -> u16 {
        u16::from_be_bytes([self.read(register, io), self.read(register + 1, io)])
    }

    /// One bus cycle on two neighbouring registers.
    fn write_word(&mut self, register: u32, value: u16, io: &mut Io) {
        self.write(register, (value >> 8) as u8, io);
        self.write(register + 1, value as u8, io);
    }

    /// The cycle from which it requests an interrupt if left alone. Any past cycle means that it does so now.
    fn irq_from(&self) -> Option<Cycle> {
        None
    }

    /// The CPU takes the interrupt that this device requests.
    fn acknowledge(&mut self, _io: &mut Io) -> Acknowledge {
        Acknowledge::Auto
    }

    /// When it next acts by itself in a way that needs an effect: sends a byte, moves an observed pin, resets the CPU,
    /// or drops its interrupt request. After `advance`, that is later than `io.now`.
    fn next_event(&self) -> Option<Cycle> {
        None
    }

    /// Catches up with `io.now`. The state afterwards must not depend on how often this was called on the way.
    fn advance(&mut self, _io: &mut Io) {}

    /// The reset line is pulsed. A new device is already in its power-on state.
    fn reset(&mut self, _io: &mut Io) {}

    /// Tells a microcontroller's own device how its CPU stands: when a wait begins, before the interrupt that ends it
    /// is taken (as `Running`), and after [`Effect::InspectCpu`]. `responsive` is as [`crate::Cpu::responsive_lines`].
    fn cpu_status(&mut self, _state: RunState, _responsive: Lines, _io: &mut Io) {}

    /// If left alone, every read of `register` from `now` until just before the cycle returned gives the same value
    /// and changes nothing. This lets the machine skip a waiting loop.
    fn steady_until(&self, _register: u32, now: Cycle) -> Cycle {
        now
    }

    /// Whether it never raises a bus error, uses memory or calls its host. Native code can then reach it directly.
    #[doc(hidden)]
    fn is_passive(&self) -> bool {
        false
    }

    /// The data sheet's name for a register, for traces and listings.
    fn register_name(&self, _register: u32, _write: bool) -> Option<&'static str> {
        None
    }

    /// The names of its pins, in lower case. The other pin methods take an index into this.
    fn pins(&self) -> &'static [&'static str] {
        &[]
    }

    /// The level on a pin.
    fn pin(&self, _pin: usize, _now: Cycle) -> PinLevel {
        0
    }

    /// Something outside drives a pin.
    fn set_pin(&mut self, _pin: usize, _level: PinLevel, _io: &mut Io) {}

    /// From now on, each change of this pin must give an [`Effect::Pin`]. Until then a free-running output needs no events.
    fn observe_pin(&mut self, _pin: usize, _io: &mut Io) {}

    /// The names of its serial channels: `[""]` for one, `["a", "b"]` for two.
    fn channels(&self) -> &'static [&'static str] {
        &[]
    }

    /// How a serial channel's receiver stands.
    fn receiver(&self, _channel: usize, _now: Cycle) -> Receiver {
        Receiver::default()
    }

    /// The last bit of a byte arrives.
    fn receive(&mut self, _channel: usize, _byte: u8, _io: &mut Io) {}

    /// The kind of frames that it sends and receives, if any.
    fn link(&self) -> Option<Link> {
        None
    }

    /// Whether its receiver is switched on and not busy with an earlier frame.
    fn ready_for_frame(&self, _now: Cycle) -> bool {
        false
    }

    /// A good frame begins to arrive. It comes without flags, preamble or check sequence.
    fn receive_frame(&mut self, _frame: &[u8], _io: &mut Io) {}

    /// What a display shows.
    #[doc(hidden)]
    fn picture(&self, _now: Cycle) -> Option<Picture> {
        None
    }

    /// Replaces a display's character ROM. The error says what a ROM must be.
    #[doc(hidden)]
    fn load_characters(&mut self, _rom: &[u8]) -> Result<(), &'static str> {
        Err("loaded into a display")
    }

    /// The colours that it gives to the displays.
    #[doc(hidden)]
    fn palette(&self) -> Option<Palette> {
        None
    }

    /// Itself, if it is a memory management unit.
    #[doc(hidden)]
    fn mmu(&self) -> Option<&dyn Mmu> {
        None
    }

    /// A memory management unit gives the physical address of one of the CPU's accesses, or `None` for a bus error.
    #[doc(hidden)]
    fn translate(&mut self, access: Access, _io: &mut Io) -> Option<Addr> {
        Some(access.addr)
    }

    /// All that changes as it runs, after `advance`. Field names are part of the snapshot format.
    fn save(&self) -> Json {
        Json::Null
    }

    /// Takes what `save` gave on a device with the same settings.
    fn restore(&mut self, _state: &Json) -> Result<(), serde_json::Error> {
        Ok(())
    }
}

/// A device's answer to an interrupt acknowledge.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Acknowledge {
    /// It supplies no vector: the CPU uses the line's own.
    Auto,
    /// A vector number on the 68000; the address of the vector on a microcontroller.
    Vector(u16),
    /// It does not answer, and the next device on the line is asked. On the 68000, no answer is a spurious interrupt.
    Pass,
}

/// The format of a device's frames.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Link {
    Ethernet,
    Hdlc,
}

/// What the far end of a serial line needs to know to lose no byte.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Receiver {
    /// It is switched on and holds no unread byte.
    pub ready: bool,
    pub interrupt_enabled: bool,
    /// The CPU cycles that one character takes, if the device has a baud clock.
    pub character_time: Option<Cycle>,
}

/// What a device asks of the machine. It happens at the end of the instruction.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Effect {
    /// The last bit of a byte has left.
    Transmit { channel: usize, byte: u8 },
    /// The last bit of a good frame has left. It comes without flags, preamble or check sequence.
    Frame(Vec<u8>),
    /// The guest read a status that showed the receiver to be empty.
    PolledEmpty { channel: usize },
    /// The guest read a received byte.
    TookInput { channel: usize },
    /// An observed pin changed at cycle `at`.
    Pin { pin: usize, level: PinLevel, at: Cycle },
    /// End the run with this status.
    Exit(u8),
    /// End the run, so that the host can do something and go on.
    Stop,
    /// Make `size` addresses from `at` show whatever answers at those from `of`; with `None`, undo that.
    Remap { at: Addr, size: u32, of: Option<Addr> },
    /// Reset the CPU and every device; the CPU starts from the vector at this address, or from its usual one.
    Reset { vector: Option<Addr> },
    /// Move the device's own window of this index, or switch it off.
    Place { window: usize, at: Option<Addr> },
    /// Show another bank in the memory that this device switches.
    SelectBank(u32),
    /// Program a byte of the memory behind the device's own window: the bits that are 0 in `value` become 0.
    Program { window: usize, offset: u32, value: u8 },
    /// Set some bytes of the memory behind the device's own window to `$FF`.
    Erase { window: usize, offset: u32, count: u32 },
    /// Move the CPU's vector table by this much from its usual place.
    MoveVectors(i32),
    /// Choose how one of the CPU's interrupt inputs responds.
    Sensitivity { line: Line, edge: bool, level: bool },
    /// Call [`Device::cpu_status`]: what was just written depends on the CPU's interrupt mask.
    InspectCpu,
}

/// A device's view of the machine during one call.
pub struct Io<'a> {
    /// The cycle on which the access begins, or the present one.
    pub now: Cycle,
    /// The CPU's pending requests, for a chip that ranks its own sources among them.
    pub requests: Lines,
    pub(crate) effects: &'a mut Vec<Effect>,
    pub(crate) memory: Option<&'a mut Memory>,
    pub(crate) stall: Cycle,
    pub(crate) bus_error: bool,
    pub(crate) segments_changed: bool,
}

impl<'a> Io<'a> {
    /// With no memory, DMA finds nothing.
    pub fn new(now: Cycle, effects: &'a mut Vec<Effect>, memory: Option<&'a mut Memory>) -> Self {
        Self { now, requests: 0, effects, memory, stall: 0, bus_error: false, segments_changed: false }
    }

    /// Asks something of the machine.
    #[inline]
    pub fn effect(&mut self, effect: Effect) {
        self.effects.push(effect);
    }

    /// Holds the CPU for some cycles: wait states, or the bus cycles of DMA.
    pub fn stall(&mut self, cycles: Cycle) {
        self.stall = self.stall.saturating_add(cycles);
    }

    /// Ends the CPU's access with a bus error.
    pub fn raise_bus_error(&mut self) {
        self.bus_error = true;
    }

    /// A memory management unit's quiet segments may have changed.
    #[doc(hidden)]
    pub fn note_new_segments(&mut self) {
        self.segments_changed = true;
    }

    /// Reads RAM or ROM as a bus master, at a physical address. `None` if there is none at the address.
    pub fn dma_read(&self, addr: Addr) -> Option<u8> {
        self.memory.as_ref()?.peek_physical(addr)
    }

    /// Writes RAM as a bus master. `None` if there is no memory at the address.
    pub fn dma_write(&mut self, addr: Addr, value: u8) -> Option<()> {
        let memory = self.memory.as_mut()?;
        let Place::Memory { storage, writes } = memory.resolve_physical(addr).place else { return None };
        if writes == Writes::Stored {
            memory.store(storage, &[value]);
        }
        Some(())
    }
}
