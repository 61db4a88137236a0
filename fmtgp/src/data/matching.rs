//! Finds the points of one grid in another, where there is no order to interpolate along.

use std::collections::HashMap;
use std::hash::Hash;

use super::Grid;
use crate::sort;

/// Tried in turn, as fractions of an axis's largest value: exact, f32, and text with six significant digits.
const ROUNDINGS: [f64; 3] = [0.0, 2.4e-7, 5e-6];

/// The position in `from` of each point of `wanted`, which has as many dimensions.
pub(super) fn find_points(from: &Grid, wanted: &Grid) -> Vec<Option<usize>> {
    if from.dimensions() == 0 {
        let positions: HashMap<_, _> = from.labels().iter().zip(0..).collect();
        return wanted.labels().iter().map(|label| positions.get(label).copied()).collect();
    }
    let mut found = vec![None; wanted.size()];
    for rounding in ROUNDINGS {
        let ranks = rank_coordinates(from, wanted, rounding);
        let (own, others) = ranks.split_at(from.coordinates().len());
        // Two points that this rounding cannot tell apart match nothing.
        let positions = unique_places(own.chunks(from.dimensions()).zip(0..));
        for (found, point) in found.iter_mut().zip(others.chunks(from.dimensions())) {
            *found = found.or_else(|| *positions.get(point)?);
        }
        if found.iter().all(Option::is_some) {
            break;
        }
    }
    found
}

/// The coordinates of both grids as ranks along their axes, equal for values that agree to `rounding`.
fn rank_coordinates(from: &Grid, wanted: &Grid, rounding: f64) -> Vec<usize> {
    let values = [from.coordinates(), wanted.coordinates()].concat();
    let mut ranks = vec![0; values.len()];
    // The cap keeps a small grid far from the origin from collapsing.
    let cap = if from.size() == 1 { f64::INFINITY } else { 1e-3 * from.extent() };
    for axis in 0..from.dimensions() {
        let mut order: Vec<usize> = (axis..values.len()).step_by(from.dimensions()).collect();
        sort::by(&mut order, |&a, &b| values[a].total_cmp(&values[b]));
        let slack = cap.min(rounding * order.iter().map(|&at| values[at].abs()).fold(0.0, f64::max));
        for pair in order.windows(2) {
            ranks[pair[1]] = ranks[pair[0]] + usize::from(values[pair[1]] - values[pair[0]] > slack);
        }
    }
    ranks
}

/// The place of each key, or `None` for one that has several.
pub(crate) fn unique_places<K: Eq + Hash>(
    keys: impl Iterator<Item = (K, usize)>,
) -> HashMap<K, Option<usize>> {
    let mut places = HashMap::new();
    keys.for_each(|(key, at)| _ = places.entry(key).and_modify(|place| *place = None).or_insert(Some(at)));
    places
}
