//! How control reaches a region: from the runtime, from another region, or from a computed jump in the same one.
//!
//! A region returns the guest address at which to go on, and the budget. Whoever has called it, be that a region or the
//! trampoline, goes on there. So the host's stack is only a prediction, and the guest may return wherever it likes.

use std::mem::offset_of;

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I32, I64};
use cranelift_codegen::ir::{AbiParam, Block, InstBuilder, JumpTableData, MemFlagsData, Signature, Type, Value};
use cranelift_codegen::isa::CallConv;
use cranelift_frontend::FunctionBuilder;
use lift68_core::Addr;
use lift68_core::arena::Arena;
use lift68_ir::region::context::{self, ENTRY_BITS};

use crate::entries::{ENTRY_SLOTS, EntrySlot};

const ENTRY_MASK: i64 = (1 << ENTRY_BITS) - 1;

/// `EntrySlot::entry` and the budget.
const REGION_PARAMETERS: [Type; 2] = [I32, I32];
/// A guest address or [`EXITING`], and the budget.
const REGION_RESULTS: [Type; 2] = [I64, I32];
/// Every caller returns this in its turn, down to the runtime.
const EXITING: i64 = -1;

/// Once regions have taken this many bytes of the host's stack, their calls are jumps.
const MAX_STACK: i64 = 32 << 10;

pub(crate) fn region_signature() -> Signature {
    Signature {
        params: REGION_PARAMETERS.map(AbiParam::new).into(),
        returns: REGION_RESULTS.map(AbiParam::new).into(),
        call_conv: CallConv::Tail,
    }
}

/// The arena, a region's parameters, and its code.
pub(crate) fn trampoline_signature(convention: CallConv) -> Signature {
    let params = [I64].into_iter().chain(REGION_PARAMETERS).chain([I64]).map(AbiParam::new).collect();
    Signature { params, ..Signature::new(convention) }
}

/// Calls a region, and then whichever the guest returns to.
pub(crate) fn trampoline(builder: &mut FunctionBuilder) {
    let [arena, entry, budget, code] = start(builder)[..] else { unreachable!("it has four parameters") };
    let (call, [next_entry, next_budget, next_code]) = block_with(builder, [I32, I32, I64]);
    let [returned, missing, done] = [(); 3].map(|()| builder.create_block());
    // The host expects this register to be kept, and Cranelift leaves that to us.
    let hosts_pinned = builder.ins().get_pinned_reg(I64);
    builder.ins().set_pinned_reg(arena);
    let top = builder.ins().get_stack_pointer(I64);
    let limit = builder.ins().iadd_imm_s(top, -MAX_STACK);
    builder.ins().store(MemFlagsData::trusted(), limit, arena, offset_of!(Arena, stack_limit) as i32);
    builder.ins().jump(call, &[entry.into(), budget.into(), code.into()]);

    builder.switch_to_block(call);
    let [result, budget] = call_region(builder, Slot { entry: next_entry, code: next_code }, next_budget);
    let is_exiting = builder.ins().icmp_imm_s(IntCC::Equal, result, EXITING);
    builder.ins().brif(is_exiting, done, &[], returned, &[]);

    builder.switch_to_block(returned);
    let pc = builder.ins().ireduce(I32, result);
    let to = Destination { pc, fixed: None, budget };
    let Slot { entry, code } = find_slot(builder, to, missing);
    builder.ins().jump(call, &[entry.into(), budget.into(), code.into()]);

    builder.switch_to_block(missing);
    report_no_entry(builder, to);
    builder.ins().jump(done, &[]);

    builder.switch_to_block(done);
    builder.ins().set_pinned_reg(hosts_pinned);
    builder.ins().return_(&[]);
}

fn start(builder: &mut FunctionBuilder) -> Vec<Value> {
    let block = builder.create_block();
    builder.append_block_params_for_function_params(block);
    builder.switch_to_block(block);
    builder.block_params(block).to_vec()
}

