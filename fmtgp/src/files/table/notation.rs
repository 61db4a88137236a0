//! What points and commas mean in one file.
//!
//! Only a cell such as `1,234` or `1.234` has two readings. It is settled by the file's other cells, or refused.

use super::number::{Mark, Number, is_missing, scan};

/// What a set of cells shows of each mark, indexed by [`Mark`].
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Evidence {
    decimal: [bool; 2],
    thousands: [bool; 2],
    unsure: [bool; 2],
    /// Whole numbers stand beside unsure ones, as they would if the mark parted thousands.
    among_whole_numbers: bool,
}

impl Evidence {
    pub(super) fn add(&mut self, number: Number) {
        if let Some(mark) = number.decimal {
            let seen = if number.unsure { &mut self.unsure } else { &mut self.decimal };
            seen[mark as usize] = true;
        }
        if let Some(mark) = number.thousands {
            self.thousands[mark as usize] = true;
        }
    }

    /// As [`add`](Self::add). `kinds` keeps whether the number's quantity has whole numbers, and unsure ones.
    pub(super) fn add_to_quantity(&mut self, number: Number, kinds: &mut [bool; 2]) {
        self.add(number);
        *kinds = [kinds[0] || number.decimal.is_none(), kinds[1] || number.unsure];
        self.among_whole_numbers |= *kinds == [true; 2];
    }

    pub(super) fn shows_decimal_point(&self) -> bool {
        self.decimal[Mark::Point as usize]
    }

    fn shows_nothing(&self) -> bool {
        self.decimal == [false; 2] && self.thousands == [false; 2]
    }

    /// Lets another part of the file vouch for a decimal mark. Programs format a header and a body apart, so it
    /// says nothing against one.
    pub(super) fn backed_by(mut self, other: &Self) -> Self {
        if self.shows_nothing() {
            self.decimal = [0, 1].map(|mark| self.unsure[mark] && other.decimal[mark]);
            self.thousands = [0, 1].map(|mark| self.unsure[mark] && other.thousands[mark]);
        }
        self
    }

    /// A mark whose role rests on custom alone, with its role.
    pub(super) fn guess(&self, separator: u8) -> Option<&'static str> {
        let [point, comma] = Notation::new(self, separator).roles;
        match (self.unsure, separator) {
            ([_, true], b',') if comma == Role::Thousands && !self.thousands[1] => {
                Some("`1,234` are read as 1234")
            }
            _ if separator == b',' || !self.shows_nothing() => None,
            ([true, _], _) if point == Role::Decimal => Some("`1.234` are read as decimals, not thousands"),
            ([_, true], _) if comma == Role::Decimal => Some("`1,234` are read as decimals, not thousands"),
            _ => None,
        }
    }

    fn role(&self, mark: Mark, separator: u8) -> Role {
        let (own, other) = (mark as usize, 1 - mark as usize);
        match (self.decimal[own], self.thousands[own]) {
            (true, false) if !self.decimal[other] => return Role::Decimal,
            (false, true) => return Role::Thousands,
            (true, _) => return Role::Unknown,
            (false, false) => {}
        }
        match (mark, separator) {
            (Mark::Comma, b',') if self.decimal[other] => Role::Thousands,
            _ if self.decimal[other] => Role::Unknown,
            (Mark::Point, b',') => Role::Decimal,
            _ if self.thousands[other] => Role::Decimal,
            _ if self.unsure[other] => Role::Unknown,
            (Mark::Point, b';') if self.among_whole_numbers => Role::Unknown,
            (Mark::Point, _) | (Mark::Comma, b';') => Role::Decimal,
            (Mark::Comma, _) => Role::Unknown,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Role {
    Decimal,
    Thousands,
    Unknown,
}

/// Reads the numbers of one file.
#[derive(Clone, Copy, Debug)]
pub(in crate::files) struct Notation {
    roles: [Role; 2],
}

impl Notation {
    pub(super) fn new(evidence: &Evidence, separator: u8) -> Self {
        Self { roles: [Mark::Point, Mark::Comma].map(|mark| evidence.role(mark, separator)) }
    }

    /// That of a comma-separated file in which no cell decides.
    pub(in crate::files) fn standard() -> Self {
        Self::new(&Evidence::default(), b',')
    }

    /// A finite number, or NaN for a missing one. The error follows the cell's text in a message.
    #[inline]
    pub(in crate::files) fn value(self, cell: &str) -> Result<f64, &'static str> {
        self.plain(cell).map_or_else(|| self.unusual_value(super::cell::trim(cell)), Ok)
    }

    /// A finite number, or `None` for a cell that is no number at all.
    #[inline]
    pub(in crate::files) fn number(self, cell: &str) -> Result<Option<f64>, &'static str> {
        self.plain(cell).map_or_else(|| self.unusual_number(cell), |value| Ok(Some(value)))
    }

    #[inline]
    fn plain(self, cell: &str) -> Option<f64> {
        let points_are_decimal = self.roles[Mark::Point as usize] == Role::Decimal;
        points_are_decimal.then(|| cell.parse().ok().filter(|value: &f64| value.is_finite()))?
    }

    fn unusual_value(self, cell: &str) -> Result<f64, &'static str> {
        let is = |word| cell.eq_ignore_ascii_case(word);
        match self.number(cell)? {
            Some(value) => Ok(value),
            None if cell.is_empty() || is_missing(cell) => Ok(f64::NAN),
            None if is("true") || is("false") => Ok(f64::from(u8::from(is("true")))),
            None if cell.starts_with('=') => Err(
                "is a formula that was never calculated; open the file in a spreadsheet, calculate it and save it",
            ),
            None => Err("is not a number; give a number, or a blank for a missing value"),
        }
    }

    fn unusual_number(self, cell: &str) -> Result<Option<f64>, &'static str> {
        const INFINITE: &str = "is infinite; give a finite number, or a blank for a missing value";
        const AMBIGUOUS: &str = "is ambiguous: the file does not show whether its mark is decimal or parts thousands; \
                                 save it with one decimal mark and no thousands separators";
        let Some(number) = scan(cell) else {
            return if cell.parse().is_ok_and(f64::is_infinite) { Err(INFINITE) } else { Ok(None) };
        };
        let role = |mark: Option<Mark>| mark.map(|mark| self.roles[mark as usize]);
        match role(number.decimal) {
            _ if number.value.is_infinite() => Err(INFINITE),
            _ if role(number.thousands).is_some_and(|role| role != Role::Thousands) => Err(AMBIGUOUS),
            Some(Role::Thousands) if number.unsure => Ok(Some((number.value * 1000.0).round())),
            Some(Role::Unknown) if number.unsure => Err(AMBIGUOUS),
            _ => Ok(Some(number.value)),
        }
    }
}
