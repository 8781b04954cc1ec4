//! The auditory map as CSV: a row for each moment, and a column for each band.

use std::io::{self, Write};

use crate::dsp::decibel::power_to_db;
use crate::dsp::morlet::Block;

pub fn write_header(out: &mut impl Write, bands: &[f64]) -> io::Result<()> {
    write!(out, "time_s")?;
    bands.iter().try_for_each(|hz| write!(out, ",{hz:.2}"))?;
    writeln!(out)
}

/// Writes the block's fresh columns that fall on a multiple of `step` in the whole signal.
pub fn write_rows(out: &mut impl Write, block: &Block, step: u32) -> io::Result<()> {
    let skipped = block.position.next_multiple_of(step.into()) - block.position;
    let mut line = Vec::new();
    for column in block.fresh.clone().skip(skipped as usize).step_by(step as usize) {
        line.clear();
        write!(line, "{:.3}", block.time_s(column as f64))?;
        for band in 0..block.bands.len() {
            push_level(&mut line, power_to_db(block.powers(band)[column].into()));
        }
        line.push(b'\n');
        out.write_all(&line)?;
    }
    Ok(())
}

/// As `,{db:.2}` would, which takes longer than the whole transform. Levels have three digits.
fn push_level(line: &mut Vec<u8>, db: f64) {
    let hundredths = (db.abs() * 100.0 + 0.5) as u32;
    let digit = |place: u32| b'0' + (hundredths / place % 10) as u8;
    line.extend_from_slice(if db < 0.0 && hundredths > 0 { b",-" } else { b"," });
    line.extend([10_000, 1000].into_iter().filter(|&place| hundredths >= place).map(digit));
    line.extend([digit(100), b'.', digit(10), digit(1)]);
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn levels_have_two_decimals() {
        let mut line = Vec::new();
        for db in [-300.0, -99.996, -20.054, -0.5, -0.001, 6.02] {
            push_level(&mut line, db);
        }
        assert_eq!(line, b",-300.00,-100.00,-20.05,-0.50,0.00,6.02");
    }
}
