//! The lifter. An instruction's time is that of the bus cycles that it declares, plus its idle clocks.

mod arithmetic;
mod divide;
mod flow;
mod loops;
mod moves;
mod operands;
mod shifts;
mod status;

use lift68_core::{Addr, CpuSpec, Register};
use lift68_ir::{Builder, Flow, Lift, Reg};

use crate::decode::{Decoded, decode};
use crate::loop_mode::Body;
use crate::opcodes::{Alu, Isa, Op};
use crate::{NATIVE_REGISTERS, reg};

const SP: Reg = Reg(reg::SP);
const OTHER_SP: Reg = Reg(reg::OTHER_SP);
const SYSTEM: Reg = Reg(reg::SYSTEM);
const LOOPED_OPCODE: Reg = Reg(reg::LOOPED_OPCODE);

/// The bytes in the prefetch queue.
const QUEUE: u32 = 4;

pub struct Lifter {
    pub spec: &'static CpuSpec,
    pub isa: Isa,
}

impl Lift for Lifter {
    fn registers(&self) -> &'static [Register] {
        let last = if self.isa == Isa::Mc68010 { LOOPED_OPCODE } else { SYSTEM };
        &NATIVE_REGISTERS[..=last.0.into()]
    }

    fn busiest_registers(&self) -> &'static [Reg] {
        // Compilers take D0 to D3 and A0 to A2 first.
        &[SP, Reg(0), Reg(1), Reg(8), Reg(2), Reg(9), Reg(10), Reg(3)]
    }

    fn lift(&self, b: &Builder) -> Flow {
        let word = code_word(b, b.pc());
        let Some(decoded) = decode(self.isa, word) else {
            b.set_length(2);
            // Line A is how several systems are called.
            return Flow::Interpret { resumes: word >> 12 == 0xA };
        };
        b.set_length(decoded.length());
        let is_68010 = self.isa == Isa::Mc68010;
        let loop_body = if is_68010 { loops::body_at(b, &decoded) } else { None };
        Lifting { b, spec: self.spec, is_68010, decoded, loop_body }.instruction()
    }
}

fn code_word(b: &Builder, addr: Addr) -> u16 {
    u16::from_be_bytes([b.code_byte(addr), b.code_byte(addr.wrapping_add(1))])
}

/// One instruction on its way into the IR.
struct Lifting<'a> {
    b: &'a Builder<'a>,
    spec: &'static CpuSpec,
    is_68010: bool,
    decoded: Decoded,
    /// Set if loop mode may be repeating it.
    loop_body: Option<Body>,
}

impl Lifting<'_> {
    fn instruction(&self) -> Flow {
        match self.decoded.op {
            Op::Bcc => return self.branch(),
            Op::Bsr => return self.bsr(),
            Op::Dbcc if self.is_68010 => return self.dbcc_on_68010(),
            Op::Dbcc => return self.dbcc(),
            Op::Jmp => return self.jmp(),
            Op::Jsr => return self.jsr(),
            Op::Rts => return self.rts(),
            Op::Rtd => return self.rtd(),
            Op::Rtr | Op::Rte => return self.return_and_restore(),
            Op::MoveToStatus => return self.move_to_status(),
            Op::AluToStatus(operation) => return self.alu_to_status(operation),
            Op::Trap | Op::Reset | Op::Stop | Op::Movec | Op::Moves => return Flow::Interpret { resumes: true },
            Op::Illegal | Op::Bkpt => return Flow::Interpret { resumes: false },
            Op::Alu(operation) => self.alu(operation),
            Op::Extended(operation) => self.extended(operation),
            Op::Unary(operation) => self.unary(operation),
            Op::Shift(kind) => self.shift(kind),
            Op::Bit(operation) => self.bit(operation),
            Op::Cmpm => self.alu(Alu::Cmp),
            Op::Tst => self.tst(),
            Op::Tas => self.tas(),
            Op::Scc => self.scc(),
            Op::Mulu | Op::Muls => self.multiply(),
            Op::Divu | Op::Divs => self.divide(),
            Op::Ext => self.ext(),
            Op::Swap => self.swap(),
            Op::Move => self.move_(),
            Op::MoveFromStatus => self.move_from_status(),
            Op::MoveUsp => self.move_usp(),
            Op::Movem => self.movem(),
            Op::Movep => self.movep(),
            Op::Exg => self.exg(),
            Op::Lea => self.lea(),
            Op::Pea => self.pea(),
            Op::Link => self.link(),
            Op::Unlk => self.unlk(),
            Op::Chk => self.chk(),
            Op::Trapv => self.trapv(),
            Op::Nop => {}
        }
        match self.loop_body {
            Some(body) => self.fetch_unless_looping(body),
            // It fetches as many words as it uses up.
            None => self.fetch_ahead(self.decoded.length()),
        }
        Flow::Next
    }

    fn next(&self) -> Addr {
        self.b.pc().wrapping_add(self.decoded.length())
    }

    /// The address of the first word that is not in the queue when the instruction begins.
    fn past_queue(&self) -> Addr {
        self.b.pc().wrapping_add(QUEUE)
    }

    fn fetch_ahead(&self, bytes: u32) {
        if bytes > 0 {
            self.probe(self.past_queue(), bytes);
        }
    }
}
