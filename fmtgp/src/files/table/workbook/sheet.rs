//! From the cells of one sheet to its text.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Write;

use calamine::{Data, Dimensions, ExcelDateTime};
use jiff::civil::Date;

use crate::data::stamps::DAY;
use crate::files::table::number::is_numeric;
use crate::{Result, limits};

/// A lone cell past this many empty columns is no part of the table, whose rows are not filled up to it.
const WIDEST_GAP: u32 = 64;
/// A date as a number is above this: a spreadsheet's day 10,000 was in 1927.
pub(in crate::files) const LEAST_SERIAL: f64 = 1e4;

pub(super) struct Cell {
    /// Its row and column.
    pub(super) place: (u32, u32),
    pub(super) value: Data,
    #[expect(clippy::box_collection, reason = "few of the many cells have one")]
    pub(super) formula: Option<Box<String>>,
}

impl Cell {
    fn is_number(&self) -> bool {
        matches!(&self.value, Data::Int(_) | Data::Float(_))
            || matches!(&self.value, Data::String(text) if is_numeric(text))
    }

    /// Whether its value is what a program puts where a formula's would be.
    fn is_placeholder(&self) -> bool {
        match &self.value {
            Data::Float(value) => *value == 0.0,
            Data::DateTime(moment) => moment.as_f64() == 0.0,
            Data::String(text) => text.is_empty(),
            other => matches!(other, Data::Int(0) | Data::Empty),
        }
    }
}

pub(super) struct Sheet {
    pub(super) name: String,
    /// Row by row.
    pub(super) cells: Vec<Cell>,
    pub(super) is_uncalculated: bool,
}

impl Sheet {
    pub(super) fn numbers(&self) -> usize {
        self.cells.iter().filter(|cell| cell.is_number()).count()
    }

    fn rows(&self) -> impl Iterator<Item = &[Cell]> + Clone {
        self.cells.chunk_by(|a, b| a.place.0 == b.place.0)
    }

    /// Whether a row of numbers starts further right than the one above. To find out for sure reads the sheet again.
    pub(super) fn may_have_merged_cells(&self) -> bool {
        let starts = self.rows().filter(|row| row.iter().any(Cell::is_number)).map(|row| row[0].place.1);
        starts.clone().zip(starts.skip(1)).any(|(above, below)| below > above)
    }

    /// A cell that is merged down over rows of numbers, such as a run's id, stands in each of them.
    pub(super) fn fill_merged(&mut self, merged: &[Dimensions]) {
        let numeric: BTreeSet<_> =
            self.cells.iter().filter(|cell| cell.is_number()).map(|cell| cell.place.0).collect();
        let (mut copies, most) = (Vec::new(), self.cells.len());
        let is_over_rows = |own: &&Dimensions| own.start.0 < own.end.0 && numeric.contains(&own.start.0);
        for Dimensions { start, end } in merged.iter().filter(is_over_rows) {
            let Ok(at) = self.cells.binary_search_by_key(start, |cell| cell.place) else { continue };
            let Cell { value, formula, .. } = &self.cells[at];
            let copy =
                |&row: &u32| Cell { place: (row, start.1), value: value.clone(), formula: formula.clone() };
            let room = (8 * most).saturating_sub(copies.len());
            copies.extend(numeric.range(start.0 + 1..=end.0).map(copy).take(room));
        }
        self.cells.append(&mut copies);
        self.cells.sort_by_key(|cell| cell.place);
        self.cells.dedup_by_key(|cell| cell.place);
    }

    /// The first column, and the last that the rows are filled up to.
    fn columns(&self) -> (u32, u32) {
        let mut counts = BTreeMap::<u32, usize>::new();
        self.cells.iter().for_each(|cell| *counts.entry(cell.place.1).or_default() += 1);
        let counts = Vec::from_iter(counts);
        let mut groups = counts.chunk_by(|a, b| b.0 - a.0 <= WIDEST_GAP);
        let last = groups.rfind(|group| group.len() > 1 || group[0].1 > 1).unwrap_or(&counts[..1]);
        (counts[0].0, last[last.len() - 1].0)
    }

    pub(super) fn text(&self, notices: &mut Vec<String>) -> Result<String> {
        let ((left, right), times) = (self.columns(), Times::of(&self.cells));
        let width = |row: &[Cell]| (right.max(row[row.len() - 1].place.1) - left) as usize + 1;
        let lines = self.cells.last().map_or(0, |last| last.place.0 as usize);
        let cells = self.rows().map(width).sum::<usize>().max(lines);
        limits::check_count(cells, limits::CELLS, "cells of a sheet")?;
        let formulas = || self.cells.iter().filter(|cell| cell.formula.is_some());
        let are_placeholders = formulas().all(Cell::is_placeholder);
        if are_placeholders && !self.is_uncalculated && formulas().any(|cell| cell.value != Data::Empty) {
            notices.push("every formula in it has the value 0 or a blank; if they were never calculated, do that in a spreadsheet and save it".into());
        }
        let (mut text, mut line) = (String::new(), 0);
        for row in self.rows() {
            text.extend((line..row[0].place.0).map(|_| '\n'));
            let mut column = left;
            for Cell { place, value, formula } in row {
                text.extend((column..place.1).map(|_| ','));
                // A program that writes a formula leaves its value to the spreadsheet. It is neither missing nor 0.
                let is_pending = *value == Data::Empty || are_placeholders && self.is_uncalculated;
                match formula.as_ref().filter(|_| is_pending) {
                    Some(formula) => write_text(&mut text, &format!("={formula}")),
                    None => write_cell(&mut text, value, &times),
                }
                (line, column) = *place;
            }
            text.extend((column..right).map(|_| ','));
        }
        Ok(text + "\n")
    }
}

