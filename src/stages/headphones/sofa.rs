//! Heads in SOFA files (AES69): responses from many directions, in an HDF5 container.
//!
//! Only sofar's container parser is used. Its higher layer would resample and index every direction,
//! and we need at most seven.

use std::path::Path;

use anyhow::{Context, Result, anyhow, bail, ensure};
use sofar::hdf::{self, DataObject, ParsedHdf};

use super::{Head, MAX_SECONDS};
use crate::engine::{Channel, Layout, RATES};
use crate::media::without_panics;

pub const SIGNATURE: &[u8] = b"\x89HDF\r\n\x1a\n";

const MAX_FILE_BYTES: u64 = 256 << 20;

/// How far from a speaker's direction the nearest measurement may lie.
const MAX_MISS_DEGREES: f64 = 25.0;

const UNREADABLE: &str = "it is damaged, or stored in a form of HDF5 that cannot be read";

pub fn read(path: &Path, layout: Layout) -> Result<Head> {
    let small = path.metadata()?.len() <= MAX_FILE_BYTES;
    ensure!(small, "it is larger than the limit of {} MiB", MAX_FILE_BYTES >> 20);
    let bytes = std::fs::read(path)?;
    without_panics(|| Measurements::parse(&bytes)).context(UNREADABLE)??.head(layout)
}

fn attribute<'a>(object: &'a DataObject, name: &str) -> Option<&'a str> {
    object.parsed_attributes.iter().find(|attribute| attribute.name == name)?.value.as_deref()
}

/// An array of numbers, whose first dimension is 1 or the number of measurements.
struct Variable(DataObject);

impl Variable {
    /// `None` if the file has no such variable, or has left it empty.
    fn find(file: &ParsedHdf, name: &str) -> Result<Option<Self>> {
        let Some(child) = file.get_child(name) else { return Ok(None) };
        let object = child.map_err(|_| anyhow!("{UNREADABLE} (at {name})"))?;
        if object.data.is_empty() {
            return Ok(None);
        }
        let (floats, width) = (object.dt.class_and_version & 0xf == 1, u64::from(object.dt.size));
        ensure!(floats && [4, 8].contains(&width), "its {name} is not floating point");
        let bytes = object.ds.dimension_size.iter().try_fold(width, |all, &n| all.checked_mul(n));
        ensure!(bytes == Some(object.data.len() as u64), "{UNREADABLE} (at {name})");
        Ok(Some(Self(object)))
    }

    fn require(file: &ParsedHdf, name: &str) -> Result<Self> {
        Self::find(file, name)?.with_context(|| format!("it has no {name}"))
    }

    fn shape(&self) -> &[u64] {
        &self.0.ds.dimension_size
    }

    /// The numbers for one measurement. A single row serves them all.
    fn row(&self, measurement: usize) -> Vec<f64> {
        let rows = self.shape().first().map_or(1, |&rows| rows as usize);
        let length = self.0.data.len() / rows;
        let bytes = &self.0.data[measurement.min(rows - 1) * length..][..length];
        match self.0.dt.size {
            4 => bytes.as_chunks().0.iter().map(|&b| f32::from_le_bytes(b).into()).collect(),
            _ => bytes.as_chunks().0.iter().map(|&b| f64::from_le_bytes(b)).collect(),
        }
    }

    /// A row as metres ahead, to the left and up.
    fn point(&self, measurement: usize) -> Result<[f64; 3]> {
        let [a, b, c] = self.row(measurement)[..] else {
            bail!("its {} does not have three coordinates", self.0.name);
        };
        if !attribute(&self.0, "Type").is_some_and(|kind| kind.eq_ignore_ascii_case("spherical")) {
            return Ok([a, b, c]);
        }
        let (azimuth, elevation) = (a.to_radians(), b.to_radians());
        let flat = c * elevation.cos();
        Ok([flat * azimuth.cos(), flat * azimuth.sin(), c * elevation.sin()])
    }
}

/// Where a source stood, as the listener faced. Angles are in radians.
struct Bearing {
    azimuth: f64,
    elevation: f64,
    metres: f64,
}

