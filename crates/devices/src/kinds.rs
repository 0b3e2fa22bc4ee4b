//! Every `kind` that a board file can name.

use Acknowledges::{Ignores, Listens, Vectors};
use lift68_core::Device;

use crate::panel::{bitmap, digits, keypad, lcd};
use crate::ports::{bus_error, console, glue, numbers, ticker};
use crate::settings::{Built, SettingError, Settings};
use crate::storage::{ata, block, floppy, sd};
use crate::video::{agac, graphic, lookup, palette, text};
use crate::{
    acia, adlc, converter, dac, dsp, duart, lance, mapper, mfp, mm58167, mmu, modem, multicomp_timer, overlay, pia,
    pit, psion, ptm, ripple_counter, rtc, sio, spi, terminal,
};

/// What a device does when the CPU takes its interrupt.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Acknowledges {
    /// It need not be told.
    Ignores,
    /// It supplies no vector, but must always be told.
    Listens,
    /// It can supply a vector, if the board wires it so.
    Vectors,
}

/// What the machine connects a device to, apart from the bus.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    Peripheral,
    /// What it transmits goes to the console.
    ConsoleOutput,
    /// It shows whether the console has a byte.
    ConsoleStatus,
    /// A read of it fetches the console's next byte.
    ConsoleInput,
    /// Its channel leads to pins, which the guest drives and senses bit by bit.
    PinTerminal,
    /// It chooses the bank of the memory entry that its `window` key names.
    BankSwitch,
    /// It chooses the pages of that entry.
    Mapper,
    /// It shows or hides that entry.
    Overlay,
    /// Its pins from [`FIRST_KEY_PIN`](crate::FIRST_KEY_PIN) on are keys.
    Keypad,
}

/// A type of device.
#[derive(Debug)]
pub struct Kind {
    /// Its name, then any others that mean the same.
    pub names: &'static [&'static str],
    /// How many byte-wide registers it decodes.
    pub registers: u32,
    acknowledges: Acknowledges,
    /// Whether a board must give it an `at`.
    pub needs_address: bool,
    /// The board keys that it takes, beyond those of every device.
    pub keys: &'static [&'static str],
    pub role: Role,
    /// The board key that maps its last register at an address of its own, apart from the others.
    pub last_register_key: Option<&'static str>,
    /// For a kind whose settings decide how many registers lie from `at` on.
    decoded: Option<fn(&Settings) -> u32>,
    constructor: fn(&Settings) -> Built,
}

// The values of `needs_address`.
const ADDRESSED: bool = true;
const ANYWHERE: bool = false;

