//! Describes instructions to the recompiler, in the interpreter's order.

use lift68_core::Width::{Byte, Long, Word};
use lift68_core::{Addr, CpuSpec};
use lift68_ir::{Builder, C, Cmp, Cond, Flow, H, Lift, N, Recipe, Reg, Value, Z};

use crate::decode::{Decoded, decode};
use crate::opcodes::{Binary, Mode, Operation, Register, Test, Unary};
use crate::{IRQ, STACK_BOTTOM, STACK_TOP, cc, vector};

pub const A: Reg = Reg(0);
pub const X: Reg = Reg(1);
pub const SP: Reg = Reg(2);
/// The I bit, as 0 or 1.
pub const MASK: Reg = Reg(3);

const REGISTERS: &[lift68_core::Register] = &[
    lift68_core::Register::new("a", Byte),
    lift68_core::Register::new("x", Byte),
    lift68_core::Register::new("sp", Byte),
    lift68_core::Register::new("i", Byte),
];

const ZERO: Value = Value::Const(0);

pub struct Lifter(pub &'static CpuSpec);

impl Lift for Lifter {
    fn registers(&self) -> &'static [lift68_core::Register] {
        REGISTERS
    }

    fn lift(&self, b: &Builder) -> Flow {
        let Some(decoded) = decode(b.pc(), |addr| b.code_byte(addr)) else {
            b.set_length(1);
            return Flow::Interpret { resumes: false };
        };
        let length = decoded.row.mode.length();
        b.set_length(length);
        b.probe(b.pc(), length);
        b.cycles(decoded.row.cycles);
        Instruction { b, decoded, pc_mask: self.0.pc_mask() }.lift()
    }
}

struct Instruction<'a> {
    b: &'a Builder<'a>,
    decoded: Decoded,
    pc_mask: Addr,
}

fn reg(register: Register) -> Reg {
    match register {
        Register::A => A,
        Register::X => X,
    }
}

