//! What a model has learnt, for people and scripts.

use serde::Serialize;

use crate::kernel::GridParameter;
use crate::model::predict::Model;
use crate::model::state::{Group, Scope, describe};

/// The choices and hyperparameters of a model, in the units that the configuration takes them in.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Summary {
    /// The number of training runs.
    pub runs: usize,
    /// The number of points on the output grid.
    pub points: usize,
    /// The number of missing training outputs.
    pub missing_values: usize,
    /// The preset, as the configuration spells it.
    pub preset: String,
    /// The trend that was chosen, as the configuration spells it.
    pub trend: String,
    /// Whether the intervals are scaled by the leave-one-out residuals.
    pub calibrated: bool,
    /// See [`Model::log_marginal_likelihood`].
    pub log_marginal_likelihood: f64,
    /// The kernel `ψ` between runs.
    pub input_kernel: String,
    /// The inputs that vary.
    pub inputs: Vec<InputSummary>,
    /// `τ`, the variance of a run's own deviation, relative to `ψ(0) = 1`.
    pub nugget: f64,
    /// The kernel `k_u` along the grid.
    pub grid_kernel: String,
    /// Its length scales, for each simple kernel and dimension.
    pub grid_length_scales: Vec<f64>,
    /// Its periods.
    pub grid_periods: Vec<f64>,
    /// The weights of the second and later terms of its sums.
    pub grid_weights: Vec<f64>,
    /// The white variance added to `K_u`.
    pub grid_nugget: f64,
    /// The names of the tasks, in the order of the fields below.
    pub tasks: Vec<String>,
    /// What each task is divided by: 1 without `tasks.standardize`.
    pub task_spreads: Vec<f64>,
    /// `K_S`, between the divided tasks.
    pub task_covariance: Vec<Vec<f64>>,
    /// `K_S` as correlations.
    pub task_correlation: Vec<Vec<f64>>,
    /// The noise variance of each divided task.
    pub noise: Vec<f64>,
    /// What was added to the diagonals of the factors for tasks, runs and points, as a fraction of each.
    pub jitter: [f64; 3],
    /// The ids of the training runs that look spoilt. [`Model::notices`] say where and why.
    pub suspect_runs: Vec<String>,
    /// What the fit chose beyond the mean curve and one kernel, and what each choice gained, in words.
    pub choices: Vec<String>,
    /// The scalars that the model takes by their logarithms.
    pub log_inputs: Vec<String>,
    /// The tasks that it takes so. Their spreads and variances are those of the logarithms.
    pub log_tasks: Vec<String>,
    /// Whether it takes the grid so. The grid's length scales are then between natural logarithms.
    pub log_grid: bool,
    /// The tasks that it aligns by their arc length. All hyperparameters here are those of the curves as they are.
    pub aligned_tasks: Vec<String>,
    /// The groups of outputs with a kernel of their own. The fields above hold the kernels of the one with the most
    /// variance, and tasks of different groups are independent.
    pub groups: Vec<GroupSummary>,
}

/// The hyperparameters of one group of outputs. They mean what those of a [`Summary`] do.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct GroupSummary {
    /// Its outputs in words: some tasks, or a principal component of all.
    pub outputs: String,
    /// The names of the tasks that it adds to.
    pub tasks: Vec<String>,
    /// Its share of the outputs' variance about the trend. The shares sum to 1.
    pub variance_share: f64,
    /// The inputs that vary.
    pub inputs: Vec<InputSummary>,
    /// `τ`.
    pub nugget: f64,
    /// The length scales along the grid. A component has none.
    pub grid_length_scales: Vec<f64>,
    /// The periods.
    pub grid_periods: Vec<f64>,
    /// The weights of the later terms of sums.
    pub grid_weights: Vec<f64>,
    /// The white variance added to `K_u`.
    pub grid_nugget: f64,
    /// `K_S` between its tasks, or the one variance of a component.
    pub task_covariance: Vec<Vec<f64>>,
}

/// How one input enters the model.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct InputSummary {
    /// Its name.
    pub name: String,
    /// Its encoding, in words.
    pub encoding: String,
    /// `ℓ`.
    pub length_scale: f64,
    /// Its share of the mean squared distance between training runs, in length scales. The shares sum to 1.
    /// What an input does through the trend is not counted.
    pub relevance: f64,
}

#[cfg(feature = "cli")]
impl Summary {
    /// The part of the trend that follows the inputs, in words.
    pub(crate) fn response(&self) -> Option<&'static str> {
        Some(crate::model::state::kind_of(self.trend.parse().ok()?)?.words)
    }

    /// The group whose kernel between runs is also that of the summary.
    pub(crate) fn main_group(&self) -> &GroupSummary {
        self.groups.iter().find(|group| group.inputs == self.inputs).unwrap_or(&self.groups[0])
    }
}

