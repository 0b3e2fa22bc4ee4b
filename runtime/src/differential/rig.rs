//! Runs a program on one engine, and notes all that could tell it from another.

use std::sync::mpsc::{Sender, channel};

use fastrand::Rng;
use lift68_core::{Access, Addr, Cpu, Cycle, Effect, Event, Line, RunState};
use xxhash_rust::xxh3::xxh3_64;

use super::board::Board;
use super::program::{Feature, Program, map};
use crate::engine::{Engine, EngineOptions, Executor};

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Observation {
    Access {
        at: Cycle,
        register: u32,
        written: Option<u8>,
    },
    Interrupt {
        at: Cycle,
        line: Line,
    },
    Watched(Access),
    BranchedToSelf {
        at: Cycle,
    },
    /// What a real chip asked for, and at the end of the run its state.
    Chip {
        at: Cycle,
        text: String,
    },
    /// At a checkpoint, a breakpoint or an interrupt.
    State {
        at: Cycle,
        registers: Vec<(&'static str, u32)>,
    },
    /// A row of storage at the end of the run: its bytes in low memory, and its hash elsewhere.
    Memory {
        storage: u32,
        bytes: Vec<u8>,
    },
    Page {
        storage: u32,
        hash: u64,
    },
}

pub struct Run {
    pub observations: Vec<Observation>,
    pub native_cycles: Cycle,
    pub interpreted_instructions: u64,
    /// The cycles that the engine ran: not those of waiting, of taking interrupts, or before it took over.
    pub engine_cycles: Cycle,
    pub warnings: Vec<String>,
}

/// If the options give no threshold, the JIT is as users have it. Any other is replaced with a random one.
pub fn run(program: &Program, options: EngineOptions) -> Run {
    let (log, observations) = channel();
    let mut rng = Rng::with_seed(program.seed).fork();
    // Small regions put their edges everywhere, and make code that runs wild cheap to translate.
    let region_limit = Some(if rng.bool() { rng.usize(1..16) } else { rng.usize(16..200) });
    let handover = if rng.bool() { 0 } else { rng.u64(..1000) * program.model.spec.cycles_per_access };
    let threshold = options.threshold.and(Some(rng.u32(1..40)));
    let interpreter = EngineOptions { engine: Engine::Interp, ..Default::default() };
    let options = [interpreter, EngineOptions { region_limit, threshold, ..options }];
    let mut rig = Rig {
        program,
        addresses: program.addresses(),
        board: Board::new(program, &log),
        cpu: (program.model.new)(),
        executors: options.map(|options| Executor::new(program.model, options)),
        handover,
        engine_cycles: 0,
        rng,
        log,
    };
    rig.run();
    let stats = rig.executors[1].stats();
    Run {
        observations: observations.try_iter().collect(),
        native_cycles: stats.native_cycles,
        interpreted_instructions: stats.interpreted_instructions,
        engine_cycles: rig.engine_cycles,
        warnings: stats.warnings,
    }
}

struct Rig<'a> {
    program: &'a Program,
    addresses: Vec<Addr>,
    board: Board,
    cpu: Box<dyn Cpu>,
    /// The first runs until the cycle `handover`, which varies the state in which translations are made.
    executors: [Executor; 2],
    handover: Cycle,
    engine_cycles: Cycle,
    /// It is drawn on only at moments that are the same on every engine.
    rng: Rng,
    log: Sender<Observation>,
}

