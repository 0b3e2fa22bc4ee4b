//! What the passes make of small regions, and what the verifier refuses.

use lift68_codegen::{Compiler, HostCpu};
use lift68_core::{NativeState, Width};
use lift68_ir::region::{End, Location, Passes, Reason, Region, Step, Table, context};
use lift68_ir::{C, Cmp, Cond, Flow, N, Recipe, Reg, V, Value, X, Z};

use crate::toy;

const ROLLED: Passes = Passes { unroll_loops: false, ..Passes::ALL };

/// Counts r0 down to zero.
fn countdown() -> Region {
    countdown_with(ROLLED)
}

fn countdown_with(passes: Passes) -> Region {
    let program = toy::program(2, |b| {
        if b.pc() == 1 {
            return Flow::Branch { taken: b.test(Cond::Ne), target: 0 };
        }
        let recipe = Recipe::Sub { width: Width::Long, lhs: b.get(Reg(0)), rhs: 1.into(), borrow: 0.into() };
        b.define_flags(N | Z | V | C | X, recipe);
        b.set(Reg(0), b.result(recipe));
        Flow::Next
    });
    toy::region_of(&program, passes)
}

/// Adds up the bytes at r0 + 2, r0 + 6 and r0 + 10 in r1.
fn sum() -> Region {
    toy::region(3, |b| {
        b.set(Reg(1), b.add(b.get(Reg(1)), b.load(Width::Byte, b.add(b.get(Reg(0)), 4 * b.pc() + 2))));
        Flow::Next
    })
}

fn state(r0: u32) -> NativeState {
    let mut state = NativeState::default();
    state.registers[0] = r0;
    state
}

#[test]
fn a_counting_loop_computes_no_flag() {
    let region = countdown();
    let text = region.to_string();
    let (_, block) = text.split_once("block0(").and_then(|(_, rest)| rest.split_once("\nblock0(")).unwrap();
    assert_eq!(block.matches(" = ne.long ").count() + block.matches(" = eq.long ").count(), 1, "{text}");
    assert!(!block.contains("xor") && !block.contains("below"), "{text}");
}

#[test]
fn a_loop_stores_its_register_only_on_the_ways_out() {
    for is_on in [true, false] {
        let text = countdown_with(Passes { hold_registers_in_loops: is_on, ..ROLLED }).to_string();
        // With the pass, the exit at the deadline and the exit at zero each have their own.
        assert_eq!(text.matches("context[0].long = ").count(), if is_on { 2 } else { 1 }, "{text}");
    }
}

#[test]
fn a_loop_stops_short_of_its_deadline_with_its_flags_whole() {
    for budget in 1..24 {
        let mut state = state(0x8000_0008);
        let (reason, cycles) = toy::run(&countdown(), &mut state, &mut toy::memory(), budget);
        assert_eq!((reason, cycles, state.pc), (Reason::Budget, (budget - 1) / 2 * 2, 0));
        assert_eq!(state.registers[0], 0x8000_0008 - cycles as u32 / 2);
        assert_eq!((state.flags.n, state.flags.v), ((1..=8).contains(&(cycles / 2)), cycles / 2 == 9));
    }
}

#[test]
fn accesses_near_one_base_share_a_guard() {
    let (region, mut memory, mut state) = (sum(), toy::memory(), state(0xFE));
    assert_eq!(region.guards.iter().map(|guard| guard.bytes).collect::<Vec<_>>(), [9]);
    memory.load(0x100, &[1, 0, 0, 0, 20, 0, 0, 0, 200]).unwrap();
    assert_eq!(toy::run(&region, &mut state, &mut memory, 100), (Reason::Uncovered, 3));
    assert_eq!(state.registers[1], 221);
}

#[test]
fn a_guard_that_reaches_past_the_top_of_memory_fails_before_any_effect() {
    let (mut memory, mut after) = (toy::memory(), state(0xFFF6));
    memory.touch(0xFFF8);
    assert_eq!(toy::run(&sum(), &mut after, &mut memory, 100), (Reason::Access, 0));
    assert_eq!(after, state(0xFFF6));
}