fn block_with<const N: usize>(builder: &mut FunctionBuilder, parameters: [Type; N]) -> (Block, [Value; N]) {
    let block = builder.create_block();
    (block, parameters.map(|kind| builder.append_block_param(block, kind)))
}

/// Where the guest goes, and with what budget.
#[derive(Clone, Copy)]
pub(crate) struct Destination {
    pub pc: Value,
    /// The same, if it is a constant.
    pub fixed: Option<Addr>,
    pub budget: Value,
}

/// The fields of an `EntrySlot` that leads somewhere.
#[derive(Clone, Copy)]
struct Slot {
    entry: Value,
    code: Value,
}

/// The parts of a region's function that are the same in every region. Most are made only if they are needed.
pub(crate) struct Frame {
    /// Takes an entry's number and the budget.
    choose_entry: Block,
    /// Takes a guest address and the budget.
    dispatch: Option<Block>,
    /// Takes the results of a call that are not as it expected.
    stray_return: Option<Block>,
    /// All the guest's returns share one epilogue, which takes the results, and all exits another.
    epilogue: Option<Block>,
    exit: Block,
}

impl Frame {
    /// Each of the entries takes the budget.
    pub fn open(builder: &mut FunctionBuilder, entries: &[Block]) -> Self {
        let [entry, budget] = start(builder)[..] else { unreachable!("a region has two parameters") };
        let running = builder.ins().band_imm_s(entry, !ENTRY_MASK);
        store_word(builder, context::RUNNING, running);
        let number = builder.ins().band_imm_u(entry, ENTRY_MASK);
        let arguments = [number.into(), budget.into()];
        let (choose_entry, [number, budget]) = block_with(builder, [I32, I32]);
        builder.ins().jump(choose_entry, &arguments);

        builder.switch_to_block(choose_entry);
        if let [only] = entries {
            builder.ins().jump(*only, &[budget.into()]);
        } else {
            let calls: Vec<_> =
                entries.iter().map(|&entry| builder.func.dfg.block_call(entry, &[budget.into()])).collect();
            let (last, others) = calls.split_last().expect("a region has an entry");
            let table = builder.create_jump_table(JumpTableData::new(*last, others));
            builder.ins().br_table(number, table);
        }
        Self { choose_entry, dispatch: None, stray_return: None, epilogue: None, exit: builder.create_block() }
    }

    pub fn dispatch(&mut self, builder: &mut FunctionBuilder, to: Destination) {
        let dispatch = *self.dispatch.get_or_insert_with(|| block_with(builder, [I32, I32]).0);
        builder.ins().jump(dispatch, &[to.pc.into(), to.budget.into()]);
    }

    /// Jumps to another region from this very place, so that the host predicts the jump apart from all others.
    pub fn jump(&mut self, builder: &mut FunctionBuilder, to: Destination) {
        let missing = builder.create_block();
        let slot = find_slot(builder, to, missing);
        self.jump_through(builder, slot, to.budget);
        self.dispatch_from(builder, missing, to);
    }

    /// `expected` is the address to which the guest should return, and this region's entry there.
    pub fn call(&mut self, builder: &mut FunctionBuilder, to: Destination, expected: Option<(Addr, Block)>) {
        let [has_room, cannot_call] = [(); 2].map(|()| builder.create_block());
        let top = builder.ins().get_stack_pointer(I64);
        let limit = load(builder, I64, offset_of!(Arena, stack_limit));
        let is_above = builder.ins().icmp(IntCC::UnsignedGreaterThan, top, limit);
        builder.ins().brif(is_above, has_room, &[], cannot_call, &[]);

        builder.switch_to_block(has_room);
        let slot = find_slot(builder, to, cannot_call);
        let running = load(builder, I32, word_offset(context::RUNNING));
        let [result, budget] = call_region(builder, slot, to.budget);
        let stray = *self.stray_return.get_or_insert_with(|| block_with(builder, [I64, I32, I32]).0);
        let stray_arguments = [result.into(), budget.into(), running.into()];
        match expected {
            None => _ = builder.ins().jump(stray, &stray_arguments),
            Some((pc, entry)) => {
                let back = builder.create_block();
                let is_back = builder.ins().icmp_imm_u(IntCC::Equal, result, i64::from(pc));
                builder.ins().brif(is_back, back, &[], stray, &stray_arguments);
                builder.switch_to_block(back);
                store_word(builder, context::RUNNING, running);
                builder.ins().jump(entry, &[budget.into()]);
            }
        }
        self.dispatch_from(builder, cannot_call, to);
    }

