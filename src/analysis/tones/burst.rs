//! How the wavelet sees a sine that is switched on and off, and how such tones disturb each other.

use std::f64::consts::TAU;
use std::ops::Range;

use super::spread_columns;
use crate::dsp::morlet::{COLUMNS_PER_SECOND, Width, bell};

/// A tone within one block.
pub struct Burst {
    /// In fractional columns.
    pub span: Range<f64>,
    pub hz: f64,
    pub amplitude: f64,
    /// How far vibrato takes it from `hz`.
    pub wander_hz: f64,
}

impl Burst {
    /// Its ridge and the clicks of its two edges, were they abrupt and all in phase.
    fn reach(&self, hz: f64, spread_hz: f64, column: f64, spread: f64) -> f64 {
        if column < self.span.start - 6.0 * spread || column > self.span.end + 6.0 * spread {
            return 0.0;
        }
        let detuning = ((hz - self.hz).abs() - self.wander_hz).max(0.0) / spread_hz;
        let click = |edge: f64| match (column - edge) / spread {
            delay @ -6.0..6.0 => {
                bell(delay) / (TAU * (delay * delay + detuning * detuning)).sqrt().max(2.0)
            }
            _ => 0.0,
        };
        let ridge =
            if self.span.contains(&column) && detuning < 6.0 { bell(detuning) } else { 0.0 };
        self.amplitude * (ridge + click(self.span.start) + click(self.span.end))
    }

    fn edges(&self) -> [f64; 2] {
        [self.span.start, self.span.end]
    }
}

/// The most amplitude that `bursts` can put into the map at this place.
pub fn joint_reach(bursts: &[Burst], width: Width, hz: f64, column: usize) -> f64 {
    let (spread, spread_hz) = (spread_columns(width, hz), width.spread_hz(hz));
    bursts.iter().map(|burst| burst.reach(hz, spread_hz, column as f64, spread)).sum()
}

/// The click of one tone's edge shifts the measured edge of another that falls at about the same
/// time. Where two edges differ by no more than that, they are taken to be one, as in a chord
/// or a melody, and the surer measurement counts for more.
pub fn align_edges(bursts: &mut [Burst], width: Width) {
    let edges: Vec<(f64, &Burst)> =
        bursts.iter().flat_map(|burst| burst.edges().map(|edge| (edge, burst))).collect();
    let doubt = |&(edge, burst): &(f64, &Burst)| {
        let spread = spread_columns(width, burst.hz);
        let near = edges.iter().filter(|other| (other.0 - edge).abs() < 3.0 * spread);
        let others =
            near.filter(|(_, other)| (other.hz - burst.hz).abs() > width.spread_hz(burst.hz));
        let shifts_s = others.map(|(other_edge, other)| {
            // A click counts in full for as far as it could have pushed the edge away from itself.
            let nearness = (2.0 * bell((other_edge - edge) / spread)).min(1.0);
            nearness * other.amplitude / burst.amplitude / (TAU * (other.hz - burst.hz).abs())
        });
        (1.5 * shifts_s.sum::<f64>() * COLUMNS_PER_SECOND as f64).clamp(1e-3, 3.0 * spread)
    };
    let doubts: Vec<f64> = edges.iter().map(doubt).collect();
    let pooled = |index: usize| {
        let (edge, burst) = edges[index];
        // A burst's far edge, and whatever agrees with that, is no witness.
        let limit = doubts[index].min((burst.span.end - burst.span.start) / 2.0);
        let witnesses =
            edges.iter().zip(&doubts).filter(|(other, _)| (other.0 - edge).abs() <= limit);
        let (sum, weight) = witnesses.fold((0.0, 0.0), |(sum, weight), (other, doubt)| {
            (sum + other.0 / (doubt * doubt), weight + 1.0 / (doubt * doubt))
        });
        sum / weight
    };
    let spans: Vec<_> =
        (0..bursts.len()).map(|index| pooled(2 * index)..pooled(2 * index + 1)).collect();
    for (burst, span) in bursts.iter_mut().zip(spans) {
        burst.span = span;
    }
}
