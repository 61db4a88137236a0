//! Numbers as people and programs spell them.

use super::words::is_among;

/// A point or a comma inside a number.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Mark {
    Point,
    Comma,
}

/// A cell that is a number, with what it shows of the file's habits.
#[derive(Clone, Copy, Debug)]
pub(super) struct Number {
    /// With an `unsure` mark taken as decimal.
    pub(super) value: f64,
    pub(super) decimal: Option<Mark>,
    pub(super) thousands: Option<Mark>,
    /// The cell is like `1,234`, whose mark may be either.
    pub(super) unsure: bool,
}

/// Whether the cell, not empty, is a way of writing "no value".
pub(in crate::files) fn is_missing(cell: &str) -> bool {
    is_among(cell, "na n/a nan -nan +nan -nan(ind) <na> #n/a #nv null none missing novalue")
}

/// Whether the cell is a number, or numbers joined by `|`.
pub(in crate::files) fn is_numeric(cell: &str) -> bool {
    cell.split('|').all(|part| scan(part.trim()).is_some())
}

pub(super) fn scan(cell: &str) -> Option<Number> {
    let negative = cell.strip_prefix(['-', '−']);
    let (mantissa, exponent) = split_exponent(negative.or_else(|| cell.strip_prefix('+')).unwrap_or(cell));
    let lone_mark = mantissa.rfind(['.', ',']).filter(|&at| !mantissa[..at].contains(&mantissa[at..=at]));
    let (whole, fraction) = lone_mark.map_or((mantissa, ""), |at| (&mantissa[..at], &mantissa[at + 1..]));
    let could_lead =
        |group: &str| (1..=3).contains(&group.len()) && all_digits(group) && !group.starts_with('0');
    let grouping = whole.chars().find(|letter| !letter.is_ascii_digit());
    if let Some(mark) = grouping {
        let mut groups = whole.split(mark);
        let grouped = groups.next().is_some_and(could_lead)
            && groups.all(|group| group.len() == 3 && all_digits(group));
        if !(grouped && ".,' ’\u{a0}\u{2009}\u{202f}".contains(mark)) {
            return None;
        }
    }
    if !all_digits(fraction) || whole.len() + fraction.len() == 0 {
        return None;
    }
    let magnitude = plain_value(whole, fraction, exponent)?;
    let mark = |letter| match letter {
        '.' => Some(Mark::Point),
        ',' => Some(Mark::Comma),
        _ => None,
    };
    Some(Number {
        value: if negative.is_some() { -magnitude } else { magnitude },
        decimal: lone_mark.and_then(|at| mark(char::from(mantissa.as_bytes()[at]))),
        thousands: grouping.and_then(mark),
        unsure: exponent.is_none() && fraction.len() == 3 && could_lead(whole),
    })
}

/// Fortran writes `D` for `E`, and drops the letter before an exponent of three digits: `0.15-102`.
fn split_exponent(number: &str) -> (&str, Option<&str>) {
    match number.bytes().position(|byte| matches!(byte, b'e' | b'E' | b'd' | b'D' | b'+' | b'-')) {
        Some(at) if number.as_bytes()[at].is_ascii_alphabetic() => (&number[..at], Some(&number[at + 1..])),
        Some(at) if number.find('.') == Some(1) && number.len() == at + 4 && &number[at + 1..] >= "100" => {
            (&number[..at], Some(&number[at..]))
        }
        _ => (number, None),
    }
}

/// Spells the number again for the standard parser, on the stack.
fn plain_value(whole: &str, fraction: &str, exponent: Option<&str>) -> Option<f64> {
    let mut buffer = [0; 512];
    let mut length = 0;
    let digits = whole.bytes().filter(u8::is_ascii_digit).chain(*b".").chain(fraction.bytes());
    for byte in digits.chain(*b"e").chain(exponent.unwrap_or("0").bytes()) {
        *buffer.get_mut(length)? = byte;
        length += 1;
    }
    str::from_utf8(&buffer[..length]).ok()?.parse().ok()
}

fn all_digits(text: &str) -> bool {
    text.bytes().all(|byte| byte.is_ascii_digit())
}
