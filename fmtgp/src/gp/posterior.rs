//! The process, conditioned on the training outputs, and what it says of runs that are left out.

use std::sync::{Arc, OnceLock};

use kron_core::{Covariance, Factorization, Plan, Solver};

use super::{
    Factors, OutputColumns, POINTS, Parameters, Prior, RUNS, Residuals, Shape, SharedBackend, cached, host,
};
use crate::tuning::FEW_MISSING;
use crate::{Result, limits, linalg};

/// The most multiply-adds spent on leaving out runs exactly where there are holes.
const EXACT_WORK: f64 = 1.5e10;
/// Filters cost a prediction for each group that is left out, and eigenvectors the cube of the points. So on a line of
/// more points than this, runs are left out in so many folds.
const FOLDED_POINTS: usize = 2000;
const FOLDS: usize = 8;
/// Past the exact limit, the preconditioner holds at most this many values.
const PRECONDITIONER_VALUES: f64 = 1.4e8;

/// A tensor of outputs with NaN where they are missing, and their model.
#[derive(Clone, Copy)]
pub(crate) struct Observations<'a> {
    pub(crate) prior: &'a Prior,
    pub(crate) parameters: &'a Parameters,
    pub(crate) values: &'a [f64],
    /// The most holes that are treated exactly.
    pub(crate) exact_limit: usize,
}

