//! Where each field lies in the 68483's registers, under the sheet's own name where it has one.

#[derive(Clone, Copy, Default, PartialEq)]
pub struct Field {
    pub register: usize,
    pub high: u32,
    pub low: u32,
}

/// A magnitude, and the bit of its register that holds the sign.
#[derive(Clone, Copy)]
pub struct Signed {
    pub sign: u32,
    pub magnitude: Field,
}

pub const fn bits(register: usize, high: u32, low: u32) -> Field {
    Field { register, high, low }
}

pub const fn bit(register: usize, bit: u32) -> Field {
    bits(register, bit, bit)
}

pub const COMMAND: Field = bits(0, 15, 8);
pub const BACKGROUND_MODE: Field = bits(0, 7, 4);
pub const FOREGROUND_MODE: Field = bits(0, 3, 0);
/// The scale of a cell, and the two colours.
pub const SX: Field = bits(1, 15, 12);
pub const SY: Field = bits(1, 11, 8);
pub const C0: Field = bits(1, 7, 0);
pub const C1: Field = bits(2, 7, 0);

/// The origin of the window that is shown, and its bank.
pub const XOR: Field = bits(4, 15, 8);
pub const YOR: Field = bits(5, 10, 0);
pub const DIB: Field = bits(4, 5, 4);
pub const MARGIN_COLOUR: Field = bits(4, 3, 0);
/// In memory cycles: half a line, the window, the front porch and the blanking.
pub const H: Field = bits(6, 13, 8);
pub const DWX: Field = bits(7, 14, 8);
pub const FPX: Field = bits(8, 15, 12);
pub const BKX: Field = bits(8, 11, 8);
/// In lines: the window, the two porches and the blanking.
pub const DWY: Field = bits(9, 9, 0);
pub const FPY: Field = bits(7, 4, 0);
pub const BPY: Field = bits(6, 7, 0);
pub const BKY: Field = bits(8, 4, 0);
/// The display is off.
pub const DPD: Field = bit(7, 7);
/// The memory is video RAM.
pub const VRE: Field = bit(8, 7);
/// The scan is interlaced.
pub const INE: Field = bit(8, 6);
/// The CPU has an 8-bit bus.
pub const BW: Field = bit(10, 15);
/// The sync outputs are inverted.
pub const NHVS: Field = bit(10, 10);

/// The destination: its bank, its mask plane, the cursor, and its size in short and long form.
pub const BD: Field = bits(14, 15, 14);
pub const ZD: Field = bits(15, 15, 14);
pub const XD: Field = bits(15, 12, 0);
pub const YD: Field = bits(14, 12, 0);
pub const SHORT_DX: Signed = Signed { sign: 3, magnitude: bits(13, 2, 0) };
pub const SHORT_DY: Signed = Signed { sign: 7, magnitude: bits(13, 6, 4) };
pub const DXD: Signed = Signed { sign: 15, magnitude: bits(17, 10, 0) };
pub const DYD: Signed = Signed { sign: 15, magnitude: bits(16, 10, 0) };

/// The source: its bank, its plane, its row and its size.
pub const BS: Field = bits(20, 15, 14);
pub const ZS: Field = bits(21, 15, 14);
pub const YS: Field = bits(20, 10, 0);
pub const DXS: Field = bits(23, 10, 0);
pub const DYS: Signed = Signed { sign: 15, magnitude: bits(22, 10, 0) };
pub const UNDERLINE: Field = bit(23, 15);
