//! Traces of instructions, device accesses and interrupts, and waveforms of pins.
//!
//! The CPU is wrapped, so whatever calls the interpreter is seen, and a machine that is not observed pays nothing.

mod filter;
mod observed;
mod tracer;
mod waves;

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use lift68_core::Cycle;

pub use filter::{TraceEvent, TraceFormat};
use observed::ObservedCpu;
use tracer::Tracer;
pub(crate) use tracer::line_name;
pub(crate) use waves::Waves;

use crate::coverage::{Hits, Recording};
use crate::{Error, Machine, Options, Result};

#[derive(Default)]
pub(crate) struct Observers {
    /// Whether [`Machine::observe_boundary`] has anything to do.
    pub is_active: bool,
    pub waves: Option<Waves>,
    pub coverage: Option<Recording>,
    tracer: Option<SharedTracer>,
    /// Waiting loops are being run in full for the trace's sake alone.
    holds_idle_skip: bool,
}

#[derive(Clone)]
struct SharedTracer(Arc<Mutex<Tracer>>);

impl SharedTracer {
    fn lock(&self) -> MutexGuard<'_, Tracer> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Observers {
    /// A debugger runs a stretch again, or has done so. What has been written once is not written again.
    pub fn mute(&mut self, is_muted: bool) {
        self.tracer.iter().for_each(|tracer| tracer.lock().filter.is_muted = is_muted);
        self.waves.iter_mut().for_each(|waves| waves.is_muted = is_muted);
    }
}

impl Options {
    /// Drops the trace and the waveforms that `overrides` asked for, which only one case of a batch can write.
    pub(crate) fn forget_traces_of(&mut self, overrides: &Self) {
        if overrides.trace.is_some() {
            (self.trace, self.trace_format, self.trace_events, self.trace_addresses) = Default::default();
        }
        if overrides.vcd.is_some() {
            (self.vcd, self.vcd_pins) = Default::default();
        }
        if overrides.trace.is_some() || overrides.vcd.is_some() {
            self.trace_cycles.take_if(|_| self.trace.is_none() && self.vcd.is_none());
        }
    }
}

impl Machine {
    /// Takes the options of traces and coverage.
    pub(crate) fn attach_observers(&mut self, options: &Options) -> Result<()> {
        let (has_trace, has_waves) = (options.trace.is_some(), options.vcd.is_some());
        let needs = [
            ("trace-events", !options.trace_events.is_empty(), has_trace, "trace"),
            ("trace-format", options.trace_format.is_some(), has_trace, "trace"),
            ("trace-addresses", !options.trace_addresses.is_empty(), has_trace, "trace"),
            ("trace-cycles", options.trace_cycles.is_some(), has_trace || has_waves, "trace"),
            ("vcd-pins", !options.vcd_pins.is_empty(), has_waves, "vcd"),
        ];
        if let Some((flag, .., needed)) = needs.iter().find(|(_, is_given, is_met, _)| *is_given && !is_met) {
            return Err(Error::Invalid(format!("`--{flag}` needs `--{needed}`: the file to write")));
        }
        let tracer = options.trace.as_ref().map(|path| Tracer::create(path, options, self)).transpose()?;
        let tracer = tracer.map(|tracer| SharedTracer(Arc::new(Mutex::new(tracer))));
        let waves = options.vcd.as_ref().map(|path| Waves::create(path, options, self)).transpose()?;
        let coverage = Recording::start(options, self)?;
        let hits: Option<Arc<Hits>> = coverage.as_ref().map(|recording| recording.hits.clone());
        if tracer.is_some() {
            self.bus.close_registers();
        }
        if tracer.is_some() || hits.is_some() {
            let inner = std::mem::replace(&mut self.cpu, (self.processor.model.new)());
            self.cpu = Box::new(ObservedCpu { inner, tracer: tracer.clone(), hits });
        }
        self.observers =
            Observers { is_active: has_trace || has_waves, waves, coverage, tracer, holds_idle_skip: false };
        Ok(())
    }

    #[cold]
    pub(crate) fn observe_boundary(&mut self) {
        if let Some(waves) = &mut self.observers.waves {
            waves.sample_lines(&self.bus);
        }
        let Some(filter) = self.observers.tracer.as_ref().map(|tracer| tracer.lock().filter.clone()) else { return };
        let now = self.bus.now;
        let edges = [filter.cycles.start, filter.cycles.end];
        self.due = edges.into_iter().filter(|&edge| edge > now).fold(self.due, Cycle::min);
        // Turns that are skipped would be missing from the trace.
        let needs_every_turn = filter.is_open(now) && (filter.instructions || filter.devices);
        if needs_every_turn && self.idle_skip {
            (self.idle_skip, self.observers.holds_idle_skip) = (false, true);
            self.loops.cancel_unless_asked();
        } else if !needs_every_turn && std::mem::take(&mut self.observers.holds_idle_skip) {
            self.idle_skip = true;
            self.loops.hint_self_branch(now);
        }
    }

    /// Lets someone who has stopped the machine read the trace so far.
    pub(crate) fn flush_trace(&mut self) -> Result<()> {
        self.observers.tracer.iter().try_for_each(|tracer| tracer.lock().flush())
    }

    /// Completes the files of traces and coverage.
    pub(crate) fn finish_observing(&mut self) -> Result<()> {
        let traced = self.flush_trace();
        let drawn = self.observers.waves.take().map_or(Ok(()), |waves| waves.finish(self.bus.now));
        let covered = self.observers.coverage.take().map_or(Ok(()), |recording| recording.finish(self));
        traced.and(drawn).and(covered)
    }
}
