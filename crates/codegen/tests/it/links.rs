//! Calls, returns and jumps from one region to another.

use std::ops::Range;
use std::sync::Arc;

use lift68_codegen::{Compiler, HostCpu, Links, NativeCode, RegionEntry};
use lift68_core::{Bus, NativeState};
use lift68_ir::region::{Cfg, Checks, Edge, Node, Passes, Region, Target, assemble_with};
use lift68_ir::{Builder, Flow, Reg, Value};

use crate::toy;

const CALLS_LEFT: Reg = Reg(0);
const SUM: Reg = Reg(1);
const RETURN_ADDRESS: Reg = Reg(2);
/// How far past its call the subroutine returns.
const SKIPPED: Reg = Reg(3);

const PARTS: [Range<u32>; 3] = [0..4, 4..6, 6..7];
const END: u32 = 0x8000;

/// The first part calls the second, which jumps to the third, which returns.
fn instruction(b: &Builder) -> Flow {
    let add = |reg, step: u32| b.set(reg, b.add(b.get(reg), step));
    match b.pc() {
        0 => {
            b.set(RETURN_ADDRESS, 1);
            add(CALLS_LEFT, u32::MAX);
            return Flow::Call(4.into());
        }
        1 => add(SUM, 1000),
        2 => return Flow::Branch { taken: b.get(CALLS_LEFT), target: 0 },
        3 => return Flow::Jump(END.into()),
        4 => add(SUM, 1),
        5 => return Flow::Jump(6.into()),
        _ => return Flow::Return(b.add(b.get(RETURN_ADDRESS), b.get(SKIPPED))),
    }
    Flow::Next
}

/// Every instruction is an entry, and every way out goes through the entry table.
fn regions(instruction: fn(&Builder) -> Flow, passes: Passes) -> [Region; 3] {
    let (model, instructions) = toy::program(7, instruction);
    PARTS.map(|part| {
        let target = |pc| if part.contains(&pc) { Target::Node((pc - part.start) as usize) } else { Target::Dispatch };
        let node = |pc: u32| {
            let instruction = Arc::new(instructions[pc as usize].clone());
            let ways = match instruction.flow {
                Flow::Branch { target, .. } => vec![pc + 1, target],
                Flow::Jump(Value::Const(target)) | Flow::Call(Value::Const(target)) => vec![target],
                Flow::Return(_) => vec![],
                _ => vec![pc + 1],
            };
            let edges = ways.into_iter().map(|pc| Edge { pc, to: target(pc), likelihood: 0.5 }).collect();
            let otherwise = Target::Dispatch;
            Node { instruction, checks: Checks::Shared, checks_fixed_stores: false, is_copy: false, edges, otherwise }
        };
        let nodes = part.clone().map(node).collect();
        let entries = (0..part.len()).collect();
        assemble_with(&Cfg { nodes, entries, longest_wait: 0, max_unchecked: Cfg::USUAL_MAX_UNCHECKED }, &model, passes)
    })
}

/// Runs from address 0, with the entries at some addresses left out. Gives the cycles that it took.
fn run(regions: &[Region], unlinked: &[u32], state: &mut NativeState, budget: i32) -> i32 {
    let mut links = Links::new(regions[0].register_bits);
    let mut compiler = Compiler::new(HostCpu::This).unwrap();
    for region in regions {
        let number = links.add(NativeCode::load(&compiler.compile(region).unwrap()).unwrap().into()).unwrap();
        for (entry, port) in region.ports.entries.iter().enumerate().filter(|(_, port)| !unlinked.contains(&port.pc)) {
            links.link(port.pc, RegionEntry { region: number, entry });
        }
    }
    let mut bus = Bus::new(&toy::SPEC, toy::memory());
    let (last, _) = links.enter(&mut bus, state, links.find(0).unwrap(), budget, &mut |_, _, _| false);
    budget - regions[last - 1].ports.recover(Links::context(&mut bus.memory), state).1
}

fn state(calls: u32, skipped: u32) -> NativeState {
    let mut state = NativeState::default();
    state.registers[..4].copy_from_slice(&[calls, 0, 0, skipped]);
    state
}

#[test]
fn the_pass_makes_calls_returns_and_direct_links_of_what_would_be_looked_up() {
    let ends = |is_on| {
        regions(instruction, Passes { link_regions: is_on, ..Passes::ALL }).map(|region| {
            let text = region.to_string();
            ["call 4,", " then entry1", "link ", "return ", "dispatch "].map(|end| text.matches(end).count())
        })
    };
    assert_eq!(ends(true), [[1, 1, 1, 0, 0], [0, 0, 1, 0, 0], [0, 0, 0, 1, 0]]);
    assert_eq!(ends(false), [[0, 0, 0, 0, 2], [0, 0, 0, 0, 1], [0, 0, 0, 0, 1]]);
}

#[test]
fn the_guest_returns_where_it_likes() {
    let regions = regions(instruction, Passes::ALL);
    for (skipped, sum, cycles) in [(0, 5005, 31), (1, 5, 26)] {
        let mut state = state(5, skipped);
        assert_eq!((run(&regions, &[], &mut state, 100), state.pc, state.registers[1]), (cycles, END, sum));
    }
}

#[test]
fn a_stray_return_finds_the_entry_of_the_region_that_made_it() {
    let mut state = state(5, 5);
    assert_eq!((run(&regions(instruction, Passes::ALL), &[], &mut state, 50), state.pc), (49, 6));
    assert_eq!(state.registers[..2], [4, 1]);
}

#[test]
fn an_empty_slot_is_no_entry_for_the_highest_address() {
    let mut state = state(5, u32::MAX - 1);
    assert_eq!((run(&regions(instruction, Passes::ALL), &[], &mut state, 50), state.pc), (4, u32::MAX));
}

#[test]
fn a_deadline_or_a_missing_entry_leaves_from_any_depth() {
    let regions = regions(instruction, Passes::ALL);
    for budget in 1..30 {
        let mut state = state(5, 0);
        let cycles = run(&regions, &[], &mut state, budget);
        assert!((budget - 3..budget).contains(&cycles), "{cycles} of {budget}");
        assert_eq!(state.pc, [0, 4, 5, 6, 1, 2][cycles as usize % 6]);
    }
    for (unlinked, cycles) in [(4, 1), (6, 3), (2, 4)] {
        let mut state = state(5, 1);
        assert_eq!((run(&regions, &[unlinked], &mut state, 100), state.pc), (cycles, unlinked));
    }
}

#[test]
fn a_return_with_no_call_goes_on() {
    let jumping = |b: &Builder| match instruction(b) {
        Flow::Call(target) => Flow::Jump(target),
        flow => flow,
    };
    let regions = regions(jumping, Passes::ALL);
    let mut whole = state(5, 0);
    assert_eq!((run(&regions, &[], &mut whole, 100), whole.pc, whole.registers[1]), (31, END, 5005));
    let mut cut_short = state(5, 0);
    assert_eq!((run(&regions, &[1], &mut cut_short, 100), cut_short.pc), (4, 1));
}

#[test]
fn calls_that_never_return_do_not_fill_the_hosts_stack() {
    let never_returning = |b: &Builder| if b.pc() == 6 { Flow::Jump(2.into()) } else { instruction(b) };
    let regions = regions(never_returning, Passes::ALL);
    let mut state = state(2_000_000, 0);
    assert_eq!((run(&regions, &[], &mut state, 1 << 30), state.registers[1]), (10_000_001, 2_000_000));
}
