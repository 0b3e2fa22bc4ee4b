//! What the 9345 shows. A pixel is red, green, blue and insert, from bit 0.

use lift68_core::Picture;

use super::Text;
use super::pointer::{Location, Pointer, row_after};
use super::rows::{Attributes, Code};
use crate::chip::bits_if;
use crate::video::font::glyph;

const SLICES: usize = 10;
const INSERT: u8 = 8;
const TICKS_PER_SECOND: u64 = 2_000_000;

/// MAT.
const MARGIN: u8 = 0x0F;
const CURSOR_UNDERLINES: u8 = 0x10;
const CURSOR_FLASHES: u8 = 0x20;
const CURSOR_SHOWS: u8 = 0x40;
const TALL_BULK: u8 = 0x80;
/// PAT.
const SHOWS_SERVICE_ROW: u8 = 0x01;
const SHOWS_UPPER_BULK: u8 = 0x02;
const SHOWS_LOWER_BULK: u8 = 0x04;
const CONCEAL_ENABLE: u8 = 0x08;
const INSERT_MODE: u8 = 0x30;
const FLASH_ENABLE: u8 = 0x40;
/// ROR: the row at which the bulk begins.
const ORIGIN_ROW: u8 = 0x1F;
/// TGS.
const SERVICE_ROW_1: u8 = 0x20;

/// The insert modes. The fourth marks the whole active area.
const INLAY: u8 = 0x00;
const BOXING: u8 = 0x10;
const CHARACTER_MARK: u8 = 0x20;

const UPPER_BULK_ROWS: usize = 12;

/// The sets in ROM, by the top half of B.
const ALPHANUMERIC: u8 = 0;
const MOSAIC: u8 = 2;
const STROKES: u8 = 3;

/// For each accent: its two slices, the first of their numbers, and the letters that take it, plain and accented.
const ACCENTS: [([u8; 2], u8, &str, &str); 8] = [
    ([0x00, 0x00], 1, "", ""),
    ([0x1C, 0x00], 1, "aeiou", "āēīōū"),
    ([0x10, 0x08], 1, "aeiou", "áéíóú"),
    ([0x04, 0x08], 1, "aeiou", "àèìòù"),
    ([0x00, 0x00], 1, "", ""),
    ([0x08, 0x00], 1, "acegz", "ȧċėġż"),
    ([0x14, 0x00], 1, "aeiouy", "äëïöüÿ"),
    ([0x08, 0x04], 8, "c", "ç"),
];

type Cell = [[u8; 8]; SLICES];

struct ScreenRow {
    start: Location,
    /// Which half of its buffer it shows, if the bulk is doubled.
    half: Option<usize>,
    is_shown: bool,
}

impl Code {
    fn set(self) -> u8 {
        self.b >> 4
    }

    fn is_quadrichrome(self) -> bool {
        self.set() >= 12
    }

    fn has(self, attribute: u8) -> bool {
        !self.is_quadrichrome() && self.b & attribute != 0
    }

    fn is_alphanumeric(self) -> bool {
        self.blocks.is_none() && matches!(self.set(), 0 | 1 | 4..=9)
    }

    /// For the accented sets: a lower-case letter, and its accent.
    fn accented(self) -> (u8, usize) {
        (0x60 | self.c & 31, usize::from(self.b >> 3 & 4 | self.c >> 5))
    }

    fn as_text(self) -> char {
        match (self.blocks, self.set(), self.c) {
            (Some(0), ..) | (None, 0 | 1 | STROKES, 0) | (None, MOSAIC, 0 | 0x40) => ' ',
            (None, 0 | 1, 0x20..0x7F) => self.c.into(),
            (None, 4..8, _) => {
                let (letter, accent) = self.accented();
                let (.., plain, accented) = ACCENTS[accent];
                plain.find(char::from(letter)).and_then(|index| accented.chars().nth(index)).unwrap_or(letter.into())
            }
            _ => '▒',
        }
    }
}

/// Two blocks across, from two bits.
fn block_pair(bits: u16, width: u8) -> u8 {
    let left = (1 << (width / 2)) - 1;
    bits_if(bits & 1 != 0, left) | bits_if(bits & 2 != 0, left << (width / 2))
}

fn built_in_slice(set: u8, code: u8, slice: u8) -> u8 {
    match (set, slice) {
        (MOSAIC, _) => {
            let whole = block_pair(u16::from(code & 63) >> (2 * (u8::from(slice >= 3) + u8::from(slice >= 7))), 8);
            if code & 0x40 != 0 { whole } else { whole & bits_if(![2, 6, 9].contains(&slice), 0xEE) }
        }
        // Lines from the middle to the left, the right, the top and the bottom.
        (STROKES, 4) => bits_if(code & 1 != 0, 0x0F) | bits_if(code & 2 != 0, 0xF8) | bits_if(code & 12 != 0, 0x08),
        (STROKES, _) => bits_if(code & if slice < 4 { 4 } else { 8 } != 0, 0x08),
        _ if code == 0x7F => 0xFF,
        (_, 1..=8) => glyph(code)[usize::from(slice) - 1] << 1,
        _ => 0,
    }
}

