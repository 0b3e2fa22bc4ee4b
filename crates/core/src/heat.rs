//! How often the interpreter has reached each address, and the addresses at which it must hand back.

use rustc_hash::FxHashMap;

use crate::{Addr, Bus, CpuSpec};

/// Allocators map a table this large afresh, and so need not clear it.
const SLOTS: usize = 1 << 23;
const MAX_DEVICE_USERS: usize = 1 << 16;
const MARKS: u32 = Mark::Breakpoint as u32 | Mark::Entry as u32;

/// A reason to hand back before an address. Addresses eight megabytes apart share their marks, so a mark is only a hint.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u32)]
pub enum Mark {
    Breakpoint = 1 << 31,
    Entry = 1 << 30,
}

pub struct Heat {
    /// Marks lie above the count, so that one comparison finds either.
    slots: Box<[u32; SLOTS]>,
    /// How often each instruction has reached a device.
    device_accesses: FxHashMap<Addr, u32>,
    /// The count at which the interpreter hands back; `None` if it does not count.
    threshold: Option<u32>,
    /// A breakpoint must be met whatever the bits that the bus lacks.
    address_mask: Addr,
}

impl Heat {
    pub fn new(threshold: Option<u32>, spec: &CpuSpec) -> Self {
        let device_accesses = FxHashMap::default();
        Self { slots: bytemuck::zeroed_box(), device_accesses, threshold, address_mask: spec.address_mask() }
    }

    pub fn set_threshold(&mut self, threshold: u32) {
        self.threshold = Some(threshold);
    }

    #[inline(always)]
    fn index(&self, pc: Addr) -> usize {
        (pc & self.address_mask) as usize % SLOTS
    }

    /// Notes that the interpreter has run an instruction and reached `pc`, and says whether it must hand back.
    #[inline(always)]
    pub fn follow(&mut self, instruction: Addr, pc: Addr, bus: &mut Bus) -> bool {
        if bus.reached_device {
            self.count_device_access(instruction, bus);
        }
        self.visit(pc)
    }

    #[cold]
    fn count_device_access(&mut self, instruction: Addr, bus: &mut Bus) {
        bus.reached_device = false;
        if self.device_accesses.len() == MAX_DEVICE_USERS {
            self.device_accesses.clear();
        }
        let count = self.device_accesses.entry(instruction).or_default();
        *count = count.saturating_add(1);
    }

    /// About how often an instruction has reached a device.
    pub fn device_accesses(&self, instruction: Addr) -> u32 {
        self.device_accesses.get(&instruction).copied().unwrap_or(0)
    }

    /// Counts an address, and says whether it is hot or marked.
    #[inline(always)]
    pub fn visit(&mut self, pc: Addr) -> bool {
        let slot = &mut self.slots[self.index(pc)];
        let Some(threshold) = self.threshold else { return *slot & MARKS != 0 };
        let is_cold = *slot <= threshold;
        *slot += u32::from(is_cold);
        !is_cold
    }

    #[inline]
    pub fn is_hot(&self, pc: Addr) -> bool {
        self.threshold.is_some_and(|threshold| self.count(pc) > threshold)
    }

    #[inline]
    pub fn count(&self, pc: Addr) -> u32 {
        self.slots[self.index(pc)] & !MARKS
    }

    /// Starts the count again.
    pub fn cool(&mut self, pc: Addr) {
        self.slots[self.index(pc)] &= MARKS;
    }

    #[inline]
    pub fn is_marked(&self, pc: Addr, mark: Mark) -> bool {
        self.slots[self.index(pc)] & mark as u32 != 0
    }

    #[inline]
    pub fn set_mark(&mut self, pc: Addr, mark: Mark, on: bool) {
        let index = self.index(pc);
        let slot = &mut self.slots[index];
        *slot = if on { *slot | mark as u32 } else { *slot & !(mark as u32) };
    }
}
