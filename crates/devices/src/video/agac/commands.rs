//! The drawing commands. Each gives the memory cycles that it takes.

use super::field;
use super::planes::{self, MASK_BANK, Planes, Point, SIDE};
use super::registers::{Positions, Registers};

pub const ABORT: u8 = 0xFF;

// The parameters in a command's code.
const SHORT_DIMENSIONS: u8 = 0x01;
const SHORT_PELS: u8 = 0x02;
const DESTINATION_MASK: u8 = 0x04;
const REPEAT: u8 = 0x08;
const DOWN: u8 = 0x02;
const LEFT: u8 = 0x08;

// Each half of a mode's nibble is one of these, or else takes C0 or C1, or clears or sets the mask bit.
const KEEP: u16 = 2;
const INVERT: u16 = 3;

const TEXTURE: usize = 3;
/// Drawing coordinates have 13 bits.
const COORDINATE: u16 = 0x1FFF;

/// A line whose pen would cover more pels than four whole planes have is refused, as it would stall the host.
const MAX_PEN_PELS: i64 = 1 << 24;

/// The name of a command that cannot be modelled.
pub type Unmodelled = &'static str;

#[derive(Clone, Copy, PartialEq)]
enum Cell {
    Character,
    Object,
    MaskedObject,
    /// Its colour 0 is transparent.
    KeyedObject,
}

#[derive(Clone, Copy)]
struct Size {
    width: i32,
    height: i32,
}

pub struct Engine<'a> {
    pub registers: &'a mut Registers,
    pub planes: &'a mut Planes,
    pub positions: Positions,
}

/// For each step along a side of a window that falls in memory, its number and its coordinate.
fn visible(start: i32, length: i32) -> impl Iterator<Item = (i32, i32)> {
    let steps = (0..length.abs()).map(move |step| (step, (start + step * length.signum()) & i32::from(COORDINATE)));
    steps.filter(|&(_, coordinate)| coordinate < SIDE)
}

/// The memory words, of eight pels, that a window touches.
fn words(corner: Point, Size { width, height }: Size) -> u64 {
    let last = corner.x + width - width.signum();
    let in_row = if width == 0 { 0 } else { (corner.x >> 3).abs_diff(last >> 3) + 1 };
    u64::from(in_row) * u64::from(height.unsigned_abs())
}

