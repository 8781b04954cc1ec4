//! A jackd, or a PipeWire with WirePlumber, that belongs to one test.

use std::collections::BTreeSet;
use std::fs::File;
use std::process::{Command, Stdio};

use super::probe::{Plan, Probe};
use super::{Process, eventually};
use crate::support::{Home, finish};

/// One at a time, always of this name. A client's socket is named after the client alone, so equal
/// names on two servers collide, and a killed server frees its place only for one of its own name.
const JACK_NAME: &str = "fivefold-test";

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    Jack,
    PipeWire,
}

pub struct Server {
    pub kind: Kind,
    pub rate: u32,
    pub period: u32,
    /// jackd's own playback ports. PipeWire starts with no device.
    pub playback_ports: u32,
    devices: Vec<(String, Option<Probe>)>,
    /// The server proper is the first.
    processes: Vec<Process>,
    bus: Option<Process>,
    name: String,
    _name_lock: Option<File>,
    pub home: Home,
}

fn claim_jack_name() -> (String, Option<File>) {
    let lock = File::create(std::env::temp_dir().join(format!("{JACK_NAME}.lock"))).unwrap();
    lock.lock().unwrap();
    (JACK_NAME.into(), Some(lock))
}

impl Server {
    /// Not started yet.
    pub fn new(kind: Kind) -> Self {
        let (name, _name_lock) = match kind {
            Kind::Jack => claim_jack_name(),
            Kind::PipeWire => ("pipewire-0".into(), None),
        };
        let (devices, processes, home) = (Vec::new(), Vec::new(), Home::new());
        Self {
            kind,
            rate: 48_000,
            period: 256,
            playback_ports: 0,
            devices,
            processes,
            bus: None,
            name,
            _name_lock,
            home,
        }
    }

    pub fn running(kind: Kind) -> Self {
        let mut server = Self::new(kind);
        server.start();
        server
    }

    pub fn jack(period: u32, playback_ports: u32) -> Self {
        let mut server = Self::new(Kind::Jack);
        (server.period, server.playback_ports) = (period, playback_ports);
        server.start();
        server
    }

    /// Any program, which can find this server and no other.
    pub fn command(&self, program: impl AsRef<std::ffi::OsStr>) -> Command {
        let mut command = self.home.command(program);
        let bus = format!("unix:path={}", self.home.path("run/bus").display());
        command
            .env("JACK_DEFAULT_SERVER", &self.name)
            .env("PIPEWIRE_REMOTE", self.home.path("run").join(&self.name))
            .env("JACK_NO_AUDIO_RESERVATION", "1")
            .env("JACK_NO_START_SERVER", "1")
            .env("DBUS_SESSION_BUS_ADDRESS", &bus)
            .env("DBUS_SYSTEM_BUS_ADDRESS", &bus);
        command
    }

    pub fn fivefold(&self) -> Command {
        self.command(env!("CARGO_BIN_EXE_fivefold"))
    }

    /// A JACK program, which unlike fivefold has to be shown PipeWire's library.
    pub fn client(&self, program: impl AsRef<std::ffi::OsStr>) -> Command {
        if self.kind == Kind::Jack {
            return self.command(program);
        }
        let mut command = self.command("pw-jack");
        command.arg(program);
        command
    }

    /// Runs one of JACK's or PipeWire's tools, which must succeed.
    #[track_caller]
    pub fn tool(&self, words: &[&str]) -> String {
        let outcome = finish(self.client("timeout").arg("20").args(words));
        assert_eq!(outcome.code, Some(0), "{words:?}: {}", outcome.stderr);
        outcome.stdout
    }

    fn launch(&self, line: &str) -> Process {
        let mut words = line.split(' ');
        let mut command = self.command(words.next().unwrap());
        Process::spawn(command.args(words).stdout(Stdio::null()).stderr(Stdio::null()))
    }

