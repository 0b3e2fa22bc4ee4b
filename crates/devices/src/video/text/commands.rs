//! The 9345's commands. Times are those of the sheet's command table, in half microseconds.

use super::Text;
use super::pointer::Pointer::{Auxiliary, Main};
use super::pointer::{COLUMNS, DISTRICT, Location, Pointer, block_in_district};
use super::rows::{Attributes, LONG_CODE};
use crate::chip::bits_if;

/// In a command.
const INCREMENT: u8 = 0x01;
const USES_AUXILIARY: u8 = 0x04;
const READ: u8 = 0x08;
const STOPS_AT_END: u8 = 0x01;
const FROM_MAIN: u8 = 0x04;

/// Clear a page with codes of 24 bits, or of 16.
const CLF: u8 = 0x05;
const CLG: u8 = 0x07;
/// Reset and set the mask of the vertical sync status.
const VRM: u8 = 0x95;
const VSM: u8 = 0x99;

/// In the status.
const R1_NEGATIVE: u8 = 0x08;
const AUXILIARY_AT_END: u8 = 0x10;
const MAIN_AT_END: u8 = 0x20;
const ALARM: u8 = 0x40;

/// The steps in which the main pointer goes round a page.
const PAGE: u64 = 24 * COLUMNS as u64;
/// By now an endless command has been over its page several times, and only its pointers need go on.
const STEPS_THAT_WRITE: u64 = 5 * PAGE;

/// How long a command takes when it writes, and when it reads.
struct Times {
    write: u64,
    read: u64,
}

const fn times(write: u64, read: u64) -> Times {
    Times { write, read }
}

impl Text {
    fn command(&self) -> u8 {
        self.registers[0]
    }

    fn reads(&self) -> bool {
        self.command() & READ != 0
    }

    pub(super) fn command_needs_memory(&self) -> bool {
        !matches!(self.command(), VRM | VSM)
    }

    /// Carries out the command in R0, and gives its time. One that never ends has not yet done anything.
    pub(super) fn execute(&mut self) -> Option<u64> {
        let command = self.command();
        if (0x90..0xA0).contains(&command) {
            if command == VSM {
                self.sync_is_masked = true;
                self.outcome = 0;
            } else if command == VRM {
                self.sync_is_masked = false;
            }
            return Some(2);
        }
        self.outcome = 0;
        let Times { write, read } = self.transfer(command)?;
        Some(if self.reads() { read } else { write })
    }

    /// Carries out any command but VSM, VRM and NOP. Gives `None` for one that never ends.
    fn transfer(&mut self, command: u8) -> Option<Times> {
        let main = self.location(Main);
        let taken = match command {
            CLF | CLG => return None,
            // KRF, KRG, KRE and KRV
            0x00..0x10 if command & 2 == 0 => self.exchange_code(&[main, main.deeper(1), main.deeper(2)], times(8, 15)),
            // A read with KRG goes on to the third block, as KRF does.
            0x00..0x10 if self.reads() => self.exchange_code(&[main, main.deeper(1), main.deeper(2)], times(11, 15)),
            0x00..0x10 => self.exchange_code(&[main, main.deeper(1)], times(11, 15)),
            0x10..0x20 => self.exchange_code(&[main, self.working(), self.working().deeper(1)], times(8, 15)),
            0x20..0x30 => self.exchange_variable_code(),
            0x30..0x40 => self.exchange_byte(),
            0x40..0x60 => self.exchange_narrow_code(command >= 0x50),
            0x60..0x70 => times(14 + 12 * self.convert_row(Self::expand), 2),
            0x70..0x80 => times(4 + 20 * self.convert_row(Self::compress), 2),
            0x80..0x90 => self.exchange_indirect(),
            0xB0..0xC0 => {
                self.increment_y();
                times(4, 4)
            }
            0xD0.. if command & STOPS_AT_END == 0 => return None,
            0xD0.. => {
                let mut time = 4 + self.step_time();
                while !self.move_word(true) {
                    time += self.step_time();
                }
                times(time, time)
            }
            _ => times(2, 2),
        };
        Some(taken)
    }

