//! The far ends of the devices that send and receive frames: capture files, and each other.

mod pcap;

use std::collections::VecDeque;
use std::path::PathBuf;
use std::time::Duration;

use lift68_core::{Bus, Cycle, DeviceId, Link, NEVER};
use serde::{Deserialize, Serialize};

use crate::board::Entry;
use crate::board::format::DeviceEntry;
use crate::{Error, Machine, Options, Result};

/// A receiver that is not ready is asked again so many times a second.
const RETRIES_IN_SECOND: u64 = 1000;
/// Frames from a peer beyond this many are lost, as on a line to which nobody listens.
const MOST_WAITING: usize = 64;

#[derive(Default)]
pub(crate) struct Frames {
    ports: Vec<Port>,
}

struct Port {
    device: DeviceId,
    link: Link,
    peer: Option<DeviceId>,
    output: Option<(PathBuf, pcap::Writer)>,
    inbox: Inbox,
}

/// The frames that a port has still to receive.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Inbox {
    /// Each with the cycles that must pass after the one before it.
    frames: VecDeque<(Cycle, Vec<u8>)>,
    /// When the receiver is next asked whether it is ready.
    due: Cycle,
    /// The receiver has never been ready, so the first frame's delay has not begun.
    awaits_start: bool,
}

impl Inbox {
    /// Gives the cycle on which to come back.
    fn attend(&mut self, device: DeviceId, retry: Cycle, bus: &mut Bus) -> Cycle {
        if !self.frames.is_empty() && bus.now >= self.due {
            let is_ready = bus.peripherals.get(device).ready_for_frame(bus.now);
            if is_ready
                && !std::mem::take(&mut self.awaits_start)
                && let Some((_, frame)) = self.frames.pop_front()
            {
                bus.with_device(device, |device, io| device.receive_frame(&frame, io));
            }
            let delay = self.frames.front().filter(|_| is_ready).map_or(0, |&(delay, _)| delay);
            self.due = bus.now.saturating_add(delay.max(retry));
        }
        if self.frames.is_empty() { NEVER } else { self.due }
    }
}

impl Frames {
    /// Whether a frame is still to arrive, even if the guest does nothing more.
    pub fn may_arrive(&self, bus: &Bus) -> bool {
        let is_ready = |port: &Port| bus.peripherals.get(port.device).ready_for_frame(bus.now);
        self.ports.iter().any(|port| !port.inbox.frames.is_empty() && is_ready(port))
    }

    pub fn inboxes(&self) -> Vec<Inbox> {
        self.ports.iter().map(|port| port.inbox.clone()).collect()
    }

    pub fn restore(&mut self, inboxes: &[Inbox]) {
        self.ports.iter_mut().zip(inboxes).for_each(|(port, inbox)| port.inbox.clone_from(inbox));
    }

    fn port(&mut self, device: DeviceId) -> Option<&mut Port> {
        self.ports.iter_mut().find(|port| port.device == device)
    }
}

impl Machine {
    /// Makes a port for each device that has frames, and joins those that name a `peer`.
    pub(crate) fn join_ports(&mut self, entries: &[Entry<DeviceEntry>]) -> Result<()> {
        for (device, entry) in entries.iter().enumerate() {
            let keys = [("pcap_in", &entry.pcap_in), ("pcap_out", &entry.pcap_out), ("peer", &entry.peer)];
            match (self.bus.peripherals.get(device).link(), keys.iter().find(|(_, value)| value.is_some())) {
                (Some(link), _) => {
                    self.frames.ports.push(Port { device, link, peer: None, output: None, inbox: Inbox::default() })
                }
                (None, Some((key, _))) => return Err(entry.mistake(key, format!("a `{}` has no frames", &*entry.kind))),
                (None, None) => {}
            }
        }
        for (device, entry) in entries.iter().enumerate() {
            let Some(name) = &entry.peer else { continue };
            let link = self.bus.peripherals.get(device).link();
            let alike = self.frames.ports.iter().filter(|port| Some(port.link) == link).map(|port| port.device);
            let peer = self.device_among(alike.collect(), "port with such frames", name);
            let peer = peer.map_err(|error| entry.mistake("peer", error))?;
            for (from, to) in [(device, peer), (peer, device)] {
                if self.frames.port(from).and_then(|port| port.peer.replace(to)).is_some_and(|other| other != to) {
                    return Err(entry.mistake("peer", format!("`{}` has another peer", self.devices[from].name)));
                }
            }
        }
        Ok(())
    }

