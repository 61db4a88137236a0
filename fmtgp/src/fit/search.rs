//! Fits by likelihood whatever the composite stage has not, with missing values by stochastic EM.

use std::sync::Arc;

use rand::SeedableRng;

use super::profile::fit_grid;
use super::restarts::Runner;
use super::space::Space;
use crate::Result;
use crate::config::Objective;
use crate::gp::{Factors, Gaps, Likelihood, Parameters, Prior, Random, Shape, SharedBackend, System, host};
use crate::kernel::Distances;

/// The most rounds of filling and fitting, and the draws of the missing values in each.
const ROUNDS: usize = 12;
const DRAWS: usize = 2;
/// A round that gains less log likelihood than this, per missing value, is the last.
const ROUND_GAIN: f64 = 5e-3;

/// The data of one search.
#[derive(Clone, Copy)]
pub(crate) struct Problem<'a> {
    pub(crate) backend: &'a SharedBackend,
    pub(crate) prior: &'a Prior,
    pub(crate) distances: &'a Distances,
    pub(crate) shape: Shape,
    /// The detrended outputs.
    pub(crate) values: &'a [f64],
    pub(crate) missing: &'a [usize],
}

/// Fits the free hyperparameters of `space`: all of them, or under a staged objective all but `K_f`'s.
pub(crate) fn fit_rest(runner: &mut Runner<'_>, problem: &Problem<'_>, space: &Space) -> Result<Parameters> {
    let staged = runner.settings.objective == Objective::Staged;
    let mut space = space.clone().only(|role| !(staged && role.is_of_runs()), true);
    if space.bounds().is_empty() {
        return Ok(space.start);
    }
    if problem.missing.is_empty() {
        return fit_complete(runner, problem, &space, problem.values, runner.settings.restarts);
    }
    // The expected loss over the missing values is that of their mean, plus the quadratic form of their
    // deviations. The start may have any scale, so the first round takes the mean alone.
    let mut best: Option<(f64, Parameters, usize)> = None;
    for round in 0..=ROUNDS {
        let system =
            System::new(host(), Arc::new(Factors::of(problem.prior, problem.distances, &space.start)?));
        let gaps = Gaps::new(&system, problem.missing, runner.settings.exact_missing)?;
        let mut tensors = problem.values.to_vec();
        gaps.fill(&mut tensors)?;
        if round > 0 {
            let likelihood = gaps.log_likelihood(&tensors)?;
            let gain = best.as_ref().map_or(f64::INFINITY, |best| likelihood - best.0);
            if gain > 0.0 {
                best = Some((likelihood, space.start.clone(), runner.stages.len()));
            }
            if gain < ROUND_GAIN * problem.missing.len() as f64 || round == ROUNDS {
                break;
            }
            let mut random = Random::seed_from_u64(runner.settings.seed);
            for _ in 0..DRAWS {
                tensors
                    .extend(gaps.draw(&mut random)?.into_iter().map(|value| value / (DRAWS as f64).sqrt()));
            }
        }
        let restarts = if round == 0 { runner.settings.restarts } else { 1 };
        space.start = fit_complete(runner, problem, &space, &tensors, restarts)?;
    }
    Ok(best.map_or(space.start, |(_, parameters, stages)| {
        runner.stages.truncate(stages);
        parameters
    }))
}

/// Fits to `tensors`, whose quadratic forms are added. They go to the back end once.
fn fit_complete(
    runner: &mut Runner<'_>,
    problem: &Problem<'_>,
    space: &Space,
    tensors: &[f64],
    mut restarts: usize,
) -> Result<Parameters> {
    let Problem { backend, prior, distances, shape, .. } = *problem;
    let (outputs, copies) = (backend.upload(tensors)?, tensors.len() / shape.values());
    let mut space = space.clone();
    let mut name = "all hyperparameters";
    if runner.settings.objective == Objective::Staged {
        name = "the grid, task and noise parameters";
        if let Some(form) = &space.tasks {
            let is_enough = form.rank.is_none() && !space.start.has_noise();
            space.start =
                fit_grid(runner, problem, &space, &outputs, copies, std::mem::replace(&mut restarts, 1))?;
            if is_enough {
                return Ok(space.start);
            }
        }
    }
    let make = || {
        let mut likelihood = Likelihood::new(backend, prior, distances, &outputs, copies);
        move |parameters: &Parameters| likelihood.evaluate(parameters)
    };
    let starts = runner.starts(&space, restarts)?;
    runner.minimize(name, &space, &starts, 1.0 / shape.values() as f64, make)
}
