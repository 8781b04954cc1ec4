//! `fivefold status`.

use std::io::Write;

use anyhow::Result;

use crate::daemon::control::{Level, Request, StageStatus, State, Status, Target};

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    target: Target,
    /// Print one line of JSON
    #[arg(long)]
    json: bool,
}

pub fn run(args: Args) -> Result<()> {
    let status = args.target.connect()?.request(&Request::Status)?;
    let mut stdout = std::io::stdout().lock();
    if args.json {
        return Ok(writeln!(stdout, "{}", serde_json::to_string(&status)?)?);
    }
    for (label, lines) in rows(&status) {
        for (index, line) in lines.iter().flat_map(|text| text.lines()).enumerate() {
            writeln!(stdout, "{:<13}{line}", if index == 0 { label } else { "" })?;
        }
    }
    Ok(())
}

pub fn levels(levels: &[Level], reading: fn(&Level) -> f64) -> String {
    let cell = |level: &Level| match reading(level) {
        ..-150.0 => format!("{} {:>6}", level.channel, "-inf"),
        db => format!("{} {db:6.1}", level.channel),
    };
    levels.iter().map(cell).collect::<Vec<_>>().join("  ") + " dBFS"
}

fn stage(stage: &StageStatus) -> String {
    let StageStatus { name, kind, input, output, load_percent, .. } = stage;
    let title = if name == kind { name.clone() } else { format!("{name} ({kind})") };
    let finding = match (stage.cutoff_hz, stage.surround_input) {
        (Some(hz), _) => format!(", cutoff {hz:.0} Hz"),
        (_, Some(true)) => ", passing real surround".into(),
        _ if kind == "enhance" => ", no cutoff found".into(),
        _ => String::new(),
    };
    format!("{title}: {input} to {output}, {load_percent:.2}% of a core{finding}")
}

/// Rows without lines are left out.
fn rows(status: &Status) -> Vec<(&'static str, Vec<String>)> {
    let state = match status.state {
        State::Waiting => "waiting",
        State::Idle => "idle",
        State::Playing => "playing",
    };
    let path = status.preset_path.as_deref().unwrap_or("shipped");
    let server = status.backend.as_ref().zip(status.rate.zip(status.period));
    let server = server
        .map(|(backend, (rate, period))| format!("{backend}, rate {rate} Hz, period {period}"));
    let switches = [(status.muted, ", muted"), (status.bypassed, ", bypassed")];
    let switches: String =
        switches.iter().filter(|switch| switch.0).map(|switch| switch.1).collect();
    let meter = |side: &[Level], reading| {
        (!side.is_empty()).then(|| levels(side, reading)).into_iter().collect()
    };
    let connections: Vec<_> =
        status.connections.iter().map(|link| format!("{} -> {}", link.from, link.to)).collect();
    vec![
        ("daemon", vec![format!("{}, process {}, {state}", status.name, status.pid)]),
        ("preset", vec![format!("{} ({path})", status.preset)]),
        (
            "set",
            status.changed_keys.iter().map(|(key, value)| format!("{key} = {value}")).collect(),
        ),
        ("stages", status.stages.iter().map(stage).collect()),
        ("server", server.into_iter().collect()),
        ("latency", vec![format!("{} frames, {:.1} ms", status.latency_frames, status.latency_ms)]),
        ("DSP load", vec![format!("{:.2}% of a core", status.dsp_load_percent)]),
        ("xruns", vec![status.xruns.to_string()]),
        ("clips", vec![status.clips.to_string()]),
        ("volume", vec![format!("{:.1} dB{switches}", status.volume_db)]),
        ("limiter", status.limiter_db.iter().map(|db| format!("{db:.1} dB")).collect()),
        ("input peak", meter(&status.inputs, |level| level.peak_db)),
        ("output peak", meter(&status.outputs, |level| level.peak_db)),
        ("output RMS", meter(&status.outputs, |level| level.rms_db)),
        ("connections", if connections.is_empty() { vec!["none".into()] } else { connections }),
        ("notice", status.notices.clone()),
        ("last error", status.last_error.iter().cloned().collect()),
    ]
}