    pub fn start(&mut self) {
        let Self { name, rate, period, playback_ports: ports, .. } = &*self;
        if self.kind == Kind::Jack {
            // With -S the server waits for late clients, so a busy machine loses no samples.
            let line = format!(
                "jackd -n {name} -S -t 5000 -d dummy -r {rate} -p {period} -C 2 -P {ports}"
            );
            self.processes.push(self.launch(&line));
            return drop(self.ports());
        }
        if self.bus.is_none() {
            let socket = self.home.path("run/bus");
            self.bus = Some(self.launch(&format!(
                "dbus-daemon --session --nofork --address=unix:path={}",
                socket.display()
            )));
            eventually("the bus is up", || socket.exists());
        }
        // Sound cards, cameras and Bluetooth stay out of it.
        for script in ["main.lua.d/90-enable-all.lua", "bluetooth.lua.d/90-enable-all.lua"] {
            let system = std::fs::read_to_string(format!("/usr/share/wireplumber/{script}"))
                .unwrap_or_default();
            let kept: Vec<_> =
                system.lines().filter(|line| !line.contains("_monitor.enable")).collect();
            self.home.write(format!(".config/wireplumber/{script}"), kept.join("\n"));
        }
        self.processes.push(self.launch("pipewire"));
        eventually("PipeWire answers", || {
            finish(self.command("pw-cli").args(["info", "0"])).stdout.contains("core")
        });
        self.processes.push(self.launch("wireplumber"));
        eventually("WirePlumber is up", || self.tool(&["pw-metadata"]).contains("Found"));
    }

    /// Sends the server proper a signal, and waits until all of it is gone.
    pub fn stop(&mut self, signal: libc::c_int) {
        self.processes[0].signal(signal);
        self.processes.clear();
        self.devices.clear();
    }

    pub fn signal(&mut self, signal: libc::c_int) {
        self.processes[0].signal(signal);
    }

    /// A device whose ports are `NAME:playback_LABEL`.
    pub fn add_device(&mut self, name: &str, labels: &str) {
        let stand_in = (self.kind == Kind::Jack).then(|| {
            let device_ports = labels.split(' ').map(|label| format!("playback_{label}")).collect();
            Probe::start(self, Plan { name: name.into(), device_ports, ..Plan::default() })
        });
        if self.kind == Kind::PipeWire {
            let sink =
                "factory.name=support.null-audio-sink media.class=Audio/Sink object.linger=true";
            let properties = format!(
                "{{ {sink} node.name={name} priority.session=1000 audio.position=[{labels}] }}"
            );
            self.tool(&["pw-cli", "create-node", "adapter", &properties]);
        }
        let last = format!("{name}:playback_{}", labels.rsplit(' ').next().unwrap());
        eventually("the device has its ports", || self.ports().contains(&last));
        self.devices.push((name.into(), stand_in));
    }

    pub fn remove_device(&mut self, name: &str) {
        self.devices.retain(|device| device.0 != name);
        if self.kind == Kind::PipeWire {
            self.tool(&["pw-cli", "destroy", name]);
        }
    }

    pub fn set_period(&self, frames: u32) {
        match self.kind {
            Kind::Jack => self.tool(&["jack_bufsize", &frames.to_string()]),
            Kind::PipeWire => self.set_clock("clock.force-quantum", frames),
        };
    }

    pub fn set_clock(&self, key: &str, value: u32) -> String {
        self.tool(&["pw-metadata", "-n", "settings", "0", key, &value.to_string()])
    }

    /// Runs `jack_lsp` until it succeeds. It can hang while another client is starting.
    pub fn list(&self, args: &[&str]) -> String {
        let mut listing = String::new();
        eventually("the server lists its ports", || {
            let outcome =
                finish(self.client("timeout").args(["-s", "KILL", "4", "jack_lsp"]).args(args));
            listing = outcome.stdout;
            outcome.code == Some(0)
        });
        listing
    }

    pub fn ports(&self) -> Vec<String> {
        self.list(&[]).lines().map(str::to_owned).collect()
    }

    /// The daemon's links as the server has them, each like `out_FL speakers:playback_FL`.
    pub fn links(&self) -> BTreeSet<String> {
        let (listing, mut port, mut links) = (self.list(&["-c"]), "", BTreeSet::new());
        for line in listing.lines() {
            match (line.strip_prefix("   "), port.strip_prefix("fivefold:")) {
                (Some(peer), Some(own)) => _ = links.insert(format!("{own} {peer}")),
                (Some(_), None) => {}
                (None, _) => port = line,
            }
        }
        links
    }
}
