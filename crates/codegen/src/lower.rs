//! Lowers a region's blocks and steps to Cranelift's IR.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I8, I32};
use cranelift_codegen::ir::{self as clif, BlockArg, InstBuilder, MemFlagsData};
use cranelift_frontend::FunctionBuilder;
use lift68_core::Width;
use lift68_ir::region::{Block, Body, End, Linkage, Location, Region, Step, Table};

use crate::dispatch::{Destination, Frame};
use crate::expression::{Expressions, Form, integer};
use crate::switch;

pub(crate) fn region(builder: &mut FunctionBuilder, region: &Region) {
    let mut create = |source: &Block| {
        let block = builder.create_block();
        source.parameters.iter().for_each(|_| _ = builder.append_block_param(block, I32));
        block
    };
    let entries: Vec<_> = region.entries.iter().map(&mut create).collect();
    let blocks: Vec<_> = region.blocks.iter().map(&mut create).collect();
    let frame = Frame::open(builder, &entries);
    let values = Expressions::new(&region.graph);
    let mut lowering = Lowering { builder, region, entries: &entries, blocks: &blocks, frame, values };
    for (&block, source) in entries.iter().zip(&region.entries).chain(blocks.iter().zip(&region.blocks)) {
        lowering.block(block, source);
    }
    lowering.frame.close(lowering.builder);
}

struct Lowering<'a, 'f> {
    builder: &'a mut FunctionBuilder<'f>,
    region: &'a Region,
    entries: &'a [clif::Block],
    blocks: &'a [clif::Block],
    frame: Frame,
    values: Expressions<'a>,
}

impl Lowering<'_, '_> {
    fn block(&mut self, block: clif::Block, source: &Block) {
        for (&value, &parameter) in source.parameters.iter().zip(self.builder.block_params(block)) {
            self.values.define(value, Form::Plain, parameter);
        }
        self.body(block, &source.body, false);
    }

    fn body(&mut self, block: clif::Block, body: &Body, is_cold: bool) {
        // What only leads back to the runtime goes out of the way.
        let is_cold = is_cold || matches!(body.end, End::Exit) && body.steps.iter().all(is_plain_step);
        self.switch_to(block, is_cold);
        let scope = self.values.enter_scope();
        if is_cold {
            self.values.drop_arena();
        }
        body.steps.iter().for_each(|step| self.step(step, is_cold));
        self.end(&body.end, is_cold);
        self.values.leave_scope(scope);
    }

    fn switch_to(&mut self, block: clif::Block, is_cold: bool) {
        self.builder.switch_to_block(block);
        if is_cold {
            self.builder.set_cold_block(block);
        }
    }

    fn step(&mut self, step: &Step, is_cold: bool) {
        // The guest's words and long words are not aligned for the host.
        let flags = MemFlagsData::new().with_notrap();
        match *step {
            Step::Load { value, width, at } => {
                let (base, offset) = self.address(at);
                let (form, loaded) = match width {
                    Width::Byte => (Form::Plain, self.builder.ins().uload8(I32, flags, base, offset)),
                    _ => (form_in(at.table), self.builder.ins().load(integer(width), flags, base, offset)),
                };
                self.values.define(value, form, loaded);
            }
            Step::Store { value, width, at } => {
                let value = self.values.stored(self.builder, value, width, form_in(at.table));
                let (base, offset) = self.address(at);
                self.builder.ins().store(flags, value, base, offset);
            }
            Step::CallBus => {
                self.frame.call_bus(self.builder);
                self.values.drop_arena();
            }
            Step::Guard { guard, ref exit } => {
                let guard = self.region.guards[guard];
                let (base, offset) = self.address(guard.at);
                // As a signed byte, an indirect run is short too.
                let run = self.builder.ins().load(I8, flags, base, offset);
                let passes =
                    self.builder.ins().icmp_imm_s(IntCC::SignedGreaterThanOrEqual, run, i64::from(guard.bytes));
                self.go_on_if(passes, exit, is_cold);
            }
            Step::ExitIf { when, ref exit } => {
                let passes = self.values.condition(self.builder, when, false);
                self.go_on_if(passes, exit, is_cold);
            }
        }
    }

    /// Cranelift orders a branch's second target first. With the exit there, what it uses is not kept alive across the
    /// rest of the function; being cold, it still ends up out of line.
    fn go_on_if(&mut self, passes: clif::Value, exit: &Body, is_cold: bool) {
        let onward = self.builder.create_block();
        let out = self.builder.create_block();
        self.builder.ins().brif(passes, onward, &[], out, &[]);
        self.body(out, exit, true);
        self.switch_to(onward, is_cold);
    }

    fn end(&mut self, end: &End, is_cold: bool) {
        match end {
            End::Branch { when, then, otherwise } => {
                let ends_soon = matches!(otherwise.end, End::Exit);
                let (first, second) = if ends_soon { (otherwise, then) } else { (then, otherwise) };
                let skips_first = self.values.condition(self.builder, *when, ends_soon);
                let blocks = [(); 2].map(|()| self.builder.create_block());
                self.builder.ins().brif(skips_first, blocks[1], &[], blocks[0], &[]);
                self.body(blocks[0], first, is_cold || ends_soon);
                self.body(blocks[1], second, is_cold);
            }
            End::Switch { pc, cases, otherwise } => {
                let pc = self.values.plain(self.builder, *pc);
                let targets: Vec<_> = cases.iter().map(|case| (case.0, self.builder.create_block())).collect();
                let missing = self.builder.create_block();
                switch::jump(self.builder, pc, &targets, missing);
                for ((_, block), (_, case)) in targets.into_iter().zip(cases) {
                    self.body(block, case, is_cold);
                }
                self.body(missing, otherwise, true);
            }
            End::Jump { block, arguments } => {
                let arguments = arguments.iter().map(|&argument| self.values.plain(self.builder, argument).into());
                let arguments: Vec<BlockArg> = arguments.collect();
                self.builder.ins().jump(self.blocks[*block], &arguments);
            }
            End::Dispatch { pc, budget, linkage } => {
                let fixed = pc.as_const();
                let [pc, budget] = [*pc, *budget].map(|value| self.values.plain(self.builder, value));
                let to = Destination { pc, fixed, budget };
                match *linkage {
                    Linkage::Direct if !is_cold => self.frame.jump(self.builder, to),
                    Linkage::LookUp | Linkage::Direct => self.frame.dispatch(self.builder, to),
                    Linkage::Call { returns_to } => {
                        let expected = returns_to.map(|entry| (self.region.entries[entry].pc, self.entries[entry]));
                        self.frame.call(self.builder, to, expected);
                    }
                    Linkage::Return => self.frame.return_to(self.builder, to),
                }
            }
            End::Exit => self.frame.exit(self.builder),
        }
    }

    fn address(&mut self, at: Location) -> (clif::Value, i32) {
        let offset = at.table.extent().0 as i32 + at.offset;
        match at.index.as_const() {
            Some(index) => (self.values.arena(self.builder), offset + index as i32),
            None => (self.values.address(self.builder, at.index), offset),
        }
    }
}

fn is_plain_step(step: &Step) -> bool {
    matches!(step, Step::Store { at: Location { table: Table::Context, .. }, .. })
}

fn form_in(table: Table) -> Form {
    if table == Table::Storage { Form::BigEndian } else { Form::Narrow }
}
