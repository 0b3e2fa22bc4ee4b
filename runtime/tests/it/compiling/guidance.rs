//! Hints and profiles.

use super::*;

/// Copies 16 bytes from X to $3000, and calls them.
const LOADER: &str = "load: ldu #$3000|ldb #16|copy: lda ,x+|sta ,u+|decb|bne copy|jmp $3000";

fn runs_from_ram() -> Firmware {
    firmware("", &format!("lds #$800|ldx #work|bsr load|clr exit|{LOADER}|org $1100|{WORK}|fdb 0,0,0,0"))
}

#[test]
fn code_that_is_copied_to_ram_needs_a_hint_or_a_profile() {
    let firmware = runs_from_ram();
    assert!(native_share(&firmware, Guidance::default()) < 5.0);
    let copy = "\u{FEFF}[[copy]]\r\nfrom = 0x1100\r\nto = '$3000'\r\nsize = 16\r\n";
    assert!(native_share(&firmware, hints(copy).unwrap()) > 99.0);
    assert!(native_share(&firmware, profile_of(&firmware)) > 99.0);
}

#[test]
fn the_jit_takes_what_was_missed() {
    let firmware = firmware("", &format!("lds #$800|again: ldx #work|bsr load|bra again|{LOADER}|{WORK}|fdb 0,0,0,0"));
    let (compiled, _) = Compiled::new(&firmware, &Options::default(), &Settings::default(), |_, _| {}).unwrap();
    let (report, _) = finish(compiled.machine(&options("max_cycles = 200_000\nengine = 'eager'")).unwrap());
    assert!(report.native_cycles > 190_000, "{report}");
}

#[test]
fn a_profile_keeps_programs_that_share_addresses_apart() {
    let first = "first: ldy #4000|inca|inca|inca|leay -1,y|bne *-5|rts|fdb 0,0";
    let second = "second: clra|ldx #4000|decb|decb|decb|leax -1,x|bne *-5|rts|fdb 0,0";
    let calls = "ldx #first|bsr load|ldx #second|bsr load|ldx #first|bsr load";
    let firmware = firmware("", &format!("lds #$800|{calls}|clr exit|{LOADER}|{first}|{second}"));
    assert!(native_share(&firmware, profile_of(&firmware)) > 95.0);
}

#[test]
fn many_programs_at_one_address_are_not_taken_for_one_that_is_patched() {
    let operations = ["inca", "deca", "incb", "decb", "coma", "comb", "nega", "negb"];
    let calls = operations.map(|name| format!("ldx #of_{name}|lbsr load")).join("|");
    let programs = operations.map(|name| {
        let body = format!("{name}|").repeat(70);
        format!("of_{name}: ldy #300|{body}leay -1,y|bne *-72|rts")
    });
    let loader = LOADER.replace("#16", "#80");
    let firmware = firmware("", &format!("lds #$800|{calls}|clr exit|{loader}|{}", programs.join("|")));
    assert!(native_share(&firmware, profile_of(&firmware)) > 95.0);
}

#[test]
fn a_loaded_program_may_overwrite_its_own_start() {
    let program = "program: ldx #$3000|ldy #6000|spin: clr ,x|leay -1,y|bne spin|rts|fdb 0";
    let firmware = firmware("", &format!("lds #$800|ldx #program|bsr load|clr exit|{LOADER}|{program}"));
    assert!(native_share(&firmware, profile_of(&firmware)) > 95.0);
}

#[test]
fn a_profile_that_shows_frequent_interrupts_shortens_the_interpreters_walks() {
    let board = "[[device]]\nkind = 'ticker'\nperiod = 500\nirq = 'irq'";
    let work = format!("ldy #2000|spin: {}leay -1,y|bne spin", "inca|".repeat(100));
    let code = format!("lds #$800|andcc #$EF|{work}|clr exit|irq: rti");
    let firmware = firmware(board, &code);
    let shares = [Guidance::default(), profile_of(&firmware)].map(|guidance| native_share(&firmware, guidance));
    assert!(shares[0] < 85.0 && shares[1] > 92.0, "{shares:?}");
}

#[test]
fn hints_add_and_remove_code() {
    let program = format!(
        "lds #$800|ldd #work+$1111|subd $1200|tfr d,x|jsr ,x|clr exit|bra *|org $1100|{WORK}|org $1200|fdb $1111"
    );
    let share = |text| native_share(&firmware("", &program), hints(text).unwrap());
    assert!(share("sweep = false") < 5.0);
    assert!(share("sweep = false\nentries = [0x1100]") > 99.0);
    assert!(share("sweep = false\n[[jump]]\nat = 0x100C\ntargets = [0x1100]") > 99.0);
    assert!(share("[[data]]\nat = 0x1100\nsize = 16") < 5.0);
}

#[test]
fn mistakes_are_named() {
    let mistake = |guidance: lift68::Result<Guidance>| {
        let listing =
            guidance.and_then(|it| lift68_tools::analysis::Listing::new(&runs_from_ram(), &Options::default(), &it));
        listing.err().unwrap().to_string()
    };
    for (text, expected) in [
        ("entires = [1]", "hints.toml:1: unknown key `entires`; did you mean `entries`?"),
        ("entries = [\n1,\n'nowhere']", "hints.toml:3: `nowhere` is not a hexadecimal address"),
        ("[[data]]\nat = 0\nsize = 0xFFFFFFFF", "hints.toml:3: `size` is too large"),
        ("[[inline]]\nsubroutine = 0", "hints.toml:2: give either `size` or `until`"),
    ] {
        let message = mistake(hints(text));
        assert!(message.contains(expected), "{message}");
    }
    assert!(mistake(Ok(profile_of(&firmware("", "clr exit")))).contains("recorded with other images"));
    assert!(mistake(Guidance::default().with_profile("Cargo.toml")).contains("not a profile"));
}

/// The file was written by the first release, and must never be written again.
#[test]
fn a_stored_profile_of_format_1_still_guides_compiling() {
    let folder = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/profiles");
    let firmware =
        Firmware::new(lift68::Board::open("searle-6809").unwrap()).with_image(&format!("{folder}/basic.s19")).unwrap();
    let followed = |guidance| {
        let mut settings = lift68_tools::compile::Settings::default();
        settings.guidance = guidance;
        lift68_tools::compile::Compiled::new(&firmware, &Options::default(), &settings, |_, _| {}).unwrap().1.followed
    };
    let profile = Guidance::default().with_profile(format!("{folder}/basic.profile")).unwrap();
    assert!(followed(profile) > followed(Guidance::default()));
}