    pub fn return_to(&mut self, builder: &mut FunctionBuilder, to: Destination) {
        let epilogue = *self.epilogue.get_or_insert_with(|| block_with(builder, REGION_RESULTS).0);
        let result = builder.ins().uextend(I64, to.pc);
        builder.ins().jump(epilogue, &[result.into(), to.budget.into()]);
    }

    pub fn exit(&self, builder: &mut FunctionBuilder) {
        builder.ins().jump(self.exit, &[]);
    }

    pub fn call_bus(&self, builder: &mut FunctionBuilder) {
        let [function, argument] =
            [0, size_of::<u64>()].map(|offset| load(builder, I64, offset_of!(Arena, bus_call) + offset));
        let convention = CallConv::triple_default(&target_lexicon::HOST);
        let signature = Signature { params: vec![AbiParam::new(I64)], ..Signature::new(convention) };
        let signature = builder.import_signature(signature);
        builder.ins().call_indirect(signature, function, &[argument]);
    }

    pub fn close(mut self, builder: &mut FunctionBuilder) {
        if let Some(stray_return) = self.stray_return {
            self.follow_stray_return(builder, stray_return);
        }
        if let Some(dispatch) = self.dispatch {
            self.look_up(builder, dispatch);
        }
        if let Some(epilogue) = self.epilogue {
            builder.switch_to_block(epilogue);
            let results = builder.block_params(epilogue).to_vec();
            builder.ins().return_(&results);
        }
        builder.switch_to_block(self.exit);
        builder.set_cold_block(self.exit);
        let results = [builder.ins().iconst(I64, EXITING), builder.ins().iconst(I32, 0)];
        builder.ins().return_(&results);
    }

    fn dispatch_from(&mut self, builder: &mut FunctionBuilder, cold: Block, to: Destination) {
        builder.switch_to_block(cold);
        builder.set_cold_block(cold);
        let pc = to.fixed.map_or(to.pc, |pc| builder.ins().iconst(I32, i64::from(pc)));
        self.dispatch(builder, Destination { pc, ..to });
    }

    fn jump_through(&self, builder: &mut FunctionBuilder, slot: Slot, budget: Value) {
        let signature = builder.import_signature(region_signature());
        builder.ins().return_call_indirect(signature, slot.code, &[slot.entry, budget]);
    }

    /// An exit leaves `RUNNING` as it is, since that says whose exit it was.
    fn follow_stray_return(&mut self, builder: &mut FunctionBuilder, stray_return: Block) {
        let [result, budget, running] = builder.block_params(stray_return)[..] else { unreachable!("it has three") };
        let returned = builder.create_block();
        builder.switch_to_block(stray_return);
        builder.set_cold_block(stray_return);
        let is_exiting = builder.ins().icmp_imm_s(IntCC::Equal, result, EXITING);
        builder.ins().brif(is_exiting, self.exit, &[], returned, &[]);

        builder.switch_to_block(returned);
        builder.set_cold_block(returned);
        store_word(builder, context::RUNNING, running);
        let pc = builder.ins().ireduce(I32, result);
        self.dispatch(builder, Destination { pc, fixed: None, budget });
    }

