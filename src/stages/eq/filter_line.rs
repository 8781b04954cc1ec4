//! One `Filter:` line of an EQ file, given the meaning that Equalizer APO gives it.

use std::f64::consts::{LN_2, TAU};
use std::ops::RangeInclusive;

use super::band::{Band, GAIN_DB, HZ, Kind, Q, is_past_nyquist};
use crate::dsp::decibel::db_to_gain;
use crate::media::text::{excerpt, may_group_thousands, parse_number};

const EXAMPLE: &str = "write it as `Filter 1: ON PK Fc 105 Hz Gain -3.5 dB Q 0.7`";

/// The slope of a shelf that has no Q, as a share of 12 dB an octave.
const USUAL_SLOPE: f64 = 0.9;

pub struct Problem {
    pub cause: String,
    pub remedy: &'static str,
}

pub fn problem<T>(cause: impl Into<String>, remedy: &'static str) -> Result<T, Problem> {
    Err(Problem { cause: cause.into(), remedy })
}

/// A line's words in lower case, less any comment, with numbers split from their units and the
/// groups of a frequency such as `1 066` joined.
pub fn words(line: &str) -> Vec<String> {
    let line = line.split('#').next().and_then(|line| line.split("//").next()).unwrap_or_default();
    let line = line.to_lowercase().replace(['\'', '’', '\u{200b}'], "");
    let mut words: Vec<String> = Vec::new();
    for word in line.split(|c: char| c.is_whitespace() || matches!(c, ':' | '_')) {
        let is_group = word.split(['.', ',', 'h']).next().is_some_and(|digits| {
            digits.len() == 3 && digits.bytes().all(|byte| byte.is_ascii_digit())
        });
        let word = match words.as_slice() {
            [.., key, thousands] if is_group && key == "fc" && thousands.parse::<u8>().is_ok() => {
                words.pop().unwrap_or_default() + word
            }
            _ => word.to_owned(),
        };
        let unit = ["khz", "hz", "db"].iter().find(|unit| word.ends_with(*unit));
        let key = ["filter", "fc", "gain", "q"].iter().find(|key| word.starts_with(*key));
        let (start, end) =
            (key.map_or(0, |key| key.len()), word.len() - unit.map_or(0, |unit| unit.len()));
        let parts = match word.get(start..end).filter(|middle| parse_number(middle).is_some()) {
            Some(middle) => [&word[..start], middle, &word[end..]],
            None => [word.as_str(), "", ""],
        };
        words.extend(parts.into_iter().filter(|part| !part.is_empty()).map(str::to_owned));
    }
    words
}

/// The decimal marks in a file's gains and Qs, which tell what a mark in a frequency means.
#[derive(Clone, Copy, Default)]
pub struct Marks {
    point: bool,
    comma: bool,
}

impl Marks {
    pub fn used_in(lines: impl Iterator<Item = Vec<String>>) -> Self {
        let mut marks = Self::default();
        for words in lines {
            for pair in words.windows(2).filter(|pair| ["gain", "q"].contains(&pair[0].as_str())) {
                marks.point |= pair[1].contains('.');
                marks.comma |= pair[1].contains(',');
            }
        }
        marks
    }

    /// Room EQ Wizard groups thousands as its user's language does: `1,066` or `1.066`.
    fn frequency(self, word: &str) -> Result<f64, Problem> {
        for (mark, is_decimal, other_is) in
            [('.', self.point, self.comma), (',', self.comma, self.point)]
        {
            let whole = word.split(if mark == '.' { ',' } else { '.' }).next().unwrap_or(word);
            if !may_group_thousands(whole, mark) {
                continue;
            }
            let grouped = word.replace(mark, "");
            if whole != word || other_is && !is_decimal {
                return number("Fc", &grouped, HZ);
            }
            if parse_number(&grouped).is_some_and(|hz| hz <= 24_000.0) {
                let cause =
                    format!("the `{mark}` in Fc {word} may start decimals or group thousands");
                return problem(
                    cause,
                    "write thousands with no mark, and other than three decimals",
                );
            }
        }
        number("Fc", word, HZ)
    }
}

pub fn number(what: &str, word: &str, range: RangeInclusive<f64>) -> Result<f64, Problem> {
    match parse_number(word) {
        Some(number) => within(what, number, range),
        None => problem(format!("{what} is `{}`, not a number", excerpt(word, 20)), EXAMPLE),
    }
}

fn within(what: &str, number: f64, range: RangeInclusive<f64>) -> Result<f64, Problem> {
    if range.contains(&number) {
        return Ok(number);
    }
    let cause = format!("{what} is outside the range from {} to {}", range.start(), range.end());
    problem(cause, "correct the number, or switch the filter OFF")
}

pub fn kind(word: &str) -> Option<Kind> {
    Some(match word {
        "pk" | "peq" | "modal" => Kind::Peaking,
        "ls" | "lsc" | "lsq" => Kind::LowShelf,
        "hs" | "hsc" | "hsq" => Kind::HighShelf,
        "lp" | "lpq" => Kind::LowPass,
        "hp" | "hpq" => Kind::HighPass,
        "bp" => Kind::BandPass,
        "no" | "notch" => Kind::Notch,
        "ap" => Kind::AllPass,
        _ => return None,
    })
}

