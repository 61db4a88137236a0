//! An earlier model's choices and hyperparameters, as the start of a fit.

use super::contest::Contest;
use crate::config::{Candidates, Config, Trend};
use crate::fit::FitData;
use crate::gp::Parameters;
use crate::model::predict::Model;
use crate::model::state::{Scope, Transforms, inputs, outputs};
use crate::{Dataset, Error, Result};

/// `config` with one start, and with the `model`'s trend where that is left to the fit. Refuses `data` of other tasks.
pub(super) fn settings(model: &Model, data: &Dataset, config: &Config) -> Result<Config> {
    let (given, known) = (outputs(data)?.tasks(), model.state.outputs()?.tasks());
    if known != given {
        let [has, needs] = [given, known].map(|tasks| inputs::list(tasks.iter().map(String::as_str)));
        return Err(Error::data(format!(
            "the data has the tasks {has}, but the model to start from has {needs}"
        )));
    }
    let (mut config, baseline) = (config.clone(), &model.state.learnt.baseline);
    let is_open = baseline.trend == Trend::Convolution || config.fit.candidates == Candidates::Auto;
    if config.tasks.trend == Trend::Auto && is_open && baseline.response.is_some() {
        config.tasks.trend = baseline.trend;
    }
    config.fit.restarts = 1;
    Ok(config)
}

/// The transforms that the settings give, with the `model`'s where those leave them open and they admit the data.
pub(super) fn transforms(model: &Model, contest: &Contest<'_>) -> Result<Transforms> {
    let (data, config, earlier) = (&contest.data, contest.config(), &model.state.learnt.transforms);
    let mut given = Transforms::given(data, config)?;
    let (Some(outputs), Candidates::Auto) = (data.outputs(), config.fit.candidates) else { return Ok(given) };
    let is_positive = |values: &[f64]| !values.iter().any(|&value| value <= 0.0);
    for input in earlier.inputs.iter().filter_map(|(name, _)| inputs::find(data, name)) {
        let is_open = config.inputs.log.of(input.name()).is_none();
        if is_open && input.grid().is_none() && is_positive(input.values()) {
            given.toggle(input);
        }
    }
    let tasks = outputs.tasks().iter().zip(outputs.values().chunks(data.runs() * outputs.grid().size()));
    for (task, (name, values)) in tasks.enumerate().filter(|_| contest.tasks_are_free()) {
        let own = earlier.tasks[task].widened(values);
        if config.tasks.log.of(name).is_none() && values.iter().all(|&value| own.admits(value)) {
            given.tasks[task] = own;
        }
    }
    Ok(given)
}

/// The hyperparameters of the `model`'s group `scope`, or else of its first, for a fit of this `data` under these
/// `transforms`. What does not carry over is empty or zero.
pub(super) fn parameters(
    model: &Model,
    scope: &Scope,
    data: &FitData<'_>,
    transforms: &Transforms,
) -> Parameters {
    let learnt = &model.state.learnt;
    let at = learnt.scopes().position(|own| own == scope);
    let (mut parameters, earlier) =
        (learnt.groups[at.unwrap_or(0)].parameters.clone(), &model.processes[at.unwrap_or(0)].prior);
    let scale = |name: &&str| {
        let input = learnt.encoders.iter().position(|encoder| encoder.name == *name);
        input.map_or(0.0, |input| parameters.length_scales[input])
    };
    parameters.length_scales = data.inputs.iter().map(scale).collect();
    if transforms.grid != learnt.transforms.grid
        || data.prior.grid_kernel.parameters() != earlier.grid_kernel.parameters()
    {
        parameters.grid.clear();
    }
    if at.is_none() {
        (parameters.tasks, parameters.noise) = (faer::Mat::new(), Vec::new());
    }
    parameters
}
