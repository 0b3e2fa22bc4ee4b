//! The options of a run, as the command line, manifests and other languages share them.

mod folder;
mod interrupter;
mod step;
mod values;

use std::path::{Path, PathBuf};

use lift68_image::Source;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

pub(crate) use folder::{Folder, Relocation};
pub(crate) use interrupter::Interrupter;
pub(crate) use step::parse_level;
pub use step::{PinSettings, Step};
use values::one_or_many_schema;
pub use values::{Address, Count, Dump, Name, Text};
pub(crate) use values::{in_any_case, many_in_any_case, one_or_many, optional_in_any_case, parse_hex};

use crate::Engine;
use crate::board::Board;

/// What to run and how. The fields are spelt as in a manifest.
///
/// ```
/// let mut options = lift68::Options::default();
/// options.cpu = Some("6809".into());
/// options.max_cycles = Some(1_000_000.into());
/// ```
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Options {
    /// Each is `FILE`, `FILE@ADDRESS` or `FILE@NAME`. Later ones overwrite earlier ones.
    #[serde(alias = "image", deserialize_with = "one_or_many")]
    #[schemars(schema_with = "one_or_many_schema::<String>")]
    pub images: Vec<String>,
    /// A built-in board or a TOML file; by default the bare board of `cpu`.
    pub board: Option<String>,
    /// The CPU or microcontroller, in place of the board's.
    pub cpu: Option<Name>,
    /// A microcontroller's operating mode.
    pub mode: Option<Name>,
    /// The calls to the host that the guest may make. With no `board`, the built-in one of this name is used.
    pub host_calls: Option<crate::HostCalls>,
    /// The one folder whose files host calls may reach.
    pub host_files: Option<PathBuf>,
    /// Start here and not at the reset vector.
    pub entry: Option<Address>,
    /// Files that give names to addresses.
    #[serde(deserialize_with = "one_or_many")]
    #[schemars(schema_with = "one_or_many_schema::<PathBuf>")]
    pub symbols: Vec<PathBuf>,
    /// Go on from this snapshot. It has its own board and memory, so images give only their symbols.
    pub restore: Option<PathBuf>,
    /// Steps, ending in an `expect`, that bring the machine to where the run begins. Cases share the result.
    pub boot: Vec<Step>,

    /// How instructions are executed.
    #[serde(deserialize_with = "optional_in_any_case")]
    pub engine: Option<Engine>,
    /// The console script.
    pub steps: Vec<Step>,
    /// Short for a `set` step after `steps`.
    pub set: Option<PinSettings>,
    /// Short for a `wait` step after that.
    pub wait: Option<Count>,
    /// Short for a `send` step after that.
    pub send: Option<Text>,
    /// Short for a `send_now` step after that.
    pub send_now: Option<Text>,
    /// Short for a last `expect` step.
    pub expect: Option<Text>,
    /// Other serial channels, each as `DEVICE=FILE` for its output or `DEVICE=OUTPUT,INPUT`.
    #[serde(deserialize_with = "one_or_many")]
    #[schemars(schema_with = "one_or_many_schema::<String>")]
    pub serial: Vec<String>,
    /// CSV files of times and pin levels.
    #[serde(deserialize_with = "one_or_many")]
    #[schemars(schema_with = "one_or_many_schema::<PathBuf>")]
    pub stimulus: Vec<PathBuf>,
    /// Pulse trains, each as `PIN=PERIOD` and any of `,high=`, `low`, `start`, `count`, `teeth` and `missing`.
    #[serde(deserialize_with = "one_or_many")]
    #[schemars(schema_with = "one_or_many_schema::<String>")]
    pub pulse: Vec<String>,
    /// What the slave answers to the transfers of a microcontroller's SPI.
    pub spi_reply: Option<Text>,
    /// Write each change of a pin to this file, as CSV.
    pub pin_log: Option<PathBuf>,
    /// The pins for `pin_log`; by default, all.
    #[serde(deserialize_with = "one_or_many")]
    #[schemars(schema_with = "one_or_many_schema::<String>")]
    pub log_pins: Vec<String>,
    /// The pins whose changes a test case checks.
    #[serde(skip)]
    pub(crate) watched_pins: Vec<String>,
    /// Keep a microcontroller's EEPROM in this file between runs.
    pub eeprom: Option<PathBuf>,
    /// Write a trace to this file, or to standard error for `-`.
    pub trace: Option<PathBuf>,
    /// What the trace holds; by default, everything.
    #[serde(deserialize_with = "many_in_any_case")]
    #[schemars(schema_with = "one_or_many_schema::<crate::TraceEvent>")]
    pub trace_events: Vec<crate::TraceEvent>,
    /// By default JSON Lines if the file's name ends in `.jsonl` or `.json`, and else text.
    #[serde(deserialize_with = "optional_in_any_case")]
    pub trace_format: Option<crate::TraceFormat>,
    /// The cycles that the trace and the waveforms cover, as `FIRST..LAST`. Either may be left out.
    pub trace_cycles: Option<String>,
    /// The addresses that the trace covers, each as `FIRST..LAST` or a symbol.
    #[serde(deserialize_with = "one_or_many")]
    #[schemars(schema_with = "one_or_many_schema::<String>")]
    pub trace_addresses: Vec<String>,
    /// Write the waveforms of pins and interrupt lines to this file, as VCD.
    pub vcd: Option<PathBuf>,
    /// The pins for `vcd`; by default, all.
    #[serde(deserialize_with = "one_or_many")]
    #[schemars(schema_with = "one_or_many_schema::<String>")]
    pub vcd_pins: Vec<String>,
    /// Write a listing that shows which instructions and branches ran. Cases that name one file are merged.
    pub coverage: Option<PathBuf>,
    /// The same by line of source, in LCOV's format, for ELF images with line tables.
    pub lcov: Option<PathBuf>,
    /// Draw the display in this PNG file when the run ends.
    pub screenshot: Option<PathBuf>,
    /// The device for `screenshot` and for a manifest's checks of the screen; by default, the first display.
    pub display: Option<String>,
    /// Stop before executing any of these addresses.
    #[serde(deserialize_with = "one_or_many")]
    #[schemars(schema_with = "one_or_many_schema::<Address>")]
    pub stop_at: Vec<Address>,
    /// Stop at the first instruction boundary at or past this cycle.
    pub max_cycles: Option<Count>,
    /// Stop after this many seconds by the wall clock.
    pub timeout: Option<f64>,
    /// See [`Options::interrupt_when`].
    #[serde(skip)]
    pub(crate) interrupter: Interrupter,
    /// The machine is built to be looked at, so the files that its board would write are left as they are.
    #[serde(skip)]
    pub(crate) only_inspects: bool,
    /// Hold the board's own clock rate.
    pub realtime: bool,
    /// Execute waiting loops in full.
    pub no_idle_skip: bool,
    /// Neither read nor write translations on disk.
    pub no_cache: bool,
    /// Write a snapshot to this file when the run ends.
    pub save: Option<PathBuf>,
    /// Interpret the run, and write what it executes to this file, for `compile`.
    pub record_profile: Option<PathBuf>,
    /// Write the report to this file, as JSON.
    pub report: Option<PathBuf>,
    /// Memory to add to the report, each as `ADDRESS:COUNT`.
    #[serde(deserialize_with = "one_or_many")]
    #[schemars(schema_with = "one_or_many_schema::<Dump>")]
    pub dump: Vec<Dump>,
    /// Show the report for people.
    pub stats: bool,
    /// Add to the report where the guest spends its cycles.
    pub profile: bool,
    /// Name generated code for the host's profilers, in `/tmp/perf-PID.map`.
    pub perf_map: bool,
}

