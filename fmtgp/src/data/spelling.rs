//! Lines whose points are spelt as time stamps, or as numbers with a common prefix or unit.

use super::grid::spell;
use super::stamps;
use crate::sort;

/// Words before a whole number that make it the name of a place or a thing.
const THINGS: &str = "n nd node nodes nid knoten e el elem element eid cell face edge vertex dof ip gp p pt point \
                      points s sensor ch chan channel probe gauge gage sg tc thermocouple accelerometer accel acc tap \
                      station site well loc location marker joint bolt rivet member part body zone region bus pin port \
                      id run case sample specimen test item task output input feature component comp mode pc param var \
                      device detector electrode lvdt mic microphone camera wheel blade room group label name unit";
/// Words before a number that make it a position, however the numbers are spaced.
const AXES: &str = "t time x y z r f freq frequency step frame inc increment iter iteration cycle h hour day week \
                    month year min sec pos position depth angle wl wavelength";
/// Fewer whole numbers after any other word are the components of a vector, as in `U1,U2,U3`.
const LEAST_COUNTED: usize = 4;

/// How the points of a line are written.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Style {
    /// `X0.05`, `t1`, `0.05 s`.
    Affixed { prefix: String, suffix: String },
    /// With the `strftime` pattern of the date, which is empty for times alone.
    Stamps { date: String },
}

/// Texts that are positions on a line.
pub(crate) struct Reading {
    pub(crate) style: Style,
    pub(crate) positions: Vec<f64>,
    /// What had to be guessed, for a notice.
    pub(crate) doubt: Option<String>,
}

impl Style {
    /// The position that `text` spells.
    pub(crate) fn position(&self, text: &str) -> Option<f64> {
        match self {
            Self::Stamps { date } => stamps::seconds(date, text),
            Self::Affixed { prefix, suffix } => {
                let number =
                    text.strip_prefix(prefix)?.strip_suffix(suffix)?.replace(',', ".").replace('−', "-");
                // R and MATLAB make names of numbers: `X.0.5` of −0.5, `X1e.04` of 1e-04, and `x0_5` or `x_0_5`.
                let (blank, rest) = match &**prefix {
                    "X" => ('.', number.replace("e.", "e-")),
                    "x" => ('_', number.replace("e_", "e-")),
                    _ => ('-', number),
                };
                let (sign, rest) = rest.strip_prefix(blank).map_or((1.0, &*rest), |rest| (-1.0, rest));
                let rest = if blank == '_' { rest.replace('_', ".") } else { rest.to_owned() };
                rest.parse().ok().filter(|value: &f64| value.is_finite()).map(|value| sign * value + 0.0)
            }
        }
    }

    /// `position` in the manner of `example`, one of the line's own texts.
    pub(super) fn spell(&self, example: &str, position: f64) -> Option<String> {
        match self {
            Self::Stamps { date } => stamps::spell(date, example, position),
            Self::Affixed { prefix, suffix } => Some(format!("{prefix}{}{suffix}", spell(position))),
        }
    }

    /// Whether the texts are times of day with no date.
    pub(crate) fn is_clock(&self) -> bool {
        matches!(self, Self::Stamps { date } if date.is_empty())
    }

    /// What the texts are, for a notice.
    pub(crate) fn describe(&self) -> &'static str {
        match self {
            Self::Stamps { .. } => "times",
            Self::Affixed { .. } => "numbers along a line",
        }
    }

    fn positions(&self, texts: &[&str]) -> Option<Vec<f64>> {
        texts.iter().map(|text| self.position(text)).collect()
    }
}

impl Reading {
    /// The line that the texts of a header spell, if any. Numbers out of order are names.
    pub(crate) fn of_header(texts: &[&str]) -> Option<Self> {
        let mut reading = Self::of(texts).filter(|_| texts.len() > 1)?;
        if reading.style.is_clock() {
            stamps::pass_midnight(&mut reading.positions);
        }
        (matches!(reading.style, Style::Stamps { .. }) || reading.is_in_order()).then_some(reading)
    }

    /// The line that texts in any order spell, if any.
    pub(crate) fn of(texts: &[&str]) -> Option<Self> {
        Self::of_stamps(texts).or_else(|| Self::of_affixed(texts))
    }

    pub(crate) fn is_in_order(&self) -> bool {
        self.positions.is_sorted() || self.positions.iter().rev().is_sorted()
    }

