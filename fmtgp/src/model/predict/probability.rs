//! The probability density of given output curves.

use std::f64::consts::TAU;

use faer::Mat;

use super::model::Model;
use crate::gp::{Shape, cached};
use crate::model::state::{on_tasks, out_of_range, outputs, points_to_score};
use crate::trend::thinned;
use crate::tuning::{SAMPLE_POINTS, SAMPLE_TASKS};
use crate::{Dataset, Error, Result, linalg};

impl Model {
    /// For each run of `data`, the logarithm of the density of its outputs, jointly over its tasks and points.
    ///
    /// The density is in the outputs' units, under the calibrated distribution that [`predict`](Self::predict) gives.
    /// Its correlations are weakened as far as the left-out runs call for. Missing values, absent tasks and points beyond the model's grid are left out. `noise` has the variance of an
    /// independent error of measurement for each task of the model, or is empty for none. For a task that is taken by its
    /// logarithm, that error is carried to the logarithm to first order.
    ///
    /// A value that the model rules out gives −∞: one that is not positive in such a task, or with no noise, another one
    /// where all training runs had the same. A run costs the cube of its number of values.
    ///
    /// # Errors
    ///
    /// Those of [`predict`](Self::predict), or if `data` has no task of the model, or `noise` is not as above.
    pub fn log_probability(&self, data: &Dataset, noise: &[f64]) -> Result<Vec<f64>> {
        let (known, given) = (self.state.outputs()?, outputs(data)?);
        let count = known.tasks().len();
        if ![0, count].contains(&noise.len())
            || !noise.iter().all(|variance| variance.is_finite() && *variance >= 0.0)
        {
            return Err(Error::data(format!(
                "the noise needs a finite variance of at least 0 for each of the {count} tasks, not {noise:?}"
            )));
        }
        let grid = points_to_score(given.grid(), known.grid())?;
        let grid = grid.as_ref().unwrap_or(known.grid());
        let values = on_tasks(known.tasks(), given, grid, &mut Vec::new())?;
        let shape = Shape { tasks: count, runs: data.runs(), points: grid.size() };
        let of_run = |run: usize| {
            let value = |task: usize, point: usize| values[shape.index(task, run, point)];
            let tasks: Vec<_> =
                (0..count).filter(|&task| (0..shape.points).any(|at| !value(task, at).is_nan())).collect();
            let points: Vec<_> =
                (0..shape.points).filter(|&at| tasks.iter().any(|&task| !value(task, at).is_nan())).collect();
            if tasks.is_empty() {
                return Ok(0.0);
            }
            let (marginals, covariance) =
                self.at(&data.select_inputs(&[run])?).on_grid(grid).joint(&tasks, &points)?;
            let (mut terms, mut log_units) = (Vec::new(), 0.0);
            for (row, marginal) in marginals.iter().enumerate() {
                let (task, point) = (tasks[row / points.len()], points[row % points.len()]);
                let (value, transform) = (value(task, point), self.state.learnt.transforms.tasks[task]);
                if value.is_nan() {
                    continue;
                }
                let (seen, unit) = (transform.apply(value, marginal.location), transform.stretch(value));
                let noise = noise.get(task).map_or(0.0, |variance| variance / unit / unit);
                let (error, sd) = (seen - marginal.location, (covariance[(row, row)] + noise).sqrt());
                if !transform.admits(value) || sd == 0.0 && error != 0.0 {
                    return Ok(f64::NEG_INFINITY);
                } else if !sd.is_finite() {
                    return Err(out_of_range(&known.tasks()[task]));
                } else if sd > 0.0 {
                    terms.push((row, error / sd, sd));
                    log_units += unit.ln() + sd.ln();
                }
            }
            Ok(log_density(&terms, &covariance, 1.0 - self.white_share()?)? - log_units)
        };
        (0..shape.runs).map(of_run).collect()
    }

