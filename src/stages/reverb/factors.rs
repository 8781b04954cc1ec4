//! The nine perceptual factors, and the rooms that name sets of them.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::stages::StageError;
use crate::stages::response::MAX_SECONDS;

pub const FACTOR_KEYS: [&str; 9] = [
    "source_presence",
    "source_warmth",
    "source_brilliance",
    "room_presence",
    "envelopment",
    "running_reverberance",
    "late_reverberance",
    "heaviness",
    "liveness",
];

#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize, Serialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
#[expect(clippy::enum_variant_names, reason = "the variants are the words that presets use")]
pub enum Room {
    /// A concert hall.
    #[default]
    Hall,
    /// A furnished living room.
    Room,
    /// A hall for chamber music.
    Chamber,
    /// A stone church.
    Church,
    /// A stadium, with far walls and much air.
    Stadium,
    /// The factors' own defaults: one second at every frequency.
    Neutral,
}

/// As [`super::Settings`] describes them.
#[derive(Clone, Copy, Debug)]
pub struct Factors {
    pub source_presence: f64,
    pub source_warmth: f64,
    pub source_brilliance: f64,
    pub room_presence: f64,
    pub envelopment: f64,
    pub running_reverberance: f64,
    pub late_reverberance: f64,
    pub heaviness: f64,
    pub liveness: f64,
}

impl Factors {
    pub const NEUTRAL: Self = Self {
        source_presence: 1.0,
        source_warmth: 1.0,
        source_brilliance: 1.0,
        room_presence: 1.0,
        envelopment: 0.0,
        running_reverberance: 1.0,
        late_reverberance: 1.0,
        heaviness: 1.0,
        liveness: 1.0,
    };

    /// Named rooms leave the four level factors at 1, so that choosing one never changes the dry
    /// sound or what `wet_db` means.
    fn of(room: Room) -> Self {
        let [late_reverberance, heaviness, liveness, envelopment, running_reverberance] = match room
        {
            Room::Room => [0.5, 1.1, 0.7, 0.3, 1.0],
            Room::Chamber => [1.3, 1.1, 0.65, 0.5, 1.0],
            Room::Hall => [2.0, 1.2, 0.55, 0.6, 0.9],
            Room::Church => [3.5, 1.15, 0.4, 0.4, 1.0],
            Room::Stadium => [5.0, 0.9, 0.3, 0.1, 0.85],
            Room::Neutral => return Self::NEUTRAL,
        };
        Self {
            envelopment,
            running_reverberance,
            late_reverberance,
            heaviness,
            liveness,
            ..Self::NEUTRAL
        }
    }

    /// The room's values, overridden by those `given` in the order of [`FACTOR_KEYS`].
    pub fn new(room: Room, given: [Option<f64>; 9]) -> Result<Self, StageError> {
        let mut factors = Self::of(room);
        let slots = [
            &mut factors.source_presence,
            &mut factors.source_warmth,
            &mut factors.source_brilliance,
            &mut factors.room_presence,
            &mut factors.envelopment,
            &mut factors.running_reverberance,
            &mut factors.late_reverberance,
            &mut factors.heaviness,
            &mut factors.liveness,
        ];
        for (slot, given) in slots.into_iter().zip(given) {
            *slot = given.unwrap_or(*slot);
        }
        let [bass, ..] = factors.decay_seconds();
        if bass > MAX_SECONDS {
            return Err(StageError::at(
                "heaviness",
                format!("the bass would ring for {bass:.1} s, and the limit is {MAX_SECONDS} s"),
                "lower `heaviness` or `late_reverberance`",
            ));
        }
        Ok(factors)
    }

    /// Low, middle and high.
    pub fn decay_seconds(&self) -> [f64; 3] {
        [self.heaviness, 1.0, self.liveness].map(|ratio| ratio * self.late_reverberance)
    }

    /// What the times of a response's sections are multiplied by. A short decay means a small
    /// room, whose walls answer sooner.
    pub fn size(&self) -> f64 {
        (self.late_reverberance / 0.8).min(1.0)
    }
}
