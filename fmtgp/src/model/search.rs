//! Learns the encodings, the trend and the hyperparameters.

use super::state::{outputs, prior};
use super::{Baseline, Learnt, inputs};
use crate::config::{Config, Objective, Optimizer, Trend};
use crate::fit::{Problem, RunFit, Runner, Scales, Space, Stage, fit_rest, fit_runs, full_space};
use crate::gp::{Gaps, Prior, Shape, SharedBackend, members};
use crate::kernel::Distances;
use crate::{Dataset, Error, Result};

/// The convolution is kept if its leave-one-out error is at most this share of the mean curve's.
const CONVOLUTION_ERROR: f64 = 0.95;
/// With fewer distinct runs, centring ties each fold to the others, and cross-validation flatters a filter.
const CONVOLUTION_RUNS: usize = 8;

/// With fewer distinct runs, only replicates can tell the nugget.
const NUGGET_RUNS: usize = 10;

/// One trend, and the model's start under it.
struct Candidate {
    baseline: Baseline,
    prior: Prior,
    values: Vec<f64>,
    space: Space,
    /// The composite fit of `K_f`, with its stages.
    fit: Option<(RunFit, Vec<Stage>)>,
}

pub(super) fn search(
    data: &Dataset,
    groups: &[usize],
    config: &Config,
    backend: &SharedBackend,
    runner: &mut Runner<'_>,
    notices: &mut Vec<String>,
) -> Result<(Learnt, Distances)> {
    let outputs = outputs(data)?;
    let shape = Shape::of(outputs);
    let encoders = inputs::learn(data, &config.inputs, notices)?;
    if encoders.is_empty() {
        return Err(Error::data("every input is the same in all runs, so there is nothing to learn from"));
    }
    let distances = Distances::new(&inputs::encode(&encoders, data)?);
    let names: Vec<_> = encoders.iter().map(|encoder| encoder.name.as_str()).collect();
    let baselines = baselines(data, groups, config, notices)?;
    let (staged, compared) = (config.fit.objective == Objective::Staged, baselines.len() > 1);
    let mut best: Option<Candidate> = None;
    for baseline in baselines {
        let (prior, values) =
            (prior(config, baseline.trend, outputs.grid()), baseline.held_out_residuals(outputs)?);
        let scales =
            Scales { inputs: &names, tasks: outputs.tasks(), distances: &distances, values: &values, shape };
        let space = full_space(config, &prior, &scales)?;
        let mut fit = None;
        if compared || (staged && config.fit.optimizer != Optimizer::None) {
            fit = Some((
                fit_with_replicates(runner, &prior, &space, &scales, groups)?,
                std::mem::take(&mut runner.stages),
            ));
        }
        let candidate = Candidate { baseline, prior, values, space, fit };
        if best.as_ref().is_none_or(|best| candidate.error() < CONVOLUTION_ERROR * best.error()) {
            best = Some(candidate);
        }
    }
    let Candidate { baseline, prior, values, mut space, fit } = best.ok_or_else(no_convolution)?;
    let modes = fit.as_ref().map_or(1.0, |(fit, _)| fit.modes);
    if let Some((fit, stages)) = fit.filter(|_| staged) {
        (space.start, runner.stages) = (fit.parameters, stages);
    }
    let missing = Gaps::find(&values, shape);
    let problem =
        Problem { backend, prior: &prior, distances: &distances, shape, values: &values, missing: &missing };
    let parameters = fit_rest(runner, &problem, &space)?;
    notices.extend(stage_notices(&runner.stages));
    let bounds: Vec<_> =
        space.on_bounds(&parameters).iter().map(|(name, side)| format!("{name} ({side})")).collect();
    if !bounds.is_empty() {
        notices.push(format!("the fit ended on a bound of {}", bounds.join(", ")));
    }
    Ok((Learnt { encoders, baseline, parameters, freedom: space.run_parameters() as f64 / modes }, distances))
}

/// The nugget also stands for what the kernel misses, which replicates share. So they may raise it, but not
/// lower it below what the distinct runs need.
fn fit_with_replicates(
    runner: &mut Runner<'_>,
    prior: &Prior,
    space: &Space,
    scales: &Scales<'_>,
    groups: &[usize],
) -> Result<RunFit> {
    let mut fit = fit_runs(runner, prior, space, scales.distances, scales.values, groups)?;
    let distinct: Vec<_> = members(groups).iter().map(|group| group[0]).collect();
    if (NUGGET_RUNS..groups.len()).contains(&distinct.len()) {
        let stages = std::mem::take(&mut runner.stages);
        let (distances, values) =
            (scales.distances.select(&distinct), scales.shape.select_runs(scales.values, &distinct));
        let alone = fit_runs(runner, prior, space, &distances, &values, &Vec::from_iter(0..distinct.len()))?;
        match alone.parameters.nugget > fit.parameters.nugget {
            true => fit.parameters = alone.parameters,
            false => runner.stages = stages,
        }
    }
    Ok(fit)
}

impl Candidate {
    fn error(&self) -> f64 {
        self.fit.as_ref().map_or(f64::INFINITY, |(fit, _)| fit.error)
    }
}

/// The trends to choose from, the simplest first.
fn baselines(
    data: &Dataset,
    groups: &[usize],
    config: &Config,
    notices: &mut Vec<String>,
) -> Result<Vec<Baseline>> {
    let plain = Baseline::new(outputs(data)?, config);
    let convolved = match config.tasks.trend {
        Trend::Convolution => return Ok(Vec::from_iter(plain.convolved(data, groups)?)),
        Trend::Auto if groups.iter().any(|&group| group + 1 >= CONVOLUTION_RUNS) => {
            plain.convolved(data, groups).unwrap_or_else(|error| {
                notices.push(format!("the convolution trend was not tried: {error}"));
                None
            })
        }
        _ => None,
    };
    Ok([plain].into_iter().chain(convolved).collect())
}

fn no_convolution() -> Error {
    let reason =
        "a convolution needs evenly spaced outputs, and an input curve with as many evenly spaced points";
    Error::config("tasks.trend", reason)
}

fn stage_notices(stages: &[Stage]) -> Vec<String> {
    let mut notices = Vec::new();
    for (index, Stage { name, losses, converged, restarts, failed_restarts }) in stages.iter().enumerate() {
        if *failed_restarts > 0 {
            notices
                .push(format!("{failed_restarts} of {restarts} starts for {name} failed and were skipped"));
        }
        // A later stage of the same name goes on from where this one ended.
        if !converged && stages[index + 1..].iter().all(|later| later.name != *name) {
            let steps = losses.len().saturating_sub(1);
            notices.push(format!(
                "the fit of {name} did not converge in {steps} iterations; raise `fit.max_iterations`"
            ));
        }
    }
    notices
}
