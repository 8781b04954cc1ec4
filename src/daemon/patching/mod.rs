//! What to connect, decided from snapshots of the graph. Nothing here talks to a server.

mod device;
mod patcher;
mod route;
#[cfg(test)]
mod tests;

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use crate::engine::Channel;

pub use device::Device;
pub use patcher::{Memory, Patcher};
pub use route::{Route, Wiring};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Side {
    /// First, so that sound has somewhere to go by the time it comes in.
    Output,
    Input,
}

impl Side {
    pub fn port_name(self, channel: Channel) -> String {
        match self {
            Self::Input => format!("in_{channel}"),
            Self::Output => format!("out_{channel}"),
        }
    }
}

/// Between one of our ports and another client's.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Link {
    pub side: Side,
    pub channel: Channel,
    /// The other port's full name.
    pub peer: String,
}

/// An audio port of any client.
#[derive(Clone, Debug, PartialEq)]
pub struct Port {
    pub name: String,
    pub aliases: Vec<String>,
    /// The side of ours that it can be linked to.
    pub faces: Side,
    pub physical: bool,
    /// Changes when a port is removed and another made under its name.
    pub identity: (u64, u32),
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Graph {
    /// In the server's order, in which PipeWire puts its default sink first.
    pub ports: Vec<Port>,
    pub links: BTreeSet<Link>,
}

impl Graph {
    /// By its name, or else by an alias.
    pub fn port(&self, faces: Side, name: &str) -> Option<&Port> {
        let mut ports = self.ports.iter().filter(|port| port.faces == faces);
        let by_name = ports.clone().find(|port| port.name == name);
        by_name.or_else(|| ports.find(|port| port.aliases.iter().any(|alias| alias == name)))
    }
}