#[derive(Clone, Copy)]
enum Width {
    Q(f64),
    Octaves(f64),
    /// As a share of 12 dB an octave.
    Slope(f64),
}

/// `words` are those after `Filter 1:`. Gives `None` for a filter that is off or empty.
pub fn parse(words: &[&str], marks: Marks, rate: f64) -> Result<Option<Band>, Problem> {
    let (name, mut rest) = match words {
        [] | ["off" | "none", ..] | ["on"] | ["on", "none", ..] => return Ok(None),
        ["on", name, rest @ ..] => (*name, rest),
        _ => return problem("the filter is neither ON nor OFF", EXAMPLE),
    };
    let Some(kind) = kind(name) else {
        let cause =
            format!("the filter type {} is not supported", excerpt(&name.to_uppercase(), 20));
        return problem(cause, "use PK, Modal, LS, LSC, HS, HSC, LP, LPQ, HP, HPQ, BP, NO or AP");
    };
    let (mut hz, mut gain_db, mut width) = (None, None, None);
    let mut is_corner = matches!(name, "ls" | "hs");
    while !rest.is_empty() {
        let repeated;
        (repeated, rest) = match rest {
            // Room EQ Wizard's `LS Q` is Equalizer APO's `LSC`.
            ["q", "fc", ..] => {
                is_corner = false;
                (false, &rest[1..])
            }
            ["fc", value, "khz", rest @ ..] => {
                (hz.replace(1e3 * number("Fc", value, 0.001..=200.0)?).is_some(), rest)
            }
            ["fc", value, "hz", rest @ ..] | ["fc", value, rest @ ..] => {
                (hz.replace(marks.frequency(value)?).is_some(), rest)
            }
            ["gain", value, "db", rest @ ..] | ["gain", value, rest @ ..] => {
                (gain_db.replace(number("Gain", value, GAIN_DB)?).is_some(), rest)
            }
            ["q", value, rest @ ..] => {
                (width.replace(Width::Q(number("Q", value, Q)?)).is_some(), rest)
            }
            ["bw", "oct", value, rest @ ..] if !kind.is_shelf() => {
                (width.replace(Width::Octaves(number("BW", value, 0.002..=12.0)?)).is_some(), rest)
            }
            [value, "db", rest @ ..] if kind.is_shelf() => {
                let slope = number("the slope", value, 0.1..=48.0)? / 12.0;
                (width.replace(Width::Slope(slope)).is_some(), rest)
            }
            // The decay that a modal filter was designed for; its Q says the same.
            ["t60", "target", _, "ms", rest @ ..] => (false, rest),
            _ => return problem(format!("`{}` is not understood", excerpt(rest[0], 20)), EXAMPLE),
        };
        if repeated {
            return problem("the frequency, the gain or the width is given twice", EXAMPLE);
        }
    }
    let Some(hz) = hz else { return problem("the filter has no Fc", EXAMPLE) };
    match (kind, gain_db, width) {
        (_, None, _) if kind.has_gain() => problem("the filter has no Gain", EXAMPLE),
        (_, Some(db), _) if !kind.has_gain() && db != 0.0 => {
            problem("a filter of this type has no gain", "remove the Gain, or use a Preamp line")
        }
        (Kind::Peaking | Kind::AllPass, _, None) => problem("the filter has no Q", EXAMPLE),
        _ => {
            let band = Band { kind, hz, gain_db: gain_db.unwrap_or(0.0), ..Band::default() };
            with_width(band, width, is_corner, rate).map(Some)
        }
    }
}

/// Turns any width into a Q, and the corner of a shelf that was given a width into its midpoint.
fn with_width(
    mut band: Band,
    width: Option<Width>,
    is_corner: bool,
    rate: f64,
) -> Result<Band, Problem> {
    let half = db_to_gain(band.gain_db / 2.0);
    let span = half + half.recip();
    let q = match width.or(band.kind.is_shelf().then_some(Width::Slope(USUAL_SLOPE))) {
        None => return Ok(band),
        Some(Width::Q(q)) => q,
        Some(Width::Slope(slope)) => (span * (slope.recip() - 1.0) + 2.0).sqrt().recip(),
        Some(Width::Octaves(_)) if is_past_nyquist(band.hz, rate) => return Ok(band),
        Some(Width::Octaves(octaves)) => {
            let angle = TAU * band.hz / rate;
            // Near half the rate the correction for warping grows without bound.
            (0.5 / (LN_2 / 2.0 * octaves * angle / angle.sin()).sinh()).max(*Q.start())
        }
    };
    band.q = Some(within("the Q that this width amounts to", q, Q)?);
    if is_corner && width.is_some() {
        let decades = band.gain_db.abs() / 80.0 * (((q * q).recip() - 2.0) / span + 1.0);
        let shift = 10f64.powf(if band.kind == Kind::LowShelf { decades } else { -decades });
        band.hz = within("the shelf's midpoint", band.hz * shift, HZ)?;
    }
    Ok(band)
}
