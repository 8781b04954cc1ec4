//! Scales, and where their ticks go.

/// A labelled scale. `from` is at the left or the bottom.
#[derive(Clone, Debug)]
pub struct Axis {
    pub(super) label: String,
    from: f64,
    to: f64,
    /// Evenly spaced values, for a scale that is not linear.
    steps: Option<Vec<f64>>,
}

impl Axis {
    /// `from` must be less than `to`.
    pub fn linear(label: &str, from: f64, to: f64) -> Self {
        Self { label: label.into(), from, to, steps: None }
    }

    /// A scale on which `steps` lie evenly: two or more positive values that rise through decades.
    pub fn stepped(label: &str, steps: &[f64]) -> Self {
        let (from, to) = (steps[0], steps[steps.len() - 1]);
        Self { label: label.into(), from, to, steps: Some(steps.into()) }
    }

    /// How far along `value` lies: 0 at the start, 1 at the end.
    pub fn fraction(&self, value: f64) -> f64 {
        let Some(steps) = &self.steps else { return (value - self.from) / (self.to - self.from) };
        let below = steps.partition_point(|&step| step <= value).clamp(1, steps.len() - 1) - 1;
        let part = (value - steps[below]) / (steps[below + 1] - steps[below]);
        (below as f64 + part) / (steps.len() - 1) as f64
    }

    /// Round values as their fractions and captions, at least `1 / most` apart.
    pub fn ticks(&self, most: u32) -> Vec<(f64, String)> {
        if self.steps.is_some() { self.decade_ticks(most) } else { self.even_ticks(most) }
    }

    fn even_ticks(&self, most: u32) -> Vec<(f64, String)> {
        let Some(step) = round_numbers((self.to - self.from) / f64::from(most)).next() else {
            return Vec::new();
        };
        let decimals = (-step.log10() - 1e-9).ceil().max(0.0) as usize;
        let (first, last) = ((self.from / step - 1e-9).ceil(), (self.to / step + 1e-9).floor());
        let values = (first as i64..=last as i64).map(|index| index as f64 * step);
        values.map(|value| (self.fraction(value), format!("{value:.decimals$}"))).collect()
    }

    fn decade_ticks(&self, most: u32) -> Vec<(f64, String)> {
        let caption = |value: f64| match value {
            1000.0.. => format!("{}k", value / 1000.0),
            _ => format!("{value}"),
        };
        let values = round_numbers(self.from).take_while(|&value| value <= self.to);
        let mut ticks: Vec<_> =
            values.map(|value| (self.fraction(value), caption(value))).collect();
        ticks.dedup_by(|next, kept| next.0 - kept.0 < 1.0 / f64::from(most));
        ticks
    }
}

/// The series 1, 2, 5, 10, 20 and so on, from `least` upwards.
fn round_numbers(least: f64) -> impl Iterator<Item = f64> {
    let decades = (-9..12).filter(move |_| least > 0.0);
    let series = decades.flat_map(|decade| [1.0, 2.0, 5.0].map(|digit| digit * 10f64.powi(decade)));
    series.filter(move |&value| value >= least * (1.0 - 1e-9))
}
