//! Compares an engine with the interpreter, and shrinks a program on which they differ.

use std::panic::{AssertUnwindSafe, catch_unwind};

use lift68_core::{CpuSpec, Cycle};
use lift68_jit::{Engine, EngineOptions, SharedCode, Tiers};

use crate::observation::Observation;
use crate::program::{Feature, PIECES_OF_RESTART, Program};
use crate::rig::{Run, run};

/// A way to run a program.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Subject {
    Interp,
    Eager(Tiers),
    /// The JIT, compiling on the guest's thread, so that a run can be repeated.
    Jit(Tiers),
    /// The same, after a run on a slightly different board has lent its translations.
    Borrower,
    /// The JIT with its allowance, and with regions that arrive from another thread at any moment.
    Threaded,
}

impl Subject {
    fn run(self, program: &Program) -> Result<Run, String> {
        let (engine, tiers) = match self {
            Self::Interp => (Engine::Interp, Tiers::Both),
            Self::Eager(tiers) => (Engine::Eager, tiers),
            Self::Jit(tiers) => (Engine::Jit, tiers),
            Self::Borrower => (Engine::Jit, Tiers::Optimiser),
            Self::Threaded => (Engine::Jit, Tiers::Mixed),
        };
        let threshold = (self != Self::Threaded).then_some(1);
        let shared = (self == Self::Borrower).then(SharedCode::default);
        let options = EngineOptions { engine, tiers, threshold, shared, ..Default::default() };
        let attempt = AssertUnwindSafe(|| {
            if self == Self::Borrower {
                run(&lender(program), options.clone());
            }
            run(program, options)
        });
        catch_unwind(attempt).map_err(|_| format!("{self:?} panicked"))
    }
}

/// The same code, with one feature of its board added or taken away.
fn lender(program: &Program) -> Program {
    let (feature, _) = Feature::ODDS[program.seed as usize % Feature::ODDS.len()];
    let mut lender = program.clone();
    lender.features.retain(|&other| other != feature);
    lender.features.extend(Some(feature).filter(|_| !program.has(feature)));
    lender
}

/// Gives the runs of the interpreter and the subject, or describes where they first differ.
pub fn compare(program: &Program, subject: Subject) -> Result<[Run; 2], String> {
    let runs = [Subject::Interp.run(program)?, subject.run(program)?];
    let [expected, actual] = runs.each_ref().map(|run| &run.observations);
    if expected == actual {
        return runs[1].warnings.first().map_or(Ok(()), |warning| Err(format!("{subject:?}: {warning}"))).and(Ok(runs));
    }
    let agreed = expected.iter().zip(actual).take_while(|(expected, actual)| expected == actual).count();
    let last_state = expected[..agreed].iter().rfind(|seen| matches!(seen, Observation::State { .. }));
    let [last_state, expected, actual] =
        [last_state, expected.get(agreed), actual.get(agreed)].map(|seen| describe(seen, program.model.spec));
    Err(format!("agreed on:   {last_state}\ninterpreter: {expected}\n{:12} {actual}", format!("{subject:?}:")))
}

fn describe(observation: Option<&Observation>, spec: &CpuSpec) -> String {
    match observation {
        None => "nothing".into(),
        Some(Observation::State { at, values }) => {
            let names = spec.registers.iter().map(|register| register.name).chain(spec.hidden_state.iter().copied());
            names.zip(values).fold(format!("cycle {at}:"), |text, (name, value)| format!("{text} {name}={value:X}"))
        }
        Some(Observation::Memory { storage, bytes }) => format!("memory at {storage:04X}: {bytes:02X?}"),
        Some(other) => format!("{other:?}"),
    }
}

/// How many cycles are spent on shrinking one program. A long run that differs only near its end stays large.
const SHRINKING_CYCLES: Cycle = 2_000_000_000;

/// Takes away time, features and pieces for as long as the engines still differ. Gives the rest, and the difference.
pub fn shrink(program: Program, subject: Subject, difference: String) -> (Box<Program>, String) {
    let mut shrinker = Shrinker { program, subject, difference, cycles_left: SHRINKING_CYCLES };
    shrinker.shorten();
    shrinker.isolate();
    while shrinker.round() {}
    (shrinker.program.into(), shrinker.difference)
}

struct Shrinker {
    program: Program,
    subject: Subject,
    difference: String,
    cycles_left: Cycle,
}

impl Shrinker {
    fn shorten(&mut self) {
        while self.program.cycles > 1 && self.attempt(|program| program.cycles = program.cycles * 2 / 3) {}
    }

    /// Tries each piece as the whole main loop. A program that runs wild may otherwise need all to stay where they are.
    fn isolate(&mut self) {
        let (first, last) = (self.program.restart + PIECES_OF_RESTART, self.program.pieces.len() - 1);
        for index in first..last {
            let has_shrunk = self.attempt(|program| {
                let piece = program.pieces[index].clone();
                program.pieces[first..last].iter_mut().for_each(|piece| piece.pattern.clear());
                program.pieces[last - 1] = piece;
            });
            if has_shrunk {
                return;
            }
        }
    }

    /// Says whether it took any piece away.
    fn round(&mut self) -> bool {
        self.shorten();
        for feature in self.program.features.clone() {
            self.attempt(|program| program.features.retain(|&other| other != feature));
        }
        let mut shrunk = false;
        for length in [16, 4, 2, 1] {
            let remaining = self.program.pieces.iter().enumerate().filter(|(_, piece)| !piece.pattern.is_empty());
            for indices in remaining.map(|(index, _)| index).collect::<Vec<_>>().rchunks(length) {
                shrunk |=
                    self.attempt(|program| indices.iter().for_each(|&index| program.pieces[index].pattern.clear()));
            }
        }
        shrunk
    }

    /// Keeps a change if the engines still differ.
    fn attempt(&mut self, change: impl FnOnce(&mut Program)) -> bool {
        let mut candidate = self.program.clone();
        change(&mut candidate);
        let Some(cycles_left) = self.cycles_left.checked_sub(candidate.cycles) else { return false };
        self.cycles_left = cycles_left;
        let Err(difference) = compare(&candidate, self.subject) else { return false };
        self.program = candidate;
        self.difference = difference;
        true
    }
}