impl Bearing {
    fn degrees_from(&self, azimuth_degrees: f64) -> f64 {
        let cosine = self.elevation.cos() * (self.azimuth - azimuth_degrees.to_radians()).cos();
        cosine.acos().to_degrees()
    }
}

struct Measurements {
    taps: Variable,
    /// In frames, for each ear.
    delays: Option<Variable>,
    bearings: Vec<Bearing>,
    rate: u32,
}

impl Measurements {
    fn parse(bytes: &[u8]) -> Result<Self> {
        let file = hdf::parse_with_children(bytes).map_err(|_| anyhow!(UNREADABLE))?;
        let is_sofa = attribute(&file.root, "Conventions") == Some("SOFA");
        ensure!(is_sofa, "it is an HDF5 file, but not a SOFA one");
        let taps = Variable::require(&file, "Data.IR")?;
        let &[count, 2, _] = taps.shape() else {
            bail!("its Data.IR is {:?}, not measurements by two ears by taps", taps.shape());
        };
        let sources = Variable::require(&file, "SourcePosition")?;
        let listener = Variable::find(&file, "ListenerPosition")?;
        let view = Variable::find(&file, "ListenerView")?;
        let bearing = |measurement| {
            let point_or = |variable: &Option<Variable>, usual| {
                variable.as_ref().map_or(Ok(usual), |variable| variable.point(measurement))
            };
            let (source, ears) = (sources.point(measurement)?, point_or(&listener, [0.0; 3])?);
            let [x, y, z] = [0, 1, 2].map(|axis| source[axis] - ears[axis]);
            let facing = point_or(&view, [1.0, 0.0, 0.0])?;
            let azimuth = y.atan2(x) - facing[1].atan2(facing[0]);
            Ok(Bearing { azimuth, elevation: z.atan2(x.hypot(y)), metres: x.hypot(y).hypot(z) })
        };
        Ok(Self {
            bearings: (0..count as usize).map(bearing).collect::<Result<_>>()?,
            rate: Variable::require(&file, "Data.SamplingRate")?.row(0)[0].round() as u32,
            delays: Variable::find(&file, "Data.Delay")?,
            taps,
        })
    }

    /// The measurement nearest to a speaker's direction and, of several, the farthest from the head.
    fn nearest(&self, layout: Layout, speaker: Channel) -> Result<usize> {
        let azimuth = layout.azimuth_degrees(speaker).unwrap_or(0.0);
        let miss = |index: &usize| self.bearings[*index].degrees_from(azimuth);
        let all = 0..self.bearings.len();
        let least = all.clone().map(|index| miss(&index)).fold(MAX_MISS_DEGREES, f64::min);
        all.filter(|index| miss(index) <= least + 0.01)
            .max_by(|&a, &b| self.bearings[a].metres.total_cmp(&self.bearings[b].metres))
            .with_context(|| {
                format!(
                    "it has no measurement within {MAX_MISS_DEGREES}° of {speaker}, at {azimuth}°"
                )
            })
    }

    fn head(&self, layout: Layout) -> Result<Head> {
        let mut responses = Vec::new();
        for speaker in layout.channels() {
            let measurement = self.nearest(layout, speaker)?;
            let delays = self.delays.as_ref().map(|delays| delays.row(measurement));
            let both = self.taps.row(measurement);
            for (ear, taps) in both.chunks(both.len() / 2).enumerate() {
                let delay = delays.as_ref().map_or(0.0, |row| row[ear.min(row.len() - 1)]).round();
                let longest = MAX_SECONDS * f64::from(self.rate.min(*RATES.end()));
                ensure!((0.0..=longest).contains(&delay), "it has a Data.Delay of {delay} frames");
                let silence = std::iter::repeat_n(0.0, delay as usize);
                responses.push(silence.chain(taps.iter().map(|&tap| tap as f32)).collect());
            }
        }
        let (count, rate) = (self.bearings.len(), self.rate);
        let summary = format!("SOFA, {count} measurements at {rate} Hz");
        Ok(Head { responses, rate, latency: 0, voiced: false, summary })
    }
}