fn write_cell(text: &mut String, cell: &Data, times: &Times) {
    // Writing to a string cannot fail.
    let _ = match cell {
        Data::Float(value) => {
            let mut digits = zmij::Buffer::new();
            let number = digits.format(*value);
            text.write_str(number.strip_suffix(".0").unwrap_or(number))
        }
        Data::DateTime(moment) => text.write_str(&times.stamp(moment)),
        Data::DurationIso(duration) => match duration.parse::<jiff::SignedDuration>() {
            Ok(duration) => text.write_str(&clock(duration.as_secs_f64())),
            Err(_) => text.write_str(duration),
        },
        Data::String(words) | Data::DateTimeIso(words) => return write_text(text, words),
        Data::Int(_) | Data::Bool(_) | Data::Error(_) | Data::Empty => write!(text, "{cell}"),
    };
}

/// On one line, so that rows keep their numbers.
fn write_text(text: &mut String, words: &str) {
    let words = words.replace(['\n', '\r', '\0'], " ");
    if words.contains([',', '"']) {
        text.extend(["\"", &words.replace('"', "\"\""), "\""]);
    } else {
        text.push_str(&words);
    }
}

/// How a sheet's dates and times are written. It keeps both as days.
struct Times {
    /// Some have a time of day.
    timed: bool,
    /// Those below this are times alone, which may go on past midnight.
    first_date: f64,
    /// The decimals of a second that are kept: three, or three more than tell any two apart.
    decimals: i32,
}

impl Times {
    fn of(cells: &[Cell]) -> Self {
        let day =
            |cell: &Cell| if let Data::DateTime(moment) = cell.value { Some(moment.as_f64()) } else { None };
        let mut days: Vec<_> = cells.iter().filter_map(day).collect();
        crate::sort::numbers(&mut days);
        let timed = days.iter().any(|day| day.fract() != 0.0);
        let are_clocks =
            days.first().is_some_and(|&first| first < 1.0) || timed && days.last() < Some(&LEAST_SERIAL);
        let gaps = days.windows(2).map(|pair| (pair[1] - pair[0], pair[1]));
        let gap =
            gaps.filter(|&(gap, day)| gap > 2.0 * rounding(day)).fold(1.0, |least, (gap, _)| gap.min(least));
        let decimals = (3 - (1.01 * gap * DAY).log10().floor() as i32).clamp(3, 9);
        Self { timed, first_date: if are_clocks { LEAST_SERIAL } else { 1.0 }, decimals }
    }

    /// A date, with its time if the sheet has any, or a time alone.
    fn stamp(&self, moment: &ExcelDateTime) -> String {
        let days = moment.as_f64();
        let shortest = |seconds: f64| {
            let rounded = |decimals| (seconds * 10_f64.powi(decimals)).round() / 10_f64.powi(decimals);
            let shorter =
                (3..self.decimals).map(rounded).find(|own| (own - seconds).abs() <= rounding(days) * DAY);
            shorter.unwrap_or(rounded(self.decimals))
        };
        if moment.is_duration() || days < self.first_date {
            return clock(shortest(days * DAY));
        }
        let (year, month, day, hour, ..) = moment.to_ymd_hms_milli();
        let (seconds, date) = (shortest(days.fract() * DAY), Date::new(year as i16, month as i8, day as i8));
        // calamine rounds the last half millisecond of a day into the next.
        let is_early = hour == 0 && days.fract() > 0.5 && seconds < DAY;
        let date = date.and_then(|date| if is_early { date.yesterday() } else { Ok(date) });
        let time = if self.timed { format!(" {}", clock(seconds % DAY)) } else { String::new() };
        date.map_or_else(|_| days.to_string(), |date| format!("{date}{time}"))
    }
}

/// The error of a number that is saved with fifteen digits, as a spreadsheet does.
fn rounding(value: f64) -> f64 {
    0.6e-14 * 10_f64.powf(value.abs().log10().floor())
}

fn clock(seconds: f64) -> String {
    let (sign, nanos) = (if seconds < 0.0 { "-" } else { "" }, (seconds.abs().fract() * 1e9).round() as u64);
    let whole = (seconds.abs() as u64).saturating_add(nanos / 1_000_000_000);
    let fraction = format!(".{:09}", nanos % 1_000_000_000);
    let fraction = fraction.trim_end_matches("000").trim_end_matches('.');
    format!("{sign}{:02}:{:02}:{:02}{fraction}", whole / 3600, whole / 60 % 60, whole % 60)
}
