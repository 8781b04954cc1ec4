//! The control thread. It owns all state, and waits for nothing but its own channel of events.

mod changes;
mod journal;
mod lifecycle;
mod meters;
mod playback;
mod requests;
mod status;

use std::sync::atomic::Ordering::Relaxed;
use std::sync::mpsc::{self, Receiver};
use std::time::Duration;

use anyhow::{Result, bail};

use super::backend::ServerChoice;
use super::control::{Call, Endpoint};
use super::jack::{Session, Vitals};
use super::loading::{Change, Loaded, Prepared};
use super::saved::Saved;
use super::signals::{self, Leaving, Signal};
use super::systemd::Notifier;
use super::watch::FileWatch;
use crate::engine::Processor;
use changes::{Changes, Failure};
use journal::Journal;
use lifecycle::Server;
use meters::Meters;
use playback::Playback;
use requests::Callers;

/// How often the flags that the server's threads set are looked at. Each wake-up costs as much as
/// a short period's audio.
const IDLE_TICK: Duration = Duration::from_millis(250);
/// The same while something is watched or awaited.
const ALERT_TICK: Duration = Duration::from_millis(50);
/// And while somebody waits for a change to be heard.
const BUSY_TICK: Duration = Duration::from_millis(5);
const MOST_EVENTS_PER_TICK: usize = 256;

pub struct Options {
    pub name: String,
    pub preset: Option<String>,
    pub server: ServerChoice,
    pub watch: bool,
    pub connect: bool,
    /// Makes, for a sample rate, what plays in place of the input ports.
    pub source: Option<fn(u32) -> Box<dyn Processor>>,
    /// Runs on a thread of its own once the control socket answers.
    pub companion: Option<Box<dyn FnOnce() + Send>>,
}

enum Event {
    Signal(Signal),
    GraphChanged,
    Call(Call),
    Prepared(Box<Result<Prepared, Failure>>),
}

impl From<Call> for Event {
    fn from(call: Call) -> Self {
        Self::Call(call)
    }
}

struct Service {
    options: Options,
    endpoint: Endpoint,
    leaving: Leaving,
    vitals: &'static Vitals,
    server: Server,
    session: Option<Session>,
    loaded: Loaded,
    changes: Changes,
    playback: Playback,
    meters: Meters,
    callers: Callers,
    saved: Saved,
    bypassed: bool,
    watch: Option<FileWatch>,
    notifier: Notifier,
    journal: Journal,
}

/// Plays until SIGTERM or SIGINT.
///
/// # Safety
/// No other thread may be using the environment, which this sets up for libjack.
pub unsafe fn run(options: Options) -> Result<()> {
    let caught = signals::catch()?;
    // SAFETY: the caller's promise.
    unsafe { options.server.export() };
    return_large_blocks_to_the_system();
    let (sender, events) = mpsc::channel();
    let mut service = Service::start(options, caught, sender)?;
    let outcome = service.serve(&events);
    service.stop();
    outcome
}

/// Left alone, glibc raises this threshold at the first large free, and retired chains then stay
/// in the heap.
fn return_large_blocks_to_the_system() {
    #[cfg(target_env = "gnu")]
    // SAFETY: only tunes the allocator.
    unsafe {
        libc::mallopt(libc::M_MMAP_THRESHOLD, 128 * 1024);
    }
}

impl Service {
    fn serve(&mut self, events: &Receiver<Event>) -> Result<()> {
        loop {
            self.tick()?;
            let first = events.recv_timeout(self.pace()).ok();
            self.tend_meters();
            // All that is waiting, since a re-execution in the next tick would lose it.
            for event in first.into_iter().chain(events.try_iter().take(MOST_EVENTS_PER_TICK)) {
                match event {
                    Event::Signal(Signal::Stop) => return Ok(()),
                    Event::Signal(Signal::Reload) => self.changes.ask(Change::Reload, None),
                    Event::Call(call) => self.answer(call),
                    Event::Prepared(outcome) => self.conclude(*outcome)?,
                    Event::GraphChanged => {}
                }
            }
        }
    }

    fn pace(&self) -> Duration {
        let starting = self.changes.are_done() && !self.notifier.is_ready();
        if self.callers.are_waiting()
            || self.changes.are_waiting()
            || self.playback.is_unsettled()
            || starting
        {
            BUSY_TICK
        } else if self.session.is_none()
            || self.callers.are_watching()
            || self.playback.has_loose_ends()
            || self.watch.as_ref().is_some_and(FileWatch::has_stirred)
        {
            ALERT_TICK
        } else {
            IDLE_TICK
        }
    }

    fn tick(&mut self) -> Result<()> {
        if self.vitals.panicked.load(Relaxed) {
            bail!("the audio thread panicked, so the output is silent; this is a bug in fivefold");
        }
        self.tend_server()?;
        if self.watch.as_mut().is_some_and(FileWatch::take_change) {
            self.changes.ask(Change::Reload, None);
        }
        self.tend_playback()?;
        self.tend_changes();
        self.tend_callers();
        if self.changes.are_done() && self.is_heard(self.playback.mark()) {
            self.notifier.ready();
        }
        self.notifier.status(self.headline());
        Ok(())
    }
}
