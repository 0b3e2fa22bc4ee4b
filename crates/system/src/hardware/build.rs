//! From a board's description to a machine.

use lift68_board::cpus::Processor;
use lift68_board::{DeviceEntry, Entry, Layout, MemoryEntry, MemoryKind, UnmappedPolicy};
use lift68_core::{Addr, Bus, DeviceId, Line, Memory, Place, Target, Unmapped, Window, Wiring, Writes};
use lift68_devices::{KINDS, Kind, Role, Settings};
use lift68_formats::{Error, Result, suggestion};
use serde_json::Value as Json;

use super::{DeviceInfo, Hardware, MemoryInfo};
use crate::guest::Guest;

const DEFAULT_CLOCK: u64 = 1_000_000;
const MAX_CLOCK: u64 = 10_000_000_000;
const MAX_ALIAS_DEPTH: u32 = 16;
/// A memory entry with no banks counts as one.
const MAX_BANKS: u64 = 4096;
const ERASED: u8 = 0xFF;

impl Hardware {
    /// The board with nothing loaded, its pins not yet connected and its CPU not yet reset.
    pub fn new(layout: &Layout) -> Result<Self> {
        let processor = layout.processor;
        let spec = processor.model.spec;
        let clock = match layout.setting(|file| file.clock) {
            None => DEFAULT_CLOCK,
            Some((clock @ 1..=MAX_CLOCK, _)) => clock,
            Some((_, layer)) => return Err(layer.mistake(&["clock"], "`clock` must be from 1 Hz to 10 GHz")),
        };
        let mut bus = Bus::new(spec, Memory::try_new(spec).ok_or(Error::NoAddressSpace)?);
        bus.unmapped = match layout.value(|file| file.unmapped) {
            None | Some(UnmappedPolicy::Ignore) => Unmapped::Ignore,
            Some(UnmappedPolicy::BusError) => Unmapped::BusError,
            Some(UnmappedPolicy::Fault) => Unmapped::Fault,
        };
        let mut cpu = (processor.model.new)();
        if layout.value(|file| file.undocumented) == Some(lift68_board::Undocumented::Run) {
            cpu.run_undocumented_opcodes();
        }
        let mut hardware = Self {
            guest: Guest::new(cpu, bus),
            processor,
            clock,
            symbols: Default::default(),
            devices: Vec::new(),
            removed_devices: Vec::new(),
            mcu: Default::default(),
            memories: Vec::new(),
            reset_vectors: layout.value(|file| file.reset_vectors),
            remaps: Default::default(),
            paging: Default::default(),
            branched_to_self: false,
            mcu_knows_of_wait: false,
        };
        let devices = layout.devices()?;
        hardware.add_memory(&layout.memory()?, &devices)?;
        devices.iter().try_for_each(|entry| hardware.add_board_device(entry))?;
        hardware.add_mcu(layout)?;
        Ok(hardware)
    }

    /// Checks a range of addresses, and gives its start and length on this CPU's bus.
    pub(super) fn fit<T>(
        &self,
        entry: &Entry<T>,
        (at_key, at): (&str, Addr),
        (key, length): (&str, u32),
    ) -> Result<(Addr, u32)> {
        let space = self.spec().family_address_space();
        // The 68000's short addresses reach the top of memory as $FFFF8000 and up.
        let start =
            u64::from(if self.spec().has_unused_address_bits() && at >> 24 == 0xFF { at & 0xFF_FFFF } else { at });
        let last = format!("${:X}, the {}'s last address", space - 1, self.processor.name);
        match length {
            0 => Err(entry.mistake(key, format!("`{key}` must be at least 1"))),
            _ if start >= space => Err(entry.mistake(at_key, format!("${at:X} is past {last}"))),
            _ if start + u64::from(length) > space => {
                Err(entry.mistake(key, format!("${length:X} bytes from ${at:X} go past {last}")))
            }
            _ => {
                let at = at & self.spec().address_mask();
                let mask = self.spec().address_mask();
                Ok((at, length.min(mask - at + 1)))
            }
        }
    }

