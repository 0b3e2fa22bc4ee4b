//! A CPU whose instruction at address `n` is whatever a closure says, and a way to run straight or looping code of it.

use std::sync::Arc;

use lift68_codegen::baseline::{CodeSpace, DispatchTable, ExitKind, Setting, Start};
use lift68_codegen::{Compiler, HostCpu, Links, NativeCode};
use lift68_core::{Bus, CpuSpec, Memory, NativeState, Register, Width};
use lift68_ir::region::{Cfg, Checks, Edge, Node, Passes, Reason, Region, Target, assemble_with};
use lift68_ir::{Builder, Code, CpuModel, Flow, Instruction, Lift, Reg, Value, lift};

pub const REGISTERS: u8 = 6;

/// After those, there are two bytes.
pub const HIGH: Reg = Reg(REGISTERS);
pub const LOW: Reg = Reg(REGISTERS + 1);

pub static SPEC: CpuSpec = CpuSpec {
    name: "toy",
    pc_bits: 32,
    registers: &{
        let mut registers = [Register::new("r", Width::Long); REGISTERS as usize + 2];
        registers[HIGH.0 as usize] = Register::new("high", Width::Byte);
        registers[LOW.0 as usize] = Register::new("low", Width::Byte);
        registers
    },
    ..*lift68_cpu_6809::MODELS[0].spec
};

/// Plain memory, in which every branch is expected to stay in its trace.
pub const SETTING: Setting = Setting {
    switch: 0,
    bank: 0,
    may_switch: &|_| false,
    may_hoist: &|_| true,
    is_usual_way: &|_, _| true,
    has_indirect_memory: false,
    has_wait_cycles: false,
};

struct Lifter<F>(F);

impl<F: Fn(&Builder) -> Flow + Sync> Lift for Lifter<F> {
    fn registers(&self) -> &'static [Register] {
        SPEC.registers
    }

    fn lift(&self, b: &Builder) -> Flow {
        b.set_length(1);
        b.cycles(1);
        self.0(b)
    }
}

pub fn memory() -> Memory {
    let mut memory = Memory::new(&SPEC).with_flat_ram();
    memory.touch(0);
    memory
}

/// The instructions at `0..count`, each of which takes one cycle.
pub fn program(count: u32, instruction: impl Fn(&Builder) -> Flow + Sync + 'static) -> (CpuModel, Vec<Instruction>) {
    let model =
        CpuModel { spec: &SPEC, lifter: Box::leak(Box::new(Lifter(instruction))), ..lift68_cpu_6809::MODELS[0] };
    let memory = memory();
    (model, (0..count).map(|pc| lift(&model, Code::new(&memory), pc)).collect())
}

pub fn region(count: u32, instruction: impl Fn(&Builder) -> Flow + Sync + 'static) -> Region {
    region_of(&program(count, instruction), Passes::ALL)
}

pub fn region_of((model, instructions): &(CpuModel, Vec<Instruction>), passes: Passes) -> Region {
    let count = instructions.len() as u32;
    let edge = |pc| Edge { pc, to: if pc < count { Target::Node(pc as usize) } else { Target::Exit }, likelihood: 0.5 };
    let node = |pc| {
        let instruction = Arc::new(instructions[pc as usize].clone());
        let edges = match instruction.flow {
            Flow::Branch { target, .. } => {
                // A branch out of the region is the likely way, and the way on is a detour.
                let likelihood = if target < count { 0.5 } else { 0.9 };
                vec![Edge { likelihood: 1.0 - likelihood, ..edge(pc + 1) }, Edge { likelihood, ..edge(target) }]
            }
            Flow::Jump(Value::Const(target)) => vec![edge(target)],
            // A computed jump is expected to reach any later instruction.
            Flow::Jump(_) => (pc + 1..count).map(edge).collect(),
            _ => vec![edge(pc + 1)],
        };
        let (checks, otherwise) = (Checks::Shared, Target::Exit);
        Node { instruction, checks, checks_fixed_stores: false, is_copy: false, edges, otherwise }
    };
    let cfg = Cfg {
        nodes: (0..count).map(node).collect(),
        entries: vec![0],
        longest_wait: 0,
        max_unchecked: Cfg::USUAL_MAX_UNCHECKED,
    };
    assemble_with(&cfg, model, passes)
}

/// Gives why it left, and the cycles that it took.
pub fn run(region: &Region, state: &mut NativeState, memory: &mut Memory, budget: i32) -> (Reason, i32) {
    let code = Compiler::new(HostCpu::This).unwrap().compile(region).unwrap();
    let mut links = Links::new(region.register_bits);
    let number = links.add(NativeCode::load(&code).unwrap().into()).unwrap();

    let mut bus = Bus::new(&SPEC, std::mem::replace(memory, Memory::new(&SPEC)));
    links
        .enter(&mut bus, state, lift68_codegen::RegionEntry { region: number, entry: 0 }, budget, &mut |_, _, _| false);
    *memory = bus.memory;
    let (exit, left) = region.ports.recover(Links::context(memory), state);
    (exit.unwrap().reason, budget - left)
}

/// Runs a program that only goes forward as baseline code, to its end. Says whether the host has that tier.
pub fn run_baseline(
    (model, instructions): &(CpuModel, Vec<Instruction>),
    state: &mut NativeState,
    memory: &mut Memory,
) -> bool {
    let Ok(mut space) = CodeSpace::new(model, None) else { return false };
    let mut bus = Bus::new(&SPEC, std::mem::replace(memory, Memory::new(&SPEC)));
    while let Some(rest @ [_, ..]) = instructions.get(state.pc as usize..) {
        let goes_on = |it: &&Instruction| !matches!(it.flow, Flow::Jump(_));
        let mut trace = rest[..rest.len().min(1 + rest.iter().take_while(goes_on).count())].to_vec();
        let start = (DispatchTable::default(), Start::Block(space.emit(&mut trace, &SETTING).unwrap().0));
        assert!(matches!(space.enter(&mut bus, state, start, 100, &mut |_, _, _| false).0, ExitKind::Unlinked(_)));
    }
    *memory = bus.memory;
    true
}
