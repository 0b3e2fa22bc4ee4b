//! A region as text. Each expression is shown where the code generator computes it: at its first use on a path.

use std::fmt::{Display, Formatter, Result};

use super::{Block, Body, End, Linkage, Location, Region, Step, Table};
use crate::{Op, Value};

impl Display for Value {
    fn fmt(&self, f: &mut Formatter) -> Result {
        match self {
            Self::Node(index) => write!(f, "v{index}"),
            Self::Const(small @ ..10) => write!(f, "{small}"),
            Self::Const(constant) => write!(f, "${constant:x}"),
        }
    }
}

impl Display for Location {
    fn fmt(&self, f: &mut Formatter) -> Result {
        match self.table {
            Table::Context => write!(f, "context[{}]", self.offset / 4),
            table => write!(f, "{table:?}[{}{:+}]", self.index, self.offset),
        }
    }
}

impl Display for Region {
    fn fmt(&self, f: &mut Formatter) -> Result {
        let mut printer = Printer { region: self, f, shown: Vec::new(), depth: 0 };
        (0..).zip(&self.entries).try_for_each(|(number, block)| printer.block("entry", number, block))?;
        (0..).zip(&self.blocks).try_for_each(|(number, block)| printer.block("block", number, block))?;
        for (number, exit) in self.ports.exits.iter().enumerate() {
            writeln!(f, "exit {number}: {:?} at ${:x}, {} cycles unpaid", exit.reason, exit.site, exit.unpaid)?;
        }
        Ok(())
    }
}

struct Printer<'a, 'f> {
    region: &'a Region,
    f: &'a mut Formatter<'f>,
    shown: Vec<Value>,
    depth: usize,
}

impl Printer<'_, '_> {
    fn block(&mut self, kind: &str, number: usize, block: &Block) -> Result {
        self.nested(&[], format!("{kind}{number}({}) at ${:x}", list(&block.parameters), block.pc), &block.body)
    }

    fn nested(&mut self, uses: &[Value], heading: String, body: &Body) -> Result {
        self.line(uses, heading + ":")?;
        let outer = self.shown.len();
        self.depth += 1;
        self.body(body)?;
        self.depth -= 1;
        self.shown.truncate(outer);
        Ok(())
    }

    fn line(&mut self, uses: &[Value], text: String) -> Result {
        for &value in uses {
            let Some(op) = self.region.graph.op(value).filter(|_| !self.shown.contains(&value)) else { continue };
            self.shown.push(value);
            let name = match op {
                Op::Unary(op, _) => format!("{op:?}"),
                Op::Binary(op, ..) => format!("{op:?}"),
                Op::Compare(cmp, width, ..) => format!("{cmp:?}.{width:?}"),
                Op::Select { .. } => "Select".into(),
                _ => continue,
            };
            let mut operands = Vec::new();
            op.for_each_operand(|operand| operands.push(operand));
            self.line(&operands, format!("{value} = {name} {}", list(&operands)))?;
        }
        writeln!(self.f, "{:indent$}{}", "", text.to_lowercase(), indent = 2 * self.depth)
    }

    fn body(&mut self, body: &Body) -> Result {
        for step in &body.steps {
            match *step {
                Step::Load { value, width, at } => self.line(&[at.index], format!("{value} = {at}.{width:?}")),
                Step::Store { value, width, at } => self.line(&[at.index, value], format!("{at}.{width:?} = {value}")),
                Step::CallBus => self.line(&[], "call bus".into()),
                Step::Guard { guard, ref exit } => {
                    let guard = self.region.guards[guard];
                    self.nested(&[guard.at.index], format!("if {} < {}", guard.at, guard.bytes), exit)
                }
                Step::ExitIf { when, ref exit } => self.nested(&[when], format!("if {when}"), exit),
            }?;
        }
        match &body.end {
            End::Branch { when, then, otherwise } => {
                self.nested(&[*when], format!("unless {when}"), otherwise)?;
                self.body(then)
            }
            End::Switch { pc, cases, otherwise } => {
                cases
                    .iter()
                    .try_for_each(|(target, case)| self.nested(&[*pc], format!("case {pc} = ${target:x}"), case))?;
                self.body(otherwise)
            }
            End::Jump { block, arguments } => self.line(arguments, format!("jump block{block}({})", list(arguments))),
            End::Dispatch { pc, budget, linkage } => {
                let text = match linkage {
                    Linkage::LookUp => format!("dispatch {pc}, {budget}"),
                    Linkage::Direct => format!("link {pc}, {budget}"),
                    Linkage::Call { returns_to: None } => format!("call {pc}, {budget}"),
                    Linkage::Call { returns_to: Some(entry) } => format!("call {pc}, {budget} then entry{entry}"),
                    Linkage::Return => format!("return {pc}, {budget}"),
                };
                self.line(&[*pc, *budget], text)
            }
            End::Exit => self.line(&[], "exit".into()),
        }
    }
}

fn list(values: &[Value]) -> String {
    values.iter().map(Value::to_string).collect::<Vec<_>>().join(", ")
}
