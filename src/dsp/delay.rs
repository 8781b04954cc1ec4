//! A delay by a whole number of frames.

/// The nearest whole number of frames.
pub fn ms_to_frames(ms: f64, rate: u32) -> usize {
    (ms * f64::from(rate) / 1000.0).round() as usize
}

/// Changes no bit of what passes through.
#[derive(Clone, Debug)]
pub struct Delay {
    ring: Vec<f32>,
    position: usize,
}

impl Delay {
    pub fn new(frames: usize) -> Self {
        Self { ring: vec![0.0; frames], position: 0 }
    }

    pub fn frames(&self) -> usize {
        self.ring.len()
    }

    pub fn process_in_place(&mut self, mut samples: &mut [f32]) {
        while !samples.is_empty() && !self.ring.is_empty() {
            let run = samples.len().min(self.ring.len() - self.position);
            let (head, rest) = samples.split_at_mut(run);
            head.swap_with_slice(&mut self.ring[self.position..][..run]);
            self.position = (self.position + run) % self.ring.len();
            samples = rest;
        }
    }

    pub fn process(&mut self, input: &[f32], output: &mut [f32]) {
        output.copy_from_slice(input);
        self.process_in_place(output);
    }

    pub fn reset(&mut self) {
        self.ring.fill(0.0);
    }
}