    /// The share of each variance that a density takes as independent of all others.
    ///
    /// A smooth kernel all but rules out rough errors, and one that occurs then rules a joint density. So the share is
    /// the one under which the left-out runs are most likely. Noise does the same by itself.
    fn white_share(&self) -> Result<f64> {
        let (state, outputs) = (&self.state, self.state.outputs()?);
        if !state.config.fit.calibrate || state.learnt.groups[0].parameters.has_noise() {
            return Ok(0.0);
        }
        let find = || {
            let (shape, left_out, first) =
                (Shape::of(outputs), self.leave_one_out()?, state.data.select_inputs(&[0])?);
            let tasks = thinned(shape.tasks, SAMPLE_TASKS / 8);
            let width = (2 * SAMPLE_POINTS / tasks.len()).min(shape.points);
            // For each mode of the correlations: its variance, and the mean square of the left-out errors along it.
            let mut modes = Vec::new();
            for window in thinned(shape.points.div_ceil(width), 4) {
                let points = Vec::from_iter(((window * width).min(shape.points - width)..).take(width));
                let covariance = self.at(&first).prior(true).joint(&tasks, &points)?.1;
                let rows =
                    Vec::from_iter((0..covariance.nrows()).filter(|&row| covariance[(row, row)].is_normal()));
                let error = |run: usize, &row: &usize| {
                    let index = shape.index(tasks[row / width], run, points[row % width]);
                    let ((task, location, sd), value) = (left_out.seen(index), outputs.values()[index]);
                    (state.learnt.transforms.tasks[task].apply(value, location) - location) / sd
                };
                // A gap would look like a rough error, so runs with one count only if all have one.
                let is_whole = |&run: &usize| rows.iter().all(|row| error(run, row).is_finite());
                let whole = Vec::from_iter((0..shape.runs).filter(is_whole));
                let runs = if whole.is_empty() { Vec::from_iter(0..shape.runs) } else { whole };
                let errors = Mat::from_fn(runs.len(), rows.len(), |i, j| {
                    Some(error(runs[i], &rows[j])).filter(|own| own.is_finite()).unwrap_or(0.0)
                });
                let sd = |at: usize| covariance[(rows[at], rows[at])].sqrt();
                let correlation = Mat::from_fn(rows.len(), rows.len(), |i, j| {
                    covariance[(rows[i], rows[j])] / sd(i) / sd(j)
                });
                if !rows.is_empty() {
                    let (variances, vectors) = linalg::eigen(correlation.as_ref())?;
                    let along = linalg::product(errors.as_ref(), vectors.as_ref());
                    modes.extend(
                        variances
                            .into_iter()
                            .zip(along.col_iter().map(|own| own.squared_norm_l2() / runs.len() as f64)),
                    );
                }
            }
            let loss = |share: &f64| -> f64 {
                let variance = |own: f64| (1.0 - share) * own.max(0.0) + share;
                modes.iter().map(|&(own, square)| variance(own).ln() + square / variance(own)).sum()
            };
            Ok((0..40)
                .map(|step| 0.5_f64.powi(step))
                .min_by(|a, b| loss(a).total_cmp(&loss(b)))
                .unwrap_or(0.0))
        };
        cached(&self.white_share, find).copied()
    }
}

/// That of standardised errors. Each of the `terms` has its row of the `covariance`, its error and its deviation.
/// The correlations are multiplied by `kept`.
fn log_density(terms: &[(usize, f64, f64)], covariance: &Mat<f64>, kept: f64) -> Result<f64> {
    if terms.is_empty() {
        return Ok(0.0);
    }
    let correlation = Mat::from_fn(terms.len(), terms.len(), |i, j| match (terms[i], terms[j]) {
        _ if i == j => 1.0,
        ((row, _, left), (column, _, right)) => kept * covariance[(row, column)] / left / right,
    });
    let (factor, mut errors) =
        (linalg::cholesky(correlation.as_ref())?, Mat::from_fn(terms.len(), 1, |i, _| terms[i].1));
    factor.solve_lower(errors.as_mut())?;
    let squares: f64 = errors.col_as_slice(0).iter().map(|error| error * error).sum();
    // Errors that overflow leave NaN, and no density.
    Ok(if squares.is_nan() {
        f64::NEG_INFINITY
    } else {
        -0.5 * (squares + factor.log_det() + terms.len() as f64 * TAU.ln())
    })
}
