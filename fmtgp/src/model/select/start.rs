//! An earlier model's choices and hyperparameters, as the start of a fit.

use crate::config::{Candidates, Config, Trend};
use crate::data::Outputs;
use crate::gp::{Parameters, Prior};
use crate::model::predict::Model;
use crate::model::state::{Scope, Transforms, inputs};
use crate::{Dataset, Error, Result};

pub(crate) struct WarmStart<'a> {
    pub(super) model: &'a Model,
}

impl<'a> WarmStart<'a> {
    /// Refuses a `model` of other tasks than the `outputs`.
    pub(crate) fn new(model: &'a Model, outputs: &Outputs) -> Result<Self> {
        let known = model.state.outputs()?.tasks();
        if known != outputs.tasks() {
            let [has, needs] =
                [outputs.tasks(), known].map(|tasks| inputs::list(tasks.iter().map(String::as_str)));
            return Err(Error::data(format!(
                "the data has the tasks {has}, but the model to start from has {needs}"
            )));
        }
        Ok(Self { model })
    }

    /// `config` with one start, and with the model's trend where that is left to the fit.
    pub(super) fn settings(&self, config: &Config) -> Config {
        let (mut config, trend) = (config.clone(), self.model.state.learnt.baseline.trend);
        let is_open = trend == Trend::Convolution || config.fit.candidates == Candidates::Auto;
        if config.tasks.trend == Trend::Auto && is_open && self.model.state.learnt.baseline.response.is_some()
        {
            config.tasks.trend = trend;
        }
        config.fit.restarts = 1;
        config
    }

    /// Adds the model's transforms to those `given`, where `config` leaves them open and they admit `data`.
    pub(super) fn transforms(
        &self,
        mut given: Transforms,
        data: &Dataset,
        config: &Config,
        free_tasks: bool,
    ) -> Transforms {
        let (Some(outputs), Candidates::Auto) = (data.outputs(), config.fit.candidates) else { return given };
        let earlier = &self.model.state.learnt.transforms;
        let is_positive = |values: &[f64]| !values.iter().any(|&value| value <= 0.0);
        for input in earlier.inputs.iter().filter_map(|(name, _)| inputs::find(data, name)) {
            let is_open = config.inputs.log.of(input.name()).is_none();
            if is_open && input.grid().is_none() && is_positive(input.values()) {
                given.toggle(input);
            }
        }
        let tasks = outputs.tasks().iter().zip(outputs.values().chunks(data.runs() * outputs.grid().size()));
        for (task, (name, values)) in tasks.enumerate().filter(|_| free_tasks) {
            let own = earlier.tasks[task].widened(values);
            if config.tasks.log.of(name).is_none() && values.iter().all(|&value| own.admits(value)) {
                given.tasks[task] = own;
            }
        }
        given
    }

    /// The hyperparameters of the model's group `scope`, or else of its first, for a fit of these `inputs` under
    /// this `prior` and these `transforms`. What does not carry over is empty or zero.
    pub(super) fn parameters(
        &self,
        scope: &Scope,
        inputs: &[&str],
        prior: &Prior,
        transforms: &Transforms,
    ) -> Parameters {
        let learnt = &self.model.state.learnt;
        let at = learnt.scopes().position(|own| own == scope);
        let (mut parameters, earlier) =
            (learnt.groups[at.unwrap_or(0)].parameters.clone(), &self.model.processes[at.unwrap_or(0)].prior);
        let scale = |name: &&str| {
            let input = learnt.encoders.iter().position(|encoder| encoder.name == *name);
            input.map_or(0.0, |input| parameters.length_scales[input])
        };
        parameters.length_scales = inputs.iter().map(scale).collect();
        if transforms.grid != learnt.transforms.grid
            || prior.grid_kernel.parameters() != earlier.grid_kernel.parameters()
        {
            parameters.grid.clear();
        }
        if at.is_none() {
            (parameters.tasks, parameters.noise) = (faer::Mat::new(), Vec::new());
        }
        parameters
    }
}
