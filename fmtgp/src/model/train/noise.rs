//! What noise asks of a model whenever its runs change: known noise for each run, and a mean curve without any.

use crate::config::{Config, Trend};
use crate::data::Outputs;
use crate::gp::{Parameters, Prior, Shape};
use crate::model::state::{Baseline, Learnt, Scope, mean, outputs, prior};
use crate::{Dataset, Grid, Result, fit};

/// The variance of what a smoothed mean curve leaves of the trend, relative to a run's. A vaguer one would put the noise
/// back.
const TREND_VARIANCE: f64 = 1.0;

/// `data` and `grid` are as the model sees them.
pub(super) fn settle(
    Learnt { baseline, groups, .. }: &mut Learnt,
    (data, grid): (&Dataset, &Grid),
    config: &mut Config,
    notices: &mut Vec<String>,
) -> Result<()> {
    let outputs = outputs(data)?;
    for group in groups {
        let (Scope::Tasks(tasks), parameters) = (&group.scope, &mut group.parameters) else { continue };
        let known = baseline.known_noise(outputs, &group.scope);
        parameters.noise_shape.runs.clear();
        if known.is_none() && !parameters.has_noise() {
            continue;
        }
        let prior = prior(config, baseline.trend, &group.scope, grid)?;
        if let Some(known) = known {
            parameters.take_noise(&known, &prior.split);
            notices.extend(misfit(&known, (&prior, parameters), tasks, data)?);
        }
        if parameters.smooths_mean && !matches!(baseline.trend, Trend::Zero | Trend::Constant) {
            smooth(baseline, (&prior, parameters), tasks, outputs)?;
            config.tasks.trend_variance.get_or_insert(TREND_VARIANCE);
        }
    }
    Ok(())
}

/// A notice of the `known` variances whose deviations the product changes by over a factor of 2.
fn misfit(
    known: &[f64],
    (prior, Parameters { noise, noise_shape, .. }): (&Prior, &Parameters),
    tasks: &[usize],
    data: &Dataset,
) -> Result<Option<String>> {
    let (outputs, along) = (outputs(data)?, noise_shape.of_points(&prior.split));
    let shape = Shape { tasks: tasks.len(), ..Shape::of(outputs) };
    let is_changed = |&at: &usize| {
        let [task, run, point] = shape.place(at);
        // A deviation under a thousandth of the task's is as good as none.
        let [given, taken] =
            [known[at] / noise[task], noise_shape.of_run(run) * along[point]].map(|own| own + 1e-6);
        given > 4.0 * taken || taken > 4.0 * given
    };
    let changed = Vec::from_iter((0..known.len()).filter(is_changed));
    let excess = |&at: &usize| known[at] / noise[shape.place(at)[0]] / noise_shape.of_run(shape.place(at)[1]);
    Ok(changed.iter().max_by(|a, b| excess(a).total_cmp(&excess(b))).map(|&at| {
        let [task, run, point] = shape.place(at);
        format!(
            "the known noise is taken as a product of task, run and point, which changes {} of its standard deviations \
             by over a factor of 2, such as that of `{}` in run `{}` at {}",
            changed.len(),
            outputs.tasks()[tasks[task]],
            data.ids()[run],
            outputs.grid().point_name(point)
        )
    }))
}

/// Takes the noise out of the centre of these `tasks`, which is a plain mean of the runs.
fn smooth(
    baseline: &mut Baseline,
    (prior, parameters): (&Prior, &Parameters),
    tasks: &[usize],
    outputs: &Outputs,
) -> Result<()> {
    let (shape, along) = (Shape::of(outputs), parameters.noise_shape.of_points(&prior.split));
    let columns =
        Vec::from_iter(tasks.iter().flat_map(|task| task * shape.points..(task + 1) * shape.points));
    let (Baseline { centre, spreads, pinned, .. }, runs) = (baseline, shape.runs as f64);
    let variance = |(at, &column): (usize, &usize)| {
        let (values, spread) = (shape.column(outputs.values(), column), spreads[column / shape.points]);
        let (count, noise) =
            (values.clone().filter(|y| !y.is_nan()).count() as f64, parameters.noise[at / shape.points]);
        // A point that lacks some runs also errs as a sample of them does.
        let scatter =
            if count < runs { mean(values.map(|y| ((y - centre[column]) / spread).powi(2))) } else { 0.0 };
        if noise > 0.0 {
            noise * along[at % shape.points] / runs + scatter * (1.0 / count - 1.0 / runs)
        } else {
            0.0
        }
    };
    let variances = Vec::from_iter(columns.iter().enumerate().map(variance));
    let given = Vec::from_iter(columns.iter().map(|&column| centre[column] / spreads[column / shape.points]));
    let mut means = given.clone();
    fit::smooth_means(prior, parameters, &mut means, &variances)?;
    for ((&column, given), smooth) in
        columns.iter().zip(given).zip(means).filter(|((at, _), _)| !pinned[**at])
    {
        centre[column] += spreads[column / shape.points] * (smooth - given);
    }
    Ok(())
}