    fn add_memory(&mut self, entries: &[Entry<MemoryEntry>], devices: &[Entry<DeviceEntry>]) -> Result<()> {
        for entry in entries {
            let (at, size) = self.fit(entry, ("at", entry.at), ("size", entry.size))?;
            let (_, span) = self.fit(entry, ("at", entry.at), ("span", entry.span.unwrap_or(entry.size)))?;
            let target = match (entry.kind, entry.of) {
                (MemoryKind::Alias, None) => return Err(entry.mistake("kind", "an alias needs `of`: what it shows")),
                (MemoryKind::Alias, Some(of)) => {
                    Target::Alias { of: self.fit(entry, ("of", of), ("size", size))?.0, size }
                }
                (_, Some(_)) => return Err(entry.mistake("of", "`of` belongs to kind = \"alias\"")),
                (kind, None) => {
                    let is_rom = kind == MemoryKind::Rom;
                    let fill = entry.fill.unwrap_or(if is_rom { ERASED } else { 0 });
                    let storage = self.allocate(entry, "size", size, at, fill)?;
                    let name = entry.name.clone();
                    let window = self.bus().memory.windows().len();
                    let banks = vec![storage];
                    self.memories.push(MemoryInfo { name, is_rom, at, size, fill, window, banks, switched_by: None });
                    Target::Memory { storage, size, writes: if is_rom { Writes::Ignored } else { Writes::Stored } }
                }
            };
            let window = self.guest.bus_mut().memory.add_window(Window { at, span, wait: entry.wait, target });
            self.paging.entries.push((entry.name.clone(), window));
            self.reserve_pages(entry, devices);
        }
        let tangled = first_tangled_alias(self.bus().memory.windows());
        match self.paging.entries.iter().position(|&(_, window)| Some(window) == tangled) {
            None => Ok(()),
            Some(index) => Err(entries[index]
                .mistake("of", format!("aliases lead to each other in a circle, or more than {MAX_ALIAS_DEPTH} deep"))),
        }
    }

    fn allocate<T>(&mut self, entry: &Entry<T>, key: &str, size: u32, home: Addr, fill: u8) -> Result<u32> {
        let storage = self.guest.bus_mut().memory.allocate(size, home, fill);
        storage.ok_or_else(|| entry.mistake(key, "the board has more than 48 MiB of banked or hidden memory"))
    }

    pub(super) fn device_settings(&self, entry: &DeviceEntry) -> Settings {
        let mut settings = Settings::new(self.clock);
        settings.e_divider = self.spec().e_divider;
        settings.clock = entry.clock;
        settings.keys = entry.keys.clone();
        settings
    }

    fn add_board_device(&mut self, entry: &Entry<DeviceEntry>) -> Result<()> {
        let kind = Kind::find(&entry.kind).ok_or_else(|| entry.mistake("kind", unknown_kind(&entry.kind)))?;
        if let Some(key) = entry.keys.keys().find(|key| !kind.keys.contains(&key.as_str())) {
            return Err(
                entry.mistake(key, Error::unknown("key", key, kind.keys.iter().chain(DeviceEntry::COMMON_KEYS)))
            );
        }
        let device = kind.build(&self.device_settings(entry)).map_err(|error| entry.mistake(&error.key, &error))?;
        let takes_vectors = self.spec().vectored_interrupts;
        if entry.vectored == Some(true) && !(takes_vectors && kind.can_supply_vector()) {
            let message = format!("a `{}` cannot supply a vector to the {}", kind.name(), self.processor.name);
            return Err(entry.mistake("vectored", message));
        }
        let line = entry.irq.as_ref().map(|name| self.line(name).map_err(|error| entry.mistake("irq", error)));
        let hears_acknowledge = kind.hears_acknowledge(entry.vectored.unwrap_or(takes_vectors));
        let id = self.guest.bus_mut().peripherals.add(device, Wiring { line: line.transpose()?, hears_acknowledge });
        self.devices.push(DeviceInfo { name: entry.name().into(), kind: Some(kind), is_added: false });
        if entry.vpa {
            let period = self.spec().e_divider;
            if period == 1 {
                return Err(entry.mistake("vpa", format!("the {} has no VPA input", self.processor.name)));
            }
            self.guest.bus_mut().peripherals.clock_by_e(id, period.into());
        }
        let is_mmu = self.device(id).ask(0, |device| device.mmu().map(drop)).is_some();
        if is_mmu && self.spec().function_codes && !self.guest.bus_mut().attach_mmu(id) {
            return Err(entry.mistake("kind", "a board can have only one memory management unit"));
        }
        match kind.role {
            Role::BankSwitch => self.add_banks(entry, id)?,
            Role::Mapper => self.add_mapper(entry, id)?,
            Role::Overlay => self.add_overlay(entry, id)?,
            _ => {}
        }
        self.map_device(entry, kind, id)
    }

    pub fn line(&self, name: &str) -> Result<Line> {
        let lines = self.spec().lines;
        let found = lines.iter().find(|(known, _)| known.eq_ignore_ascii_case(name.trim()));
        found.map(|&(_, line)| line).ok_or_else(|| {
            let names: Vec<_> = lines.iter().map(|&(name, _)| name).collect();
            Error::Invalid(format!(
                "the {} has no interrupt `{name}`; choose from {}",
                self.cpu_name(),
                names.join(", ")
            ))
        })
    }

