//! Follows the source's cutoff: quick to lock, and slow to let go without a reason.

use pulp::Arch;

use super::cliff::{Cliff, LEAST_FALL_DB, Profile, SEARCH_HZ};
use super::quick::{to_db, to_power};
use super::spectra::Spectra;
use crate::dsp::simd::vectorised;
use crate::dsp::stft::{Framer, frame_size};

/// 1,024 samples at 48 kHz.
const FRAME_SECONDS: f64 = 0.0218;
/// Levels are averaged in dB, so that a click counts for little and a loud past soon fades.
const SMOOTHING_SECONDS: f32 = 0.04;
/// Frames under this power (re a full-scale sine) are silence or dither.
const SILENCE_DB: f32 = -80.0;
/// Frames this far under the programme are a pause, whose noise says nothing against a cutoff.
const PAUSE_DB: f32 = 30.0;
const PROGRAMME_FALL_DB_PER_SECOND: f32 = 3.0;
/// Cliffs within this share of each other are the same cliff.
const SAME: f32 = 0.05;
/// How long the lowest cliff must stand to be believed. That halves with each step in height.
const LONGEST_WAIT_SECONDS: f32 = 3.0;
const SHORTEST_WAIT_SECONDS: f32 = 0.02;
const HALVING_DB: f32 = 3.0;
/// How long the evidence for a cliff lasts once it is out of sight.
const MEMORY_SECONDS: f32 = 0.5;
/// How long a cutoff must have been out of sight before a lower one replaces it.
const DESCENT_SECONDS: f32 = 0.25;
/// A fall of less than this, for so long, shows that nothing is cut there any more.
const LEVEL_DB: f32 = 8.0;
const RELEASE_SECONDS: f32 = 0.25;
/// How long a cutoff outlasts a programme that is too dark to show it.
const EXPIRY_SECONDS: f32 = 5.0;
/// How long the cutoff is averaged over.
const SETTLING_SECONDS: f32 = 0.5;

/// The mean place of a run of like cliffs.
#[derive(Clone, Copy)]
struct Sighting {
    hz: f32,
    seconds: f32,
}

impl Sighting {
    /// Takes the cliff in, if it is the same one.
    fn absorb(&mut self, cliff: Cliff, seconds: f32) -> bool {
        let same = (cliff.hz - self.hz).abs() < SAME * self.hz;
        if same {
            self.seconds = SETTLING_SECONDS.min(self.seconds + seconds);
            self.hz += (cliff.hz - self.hz) * seconds / self.seconds;
        }
        same
    }
}

#[derive(Default)]
struct Tracker {
    locked: Option<Sighting>,
    /// The locked cutoff, moved only in steps so that the treble does not wander.
    reported_hz: Option<f32>,
    rival: Option<Sighting>,
    /// For the rival, from 0 to 1.
    evidence: f32,
    unseen_seconds: f32,
    doubt_seconds: f32,
}

impl Tracker {
    fn update(&mut self, profile: &Profile, pause: bool, seconds: f32) {
        let mut cliff = profile.cliff();
        if let Some(locked) = &mut self.locked {
            cliff = cliff.filter(|&cliff| !locked.absorb(cliff, seconds));
            match profile.fall_db(locked.hz) {
                Some(fall) if fall > LEAST_FALL_DB => {
                    (self.unseen_seconds, self.doubt_seconds) = (0.0, 0.0);
                }
                _ if pause && cliff.is_none() => return,
                fall => {
                    self.unseen_seconds += seconds;
                    if !pause && fall.is_some_and(|fall| fall < LEVEL_DB) {
                        self.doubt_seconds += seconds;
                    }
                }
            }
        }
        self.weigh(cliff, seconds);
        let outbids = |locked: Sighting, rival: Sighting| {
            rival.hz > locked.hz || self.unseen_seconds > DESCENT_SECONDS
        };
        if self.evidence >= 1.0 && self.locked.zip(self.rival).is_none_or(|(a, b)| outbids(a, b)) {
            *self = Self { locked: self.rival, ..Self::default() };
        } else if self.doubt_seconds > RELEASE_SECONDS || self.unseen_seconds > EXPIRY_SECONDS {
            (self.locked, self.unseen_seconds, self.doubt_seconds) = (None, 0.0, 0.0);
        }
        self.reported_hz = self.locked.map(|Sighting { hz, .. }| {
            self.reported_hz.filter(|old| (hz - old).abs() < 0.01 * hz).unwrap_or(hz.round())
        });
    }

