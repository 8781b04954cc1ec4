//! Decibels to ratios and back.

/// What silence reads as, so that levels stay finite in sums and in JSON.
const FLOOR_DB: f64 = -300.0;

pub fn db_to_gain(db: f64) -> f64 {
    10f64.powf(db / 20.0)
}

pub fn gain_to_db(gain: f64) -> f64 {
    power_to_db(gain * gain)
}

/// NaN stays NaN, so that a broken signal never passes for silence.
pub fn power_to_db(power: f64) -> f64 {
    (10.0 * power.log10()).clamp(FLOOR_DB, f64::INFINITY)
}
