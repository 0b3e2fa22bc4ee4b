//! Runs a program on one engine, and notes all that could tell it from another.

use fastrand::Rng;
use lift68_core::{Addr, Cycle, Effect, Event, RunState};
use lift68_formats::Reason;
use lift68_hostio::Terminal;
use lift68_jit::{Engine, EngineOptions, Executor};
use lift68_system::{Attachment, Context, Hardware, Limit, Purpose, System, Yield};
use xxhash_rust::xxh3::xxh3_64;

use crate::board::{Banks, bare_system, populate};
use crate::observation::{Log, Observation};
use crate::program::{Feature, Program, map};

const LONG_RUN: Cycle = 10_000_000;

pub struct Run {
    pub observations: Vec<Observation>,
    pub native_cycles: Cycle,
    pub skipped_cycles: Cycle,
    pub interpreted_instructions: u64,
    /// The cycles that the engine ran: not those of waiting, of taking interrupts, or before it took over.
    pub engine_cycles: Cycle,
    pub warnings: Vec<String>,
}

/// If the options give no threshold, the JIT is as users have it. Any other is replaced with a random one.
pub fn run(program: &Program, options: EngineOptions) -> Run {
    let log = Log::default();
    let mut rng = Rng::with_seed(program.seed).fork();
    // Small regions put their edges everywhere, and make code that runs wild cheap to translate.
    let region_limit = Some(if rng.bool() { rng.usize(1..16) } else { rng.usize(16..200) });
    let handover = if rng.bool() { 0 } else { rng.u64(..1000) * program.model.spec.cycles_per_access };
    let threshold = options.threshold.and(Some(rng.u32(1..40)));
    let mut system = bare_system(program);
    let banks = populate(system.hardware_mut(), program, &log);
    system.attach(Logger { log: log.clone(), banks });
    // The reference runs every iteration of an idle loop.
    system.set_idle_skip(options.engine != Engine::Interp);
    // A difference that hangs on where the wall clock cut the run could not be replayed.
    system.ignore_wall_clock();
    let cuts = (options.engine != Engine::Interp).then(|| Cuts::new(program));
    let successor =
        Some((handover, Executor::new(program.model, EngineOptions { region_limit, threshold, ..options })));
    let mut rig = Rig { program, addresses: program.addresses(), system, successor, cuts, rng, log };
    rig.run();
    let stats = rig.system.executor().stats();
    Run {
        observations: rig.log.take(),
        native_cycles: stats.native_cycles,
        skipped_cycles: rig.system.skipped_cycles(),
        interpreted_instructions: stats.interpreted_instructions,
        engine_cycles: stats.native_cycles + stats.interpreted_cycles_by_cause.iter().sum::<Cycle>(),
        warnings: stats.warnings,
    }
}

/// Logs the events of a run, and switches its banks.
struct Logger {
    log: Log,
    banks: Banks,
}

impl Attachment for Logger {
    fn hears_acknowledges(&self) -> bool {
        true
    }

    fn on_event(&mut self, event: &Event, cx: &mut Context) {
        let at = cx.now();
        let log = |observation| self.log.add(observation);
        match *event {
            Event::Device(_, Effect::SelectBank(number)) => self.banks.select(number, &mut cx.bus_mut().memory),
            // Native code and idle skipping both leave polls out.
            Event::Device(_, Effect::PolledEmpty { .. }) => {}
            Event::Device(_, ref effect) => log(Observation::Effect { at, effect: effect.clone() }),
            Event::Acknowledged(line, _) => {
                log(Observation::Interrupt { at, line });
                log(state_of(cx));
            }
            Event::Watched(access) => log(Observation::Watched(access)),
            _ => {}
        }
    }
}

fn state_of(hardware: &Hardware) -> Observation {
    let cpu = hardware.cpu();
    let registers = (0..hardware.spec().registers.len()).map(|index| cpu.register(index));
    let hidden = (0..hardware.spec().hidden_state.len()).map(|index| cpu.hidden(index));
    Observation::State { at: hardware.now(), values: registers.chain(hidden).collect() }
}

/// Stops the scheduler for no reason, as the wall clock and a host that runs in slices do.
struct Cuts {
    rng: Rng,
    longest_gap: Cycle,
}

impl Cuts {
    fn new(program: &Program) -> Self {
        let mut rng = Rng::with_seed(program.seed.rotate_left(32));
        // The longest gap between two is 2 to some power, in bus cycles.
        let least = if program.cycles < LONG_RUN { 5 } else { 10 };
        let longest_gap = program.model.spec.cycles_per_access << rng.u8(least..least + 12);
        Self { rng, longest_gap }
    }

    fn next_after(&mut self, now: Cycle) -> Cycle {
        now + self.rng.u64(1..=self.longest_gap)
    }
}

struct Rig<'a> {
    program: &'a Program,
    addresses: Vec<Addr>,
    system: System,
    /// The engine that takes over from the interpreter, and when. That varies the state in which translations are made.
    successor: Option<(Cycle, Executor)>,
    /// The reference has none.
    cuts: Option<Cuts>,
    /// It is drawn on only at moments that are the same on every engine.
    rng: Rng,
    log: Log,
}