#[test]
fn the_verifier_refuses_what_could_leave_the_arena_or_is_undefined() {
    let refusal = |spoil: fn(&mut Region)| {
        let mut region = sum();
        spoil(&mut region);
        Compiler::new(HostCpu::This).unwrap().compile(&region).err().map(|error| error.to_string()).unwrap_or_default()
    };
    fn store(region: &mut Region, table: Table, index: Value, offset: i32) {
        let at = Location { table, index, offset };
        region.blocks[0].body.steps.push(Step::Store { value: 0.into(), width: Width::Long, at });
    }
    assert_eq!(refusal(|region| store(region, Table::Context, 0.into(), 1020)), "");
    assert!(refusal(|region| store(region, Table::Context, 0.into(), 1021)).contains("leaves its table"));
    assert!(refusal(|region| store(region, Table::Context, 0.into(), -1)).contains("leaves its table"));
    assert!(refusal(|region| store(region, Table::Storage, 0.into(), -2000)).contains("leaves its table"));
    assert!(
        refusal(|region| store(region, Table::Storage, region.blocks[0].parameters[0], 0)).contains("leaves its table")
    );
    assert!(refusal(|region| region.guards[0].at.offset = 1 << 25).contains("leaves its table"));
    assert!(
        refusal(|region| region.blocks[0].body.steps.retain(|step| !matches!(step, Step::Load { .. })))
            .contains("not defined")
    );
    assert!(
        refusal(|region| region.entries[0].body.end = End::Jump { block: 0, arguments: vec![] })
            .contains("does not fit")
    );
}

#[test]
fn a_long_chain_of_unlikely_branches_fits_on_the_stack() {
    let region = toy::region(4000, |b| Flow::Branch {
        taken: b.compare(Cmp::Eq, Width::Long, b.get(Reg(0)), b.pc()),
        target: 5000,
    });
    assert_eq!(toy::run(&region, &mut state(3900), &mut toy::memory(), 5000), (Reason::Uncovered, 3901));
}

#[test]
fn memory_is_big_endian_and_a_load_sees_earlier_stores() {
    let region = toy::region(4, |b| {
        let at = |offset: u32| b.add(b.get(Reg(0)), offset);
        match b.pc() {
            0 => b.store(Width::Long, at(8), b.add(b.load(Width::Long, at(0)), 1)),
            1 => b.store(Width::Word, at(9), b.load(Width::Word, at(4))),
            2 => b.store(Width::Word, at(6), 0xABCD),
            _ => b.set(Reg(1), b.load(Width::Long, at(7))),
        }
        Flow::Next
    });
    let (mut memory, mut state) = (toy::memory(), state(0x100));
    memory.load(0x100, &[0x11, 0x22, 0x33, 0x44, 0x55, 0x66]).unwrap();
    toy::run(&region, &mut state, &mut memory, 100);
    assert_eq!(memory.storage()[0x106..0x10C], [0xAB, 0xCD, 0x11, 0x55, 0x66, 0x45]);
    assert_eq!(state.registers[1], 0xCD11_5566);
}

#[test]
fn a_store_below_an_earlier_load_widens_its_guard_and_makes_it_one_for_writing() {
    let region = toy::region(2, |b| {
        match b.pc() {
            0 => b.set(Reg(1), b.load(Width::Byte, b.add(b.get(Reg(0)), 6))),
            _ => b.store(Width::Byte, b.add(b.get(Reg(0)), 2), 0),
        }
        Flow::Next
    });
    let guards: Vec<_> = region.guards.iter().map(|guard| (guard.at.table, guard.at.offset, guard.bytes)).collect();
    assert_eq!(guards, [(Table::WriteRun, 2, 5)]);
}

