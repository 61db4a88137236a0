//! Alignment as a candidate. It takes two more fits, so a cheap trial first tells which tasks may gain, and how.

use super::candidates::PHASES;
use super::contest::Contest;
use super::evidence::Evidence;
use super::observed::Observed;
use super::score::Curves;
use super::search::Search;
use crate::data::Outputs;
use crate::gp::{Parameters, Shape, host};
use crate::kernel::Distances;
use crate::model::calibrate::{Design, optimism};
use crate::model::predict::{Aligned, Model, Prediction};
use crate::model::state::{Baseline, Trace, Transform, carry, column_errors, mean, outputs};
use crate::tuning::{
    ARC_SCALES, ARC_SHARES, CONTEST_RUNS, FALSE_CHOICES, FEWEST_RUNS, LEVEL_GAIN, ROUGH_RUNS, SAMPLE_POINTS,
    SMOOTHER, WORTHWHILE,
};
use crate::{Config, Dataset, Error, Grid, Result, sort};

/// A trial takes up to so many points, which resolve a sharp front.
const TRIAL_POINTS: usize = 4 * SAMPLE_POINTS;

/// The last point at which any task of `run` has a value.
fn last_point(outputs: &Outputs, run: usize) -> usize {
    let shape = Shape::of(outputs);
    let curves = outputs.values().chunks(shape.points).skip(run).step_by(shape.runs);
    curves.filter_map(|curve| curve.iter().rposition(|value| !value.is_nan())).max().unwrap_or(0)
}

/// A sample of the runs, with their curves of `task`. With `ends`, those that reach the end of their run, and
/// otherwise they are cut to the stretch that most runs cover.
fn sample(model: &Model, task: usize, with_ends: bool) -> Result<(Vec<usize>, Vec<Observed>)> {
    let runs = sort::thinned(model.state.data.runs(), ROUGH_RUNS);
    let curves = Observed::all(model, task, &model.state.data, &runs)?;
    let mut curves =
        Vec::from_iter(runs.into_iter().zip(curves).filter(|own| !own.1.trace.places.is_empty()));
    let range = [(0, 3), (1, 1)].map(|(side, quarters)| {
        let mut ends = Vec::from_iter(curves.iter().map(|own| own.1.trace.range()[side]));
        if ends.is_empty() { 0.0 } else { sort::nth(&mut ends, curves.len() * quarters / 4) }
    });
    let (line, outputs) = (model.line(), model.state.outputs()?);
    curves.retain_mut(|(run, own)| {
        let spans = own.spans(if with_ends { [1.0, line[last_point(outputs, *run)]] } else { range });
        let places = &own.trace.places;
        let kept = Vec::from_iter(
            (0..places.len()).filter(|&at| with_ends || (range[0]..=range[1]).contains(&places[at])),
        );
        let kept = Vec::from_iter(kept.iter().step_by(kept.len() / TRIAL_POINTS + 1));
        for Trace { places, values } in own.outline.iter_mut().chain([&mut own.trace]) {
            [places, values].into_iter().for_each(|all| *all = kept.iter().map(|&&at| all[at]).collect());
        }
        spans && kept.len() > 1
    });
    Ok(curves.into_iter().unzip())
}

