//! The settings and their choices.

use std::collections::BTreeMap;

use super::EncodingSettings;
use super::kernel::Kernel;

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
    /// The scalars that are taken by their logarithms.
    pub log: Logarithm,
}

/// Which quantities are taken by their logarithms.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Logarithm {
    /// Those that gain by it, under [`Candidates::Auto`].
    Auto,
    /// All, or none.
    All(bool),
    /// Forced or forbidden by name. The others are as under `Auto`.
    Named(BTreeMap<String, bool>),
}

impl Logarithm {
    /// `None` where the choice is left to the fit.
    pub(crate) fn of(&self, name: &str) -> Option<bool> {
        match self {
            Self::Auto => None,
            Self::All(taken) => Some(*taken),
            Self::Named(named) => named.get(name).copied(),
        }
    }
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
    /// Whether distances along a line are taken between logarithms. `None` does so on a logarithmic grid, under
    /// [`Candidates::Auto`] and if nothing else is set here.
    pub log: Option<bool>,
    /// How the covariance of a field splits into factors.
    pub axes: Axes,
    /// Whether curves along a line are aligned by their arc length, so that a peak or a front may move. `None` does so
    /// for the tasks that gain by it, under [`Candidates::Auto`].
    pub align: Option<bool>,
    /// What it means that a run's values stop early.
    pub ends: Ends,
}

impl GridSettings {
    /// Whether nothing is set of the kernel along the grid.
    pub(crate) fn is_default(&self) -> bool {
        *self == Self { align: self.align, ends: self.ends, ..Config::auto().grid }
    }
}

/// What it means that a run's values stop before the grid does.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Ends {
    /// It was cut off, and the rest is missing.
    Missing,
    /// It ended there. The end is an output, and a prediction is NaN past it.
    Predict,
}

/// How the covariance along the grid splits into factors.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Axes {
    /// `Separate` where the points are every combination of their axes' values. Else `Joint` for up to 2,000 points,
    /// and `Independent` past that. Under the paper's preset, or with any other setting of the grid, it is `Joint`.
    Auto,
    /// `⊗ (K_axis + νI)`, in time linear in the points.
    Separate,
    /// One kernel of the distance between points.
    Joint,
    /// No correlation between points.
    Independent,
}

/// The `[tasks]` table.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct TaskSettings {
    /// What is subtracted from the outputs.
    pub trend: Trend,
    /// A constant added to `K_f`, for the uncertainty of the trend. `None` is 0 under a zero or constant
    /// trend, and 100 otherwise.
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
    /// The tasks that are taken by their logarithms.
    pub log: Logarithm,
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
    /// The mean curve, or the one of the other trends that does clearly better on left-out runs.
    Auto,
    /// The mean curve plus a convolution of the inputs and of a first convolution's saturated prediction.
    SecondConvolution,
    /// The mean curve plus a function of a few states of the inputs' past.
    Memory,
    /// The mean curve plus a linear map of all inputs.
    Linear,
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
    /// One for each task, by its name. A zero stays zero.
    Named(BTreeMap<String, f64>),
    /// One per task where the curves show noise, under [`Candidates::Auto`]. Else none.
    Auto,
}

impl Noise {
    /// Whether the model has noise whatever the data shows.
    pub(crate) fn is_given(&self) -> bool {
        !matches!(self, Self::None | Self::Auto)
    }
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
    /// What becomes of training runs that look spoilt.
    pub suspects: Suspects,
    /// Whether the fit tries more than a convolution.
    pub candidates: Candidates,
}

/// What becomes of training runs that look spoilt.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Suspects {
    /// The model keeps them, but does not rest on them.
    SetAside,
    /// They count as any other run.
    Keep,
    /// None is looked for.
    Off,
}

/// What a fit may choose beyond the mean curve, a convolution and one kernel between runs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Candidates {
    /// Transforms, noise, other trends and groups of outputs, where they do clearly better on left-out runs.
    Auto,
    /// Nothing.
    None,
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
