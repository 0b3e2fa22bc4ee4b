//! Native code reaches devices without leaving, and each access falls on the interpreter's cycle.

use lift68::{Board, Firmware, Machine, Report};

use super::{ACIA, finish, firmware, options};

const TIMER: &str = "[[device]]\nkind = '6840'\nat = 0xE000\nirq = 'irq'\n";
const WORK: &str = "ldb #60 | work: inc $200 | decb | bne work";

/// Gives the report of the eager engine.
fn assert_native_and_exact(firmware: Firmware) -> Report {
    let run = |engine| {
        let options = options(&format!("max_cycles = 200_000\nno_idle_skip = true\nengine = '{engine}'"));
        finish(Machine::new(&firmware, &options).unwrap()).0
    };
    let (expected, report) = (run("interp"), run("eager"));
    assert_eq!(
        (report.reason, report.cycles, &report.state_hash),
        (expected.reason, expected.cycles, &expected.state_hash)
    );
    let (_, for_accesses) = report.interpreted_because.iter().find(|(cause, _)| *cause == "access").unwrap();
    assert!(*for_accesses < 200 && report.native_cycles > report.cycles / 10 * 8, "{report}");
    report
}

#[test]
fn a_program_that_looks_for_a_key_now_and_then_stays_native() {
    assert_native_and_exact(firmware(ACIA, &format!("lda #$15 | sta status | loop: {WORK} | lda status | bra loop")));
}

#[test]
fn a_wait_that_is_not_skipped_stays_native() {
    assert_native_and_exact(firmware(ACIA, "lda #$15 | sta status | loop: lda status | bra loop"));
}

#[test]
fn a_counter_is_read_on_the_cycle_of_the_access() {
    // Timer 1 counts down once a cycle from $FFFF, and the two reads of it are 6 + 6 cycles apart.
    let start = "lda #1 | sta $E001 | lda #2 | sta $E000";
    let program =
        format!("{start} | loop: ldd $E002 | std $200 | ldd $E002 | subd $200 | cmpd #-12 | beq loop | sta exit");
    assert_eq!(assert_native_and_exact(firmware(TIMER, &program)).cycles / 100, 2_000);
}

#[test]
fn a_write_that_brings_an_interrupt_forward_ends_native_code_in_time() {
    let start = "lds #$800 | lda #1 | sta $E001 | lda #$42 | sta $E000 | andcc #0";
    let handler = "irq: lda $E001 | ldd #$FFFF | std $E002 | ldb 2,s | addb $202 | stb $202 | rti";
    assert_native_and_exact(firmware(
        TIMER,
        &format!("{start} | loop: ldd #300 | std $E002 | {WORK} | bra loop | {handler}"),
    ));
}

#[test]
fn a_68000_reaches_a_register_at_an_odd_address() {
    let board = Board::parse("extends = 'bare'\ncpu = '68000'\n[[device]]\nkind = '6840'\nat = 0x4000\n").unwrap();
    // loop: add.b $4003.w,d0; bra loop
    let code = [0, 0x8000, 0, 8, 0xD038, 0x4003, 0x60FA];
    assert_native_and_exact(Firmware::new(board).with_bytes(0, &code.map(u16::to_be_bytes).concat()));
}