impl Text {
    /// Four characters share a buffer, their slices interleaved. So it is in ROM, where a buffer has 64 bytes.
    fn rom_slice(&self, set: u8, code: u8, slice: u8) -> u8 {
        let Some(rom) = &self.characters else { return built_in_slice(set, code, slice) };
        rom.get(usize::from(set) << 11 | usize::from(code >> 2) << 6 | usize::from(slice << 2 | code & 3))
    }

    /// What `IND` reads from one of the eight sets of the ROM, which are numbered as in the top half of B.
    pub(super) fn read_rom(&self, set: u8, code: u8, slice: u8) -> u8 {
        self.slice(Code { c: code, b: set << 4, a: 0, blocks: None }, slice)
    }

    fn slice(&self, code: Code, slice: u8) -> u8 {
        let Code { c, b, .. } = code;
        let user_defined = |z: u8, slice: u8| self.load(Location { x: slice << 2 | c & 3, y: c >> 2, z });
        match (code.blocks, code.set()) {
            (Some(blocks), _) => block_pair(blocks >> (slice & !1), 6),
            (_, 0 | 1) => self.rom_slice(ALPHANUMERIC, c, slice),
            (_, set @ (MOSAIC | STROKES)) => self.rom_slice(set, c, slice),
            (_, 4..8) => {
                let (letter, accent) = code.accented();
                let (marks, first, ..) = ACCENTS[accent];
                let mark = slice.checked_sub(first).and_then(|index| marks.get(usize::from(index)));
                self.rom_slice(ALPHANUMERIC, letter, slice) | mark.unwrap_or(&0)
            }
            (_, 8 | 9) => user_defined(self.dor & 15, slice),
            (_, set @ (10 | 11)) => user_defined(self.dor >> 3 & 14 | set & 1, slice),
            _ => {
                // At low resolution, a cell holds two characters of five slices.
                let slice = if b & 2 != 0 { slice / 2 + bits_if(b & 4 != 0, 5) } else { slice };
                user_defined(self.dor >> 4 & 8 | b >> 3 & 4 | b >> 2 & 2 | b >> 4 & 1, slice)
            }
        }
    }

    fn is_concealed(&self, code: Code) -> bool {
        code.has(Attributes::CONCEAL) && self.pat & CONCEAL_ENABLE != 0
    }

    /// The dots on one line of a cell, which may show a half of a double size.
    fn dots(&self, code: Code, line: usize, half_down: Option<usize>, half_across: Option<usize>) -> u8 {
        let slice = match half_down {
            None => line,
            // The first slice is tripled, so that the last, where an underline lies, stays one line thick.
            Some(half) if code.is_alphanumeric() => (half * SLICES + line).saturating_sub(1) / 2,
            Some(half) => (half * SLICES + line) / 2,
        };
        let dots = self.slice(code, slice as u8);
        half_across
            .map_or(dots, |half| (0..8).fold(0, |doubled, dot| doubled | (dots >> (4 * half + dot / 2) & 1) << dot))
    }

    /// Gives the lines of dots the colours and attributes of a code, in the sheet's order. The top half of a double
    /// height has no underline.
    fn cell(&self, code: Code, lines: [u8; SLICES], is_cursor: bool, is_bottom: bool, tick: u64) -> Cell {
        let is_negative = code.a & Attributes::NEGATIVE != 0;
        let flashes = code.a & Attributes::FLASH != 0 && self.pat & FLASH_ENABLE != 0;
        let is_hidden = self.is_concealed(code) || flashes && (tick / TICKS_PER_SECOND % 2 == 1) != is_negative;
        let cursor = bits_if(is_cursor, self.mat & (CURSOR_SHOWS | CURSOR_UNDERLINES));
        let may_underline = is_bottom && (code.is_alphanumeric() || self.has_80_columns());
        let is_underlined =
            may_underline && code.has(Attributes::UNDERLINE) != (cursor == CURSOR_SHOWS | CURSOR_UNDERLINES);
        std::array::from_fn(|slice| {
            let dots = lines[slice];
            std::array::from_fn(|dot| {
                let (colour, is_foreground) = if code.is_quadrichrome() {
                    let mut colours = (0..8).filter(|colour| code.a >> colour & 1 != 0);
                    (colours.nth(usize::from(dots >> (dot & !1) & 3)).unwrap_or(7), true)
                } else {
                    let is_set = !is_hidden && (dots >> dot & 1 != 0 || is_underlined && slice == SLICES - 1);
                    (if is_set != is_negative { code.a >> 4 & 7 } else { code.a & 7 }, is_set)
                };
                self.inserted(
                    colour ^ bits_if(cursor == CURSOR_SHOWS, 7),
                    code.b & Attributes::INSERT != 0,
                    is_foreground,
                )
            })
        })
    }

