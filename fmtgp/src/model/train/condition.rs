//! Conditions a model on its training runs, at given hyperparameters. All of it runs on the host, so the
//! model is the same from any back end.

use crate::config::{Config, Optimizer};
use crate::gp::Shape;
use crate::kernel::{Distances, Split};
use crate::model::calibrate::{calibrate, widest_gap};
use crate::model::predict::Model;
use crate::model::state::{
    Calibration, Learnt, Record, Solved, State, SuspectRuns, inputs, outputs, prior, split,
};
use crate::{Dataset, Result, limits};

/// Screened runs in the user's units, with the distances between them.
pub(super) struct Training {
    pub(super) data: Dataset,
    pub(super) replicates: Vec<usize>,
    pub(super) distances: Distances,
}

/// Refuses a fit that clearly cannot have its memory.
pub(super) fn check_fit_memory(data: &Dataset, config: &Config) -> Result<()> {
    let shape = Shape::of(outputs(data)?);
    let [tasks, runs, _] = shape.sizes().map(|size| (size as f64).powi(2));
    let terms = [config.grid.nugget != Some(0.0), config.tasks.noise.is_given()];
    let points = Split::new(config, outputs(data)?.grid())?.dense_entries(terms);
    // The matrices held at once, from the peak memory of fits of 1,500 runs.
    let copies = match (config.tasks.noise.is_given(), config.fit.optimizer) {
        (false, Optimizer::None) => 3.0,
        (false, _) => 6.0,
        _ => 7.0,
    };
    // The search keeps its last steps in every entry of a full task covariance. From fits of 600 tasks.
    let is_full = config.tasks.covariance.is_none() && config.tasks.rank.is_none();
    let steps = if is_full && config.fit.optimizer != Optimizer::None { 32.0 } else { 0.0 };
    let input_values: usize = data.inputs().iter().map(|input| input.values().len()).sum();
    let values = runs * data.inputs().len() as f64
        + copies * (tasks + runs + points)
        + steps * tasks
        + 8.0 * shape.values() as f64
        + 3.0 * input_values as f64;
    let Shape { tasks, runs, points } = shape;
    limits::check_memory(8.0 * values, &format!("fitting {tasks} tasks × {runs} runs × {points} points"))
}

/// `earlier` has each group's result for the first runs, which is extended where that is possible.
pub(super) fn condition(
    mut config: Config,
    training: Training,
    mut learnt: Learnt,
    earlier: Option<&[Solved]>,
    mut record: Record,
) -> Result<Model> {
    let Training { data, replicates, distances } = training;
    let seen = learnt.transforms.of_runs(&data)?;
    let (outputs, features) = (outputs(&seen)?, inputs::encode(&learnt.encoders, &seen)?);
    let (shape, grid) = (Shape::of(outputs), learnt.transforms.of_grid(outputs.grid(), outputs.grid())?);
    let widest_gap = widest_gap(&distances, &features, &learnt.length_scales(), &replicates);
    super::noise::settle(&mut learnt, (&seen, &grid), &mut config, &mut record.notices)?;
    let residuals = learnt.baseline.residuals(&seen)?;
    record.log_marginal_likelihood = -log_units(&learnt, &data)?;
    let (parts, mut solved) = (split(learnt.scopes(), residuals, shape), Vec::new());
    for (at, (group, values)) in learnt.groups.iter().zip(&parts).enumerate() {
        let (prior, earlier) =
            (prior(&config, learnt.baseline.trend, &group.scope, &grid)?, earlier.map(|all| &all[at]));
        let (parameters, notices) = (&group.parameters, &mut record.notices);
        let (own, likelihood) =
            Solved::new(&prior, &distances, parameters, values, earlier, &config, notices)?;
        record.log_marginal_likelihood += likelihood;
        solved.push(own);
    }
    drop((distances, grid));
    drop(seen);

    let (weights, scales) = (vec![1.0; solved.len()], vec![1.0; learnt.baseline.centre.len()]);
    let (calibration, suspects) =
        (Calibration { weights, scales, ..Calibration::default() }, SuspectRuns::default());
    let mut state =
        State { config, data, replicates, learnt, solved, calibration, widest_gap, suspects, record };
    let left_out = state.config.fit.calibrate.then(|| calibrate(&mut state, &features)).transpose()?;
    Model::new(state, features, parts, left_out)
}

/// The logarithm of the Jacobian from the standardised outputs to those of `data`, in the user's units.
fn log_units(learnt: &Learnt, data: &Dataset) -> Result<f64> {
    let values = outputs(data)?.values();
    let of_task = |(task, values): (usize, &[f64])| {
        let (observed, transform) =
            (values.iter().filter(|value| !value.is_nan()), learnt.transforms.tasks[task]);
        let stretch =
            observed.clone().filter(|_| transform.is_curved()).map(|&value| transform.stretch(value).ln());
        observed.count() as f64 * learnt.baseline.spreads[task].ln() + stretch.sum::<f64>()
    };
    Ok(values.chunks(values.len() / learnt.transforms.tasks.len()).enumerate().map(of_task).sum())
}
