//! Runs that each have a few readings at their own places, which no common grid holds without making values up.

use std::collections::HashMap;

use super::condition::{Training, condition};
use crate::kernel::Distances;
use crate::model::predict::{Aligned, Model, readings, run_of};
use crate::model::select::observed::traces;
use crate::model::state::{Record, Trace, outputs};
use crate::tuning::{MOST_RUNS, NOISE_POINTS};
use crate::{Config, Dataset, Grid, Result, sort};

/// For each run, those at which it has a reading of any task.
type Places = Vec<Vec<f64>>;

/// Those of some `runs` of `given`, and their curves as `tasks × runs`.
fn places(model: &Model, given: &Dataset, runs: &[usize]) -> Result<(Places, Vec<Vec<Trace>>)> {
    let tasks = 0..model.state.outputs()?.tasks().len();
    let curves = tasks.map(|task| traces(model, task, given, runs)).collect::<Result<Vec<_>>>()?;
    let of_run = |run: usize| sort::distinct(curves.iter().flat_map(|task| &task[run].places).copied());
    Ok(((0..runs.len()).map(of_run).collect(), curves))
}

/// Whether those runs were interpolated or are mostly blank, and have so few readings that one dense factor takes them.
pub(super) fn are_few(model: &Model, given: &Dataset, runs: &[usize]) -> Result<bool> {
    let values = model.state.outputs()?.values();
    let missing = values.iter().filter(|value| value.is_nan()).count();
    if outputs(given)?.steps().is_none() && 2 * missing <= values.len() {
        return Ok(false);
    }
    let count: usize = places(model, given, runs)?.0.iter().map(Vec::len).sum();
    Ok(count <= MOST_RUNS.min(NOISE_POINTS * runs.len()))
}

/// A run for each reading, for runs at these positions in `given` and in the `model`.
pub(super) fn rows(model: &Model, given: &Dataset, [runs, known]: [Vec<usize>; 2]) -> Result<Dataset> {
    let ((places, curves), selected) =
        (places(model, given, &runs)?, model.state.data.select_inputs(&known)?);
    let mut values = readings(&model.state.learnt.transforms.of_inputs(&selected), &places)?;
    for (name, curves) in model.state.outputs()?.tasks().iter().zip(&curves) {
        let mut column = Vec::new();
        for (places, own) in places.iter().zip(curves) {
            let find = |at: &f64| own.places.binary_search_by(|own| own.total_cmp(at));
            column.extend(places.iter().map(|at| find(at).map_or(f64::NAN, |at| own.values[at])));
        }
        values = values.output(name, &Grid::line([0.0])?, column);
    }
    values.build()
}

/// The model of the readings of all runs of the `model`. They are these `runs` of `given`.
pub(super) fn fit(
    model: &Model,
    (given, runs): (&Dataset, Vec<usize>),
    mut config: Config,
    fit: &dyn Fn(&Dataset, &Config) -> Result<Model>,
) -> Result<Aligned> {
    let values = rows(model, given, [runs, Vec::from_iter(0..model.state.data.runs())])?;
    config.fit.calibrate = false;
    let (tasks, values) = (outputs(&values)?.tasks().len(), by_run(&fit(&values, &config)?, model)?);
    let (tasks, scales) = ((0..tasks).map(|task| (task, 0.0)).collect(), vec![1.0; tasks]);
    Ok(Aligned { tasks, places: None, values, scales })
}

/// The model of readings `part`, calibrated with each run of the `model` left out whole.
pub(super) fn by_run(part: &Model, model: &Model) -> Result<Model> {
    let (state, mut config) = (&part.state, part.config().clone());
    let numbers = HashMap::<_, _>::from_iter(
        model.state.data.ids().iter().map(String::as_str).zip(&model.state.replicates),
    );
    let mut seen = HashMap::new();
    let number = |id: &String| {
        let next = seen.len();
        *seen.entry(numbers.get(run_of(id))).or_insert(next)
    };
    let (replicates, distances) =
        (state.data.ids().iter().map(number).collect(), Distances::new(&part.features));
    config.fit.calibrate = true;
    let training = Training { data: state.data.clone(), replicates, distances };
    condition(config, training, state.learnt.clone(), None, Record::default())
}