    fn exchange(&mut self, register: usize, location: Location) {
        match self.reads() {
            true => self.registers[register] = self.load(location),
            false => self.store(location, self.registers[register]),
        }
    }

    /// Ends an access: notes whether the pointer is at the end of its buffer, and moves it on if so asked.
    fn advance(&mut self, pointer: Pointer, moves: bool) -> bool {
        let at_end = self.location(pointer).x == COLUMNS - 1;
        let flag = if pointer == Main { MAIN_AT_END } else { AUXILIARY_AT_END };
        self.outcome |= bits_if(at_end, flag | bits_if(moves, ALARM));
        moves && self.increment_x(pointer)
    }

    fn increments(&self) -> bool {
        self.command() & INCREMENT != 0
    }

    fn exchange_code(&mut self, locations: &[Location], taken: Times) -> Times {
        (1..).zip(locations).for_each(|(register, &location)| self.exchange(register, location));
        self.advance(Main, self.increments());
        taken
    }

    /// OCT: reads or writes one byte.
    fn exchange_byte(&mut self) -> Times {
        let pointer = if self.command() & USES_AUXILIARY != 0 { Auxiliary } else { Main };
        self.exchange(1, self.location(pointer));
        if self.advance(pointer, self.increments()) && pointer == Main {
            self.increment_y();
        }
        times(8, 9)
    }

    /// KRC and KRL. The low bit of Z tells an odd column from an even one, and the pair shares a byte of attributes.
    fn exchange_narrow_code(&mut self, is_long: bool) -> Times {
        let main = self.location(Main);
        let is_odd = main.z & 1 != 0;
        self.exchange(1, main);
        let (shared, own) = if is_odd { (main.deeper(1), 0x0F) } else { (main.deeper(2), 0xF0) };
        match (is_long, self.reads()) {
            (true, true) => self.registers[3] = self.load(shared),
            (true, false) => self.store(shared, self.load(shared) & !own | self.registers[3] & own),
            (false, _) => {}
        }
        self.advance(Main, self.increments() && is_odd);
        self.registers[7] ^= bits_if(self.increments(), 0x80);
        if is_long { times(25, 23) } else { times(18, 19) }
    }

    /// IND: reads or writes an indirect register, or reads the character ROM.
    fn exchange_indirect(&mut self) -> Times {
        let reads = self.reads();
        let data = self.registers[1];
        let register = match self.command() & 7 {
            0 => {
                let Location { x, y, z } = self.location(Main);
                let slice = self.read_rom(z & 7, y << 2 | x & 3, x >> 2);
                &mut { slice }
            }
            1 => &mut self.tgs,
            2 => &mut self.mat,
            3 => &mut self.pat,
            4 => &mut self.dor,
            7 => &mut self.ror,
            _ => &mut { data },
        };
        if !reads {
            *register = data;
        }
        self.registers[1] = *register;
        times(4, 7)
    }

    /// Where the B byte of the main pointer's expanded code lies. The A byte is one block on.
    fn working(&self) -> Location {
        let auxiliary = self.location(Auxiliary);
        Location {
            x: self.location(Main).x,
            y: auxiliary.y,
            z: auxiliary.z & DISTRICT | block_in_district(self.registers[4]),
        }
    }

    /// Gives the places of the next B and A bytes in the file of the main pointer's row. R5 points into it.
    fn next_in_file(&mut self, moves: bool) -> [Location; 2] {
        let main = self.location(Main);
        let before = self.registers[Auxiliary as usize];
        let pair = [true, moves].map(|moves| {
            let Location { x, z, .. } = self.location(Auxiliary);
            self.advance(Auxiliary, moves);
            Location { x, y: main.y, z: main.z & DISTRICT | z & 3 }
        });
        if !moves {
            self.registers[Auxiliary as usize] = before;
        }
        pair
    }

