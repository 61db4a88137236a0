//! Whether a challenger beats the holder on left-out runs by more than chance would.

use crate::gp::{Shape, members};
use crate::model::calibrate::student;

/// A challenger must bring the error down to this share. Less is not worth a more complicated model.
const WORTHWHILE: f64 = 0.95;
/// Errors below this share of the outputs' variance are rounding, and no candidate can gain on them.
const EXACT: f64 = 1e-12;
/// A run's error counts as at least this share of the mean, so that one lucky hit is no evidence.
const LUCK: f64 = 0.05;

pub(super) struct Evidence {
    /// The challenger's error over the holder's.
    ratio: f64,
    /// Whether the gain is too consistent over the runs to be chance.
    significant: bool,
    /// Whether the error is a variance that the values' likelihood implies.
    by_likelihood: bool,
}

impl Evidence {
    /// From two tensors of left-out errors, NaN where missing. Each task counts by its own ratio, so that a hard one
    /// does not hide the gain on an easy one, but the sum must not grow.
    pub(super) fn of_errors(holder: &[f64], challenger: &[f64], shape: Shape, replicates: &[usize]) -> Self {
        let sets = members(replicates);
        let squares = |errors: &[f64], task: usize| -> Vec<f64> {
            let own = |runs: &Vec<usize>| {
                let errors =
                    runs.iter().flat_map(|&run| &errors[shape.index(task, run, 0)..][..shape.points]);
                errors.filter(|error| !error.is_nan()).map(|error| error * error + EXACT).sum::<f64>()
            };
            sets.iter().map(own).collect()
        };
        let (mut shares, mut logarithms) = (vec![0.0; sets.len()], vec![0.0; sets.len()]);
        let (mut totals, mut log_ratio, mut tasks) = ([0.0; 2], 0.0, 0.0);
        for task in 0..shape.tasks {
            let (before, after) = (squares(holder, task), squares(challenger, task));
            let sums = [&before, &after].map(|squares| squares.iter().sum::<f64>());
            if sums[0].min(sums[1]) > 0.0 {
                let floor = LUCK * sums[0].min(sums[1]) / sets.len() as f64;
                for (set, (before, after)) in before.iter().zip(after).enumerate() {
                    shares[set] += (before - after) / (sums[0] + sums[1]);
                    logarithms[set] += ((before + floor) / (after + floor)).ln();
                }
                totals = [totals[0] + sums[0], totals[1] + sums[1]];
                (log_ratio, tasks) = (log_ratio + (sums[1] / sums[0]).ln(), tasks + 1.0);
            }
        }
        // Plain differences show a gain on the few worst runs, and logarithms one on the many others.
        let significant = totals[1] <= totals[0] && (is_positive(&shares) || is_positive(&logarithms));
        Self { ratio: (log_ratio / tasks).exp(), significant, by_likelihood: false }
    }

    /// For a change that is taken as likely beforehand, so that a worthwhile gain in the sum of squares is enough.
    pub(super) fn of_sums(holder: &[f64], challenger: &[f64]) -> Self {
        let sum = |errors: &[f64]| {
            errors.iter().filter(|error| !error.is_nan()).map(|error| error * error).sum::<f64>()
        };
        Self { ratio: sum(challenger) / sum(holder), significant: true, by_likelihood: false }
    }

    /// From each run's gain in log likelihood per value.
    pub(super) fn of_likelihoods(gains: &[f64]) -> Self {
        let ratio = (-2.0 * gains.iter().sum::<f64>() / gains.len() as f64).exp();
        Self { ratio, significant: is_positive(gains), by_likelihood: true }
    }

    pub(super) fn is_convincing(&self) -> bool {
        self.significant && self.ratio < WORTHWHILE
    }

    /// What the challenger gained, to follow "which".
    pub(super) fn gain(&self) -> String {
        // Rounded down, so that no gain reads as all of the error.
        let percent = |ratio: f64| (1000.0 * (1.0 - ratio)).floor().min(999.0) / 10.0;
        match self.by_likelihood {
            true => {
                format!("narrowed a typical left-out value's interval by {}%", percent(self.ratio.sqrt()))
            }
            false => format!("lowered the squared error on left-out runs by {}%", percent(self.ratio)),
        }
    }
}

/// Student's test that the mean of `gains` is above zero, at one chance in forty.
fn is_positive(gains: &[f64]) -> bool {
    let count = gains.len() as f64;
    let mean = gains.iter().sum::<f64>() / count;
    let variance = gains.iter().map(|gain| (gain - mean).powi(2)).sum::<f64>() / (count - 1.0);
    mean > student(gains.len().saturating_sub(1)) * (variance / count).sqrt()
}
