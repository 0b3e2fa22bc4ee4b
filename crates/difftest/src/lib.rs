//! Tests that every engine gives the same run of random programs, on random boards, for every CPU.
//!
//! | Environment variable | Meaning |
//! |---|---|
//! | `LIFT68_PROGRAMS` | How many programs to run on each CPU. |
//! | `LIFT68_SEED` | The seed of the first; the others count on from it. |
//! | `LIFT68_LENGTH` | How many bus cycles each runs for. |
//! | `LIFT68_CPU` | Run this CPU alone. |

#![cfg(test)]

mod board;
mod chips;
mod compare;
mod families;
mod generate;
mod observation;
mod planted;
mod probe;
mod program;
mod rig;
mod shapes;

use std::str::FromStr;

use compare::{Subject, compare, shrink};
use generate::{Size, generate};
use lift68_board::cpus;
use lift68_core::Cycle;
use lift68_ir::CpuModel;
use lift68_jit::Tiers;
use rayon::prelude::*;
use shapes::Shapes;

/// How one engine is tested.
#[derive(Clone, Copy)]
struct Trial {
    subject: Subject,
    size: Size,
    programs: u64,
    /// The length of each run, in bus cycles.
    accesses: u64,
    /// Native code that always leaves is always right, so at least this share of all cycles must be native.
    native_share: f64,
}

const EAGER: Trial = Trial {
    subject: Subject::Eager(Tiers::Optimiser),
    size: Size::FULL,
    programs: 10,
    accesses: 20_000,
    native_share: 0.4,
};

const JIT: Trial =
    Trial { subject: Subject::Jit(Tiers::Optimiser), programs: 10, accesses: 40_000, native_share: 0.3, ..EAGER };

const EAGER_BASELINE: Trial =
    Trial { subject: Subject::Eager(Tiers::Baseline), programs: 30, native_share: 0.5, ..EAGER };

const BASELINE: Trial = Trial { subject: Subject::Jit(Tiers::Baseline), programs: 30, ..JIT };

const MIXED: Trial = Trial { subject: Subject::Jit(Tiers::Mixed), ..JIT };

const SHORT: Trial = Trial { size: Size::SHORT, programs: 40, accesses: 4_000, native_share: 0.15, ..JIT };

const BORROWER: Trial = Trial { subject: Subject::Borrower, programs: 4, accesses: 20_000, native_share: 0.1, ..EAGER };

/// Runs are long enough to grow hot. When a region arrives is up to the host, so only baseline code is certain to run.
const THREADED: Trial = Trial {
    subject: Subject::Threaded,
    programs: 2,
    accesses: 1_000_000,
    native_share: if cfg!(all(unix, target_arch = "x86_64")) { 0.02 } else { 0.0 },
    ..EAGER
};

#[derive(Debug, Default)]
struct Totals {
    cycles: Cycle,
    native_cycles: Cycle,
    native_instructions: u64,
}

/// The cores that have room for a program. A smaller one shares its lifter with a relative.
fn models() -> impl Iterator<Item = CpuModel> {
    cpus::models().filter(|model| model.spec.address_bits >= 13)
}

fn setting<T: FromStr>(name: &str) -> Option<T> {
    let text = std::env::var(name).ok()?;
    Some(text.parse().unwrap_or_else(|_| panic!("{name} cannot be `{text}`")))
}

impl Trial {
    /// Stops at the first program on which the engines differ, and gives it shrunk.
    fn run(self, model: CpuModel, seeds: std::ops::Range<u64>) -> Result<Totals, (Box<program::Program>, String)> {
        let mut shapes = Shapes::learn(model);
        let mut totals = Totals::default();
        for seed in seeds {
            let program = generate(&mut shapes, seed, self.size, self.accesses);
            let [reference, run] = compare(&program, self.subject).map_err(|difference| {
                // Shrinking takes a while, and the program may be all that is wanted.
                println!("{} differs with seed {seed}\n{difference}", model.spec.name);
                shrink(program, self.subject, difference)
            })?;
            totals.cycles += run.engine_cycles;
            totals.native_cycles += run.native_cycles;
            // What was not interpreted was native, or else skipped. Idle probes go uncounted, in the reference too.
            let rest = reference.interpreted_instructions.saturating_sub(run.interpreted_instructions);
            totals.native_instructions += rest * run.native_cycles / (run.native_cycles + run.skipped_cycles).max(1);
        }
        Ok(totals)
    }

