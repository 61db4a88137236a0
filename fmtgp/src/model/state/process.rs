//! One group's Kronecker process, conditioned on its training runs. The model reaches the algebra through this.

use std::sync::Arc;

use crate::gp::{
    self, Factors, Forecast, Observations, OutputColumns, Parameters, Posterior, Prior, Residuals, RunFactor,
    Shape, SharedBackend, Target,
};
use crate::kernel::{Distances, Features};
use crate::{Config, Result, linalg};

/// What conditioning computes, and a model file keeps.
#[derive(Clone, Debug)]
pub(crate) struct Solved(pub(crate) Arc<Factors>);

#[derive(Debug)]
pub(crate) struct Process {
    pub(crate) prior: Prior,
    posterior: Posterior,
}

impl Solved {
    /// Conditions on `values`, on the host, and gives their log likelihood. `earlier` is the result for the first
    /// runs, which is extended where that is possible.
    pub(crate) fn new(
        prior: &Prior,
        distances: &Distances,
        parameters: &Parameters,
        values: &[f64],
        earlier: Option<&Self>,
        config: &Config,
        notices: &mut Vec<String>,
    ) -> Result<(Self, f64)> {
        let observations = Observations { prior, parameters, values, exact_limit: config.fit.exact_missing };
        let solver = observations.factorize(distances, earlier.map(|earlier| &*earlier.0))?;
        let (factors, posterior) = (Factors::of(&solver)?, observations.condition(&solver)?);
        for (jitter, name) in
            factors.jitter().into_iter().zip(["between tasks", "between runs", "along the grid"])
        {
            if jitter > 0.0 {
                notices.push(format!(
                    "the covariance {name} is singular, so jitter of {jitter:.0e} times its diagonal was added"
                ));
            }
        }
        if !posterior.has_converged() {
            let notice =
                "the iterative solve for the missing values did not converge; raise `fit.exact_missing`";
            notices.push(notice.to_owned());
        }
        if let Some(reached) = posterior.convergence() {
            notices.push(format!(
                "{} values are missing{}, more than `fit.exact_missing`: the likelihood and their share of the variance are approximate, and they were filled iteratively, to a relative residual of {:.0e}",
                solver.pattern().holes(),
                if parameters.has_noise() { "" } else { " other than by runs cut short" },
reached.residual()
            ));
        } else if let Some(draws) = observations.draws(solver.pattern().holes()) {
            notices.push(format!(
                "the missing values' share of each variance is estimated from {draws} random draws"
            ));
        }
        Ok((Self(Arc::new(factors)), posterior.log_likelihood().map_err(linalg::explain)?))
    }

    /// What was added to the diagonals for tasks, runs and points.
    pub(crate) fn jitter(&self) -> [f64; 3] {
        self.0.jitter()
    }

    /// The errors of `values` when each set of `replicates` is left out, and their variances. With noise, `latent` gets
    /// the same for the curves without it.
    pub(crate) fn leave_out(
        &self,
        (prior, parameters): (&Prior, &Parameters),
        values: &[f64],
        replicates: &[usize],
        config: &Config,
        latent: Option<&mut Residuals>,
    ) -> Result<Residuals> {
        let observations = Observations { prior, parameters, values, exact_limit: config.fit.exact_missing };
        observations.leave_out(&self.0, &gp::members(replicates), latent)
    }
}

impl Process {
    /// `values` are those that `solved` was computed from.
    pub(crate) fn new(prior: Prior, solved: &Solved, values: Vec<f64>, config: &Config) -> Self {
        Self { prior, posterior: Posterior::new(solved.0.clone(), values, config.fit.exact_missing) }
    }

    pub(crate) fn on(self, backend: SharedBackend) -> Self {
        Self { posterior: self.posterior.on(backend), ..self }
    }

    pub(crate) fn backend(&self) -> SharedBackend {
        self.posterior.backend.clone()
    }

    pub(crate) fn forecast<'a>(
        &'a self,
        parameters: &'a Parameters,
        training: &'a Features,
        target: Target<'a>,
    ) -> Result<Forecast<'a>> {
        Forecast::new(&self.posterior, &self.prior, parameters, training, target)
    }
}

/// The errors of `values` and their variances when each set of `replicates` is left out, with each column predicted
/// from itself alone. It needs only the kernel between runs, and is exact for complete outputs with no noise.
pub(crate) fn column_errors(
    prior: &Prior,
    distances: &Distances,
    parameters: &Parameters,
    (values, shape): (&[f64], Shape),
    replicates: &[usize],
) -> Result<Residuals> {
    let runs = RunFactor::new(prior, distances, parameters);
    OutputColumns::new(values, shape).leave_out(runs.covariance(), &gp::members(replicates), shape)
}