    fn map_device(&mut self, entry: &Entry<DeviceEntry>, kind: &Kind, device: DeviceId) -> Result<()> {
        let at = match entry.at {
            Some(at) => at,
            None if kind.needs_address => return Err(entry.mistake("kind", "this device needs `at`: its address")),
            None => return Ok(()),
        };
        // An overlay only listens to its addresses, unless nothing else answers there.
        if kind.role == Role::Overlay && self.bus().memory.resolve_physical(at).place != Place::Unmapped {
            return Ok(());
        }
        let count = kind.decoded(&self.device_settings(entry)).max(1);
        let stride = entry.stride.unwrap_or(1);
        if stride == 0 {
            return Err(entry.mistake("stride", "`stride` must be at least 1"));
        }
        let span =
            entry.span.map_or(("at", (count - 1).saturating_mul(stride).saturating_add(1)), |span| ("span", span));
        let (at, span) = self.fit(entry, ("at", at), span)?;
        self.map_registers(entry, at, span, Target::Device { device, first: 0, count, stride })?;
        let Some((key, value)) = kind.last_register_key.and_then(|key| entry.keys.get_key_value(key)) else {
            return Ok(());
        };
        let at = value.as_u64().and_then(|at| at.try_into().ok());
        let at = at.ok_or_else(|| entry.mistake(key, format!("`{key}` must be an address, not {value}")))?;
        let (at, _) = self.fit(entry, (key, at), (key, 1))?;
        self.map_registers(entry, at, 1, Target::Device { device, first: kind.registers - 1, count: 1, stride: 1 })
    }

    fn map_registers(&mut self, entry: &Entry<DeviceEntry>, at: Addr, span: u32, mut target: Target) -> Result<()> {
        if let (Some(Json::Bool(true)), Target::Device { device, first, stride, .. }) =
            (entry.keys.get("write_only"), target)
        {
            let storage = self.storage_at(at, span).filter(|_| stride == 1).ok_or_else(|| {
                entry.mistake("write_only", "registers that are only written must lie side by side, over one ROM")
            })?;
            target = Target::Memory { storage, size: span, writes: Writes::Device { device, first } };
        }
        self.guest.bus_mut().memory.add_window(Window { at, span, wait: entry.wait, target });
        Ok(())
    }

    fn add_banks(&mut self, entry: &Entry<DeviceEntry>, id: DeviceId) -> Result<()> {
        let select = entry.keys.get("select").and_then(Json::as_array);
        if entry.keys.contains_key("window") && entry.at.is_none() && select.is_none() {
            return Err(entry.mistake("kind", "a bank needs `at` or `select`: its address, or the pins that choose"));
        }
        let index = self.claim_memory(entry, id)?;
        let count = entry.keys.get("count").and_then(Json::as_u64).unwrap_or(1 << select.map_or(1, Vec::len));
        self.allocate_banks(entry, "count", index, count)
    }

    /// Gives a bank switch or a mapper the memory that its `window` names.
    pub(super) fn claim_memory(&mut self, entry: &Entry<DeviceEntry>, id: DeviceId) -> Result<usize> {
        let kind_of = |id: DeviceId| self.devices[id].kind.map_or("device", Kind::name);
        let Some(name) = entry.keys.get("window").and_then(Json::as_str) else {
            let message = format!("a {} needs `window`: the name of the memory that it switches", kind_of(id));
            return Err(entry.mistake("kind", message));
        };
        let Some(index) = self.memory_named(name) else {
            let hint = suggestion(name, self.memories.iter().filter_map(|memory| memory.name.as_ref()));
            let hint = hint.or(Some("give a `ram` or `rom` entry that name".into()));
            return Err(entry.mistake("window", Error::Unknown { what: "memory entry", name: name.into(), hint }));
        };
        if let Some(other) = self.memories[index].switched_by.replace(id) {
            return Err(entry.mistake("window", format!("another {} already switches `{name}`", kind_of(other))));
        }
        Ok(index)
    }

    /// `key` is the one that asks for them.
    pub(super) fn allocate_banks(
        &mut self,
        entry: &Entry<DeviceEntry>,
        key: &str,
        index: usize,
        count: u64,
    ) -> Result<()> {
        let MemoryInfo { size, fill, .. } = self.memories[index];
        if self.memories.iter().map(|memory| memory.banks.len() as u64).sum::<u64>() + count - 1 > MAX_BANKS {
            return Err(entry.mistake(key, format!("a board may have at most {MAX_BANKS} banks in all")));
        }
        for _ in 1..count {
            let storage = self.allocate(entry, key, size, Addr::MAX, fill)?;
            self.memories[index].banks.push(storage);
        }
        Ok(())
    }

