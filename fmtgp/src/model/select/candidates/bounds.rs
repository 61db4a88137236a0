//! A bound that a task rests on, as a contact force does on zero.
//!
//! It takes no test: clipping a prediction to a bound that the truth keeps can only bring it nearer.

use crate::Result;
use crate::config::Candidates;
use crate::data::spell;
use crate::model::select::contest::Contest;
use crate::model::state::{Transform, Transforms, outputs};
use crate::tuning::{FEWEST_RUNS, RESTING};

/// Clips each task that has such a bound and no other transform, and says so.
pub(in crate::model::select) fn add_bounds(
    contest: &Contest<'_>,
    transforms: &mut Transforms,
) -> Result<Vec<String>> {
    let (outputs, shape, mut choices) = (outputs(&contest.data)?, contest.search.shape, Vec::new());
    let config = contest.config();
    if config.fit.candidates == Candidates::None || !config.is_staged() || !contest.tasks_are_free() {
        return Ok(choices);
    }
    for (task, values) in outputs.values().chunks(shape.runs * shape.points).enumerate() {
        let [low, high] = [-1.0, 1.0].map(|side| resting(values, shape.points, side));
        if low.or(high).is_some() && transforms.tasks[task] == Transform::Plain && !contest.related()?[task] {
            transforms.tasks[task] =
                Transform::Clipped { low: low.unwrap_or(f64::MIN), high: high.unwrap_or(f64::MAX) };
            let bounds = Vec::from_iter(low.into_iter().chain(high).map(spell)).join(" and ");
            let name = &outputs.tasks()[task];
            choices.push(format!(
                "clipping `{name}` at {bounds}, where it rests in many runs and which none passes"
            ));
        }
    }
    Ok(choices)
}

/// The extreme of `runs × points` on this `side`, if runs reach it exactly and leave it again. Points at which every
/// run has it, such as a start at rest, say nothing.
fn resting(values: &[f64], points: usize, side: f64) -> Option<f64> {
    let bound = side * values.iter().map(|value| side * value).fold(f64::MIN, f64::max);
    let is_off = |value: &f64| !value.is_nan() && *value != bound;
    let varies = Vec::from_iter((0..points).map(|point| values[point..].iter().step_by(points).any(is_off)));
    let rests = |curve: &[f64]| {
        curve.iter().zip(&varies).filter(|(value, varies)| **varies && **value == bound).count()
    };
    let runs = values.chunks(points).filter(|curve| rests(curve) > 0 && curve.iter().any(is_off)).count();
    let count: usize = values.chunks(points).map(rests).sum();
    (runs >= FEWEST_RUNS && count as f64 >= RESTING * values.len() as f64).then_some(bound)
}