impl Model {
    /// The choices and hyperparameters of the model.
    pub fn summary(&self) -> Summary {
        let (state, outputs) = (&self.state, self.state.data.outputs());
        let (config, learnt, tasks) =
            (&state.config, &state.learnt, outputs.map_or(&[][..], |own| own.tasks()));
        let described = learnt.groups.iter().zip(describe(learnt.scopes(), tasks)).enumerate();
        let groups: Vec<_> =
            described.map(|(at, (group, words))| self.group_summary(at, group, words, tasks)).collect();
        let largest = |gridded: bool| {
            let eligible =
                (0..groups.len()).filter(|&at| !(gridded && learnt.groups[at].scope.is_component()));
            let share = |&at: &usize| groups[at].variance_share;
            groups[eligible.max_by(|a, b| share(a).total_cmp(&share(b))).unwrap_or(0)].clone()
        };
        let (main, gridded) = (largest(false), largest(true));
        let (mut covariance, mut noise) = (vec![vec![0.0; tasks.len()]; tasks.len()], vec![0.0; tasks.len()]);
        for group in &learnt.groups {
            let Scope::Tasks(own) = &group.scope else { continue };
            for (i, &task) in own.iter().enumerate() {
                noise[task] = group.parameters.noise[i];
                own.iter()
                    .enumerate()
                    .for_each(|(j, &other)| covariance[task][other] = group.parameters.tasks[(i, j)]);
            }
        }
        let correlation = |i: usize, j: usize| match covariance[i][i].sqrt() * covariance[j][j].sqrt() {
            _ if i == j => 1.0,
            product if product > 0.0 => (covariance[i][j] / product).clamp(-1.0, 1.0),
            _ => 0.0,
        };
        let aligned = self.aligned.iter().filter(|own| own.places.is_some());
        Summary {
            runs: state.data.runs(),
            points: self.kernel_grid().size(),
            missing_values: outputs
                .map_or(0, |outputs| outputs.values().iter().filter(|value| value.is_nan()).count()),
            preset: config.preset.to_string(),
            trend: learnt.baseline.trend.to_string(),
            calibrated: config.fit.calibrate,
            log_marginal_likelihood: self.log_marginal_likelihood(),
            input_kernel: config.inputs.kernel.to_string(),
            inputs: main.inputs,
            nugget: main.nugget,
            grid_kernel: config.grid.kernel.to_string(),
            grid_length_scales: gridded.grid_length_scales,
            grid_periods: gridded.grid_periods,
            grid_weights: gridded.grid_weights,
            grid_nugget: gridded.grid_nugget,
            tasks: tasks.to_vec(),
            task_spreads: learnt.baseline.spreads.clone(),
            task_correlation: table(tasks.len(), correlation),
            task_covariance: covariance,
            noise,
            jitter: [0, 1, 2]
                .map(|mode| state.solved.iter().map(|own| own.jitter()[mode]).fold(0.0, f64::max)),
            suspect_runs: state.suspects.named.iter().map(|suspect| suspect.id.clone()).collect(),
            choices: state.record.choices.clone(),
            log_inputs: learnt.transforms.inputs.iter().map(|(name, _)| name.clone()).collect(),
            log_tasks: learnt.transforms.log_tasks().map(|task| tasks[task].clone()).collect(),
            log_grid: learnt.transforms.grid,
            aligned_tasks: aligned.flat_map(|own| &own.tasks).map(|own| tasks[own.0].clone()).collect(),
            groups,
        }
    }

    fn group_summary(&self, at: usize, group: &Group, outputs: String, tasks: &[String]) -> GroupSummary {
        let parameters = &group.parameters;
        let grid = |is: fn(&GridParameter) -> bool| {
            let pairs = self.processes[at].prior.grid_kernel.parameters().iter().zip(&parameters.grid);
            pairs.filter(|(parameter, _)| is(parameter)).map(|(_, &value)| value).collect()
        };
        let own = (0..tasks.len()).filter(|&task| group.scope.has_task(task));
        GroupSummary {
            outputs,
            tasks: own.map(|task| tasks[task].clone()).collect(),
            variance_share: group.share,
            inputs: self.input_summaries(&parameters.length_scales),
            nugget: parameters.nugget,
            grid_length_scales: grid(|parameter| {
                matches!(parameter, GridParameter::Length { .. } | GridParameter::PeriodicLength { .. })
            }),
            grid_periods: grid(|parameter| matches!(parameter, GridParameter::Period { .. })),
            grid_weights: grid(|parameter| matches!(parameter, GridParameter::Weight)),
            grid_nugget: parameters.grid_nugget,
            task_covariance: table(parameters.noise.len(), |i, j| parameters.tasks[(i, j)]),
        }
    }

    fn input_summaries(&self, length_scales: &[f64]) -> Vec<InputSummary> {
        let (encoders, transforms) = (&self.state.learnt.encoders, &self.state.learnt.transforms);
        let encoding =
            |input: usize| match transforms.inputs.iter().any(|(name, _)| *name == encoders[input].name) {
                true => "logarithm".to_owned(),
                false => encoders[input].description.clone(),
            };
        // In logarithms, since a squared length scale may overflow.
        let pairs = self.features.variances().into_iter().zip(length_scales);
        let logs: Vec<_> = pairs
            .map(|(variance, scale)| variance.clamp(f64::MIN_POSITIVE, f64::MAX).ln() - 2.0 * scale.ln())
            .collect();
        let summary = |input: usize| InputSummary {
            name: encoders[input].name.clone(),
            encoding: encoding(input),
            length_scale: length_scales[input],
            relevance: logs.iter().map(|log| (log - logs[input]).exp()).sum::<f64>().recip(),
        };
        (0..encoders.len()).map(summary).collect()
    }
}

fn table(size: usize, entry: impl Fn(usize, usize) -> f64) -> Vec<Vec<f64>> {
    (0..size).map(|i| (0..size).map(|j| entry(i, j)).collect()).collect()
}
