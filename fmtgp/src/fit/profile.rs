//! `K_u` and `K_S` by likelihood, given `K_f` and no noise.
//!
//! For each `K_u` the best `K_S` is a mode Gram matrix, so only the grid's few parameters are searched.

use faer::Mat;
use kron_core::Structure;
use kron_core::backend::Tensor;

use super::restarts::Runner;
use super::search::Problem;
use super::space::{Role, Space};
use crate::gp::{POINTS, Parameters, RUNS, Shape, TASKS};
use crate::linalg::{self, Cholesky};
use crate::{Grid, Result};

/// A longer grid is cut into windows of at most this many points, which are taken as independent.
const WINDOW: usize = 256;

/// Consecutive points of the outputs, whitened along the runs.
struct Window {
    grid: Grid,
    shape: Shape,
    values: Tensor<f64>,
}

pub(super) struct Profile<'a> {
    problem: &'a Problem<'a>,
    windows: Vec<Window>,
    copies: usize,
    /// The share of its diagonal that is added to `K_S`, so that collinear tasks stay apart.
    ridge: f64,
    /// The variance given to a task that does not vary.
    floors: Vec<f64>,
}

/// Fits the grid's parameters in `space`, and sets `K_S` to go with them.
pub(super) fn fit_grid(
    runner: &mut Runner<'_>,
    problem: &Problem<'_>,
    space: &Space,
    outputs: &Tensor<f64>,
    copies: usize,
    restarts: usize,
) -> Result<Parameters> {
    let space = space.clone().only(Role::is_of_grid, false);
    let profile = Profile::new(problem, &space.start, outputs, copies)?;
    let starts = runner.starts(&space, restarts)?;
    let make = || |parameters: &Parameters| profile.evaluate(parameters);
    let mut parameters = runner.minimize("the grid and task covariances", &space, &starts, 1.0, make)?;
    parameters.tasks = profile.whiten(&parameters)?.tasks;
    Ok(parameters)
}

fn windows(
    problem: &Problem<'_>,
    parameters: &Parameters,
    outputs: &Tensor<f64>,
    copies: usize,
) -> Result<Vec<Window>> {
    let Problem { backend, prior, shape, .. } = *problem;
    let mut matrix = Mat::new();
    prior.run_matrix(problem.distances, parameters, &mut matrix, &mut Vec::new());
    let runs = backend.prepare(Cholesky::new(matrix.as_ref())?.lower.as_ref(), Structure::Lower)?;
    let count = shape.points.div_ceil(WINDOW);
    let window = |index: usize| -> Result<Window> {
        let points = index * shape.points / count..(index + 1) * shape.points / count;
        let part = shape.resized(POINTS, points.len());
        let selection = Mat::from_fn(points.len(), shape.points, |i, j| f64::from(points.start + i == j));
        let mut values = backend.zeros(copies * part.values())?;
        backend.product(
            &backend.prepare(selection.as_ref(), Structure::Dense)?,
            shape.mode(POINTS, copies)?,
            outputs,
            &mut values,
        )?;
        backend.solve(&runs, part.mode(RUNS, copies)?, &mut values)?;
        Ok(Window { grid: prior.grid.slice(points)?, shape: part, values })
    };
    (0..count).map(window).collect()
}

/// The outputs, whitened along runs and points.
struct Whitened {
    /// Each window's factor of `C`, and its values.
    windows: Vec<(Cholesky, Tensor<f64>)>,
    /// The best `K_S`.
    tasks: Mat<f64>,
    /// Which tasks vary.
    live: Vec<bool>,
}

impl<'a> Profile<'a> {
    pub(super) fn new(
        problem: &'a Problem<'a>,
        start: &Parameters,
        outputs: &Tensor<f64>,
        copies: usize,
    ) -> Result<Self> {
        let variances = linalg::diagonal(start.tasks.as_ref());
        Ok(Self {
            problem,
            windows: windows(problem, start, outputs, copies)?,
            copies,
            ridge: if problem.missing.is_empty() { 1e-8 } else { 1e-3 },
            floors: variances.iter().map(|variance| 1e-12 * variance.max(1e-280)).collect(),
        })
    }

    fn whiten(&self, parameters: &Parameters) -> Result<Whitened> {
        let Problem { backend, prior, shape, .. } = *self.problem;
        let (mut windows, mut gram) = (Vec::new(), Mat::<f64>::zeros(shape.tasks, shape.tasks));
        for window in &self.windows {
            let factor = Cholesky::new(prior.grid_matrix(parameters, &window.grid).as_ref())?;
            let mut values = backend.zeros(self.copies * window.shape.values())?;
            backend.copy(&window.values, &mut values)?;
            backend.solve(
                &backend.prepare(factor.lower.as_ref(), Structure::Lower)?,
                window.shape.mode(POINTS, self.copies)?,
                &mut values,
            )?;
            gram += backend.gram(window.shape.mode(TASKS, self.copies)?, &values, &values)?;
            windows.push((factor, values));
        }
        let live: Vec<_> = linalg::diagonal(gram.as_ref()).iter().map(|&sum| sum > 0.0).collect();
        let count = (shape.runs * shape.points) as f64;
        let tasks = linalg::map(gram.as_ref(), |i, j, sum| match i == j {
            true if live[i] => (1.0 + self.ridge) * sum / count,
            true => self.floors[i],
            false => sum / count,
        });
        Ok(Whitened { windows, tasks, live })
    }

    /// `½ (log|K_S| / tasks + log|C| / points)`, the loss per value but for a constant, and its gradient.
    pub(super) fn evaluate(&self, parameters: &Parameters) -> Result<(f64, Parameters)> {
        let Problem { backend, prior, shape, .. } = *self.problem;
        let Whitened { windows, tasks, live } = self.whiten(parameters)?;
        let (mut gradient, live) = (parameters.zeroed(), live.iter().filter(|&&live| live).count() as f64);
        if live == 0.0 {
            return Ok((0.0, gradient));
        }
        let tasks = Cholesky::new(tasks.as_ref())?;
        let mut loss = 0.5 * tasks.log_det() / live;
        let slope =
            linalg::map(
                tasks.inverse().as_ref(),
                |i, j, entry| if i == j { (1.0 + self.ridge) * entry } else { entry },
            );
        let mixing = backend.prepare(linalg::root(slope.as_ref())?.transpose(), Structure::Dense)?;
        let (share, count) = (0.5 / shape.points as f64, live * shape.runs as f64);
        for (window, (factor, white)) in self.windows.iter().zip(windows) {
            let points = window.shape.mode(POINTS, self.copies)?;
            let mut mixed = backend.zeros(self.copies * window.shape.values())?;
            backend.product(&mixing, window.shape.mode(TASKS, self.copies)?, &white, &mut mixed)?;
            backend.solve(
                &backend.prepare(factor.lower.transpose(), Structure::Upper)?,
                points,
                &mut mixed,
            )?;
            let (data, inverse) = (backend.gram(points, &mixed, &mixed)?, factor.inverse_lower());
            let weights = linalg::map(inverse.as_ref(), |i, j, entry| share * (entry - data[(i, j)] / count));
            loss += share * factor.log_det();
            let slopes = prior.grid_kernel.gradient(&parameters.grid, &window.grid, weights.as_ref());
            gradient.grid.iter_mut().zip(slopes).for_each(|(sum, slope)| *sum += slope);
            gradient.grid_nugget +=
                parameters.grid_nugget * linalg::diagonal(weights.as_ref()).iter().sum::<f64>();
        }
        Ok((loss, gradient))
    }
}
