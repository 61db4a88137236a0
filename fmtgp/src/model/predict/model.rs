//! A state, with all that its predictions need.

use std::sync::{Arc, OnceLock};

use kron_core::backend::Backend;

use super::aligned::Aligned;
use super::prediction::Prediction;
use crate::fit::Stage;
use crate::gp::{Prior, Residuals, Shape, cached, members};
use crate::kernel::Features;
use crate::model::calibrate::{self, TrainingDomain};
use crate::model::state::{Process, State, inputs, prior, split};
use crate::{Config, Dataset, Grid, Result};

/// A Gaussian process, conditioned on its training runs.
#[derive(Debug)]
pub struct Model {
    pub(crate) state: State,
    /// The training runs, encoded.
    pub(crate) features: Features,
    /// One for each group of outputs.
    pub(crate) processes: Vec<Process>,
    /// The tasks whose predictions come from their aligned curves, in place of those processes.
    pub(crate) aligned: Option<Box<Aligned>>,
    /// Whether its two models transform nothing, and have this one's encoders and runs, so that they share distances.
    pub(super) shares_inputs: bool,
    pub(super) domain: TrainingDomain,
    pub(super) cache: Cache,
}

/// What is found when it is first needed.
#[derive(Debug, Default)]
pub(super) struct Cache {
    left_out: OnceLock<Prediction>,
    /// The standard deviation of the training outputs at each task and point.
    pub(super) scatter: OnceLock<Vec<f64>>,
    /// For each group, the weights of the training runs in its mean.
    pub(super) run_weights: OnceLock<Vec<Vec<f64>>>,
    pub(super) white_share: OnceLock<f64>,
}

impl Model {
    /// `state` must be consistent: its sizes agree, and it has outputs.
    pub(crate) fn from_state(state: State) -> Result<Self> {
        let (learnt, seen) = (&state.learnt, state.learnt.transforms.of_runs(&state.data)?);
        let features = inputs::encode(&learnt.encoders, &seen)?;
        let parts = split(learnt.scopes(), learnt.baseline.residuals(&seen)?, Shape::of(state.outputs()?));
        drop(seen);
        Self::new(state, features, parts, None)
    }

    /// `parts` are each group's residuals at the training runs. `left_out` saves finding those errors again.
    pub(crate) fn new(
        state: State,
        features: Features,
        parts: Vec<Vec<f64>>,
        left_out: Option<Residuals>,
    ) -> Result<Self> {
        let left_out = left_out.map(|residuals| Prediction::of_left_out(&state, &residuals)).transpose()?;
        let (learnt, config, grid) = (&state.learnt, &state.config, state.outputs()?.grid());
        let grid = learnt.transforms.of_grid(grid, grid)?;
        // Beside noise, `τ` is what the kernel misses of the true curves, unless replicates show that runs scatter.
        let keeps_nugget = state.calibration.latent_scales.is_some()
            && members(&state.replicates).len() == state.replicates.len();
        let process = |((scope, solved), values)| {
            let prior = Prior { keeps_nugget, ..prior(config, learnt.baseline.trend, scope, &grid)? };
            Ok(Process::new(prior, solved, values, config))
        };
        let processes = learnt.scopes().zip(&state.solved).zip(parts).map(process).collect::<Result<_>>()?;
        let domain = TrainingDomain::new(learnt, &features, state.widest_gap);
        let cache = Cache { left_out: left_out.map(Into::into).unwrap_or_default(), ..Cache::default() };
        Ok(Self { state, features, processes, aligned: None, shares_inputs: false, domain, cache })
    }

    /// `left_out` is what [`leave_one_out`](Self::leave_one_out) then gives, if that is known.
    pub(crate) fn set_aligned(&mut self, aligned: Option<Aligned>, left_out: Option<Prediction>) {
        let shares = |part: &Self| {
            let learnt = &part.state.learnt;
            let is_plain =
                learnt.transforms.inputs.is_empty() && learnt.transforms.changed().next().is_none();
            is_plain
                && learnt.encoders == self.state.learnt.encoders
                && part.features.inputs == self.features.inputs
        };
        self.shares_inputs =
            aligned.as_ref().is_some_and(|own| own.places.is_some() && own.models().all(shares));
        (self.aligned, self.cache.white_share) = (aligned.map(Box::new), OnceLock::new());
        self.cache.left_out = left_out.map(Into::into).unwrap_or_default();
    }

    /// The training grid as the kernel sees it.
    pub(crate) fn kernel_grid(&self) -> &Grid {
        &self.processes[0].prior.grid
    }

    /// Moves later predictions to `backend`.
    #[must_use]
    pub fn with_backend(mut self, backend: Arc<dyn Backend<f64>>) -> Self {
        self.aligned = self.aligned.map(|own| {
            let moved = |part: Self| part.with_backend(backend.clone());
            Box::new(Aligned { places: own.places.map(moved), values: moved(own.values), ..*own })
        });
        self.processes = self.processes.into_iter().map(|process| process.on(backend.clone())).collect();
        self
    }

    /// Each run of [`training_data`](Self::training_data) as the others predict it, at the fitted hyperparameters.
    ///
    /// Replicates are left out together. Mean and standard deviation are NaN where the value was missing.
    pub fn leave_one_out(&self) -> Result<&Prediction> {
        cached(&self.cache.left_out, || {
            let prediction = Prediction::of_left_out(&self.state, &calibrate::left_out(&self.state)?)?;
            let Some(aligned) = &self.aligned else { return Ok(prediction) };
            Ok(aligned.replace(self, &aligned.left_out(self)?, prediction))
        })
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
