//! The default method: the source goes to the fronts, and what lies at right angles to it goes
//! behind, as far as it is ambience.
//!
//! Each band's matrix has orthonormal columns, so it keeps the power of *any* input, even one that
//! the estimates get wrong. It is also a continuous function of the covariance, with no sign to
//! flip as a source moves out of phase.

use super::Framing;
use super::bands::{BANDS, Covariance, ramp};
use super::panning::{behind_share, center_share, speaker_gains};
use super::scene::Scene;
use super::steering::{FEEDS, Matrices};
use super::tracker::Tracker;

/// The share of the power of separable ambience that goes behind.
const AMBIENCE_BEHIND: f32 = 0.55;

pub struct Orthogonal {
    scene: Scene,
    tracker: Tracker,
    /// 1, or 0 in a layout without surrounds.
    surrounds: f32,
}

impl Orthogonal {
    pub fn new(framing: Framing, has_surrounds: bool) -> Self {
        Self {
            scene: Scene::new(framing),
            tracker: Tracker::new(framing),
            surrounds: f32::from(has_surrounds),
        }
    }

    /// `newest` is the input since the last call, and `frame` measures the frame that it ends.
    #[inline(always)]
    pub fn steer(
        &mut self,
        newest: [&[f32]; 2],
        frame: &Covariance,
        center: f32,
        matrices: &mut Matrices,
    ) {
        self.scene.listen(newest);
        let scene = self.scene.verdict();
        self.tracker.update(frame, scene);
        for band in 0..BANDS {
            let [balance, in_phase, _] = self.tracker.covariance.shares(band);
            let ambience = self.tracker.ambience[band];
            // The source's share of the band's power.
            let source = (balance * balance + in_phase * in_phase).sqrt().max(1e-9);
            // Where no source stands out, its axis is chance, and must not matter.
            let distinct = ramp(source, 0.05, 0.45);
            let room = self.surrounds * AMBIENCE_BEHIND * ambience;
            let inverted = self.surrounds * behind_share(in_phase) * (1.0 - scene.spaced[band]);
            // The centre speaker would draw two dry sources that share a band towards each other.
            let alone = ambience * distinct + (1.0 - ambience) * ramp(source, 0.5, 1.0);
            let plan = Plan {
                axis: [balance / source, in_phase / source],
                along: inverted + (1.0 - inverted) * room * (1.0 - distinct),
                across: (1.0 - inverted) * room,
                center_use: if in_phase > 0.0 { alone } else { 0.0 },
            };
            matrices.set(band, plan.matrix(center));
        }
    }

    pub fn reset(&mut self) {
        self.scene.reset();
        self.tracker.reset();
    }
}

/// What to do with one band.
struct Plan {
    /// The cosine and sine of twice the source's panning angle.
    axis: [f32; 2],
    /// The shares of power that go behind, from along that axis and from across it.
    along: f32,
    across: f32,
    /// From 0, which leaves the fronts as stereo, to 1, which pans as the `center` key says.
    center_use: f32,
}

impl Plan {
    #[inline(always)]
    fn matrix(&self, center: f32) -> [[f32; 2]; FEEDS] {
        let Self { axis, along, across, center_use } = *self;
        let rear = scale_axes(axis, along.sqrt(), across.sqrt());
        let front = scale_axes(axis, (1.0 - along).max(0.0).sqrt(), (1.0 - across).sqrt());
        let pan = axis[0] / (1.0 + axis[1].abs());
        let [left, right, middle] = two_to_three(pan, center_share(pan, center) * center_use);
        [times(left, front), times(right, front), rear[0], rear[1], times(middle, front)]
    }
}

/// Scales the source's direction by `along`, and the one at right angles by `across`.
#[inline(always)]
fn scale_axes([cos, sin]: [f32; 2], along: f32, across: f32) -> [[f32; 2]; 2] {
    let (mean, half_gap) = (0.5 * (along + across), 0.5 * (along - across));
    [[mean + half_gap * cos, half_gap * sin], [half_gap * sin, mean - half_gap * cos]]
}

/// The smallest rotation that takes a source from two speakers to three: rows FL, FR and FC.
#[inline(always)]
fn two_to_three(pan: f32, center_share: f32) -> [[f32; 2]; 3] {
    let (from, to) = (speaker_gains(pan, 0.0), speaker_gains(pan, center_share));
    let across = [from[1], -from[0], 0.0];
    let lean = (to[0] * across[0] + to[1] * across[1]) / (1.0 + to[0] * from[0] + to[1] * from[1]);
    let row = |speaker: usize| {
        let turned = across[speaker] - lean * (from[speaker] + to[speaker]);
        [to[speaker] * from[0] + turned * across[0], to[speaker] * from[1] + turned * across[1]]
    };
    [row(0), row(1), row(2)]
}

#[inline(always)]
fn times(row: [f32; 2], matrix: [[f32; 2]; 2]) -> [f32; 2] {
    [row[0] * matrix[0][0] + row[1] * matrix[1][0], row[0] * matrix[0][1] + row[1] * matrix[1][1]]
}
