//! The logarithms of positive tasks that span decades.
//!
//! Squared errors in the user's units see only the largest values, and those in logarithms cannot be compared with
//! them. So the two drafts are compared by the likelihood of the left-out values.

use super::{Candidate, Challenge, Contest, Draft, Evidence};
use crate::Result;
use crate::gp::{Shape, members};
use crate::model::state::inputs::list;
use crate::model::state::mean;
use crate::model::state::{Transform, outputs};
use crate::score::quantile;

/// A task spans decades if this is the ratio between its quantiles at the share below and at its complement.
const SPAN: f64 = 50.0;
const TAIL: f64 = 0.02;
/// Logarithms may raise a task's squared error in the user's units by this factor and this share of its variance,
/// which chance alone does where a few large runs make the sum.
const TOLERATED: [f64; 2] = [1.05, 1e-3];
/// The least variance of a standardised error: that of rounding.
const EXACT: f64 = 1e-24;

pub(super) struct LogTasks {
    /// Tries only if the logarithm of a scalar was chosen.
    pub(super) after_scalars: bool,
}

impl Candidate for LogTasks {
    fn propose(&self, contest: &Contest<'_>, holder: &Draft) -> Result<Option<Challenge>> {
        if !contest.tasks_are_free() || self.after_scalars && holder.transforms.inputs.is_empty() {
            return Ok(None);
        }
        let (outputs, shape) = (outputs(&contest.data)?, contest.shape());
        let (values, size) = (contest.sample(outputs.values()), outputs.values().len() / shape.tasks);
        let own = |task: usize| &values[shape.index(task, 0, 0)..][..shape.runs * shape.points];
        let is_wide = |&task: &usize| {
            let is_free = contest.config().tasks.log.of(&outputs.tasks()[task]).is_none();
            let is_positive = !outputs.values()[task * size..][..size].iter().any(|&value| value <= 0.0);
            is_free
                && is_positive
                && holder.transforms.tasks[task] == Transform::Plain
                && spans_decades(own(task))
        };
        let mut tasks: Vec<_> = (0..shape.tasks).filter(is_wide).collect();
        // Tasks that lose are dropped, and the others get one more trial.
        for _ in 0..2 {
            if tasks.is_empty() {
                break;
            }
            let mut transforms = holder.transforms.clone();
            tasks.iter().for_each(|&task| transforms.tasks[task] = Transform::Logarithm);
            let draft = contest.judged(contest.draft(transforms, None)?, true)?;
            let gains: Vec<_> =
                tasks.iter().map(|&task| gains(own(task), [holder, &draft], task, shape)).collect();
            let wins = |gains: &[f64]| mean(gains.iter().copied()) > 0.0;
            if gains.iter().all(|own| wins(own)) && others_hold(holder, &draft, &tasks, shape) {
                let of_runs =
                    |runs: Vec<usize>| mean(gains.iter().flat_map(|own| runs.iter().map(|&run| own[run])));
                let gains = members(&contest.sample_replicates()).into_iter().map(of_runs);
                let evidence = Evidence::of_likelihoods(&Vec::from_iter(gains.filter(|gain| !gain.is_nan())));
                let names = list(tasks.iter().map(|&task| outputs.tasks()[task].as_str()));
                return Ok(Some(Challenge { draft, evidence, change: format!("the logarithm of {names}") }));
            }
            let count = tasks.len();
            tasks =
                tasks.into_iter().zip(gains).filter(|(_, gains)| wins(gains)).map(|(task, _)| task).collect();
            if tasks.len() == count {
                break;
            }
        }
        Ok(None)
    }
}

fn spans_decades(values: &[f64]) -> bool {
    let mut observed: Vec<_> = values.iter().copied().filter(|value| !value.is_nan()).collect();
    let [low, high] = [TAIL, 1.0 - TAIL].map(|share| quantile(&mut observed, share));
    low.zip(high).is_some_and(|(low, high)| high >= SPAN * low)
}

/// Whether the tasks that keep their units do not pay for the others, as they would by losing a convolution.
fn others_hold(holder: &Draft, draft: &Draft, changed: &[usize], shape: Shape) -> bool {
    let error = |draft: &Draft, task: usize| {
        mean(
            draft.errors[shape.index(task, 0, 0)..][..shape.runs * shape.points]
                .iter()
                .map(|error| error * error),
        )
    };
    let keeps_trend = holder.baseline.trend == draft.baseline.trend;
    let pays = |task: usize| error(draft, task) > TOLERATED[0] * error(holder, task) + TOLERATED[1];
    keeps_trend || !(0..shape.tasks).any(|task| !changed.contains(&task) && pays(task))
}

/// Each run's gain in log likelihood per value of `task`, with a variance for each point as calibration will give it.
/// NaN where there is nothing to compare, and for all runs if the error in the user's units grows.
fn gains(values: &[f64], [plain, logged]: [&Draft; 2], task: usize, shape: Shape) -> Vec<f64> {
    let one = Shape { tasks: 1, ..shape };
    let [before, after] =
        [plain, logged].map(|draft| &draft.errors[shape.index(task, 0, 0)..][..one.values()]);
    let variances = |errors: &[f64]| {
        Vec::from_iter((0..one.points).map(|at| mean(one.column(errors, at).map(|e| e * e))))
    };
    let (plain_variances, log_variances) = (variances(before), variances(after));
    let [spread, log_spread] = [plain, logged].map(|draft| draft.baseline.spreads[task]);

    let restored = |at: usize| {
        let variance = log_spread * log_spread * log_variances[at % one.points];
        values[at] / spread * (variance / 2.0 - log_spread * after[at]).exp_m1()
    };
    let errors = [mean(before.iter().map(|e| e * e)), mean((0..one.values()).map(|at| restored(at).powi(2)))];
    let is_tolerated = errors[1] <= TOLERATED[0] * errors[0] + TOLERATED[1];

    let surprise =
        |error: f64, variance: f64| 0.5 * (error * error / (variance + EXACT) + (variance + EXACT).ln());
    let gain = |at: usize| match (plain_variances[at % one.points], log_variances[at % one.points]) {
        (0.0, 0.0) => f64::NAN,
        (plain, log) => {
            surprise(before[at], plain) - surprise(after[at], log) - (values[at] / spread * log_spread).ln()
        }
    };
    let of_run = |run: usize| {
        if is_tolerated { mean((run * one.points..(run + 1) * one.points).map(gain)) } else { f64::NAN }
    };
    (0..one.runs).map(of_run).collect()
}
