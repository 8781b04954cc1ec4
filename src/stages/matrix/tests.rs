use super::*;
use crate::engine::Channel::{FC, FL, FR, LFE, RL, RR, SL, SR};
use crate::testkit::{Audio, assert_contract, build, energy, run, white};

/// For each output, the gain of each input, in thousandths.
fn gains(mut stage: Built, input: Layout) -> Vec<Vec<i32>> {
    let identity: Audio =
        input.channels().map(|a| input.channels().map(|b| f32::from(a == b)).collect()).collect();
    let thousandths = |row: &Vec<f32>| row.iter().map(|gain| (gain * 1e3).round() as i32).collect();
    run(&mut stage, &identity).iter().map(thousandths).collect()
}

fn of(settings: &Settings, input: Layout) -> Vec<Vec<i32>> {
    gains(build(settings, 48_000, input), input)
}

fn to(layout: Layout) -> Settings {
    Settings { layout: Some(layout), ..Settings::default() }
}

fn route(from: Channel, to: Channel) -> Route {
    Route { from, to, gain_db: 0.0, invert: false }
}

#[test]
fn downmixes_by_the_standard() {
    let stereo = [[1000, 0, 707, 0, 707, 0], [0, 1000, 707, 0, 0, 707]];
    assert_eq!(of(&to(Layout::STEREO), Layout::FIVE_ONE), stereo);
    assert_eq!(of(&to(Layout::MONO), Layout::FIVE_ONE), [[707, 707, 1000, 0, 500, 500]]);
    assert_eq!(of(&to(Layout::THREE), Layout::FIVE)[0], [1000, 0, 0, 707, 0]);
    assert_eq!(of(&to(Layout::QUAD), Layout::FIVE)[0], [1000, 0, 707, 0, 0]);
    assert_eq!(of(&to(Layout::FIVE_ONE), Layout::SEVEN_ONE)[4], [0, 0, 0, 0, 1000, 0, 1000, 0]);
    assert_eq!(of(&to(Layout::of(&[FL, FR, SL, SR])), Layout::QUAD)[3], [0, 0, 0, 1000]);
}

#[test]
fn no_device_loses_any_channel_but_the_lfe() {
    for bits in 1..=255 {
        let device: Layout =
            Channel::ALL.into_iter().filter(|&c| bits >> c as u8 & 1 == 1).collect();
        let processor = downmix(Layout::SEVEN_ONE, device);
        let rows = gains(Built { processor, output: device, notes: Vec::new() }, Layout::SEVEN_ONE);
        for channel in [FL, FR, FC, RL, RR, SL, SR] {
            let column: Vec<_> =
                rows.iter().map(|row| row[channel as usize] as f32 / 1e3).collect();
            let least = if channel == FC { 0.99 } else { 0.24 };
            assert!((least..1.01).contains(&energy(&column)), "{channel} on {device}");
        }
    }
}

#[test]
fn the_downmix_takes_other_levels_and_can_be_kept_from_clipping() {
    let settings = Settings {
        center_db: Some(0.0),
        surround_db: Some(-20.0),
        lfe_db: Some(-40.0),
        ..to(Layout::STEREO)
    };
    assert_eq!(of(&settings, Layout::FIVE_ONE)[0], [1000, 0, 1000, 10, 100, 0]);
    let settings = Settings { normalize: true, ..to(Layout::STEREO) };
    assert_eq!(of(&settings, Layout::FIVE)[0], [414, 0, 293, 293, 0]);
}

#[test]
fn routes_replace_only_the_channels_that_they_lead_to() {
    let quiet = Route { gain_db: -20.0, invert: true, ..route(FR, LFE) };
    let routes = vec![route(FR, FL), route(FL, LFE), quiet];
    let settings = Settings { routes, mute: vec![FC], ..Settings::default() };
    assert_eq!(of(&settings, Layout::THREE), [[0, 1000, 0], [0, 1000, 0], [0; 3], [1000, -100, 0]]);
    assert_contract(&settings, 48_000, &white(1, 3, 4800, 0.1));
}

#[test]
fn refuses_channels_that_are_not_there() {
    for (route, key) in [(route(FC, FL), "routes.1.from"), (route(FL, RR), "routes.1.to")] {
        let settings = Settings { routes: vec![route], ..to(Layout::STEREO) };
        let error = settings.build(&mut BuildContext::new(48_000, Layout::STEREO, ".".into()));
        assert_eq!(error.err().unwrap().key.unwrap(), key);
    }
}
