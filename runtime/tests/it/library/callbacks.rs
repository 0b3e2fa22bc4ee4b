use std::panic::{AssertUnwindSafe, catch_unwind};

use lift68::{Board, Device, Effect, Engine, Firmware, Io, Machine, Reason, Socket, Watch};

use super::{ENGINES, Log, START, bare, on, words};

/// 6809: `inc $10` (6 cycles), `bra` back (3).
const COUNTER: &[u8] = &[0x0C, 0x10, 0x20, 0xFC];

#[test]
fn closures_see_exact_cycles_and_add_waits() {
    for engine in ENGINES {
        // lda $C000 (5, reading on the last); sta $C001 (5); bra (3)
        let mut machine = bare("6809", engine, &[0xB6, 0xC0, 0, 0xB7, 0xC0, 1, 0x20, 0xF8], &[]);
        let log = Log::new();
        let write = log.writer();
        let read = |_, io: &mut Io| {
            io.stall(2);
            io.now as u8
        };
        let handle = machine.map(0xC000..=0xC001, read, move |address, value, io| write((address, value, io.now)));
        machine.run_for(15 * 9000);
        let expected: Vec<_> = (0..9000).map(|turn| (0xC001, (15 * turn + 4) as u8, 15 * turn + 11)).collect();
        assert_eq!(log.take(), expected);
        machine.remove(handle.unwrap());
        machine.write_memory(0xC000, &[7]).unwrap();
        machine.run_for(100);
        assert_eq!((log.take(), machine.memory(0xC001, 1)), (vec![], Some(&[7][..])));
    }
}

#[test]
fn a_closure_raises_a_bus_error() {
    for engine in ENGINES {
        // tst.b $4000.w
        let mut machine = bare("68000", engine, &words(&[0x4A38, 0x4000]), &[(8, &words(&[0, 0x2000]))]);
        let refuse = |_, io: &mut Io| {
            io.raise_bus_error();
            0
        };
        machine.map(0x4000..0x4002, refuse, |_, _, _| {}).unwrap();
        assert_eq!(machine.run_to(0x2000), Reason::StopAt);
        assert_eq!(machine.read_memory(machine.register("ssp").unwrap() + 2, 4), [0, 0, 0x40, 0]);
    }
}

#[test]
fn a_closure_remaps_code_and_stops_the_run() {
    for engine in ENGINES {
        // lds #$800; loop: jsr $2000; sta $C000; bra loop
        let code = [0x10, 0xCE, 8, 0, 0xBD, 0x20, 0, 0xB7, 0xC0, 0, 0x20, 0xF8];
        let mut machine = bare("6809", engine, &code, &[(0x2000, &[0x86, 1, 0x39]), (0x3000, &[0x86, 2, 0x39])]);
        let latch = |_, value, io: &mut Io| {
            io.effect(Effect::Remap { at: 0x2000, size: 3, of: (value == 1).then_some(0x3000) });
            io.effect(Effect::Stop);
        };
        machine.map(0xC000..0xC001, |_, _| 0, latch).unwrap();
        let next = |machine: &mut Machine| (machine.run(), machine.register("a").unwrap());
        assert_eq!(next(&mut machine), (Reason::Stopped, 1));
        let remapped = machine.snapshot();
        assert_eq!([next(&mut machine).1, next(&mut machine).1, next(&mut machine).1], [2, 1, 2]);
        machine.restore(&remapped).unwrap();
        assert_eq!(next(&mut machine).1, 2);
    }
}

struct Latch;

impl Device for Latch {
    fn peek(&self, _: u32, _: u64) -> u8 {
        0
    }

    fn read(&mut self, _: u32, _: &mut Io) -> u8 {
        0
    }

    fn write(&mut self, _: u32, bank: u8, io: &mut Io) {
        io.effect(Effect::SelectBank(bank.into()));
    }
}