/// Sequencing.
impl Instruction<'_> {
    fn lift(&self) -> Flow {
        let b = self.b;
        match self.decoded.row.operation {
            Operation::BranchOnBit(bit, wanted) => {
                let tested = b.and(self.read(self.address(), 2), 1 << bit);
                b.set_flags(C, tested);
                return self.branch(b.compare(Cmp::Ne, Byte, tested, 0), wanted);
            }
            Operation::WriteBit(bit, set) => {
                let addr = self.address();
                let value = self.read(addr, 2);
                self.write(addr, if set { b.or(value, 1 << bit) } else { b.and(value, !(1 << bit)) });
            }
            Operation::Branch(test, wanted) => return self.branch(self.holds(test), wanted),
            Operation::ModifyMemory(unary) => {
                let addr = self.address();
                let result = self.modify(unary, self.read(addr, if unary == Unary::Tst { 1 } else { 2 }));
                if unary != Unary::Tst {
                    self.write(addr, result);
                }
            }
            Operation::ModifyRegister(unary, register) => {
                let result = self.modify(unary, b.get(reg(register)));
                if unary != Unary::Tst {
                    b.set(reg(register), result);
                }
            }
            Operation::Combine(binary, register) => self.combine(binary, reg(register)),
            Operation::Store(register) => self.write(self.address(), self.set_nz(b.get(reg(register)))),
            Operation::Jmp => return self.jump(),
            Operation::Call => {
                let target = self.address();
                self.push_pc();
                return Flow::Call(target);
            }
            Operation::Rts => return Flow::Return(self.pull_pc()),
            Operation::Rti => return self.return_from_interrupt(),
            Operation::Swi => return self.software_interrupt(),
            Operation::Mul => {
                let product = b.mul(b.get(X), b.get(A));
                b.set(X, b.shr(product, 8));
                b.set(A, product);
                b.set_flags(H | C, 0);
            }
            Operation::Tax => b.set(X, b.get(A)),
            Operation::Txa => b.set(A, b.get(X)),
            Operation::Clc => b.set_flags(C, 0),
            Operation::Sec => b.set_flags(C, 1),
            Operation::Sei => b.set(MASK, 1),
            Operation::Rsp => b.set(SP, u32::from(STACK_TOP)),
            Operation::Cli => {
                b.leave_if(b.interrupt_requests());
                b.set(MASK, 0);
            }
            Operation::Stop | Operation::Wait => return Flow::Interpret { resumes: true },
            Operation::Nop => {}
        }
        Flow::Next
    }

    fn branch(&self, holds: Value, wanted: bool) -> Flow {
        Flow::Branch { taken: if wanted { holds } else { self.b.not(holds) }, target: self.decoded.target }
    }

    fn jump(&self) -> Flow {
        let (b, target) = (self.b, self.address());
        if matches!(self.decoded.row.mode, Mode::Direct | Mode::Extended) {
            // Even with a patched address, a jump to itself is for the interpreter to report.
            b.leave_if(b.compare(Cmp::Eq, Long, b.and(target, self.pc_mask), b.pc()));
        }
        Flow::Jump(target)
    }

    fn software_interrupt(&self) -> Flow {
        let b = self.b;
        let flags =
            [(b.flag(H), cc::H), (b.get(MASK), cc::I), (b.flag(N), cc::N), (b.flag(Z), cc::Z), (b.flag(C), cc::C)];
        let always_set = Value::Const(cc::ALWAYS_SET.into());
        let cc = flags.into_iter().fold(always_set, |byte, (flag, bit)| b.or(byte, b.shl(flag, bit)));
        self.push_pc();
        for value in [b.get(X), b.get(A), cc] {
            b.store(Byte, b.get(SP), value);
            self.move_sp(-1);
        }
        b.set(MASK, 1);
        Flow::Call(b.load(Word, u32::from(vector::SWI)))
    }

    fn return_from_interrupt(&self) -> Flow {
        let b = self.b;
        let [cc, a, x] = [(); 3].map(|()| b.load(Byte, self.move_sp(1)));
        for (flag, bit) in [(H, cc::H), (N, cc::N), (Z, cc::Z), (C, cc::C)] {
            b.set_flags(flag, b.and(cc, 1 << bit));
        }
        b.set(MASK, b.bit(cc, cc::I));
        b.leave_if(b.select(b.get(MASK), 0, b.interrupt_requests()));
        b.set(A, a);
        b.set(X, x);
        Flow::Return(self.pull_pc())
    }
}

/// Addressing.
impl Instruction<'_> {
    fn operand(&self, width: lift68_core::Width) -> Value {
        self.b.operand(self.b.pc() + 1, width)
    }

    fn address(&self) -> Value {
        let b = self.b;
        match self.decoded.row.mode {
            Mode::Inherent | Mode::Immediate => unreachable!("the operand is not in memory"),
            Mode::Direct | Mode::DirectRelative => self.operand(Byte),
            Mode::Extended => self.operand(Word),
            Mode::Indexed => b.get(X),
            Mode::Indexed8 => b.add(b.get(X), self.operand(Byte)),
            Mode::Indexed16 => b.add(b.get(X), self.operand(Word)),
            Mode::Relative => self.decoded.target.into(),
        }
    }

    fn read(&self, addr: Value, cycles_after: u32) -> Value {
        let value = self.b.load(Byte, addr);
        self.b.begins_before_end(1 + cycles_after);
        value
    }

    /// A write that ends the instruction.
    fn write(&self, addr: Value, value: Value) {
        self.b.store(Byte, addr, value);
        self.b.begins_before_end(1);
    }

    /// Gives the new stack pointer.
    fn move_sp(&self, bytes: i32) -> Value {
        let b = self.b;
        b.set(SP, b.or(b.add(b.get(SP), bytes as u32), u32::from(STACK_BOTTOM)));
        b.get(SP)
    }

    /// A return address moves as one word. The rare one that the stack's wrap splits is left to the interpreter.
    fn push_pc(&self) {
        let b = self.b;
        let next = (b.pc() + self.decoded.row.mode.length()) & self.pc_mask;
        b.leave_if(b.compare(Cmp::Eq, Long, b.get(SP), u32::from(STACK_BOTTOM)));
        b.store(Word, b.sub(b.get(SP), 1), next);
        self.move_sp(-2);
    }

    fn pull_pc(&self) -> Value {
        let (b, high) = (self.b, self.move_sp(1));
        b.leave_if(b.compare(Cmp::Eq, Long, high, u32::from(STACK_TOP)));
        b.set(SP, b.add(high, 1));
        b.load(Word, high)
    }
}

