//! A kernel between runs for each leading principal component of the outputs, and one for the rest.

use faer::Mat;

use super::proposal::{Offers, Proposal};
use crate::gp::Shape;
use crate::model::select::contest::Contest;
use crate::model::select::draft::Draft;
use crate::model::state::{Scope, outputs};
use crate::tuning::{FEW_MISSING, MOST_GROUPS, NEGLIGIBLE, ROUGH_RUNS};
use crate::{Result, linalg, sort};

/// With many values missing, the runs' scores would be guesses.
pub(super) fn offers(contest: &Contest<'_>) -> Result<Offers> {
    let values = outputs(&contest.data)?.values();
    let is_whole =
        values.iter().filter(|value| value.is_nan()).count() as f64 <= FEW_MISSING * values.len() as f64;
    Ok(if contest.allows_groups() && is_whole { vec![Box::new(propose)] } else { Vec::new() })
}

fn propose(contest: &Contest<'_>, holder: &Draft) -> Proposal {
    let shape = contest.shape();
    let known = |value: f64| if value.is_nan() { 0.0 } else { value };
    let runs = sort::thinned(shape.runs, 2 * ROUGH_RUNS);
    let rows = Mat::from_fn(runs.len(), shape.tasks * shape.points, |at, column| {
        known(holder.residuals[shape.index(column / shape.points, runs[at], column % shape.points)])
    });
    let (variances, scores) = linalg::eigen(linalg::gram(rows.as_ref()).as_ref())?;
    let total: f64 = variances.iter().sum();
    let is_leading = |&at: &usize| variances[..at].iter().sum::<f64>() > NEGLIGIBLE.powi(2) * total;
    let leading: Vec<_> = (0..runs.len()).rev().take(MOST_GROUPS - 1).take_while(is_leading).collect();
    if leading.is_empty() {
        return Ok(None);
    }

    let outputs = outputs(&holder.data)?;
    let (whole, residuals) = (Shape::of(outputs), holder.baseline.held_out_residuals(outputs)?);
    // Scores of mean square 1 give the curves the outputs' own size.
    let component = |&at: &usize| {
        let mut curves = vec![0.0; whole.tasks * whole.points];
        for (task, curve) in curves.chunks_mut(whole.points).enumerate() {
            for (&run, score) in runs.iter().zip(scores.col_as_slice(at)) {
                let own = &residuals[whole.index(task, contest.runs[run], 0)..];
                let weight = score / (runs.len() as f64).sqrt();
                curve.iter_mut().zip(own).for_each(|(sum, &value)| *sum += weight * known(value));
            }
        }
        Scope::Component(curves)
    };
    let rest = Scope::Tasks((0..shape.tasks).collect());
    let groups = [rest].into_iter().chain(leading.iter().map(component)).map(|scope| (scope, None)).collect();
    let mut change = match leading.len() {
        1 => "a kernel between runs for the outputs' first principal component".to_owned(),
        count => {
            format!("a kernel between runs for each of the outputs' first {count} principal components")
        }
    };
    if holder.groups.len() > 1 {
        change += " in place of those for tasks";
    }
    let draft = contest.judged(Draft { groups, ..holder.clone() }, Some(holder))?;
    Ok(Some((draft, change)))
}
