//! The fitted model: from a data set, through the search and the conditioning, to predictions.

mod baseline;
mod between;
mod calibration;
mod candidates;
mod condition;
mod forecasts;
mod group;
mod inputs;
mod jacobian;
mod logarithms;
mod marginals;
mod mean;
mod prediction;
mod probability;
mod process;
mod query;
mod remoteness;
mod response;
mod rounding;
mod screen;
mod search;
mod start;
mod state;
mod summary;
mod suspects;
mod trainer;
mod update;

use std::sync::{Arc, OnceLock};

use kron_core::backend::Backend;

pub(crate) use baseline::{Baseline, mean_curves};
pub(crate) use calibration::Calibration;
pub(crate) use group::{Group, Scope};
pub(crate) use inputs::dropped;
pub use jacobian::Jacobian;
pub(crate) use logarithms::{Logarithms, can_warp};
pub use prediction::Prediction;
pub(crate) use process::Solved;
pub use query::Query;
pub(crate) use response::{Regression, Response, memory_states};
pub(crate) use state::{Learnt, Record, State, prior};
pub use summary::{GroupSummary, InputSummary, Summary};
pub(crate) use suspects::{Suspect, SuspectRuns};
pub use trainer::Trainer;
pub(crate) use update::on_tasks;

use self::process::Process;
use self::remoteness::TrainingDomain;
use crate::fit::Stage;
use crate::gp::{Shape, cached};
use crate::kernel::Features;
use crate::{Config, Dataset, Grid, Result};

/// A Gaussian process, conditioned on its training runs.
#[derive(Debug)]
pub struct Model {
    state: State,
    /// The training runs, encoded.
    features: Features,
    /// One for each group of outputs.
    processes: Vec<Process>,
    domain: TrainingDomain,
    left_out: OnceLock<Prediction>,
    /// The standard deviation of the training outputs at each task and point.
    scatter: OnceLock<Vec<f64>>,
    /// For each group, the weights of the training runs in its mean.
    run_weights: OnceLock<Vec<Vec<f64>>>,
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
        let (learnt, seen) = (&state.learnt, state.learnt.logarithms.of_runs(&state.data)?);
        let features = inputs::encode(&learnt.encoders, &seen)?;
        let parts =
            group::split(learnt.scopes(), learnt.baseline.residuals(&seen)?, Shape::of(state.outputs()?));
        drop(seen);
        Self::new(state, features, parts)
    }

    /// `parts` are each group's residuals at the training runs.
    fn new(state: State, features: Features, parts: Vec<Vec<f64>>) -> Result<Self> {
        let (learnt, config, grid) = (&state.learnt, &state.config, state.outputs()?.grid());
        let grid = learnt.logarithms.of_grid(grid, grid)?;
        let process = |((scope, solved), values)| {
            Ok(Process::new(prior(config, learnt.baseline.trend, scope, &grid)?, solved, values, config))
        };
        let processes = learnt.scopes().zip(&state.solved).zip(parts).map(process).collect::<Result<_>>()?;
        let domain = TrainingDomain::new(learnt, &features, state.widest_gap);
        Ok(Self {
            state,
            features,
            processes,
            domain,
            left_out: OnceLock::new(),
            scatter: OnceLock::new(),
            run_weights: OnceLock::new(),
        })
    }

    /// The training grid as the kernel sees it.
    fn kernel_grid(&self) -> &Grid {
        &self.processes[0].prior.grid
    }

    pub(crate) fn state(&self) -> &State {
        &self.state
    }

    /// Moves later predictions to `backend`.
    #[must_use]
    pub fn with_backend(mut self, backend: Arc<dyn Backend<f64>>) -> Self {
        self.processes = self.processes.into_iter().map(|process| process.on(backend.clone())).collect();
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
        cached(&self.left_out, || condition::left_out(&self.state))
    }

    /// The runs that the model rests on: those given, less any repeated or empty ones and any set aside.
    pub fn training_data(&self) -> &Dataset {
        &self.state.data
    }

    /// The runs that look spoilt and that the model keeps but does not rest on. [`notices`](Self::notices) say why.
    pub fn set_aside(&self) -> Option<&Dataset> {
        self.state.suspects.set_aside.as_ref()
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
}