impl Rig<'_> {
    fn run(&mut self) {
        let breakpoint = self.random_piece();
        if self.program.has(Feature::Breakpoint) {
            self.executors.iter_mut().for_each(|executor| executor.set_breakpoints(&[breakpoint]));
        }
        self.cpu.reset(&mut self.board.bus, None);
        while self.board.bus.now < self.program.cycles {
            let slice = self.rng.u64(1..=1 << 12) >> self.rng.u8(..5);
            let checkpoint = self.board.bus.now + 1 + slice * self.program.model.spec.cycles_per_access;
            self.run_until(checkpoint.min(self.program.cycles));
            self.note_state();
            self.meddle();
        }
        self.note_memory();
        self.note_chips();
    }

    fn run_until(&mut self, checkpoint: Cycle) {
        while self.board.bus.now < checkpoint {
            self.board.bus.run_due_devices();
            // Left until the engine next returns, an effect would be noted at a time that depends on the engine.
            self.handle_events();
            let bus = &mut self.board.bus;
            bus.sample_interrupts();
            let requests = bus.interrupts.requests_at(bus.now);
            let in_shadow = bus.interrupts.deferred_at(bus.now) != 0;
            bus.deadline = if in_shadow { bus.now + 1 } else { bus.next_device_deadline().min(checkpoint) };
            // DMA may have taken the time past something else that is due.
            bus.deadline = bus.deadline.max(bus.now + 1);
            if requests & self.cpu.responsive_lines() != 0 && self.cpu.take_interrupt(bus, requests) {
                self.note_state();
            } else if self.cpu.run_state() == RunState::Running {
                self.execute();
            } else {
                bus.now = bus.deadline;
            }
            self.handle_events();
            if matches!(self.cpu.run_state(), RunState::UndefinedOpcode(_) | RunState::DoubleFault) {
                return;
            }
        }
    }

    fn execute(&mut self) {
        let (start, bus) = (self.board.bus.now, &mut self.board.bus);
        let handed_over = start >= self.handover;
        if !handed_over {
            bus.deadline = bus.deadline.min(self.handover);
        }
        let executor = &mut self.executors[usize::from(handed_over)];
        executor.run(self.cpu.as_mut(), bus, &mut |_, _, _| false);
        self.engine_cycles += if handed_over { bus.now - start } else { 0 };
        if executor.is_breakpoint(self.cpu.pc() & bus.memory.address_mask()) {
            self.note_state();
        }
    }

    fn handle_events(&mut self) {
        let at = self.board.bus.now;
        for event in std::mem::take(&mut self.board.bus.events) {
            match event {
                Event::Device(_, Effect::SelectBank(number)) => self.board.select_bank(number),
                Event::Device(_, Effect::Exit(_)) => {
                    let resume = self.program.resumes[self.rng.usize(..self.program.resumes.len())];
                    self.cpu.jump(self.addresses[resume], &self.board.bus);
                }
                Event::Device(_, effect) => self.note(Observation::Chip { at, text: format!("{effect:?}") }),
                Event::Acknowledged(line, _) => self.note(Observation::Interrupt { at, line }),
                Event::Watched(access) => self.note(Observation::Watched(access)),
                Event::BranchedToSelf => {
                    self.note(Observation::BranchedToSelf { at });
                    self.restart();
                }
                _ => {}
            }
        }
    }

    /// Brings back a program that has gone astray or may be looping for ever.
    fn meddle(&mut self) {
        let pc = self.cpu.pc() & self.program.model.spec.address_mask();
        let astray = ![map::CODE, map::MIRROR, map::BANK].iter().any(|code| code.contains(&pc));
        let (addr, byte) = (self.random_piece() - 1, self.rng.u8(..));
        if self.rng.u8(..4) == 0 && self.program.has(Feature::HostWrites) {
            self.board.bus.memory.load(addr, &[byte]).expect("memory lies all round the code");
        }
        if self.rng.u8(..3) == 0 || astray || self.cpu.run_state() != RunState::Running {
            self.restart();
        } else if self.program.has_mmu() {
            self.enter_user_mode();
        }
    }

    /// On the same stack, so that the program can go on.
    fn enter_user_mode(&mut self) {
        const SUPERVISOR: u32 = 0x2000;
        let [sr, usp, ssp] = ["sr", "usp", "ssp"].map(|name| self.cpu.spec().register_index(name).expect("a 68000"));
        if self.cpu.is_supervisor() {
            self.cpu.set_register(usp, self.cpu.register(ssp));
            self.cpu.set_register(ssp, map::DATA.start + 0x200);
            self.cpu.set_register(sr, self.cpu.register(sr) & !SUPERVISOR);
            self.board.bus.set_supervisor(false);
        }
    }

    fn restart(&mut self) {
        // A fault may take no time.
        self.board.bus.idle(1);
        self.cpu.jump(self.addresses[self.program.restart], &self.board.bus);
    }

    fn random_piece(&mut self) -> Addr {
        self.addresses[self.rng.usize(..self.addresses.len())]
    }

    fn note(&self, observation: Observation) {
        self.log.send(observation).unwrap_or_default();
    }

    fn note_state(&self) {
        let (cpu, spec) = (&self.cpu, self.cpu.spec());
        let visible = spec.registers.iter().enumerate().map(|(index, register)| (register.name, cpu.register(index)));
        let hidden = spec.hidden_state.iter().enumerate().map(|(index, &name)| (name, cpu.hidden(index)));
        self.note(Observation::State { at: self.board.bus.now, registers: visible.chain(hidden).collect() });
    }

    fn note_chips(&mut self) {
        for id in self.board.bus.peripherals.ids() {
            self.board.bus.with_device(id, |device, io| device.advance(io));
            let text = self.board.bus.peripherals.get(id).save().to_string();
            self.note(Observation::Chip { at: self.board.bus.now, text });
        }
    }

    fn note_memory(&self) {
        const ROW: usize = 32;
        for (storage, bytes) in self.board.bus.memory.nonzero_pages() {
            if storage >= map::CODE.end {
                self.note(Observation::Page { storage, hash: xxh3_64(bytes) });
                continue;
            }
            for (storage, row) in (storage..).step_by(ROW).zip(bytes.chunks(ROW)) {
                self.note(Observation::Memory { storage, bytes: row.into() });
            }
        }
    }
}
