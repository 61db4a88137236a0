//! The lines of a listing, which of them are rows of numbers, and their cells.

use super::Line;
use crate::data::stamps::{is_stamp, lacks_year};
use crate::files::table::cell::trim;
use crate::files::table::words::{names_ids, names_runs};
use crate::files::table::{is_missing, is_numeric, separator};

/// The lines from which the look of a row is learnt, spread over the file. The separator's vote takes as many.
const SAMPLE: usize = 16;
/// What starts a comment in OpenFOAM and gnuplot, COMSOL and Dakota, Touchstone, SPICE and C, and a command in Grace.
const COMMENT_MARKS: [char; 6] = ['#', '%', '!', '*', '/', '@'];

/// The lines that hold more than separators. A quoted cell may go on into the next line, as a wrapped heading does.
pub(super) fn lines(text: &str) -> Vec<Line> {
    let (mut lines, mut start, mut open) = (Vec::<Line>::new(), 0, false);
    let quoted = text.contains('"');
    let ends = text.bytes().enumerate().filter(|(_, byte)| matches!(byte, b'\n' | b'\r')).map(|(at, _)| at);
    for end in ends.chain([text.len()]) {
        let (line, place) = (&text[start..end], start..end);
        start = end + 1;
        if line.bytes().all(|byte| b" \t,;\x0c\x1a".contains(&byte)) {
            continue;
        }
        let odd = quoted && line.matches('"').count() % 2 == 1;
        match lines.last_mut().filter(|_| open && odd) {
            Some(last) => (last.end, open) = (end, false),
            None => {
                lines.push(place);
                let starts_cell = |before: &str| before.is_empty() || before.ends_with([',', ';', '\t']);
                open = odd && line.rsplit_once('"').is_some_and(|(before, _)| starts_cell(before));
            }
        }
    }
    lines
}

pub(super) fn is_comment(line: &str) -> bool {
    const SPREADSHEET_ERRORS: [&str; 7] =
        ["#N/A", "#DIV/0!", "#VALUE!", "#REF!", "#NAME?", "#NUM!", "#NULL!"];
    line.trim_start().starts_with(COMMENT_MARKS)
        && !SPREADSHEET_ERRORS.iter().any(|error| line.starts_with(error))
}

pub(super) fn uncommented(line: &str) -> &str {
    let rest = line.trim_start_matches([' ', '\x0c']);
    if rest.starts_with(COMMENT_MARKS) {
        rest.trim_start_matches(COMMENT_MARKS).trim_start_matches(' ')
    } else {
        line
    }
}

/// Whether a cell is a number, a time stamp or a word for a missing value.
pub(super) fn is_value(cell: &str) -> bool {
    cell.parse::<f64>().is_ok() || is_missing(cell) || is_measured(cell)
}

/// Whether a cell is a number or a time stamp.
pub(super) fn is_measured(cell: &str) -> bool {
    is_numeric(cell) || is_stamp(cell) || lacks_year(cell)
}

/// Splits at `separator` outside quotes. A space stands for any run of spaces, tabs and the `also` bytes.
pub(super) fn split<'a>(line: &'a str, separator: u8, also: &[u8], cells: &mut Vec<&'a str>) {
    cells.clear();
    let (bytes, spaced, mut start) = (line.as_bytes(), separator == b' ', 0);
    let parts = |byte: &u8| {
        *byte == separator || spaced && (*byte == b'\t' || !byte.is_ascii_digit() && also.contains(byte))
    };
    while start <= bytes.len() {
        start += bytes[start..].iter().take_while(|byte| **byte == b' ' || spaced && parts(byte)).count();
        if spaced && start == bytes.len() {
            break;
        }
        let mut from = start;
        while bytes.get(from) == Some(&b'"') {
            from += bytes[from + 1..].iter().position(|&byte| byte == b'"').map_or(1, |length| length + 2);
        }
        let end = bytes[from..].iter().position(parts).map_or(bytes.len(), |length| from + length);
        let mut cell = trim(&line[start..end]);
        while let Some(at) = spaced.then(|| touching(cell)).flatten() {
            cells.push(&cell[..at]);
            cell = &cell[at..];
        }
        cells.push(cell.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')).map_or(cell, trim));
        start = end + 1;
    }
}

/// Where a second number starts in `1.5E+00-2.5E+00`: in columns of fixed width, a sign may take the only space.
fn touching(cell: &str) -> Option<usize> {
    let bytes = cell.as_bytes();
    let mut signs = (1..bytes.len()).filter(|&at| bytes[at] == b'-' && bytes[at - 1].is_ascii_digit());
    // With no point after it, a sign is that of Fortran's long exponent, as in `0.15-102`.
    let at = signs.find(|at| bytes[at + 1..].iter().find(|byte| !byte.is_ascii_digit()) == Some(&b'.'))?;
    (cell[..at].contains('.') && is_numeric(&cell[..at])).then_some(at)
}

