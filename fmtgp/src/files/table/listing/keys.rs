//! Keys and their values in the text around a table: `gain;1.2;mm`, `Gain: 1.2 mm`, `R=1K C=10n`.

use super::cells::{split, uncommented};
use super::heads::Head;
use crate::files::table::Notation;
use crate::files::table::words::is_unit;

/// SPICE's scale factors, in which case does not count. `meg` comes before `m`.
const FACTORS: [(&str, &str); 11] = [
    ("meg", "e6"),
    ("t", "e12"),
    ("g", "e9"),
    ("k", "e3"),
    ("m", "e-3"),
    ("u", "e-6"),
    ("µ", "e-6"),
    ("μ", "e-6"),
    ("n", "e-9"),
    ("p", "e-12"),
    ("f", "e-15"),
];

#[derive(Clone, Debug)]
pub(in crate::files) struct Key {
    pub(in crate::files) head: Head,
    pub(in crate::files) text: String,
    /// `None` for words; the fault of a number that cannot be read.
    pub(in crate::files) number: Result<Option<f64>, &'static str>,
    /// The numbers in the further cells of its line, one for each channel of a rig.
    further: Vec<f64>,
}

impl Key {
    /// Its number for a channel, from 0. A single one holds for all.
    pub(in crate::files) fn nth(&self, channel: usize) -> Option<f64> {
        channel.checked_sub(1).and_then(|at| self.further.get(at).copied()).or(self.number.ok()?)
    }

    /// A unit may follow the number in `text`.
    pub(super) fn new(head: Head, text: &str, notation: Notation) -> Self {
        let text = text.trim().trim_matches('"');
        let starts_unit = |letter: char| letter.is_alphabetic() || "%°([".contains(letter);
        let cuts =
            text.char_indices().filter(|&(at, letter)| at > 0 && starts_unit(letter)).map(|(at, _)| at);
        let cuts: Vec<_> = cuts.take(2).chain([text.len()]).collect();
        // The longest number, so that the `e` of an exponent is no unit. `316L` and `6061 T6` are grades.
        let is_measure = |at: usize| {
            let unit = &text[at..];
            unit.is_empty()
                || !unit.contains(' ')
                    && unit != "L"
                    && (text[..at].ends_with(' ') || is_unit(unit))
                    && (!unit.contains(|letter: char| letter.is_ascii_digit()) || is_unit(unit))
        };
        let read = |at: usize| Some((notation.number(text[..at].trim_end()).transpose()?, &text[at..]));
        let found = cuts.into_iter().rev().filter(|&at| is_measure(at)).find_map(read);
        let head = found.map_or_else(|| head.clone(), |(_, unit)| Head::new(head.full(), unit));
        Self { head, text: text.into(), number: found.map(|own| own.0).transpose(), further: Vec::new() }
    }
}

/// The keys of a line of text.
pub(super) fn in_line(line: &str, separator: u8, notation: Notation) -> Vec<Key> {
    let line = uncommented(line).trim().trim_end_matches([',', ';']);
    let mut cells = Vec::new();
    split(line, separator, &[], &mut cells);
    cells.retain(|cell| !cell.is_empty());
    let key = |name: &str, unit: &str, text: &str| {
        let name = name.trim().trim_matches('"').trim_end_matches([':', '=', ' ', '\t']);
        (!name.is_empty() && !text.trim().is_empty()).then(|| Key::new(Head::new(name, unit), text, notation))
    };
    let is_parted = separator != b' ' && cells.len() > 1;
    let is_assigned = |cell: &&str| cell.split_once('=').is_some_and(|(_, value)| !value.trim().is_empty());
    if if is_parted { cells.iter().any(is_assigned) } else { line.contains('=') } {
        return assignments(line, notation);
    }
    let is_number = |cell: &&str| matches!(notation.number(cell), Ok(Some(_)) | Err(_));
    let found = match (&cells[..], line.split_once(':')) {
        ([name, rest @ ..], _) if is_parted && !name.trim_end_matches(':').contains(": ") => {
            // The unit stands after the value or before it.
            let at = rest.iter().take(2).position(is_number).unwrap_or(0);
            let unit = rest.get(1 - at).filter(|unit| is_number(&rest[at]) && !is_number(unit));
            key(name, unit.unwrap_or(&""), rest[at])
        }
        (_, Some((name, text))) => key(name, "", text),
        (words, None) => words
            .iter()
            .position(is_number)
            .and_then(|at| key(&words[..at].join(" "), "", &words[at..].join(" "))),
    };
    let further = || cells.iter().skip(2).map_while(|cell| notation.number(cell).ok()?).collect();
    found.map(|key| Key { further: further(), ..key }).into_iter().collect()
}

/// The keys in the heading of a column, as in `force (N) @ gain=1.2, width=3`.
pub(in crate::files) fn in_header(head: &Head, notation: Notation) -> Vec<Key> {
    assignments(head.swept().map_or(head.full(), |(_, keys)| keys), notation)
}

/// Each `name=value` of a line.
fn assignments(line: &str, notation: Notation) -> Vec<Key> {
    let is_spice =
        line.get(..4).is_some_and(|start| start.eq_ignore_ascii_case("step")) || line.starts_with(".step");
    let pieces: Vec<_> = line.split('=').map(|piece| piece.trim().trim_matches('"')).collect();
    let is_mark = |letter: char| ",;:@\t\"".contains(letter);
    let is_digit = |letter: char| letter.is_ascii_digit();
    // Between two signs stand a value, perhaps with its unit, and the next name.
    let name_start = |piece: &str, first: bool| {
        let marked = piece.rfind(is_mark).filter(|&at| !piece[at + 1..].starts_with(is_digit));
        let spaced = || piece.rfind(' ').filter(|_| !first || is_spice || pieces.len() > 2);
        marked.or_else(spaced).map_or(0, |at| at + 1)
    };
    let key = |at: usize| {
        let (name, text) = (&pieces[at][name_start(pieces[at], at == 0)..], pieces[at + 1]);
        let text = if at + 2 < pieces.len() { &text[..name_start(text, false)] } else { text };
        let ends = |&(at, mark): &(usize, char)| {
            is_mark(mark) && !(mark == ',' && text[at + 1..].starts_with(is_digit))
        };
        let text = text.char_indices().find(ends).map_or(text, |(at, _)| &text[..at]).trim();
        let text = if is_spice { scaled(text.split(' ').next().unwrap_or(text)) } else { text.to_owned() };
        (!name.trim().is_empty() && !text.is_empty()).then(|| Key::new(Head::new(name, ""), &text, notation))
    };
    (0..pieces.len() - 1).filter_map(key).collect()
}

/// `4.7K` as `4.7e3`.
fn scaled(text: &str) -> String {
    let (number, rest) = text.split_at(text.find(char::is_alphabetic).unwrap_or(text.len()));
    let factor = FACTORS.iter().find(|(letters, _)| rest.to_lowercase().starts_with(letters));
    let factor = factor.filter(|_| number.parse::<f64>().is_ok());
    factor.map_or_else(|| text.to_owned(), |(_, power)| format!("{number}{power}"))
}
