//! A kernel between runs for each task, or for each set of tasks that depend on the inputs alike.

use super::contest::MOST_GROUPS;
use super::{Candidate, Challenge, Contest, Draft};
use crate::Result;
use crate::gp::{Shape, members};
use crate::model::state::Scope;

/// Sorting the tasks takes a rough fit of each, which more would make the larger part of the whole.
const MOST_TASKS: usize = 24;
/// An input whose length scale is over this many times the shortest has no effect, however long it is.
const LONGEST: f64 = 30.0;
/// Nuggets below this are all none.
const LEAST_NUGGET: f64 = 1e-3;

pub(super) struct TaskGroups;

impl Candidate for TaskGroups {
    fn propose(&self, contest: &Contest<'_>, holder: &Draft) -> Result<Option<Challenge>> {
        let tasks = contest.shape().tasks;
        if !contest.allows_groups() || !(2..=MOST_TASKS).contains(&tasks) {
            return Ok(None);
        }
        let numbers =
            if tasks <= MOST_GROUPS { (0..tasks).collect() } else { clusters(&kernels(contest, holder)?) };
        let scopes: Vec<_> = members(&numbers).into_iter().map(Scope::Tasks).collect();
        let change = match scopes.len() {
            1 => return Ok(None),
            count if count == tasks => "a kernel between runs for each task".to_owned(),
            count => format!("a kernel between runs for each of {count} groups of tasks"),
        };
        contest.group_challenge(holder, scopes, change).map(Some)
    }
}

/// The logarithms of each task's own hyperparameters, as far as they make a difference.
fn kernels(contest: &Contest<'_>, holder: &Draft) -> Result<Vec<Vec<f64>>> {
    let shape = Shape { tasks: 1, ..contest.shape() };
    let kernel = |values: &[f64]| {
        let own = contest.rough_kernel(holder, (values, shape), |_| true)?.parameters;
        let longest = LONGEST * own.length_scales.iter().copied().fold(f64::MAX, f64::min);
        let scales = own.length_scales.iter().map(|scale| scale.min(longest));
        Ok(scales.chain([own.nugget.max(LEAST_NUGGET).sqrt()]).map(f64::ln).collect())
    };
    holder.residuals.chunks(shape.values()).map(kernel).collect()
}

/// A cluster's number for each of the `points`: each new centre is the point furthest from the earlier ones.
fn clusters(points: &[Vec<f64>]) -> Vec<usize> {
    let (mut nearest, mut centre) = (vec![(0, f64::INFINITY); points.len()], 0);
    for cluster in 0..MOST_GROUPS {
        for (own, point) in nearest.iter_mut().zip(points) {
            let distance: f64 = point.iter().zip(&points[centre]).map(|(a, b)| (a - b).powi(2)).sum();
            *own = if distance < own.1 { (cluster, distance) } else { *own };
        }
        centre = (0..points.len()).max_by(|&a, &b| nearest[a].1.total_cmp(&nearest[b].1)).unwrap_or(0);
    }
    nearest.into_iter().map(|(cluster, _)| cluster).collect()
}
