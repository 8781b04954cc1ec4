//! A bar for each channel: RMS, peak, and the highest recent peak.

use std::time::{Duration, Instant};

use ratatui::prelude::*;

use crate::daemon::control::{Level, Status};

const HOLD: Duration = Duration::from_secs(2);
/// The bars run past full scale, which floating-point samples can exceed.
const LEAST_DB: f64 = -60.0;
const MOST_DB: f64 = 6.0;
const WARNING_DB: f64 = -6.0;
/// Cells to the left and to the right of a bar.
const LABEL: u16 = 8;
const FIGURES: u16 = 13;

#[derive(Default)]
pub struct Meters(Vec<Meter>);

struct Meter {
    label: String,
    level: Level,
    held_db: f64,
    held_at: Instant,
}

impl Meters {
    pub fn update(&mut self, status: &Status, now: Instant) {
        let inputs = status.inputs.iter().map(|level| ("in", level));
        let levels = inputs.chain(status.outputs.iter().map(|level| ("out", level)));
        let meters = levels.map(|(side, level)| {
            let label = format!("{side:3} {}", level.channel);
            let old = self.0.iter().find(|old| old.label == label);
            let held = old.filter(|old| old.held_db > level.peak_db && now - old.held_at < HOLD);
            let (held_db, held_at) =
                held.map_or((level.peak_db, now), |old| (old.held_db, old.held_at));
            Meter { label, level: level.clone(), held_db, held_at }
        });
        self.0 = meters.collect();
    }

    /// The rows that it takes to show them all.
    pub fn height(&self) -> u16 {
        self.0.len() as u16 + 1
    }
}

impl Widget for &Meters {
    fn render(self, area: Rect, buffer: &mut Buffer) {
        let cells = usize::from(area.width.saturating_sub(LABEL + FIGURES));
        // Where rows are short the scale goes first, and then the inputs.
        let lines: Vec<_> = std::iter::once(scale(cells))
            .chain(self.0.iter().map(|meter| meter.line(cells)))
            .collect();
        let hidden = lines.len().saturating_sub(area.height.into());
        lines.iter().skip(hidden).zip(area.rows()).for_each(|(line, row)| line.render(row, buffer));
    }
}

impl Meter {
    fn line(&self, cells: usize) -> Line<'_> {
        let [rms, peak, held] =
            [self.level.rms_db, self.level.peak_db, self.held_db].map(|db| filled(db, cells));
        let bar = (1..=cells).map(|cell| {
            let color = match cell {
                _ if cell > filled(0.0, cells) => Color::Red,
                _ if cell > filled(WARNING_DB, cells) => Color::Yellow,
                _ => Color::Green,
            };
            match cell {
                _ if cell <= rms => "█".fg(color),
                _ if cell == held => "▐".fg(color),
                _ if cell <= peak => "▒".fg(color),
                _ => "·".dim(),
            }
        });
        let figure = |db: f64| match db {
            ..-99.9 => format!("{:>6}", "-").dim(),
            0.05.. => format!("{db:+6.1}").red().bold(),
            _ => format!("{db:6.1}").into(),
        };
        let label = Span::raw(format!("{:1$}", self.label, LABEL.into()));
        let figures = [figure(self.held_db), " ".into(), figure(self.level.rms_db)];
        std::iter::once(label).chain(bar).chain(figures).collect()
    }
}

/// How many of a bar's cells a level lights. Anything over full scale lights a red one.
fn filled(db: f64, cells: usize) -> usize {
    let count = |db: f64| ((db - LEAST_DB) / (MOST_DB - LEAST_DB) * cells as f64) as usize;
    if db >= 0.05 { count(db).max(count(0.0) + 1).min(cells) } else { count(db) }
}

fn scale(cells: usize) -> Line<'static> {
    let mut marks = String::new();
    let step = if cells < 24 { 24 } else { 12 };
    for db in (-48..=0).step_by(step).filter(|_| cells >= 12) {
        let room = filled(db.into(), cells).saturating_sub(marks.len());
        marks += &format!("{db:room$}");
    }
    Line::from(format!("{:1$}{marks:cells$}  peak    rms", "dBFS", LABEL.into())).dim()
}
