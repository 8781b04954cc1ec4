//! Logging that cannot flood, whatever clients, signals and servers do.

use std::time::{Duration, Instant};

use tracing::{error, info, warn};

/// Lines that may come at once, for routine news and for errors each.
const BURST: u32 = 40;
/// Lines come no faster than this once a burst is used up.
const SPACING: Duration = Duration::from_secs(1);
const SUMMARY_SPACING: Duration = Duration::from_secs(60);

#[derive(Default)]
struct Allowance {
    /// When the lines so far would have been through, at the steady pace.
    clear_at: Option<Instant>,
    dropped: u64,
}

impl Allowance {
    /// If a line may be logged, what to append to it.
    fn take(&mut self) -> Option<String> {
        let now = Instant::now();
        let clear_at = self.clear_at.map_or(now, |at| at.max(now));
        if clear_at - now > SPACING * BURST {
            self.dropped += 1;
            return None;
        }
        self.clear_at = Some(clear_at + SPACING);
        Some(match std::mem::take(&mut self.dropped) {
            0 => String::new(),
            dropped => format!(" (and {dropped} more that were not logged)"),
        })
    }
}

#[derive(Default)]
pub(super) struct Journal {
    news: Allowance,
    errors: Allowance,
    notices: Vec<String>,
    counts: [u64; 3],
    summarised_at: [Option<Instant>; 3],
}

impl Journal {
    pub fn info(&mut self, line: &str) {
        if let Some(skipped) = self.news.take() {
            info!("{line}{skipped}");
        }
    }

    pub fn error(&mut self, message: &str) {
        if let Some(skipped) = self.errors.take() {
            error!("{message}{skipped}");
        }
    }

    /// Logs each notice once, for as long as it holds.
    pub fn announce(&mut self, notices: &[String]) {
        for notice in notices.iter().filter(|notice| !self.notices.contains(notice)) {
            if let Some(skipped) = self.news.take() {
                warn!("{notice}{skipped}");
            }
        }
        self.notices = notices.to_vec();
    }

    /// Takes the totals of xruns, clipped samples and blocks of garbage.
    pub fn summarise(&mut self, counts: [u64; 3]) {
        let meanings = [
            ("xruns", "if they go on, run `fivefold doctor`"),
            ("samples over full scale", "lower the volume, or set `limit_db` under [output]"),
            ("blocks with NaN, infinite or huge samples", "they were silenced"),
        ];
        for (index, (what, advice)) in meanings.into_iter().enumerate() {
            let (count, at) = (counts[index] - self.counts[index], &mut self.summarised_at[index]);
            if count > 0 && at.is_none_or(|at| at.elapsed() >= SUMMARY_SPACING) {
                warn!("{what}: {count}; {advice}");
                (self.counts[index], *at) = (counts[index], Some(Instant::now()));
            }
        }
    }
}
