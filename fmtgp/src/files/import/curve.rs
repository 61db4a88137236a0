//! One quantity of one run, from its rows in the order of the file to an ascending line.

use crate::files::read::instants::{MOST_RESTARTS, Repeats, same_value};

/// A grid that falls, row after row, by more than this share of its range is unloading and not noise.
const MOST_NOISE: f64 = 0.1;

#[derive(Clone, Debug, Default)]
pub(super) struct Curve {
    pub(super) places: Vec<f64>,
    pub(super) values: Vec<f64>,
}

impl Curve {
    pub(super) fn push(&mut self, place: f64, value: f64) {
        self.places.push(place + 0.0);
        self.values.push(value);
    }

    /// Removes the last row if it is at `place`.
    pub(super) fn drop_last_at(&mut self, place: f64) -> bool {
        self.places.pop_if(|last| *last == place).and_then(|_| self.values.pop()).is_some()
    }

    pub(super) fn append(&mut self, mut later: Self) {
        self.places.append(&mut later.places);
        self.values.append(&mut later.values);
    }

    /// Whether a row at `place` starts the curve again, as the next run of a sweep does.
    pub(super) fn starts_again(&self, place: f64) -> bool {
        matches!(self.places[..], [first, .., last] if place == first && last != first && self.is_monotonic())
    }

    fn is_monotonic(&self) -> bool {
        self.places.is_sorted() || self.places.iter().rev().is_sorted()
    }

    /// Whether the places rise and then fall again, so that the values are no function of them.
    pub(super) fn turns_back(&self) -> bool {
        let [low, high] = crate::sort::range(self.places.iter().copied());
        let mut falls = self.places.chunk_by(|a, b| a > b).filter(|fall| fall.len() > 2);
        !self.is_monotonic() && falls.any(|fall| fall[0] - fall[fall.len() - 1] > MOST_NOISE * (high - low))
    }

    /// Sorts the rows. Of those for one instant the last stands, and what a restart computes again replaces the old.
    pub(super) fn settle(&mut self, repeats: &mut Repeats) {
        if self.places.is_sorted_by(|a, b| a < b) {
            repeats.kept += self.places.len();
            return;
        }
        let rows: Vec<_> = self.places.iter().copied().zip(self.values.iter().copied()).collect();
        let passes: Vec<_> = rows.chunk_by(|a, b| a.0 <= b.0).collect();
        let restarted = (passes.len() - 1) as f64 <= MOST_RESTARTS * rows.len() as f64;
        let mut rows = Vec::<(f64, f64)>::with_capacity(rows.len());
        for pass in passes {
            // One row out of place is disorder. Rows at the same instants are compared below.
            let start = || rows.iter().rposition(|row| row.0 <= pass[0].0).map_or(0, |at| at + 1);
            if let Some(from) = restarted.then(start).filter(|from| rows.len() - from > 1) {
                let is_stale = |row: &mut (f64, f64)| {
                    row.0 < pass[pass.len() - 1].0
                        && pass.binary_search_by(|own| own.0.total_cmp(&row.0)).is_err()
                };
                repeats.replaced += rows.extract_if(from.., is_stale).count();
            }
            rows.extend(pass);
        }
        rows.sort_by(|a, b| a.0.total_cmp(&b.0));
        repeats.keep_later(&mut rows, |a, b| a.0 == b.0, |a, b| same_value(a.1, b.1));
        (self.places, self.values) = rows.into_iter().unzip();
    }

    /// Without the rows that have no value.
    pub(super) fn drop_blanks(&mut self) {
        let mut values = self.values.iter();
        self.places.retain(|_| values.next().is_some_and(|value| !value.is_nan()));
        self.values.retain(|value| !value.is_nan());
    }
}
