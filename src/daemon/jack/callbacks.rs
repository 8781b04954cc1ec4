//! What the server's threads tell the control thread. Under PipeWire a slow callback silences the
//! client, and some run on the audio thread, so none does more than set a number, and those
//! off the audio thread wake the control thread.

use std::ffi::c_void;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU32, AtomicU64};

use jack::{Client, ClientStatus, Control, Frames, NotificationHandler, PortId, jack_sys};

use super::latency::Latency;

const DEPARTURE_SLOTS: usize = 1024;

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
    pub(super) latency: Latency,
    wake: Box<dyn Fn() + Send + Sync>,
}

impl Vitals {
    /// `wake` must return at once.
    pub fn leak(wake: impl Fn() + Send + Sync + 'static) -> &'static Self {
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
            latency: Latency::default(),
            wake: Box::new(wake),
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
        unsafe { jack_sys::jack_on_shutdown(client.raw(), Some(on_shutdown), vitals) };
        self.latency.register(client);
    }
}

unsafe extern "C" fn on_shutdown(vitals: *mut c_void) {
    // SAFETY: registered with a `&'static Vitals`.
    unsafe { &*vitals.cast::<Vitals>() }.server_gone.store(true, Relaxed);
}

pub(super) struct Notifications(pub &'static Vitals);

impl Notifications {
    fn graph_changed(&self) {
        self.0.graph_changes.fetch_add(1, Relaxed);
        (self.0.wake)();
    }
}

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
        self.graph_changed();
    }

    fn ports_connected(&mut self, _: &Client, _: PortId, _: PortId, _: bool) {
        self.graph_changed();
    }

    fn xrun(&mut self, _: &Client) -> Control {
        self.0.xruns.fetch_add(1, Relaxed);
        Control::Continue
    }
}
