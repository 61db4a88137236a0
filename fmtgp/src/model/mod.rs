//! The fitted model: from a data set, through the search and the conditioning, to predictions.

mod baseline;
mod calibration;
mod condition;
mod inputs;
mod prediction;
mod query;
mod reach;
mod screen;
mod search;
mod state;
mod summary;
mod trainer;
mod update;

use std::sync::{Arc, OnceLock};

use kron_core::backend::Backend;

pub(crate) use baseline::{Baseline, Filter};
pub use prediction::Prediction;
pub use query::Query;
pub(crate) use state::{Learnt, Record, State};
pub use summary::{InputSummary, Summary};
pub use trainer::Trainer;

use crate::fit::Stage;
use crate::gp::{Posterior, Prior, System, cached, host};
use crate::kernel::Features;
use crate::{Config, Dataset, Result};

/// A Gaussian process, conditioned on its training runs.
#[derive(Debug)]
pub struct Model {
    state: State,
    prior: Prior,
    /// The training runs, encoded.
    features: Features,
    posterior: Posterior,
    left_out: OnceLock<Prediction>,
}

impl Model {
    /// Fits a model to `data` on the CPU. A [`Trainer`] can also watch the fit, or run it on another back end.
    ///
    /// # Errors
    ///
    /// If the data has no outputs, too few runs or a task with no value, a setting does not suit it, the fit
    /// needs more memory than there is, or every restart fails.
    pub fn fit(data: &Dataset, config: &Config) -> Result<Self> {
        Trainer::new(config).fit(data)
    }

    /// `state` must be consistent: its sizes agree, and it has outputs.
    pub(crate) fn from_state(state: State) -> Result<Self> {
        let prior = state.learnt.prior(&state.config, state.outputs()?.grid());
        let features = inputs::encode(&state.learnt.encoders, &state.data)?;
        let missing = state.learnt.baseline.missing(state.outputs()?, state.factors.shape());
        let system = System::new(host(), state.factors.clone());
        let posterior = Posterior::new(system, state.filled.clone(), missing, state.config.fit.exact_missing);
        Ok(Self { state, prior, features, posterior, left_out: OnceLock::new() })
    }

    pub(crate) fn state(&self) -> &State {
        &self.state
    }

    /// Moves later predictions to `backend`.
    #[must_use]
    pub fn with_backend(mut self, backend: Arc<dyn Backend<f64>>) -> Self {
        self.posterior = self.posterior.on(backend);
        self
    }

    /// The mean and standard deviation of each run of `data`, on the training grid. Its outputs are not used.
    ///
    /// # Errors
    ///
    /// If `data` lacks an input of the model, or its curves do not cover the training range.
    pub fn predict(&self, data: &Dataset) -> Result<Prediction> {
        self.at(data).predict()
    }

    /// The process at the inputs of `data`: for another grid, samples or a joint covariance.
    pub fn at<'a>(&'a self, data: &'a Dataset) -> Query<'a> {
        Query::new(self, data)
    }

    /// Each run of [`training_data`](Self::training_data) as the others predict it, at the fitted hyperparameters.
    ///
    /// Replicates are left out together. Mean and standard deviation are NaN where the value was missing.
    pub fn leave_one_out(&self) -> Result<&Prediction> {
        cached(&self.left_out, || condition::left_out(&self.state, &condition::residuals(&self.state)?))
    }

    /// The runs that the model rests on: those given, less any repeated or empty ones.
    pub fn training_data(&self) -> &Dataset {
        &self.state.data
    }

    /// The settings of the fit.
    pub fn config(&self) -> &Config {
        &self.state.config
    }

    /// `ln p` of the observed outputs, in their own units, given the trend and before any calibration.
    pub fn log_marginal_likelihood(&self) -> f64 {
        self.state.record.log_marginal_likelihood
    }

    /// What the fit or update left out, changed or could not reach, in plain words.
    pub fn notices(&self) -> &[String] {
        &self.state.record.notices
    }

    /// How the optimiser converged, stage by stage.
    pub fn history(&self) -> &[Stage] {
        &self.state.record.stages
    }

    /// The training mean curves, `tasks × points`.
    pub(crate) fn mean_curves(&self) -> Vec<f64> {
        let curves = |outputs| baseline::mean_curves(outputs, self.state.factors.shape());
        self.state.data.outputs().map_or_else(Vec::new, curves)
    }

    /// The outputs of `data` on the model's tasks and grid, NaN where they are missing or not recorded.
    pub(crate) fn truth(&self, data: &Dataset) -> Result<Vec<f64>> {
        update::aligned_outputs(self.state.outputs()?, data)
    }
}