    /// A cliff adds to the evidence for the rival, or takes as much away if it is another cliff.
    fn weigh(&mut self, cliff: Option<Cliff>, seconds: f32) {
        let Some(cliff) = cliff else {
            self.evidence = (self.evidence - seconds / MEMORY_SECONDS).max(0.0);
            return;
        };
        let wait = LONGEST_WAIT_SECONDS * ((LEAST_FALL_DB - cliff.height_db) / HALVING_DB).exp2();
        let weight = seconds / wait.max(SHORTEST_WAIT_SECONDS);
        if self.evidence > 0.0 && self.rival.as_mut().is_some_and(|it| it.absorb(cliff, seconds)) {
            self.evidence = (self.evidence + weight).min(1.0);
        } else if self.evidence > weight {
            self.evidence -= weight;
        } else {
            (self.rival, self.evidence) = (Some(Sighting { hz: cliff.hz, seconds }), weight);
        }
    }
}

pub struct Detector {
    framer: Framer,
    hop: usize,
    filled: usize,
    listener: Listener,
    arch: Arch,
}

struct Listener {
    spectra: Spectra,
    hop_seconds: f32,
    levels: Vec<f32>,
    frames_heard: f32,
    programme_db: f32,
    profile: Profile,
    tracker: Tracker,
}

impl Detector {
    pub fn new(rate: u32, channels: usize) -> Self {
        let size = frame_size(FRAME_SECONDS, rate);
        let (hop, bin_hz) = (size / 2, rate as f32 / size as f32);
        let bins = ((SEARCH_HZ / bin_hz) as usize).min(size / 2);
        let listener = Listener {
            spectra: Spectra::new(size, hop, channels),
            hop_seconds: hop as f32 / rate as f32,
            levels: vec![0.0; bins],
            frames_heard: 0.0,
            programme_db: SILENCE_DB,
            profile: Profile::new(bins, bin_hz),
            tracker: Tracker::default(),
        };
        let framer = Framer::new(size, hop, channels, 0);
        Self { framer, hop, filled: 0, listener, arch: Arch::new() }
    }

    pub fn cutoff_hz(&self) -> Option<f32> {
        self.listener.tracker.reported_hz
    }

    /// The cutoff cannot change before this many more frames have been heard.
    pub fn frames_until_decision(&self) -> usize {
        self.hop - self.filled
    }

    pub fn listen(&mut self, input: &[&[f32]]) {
        self.filled = (self.filled + input[0].len()) % self.hop;
        self.framer.process(input, &mut [], |frames, _| {
            vectorised(
                self.arch,
                #[inline(always)]
                || self.listener.hear(frames),
            );
        });
    }

    pub fn reset(&mut self) {
        self.framer.reset();
        self.filled = 0;
        self.listener.spectra.reset();
        (self.listener.frames_heard, self.listener.programme_db) = (0.0, SILENCE_DB);
        self.listener.tracker = Tracker::default();
    }
}

impl Listener {
    #[inline(always)]
    fn hear(&mut self, frames: &[Vec<f32>]) {
        self.spectra.analyse(frames, self.levels.len());
        let power = &self.spectra.power[..self.levels.len()];
        let total: f32 = power.iter().sum();
        let total_db = to_db(total);
        if total_db < SILENCE_DB {
            return;
        }
        let fallen = self.programme_db - PROGRAMME_FALL_DB_PER_SECOND * self.hop_seconds;
        self.programme_db = total_db.max(fallen);

        self.frames_heard += 1.0;
        let step = (self.hop_seconds / SMOOTHING_SECONDS).max(1.0 / self.frames_heard);
        // Rounding errors and the window's leakage lie below this, and have no shape worth reading.
        let depths = total * to_power(-130.0);
        for (level, power) in self.levels.iter_mut().zip(power) {
            *level = *level * (1.0 - step) + to_db(power + depths) * step;
        }
        self.profile.set(&self.levels, to_db(total / power.len() as f32));
        let pause = total_db < self.programme_db - PAUSE_DB;
        self.tracker.update(&self.profile, pause, self.hop_seconds);
    }
}
