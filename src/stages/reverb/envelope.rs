//! How a synthesised room's energy is shared out over time, frequency and speakers.

use std::f64::consts::LN_10;
use std::ops::Range;

use super::factors::Factors;
use crate::engine::{Channel, Layout};
use crate::stages::response::side_of;

// Sections hand over smoothly across these times, in seconds, in a room of full size.
const ONSET: Range<f64> = 0.005..0.008;
const DIRECT_TO_EARLY: Range<f64> = 0.016..0.022;
pub const EARLY_TO_CLUSTER: Range<f64> = 0.036..0.044;
pub const CLUSTER_TO_LATE: Range<f64> = 0.085..0.115;

/// Reflections that arrive with the direct sound colour it, so they are kept weak.
const DIRECT_SECTION_ENERGY: f64 = 0.25;
/// Amplitudes fall as `exp(-NEPERS_PER_DECAY * seconds / decay time)`.
pub const NEPERS_PER_DECAY: f64 = 3.0 * LN_10;

/// Rises smoothly from 0 to 1 across `range`.
pub fn ramp(range: Range<f64>, value: f64) -> f64 {
    let x = ((value - range.start) / (range.end - range.start)).clamp(0.0, 1.0);
    x * x * (3.0 - 2.0 * x)
}

pub fn octave_ramp(range_hz: Range<f64>, hz: f64) -> f64 {
    ramp(range_hz.start.ln()..range_hz.end.ln(), hz.ln())
}

fn blend(from: f64, to: f64, share: f64) -> f64 {
    from + (to - from) * share
}

/// The energy from one side's sources to one speaker, against a plain exponential decay.
pub struct Envelope {
    size: f64,
    early: f64,
    cluster: f64,
    late: f64,
}

impl Envelope {
    /// `side` is 1 for sources on the left, -1 on the right, and 0 where there are no sides.
    pub fn new(
        factors: &Factors,
        side: f64,
        layout: Layout,
        wet: Layout,
        speaker: Channel,
    ) -> Self {
        let share = |weight: &dyn Fn(Channel) -> f64| {
            weight(speaker) / wet.channels().map(weight).sum::<f64>()
        };
        // The nearer wall answers first, and the tail still leans 3 dB towards the source.
        let early = share(&|channel| {
            let degrees = layout.azimuth_degrees(channel).unwrap_or(0.0);
            let frontal = if degrees.abs() <= 30.0 { 1.0 } else { 0.15 };
            let lateral = 0.1 + degrees.to_radians().sin().powi(2);
            let lean = blend(0.75, 0.5, factors.envelopment);
            blend(frontal, lateral, factors.envelopment) * (1.0 + lean * side * side_of(channel))
        });
        let diffuse = share(&|channel| 1.0 + side * side_of(channel) / 3.0);
        let (cluster, late) = trade_late_for_cluster(factors);
        Self {
            size: factors.size(),
            early: early * (1.0 + 1.5 * factors.envelopment),
            cluster: diffuse * cluster,
            late: diffuse * late,
        }
    }

    /// Constant from the start of the late section.
    pub fn energy_at(&self, seconds: f64) -> f64 {
        let past = |section| ramp(section, seconds / self.size);
        let first = past(ONSET) * blend(DIRECT_SECTION_ENERGY, 1.0, past(DIRECT_TO_EARLY));
        let reverberant = blend(self.cluster, self.late, past(CLUSTER_TO_LATE));
        blend(first * self.early, reverberant, past(EARLY_TO_CLUSTER))
    }
}

/// Energy ratios for the cluster and the late section, which keep their sum.
fn trade_late_for_cluster(factors: &Factors) -> (f64, f64) {
    /// With less than this share of the energy left, the step would show in the late decay time.
    const LEAST_LATE: f64 = 0.13;
    let left_after = |section: Range<f64>| {
        let seconds = section.start.midpoint(section.end) - DIRECT_TO_EARLY.start;
        (-2.0 * NEPERS_PER_DECAY * seconds * factors.size() / factors.late_reverberance).exp()
    };
    let late = left_after(CLUSTER_TO_LATE);
    let cluster = left_after(EARLY_TO_CLUSTER) - late;
    let moved = (late - LEAST_LATE) * (1.0 - factors.running_reverberance);
    (1.0 + moved / cluster, 1.0 - moved / late)
}
