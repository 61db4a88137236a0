//! A causal convolution of the input curves, as a trend: `y_s(u) = Σ_d Σ_lag h_sd(lag) f_d(u − lag)`.

mod filter;
mod normal;
#[cfg(test)]
mod tests;

use rayon::prelude::*;

use super::ridge::{self, Equations};
use super::{Fitted, alike_in_gaps};
use crate::limits::check_memory;
use crate::tuning::MOST_COEFFICIENTS;
use crate::{Error, Result, sort};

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
    /// `tasks × runs × points`, centred, and NaN where missing. Tasks that miss the same values share their
    /// factorisations, and hence their penalty.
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
        let outputs: Vec<_> = outputs.chunks(size).collect();
        let folds = Fold::split(curves, points, folds);
        // A Gram matrix and a factor per fold, their total, and two copies of the outputs.
        let values = (2 * folds.len() + 1) as f64 * (width * width) as f64 + 2.0 * (tasks * size) as f64;
        check_memory(8.0 * values, "the convolution trend")?;

        let mut filters = vec![0.0; tasks * width];
        let mut out_of_fold = vec![0.0; tasks * size];
        for group in alike_in_gaps(&outputs) {
            let build = |fold: &Fold| {
                let outputs = group.iter().map(|&task| fold.rows(outputs[task], points)).collect();
                Equations::new(&fold.curves(), outputs, points, lags)
            };
            let equations: Vec<_> =
                folds.par_iter().with_min_len(ridge::folds_per_thread(width)).map(build).collect();
            let solution = ridge::cross_validate(&Equations::sum(&equations), &equations, size as f64)?;
            for (column, &task) in group.iter().enumerate() {
                filters[task * width..][..width].copy_from_slice(solution.all.col_as_slice(column));
                for (fold, held_out) in folds.iter().zip(&solution.held_out) {
                    let filters = held_out.col_as_slice(column).to_vec();
                    let predicted = Self { lags, filters }.apply(&fold.curves(), points);
                    for (run, curve) in fold.runs.iter().zip(predicted.chunks(points)) {
                        out_of_fold[task * size + run * points..][..points].copy_from_slice(curve);
                    }
                }
            }
        }
        Ok(Fitted { trend: Self { lags, filters }, out_of_fold })
    }
}

/// The runs of one fold, and their input curves.
struct Fold {
    runs: Vec<usize>,
    curves: Vec<Vec<f64>>,
}

impl Fold {
    fn split(curves: &[&[f64]], points: usize, numbers: &[usize]) -> Vec<Self> {
        let mut runs: Vec<_> = (0..numbers.len()).collect();
        sort::by(&mut runs, |&a, &b| numbers[a].cmp(&numbers[b]));
        let gather = |runs: &[usize]| {
            let mut fold = Self { runs: runs.to_vec(), curves: Vec::new() };
            fold.curves = curves.iter().map(|curve| fold.rows(curve, points)).collect();
            fold
        };
        runs.chunk_by(|&a, &b| numbers[a] == numbers[b]).map(gather).collect()
    }

    /// This fold's rows of a `runs × points` table.
    fn rows(&self, table: &[f64], points: usize) -> Vec<f64> {
        self.runs.iter().map(|run| &table[run * points..][..points]).collect::<Vec<_>>().concat()
    }

    fn curves(&self) -> Vec<&[f64]> {
        self.curves.iter().map(Vec::as_slice).collect()
    }
}