#[test]
fn the_verifier_holds_code_to_the_bits_that_it_declares_and_lets_it_write_no_table() {
    let refusal = |spoil: fn(&mut Region)| {
        let mut region = countdown();
        spoil(&mut region);
        region.verify().err().unwrap_or_default()
    };
    fn store(region: &mut Region, table: Table, offset: i32) {
        let at = Location { table, index: 0.into(), offset };
        region.blocks[0].body.steps.push(Step::Store { value: 0.into(), width: Width::Long, at });
    }
    assert!(refusal(|region| store(region, Table::Displacement, 1 << 26)).contains("Displacement is written"));
    assert!(refusal(|region| store(region, Table::ReadRun, 0)).contains("ReadRun is written"));
    assert!(refusal(|region| store(region, Table::Context, 2)).contains("not one word"));
    assert!(refusal(|region| region.register_bits[0] = 0xFFFF).contains("bits that its register lacks"));
    assert!(refusal(|region| region.blocks[0].parameters[1] = 0xFF.into()).contains("its parameter"));
    assert!(
        refusal(|region| {
            let at = Location { table: Table::Storage, index: 0.into(), offset: 0 };
            region.blocks[0].body.steps.insert(0, Step::Load { value: 0xFF.into(), width: Width::Word, at });
        })
        .contains("more bits than it is declared to")
    );
}

#[test]
fn flags_that_cross_joins_outlast_the_registers_that_they_came_from() {
    let region = toy::region(6, |b| {
        let compare = |lhs, rhs| {
            let recipe =
                Recipe::Sub { width: Width::Long, lhs: b.get(Reg(lhs)), rhs: b.get(Reg(rhs)), borrow: 0.into() };
            b.define_flags(N | Z | V | C | X, recipe);
        };
        match b.pc() {
            0 => compare(0, 1),
            1 => return Flow::Branch { taken: b.get(Reg(2)), target: 3 },
            2 => compare(1, 0),
            3 => return Flow::Branch { taken: b.get(Reg(2)), target: 5 },
            4 => {}
            _ => [0, 1].into_iter().for_each(|reg| b.set(Reg(reg), 77)),
        }
        Flow::Next
    });
    for takes_branch in [false, true] {
        let mut state = NativeState::default();
        state.registers[..3].copy_from_slice(&[1, 2, takes_branch.into()]);
        toy::run(&region, &mut state, &mut toy::memory(), 100);
        // 1 - 2 is negative and borrows; 2 - 1 sets no flag.
        assert_eq!((state.flags.n, state.flags.z, state.flags.c), (takes_branch, false, takes_branch));
    }
}

/// Adds the byte at r1 + 2 to r2 and clears the next, r0 times over. Unless r3 is 0, it also stores the sum at r1 + 5 and at r3.
fn loop_over_a_frame(passes: Passes) -> Region {
    let program = toy::program(5, |b| {
        let local = |offset: u32| b.add(b.get(Reg(1)), offset);
        match b.pc() {
            0 => {
                b.set(Reg(2), b.add(b.get(Reg(2)), b.load(Width::Byte, local(2))));
                b.store(Width::Byte, local(3), 0);
            }
            1 => return Flow::Branch { taken: b.compare(Cmp::Eq, Width::Long, b.get(Reg(3)), 0), target: 3 },
            2 => [local(5), b.get(Reg(3))].into_iter().for_each(|at| b.store(Width::Byte, at, b.get(Reg(2)))),
            3 => b.set(Reg(0), b.add(b.get(Reg(0)), u32::MAX)),
            _ => return Flow::Branch { taken: b.get(Reg(0)), target: 0 },
        }
        Flow::Next
    });
    toy::region_of(&program, passes)
}

