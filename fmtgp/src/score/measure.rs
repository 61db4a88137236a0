//! The arithmetic of the scores.
//!
//! Values are halved to be subtracted and scaled to be squared, so none overflows.

use super::TaskScore;
use crate::sort;

/// The half-width of a 95% interval, in standard deviations.
pub(crate) const INTERVAL: f64 = 1.96;

/// A mean curve whose error is this share of the values is exact but for rounding.
const ROUNDING: f64 = 16.0 * f64::EPSILON;

/// The values of one task: `runs × points`. NaN in `truth` is missing.
pub(crate) struct Task<'a> {
    pub truth: &'a [f64],
    pub mean: &'a [f64],
    /// Each true value's [`miss`].
    pub misses: &'a [f64],
    /// The training mean curve: once for all runs, or for each.
    pub mean_curve: &'a [f64],
    pub points: usize,
}

impl Task<'_> {
    pub(crate) fn score(&self, name: &str) -> TaskScore {
        let runs = self.truth.chunks(self.points).zip(self.mean.chunks(self.points));
        let error = half_rmse(self.truth, self.mean.iter().copied());
        let size = half_rmse(self.truth, std::iter::repeat(0.0));
        let baseline = half_rmse(self.truth, self.mean_curve.iter().copied().cycle());
        TaskScore {
            name: name.to_owned(),
            q2: q2(self.truth, self.mean),
            skill: gain(error, baseline.filter(|&baseline| Some(baseline / ROUNDING) > size)),
            coverage: coverage(self.misses, INTERVAL),
            rmse: error.map(|half| 2.0 * half).filter(|rmse| rmse.is_finite()),
            values: observed(self.truth).count(),
            run_q2: runs.map(|(truth, mean)| q2(truth, mean)).collect(),
        }
    }
}

fn observed(values: &[f64]) -> impl Iterator<Item = f64> + Clone {
    values.iter().copied().filter(|value| !value.is_nan())
}

fn q2(truth: &[f64], predicted: &[f64]) -> Option<f64> {
    let centre = std::iter::repeat(mean(observed(truth))?);
    gain(half_rmse(truth, predicted.iter().copied()), half_rmse(truth, centre))
}

/// `1 − (error / baseline)²`, held above −∞.
fn gain(error: Option<f64>, baseline: Option<f64>) -> Option<f64> {
    let ratio = error? / baseline.filter(|&baseline| baseline > 0.0)?;
    Some((1.0 - ratio * ratio).max(f64::MIN))
}

fn half_rmse(truth: &[f64], predicted: impl Iterator<Item = f64> + Clone) -> Option<f64> {
    let pairs = truth.iter().zip(predicted).filter(|(truth, _)| !truth.is_nan());
    let errors = pairs.map(|(truth, predicted)| truth / 2.0 - predicted / 2.0);
    Some(sort::rms(errors.map(|error| if error.is_nan() { f64::INFINITY } else { error })))
        .filter(|half| half.is_finite())
}

/// The distance of `truth` from `mean`, in standard deviations. An exact value is at 0 even with none.
pub(crate) fn miss(truth: f64, mean: f64, sd: f64) -> f64 {
    if truth == mean { 0.0 } else { 2.0 * ((truth / 2.0 - mean / 2.0).abs() / sd) }
}

/// The share of the `misses` that are at most `width`. NaN is a missing value.
pub(crate) fn coverage(misses: &[f64], width: f64) -> Option<f64> {
    let count = observed(misses).count();
    (count > 0).then(|| misses.iter().filter(|&&miss| miss <= width).count() as f64 / count as f64)
}

/// The mean, which is exact where all values are equal.
pub(crate) fn mean(values: impl Iterator<Item = f64> + Clone) -> Option<f64> {
    let (first, count) = (values.clone().next()? / 2.0, values.clone().count() as f64);
    Some(2.0 * (first + values.map(|value| (value / 2.0 - first) / count).sum::<f64>()))
}

/// The quantile at `share`, linear between order statistics as in NumPy. Reorders `values`.
pub(crate) fn quantile(values: &mut [f64], share: f64) -> Option<f64> {
    let rank = share * values.len().checked_sub(1)? as f64;
    let below = sort::nth(values, rank as usize);
    let above = values[rank as usize + 1..].iter().copied().reduce(f64::min).unwrap_or(below);
    Some(2.0 * (below / 2.0 + rank.fract() * (above / 2.0 - below / 2.0)))
}