    fn inserted(&self, colour: u8, insert: bool, is_foreground: bool) -> u8 {
        match self.pat & INSERT_MODE {
            INLAY => bits_if(insert && is_foreground, colour | INSERT),
            BOXING => bits_if(insert, colour | INSERT),
            CHARACTER_MARK => colour | bits_if(insert, INSERT),
            _ => colour | INSERT,
        }
    }

    fn screen_rows(&self) -> Vec<ScreenRow> {
        // The top of ROR holds Z3, Z1 and Z2 of the page, in that order.
        let z = self.ror >> 4 & 8 | self.ror >> 3 & 4 | self.ror >> 5 & 2;
        let mut y = self.ror & ORIGIN_ROW;
        let is_tall = self.mat & TALL_BULK != 0;
        let start = Location { x: 0, y: (self.tgs & SERVICE_ROW_1 != 0).into(), z };
        let service = ScreenRow { start, half: None, is_shown: self.pat & SHOWS_SERVICE_ROW != 0 };
        let bulk = (0..self.rows() - 1).map(|row| {
            let start = Location { x: 0, y, z };
            y = if is_tall && row % 2 == 0 { y } else { row_after(y) };
            ScreenRow {
                start,
                half: is_tall.then_some(row % 2),
                is_shown: self.pat & if row < UPPER_BULK_ROWS { SHOWS_UPPER_BULK } else { SHOWS_LOWER_BULK } != 0,
            }
        });
        std::iter::once(service).chain(bulk).collect()
    }

    fn is_cursor(&self, place: Location, tick: u64) -> bool {
        let pointed = self.location(Pointer::Main);
        let row = |y: u8| if y < 8 { y & 1 } else { y };
        (place.x, row(place.y)) == (pointed.x, row(pointed.y))
            && (!self.has_80_columns() || (place.z ^ pointed.z) & 1 == 0)
            && (self.mat & CURSOR_FLASHES == 0 || (tick * 2 / TICKS_PER_SECOND).is_multiple_of(2))
    }

    /// The margin is one character wide all round.
    pub(super) fn draw(&self, tick: u64) -> Picture {
        let tick = tick % (2 * TICKS_PER_SECOND);
        let (columns, dots) = if self.has_80_columns() { (80, 6) } else { (40, 8) };
        let width = (columns + 2) * dots;
        let mut pixels = vec![self.mat & MARGIN; width * (self.rows() + 2) * SLICES];
        let mut text = vec![String::new(); self.rows()];
        // A double size is repeated in memory. For each column, which half of a double height the last row showed.
        let mut halves_down = vec![None; columns];
        for (row, ScreenRow { start, half, is_shown }) in self.screen_rows().into_iter().enumerate() {
            // A double width gives the next cell its dots, whatever that cell's own code.
            let mut widened = None;
            for (column, (place, code)) in self.row(start).into_iter().enumerate() {
                if half != Some(1) {
                    let is_bottom = halves_down[column] == Some(0);
                    halves_down[column] = code.has(Attributes::DOUBLE_HEIGHT).then_some(usize::from(is_bottom));
                }
                let half_down = halves_down[column];
                let lines_of = |code, half_down, half_across| {
                    std::array::from_fn(|line| self.dots(code, line, half_down, half_across))
                };
                let lines = match widened.take() {
                    Some((left, half_down)) => lines_of(left, half_down, Some(1)),
                    None => {
                        widened = code.has(Attributes::DOUBLE_WIDTH).then_some((code, half_down));
                        lines_of(code, half_down, widened.map(|_| 0))
                    }
                };
                if !is_shown {
                    continue;
                }
                if half != Some(1) {
                    text[row].push(if self.is_concealed(code) { ' ' } else { code.as_text() });
                }
                let cell = self.cell(code, lines, self.is_cursor(place, tick), half_down != Some(0), tick);
                for line in 0..SLICES {
                    let left = ((row + 1) * SLICES + line) * width + (column + 1) * dots;
                    let shown = half.map_or(line, |half| (half * SLICES + line) / 2);
                    pixels[left..left + dots].copy_from_slice(&cell[shown][..dots]);
                }
            }
        }
        Picture { width, pixels, text: Some(text) }
    }
}
