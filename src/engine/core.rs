//! The engine: input guard, voices, and the output section that outlives them.

use std::ops::Range;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::time::Instant;

use ringbuf::traits::Producer;

use super::block::{self, Block};
use super::bus::Bus;
use super::denormals::FlushToZero;
use super::remote::{self, Lines};
use super::report::REPORTS_PER_SECOND;
use super::voices::Voices;
use super::{Channel, Layout, Limiter, MAX_BLOCK, MAX_CHANNELS, Processor, Remote, Report};
use crate::dsp::glide::Glide;

/// One period of the input ports that exist, indexed by channel.
pub type Inputs<'a> = [Option<&'a [f32]>; MAX_CHANNELS];
pub type Outputs<'a> = [Option<&'a mut [f32]>; MAX_CHANNELS];

/// Made on the control thread, then owned by the audio thread. It serves one sample rate.
pub struct Engine {
    rate: u32,
    lines: Lines,
    /// Plays in stereo in place of the input ports.
    source: Option<Box<dyn Processor>>,
    /// Input that had to be made or mended.
    own_input: Block,
    voices: Voices,
    /// Voices with a limiter are summed apart from those without, which it must not delay.
    limited: Bus,
    direct: Bus,
    gain: Glide,
    limiter: Limiter,
    /// Off for files, where nobody reads it.
    pub(super) metered: bool,
    report: Report,
}

impl Engine {
    /// Silent until its remote gives it a voice. `gain` is the volume to start at.
    pub fn new(rate: u32, gain: f32, source: Option<Box<dyn Processor>>) -> (Self, Remote) {
        let limiter = Limiter::new(rate);
        let (lines, mut remote) = remote::connect(rate, limiter.latency());
        remote.set_output(gain, false);
        let engine = Self {
            rate,
            lines,
            source,
            own_input: Block::default(),
            voices: Voices::new(rate),
            limited: Bus::default(),
            direct: Bus::default(),
            gain: Glide::new(gain, rate),
            limiter,
            metered: true,
            report: Report::default(),
        };
        (engine, remote)
    }

    pub fn rate(&self) -> u32 {
        self.rate
    }

    /// Plays one period of any length. Audio thread.
    pub fn process(&mut self, frames: usize, inputs: &Inputs, outputs: &mut Outputs) {
        let _flush = FlushToZero::enable();
        let started = self.metered.then(Instant::now);
        let knobs = &self.lines.knobs;
        let requested = knobs.requested.load(Acquire);
        let bypass = knobs.bypass.load(Relaxed);
        // Turning round in mid-glide would put a kink in the gain.
        if self.gain.settled().is_some() {
            self.gain.glide_to(f32::from_bits(knobs.gain.load(Relaxed)));
        }
        let settled = self.voices.update(&mut self.lines, bypass, &mut self.limiter);
        if settled && self.gain.settled().is_some() {
            self.lines.knobs.heard.store(requested, Release);
        }

        for start in (0..frames).step_by(MAX_BLOCK) {
            let span = start..frames.min(start + MAX_BLOCK);
            self.play_block(span.clone(), inputs);
            self.deliver(span, outputs);
        }
        self.voices.advance(frames);

        if let Some(started) = started {
            self.report.busy += started.elapsed();
            self.report.frames += frames;
            if self.report.frames >= (self.rate / REPORTS_PER_SECOND) as usize {
                self.publish();
            }
        }
    }

    /// Leaves the block's output in `self.direct`.
    fn play_block(&mut self, span: Range<usize>, inputs: &Inputs) {
        let frames = span.len();
        let mut ports = [block::silence(frames); MAX_CHANNELS];
        let mut own = self.own_input.rows_mut(0..frames);
        if let Some(source) = &mut self.source {
            source.process(&ports[..2], &mut own[..2]);
        }
        for (index, own) in own.into_iter().enumerate() {
            let port = inputs[index].map(|samples| &samples[span.clone()]);
            ports[index] = match (&self.source, port) {
                (Some(_), _) if index < 2 => own,
                (None, Some(samples)) if !block::holds_garbage(samples) => samples,
                (None, Some(samples)) => {
                    self.report.faults += 1;
                    own.copy_from_slice(samples);
                    block::zero_garbage(own);
                    own
                }
                _ => continue,
            };
            if self.metered {
                self.report.input[index].measure(ports[index]);
            }
        }

        (self.limited.fed, self.direct.fed) = (Layout::default(), Layout::default());
        for voice in &mut self.voices.all {
            voice.play(&ports, if voice.limited { &mut self.limited } else { &mut self.direct });
        }
        for bus in [&mut self.limited, &mut self.direct] {
            for channel in bus.fed.channels() {
                self.gain.scale(bus.audio.row_mut(channel as usize, frames));
            }
        }
        self.gain.advance(frames);
        let sounding = self.limiter.process(&mut self.limited.audio, self.limited.fed, frames);
        for channel in sounding.channels() {
            self.direct.add(channel, self.limited.audio.row(channel as usize, frames));
        }

        if self.lines.knobs.tapped.load(Relaxed) {
            let output = self.direct.audio.rows(0..frames);
            let mono = |frame: usize| {
                let sounding = self.direct.fed.channels().map(|channel| output[channel as usize]);
                [
                    ports.iter().map(|row| row[frame]).sum::<f32>(),
                    sounding.map(|row| row[frame]).sum(),
                ]
            };
            self.lines.tap.push_iter((0..frames).map(mono));
        }
    }

    fn deliver(&mut self, span: Range<usize>, outputs: &mut Outputs) {
        for (channel, port) in Channel::ALL.into_iter().zip(outputs) {
            let Some(port) = port else { continue };
            let Some(samples) = self.direct.get(channel, span.len()) else {
                port[span.clone()].fill(0.0);
                continue;
            };
            port[span.clone()].copy_from_slice(samples);
            if self.metered && self.report.output[channel as usize].measure(samples) > 1.0 {
                self.report.clips += samples.iter().filter(|x| x.abs() > 1.0).count() as u64;
            }
        }
    }

    fn publish(&mut self) {
        let mut report = std::mem::take(&mut self.report);
        report.limiter_gain = self.limiter.take_lowest_gain();
        report.voices = self.voices.all.len();
        report.asleep = self.direct.fed.is_empty();
        if let Some(newest) = self.voices.all.last_mut() {
            report.faults += newest.wet.take_faults();
            report
                .stages
                .iter_mut()
                .zip(newest.wet.take_reports())
                .for_each(|(to, from)| *to = from);
        }
        // A control thread too busy to read loses only meter readings.
        let _ = self.lines.reports.try_push(report);
    }
}
