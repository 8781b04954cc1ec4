//! Devices, recognised from the names of their ports.

use super::{Graph, Port, Side};
use crate::engine::Channel::{self, FC, FL, FR, LFE, RL, RR, SL, SR};
use crate::engine::Layout;

/// The node name of the desktop output that `fivefold setup` adds.
const SINK_NAME: &str = "fivefold";

const ALSA_ORDER: [Channel; 8] = [FL, FR, RL, RR, FC, LFE, SL, SR];

#[derive(Clone, Debug, PartialEq)]
pub struct Device {
    pub name: String,
    /// Other names that it answers to, such as PipeWire's node name.
    aliases: Vec<String>,
    pub physical: bool,
    /// Whether it is our own desktop output.
    pub is_ours: bool,
    ports: Vec<(Channel, String)>,
}

/// A client's name may hold colons, as a Bluetooth address does.
fn split(port: &str) -> (&str, &str) {
    port.rsplit_once(':').unwrap_or(("", port))
}

/// PipeWire appends `-` and a number to a name that is taken.
fn without_suffix(name: &str) -> &str {
    match name.rsplit_once('-') {
        Some((stem, number)) if number.parse::<u64>().is_ok() => stem,
        _ => name,
    }
}

fn label(port: &Port) -> Option<Channel> {
    let label = without_suffix(split(&port.name).1).rsplit('_').next()?;
    Channel::from_name(label).or((label == "MONO").then_some(FC))
}

fn number(port: &Port) -> Option<u32> {
    let name = without_suffix(&port.name);
    name[name.trim_end_matches(|letter: char| letter.is_ascii_digit()).len()..].parse().ok()
}

impl Port {
    pub(super) fn is_our_sink(&self) -> bool {
        let (client, port) = split(&self.name);
        let aliased = self.aliases.iter().any(|alias| split(alias).0 == SINK_NAME);
        (aliased || without_suffix(client).eq_ignore_ascii_case(SINK_NAME))
            && (port.starts_with("playback_") || port.starts_with("monitor_"))
    }
}

impl Device {
    /// Every client with ports that face `side`, in the server's order.
    pub fn all(graph: &Graph, side: Side) -> Vec<Self> {
        let mut groups: Vec<Vec<&Port>> = Vec::new();
        let key = |port: &Port| (split(&port.name).0.to_owned(), port.is_our_sink());
        for port in graph.ports.iter().filter(|port| port.faces == side) {
            match groups.iter_mut().find(|group| key(group[0]) == key(port)) {
                Some(group) => group.push(port),
                None => groups.push(vec![port]),
            }
        }
        groups.into_iter().map(Self::of).collect()
    }

    fn of(mut group: Vec<&Port>) -> Self {
        let first = group[0];
        let mut ports: Vec<_> =
            group.iter().filter_map(|port| Some((label(port)?, port.name.clone()))).collect();
        if ports.is_empty() {
            group.sort_by_key(|port| number(port));
            let order = match group.len() {
                1 => &[FC][..],
                count @ (3 | 7) => &ALSA_ORDER[..count - 1],
                _ => &ALSA_ORDER,
            };
            ports = order
                .iter()
                .zip(group)
                .map(|(&channel, port)| (channel, port.name.clone()))
                .collect();
        }
        Self {
            name: split(&first.name).0.to_owned(),
            aliases: first.aliases.iter().map(|alias| split(alias).0.to_owned()).collect(),
            physical: first.physical,
            is_ours: first.is_our_sink(),
            ports,
        }
    }

    pub fn answers_to(&self, name: &str) -> bool {
        self.aliases.iter().chain([&self.name]).any(|own| own.eq_ignore_ascii_case(name))
    }

    fn labelled(&self, channel: Channel) -> Option<&str> {
        self.ports.iter().find(|port| port.0 == channel).map(|port| port.1.as_str())
    }

    /// Rear and side channels stand in for each other.
    pub fn port(&self, channel: Channel) -> Option<&str> {
        let twins = [(RL, SL), (RR, SR), (SL, RL), (SR, RR)];
        let twin = || twins.iter().find(|pair| pair.0 == channel);
        self.labelled(channel).or_else(|| self.labelled(twin()?.1))
    }

    /// A lone pair of surrounds counts as RL and RR, whatever the device calls it.
    pub fn layout(&self) -> Layout {
        let own = |&(channel, _): &(Channel, String)| match channel {
            SL if self.labelled(RL).is_none() => RL,
            SR if self.labelled(RR).is_none() => RR,
            _ => channel,
        };
        self.ports.iter().map(own).collect()
    }

    /// Whether each channel of `layout` has a port to itself.
    pub fn carries(&self, layout: Layout) -> bool {
        let ports: std::collections::BTreeSet<_> =
            layout.channels().filter_map(|channel| self.port(channel)).collect();
        ports.len() == layout.count()
    }
}
