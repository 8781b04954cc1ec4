//! The messages. Fields and commands may be added within a version, but never changed or removed.

use std::collections::BTreeMap;

use serde::{Deserialize, Deserializer, Serialize};
use serde_json::Value;

use crate::daemon::patching::{Link, Side};
use crate::engine::Channel;

pub const VERSION: u64 = 1;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "command", rename_all = "lowercase")]
pub enum Request {
    Status,
    Reload,
    Load {
        preset: String,
    },
    Set {
        key: String,
        #[serde(deserialize_with = "as_typed")]
        value: String,
    },
    Volume {
        db: f64,
        /// Whether `db` is a step from the present volume.
        #[serde(default)]
        relative: bool,
    },
    Mute {
        state: Switch,
    },
    Bypass {
        state: Switch,
    },
    /// Turns the connection into a stream of [`Frame`]s.
    Watch,
}

/// Scripts may send `2.5` or `true` as well as `"2.5"`.
fn as_typed<'de, D: Deserializer<'de>>(deserializer: D) -> Result<String, D::Error> {
    Ok(match Value::deserialize(deserializer)? {
        Value::String(text) => text,
        other => other.to_string(),
    })
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum Switch {
    On,
    Off,
    Toggle,
}

impl Switch {
    pub fn applied_to(self, on: bool) -> bool {
        self == Self::On || (self == Self::Toggle && !on)
    }
}

impl Request {
    pub fn parse(line: &[u8]) -> Result<Self, String> {
        let value: Value = serde_json::from_slice(line)
            .map_err(|error| format!("a request is one JSON object on one line: {error}"))?;
        match value.get("version") {
            Some(version) if *version != VERSION => {
                Err(format!("this daemon speaks version {VERSION} of the protocol, not {version}"))
            }
            _ if !value.is_object() => Err("a request is one JSON object on one line".into()),
            _ => Self::deserialize(value).map_err(|error| format!("bad request: {error}")),
        }
    }

    pub fn to_line(&self) -> serde_json::Result<String> {
        let mut value = serde_json::to_value(self)?;
        value["version"] = VERSION.into();
        Ok(format!("{value}\n"))
    }
}

/// Every line that the daemon sends.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Reply {
    pub version: u64,
    pub ok: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub error: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub status: Option<Status>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub input_samples: Option<Vec<f32>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub output_samples: Option<Vec<f32>>,
}

impl Reply {
    pub fn done(status: Status) -> Self {
        Self { version: VERSION, ok: true, status: Some(status), ..Self::default() }
    }

    pub fn failed(error: impl Into<String>) -> Self {
        Self { version: VERSION, error: Some(error.into()), ..Self::default() }
    }
}

/// What a watcher gets about twenty times a second.
#[derive(Clone, Debug, Default)]
pub struct Frame {
    pub status: Status,
    /// The sum of the input channels since the last frame, at `status.rate`.
    pub input_samples: Vec<f32>,
    /// The sum of the output channels over the same frames, which lags by the latency.
    pub output_samples: Vec<f32>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum State {
    /// There is no server yet, or no chain for its rate.
    #[default]
    Waiting,
    /// The input is silent and every tail has ended, or the server is not running the graph.
    Idle,
    Playing,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Status {
    pub name: String,
    pub pid: u32,
    pub state: State,
    /// `jack` or `pipewire`.
    pub backend: Option<String>,
    pub preset: String,
    pub preset_path: Option<String>,
    /// Keys changed with `set` since the last load.
    pub changed_keys: BTreeMap<String, String>,
    pub stages: Vec<StageStatus>,
    pub rate: Option<u32>,
    pub period: Option<u32>,
    pub latency_frames: usize,
    pub latency_ms: f64,
    /// Of one core.
    pub dsp_load_percent: f64,
    pub xruns: u64,
    pub clips: u64,
    pub garbage_blocks: u64,
    pub audio_thread_allocations: u64,
    pub ringing_chains: usize,
    pub volume_db: f64,
    pub muted: bool,
    pub bypassed: bool,
    /// The limiter's gain, at most 0; `None` without a limiter.
    pub limiter_db: Option<f64>,
    /// The first enhancer's.
    pub cutoff_hz: Option<f64>,
    pub inputs: Vec<Level>,
    pub outputs: Vec<Level>,
    pub device: Option<String>,
    pub connections: Vec<Connection>,
    /// What the listener should know, such as a missing device or a fold-down.
    pub notices: Vec<String>,
    /// Why the last load, reload or set failed, until one succeeds.
    pub last_error: Option<String>,
}

impl Status {
    /// The connections on one side, from the daemon's point of view.
    pub fn links(&self, side: Side) -> impl Iterator<Item = Link> {
        self.connections.iter().filter_map(move |Connection { from, to }| {
            let (own, peer) = if side == Side::Output { (from, to) } else { (to, from) };
            let is_port =
                |&channel: &Channel| *own == format!("{}:{}", self.name, side.port_name(channel));
            Some(Link {
                side,
                channel: Channel::ALL.into_iter().find(is_port)?,
                peer: peer.clone(),
            })
        })
    }
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct StageStatus {
    pub name: String,
    #[serde(rename = "type")]
    pub kind: String,
    pub input: String,
    pub output: String,
    pub latency_frames: usize,
    pub load_percent: f64,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub cutoff_hz: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub surround_input: Option<bool>,
}

/// Over the last 200 ms, re full scale. Silence reads -300.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Level {
    pub channel: String,
    pub peak_db: f64,
    pub rms_db: f64,
}

/// Full port names.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Connection {
    pub from: String,
    pub to: String,
}
