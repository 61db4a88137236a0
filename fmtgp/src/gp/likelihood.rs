//! The negative log marginal likelihood, and its gradient in the hyperparameters.

use kron_core::{Covariance, Resident, Solver};

use super::{POINTS, Parameters, Prior, RUNS, RunFactor, SharedBackend, TASKS};
use crate::kernel::{self, Distances, TensorLayout};
use crate::{Result, linalg};

/// What the second mode of the tensor holds.
#[derive(Clone, Copy)]
pub(crate) enum Runs<'a> {
    /// Runs at these distances, whose `B` moves.
    Free(&'a Distances),
    /// The same where it does not, so it is factorised once.
    Fixed(&'a Distances),
    /// Independent combinations of runs. Each has the first variance, plus `τ` times the second.
    Independent(&'a [[f64; 2]]),
}

/// The likelihood of a tensor that stays on the back end.
pub(crate) struct Likelihood<'a> {
    backend: &'a SharedBackend,
    prior: &'a Prior,
    /// It has no holes.
    layout: &'a TensorLayout,
    /// Tensors whose quadratic forms are added: the outputs, then draws of any holes.
    outputs: &'a Resident<f64>,
    runs: Runs<'a>,
    factor: RunFactor,
    solver: Option<Solver<f64>>,
}

impl<'a> Likelihood<'a> {
    pub(crate) fn new(
        backend: &'a SharedBackend,
        (prior, runs): (&'a Prior, Runs<'a>),
        (layout, outputs): (&'a TensorLayout, &'a Resident<f64>),
    ) -> Self {
        Self { backend, prior, layout, outputs, runs, factor: RunFactor::empty(), solver: None }
    }

    /// `−ln p(y)` and its gradient.
    pub(crate) fn evaluate(&mut self, parameters: &Parameters) -> Result<(f64, Parameters)> {
        let pattern = &self.layout.pattern;
        let variances: Vec<f64>;
        let runs = match self.runs {
            Runs::Fixed(_) if self.solver.is_some() && parameters.noise_shape.runs.is_empty() => None,
            Runs::Fixed(distances) | Runs::Free(distances) => {
                self.factor.fill(self.prior, distances, parameters);
                Some(self.factor.covariance())
            }
            Runs::Independent(parts) => {
                variances = parts.iter().map(|[own, weight]| own + parameters.nugget * weight).collect();
                Some(Covariance::diagonal(&variances))
            }
        };
        let grid = parameters.grid_factors(&self.prior.split, &self.layout.recurrent);
        let leading = [Some(kernel::dense(&parameters.tasks)), runs];
        let factors = Vec::from_iter(leading.into_iter().chain(grid.covariances().map(Some)));
        let solver =
            kernel::refill(&mut self.solver, self.backend, pattern, &factors, &parameters.noise_terms())?;
        let wanted = Vec::from_iter(
            (0..factors.len()).map(|mode| mode != RUNS || !matches!(self.runs, Runs::Fixed(_))),
        );
        let derivatives =
            solver.gradient_of_white(solver.whiten(self.outputs)?, 1.0, &wanted).map_err(linalg::explain)?;

        // Those are of twice the loss.
        let (slopes, mut gradient) = (derivatives.factors(), parameters.zeroed());
        gradient.tasks = linalg::map(slopes[TASKS].as_ref(), |_, _, slope| 0.5 * slope);
        match self.runs {
            Runs::Free(distances) => {
                self.factor.chain((distances, parameters), &slopes[RUNS], 0.5, &mut gradient)
            }
            Runs::Fixed(_) => {}
            Runs::Independent(parts) => {
                let terms =
                    parts.iter().zip(slopes[RUNS].col_as_slice(0)).map(|([_, weight], slope)| weight * slope);
                gradient.nugget = 0.5 * parameters.nugget * terms.sum::<f64>();
            }
        }
        grid.chain(&slopes[POINTS..], 0.5, &mut gradient.grid, &mut gradient.grid_nugget);
        for (task, slope) in derivatives.noise_variances(TASKS).into_iter().enumerate() {
            gradient.noise[task] = 0.5 * slope * parameters.noise[task];
        }
        Ok((0.5 * (derivatives.value() + pattern.observed() as f64 * std::f64::consts::TAU.ln()), gradient))
    }
}
