//! Sorting, grouping, thinning and plain summaries. The standard library compiles a sort of several kilobytes for each
//! type and closure, so all go through these few.

use std::cmp::Ordering;
use std::collections::HashMap;
use std::hash::Hash;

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

/// Each of the `values` once, ascending.
pub(crate) fn distinct(values: impl IntoIterator<Item = f64>) -> Vec<f64> {
    let mut values = Vec::from_iter(values);
    numbers(&mut values);
    values.dedup();
    values
}

/// The values of each key, in the order in which the keys first come.
pub(crate) fn grouped<K: Clone + Eq + Hash, V>(pairs: impl IntoIterator<Item = (K, V)>) -> Vec<(K, Vec<V>)> {
    let (mut groups, mut places) = (Vec::new(), HashMap::new());
    for (key, value) in pairs {
        let place = *places.entry(key.clone()).or_insert(groups.len());
        groups.extend((place == groups.len()).then(|| (key, Vec::new())));
        groups[place].1.push(value);
    }
    groups
}

/// At most `count` ascending positions below `size`, one in each of `count` equal stretches. Its place in the
/// stretch follows the golden ratio, so that no period of the data is sampled at one phase.
pub(crate) fn thinned(size: usize, count: usize) -> Vec<usize> {
    const GOLDEN: f64 = 0.618_033_988_749_895;
    let count = count.min(size);
    let pick = |at: usize| {
        let (first, end) = (at * size / count, (at + 1) * size / count);
        first + ((end - first) as f64 * (GOLDEN * (at + 1) as f64).fract()) as usize
    };
    (0..count).map(pick).collect()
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

/// The root mean square of what is not NaN, free of overflow. NaN if there is nothing.
pub(crate) fn rms(values: impl Iterator<Item = f64> + Clone) -> f64 {
    let observed = values.filter(|value| !value.is_nan());
    let largest =
        observed.clone().fold(f64::MIN_POSITIVE, |largest, value| largest.max(value.abs())).min(f64::MAX);
    let (sum, count) =
        observed.fold((0.0, 0.0), |(sum, count), value| (sum + (value / largest).powi(2), count + 1.0));
    largest * f64::sqrt(sum / count)
}

#[cfg(test)]
mod tests;
