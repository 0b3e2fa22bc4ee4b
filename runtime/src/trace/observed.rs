//! A CPU that tells a trace and the coverage table what its interpreter does.

use std::sync::Arc;

use lift68_core::{Addr, Bus, Cpu, CpuSpec, Disassembly, Lines, NativeState, RunState};

use super::SharedTracer;
use crate::coverage::Hits;

pub(super) struct ObservedCpu {
    pub inner: Box<dyn Cpu>,
    pub tracer: Option<SharedTracer>,
    pub hits: Option<Arc<Hits>>,
}

/// Every method is passed on, even one that has a default, except the two loops over `step`.
impl Cpu for ObservedCpu {
    fn step(&mut self, bus: &mut Bus) {
        let pc = self.inner.pc();
        let open_branch = self.hits.as_ref().filter(|hits| hits.note_instruction(pc, bus));
        match &self.tracer {
            Some(tracer) => tracer.lock().step(self.inner.as_mut(), bus),
            None => self.inner.step(bus),
        }
        if let Some(hits) = open_branch {
            hits.note_edge(pc, self.inner.pc());
        }
    }

    fn take_interrupt(&mut self, bus: &mut Bus, requests: Lines) -> bool {
        match &self.tracer {
            Some(tracer) => tracer.lock().take_interrupt(self.inner.as_mut(), bus, requests),
            None => self.inner.take_interrupt(bus, requests),
        }
    }

    /// Native code tells of no instructions. While there is a trace, it leaves devices to the interpreter.
    fn export(&self, state: &mut NativeState, bus: &Bus) -> bool {
        let traces_instructions = |tracer: &SharedTracer| {
            let filter = &tracer.lock().filter;
            filter.instructions && filter.is_open(bus.now)
        };
        !self.tracer.as_ref().is_some_and(traces_instructions) && self.inner.export(state, bus)
    }

    fn import(&mut self, state: &NativeState, bus: &Bus) {
        self.inner.import(state, bus);
    }

    fn spec(&self) -> &'static CpuSpec {
        self.inner.spec()
    }

    fn reset(&mut self, bus: &mut Bus, vector: Option<Addr>) {
        self.inner.reset(bus, vector);
    }

    fn responsive_lines(&self) -> Lines {
        self.inner.responsive_lines()
    }

    fn run_state(&self) -> RunState {
        self.inner.run_state()
    }

    fn is_supervisor(&self) -> bool {
        self.inner.is_supervisor()
    }

    fn pc(&self) -> Addr {
        self.inner.pc()
    }

    fn jump(&mut self, pc: Addr, bus: &Bus) {
        self.inner.jump(pc, bus);
    }

    fn register(&self, index: usize) -> u32 {
        self.inner.register(index)
    }

    fn set_register(&mut self, index: usize, value: u32) {
        self.inner.set_register(index, value);
    }

    fn hidden(&self, index: usize) -> u32 {
        self.inner.hidden(index)
    }

    fn set_hidden(&mut self, index: usize, value: u32) {
        self.inner.set_hidden(index, value);
    }

    fn disassemble(&self, addr: Addr, peek: &dyn Fn(Addr) -> u8) -> Disassembly {
        self.inner.disassemble(addr, peek)
    }
}
