//! Conditions a model on its training runs, at given hyperparameters. All of it runs on the host, so the
//! model is the same from any back end.

use super::baseline::out_of_range;
use super::group::split;
use super::prediction::Marginal;
use super::state::{outputs, prior};
use super::{Calibration, Group, Learnt, Model, Prediction, Record, Solved, State, SuspectRuns};
use super::{between, calibration, inputs, remoteness};
use crate::config::{Config, Noise, Optimizer};
use crate::data::Outputs;
use crate::gp::{Residuals, Shape};
use crate::kernel::{Distances, Split};
use crate::limits::check_memory;
use crate::{Dataset, Result};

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
    let terms = [config.grid.nugget != Some(0.0), config.tasks.noise != Noise::None];
    let points = Split::new(config, outputs(data)?.grid())?.dense_entries(terms);
    // The matrices held at once, from the peak memory of fits of 1,500 runs.
    let copies = match (&config.tasks.noise, config.fit.optimizer) {
        (Noise::None, Optimizer::None) => 3.0,
        (Noise::None, _) => 6.0,
        _ => 7.0,
    };
    let input_values: usize = data.inputs().iter().map(|input| input.values().len()).sum();
    let values = runs * data.inputs().len() as f64
        + copies * (tasks + runs + points)
        + 8.0 * shape.values() as f64
        + 3.0 * input_values as f64;
    check_memory(
        8.0 * values,
        &format!("fitting {} tasks × {} runs × {} points", shape.tasks, shape.runs, shape.points),
    )
}

/// `earlier` has each group's result for the first runs, which is extended where that is possible.
pub(super) fn condition(
    config: Config,
    training: Training,
    learnt: Learnt,
    earlier: Option<&[Solved]>,
    mut record: Record,
) -> Result<Model> {
    let Training { data, replicates, distances } = training;
    let seen = learnt.logarithms.of_runs(&data)?;
    let (outputs, features) = (outputs(&seen)?, inputs::encode(&learnt.encoders, &seen)?);
    let (shape, grid) = (Shape::of(outputs), learnt.logarithms.of_grid(outputs.grid(), outputs.grid())?);
    let widest_gap = remoteness::widest_gap(&distances, &features, &learnt.length_scales(), &replicates);
    let residuals = learnt.baseline.residuals(&seen)?;
    record.log_marginal_likelihood = -log_units(&learnt, outputs, &residuals);
    let (parts, mut solved) = (split(learnt.scopes(), residuals, shape), Vec::new());
    for (at, (group, values)) in learnt.groups.iter().zip(&parts).enumerate() {
        let (prior, earlier) =
            (prior(&config, learnt.baseline.trend, &group.scope, &grid)?, earlier.map(|all| &all[at]));
        let (own, likelihood) = Solved::new(
            &prior,
            &distances,
            &group.parameters,
            values,
            earlier,
            &config,
            &mut record.notices,
        )?;
        record.log_marginal_likelihood += likelihood;
        solved.push(own);
    }
    drop((distances, grid));
    drop(seen);

    let (weights, scales) = (vec![1.0; solved.len()], vec![1.0; learnt.baseline.centre.len()]);
    let (calibration, suspects) = (Calibration { weights, scales, roughness: None }, SuspectRuns::default());
    let mut state =
        State { config, data, replicates, learnt, solved, calibration, widest_gap, suspects, record };
    let left_out = state.config.fit.calibrate.then(|| calibrate(&mut state)).transpose()?;
    let mut model = Model::new(state, features, parts)?;
    model.left_out = left_out.map(Into::into).unwrap_or_default();
    Ok(model)
}

/// The logarithm of the Jacobian from the standardised `residuals` to the user's units.
fn log_units(learnt: &Learnt, outputs: &Outputs, residuals: &[f64]) -> f64 {
    let size = residuals.len() / outputs.tasks().len();
    let observed = residuals.chunks(size).map(|task| task.iter().filter(|value| !value.is_nan()).count());
    let spreads: f64 =
        observed.zip(&learnt.baseline.spreads).map(|(count, spread)| count as f64 * spread.ln()).sum();
    let logarithms = learnt.logarithms.tasks.iter().flat_map(|task| &outputs.values()[task * size..][..size]);
    spreads + logarithms.filter(|value| !value.is_nan()).sum::<f64>()
}

