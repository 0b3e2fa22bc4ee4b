//! Computes each expression where a path first needs it, so that what only an exit wants is computed in the exit.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I8, I16, I32, I64};
use cranelift_codegen::ir::{self as clif, InstBuilder, Type};
use cranelift_frontend::FunctionBuilder;
use lift68_core::Width;
use lift68_ir::{BinaryOp, Cmp, Graph, Op, UnaryOp, Value};

/// The shapes in which the host may hold one value.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Form {
    /// 32 bits.
    Plain,
    /// At the width at which it was loaded.
    Narrow,
    /// The same, with its bytes still in the guest's order.
    BigEndian,
    /// Added to the arena's address.
    Address,
}

pub(crate) struct Expressions<'a> {
    graph: &'a Graph,
    /// A copy of the pinned register, which Cranelift cannot address through. It must not live long enough to be spilled.
    arena: Option<clif::Value>,
    /// What the present path has computed, by node and form.
    known: Vec<[Option<clif::Value>; 4]>,
    history: Vec<(u32, Form)>,
}

/// What was known where a path forked.
pub(crate) struct Scope {
    history: usize,
    arena: Option<clif::Value>,
}

pub(crate) fn integer(width: Width) -> Type {
    match width {
        Width::Byte => I8,
        Width::Word => I16,
        Width::Long => I32,
    }
}

impl<'a> Expressions<'a> {
    pub fn new(graph: &'a Graph) -> Self {
        Self { graph, arena: None, known: vec![[None; 4]; graph.len()], history: Vec::new() }
    }

    pub fn arena(&mut self, builder: &mut FunctionBuilder) -> clif::Value {
        *self.arena.get_or_insert_with(|| builder.ins().get_pinned_reg(I64))
    }

    /// What follows takes a new copy.
    pub fn drop_arena(&mut self) {
        self.arena = None;
    }

    pub fn enter_scope(&self) -> Scope {
        Scope { history: self.history.len(), arena: self.arena }
    }

    pub fn leave_scope(&mut self, scope: Scope) {
        self.history.drain(scope.history..).for_each(|(index, form)| self.known[index as usize][form as usize] = None);
        self.arena = scope.arena;
    }

    pub fn define(&mut self, value: Value, form: Form, computed: clif::Value) -> clif::Value {
        if let Value::Node(index) = value {
            self.known[index as usize][form as usize] = Some(computed);
            self.history.push((index, form));
        }
        computed
    }

    fn known(&self, value: Value, form: Form) -> Option<clif::Value> {
        let Value::Node(index) = value else { return None };
        self.known[index as usize][form as usize]
    }

    pub fn plain(&mut self, builder: &mut FunctionBuilder, value: Value) -> clif::Value {
        let op = match value {
            // A constant is made anew each time, which is cheaper than keeping it in a register.
            Value::Const(constant) => return builder.ins().iconst(I32, i64::from(constant)),
            _ if let Some(known) = self.known(value, Form::Plain) => return known,
            Value::Node(index) => self.graph.node(index),
        };
        let computed = match op {
            Op::Unary(UnaryOp::SignExtend(width), operand) => {
                let narrow = self.narrow(builder, operand, width);
                builder.ins().sextend(I32, narrow)
            }
            Op::Unary(op, operand) => {
                let operand = self.plain(builder, operand);
                if op == UnaryOp::CountOnes { builder.ins().popcnt(operand) } else { builder.ins().clz(operand) }
            }
            Op::Binary(op, lhs, rhs) => self.binary(builder, op, lhs, rhs),
            Op::Compare(..) => {
                let holds = self.condition(builder, value, true);
                builder.ins().uextend(I32, holds)
            }
            Op::Select { when, then, otherwise, unlikely: true } => self.rarely(builder, when, then, otherwise),
            Op::Select { when, then, otherwise, .. } => {
                let (then, otherwise) = (self.plain(builder, then), self.plain(builder, otherwise));
                let when = self.condition(builder, when, true);
                builder.ins().select(when, then, otherwise)
            }
            _ => {
                let loaded = self.loaded(builder, value).expect("the verifier found every leaf defined");
                if builder.func.dfg.value_type(loaded) == I32 { loaded } else { builder.ins().uextend(I32, loaded) }
            }
        };
        self.define(value, Form::Plain, computed)
    }