    /// Reads each port's `pcap_in`, and then creates each `pcap_out`.
    pub(crate) fn open_captures(&mut self, entries: &[Entry<DeviceEntry>], options: &Options) -> Result<()> {
        let mut inputs = Vec::new();
        for port in &mut self.frames.ports {
            let entry = &entries[port.device];
            let Some(name) = &entry.pcap_in else { continue };
            let (path, bytes) = (entry.path(name), entry.read("pcap_in", name)?);
            let packets = pcap::read(&bytes, port.link)
                .map_err(|cause| entry.mistake("pcap_in", format!("{}: {cause}", path.display())))?;
            let mut last = packets.first().map_or(Duration::ZERO, |packet| packet.time);
            let frames = packets.into_iter().map(|pcap::Packet { time, bytes }| {
                let gap = time.saturating_sub(std::mem::replace(&mut last, time));
                let cycles = gap.as_nanos().saturating_mul(self.clock.into()) / 1_000_000_000;
                (cycles.try_into().unwrap_or(NEVER), bytes)
            });
            port.inbox = Inbox { frames: frames.collect(), due: 0, awaits_start: true };
            inputs.extend(path.canonicalize());
        }
        if options.only_inspects {
            return Ok(());
        }
        for port in &mut self.frames.ports {
            let entry = &entries[port.device];
            let Some(path) = entry.pcap_out.as_ref().map(|name| entry.path(name)) else { continue };
            if path.canonicalize().is_ok_and(|path| inputs.contains(&path)) {
                return Err(entry.mistake("pcap_out", "this file is already some port's `pcap_in` or `pcap_out`"));
            }
            let writer = pcap::Writer::create(&path, port.link);
            let writer = writer.map_err(|error| entry.mistake("pcap_out", Error::io(&path)(error)))?;
            inputs.extend(path.canonicalize());
            port.output = Some((path, writer));
        }
        Ok(())
    }

    /// Offers the frames that are due. Gives the cycle on which the next are.
    pub(crate) fn deliver_frames(&mut self) -> Cycle {
        let (retry, mut next) = (self.clock.div_ceil(RETRIES_IN_SECOND), NEVER);
        for port in self.frames.ports.iter_mut().filter(|port| !port.inbox.frames.is_empty()) {
            if self.bus.now >= port.inbox.due {
                self.loops.cancel();
            }
            next = next.min(port.inbox.attend(port.device, retry, &mut self.bus));
        }
        next
    }

    pub(crate) fn frame_sent(&mut self, device: DeviceId, frame: Vec<u8>) {
        let (now, clock) = (self.bus.now, self.clock);
        let Some(port) = self.frames.port(device) else { return };
        if let Some((path, writer)) = &mut port.output {
            let time = Duration::new(now / clock, (u128::from(now % clock) * 1_000_000_000 / u128::from(clock)) as u32);
            if let Err(error) = writer.add(time, &frame) {
                self.warnings.push(Error::io(&*path)(error).to_string());
                port.output = None;
            }
        }
        let peer = port.peer;
        let Some(Port { inbox, .. }) = peer.and_then(|peer| self.frames.port(peer)) else { return };
        // They go before whatever is left of a capture.
        let waiting = inbox.frames.iter().take_while(|&&(delay, _)| delay == 0).count();
        if waiting < MOST_WAITING {
            inbox.frames.insert(waiting, (0, frame));
            (inbox.due, self.due) = (now, 0);
        }
    }
}
