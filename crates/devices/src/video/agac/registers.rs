//! The 24 registers, and the places of those fields that our copy of the sheet does not show.

use serde::{Deserialize, Serialize};

use super::field::{self, Field, Signed, bit, bits};
use crate::settings::{SettingError, Settings};

pub const KEYS: &[&str] = &["status_bits", "mask_bits", "masks_enable", "modx_bit", "xs_bit", "scale_from_zero"];

pub const STATUS: usize = 12;

/// A byte at a time, in each of the four blocks that A7 and A6 choose.
pub const NAMES: [&str; 256] = {
    #[rustfmt::skip]
    let words = [
        "R0",  "R1",  "R2",  "R3",  "R4",  "R5",  "R6",  "R7",  "R8",  "R9",  "R10", "",
        "R12", "R13", "R14", "R15", "R16", "R17", "R18", "R19", "R20", "R21", "R22", "R23",
    ];
    let mut names = [""; 256];
    let mut offset = 0;
    while offset < names.len() {
        if offset / 2 % 32 < words.len() {
            names[offset] = words[offset / 2 % 32];
        }
        offset += 1;
    }
    names
};

/// The bit positions that a board can set.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct Positions {
    /// Of FREE, VS, SEM and NSEM in R12.
    pub status: [u8; 4],
    pub masks: [u8; 4],
    /// Whether a 1 in a mask lets its status interrupt.
    pub masks_enable: bool,
    pub modx: Field,
    /// Xs, in bytes.
    pub source_x: Field,
    /// Whether SX and SY hold one less than the scale. Otherwise 0 stands for 16.
    pub scale_from_zero: bool,
}

impl Positions {
    pub fn new(settings: &Settings) -> Result<Self, SettingError> {
        let four_bits = |key| {
            settings.parsed(key, "four bit numbers from 0 to 15, for FREE, VS, SEM and NSEM", |value| {
                <[u8; 4]>::deserialize(value).ok().filter(|bits| bits.iter().all(|&bit| bit < 16))
            })
        };
        let status = four_bits("status_bits")?.unwrap_or([0, 1, 2, 3]);
        let masks = four_bits("mask_bits")?.unwrap_or([8, 9, 10, 11]);
        if status.iter().chain(&masks).fold(0u16, |used, bit| used | 1 << bit).count_ones() != 8 {
            let key = if settings.keys.contains_key("mask_bits") { "mask_bits" } else { "status_bits" };
            return Err(SettingError::new(
                key,
                format!("uses a bit twice: the status has {status:?} and the masks {masks:?}"),
            ));
        }
        let modx = settings.number("modx_bit", 10..=14)?.map_or(10, |bit| bit as u32);
        let source_x = settings.number("xs_bit", 0..=6)?.map_or(0, |bit| bit as u32);
        Ok(Self {
            status,
            masks,
            masks_enable: settings.flag("masks_enable", true)?,
            modx: bits(9, modx + 1, modx),
            source_x: bits(21, source_x + 7, source_x),
            scale_from_zero: settings.flag("scale_from_zero", true)?,
        })
    }
}

#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Registers(pub [u16; 24]);

impl Registers {
    pub fn get(&self, Field { register, high, low }: Field) -> u16 {
        self.0[register] >> low & u16::MAX >> (15 - (high - low))
    }

    pub fn has(&self, flag: Field) -> bool {
        self.get(flag) != 0
    }

    pub fn signed(&self, Signed { sign, magnitude }: Signed) -> i32 {
        let is_negative = self.has(bit(magnitude.register, sign));
        i32::from(self.get(magnitude)) * if is_negative { -1 } else { 1 }
    }

    /// Adds to a field that begins at bit 0. It wraps.
    pub fn advance(&mut self, Field { register, high, .. }: Field, distance: i32) {
        let mask = u16::MAX >> (15 - high);
        let word = &mut self.0[register];
        *word = *word & !mask | word.wrapping_add(distance as u16) & mask;
    }

    pub fn command(&self) -> u8 {
        self.get(field::COMMAND) as u8
    }
}