impl Observations<'_> {
    pub(super) fn shape(&self) -> Shape {
        let (tasks, points) = (self.parameters.noise.len(), self.prior.grid.size());
        Shape { tasks, runs: self.values.len() / (tasks * points), points }
    }

    pub(crate) fn condition(&self, solver: &Solver<f64>) -> Result<kron_core::Posterior<f64>> {
        let holes = solver.pattern().holes();
        let block = (holes.min(self.exact_limit) as f64).powi(2);
        let blocks =
            if holes > self.exact_limit { PRECONDITIONER_VALUES.min(1024.0 * holes as f64) } else { block };
        // Each factor gives a column for each of its indices that has a hole.
        let columns = self.prior.split.axes.iter().map(|axis| axis.grid.size() * axis.grid.size().min(holes));
        let values = blocks + 2.0 * block + columns.sum::<usize>() as f64;
        limits::check_memory(8.0 * values, "treating the missing values")?;
        solver.condition(&solver.upload(&self.prior.split.arrange(self.values))?).map_err(linalg::explain)
    }

    /// Predicts each of the `groups` of runs from all others.
    ///
    /// Where the exact form with holes costs too much, a model with no noise predicts each column from that column
    /// alone, and one with noise takes the filled values of other runs as observed.
    pub(crate) fn leave_out(
        &self,
        factors: &Factors,
        groups: &[Vec<usize>],
        latent: Option<&mut Residuals>,
    ) -> Result<Residuals> {
        let (solver, shape) = (self.restore(factors, &host())?, self.shape());
        let holes = solver.pattern().holes() as f64;
        let work = holes * holes * (groups.len() as f64 * holes / 6.0 + 2.0 * shape.values() as f64);
        let is_exact = solver.pattern().holes() <= self.exact_limit
            && work <= EXACT_WORK
            && !(self.parameters.has_noise() && holes < FEW_MISSING * shape.values() as f64);
        if let (Some(runs @ Factorization::Cholesky { .. }), false) = (&factors.0[RUNS].dense, is_exact) {
            return self.by_columns(runs, &solver, groups);
        }
        let solver = if is_exact { solver } else { solver.iterating()? };
        let whole = self.condition(&solver)?;
        let filled = (holes > 0.0).then(|| solver.without_holes().condition(&whole.filled()?)).transpose()?;
        let filled = filled.as_ref().unwrap_or(&whole);
        let posterior = if is_exact { &whole } else { filled };
        let is_long =
            solver.plan() == Plan::Filters && self.prior.split.sizes.iter().any(|&size| size > FOLDED_POINTS);
        let count = if is_long { groups.len().min(FOLDS) } else { groups.len() };
        let fold = |first: usize| groups[first..].iter().step_by(count).flatten().copied().collect();
        let found = posterior.leave_out(RUNS, &Vec::from_iter((0..count).map(fold)));
        let [errors, variances] = found.map_err(linalg::explain)?.map(|tensor| {
            let values = self.prior.split.restore(tensor.to_vec()?).into_iter().zip(self.values);
            Result::<_>::Ok(values.map(|(value, y)| if y.is_nan() { *y } else { value }).collect())
        });
        let left_out = Residuals { errors: errors?, variances: variances? };
        if let Some(latent) = latent {
            *latent = self.without_noise(filled, &left_out)?;
        }
        Ok(left_out)
    }

    /// What each run's own values add to the prediction of its curves without their noise, and its variance. Unlike the
    /// errors that are `left_out`, from which it comes, it is not ruled by the noise.
    fn without_noise(
        &self,
        posterior: &kron_core::Posterior<f64>,
        left_out: &Residuals,
    ) -> Result<Residuals> {
        let (shape, split) = (self.shape(), &self.prior.split);
        let forecast = posterior.at(&vec![None; POINTS + split.sizes.len()])?;
        let [mut errors, mut variances] =
            [forecast.mean()?.to_vec()?, forecast.variances(&[])?.to_vec()?].map(|own| split.restore(own));
        let (Parameters { noise, noise_shape, .. }, points) =
            (self.parameters, self.parameters.noise_shape.of_points(split));
        for (task, run, curve) in shape.curves_mut(&mut variances) {
            let (first, level) = (shape.index(task, run, 0), noise[task] * noise_shape.of_run(run));
            for ((at, variance), factor) in (first..).zip(curve).zip(&points) {
                errors[at] += left_out.errors[at] - self.values[at];
                let rest = left_out.variances[at] - level * factor - *variance;
                *variance = if rest > 0.0 { rest } else { f64::NAN };
            }
        }
        Ok(Residuals { errors, variances })
    }

    /// `runs` is their factor, in the order of the `solver`.
    fn by_columns(
        &self,
        runs: &Factorization,
        solver: &Solver<f64>,
        groups: &[Vec<usize>],
    ) -> Result<Residuals> {
        let (Self { prior, parameters, .. }, shape) = (self, self.shape());
        let mut places = Vec::from_iter(0..shape.runs);
        let order = solver.pattern().order(RUNS).map_or_else(|| places.clone(), <[_]>::to_vec);
        order.iter().enumerate().for_each(|(at, &run)| places[run] = at);
        let groups =
            Vec::from_iter(groups.iter().map(|own| Vec::from_iter(own.iter().map(|&run| places[run]))));
        let columns = OutputColumns::new(&shape.select_runs(self.values, &order), shape);
        let sorted = columns.leave_out(Covariance::factorized(runs), &groups, shape)?;
        let [errors, variances] =
            [sorted.errors, sorted.variances].map(|own| shape.select_runs(&own, &places));
        let mut residuals = Residuals { errors, variances };
        let on_grid = (prior.grid_kernel.variance(&parameters.grid) + parameters.grid_nugget)
            .powi(prior.split.sizes.len() as i32);
        for (task, _, curve) in shape.curves_mut(&mut residuals.variances) {
            curve.iter_mut().for_each(|variance| *variance *= parameters.tasks[(task, task)] * on_grid);
        }
        Ok(residuals)
    }
}

/// Nothing is computed, and nothing reaches the back end, before the first prediction.
#[derive(Debug)]
pub(crate) struct Posterior {
    pub(crate) backend: SharedBackend,
    pub(super) factors: Arc<Factors>,
    pub(super) values: Vec<f64>,
    exact_limit: usize,
    conditioned: OnceLock<kron_core::Posterior<f64>>,
}

impl Posterior {
    pub(crate) fn new(factors: Arc<Factors>, values: Vec<f64>, exact_limit: usize) -> Self {
        Self { backend: host(), factors, values, exact_limit, conditioned: OnceLock::new() }
    }

    /// The same posterior on another back end.
    pub(crate) fn on(self, backend: SharedBackend) -> Self {
        Self { backend, conditioned: OnceLock::new(), ..self }
    }

    pub(super) fn get(&self, prior: &Prior, parameters: &Parameters) -> Result<&kron_core::Posterior<f64>> {
        cached(&self.conditioned, || {
            let observations =
                Observations { prior, parameters, values: &self.values, exact_limit: self.exact_limit };
            observations.condition(&observations.restore(&self.factors, &self.backend)?)
        })
    }
}
