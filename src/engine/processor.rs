//! What every stage's real-time half promises.

/// The most frames that a processor sees in one call. The engine cuts longer periods.
pub const MAX_BLOCK: usize = 1024;

/// The largest sample that a processor is handed, 120 dB over full scale. Anything larger is
/// garbage, like NaN, and the engine silences it.
pub const MAX_SAMPLE: f32 = 1e6;

/// Linear gains that can change without a rebuild. Each stage type gives the slots their meaning.
pub type Levels = [f32; 4];

/// What a processor has found out about the signal.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Reading {
    /// Where the source's treble ends, or `None` when nothing is missing.
    CutoffHz(Option<f32>),
    /// Whether a multichannel input carries real surround, and so passes untouched.
    SurroundInput(bool),
}

/// Built on the control thread, then owned by the audio thread, where no method may allocate, free,
/// lock, log or wait.
///
/// The output must not depend on how the input is cut into blocks. After `latency() + tail()`
/// frames of digital silence the engine stops calling `process`, and carries on, with no reset,
/// at the next sound.
pub trait Processor: Send {
    /// One slice for each channel of the stage's layouts, in WAV order, all of one length from 1 to
    /// [`MAX_BLOCK`]. `output` holds stale samples and must be overwritten in full.
    fn process(&mut self, input: &[&[f32]], output: &mut [&mut [f32]]);

    /// Forgets all past input.
    fn reset(&mut self);

    /// Frames by which the output lags the input. Never changes.
    fn latency(&self) -> usize {
        0
    }

    /// Frames of output, beyond the latency, that can follow the last input. Recursive filters
    /// count until they are 140 dB down. Never changes.
    fn tail(&self) -> usize {
        0
    }

    /// Starts gliding to new levels.
    fn set_levels(&mut self, _levels: Levels) {}

    fn reading(&self) -> Option<Reading> {
        None
    }
}
