//! The settings and their choices.

use std::collections::BTreeMap;

use super::EncodingSettings;
use crate::kernel::Kernel;

/// Everything that a fit can be told. Values of parameters are starting points.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Config {
    /// The preset that the other settings started from.
    pub preset: Preset,
    /// The covariance between runs, `K_f`.
    pub inputs: InputSettings,
    /// The covariance along the output grid, `K_u`.
    pub grid: GridSettings,
    /// The trend, the noise and the covariance between tasks, `K_S`.
    pub tasks: TaskSettings,
    /// How the parameters are found.
    pub fit: FitSettings,
}

/// A complete set of settings.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Preset {
    /// The default: robust on real data, with calibrated intervals.
    Auto,
    /// The paper's model and optimiser.
    Paper,
}

/// The `[inputs]` table.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct InputSettings {
    /// How curves become coefficients, unless [`each`](Self::each) says otherwise.
    pub encoding: EncodingSettings,
    /// The encodings of single inputs, by name.
    pub each: BTreeMap<String, EncodingSettings>,
    /// The weights of the points of a curve in its distance.
    pub quadrature: Quadrature,
    /// Divides each input's squared distances by its total training variance.
    pub standardize: bool,
    /// The correlation `ψ`.
    pub kernel: Kernel,
    /// `ℓ` by input name.
    pub length_scales: BTreeMap<String, f64>,
    /// The least and the greatest `ℓ`.
    pub length_scale_bounds: Option<[f64; 2]>,
    /// `τ`, a run's own deviation. Zero leaves it out of the model; `None` starts from the data.
    pub nugget: Option<f64>,
    /// The least and the greatest `τ`.
    pub nugget_bounds: Option<[f64; 2]>,
}

/// The weights of the points of a curve.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Quadrature {
    /// The trapezoid rule, so that distances are L² norms.
    Trapezoid,
    /// Every point has weight 1.
    None,
}

/// The `[grid]` table.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct GridSettings {
    /// The kernel `k_u`.
    pub kernel: Kernel,
    /// One length scale for all, or one per simple kernel and dimension. Empty starts from the data.
    pub length_scale: Vec<f64>,
    /// One period for all, or one per periodic kernel and dimension. Empty starts from the data.
    pub period: Vec<f64>,
    /// The weights of the second and later terms of sums. Empty starts them at 1.
    pub weights: Vec<f64>,
    /// The least and the greatest length scale.
    pub length_scale_bounds: Option<[f64; 2]>,
    /// White variance added to `K_u`. Zero leaves it out of the model; `None` starts from the data.
    pub nugget: Option<f64>,
}

/// The `[tasks]` table.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct TaskSettings {
    /// What is subtracted from the outputs.
    pub trend: Trend,
    /// A constant added to `K_f`, for the uncertainty of the trend. `None` is 100 under a mean curve or a
    /// convolution, and 0 otherwise.
    pub trend_variance: Option<f64>,
    /// Divides each task by its spread about the trend.
    pub standardize: bool,
    /// `K_S`, row by row.
    pub covariance: Option<Vec<Vec<f64>>>,
    /// Makes `K_S` this rank plus a diagonal. `None` leaves it full.
    pub rank: Option<usize>,
    /// The independent noise on each value.
    pub noise: Noise,
    /// The least and the greatest noise variance.
    pub noise_bounds: Option<[f64; 2]>,
}

/// The prior mean of the outputs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Trend {
    /// Zero.
    Zero,
    /// One value per task.
    Constant,
    /// The mean curve of each task.
    MeanCurve,
    /// The mean curve plus a causal convolution of the inputs.
    Convolution,
    /// The convolution where it lowers the cross-validated error by 5%, else the mean curve.
    Auto,
}

/// The variance of the independent noise on each value.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Noise {
    /// None: the Cholesky path.
    None,
    /// One for all tasks. `None` starts from the data.
    Shared(Option<f64>),
    /// One per task, in name order. A zero stays zero; `None` starts from the data.
    PerTask(Option<Vec<f64>>),
}

/// The `[fit]` table.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct FitSettings {
    /// The optimiser.
    pub optimizer: Optimizer,
    /// What it minimises.
    pub objective: Objective,
    /// The number of starting points.
    pub restarts: usize,
    /// The most iterations from one start.
    pub max_iterations: usize,
    /// A gain in the loss below this counts as none.
    pub tolerance: f64,
    /// Adam stops after this many iterations with no gain.
    pub patience: usize,
    /// Adam's step size.
    pub learning_rate: f64,
    /// Adam's decay rates of the first and second moment.
    pub betas: [f64; 2],
    /// Adam's weight decay.
    pub weight_decay: f64,
    /// Adam clips the gradient to this norm.
    pub clip: f64,
    /// The seed of the restarts.
    pub seed: u64,
    /// The keys of parameters that keep their starting value: `inputs.nugget`, `inputs.length_scales.load`.
    pub fixed: Vec<String>,
    /// Scales the intervals by the leave-one-out residuals.
    pub calibrate: bool,
    /// Counts a run that was entered twice once, and leaves replicates out together.
    pub merge_repeats: bool,
    /// The most missing values that are treated by one exact factorisation.
    pub exact_missing: usize,
}

/// An optimiser.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Optimizer {
    /// L-BFGS within bounds.
    Lbfgs,
    /// Adam.
    Adam,
    /// The parameters stay as given.
    None,
}

/// What a fit minimises.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Objective {
    /// `K_f` by a composite likelihood over output columns, then the rest by likelihood.
    Staged,
    /// All parameters by marginal likelihood.
    Joint,
}
