//! `fivefold analyze`.

use std::io::{self, BufWriter, ErrorKind, Write};
use std::ops::Range;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};

use super::progress::Progress;
use crate::analysis::level_table;
use crate::analysis::overview::Overview;
use crate::analysis::tones::{Tone, ToneFinder};
use crate::dsp::morlet::{self, Block, Transform, Width};
use crate::engine::Channel;
use crate::engine::block::zero_garbage;
use crate::engine::denormals::FlushToZero;
use crate::media::is_stream;
use crate::media::read::Reader;
use crate::media::write::{Destination, refuse_overwrite};

const CHUNK_FRAMES: usize = 16_384;

#[derive(clap::Args)]
#[command(after_help = "Without --png, --csv or --tones, a small map is printed as text.")]
pub struct Args {
    /// The audio file, or - for standard input
    #[arg(value_name = "IN")]
    input: PathBuf,
    /// Draw the map into this file, or - for standard output
    #[arg(long, value_name = "FILE")]
    png: Option<PathBuf>,
    /// Write each band's level over time into this file, or - for standard output
    #[arg(long, value_name = "FILE")]
    csv: Option<PathBuf>,
    /// Print the steady tones as CSV, in order of start
    #[arg(long)]
    tones: bool,
    /// Use wavelets 3.3 times as long: sharper in frequency, and less so in time
    #[arg(long)]
    sharp: bool,
    /// One channel, by name (FL) or number (from 1) [default: the loudest at each point]
    #[arg(long)]
    channel: Option<String>,
    /// The time between the rows of --csv
    #[arg(long, value_name = "MS", default_value_t = 10, requires = "csv")]
    #[arg(value_parser = clap::value_parser!(u32).range(1..=60_000))]
    step_ms: u32,
    /// The quietest level, in dBFS, that is drawn or listed as a tone
    #[arg(long, value_name = "DB", default_value_t = -90, allow_negative_numbers = true)]
    #[arg(value_parser = clap::value_parser!(i32).range(-140..=0))]
    floor_db: i32,
}

pub fn run(args: Args) -> Result<()> {
    check_outputs(&args)?;
    let mut reader = Reader::open(&args.input)?;
    let channels = match &args.channel {
        Some(wanted) => find_channel(&reader, wanted).map(|index| index..index + 1)?,
        None => 0..reader.channels(),
    };
    let width = if args.sharp { Width::Sharp } else { Width::Normal };
    let (bands, floor_db) = (morlet::bands(reader.rate()), f64::from(args.floor_db));

    let files =
        [&args.png, &args.csv].into_iter().flatten().filter(|path| !is_stream(path)).count();
    let mut stdout = Stream { files_to_finish: files > 0 };
    let png = args.png.as_deref().map(Destination::create).transpose()?;
    let csv_file = args.csv.as_deref().filter(|path| !is_stream(path));
    let mut csv_file = csv_file.map(Destination::create).transpose()?;
    let as_text = args.png.is_none() && args.csv.is_none() && !args.tones;
    let mut overview = (png.is_some() || as_text).then(|| Overview::new(bands.clone(), floor_db));
    let mut finder = args.tones.then(|| ToneFinder::new(floor_db));

    // Rows that stream to standard output show progress enough, and a bar would garble them.
    let streams = args.tones || args.csv.as_deref().is_some_and(is_stream);
    let progress = (!streams).then(|| Progress::new("analysing", reader.rate(), &reader));
    let frames = scan(&mut reader, channels, width, progress, |block| {
        if let Some(overview) = &mut overview {
            overview.push(block);
        }
        if args.csv.is_some() {
            let out = csv_file.as_mut().map_or(&mut stdout as &mut dyn Write, |file| file);
            write_levels(out, block, args.step_ms)?;
        }
        if let Some(finder) = &mut finder {
            if block.position == 0 {
                writeln!(stdout, "start_s,end_s,frequency_hz,level_db")?;
            }
            write_tones(&mut stdout, &finder.push(block))?;
        }
        Ok(())
    })?;
    ensure!(frames > 0, "cannot analyze {}: it holds no audio", reader.name());

    if let Some(finder) = finder {
        write_tones(&mut stdout, &finder.finish())?;
    }
    csv_file.map_or(Ok(()), Destination::commit)?;
    let Some(overview) = overview else { return Ok(()) };
    let title = title(&args, &reader, frames);
    if let Some(mut png) = png {
        png.write_all(&overview.picture(&title).to_png()?)?;
        return png.commit();
    }
    write!(stdout, "{title}\n{}", overview.text())?;
    tracing::info!("for more, add --png FILE, --csv FILE or --tones");
    Ok(())
}

