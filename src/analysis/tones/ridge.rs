//! Follows one frequency through time, from a column where a tone sounds to the tone's two ends.

use std::ops::Range;

use super::burst::{Burst, joint_reach};
use super::seeds::Seed;
use super::spread_columns;
use crate::dsp::morlet::{Block, Trace};

/// A level that halves within this many columns, or within three standard deviations of the
/// wavelet, has stopped; one that takes longer is decaying.
const SHORTEST_RELEASE: f64 = 20.0;
/// A ridge shorter than this many standard deviations of the wavelet has no plateau.
const SHORT: f64 = 6.0;

pub struct Ridge<'a> {
    pub hz: f64,
    /// The standard deviation of the wavelet, in columns.
    pub spread: f64,
    pub trace: Trace,
    block: &'a Block,
    known: &'a [Burst],
    /// The columns that no other tone of this frequency holds.
    free: Range<usize>,
    /// The powers of the bands four standard deviations away, which a steady tone does not reach.
    sides: Vec<&'a [f32]>,
    noise: f32,
    least_amplitude: f32,
}

impl<'a> Ridge<'a> {
    pub fn new(
        block: &'a Block,
        seed: &Seed,
        known: &'a [Burst],
        free: Range<usize>,
        least_amplitude: f32,
    ) -> Self {
        let (bands, hz) = (&block.bands, seed.hz);
        let distance = 4.0 * block.width.spread_hz(hz);
        let below = bands.partition_point(|&center| center < hz - distance).checked_sub(1);
        let above = Some(bands.partition_point(|&center| center < hz + distance));
        let sides = below.into_iter().chain(above.filter(|&band| band < bands.len()));
        let sides = sides.map(|band| block.powers(band)).collect();
        let (spread, trace) = (spread_columns(block.width, hz), block.trace(hz));
        Self { hz, spread, trace, block, known, free, sides, noise: seed.noise, least_amplitude }
    }

    /// Moves onto the frequency that sounds in `span`.
    pub fn tune(&mut self, span: &Range<f64>) {
        let reach = self.block.width.spread_hz(self.hz);
        let hz = self.trace.frequency_hz(self.inner(span)).clamp(self.hz - reach, self.hz + reach);
        if (hz - self.hz).abs() > 0.1 * reach {
            self.trace = self.block.trace(hz);
        }
        self.hz = hz;
    }

    pub fn release(&self) -> f64 {
        (3.0 * self.spread).max(SHORTEST_RELEASE)
    }

    pub fn is_short(&self, span: &Range<f64>) -> bool {
        span.end - span.start < SHORT * self.spread
    }

    /// The columns that the edges leave alone, or the middle third if that is more.
    pub fn inner(&self, span: &Range<f64>) -> Range<usize> {
        let all = columns(span);
        let margin = ((2.5 * self.spread) as usize).min(all.len() / 3);
        all.start + margin..all.end - margin
    }

    /// The ridge's height within `span`, and a column where it has that height.
    pub fn height(&self, span: &Range<f64>) -> (f32, usize) {
        let cells = self.inner(span).map(|column| (self.trace.amplitudes[column], column));
        if self.is_short(span) {
            return cells.max_by(|a, b| a.0.total_cmp(&b.0)).expect("a span holds its anchor");
        }
        let clean: Vec<_> =
            cells.clone().filter(|cell| cell.0 > 2.0 * self.clutter(cell.1)).collect();
        typical(if clean.len() > cells.len() / 4 { clean } else { cells.collect() })
    }

    /// Where a tone of this height starts and ends, in fractional columns.
    pub fn span(&self, (amplitude, anchor): (f32, usize)) -> Range<f64> {
        self.edge(anchor, amplitude, -1)..self.edge(anchor, amplitude, 1)
    }

    /// The columns of `span` that clicks disturb least, so long as that leaves enough of them.
    /// Clutter that lasts is no click, but noise or steady neighbours.
    pub fn clear_columns(&self, span: &Range<f64>, height: f32) -> Vec<usize> {
        let all = columns(span);
        let tries = [(self.inner(span), height / 4.0), (all.clone(), height)];
        let mut choices = tries.into_iter().map(|(columns, limit)| {
            columns.filter(|&column| self.clutter(column) < limit).collect::<Vec<_>>()
        });
        choices.find(|clear| clear.len() > all.len() / 2).unwrap_or_else(|| all.collect())
    }

    /// Whether this is a sweep passing through. A fast one drifts little in the time that it
    /// takes, but it comes from one side and leaves by the other.
    pub fn glides(&self, held: &Range<usize>) -> bool {
        let (third, spread_hz) = (held.len().div_ceil(3), self.block.width.spread_hz(self.hz));
        let first = self.trace.frequency_hz(held.start..held.start + third);
        let drift = (self.trace.frequency_hz(held.end - third..held.end) - first) / spread_hz;
        let louder_beside = |column: usize, side: f64| {
            let hz = self.hz + side * drift.signum() * 1.5 * spread_hz;
            let band = self.block.bands[1..].partition_point(|&center| center < hz);
            let band = (band + usize::from(side * drift > 0.0)).min(self.block.bands.len() - 1);
            self.block.powers(band)[column].sqrt() > self.trace.amplitudes[column]
        };
        let sides = [louder_beside(held.start, -1.0), louder_beside(held.end - 1, 1.0)];
        drift.abs() > [1.0, 0.5, 0.2][sides.into_iter().filter(|&louder| louder).count()]
    }