impl Engine<'_> {
    pub fn execute(mut self) -> Result<u64, Unmodelled> {
        let code = self.registers.command();
        let Size { width, height } = self.size();
        let across = if self.has(LEFT) { -width.abs() } else { width.abs() };
        let up = if self.has(DOWN) { -height.abs() } else { height.abs() };
        // Each command gives its time, and how far it moves the cursor.
        let (cycles, right, up) = match code {
            0x00..0x08 => (self.line(None)?, width, height),
            0x08..0x10 => (self.line(Some(Cell::Character))?, width, height),
            0x18..0x20 => (self.line(Some(Cell::MaskedObject))?, width, height),
            0x20..0x30 | 0x38..0x40 => return Err("an arc"),
            0x40..0x50 => return Err("a polygon"),
            0x50..0x58 => return Err("a trapezium"),
            0x60..0x70 => return Err("a polygon's arc"),
            0x80..0x90 if self.has(SHORT_PELS) => (self.print(Cell::Object)?, width, 0),
            0x90..0xA0 if self.has(SHORT_PELS) => (self.print(Cell::MaskedObject)?, width, 0),
            0xA0..0xB0 if self.has(SHORT_PELS) => (self.print(Cell::KeyedObject)?, width, 0),
            0xB0..0xC0 => (self.print(Cell::Character)?, width, 0),
            0xC0 | ABORT => (1, 0, 0),
            0xC4..0xC8 => (3, 0, up),
            0xD0 | 0xD1 | 0xD8 | 0xD9 => (3, across, 0),
            0xD4..0xD8 | 0xDC..0xE0 => (4, across, up),
            0xE0 | 0xE1 | 0xE8 | 0xE9 => return Err("load viewport"),
            0xE2 | 0xE3 | 0xEA | 0xEB => return Err("save viewport"),
            0xE4 | 0xE5 | 0xEC | 0xED => return Err("modify viewport"),
            0xF0..0xF8 => (self.rectangle(), 0, height),
            _ => return Err("which is unassigned"),
        };
        self.registers.advance(field::XD, right);
        self.registers.advance(field::YD, up);
        Ok(cycles)
    }

    fn has(&self, parameter: u8) -> bool {
        self.registers.command() & parameter != 0
    }

    fn cursor(&self) -> Point {
        let [x, y] = [field::XD, field::YD].map(|coordinate| i32::from(self.registers.get(coordinate)));
        Point { x, y }
    }

    fn size(&self) -> Size {
        match self.has(SHORT_DIMENSIONS) {
            true => {
                Size { width: self.registers.signed(field::SHORT_DX), height: self.registers.signed(field::SHORT_DY) }
            }
            false => Size { width: self.registers.signed(field::DXD), height: self.registers.signed(field::DYD) },
        }
    }

    fn cell_size(&self) -> Result<Size, Unmodelled> {
        match self.registers.has(field::UNDERLINE) {
            true => Err("an underlined cell"),
            false => {
                Ok(Size { width: self.registers.get(field::DXS).into(), height: self.registers.signed(field::DYS) })
            }
        }
    }

    fn scale(&self) -> Size {
        let [width, height] =
            [self.registers.get(field::SX), self.registers.get(field::SY)].map(|factor| match factor {
                _ if self.positions.scale_from_zero => i32::from(factor) + 1,
                0 => 16,
                _ => factor.into(),
            });
        Size { width, height }
    }

    fn mode(&self, is_foreground: bool) -> u16 {
        if is_foreground {
            self.registers.get(field::FOREGROUND_MODE)
        } else {
            self.registers.get(field::BACKGROUND_MODE)
        }
    }

    /// The time of a dot or a memory word, which is `plain` for short pels with no masks.
    fn unit_time(&self, plain: u64, cell: Option<Cell>) -> u64 {
        let writes_mask = |is_foreground| self.mode(is_foreground) >> 2 != KEEP;
        let writes_mask = writes_mask(true) || cell == Some(Cell::Character) && writes_mask(false);
        let masks = u64::from(self.has(DESTINATION_MASK)) + u64::from(cell == Some(Cell::MaskedObject));
        plain + masks + 2 * u64::from(!self.has(SHORT_PELS)) + 2 * u64::from(writes_mask)
    }

    /// Applies a mode to one pel. An object's own colour takes the place of the colour transform.
    fn put(&mut self, at: Point, mode: u16, object_colour: Option<u8>) {
        let mask_plane = planes::plane(MASK_BANK, self.registers.get(field::ZD));
        if self.has(DESTINATION_MASK) && self.planes.pair(MASK_BANK, at) & mask_plane == 0 {
            return;
        }
        let transform = |code: u16, choices: [u8; 2], old: u8| match code {
            KEEP => old,
            INVERT => !old,
            _ => choices[usize::from(code)],
        };
        let bank = self.registers.get(field::BD);
        let bits = if self.has(SHORT_PELS) { planes::half(bank) } else { 0xFF };
        let colours = [field::C0, field::C1].map(|colour| self.registers.get(colour) as u8);
        let colour = |old| object_colour.map_or_else(|| transform(mode & 3, colours, old), |colour| colour * 0x11);
        self.planes.change(bank, at, bits, colour);
        if mode >> 2 != KEEP {
            self.planes.change(MASK_BANK, at, mask_plane, |old| transform(mode >> 2, [0, 0xFF], old));
        }
    }

    /// Calls `draw` with the column and row in the window, and the pel.
    fn fill(&mut self, corner: Point, size: Size, draw: impl Fn(&mut Self, Point, Point)) {
        let columns: Vec<_> = visible(corner.x, size.width).collect();
        for (row, y) in visible(corner.y, size.height) {
            for &(column, x) in &columns {
                draw(self, Point { x: column, y: row }, Point { x, y });
            }
        }
    }

    fn rectangle(&mut self) -> u64 {
        let corner = self.cursor();
        let size = self.size();
        let mode = self.mode(true);
        self.fill(corner, size, |engine, _, at| engine.put(at, mode, None));
        10 + words(corner, size) * self.unit_time(4, None)
    }

    /// Bresenham's, without its last point, where the next line will begin.
    fn line(&mut self, pen: Option<Cell>) -> Result<u64, Unmodelled> {
        let start = self.cursor();
        let Size { width, height } = self.size();
        let steps = width.abs().max(height.abs());
        let source = if pen.is_some() { self.cell_size()? } else { Size { width: 1, height: 1 } };
        let nib = Size { width: source.width, height: source.height.abs() };
        if i64::from(steps) * i64::from(nib.width * nib.height) > MAX_PEN_PELS {
            return Err("a line with so large a pen");
        }
        let mut cycles = 5;
        for step in 0..steps {
            let part = |whole: i32| whole.signum() * ((2 * step * whole.abs() + steps) / (2 * steps));
            let at = Point { x: start.x + part(width), y: start.y + part(height) };
            let is_drawn = self.registers.0[TEXTURE] & 1 != 0;
            self.registers.0[TEXTURE] = self.registers.0[TEXTURE].rotate_right(1);
            match pen {
                Some(cell) if is_drawn => cycles += 4 + self.draw_cell(cell, source, at, nib, false),
                None if is_drawn => {
                    self.fill(at, nib, |engine, _, at| engine.put(at, engine.mode(true), None));
                    cycles += self.unit_time(4, None);
                }
                _ => cycles += self.unit_time(4, None),
            }
        }
        Ok(cycles)
    }

    fn print(&mut self, cell: Cell) -> Result<u64, Unmodelled> {
        if self.size().width < 0 {
            return Err("a cell of negative width");
        }
        Ok(self.draw_cell(cell, self.cell_size()?, self.cursor(), self.size(), self.has(REPEAT)))
    }

    /// The cell's rows run from Ys in the direction of DYs, and land from the corner on in that of the window.
    fn draw_cell(&mut self, cell: Cell, source: Size, corner: Point, window: Size, repeats: bool) -> u64 {
        let bank = self.registers.get(field::BS);
        let plane = self.registers.get(field::ZS);
        let scale = self.scale();
        let byte = self.registers.get(self.positions.source_x);
        let origin = Point { x: 8 * i32::from(byte), y: self.registers.get(field::YS).into() };
        let element =
            |step: i32, length: i32| if repeats { step.checked_rem(length) } else { (step < length).then_some(step) };
        self.fill(corner, window, |engine, place, at| {
            let column = element(place.x / scale.width, source.width);
            let row = element(place.y / scale.height, source.height.abs());
            let from =
                column.zip(row).map(|(x, y)| Point { x: origin.x + x, y: origin.y + y * source.height.signum() });
            let is_set =
                |bank| from.is_some_and(|from| engine.planes.pair(bank, from) & planes::plane(bank, plane) != 0);
            match (cell, from.map(|from| engine.planes.short_pel(bank, from))) {
                (Cell::Character, _) => engine.put(at, engine.mode(is_set(bank)), None),
                (_, None) | (Cell::KeyedObject, Some(0)) => {}
                (Cell::MaskedObject, _) if !is_set(MASK_BANK) => {}
                (_, colour) => engine.put(at, engine.mode(true), colour),
            }
        });
        4 + words(corner, window) * self.unit_time(6, Some(cell))
    }
}
