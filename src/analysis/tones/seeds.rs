//! Where to look for tones: peaks of the map that stand too far above their flanks to be noise.

use std::ops::Range;

use super::spread_columns;
use crate::dsp::morlet::Block;

/// The map is averaged over frames of these many columns, so that short tones and faint long ones
/// each stand out somewhere.
const FRAME_LENGTHS: [usize; 5] = [4, 16, 64, 256, 1024];
/// The bands on each side of a peak whose median is its noise floor, and the fewest that will do.
const FLANK: usize = 40;
const SHORTEST_FLANK: usize = 8;
/// Noise passes for a peak with a probability of about `exp(-SURPRISE)`.
const SURPRISE: f64 = 20.0;
/// However long the frame, a peak must have this many times the power of its floor.
const LEAST_PROMINENCE: f32 = 4.0;
/// Well averaged noise has at most this many times the power of its valleys.
const DEEPEST_VALLEY: f32 = 8.0;

pub struct Seed {
    pub band: usize,
    pub columns: Range<usize>,
    pub hz: f64,
    /// The RMS of the noise in a band here.
    pub noise: f32,
    energy: f32,
}

/// The map's mean power over frames of one length, frame by frame.
struct Frames {
    length: usize,
    bands: usize,
    powers: Vec<f32>,
}

/// The peaks above `least_power`, most energetic first.
pub fn find(block: &Block, least_power: f32) -> Vec<Seed> {
    let mut scales = vec![Frames::finest(block)];
    while scales.len() < FRAME_LENGTHS.len() {
        scales.push(scales[scales.len() - 1].coarser(FRAME_LENGTHS[scales.len()]));
    }
    let spreads: Vec<f64> = block.bands.iter().map(|&hz| spread_columns(block.width, hz)).collect();
    let (mut seeds, mut peaks) = (Vec::new(), Vec::new());
    for frames in &scales {
        let length = frames.length as f64;
        let demands: Vec<_> = spreads.iter().map(|spread| Demand::new(length / spread)).collect();
        // Frames far shorter than the wavelet show nothing new.
        let lowest = spreads.partition_point(|&spread| spread > 4.0 * length);
        for start in Block::SOUND.step_by(frames.length) {
            let powers = frames.at(start);
            list_peaks(powers, lowest, least_power, &mut peaks);
            for &band in &peaks {
                let demand = demands[band];
                if !demand.may_be_met(powers, band) {
                    continue;
                }
                let own = demand.noise(powers, &block.bands, band);
                // One frame's floor can be low by chance, so a longer frame may raise it a little.
                let longer = scales.iter().find(|scale| scale.length as f64 > 16.0 * spreads[band]);
                let longer = longer.unwrap_or(&scales[scales.len() - 1]);
                // Where noise stops, that frame may be nearly empty. The many short frames of the
                // treble would then give false seeds, so they consult its neighbour too.
                let reach =
                    if length > spreads[band] && length <= 16.0 { longer.length / 2 } else { 0 };
                let floors =
                    longer.around(start, reach).map(|powers| floor(powers, &block.bands, band));
                let noise = floors[0].max(floors[1]).max(own).min(4.0 * own);
                if powers[band] > demand.prominence * noise
                    && let Some(hz) = summit_hz(powers, &block.bands, band)
                {
                    let (columns, energy) =
                        (start..start + frames.length, powers[band] * length as f32);
                    seeds.push(Seed { band, columns, hz, noise: noise.sqrt(), energy });
                }
            }
        }
    }
    seeds.sort_by(|a, b| b.energy.total_cmp(&a.energy));
    seeds
}

/// Repeats the test, 3 dB more mildly, on the columns that a ridge really covers.
/// A frame that is only partly filled
/// with noise averages less of it than its length suggests, and so can give a false seed.
pub fn stands_out(block: &Block, seed: &Seed, amplitudes: &[f32], columns: &[usize]) -> bool {
    let spread = spread_columns(block.width, seed.hz);
    let picks =
        columns.iter().copied().step_by((spread as usize / 2).max(columns.len() / 64).max(1));
    let mut sums = vec![0.0; block.bands.len()];
    for band in flanks(seed.band, sums.len()).flatten() {
        let powers = block.powers(band);
        sums[band] = picks.clone().map(|column| powers[column]).sum();
    }
    let demand = Demand::new(columns.len() as f64 / spread);
    let noise = demand.noise(&sums, &block.bands, seed.band);
    picks.map(|column| amplitudes[column].powi(2)).sum::<f32>() > demand.prominence / 2.0 * noise
}

impl Frames {
    fn finest(block: &Block) -> Self {
        let (length, bands) = (FRAME_LENGTHS[0], block.bands.len());
        let mut powers = vec![0.0; Block::SOUND.len() / length * bands];
        for band in 0..bands {
            let frames = block.powers(band)[Block::SOUND].chunks_exact(length);
            for (mean, frame) in powers[band..].iter_mut().step_by(bands).zip(frames) {
                *mean = frame.iter().sum::<f32>() / length as f32;
            }
        }
        Self { length, bands, powers }
    }

    fn coarser(&self, length: usize) -> Self {
        let ratio = length / self.length;
        let mut powers = vec![0.0; self.powers.len() / ratio];
        for (index, frame) in self.powers.chunks_exact(self.bands).enumerate() {
            for (mean, power) in powers[index / ratio * self.bands..].iter_mut().zip(frame) {
                *mean += power / ratio as f32;
            }
        }
        Self { length, bands: self.bands, powers }
    }