    /// KRV: reads or writes a code of variable length.
    fn exchange_variable_code(&mut self) -> Times {
        self.exchange(1, self.location(Main));
        let is_long = self.registers[1] & LONG_CODE != 0;
        if is_long {
            self.outcome |= R1_NEGATIVE;
            let pair = self.next_in_file(self.increments());
            (2..).zip(pair).for_each(|(register, location)| self.exchange(register, location));
        }
        self.advance(Main, self.increments());
        if is_long { times(12, 19) } else { times(6, 7) }
    }

    /// EXP and CMP go on to the end of the row, or of the file. Gives the number of codes.
    fn convert_row(&mut self, convert: fn(&mut Self)) -> u64 {
        let mut codes = 0;
        loop {
            convert(self);
            codes += 1;
            if self.increment_x(Main) {
                self.outcome &= !ALARM;
                return codes;
            }
            if self.outcome & ALARM != 0 {
                return codes;
            }
        }
    }

    /// R2 and R3 carry the attributes from one code to the next.
    fn expand(&mut self) {
        self.registers[1] = self.load(self.location(Main));
        [self.registers[2], self.registers[3]] = match self.registers[1] & LONG_CODE {
            0 => Attributes::inherited([self.registers[2], self.registers[3]]),
            _ => self.next_in_file(true).map(|location| self.load(location)),
        };
        self.store(self.working(), self.registers[2]);
        self.store(self.working().deeper(1), self.registers[3]);
    }

    fn compress(&mut self) {
        let main = self.location(Main);
        let pair = [0, 1].map(|blocks| self.load(self.working().deeper(blocks)));
        let is_long = main.x == 0 || pair != Attributes::inherited([self.registers[2], self.registers[3]]);
        self.registers[1] = self.load(main) & !LONG_CODE | bits_if(is_long, LONG_CODE);
        self.store(main, self.registers[1]);
        [self.registers[2], self.registers[3]] = pair;
        if is_long {
            self.next_in_file(true).into_iter().zip(pair).for_each(|(location, byte)| self.store(location, byte));
        }
    }

    /// The bytes in a word of MVB, MVD or MVT.
    fn word_size(&self) -> u8 {
        self.command() >> 4 & 3
    }

    fn step_time(&self) -> u64 {
        match self.command() {
            CLF => 8,
            CLG => 11,
            _ => 8 * u64::from(self.word_size().max(1)),
        }
    }

    /// Says whether either pointer went round.
    fn move_word(&mut self, writes: bool) -> bool {
        let (from, to) = if self.command() & FROM_MAIN != 0 { (Main, Auxiliary) } else { (Auxiliary, Main) };
        for blocks in 0..bits_if(writes, self.word_size()) {
            self.registers[1] = self.load(self.location(from).deeper(blocks));
            self.store(self.location(to).deeper(blocks), self.registers[1]);
        }
        let main_wraps = self.increment_x(Main);
        if main_wraps && self.command() & STOPS_AT_END == 0 {
            self.increment_y();
        }
        self.increment_x(Auxiliary) || main_wraps
    }

    /// Takes an endless command from `done` steps to as many as fit in `ticks`, and gives that number.
    pub(super) fn repeat(&mut self, done: u64, ticks: u64) -> u64 {
        let due = (ticks / self.step_time()).max(done);
        let writing = due.min(STEPS_THAT_WRITE).saturating_sub(done);
        for step in 0..writing + (due - done - writing) % PAGE {
            let bytes = match self.command() {
                CLF => 3,
                CLG => 2,
                _ => {
                    self.move_word(step < writing);
                    continue;
                }
            };
            for blocks in 0..bits_if(step < writing, bytes) {
                self.store(self.location(Main).deeper(blocks), self.registers[1 + usize::from(blocks)]);
            }
            self.increment_x_then_y();
        }
        due
    }
}
