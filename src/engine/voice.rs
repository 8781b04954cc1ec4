//! One preset as it sounds: its chain, the dry path that bypass uses, and the fades around them.

use super::block::{self, Block};
use super::bus::Bus;
use super::fade::Fade;
use super::{Chain, Layout, MAX_CHANNELS, Processor};
use crate::dsp::delay::Delay;

/// Makes a processor that carries one layout over to another.
pub type Remix = fn(Layout, Layout) -> Box<dyn Processor>;

pub struct Voice {
    /// From the input ports' layout to the chain's.
    intake: Chain,
    pub(super) wet: Chain,
    dry: Chain,
    pub(super) limited: bool,
    pub(super) entry: Fade,
    dry_entry: Fade,
    wet_exit: Fade,
    pub(super) fades_in: bool,
    cut_short: bool,
    scratch: [Block; 2],
}

impl Voice {
    /// A voice for a file: no bypass, and the chain's own layouts.
    pub(super) fn plain(chain: Chain, limited: bool, rate: u32) -> Self {
        Self {
            intake: Chain::new(chain.input()),
            dry: Chain::new(chain.input()),
            wet: chain,
            limited,
            entry: Fade::new(false, rate),
            dry_entry: Fade::new(false, rate),
            wet_exit: Fade::new(true, rate),
            fades_in: false,
            cut_short: false,
            scratch: Default::default(),
        }
    }

    /// A voice that plays `chain` between ports of the layouts `input` and `output`.
    pub fn live(
        mut chain: Chain,
        (input, output): (Layout, Layout),
        remix: Remix,
        limited: bool,
        rate: u32,
    ) -> Self {
        let reach = |chain: &mut Chain, layout: Layout| {
            if chain.output() != layout {
                chain.push(remix(chain.output(), layout), layout);
            }
        };
        let (mut intake, mut dry) = (Chain::new(input), Chain::new(chain.input()));
        let delays = vec![Delay::new(chain.latency()); chain.input().count()];
        dry.push(Box::new(Delays(delays)), chain.input());
        reach(&mut intake, chain.input());
        reach(&mut dry, output);
        reach(&mut chain, output);
        chain.time_each_processor();
        Self { intake, dry, ..Self::plain(chain, limited, rate) }
    }

    /// An engine's first voice takes the input at once, unless it is told that sound may be under
    /// way. Then it gives new links a moment to start, and fades in.
    pub fn fading_in(self, fades_in: bool) -> Self {
        Self { fades_in, ..self }
    }

    /// In frames, with the limiter's if it feeds the limiter.
    pub(super) fn latency(&self, limiter_latency: usize) -> usize {
        self.wet.latency() + usize::from(self.limited) * limiter_latency
    }

    pub(super) fn jump_bypass(&mut self, bypassed: bool) {
        self.dry_entry.jump(bypassed);
        self.wet_exit.jump(!bypassed);
    }

    /// The chain keeps running behind the bypass, so that it comes back with its state warm.
    pub(super) fn fade_bypass(&mut self, bypassed: bool) {
        self.dry_entry.start(bypassed, 0);
        self.wet_exit.start(!bypassed && !self.cut_short, self.wet.latency());
    }

    /// Fades the tail out, to make room for other voices.
    pub(super) fn cut_short(&mut self) {
        self.cut_short = true;
        self.wet_exit.start(false, 0);
    }

    pub(super) fn is_asleep(&self) -> bool {
        self.wet.is_asleep() && self.dry.is_asleep()
    }

    /// Whether it will never sound again.
    pub(super) fn is_spent(&self) -> bool {
        let silenced = self.cut_short && self.wet_exit.is_shut() && self.dry.is_asleep();
        self.entry.is_shut() && (self.is_asleep() || silenced)
    }

    /// Adds one block to `bus`. `ports` is indexed by channel.
    pub(super) fn play(&mut self, ports: &[&[f32]; MAX_CHANNELS], bus: &mut Bus) {
        let frames = ports[0].len();
        let silence = [block::silence(frames); MAX_CHANNELS];
        let mut picked = silence;
        for (row, channel) in picked.iter_mut().zip(self.intake.input().channels()) {
            *row = ports[channel as usize];
        }
        let (inputs, output) = (self.wet.input().count(), self.wet.output());
        let [entered, faded] = &mut self.scratch;
        let source = match self.intake.process(&picked[..self.intake.input().count()]) {
            Some(rows) if !self.entry.is_shut() => self.entry.apply(rows, inputs, entered),
            _ => silence,
        };
        let mut mix = |rows: [&[f32]; MAX_CHANNELS]| {
            output.channels().zip(rows).for_each(|(channel, row)| bus.add(channel, row));
        };
        if let Some(rows) = self.wet.process(&source[..inputs])
            && !self.wet_exit.is_shut()
        {
            mix(self.wet_exit.apply(rows, output.count(), faded));
        }
        if !(self.dry_entry.is_shut() && self.dry.is_asleep())
            && let Some(rows) =
                self.dry.process(&self.dry_entry.apply(source, inputs, faded)[..inputs])
        {
            mix(rows);
        }
        for fade in [&mut self.entry, &mut self.dry_entry, &mut self.wet_exit] {
            fade.advance(frames);
        }
    }
}

pub(super) struct Delays(pub Vec<Delay>);

impl Processor for Delays {
    fn process(&mut self, input: &[&[f32]], output: &mut [&mut [f32]]) {
        for ((delay, input), output) in self.0.iter_mut().zip(input).zip(output) {
            delay.process(input, output);
        }
    }

    fn reset(&mut self) {
        self.0.iter_mut().for_each(Delay::reset);
    }

    fn latency(&self) -> usize {
        self.0[0].frames()
    }
}