    /// The frames `reach` before and after a column.
    fn around(&self, column: usize, reach: usize) -> [&[f32]; 2] {
        let sides = [column.saturating_sub(reach), column + reach];
        sides.map(|side| self.at(side.clamp(Block::SOUND.start, Block::SOUND.end - 1)))
    }

    fn at(&self, column: usize) -> &[f32] {
        &self.powers[(column - Block::SOUND.start) / self.length * self.bands..][..self.bands]
    }
}

/// What the statistics of noise ask of a peak. Averaged noise power follows a gamma distribution.
#[derive(Clone, Copy)]
struct Demand {
    prominence: f32,
    mean_over_median: f32,
    /// Whether noise is averaged enough to have no deep valleys.
    smooth: bool,
}

impl Demand {
    /// For a frame that is `spreads` standard deviations of the wavelet long.
    fn new(spreads: f64) -> Self {
        let independent_looks = (spreads / 2.5).hypot(1.0);
        // Chernoff's bound, solved by iteration.
        let ratio =
            (0..8).fold(1.0, |ratio: f64, _| 1.0 + ratio.ln() + SURPRISE / independent_looks);
        let mean_over_median = 1.0 / (1.0 - 0.31 / independent_looks as f32);
        Self {
            prominence: (ratio as f32).max(LEAST_PROMINENCE),
            mean_over_median,
            smooth: independent_looks > 4.0,
        }
    }

    /// Rules out most peaks, far more cheaply than [`Self::noise`] would.
    fn may_be_met(self, powers: &[f32], band: usize) -> bool {
        let bearable = powers[band] / (self.prominence * self.mean_over_median);
        flanks(band, powers.len()).all(|flank| mostly_under(&powers[flank], bearable))
            || self.valley_bound(powers, band) < bearable
    }

    /// The mean power of the noise under a peak.
    fn noise(self, powers: &[f32], bands: &[f64], band: usize) -> f32 {
        self.mean_over_median * floor(powers, bands, band).min(self.valley_bound(powers, band))
    }

    /// Where louder tones fill the flanks, the valleys between them still show how low the noise is.
    fn valley_bound(self, powers: &[f32], band: usize) -> f32 {
        if !self.smooth || band < SHORTEST_FLANK || band + SHORTEST_FLANK >= powers.len() {
            return f32::INFINITY;
        }
        let lowest =
            |from: usize| powers[from..][..SHORTEST_FLANK].iter().copied().fold(f32::MAX, f32::min);
        DEEPEST_VALLEY * lowest(band - SHORTEST_FLANK).max(lowest(band + 1))
    }
}

/// Has no branches, since noise would have half of them mispredicted.
fn list_peaks(powers: &[f32], lowest: usize, least_power: f32, peaks: &mut Vec<usize>) {
    peaks.resize(powers.len(), 0);
    let (mut count, mut below) = (0, powers[lowest.saturating_sub(1)]);
    for (band, &power) in powers.iter().enumerate().skip(lowest) {
        let above = powers[(band + 1).min(powers.len() - 1)];
        peaks[count] = band;
        count += usize::from((power >= below) & (power >= above) & (power > least_power));
        below = power;
    }
    peaks.truncate(count);
}

fn flanks(band: usize, bands: usize) -> impl Iterator<Item = Range<usize>> {
    let sides = [band.saturating_sub(FLANK)..band, band + 1..bands.min(band + 1 + FLANK)];
    sides.into_iter().filter(|side| side.len() >= SHORTEST_FLANK)
}

/// Whether the median is under `limit`.
fn mostly_under(powers: &[f32], limit: f32) -> bool {
    2 * powers.iter().map(|&power| u32::from(power < limit)).sum::<u32>() as usize > powers.len()
}

/// The higher flank's median, so that the shoulder of a slope is not taken for a peak.
fn floor(powers: &[f32], bands: &[f64], band: usize) -> f32 {
    let median = |flank: Range<usize>| {
        let mut copy = [0.0; FLANK];
        let copy = &mut copy[..flank.len()];
        copy.copy_from_slice(&powers[flank]);
        *copy.select_nth_unstable_by(copy.len() / 2, f32::total_cmp).1
    };
    let floor = flanks(band, powers.len()).map(median).fold(0.0, f32::max);
    // With no flank below, allow for rumble that rises by 6 dB an octave.
    let rumble = (bands[band.max(SHORTEST_FLANK + FLANK / 2)] / bands[band]).powi(2);
    if band < SHORTEST_FLANK { floor * rumble as f32 } else { floor }
}

/// The top of the parabola through three bands' levels, unless it lies off the map.
fn summit_hz(powers: &[f32], bands: &[f64], band: usize) -> Option<f64> {
    let middle = band.clamp(1, bands.len() - 2);
    let level = |band: usize| f64::from(powers[band].max(f32::MIN_POSITIVE)).ln();
    let (below, here, above) = (level(middle - 1), level(middle), level(middle + 1));
    let bend = 2.0 * here - below - above;
    let offset = (above - below) / (2.0 * bend);
    let spacing = (bands[middle + 1] - bands[middle - 1]) / 2.0;
    (bend > 0.0 && offset.abs() < 2.0).then(|| bands[middle] + offset * spacing)
}
