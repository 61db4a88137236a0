//! Finds the hyperparameters of one group of outputs.

use crate::config::{Config, FitSettings, Noise, Objective};
use crate::fit::{FitData, Observer, Runner, Space, Stage, fit_rest, fit_runs, full_space};
use crate::gp::{Parameters, Shape, SharedBackend, members};
use crate::model::state::Record;
use crate::tuning::{CONTEST_RUNS, ROUGH_TOLERANCE, SAMPLE_RUNS};
use crate::{Result, sort};

/// The settings of a fit, and where it runs.
pub(crate) struct Search<'a> {
    pub(crate) config: &'a Config,
    pub(crate) backend: &'a SharedBackend,
    pub(crate) observer: Option<&'a Observer<'a>>,
    /// That of all outputs.
    pub(crate) shape: Shape,
    /// An earlier fit's hyperparameters, to start from.
    pub(crate) start: Option<&'a Parameters>,
}

/// The kernel between runs, by the composite likelihood.
#[derive(Clone)]
pub(super) struct KernelFit {
    /// Only the length scales and the nugget count.
    pub(super) parameters: Parameters,
    /// The number of those that were free, per independent column of the outputs.
    pub(super) parameters_per_column: f64,
    stages: Vec<Stage>,
    /// Whether it was fitted in haste, or to a sample.
    pub(super) rough: bool,
}

impl Search<'_> {
    fn runner<'a>(&'a self, settings: &'a FitSettings) -> Runner<'a> {
        let parallel = self.shape.runs.max(self.shape.points) < SAMPLE_RUNS;
        Runner { settings, backend: self.backend, observer: self.observer, parallel, stages: Vec::new() }
    }

    fn space(&self, data: &FitData<'_>) -> Result<Space> {
        let mut space = full_space(self.config, data)?;
        if let Some(start) = self.start {
            space.move_to(start);
        }
        Ok(space)
    }

    /// Fits the kernel between runs: from the usual starts, or from where a `rough` fit ended.
    pub(super) fn kernel(
        &self,
        data: &FitData<'_>,
        replicates: &[usize],
        rough: Option<&KernelFit>,
    ) -> Result<KernelFit> {
        let (mut space, mut settings) = (self.space(data)?, self.config.fit.clone());
        if let Some(rough) = rough {
            rough.start(&mut space);
            settings.restarts = 1;
        }
        let mut runner = self.runner(&settings);
        let (mut parameters, modes) = fit_runs(&mut runner, data, space.of_runs(), &[])?;
        // The nugget also stands for what the kernel misses, which replicates share. So they may raise it, but not
        // lower it below what the distinct runs need.
        let distinct: Vec<_> = members(replicates).iter().map(|group| group[0]).collect();
        if (CONTEST_RUNS..replicates.len()).contains(&distinct.len()) {
            let (distances, values) =
                (&data.distances.select(&distinct), &data.shape.select_runs(data.values, &distinct));
            let (shape, mut other) = (Shape { runs: distinct.len(), ..data.shape }, self.runner(&settings));
            let alone =
                fit_runs(&mut other, &FitData { distances, values, shape, ..*data }, space.of_runs(), &[])?.0;
            if alone.nugget > parameters.nugget {
                (parameters, runner) = (alone, other);
            }
        }
        let parameters_per_column = space.run_parameters() as f64 / modes;
        Ok(KernelFit { parameters, parameters_per_column, stages: runner.stages, rough: false })
    }

    /// The same in haste, on a sample of the outputs, to which the settings for tasks and grid do not apply.
    pub(super) fn rough_kernel(
        &self,
        data: &FitData<'_>,
        replicates: &[usize],
        like: Option<&KernelFit>,
    ) -> Result<KernelFit> {
        let mut config = Config { grid: Config::auto().grid, ..self.config.clone() };
        (config.tasks.covariance, config.tasks.rank, config.tasks.noise) = (None, None, Noise::None);
        config.fit.tolerance = config.fit.tolerance.max(ROUGH_TOLERANCE);
        // A nugget at its lower bound has no slope to rise by.
        let mut start = like.cloned();
        if let Some(start) = start.as_mut().filter(|_| config.inputs.nugget.is_none()) {
            start.parameters.nugget = start.parameters.nugget.max(ROUGH_TOLERANCE);
        }
        let fit = Search { config: &config, ..*self }.kernel(data, replicates, start.as_ref())?;
        Ok(KernelFit { rough: true, ..fit })
    }

    /// All hyperparameters, with the number of those of `K_f` per independent column, and the record of their fit.
    pub(super) fn finish(
        &self,
        data: &FitData<'_>,
        kernel: Option<KernelFit>,
    ) -> Result<(Parameters, f64, Record)> {
        let (mut space, mut runner) = (self.space(data)?, self.runner(&self.config.fit));
        let per_column =
            kernel.as_ref().map_or(space.run_parameters() as f64, |kernel| kernel.parameters_per_column);
        if let Some(kernel) = kernel.filter(|_| self.config.fit.objective == Objective::Staged) {
            kernel.start(&mut space);
            runner.stages = kernel.stages;
        }
        let parameters = fit_rest(&mut runner, data, &space)?;
        let mut notices = stage_notices(&runner.stages, &self.config.fit);
        notices.extend(bound_notices(&space.on_bounds(&parameters), self.config));
        Ok((parameters, per_column, Record { stages: runner.stages, notices, ..Record::default() }))
    }
}

