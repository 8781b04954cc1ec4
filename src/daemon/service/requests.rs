//! Answering the control socket.

use std::sync::mpsc::{SyncSender, TrySendError};
use std::time::{Duration, Instant};

use super::Service;
use crate::daemon::control::{Call, Reply, Request, Status};
use crate::daemon::loading::Change;
use crate::daemon::saved::{self, Saved, VOLUME_DB};

const FRAME_SPACING: Duration = Duration::from_millis(45);
/// While others keep changing things, the output never settles. A caller's own change has long
/// been heard by then.
const PATIENCE: Duration = Duration::from_secs(2);

#[derive(Default)]
pub(super) struct Callers {
    /// Each with the mark that it waits to hear, and since when.
    waiting: Vec<(SyncSender<Reply>, u64, Instant)>,
    watching: Vec<SyncSender<Reply>>,
    framed_at: Option<Instant>,
}

impl Callers {
    pub fn are_waiting(&self) -> bool {
        !self.waiting.is_empty()
    }

    pub fn are_watching(&self) -> bool {
        !self.watching.is_empty()
    }

    /// Answers all that wait, since nothing more will be heard.
    pub fn dismiss(&mut self, status: Status) {
        for (caller, ..) in self.waiting.drain(..) {
            let _ = caller.try_send(Reply::done(status.clone()));
        }
    }
}

impl Service {
    pub(super) fn answer(&mut self, Call { request, reply }: Call) {
        match request {
            Request::Status => return drop(reply.try_send(Reply::done(self.status()))),
            Request::Watch => return self.callers.watching.push(reply),
            Request::Reload => return self.changes.ask(Change::Reload, Some(reply)),
            Request::Load { preset } => return self.changes.ask(Change::Load(preset), Some(reply)),
            Request::Set { key, value } => {
                return self.changes.ask(Change::Set { key, value }, Some(reply));
            }
            Request::Volume { db, relative } => {
                let (least, most) = VOLUME_DB.into_inner();
                let db = if relative { (self.saved.volume_db + db).clamp(least, most) } else { db };
                if !VOLUME_DB.contains(&db) {
                    let error = format!("the volume goes from {least} to {most} dB, not to {db}");
                    return drop(reply.try_send(Reply::failed(error)));
                }
                self.save(|saved| saved.volume_db = db);
            }
            Request::Mute { state } => {
                self.save(|saved| saved.muted = state.applied_to(saved.muted))
            }
            Request::Bypass { state } => self.bypassed = state.applied_to(self.bypassed),
        }
        self.apply_volume_and_bypass();
        self.reply_when_heard(reply);
    }

    pub(super) fn save(&mut self, change: impl FnOnce(&mut Saved)) {
        let before = self.saved.clone();
        change(&mut self.saved);
        if self.saved != before
            && let Err(error) = self.saved.write(&saved::path(&self.options.name))
        {
            self.journal.error(&format!("{error:#}"));
        }
    }

    pub(super) fn reply_when_heard(&mut self, caller: SyncSender<Reply>) {
        self.callers.waiting.push((caller, self.playback.mark(), Instant::now()));
    }

    pub(super) fn tend_callers(&mut self) {
        for (caller, mark, since) in std::mem::take(&mut self.callers.waiting) {
            if self.is_heard(mark) || since.elapsed() >= PATIENCE {
                let _ = caller.try_send(Reply::done(self.status()));
            } else {
                self.callers.waiting.push((caller, mark, since));
            }
        }

        if self.callers.framed_at.is_some_and(|at| at.elapsed() < FRAME_SPACING) {
            return;
        }
        let watched = !self.callers.watching.is_empty();
        let (input, output) = self.playback.remote().map_or_else(Default::default, |remote| {
            remote.set_tapped(watched);
            remote.take_samples()
        });
        self.callers.framed_at = watched.then(Instant::now);
        if watched {
            let frame = Reply {
                input_samples: Some(input),
                output_samples: Some(output),
                ..Reply::done(self.status())
            };
            // A watcher that is behind misses frames; one that has gone is dropped.
            let is_there = |watcher: &SyncSender<Reply>| {
                !matches!(watcher.try_send(frame.clone()), Err(TrySendError::Disconnected(_)))
            };
            self.callers.watching.retain(is_there);
        }
    }
}