/// What the rows of numbers of a file look like.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Shape {
    /// A space stands for any run of spaces and tabs, and of the brackets of any `vectors`.
    pub(super) separator: u8,
    vectors: bool,
    remarks: bool,
    is_ragged: bool,
    /// The first column that is not blank, and whether it holds words, such as ids.
    lead: usize,
    pub(super) worded: bool,
    width: usize,
    /// Where a header ends whose first column holds run ids. Below it, any text there is an id.
    pub(super) ids_from: Option<usize>,
}

/// Whether a comment's mark is joined to a word, as in the id `#2`.
fn is_marked_word(line: &str) -> bool {
    let mut letters = line.trim_start().chars();
    letters.next().is_some_and(|mark| COMMENT_MARKS.contains(&mark))
        && letters.next().is_some_and(char::is_alphanumeric)
}

/// Whether a line is a header that starts with the run ids. `Sample` and `No.` number the instants of a rig.
fn heads_ids(line: &str) -> bool {
    let line = uncommented(line).trim_start();
    let parts: &[char] = if line.contains([',', ';', '\t']) { &[',', ';', '\t'] } else { &[' '] };
    let mut cells =
        line.split(parts).map(|cell| cell.trim().trim_matches('"')).filter(|cell| !cell.is_empty());
    let is_of_runs = |name: &str| {
        names_runs(name)
            || names_ids(name)
                && !["sample", "no", "nr", "num"].iter().any(|word| name.to_lowercase().starts_with(word))
    };
    cells.next().is_some_and(is_of_runs) && cells.take(2).filter(|cell| !is_value(cell)).count() == 2
}

impl Shape {
    pub(super) fn find(text: &str, lines: &[Line], known: Option<u8>) -> Self {
        let ids = lines.iter().take(super::HEADER_LINES).rfind(|&line| heads_ids(&text[line.clone()]));
        let has_digits = |line: &&str| {
            (!is_comment(line) || ids.is_some() && is_marked_word(line))
                && line.contains(|letter: char| letter.is_ascii_digit())
        };
        // A long preamble must not outvote a short table, so half of the sample is the end.
        let from_end = || lines.iter().rev().map(|line| &text[line.clone()]).filter(has_digits);
        let spread = from_end().skip(SAMPLE / 2).step_by(lines.len() / SAMPLE + 1).take(SAMPLE / 2);
        let sample: Vec<_> = from_end().take(SAMPLE / 2).chain(spread).collect();
        let (mut shape, agree) = Self::of(text, lines, &sample, known);
        shape.ids_from =
            ids.filter(|&line| shape.has_usual_width(uncommented(&text[line.clone()]))).map(|line| line.end);
        if 4 * agree >= 3 * sample.len() || shape.ids_from.is_some() {
            return shape;
        }
        // In a log the text may outvote the table, which is then the longest stretch of nothing but numbers.
        let is_plain = |line: &Line| {
            let mut cells = text[line.clone()].split([' ', '\t', ',', ';']).filter(|cell| !cell.is_empty());
            (cells.clone().nth(1).is_some() || text[line.clone()].starts_with(['\t', ',', ';']))
                && cells.all(|cell| cell.parse::<f64>().is_ok())
        };
        let longest = lines.split(|line| !is_plain(line)).max_by_key(|rows| rows.len()).unwrap_or_default();
        let plain: Vec<_> = longest.iter().take(SAMPLE).map(|line| &text[line.clone()]).collect();
        let is_table = plain.len() > 1 && (shape.worded || 2 * agree < sample.len());
        if is_table { Self::of(text, lines, &plain, known).0 } else { shape }
    }

