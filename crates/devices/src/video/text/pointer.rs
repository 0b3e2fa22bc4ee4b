//! Logical addresses in the 9345's memory, and the two pointers that hold them.

use super::Text;

pub const COLUMNS: u8 = 40;
/// Y counts from 8 to 31 and round again; below that lie the two service rows.
pub const FIRST_BULK_ROW: u8 = 8;

/// The bits of a pointer's two registers that hold X and Y.
const X_BITS: u8 = 0x3F;
const Y_BITS: u8 = 0x1F;
/// The bits of Z that choose a district of four blocks.
pub const DISTRICT: u8 = 0x0C;

/// A byte of a buffer of a block.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Location {
    pub x: u8,
    pub y: u8,
    pub z: u8,
}

impl Location {
    /// The same byte, so many blocks on in its district.
    pub fn deeper(self, blocks: u8) -> Self {
        Self { z: self.z & DISTRICT | (self.z + blocks) & 3, ..self }
    }

    /// The sheet's figure 3.
    fn physical(self) -> usize {
        let [x, y, z] = [self.x & X_BITS, self.y & Y_BITS, self.z & 15].map(usize::from);
        let (block, eights) = match (y, x >> 5) {
            (8.., 0) => (z, y << 2 | x >> 3),
            (8.., _) => (z, (y & 7) << 2 | y >> 3),
            _ if y % 2 == 0 => (z, x >> 3 << 2),
            _ => (z | x >> 3 & 1, (7 - (x >> 4)) << 2),
        };
        block << 10 | eights << 3 | x & 7
    }
}

pub fn row_after(y: u8) -> u8 {
    if y >= 31 { FIRST_BULK_ROW } else { y + 1 }
}

/// The two low bits of Z, which lie at the top of a register in reverse order.
pub fn block_in_district(register: u8) -> u8 {
    register.reverse_bits() & 3
}

/// By the number of the register that holds its X.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Pointer {
    Auxiliary = 5,
    Main = 7,
}

impl Text {
    pub(super) fn load(&self, location: Location) -> u8 {
        self.memory.get(location.physical())
    }

    pub(super) fn store(&mut self, location: Location, byte: u8) {
        self.memory.set(location.physical(), byte);
    }

    /// R6 holds the top bit of Z for both pointers.
    pub(super) fn location(&self, pointer: Pointer) -> Location {
        let with_y = self.registers[pointer as usize - 1];
        let with_x = self.registers[pointer as usize];
        let top = self.registers[6] >> if pointer == Pointer::Main { 7 } else { 6 } & 1;
        Location { x: with_x & X_BITS, y: with_y & Y_BITS, z: top << 3 | with_y >> 3 & 4 | block_in_district(with_x) }
    }

    /// Says whether X went round.
    pub(super) fn increment_x(&mut self, pointer: Pointer) -> bool {
        let register = &mut self.registers[pointer as usize];
        let wraps = *register & X_BITS >= COLUMNS - 1;
        *register = if wraps { *register & !X_BITS } else { *register + 1 };
        wraps
    }

    pub(super) fn increment_y(&mut self) {
        self.registers[6] = self.registers[6] & !Y_BITS | row_after(self.registers[6] & Y_BITS);
    }

    /// Moves the main pointer through a whole page.
    pub(super) fn increment_x_then_y(&mut self) {
        if self.increment_x(Pointer::Main) {
            self.increment_y();
        }
    }
}