fn check_outputs(args: &Args) -> Result<()> {
    let printed = args.tones || (args.png.is_none() && args.csv.is_none());
    let outputs = [
        ("--png", args.png.as_deref()),
        ("--csv", args.csv.as_deref()),
        ("--tones", printed.then_some(Path::new("-"))),
    ];
    let outputs: Vec<_> =
        outputs.iter().filter_map(|(flag, path)| Some((flag, (*path)?))).collect();
    for (index, &(flag, path)) in outputs.iter().enumerate() {
        refuse_overwrite(&args.input, path, "the input")?;
        for &(other, other_path) in &outputs[..index] {
            let place = if is_stream(path) { Path::new("standard output") } else { path }.display();
            ensure!(
                resolve(path) != resolve(other_path) || resolve(path) == Path::new("/dev/null"),
                "{other} and {flag} would both write to {place}; give each a file of its own"
            );
        }
    }
    Ok(())
}

/// One spelling for all the names of a file, which need not exist yet.
fn resolve(path: &Path) -> PathBuf {
    let path = Path::new(".").join(if is_stream(path) { Path::new("/dev/stdout") } else { path });
    let in_folder = || Some(path.parent()?.canonicalize().ok()?.join(path.file_name()?));
    path.canonicalize().ok().or_else(in_folder).unwrap_or(path)
}

fn find_channel(reader: &Reader, wanted: &str) -> Result<usize> {
    let layout = reader.layout().ok();
    let numbered = wanted.parse::<usize>().ok().and_then(|number| number.checked_sub(1));
    let index = numbered.or_else(|| layout?.index_of(Channel::from_name(wanted)?));
    index.filter(|&index| index < reader.channels()).with_context(|| {
        let names = layout.iter().flat_map(|layout| layout.channels());
        let names: String = names.map(|name| format!(", or {name}")).collect();
        let (file, count) = (reader.name(), reader.channels());
        format!("{file} has no channel {wanted}; choose a number from 1 to {count}{names}")
    })
}

/// Hands each block of the map to `take`, and returns the number of frames.
fn scan(
    reader: &mut Reader,
    channels: Range<usize>,
    width: Width,
    mut progress: Option<Progress>,
    mut take: impl FnMut(&Block) -> io::Result<()>,
) -> Result<u64> {
    let _flush = FlushToZero::enable();
    let mut transform = Transform::new(reader.rate(), channels.len(), width);
    let mut rows = vec![vec![0.0; CHUNK_FRAMES]; reader.channels()];
    let (mut total, mut garbage, mut ended) = (0, 0, false);
    while !ended {
        let frames = reader.read(&mut rows)?;
        (total, ended) = (total + frames as u64, frames < CHUNK_FRAMES);
        let rows = &mut rows[channels.clone()];
        // One such sample would otherwise spoil a whole block.
        garbage += rows.iter_mut().map(|row| zero_garbage(&mut row[..frames])).sum::<usize>();
        transform.push(&rows.iter().map(|row| &row[..frames]).collect::<Vec<_>>());
        while let Some(block) = transform.next_block(ended) {
            take(block)?;
        }
        if let Some(progress) = &mut progress {
            progress.advance(frames, reader);
        }
    }
    drop(progress);
    if garbage > 0 {
        tracing::warn!("{garbage} samples were NaN or far beyond full scale, and count as silence");
    }
    Ok(total)
}

fn write_levels(out: &mut dyn Write, block: &Block, step_ms: u32) -> io::Result<()> {
    let mut out = BufWriter::with_capacity(1 << 16, out);
    if block.position == 0 {
        level_table::write_header(&mut out, &block.bands)?;
    }
    level_table::write_rows(&mut out, block, step_ms)?;
    out.flush()
}

fn write_tones(out: &mut impl Write, tones: &[Tone]) -> io::Result<()> {
    let mut out = BufWriter::new(out);
    for Tone { start_s, end_s, frequency_hz, level_db } in tones {
        writeln!(out, "{start_s:.4},{end_s:.4},{frequency_hz:.2},{level_db:.2}")?;
    }
    out.flush()
}

fn title(args: &Args, reader: &Reader, frames: u64) -> String {
    let seconds = frames as f64 / f64::from(reader.rate());
    let channels = match (&args.channel, reader.channels()) {
        (Some(wanted), _) => format!("channel {}", wanted.to_uppercase()),
        (None, 1) => "mono".into(),
        (None, count) => format!("loudest of {count} channels"),
    };
    let name = Path::new(reader.name()).file_name().unwrap_or_default().display();
    let width = if args.sharp { ", sharp" } else { "" };
    format!("{name}: {seconds:.2} s, {} Hz, {channels}{width}", reader.rate())
}

/// Standard output. A reader such as `head` may leave early, which must not cost the files.
struct Stream {
    files_to_finish: bool,
}

impl Write for Stream {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let mut stdout = io::stdout().lock();
        match stdout.write_all(bytes).and_then(|()| stdout.flush()) {
            Err(error) if !(self.files_to_finish && error.kind() == ErrorKind::BrokenPipe) => {
                Err(error)
            }
            _ => Ok(bytes.len()),
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
