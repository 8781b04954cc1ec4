//! The control thread's end of the engine, and the wait-free lines between the two.

use std::collections::VecDeque;
use std::sync::Arc;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicBool, AtomicU32, AtomicU64};

use ringbuf::traits::{Consumer, Producer, Split};
use ringbuf::{HeapCons, HeapProd, HeapRb};

use super::{Levels, Report, Voice};

/// What goes to the audio thread, and comes back to be freed.
#[derive(Default)]
pub(super) struct Parcel {
    /// Replaces the voice that is playing.
    pub voice: Option<Box<Voice>>,
    pub levels: Vec<Levels>,
    /// The limiter's, as a linear gain.
    pub ceiling: Option<f32>,
    /// The number of the voice that it brings, or is meant for.
    pub voice_number: u64,
}

/// Settings of which only the latest value matters, and so need no queue.
#[derive(Default)]
pub(super) struct Knobs {
    /// The bits of an `f32`.
    pub gain: AtomicU32,
    pub bypass: AtomicBool,
    pub tapped: AtomicBool,
    /// Parcels for earlier voices are out of date. They pile up while the server runs no cycles.
    pub newest_voice: AtomicU64,
    /// Counts changes, of knobs and parcels alike.
    pub requested: AtomicU64,
    /// The last such count that has fully reached the output.
    pub heard: AtomicU64,
}

/// The audio thread's end.
pub(super) struct Lines {
    pub knobs: Arc<Knobs>,
    pub incoming: HeapCons<Parcel>,
    pub retired: HeapProd<Parcel>,
    pub reports: HeapProd<Report>,
    /// Mono input and mono output, frame by frame.
    pub tap: HeapProd<[f32; 2]>,
}

pub struct Remote {
    knobs: Arc<Knobs>,
    outgoing: HeapProd<Parcel>,
    /// What the queue had no room for: at most a voice, and levels after it.
    backlog: VecDeque<Parcel>,
    retired: HeapCons<Parcel>,
    reports: HeapCons<Report>,
    tap: HeapCons<[f32; 2]>,
    requested: u64,
    limiter_latency: usize,
}

pub(super) fn connect(rate: u32, limiter_latency: usize) -> (Lines, Remote) {
    let knobs = Arc::new(Knobs::default());
    let (outgoing, incoming) = HeapRb::new(2).split();
    let (retire, retired) = HeapRb::new(16).split();
    let (report, reports) = HeapRb::new(32).split();
    let (feed_tap, tap) = HeapRb::new(rate as usize / 2).split();
    let lines =
        Lines { knobs: knobs.clone(), incoming, retired: retire, reports: report, tap: feed_tap };
    let backlog = VecDeque::new();
    (
        lines,
        Remote { knobs, outgoing, backlog, retired, reports, tap, requested: 0, limiter_latency },
    )
}

impl Remote {
    /// Crossfades to `voice`. Returns its latency in frames, the limiter's included.
    pub fn play(&mut self, voice: Voice, ceiling: Option<f32>) -> usize {
        let latency = voice.latency(self.limiter_latency);
        self.backlog.clear();
        let voice_number = self.knobs.newest_voice.fetch_add(1, Relaxed) + 1;
        self.send(Parcel {
            voice: Some(Box::new(voice)),
            levels: Vec::new(),
            ceiling,
            voice_number,
        });
        latency
    }

    /// Glides the newest voice's stages, and the limiter, to new levels.
    pub fn set_levels(&mut self, levels: Vec<Levels>, ceiling: Option<f32>) {
        self.backlog.retain(|parcel| parcel.voice.is_some());
        let voice_number = self.knobs.newest_voice.load(Relaxed);
        self.send(Parcel { voice: None, levels, ceiling, voice_number });
    }

    /// The gain is linear, and comes before the limiter.
    pub fn set_output(&mut self, gain: f32, bypass: bool) {
        let gain_changed = self.knobs.gain.swap(gain.to_bits(), Relaxed) != gain.to_bits();
        if (self.knobs.bypass.swap(bypass, Relaxed) != bypass) || gain_changed {
            self.requested += 1;
            self.tend();
        }
    }

    /// Whether the audio thread copies samples for [`Remote::take_samples`].
    pub fn set_tapped(&mut self, tapped: bool) {
        self.knobs.tapped.store(tapped, Relaxed);
    }

    fn send(&mut self, parcel: Parcel) {
        self.backlog.push_back(parcel);
        self.requested += 1;
        self.tend();
    }

    /// Frees what the audio thread has retired and hands it what is waiting. Call it regularly.
    pub fn tend(&mut self) {
        self.retired.clear();
        while let Some(parcel) = self.backlog.pop_front() {
            if let Err(parcel) = self.outgoing.try_push(parcel) {
                return self.backlog.push_front(parcel);
            }
        }
        self.knobs.requested.store(self.requested, Release);
    }

    pub fn has_backlog(&self) -> bool {
        !self.backlog.is_empty()
    }

    /// Stands for every change so far, in [`Remote::is_heard`].
    pub fn mark(&self) -> u64 {
        self.requested
    }

    /// Whether those changes have finished gliding and have reached the output.
    pub fn is_heard(&self, mark: u64) -> bool {
        self.knobs.heard.load(Acquire) >= mark
    }

    pub fn take_reports(&mut self) -> impl Iterator<Item = Report> {
        self.reports.pop_iter()
    }

    /// Mono input and output since the last call.
    pub fn take_samples(&mut self) -> (Vec<f32>, Vec<f32>) {
        self.tap.pop_iter().map(|[input, output]| (input, output)).unzip()
    }
}
