//! How the noise varies: its variance is a product of one factor for each task, run and point.

use kron_core::Noise;

use super::{POINTS, RUNS, TASKS};
use crate::kernel::Split;

/// A factor is at least this share of the mean of its mode, which keeps the matrices that it scales invertible.
const LEAST_FACTOR: f64 = 1e-8;

/// The factors on each task's variance of noise. Each list has a mean of 1, or is empty where all are alike.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct NoiseShape {
    pub(crate) runs: Vec<f64>,
    /// One list for each factor of the grid, or none at all.
    pub(crate) axes: Vec<Vec<f64>>,
}

impl NoiseShape {
    /// The likeliest product for `variances` of `tasks × runs × points`, which are NaN where unknown. Gives each task's
    /// mean variance too, or NaN if it has none.
    pub(crate) fn of(variances: &[f64], tasks: usize, split: &Split) -> (Vec<f64>, Self) {
        /// A product with no gaps is found in the first sweep.
        const SWEEPS: usize = 8;
        let points: usize = split.sizes.iter().product();
        let sizes = [&[tasks, variances.len() / tasks / points], &split.sizes[..]].concat();
        let variances = split.arrange(variances);
        // What the factors so far leave of each variance.
        let mut rest = variances.into_owned();
        let mut factors = Vec::from_iter(sizes.iter().map(|&size| vec![1.0; size]));
        for mode in (0..SWEEPS).flat_map(|_| 0..sizes.len()) {
            let (size, inner) = (sizes[mode], sizes[mode + 1..].iter().product());
            let mut sums = vec![(0.0, 0.0); size];
            for (slice, index) in rest.chunks(inner).zip((0..size).cycle()) {
                for value in slice.iter().filter(|value| !value.is_nan()) {
                    sums[index] = (sums[index].0 + value, sums[index].1 + 1.0);
                }
            }
            let means = Vec::from_iter(sums.iter().map(|(sum, count)| sum / count));
            factors[mode].iter_mut().zip(&means).for_each(|(factor, mean)| match mean.is_nan() {
                true if *factor == 0.0 => {}
                _ => *factor *= mean,
            });
            // A slice of zeros becomes NaN, and tells nothing of the other modes.
            for (slice, mean) in rest.chunks_mut(inner).zip(means.iter().cycle()) {
                slice.iter_mut().for_each(|value| *value /= mean);
            }
        }
        let mut levels = factors.remove(TASKS);
        for own in &mut factors {
            let known = || own.iter().filter(|factor| !factor.is_nan());
            let mean = known().sum::<f64>() / known().count() as f64;
            let mean = if mean.is_normal() { mean } else { 1.0 };
            levels.iter_mut().for_each(|level| *level *= mean);
            own.iter_mut()
                .for_each(|own| *own = if own.is_nan() { 1.0 } else { (*own / mean).max(LEAST_FACTOR) });
        }
        let is_even = |own: &Vec<f64>| own.iter().all(|factor| (factor - 1.0).abs() < LEAST_FACTOR);
        let runs = Some(factors.remove(0)).filter(|runs| !is_even(runs)).unwrap_or_default();
        (levels, Self { runs, axes: if factors.iter().all(is_even) { Vec::new() } else { factors } })
    }

    /// The noise as a solver takes it, where the tasks have these `levels`.
    pub(crate) fn terms<'a>(&'a self, levels: &'a [f64]) -> Vec<Noise<'a>> {
        let shaped = [(RUNS, &self.runs)].into_iter().chain((POINTS..).zip(&self.axes));
        let shaped = shaped.filter(|(_, own)| !own.is_empty()).map(|(mode, own)| (mode, &own[..]));
        [(TASKS, levels)].into_iter().chain(shaped).collect()
    }

    pub(crate) fn of_run(&self, run: usize) -> f64 {
        self.runs.get(run).copied().unwrap_or(1.0)
    }

    /// The factor at each point of the grid that `split` divides.
    pub(crate) fn of_points(&self, split: &Split) -> Vec<f64> {
        if self.axes.is_empty() {
            return vec![1.0; split.sizes.iter().product()];
        }
        let outer = |left: Vec<f64>, own: &Vec<f64>| {
            left.iter().flat_map(|a| own.iter().map(move |b| a * b)).collect()
        };
        split.restore(self.axes.iter().fold(vec![1.0], outer))
    }
}
