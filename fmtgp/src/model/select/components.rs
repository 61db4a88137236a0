//! A kernel between runs for each leading principal component of the outputs, and one for the rest.

use faer::Mat;

use super::contest::MOST_GROUPS;
use super::{Candidate, Challenge, Contest, Draft};
use crate::gp::Shape;
use crate::model::state::Scope;
use crate::model::state::outputs;
use crate::trend::thinned;
use crate::{Result, linalg};

/// The most runs that the components are taken from.
const RUNS: usize = 200;
/// A component gets a kernel if it has this share of the variance, and leaves the second share to the rest.
const LEAST_SHARE: f64 = 0.02;
const LEAST_REST: f64 = 1e-6;
/// With a larger share of the values missing, the runs' scores are guesses.
const MOST_MISSING: f64 = 0.02;

pub(super) struct Components;

impl Candidate for Components {
    fn propose(&self, contest: &Contest<'_>, holder: &Draft) -> Result<Option<Challenge>> {
        let (shape, missing) =
            (contest.shape(), holder.residuals.iter().filter(|value| value.is_nan()).count());
        if !contest.allows_groups() || missing as f64 > MOST_MISSING * shape.values() as f64 {
            return Ok(None);
        }
        let known = |value: f64| if value.is_nan() { 0.0 } else { value };
        let runs = thinned(shape.runs, RUNS);
        let rows = Mat::from_fn(runs.len(), shape.tasks * shape.points, |at, column| {
            known(holder.residuals[shape.index(column / shape.points, runs[at], column % shape.points)])
        });
        let (variances, scores) = linalg::eigen(linalg::gram(rows.as_ref()).as_ref())?;
        let total: f64 = variances.iter().sum();
        let is_leading = |&at: &usize| {
            variances[at] > LEAST_SHARE * total && variances[..at].iter().sum::<f64>() > LEAST_REST * total
        };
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
                    let (own, weight) = (
                        &residuals[whole.index(task, contest.runs[run], 0)..],
                        score / (runs.len() as f64).sqrt(),
                    );
                    curve.iter_mut().zip(own).for_each(|(sum, &value)| *sum += weight * known(value));
                }
            }
            Scope::Component(curves)
        };
        let rest = Scope::Tasks((0..shape.tasks).collect());
        let scopes = [rest].into_iter().chain(leading.iter().map(component)).collect();
        let mut change = match leading.len() {
            1 => "a kernel between runs for the outputs' first principal component".to_owned(),
            count => {
                format!("a kernel between runs for each of the outputs' first {count} principal components")
            }
        };
        if holder.groups.len() > 1 {
            change += " in place of those for tasks";
        }
        contest.group_challenge(holder, scopes, change).map(Some)
    }
}
