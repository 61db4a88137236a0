//! A causal convolution of the input curves, as a trend: `y_s(u) = Σ_d Σ_lag h_sd(lag) f_d(u − lag)`.

mod filter;
mod normal;
#[cfg(test)]
mod tests;

use rayon::prelude::*;

use super::ridge::{self, Equations};
use super::{Fitted, slices};
use crate::gp::{Shape, members};
use crate::tuning::MOST_COEFFICIENTS;
use crate::{Error, Result, limits};

/// A filter for each task and input.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Convolution {
    /// The length of each filter.
    pub(crate) lags: usize,
    /// `tasks × inputs × lags`.
    pub(crate) filters: Vec<f64>,
}

impl Convolution {
    /// Ridge regression, with the penalty chosen by cross-validation over `folds`, a number for each run.
    ///
    /// Each of `curves` is `runs × points`, centred and scaled to a mean square of 1. `outputs` is
    /// `tasks × runs × points`, centred, and NaN where missing.
    pub(crate) fn fit(
        curves: &[&[f64]],
        outputs: &[f64],
        tasks: usize,
        points: usize,
        folds: &[usize],
    ) -> Result<Fitted<Self>> {
        let (inputs, size) = (curves.len(), folds.len() * points);
        assert!(size > 0 && outputs.len() == tasks * size && curves.iter().all(|curve| curve.len() == size));
        if !(1..=MOST_COEFFICIENTS).contains(&inputs) {
            let reason = format!("a convolution needs 1 to {MOST_COEFFICIENTS} input curves, not {inputs}");
            return Err(Error::config("tasks.trend", reason));
        }
        let lags = points.min(MOST_COEFFICIENTS / inputs);
        let width = inputs * lags;
        let (shape, folds) = (Shape { tasks: 1, runs: folds.len(), points }, members(folds));
        // A Gram matrix and a factor per fold, their total, and two copies of the outputs.
        let values = (2 * folds.len() + 1) as f64 * (width * width) as f64 + 2.0 * (tasks * size) as f64;
        limits::check_memory(8.0 * values, "the convolution trend")?;

        let rows = |tables: &[&[f64]], runs: &[usize]| {
            Vec::from_iter(tables.iter().map(|own| shape.select_runs(own, runs)))
        };
        let solution = ridge::fit(&Vec::from_iter(outputs.chunks(size)), |outputs| {
            let build = |runs: &Vec<usize>| {
                Equations::new(&slices(&rows(curves, runs)), rows(outputs, runs), points, lags)
            };
            let own: Vec<_> =
                folds.par_iter().with_min_len(ridge::folds_per_thread(width)).map(build).collect();
            (Equations::sum(&own), own)
        })?;
        let mut out_of_fold = vec![0.0; tasks * size];
        for (runs, filters) in folds.iter().zip(solution.held_out) {
            let predicted = Self { lags, filters }.apply(&slices(&rows(curves, runs)), points);
            for (at, curve) in predicted.chunks(points).enumerate() {
                out_of_fold[shape.index(at / runs.len(), runs[at % runs.len()], 0)..][..points]
                    .copy_from_slice(curve);
            }
        }
        Ok(Fitted { trend: Self { lags, filters: solution.all }, out_of_fold })
    }
}
