//! A progress bar on standard error, when that is a terminal.

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

use crate::media::read::Reader;

const STEPS: u64 = 100_000;

/// The bar is wiped when this is dropped.
pub struct Progress {
    bar: ProgressBar,
    rate: u64,
    frames: u64,
}

impl Progress {
    /// `verb` is as in "rendering".
    pub fn new(verb: &str, rate: u32, reader: &Reader) -> Self {
        let template = match reader.progress() {
            Some(_) => "{prefix} {msg} {wide_bar} {percent}%, {eta} left",
            None => "{prefix} {msg}",
        };
        let style = ProgressStyle::with_template(template).expect("the templates are valid");
        let bar = ProgressBar::new(STEPS).with_style(style).with_finish(ProgressFinish::AndClear);
        Self { bar: bar.with_prefix(verb.to_owned()), rate: rate.into(), frames: 0 }
    }

    /// `frames` more are done.
    pub fn advance(&mut self, frames: usize, reader: &Reader) {
        self.frames += frames as u64;
        if !self.bar.is_hidden() {
            let seconds = self.frames / self.rate;
            self.bar.set_position((reader.progress().unwrap_or(0.0) * STEPS as f64) as u64);
            self.bar.set_message(format!("{}:{:02}", seconds / 60, seconds % 60));
        }
    }
}
