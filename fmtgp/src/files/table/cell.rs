//! Text in cells. An apostrophe in front marks a cell as text, as it does in a spreadsheet.

use std::borrow::Cow;

use super::number::{is_missing, is_numeric};

fn is_padding(letter: char) -> bool {
    letter.is_whitespace() || matches!(letter, '\u{feff}' | '\u{200b}' | '\u{1a}')
}

/// The cell without stray spaces, nor the quotes that a space before them hid from the CSV parser.
#[inline]
pub(super) fn trim(cell: &str) -> &str {
    match cell.as_bytes() {
        [b'!'..=b'~'] | [b'!'..=b'~', .., b'!'..=b'~'] => cell,
        _ => trim_padded(cell),
    }
}

fn trim_padded(cell: &str) -> &str {
    let inner = cell.trim_matches(is_padding);
    let unquoted = inner.strip_prefix('"').and_then(|rest| rest.strip_suffix('"'));
    unquoted.filter(|_| !cell.starts_with('"')).map_or(inner, |text| text.trim_matches(is_padding))
}

/// The id or name in a trimmed cell: the inverse of [`guard`]. A word such as `'tis` keeps its apostrophe.
pub(in crate::files) fn unguard(cell: &str) -> &str {
    match cell.strip_prefix('\'') {
        Some(rest) if rest.ends_with('\'') => &rest[..rest.len() - 1],
        Some(rest) if rest.starts_with(|letter: char| !letter.is_alphabetic()) => rest,
        _ => cell,
    }
}

/// The cell for an id or a name, which no spreadsheet runs as a formula and which reads back as `text`.
pub(in crate::files) fn guard(text: &str) -> Cow<'_, str> {
    let negative_number = || text.parse().is_ok_and(|value: f64| value.is_finite()) && text.starts_with('-');
    let formula = text.starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠']) && !negative_number();
    if formula || trim(text) != text || unguard(text) != text { marked(text) } else { text.into() }
}

/// As [`guard`], for the label of a grid point, which must not read back as a position.
pub(in crate::files) fn guard_label(label: &str) -> Cow<'_, str> {
    if is_numeric(label) || is_missing(label) || label.parse::<f64>().is_ok() {
        marked(label)
    } else {
        guard(label)
    }
}

/// `text` marked as text, with a closing apostrophe where [`unguard`] needs one.
pub(in crate::files) fn marked(text: &str) -> Cow<'_, str> {
    let closed =
        text.starts_with(char::is_alphabetic) || text.ends_with(|end| end == '\'' || is_padding(end));
    format!("'{text}{}", if closed { "'" } else { "" }).into()
}

/// Whether a cell is between apostrophes, which keeps a grid point such as `'t1'` a name.
pub(in crate::files) fn is_enclosed(cell: &str) -> bool {
    cell.len() > 1 && cell.starts_with('\'') && cell.ends_with('\'')
}

/// The start of a cell's text, safe to print in a message.
pub(in crate::files) fn show(text: &str) -> String {
    if text.is_empty() {
        return "a blank".to_owned();
    }
    let mut letters = text.chars().map(|letter| if letter.is_control() { '·' } else { letter });
    let start: String = letters.by_ref().take(60).collect();
    format!("`{start}{}`", if letters.next().is_some() { "…" } else { "" })
}
