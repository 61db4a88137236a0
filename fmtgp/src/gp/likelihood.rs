//! The negative log marginal likelihood, and its gradient in the hyperparameters.

use kron_core::{Resident, Solver};

use super::{POINTS, Parameters, Prior, RUNS, RunFactor, SharedBackend, TASKS};
use crate::kernel::{self, Distances, TensorLayout};
use crate::{Result, linalg};

/// The likelihood of a tensor that stays on the back end.
pub(crate) struct Likelihood<'a> {
    backend: &'a SharedBackend,
    prior: &'a Prior,
    distances: &'a Distances,
    /// It has no holes.
    layout: &'a TensorLayout,
    /// Tensors whose quadratic forms are added: the outputs, then draws of any holes.
    outputs: &'a Resident<f64>,
    /// Whether `B` moves. If not, it is factorised once.
    runs_are_free: bool,
    runs: RunFactor,
    solver: Option<Solver<f64>>,
}

impl<'a> Likelihood<'a> {
    pub(crate) fn new(
        backend: &'a SharedBackend,
        (prior, distances): (&'a Prior, &'a Distances),
        (layout, outputs): (&'a TensorLayout, &'a Resident<f64>),
        runs_are_free: bool,
    ) -> Self {
        Self {
            backend,
            prior,
            distances,
            layout,
            outputs,
            runs_are_free,
            runs: RunFactor::empty(),
            solver: None,
        }
    }

    /// `−ln p(y)` and its gradient.
    pub(crate) fn evaluate(&mut self, parameters: &Parameters) -> Result<(f64, Parameters)> {
        let (pattern, refills_runs) = (&self.layout.pattern, self.runs_are_free || self.solver.is_none());
        if refills_runs {
            self.runs.fill(self.prior, self.distances, parameters);
        }
        let grid = parameters.grid_factors(&self.prior.split, &self.layout.recurrent);
        let leading = [Some(kernel::dense(&parameters.tasks)), refills_runs.then(|| self.runs.covariance())];
        let factors = Vec::from_iter(leading.into_iter().chain(grid.covariances().map(Some)));
        let solver =
            kernel::refill(&mut self.solver, self.backend, pattern, &factors, parameters.noise_term())?;
        let wanted = Vec::from_iter((0..factors.len()).map(|mode| mode != RUNS || self.runs_are_free));
        let derivatives =
            solver.gradient_of_white(solver.whiten(self.outputs)?, 1.0, &wanted).map_err(linalg::explain)?;

        // Those are of twice the loss.
        let (slopes, mut gradient) = (derivatives.factors(), parameters.zeroed());
        gradient.tasks = linalg::map(slopes[TASKS].as_ref(), |_, _, slope| 0.5 * slope);
        if self.runs_are_free {
            self.runs.chain((self.distances, parameters), &slopes[RUNS], 0.5, &mut gradient);
        }
        grid.chain(&slopes[POINTS..], 0.5, &mut gradient.grid, &mut gradient.grid_nugget);
        for (task, slope) in linalg::diagonal(derivatives.noise()[TASKS].as_ref()).into_iter().enumerate() {
            gradient.noise[task] = 0.5 * slope * parameters.noise[task];
        }
        Ok((0.5 * (derivatives.value() + pattern.observed() as f64 * std::f64::consts::TAU.ln()), gradient))
    }
}