impl Rig<'_> {
    fn run(&mut self) {
        let breakpoint = self.random_piece();
        let breakpoints = Vec::from_iter(self.program.has(Feature::Breakpoint).then_some(breakpoint));
        self.system.begin_reset(None);
        while self.system.handle_events().is_some() {}
        // In bus cycles. A very long run would otherwise spend most of its time at checkpoints.
        let longest_slice = if self.program.cycles < LONG_RUN { 1 << 12 } else { 1 << 17 };
        while self.now() < self.program.cycles && !self.log.is_full() {
            let slice = self.rng.u64(1..=longest_slice) >> self.rng.u8(..5);
            let checkpoint =
                (self.now() + 1 + slice * self.program.model.spec.cycles_per_access).min(self.program.cycles);
            if let Some((handover, executor)) = self.successor.take_if(|(handover, _)| *handover < checkpoint) {
                self.run_until(handover);
                *self.system.executor_mut() = executor;
                self.system.change_breakpoints(|all| all.set(Purpose::Stop, breakpoints.clone()));
            }
            self.run_until(checkpoint);
            self.meddle();
        }
        self.log_memory();
        self.log_chips();
    }

    fn now(&self) -> Cycle {
        self.system.hardware().now()
    }

    fn run_until(&mut self, checkpoint: Cycle) {
        loop {
            self.system.begin_run(false);
            let reason = self.run_in_slices(checkpoint);
            let reason = self.system.end_run(reason);
            let output = self.system.with(|terminal: &mut Terminal, _| terminal.take_output()).unwrap();
            self.log.add(Observation::Ended { at: self.now(), reason, output });
            self.log.add(state_of(self.system.hardware()));
            match reason {
                Reason::Exit(_) => {
                    let resume = self.program.resumes[self.rng.usize(..self.program.resumes.len())];
                    self.system.context().jump(self.addresses[resume]);
                }
                Reason::StopAt => {}
                Reason::Stuck | Reason::InputEnd => self.restart(),
                _ => return,
            }
        }
    }

    fn run_in_slices(&mut self, checkpoint: Cycle) -> Reason {
        loop {
            let now = self.now();
            let cut = self.cuts.as_mut().map_or(checkpoint, |cuts| cuts.next_after(now).min(checkpoint));
            match self.system.run(Limit::at(cut)) {
                Yield::Ended(Reason::CycleLimit) if self.now() < checkpoint => {}
                Yield::Ended(reason) => return reason,
                _ => panic!("there is no host to call"),
            }
        }
    }

    /// Brings back a program that has gone astray or may be looping for ever.
    fn meddle(&mut self) {
        let pc = self.system.hardware().cpu().pc() & self.program.model.spec.address_mask();
        let astray = ![map::CODE, map::MIRROR, map::BANK].iter().any(|code| code.contains(&pc));
        let addr = self.random_piece() - 1;
        let byte = self.rng.u8(..);
        if self.rng.u8(..4) == 0 && self.program.has(Feature::HostWrites) {
            self.system.hardware_mut().bus_mut().memory.load(addr, &[byte]).expect("memory lies all round the code");
        }
        if self.rng.u8(..3) == 0 || astray || self.system.hardware().cpu().run_state() != RunState::Running {
            self.restart();
        } else if self.program.has_mmu() {
            self.enter_user_mode();
        }
    }

    /// On the same stack, so that the program can go on.
    fn enter_user_mode(&mut self) {
        const SUPERVISOR: u32 = 0x2000;
        let mut cx = self.system.context();
        if cx.cpu().is_supervisor() {
            let [sr, ssp] = ["sr", "ssp"].map(|name| cx.register(name).expect("a 68000"));
            for (name, value) in [("usp", ssp), ("ssp", map::DATA.start + 0x200), ("sr", sr & !SUPERVISOR)] {
                cx.set_register(name, value).expect("a 68000");
            }
        }
    }

    fn restart(&mut self) {
        // A fault may take no time.
        self.system.hardware_mut().charge(1);
        self.system.context().jump(self.addresses[self.program.restart]);
    }

    fn random_piece(&mut self) -> Addr {
        self.addresses[self.rng.usize(..self.addresses.len())]
    }

    fn log_chips(&mut self) {
        for id in self.system.hardware().bus().peripherals.ids() {
            self.system.hardware_mut().bus_mut().with_device(id, |device, io| device.advance(io));
            let text = self.system.hardware().bus().peripherals.get(id).save().to_string();
            self.log.add(Observation::Chip(text));
        }
    }

    fn log_memory(&self) {
        const ROW: usize = 32;
        for (storage, bytes) in self.system.hardware().bus().memory.nonzero_pages() {
            if storage >= map::CODE.end {
                self.log.add(Observation::Page { storage, hash: xxh3_64(bytes) });
                continue;
            }
            for (storage, row) in (storage..).step_by(ROW).zip(bytes.chunks(ROW)) {
                self.log.add(Observation::Memory { storage, bytes: row.into() });
            }
        }
    }
}
