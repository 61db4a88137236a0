//! Fits by likelihood whatever the composite stage has not. A staircase is exact, and holes take stochastic EM.

use std::borrow::Cow;

use kron_core::Resident;
use rand::SeedableRng;

use super::noisy::{self, Combinations};
use super::profile::fit_grid;
use super::restarts::{Goal, Loss, Runner};
use super::space::Space;
use super::tensors::{FitData, Tensors};
use crate::config::Objective;
use crate::gp::{Likelihood, Observations, Parameters, Random, Runs, normals};
use crate::kernel::TensorLayout;
use crate::tuning::{FEW_MISSING, HOLE_ROUNDS, ROUND_GAIN};
use crate::{Result, linalg};

/// Fits the free hyperparameters of `space`: all of them, or under a staged objective all but `K_f`'s.
pub(crate) fn fit_rest(runner: &mut Runner<'_>, data: &FitData<'_>, space: &Space) -> Result<Parameters> {
    let staged = runner.settings.objective == Objective::Staged;
    let (mut space, mut combinations) = (space.clone(), None);
    if staged && space.start.has_noise() && !space.bounds().is_empty() {
        space = noisy::prepare(runner, data, space)?;
        combinations = Some(Combinations::new(data, &space.start)?);
    } else {
        space = space.only(|role| !(staged && role.is_of_runs()), true);
    }
    if space.bounds().is_empty() {
        return Ok(space.start);
    }
    let (arranged, exact_limit) = (data.prior.split.arrange(data.values), runner.settings.exact_missing);
    let TensorLayout { pattern, recurrent } = data.prior.layout(&space.start, &arranged, exact_limit)?;
    let (holes, layout) =
        (pattern.holes() as f64, TensorLayout { pattern: pattern.without_holes(), recurrent });
    let fit = |runner: &mut Runner<'_>, space: &Space, values: Cow<'_, [f64]>, restarts| match &combinations {
        Some(combinations) => combinations.fit(runner, data, space, (&values, restarts)),
        None => {
            let tensors =
                Tensors { layout: layout.clone(), outputs: Resident::new(runner.backend, &values)? };
            drop(values);
            fit_tensors(runner, data, space, &tensors, restarts)
        }
    };
    if holes == 0.0 {
        return fit(runner, &space, arranged, runner.settings.restarts);
    }
    // The expected loss over the holes is that of their mean, plus the quadratic form of their deviations.
    // The start may have any scale, so the first round takes the mean alone: draws of too rough a start
    // would take many rounds to forget. A mean has no noise, so what differences have told of that stays.
    let are_few = holes < FEW_MISSING * data.values.len() as f64;
    let mut best: Option<(f64, Parameters, usize)> = None;
    for round in 0..=HOLE_ROUNDS {
        let observations =
            Observations { prior: data.prior, parameters: &space.start, values: data.values, exact_limit };
        let solver = observations.factorize(data.distances, None)?.iterating()?;
        let posterior = observations.condition(&solver)?;
        let mut values = posterior.filled()?.to_vec()?;
        if round > 0 {
            let likelihood = posterior.log_likelihood().map_err(linalg::explain)?;
            let gain = best.as_ref().map_or(f64::INFINITY, |best| likelihood - best.0);
            if gain > 0.0 {
                best = Some((likelihood, space.start.clone(), runner.stages.len()));
            }
            // A fill that has not converged would mislead the next round. Conditioning tells the user of it.
            if gain < ROUND_GAIN * holes || round == HOLE_ROUNDS || !posterior.has_converged() {
                break;
            }
            let mut random = Random::seed_from_u64(runner.settings.seed);
            match solver.sample_holes(&mut |count| normals(&mut random, count)) {
                Err(kron_core::Error::NotConverged { .. }) => {}
                draw => values.extend(draw?.to_vec()?),
            }
        }
        drop((posterior, solver));
        let restarts = if round == 0 { runner.settings.restarts } else { 1 };
        let found = fit(runner, &space, values.into(), restarts)?;
        let before = std::mem::replace(&mut space.start, found);
        if are_few {
            break;
        } else if round == 0 && combinations.is_some() {
            space.start.noise = before.noise;
        }
    }
    Ok(best.map_or(space.start, |(_, parameters, stages)| {
        runner.stages.truncate(stages);
        parameters
    }))
}

fn fit_tensors(
    runner: &mut Runner<'_>,
    data: &FitData<'_>,
    space: &Space,
    tensors: &Tensors,
    mut restarts: usize,
) -> Result<Parameters> {
    let (mut space, mut name) = (space.clone(), "all hyperparameters");
    if runner.settings.objective == Objective::Staged {
        name = "the grid, task and noise parameters";
        if let Some(form) = &space.tasks {
            let is_enough = form.rank.is_none();
            let (start, is_best) =
                fit_grid(runner, data, &space, tensors, std::mem::replace(&mut restarts, 1))?;
            if is_enough && is_best {
                return Ok(start);
            }
            space.start = start;
        }
    }
    let backend = runner.backend;
    let runs =
        if space.run_parameters() > 0 { Runs::Free(data.distances) } else { Runs::Fixed(data.distances) };
    let make = || -> Loss<'_> {
        let outputs = (&tensors.layout, &tensors.outputs);
        let mut likelihood = Likelihood::new(backend, (data.prior, runs), outputs);
        Box::new(move |parameters| likelihood.evaluate(parameters))
    };
    let starts = runner.starts(&space, restarts)?;
    let scale = 1.0 / tensors.layout.pattern.observed() as f64;
    runner.minimize(Goal { name, space: &space, scale, make: &make }, &starts)
}
