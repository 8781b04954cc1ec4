//! Parametric EQ files in Equalizer APO's syntax, which AutoEq and Room EQ Wizard also write.

use std::io::ErrorKind;
use std::path::Path;

use super::band::GAIN_DB;
use super::filter_line::{self, Marks, Problem, problem};
use super::{MAX_BANDS, Section};
use crate::dsp::biquad::Coefficients;
use crate::dsp::decibel::db_to_gain;
use crate::engine::Channel::{FC, FL, FR, LFE, RL, RR, SL, SR};
use crate::engine::{Channel, Layout};
use crate::media::text::{self, excerpt, parse_number};
use crate::stages::StageError;

/// Equalizer APO's other commands, and what to do instead.
const UNSUPPORTED: [(&[&str], &str); 7] = [
    (&["graphiceq"], "use the parametric export, which AutoEq calls ParametricEQ.txt"),
    (&["convolution"], "remove the line, and give its file to a `convolve` stage"),
    (&["delay"], "remove the line, and use `delay_ms` in a `speakers` stage"),
    (&["copy"], "remove the line, and use `routes` in a `matrix` stage"),
    (&["include"], "remove the line, and give that file an `eq` stage of its own"),
    (
        &["device", "stage", "if", "elseif", "else", "endif"],
        "keep only the lines that should apply",
    ),
    (&["eval", "vstplugin", "loudnesscorrection"], "remove the line"),
];

/// Room EQ Wizard's header, in which any words may follow these.
const HEADERS: [&str; 5] = ["room", "dated", "notes", "equaliser", "equalizer"];

pub fn read(path: &Path, layout: Layout, rate: f64) -> Result<Vec<Section>, StageError> {
    let shown = path.display();
    let text = text::read(path).map_err(|error| {
        let remedy = match error.kind() {
            ErrorKind::NotFound => "check the path, which starts at the preset's folder",
            _ => "give a readable text export, such as AutoEq's ParametricEQ.txt",
        };
        StageError::at("file", format!("cannot read the EQ file {shown}: {error}"), remedy)
    })?;
    let mut reader = Reader::new(&text, layout, rate);
    for (number, line) in (1..).zip(text.lines()) {
        reader.line(line).map_err(|Problem { cause, remedy }| {
            let cause = format!("{shown}, line {number}: {cause}: `{}`", excerpt(line.trim(), 100));
            StageError::at("file", cause, remedy)
        })?;
    }
    if !reader.has_commands {
        let remedy = "export it as parametric filters, in lines such as \
                      `Filter 1: ON PK Fc 105 Hz Gain -3.5 dB Q 0.7`";
        return Err(StageError::at("file", format!("{shown} holds no filters"), remedy));
    }
    Ok(reader.sections)
}

struct Reader {
    layout: Layout,
    rate: f64,
    marks: Marks,
    /// By the last `Channel:` line.
    selected: Layout,
    sections: Vec<Section>,
    has_commands: bool,
    place: Place,
}

/// Decides how much free text is passed over.
enum Place {
    /// Before the first command, where a title may stand.
    Top,
    /// Room EQ Wizard's header, with its user's notes and the name of the measurement.
    WizardHeader,
    AmongCommands,
}

impl Reader {
    fn new(text: &str, layout: Layout, rate: f64) -> Self {
        let marks = Marks::used_in(text.lines().map(filter_line::words));
        let sections = Vec::new();
        Self {
            layout,
            rate,
            marks,
            selected: layout,
            sections,
            has_commands: false,
            place: Place::Top,
        }
    }

    fn line(&mut self, line: &str) -> Result<(), Problem> {
        let words = filter_line::words(line);
        let words: Vec<_> = words.iter().map(String::as_str).collect();
        let has_colon = line.contains(':');
        match words[..] {
            [] => return Ok(()),
            ["filter", "settings", ..] => {
                self.place = Place::WizardHeader;
                return Ok(());
            }
            [first, ..] if HEADERS.contains(&first) => return Ok(()),
            ["preamp", ref rest @ ..] => self.preamp(rest)?,
            ["channel", ref rest @ ..] if has_colon => return self.select(rest),
            ["filter", number, ref rest @ ..] if is_count(number) => self.filter(rest)?,
            ["filter", ref rest @ ..] if has_colon => self.filter(rest)?,
            // The rows of Room EQ Wizard's table: number, enabled, control, type, Hz, dB and Q.
            [number, "false", ..] | [number, "true", _, "none", ..] if is_count(number) => {}
            [number, "true", _, ref rest @ ..] if is_count(number) => match *rest {
                [kind, "q", hz, db, q, ..] | [kind @ ("pk" | "modal"), hz, db, q, ..] => {
                    let kind = if rest[1] == "q" { &format!("{kind}q") } else { kind };
                    self.filter(&["on", kind, "fc", hz, "gain", db, "q", q])?;
                }
                _ => {
                    let remedy = "use Room EQ Wizard's \"Export filter settings as text\"";
                    return problem("only PK, Modal, LS_Q and HS_Q rows are supported", remedy);
                }
            },
            _ => return self.other(&words, has_colon),
        }
        (self.has_commands, self.place) = (true, Place::AmongCommands);
        Ok(())
    }