#[test]
fn a_frame_is_guarded_before_its_loop_but_a_pointer_that_may_be_null_is_not() {
    for is_on in [true, false] {
        let text = loop_over_a_frame(Passes { hoist_guards: is_on, ..Passes::ALL }).to_string();
        let (entry, body) = text.split_once("\nblock0(").unwrap();
        let guards = [entry, body].map(|part| part.matches("run[").count());
        assert_eq!(guards, if is_on { [1, 1] } else { [0, 2] }, "{text}");
        assert_eq!(entry.contains("writerun[") && entry.contains("+2] < 4:"), is_on, "{text}");
    }
}

#[test]
fn a_guard_before_a_loop_covers_all_that_the_loop_writes_there() {
    let mut memory = toy::memory();
    memory.load(0x102, &[7]).unwrap();
    let mut before = state(3);
    before.registers[1] = 0x100;
    before.registers[3] = 0x200;
    let mut after = before;
    assert_eq!(toy::run(&loop_over_a_frame(Passes::ALL), &mut after, &mut memory, 100), (Reason::Uncovered, 15));
    assert_eq!([memory.storage()[0x105], memory.storage()[0x200]], [21, 21]);

    memory.protect(0x105..0x106);
    after = before;
    assert_eq!(toy::run(&loop_over_a_frame(Passes::ALL), &mut after, &mut memory, 100), (Reason::Access, 0));
    assert_eq!(after, before);
}

/// Jumps to r0. Each of the other instructions puts its own address in r1, and leaves.
fn table_of(cases: u32) -> Region {
    toy::region(1 + cases, |b| {
        if b.pc() == 0 {
            return Flow::Jump(b.get(Reg(0)));
        }
        b.set(Reg(1), b.pc());
        Flow::Jump(0x8000.into())
    })
}

#[test]
fn a_jump_with_many_targets_is_a_switch_and_one_with_few_is_not() {
    assert_eq!([4, 5].map(|cases| table_of(cases).to_string().matches("case ").count()), [0, 5]);
}

#[test]
fn a_switch_reaches_each_of_its_cases_and_takes_no_other_address_for_one() {
    let region = table_of(9);
    for target in 1..80 {
        let mut state = state(target);
        toy::run(&region, &mut state, &mut toy::memory(), 100);
        assert_eq!((state.pc, state.registers[1]), if target <= 9 { (0x8000, target) } else { (target, 0) });
    }
}

#[test]
fn a_guard_that_fails_before_a_loop_shows_the_flags_that_the_loop_would_overwrite() {
    let region = toy::region(6, |b| {
        let describe = |value| b.define_flags(N | Z | V | C | X, Recipe::Result { width: Width::Long, value });
        match b.pc() {
            0 => describe(b.get(Reg(0))),
            1 => return Flow::Branch { taken: b.get(Reg(2)), target: 3 },
            2 | 3 => {}
            4 => describe(b.load(Width::Byte, b.get(Reg(1)))),
            _ => return Flow::Branch { taken: b.test(Cond::Ne), target: 4 },
        }
        Flow::Next
    });
    let mut state = state(0x8000_0000);
    // Nothing has opened this page.
    state.registers[1] = 0x9000;
    assert_eq!(toy::run(&region, &mut state, &mut toy::memory(), 100), (Reason::Access, 4));
    assert_eq!((state.pc, state.flags.n), (4, true));
}

#[test]
fn a_store_that_may_be_left_out_does_not_refuse_a_read_of_what_cannot_be_written() {
    let program = toy::program(5, |b| {
        match b.pc() {
            0 => b.set(Reg(2), b.add(b.get(Reg(2)), b.load(Width::Byte, b.get(Reg(1))))),
            1 => return Flow::Branch { taken: b.compare(Cmp::Eq, Width::Long, b.get(Reg(3)), 0), target: 3 },
            2 => b.store(Width::Byte, b.get(Reg(1)), 0),
            3 => b.set(Reg(0), b.add(b.get(Reg(0)), u32::MAX)),
            _ => return Flow::Branch { taken: b.get(Reg(0)), target: 0 },
        }
        Flow::Next
    });
    for hoist_guards in [true, false] {
        let mut memory = toy::memory();
        memory.protect(0x100..0x101);
        let mut state = state(3);
        state.registers[1] = 0x100;
        let region = toy::region_of(&program, Passes { hoist_guards, ..Passes::ALL });
        assert_eq!(toy::run(&region, &mut state, &mut memory, 100), (Reason::Uncovered, 12));
    }
}

