//! What parts the cells of a file.

use std::cmp::Reverse;

use super::cell::trim;
use super::number::{is_missing, is_numeric};

/// In order of precedence: a comma beside a semicolon or a tab is a decimal mark. A space stands for any run of them.
const SEPARATORS: [u8; 4] = *b";\t, ";

/// The separators to try, likeliest first. A first line of `sep=;` or `id;…` decides; else the lines at both ends vote.
pub(super) fn candidates(text: &str) -> Vec<u8> {
    let lines = || text.split(['\n', '\r']).filter(|line| !line.trim().is_empty());
    if let Some(separator) = lines().next().and_then(declared) {
        return vec![separator];
    }
    let mut votes = [0; SEPARATORS.len()];
    let mut sample = lines();
    let first: Vec<_> = sample.by_ref().take(8).collect();
    for line in first.into_iter().chain(sample.rev().take(8)) {
        let fits = (0..SEPARATORS.len()).filter_map(|at| Some((fit(line, SEPARATORS[at])?, Reverse(at))));
        if let Some(((_, numbers), Reverse(at))) = fits.max_by_key(|&((margin, _), at)| (margin, at)) {
            votes[at] += numbers;
        }
    }
    let mut order: Vec<_> = SEPARATORS.into_iter().zip(votes).collect();
    order.sort_by_key(|&(separator, votes)| (Reverse(votes), separator != b','));
    let present = |&(separator, votes): &(u8, i32)| {
        votes > 0 || separator != b' ' && text.contains(char::from(separator))
    };
    order.into_iter().filter(present).map(|(separator, _)| separator).collect()
}

pub(super) fn declared(line: &str) -> Option<u8> {
    let (word, separator) = match line.trim_start_matches(['"', '\u{feff}']).as_bytes() {
        [b'i', b'd', separator @ (b',' | b';' | b'\t'), ..] => return Some(*separator),
        line => (line.get(..4)?, *line.get(4)?),
    };
    (word.eq_ignore_ascii_case(b"sep=") && b",;\t|:".contains(&separator)).then_some(separator)
}

/// By how many the first cells of a line are numbers rather than text, and how many are, if it splits into any.
fn fit(line: &str, separator: u8) -> Option<(i32, i32)> {
    if !line.contains(char::from(separator)) || separator == b' ' && line.contains([';', '\t']) {
        return None;
    }
    let (mut numbers, mut texts) = (0, 0);
    for cell in split(line, separator).take(8).map(|cell| trim(cell).trim_matches('"')) {
        if cell.ends_with([',', ';']) && separator.is_ascii_whitespace() {
            return None;
        } else if is_numeric(cell) || is_missing(cell) {
            numbers += 1;
        } else {
            texts += i32::from(!cell.is_empty());
        }
    }
    (numbers > 0).then_some((numbers - texts, numbers))
}

fn split(line: &str, separator: u8) -> impl Iterator<Item = &str> {
    let mut quoted = false;
    let cells = line.split(move |letter| {
        quoted ^= letter == '"';
        !quoted && letter == char::from(separator)
    });
    cells.filter(move |cell| separator != b' ' || !cell.is_empty())
}

/// The same lines with a tab for each run of spaces. A comment's `#` stays with its first word.
pub(super) fn spaces_to_tabs(text: &str) -> String {
    let mut tabbed = String::with_capacity(text.len());
    for line in text.split_inclusive(['\n', '\r']) {
        let cells = line.trim_end_matches(['\n', '\r']);
        for (at, cell) in split(cells, b' ').enumerate() {
            tabbed.push_str(cell);
            tabbed.push(if at == 0 && cell == "#" { ' ' } else { '\t' });
        }
        tabbed.push_str(&line[cells.len()..]);
    }
    tabbed
}