/// For one `task`: the best share of its values in its arc length, its error over that with a share of 0, and its mean error.
///
/// Errors are of left-out runs and levels. No kernel is fitted: each takes the better of the `model`'s and a much smoother one.
pub(crate) fn trial(model: &Model, task: usize, with_ends: bool) -> Result<[f64; 3]> {
    let (state, learnt, (runs, curves)) =
        (&model.state, &model.state.learnt, sample(model, task, with_ends)?);
    if runs.len() < FEWEST_RUNS {
        return Ok([0.0, 1.0, f64::INFINITY]);
    }
    let count = curves.iter().map(|own| own.trace.places.len()).fold(2 * ARC_SCALES, usize::max);
    let shares = [0.0, ARC_SHARES[0], ARC_SHARES[1]];
    let arcs = Vec::from_iter(
        shares.iter().flat_map(|&share| curves.iter().map(move |own| own.along_arc(share, count, None))),
    );
    // The places for each share, and then the values.
    let known = Vec::from_iter(
        arcs.iter().flat_map(|own| &own.places).chain(arcs.iter().flat_map(|own| &own.values)).copied(),
    );
    let (shape, mut centred) =
        (Shape { tasks: 2 * shares.len(), runs: runs.len(), points: count }, known.clone());
    let centre = Vec::from_iter((0..shape.tasks * count).map(|column| mean(shape.column(&known, column))));
    for (task, _, curve) in shape.curves_mut(&mut centred) {
        curve.iter_mut().zip(&centre[task * count..]).for_each(|(value, centre)| *value -= centre);
    }

    let groups = learnt.groups.iter().zip(&model.processes).filter(|(own, _)| own.scope.has_task(task));
    let (group, process) = groups
        .max_by(|a, b| a.0.share.total_cmp(&b.0.share))
        .unwrap_or((&learnt.groups[0], &model.processes[0]));
    let (own, distances) = (group.parameters.for_one_column(), Distances::new(&model.features.select(&runs)));
    let length_scales = own.length_scales.iter().map(|scale| SMOOTHER * scale).collect();
    let smoother = Parameters { length_scales, nugget: own.nugget / SMOOTHER.powi(4), ..own.clone() };
    let design = Design::new(&state.data, &learnt.encoders, &model.features, &state.replicates)?;
    let levels = design.sweeps.iter().map(|own| &own.1).filter(|levels| levels.contains(&2));
    let (transform, mut least) = (learnt.transforms.tasks[task], [f64::INFINITY; 3]);
    for parameters in [own, smoother] {
        let mut errors = [0.0; 3];
        for numbers in [&state.replicates].into_iter().chain(levels.clone()) {
            let numbers = Vec::from_iter(runs.iter().map(|&run| numbers[run]));
            let Ok(found) =
                column_errors(&process.prior, &distances, &parameters, (&centred, shape), &numbers)
            else {
                // A kernel that cannot be factorised predicts nothing.
                errors.fill(f64::INFINITY);
                break;
            };
            let found = Vec::from_iter(known.iter().zip(found.errors).map(|(value, error)| value - error));
            let paths = found.chunks(count).zip(found[found.len() / 2..].chunks(count));
            let miss = |(found, &own)| transform.difference(transform.restore(found), transform.restore(own));
            for (at, ((places, values), own)) in paths.zip(curves.iter().cycle()).enumerate() {
                let pairs = carry(places, values, &own.trace.places).into_iter().zip(&own.trace.values);
                errors[at / runs.len()] +=
                    pairs.map(miss).map(f64::abs).sum::<f64>() / own.trace.values.len() as f64;
            }
        }
        least = [0, 1, 2].map(|at| least[at].min(errors[at]));
    }
    let best = if least[2] < least[1] { 2 } else { 1 };
    Ok([shares[best], least[best] / least[0], least[best] / runs.len() as f64])
}

/// The tasks that gain in their trials, each with its share. One that is a combination of others keeps that relation.
pub(crate) fn promising(model: &Model, with_ends: bool) -> Result<Vec<(usize, f64)>> {
    let (state, mut tasks) = (&model.state, Vec::new());
    let shape = Shape::of(state.outputs()?);
    for task in 0..shape.tasks {
        let [share, ratio, _] = trial(model, task, with_ends)?;
        tasks.extend((ratio < WORTHWHILE).then_some((task, share)));
    }
    if !tasks.is_empty() {
        let search = Search { config: &state.config, backend: &host(), observer: None, shape, start: None };
        let contest = Contest::new(&search, state.data.clone(), &state.replicates)?;
        let related = contest.related()?;
        tasks.retain(|own| !related[own.0]);
    }
    Ok(tasks)
}

/// The root mean square error of the left-out means of `task`.
pub(crate) fn left_out_error(model: &Model, task: usize) -> Result<f64> {
    let size = model.state.data.runs() * model.kernel_grid().size();
    let pairs = model.leave_one_out()?.mean().iter().zip(model.state.outputs()?.values());
    Ok(mean(pairs.skip(task * size).take(size).map(|(found, own)| (found - own).powi(2))).sqrt())
}

/// The tasks whose logarithm or logit the default chose, though aligned as they are they promise to do better. A peak
/// that moves may gain by a logarithm only for want of alignment, and its far tails then rule the aligned model.
pub(crate) fn better_as_they_are(model: &mut Model) -> Result<Vec<(usize, String)>> {
    let mut names = Vec::new();
    for (task, name) in model.state.outputs()?.tasks().to_vec().into_iter().enumerate() {
        let (transform, is_open) =
            (model.state.learnt.transforms.tasks[task], model.config().tasks.log.of(&name).is_none());
        if !(transform.is_curved() && is_open) || model.noise_of(task).iter().any(|&sd| sd > 0.0) {
            continue;
        }
        let error = left_out_error(model, task)?;
        model.state.learnt.transforms.tasks[task] = Transform::Plain;
        let found = trial(model, task, false);
        model.state.learnt.transforms.tasks[task] = transform;
        names.extend(found.map(|[_, ratio, own]| {
            (ratio < WORTHWHILE && own < LEVEL_GAIN * error).then_some((task, name))
        })?);
    }
    Ok(names)
}

