//! Lays the display out. At 80 by 24 everything fits; smaller terminals lose the spectrum and the
//! chain first.

use std::time::Instant;

use ratatui::layout::Constraint::{Fill, Length};
use ratatui::prelude::*;
use ratatui::widgets::{Block, Borders, Clear, List, ListState, Paragraph, Wrap};

use super::model::{Menu, Model, Note};
use super::spectrum;
use crate::daemon::control::{StageStatus, State, Status};

const CHAIN_WIDTH: u16 = 33;
/// The chain is shown beside the meters in terminals at least this wide.
const WIDE: u16 = 66;
const LEAST_SPECTRUM_HEIGHT: u16 = 5;

pub fn draw(frame: &mut Frame, model: &Model, now: Instant) {
    let (area, status) = (frame.area(), &model.status);
    let note = model.note(now).map(note_line);
    let note_height =
        note.as_ref().map_or(0, |line| line.width().div_ceil(area.width.max(1).into()).min(2));
    let rows = [Length(2), Fill(1), Length(note_height as u16), Length(1)];
    let [header, body, note_area, keys] = Layout::vertical(rows).areas(area);

    frame.render_widget(
        Text::from(vec![headline(status, model.is_live(now)), figures(status)]),
        header,
    );
    draw_body(frame, body, model);
    if let Some(note) = note {
        frame.render_widget(Paragraph::new(note).wrap(Wrap { trim: true }), note_area);
    }
    frame.render_widget(key_line(model.menu.is_some()), keys);
    if let Some(menu) = &model.menu {
        draw_menu(frame, body, menu, &status.preset);
    }
}

fn draw_body(frame: &mut Frame, area: Rect, model: &Model) {
    let (stages, wide) = (&model.status.stages, area.width >= WIDE);
    let chain_height = if wide { (stages.len() as u16 + 1).min(area.height / 2) } else { 0 };
    let mut height = 1 + model.meters.height().max(chain_height);
    if area.height < height + LEAST_SPECTRUM_HEIGHT {
        height = area.height;
    }
    let [upper, lower] = Layout::vertical([Length(height), Fill(1)]).areas(area);
    let columns = [Fill(1), Length(if wide { CHAIN_WIDTH } else { 0 })];
    let [left, right] = Layout::horizontal(columns).spacing(2 * u16::from(wide)).areas(upper);

    let mut section = |title: &'static str, legend: Line<'static>, area: Rect| {
        let mut block = Block::new().borders(Borders::TOP).title(title.bold());
        if usize::from(area.width) > title.len() + legend.width() {
            block = block.title(legend.right_aligned());
        }
        frame.render_widget(&block, area);
        block.inner(area)
    };
    let left = section("levels ", Line::default(), left);
    let right = section("chain ", Line::default(), right);
    let lower = section("auditory spectrum ", spectrum::legend(), lower);
    frame.render_widget(&model.meters, left);
    frame.render_widget(chain(stages, right.height.into()), right);
    frame.render_widget(&model.analyzer, lower);
}

fn headline(status: &Status, live: bool) -> Line<'_> {
    let state = match status.state {
        _ if !live => "no contact".red(),
        State::Waiting => "waiting".yellow(),
        State::Idle => "idle".dim(),
        State::Playing => "playing".green(),
    };
    let changed = if status.changed_keys.is_empty() { "" } else { "*" };
    // The switches come first, since they explain an unexpected silence even in a narrow window.
    let parts = [
        status.muted.then(|| " MUTED ".red().reversed()),
        status.bypassed.then(|| " BYPASSED ".yellow().reversed()),
        Some(format!("{}{changed}", status.preset).bold()),
        Some(state),
        Some(format!("volume {:+.1} dB", status.volume_db).into()),
        status.limiter_db.map(|db| alarm(format!("limiter {db:.1} dB"), db < -0.05, Color::Yellow)),
        status.cutoff_hz.map(|hz| format!("cutoff {:.1} kHz", hz / 1000.0).into()),
    ];
    spaced(parts.into_iter().flatten())
}

