//! Time in tables with a row for each instant: runs that start at their own time, and instants written twice.

use crate::data::stamps;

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
    let range = |times: &Vec<f64>| {
        times.iter().fold((f64::MAX, f64::MIN), |(low, high), &time| (low.min(time), high.max(time)))
    };
    let ranges: Vec<_> = runs.iter().map(range).collect();
    let start = ranges.iter().map(|range| range.0).fold(f64::MAX, f64::min);
    let together = || ranges.iter().filter(|range| range.0 == start);
    let end = together().map(|range| range.1).fold(f64::MIN, f64::max);
    if keep_shared && 2 * together().count() > runs.len() && ranges.iter().all(|range| range.1 <= end) {
        return false;
    }
    for (times, (start, _)) in runs.iter_mut().zip(ranges) {
        // Seconds since 1970 are rounded below a microsecond, which would set equal steps apart.
        times.iter_mut().for_each(|time| *time = ((*time - start) * 1e6).round() / 1e6);
    }
    true
}
