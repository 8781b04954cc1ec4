//! Standard downmixes, after ITU-R BS.775.

use std::f64::consts::FRAC_1_SQRT_2;

use crate::engine::Channel::{self, FC, FL, FR, LFE, RL, RR, SL, SR};
use crate::engine::{Layout, MAX_CHANNELS};

/// Linear gains, as `[to as usize][from as usize]`.
pub type Gains = [[f64; MAX_CHANNELS]; MAX_CHANNELS];

/// The linear gains with which missing channels enter the front left and right.
#[derive(Clone, Copy)]
pub struct Fold {
    pub center: f64,
    pub surround: f64,
    pub lfe: f64,
}

impl Fold {
    pub const STANDARD: Self = Self { center: FRAC_1_SQRT_2, surround: FRAC_1_SQRT_2, lfe: 0.0 };

    pub fn gains(self, from: Layout, to: Layout) -> Gains {
        let mut gains = Gains::default();
        for source in from.channels() {
            for (target, gain) in self.targets(source, to) {
                gains[target as usize][source as usize] += gain;
            }
        }
        gains
    }

    /// Where `source` is heard on the speakers of `to`.
    fn targets(self, source: Channel, to: Layout) -> Vec<(Channel, f64)> {
        let through = |channels: &[Channel], gain: f64| {
            let targets = channels.iter().flat_map(|&channel| self.targets(channel, to));
            targets.map(|(target, onward)| (target, onward * gain)).collect()
        };
        let surround = |stand_in: Channel, front: Channel| match to.contains(stand_in) {
            true => vec![(stand_in, 1.0)],
            false => through(&[front], self.surround),
        };
        match source {
            _ if to.contains(source) => vec![(source, 1.0)],
            FL | FR => through(&[FC], FRAC_1_SQRT_2),
            FC if to.contains(FL) && to.contains(FR) => through(&[FL, FR], self.center),
            FC => spread(to),
            LFE => through(&[FL, FR], self.lfe),
            RL => surround(SL, FL),
            RR => surround(SR, FR),
            SL => surround(RL, FL),
            SR => surround(RR, FR),
        }
    }
}

/// With no front to speak of, the centre keeps its power on whatever speakers there are.
fn spread(to: Layout) -> Vec<(Channel, f64)> {
    let speakers = to.channels().filter(|&channel| channel != LFE || to.count() == 1);
    let gain = (speakers.clone().count() as f64).sqrt().recip();
    speakers.map(|channel| (channel, gain)).collect()
}
