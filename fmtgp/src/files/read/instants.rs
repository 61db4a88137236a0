//! Time in tables with a row for each instant: runs that start at their own time, and instants written twice.

use std::collections::HashMap;
use std::hash::Hash;

use crate::data::stamps;
use crate::files::table::words::time_rank;

/// With more steps back than this share of the rows, they are in no order, and the steps are no restarts.
pub(in crate::files) const MOST_RESTARTS: f64 = 0.1;

/// What came of the rows that repeat an instant of their run.
#[derive(Clone, Copy, Debug, Default)]
pub(in crate::files) struct Repeats {
    /// The rows whose values differ from those of the later row that stands.
    pub(in crate::files) replaced: usize,
    pub(in crate::files) kept: usize,
}

impl Repeats {
    /// Keeps the last of each group of neighbours in `rows` that are at the same place. Returns the first pair that differs.
    pub(in crate::files) fn keep_later<T: Copy>(
        &mut self,
        rows: &mut Vec<T>,
        same_place: impl Fn(&T, &T) -> bool,
        same_values: impl Fn(&T, &T) -> bool,
    ) -> Option<[T; 2]> {
        let mut first = None;
        rows.dedup_by(|later, earlier| {
            let repeats = same_place(earlier, later);
            if repeats && !same_values(earlier, later) {
                self.replaced += 1;
                first.get_or_insert([*earlier, *later]);
                *earlier = *later;
            }
            repeats
        });
        self.kept += rows.len();
        first
    }

    /// Events and restarts touch a part of the rows. When half are lost, some other column tells the rows apart.
    pub(in crate::files) fn are_too_many(self) -> bool {
        self.replaced >= self.kept.max(1)
    }
}

/// How a column goes within the runs of a table.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(in crate::files) enum Course {
    /// But for restarts. A column with too few numbers to tell counts as rising.
    Rises,
    Falls,
    /// In no order, but evenly spaced, or the same in several runs.
    Shuffled,
    Constant,
    Wanders,
}

impl Course {
    /// The first rows settle it for nearly every table. `read` gives the run and the value of up to so many rows.
    pub(in crate::files) fn of<R: Eq + Hash>(read: impl Fn(usize) -> Vec<(R, f64)>) -> Self {
        const FIRST_ROWS: usize = 256;
        match Self::of_rows(&read(FIRST_ROWS)) {
            Self::Rises => Self::Rises,
            _ => Self::of_rows(&read(usize::MAX)),
        }
    }

    fn of_rows<R: Eq + Hash>(rows: &[(R, f64)]) -> Self {
        let mut values: Vec<_> = rows.iter().map(|row| row.1).filter(|value| !value.is_nan()).collect();
        crate::sort::numbers(&mut values);
        let (mut last, mut steps, mut up, mut down, mut back) = (HashMap::new(), 0, 0, 0, 0);
        for (run, value) in rows.iter().filter(|row| !row.1.is_nan()) {
            let Some(before) = last.insert(run, value) else { continue };
            (steps, up, down) =
                (steps + 1, up + usize::from(value > before), down + usize::from(value < before));
            // The next run of a sweep starts again at the least value.
            back += usize::from(value < before && *value > values[0]);
        }
        let equals: Vec<_> = values.chunk_by(|a, b| a == b).collect();
        let gaps = || equals.windows(2).map(|pair| pair[1][0] - pair[0][0]);
        let is_even = || gaps().fold(0.0, f64::max) < 1.1 * gaps().fold(f64::MAX, f64::min);
        let is_shared = last.len() > 1
            && 2 * equals.len() <= values.len()
            && equals.iter().all(|own| own.len() <= last.len());
        let is_repeated =
            rows.len() >= 2 * equals.len() && rows.iter().zip(&rows[equals.len()..]).all(|(a, b)| a.1 == b.1);
        match (up, down) {
            (0, 0) if steps > 0 => Self::Constant,
            _ if up >= 2 * down && back as f64 <= (MOST_RESTARTS * up as f64).max(1.0) => Self::Rises,
            (0, _) => Self::Falls,
            _ if is_shared || is_repeated || equals.len() == values.len() && is_even() => Self::Shuffled,
            _ => Self::Wanders,
        }
    }

    /// The first of the `named` columns that can be a grid, from the likeliest by name. The mean cost of a step may
    /// fall all the way, so a column that does not rise gives way to a time that rises.
    pub(in crate::files) fn choose(named: &[(usize, &str)], course: impl Fn(usize) -> Self) -> Option<usize> {
        let rises = |&(column, name): &(usize, &str)| {
            time_rank(name).is_some_and(|rank| rank < 2) && course(column) == Self::Rises
        };
        let fits = |column: &usize| match course(*column) {
            Self::Rises => true,
            Self::Falls | Self::Shuffled => !named.iter().any(rises),
            Self::Constant | Self::Wanders => false,
        };
        named.iter().map(|own| own.0).find(fits)
    }
}

/// Equal, with a missing value equal to another.
pub(in crate::files) fn same_value(a: f64, b: f64) -> bool {
    a == b || a.is_nan() && b.is_nan()
}

/// Counts each run's time stamps, in seconds, from its own first. `clock` is for times of day with no date.
/// With `keep_shared` they stay as they are if most runs start together and the others only lack rows.
/// Returns whether they were moved.
pub(in crate::files) fn count_from_start(runs: &mut [Vec<f64>], clock: bool, keep_shared: bool) -> bool {
    if clock {
        runs.iter_mut().for_each(|times| stamps::pass_midnight(times));
    }
    let ranges: Vec<_> = runs.iter().map(|times| crate::sort::range(times.iter().copied())).collect();
    let start = ranges.iter().map(|range| range[0]).fold(f64::MAX, f64::min);
    let together = || ranges.iter().filter(|range| range[0] == start);
    let end = together().map(|range| range[1]).fold(f64::MIN, f64::max);
    if keep_shared && 2 * together().count() > runs.len() && ranges.iter().all(|range| range[1] <= end) {
        return false;
    }
    for (times, [start, _]) in runs.iter_mut().zip(ranges) {
        // Seconds since 1970 are rounded below a microsecond, which would set equal steps apart.
        times.iter_mut().for_each(|time| *time = ((*time - start) * 1e6).round() / 1e6);
    }
    true
}
