//! The errors of the training runs when each is left out, and the calibration that they give.

use super::design::{self, Design};
use super::{between, intervals};
use crate::data::Outputs;
use crate::gp::{Residuals, Shape};
use crate::kernel::{Distances, Features};
use crate::model::state::{
    Calibration, Category, Group, Solved, State, Sweep, column_errors, mean, outputs, prior, split,
};
use crate::tuning::SAMPLE_RUNS;
use crate::{Result, linalg, sort};

/// Sets the calibration, and gives what [`left_out`] would.
pub(crate) fn calibrate(state: &mut State, features: &Features) -> Result<Residuals> {
    let seen = state.learnt.transforms.of_runs(&state.data)?;
    let (outputs, learnt) = (outputs(&seen)?, &state.learnt);
    let mut latent = Vec::new();
    if learnt.groups.iter().all(|group| group.parameters.has_noise()) {
        latent.resize_with(learnt.groups.len(), Residuals::default);
    }
    let parts = group_residuals(state, outputs, &state.replicates, &mut latent)?;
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
    let scales_of = |Residuals { errors, variances }: &Residuals| {
        let squares = Vec::from_iter(errors.iter().zip(variances).map(|(e, v)| e * e / v));
        let (layout, pinned) = ((Shape::of(outputs), outputs.grid()), &learnt.baseline.pinned);
        intervals::scales(&squares, layout, pinned, &parameters, &state.replicates)
    };
    let latent = (!latent.is_empty()).then(|| joined(state, latent, &weights)).transpose()?;
    let (scales, latent_scales) = (scales_of(&residuals), latent.as_ref().map(scales_of));
    let without =
        |numbers: &[usize]| joined(state, group_residuals(state, outputs, numbers, &mut [])?, &weights);
    let design = Design::new(&state.data, &learnt.encoders, features, &state.replicates)?;
    let mut sweeps = Vec::new();
    if !design.sweeps.is_empty() {
        let runs = sort::thinned(features.runs, SAMPLE_RUNS);
        let sample = (&runs[..], &Distances::new(&features.select(&runs)));
        let by_columns = |numbers| {
            let parts = column_residuals(state, outputs, sample, numbers)?;
            joined(state, parts, &weights).map(|sum| scales_of(&sum))
        };
        let on_levels = by_columns(&state.replicates)?;
        for (input, levels) in &design.sweeps {
            let pairs = scales.iter().zip(&on_levels).zip(by_columns(levels)?);
            let factors = pairs.map(|((scale, on), between)| (scale, between / on));
            let widened = factors.map(|(scale, by)| if by.is_finite() { scale * by } else { *scale });
            sweeps.push(Sweep { input: *input, scales: widened.collect() });
        }
    }
    let without_twins = design.twins.as_deref().map(without).transpose()?;
    let category = |&input: &usize| {
        let own = (without_twins.as_ref().unwrap_or(&residuals), &scales[..]);
        Category { input, factors: design::word_factors(own, Shape::of(outputs), features, input) }
    };
    let categories = design.categories.iter().map(category).collect();
    let extent = Some(extent(&learnt.baseline.held_out_residuals(outputs)?, Shape::of(outputs)));
    let grid = learnt.transforms.of_grid(outputs.grid(), outputs.grid())?;
    let roughness = Some(between::roughness(outputs, &grid, &learnt.baseline.spreads, &residuals.errors));
    state.calibration = Calibration { weights, scales, latent_scales, roughness, extent, sweeps, categories };
    Ok(residuals)
}

/// The largest mean square of a run's `residuals`, and their mean.
fn extent(residuals: &[f64], shape: Shape) -> [f64; 2] {
    let curves = |run: usize| residuals.chunks(shape.points).skip(run).step_by(shape.runs).flatten();
    let squares = Vec::from_iter((0..shape.runs).map(|run| mean(curves(run).map(|value| value * value))));
    [squares.iter().copied().fold(0.0, f64::max), mean(squares.iter().copied())]
        .map(|square| square.min(f64::MAX))
}

/// The standardised error of each training run as the others predict it, and its variance before any scale.
pub(crate) fn left_out(state: &State) -> Result<Residuals> {
    let seen = state.learnt.transforms.of_runs(&state.data)?;
    let parts = group_residuals(state, outputs(&seen)?, &state.replicates, &mut [])?;
    joined(state, parts, &state.calibration.weights)
}

/// Each group's errors and their variances, in standardised units, when the runs that share a number are left out. Any
/// places in `latent` get those of the curves without their noise.
fn group_residuals(
    state: &State,
    outputs: &Outputs,
    numbers: &[usize],
    latent: &mut [Residuals],
) -> Result<Vec<Residuals>> {
    let parts =
        split(state.learnt.scopes(), state.learnt.baseline.held_out_residuals(outputs)?, Shape::of(outputs));
    let (learnt, grid) = (&state.learnt, state.learnt.transforms.of_grid(outputs.grid(), outputs.grid())?);
    let mut latent = latent.iter_mut();
    let leave_out = |((group, solved), values): ((&Group, &Solved), Vec<f64>)| {
        let prior = prior(&state.config, learnt.baseline.trend, &group.scope, &grid)?;
        solved.leave_out((&prior, &group.parameters), &values, numbers, &state.config, latent.next())
    };
    learnt.groups.iter().zip(&state.solved).zip(parts).map(leave_out).collect()
}

/// The same for some `runs` alone, with each column predicted from itself, and NaN for the others. The exact form costs
/// the square of a left-out set for each column, in memory too, and a level of a sweep is a large set.
fn column_residuals(
    state: &State,
    outputs: &Outputs,
    (runs, distances): (&[usize], &Distances),
    numbers: &[usize],
) -> Result<Vec<Residuals>> {
    let (learnt, numbers) = (&state.learnt, Vec::from_iter(runs.iter().map(|&run| numbers[run])));
    let parts = split(learnt.scopes(), learnt.baseline.held_out_residuals(outputs)?, Shape::of(outputs));
    let grid = learnt.transforms.of_grid(outputs.grid(), outputs.grid())?;
    let leave_out = |(group, values): (&Group, Vec<f64>)| {
        let (whole, parameters) = (group.scope.shape(Shape::of(outputs)), group.parameters.for_one_column());
        let (sample, variances) =
            (Shape { runs: runs.len(), ..whole }, linalg::diagonal(parameters.tasks.as_ref()));
        let prior = prior(&state.config, learnt.baseline.trend, &group.scope, &grid)?;
        let own = whole.select_runs(&values, runs);
        let found = column_errors(&prior, distances, &parameters, (&own, sample), &numbers)?;
        let mut all =
            Residuals { errors: vec![f64::NAN; values.len()], variances: vec![f64::NAN; values.len()] };
        for (at, (error, variance)) in found.errors.into_iter().zip(found.variances).enumerate() {
            let [task, run, point] = sample.place(at);
            let index = whole.index(task, runs[run], point);
            (all.errors[index], all.variances[index]) = (error, variance * variances[task]);
        }
        Ok(all)
    };
    learnt.groups.iter().zip(parts).map(leave_out).collect()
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
