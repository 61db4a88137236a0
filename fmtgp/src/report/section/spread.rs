//! Curves that sum up many runs, point by point.

use crate::score::{mean, quantile};

/// The shares between which an envelope lies.
pub(super) const ENVELOPE: [f64; 2] = [0.025, 0.975];

/// A `statistic` of the values that `runs × points` has at each point, or NaN where it has none.
fn by_point(values: &[f64], points: usize, statistic: impl Fn(&mut [f64]) -> Option<f64>) -> Vec<f64> {
    let at = |point| {
        let column = values.iter().skip(point).step_by(points).copied();
        statistic(&mut column.filter(|value| !value.is_nan()).collect::<Vec<_>>()).unwrap_or(f64::NAN)
    };
    (0..points).map(at).collect()
}

pub(super) fn quantile_curve(values: &[f64], points: usize, share: f64) -> Vec<f64> {
    by_point(values, points, |column| quantile(column, share))
}

pub(super) fn mean_curve(values: &[f64], points: usize) -> Vec<f64> {
    by_point(values, points, |column| mean(column.iter().copied()))
}

#[cfg(test)]
mod tests;