/// Every kind: those with names first, then the chips by part number.
#[rustfmt::skip]
pub static KINDS: &[Kind] = &[
    //   names      registers  ack      `at`       keys                            constructor
    kind(&["putchar"],     1,  Ignores, ADDRESSED, &[],                            console::putchar).with_role(Role::ConsoleOutput),
    kind(&["putint"],      2,  Ignores, ADDRESSED, &[],                            numbers::putint).with_role(Role::ConsoleOutput),
    kind(&["putcycles"],   1,  Ignores, ADDRESSED, &[],                            numbers::putcycles).with_role(Role::ConsoleOutput),
    kind(&["exit"],        1,  Ignores, ADDRESSED, &[],                            console::exit),
    kind(&["getchar"],     1,  Ignores, ADDRESSED, &["empty"],                     console::getchar).with_role(Role::ConsoleInput),
    kind(&["input-ready"], 1,  Ignores, ADDRESSED, &["ready", "empty"],            console::input_ready).with_role(Role::ConsoleStatus),
    kind(&["constant"],    1,  Ignores, ADDRESSED, &["value"],                     glue::constant),
    kind(&["bus-error"],   1,  Ignores, ANYWHERE,  &[],                            bus_error::build),
    kind(&["ipl-ticker"],  1,  Listens, ANYWHERE,  &["period"],                    ticker::build_ipl),
    kind(&["ticker"],      1,  Listens, ANYWHERE,  &["period"],                    ticker::build),
    kind(&["bank"],        1,  Ignores, ANYWHERE,  &["count", "window", "select"], glue::bank).with_role(Role::BankSwitch),
    kind(&["latch"],       1,  Ignores, ADDRESSED, &["value"],                     glue::latch),
    kind(&["terminal"],    1,  Ignores, ANYWHERE,  terminal::KEYS,                 terminal::build).with_role(Role::PinTerminal),
    kind(&["dac"],         1,  Ignores, ANYWHERE,  dac::KEYS,                      dac::build),
    kind(&["spi-eeprom"],  1,  Ignores, ANYWHERE,  spi::eeprom::KEYS,              spi::eeprom::build),
    kind(&["mcp3008"],     1,  Ignores, ANYWHERE,  &[],                            spi::converter::build::<10>),
    kind(&["mcp3208"],     1,  Ignores, ANYWHERE,  &[],                            spi::converter::build::<12>),
    kind(&["mapper"],      257, Listens, ADDRESSED, mapper::KEYS,                  mapper::build).with_role(Role::Mapper).decoding(mapper::decoded).with_last_register_at("task_at"),
    kind(&["overlay"],     1,  Ignores, ANYWHERE,  overlay::KEYS,                  overlay::build).with_role(Role::Overlay),
    kind(&["block"],       16, Ignores, ADDRESSED, &["block_size"],                block::build),
    kind(&["ata", "ide", "cf"], 17, Ignores, ADDRESSED, ata::KEYS,                 ata::build).decoding(ata::decoded).with_last_register_at("control_at"),
    kind(&["sd"],          5,  Ignores, ANYWHERE,  sd::KEYS,                       sd::build).decoding(sd::decoded),
    kind(&["keypad"],      256, Ignores, ANYWHERE, keypad::KEYS,                   keypad::build).with_role(Role::Keypad).decoding(keypad::decoded),
    kind(&["seven-segment"], 256, Ignores, ANYWHERE, digits::KEYS,                 digits::build).decoding(digits::decoded),
    kind(&["bitmap"],      1,  Ignores, ANYWHERE,  bitmap::KEYS,                   bitmap::build),
    kind(&["gimix-68"],    8,  Ignores, ADDRESSED, &["eight_inch"],                floppy::gimix::build),
    kind(&["multicomp-timer"], 1, Ignores, ADDRESSED, &[],                         multicomp_timer::build),
    kind(&["psion"],       9,  Listens, ADDRESSED, &[],                            psion::build),
    kind(&["1771"],        4,  Ignores, ADDRESSED, &[],                            floppy::build_1771),
    kind(&["1793", "1791", "2793"], 4, Ignores, ADDRESSED, &[],                    floppy::build_1793),
    kind(&["1797", "1795", "2797"], 4, Ignores, ADDRESSED, &[],                    floppy::build_1797),
    kind(&["44780"],       2,  Ignores, ANYWHERE,  lcd::KEYS,                      lcd::build),
    kind(&["58167"],       32, Ignores, ADDRESSED, &[],                            mm58167::build),
    kind(&["3801"],        16, Vectors, ADDRESSED, mfp::KEYS,                      mfp::build_3801),
    kind(&["3831"],        1,  Ignores, ANYWHERE,  &["start"],                     rtc::build_3831),
    kind(&["3835"],        1,  Ignores, ANYWHERE,  &["start"],                     rtc::build_3835),
    kind(&["6821"],        4,  Ignores, ADDRESSED, &[],                            pia::build),
    kind(&["6840"],        8,  Ignores, ADDRESSED, &[],                            ptm::build),
    kind(&["6850"],        2,  Ignores, ADDRESSED, &["power_on_reset"],            acia::build),
    kind(&["6854"],        4,  Ignores, ADDRESSED, &["mark_idle"],                 adlc::build),
    kind(&["9345"],        16, Ignores, ADDRESSED, &[],                            text::build),
    kind(&["9367"],        16, Ignores, ADDRESSED, &["width", "height"],           graphic::build),
    kind(&["9369"],        2,  Ignores, ADDRESSED, &[],                            palette::build::<false>),
    kind(&["9369-mux"],    32, Ignores, ADDRESSED, &[],                            palette::build::<true>),
    kind(&["14536"],       1,  Ignores, ANYWHERE,  &[],                            ripple_counter::build),
    kind(&["46508"],       4,  Ignores, ADDRESSED, &[],                            converter::build),
    kind(&["68230"],       32, Vectors, ADDRESSED, &[],                            pit::build),
    kind(&["68451"],       64, Vectors, ADDRESSED, &[],                            mmu::build),
    kind(&["68483"],       256, Ignores, ADDRESSED, agac::KEYS,                    agac::build),
    kind(&["68494"],       2,  Ignores, ADDRESSED, lookup::KEYS,                   lookup::build),
    kind(&["68564"],       32, Vectors, ADDRESSED, &["frame_channel"],             sio::build),
    kind(&["68590", "7990"], 4, Ignores, ADDRESSED, &[],                           lance::build),
    kind(&["68681"],       16, Vectors, ADDRESSED, &[],                            duart::build_68681),
    kind(&["68c681"],      16, Vectors, ADDRESSED, &[],                            duart::build_68c681),
    kind(&["68901"],       32, Vectors, ADDRESSED, mfp::KEYS,                      mfp::build_nmos),
    kind(&["68930"],       2,  Ignores, ANYWHERE,  dsp::KEYS,                      dsp::build_68930),
    kind(&["68931"],       2,  Ignores, ANYWHERE,  dsp::KEYS,                      dsp::build_68931),
    kind(&["68950", "68951", "68952"], 4, Ignores, ANYWHERE, modem::KEYS,          modem::build),
    kind(&["68hc901"],     32, Vectors, ADDRESSED, mfp::KEYS,                      mfp::build_cmos),
    kind(&["68c901b"],     32, Vectors, ADDRESSED, mfp::KEYS,                      mfp::build_cmos),
];

