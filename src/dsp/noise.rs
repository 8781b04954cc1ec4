//! Seeded noise.

/// SplitMix64, kept here because synthesised rooms must sound the same in every release, and
/// random-number crates are free to change their streams.
#[derive(Clone, Debug)]
pub struct Noise {
    state: u64,
    pink_poles: [f32; 6],
}

impl Noise {
    pub fn new(seed: u64) -> Self {
        let mut noise = Self { state: seed, pink_poles: [0.0; 6] };
        // Scrambling keeps the streams of neighbouring seeds far apart.
        noise.state = noise.bits();
        noise
    }

    fn bits(&mut self) -> u64 {
        self.state = self.state.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let mixed = (self.state ^ (self.state >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let mixed = (mixed ^ (mixed >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        mixed ^ (mixed >> 31)
    }

    /// Even from -1 to 1.
    pub fn uniform(&mut self) -> f32 {
        (self.bits() >> 40) as f32 / (1 << 23) as f32 - 1.0
    }

    /// Normal, with an RMS of 1.
    pub fn gaussian(&mut self) -> f32 {
        let radius = (-2.0 * (0.5 - 0.5 * self.uniform()).ln()).sqrt();
        radius * (std::f32::consts::PI * self.uniform()).cos()
    }

    /// Falls 3 dB an octave, give or take 1 dB, over the nine octaves under Nyquist. The RMS is 1.
    pub fn pink(&mut self) -> f32 {
        // One-pole low-passes two octaves apart, each 6 dB quieter than the last.
        let white = self.gaussian();
        let mut sum = 0.0;
        let (mut corner, mut weight) = (0.002_f32, 1.0);
        for pole in &mut self.pink_poles {
            *pole += corner / (1.0 + corner) * (white - *pole);
            sum += weight * *pole;
            (corner, weight) = (corner * 4.0, weight * 0.5);
        }
        sum * 7.4
    }
}
