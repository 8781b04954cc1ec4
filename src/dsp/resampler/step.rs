//! One change of rate: the input that is still needed, and where each output sample falls in it.

use std::sync::Arc;

use super::Cost;

/// Output sample `n` weighs `taps` input samples, from index `(n·down + offset) / up`. The
/// remainder of that division, its phase, says how far past the middle tap the sample falls.
#[derive(Clone, Copy)]
pub struct Grid {
    pub up: u64,
    pub down: u64,
    pub offset: u64,
    /// Even. The middle tap is the last of the first half.
    pub taps: usize,
}

impl Grid {
    /// The first input index, and the phase.
    pub fn locate(&self, output: u64) -> (u64, u64) {
        // Whole cycles are set aside, so that no stream runs long enough to overflow.
        let time = output % self.up * self.down + self.offset;
        (output / self.up * self.down + time / self.up, time % self.up)
    }

    /// The same for `first` and each sample after it, with indices counted from `origin`.
    pub fn walk(&self, first: u64, origin: u64) -> impl Iterator<Item = (usize, u64)> + use<> {
        let (up, whole, part) = (self.up, self.down / self.up, self.down % self.up);
        let (index, phase) = self.locate(first);
        std::iter::successors(Some(((index - origin) as usize, phase)), move |&(index, phase)| {
            let carry = u64::from(phase + part >= up);
            Some((index + (whole + carry) as usize, phase + part - carry * up))
        })
    }

    /// The distance, in input samples, from a tap to an output sample that lies `fraction` past the
    /// middle tap.
    pub fn distance(&self, tap: usize, fraction: f64) -> f64 {
        (self.taps / 2 - 1) as f64 + fraction - tap as f64
    }

    /// How many output samples this many input samples settle.
    fn settled(&self, inputs: u64) -> u64 {
        let starts = u128::from((inputs + 1).saturating_sub(self.taps as u64));
        let time = (starts * u128::from(self.up)).saturating_sub(self.offset.into());
        time.div_ceil(self.down.into()) as u64
    }
}

/// A way to compute output samples on a [`Grid`].
pub trait Kernel: Send + Sync {
    /// Fills `output` from sample `first` on. `input` is a margin, then index `origin` onwards.
    fn run(&self, input: &[f32], origin: u64, first: u64, output: &mut [f32]);

    /// How many samples beyond its own taps, on either side, an output sample may read. They have
    /// no effect on it, as long as they are finite.
    fn margin(&self) -> usize {
        0
    }

    fn cost(&self) -> Cost;
}

/// A step's place in a cascade.
#[derive(Clone, Copy)]
pub struct Placement {
    pub from: u32,
    pub to: u32,
    pub taps: usize,
    /// Samples before time zero that the step is given, and that it gives. A filter rings before
    /// the first sample, and the next step must see that.
    pub early_inputs: u64,
    pub early_outputs: u64,
    /// The most input samples in one push.
    pub max_input: usize,
}

impl Placement {
    pub fn new(from: u32, to: u32, taps: usize) -> Self {
        Self { from, to, taps, early_inputs: 0, early_outputs: 0, max_input: 0 }
    }

    pub fn max_output(&self, inputs: usize) -> usize {
        (inputs as u64 * u64::from(self.to)).div_ceil(self.from.into()) as usize
    }

    /// The grid, and the number of zeros that it expects before the input.
    pub fn grid(&self) -> (Grid, usize) {
        let (up, down) = lowest_terms(self.to, self.from);
        let reach_back = (self.early_outputs * down).div_ceil(up);
        let offset = (reach_back + self.early_inputs) * up - self.early_outputs * down;
        (Grid { up, down, offset, taps: self.taps }, self.taps / 2 - 1 + reach_back as usize)
    }
}

pub fn lowest_terms(numerator: u32, denominator: u32) -> (u64, u64) {
    let (mut divisor, mut rest) = (numerator, denominator);
    while rest != 0 {
        (divisor, rest) = (rest, divisor % rest);
    }
    ((numerator / divisor).into(), (denominator / divisor).into())
}

#[derive(Clone)]
pub struct Step {
    placement: Placement,
    grid: Grid,
    kernel: Arc<dyn Kernel>,
    /// A margin, the input from index `origin` on, and room for the next push and another margin.
    buffer: Vec<f32>,
    margin: usize,
    origin: u64,
    /// Input samples so far, with the leading zeros.
    received: u64,
    given: u64,
}

impl Step {
    pub fn new(placement: Placement, kernel: Arc<dyn Kernel>) -> Self {
        let ((grid, zeros), margin) = (placement.grid(), kernel.margin());
        let buffer = vec![0.0; zeros.max(grid.taps) + 2 * (margin + placement.max_input)];
        Self {
            placement,
            grid,
            kernel,
            buffer,
            margin,
            origin: 0,
            received: zeros as u64,
            given: 0,
        }
    }

    pub fn to(&self) -> u32 {
        self.placement.to
    }

    pub fn cost(&self) -> Cost {
        self.kernel.cost()
    }

    pub fn lookahead_seconds(&self) -> f64 {
        (self.grid.taps / 2 + 1) as f64 / f64::from(self.placement.from)
    }

    pub fn max_input(&self) -> usize {
        self.placement.max_input
    }

    pub fn max_output(&self, inputs: usize) -> usize {
        self.placement.max_output(inputs)
    }

    pub fn reset(&mut self) {
        self.buffer.fill(0.0);
        (self.origin, self.received, self.given) = (0, self.placement.grid().1 as u64, 0);
    }

    /// `fill` writes up to [`Step::max_input`] samples and returns their number. Pull after each.
    pub fn push(&mut self, fill: impl FnOnce(&mut [f32]) -> usize) {
        let end = |step: &Self| step.margin + (step.received - step.origin) as usize;
        if end(self) + self.max_input() + self.margin > self.buffer.len() {
            let oldest = self.grid.locate(self.given).0.min(self.received);
            let kept = (oldest - self.origin) as usize..end(self);
            self.buffer.copy_within(kept, 0);
            self.origin = oldest;
        }
        let start = end(self);
        self.received += fill(&mut self.buffer[start..][..self.placement.max_input]) as u64;
    }

    /// Writes every sample that the input so far settles, and returns their number.
    pub fn pull(&mut self, output: &mut [f32]) -> usize {
        let count = (self.grid.settled(self.received) - self.given) as usize;
        if count > 0 {
            self.kernel.run(&self.buffer, self.origin, self.given, &mut output[..count]);
        }
        self.given += count as u64;
        count
    }
}