    /// A load's value at its own width, in the host's order.
    fn loaded(&mut self, builder: &mut FunctionBuilder, value: Value) -> Option<clif::Value> {
        self.known(value, Form::Narrow).or_else(|| {
            let swapped = swap_bytes(builder, self.known(value, Form::BigEndian)?);
            Some(self.define(value, Form::Narrow, swapped))
        })
    }

    fn narrow(&mut self, builder: &mut FunctionBuilder, value: Value, width: Width) -> clif::Value {
        if let Value::Const(constant) = value {
            return builder.ins().iconst(integer(width), i64::from(constant & width.mask()));
        }
        if self.known(value, Form::Plain).is_none()
            && let Some(loaded) = self.loaded(builder, value)
            && builder.func.dfg.value_type(loaded) == integer(width)
        {
            return loaded;
        }
        let plain = self.plain(builder, value);
        if width == Width::Long { plain } else { builder.ins().ireduce(integer(width), plain) }
    }

    /// A value as a store takes it.
    pub fn stored(&mut self, builder: &mut FunctionBuilder, value: Value, width: Width, form: Form) -> clif::Value {
        if form != Form::BigEndian {
            return self.narrow(builder, value, width);
        }
        if let Value::Const(constant) = value {
            return self.narrow(builder, Value::Const(constant.swap_bytes() >> (32 - width.bits())), width);
        }
        // A copy from memory to memory needs no swap.
        let is_copy = |&loaded: &clif::Value| builder.func.dfg.value_type(loaded) == integer(width);
        let is_swapped = self.known(value, Form::Narrow).is_some();
        self.known(value, Form::BigEndian).filter(is_copy).filter(|_| !is_swapped).unwrap_or_else(|| {
            let narrow = self.narrow(builder, value, width);
            swap_bytes(builder, narrow)
        })
    }

    /// The arena's address plus a value.
    pub fn address(&mut self, builder: &mut FunctionBuilder, index: Value) -> clif::Value {
        self.known(index, Form::Address).unwrap_or_else(|| {
            // Extending the result of a 32-bit `and` is free.
            let plain = match self.graph.op(index) {
                Some(Op::Binary(BinaryOp::And, lhs, Value::Const(mask @ (0xFF | 0xFFFF))))
                    if self.known(index, Form::Plain).is_none() =>
                {
                    self.narrow(builder, lhs, if mask == 0xFF { Width::Byte } else { Width::Word })
                }
                _ => self.plain(builder, index),
            };
            let wide = builder.ins().uextend(I64, plain);
            let arena = self.arena(builder);
            let address = builder.ins().iadd(arena, wide);
            self.define(index, Form::Address, address)
        })
    }

    /// Whether a value's truth is as wanted. It is never reused: Cranelift fuses it with the branch that follows.
    pub fn condition(&mut self, builder: &mut FunctionBuilder, value: Value, wanted: bool) -> clif::Value {
        let (cmp, width, lhs, rhs) = match self.graph.op(value) {
            Some(Op::Compare(cmp, width, lhs, rhs)) if self.known(value, Form::Plain).is_none() => {
                (cmp, width, lhs, rhs)
            }
            _ => (Cmp::Ne, Width::Long, value, Value::Const(0)),
        };
        let (lhs, rhs) = (self.narrow(builder, lhs, width), self.narrow(builder, rhs, width));
        builder.ins().icmp(condition_code(if wanted { cmp } else { cmp.opposite() }), lhs, rhs)
    }