const fn kind(
    names: &'static [&'static str],
    registers: u32,
    acknowledges: Acknowledges,
    needs_address: bool,
    keys: &'static [&'static str],
    constructor: fn(&Settings) -> Built,
) -> Kind {
    Kind {
        names,
        registers,
        acknowledges,
        needs_address,
        keys,
        role: Role::Peripheral,
        last_register_key: None,
        decoded: None,
        constructor,
    }
}

impl Kind {
    const fn with_role(self, role: Role) -> Self {
        Self { role, ..self }
    }

    const fn decoding(self, decoded: fn(&Settings) -> u32) -> Self {
        Self { decoded: Some(decoded), ..self }
    }

    const fn with_last_register_at(self, key: &'static str) -> Self {
        Self { last_register_key: Some(key), ..self }
    }

    /// How many of its registers lie from `at` on, with these settings.
    pub fn decoded(&self, settings: &Settings) -> u32 {
        self.decoded.map_or(self.registers, |decoded| decoded(settings))
    }

    /// Letter case and makers' prefixes do not matter.
    pub fn find(name: &str) -> Option<&'static Self> {
        const MAKERS: [&str; 12] = ["", "mc", "ef", "ts", "mk", "hd", "scn", "xr", "am", "wd", "fd", "mm"];
        let name = name.to_ascii_lowercase();
        let mut spellings = MAKERS.iter().filter_map(|maker| name.strip_prefix(maker));
        spellings.find_map(|part| KINDS.iter().find(|kind| kind.names.contains(&part)))
    }

    pub fn name(&self) -> &'static str {
        self.names[0]
    }

    pub fn can_supply_vector(&self) -> bool {
        self.acknowledges == Acknowledges::Vectors
    }

    /// Whether an interrupt acknowledge should reach it, given whether the board lets it supply a vector.
    pub fn hears_acknowledge(&self, vectored: bool) -> bool {
        self.acknowledges == Listens || vectored && self.can_supply_vector()
    }

    /// Makes a device in its power-on state.
    pub fn build(&self, settings: &Settings) -> Result<Box<dyn Device>, SettingError> {
        if let Some(key) = settings.keys.keys().find(|key| !self.keys.contains(&key.as_str())) {
            return Err(SettingError::new(key, format!("is not a key of a `{}`", self.name())));
        }
        if settings.clock == Some(0) || settings.cpu_clock == 0 {
            return Err(SettingError::new("clock", "must be at least 1 Hz"));
        }
        (self.constructor)(settings)
    }
}
