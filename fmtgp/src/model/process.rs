//! One group's Kronecker process, conditioned on its training runs. The model reaches the algebra through this.

use std::sync::Arc;

use faer::Mat;

use crate::config::Config;
use crate::gp::{
    self, Columns, Factors, Forecast, Gaps, Parameters, Posterior, Prior, Residuals, Shape, SharedBackend,
    System, Target, host,
};
use crate::kernel::{Distances, Features};
use crate::linalg::{self, Cholesky};
use crate::{Error, Result};

/// What conditioning computes, and a model file keeps.
#[derive(Clone, Debug)]
pub(crate) struct Solved {
    pub(crate) factors: Arc<Factors>,
    /// The conditional mean of each missing value, in the tensor's order.
    pub(crate) gaps: Vec<f64>,
}

#[derive(Debug)]
pub(super) struct Process {
    pub(super) prior: Prior,
    posterior: Posterior,
}

impl Solved {
    /// Conditions on `values`, on the host, and gives their log likelihood. `earlier` is the result for the first
    /// runs, which is extended where that is possible.
    pub(super) fn new(
        prior: &Prior,
        distances: &Distances,
        parameters: &Parameters,
        values: &[f64],
        earlier: Option<&Self>,
        config: &Config,
        notices: &mut Vec<String>,
    ) -> Result<(Self, f64)> {
        let factors = Arc::new(match earlier {
            Some(earlier) => earlier.factors.extended(prior, distances, parameters)?,
            None => Factors::of(prior, distances, parameters)?,
        });
        for (jitter, name) in
            factors.jitter().into_iter().zip(["between tasks", "between runs", "along the grid"])
        {
            if jitter > 0.0 {
                notices.push(format!(
                    "the covariance {name} is singular, so jitter of {jitter:.0e} times its diagonal was added"
                ));
            }
        }
        let (system, missing) = (System::new(host(), factors.clone()), Gaps::find(values, factors.shape()));
        let (gaps, mut filled) = (Gaps::new(&system, &missing, config.fit.exact_missing)?, values.to_vec());
        if !gaps.fill(&mut filled)? {
            notices.push(
                "the iterative solve for the missing values did not converge; raise `fit.exact_missing`"
                    .to_owned(),
            );
        }
        if !gaps.is_exact() {
            notices.push(format!(
                "{} values are missing, more than `fit.exact_missing`: the likelihood and their share of the variance are approximate",
                missing.len()
            ));
        }
        let likelihood = gaps.log_likelihood(&filled)?;
        if !(likelihood.is_finite() && filled.iter().all(|value| value.is_finite())) {
            return Err(Error::fit(
                "the likelihood passes the range of 64-bit numbers: check the units against the settings",
            ));
        }
        let gaps = filled.iter().zip(values).filter(|(_, value)| value.is_nan()).map(|(&filled, _)| filled);
        Ok((Self { gaps: gaps.collect(), factors }, likelihood))
    }

    /// What was added to the diagonals for tasks, runs and points.
    pub(super) fn jitter(&self) -> [f64; 3] {
        self.factors.jitter()
    }

    /// The errors of `values` when each set of `replicates` is left out, and their variances.
    pub(super) fn leave_out(
        &self,
        values: &[f64],
        replicates: &[usize],
        config: &Config,
    ) -> Result<Residuals> {
        let system = System::new(host(), self.factors.clone());
        gp::leave_out(&system, values, &gp::members(replicates), config.fit.exact_missing)
    }
}

impl Process {
    /// `values` are those that `solved` was computed from.
    pub(super) fn new(prior: Prior, solved: &Solved, mut values: Vec<f64>, config: &Config) -> Result<Self> {
        let missing = Gaps::find(&values, solved.factors.shape());
        if missing.len() != solved.gaps.len() {
            return Err(Error::data("`gaps` must have a number for each missing value"));
        }
        values
            .iter_mut()
            .filter(|value| value.is_nan())
            .zip(&solved.gaps)
            .for_each(|(value, &gap)| *value = gap);
        let system = System::new(host(), solved.factors.clone());
        Ok(Self { prior, posterior: Posterior::new(system, values, missing, config.fit.exact_missing) })
    }

    pub(super) fn on(self, backend: SharedBackend) -> Self {
        Self { posterior: self.posterior.on(backend), ..self }
    }

    pub(super) fn backend(&self) -> SharedBackend {
        self.posterior.system.backend.clone()
    }

    pub(super) fn forecast<'a>(
        &'a self,
        parameters: &'a Parameters,
        training: &'a Features,
        target: Target<'a>,
    ) -> Result<Forecast<'a>> {
        Forecast::new(&self.posterior, &self.prior, parameters, training, target)
    }
}

/// The errors of `values` when each set of `replicates` is left out, with each column predicted from itself alone.
/// It needs only the kernel between runs, and is exact for complete outputs with no noise.
pub(super) fn column_errors(
    prior: &Prior,
    distances: &Distances,
    parameters: &Parameters,
    (values, shape): (&[f64], Shape),
    replicates: &[usize],
) -> Result<Vec<f64>> {
    let mut matrix = Mat::new();
    prior.run_matrix(distances, parameters, &mut matrix, &mut Vec::new());
    let precision = Cholesky::new(matrix.as_ref())?.inverse();
    let [errors, _] = Columns::new(values, shape).leave_out(precision.as_ref(), &gp::members(replicates))?;
    Ok((0..shape.tasks)
        .flat_map(|task| linalg::row_major(errors.subcols(task * shape.points, shape.points)))
        .collect())
}
