//! What every stage type's settings promise, and what building them gives.

use std::fmt::Debug;
use std::path::PathBuf;

use schemars::JsonSchema;
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::engine::{Channel, Layout, Levels, Processor};

/// The keys of one `[[stage]]` table, as plain data.
///
/// The derived schema is the one description of them: the preset reader takes known keys, ranges
/// and choices from it, so `build` sees only finite numbers that are within their ranges.
pub trait Stage:
    Clone + Debug + Default + Send + Sync + Serialize + DeserializeOwned + JsonSchema + 'static
{
    /// The value of `type`.
    const TYPE: &'static str;

    /// Keys that reach the processor only through [`Stage::levels`], and so glide in place.
    const LEVEL_KEYS: &'static [&'static str] = &[];

    /// May read files, allocate and fail. Never runs on the audio thread.
    fn build(&self, context: &mut BuildContext) -> Result<Built, StageError>;

    fn levels(&self) -> Levels {
        Levels::default()
    }
}

/// Where a stage is being built. One context serves a whole chain.
#[derive(Debug)]
pub struct BuildContext {
    pub rate: u32,
    /// What the stage before gives.
    pub input: Layout,
    /// Relative paths start here: the folder of the preset's file.
    pub folder: PathBuf,
    /// Every local file that a stage tried to read, even in vain, so that it can be watched.
    pub files: Vec<PathBuf>,
    response_bytes: usize,
}

/// The most that one chain's responses may weigh, as 32-bit samples at the chain's rate.
const MAX_RESPONSE_BYTES: usize = 1 << 30;

impl BuildContext {
    pub fn new(rate: u32, input: Layout, folder: PathBuf) -> Self {
        Self { rate, input, folder, files: Vec::new(), response_bytes: 0 }
    }

    /// Turns a path as the preset wrote it into one to open, and notes it in `files`.
    pub fn locate(&mut self, written: &str) -> PathBuf {
        let path = crate::xdg::expand_home(written).unwrap_or_else(|| self.folder.join(written));
        self.files.push(path.clone());
        path
    }

    /// Call before allocating a response of `samples` samples, all its channels counted.
    pub fn reserve_response(&mut self, key: &str, samples: usize) -> Result<(), StageError> {
        self.response_bytes = self.response_bytes.saturating_add(samples.saturating_mul(4));
        if self.response_bytes <= MAX_RESPONSE_BYTES {
            return Ok(());
        }
        let (needed, limit) = (self.response_bytes >> 20, MAX_RESPONSE_BYTES >> 20);
        Err(StageError::at(
            key,
            format!("the preset's responses need {needed} MiB, and the limit is {limit} MiB"),
            "use shorter responses, fewer of them, or a lower sample rate",
        ))
    }
}

pub struct Built {
    pub processor: Box<dyn Processor>,
    pub output: Layout,
    /// Short lines for `check`, such as a convolver's plan.
    pub notes: Vec<String>,
}

impl Built {
    pub fn new(processor: impl Processor + 'static, output: Layout) -> Self {
        Self { processor: Box::new(processor), output, notes: Vec::new() }
    }

    pub fn note(mut self, line: impl Into<String>) -> Self {
        self.notes.push(line.into());
        self
    }
}

/// Why a stage cannot be built. The preset reader adds the file and the line.
#[derive(Clone, Debug, PartialEq)]
pub struct StageError {
    /// The key to point at, such as `ir` or `bands.2.hz`; `None` for the stage as a whole.
    pub key: Option<String>,
    pub cause: String,
    pub remedy: String,
}

impl StageError {
    pub fn new(cause: impl Into<String>, remedy: impl Into<String>) -> Self {
        Self { key: None, cause: cause.into(), remedy: remedy.into() }
    }

    pub fn at(key: &str, cause: impl Into<String>, remedy: impl Into<String>) -> Self {
        Self { key: Some(key.to_owned()), ..Self::new(cause, remedy) }
    }
}

/// Refuses a `key` that names a channel which the stage's `side`, input or output, lacks.
pub fn require_channel(
    key: &str,
    channel: Channel,
    side: &str,
    layout: Layout,
) -> Result<(), StageError> {
    if layout.contains(channel) {
        return Ok(());
    }
    let names: Vec<_> = layout.channels().map(Channel::name).collect();
    Err(StageError::at(
        key,
        format!("the stage's {side} is {layout}, which has no {channel}"),
        format!("name one of {}, or give the stage a layout with {channel}", names.join(", ")),
    ))
}