impl Options {
    /// Takes from `defaults` every option that is not given here.
    pub fn or(self, defaults: &Self) -> Self {
        fn or<T: Clone + Default + PartialEq>(given: T, default: &T) -> T {
            if given == T::default() { default.clone() } else { given }
        }
        macro_rules! merged {
            ($($field:ident)*) => { Self { $($field: or(self.$field, &defaults.$field)),* } };
        }
        merged!(
            images board cpu mode entry symbols restore boot save host_calls host_files record_profile
            engine steps set wait send send_now expect serial interrupter only_inspects
            stimulus pulse spi_reply pin_log log_pins watched_pins eeprom screenshot display
            stop_at max_cycles timeout realtime no_idle_skip no_cache report dump stats profile perf_map
            trace trace_events trace_format trace_cycles trace_addresses vcd vcd_pins coverage lcov
        )
    }

    /// Takes every relative path to start from `folder`.
    pub fn relative_to(self, folder: &Path) -> Self {
        self.within(&Folder::new(folder, None))
    }

    /// Every option that names a file must pass through here, or the file will not travel with a packed suite.
    pub(crate) fn within(mut self, folder: &Folder) -> Self {
        let rebased = |path: &str| folder.join(path).to_string_lossy().into_owned();
        for image in &mut self.images {
            let Source { path, odd, place } = Source::parse_with(image, |name| folder.join(name));
            let odd = odd.map(|odd| format!("+{}", odd.display())).unwrap_or_default();
            *image = format!("{}{odd}{}", path.display(), place.map(|place| format!("@{place}")).unwrap_or_default());
        }
        if let Some(board) = self.board.as_mut().filter(|board| Board::names_a_file(board)) {
            *board = rebased(board);
        }
        for serial in &mut self.serial {
            if let Some((device, files)) = serial.split_once('=') {
                let files = files.split(',').map(|file| if file.is_empty() { String::new() } else { rebased(file) });
                *serial = format!("{device}={}", files.collect::<Vec<_>>().join(","));
            }
        }
        let trace = self.trace.as_mut().filter(|path| *path != Path::new("-"));
        for path in trace.into_iter().chain(&mut self.vcd).chain(&mut self.coverage).chain(&mut self.lcov) {
            *path = folder.join(&path);
        }
        let stimulus =
            self.stimulus.iter_mut().chain(&mut self.pin_log).chain(&mut self.eeprom).chain(&mut self.screenshot);
        let snapshots = self.restore.iter_mut().chain(&mut self.save).chain(&mut self.host_files);
        for path in self
            .symbols
            .iter_mut()
            .chain(snapshots)
            .chain(stimulus)
            .chain(&mut self.report)
            .chain(&mut self.record_profile)
        {
            *path = folder.join(&path);
        }
        self
    }

    /// The whole script: `steps`, then the short forms.
    pub fn script(&self) -> Vec<Step> {
        let short_forms = [
            self.set.clone().map(Step::Set),
            self.wait.map(Step::Wait),
            self.send.clone().map(Step::Send),
            self.send_now.clone().map(Step::SendNow),
            self.expect.clone().map(Step::Expect),
        ];
        self.steps.iter().cloned().chain(short_forms.into_iter().flatten()).collect()
    }
}
