//! The fitted part of the envelope predictor: a perceptron with two hidden layers.

pub const INPUTS: usize = 79;
pub const OUTPUTS: usize = 8;
const FIRST: usize = 64;
const SECOND: usize = 32;

/// A row of weights for each input, and then a row of biases.
struct Layer<const WIDTH: usize>(Vec<[f32; WIDTH]>);

impl<const WIDTH: usize> Layer<WIDTH> {
    fn read(inputs: usize, weights: &mut impl Iterator<Item = f32>) -> Self {
        let mut row = || std::array::from_fn(|_| weights.next().expect("a weight for every link"));
        Self((0..=inputs).map(|_| row()).collect())
    }

    #[inline(always)]
    fn apply(&self, inputs: &[f32]) -> [f32; WIDTH] {
        let mut sums = self.0[inputs.len()];
        for (input, row) in inputs.iter().zip(&self.0) {
            for (sum, weight) in sums.iter_mut().zip(row) {
                *sum += input * weight;
            }
        }
        sums
    }
}

pub struct Network(Layer<FIRST>, Layer<SECOND>, Layer<OUTPUTS>);

impl Network {
    /// With the weights that scripts/fit_envelope.py wrote.
    pub fn fitted() -> Self {
        let rows = include_str!("weights.txt").lines().filter(|line| !line.starts_with('#'));
        let weights =
            &mut rows.flat_map(str::split_whitespace).map(|word| word.parse().expect("a number"));
        Self(
            Layer::read(INPUTS, weights),
            Layer::read(FIRST, weights),
            Layer::read(SECOND, weights),
        )
    }

    #[inline(always)]
    pub fn apply(&self, inputs: &[f32; INPUTS]) -> [f32; OUTPUTS] {
        let mut first = self.0.apply(inputs);
        first.iter_mut().for_each(|sum| *sum = sum.max(0.0));
        let mut second = self.1.apply(&first);
        second.iter_mut().for_each(|sum| *sum = sum.max(0.0));
        self.2.apply(&second)
    }
}
