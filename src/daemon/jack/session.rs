//! One connection to one server, as the control thread sees it.

use std::collections::{BTreeMap, VecDeque};
use std::sync::atomic::Ordering::Relaxed;

use anyhow::{Context, Result, bail};
use jack::{
    AsyncClient, AudioIn, AudioOut, Client, ClientOptions, ClientStatus, PortFlags, Unowned,
    jack_sys,
};
use ringbuf::traits::{Consumer, Producer, Split};
use ringbuf::{HeapCons, HeapProd, HeapRb};

use super::callbacks::{Notifications, Vitals};
use super::cycle::{Cycle, Delivery};
use crate::daemon::backend::Backend;
use crate::daemon::control::Connection;
use crate::daemon::patching::{Graph, Link, Port, Side};
use crate::engine::{Channel, Engine, Layout, MAX_CHANNELS};

/// A regular expression, which leaves out MIDI and video.
const AUDIO: &str = "float mono audio";

pub struct Session {
    client: AsyncClient<Notifications, Cycle>,
    vitals: &'static Vitals,
    ports: BTreeMap<(Side, Channel), jack::Port<Unowned>>,
    deliveries: HeapProd<Delivery>,
    /// What the queue had no room for, while the server was running no cycles.
    backlog: VecDeque<Delivery>,
    retired: HeapCons<Box<Engine>>,
}

impl Session {
    /// `None` when no server answers. The backend's library must have been loaded.
    pub fn open(name: &str, vitals: &'static Vitals) -> Result<Option<Self>> {
        let client = match Client::new(name, ClientOptions::NO_START_SERVER) {
            Ok((client, status)) if !status.contains(ClientStatus::NAME_NOT_UNIQUE) => client,
            Ok(_) => {
                bail!("the server already has a client named `{name}`; choose another with --name")
            }
            Err(_) => return Ok(None),
        };
        vitals.rate.store(client.sample_rate(), Relaxed);
        vitals.period.store(client.buffer_size(), Relaxed);
        vitals.register_raw_callbacks(&client);
        let (deliveries, incoming) = HeapRb::new(2 * MAX_CHANNELS + 2).split();
        let (retire, retired) = HeapRb::new(2).split();
        let cycle = Cycle::new(vitals, incoming, retire);
        let Ok(client) = client.activate_async(Notifications(vitals), cycle) else {
            vitals.server_gone.store(true, Relaxed);
            return Ok(None);
        };
        Ok(Some(Self {
            client,
            vitals,
            ports: BTreeMap::new(),
            deliveries,
            backlog: VecDeque::new(),
            retired,
        }))
    }

    /// For commands that need a server now or never.
    pub fn visit(name: &str, backend: Backend) -> Result<Self> {
        let missing = || {
            let remedy = "start PipeWire (`systemctl --user start pipewire`) or jackd";
            format!("no {} server is running; {remedy}", backend.label())
        };
        backend.resolve().with_context(missing)?.load_library()?;
        let session = Self::open(name, Vitals::leak(|| {}))?.with_context(missing)?;
        // PipeWire says which device is the default a moment after the client has opened.
        std::thread::sleep(std::time::Duration::from_millis(100));
        Ok(session)
    }

    pub fn rate(&self) -> u32 {
        self.vitals.rate.load(Relaxed)
    }

    fn layout(&self, side: Side) -> Layout {
        self.ports.keys().filter(|key| key.0 == side).map(|key| key.1).collect()
    }

    /// Registers those of the layout's ports that do not exist yet.
    pub fn add_ports(&mut self, side: Side, layout: Layout) -> Result<()> {
        let existing = self.layout(side);
        for channel in layout.channels().filter(|&channel| !existing.contains(channel)) {
            let (client, name) = (self.client.as_client(), side.port_name(channel));
            let registered = match side {
                Side::Input => client
                    .register_port(&name, AudioIn::default())
                    .map(|port| (port.clone_unowned(), Delivery::Input(channel, port))),
                Side::Output => client
                    .register_port(&name, AudioOut::default())
                    .map(|port| (port.clone_unowned(), Delivery::Output(channel, port))),
            };
            let (port, delivery) =
                registered.with_context(|| format!("the server refused the port {name}"))?;
            self.vitals.latency.add_port(side, channel, &port);
            self.ports.insert((side, channel), port);
            self.backlog.push_back(delivery);
            self.deliver();
        }
        Ok(())
    }

    pub fn set_engine(&mut self, engine: Engine) {
        self.backlog.retain(|delivery| !matches!(delivery, Delivery::Engine(_)));
        self.backlog.push_back(Delivery::Engine(Box::new(engine)));
        self.deliver();
    }

    fn deliver(&mut self) {
        self.retired.clear();
        self.deliveries.push_iter(std::iter::from_fn(|| self.backlog.pop_front()));
    }

    /// Frees retired engines, hands over what is waiting, and answers for the latency. Call it
    /// regularly.
    pub fn tend(&mut self) {
        self.deliver();
        self.vitals.latency.tend(self.client.as_client());
    }

    pub fn report_latency(&mut self, frames: usize) {
        self.vitals.latency.set(frames as u32);
        self.tend();
    }

    pub fn graph(&self) -> Graph {
        let client = self.client.as_client();
        let mut graph = Graph::default();
        for (faces, direction) in
            [(Side::Output, PortFlags::IS_INPUT), (Side::Input, PortFlags::IS_OUTPUT)]
        {
            let physical = client.ports(None, Some(AUDIO), direction | PortFlags::IS_PHYSICAL);
            for name in client.ports(None, Some(AUDIO), direction) {
                // Without our own ports, no name can patch us into ourselves.
                let Some(port) = client.port_by_name(&name).filter(|port| !client.is_mine(port))
                else {
                    continue;
                };
                // SAFETY: the library keeps a port's memory valid even after the port is removed.
                let identity =
                    self.vitals.identity(unsafe { jack_sys::jack_port_uuid(port.raw()) });
                let aliases = port.aliases().unwrap_or_default();
                graph.ports.push(Port {
                    physical: physical.contains(&name),
                    name,
                    aliases,
                    faces,
                    identity,
                });
            }
        }
        for (&(side, channel), port) in &self.ports {
            graph.links.extend(port.get_connections().into_iter().map(|peer| Link {
                side,
                channel,
                peer,
            }));
        }
        graph
    }

    /// The link's two ports by their full names, if ours exists.
    pub fn connection(&self, link: &Link) -> Option<Connection> {
        let (own, peer) =
            (self.ports.get(&(link.side, link.channel))?.name().ok()?, link.peer.clone());
        Some(match link.side {
            Side::Input => Connection { from: peer, to: own },
            Side::Output => Connection { from: own, to: peer },
        })
    }

    /// Makes or removes a link. Failure shows in the next [`Session::graph`].
    pub fn set_link(&self, link: &Link, connected: bool) {
        let client = self.client.as_client();
        if let Some(Connection { from, to }) = self.connection(link)
            && !self.vitals.server_gone.load(Relaxed)
        {
            let _ = match connected {
                true => client.connect_ports_by_name(&from, &to),
                false => client.disconnect_ports_by_name(&from, &to),
            };
        }
    }

    /// Leaves the graph, before the process ends. Closing can hang, above all when the server has
    /// died or another client is starting, so it is not waited for long.
    pub fn close(self) {
        if self.vitals.server_gone.load(Relaxed) {
            return std::mem::forget(self);
        }
        let (closing, closed) = std::sync::mpsc::channel::<()>();
        std::thread::spawn(move || drop((self, closing)));
        let _ = closed.recv_timeout(std::time::Duration::from_secs(1));
    }
}
