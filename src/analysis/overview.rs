//! A whole file's auditory map at a fixed size, as a picture or as text.

use std::ops::Range;

use super::plot::{Axis, Plot};
use crate::dsp::decibel::power_to_db;
use crate::dsp::morlet::{Block, COLUMNS_PER_SECOND};

const PICTURE_WIDTH: usize = 1200;
/// When this many cells are full, pairs of them merge. There are always enough left for each
/// pixel to take several, so that pixels cover nearly equal times.
const MOST_CELLS: usize = 8192;
const TEXT_WIDTH: usize = 72;
const TEXT_HEIGHT: usize = 18;
const TEXT_SHADES: &[u8] = b" .:-=+*#%@";

/// Each cell keeps the highest power that it covers, so that brief sounds stay visible.
pub struct Overview {
    bands: Vec<f64>,
    /// One row of cells for each band.
    rows: Vec<Vec<f32>>,
    columns_per_cell: usize,
    columns: usize,
    floor_db: f64,
}

impl Overview {
    /// The scale of levels will run from `floor_db` to the loudest cell.
    pub fn new(bands: Vec<f64>, floor_db: f64) -> Self {
        let rows = vec![vec![0.0; MOST_CELLS]; bands.len()];
        Self { bands, rows, columns_per_cell: 1, columns: 0, floor_db }
    }

    pub fn push(&mut self, block: &Block) {
        let start = self.columns;
        self.columns += block.fresh.len();
        while self.columns > MOST_CELLS * self.columns_per_cell {
            self.halve();
        }
        let span = self.columns_per_cell;
        for (band, row) in self.rows.iter_mut().enumerate() {
            let powers = &block.powers(band)[block.fresh.clone()];
            let (head, rest) = powers.split_at((span - start % span).min(powers.len()));
            let runs = std::iter::once(head).chain(rest.chunks(span));
            for (cell, run) in row[start / span..].iter_mut().zip(runs) {
                *cell = cell.max(highest(run));
            }
        }
    }

    /// One row of pixels for each band.
    pub fn picture(&self, title: &str) -> Plot {
        let (time, frequency) = (self.time_axis(), Axis::stepped("frequency (Hz)", &self.bands));
        let height = self.bands.len() as u32;
        let mut plot = Plot::new(title, time, frequency, PICTURE_WIDTH as u32, height);
        let level = |column, band| self.level_db(band..band + 1, column, PICTURE_WIDTH);
        plot.heat_map(&Axis::linear("level (dBFS)", self.floor_db, self.top_db()), level);
        plot
    }

    /// Fits a terminal of 80 columns.
    pub fn text(&self) -> String {
        let top_db = self.top_db();
        let step_db = (top_db - self.floor_db) / TEXT_SHADES.len() as f64;
        let mut text = String::from("    Hz\n");
        for line in (0..TEXT_HEIGHT).rev() {
            let bands = share(line, TEXT_HEIGHT, self.bands.len());
            text += &format!("{:6.0} |", self.bands[bands.start + bands.len() / 2]);
            let shades = (0..TEXT_WIDTH).map(|column| {
                let above_db = self.level_db(bands.clone(), column, TEXT_WIDTH) - self.floor_db;
                char::from(TEXT_SHADES[((above_db / step_db) as usize).min(TEXT_SHADES.len() - 1)])
            });
            text += shades.collect::<String>().trim_end();
            text += "\n";
        }
        let (mut rule, mut captions) = (vec!['-'; TEXT_WIDTH], String::new());
        for (fraction, caption) in self.time_axis().ticks(8) {
            let column = (fraction * (TEXT_WIDTH - 1) as f64).round() as usize;
            rule[column] = '+';
            let indent = column.min(TEXT_WIDTH - caption.len());
            captions = format!("{captions:indent$}{caption}");
        }
        let (rule, shades) = (String::from_iter(rule), String::from_utf8_lossy(TEXT_SHADES));
        let scale = format!("{} dBFS [{shades}] {top_db} dBFS", self.floor_db);
        format!("{text}        {rule}\n     s  {captions}\n        {scale}\n")
    }

    fn halve(&mut self) {
        for row in &mut self.rows {
            for cell in 0..MOST_CELLS / 2 {
                row[cell] = row[2 * cell].max(row[2 * cell + 1]);
            }
            row[MOST_CELLS / 2..].fill(0.0);
        }
        self.columns_per_cell *= 2;
    }

    fn time_axis(&self) -> Axis {
        Axis::linear("time (s)", 0.0, self.columns as f64 / COLUMNS_PER_SECOND as f64)
    }

    /// The loudest level, rounded up to 10 dB, and at least 20 dB above the floor.
    fn top_db(&self) -> f64 {
        let loudest_db = self.level_db(0..self.bands.len(), 0, 1);
        // Adding zero turns -0 into 0.
        (loudest_db.max(self.floor_db + 20.0) / 10.0 - 0.01).ceil() * 10.0 + 0.0
    }

    /// The highest level in `bands` during one of `parts` equal parts of the file.
    fn level_db(&self, bands: Range<usize>, part: usize, parts: usize) -> f64 {
        let cells = share(part, parts, self.columns.div_ceil(self.columns_per_cell));
        let powers = self.rows[bands].iter().map(|row| highest(&row[cells.clone()]));
        power_to_db(powers.fold(0.0, f32::max).into())
    }
}

/// One of `parts` nearly equal runs of `count` items, never empty.
pub fn share(part: usize, parts: usize, count: usize) -> Range<usize> {
    let start = part * count / parts;
    start..((part + 1) * count / parts).max(start + 1)
}

fn highest(powers: &[f32]) -> f32 {
    powers.iter().copied().fold(0.0, f32::max)
}