    /// Passes over a line only if it cannot have been meant to change the sound.
    fn other(&self, words: &[&str], has_colon: bool) -> Result<(), Problem> {
        let unsupported = UNSUPPORTED.iter().find(|(commands, _)| commands.contains(&words[0]));
        if let Some((_, remedy)) = unsupported.filter(|_| has_colon && words != ["device", "all"]) {
            return problem("this command is not supported", remedy);
        }
        let numbers = words.iter().filter(|word| parse_number(word).is_some()).count();
        let names_a_filter = words.iter().any(|word| filter_line::kind(word).is_some());
        let resembles = |command| strsim::damerau_levenshtein(words[0], command) <= 2;
        let is_mistyped =
            words[0].len() < 12 && ["preamp", "filter", "channel"].into_iter().any(resembles);
        let is_filter = numbers > 0 && words.contains(&"fc") || numbers > 2 && names_a_filter;
        let is_level = numbers > 0 && (words.contains(&"preamp") || words.last() == Some(&"db"));
        let is_command = is_filter || is_mistyped && has_colon;
        let is_text = match self.place {
            Place::Top => !is_command && !is_level,
            Place::WizardHeader => !is_command,
            Place::AmongCommands => {
                numbers == 0 && !has_colon && !is_mistyped || words == ["device", "all"]
            }
        };
        if is_text {
            return Ok(());
        }
        let remedy =
            "start it with `Filter:`, `Preamp:` or `Channel:`, or with `#` if it is a comment";
        problem("this line is not understood", remedy)
    }

    fn preamp(&mut self, words: &[&str]) -> Result<(), Problem> {
        let ([db] | [db, "db"]) = words else {
            return problem("the preamp is not one number", "write it as `Preamp: -6.5 dB`");
        };
        let gain = db_to_gain(filter_line::number("the preamp", db, GAIN_DB)?);
        self.add(Coefficients { b: [gain, 0.0, 0.0], a: [0.0; 2] }, None)
    }

    fn filter(&mut self, words: &[&str]) -> Result<(), Problem> {
        match filter_line::parse(words, self.marks, self.rate)? {
            Some(band) => self.add(band.design(self.rate), Some(band.hz)),
            None => Ok(()),
        }
    }

    fn add(&mut self, filter: Coefficients, hz: Option<f64>) -> Result<(), Problem> {
        if self.sections.len() == MAX_BANDS {
            let cause = format!("the file has more filters than the limit of {MAX_BANDS}");
            return problem(
                cause,
                "export the curve as an impulse response, for a `convolve` stage",
            );
        }
        self.sections.push(Section { filter, hz, channels: self.selected });
        Ok(())
    }

    fn select(&mut self, words: &[&str]) -> Result<(), Problem> {
        let remedy = "name L, R, C, LFE, RL, RR, SL, SR or all, or count the channels from 1";
        if words.is_empty() {
            return problem("no channel is named", remedy);
        }
        self.selected = Layout::default();
        for word in words.iter().flat_map(|word| word.split(',')).filter(|word| !word.is_empty()) {
            let named = match (word, word.parse::<usize>()) {
                ("all", _) => Some(self.layout),
                (_, Ok(number)) => {
                    let channel = self.layout.channels().nth(number.wrapping_sub(1));
                    channel.map(|channel| Layout::of(&[channel]))
                }
                _ => self.channel_named(word).map(|channel| Layout::of(&[channel])),
            };
            let Some(named) = named else {
                let word = excerpt(&word.to_uppercase(), 20);
                return problem(format!("{} has no channel {word}", self.layout), remedy);
            };
            self.selected = self.selected.union(named);
        }
        Ok(())
    }

    /// Where there is only one pair of surrounds, it answers to both names.
    fn channel_named(&self, name: &str) -> Option<Channel> {
        let candidates: &[Channel] = match name {
            "l" | "fl" => &[FL],
            "r" | "fr" => &[FR],
            "c" | "fc" => &[FC],
            "lfe" | "sub" => &[LFE],
            "rl" => &[RL, SL],
            "rr" => &[RR, SR],
            "sl" => &[SL, RL],
            "sr" => &[SR, RR],
            _ => &[],
        };
        candidates.iter().copied().find(|&channel| self.layout.contains(channel))
    }
}

fn is_count(word: &str) -> bool {
    word.bytes().all(|byte| byte.is_ascii_digit())
}