#[test]
fn a_device_of_the_hosts_switches_banks() {
    let page = "[[memory]]\nname = 'page'\nkind = 'ram'\nat = 0x4000\nsize = 16";
    let board = Board::new("6809").with_rom(START, 0x100).with_toml(page).unwrap();
    // inc $4000; lda #1; sta $C000; ldb $4000; clr $C000; lda $4000
    let code = [0x7C, 0x40, 0, 0x86, 1, 0xB7, 0xC0, 0, 0xF6, 0x40, 0, 0x7F, 0xC0, 0, 0xB6, 0x40, 0, 0x20, 0xFE];
    let mut machine = Machine::new(&Firmware::new(board).with_bytes(START, &code), &on(Engine::Eager)).unwrap();
    machine.add_device(Socket::new("latch").at(0xC000, 1).banks("page", 2), Latch).unwrap();
    assert_eq!(machine.run(), Reason::Stuck);
    assert_eq!((machine.register("a").unwrap(), machine.register("b").unwrap()), (1, 0));

    let mut refusal = |socket| machine.add_device(socket, Latch).unwrap_err().to_string();
    assert!(refusal(Socket::new("latch")).contains("already a device"));
    assert!(refusal(Socket::new("x").at(0xFFFF, 2)).contains("no range"));
    assert!(refusal(Socket::new("x").at(0, 0)).contains("count or stride"));
    assert!(refusal(Socket::new("x").irq("5")).contains("no interrupt"));
    let snapshot = machine.snapshot();
    let error = Machine::from_snapshot(&snapshot, &on(Engine::Interp)).err().unwrap();
    assert!(error.to_string().contains("device `latch` that the machine lacks"), "{error}");
}

/// Wants the bus for 10 cycles at each of some times.
struct BusMaster<I: Iterator>(std::iter::Peekable<I>, Option<u64>);

impl<I: Iterator<Item = u64> + Send + 'static> Device for BusMaster<I> {
    fn peek(&self, _: u32, _: u64) -> u8 {
        0
    }

    fn read(&mut self, _: u32, _: &mut Io) -> u8 {
        0
    }

    fn write(&mut self, _: u32, _: u8, _: &mut Io) {}

    fn next_event(&self) -> Option<u64> {
        self.1
    }

    fn advance(&mut self, io: &mut Io) {
        while self.0.next_if(|&due| due <= io.now).is_some() {
            io.stall(10);
        }
        self.1 = self.0.peek().copied();
    }
}

fn counter_with_bus_master(engine: Engine, times: impl Iterator<Item = u64> + Send + 'static) -> Machine {
    let mut machine = bare("6809", engine, COUNTER, &[]);
    let mut times = times.peekable();
    let first = times.peek().copied();
    machine.add_device(Socket::new("dma"), BusMaster(times, first)).unwrap();
    machine
}

#[test]
fn dma_that_falls_due_during_dma_comes_before_the_next_instruction() {
    for engine in ENGINES {
        // Each but the first comes while the bus is held for the one before: from cycle 9 to cycle 49.
        let mut machine = counter_with_bus_master(engine, [9, 15, 25, 35].into_iter());
        machine.run_for(20);
        assert_eq!((machine.cycles(), machine.read_memory(0x10, 1)), (49, vec![1]));
    }
}

#[test]
fn dma_that_never_ends_is_a_fault_on_the_same_cycle_however_the_run_is_cut() {
    for engine in ENGINES {
        let [cut, whole] = [9, 100].map(|cycles| {
            let mut machine = counter_with_bus_master(engine, (9..).step_by(10));
            (machine.run_for(cycles), machine.cycles())
        });
        assert_eq!((cut.0, cut), (Reason::Fault, whole));
    }
}

/// Resets the CPU at cycle 9, and tells when it is served for an event at cycle 10.
struct Watchdog<F>(Option<u64>, F);