    fn binary(&mut self, builder: &mut FunctionBuilder, op: BinaryOp, lhs: Value, rhs: Value) -> clif::Value {
        let mut narrow_masks = [Width::Byte, Width::Word].into_iter();
        if let Some(width) = narrow_masks.find(|width| (op, rhs) == (BinaryOp::And, Value::Const(width.mask()))) {
            let narrow = self.narrow(builder, lhs, width);
            return builder.ins().uextend(I32, narrow);
        }
        let (left, right) = (self.plain(builder, lhs), self.plain(builder, rhs));
        match op {
            BinaryOp::Add => builder.ins().iadd(left, right),
            BinaryOp::Sub => builder.ins().isub(left, right),
            BinaryOp::Mul => builder.ins().imul(left, right),
            BinaryOp::And => builder.ins().band(left, right),
            BinaryOp::Or => builder.ins().bor(left, right),
            BinaryOp::Xor => builder.ins().bxor(left, right),
            BinaryOp::Shl => builder.ins().ishl(left, right),
            BinaryOp::Shr => builder.ins().ushr(left, right),
            BinaryOp::Sar => builder.ins().sshr(left, right),
            BinaryOp::Rotl => builder.ins().rotl(left, right),
            BinaryOp::FarShl | BinaryOp::FarShr | BinaryOp::FarSar => {
                let wide = if op == BinaryOp::FarSar {
                    builder.ins().sextend(I64, left)
                } else {
                    builder.ins().uextend(I64, left)
                };
                let shifted = if op == BinaryOp::FarShl {
                    builder.ins().ishl(wide, right)
                } else {
                    builder.ins().sshr(wide, right)
                };
                builder.ins().ireduce(I32, shifted)
            }
            BinaryOp::UnsignedDiv | BinaryOp::SignedDiv => {
                // The host must never trap: neither on zero nor, at 64 bits, on the one quotient that overflows.
                let one = builder.ins().iconst(I32, 1);
                let divisor = builder.ins().select(right, right, one);
                if op == BinaryOp::UnsignedDiv {
                    return builder.ins().udiv(left, divisor);
                }
                let [dividend, divisor] = [left, divisor].map(|operand| builder.ins().sextend(I64, operand));
                let quotient = builder.ins().sdiv(dividend, divisor);
                builder.ins().ireduce(I32, quotient)
            }
        }
    }

    fn rarely(&mut self, builder: &mut FunctionBuilder, when: Value, then: Value, otherwise: Value) -> clif::Value {
        let rare = builder.create_block();
        let after = builder.create_block();
        if builder.current_block().is_some_and(|block| builder.func.layout.is_cold(block)) {
            builder.set_cold_block(after);
        }
        let usual = self.plain(builder, otherwise);
        let is_usual = self.condition(builder, when, false);
        builder.ins().brif(is_usual, after, &[usual.into()], rare, &[]);
        builder.switch_to_block(rare);
        builder.set_cold_block(rare);
        let scope = self.enter_scope();
        let unusual = self.plain(builder, then);
        self.leave_scope(scope);
        builder.ins().jump(after, &[unusual.into()]);
        let chosen = builder.append_block_param(after, I32);
        builder.switch_to_block(after);
        chosen
    }
}

fn swap_bytes(builder: &mut FunctionBuilder, value: clif::Value) -> clif::Value {
    if builder.func.dfg.value_type(value) == I8 { value } else { builder.ins().bswap(value) }
}

fn condition_code(cmp: Cmp) -> IntCC {
    match cmp {
        Cmp::Eq => IntCC::Equal,
        Cmp::Ne => IntCC::NotEqual,
        Cmp::Below => IntCC::UnsignedLessThan,
        Cmp::AboveOrEq => IntCC::UnsignedGreaterThanOrEqual,
        Cmp::BelowOrEq => IntCC::UnsignedLessThanOrEqual,
        Cmp::Above => IntCC::UnsignedGreaterThan,
        Cmp::Less => IntCC::SignedLessThan,
        Cmp::GreaterOrEq => IntCC::SignedGreaterThanOrEqual,
        Cmp::LessOrEq => IntCC::SignedLessThanOrEqual,
        Cmp::Greater => IntCC::SignedGreaterThan,
    }
}