    /// Where day and month could be swapped, the reading with the shorter span is taken: days in a row, not months.
    pub(crate) fn of_stamps(texts: &[&str]) -> Option<Self> {
        let first = texts.first()?;
        let read = |date: &str| {
            let style = Style::Stamps { date: date.to_owned() };
            Some(Self { positions: style.positions(texts)?, style, doubt: None })
        };
        let readings: Vec<_> = stamps::date_patterns(first).filter_map(read).collect();
        let swappable = readings.iter().any(|other| other.positions != readings[0].positions);
        let span = |reading: &Self| {
            let [first, last] = sort::range(reading.positions.iter().copied());
            last - first
        };
        let mut best = readings.into_iter().min_by(|a, b| span(a).total_cmp(&span(b)))?;
        if let (true, Style::Stamps { date }) = (swappable, &best.style) {
            let lead = if date.starts_with("%d") { "day" } else { "month" };
            best.doubt = Some(format!(
                "day and month could be swapped in dates such as `{first}`, and no cell decides; the {lead} is taken \
                 to come first. Write them as 2025-03-01 to leave no doubt"
            ));
        }
        Some(best)
    }

    fn of_affixed(texts: &[&str]) -> Option<Self> {
        let first = texts.first()?;
        let is_digit = |letter: char| letter.is_ascii_digit();
        // The number is a run of digits that differs between the texts: the second in `U2_15`.
        let starts = first.match_indices(is_digit).filter(|&(at, _)| !first[..at].ends_with(is_digit));
        let ends = first.rmatch_indices(is_digit).filter(|&(at, _)| !first[at + 1..].starts_with(is_digit));
        // A name with more runs of digits than a number and its context have is a code.
        const MOST_RUNS: usize = 6;
        let mut cuts = starts.take(MOST_RUNS).flat_map(|(start, _)| {
            ends.clone().take(MOST_RUNS).filter(move |end| end.0 >= start).map(move |end| (start, end.0 + 1))
        });
        let read = |(start, end): (usize, usize)| {
            let (before, suffix) = (&first[..start], &first[end..]);
            // A dash that every text has parts the word from the number, as in `t-1`, unless the numbers then fall.
            let renamed = matches!(before, "X." | "x_").then(|| &before[..1]);
            let signed = before.strip_suffix(['-', '−', '+']).or(renamed);
            let with = |prefix: &str| {
                let style = Style::Affixed { prefix: prefix.to_owned(), suffix: suffix.to_owned() };
                Some(Self { positions: style.positions(texts)?, style, doubt: None })
            };
            let unsigned = with(before);
            let is_dash = !before.trim_end_matches(['-', '−', '+']).is_empty()
                && unsigned.as_ref().is_some_and(|reading| reading.positions.is_sorted());
            signed.filter(|_| !is_dash).and_then(with).or(unsigned)
        };
        cuts.find_map(read).filter(|reading| reading.measures(texts))
    }

    /// Whether the numbers are positions, and not the labels of things.
    fn measures(&self, texts: &[&str]) -> bool {
        let Style::Affixed { prefix, suffix } = &self.style else { return true };
        let [before, after] = [prefix, suffix].map(|text| {
            Vec::from_iter(text.split(|letter: char| !letter.is_alphabetic()).filter(|word| !word.is_empty()))
        });
        let among = |word: &str, list: &str| list.split(' ').any(|known| known == word.to_lowercase());
        let are_pairs = prefix == "x" && texts.iter().all(|text| text.matches('_').count() == 1);
        if prefix.is_empty() && suffix.is_empty() || are_pairs && self.positions[0] >= 1.0 {
            // Numbers that are marked as text, or rows and columns, as in `x1_1,x1_2`.
            return false;
        }
        if self.positions.iter().any(|position| position.fract() != 0.0)
            || before.is_empty() && !suffix.trim().is_empty()
        {
            // A unit may be any word, but `1_node` is no measure.
            return !(suffix.starts_with('_')
                && after.iter().any(|word| word.len() > 1 && among(word, THINGS)));
        }
        if before.last().is_some_and(|word| among(word, AXES)) {
            return true;
        }
        let mut sorted = self.positions.clone();
        sort::numbers(&mut sorted);
        let even = sorted.windows(3).all(|three| three[1] - three[0] == three[2] - three[1]);
        let names_things = before.iter().any(|word| among(word, THINGS));
        !before.is_empty() && !names_things && even && sorted.len() >= LEAST_COUNTED
    }
}

/// The user's own texts for the points of a line.
#[derive(Debug, PartialEq)]
pub(crate) struct Spelling {
    pub(crate) style: Style,
    pub(crate) texts: Vec<String>,
}