    /// The one of these devices that has a name. `what` says what they all are.
    pub fn device_among(&self, devices: Vec<DeviceId>, what: &'static str, name: &str) -> Result<DeviceId> {
        let found = devices.iter().find(|&&id| self.devices[id].name.eq_ignore_ascii_case(name));
        found.copied().ok_or_else(|| Error::unknown(what, name, devices.iter().map(|&id| &self.devices[id].name)))
    }

    pub(super) fn memory_named(&self, name: &str) -> Option<usize> {
        self.memories.iter().rposition(|memory| memory.name.as_ref().is_some_and(|own| own.eq_ignore_ascii_case(name)))
    }

    fn add_mcu(&mut self, layout: &Layout) -> Result<()> {
        let written = layout.setting(|file| file.mode.as_deref()).filter(|_| layout.mode.is_none());
        let written = written.filter(|(mode, _)| !self.is_mode_of_replaced_cpu(layout, mode));
        let mistake = |message: String| match written {
            Some((_, layer)) => layer.mistake(&["mode"], message),
            None => Error::Invalid(message),
        };
        let mode = layout.mode.or(written.map(|(mode, _)| mode));
        let Some(part) = self.processor.part else {
            return mode.map_or(Ok(()), |_| Err(mistake(format!("the {} has no modes", self.processor.name))));
        };
        let windows =
            self.bus().memory.windows().iter().filter(|window| matches!(window.target, Target::Device { .. }));
        let devices: Vec<_> = windows.map(|window| window.at..window.at + window.span).collect();
        let settings = lift68_mcus::Settings {
            mode,
            port_replacement: layout.value(|file| file.port_replacement).unwrap_or(true),
            devices: &devices,
            ..lift68_mcus::Settings::new(self.spec(), self.clock)
        };
        let chip = part.build(&settings).map_err(|error| mistake(error.to_string()))?;
        self.mcu =
            chip.install(self.guest.bus_mut(), settings.core).map_err(|error| Error::Invalid(error.to_string()))?;
        self.devices.extend(self.mcu.device.map(|_| DeviceInfo {
            name: part.name.into(),
            kind: None,
            is_added: false,
        }));
        Ok(())
    }

    /// Whether the board was written for another CPU, and this one has no such mode.
    fn is_mode_of_replaced_cpu(&self, layout: &Layout, mode: &str) -> bool {
        let written_for = layout.value(|file| file.cpu.as_deref()).and_then(|cpu| Processor::find(cpu).ok());
        let settings =
            lift68_mcus::Settings { mode: Some(mode), ..lift68_mcus::Settings::new(self.spec(), self.clock) };
        written_for.is_some_and(|cpu| cpu.name != self.processor.name)
            && self.processor.part.is_none_or(|part| part.build(&settings).is_err())
    }
}

/// A part number is taken for a slip only if it has the digits of a known one. Any other is another part.
fn unknown_kind(typed: &str) -> Error {
    let digits = |name: &str| {
        let mut digits: Vec<_> = name.bytes().filter(u8::is_ascii_digit).collect();
        digits.sort_unstable();
        digits
    };
    let names = || KINDS.iter().flat_map(|kind| kind.names);
    if digits(typed).len() < 3 || names().any(|name| digits(name) == digits(typed)) {
        return Error::unknown("kind", typed, names());
    }
    let kinds: Vec<_> = KINDS.iter().map(Kind::name).collect();
    Error::unsupported("kind", typed, &format!("the kinds are {}", kinds.join(", ")))
}

/// The first alias from which aliases lead on too far. Only a part that no later window hides counts.
fn first_tangled_alias(windows: &[Window]) -> Option<usize> {
    /// The work allowed: a board that needs more is tangled enough.
    const STEPS: u32 = 1 << 16;
    let mut steps = 0..STEPS;
    let is_tangled = |alias: &Window| {
        let Target::Alias { of, size } = alias.target else { return false };
        let mut unvisited = vec![(of, of + size.min(alias.span), 1)];
        for _ in steps.by_ref() {
            let Some((start, mut end, depth)) = unvisited.pop() else { return false };
            let whole_end = end;
            for window in windows.iter().rev() {
                if start < window.at {
                    end = end.min(window.at);
                } else if start - window.at < window.span {
                    end = end.min(window.at + window.span);
                    if let Target::Alias { of, size } = window.target {
                        if depth == MAX_ALIAS_DEPTH {
                            return true;
                        }
                        let offset = (start - window.at) % size;
                        let wraps = offset + (end - start) > size;
                        let (from, length) = if wraps { (of, size) } else { (of + offset, end - start) };
                        unvisited.push((from, from + length, depth + 1));
                    }
                    break;
                }
            }
            unvisited.extend((end < whole_end).then_some((end, whole_end, depth)));
        }
        true
    };
    windows.iter().position(is_tangled)
}
