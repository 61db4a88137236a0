//! A kernel between runs for each task, or for each set of tasks that depend on the inputs alike.

use super::proposal::{Offers, Proposal};
use crate::Result;
use crate::gp::{Shape, members};
use crate::model::select::contest::Contest;
use crate::model::select::draft::Draft;
use crate::model::state::{Scope, gaps, outputs};
use crate::tuning::{GROUPED_TASKS, MOST_GROUPS};

/// Unless the tasks lack nearly the same values, one fills in for another, which the scores do not see.
pub(super) fn offers(contest: &Contest<'_>) -> Result<Offers> {
    let (values, shape) = (outputs(&contest.data)?.values(), contest.shape());
    let is_open = contest.allows_groups() && (2..=GROUPED_TASKS).contains(&shape.tasks);
    let is_open = is_open && gaps(&contest.sample(values), shape.runs * shape.points).1;
    Ok(if is_open { vec![Box::new(propose)] } else { Vec::new() })
}

fn propose(contest: &Contest<'_>, holder: &Draft) -> Proposal {
    let (tasks, related) = (contest.shape().tasks, contest.related()?);
    let mut numbers =
        if tasks <= MOST_GROUPS { (0..tasks).collect() } else { clusters(&kernels(contest, holder)?) };
    if let Some(first) = related.iter().position(|&is| is) {
        (0..tasks).filter(|&task| related[task]).for_each(|task| numbers[task] = numbers[first]);
    }
    let groups: Vec<_> = members(&numbers).into_iter().map(|tasks| (Scope::Tasks(tasks), None)).collect();
    let change = match groups.len() {
        1 => return Ok(None),
        count if count == tasks => "a kernel between runs for each task".to_owned(),
        count => format!("a kernel between runs for each of {count} groups of tasks"),
    };
    let draft = contest.judged(Draft { groups, ..holder.clone() }, Some(holder))?;
    Ok(Some((draft, change)))
}

/// For each task's own kernel: the share of each input in it, and that of the nugget.
fn kernels(contest: &Contest<'_>, holder: &Draft) -> Result<Vec<Vec<f64>>> {
    let shape = Shape { tasks: 1, ..contest.shape() };
    let kernel = |values: &[f64]| {
        let own = contest.rough_kernel(holder, (values, shape), Some(holder))?.parameters;
        let scales = own.length_scales.iter().enumerate();
        let rates = scales.map(|(input, scale)| holder.distances.mean(input).sqrt() / scale);
        let total = rates.clone().sum::<f64>() + own.nugget.sqrt();
        Ok(rates.chain([own.nugget.sqrt()]).map(|rate| (rate / total).sqrt()).collect())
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