    /// The shape that most of the `sample` has, and how many do.
    fn of(text: &str, lines: &[Line], sample: &[&str], known: Option<u8>) -> (Self, usize) {
        let has_vector = |line: &&str| {
            let mut parts = line.split('(');
            !line.contains([',', ';'])
                && parts.next().is_some_and(|first| is_numeric(first.split_whitespace().next().unwrap_or("")))
                && parts.any(|rest| rest.split(')').next().is_some_and(|inside| inside.trim().contains(' ')))
        };
        let declared = lines.first().and_then(|line| separator::declared(&text[line.clone()]));
        let vectors = sample.iter().any(has_vector);
        let separator = known.or(declared).or(vectors.then_some(b' '));
        let separator = separator.or_else(|| separator::candidates(&sample.join("\n")).first().copied());
        // OpenFOAM parts its vectors by tabs, and their components by spaces.
        let is_spaced = |cell: &str| {
            !is_value(cell.trim()) && cell.trim().contains(' ') && cell.split_whitespace().all(is_numeric)
        };
        let is_mixed = separator == Some(b'\t') && sample.iter().any(|line| line.split('\t').any(is_spaced));
        let separator = if is_mixed { Some(b' ') } else { separator };
        let mut shape = Self { separator: separator.unwrap_or(b','), vectors, ..Self::default() };

        let look = |line: &&str| {
            let cells = shape.cells(line);
            let lead = cells.iter().position(|cell| !cell.is_empty())?;
            let values = cells.iter().filter(|cell| is_value(cell)).count();
            (values > 0 && cells.len() > 1).then(|| ((lead, !is_value(cells[lead]), cells.len()), values))
        };
        let looks: Vec<_> = sample.iter().filter_map(look).collect();
        // Lines of `key;value` have one number each, and count for little beside rows.
        let votes = |own| {
            looks.iter().filter(|(look, _)| *look == own).map(|(_, values)| 8 * values - 7).sum::<usize>()
        };
        if let Some(&(look, _)) = looks.iter().rev().max_by_key(|(look, _)| votes(*look)) {
            (shape.lead, shape.worded, shape.width) = look;
        }
        // LabVIEW heads a last column of comments, and gives it a cell only where there is one.
        let heads_remarks = |line: &Line| {
            let line = text[line.clone()].trim_end().to_lowercase();
            line.starts_with("x_value") && line.ends_with("comment")
        };
        shape.remarks = lines.iter().take(super::HEADER_LINES).any(heads_remarks);
        // EnergyPlus ends a row before the columns that it reports less often.
        let first = lines.first().map_or("", |line| &text[line.clone()]).to_lowercase();
        let periods = ["(daily)", "(monthly)", "(runperiod)", "(hourly)"];
        if first.starts_with("date/time") && periods.iter().any(|period| first.contains(period)) {
            (shape.is_ragged, shape.width) = (true, first.split(char::from(shape.separator)).count());
            return (shape, sample.len());
        }
        (shape, looks.iter().filter(|own| own.0 == (shape.lead, shape.worded, shape.width)).count())
    }

    #[inline]
    pub(super) fn split<'a>(self, line: &'a str, cells: &mut Vec<&'a str>) {
        split(line, self.separator, if self.vectors { b"()" } else { b"" }, cells);
        let is_plain = |cell: &&str| cell.is_empty() || is_value(cell);
        if self.remarks && cells.len() > self.width && cells[..self.width].iter().all(is_plain) {
            cells.truncate(self.width);
        } else if self.is_ragged && cells.len() < self.width {
            cells.resize(self.width, "");
        }
    }

    pub(super) fn cells(self, line: &str) -> Vec<&str> {
        let mut cells = Vec::new();
        self.split(line, &mut cells);
        cells
    }

    pub(super) fn has_usual_width(self, line: &str) -> bool {
        self.cells(line).len() == self.width
    }

    /// Whether a line is a row that only its id sets apart: one that starts like a comment, or any of a run
    /// whose id stands in its first row only.
    pub(super) fn is_row_with_id(self, line: &str, start: usize, follows: bool) -> bool {
        let has_ids = self.ids_from.is_some_and(|end| start > end);
        if !(has_ids || self.worded && follows) || is_comment(line) && !is_marked_word(line) {
            return false;
        }
        let cells = self.cells(line);
        let values = cells.iter().skip(1).filter(|cell| is_value(cell)).count();
        cells.len() == self.width
            && 2 * values >= cells.len()
            && (!cells[0].is_empty() || has_ids && follows)
            && !heads_ids(line)
            && !names_ids(cells[0])
    }

    /// Whether a line is a row of numbers. One that `follows` such a row needs only to start as it does, so that a
    /// faulty cell is refused and not passed over.
    pub(super) fn is_row<'a>(self, line: &'a str, follows: bool, cells: &mut Vec<&'a str>) -> bool {
        let start = line.trim_start_matches(' ').split([char::from(self.separator), '\t']).next();
        if follows && self.lead == 0 && start.is_some_and(|cell| cell.parse::<f64>().is_ok()) {
            return true;
        }
        if is_comment(line) {
            return false;
        }
        self.split(line, cells);
        let Some((before, &[lead, ..])) = cells.split_at_checked(self.lead) else { return false };
        let values = cells.iter().filter(|cell| is_value(cell)).count();
        let filled = cells.iter().filter(|cell| !cell.is_empty()).count();
        if self.worded {
            let is_header =
                lead.is_empty() || names_ids(lead) && !lead.contains(|letter: char| letter.is_ascii_digit());
            return values > 0 && !is_header && (cells.len() == self.width || follows && values > 1);
        }
        match lead {
            "" => follows && values > 0 && values == filled,
            _ if !is_value(lead) || before.iter().any(|cell| !cell.is_empty() && !is_value(cell)) => false,
            _ if follows => true,
            _ => cells.len() > 1 && (2 * values > filled || values > 1 && cells.len() == self.width),
        }
    }
}
