//! Lists the steady tones of the auditory map. Each block is searched by itself, and a tone that
//! runs from one into the next is joined up here.

mod burst;
mod ridge;
mod search;
mod seeds;
mod short;
#[cfg(test)]
mod tests;

use crate::dsp::decibel::{db_to_gain, gain_to_db};
use crate::dsp::morlet::{Block, COLUMNS_PER_SECOND, Width};

#[derive(Clone, Copy, Debug)]
pub struct Tone {
    pub start_s: f64,
    pub end_s: f64,
    pub frequency_hz: f64,
    /// A full-scale sine is 0.
    pub level_db: f64,
}

pub struct ToneFinder {
    least_amplitude: f32,
    /// Tones that the next block can still see, each with the energy behind its figures.
    open: Vec<(Tone, f64)>,
    /// Finished tones that wait for an open one which began earlier.
    waiting: Vec<Tone>,
    duration_s: f64,
}

impl ToneFinder {
    /// Ignores whatever is quieter than `floor_db`.
    pub fn new(floor_db: f64) -> Self {
        let least_amplitude = db_to_gain(floor_db) as f32;
        Self { least_amplitude, open: Vec::new(), waiting: Vec::new(), duration_s: 0.0 }
    }

    /// Takes the next block, and returns the tones that are now settled, in order of start.
    pub fn push(&mut self, block: &Block) -> Vec<Tone> {
        let known = self.open.len();
        for burst in search::find(block, self.least_amplitude) {
            let fresh = burst.span.end.min(block.fresh.end as f64)
                - burst.span.start.max(block.fresh.start as f64);
            let tone = Tone {
                start_s: block.time_s(burst.span.start.max(Block::SOUND.start as f64)).max(0.0),
                end_s: block.time_s(burst.span.end),
                // An estimate may overshoot the top band, and with it Nyquist.
                frequency_hz: burst.hz.min(block.bands[block.bands.len() - 1]),
                level_db: gain_to_db(burst.amplitude),
            };
            let energy = fresh * burst.amplitude.powi(2);
            let same = self.open[..known].iter_mut().find(|old| old.0.is(&tone, block.width));
            match same {
                _ if fresh <= 0.0 => {}
                Some((old, old_energy)) => {
                    *old_energy += energy;
                    old.absorb(&tone, energy / *old_energy);
                }
                None => self.open.push((tone, energy)),
            }
        }
        self.duration_s = block.time_s(block.fresh.end as f64);
        let overlap = (block.fresh.start - Block::SOUND.start) as f64;
        self.settle(block.time_s(block.fresh.end as f64 - overlap))
    }

    /// The remaining tones, in order of start.
    pub fn finish(mut self) -> Vec<Tone> {
        self.settle(f64::INFINITY)
    }

    /// No tone still to be found starts before `horizon_s`.
    fn settle(&mut self, horizon_s: f64) -> Vec<Tone> {
        let ended = self.open.extract_if(.., |open| open.0.end_s < horizon_s);
        self.waiting
            .extend(ended.map(|(tone, _)| Tone { end_s: tone.end_s.min(self.duration_s), ..tone }));
        self.waiting.sort_by(|a, b| {
            a.start_s.total_cmp(&b.start_s).then(a.frequency_hz.total_cmp(&b.frequency_hz))
        });
        let first_open = self.open.iter().map(|open| open.0.start_s).fold(horizon_s, f64::min);
        let settled = self.waiting.partition_point(|tone| tone.start_s < first_open);
        self.waiting.drain(..settled).collect()
    }
}

impl Tone {
    /// Whether the two are one tone, seen from neighbouring blocks.
    fn is(&self, other: &Self, width: Width) -> bool {
        let shared_s = self.end_s.min(other.end_s) - self.start_s.max(other.start_s);
        let shorter_s = (self.end_s - self.start_s).min(other.end_s - other.start_s);
        (self.frequency_hz - other.frequency_hz).abs() < width.spread_hz(self.frequency_hz)
            && shared_s > shorter_s.min(0.5) / 2.0
    }

    /// `share` is the part of the joint energy that `other` brings.
    fn absorb(&mut self, other: &Self, share: f64) {
        self.start_s = self.start_s.min(other.start_s);
        self.end_s = self.end_s.max(other.end_s);
        self.frequency_hz += share * (other.frequency_hz - self.frequency_hz);
        self.level_db += share * (other.level_db - self.level_db);
    }
}

/// The standard deviation of the wavelet's envelope.
fn spread_columns(width: Width, hz: f64) -> f64 {
    width.spread_s(hz) * COLUMNS_PER_SECOND as f64
}
