//! A progress bar on standard error, when that is a terminal.

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

use crate::media::write::Spec;

/// The bar is wiped when this is dropped.
pub struct Progress {
    bar: ProgressBar,
    rate: u64,
    frames: u64,
}

impl Progress {
    pub fn new(spec: &Spec) -> Self {
        let (bar, template) = match spec.frames {
            Some(frames) => {
                (ProgressBar::new(frames), "rendering {msg} {wide_bar} {percent}%, {eta} left")
            }
            None => (ProgressBar::no_length(), "rendering {msg} {spinner}"),
        };
        let style = ProgressStyle::with_template(template).expect("the templates are valid");
        let bar = bar.with_style(style).with_finish(ProgressFinish::AndClear);
        Self { bar, rate: spec.rate.into(), frames: 0 }
    }

    pub fn advance(&mut self, frames: usize) {
        self.frames += frames as u64;
        if !self.bar.is_hidden() {
            let seconds = self.frames / self.rate;
            self.bar.set_message(format!("{}:{:02}", seconds / 60, seconds % 60));
            self.bar.set_position(self.frames);
        }
    }
}
