//! Adds runs to a model.

use std::collections::HashSet;

use super::condition::{Training, check_fit_memory, condition};
use super::screen::{Screened, screen};
use super::state::outputs;
use super::{Model, Record, inputs};
use crate::data::Outputs;
use crate::data::resample::{resample_input, resample_outputs};
use crate::gp::Shape;
use crate::kernel::Distances;
use crate::{Dataset, Error, Result};

impl Model {
    /// The model with the runs of `data` added, and the same hyperparameters.
    ///
    /// The encodings, the spread of each task and any convolution filter count as hyperparameters. The mean
    /// and the calibration are computed again. A run whose id is taken gets a number after it.
    ///
    /// # Errors
    ///
    /// Those of [`predict`](Self::predict), or if `data` has no outputs or a task that the model has not.
    pub fn update(&self, data: &Dataset) -> Result<Self> {
        let (state, known) = (&self.state, self.state.outputs()?);
        if let Some(task) = outputs(data)?.tasks().iter().find(|task| !known.tasks().contains(task)) {
            return Err(Error::data(format!("the model has no task `{task}`; fit a new one to add a task")));
        }
        inputs::encode(&state.learnt.encoders, data)?;
        let mut notices = inputs::unused(&state.data, &state.learnt.encoders, data);
        let (all, old) = (join(&state.data, data)?, state.data.runs());
        check_fit_memory(&all, &state.config)?;
        let Screened { data: screened, kept, groups, .. } = screen(&all, &state.config, &mut notices)?;
        let renamed: Vec<_> =
            kept.iter().filter(|&&run| run >= old && all.ids()[run] != data.ids()[run - old]).collect();
        if !renamed.is_empty() {
            let names = inputs::list(renamed.iter().map(|&&run| all.ids()[run].as_str()));
            notices.push(format!("new runs whose ids were taken are now called {names}"));
        }

        let mut learnt = state.learnt.clone();
        learnt.baseline.recentre(outputs(&screened)?, &state.config);
        if let (Some(response), Some(filter)) = (learnt.baseline.response(data)?, &mut learnt.baseline.filter)
        {
            let held_out = Shape::of(known).append_runs(&filter.held_out, &response);
            filter.held_out = Shape::of(outputs(&all)?).select_runs(&held_out, &kept);
        }
        let earlier = (kept.get(old - 1) == Some(&(old - 1))).then_some(&*state.factors);
        let distances = Distances::new(&inputs::encode(&learnt.encoders, &screened)?);
        let record = Record { stages: state.record.stages.clone(), notices, ..Record::default() };
        let model = condition(
            state.config.clone(),
            Training { data: screened, groups, distances },
            learnt,
            earlier,
            record,
        )?;
        Ok(model.with_backend(self.posterior.system.backend.clone()))
    }
}

/// The outputs of `data` on the tasks and the grid of `known`.
pub(super) fn aligned_outputs(known: &Outputs, data: &Dataset) -> Result<Vec<f64>> {
    let (outputs, size) = (outputs(data)?, data.runs() * known.grid().size());
    if !outputs.tasks().iter().any(|task| known.tasks().contains(task)) {
        let [has, needs] =
            [outputs, known].map(|outputs| inputs::list(outputs.tasks().iter().map(String::as_str)));
        return Err(Error::data(format!("the data has the tasks {has}, but the model has {needs}")));
    }
    let values = resample_outputs(outputs, known.grid())?;
    let mut aligned = vec![f64::NAN; known.tasks().len() * size];
    for (name, curves) in known.tasks().iter().zip(aligned.chunks_mut(size)) {
        if let Some(task) = outputs.tasks().iter().position(|task| task == name) {
            curves.copy_from_slice(&values[task * size..][..size]);
        }
    }
    Ok(aligned)
}

/// The runs of `old`, then those of `new` on the same grids. A constant input that `new` lacks keeps its value.
fn join(old: &Dataset, new: &Dataset) -> Result<Dataset> {
    let mut builder = Dataset::builder().ids(distinct_ids(old.ids(), new.ids()));
    for input in old.inputs() {
        let more = match inputs::find(new, input.name()) {
            Some(more) => resample_input(more, input.grid())?,
            None => input.values()[..input.points()].repeat(new.runs()).into(),
        };
        let values = [input.values(), &more].concat();
        builder = match input.grid() {
            Some(grid) => builder.input(input.name(), grid, values),
            None => builder.scalar(input.name(), values),
        };
    }
    let known = outputs(old)?;
    let values = Shape::of(known).append_runs(known.values(), &aligned_outputs(known, new)?);
    for (task, curves) in known.tasks().iter().zip(values.chunks(values.len() / known.tasks().len())) {
        builder = builder.output(task, known.grid(), curves);
    }
    builder.build()
}

fn distinct_ids(old: &[String], new: &[String]) -> Vec<String> {
    let earlier: HashSet<_> = old.iter().collect();
    let mut taken: HashSet<_> = old.iter().chain(new).cloned().collect();
    let mut rename =
        |id: &String| (2..).map(|number| format!("{id} ({number})")).find(|name| taken.insert(name.clone()));
    let renamed =
        new.iter().filter_map(|id| if earlier.contains(id) { rename(id) } else { Some(id.clone()) });
    old.iter().cloned().chain(renamed).collect()
}