/// Adds up r0 bytes from r1 on, in r2.
fn walk(passes: Passes) -> Region {
    let program = toy::program(3, |b| {
        match b.pc() {
            0 => {
                b.set(Reg(2), b.add(b.get(Reg(2)), b.load(Width::Byte, b.get(Reg(1)))));
                b.set(Reg(1), b.add(b.get(Reg(1)), 1));
            }
            1 => {
                let recipe = Recipe::Sub { width: Width::Long, lhs: b.get(Reg(0)), rhs: 1.into(), borrow: 0.into() };
                b.define_flags(N | Z | V | C | X, recipe);
                b.set(Reg(0), b.result(recipe));
            }
            _ => return Flow::Branch { taken: b.test(Cond::Ne), target: 0 },
        }
        Flow::Next
    });
    toy::region_of(&program, passes)
}

#[test]
fn four_turns_of_a_walk_share_a_guard_a_check_of_the_budget_and_a_tag() {
    for (unroll_loops, turns) in [(true, 4), (false, 1)] {
        let text = walk(Passes { unroll_loops, ..Passes::ALL }).to_string();
        let (_, body) = text.split_once("\nblock0(").unwrap();
        let tag = format!("context[{}].long = ", context::TAG);
        let counts =
            ["storage[", &format!("] < {turns}:"), "run[", "lessoreq", &tag].map(|it| body.matches(it).count());
        assert_eq!(counts, [turns, 1, 1, 1, 1], "{text}");
    }
}

#[test]
fn an_unrolled_loop_ends_after_any_turn() {
    let region = walk(Passes::ALL);
    for turns in 1..10 {
        let mut memory = toy::memory();
        memory.load(0x100, &[1, 2, 3, 4, 5, 6, 7, 8, 9, 10]).unwrap();
        let mut state = state(turns);
        state.registers[1] = 0x100;
        assert_eq!(toy::run(&region, &mut state, &mut memory, 100), (Reason::Uncovered, 3 * turns as i32));
        assert_eq!((&state.registers[..3], state.flags.z), (&[0, 0x100 + turns, turns * (turns + 1) / 2][..], true));
    }
}

#[test]
fn two_bytes_that_a_loop_uses_as_a_word_go_round_it_as_one() {
    let program = toy::program(3, |b| {
        match b.pc() {
            0 => b.set(Reg(0), b.add(b.get(Reg(0)), u32::MAX)),
            1 => {
                let sum = b.add(b.or(b.shl(b.get(toy::HIGH), 8), b.get(toy::LOW)), 0x4090);
                b.set(toy::HIGH, b.and(b.shr(sum, 8), 0xFF));
                b.set(toy::LOW, b.and(sum, 0xFF));
            }
            _ => return Flow::Branch { taken: b.get(Reg(0)), target: 0 },
        }
        Flow::Next
    });
    for pair_registers in [true, false] {
        let region = toy::region_of(&program, Passes { pair_registers, ..ROLLED });
        let text = region.to_string();
        let (_, body) = text.split_once("\nblock0(").unwrap();
        assert_eq!(body.contains(" = shl "), !pair_registers, "{text}");
        let mut state = state(5);
        state.registers[usize::from(toy::LOW.0)] = 1;
        toy::run(&region, &mut state, &mut toy::memory(), 100);
        // 5 * $4090 + 1 is $142D1.
        assert_eq!([toy::HIGH, toy::LOW].map(|reg| state.registers[usize::from(reg.0)]), [0x42, 0xD1]);
    }
}
