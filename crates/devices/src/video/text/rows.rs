//! From the five formats of a row in the 9345's memory to the characters that it stands for.

use super::Text;
use super::pointer::{COLUMNS, Location};
use crate::chip::bits_if;

/// In the C byte of a variable code: B and A follow in the row's file.
pub const LONG_CODE: u8 = 0x80;

/// TGS. With 40 columns the second bit chooses variable codes, and with 80 long ones.
const EIGHTY_COLUMNS: u8 = 0x80;
const OTHER_FORMAT: u8 = 0x40;
/// PAT: fixed codes of 40 columns are short.
const SHORT_CODES: u8 = 0x80;

/// The B and A bytes of a long code.
pub struct Attributes;

impl Attributes {
    pub const INSERT: u8 = 0x01;
    pub const DOUBLE_HEIGHT: u8 = 0x02;
    pub const CONCEAL: u8 = 0x04;
    pub const DOUBLE_WIDTH: u8 = 0x08;
    pub const UNDERLINE: u8 = 0x10;
    pub const FLASH: u8 = 0x08;
    pub const NEGATIVE: u8 = 0x80;

    /// What a short variable code takes from the code before it. An accent lasts for one character.
    pub fn inherited([b, a]: [u8; 2]) -> [u8; 2] {
        [if b & 0xC0 == 0x40 { b & 0x1F } else { b }, a]
    }
}

/// A long code of 40 columns, into which every format is translated.
#[derive(Clone, Copy)]
pub struct Code {
    pub c: u8,
    pub b: u8,
    pub a: u8,
    /// One of the mosaics of 80 columns: two blocks across and five down.
    pub blocks: Option<u16>,
}

impl Code {
    fn new(c: u8, [b, a]: [u8; 2]) -> Self {
        Self { c: c & 0x7F, b, a, blocks: None }
    }
}

impl Text {
    pub(super) fn has_80_columns(&self) -> bool {
        self.tgs & EIGHTY_COLUMNS != 0
    }

    /// Each code of the row that begins at `start`, with the place that a pointer to it has.
    pub(super) fn row(&self, start: Location) -> Vec<(Location, Code)> {
        let places = (0..COLUMNS).map(|x| Location { x, ..start });
        let byte = |place: Location, blocks| self.load(place.deeper(blocks));
        let has_attributes = self.tgs & OTHER_FORMAT != 0;
        if self.has_80_columns() {
            let pair = |place: Location| {
                let nibbles = bits_if(has_attributes, byte(place, 2));
                [(place, nibbles >> 4), (place.deeper(1), nibbles & 15)]
            };
            return places.flat_map(pair).map(|(place, a)| (place, self.narrow(self.load(place), a))).collect();
        }
        // What the formats with latched attributes carry along the row.
        let mut latched = [0; 2];
        let mut filed = 0;
        let mut code_at = |place: Location| match (has_attributes, self.pat & SHORT_CODES != 0) {
            (false, false) => Code::new(byte(place, 0), [byte(place, 1), byte(place, 2)]),
            (false, true) => short(byte(place, 0), byte(place, 1), &mut latched),
            (true, _) => {
                latched = Attributes::inherited(latched);
                if byte(place, 0) & LONG_CODE != 0 {
                    // The partial buffer of service row 1 holds a file of eight bytes.
                    let at = filed + bits_if(start.y == 1, 32);
                    latched = [at, at + 1].map(|at| byte(Location { x: at % COLUMNS, ..start }, 1 + at / COLUMNS));
                    filed += 2;
                }
                Code::new(byte(place, 0), latched)
            }
        };
        places.map(|place| (place, code_at(place))).collect()
    }

    /// A code of 80 columns. Its lowest attribute chooses a half of DOR, for the colour and the insert bit.
    fn narrow(&self, c: u8, attributes: u8) -> Code {
        let chosen = self.dor >> (4 * (attributes & 1)) & 15;
        let [b, a] = [chosen >> 3, (chosen & 7) << 4 | self.mat & 7];
        if c & 0x80 != 0 && self.tgs & OTHER_FORMAT != 0 {
            return Code {
                blocks: Some(u16::from(c & 0x7F) | u16::from(attributes >> 1) << 7),
                ..Code::new(c, [b, a])
            };
        }
        let flag = |bit: u8, meaning| bits_if(attributes & bit != 0, meaning);
        Code::new(
            c,
            [b | flag(2, Attributes::UNDERLINE), a | flag(4, Attributes::FLASH) | flag(8, Attributes::NEGATIVE)],
        )
    }
}

/// A fixed short code. `latched` holds the insert, conceal and underline bits of B, and the background.
fn short(a: u8, b: u8, latched: &mut [u8; 2]) -> Code {
    let flag = |byte: u8, bit: u8, meaning| bits_if(byte & bit != 0, meaning);
    let is_mosaic = a & 0x80 != 0;
    let is_delimiter = b & 0xE0 == 0x80;
    if is_delimiter {
        latched[0] =
            flag(b, 1, Attributes::CONCEAL) | flag(b, 2, Attributes::INSERT) | flag(b, 4, Attributes::UNDERLINE);
    }
    if is_mosaic {
        latched[1] = a >> 4 & 7;
    }
    if is_mosaic && !is_delimiter {
        latched[0] &= !Attributes::UNDERLINE;
    }
    let colours = (a & 7) << 4 | latched[1];
    let not_underlined = latched[0] & !Attributes::UNDERLINE;
    let set = b & 0x80;
    let flash = a & Attributes::FLASH;
    match (is_delimiter, is_mosaic) {
        (true, _) => Code::new(b' ', [not_underlined, colours | Attributes::NEGATIVE]),
        (false, true) => Code::new(b, [set | 0x20 | not_underlined, colours | flash]),
        (false, false) => {
            let size = flag(a, 0x10, Attributes::DOUBLE_HEIGHT) | flag(a, 0x20, Attributes::DOUBLE_WIDTH);
            Code::new(b, [set | size | latched[0], colours | flash | flag(a, 0x40, Attributes::NEGATIVE)])
        }
    }
}
