//! The runs to make next: one at a time, each the candidate that removes the most variance over all candidates.
//!
//! A new run has all tasks and points, so it changes only the factor between runs. If `S` is the covariance that the runs
//! so far leave there, the candidate `j` removes `Σ_i S[i, j]² / (S[j, j] + τ)`, whatever its outputs will be.

use faer::Mat;

use super::questions::{Questions, uniform};
use crate::gp::RunFactor;
use crate::kernel::{self, Distances, Features};
use crate::model::predict::Model;
use crate::model::state::{Group, Scope, inputs};
use crate::{Dataset, Error, Result, limits, linalg, sort};

/// The candidates that are drawn within the training ranges. A pool is thinned to twice as many: more hardly gain.
const CANDIDATES: usize = 2048;

/// Runs to make, from [`Questions::suggest`].
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Suggestion {
    /// Their ids and inputs, the most useful first.
    pub runs: Dataset,
    /// The share of today's variance over the candidates that each removes, after those before it.
    pub shares: Vec<f64>,
    /// What else a user should know, in plain words.
    pub notices: Vec<String>,
}

impl Questions<'_> {
    /// Picks `count` runs among those of a `pool`, or for scalars and categories, within the training ranges. It is an
    /// error to ask for more than the pool has, or to give none where curves are among the inputs.
    pub fn suggest(self, count: usize, pool: Option<&Dataset>) -> Result<Suggestion> {
        let (model, most) = (self.model, pool.map_or(CANDIDATES, Dataset::runs));
        if count == 0 || count > most {
            return Err(Error::data(format!("there are {most} candidates; give a count from 1 to {most}")));
        }
        let kept = sort::thinned(most, 2 * CANDIDATES.max(count));
        let pool = pool.map_or_else(|| within_ranges(model), |all| all.select_inputs(&kept))?;
        let mut notices = inputs::ignored(model.training_data(), &model.state.learnt.encoders, &pool)?;
        notices.extend((kept.len() < most).then(|| format!("the pool is thinned to {} runs", kept.len())));
        let mut groups = doubts(model, &pool)?;
        let whole: f64 = groups.iter().map(|(left, _, weight)| weight * linalg::trace(left)).sum();
        let (mut chosen, mut shares, mut free) = (Vec::new(), Vec::new(), Vec::from_iter(0..kept.len()));
        while chosen.len() < count {
            self.step(count)?;
            let gain = |run, (left, nugget, weight): &(Mat<f64>, f64, f64)| {
                weight * left.col(run).squared_norm_l2() / (left[(run, run)].max(0.0) + nugget)
            };
            let gains = free.iter().map(|&run| (run, groups.iter().map(|own| gain(run, own)).sum::<f64>()));
            let (best, gain) = gains.max_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or_default();
            for (left, nugget, _) in &mut groups {
                let (column, variance) =
                    (left.subcols(best, 1).to_owned(), left[(best, best)].max(0.0) + *nugget);
                linalg::add_product(left.as_mut(), -variance.recip(), column.as_ref(), column.transpose());
            }
            free.retain(|&run| run != best);
            chosen.push(best);
            shares.push(if whole > 0.0 { (gain / whole).min(1.0) } else { 0.0 });
        }
        Ok(Suggestion { runs: pool.select_inputs(&chosen)?, shares, notices })
    }
}

/// Candidates that fill the training ranges evenly, on the scale on which the model takes each input.
fn within_ranges(model: &Model) -> Result<Dataset> {
    let mut builder = Dataset::builder().ids((1..=CANDIDATES).map(|run| format!("new-{run}")));
    for (at, input) in model.training_data().inputs().iter().enumerate() {
        let (name, values, points) = (input.name(), input.values(), input.points());
        let shares = (0..CANDIDATES).map(|run| uniform(0, run, at));
        let [low, high] = [f64::min, f64::max].map(|end| values.iter().copied().fold(values[0], end));
        let word = |at: f64| (0..points).map(move |own| f64::from(own == (at * points as f64) as usize));
        let drawn: Vec<_> = if model.state.learnt.encoders.iter().all(|encoder| encoder.name != name) {
            values[..points].repeat(CANDIDATES)
        } else if input.is_category() {
            shares.flat_map(word).collect()
        } else if points > 1 {
            let advice = "give a pool of candidates, which on the command line is `--from DATA`";
            return Err(Error::data(format!("input `{name}` is a curve, with no range; {advice}")));
        } else if low > 0.0 && model.state.learnt.transforms.inputs.iter().any(|(own, _)| own == name) {
            shares.map(|share| (low.powf(1.0 - share) * high.powf(share)).clamp(low, high)).collect()
        } else {
            shares.map(|share| (low * (1.0 - share) + high * share).clamp(low, high)).collect()
        };
        builder = builder.like(input, drawn);
    }
    builder.build()
}

/// The [`doubt`] of each group. Aligned tasks have those of the models of their places and their values.
fn doubts(model: &Model, pool: &Dataset) -> Result<Vec<(Mat<f64>, f64, f64)>> {
    let (learnt, mut all) = (&model.state.learnt, Vec::new());
    let aligned = model.aligned.as_deref().and_then(|own| Some((own, own.places.as_ref()?)));
    let pool = learnt.transforms.of_inputs(pool);
    for part in aligned.into_iter().flat_map(|(own, places)| [places, &own.values]) {
        all.extend(doubts(part, &pool)?);
    }
    if aligned.is_none_or(|(own, _)| own.tasks.len() < learnt.transforms.tasks.len()) {
        let candidates = inputs::encode(&learnt.encoders, &pool)?;
        (0..learnt.groups.len()).try_for_each(|at| doubt(model, at, &candidates).map(|own| all.push(own)))?;
    }
    Ok(all)
}

/// `S` between the `candidates` for one group, its `τ`, and the variance of all standardised outputs for a unit of `S`.
fn doubt(model: &Model, group: usize, candidates: &Features) -> Result<(Mat<f64>, f64, f64)> {
    let (state, prior) = (&model.state, &model.processes[group].prior);
    let Group { parameters, scope, .. } = &state.learnt.groups[group];
    limits::check_memory(16.0 * ((candidates.runs + model.features.runs) as f64).powi(2), "picking runs")?;
    let between = |rows: &Features| {
        let cross = kernel::cross(&prior.run_kernel, &parameters.length_scales, rows, candidates);
        linalg::map(cross.as_ref(), |_, _, entry| entry + prior.trend_variance)
    };
    // To one column, noise is a nugget. With less than this, a repeated run would divide rounding by rounding.
    let variance = linalg::trace(&parameters.tasks);
    let noise = (parameters.noise.iter().sum::<f64>() / variance).max(1e-10);
    let mut factor = RunFactor::new(prior, &Distances::new(&model.features), parameters).matrix;
    linalg::add_to_diagonal(&mut factor, noise);
    let (mut explained, mut left) = (between(&model.features), between(candidates));
    linalg::cholesky(factor.as_ref())?.solve_lower(explained.as_mut())?;
    linalg::add_product(left.as_mut(), -1.0, explained.transpose(), explained.as_ref());
    let size = match scope {
        Scope::Tasks(_) => prior.grid.size() as f64,
        Scope::Component(curves) => curves.iter().map(|weight| weight * weight).sum(),
    };
    Ok((left, parameters.nugget + noise, variance * size * state.calibration.weights[group]))
}