/// What an `aligned` model gains, if that passes the test against another `model` of its runs with these `left_out` ones.
pub(crate) fn gain(aligned: &Model, (model, left_out): (&Model, &Prediction)) -> Result<Option<String>> {
    let (state, Some(Aligned { tasks, values, .. })) = (&aligned.state, aligned.aligned.as_deref()) else {
        return Ok(None);
    };
    let (known, distinct) = (state.outputs()?, state.replicates.iter().max().map_or(0, |last| last + 1));
    let (size, units) =
        (state.data.runs() * known.grid().size(), Baseline::new(known, &Config::auto()).spreads);
    let scores = |Model { state, .. }: &Model, left_out: &Prediction, fitted: &Model| -> Result<Vec<f64>> {
        let (seen, learnt) = (state.learnt.transforms.of_runs(&state.data)?, &state.learnt);
        let (seen, points) = (outputs(&seen)?.values(), known.grid().size());
        let flattery = optimism(distinct, fitted.state.learnt.groups[0].parameters_per_column).sqrt();
        let of_task = |&(task, _): &(usize, f64)| {
            let (spread, indices) = (learnt.baseline.spreads[task], task * size..(task + 1) * size);
            let residual = |index: usize| {
                let (_, location, sd) = left_out.seen(index);
                (flattery * (seen[index] - location) / spread, (sd / spread).powi(2).max(f64::MIN_POSITIVE))
            };
            let (errors, variances): &(Vec<_>, Vec<_>) = &indices.clone().map(residual).unzip();
            let [truth, seen] = [known.values(), seen].map(|all| &all[indices.clone()]);
            let scores = Curves { truth, seen, errors, variances, points }
                .scores(learnt.transforms.tasks[task], spread);
            Vec::from_iter(scores.into_iter().map(|score| score / units[task]))
        };
        Ok(tasks.iter().flat_map(of_task).collect())
    };
    let (before, after) =
        (scores(model, left_out, model)?, scores(aligned, aligned.leave_one_out()?, values)?);
    let evidence = Evidence::new(&before, &after, &state.replicates);
    Ok(evidence.is_convincing(FALSE_CHOICES / PHASES as f64).then(|| evidence.gain()))
}

/// A notice if runs end early, and a model that `fit` makes of their ends halves the error of their mean.
pub(crate) fn ends_notice(model: &Model, fit: &dyn Fn(&Dataset) -> Result<Model>) -> Result<Option<String>> {
    let (state, outputs) = (&model.state, model.state.outputs()?);
    let (shape, Some(line)) = (Shape::of(outputs), outputs.grid().as_line()) else { return Ok(None) };
    let end = |run: usize| line[last_point(outputs, run)];
    let last = (0..shape.runs).map(end).fold(f64::MIN, f64::max);
    let early = Vec::from_iter((0..shape.runs).filter(|&run| end(run) < last));
    if early.len() < CONTEST_RUNS {
        return Ok(None);
    }
    let runs = Vec::from_iter(sort::thinned(early.len(), ROUGH_RUNS).into_iter().map(|at| early[at]));
    let inputs = state.learnt.transforms.of_inputs(&state.data.select_inputs(&runs)?).with_inputs();
    let ends =
        inputs.output("end", &Grid::line([0.0])?, Vec::from_iter(runs.into_iter().map(end))).build()?;
    let fitted = match fit(&ends) {
        Err(Error::Data { .. }) => return Ok(None),
        fitted => fitted?,
    };
    let (ends, found) = (fitted.state.outputs()?.values(), fitted.leave_one_out()?.mean());
    let (usual, pairs) = (mean(ends.iter().copied()), || ends.iter().zip(found));
    let error = |end: f64, other: f64| (end - other).abs() / (last - line[0]);
    let (before, after): (Vec<_>, Vec<_>) =
        pairs().map(|(&end, &found)| (error(end, usual), error(end, found))).unzip();
    let evidence = Evidence::new(&before, &after, &fitted.state.replicates);
    Ok((evidence.ratio < LEVEL_GAIN && evidence.is_significant(FALSE_CHOICES)).then(|| {
        format!(
            "{} runs end early, and the inputs predict where; if they ended there and were not cut off, set \
             `grid.ends = \"predict\"`",
            early.len()
        )
    }))
}
