//! Adds runs to a model.

use std::collections::HashSet;

use super::condition::{Training, check_fit_memory, condition};
use super::screen::{Screened, screen};
use super::{align, outliers};
use crate::data::resample::resample_input;
use crate::gp::Shape;
use crate::kernel::Distances;
use crate::model::predict::Model;
use crate::model::state::{Record, inputs, join, on_tasks, outputs};
use crate::{Dataset, Error, Result};

impl Model {
    /// Every run that the model keeps: its [`training_data`](Self::training_data), then any that are
    /// [`set_aside`](Self::set_aside). A new fit of these judges them all again.
    ///
    /// # Errors
    ///
    /// If together they are past a limit.
    pub fn all_runs(&self) -> Result<Dataset> {
        self.set_aside().map_or_else(|| Ok(self.state.data.clone()), |aside| join(&self.state.data, aside))
    }

    /// The model with the runs of `data` added, and the same hyperparameters.
    ///
    /// The encodings, the spread of each task and all that the fit chose count as hyperparameters. The mean
    /// and the calibration are computed again. A run whose id is taken gets a number after it, and one that looks
    /// spoilt is treated as `fit.suspects` says.
    ///
    /// # Errors
    ///
    /// Those of [`predict`](Self::predict), or if `data` has no outputs, a task that the model has not,
    /// or a value with no logarithm where the model takes one.
    pub fn update(&self, data: &Dataset) -> Result<Self> {
        let (state, known) = (&self.state, self.state.outputs()?);
        if let Some(task) = outputs(data)?.tasks().iter().find(|task| !known.tasks().contains(task)) {
            return Err(Error::data(format!("the model has no task `{task}`; fit a new one to add a task")));
        }
        inputs::encode(&state.learnt.encoders, &state.learnt.transforms.of_inputs(data))?;
        let mut notices = inputs::ignored(&state.data, &state.learnt.encoders, data)?;
        let kept = self.ends().map_or("", |_| ". Predictions of ends use all of it, but `refit` would not");
        notices.extend(
            inputs::dropped("the outputs' grid", outputs(data)?.grid(), known.grid()).map(|own| own + kept),
        );
        let taken = state.data.ids().iter().chain(self.set_aside().map_or(&[][..], Dataset::ids));
        let new = aligned(&state.data, data, distinct_ids(taken, data.ids()), &mut notices)?;
        let mut model = outliers::admit(self, &new, |new| self.extended(new))?;
        align::extend(&mut model, self, (data, new.ids()))?;
        let kept: HashSet<_> =
            model.state.data.ids().iter().chain(model.set_aside().map_or(&[][..], Dataset::ids)).collect();
        let renamed = new.ids().iter().zip(data.ids()).filter(|(id, given)| id != given && kept.contains(id));
        let renamed: Vec<_> = renamed.map(|(id, _)| id.as_str()).collect();
        if !renamed.is_empty() {
            let names = inputs::list(renamed.into_iter());
            notices.push(format!("new runs whose ids were taken are now called {names}"));
        }
        model.state.record.notices.splice(..0, notices);
        Ok(model.with_backend(self.processes[0].backend()))
    }

    /// The model conditioned on its runs and any `new` ones, which have its inputs, tasks and grids.
    pub(super) fn extended(&self, new: Option<&Dataset>) -> Result<Self> {
        let (state, old) = (&self.state, self.state.data.runs());
        let all = new.map_or_else(|| Ok(state.data.clone()), |new| join(&state.data, new))?;
        check_fit_memory(&all, &state.config)?;
        let mut record = Record { notices: Vec::new(), ..state.record.clone() };
        let Screened { data, kept, replicates, .. } = screen(&all, &state.config, &mut record.notices)?;

        let (mut learnt, known) = (state.learnt.clone(), state.outputs()?);
        if let (Some(new), Some(response)) = (new, &mut learnt.baseline.response) {
            let added = response.apply(&learnt.transforms.of_inputs(new), known.grid())?;
            let held_out = Shape::of(known).append_runs(&response.held_out, &added);
            response.held_out = Shape::of(outputs(&all)?).select_runs(&held_out, &kept);
        }
        learnt.transforms.widen(outputs(&data)?);
        let seen = learnt.transforms.of_runs(&data)?;
        learnt.baseline.recentre(outputs(&seen)?, &state.config);
        let distances = Distances::new(&inputs::encode(&learnt.encoders, &seen)?);
        drop(seen);
        let earlier = (kept.get(old - 1) == Some(&(old - 1))).then_some(&state.solved[..]);
        condition(state.config.clone(), Training { data, replicates, distances }, learnt, earlier, record)
    }
}

/// The runs of `new` under these `ids`, with the inputs, tasks and grids of `old`. A constant input that `new` lacks
/// keeps its value.
fn aligned(old: &Dataset, new: &Dataset, ids: Vec<String>, notices: &mut Vec<String>) -> Result<Dataset> {
    let mut builder = Dataset::builder().ids(ids);
    for input in old.inputs() {
        let values = match inputs::find(new, input.name()) {
            Some(more) => resample_input(more, input.grid())?.into_owned(),
            None => input.values()[..input.points()].repeat(new.runs()),
        };
        builder = builder.like(input, values);
    }
    let (known, more) = (outputs(old)?, outputs(new)?);
    match (known.noise(), more.of_noise()) {
        (Some(_), Some(noise)) => {
            let placed = on_tasks(known.tasks(), &noise, known.grid(), &mut Vec::new())?;
            builder = builder.noise_of(known.tasks(), Some(&placed));
        }
        (Some(_), None) => {
            notices.push("the new runs have no known noise, and get the mean of the others'".into())
        }
        (None, Some(_)) => {
            notices.push("the model has no known noise, so that of the new runs is not used".into())
        }
        (None, None) => {}
    }
    builder.outputs_like(known, &on_tasks(known.tasks(), more, known.grid(), notices)?).build()
}

/// The `new` ids, with a number after each that is among the `old`.
fn distinct_ids<'a>(old: impl Iterator<Item = &'a String>, new: &[String]) -> Vec<String> {
    let earlier: HashSet<_> = old.collect();
    let mut taken: HashSet<_> = earlier.iter().map(|&id| id.clone()).chain(new.iter().cloned()).collect();
    let mut rename =
        |id: &String| (2..).map(|number| format!("{id} ({number})")).find(|name| taken.insert(name.clone()));
    new.iter().filter_map(|id| if earlier.contains(id) { rename(id) } else { Some(id.clone()) }).collect()
}
