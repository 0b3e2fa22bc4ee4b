//! Branches, jumps and traps.

use lift68_core::{Addr, Bus, Event, Width};

use super::alu;
use super::exceptions::vector;
use super::operands::*;
use super::{Abort, Hosting, Interpreter, Long, Step, Word};
use crate::reg::SP;

impl<const MC68010: bool, H: Hosting> Interpreter<MC68010, H> {
    /// Bcc, BRA
    pub(super) fn branch<const CONDITION: u8, const SHORT: bool>(&mut self, bus: &mut Bus, opcode: u16) -> Step {
        if !alu::holds(self.flags, CONDITION) {
            return self.fall_through::<SHORT>(bus);
        }
        let target = self.branch_target::<SHORT>(opcode);
        bus.idle(2);
        if target == self.pc {
            return self.go_to_self(bus);
        }
        self.go_to(bus, target)
    }

    #[inline(always)]
    fn branch_target<const SHORT: bool>(&self, opcode: u16) -> Addr {
        let displacement = if SHORT { opcode as i8 as u32 } else { self.prefetched_word as i16 as u32 };
        self.extension_address().wrapping_add(displacement)
    }

    #[inline(always)]
    fn fall_through<const SHORT: bool>(&mut self, bus: &mut Bus) -> Step {
        bus.idle(if MC68010 { 2 } else { 4 });
        if !SHORT {
            self.next_word(bus)?;
        }
        self.prefetch(bus)
    }

    #[cold]
    fn go_to_self(&mut self, bus: &mut Bus) -> Step {
        let queue = (self.prefetched_opcode, self.prefetched_word);
        self.go_to(bus, self.pc)?;
        // A stale branch, or one whose own words have just changed, will not go round again.
        if queue == (self.prefetched_opcode, self.prefetched_word) {
            bus.raise(Event::BranchedToSelf);
        }
        Ok(())
    }

    pub(super) fn bsr<const SHORT: bool>(&mut self, bus: &mut Bus, opcode: u16) -> Step {
        let target = self.branch_target::<SHORT>(opcode);
        bus.idle(2);
        self.push(bus, self.pc.wrapping_add(if SHORT { 2 } else { 4 }))?;
        // The PC takes the target during the push, so that is what an address error stacks.
        self.pc = target.wrapping_sub(2);
        self.go_to(bus, target)
    }

    pub(super) fn dbcc<const NEVER_TRUE: bool>(&mut self, bus: &mut Bus, opcode: u16) -> Step {
        if !NEVER_TRUE && alu::holds(self.flags, (opcode >> 8) as u8) {
            return self.fall_through::<false>(bus);
        }
        let target = self.branch_target::<false>(opcode);
        bus.idle(2);
        // The fetch from the target starts before the count is known to have run out.
        let fetched = self.fetch(bus, target).map_err(Abort::pc_at(2))?;
        let count = self.registers[low_dn(opcode)] as u16;
        self.set_low::<Word>(low_dn(opcode), count.wrapping_sub(1).into());
        if count == 0 {
            self.next_word(bus)?;
        } else {
            self.pc = target.wrapping_sub(2);
            self.prefetched_word = fetched;
        }
        self.prefetch(bus)
    }

    /// The target of JMP or JSR, and the address of the next instruction. The last extension word is not replaced.
    #[inline(always)]
    fn jump_target(&mut self, bus: &mut Bus, ea: u16) -> Step<(Addr, Addr)> {
        let an = self.registers[low_an(ea)];
        let here = self.extension_address();
        let extension = self.prefetched_word;
        let (base, offset, idle) = match ea & 0o77 {
            _ if mode(ea) == INDIRECT => return Ok((an, here)),
            special::ABSOLUTE_LONG => {
                let low = self.fetch(bus, here.wrapping_add(2))?;
                return Ok((u32::from(extension) << 16 | u32::from(low), here.wrapping_add(4)));
            }
            special::ABSOLUTE_WORD => (0, extension as i16 as u32, 2),
            special::PC_DISPLACED => (here, extension as i16 as u32, 2),
            special::PC_INDEXED => (here, self.index_offset(extension), 6),
            _ if mode(ea) == DISPLACED => (an, extension as i16 as u32, 2),
            _ => (an, self.index_offset(extension), 6),
        };
        bus.idle(idle);
        Ok((base.wrapping_add(offset), here.wrapping_add(2)))
    }

    pub(super) fn jmp(&mut self, bus: &mut Bus, opcode: u16) -> Step {
        let (target, _) = self.jump_target(bus, opcode)?;
        if target == self.pc && (is_absolute(opcode) || opcode & 0o77 == special::PC_DISPLACED) {
            return self.go_to_self(bus);
        }
        self.go_to(bus, target)
    }

    pub(super) fn jsr(&mut self, bus: &mut Bus, opcode: u16) -> Step {
        let (target, next) = self.jump_target(bus, opcode)?;
        if MC68010 {
            self.push(bus, next)?;
            return self.go_to(bus, target);
        }
        self.pc = next.wrapping_sub(2);
        self.begin_jump(bus, target)?;
        self.push(bus, next)?;
        self.prefetch(bus)
    }

    pub(super) fn rts(&mut self, bus: &mut Bus, _opcode: u16) -> Step {
        let target = self.load::<Long, POSTINCREMENT>(bus, SP.into())?;
        self.go_to(bus, target)
    }

    pub(super) fn chk(&mut self, bus: &mut Bus, opcode: u16) -> Step {
        let bound = self.load::<Word, ANY>(bus, opcode)? as i16;
        let value = alu::test(&mut self.flags, Width::Word, self.registers[high_dn(opcode)]) as i16;
        if (0..=bound).contains(&value) {
            bus.idle(if MC68010 { 4 } else { 6 });
            return self.prefetch(bus);
        }
        if MC68010 {
            self.fetch(bus, self.pc.wrapping_add(4))?;
            bus.idle(if value > bound { 4 } else { 6 });
        } else {
            // The first test is of the subtraction's N and V; only if both are clear is the value's sign looked at.
            let (difference, overflow) = bound.overflowing_sub(value);
            bus.idle(if difference < 0 || overflow { 8 } else { 10 });
        }
        self.exception(bus, vector::CHK, self.extension_address())
    }

    pub(super) fn trap(&mut self, bus: &mut Bus, opcode: u16) -> Step {
        if bus.calls_host(self.pc) {
            return Err(Abort::HostCall);
        }
        bus.idle(4);
        self.exception(bus, vector::FIRST_TRAP + (opcode & 15) as u8, self.extension_address())
    }

    pub(super) fn trapv(&mut self, bus: &mut Bus, _opcode: u16) -> Step {
        if !self.flags.v {
            return self.prefetch(bus);
        }
        if MC68010 {
            self.prefetch_and_idle(bus, 2)?;
            return self.exception(bus, vector::TRAPV, self.pc);
        }
        self.begin_exception(bus, lift68_core::Cause::Trapv);
        let sr = self.enter_supervisor(bus);
        self.prefetch(bus)?;
        self.push_frame(bus, sr, self.pc)?;
        self.go_to_handler(bus, vector::TRAPV)
    }

    pub(super) fn illegal(&mut self, _bus: &mut Bus, opcode: u16) -> Step {
        Err(Abort::Refused(match opcode >> 12 {
            0xA => vector::LINE_A,
            0xF => vector::LINE_F,
            _ => vector::ILLEGAL,
        }))
    }

    pub(super) fn nop(&mut self, bus: &mut Bus, _opcode: u16) -> Step {
        self.prefetch(bus)
    }
}
