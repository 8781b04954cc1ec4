//! Tells real surround from stereo that arrives with its other channels silent.

use super::Framing;

/// A peak of -80 dBFS: above 16-bit dither, and below a film's room tone.
const AUDIBLE: f32 = 1e-4;
/// A peak of -40 dBFS. Fronts under it may be a film's quiet scene.
const LOUD: f32 = 1e-2;
/// A peak of -120 dBFS.
const SILENT: f32 = 1e-6;

/// How long FL and FR must play alone before surround is taken to be over.
const LOUD_HOLD_SECONDS: f64 = 5.0;
const QUIET_HOLD_SECONDS: f64 = 30.0;

#[derive(Clone, Copy, PartialEq)]
pub enum Content {
    /// Nothing yet, or one front channel at a time, as a channel check begins.
    Unknown,
    Stereo,
    Surround,
}

/// Any sound in another channel means surround at once. Only sound in both fronts counts towards
/// stereo, so a pause changes nothing.
pub struct Detector {
    content: Content,
    /// The share of the hold that has passed.
    progress: f64,
    hop_seconds: f64,
}

impl Detector {
    pub fn new(framing: Framing) -> Self {
        let hop_seconds = framing.hop as f64 / f64::from(framing.rate);
        Self { content: Content::Unknown, progress: 0.0, hop_seconds }
    }

    pub fn content(&self) -> Content {
        self.content
    }

    /// Takes one hop's peaks: that of the quieter front, and the largest of the other channels.
    pub fn update(&mut self, fronts: f32, others: f32) {
        if others > AUDIBLE {
            (self.content, self.progress) = (Content::Surround, 0.0);
            return;
        }
        if fronts > LOUD {
            self.progress += self.hop_seconds / LOUD_HOLD_SECONDS;
        } else if fronts > AUDIBLE && others < SILENT {
            self.progress += self.hop_seconds / QUIET_HOLD_SECONDS;
        }
        // With nothing to hold on to, fronts 40 dB over the rest are enough.
        let first_sound = self.content == Content::Unknown && fronts > 100.0 * others;
        if first_sound || self.progress >= 1.0 {
            self.content = Content::Stereo;
        }
    }

    pub fn reset(&mut self) {
        (self.content, self.progress) = (Content::Unknown, 0.0);
    }
}
