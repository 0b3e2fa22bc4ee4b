//! The video timing generator, in memory cycles, and the window that it shows.

use lift68_core::Picture;

use super::field;
use super::planes::{Planes, Point};
use super::registers::{Positions, Registers};
use crate::video::scan::Scan;

const MIN_DOUBLE_CYCLES: u64 = 19;

/// A field begins with its vertical sync.
pub struct Timing(Scan);

impl Timing {
    /// `None` until the registers describe a possible field.
    pub fn of(registers: &Registers) -> Option<Self> {
        let number = |field| u64::from(registers.get(field));
        let half_line = number(field::H);
        let back_porch_lines = number(field::BPY);
        let blanking_lines = number(field::BKY);
        let front_porch_lines = number(field::FPY);
        let blanking = number(field::BKX) + 3;
        let front_porch = number(field::FPX);
        let line = 2 * half_line;
        let window = number(field::DWX);
        let count = number(field::DWY);
        let before_window = blanking_lines + back_porch_lines;
        if half_line < MIN_DOUBLE_CYCLES || blanking + window + front_porch > line || before_window < 3 {
            return None;
        }
        let has_video_ram = registers.has(field::VRE);
        let frame = (before_window + count + front_porch_lines) * line + number(field::INE) * half_line;
        let first = before_window * line + line - front_porch - window;
        let held = if registers.has(field::DPD) {
            0
        } else if has_video_ram {
            window.min(1)
        } else {
            window
        };
        Some(Self(Scan::steady(frame, first, line, held, count)))
    }

    fn sync_length(&self) -> u64 {
        5 * self.0.period / 2
    }

    pub fn is_in_sync(&self, tick: u64) -> bool {
        tick % self.0.frame < self.sync_length()
    }

    pub fn next_sync_edge(&self, tick: u64) -> u64 {
        self.0.next_at(0, tick).min(self.0.next_at(self.sync_length(), tick))
    }

    /// Commands get the cycles that the display leaves.
    pub fn end_of_work(&self, start: u64, cycles: u64) -> u64 {
        self.0.end_of_work(start, cycles)
    }
}

/// The chip's own shifters show one bank. External ones are taken to show both banks of the pair.
pub fn window(registers: &Registers, planes: &Planes, positions: Positions) -> Picture {
    let bank = registers.get(field::DIB);
    let margin = registers.get(field::MARGIN_COLOUR) as u8;
    let x_mode = registers.get(positions.modx);
    let width = (i32::from(registers.get(field::DWX)) * if x_mode == 2 { 16 } else { 8 }).max(1);
    let fields = 1 + i32::from(registers.has(field::INE));
    let height = (i32::from(registers.get(field::DWY)) * fields).max(1);
    let left = 8 * i32::from(registers.get(field::XOR));
    let top = i32::from(registers.get(field::YOR)) | (fields - 1);
    let pixel = |at| match x_mode {
        _ if registers.has(field::DPD) => margin,
        0 => planes.short_pel(bank, at),
        _ => planes.pair(bank, at),
    };
    let points = (0..height).flat_map(|row| (0..width).map(move |column| Point { x: left + column, y: top - row }));
    Picture { width: width as usize, pixels: points.map(pixel).collect(), text: None }
}