    /// Describes a ridge that has a plateau of about this `amplitude`.
    pub fn plateau(&self, span: Range<f64>, amplitude: f32) -> Burst {
        let inner = self.inner(&span);
        let hz = self.trace.frequency_hz(inner.clone());
        let (stretch, amplitudes) = ((2.0 * self.spread) as usize + 1, &self.trace.amplitudes);
        let loud = |column: &usize| amplitudes[*column] > amplitude / 2.0;
        let stretches = inner.clone().step_by(stretch).filter(loud);
        let strays =
            stretches.map(|at| self.trace.frequency_hz(at..inner.end.min(at + stretch)) - hz);
        let wander_hz = 2.0 * median(strays.map(f64::abs)).unwrap_or(0.0);
        let level = median(inner.filter(loud).map(|column| amplitudes[column].into()));
        let (start, amplitude) = self
            .strike(&span, amplitude)
            .unwrap_or((span.start, level.unwrap_or(amplitude.into())));
        Burst { span: start..span.end, hz, amplitude, wander_hz }
    }

    /// The start and first amplitude of a tone that decays from well above its typical one.
    fn strike(&self, span: &Range<f64>, typical: f32) -> Option<(f64, f64)> {
        let (start, settled) = (span.start.ceil() as usize, (3.0 * self.spread) as usize + 5);
        let amplitudes = &self.trace.amplitudes[start..span.end as usize + 1];
        let (early, later) = (*amplitudes.get(settled)?, *amplitudes.get(2 * settled)?);
        let doubt = |steps: usize| 3.0 * self.noise + self.clutter(start + steps);
        let recovers =
            || (2 * settled..amplitudes.len()).any(|at| amplitudes[at] - doubt(at) > early);
        if early - doubt(settled) < 1.05 * typical || later < early / 2.0 || recovers() {
            return None;
        }
        let first = early * (early / later).max(1.0);
        let risen = amplitudes.iter().position(|&amplitude| amplitude > first / 2.0)?;
        Some((span.start + risen as f64, first.into()))
    }

    /// What is broad in frequency here: noise, and the clicks of tones starting and stopping.
    fn clutter(&self, column: usize) -> f32 {
        self.sides.iter().map(|side| side[column]).fold(f32::MAX, f32::min).sqrt()
    }

    /// A smoothed step passes half its height at the moment of the step, so that is the edge.
    /// Clutter also causes dips, so the shortfall is summed until it outweighs the clutter.
    fn edge(&self, anchor: usize, amplitude: f32, direction: isize) -> f64 {
        let room =
            if direction < 0 { anchor - self.free.start } else { self.free.end - 1 - anchor };
        let column = |steps: usize| anchor.wrapping_add_signed(direction * steps as isize);
        let at = |steps: usize| self.trace.amplitudes[column(steps)];
        let release = self.release() as usize;
        let recent = |steps: usize| match steps.checked_sub(release) {
            Some(from) => at(from).max(at(from + release / 4)).max(at(from + release / 2)),
            None => amplitude,
        };
        let threshold = |level: f32| (level / 2.0).max(1.5 * self.noise).max(self.least_amplitude);

        let (mut last, mut shortfall, mut level) = (0, 0.0, amplitude);
        for steps in 1..=room {
            let decayed = direction > 0 && level < amplitude / 2.5;
            if decayed && at(steps) > 2.5 * level.max(2.0 * self.clutter(column(steps))) {
                // The note is struck again.
                break;
            }
            shortfall += threshold(level) - at(steps).min(2.0 * threshold(level));
            if shortfall <= 0.0 {
                (last, shortfall, level) = (steps, 0.0, recent(steps).min(amplitude));
            } else if at(steps) < threshold(level)
                && !self.excuses(shortfall, level, column((last + steps).div_ceil(2)))
            {
                break;
            }
        }
        let (inside, outside) = (at(last), at(room.min(last + 1)));
        let beyond =
            if inside > outside { (inside - threshold(level)) / (inside - outside) } else { 0.0 };
        column(last) as f64 + direction as f64 * f64::from(beyond.clamp(0.0, 1.0))
    }

    /// Whether a tone of this `level` might be sounding on, in spite of such a shortfall
    /// around `column`.
    fn excuses(&self, shortfall: f32, level: f32, column: usize) -> bool {
        // A tone's own edges make clutter of up to a fifth of its level.
        let needed = shortfall / (2.0 * self.spread as f32) + 0.2 * level;
        let louder_side = self.sides.iter().map(|side| side[column]).fold(0.0, f32::max).sqrt();
        needed < self.clutter(column).max(4.0 * self.noise - 0.1 * level)
            || needed < louder_side
                && f64::from(needed) < joint_reach(self.known, self.block.width, self.hz, column)
    }
}

/// The whole columns within `span`.
pub fn columns(span: &Range<f64>) -> Range<usize> {
    span.start.ceil() as usize..span.end as usize + 1
}

/// The amplitude that half of the energy lies above, with its column: a plateau's height, whatever
/// silence surrounds it and whatever small spikes ride on it.
pub fn typical(mut cells: Vec<(f32, usize)>) -> (f32, usize) {
    cells.sort_unstable_by(|a, b| b.0.total_cmp(&a.0));
    let mut left = cells.iter().map(|cell| cell.0 * cell.0).sum::<f32>() / 2.0;
    let middle = cells.iter().position(|cell| {
        left -= cell.0 * cell.0;
        left <= 0.0
    });
    cells[middle.unwrap_or(0)]
}

fn median(values: impl Iterator<Item = f64>) -> Option<f64> {
    let mut values: Vec<f64> = values.collect();
    let middle = values.len().checked_sub(1)? / 2;
    Some(*values.select_nth_unstable_by(middle, f64::total_cmp).1)
}