impl<F: FnMut(u64) + Send + 'static> Device for Watchdog<F> {
    fn peek(&self, _: u32, _: u64) -> u8 {
        0
    }

    fn read(&mut self, _: u32, _: &mut Io) -> u8 {
        0
    }

    fn write(&mut self, _: u32, _: u8, _: &mut Io) {}

    fn next_event(&self) -> Option<u64> {
        self.0
    }

    fn advance(&mut self, io: &mut Io) {
        match self.0.take_if(|due| *due <= io.now) {
            Some(9) => {
                io.effect(Effect::Reset { vector: None });
                self.0 = Some(10);
            }
            Some(_) => self.1(io.now),
            None => {}
        }
    }
}

#[test]
fn an_event_during_a_reset_is_served_at_the_same_cycle_however_the_run_is_cut() {
    let served = [1, 100].map(|slice| {
        let (mut machine, log) = (bare("6809", Engine::Interp, COUNTER, &[]), Log::new());
        machine.add_device(Socket::new("watchdog"), Watchdog(Some(9), log.writer())).unwrap();
        while machine.cycles() < 100 {
            machine.run_for(slice);
        }
        log.take()
    });
    assert!(served[0].len() == 1 && served[0] == served[1], "{served:?}");
}

#[test]
fn timers_fire_at_the_first_boundary_and_follow_a_restore() {
    for engine in ENGINES {
        let (mut machine, log) = (bare("6809", engine, COUNTER, &[]), Log::new());
        let write = log.writer();
        machine.every(100, move |machine, due| write((due, machine.cycles())));
        machine.at_cycle(350, |machine, _| machine.stop(Reason::Stopped));
        let start = machine.snapshot();
        for _ in 0..2 {
            assert_eq!((machine.run(), machine.cycles()), (Reason::Stopped, 351));
            assert_eq!(log.take(), [(100, 105), (200, 204), (300, 303)]);
            machine.restore(&start).unwrap();
        }
    }
}

#[test]
fn a_raised_interrupt_wakes_the_cpu_and_brings_its_vector() {
    for engine in ENGINES {
        // stop #$2000; the handler of vector $40: reset; stop #$2700
        let handler = words(&[0x4E70, 0x4E72, 0x2700]);
        let more = [(0x100, &words(&[0, 0x2000])[..]), (0x2000, &handler)];
        let (mut machine, log) = (bare("68000", engine, &words(&[0x4E72, 0x2000]), &more), Log::new());
        let (acknowledged, reset) = (log.writer(), log.writer());
        machine.at_cycle(1000, |machine, _| machine.raise_interrupt("3", Some(0x40)).unwrap());
        machine.on_acknowledge(move |machine, line| acknowledged((line, machine.pc(), machine.cycles())));
        machine.on_reset(move |machine| reset(("reset", machine.pc(), machine.cycles())));
        assert_eq!(machine.run(), Reason::Stuck);
        assert_eq!(log.take(), [("3", 0x2000, 1000 + 44), ("reset", 0x2002, 1000 + 44 + 132)]);
        machine.set_stop_when_stuck(false);
        let later = machine.cycles() + 500;
        assert_eq!((machine.run_for(500), machine.cycles()), (Reason::CycleLimit, later));
    }
}

#[test]
fn watchpoints_stop_after_the_access_and_leave_the_run_unchanged() {
    let mut plain = bare("6809", Engine::Interp, COUNTER, &[]);
    plain.run_until(900);
    for engine in ENGINES {
        let mut machine = bare("6809", engine, COUNTER, &[]);
        machine.run_until(450);
        let handle = machine.watch(0x10..0x11, Watch::Writes).unwrap();
        assert_eq!((machine.run(), machine.cycles()), (Reason::Watchpoint, 456));
        let access = machine.watched_access().unwrap();
        assert_eq!((access.cycle, access.address, access.value, access.write), (455, 0x10, 51, true));
        machine.remove(handle);
        assert_eq!(machine.run_until(900), Reason::CycleLimit);
        assert_eq!(machine.state_hash(), plain.state_hash());
    }
}