fn figures(status: &Status) -> Line<'_> {
    let parts = [
        status.rate.map(|rate| format!("{rate} Hz").into()),
        status.period.map(|period| format!("period {period}").into()),
        Some(format!("latency {:.1} ms", status.latency_ms).into()),
        Some(format!("DSP {:.1}%", status.dsp_load_percent).into()),
        Some(alarm(format!("xruns {}", status.xruns), status.xruns > 0, Color::Red)),
        Some(alarm(format!("clips {}", status.clips), status.clips > 0, Color::Red)),
    ];
    spaced(parts.into_iter().flatten())
}

fn alarm(text: String, raised: bool, color: Color) -> Span<'static> {
    if raised { text.fg(color) } else { text.into() }
}

fn spaced<'a>(parts: impl Iterator<Item = Span<'a>>) -> Line<'a> {
    parts.flat_map(|part| [part, "  ".into()]).collect()
}

fn chain(stages: &[StageStatus], rows: usize) -> Text<'static> {
    let row =
        |name: &str, output: &str, load: f64| format!("{name:15.15} {output:9.9} {load:6.2}%");
    let room = rows.saturating_sub(1);
    let shown = if stages.len() > room { room.saturating_sub(1) } else { stages.len() };
    let (shown, rest) = stages.split_at(shown);
    let mut lines = vec![Line::from(format!("{:15} {:9} {:>7}", "stage", "output", "CPU")).dim()];
    lines.extend(
        shown.iter().map(|stage| row(&stage.name, &stage.output, stage.load_percent).into()),
    );
    if let Some(last) = rest.last() {
        let load = rest.iter().map(|stage| stage.load_percent).sum();
        lines.push(row(&format!("and {} more", rest.len()), &last.output, load).into());
    } else if stages.is_empty() {
        lines.push("none".into());
    }
    lines.into()
}

/// A diagnostic has its cause on the first line, and then quotes the preset.
fn note_line(note: Note) -> Line<'static> {
    let (text, color) = match note {
        Note::Notice(text) => (text, Color::Yellow),
        Note::Problem(text) => (text, Color::Red),
    };
    let mut lines = text.lines();
    let cause = lines.next().unwrap_or_default();
    let more = if lines.next().is_some() { " (see `fivefold status`)" } else { "" };
    Line::from(format!("{cause}{more}")).fg(color)
}

fn key_line(in_menu: bool) -> Line<'static> {
    let keys: &[_] = match in_menu {
        true => &[("↑ ↓", "choose"), ("Enter", "load"), ("Esc", "close")],
        false => &[
            ("q", "quit"),
            ("p", "preset"),
            ("b", "bypass"),
            ("m", "mute"),
            ("+ -", "volume"),
            ("r", "reload"),
        ],
    };
    keys.iter().flat_map(|(key, job)| [key.bold(), format!(" {job}   ").dim()]).collect()
}

fn draw_menu(frame: &mut Frame, body: Rect, menu: &Menu, playing: &str) {
    let names = menu.presets.iter().map(|preset| preset.name.chars().count());
    let name_width = names.max().unwrap_or(0).min(24);
    let items = menu.presets.iter().map(|preset| {
        let mark = if preset.name == playing { '*' } else { ' ' };
        Line::from(vec![
            format!("{mark}{:name_width$}  ", preset.name).bold(),
            preset.description.as_str().into(),
        ])
    });
    let list = List::new(items).block(Block::bordered().title(" presets "));
    let list = list.highlight_symbol(">").highlight_style(Style::new().reversed());
    let area = body.centered(Length(120), Length(menu.presets.len().min(100) as u16 + 2));
    frame.render_widget(Clear, area);
    frame.render_stateful_widget(
        list,
        area,
        &mut ListState::default().with_selected(Some(menu.selected)),
    );
}
