//! What the server's threads tell the control thread. Under PipeWire a slow callback silences the
//! client, and some run on the audio thread, so none of them does more than set a number.

use std::ffi::c_void;
use std::sync::atomic::Ordering::{Acquire, Relaxed};
use std::sync::atomic::{AtomicBool, AtomicPtr, AtomicU32, AtomicU64};

use jack::{Client, ClientStatus, Control, Frames, NotificationHandler, PortId, jack_sys};

use crate::engine::MAX_CHANNELS;

const DEPARTURE_SLOTS: usize = 1024;

type PortTable = [AtomicPtr<jack_sys::jack_port_t>; MAX_CHANNELS];

/// Lives as long as the process, since a dead server's threads may still be calling back.
pub struct Vitals {
    pub server_gone: AtomicBool,
    pub panicked: AtomicBool,
    /// Goes up when a cycle starts and again when it ends, so it is odd in between.
    pub cycle_edges: AtomicU64,
    pub rate: AtomicU32,
    pub period: AtomicU32,
    pub xruns: AtomicU64,
    pub heap_calls: AtomicU64,
    pub graph_changes: AtomicU64,
    /// How often a port was removed, by its id. jackd gives a removed port's id to the next one.
    departures: [AtomicU32; DEPARTURE_SLOTS],
    /// The chain's, in frames.
    pub(super) latency: AtomicU32,
    pub(super) inputs: PortTable,
    pub(super) outputs: PortTable,
}

impl Vitals {
    pub fn leak() -> &'static Self {
        Box::leak(Box::new(Self {
            server_gone: false.into(),
            panicked: false.into(),
            cycle_edges: 0.into(),
            rate: 0.into(),
            period: 0.into(),
            xruns: 0.into(),
            heap_calls: 0.into(),
            graph_changes: 0.into(),
            departures: std::array::from_fn(|_| 0.into()),
            latency: 0.into(),
            inputs: Default::default(),
            outputs: Default::default(),
        }))
    }

    /// Both servers keep the port's id, plus one, in the low half of its UUID.
    pub(super) fn identity(&self, uuid: u64) -> (u64, u32) {
        (uuid, self.departures_of((uuid as PortId).wrapping_sub(1)).load(Relaxed))
    }

    fn departures_of(&self, port: PortId) -> &AtomicU32 {
        &self.departures[port as usize % DEPARTURE_SLOTS]
    }

    /// Registers what the `jack` crate does not: the latency callback, and the plain shutdown
    /// callback, which is the only one that older PipeWire calls.
    pub(super) fn register_raw_callbacks(&'static self, client: &Client) {
        let vitals = std::ptr::from_ref(self).cast_mut().cast();
        // SAFETY: the client is open and not yet active, and `vitals` is never freed.
        unsafe {
            jack_sys::jack_on_shutdown(client.raw(), Some(on_shutdown), vitals);
            jack_sys::jack_set_latency_callback(client.raw(), Some(on_latency), vitals);
        }
    }
}

unsafe extern "C" fn on_shutdown(vitals: *mut c_void) {
    // SAFETY: registered with a `&'static Vitals`.
    unsafe { &*vitals.cast::<Vitals>() }.server_gone.store(true, Relaxed);
}

/// Passes the latency of the connected ports on one side to all ports on the other, plus ours.
unsafe extern "C" fn on_latency(mode: jack_sys::jack_latency_callback_mode_t, vitals: *mut c_void) {
    // SAFETY: registered with a `&'static Vitals`.
    let vitals = unsafe { &*vitals.cast::<Vitals>() };
    let registered = |table: &'static PortTable| {
        table.iter().map(|port| port.load(Acquire)).filter(|port| !port.is_null())
    };
    let (from, to) = match mode {
        jack_sys::JackCaptureLatency => (&vitals.inputs, &vitals.outputs),
        _ => (&vitals.outputs, &vitals.inputs),
    };
    let range_if_connected = |port| {
        let mut range = jack_sys::jack_latency_range_t { min: 0, max: 0 };
        // SAFETY: the tables hold this client's ports, which are never unregistered.
        let connected = unsafe {
            jack_sys::jack_port_get_latency_range(port, mode, &mut range);
            jack_sys::jack_port_connected(port) > 0
        };
        connected.then_some((range.min, range.max))
    };
    let ranges = registered(from).filter_map(range_if_connected);
    let (min, max) = ranges.reduce(|a, b| (a.0.min(b.0), a.1.max(b.1))).unwrap_or_default();
    let own = vitals.latency.load(Relaxed);
    for port in registered(to) {
        let mut range = jack_sys::jack_latency_range_t {
            min: min.saturating_add(own),
            max: max.saturating_add(own),
        };
        // SAFETY: as above.
        unsafe { jack_sys::jack_port_set_latency_range(port, mode, &mut range) };
    }
}

pub(super) struct Notifications(pub &'static Vitals);

impl NotificationHandler for Notifications {
    unsafe fn shutdown(&mut self, _: ClientStatus, _: &str) {
        self.0.server_gone.store(true, Relaxed);
    }

    fn sample_rate(&mut self, _: &Client, rate: Frames) -> Control {
        self.0.rate.store(rate, Relaxed);
        Control::Continue
    }

    fn port_registration(&mut self, _: &Client, port: PortId, is_registered: bool) {
        self.0.departures_of(port).fetch_add(u32::from(!is_registered), Relaxed);
        self.0.graph_changes.fetch_add(1, Relaxed);
    }

    fn ports_connected(&mut self, _: &Client, _: PortId, _: PortId, _: bool) {
        self.0.graph_changes.fetch_add(1, Relaxed);
    }

    fn xrun(&mut self, _: &Client) -> Control {
        self.0.xruns.fetch_add(1, Relaxed);
        Control::Continue
    }
}
