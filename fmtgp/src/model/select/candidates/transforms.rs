//! A transform for each task whose values suggest one: a logarithm, a logit or an unwrapped phase.

use std::f64::consts::TAU;

use super::log_inputs::skewed;
use super::proposal::{Offers, Proposal, offer};
use crate::model::select::contest::Contest;
use crate::model::select::draft::Draft;
use crate::model::state::inputs::list;
use crate::model::state::{Transform, mean, outputs};
use crate::tuning::LOG_SPAN;
use crate::{Result, sort};

pub(super) fn offers(contest: &Contest<'_>) -> Result<Offers> {
    let (outputs, shape, mut tasks) = (outputs(&contest.data)?, contest.search.shape, Vec::new());
    let all = outputs.tasks().iter().zip(outputs.values().chunks(shape.runs * shape.points));
    for (task, (name, values)) in all.enumerate().filter(|_| contest.tasks_are_free()) {
        let angle = outputs.grid().as_line().and_then(|_| phase(values, shape.points));
        // Far tails would rule an aligned logarithm, and an alignment that is asked for meets no test.
        let suggested =
            angle.or_else(|| of_positive(values).filter(|_| contest.config().grid.align != Some(true)));
        if let Some(transform) = suggested.filter(|_| contest.config().tasks.log.of(name).is_none())
            && !contest.related()?[task]
        {
            tasks.push((task, transform));
        }
    }
    let is_curved = tasks.iter().any(|(_, transform)| transform.is_curved());
    let count = usize::from(!tasks.is_empty()) + usize::from(is_curved && !skewed(contest).is_empty());
    Ok(offer((0..count).map(|at| (tasks.clone(), at > 0)), propose))
}

/// The logit for a fraction that reaches its upper half, else the logarithm. Over a narrow span either is a straight line.
fn of_positive(values: &[f64]) -> Option<Transform> {
    match sort::range(values.iter().copied()) {
        [least, _] if least <= 0.0 => None,
        [least, most] if (0.5..1.0).contains(&most) => {
            (most / (1.0 - most) >= LOG_SPAN * least / (1.0 - least)).then_some(Transform::Logit)
        }
        [least, most] => (most >= LOG_SPAN * least).then(|| Transform::logarithm(values)),
    }
}

/// For values that stay within one turn, in radians or degrees, and somewhere jump by over half of it.
fn phase(values: &[f64], points: usize) -> Option<Transform> {
    let [least, most] = sort::range(values.iter().copied());
    let steps = values.chunks(points).flat_map(|curve| curve.windows(2));
    let jump = steps.map(|pair| (pair[1] - pair[0]).abs()).fold(0.0, f64::max);
    let turns =
        [TAU, 360.0].into_iter().flat_map(|period| [-0.5, 0.0, -1.0].map(|low| (low * period, period)));
    // A file may have rounded π up.
    let fits = |&(low, period): &(f64, f64)| {
        jump > period / 2.0 && (least - low).min(low + period - most) > -1e-4 * period
    };
    let (low, period) = turns.into_iter().find(fits)?;
    let firsts = || {
        let firsts = values.chunks(points).filter_map(|curve| curve.iter().find(|value| !value.is_nan()));
        firsts.map(|value| value * TAU / period)
    };
    let start = mean(firsts().map(f64::sin)).atan2(mean(firsts().map(f64::cos))) * period / TAU;
    Some(Transform::Phase { low, period, start })
}

/// A power law needs the logarithms of both sides, and neither may win alone, so they are also tried `with_scalars`.
fn propose(
    (offered, with_scalars): &(Vec<(usize, Transform)>, bool),
    contest: &Contest<'_>,
    holder: &Draft,
) -> Proposal {
    let (mut tasks, mut others) = (offered.clone(), holder.transforms.clone());
    let mut scalars = if *with_scalars { skewed(contest) } else { Vec::new() };
    scalars.retain(|input| others.inputs.iter().all(|(name, _)| name != input.name()));
    scalars.iter().for_each(|input| others.toggle(input));
    if *with_scalars && scalars.is_empty() {
        return Ok(None);
    }
    let judged = |tasks: &[(usize, Transform)]| {
        let mut transforms = others.clone();
        tasks.iter().for_each(|&(task, transform)| transforms.tasks[task] = transform);
        contest.judged(contest.draft(transforms, Some(holder))?, None)
    };
    let mut draft = judged(&tasks)?;
    // Tasks that lose are dropped, and the others get one more trial.
    let total = |draft: &Draft, task: usize| {
        let scores = if draft.level_scores.is_empty() { &draft.scores } else { &draft.level_scores };
        scores[task * contest.runs.len()..][..contest.runs.len()].iter().sum::<f64>()
    };
    tasks.retain(|&(task, _)| total(&draft, task) < total(holder, task));
    if tasks.is_empty() {
        return Ok(None);
    } else if tasks.len() < offered.len() {
        draft = judged(&tasks)?;
    }
    let names = outputs(&contest.data)?.tasks();
    let new = tasks.iter().filter(|(task, _)| holder.transforms.tasks[*task] == Transform::Plain);
    let scalars = scalars.iter().map(|input| (Transform::logarithm(&[]).name(), input.name()));
    let kinds = sort::grouped(new.map(|(task, own)| (own.name(), names[*task].as_str())).chain(scalars));
    let words = kinds.into_iter().map(|(kind, names)| format!("{kind} of {}", list(names.into_iter())));
    Ok(Some((draft, Vec::from_iter(words).join(" and "))))
}
