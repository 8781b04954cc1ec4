//! Starting, joining a server, coming back when it dies, and stopping.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::mpsc::Sender;
use std::thread;
use std::time::{Duration, Instant};

use anyhow::Result;
use tracing::{info, warn};

use super::{BUSY_TICK, Changes, Event, Options, Playback, Service};
use crate::daemon::backend::Backend;
use crate::daemon::control::{self, Endpoint};
use crate::daemon::handover::Handover;
use crate::daemon::jack::{Session, Vitals};
use crate::daemon::loading::{Change, Loaded};
use crate::daemon::patching::{Patcher, Side};
use crate::daemon::saved::{self, Saved};
use crate::daemon::signals::Caught;
use crate::daemon::systemd;
use crate::daemon::watch::FileWatch;
use crate::preset::Preset;

/// Presets are checked at this rate while there is no server.
const USUAL_RATE: u32 = 48_000;
const RETRY: Duration = Duration::from_millis(100);
const FADE_OUT_PATIENCE: Duration = Duration::from_secs(1);

/// The server that is joined or awaited.
pub(super) struct Server {
    /// Once a library is loaded it is never `Auto` again, so that a restarting jackd is waited for
    /// rather than left for PipeWire.
    pub backend: Backend,
    library_loaded: bool,
    /// Whether this process has been connected before, so that no failure is the user's mistake.
    pub resumed: bool,
    /// Chains are built for this until the server says otherwise.
    pub expected_rate: u32,
    next_attempt: Instant,
}

/// A preset on the command line wins over the one last loaded, which wins over the default. If the
/// one last loaded no longer builds, there would be no daemon to load another with, so it gives way.
fn first_start(options: &Options) -> Result<Handover> {
    let saved = Saved::recall(&saved::path(&options.name));
    let remembered = saved.preset.clone().filter(|_| options.preset.is_none());
    let trial = remembered.map(|choice| {
        let loaded = Loaded::read(Some(choice))?;
        loaded.preset.build(USUAL_RATE, loaded.preset.input.layout).map(|_| loaded)
    });
    let (remembered, last_error) = match trial.transpose() {
        Ok(loaded) => (loaded, None),
        Err(error) => {
            warn!("taking the default, since the preset last loaded fails: {error}");
            (None, Some(error.to_string()))
        }
    };
    let Loaded { choice, preset, .. } =
        remembered.map_or_else(|| Loaded::read(options.preset.clone()), Ok)?;
    Ok(Handover {
        backend: options.server.backend,
        choice,
        preset: preset.source().clone(),
        changed_keys: Vec::new(),
        reload_pending: false,
        last_error,
        saved,
        bypassed: false,
        ports: Default::default(),
        patching: Default::default(),
        rate: USUAL_RATE,
    })
}

impl Service {
    pub(super) fn start(
        mut options: Options,
        caught: Caught,
        events: Sender<Event>,
    ) -> Result<Self> {
        let (handover, endpoint) = Handover::receive()?.unzip();
        let resumed = handover.is_some();
        let past = handover.map_or_else(|| first_start(&options), Ok)?;
        let mut loaded = Loaded {
            choice: past.choice,
            preset: Preset::parse(past.preset)?,
            changed_keys: Vec::new(),
            build: None,
        };
        for (key, value) in past.changed_keys {
            loaded = loaded.with_key(key, value)?;
        }
        let watch = options.watch.then(FileWatch::new).transpose()?;
        let endpoint = endpoint.map_or_else(|| Endpoint::claim(&options.name), Ok)?;

        let waker = events.clone();
        let vitals = Vitals::leak(move || _ = waker.send(Event::GraphChanged));
        systemd::feed_watchdog(vitals)?;
        control::serve(endpoint.listener.try_clone()?, events.clone())?;
        let mut changes = Changes::new(events.clone(), past.last_error)?;
        changes.ask(Change::Rebuild, None);
        if past.reload_pending {
            changes.ask(Change::Reload, None);
        }
        let leaving = caught.forward(move |signal| _ = events.send(Event::Signal(signal)))?;
        if let Some(companion) = options.companion.take() {
            thread::Builder::new().spawn(companion)?;
        }
        let mut service = Self {
            options,
            endpoint,
            leaving,
            vitals,
            server: Server {
                backend: past.backend,
                library_loaded: false,
                resumed,
                expected_rate: past.rate,
                next_attempt: Instant::now(),
            },
            session: None,
            loaded,
            changes,
            playback: Playback::new(
                Patcher::resume(past.patching),
                past.ports.map(|ports| ports.into_iter().collect()),
            ),
            meters: Default::default(),
            callers: Default::default(),
            saved: past.saved,
            bypassed: past.bypassed,
            watch,
            notifier: Default::default(),
            journal: Default::default(),
        };
        service.follow_files(&[]);
        Ok(service)
    }

