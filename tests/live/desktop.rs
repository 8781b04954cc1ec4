//! `setup`, the desktop output on PipeWire, and `doctor`.

use std::fs;
use std::process::Stdio;

use crate::patching::{FIVE_ONE, links, until_linked};
use crate::reload::{gain, until_heard};
use crate::rig::probe::{Plan, Probe};
use crate::rig::{Daemon, Kind, Process, Server, eventually, pause};
use crate::signal::{self, SECOND, peak_db, tone};
use crate::support::{Home, finish};

const UNIT: &str = ".config/systemd/user/fivefold.service";
const DROP_IN: &str = ".config/pipewire/pipewire.conf.d/fivefold.conf";

#[test]
fn setup_can_be_run_twice_and_undone() {
    let home = Home::new();
    let said = home.succeed(&["setup", "--layout", "5.1"]);
    assert!(
        said.contains(UNIT) && said.contains(DROP_IN) && said.contains("systemctl --user enable")
    );
    assert_eq!(home.succeed(&["setup"]).matches("up to date").count(), 2);
    assert!(fs::read_to_string(home.path(DROP_IN)).unwrap().contains("[ FL FR FC LFE RL RR ]"));
    let unit = fs::read_to_string(home.path(UNIT)).unwrap();
    assert!(unit.contains(&format!("ExecReload={} reload", env!("CARGO_BIN_EXE_fivefold"))));
    for _ in 0..2 {
        home.succeed(&["setup", "--undo"]);
        assert_eq!(fs::read_dir(home.path(".config")).unwrap().count(), 0);
    }
}

#[test]
fn setup_and_undo_keep_a_file_that_the_user_edited() {
    let home = Home::new();
    home.succeed(&["setup"]);
    let edited = fs::read_to_string(home.path(UNIT)).unwrap().replace(" run", " run --watch");
    home.write(UNIT, &edited);
    for command in [&["setup"][..], &["setup", "--undo"]] {
        assert!(home.succeed(command).contains("which you have edited"));
        assert_eq!(fs::read_to_string(home.path(UNIT)).unwrap(), edited);
    }
    assert!(!home.path(DROP_IN).exists());
}

fn desktop(setup: &[&str]) -> Server {
    let mut server = Server::new(Kind::PipeWire);
    server.home.succeed(setup);
    server.start();
    server.add_device("speakers", FIVE_ONE);
    server
}

fn make_default(server: &Server, sink: &str) {
    server.tool(&[
        "pw-metadata",
        "0",
        "default.configured.audio.sink",
        &format!("{{\"name\":\"{sink}\"}}"),
        "Spa:String:JSON",
    ]);
    let is_default = |line: &str| line.contains("'default.audio.sink'") && line.contains(sink);
    eventually("it is the default", || server.tool(&["pw-metadata"]).lines().any(is_default));
}

fn play(server: &Server, channels: &[Vec<f32>], args: &[&str]) -> Process {
    let minute: Vec<_> = channels.iter().map(|second| second.repeat(60)).collect();
    signal::write(&server.home, "song.wav", &minute);
    Process::spawn(server.command("pw-play").args(args).arg("song.wav").stderr(Stdio::null()))
}

#[test]
fn an_application_is_heard_processed_and_the_outputs_volume_works() {
    let server = desktop(&["setup"]);
    server.home.write("quiet.toml", gain(-6.0));
    let daemon = Daemon::start(&server, &["quiet.toml"]);
    assert_eq!(daemon.status().backend.as_deref(), Some("pipewire"));
    let _player = play(&server, &tone(), &["--target", "fivefold"]);
    until_heard(&daemon, -6.0);
    let plan =
        Plan { name: "ear".into(), record: vec!["speakers:monitor_FL".into()], ..Plan::default() };
    assert!((peak_db(&Probe::run(&server, plan, SECOND / 2)[0]) + 6.0).abs() < 0.05);

    make_default(&server, "fivefold");
    // The desktop's scale is cubic.
    server.tool(&["wpctl", "set-volume", "@DEFAULT_AUDIO_SINK@", "0.5"]);
    until_heard(&daemon, -6.0 - 18.06);
    server.tool(&["wpctl", "set-mute", "@DEFAULT_AUDIO_SINK@", "1"]);
    daemon.until("it is silent", |status| status.outputs[0].peak_db < -200.0);
}

