//! What a model has learnt, for people and scripts.

use serde::Serialize;

use super::Model;
use crate::kernel::GridParameter;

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
    /// What an input does through a convolution trend is not counted.
    pub relevance: f64,
}

impl Model {
    /// The choices and hyperparameters of the model.
    pub fn summary(&self) -> Summary {
        let (state, shape, outputs) = (&self.state, self.state.factors.shape(), self.state.data.outputs());
        let (config, parameters) = (&state.config, &state.learnt.parameters);
        let grid = |is: fn(&GridParameter) -> bool| {
            let pairs = self.prior.grid_kernel.parameters().iter().zip(&parameters.grid);
            pairs.filter(|(parameter, _)| is(parameter)).map(|(_, &value)| value).collect()
        };
        let table = |entry: &dyn Fn(usize, usize) -> f64| {
            (0..shape.tasks).map(|i| (0..shape.tasks).map(|j| entry(i, j)).collect()).collect()
        };
        let correlation =
            |i: usize, j: usize| match parameters.tasks[(i, i)].sqrt() * parameters.tasks[(j, j)].sqrt() {
                _ if i == j => 1.0,
                product if product > 0.0 => (parameters.tasks[(i, j)] / product).clamp(-1.0, 1.0),
                _ => 0.0,
            };
        Summary {
            runs: shape.runs,
            points: shape.points,
            missing_values: outputs
                .map_or(0, |outputs| outputs.values().iter().filter(|value| value.is_nan()).count()),
            preset: config.preset.to_string(),
            trend: state.learnt.baseline.trend.to_string(),
            calibrated: config.fit.calibrate,
            log_marginal_likelihood: self.log_marginal_likelihood(),
            input_kernel: config.inputs.kernel.to_string(),
            inputs: self.input_summaries(),
            nugget: parameters.nugget,
            grid_kernel: config.grid.kernel.to_string(),
            grid_length_scales: grid(|parameter| {
                matches!(parameter, GridParameter::Length { .. } | GridParameter::PeriodicLength { .. })
            }),
            grid_periods: grid(|parameter| matches!(parameter, GridParameter::Period { .. })),
            grid_weights: grid(|parameter| matches!(parameter, GridParameter::Weight)),
            grid_nugget: parameters.grid_nugget,
            tasks: outputs.map_or_else(Vec::new, |outputs| outputs.tasks().to_vec()),
            task_spreads: state.learnt.baseline.spreads.clone(),
            task_covariance: table(&|i, j| parameters.tasks[(i, j)]),
            task_correlation: table(&correlation),
            noise: parameters.noise.clone(),
            jitter: state.factors.jitter(),
        }
    }

    fn input_summaries(&self) -> Vec<InputSummary> {
        let (encoders, length_scales) =
            (&self.state.learnt.encoders, &self.state.learnt.parameters.length_scales);
        // In logarithms, since a squared length scale may overflow.
        let pairs = self.features.variances().into_iter().zip(length_scales);
        let logs: Vec<_> = pairs
            .map(|(variance, scale)| variance.clamp(f64::MIN_POSITIVE, f64::MAX).ln() - 2.0 * scale.ln())
            .collect();
        let summary = |input: usize| InputSummary {
            name: encoders[input].name.clone(),
            encoding: encoders[input].description.clone(),
            length_scale: length_scales[input],
            relevance: logs.iter().map(|log| (log - logs[input]).exp()).sum::<f64>().recip(),
        };
        (0..encoders.len()).map(summary).collect()
    }
}
