//! Scales, and where their ticks go.

/// A labelled scale. `from` is at the left or the bottom.
#[derive(Clone, Debug)]
pub struct Axis {
    pub(super) label: String,
    from: f64,
    to: f64,
    logarithmic: bool,
}

impl Axis {
    /// `from` must be less than `to`.
    pub fn linear(label: &str, from: f64, to: f64) -> Self {
        Self { label: label.into(), from, to, logarithmic: false }
    }

    /// `from` must be positive, and less than `to`.
    pub fn logarithmic(label: &str, from: f64, to: f64) -> Self {
        Self { label: label.into(), from, to, logarithmic: true }
    }

    /// How far along `value` lies: 0 at `from`, 1 at `to`.
    pub fn fraction(&self, value: f64) -> f64 {
        if self.logarithmic {
            (value / self.from).ln() / (self.to / self.from).ln()
        } else {
            (value - self.from) / (self.to - self.from)
        }
    }

    /// The inverse of [`Self::fraction`].
    pub fn value(&self, fraction: f64) -> f64 {
        if self.logarithmic {
            self.from * (self.to / self.from).powf(fraction)
        } else {
            self.from + (self.to - self.from) * fraction
        }
    }

    /// Round values as their fractions and captions; a linear axis has at most `most` steps.
    pub fn ticks(&self, most: u32) -> Vec<(f64, String)> {
        let captioned: Vec<(f64, String)> = if self.logarithmic {
            let caption = |value: f64| match value {
                1000.0.. => format!("{}k", value / 1000.0),
                _ => format!("{value}"),
            };
            let values = round_numbers(self.from).take_while(|&value| value <= self.to);
            values.map(|value| (value, caption(value))).collect()
        } else {
            let Some(step) = round_numbers((self.to - self.from) / f64::from(most)).next() else {
                return Vec::new();
            };
            let decimals = (-step.log10() - 1e-9).ceil().max(0.0) as usize;
            let (first, last) = ((self.from / step - 1e-9).ceil(), self.to / step + 1e-9);
            let values = (first as i64..=last.floor() as i64).map(|index| index as f64 * step);
            values.map(|value| (value, format!("{value:.decimals$}"))).collect()
        };
        captioned.into_iter().map(|(value, caption)| (self.fraction(value), caption)).collect()
    }
}

/// The series 1, 2, 5, 10, 20 and so on, from `least` upwards.
fn round_numbers(least: f64) -> impl Iterator<Item = f64> {
    let decades = (-9..12).filter(move |_| least > 0.0);
    let series = decades.flat_map(|decade| [1.0, 2.0, 5.0].map(|digit| digit * 10f64.powi(decade)));
    series.filter(move |&value| value >= least * (1.0 - 1e-9))
}
