//! A gain that moves to new values without a click.

/// How long every fade and level change takes.
const GLIDE_SECONDS: f64 = 0.04;

pub fn glide_frames(rate: u32) -> usize {
    (GLIDE_SECONDS * f64::from(rate)).ceil() as usize
}

/// Follows a curve whose slope and curvature are zero at both ends. Two glides that start together,
/// one from 0 to 1 and one from 1 to 0, always sum to 1.
#[derive(Clone, Copy, Debug)]
pub struct Glide {
    from: f32,
    to: f32,
    elapsed: u32,
    frames: u32,
}

impl Glide {
    pub fn new(value: f32, rate: u32) -> Self {
        let frames = glide_frames(rate) as u32;
        Self { from: value, to: value, elapsed: frames, frames }
    }

    pub fn glide_to(&mut self, target: f32) {
        if target != self.to {
            (self.from, self.to, self.elapsed) = (self.value(), target, 0);
        }
    }

    pub fn jump_to(&mut self, target: f32) {
        (self.to, self.elapsed) = (target, self.frames);
    }

    pub fn target(&self) -> f32 {
        self.to
    }

    /// The gain, unless it is moving.
    pub fn settled(&self) -> Option<f32> {
        (self.elapsed == self.frames).then_some(self.to)
    }

    fn value(&self) -> f32 {
        self.settled().unwrap_or_else(|| {
            let t = self.elapsed as f32 / self.frames as f32;
            self.from + (self.to - self.from) * t * t * t * (10.0 + t * (6.0 * t - 15.0))
        })
    }

    /// Moves on by one frame and returns that frame's gain.
    pub fn step(&mut self) -> f32 {
        self.advance(1);
        self.value()
    }

    /// Moves on by a block, once every channel of it has been scaled.
    pub fn advance(&mut self, frames: usize) {
        self.elapsed = self.frames.min(self.elapsed.saturating_add(frames as u32));
    }

    /// Scales one channel of the coming block. A settled gain of 1 changes no bit.
    pub fn scale(&self, samples: &mut [f32]) {
        match self.settled() {
            Some(1.0) => {}
            Some(gain) => samples.iter_mut().for_each(|sample| *sample *= gain),
            None => {
                let mut ramp = *self;
                samples.iter_mut().for_each(|sample| *sample *= ramp.step());
            }
        }
    }

    /// Adds one channel of the coming block, scaled, to `sum`.
    pub fn add_scaled(&self, samples: &[f32], sum: &mut [f32]) {
        let pairs = sum.iter_mut().zip(samples);
        match self.settled() {
            Some(gain) => pairs.for_each(|(sum, sample)| *sum += sample * gain),
            None => {
                let mut ramp = *self;
                pairs.for_each(|(sum, sample)| *sum += sample * ramp.step());
            }
        }
    }
}
