//! The steps of the published method, against worked figures.

use super::super::panning::{center_share, speaker_gains};
use super::super::pseudoinverse::Model;
use super::*;

fn published() -> Settings {
    Settings { method: Method::Pseudoinverse, ..five() }
}

/// `aL` = 0.8 and `aR` = 0.6, with 0.7 of the power in the source and 0.15 in each ambience.
const PLL: f32 = 0.598;
const PRR: f32 = 0.402;
const PLR: f32 = 0.336;

fn worked_model() -> Model {
    Model::fit([PLL - PRR, 2.0 * PLR, 0.0])
}

#[test]
fn the_fit_recovers_the_gains_and_powers_as_the_predictors_do() {
    let model = worked_model();
    let kappa = PRR / PLR - PLL / PLR;
    let from_predictors = (0.5 - kappa / (2.0 * (4.0 + kappa * kappa).sqrt())).sqrt();
    for (name, actual, expected) in [
        ("aL", model.gains[0], 0.8),
        ("aL from the predictors", model.gains[0], from_predictors),
        ("aR", model.gains[1], 0.6),
        ("Ps", model.source_power, 0.7),
        ("Pn", model.ambience_power, 0.15),
        ("coherence", model.coherence, PLR / (PLL * PRR).sqrt()),
    ] {
        assert_near(actual.into(), expected.into(), 1e-5, name);
    }
}

#[test]
fn separation_is_the_pseudoinverse_of_the_mixing_matrix() {
    let worked = [0.4, 0.3, 0.68, -0.24, -0.24, 0.82];
    for (&actual, expected) in worked_model().separation().as_flattened().iter().zip(worked) {
        assert_near(actual.into(), expected, 1e-5, "entry");
    }
}

#[test]
fn panning_gives_the_worked_gains_and_so_do_both_methods() {
    let source = noise(1, SECOND / 2);
    // FL, FR and FC.
    let worked =
        [(0.0, [0.548, 0.548, 0.632]), (15.0, [0.943, 0.281, 0.177]), (30.0, [1.0, 0.0, 0.0])];
    for (degrees, expected) in worked {
        let pan = (f64::to_radians(degrees).tan() * 3f64.sqrt()) as f32;
        let gains = speaker_gains(pan, center_share(pan, 0.5));
        let outputs =
            METHODS.map(|method| upmix(&Settings { method, ..five() }, &panned(&source, degrees)));
        for (channel, expected) in expected.into_iter().enumerate() {
            assert_near(gains[channel].into(), expected, 1e-3, (degrees, channel));
            for output in &outputs {
                let gain = dot(&output[channel], &source) / energy(&source);
                assert_near(gain, expected, 1e-3, (degrees, channel));
            }
        }
    }
}

#[test]
fn fronts_get_the_predicted_power_and_surrounds_the_incoherent_share() {
    let parts = crate::testkit::white(2, 3, 4 * SECOND, 0.1);
    let source = with_gains(&parts[0], &[0.8, 0.6].map(|gain| gain * 0.7f32.sqrt()));
    let room = [1, 2].map(|part| with_gains(&parts[part], &[0.15f32.sqrt()]).remove(0));
    let output = upmix(&published(), &mixed(&source, &room));

    let pan = (0.8 - 0.6) / (0.8 + 0.6);
    let [left, right, center] = speaker_gains(pan, center_share(pan, 0.5)).map(|g| 0.7 * g * g);
    let rear = |[l, r]: [f32; 2]| {
        (1.0 - worked_model().coherence).powi(2) * (l * l * PLL + r * r * PRR + 2.0 * l * r * PLR)
    };
    let expected = [left + 0.15, right + 0.15, center, rear([0.68, -0.24]), rear([-0.24, 0.82])];
    for (channel, power) in expected.into_iter().enumerate() {
        let actual = share_db(&output[channel..=channel], &parts[..1]);
        assert_near(actual, power_to_db(power.into()), 0.2, channel);
    }
}

#[test]
fn a_hard_panned_source_stays_out_of_the_surrounds() {
    for gains in [[1.0, 0.0], [0.0, 1.0]] {
        let output = upmix(&published(), &with_gains(&noise(3, SECOND / 2), &gains));
        assert_under(share_db(&output[2..], &output), -100.0, gains);
    }
}