impl KernelFit {
    fn start(&self, space: &mut Space) {
        space.start.length_scales.clone_from(&self.parameters.length_scales);
        space.start.nugget = self.parameters.nugget;
    }
}

fn stage_notices(stages: &[Stage], settings: &FitSettings) -> Vec<String> {
    let mut notices = Vec::new();
    for (index, Stage { name, losses, converged, restarts, failed_restarts }) in stages.iter().enumerate() {
        if *failed_restarts > 0 {
            notices
                .push(format!("{failed_restarts} of {restarts} starts for {name} failed and were skipped"));
        }
        // A later stage of the same name goes on from where this one ended.
        if !converged && stages[index + 1..].iter().all(|later| later.name != *name) {
            let steps = losses.len().saturating_sub(1);
            notices.push(match steps < settings.max_iterations {
                true => format!(
                    "the fit of {name} stalled after {steps} iterations, since no step from there could be computed; \
                     more iterations will not help, but a nugget or noise may if the scores are poor"
                ),
                false => format!("the fit of {name} did not converge in {steps} iterations; raise `fit.max_iterations`"),
            });
        }
    }
    notices
}

/// One notice for each kind of advice on the parameters that ended on their "lower" or "upper" bound.
fn bound_notices(bounds: &[(String, &str)], config: &Config) -> Vec<String> {
    let advice = |name: &str, side: &str| {
        let is = |key: &str| name.trim_start_matches('`').starts_with(key);
        let given = [
            ("inputs.length_scales", config.inputs.length_scale_bounds),
            ("inputs.nugget", config.inputs.nugget_bounds),
            ("grid.length_scale", config.grid.length_scale_bounds),
            ("tasks.noise", config.tasks.noise_bounds),
        ];
        let is_variance = is("inputs.nugget") || is("grid.nugget") || is("tasks.noise");
        match side {
            _ if given.iter().any(|(key, bounds)| is(key) && bounds.is_some()) => {
                "the settings give that bound, so widen it unless you meant it to hold"
            }
            "lower" if is_variance => "the outputs have no scatter of that kind, and there is nothing to do",
            "upper" if is("inputs.length_scales") => {
                "such an input has little effect, and there is nothing to do"
            }
            _ if is("inputs.length_scales") => {
                "the runs are too far apart to follow such an input, so add runs"
            }
            _ if is("inputs.nugget") || is("tasks.noise") => {
                "what the trend leaves looks like scatter, which matters only if the skill on left-out runs is low"
            }
            _ => {
                "predictions at the training points do not suffer, but check samples and `--grid` before you use them"
            }
        }
    };
    let notices =
        sort::grouped(bounds.iter().map(|(name, side)| (advice(name, side), format!("{name} ({side})"))));
    let notice = |(advice, names): (&str, Vec<String>)| {
        format!("the fit ended on a bound of {}: {advice}", names.join(", "))
    };
    notices.into_iter().map(notice).collect()
}
