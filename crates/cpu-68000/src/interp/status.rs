//! The instructions that read or write the status register, and the other privileged ones.

use lift68_core::Bus;

use super::access::Space;
use super::alu::Operation;
use super::exceptions::vector;
use super::operands::*;
use super::{Abort, Hosting, Interpreter, Long, STOPPED, Step, Word};
use crate::system::SUPERVISOR;

impl<const MC68010: bool, H: Hosting> Interpreter<MC68010, H> {
    /// RTE, RTR
    pub(super) fn return_and_restore<const WHOLE_SR: bool>(&mut self, bus: &mut Bus, _opcode: u16) -> Step {
        self.check_privilege(WHOLE_SR)?;
        let frame = *self.sp();
        let status = self.read::<Word>(bus, frame, Space::Data)?;
        let target = self.read::<Long>(bus, frame.wrapping_add(2), Space::Data)?;
        *self.sp() = frame.wrapping_add(6);
        self.load_status::<WHOLE_SR>(bus, status);
        self.go_to(bus, target)
    }

    pub(super) fn move_to_status<const WHOLE_SR: bool>(&mut self, bus: &mut Bus, opcode: u16) -> Step {
        self.check_privilege(WHOLE_SR)?;
        let status = self.load::<Word, ANY>(bus, opcode)?;
        bus.idle(4);
        self.load_status_and_refetch::<WHOLE_SR>(bus, status)
    }

    /// ANDI, ORI and EORI to CCR or SR
    pub(super) fn alu_to_status<O: Operation, const WHOLE_SR: bool>(&mut self, bus: &mut Bus, _opcode: u16) -> Step {
        self.check_privilege(WHOLE_SR)?;
        let operand = self.immediate::<Word>(bus)?;
        bus.idle(if MC68010 && WHOLE_SR { 4 } else { 8 });
        let status = O::apply::<Word>(&mut Default::default(), self.sr().into(), operand);
        if MC68010 && !WHOLE_SR {
            self.set_ccr(status as u16);
            return self.prefetch(bus);
        }
        self.load_status_and_refetch::<WHOLE_SR>(bus, status)
    }

    fn load_status<const WHOLE_SR: bool>(&mut self, bus: &mut Bus, status: u32) {
        if WHOLE_SR { self.load_sr(bus, status as u16) } else { self.set_ccr(status as u16) }
    }

    /// The queue is filled again, since the address space may have changed.
    fn load_status_and_refetch<const WHOLE_SR: bool>(&mut self, bus: &mut Bus, status: u32) -> Step {
        self.load_status::<WHOLE_SR>(bus, status);
        self.go_to(bus, self.extension_address())
    }

    pub(super) fn move_from_sr(&mut self, bus: &mut Bus, opcode: u16) -> Step {
        self.load::<Word, ANY>(bus, opcode)?;
        self.write_back::<Word, ANY>(bus, opcode, self.sr().into(), 2)
    }

    pub(super) fn move_usp<const TO_USP: bool>(&mut self, bus: &mut Bus, opcode: u16) -> Step {
        self.check_privilege(true)?;
        bus.idle(if MC68010 { 2 } else { 0 });
        let an = &mut self.registers[low_an(opcode)];
        if TO_USP {
            self.other_sp = *an;
        } else {
            *an = self.other_sp;
        }
        self.prefetch(bus)
    }

    pub(super) fn reset_devices(&mut self, bus: &mut Bus, _opcode: u16) -> Step {
        self.check_privilege(true)?;
        // The devices start again as the 124-clock pulse ends.
        bus.idle(if MC68010 { 2 } else { 4 } + 124);
        bus.reset_devices();
        self.prefetch(bus)
    }

    pub(super) fn stop(&mut self, bus: &mut Bus, _opcode: u16) -> Step {
        self.check_privilege(true)?;
        self.load_sr(bus, self.prefetched_word);
        self.pc = self.pc.wrapping_add(4);
        self.run_state = STOPPED;
        bus.idle(4);
        bus.hand_back();
        Ok(())
    }

    pub(super) fn check_privilege(&self, privileged: bool) -> Step {
        if privileged && self.system & SUPERVISOR == 0 { Err(Abort::Refused(vector::PRIVILEGE)) } else { Ok(()) }
    }
}
