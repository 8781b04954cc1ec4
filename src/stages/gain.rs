//! The `gain` stage.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{BuildContext, Built, Stage, StageError};
use crate::dsp::decibel::db_to_gain;
use crate::dsp::glide::Glide;
use crate::engine::{Levels, Processor};

/// Makes every channel louder or quieter.
#[derive(Clone, Debug, Default, Deserialize, Serialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Settings {
    /// The change in level.
    #[schemars(range(min = -120, max = 60))]
    pub db: f64,
}

impl Stage for Settings {
    const TYPE: &'static str = "gain";
    const LEVEL_KEYS: &'static [&'static str] = &["db"];

    fn build(&self, context: &mut BuildContext) -> Result<Built, StageError> {
        Ok(Built::new(Gain(Glide::new(self.levels()[0], context.rate)), context.input))
    }

    fn levels(&self) -> Levels {
        [db_to_gain(self.db) as f32, 0.0, 0.0, 0.0]
    }
}

struct Gain(Glide);

impl Processor for Gain {
    fn process(&mut self, input: &[&[f32]], output: &mut [&mut [f32]]) {
        for (input, output) in input.iter().zip(output) {
            output.copy_from_slice(input);
            self.0.scale(output);
        }
        self.0.advance(input[0].len());
    }

    fn reset(&mut self) {}

    fn set_levels(&mut self, levels: Levels) {
        self.0.glide_to(levels[0]);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::engine::Layout;
    use crate::testkit::{assert_contract, build, level_db, run, white};

    #[test]
    fn changes_the_level_by_its_decibels() {
        let input = white(1, 2, 4800, 0.1);
        let output = run(&mut build(&Settings { db: -7.5 }, 48_000, Layout::STEREO), &input);
        assert!((level_db(&output[1]) - level_db(&input[1]) + 7.5).abs() < 1e-4);
    }

    #[test]
    fn keeps_the_processor_contract() {
        assert_contract(&Settings { db: 3.0 }, 48_000, &white(2, 2, 4800, 0.1));
    }
}