#[test]
fn steps_pass_stops_and_run_to_goes_round() {
    for engine in ENGINES {
        let mut machine = bare("6809", engine, COUNTER, &[]);
        machine.set_stop_at(&[START]);
        let steps = [(); 3].map(|()| (machine.step(), machine.cycles()));
        assert_eq!(steps, [(None, 6), (None, 9), (None, 15)]);
        machine.set_stop_at(&[]);
        assert_eq!(
            [(); 2].map(|()| (machine.run_to(START), machine.cycles())),
            [18, 27].map(|at| (Reason::StopAt, at))
        );
    }
}

#[test]
fn a_panic_reaches_the_caller_and_a_restore_recovers() {
    for engine in ENGINES {
        let mut machine = bare("6809", engine, COUNTER, &[]);
        let mut has_failed = false;
        let fail_once =
            move |_, _, io: &mut Io| assert!(io.now < 500 || std::mem::replace(&mut has_failed, true), "mine");
        machine.map(0x10..0x11, |_, _| 0, fail_once).unwrap();
        let start = machine.snapshot();
        let panic = catch_unwind(AssertUnwindSafe(|| machine.run_for(900))).unwrap_err();
        assert_eq!(panic.downcast_ref(), Some(&"mine"));
        machine.restore(&start).unwrap();
        let ended = std::thread::spawn(move || (machine.run_for(900), machine.cycles())).join().unwrap();
        assert_eq!(ended, (Reason::CycleLimit, 900));
    }
}

#[test]
fn a_map_that_is_removed_is_gone_from_snapshots() {
    let [mut machine, mut plain] = [(); 2].map(|()| bare("6809", Engine::Interp, &[0x20, 0xFE], &[]));
    let owned = std::sync::Arc::new(0);
    let held = owned.clone();
    let handle = machine.map(0xC000..0xC001, move |_, _| *held, |_, _, _| {}).unwrap();
    let earlier = machine.snapshot();
    machine.remove(handle);
    assert_eq!(std::sync::Arc::strong_count(&owned), 1);
    assert_eq!(machine.state_hash(), plain.state_hash());
    plain.restore(&machine.snapshot()).unwrap();
    machine.restore(&earlier).unwrap();
    for machine in [&mut machine, &mut plain] {
        machine.map(0xD000..0xD001, |_, _| 0, |_, _, _| {}).unwrap();
    }
    plain.restore(&machine.snapshot()).unwrap();
}

#[test]
fn an_effect_of_the_hosts_device_happens_or_is_a_fault() {
    use lift68::Effect;
    let after = |cpu, effect: Effect| {
        // lds #$800; staa $C000; swi, with its vector 16 bytes early; exit with 7
        let code = [0x8E, 0x08, 0x00, 0xB7, 0xC0, 0x00, 0x3F, 0x86, 7, 0xB7, 0xFF, 0x01];
        let mut machine = bare(cpu, Engine::Interp, &code, &[(0xFFEA, &[0x10, 0x07])]);
        machine.map(0xC000..0xC001, |_, _| 0, move |_, _, io| io.effect(effect.clone())).unwrap();
        let reason = machine.run();
        (reason, machine.diagnose(reason).cause)
    };
    assert_eq!(after("6800", Effect::MoveVectors(-16)).0, Reason::Exit(7));
    for effect in [
        Effect::Place { window: 0, at: None },
        Effect::Program { window: 0, offset: 0, value: 0 },
        Effect::Erase { window: 9, offset: 0, count: 1 },
        Effect::Sensitivity { line: 40, edge: true, level: false },
    ] {
        let (reason, cause) = after("6802", effect);
        assert!(reason == Reason::Fault && cause.contains("asked for"), "{cause}");
    }
}
