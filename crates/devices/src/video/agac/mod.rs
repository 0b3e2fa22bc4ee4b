//! The TS68483 graphics controller. A command draws at once, and then stays busy.

mod commands;
mod field;
mod planes;
mod registers;
mod timing;

use commands::{ABORT, Engine};
use lift68_core::{Capabilities, Cycle, Display, Effect, Io, NEVER, Picture};
use planes::Planes;
pub use registers::KEYS;
use registers::{NAMES, Positions, Registers, STATUS};
use serde::{Deserialize, Serialize};
use timing::Timing;

use crate::chip::{Chip, Pins, bits_if, device};
use crate::clock::Clock;
use crate::settings::{Built, Settings};

const CLOCKS_PER_MEMORY_CYCLE: u32 = 8;

/// Places among the status bits.
const FREE: usize = 0;
const VERTICAL_SYNC: usize = 1;

pub fn build(settings: &Settings) -> Built {
    let clock = settings.clock_at(settings.clock.unwrap_or(15_000_000)).divided(CLOCKS_PER_MEMORY_CYCLE);
    device(Controller { clock, positions: Positions::new(settings)?, ..Controller::default() })
}

#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
struct Controller {
    /// It ticks once for each memory cycle.
    #[serde(skip)]
    clock: Clock,
    #[serde(skip)]
    positions: Positions,
    registers: Registers,
    planes: Planes,
    /// The tick on which the last command ends. One that cannot be modelled never does, unless it is aborted.
    free_from: u64,
    tick: u64,
}

impl Controller {
    fn timing(&self) -> Option<Timing> {
        Timing::of(&self.registers)
    }

    fn is_in_sync(&self) -> bool {
        self.timing().is_some_and(|timing| timing.is_in_sync(self.tick))
    }

    /// FREE, VS, SEM and NSEM. With no transfers, the buffer is always available.
    fn status(&self) -> [bool; 4] {
        [self.tick >= self.free_from, self.is_in_sync(), false, true]
    }

    fn is_enabled(&self, status: usize) -> bool {
        (self.registers.0[STATUS] >> self.positions.masks[status] & 1 != 0) == self.positions.masks_enable
    }

    fn register(&self, index: usize) -> u16 {
        let word = self.registers.0.get(index).copied().unwrap_or_default();
        if index != STATUS {
            return word;
        }
        let masks = self.positions.masks.iter().fold(0, |masks, bit| masks | word & 1 << bit);
        self.status()
            .into_iter()
            .zip(self.positions.status)
            .fold(masks, |word, (set, bit)| word | u16::from(set) << bit)
    }

    fn cycle_of(&self, tick: u64) -> Cycle {
        if tick == u64::MAX { NEVER } else { self.clock.duration(tick) }
    }

    fn next_sync_edge(&self) -> Cycle {
        self.timing().map_or(NEVER, |timing| self.cycle_of(timing.next_sync_edge(self.tick)))
    }

    fn end_of_command(&self) -> Cycle {
        if self.tick < self.free_from { self.cycle_of(self.free_from) } else { NEVER }
    }

    /// A7 and A6 give the size of the transfer after which the command starts.
    fn after_access(&mut self, offset: u32, io: &mut Io) {
        let size = match (offset >> 6, self.registers.has(field::BW)) {
            (0, _) | (3, false) => return,
            (code, true) => 1 << (code - 1),
            (code, false) => 1 << code,
        };
        if offset % size == size - 1 {
            self.start_command(io);
        }
    }

    fn start_command(&mut self, io: &mut Io) {
        let code = self.registers.command();
        if code == ABORT {
            self.free_from = self.tick;
        } else if self.free_from == u64::MAX {
            return;
        } else if self.tick < self.free_from {
            io.stall(self.end_of_command().saturating_sub(io.now));
        }
        let start = self.tick.max(self.free_from);
        let engine = Engine { registers: &mut self.registers, planes: &mut self.planes, positions: self.positions };
        self.free_from = match engine.execute() {
            Ok(cycles) => {
                self.timing().map_or(start.saturating_add(cycles), |timing| timing.end_of_work(start, cycles))
            }
            Err(name) => {
                io.effect(Effect::Fault(format!("command ${code:02X}, {name}, cannot be modelled")));
                u64::MAX
            }
        };
    }
}

impl Capabilities for Controller {
    fn display(&self) -> Option<&dyn Display> {
        Some(self)
    }
}

impl Display for Controller {
    fn picture(&self, _: Cycle) -> Picture {
        timing::window(&self.registers, &self.planes, self.positions)
    }

    fn load_characters(&mut self, _: &[u8]) -> Result<(), &'static str> {
        Err("drawn into its memory by the program")
    }
}

impl Chip for Controller {
    const REGISTERS: &[&str] = &NAMES;
    const PINS: &[&str] = &["vs", "irq"];

    fn read(&mut self, offset: u32, io: &mut Io) -> u8 {
        let value = self.register(offset as usize / 2 % 32).to_be_bytes()[offset as usize % 2];
        self.after_access(offset, io);
        value
    }

    fn write(&mut self, offset: u32, value: u8, io: &mut Io) {
        if let Some(word) = self.registers.0.get_mut(offset as usize / 2 % 32) {
            let mut bytes = word.to_be_bytes();
            bytes[offset as usize % 2] = value;
            *word = u16::from_be_bytes(bytes);
        }
        self.after_access(offset, io);
    }

    fn catch_up(&mut self, _from: Cycle, io: &mut Io) {
        self.tick = self.clock.ticks_by(io.now);
    }

    /// The request that VS makes ends with it.
    fn next_event(&self, _now: Cycle, observed: Pins) -> Cycle {
        let ends_request = self.is_enabled(VERTICAL_SYNC);
        if observed & 1 != 0 || ends_request { self.next_sync_edge() } else { NEVER }
    }

    fn next_change(&self, offset: u32, now: Cycle) -> Cycle {
        match offset {
            0x40.. => now,
            _ if offset as usize / 2 == STATUS => self.next_sync_edge().min(self.end_of_command()),
            _ => NEVER,
        }
    }

    fn irq_from(&self, now: Cycle) -> Cycle {
        let requests = |(index, is_set): (usize, bool)| match index {
            _ if !self.is_enabled(index) => NEVER,
            _ if is_set => now,
            FREE => self.end_of_command(),
            VERTICAL_SYNC => self.next_sync_edge(),
            _ => NEVER,
        };
        self.status().into_iter().enumerate().map(requests).fold(NEVER, Cycle::min)
    }

    fn levels(&self) -> Pins {
        bits_if(self.is_in_sync() == self.registers.has(field::NHVS), 1)
    }

    fn restored(self, built: &Self) -> Option<Self> {
        Some(Self { clock: built.clock, positions: built.positions, ..self })
    }
}