#[test]
fn the_device_chosen_before_our_sink_stays_in_use_and_there_is_never_a_loop() {
    let mut server = desktop(&["setup"]);
    server.add_device("headset", "FL FR");
    let _daemon = Daemon::start(&server, &["bypass"]);
    let with_sink = |device| {
        let mut links = links("FL FR", device, "FL FR");
        links
            .extend(["FL", "FR"].map(|channel| format!("in_{channel} Fivefold:monitor_{channel}")));
        links
    };
    for device in ["speakers", "headset"] {
        make_default(&server, device);
        pause(1.2);
        make_default(&server, "fivefold");
        pause(1.2);
        assert_eq!(server.links(), with_sink(device));
    }
    server.remove_device("headset");
    until_linked(&server, &with_sink("speakers"));
    server.remove_device("speakers");
    pause(1.2);
    assert!(server.links().iter().all(|link| link.starts_with("in_")));
    server.home.succeed(&["set", "output.connect", "Fivefold"]);
    assert!(server.links().iter().all(|link| link.contains("monitor")));
}

#[test]
fn a_film_on_a_surround_sink_keeps_its_dialogue_under_a_stereo_preset() {
    let server = desktop(&["setup", "--layout", "5.1"]);
    let daemon = Daemon::start(&server, &["bypass"]);
    let mut film = vec![vec![0.0; SECOND]; 6];
    film[2] = tone().remove(0);
    let _player = play(&server, &film, &["--target", "fivefold"]);
    until_heard(&daemon, -3.01);
}

#[test]
fn the_graphs_quantum_is_not_locked() {
    let server = desktop(&["setup"]);
    let daemon = Daemon::start(&server, &["bypass"]);
    for frames in [128, 512] {
        let _player =
            play(&server, &tone(), &["--target", "fivefold", "--latency", &frames.to_string()]);
        daemon.until("it follows the player", |status| status.period == Some(frames));
    }
}

#[test]
fn doctor_names_each_fault_with_a_remedy_and_passes_a_sound_desktop() {
    let mut server = Server::new(Kind::PipeWire);
    let doctor = |server: &Server| finish(server.fivefold().arg("doctor"));
    let has = |report: &str, verdict: &str, subject: &str, remedy: &str| {
        let finding = report
            .split_once(&format!("{verdict:<9}{subject}"))
            .unwrap_or_else(|| panic!("{report}"))
            .1;
        assert!(
            finding.split_once("remedy: ").unwrap().1.lines().next().unwrap().contains(remedy),
            "{report}"
        );
    };
    server.home.write(".config/fivefold/preset.toml", "[[stage]]\ntype = \"upmx\"\n");
    let report = doctor(&server);
    assert_eq!(report.code, Some(1));
    has(&report.stdout, "problem", "server", "start PipeWire");
    has(&report.stdout, "problem", "preset", "mend it");
    has(&report.stdout, "problem", "daemon", "fivefold run");

    fs::remove_file(server.home.path(".config/fivefold/preset.toml")).unwrap();
    server.start();
    let daemon = Daemon::start(&server, &[]);
    let report = doctor(&server).stdout;
    has(&report, "warning", "sink", "fivefold setup");
    has(&report, "problem", "links", "plug it in");
    server.home.succeed(&["setup"]);
    has(&doctor(&server).stdout, "problem", "sink", "restart pipewire");

    server.stop(libc::SIGTERM);
    server.start();
    server.add_device("speakers", FIVE_ONE);
    make_default(&server, "fivefold");
    daemon.until("it is patched", |status| status.connections.len() == 8);
    let report = doctor(&server);
    assert_eq!(report.code, Some(0), "{}", report.stdout);
    for subject in ["library", "server", "sink", "preset", "links"] {
        assert!(report.stdout.contains(&format!("ok       {subject}")), "{}", report.stdout);
    }
    assert!(report.stdout.contains("real time"));
}