    pub(super) fn tend_server(&mut self) -> Result<()> {
        if self.vitals.server_gone.load(Relaxed) {
            return self.hand_over();
        }
        if self.session.is_some() || Instant::now() < self.server.next_attempt {
            return Ok(());
        }
        self.server.next_attempt = Instant::now() + RETRY;
        if let Some(backend) = self.server.backend.resolve() {
            if !self.server.library_loaded {
                backend.load_library()?;
                (self.server.backend, self.server.library_loaded) = (Backend::loaded(), true);
            }
            self.session = match Session::open(&self.options.name, self.vitals) {
                // A server that threw us out may hold on to our name for a while.
                Err(_) if self.server.resumed => None,
                opened => opened?,
            };
        }
        if let Some(session) = &self.session {
            let (backend, period) = (self.server.backend.label(), self.vitals.period.load(Relaxed));
            info!("joined {backend} at {} Hz, period {period}", session.rate());
        }
        self.journal.announce(&self.notices());
        Ok(())
    }

    fn hand_over(&mut self) -> Result<()> {
        if !self.leaving.hold_signals_unless_stopping() {
            // The signal is on its way through the channel.
            return Ok(());
        }
        warn!("the {} server went away", self.server.backend.label());
        self.callers.dismiss(self.status());
        let handover = Handover {
            backend: self.server.backend,
            choice: self.loaded.choice.clone(),
            preset: self.loaded.preset.source().clone(),
            changed_keys: self.loaded.changed_keys.clone(),
            reload_pending: self.changes.include_a_reload(),
            last_error: self.changes.last_error.clone(),
            saved: self.saved.clone(),
            bypassed: self.bypassed,
            ports: [Side::Input, Side::Output]
                .map(|side| self.playback.ports(side).channels().collect()),
            patching: self.playback.patcher.memory(),
            rate: self.rate(),
        };
        handover.execute(&self.endpoint).map(drop)
    }

    /// The rate to build for.
    pub(super) fn rate(&self) -> u32 {
        self.session.as_ref().map_or(self.server.expected_rate, Session::rate)
    }

    /// Fades out and leaves the graph.
    pub(super) fn stop(mut self) {
        self.notifier.stopping();
        self.endpoint.withdraw();
        if let Some(remote) = self.playback.remote() {
            remote.set_output(0.0, self.bypassed);
        }
        let deadline = Instant::now() + FADE_OUT_PATIENCE;
        let mut wait_until = |done: &dyn Fn(&Self) -> bool| {
            while !done(&self) && self.meters.is_running() && Instant::now() < deadline {
                thread::sleep(BUSY_TICK);
                self.tend_meters();
            }
            self.vitals.cycle_edges.load(Relaxed)
        };
        let faded_at = wait_until(&|service| {
            service.vitals.panicked.load(Relaxed) || service.is_heard(service.playback.mark())
        });
        // Two more cycles carry the fade's end through the limiter and out of the ports.
        wait_until(&|service| service.vitals.cycle_edges.load(Relaxed) >= faded_at + 5);
        if let Some(session) = self.session {
            session.close();
        }
    }
}
