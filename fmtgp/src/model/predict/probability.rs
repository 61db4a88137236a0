//! The probability density of given output curves.

use std::f64::consts::TAU;

use faer::Mat;

use super::model::Model;
use crate::gp::Shape;
use crate::model::state::{on_tasks, out_of_range, outputs, points_to_score};
use crate::{Dataset, Error, Result, linalg};

impl Model {
    /// For each run of `data`, the logarithm of the density of its outputs, jointly over its tasks and points.
    ///
    /// The density is in the outputs' units, under the calibrated distribution that [`predict`](Self::predict) gives.
    /// Missing values, absent tasks and points beyond the model's grid are left out. `noise` has the variance of an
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
                let (seen, unit) = (transform.apply(value), transform.stretch(value));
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
            Ok(log_density(&terms, &covariance)? - log_units)
        };
        (0..shape.runs).map(of_run).collect()
    }
}

/// That of standardised errors. Each of the `terms` has its row of the `covariance`, its error and its deviation.
fn log_density(terms: &[(usize, f64, f64)], covariance: &Mat<f64>) -> Result<f64> {
    if terms.is_empty() {
        return Ok(0.0);
    }
    let correlation = Mat::from_fn(terms.len(), terms.len(), |i, j| match (terms[i], terms[j]) {
        _ if i == j => 1.0,
        ((row, _, left), (column, _, right)) => covariance[(row, column)] / left / right,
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
