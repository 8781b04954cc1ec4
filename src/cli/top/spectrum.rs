//! The auditory spectra of the input and the output, drawn one over the other.

use std::collections::VecDeque;

use ratatui::prelude::*;

use crate::analysis::overview::share;
use crate::analysis::plot::Axis;
use crate::daemon::control::{Frame, State};
use crate::dsp::decibel::power_to_db;
use crate::dsp::morlet::Spectrum;
use crate::engine::RATES;

const LEAST_DB: f64 = -100.0;
const MOST_DB: f64 = -10.0;
/// A smaller change from input to output is not marked.
const CHANGE_DB: f64 = 3.0;
/// The share of a band's power that is left after one frame without it.
const PERSISTENCE: f32 = 0.6;
/// Cells for the level scale.
const MARGIN: u16 = 4;
const EIGHTHS: [&str; 9] = [" ", "▁", "▂", "▃", "▄", "▅", "▆", "▇", "█"];

/// Empty until the daemon has a sample rate.
#[derive(Default)]
pub struct Analyzer(Option<Running>);

struct Running {
    rate: u32,
    spectrum: Spectrum,
    input: Side,
    output: Side,
}

#[derive(Default)]
struct Side {
    history: VecDeque<f32>,
    powers: Vec<f32>,
}

impl Analyzer {
    pub fn update(&mut self, frame: &Frame) {
        let status = &frame.status;
        self.0.take_if(|running| Some(running.rate) != status.rate);
        let Some(rate) = status.rate.filter(|rate| RATES.contains(rate)) else { return };
        let Running { spectrum, input, output, .. } = self.0.get_or_insert_with(|| {
            let (input, output) = Default::default();
            Running { rate, spectrum: Spectrum::new(rate), input, output }
        });
        if frame.input_samples.is_empty() && status.state != State::Playing {
            (*input, *output) = Default::default();
            return;
        }
        // Both are sums of channels. This makes a sound in the middle read as in one channel.
        let gain = 1.0 / status.inputs.len().max(1) as f32;
        // The input waits for the chain's latency, so that the two show the same moment.
        input.update(
            spectrum,
            &frame.input_samples,
            gain,
            status.latency_frames.min(10 * rate as usize),
        );
        output.update(spectrum, &frame.output_samples, gain, 0);
    }
}

impl Side {
    fn update(&mut self, spectrum: &Spectrum, samples: &[f32], gain: f32, delay: usize) {
        self.history.extend(samples.iter().map(|sample| gain * sample));
        let wanted = spectrum.frames() + delay;
        self.history.drain(..self.history.len().saturating_sub(wanted));
        // Taking missing samples for silence would draw a click.
        if self.history.len() < wanted {
            return;
        }
        let powers = spectrum.powers(self.history.iter().copied());
        self.powers.resize(powers.len(), 0.0);
        for (shown, power) in self.powers.iter_mut().zip(powers) {
            let smoothed = PERSISTENCE * *shown + (1.0 - PERSISTENCE) * power;
            *shown = if smoothed.is_normal() { smoothed } else { 0.0 };
        }
    }

    /// The highest level among the bands of one of `columns`.
    fn level_db(&self, column: usize, columns: usize) -> f64 {
        let powers = self.powers.get(share(column, columns, self.powers.len())).unwrap_or_default();
        power_to_db(powers.iter().copied().fold(0.0, f32::max).into())
    }
}

pub fn legend() -> Line<'static> {
    Line::from(vec![
        " █".cyan(),
        " output  ".into(),
        "▒".green(),
        " above input  ".into(),
        "·".yellow(),
        " input only ".into(),
    ])
}

impl Widget for &Analyzer {
    fn render(self, area: Rect, buffer: &mut Buffer) {
        let Some(running) = self.0.as_ref().filter(|_| area.height > 1 && area.width > MARGIN)
        else {
            return;
        };
        let plot = Rect::new(area.x + MARGIN, area.y, area.width - MARGIN, area.height - 1);
        let row_db = (MOST_DB - LEAST_DB) / f64::from(plot.height);
        for (column, x) in (plot.left()..plot.right()).enumerate() {
            let [input_db, output_db] = [&running.input, &running.output]
                .map(|side| side.level_db(column, plot.width.into()));
            for (row, y) in (plot.top()..plot.bottom()).rev().enumerate() {
                let fill = |db: f64| ((db - LEAST_DB) / row_db - row as f64).clamp(0.0, 1.0);
                let (symbol, color) = cell(fill(input_db), fill(output_db), output_db - input_db);
                buffer[(x, y)].set_symbol(symbol).set_fg(color);
            }
        }
        // Each figure is the level at the top of its row.
        for row in (0..plot.height).step_by(2) {
            let figure = format!("{:.0}", MOST_DB - f64::from(row) * row_db);
            buffer.set_stringn(area.x, area.y + row, figure, MARGIN.into(), Style::new().dim());
        }
        let (axis, y) = (Axis::stepped("", running.spectrum.bands()), plot.bottom());
        buffer.set_stringn(area.x, y, "Hz", MARGIN.into(), Style::new().dim());
        for (fraction, caption) in axis.ticks((plot.width / 5).into()) {
            let Some(last) = plot.width.checked_sub(caption.len() as u16) else { continue };
            let center = (fraction * f64::from(plot.width)) as u16;
            let x = plot.x + center.saturating_sub(caption.len() as u16 / 2).min(last);
            buffer.set_string(x, y, caption, Style::new().dim());
        }
    }
}

/// `input` and `output` say how much of the cell lies under each, from 0 to 1. Changes have their
/// own symbols as well as colours, for terminals that have none.
fn cell(input: f64, output: f64, change_db: f64) -> (&'static str, Color) {
    let eighths = (output * 8.0).round() as usize;
    if change_db > CHANGE_DB && input < output / 2.0 {
        (if eighths == 8 { "▒" } else { EIGHTHS[eighths] }, Color::Green)
    } else if change_db < -CHANGE_DB && eighths == 0 && input > 0.25 {
        ("·", Color::Yellow)
    } else {
        (EIGHTHS[eighths], Color::Cyan)
    }
}