/// Arithmetic.
impl Instruction<'_> {
    fn holds(&self, test: Test) -> Value {
        let b = self.b;
        match test {
            Test::Never => ZERO,
            Test::LowerOrSame => b.test(Cond::Ls),
            Test::Carry => b.test(Cond::Cs),
            Test::Zero => b.test(Cond::Eq),
            Test::HalfCarry => b.flag(H),
            Test::Minus => b.test(Cond::Mi),
            Test::Masked => b.get(MASK),
            Test::PinHigh => b.not(b.and(b.asserted_lines(), 1 << IRQ)),
        }
    }

    fn set_nz(&self, value: Value) -> Value {
        self.b.define_flags(N | Z, Recipe::Result { width: Byte, value });
        value
    }

    fn modify(&self, unary: Unary, value: Value) -> Value {
        let b = self.b;
        let (low_bit, high_bit) = (Some(b.and(value, 1)), Some(b.shr(value, 7)));
        let (result, carry) = match unary {
            Unary::Neg => (b.sub(0, value), Some(value)),
            Unary::Com => (b.xor(value, 0xFF), Some(Value::Const(1))),
            Unary::Lsr => (b.shr(value, 1), low_bit),
            Unary::Ror => (b.or(b.shr(value, 1), b.shl(b.flag(C), 7)), low_bit),
            Unary::Asr => (b.sar(b.sign_extend(Byte, value), 1), low_bit),
            Unary::Lsl => (b.shl(value, 1), high_bit),
            Unary::Rol => (b.or(b.shl(value, 1), b.flag(C)), high_bit),
            Unary::Dec => (b.sub(value, 1), None),
            Unary::Inc => (b.add(value, 1), None),
            Unary::Tst => (value, None),
            Unary::Clr => (ZERO, None),
        };
        if let Some(carry) = carry {
            b.set_flags(C, carry);
        }
        self.set_nz(result)
    }

    fn combine(&self, binary: Binary, register: Reg) {
        let b = self.b;
        let rhs =
            if self.decoded.row.mode == Mode::Immediate { self.operand(Byte) } else { self.read(self.address(), 0) };
        let (width, lhs) = (Byte, b.get(register));
        let logical = |value| (N | Z, Recipe::Result { width, value });
        let (flags, recipe) = match binary {
            Binary::Sub | Binary::Cmp => (N | Z | C, Recipe::Sub { width, lhs, rhs, borrow: ZERO }),
            Binary::Sbc => (N | Z | C, Recipe::Sub { width, lhs, rhs, borrow: b.flag(C) }),
            Binary::Add => (H | N | Z | C, Recipe::Add { width, lhs, rhs, carry: ZERO }),
            Binary::Adc => (H | N | Z | C, Recipe::Add { width, lhs, rhs, carry: b.flag(C) }),
            Binary::And | Binary::Bit => logical(b.and(lhs, rhs)),
            Binary::Or => logical(b.or(lhs, rhs)),
            Binary::Eor => logical(b.xor(lhs, rhs)),
            Binary::Load => logical(rhs),
        };
        b.define_flags(flags, recipe);
        if !matches!(binary, Binary::Cmp | Binary::Bit) {
            b.set(register, b.result(recipe));
        }
    }
}
