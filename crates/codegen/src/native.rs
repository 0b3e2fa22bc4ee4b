//! Executable memory, and the one place where it is entered.

#![allow(unsafe_code)]

use std::sync::{Arc, Mutex};

use bytemuck::Zeroable;
use cranelift_jit::{JITBuilder, JITModule};
use cranelift_module::{Module, ModuleError};
use lift68_core::arena::Arena;
use lift68_core::{Addr, Bus, Cycle, EffectListener, Memory, NativeState};
use lift68_ir::region::RegisterBits;
use lift68_ir::region::context::{self, ENTRY_BITS};

use crate::compiler::{ALIGNMENT, UncheckedCode};
use crate::entries::{ENTRY_SLOTS, EntrySlot};
use crate::native_call::{NativeCall, arena};
use crate::{Error, HostCpu, MachineCode, dispatch};

/// A function in executable memory. Each has a module of its own, since a module can only free everything at once.
pub struct NativeCode {
    address: usize,
    /// Where the region's function starts.
    region: u64,
    trampoline: Trampoline,
    register_bits: RegisterBits,
    module: Mutex<Option<JITModule>>,
}

impl NativeCode {
    pub fn load(code: &MachineCode) -> Result<Self, Error> {
        let refused = |error: ModuleError| Error::NoExecutableMemory(error.to_string());
        let start = code.start()?;
        let builder = JITBuilder::with_isa(HostCpu::This.isa()?, cranelift_module::default_libcall_names());
        let mut module = JITModule::new(builder);
        let function = module.declare_anonymous_function(&dispatch::region_signature()).map_err(refused)?;
        module.define_function_bytes(function, ALIGNMENT as u64, code.bytes(), &[]).map_err(refused)?;
        module.finalize_definitions().map_err(refused)?;
        let address = module.get_finalized_function(function) as usize;
        // SAFETY: The function there was compiled with this signature, and lives as long as the pointer does.
        let trampoline = unsafe { std::mem::transmute::<usize, Trampoline>(address + code.0.trampoline) };
        Ok(Self {
            address,
            region: (address + start) as u64,
            trampoline,
            register_bits: code.0.register_bits,
            module: Mutex::new(Some(module)),
        })
    }

    pub fn address(&self) -> usize {
        self.address
    }
}

impl UncheckedCode {
    /// # Safety
    /// This very build must have serialised it, for a processor like this one, and it must be unchanged.
    pub unsafe fn trust(self) -> MachineCode {
        MachineCode(self)
    }
}

impl Drop for NativeCode {
    fn drop(&mut self) {
        if let Some(module) = self.module.get_mut().ok().and_then(Option::take) {
            // SAFETY: Code runs only inside `Links::enter`, and only while those `Links` own a share of it.
            unsafe { module.free_memory() }
        }
    }
}

type Trampoline = unsafe extern "C" fn(arena: *mut Arena, entry: u32, budget: i32, code: u64);

/// A region, and one of its entries, both by number.
#[derive(Clone, Copy)]
pub struct RegionEntry {
    pub region: usize,
    pub entry: usize,
}

/// An entry table, and the regions that it leads to, whose code it keeps alive.
pub struct Links {
    /// By region number, the code and the addresses that have been linked to it. An empty slot claims region 0, so
    /// that number is never given out.
    regions: Vec<Option<(Arc<NativeCode>, Vec<Addr>)>>,
    free_numbers: Vec<usize>,
    table: Box<[EntrySlot; ENTRY_SLOTS]>,
    /// The bits that each guest register can have. The verifier has taken that on trust.
    register_bits: RegisterBits,
}

impl Links {
    pub fn new(register_bits: RegisterBits) -> Self {
        Self { regions: vec![None], free_numbers: Vec::new(), table: bytemuck::zeroed_box(), register_bits }
    }

    /// Gives a region its number, unless there is none left or it is for another CPU.
    pub fn add(&mut self, code: Arc<NativeCode>) -> Option<usize> {
        let number = self.free_numbers.pop().unwrap_or(self.regions.len());
        if number >> (u32::BITS - ENTRY_BITS) != 0 || code.register_bits != self.register_bits {
            return None;
        }
        self.regions.resize(self.regions.len().max(number + 1), None);
        self.regions[number] = Some((code, Vec::new()));
        Some(number)
    }

    /// Makes an address lead to an entry of a region, in place of any other that shares its slot.
    pub fn link(&mut self, pc: Addr, RegionEntry { region, entry }: RegionEntry) {
        let (code, linked) = self.regions[region].as_mut().expect("only a region that was added is linked");
        if !linked.contains(&pc) {
            linked.push(pc);
        }
        let entry = (region << ENTRY_BITS | entry) as u32;

        self.table[EntrySlot::index(pc)] = EntrySlot { tag: !pc, entry, code: code.region };
    }

    /// Makes nothing lead to a region.
    pub fn unlink(&mut self, region: usize) {
        for pc in self.regions[region].iter_mut().flat_map(|(_, linked)| linked.drain(..)) {
            let slot = &mut self.table[EntrySlot::index(pc)];
            if (slot.entry >> ENTRY_BITS) as usize == region {
                *slot = EntrySlot::zeroed();
            }
        }
    }

    pub fn remove(&mut self, region: usize) {
        self.unlink(region);
        self.regions[region] = None;
        self.free_numbers.push(region);
    }

    /// The region and the entry that an address leads to.
    #[inline]
    pub fn find(&self, pc: Addr) -> Option<RegionEntry> {
        let slot = self.table[EntrySlot::index(pc)];
        let place =
            RegionEntry { region: (slot.entry >> ENTRY_BITS) as usize, entry: slot.entry as usize % (1 << ENTRY_BITS) };
        (slot.tag == !pc && slot.code != 0).then_some(place)
    }

    /// Runs native code from an entry for at most `budget` cycles. Gives the region from which it left, and the cycle on
    /// which the budget in the context runs out.
    #[inline]
    pub fn enter(
        &self,
        bus: &mut Bus,
        state: &NativeState,
        RegionEntry { region, entry }: RegionEntry,
        budget: i32,
        listener: &mut EffectListener,
    ) -> (usize, Cycle) {
        let (code, _) = self.regions[region].as_ref().expect("only a region that was added is entered");
        let mut call = NativeCall::new(bus, budget, listener);
        let arena = call.prepare();
        context::write_state(&mut arena.context, state);
        arena.context.iter_mut().zip(self.register_bits).for_each(|(word, bits)| *word &= bits);
        arena.entries = self.table.as_ptr() as u64;
        // SAFETY: `MachineCode` comes only from regions that passed the verifier. That proves that every access stays inside
        // the arena, and that only the context and storage are written, so long as the registers have no other bits than
        // `register_bits`. Each slot of the table was filled by `link`, and is cleared before its code is let go. The code
        // cannot trap, and bounds its own stack. It calls only regions and `call_bus`, which neither moves the arena nor unwinds.
        unsafe {
            (code.trampoline)(arena, (region << ENTRY_BITS | entry) as u32, budget, code.region);
        }
        let end = call.finish();
        ((Self::context(&mut bus.memory)[context::RUNNING] >> ENTRY_BITS) as usize, end)
    }

    /// As native code has left it.
    #[inline]
    pub fn context(memory: &mut Memory) -> &context::Context {
        &arena(memory).context
    }
}