    fn look_up(&self, builder: &mut FunctionBuilder, dispatch: Block) {
        let [pc, budget] = builder.block_params(dispatch)[..] else { unreachable!("it has two parameters") };
        let to = Destination { pc, fixed: None, budget };
        let [elsewhere, missing] = [(); 2].map(|()| builder.create_block());
        builder.switch_to_block(dispatch);
        let slot = find_slot(builder, to, missing);
        let running = load(builder, I32, word_offset(context::RUNNING));
        let number = builder.ins().bxor(slot.entry, running);
        let is_elsewhere = builder.ins().icmp_imm_u(IntCC::UnsignedGreaterThan, number, ENTRY_MASK);
        builder.ins().brif(is_elsewhere, elsewhere, &[], self.choose_entry, &[number.into(), budget.into()]);

        builder.switch_to_block(elsewhere);
        self.jump_through(builder, slot, budget);

        builder.switch_to_block(missing);
        builder.set_cold_block(missing);
        report_no_entry(builder, to);
        self.exit(builder);
    }
}

/// Goes to `missing` unless the entry table has code for an address.
fn find_slot(builder: &mut FunctionBuilder, to: Destination, missing: Block) -> Slot {
    let table = load(builder, I64, offset_of!(Arena, entries));
    let (base, start, wanted) = match to.fixed {
        Some(pc) => (table, EntrySlot::index(pc) * size_of::<EntrySlot>(), builder.ins().iconst(I32, i64::from(!pc))),
        None => {
            let index = builder.ins().band_imm_u(to.pc, ENTRY_SLOTS as i64 - 1);
            let offset = builder.ins().ishl_imm_u(index, i64::from(size_of::<EntrySlot>().ilog2()));
            let offset = builder.ins().uextend(I64, offset);
            (builder.ins().iadd(table, offset), 0, builder.ins().bnot(to.pc))
        }
    };
    let field = |builder: &mut FunctionBuilder, kind, offset: usize| {
        builder.ins().load(kind, MemFlagsData::trusted(), base, (start + offset) as i32)
    };
    let require = |builder: &mut FunctionBuilder, holds: Value| {
        let onward = builder.create_block();
        builder.ins().brif(holds, onward, &[], missing, &[]);
        builder.switch_to_block(onward);
    };
    let tag = field(builder, I32, offset_of!(EntrySlot, tag));
    let is_its_slot = builder.ins().icmp(IntCC::Equal, tag, wanted);
    require(builder, is_its_slot);
    let code = field(builder, I64, offset_of!(EntrySlot, code));
    // An empty slot has the tag of the highest address.
    if to.fixed.is_none_or(|pc| pc == Addr::MAX) {
        require(builder, code);
    }
    Slot { entry: field(builder, I32, offset_of!(EntrySlot, entry)), code }
}

fn call_region(builder: &mut FunctionBuilder, slot: Slot, budget: Value) -> [Value; 2] {
    let signature = builder.import_signature(region_signature());
    let call = builder.ins().call_indirect(signature, slot.code, &[slot.entry, budget]);
    builder.inst_results(call).try_into().expect("a region has two results")
}

fn report_no_entry(builder: &mut FunctionBuilder, to: Destination) {
    let no_entry = builder.ins().iconst(I32, i64::from(context::NO_ENTRY));
    for (word, value) in [(context::PC, to.pc), (context::BUDGET, to.budget), (context::EXIT, no_entry)] {
        store_word(builder, word, value);
    }
}

fn word_offset(word: usize) -> usize {
    offset_of!(Arena, context) + size_of::<u32>() * word
}

fn load(builder: &mut FunctionBuilder, kind: Type, offset_in_arena: usize) -> Value {
    let arena = builder.ins().get_pinned_reg(I64);
    builder.ins().load(kind, MemFlagsData::trusted(), arena, offset_in_arena as i32)
}

fn store_word(builder: &mut FunctionBuilder, word: usize, value: Value) {
    let arena = builder.ins().get_pinned_reg(I64);
    builder.ins().store(MemFlagsData::trusted(), value, arena, word_offset(word) as i32);
}