    fn check(self, model: CpuModel) -> Result<(), String> {
        let name = model.spec.name;
        let first = setting("LIFT68_SEED").unwrap_or(0);
        let programs = setting("LIFT68_PROGRAMS").unwrap_or(self.programs);
        let accesses = setting("LIFT68_LENGTH").unwrap_or(self.accesses);
        let totals =
            Self { accesses, ..self }.run(model, first..first + programs).map_err(|(program, difference)| {
                let seed = program.seed;
                let replay = format!("LIFT68_CPU={name} LIFT68_SEED={seed} LIFT68_LENGTH={accesses} LIFT68_PROGRAMS=1");
                let file = std::env::temp_dir().join(format!("lift68-{name}-{seed}.json"));
                std::fs::write(&file, serde_json::to_string(&program).unwrap()).unwrap();
                let file = file.display();
                let listing = program.listing();
                format!(
                    "{replay}\n{difference}\n{} cycles, {:?}; kept in {file}\n{listing}",
                    program.cycles, program.features
                )
            })?;
        let share = totals.native_cycles as f64 / totals.cycles as f64;
        let subject = self.subject;
        let instructions = totals.native_instructions;
        let percent = 100.0 * share;
        let summary = format!(
            "{name}, {subject:?}: {programs} programs, {instructions} native instructions, {percent:.0}% of cycles"
        );
        println!("{summary}");
        if programs >= self.programs && share < self.native_share { Err(summary) } else { Ok(()) }
    }

    fn check_every_cpu(self) {
        let chosen: Option<String> = setting("LIFT68_CPU");
        let models: Vec<_> =
            models().filter(|model| chosen.as_ref().is_none_or(|name| name == model.spec.name)).collect();
        assert!(!models.is_empty(), "there is no core called {chosen:?}");
        let failures: Vec<_> = models.into_par_iter().filter_map(|model| self.check(model).err()).collect();
        assert!(failures.is_empty(), "\n{}", failures.join("\n"));
    }
}

#[test]
fn eager_agrees_with_the_interpreter() {
    EAGER.check_every_cpu();
}

#[test]
fn jit_agrees_with_the_interpreter() {
    JIT.check_every_cpu();
}

#[test]
#[cfg_attr(not(all(unix, target_arch = "x86_64")), ignore = "this host has no baseline tier")]
fn eager_baseline_agrees_with_the_interpreter() {
    EAGER_BASELINE.check_every_cpu();
}

#[test]
#[cfg_attr(not(all(unix, target_arch = "x86_64")), ignore = "this host has no baseline tier")]
fn baseline_agrees_with_the_interpreter() {
    BASELINE.check_every_cpu();
}

#[test]
fn mixed_tiers_agree_with_the_interpreter() {
    MIXED.check_every_cpu();
}

#[test]
fn short_programs_agree_with_the_interpreter() {
    SHORT.check_every_cpu();
}

#[test]
fn borrowed_translations_agree_with_the_interpreter() {
    BORROWER.check_every_cpu();
}

#[test]
fn threaded_jit_agrees_with_the_interpreter() {
    THREADED.check_every_cpu();
}

/// Each is a program on which the engines once differed, as a failure writes it.
#[test]
fn stored_regressions_agree_with_the_interpreter() {
    let files: Vec<_> = std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/regressions")).unwrap().collect();
    assert!(!files.is_empty());
    for path in files.into_iter().map(|file| file.unwrap().path()) {
        let program = serde_json::from_slice(&std::fs::read(&path).unwrap()).unwrap();
        for subject in [EAGER, JIT, EAGER_BASELINE, BASELINE, MIXED].map(|trial| trial.subject) {
            assert_eq!(compare(&program, subject).err(), None, "{}", path.display());
        }
    }
}
