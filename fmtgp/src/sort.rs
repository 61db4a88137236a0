//! Sorting. The standard library compiles a sort of several kilobytes for each type and closure, so all go through
//! these few.

use std::cmp::Ordering;

#[inline(never)]
pub(crate) fn numbers(values: &mut [f64]) {
    values.sort_unstable_by(f64::total_cmp);
}

#[inline(never)]
pub(crate) fn indices(values: &mut [usize]) {
    values.sort_unstable();
}

/// The value of this `rank`, from 0. The smaller ones end before it, and the larger ones after.
#[inline(never)]
pub(crate) fn nth(values: &mut [f64], rank: usize) -> f64 {
    *values.select_nth_unstable_by(rank, f64::total_cmp).1
}

/// The indices below `count`, sorted. Equal ones keep their order.
#[inline(never)]
pub(crate) fn order(count: usize, compare: &dyn Fn(usize, usize) -> Ordering) -> Vec<usize> {
    let mut order = Vec::from_iter(0..count);
    order.sort_by(|&a, &b| compare(a, b));
    order
}

/// Sorts any `items`. Equal ones keep their order.
pub(crate) fn by<T>(items: &mut [T], compare: impl Fn(&T, &T) -> Ordering) {
    let mut sources = order(items.len(), &|a, b| compare(&items[a], &items[b]));
    for first in 0..items.len() {
        let mut place = first;
        loop {
            let source = std::mem::replace(&mut sources[place], place);
            if source == first {
                break;
            }
            items.swap(place, source);
            place = source;
        }
    }
}

/// The least and the greatest of `values`, NaN aside. With none, the first is the larger.
pub(crate) fn range(values: impl IntoIterator<Item = f64>) -> [f64; 2] {
    values.into_iter().fold([f64::MAX, f64::MIN], |[low, high], value| [low.min(value), high.max(value)])
}

/// The mean of what is not NaN, and NaN if nothing is.
pub(crate) fn known_mean(values: impl Iterator<Item = f64>) -> f64 {
    let (sum, count) = values.filter(|x| !x.is_nan()).fold((0.0, 0.0), |(sum, n), x| (sum + x, n + 1.0));
    sum / count
}

#[cfg(test)]
mod tests;
