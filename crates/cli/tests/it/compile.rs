//! `lift68 compile` and its executables as processes.

use std::fs;
use std::path::Path;
use std::process::{Command, Output, Stdio};

use serde_json::Value as Json;
use tempfile::TempDir;

const LIFT68: &str = env!("CARGO_BIN_EXE_lift68");
const CORPUS: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../../corpus");

fn run(program: impl AsRef<Path>, folder: &TempDir, arguments: &[&str]) -> Output {
    Command::new(program.as_ref()).current_dir(folder).args(arguments).stdin(Stdio::null()).output().unwrap()
}

fn report(folder: &TempDir) -> Json {
    serde_json::from_slice(&fs::read(folder.path().join("report.json")).unwrap()).unwrap()
}

fn assert_refused(output: Output, cause: &str) {
    let message = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.code() == Some(125) && message.contains(cause), "{message}");
}

#[test]
fn an_executable_needs_none_of_its_sources_and_knows_when_it_is_damaged() {
    let (sources, elsewhere) = (TempDir::new().unwrap(), TempDir::new().unwrap());
    fs::copy(format!("{CORPUS}/6809/forth.s19"), sources.path().join("forth.s19")).unwrap();
    fs::write(sources.path().join("board.toml"), "extends = 'bare'\ncpu = '6809'").unwrap();
    let reference =
        run(LIFT68, &sources, &["run", "forth.s19", "--board=board.toml", "--engine=interp", "--report=report.json"]);
    let expected = report(&sources);
    let program = elsewhere.path().join("forth");
    let compiled =
        run(LIFT68, &sources, &["compile", "forth.s19", "--board=board.toml", "-o", program.to_str().unwrap()]);
    assert!(compiled.status.success() && String::from_utf8_lossy(&compiled.stdout).contains("unresolved"));
    sources.close().unwrap();

    let output = run(&program, &elsewhere, &["--no-jit", "--report=report.json"]);
    assert_eq!((output.status, output.stdout), (reference.status, reference.stdout));
    let found = report(&elsewhere);
    ["reason", "cycles", "registers", "state_hash"].into_iter().for_each(|key| assert_eq!(found[key], expected[key]));
    assert!(found["native_cycles"].as_f64().unwrap() > 0.99 * found["cycles"].as_f64().unwrap());

    assert_eq!(run(&program, &elsewhere, &["--max-cycles=5000", "--save=half"]).status.code(), Some(124));
    run(&program, &elsewhere, &["--no-jit", "--restore=half", "--report=report.json"]);
    assert_eq!(report(&elsewhere)["state_hash"], expected["state_hash"]);

    // Another process does the damage: a file that this one had open for writing might not start.
    if cfg!(target_os = "linux") {
        assert!(run("truncate", &elsewhere, &["--size=-100", "forth"]).status.success());
        assert_refused(run(&program, &elsewhere, &[]), "damaged");
    }
}

/// Compiles a driver of the corpus for its board, with more keys after a piece of its text, and deletes the sources.
fn compile_driver(driver: &str, [piece, keys]: [&str; 2], file: (&str, &[u8]), elsewhere: &TempDir) {
    let sources = TempDir::new().unwrap();
    let board = fs::read_to_string(format!("{CORPUS}/devices/{driver}.toml")).unwrap();
    fs::write(sources.path().join("board.toml"), board.replace(piece, &format!("{piece}{keys}"))).unwrap();
    fs::write(sources.path().join(file.0), file.1).unwrap();
    let (image, program) = (format!("{CORPUS}/devices/{driver}.s19"), elsewhere.path().join("out"));
    let compiled = run(LIFT68, &sources, &["compile", &image, "--board=board.toml", "-o", program.to_str().unwrap()]);
    assert!(compiled.status.success(), "{compiled:?}");
    assert_eq!(fs::read_dir(&sources).unwrap().count(), 2, "compiling writes none of the board's files");
}

#[test]
fn an_executable_carries_the_capture_that_its_board_reads() {
    let folder = TempDir::new().unwrap();
    let capture = fs::read(format!("{CORPUS}/devices/68000/sio.pcap")).unwrap();
    compile_driver("68000/sio", ["irq = 4", "\npcap_out = 'sent.pcap'"], ("sio.pcap", &capture), &folder);
    assert_eq!(run(folder.path().join("out"), &folder, &[]).stdout, b"hello\n~~ again\ndisconnected\n");
    assert!(folder.path().join("sent.pcap").exists());
}

#[test]
fn an_executable_carries_the_character_rom_of_its_board() {
    let screen_with_font_of = |byte| {
        let folder = TempDir::new().unwrap();
        compile_driver("6809/text", ["at = 0xE020", ", character_rom = 'font'"], ("font", &[byte; 8192]), &folder);
        assert!(run(folder.path().join("out"), &folder, &["--screenshot=screen.png"]).status.success());
        fs::read(folder.path().join("screen.png")).unwrap()
    };
    assert_ne!(screen_with_font_of(0x00), screen_with_font_of(0x55));
}

#[test]
fn a_manifests_case_gives_the_defaults() {
    let folder = TempDir::new().unwrap();
    let manifest = format!("{CORPUS}/mcu/tests.toml");
    assert_refused(run(LIFT68, &folder, &["compile", &manifest, "-o", "out"]), "choose one with --filter");
    assert!(run(LIFT68, &folder, &["compile", &manifest, "--filter=the SCI reports", "-o", "out"]).status.success());
    assert!(run(folder.path().join("out"), &folder, &["--report=report.json"]).status.success());
    assert_eq!(report(&folder)["reason"], "expect");
}

#[test]
fn a_failed_compile_changes_no_file() {
    let folder = TempDir::new().unwrap();
    fs::write(folder.path().join("code.bin"), [0x20, 0xFE]).unwrap();
    let compile = |flags: &[&str]| run(LIFT68, &folder, &[&["compile", "code.bin@1000", "--cpu=6809"], flags].concat());
    assert_refused(compile(&["-o", "out", "--hints=missing.toml"]), "missing.toml");
    assert_refused(compile(&["-o", "out", "--stop-at=nowhere"]), "nowhere");
    assert_refused(compile(&["-o", "no/such/folder"]), "no/such/folder");
    assert_refused(compile(&["-o", "code.bin"]), "would replace");
    assert_eq!(fs::read_dir(&folder).unwrap().count(), 1);
    assert_eq!(fs::read(folder.path().join("code.bin")).unwrap(), [0x20, 0xFE]);
}

#[test]
fn a_cases_input_is_typed_unless_the_executable_is_given_other_input() {
    let folder = TempDir::new().unwrap();
    // 6809: `loop: lda getchar; beq loop; sta putchar; bra loop`
    fs::write(folder.path().join("echo"), [0xB6, 0xFF, 0x02, 0x27, 0xFB, 0xB7, 0xFF, 0x00, 0x20, 0xF6]).unwrap();
    fs::write(folder.path().join("case.toml"), "[[case]]\ncpu = '6809'\nimages = ['echo@1000']\ninput = 'kept'")
        .unwrap();
    fs::write(folder.path().join("other"), "piped").unwrap();
    assert!(run(LIFT68, &folder, &["compile", "case.toml", "-o", "out"]).status.success());
    let program = folder.path().join("out");
    assert_eq!(run(&program, &folder, &[]).stdout, b"kept");
    assert_eq!(run(&program, &folder, &["--send=sent"]).stdout, b"sent");
    let other = fs::File::open(folder.path().join("other")).unwrap();
    assert_eq!(Command::new(&program).stdin(other).output().unwrap().stdout, b"piped");
}