/// Sets the calibration, and gives the left-out predictions under it.
fn calibrate(state: &mut State) -> Result<Prediction> {
    let seen = state.learnt.logarithms.of_runs(&state.data)?;
    let (outputs, learnt) = (outputs(&seen)?, &state.learnt);
    let parts = group_residuals(state, outputs)?;
    let mut weights = vec![1.0; parts.len()];
    if learnt.scopes().any(|scope| scope.is_component()) {
        let total =
            |values: &[f64], power| values.iter().filter(|x| !x.is_nan()).map(|x| x.powi(power)).sum::<f64>();
        let weight = |part: &Residuals| total(&part.errors, 2) / total(&part.variances, 1);
        weights =
            parts.iter().map(weight).map(|weight| if weight.is_normal() { weight } else { 1.0 }).collect();
    }
    let residuals = joined(state, parts, &weights)?;
    let parameters = |task: usize| {
        let own = || learnt.groups.iter().filter(move |group| group.scope.has_task(task));
        own().map(|group| group.parameters_per_column).sum::<f64>() / own().count() as f64
    };
    let parameters: Vec<_> = (0..outputs.tasks().len()).map(parameters).collect();
    let squares: Vec<_> = residuals.errors.iter().zip(&residuals.variances).map(|(e, v)| e * e / v).collect();
    let scales =
        calibration::scales(&squares, outputs, &learnt.baseline.pinned, &parameters, &state.replicates);
    drop(squares);
    let grid = learnt.logarithms.of_grid(outputs.grid(), outputs.grid())?;
    let roughness = Some(between::roughness(outputs, &grid, &learnt.baseline.spreads, &residuals.errors));
    state.calibration = Calibration { weights, scales, roughness };
    predicted(state, outputs, &residuals)
}

/// Each training run as the others predict it.
pub(super) fn left_out(state: &State) -> Result<Prediction> {
    let seen = state.learnt.logarithms.of_runs(&state.data)?;
    let parts = group_residuals(state, outputs(&seen)?)?;
    predicted(state, outputs(&seen)?, &joined(state, parts, &state.calibration.weights)?)
}

/// Each group's leave-one-out errors and their variances, in standardised units.
fn group_residuals(state: &State, outputs: &Outputs) -> Result<Vec<Residuals>> {
    let parts =
        split(state.learnt.scopes(), state.learnt.baseline.held_out_residuals(outputs)?, Shape::of(outputs));
    let (learnt, grid) = (&state.learnt, state.learnt.logarithms.of_grid(outputs.grid(), outputs.grid())?);
    let leave_out = |((group, solved), values): ((&Group, &Solved), Vec<f64>)| {
        let prior = prior(&state.config, learnt.baseline.trend, &group.scope, &grid)?;
        solved.leave_out((&prior, &group.parameters), &values, &state.replicates, &state.config)
    };
    learnt.groups.iter().zip(&state.solved).zip(parts).map(leave_out).collect()
}

/// Their sum over the groups.
fn joined(state: &State, parts: Vec<Residuals>, weights: &[f64]) -> Result<Residuals> {
    let shape = Shape::of(state.outputs()?);
    let mut sum = Residuals { errors: vec![0.0; shape.values()], variances: vec![0.0; shape.values()] };
    for ((scope, mut part), weight) in state.learnt.scopes().zip(parts).zip(weights) {
        part.variances.iter_mut().for_each(|variance| *variance *= weight);
        scope.add(&part.errors, 1, &mut sum.errors, shape);
        scope.add(&part.variances, 2, &mut sum.variances, shape);
    }
    state.learnt.baseline.fill_pinned(&mut sum.errors, 0.0);
    Ok(sum)
}

/// The `residuals` of `outputs`, which are as the model sees them, as a prediction in the user's units.
fn predicted(state: &State, outputs: &Outputs, residuals: &Residuals) -> Result<Prediction> {
    let shape = Shape::of(outputs);
    let mut prediction = Prediction::empty(state.data.ids(), outputs.tasks(), outputs.grid());
    let units = prediction.units(state)?;
    let scatter = (!state.learnt.logarithms.tasks.is_empty()).then(|| state.learnt.baseline.scatter(outputs));
    for (task, unit) in units.iter().enumerate() {
        let (spread, scales) =
            (state.learnt.baseline.spreads[task], &state.calibration.scales[task * shape.points..]);
        let indices = shape.index(task, 0, 0)..shape.index(task + 1, 0, 0);
        for (index, scale) in indices.zip(scales[..shape.points].iter().cycle()) {
            let value = outputs.values()[index];
            let sd =
                if value.is_nan() { value } else { spread * (scale * residuals.variances[index].sqrt()) };
            let skew =
                scatter.as_ref().map_or(sd, |all| sd.min(all[task * shape.points + index % shape.points]));
            let marginal = Marginal { location: value - spread * residuals.errors[index], skew, sd };
            if !prediction.set(index, marginal, unit) && !value.is_nan() {
                return Err(out_of_range(&outputs.tasks()[task]));
            }
        }
    }
    Ok(prediction)
}
