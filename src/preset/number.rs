//! Numbers written as text, such as `"-6 dB"` or `"2,5 kHz"`.

use super::diagnostic::quote;
use crate::media::text::{may_group_thousands, parse_number};

/// A key's last word, and the units that convert to it, its own first.
const UNITS: [(&str, &[(&str, f64)]); 5] = [
    ("db", &[("dB", 1.0), ("dBFS", 1.0), ("dBTP", 1.0)]),
    ("hz", &[("Hz", 1.0), ("kHz", 1e3), ("k", 1e3)]),
    ("ms", &[("ms", 1.0), ("s", 1e3)]),
    ("s", &[("s", 1.0), ("ms", 1e-3)]),
    ("m", &[("m", 1.0), ("cm", 0.01), ("ft", 0.3048)]),
];

/// The value in the unit of `key`, or the cause of there being none.
pub fn read(key: &str, text: &str) -> Result<f64, String> {
    let text = text.trim();
    let digits = text.trim_end_matches(|c: char| c.is_alphabetic() || c == '%');
    let (digits, unit) = (digits.trim_end(), &text[digits.len()..]);
    let written = quote(text);
    let number = parse_number(digits)
        .ok_or_else(|| format!("`{key}` is {written}, which is not a number"))?;
    if may_group_thousands(digits, ',') {
        return Err(format!("the comma in {written} may be a decimal comma or mark thousands"));
    }
    if unit.is_empty() {
        return Ok(number);
    }
    let Some((_, units)) = UNITS.iter().find(|(word, _)| key.rsplit('_').next() == Some(word))
    else {
        return Err(format!("`{key}` takes no unit, and {written} has one"));
    };
    match units.iter().find(|(known, _)| known.eq_ignore_ascii_case(unit)) {
        Some((_, factor)) => Ok(number * factor),
        None => Err(format!("`{key}` is in {}, and {written} has another unit", units[0].0)),
    }
}
