//! The one score: the continuous ranked probability score (CRPS) of left-out values, in the task's own units.
//!
//! It is twice the quantile loss, averaged over all levels. Quantiles pass through any transform, so it compares a
//! logarithm with none. It grows linearly with an error, so a single wild value cannot rule it.

use statrs::distribution::{ContinuousCDF, Normal};

use crate::model::state::{Transform, mean};

/// One task's left-out predictions, each `runs × points` and NaN where missing.
pub(super) struct Curves<'a> {
    /// In the user's units.
    pub(super) truth: &'a [f64],
    /// The same on the model's scale.
    pub(super) seen: &'a [f64],
    /// Standardised.
    pub(super) errors: &'a [f64],
    /// Up to a factor at each point.
    pub(super) variances: &'a [f64],
    pub(super) points: usize,
}

impl Curves<'_> {
    /// Each run's score, averaged over all points. A missing value adds nothing.
    pub(super) fn scores(&self, transform: Transform, spread: f64) -> Vec<f64> {
        // The midpoint rule. Any set of levels gives a proper score.
        let levels = [0.1, 0.3, 0.5, 0.7, 0.9].map(|level| (level, Normal::standard().inverse_cdf(level)));
        let scale = |point: usize| {
            let pairs = self.errors.iter().zip(self.variances).skip(point).step_by(self.points);
            std::f64::consts::FRAC_PI_2.sqrt()
                * mean(pairs.map(|(error, variance)| error.abs() / variance.sqrt()))
        };
        let scales = Vec::from_iter((0..self.points).map(scale));
        let of_value = |at: usize| {
            let location = self.seen[at] - spread * self.errors[at];
            // With no error anywhere, the scale is 0 / 0.
            let sd = (spread * scales[at % self.points] * self.variances[at].sqrt()).max(0.0);
            let loss = |&(level, offset): &(f64, f64)| {
                let miss = transform.difference(self.truth[at], transform.quantile(location, offset * sd));
                miss * (level - f64::from(miss < 0.0))
            };
            // Where all runs agree, a missing value has an error of 0.
            if self.errors[at].is_nan() || self.truth[at].is_nan() {
                0.0
            } else {
                2.0 * levels.iter().map(loss).sum::<f64>() / (levels.len() * self.points) as f64
            }
        };
        let firsts = (0..self.truth.len()).step_by(self.points);
        firsts.map(|first| (first..first + self.points).map(of_value).sum()).collect()
    }
}

#[cfg(test)]
mod tests;
