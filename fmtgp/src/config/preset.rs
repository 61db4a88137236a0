//! The values of the presets.

use std::collections::BTreeMap;

use super::kernel::Kernel;
use super::{
    Axes, Candidates, Config, Encoding, EncodingSettings, Ends, FitSettings, GridSettings, InputSettings,
    Logarithm, Noise, Objective, Optimizer, Preset, Quadrature, Suspects, TaskSettings, Trend,
};

impl Config {
    /// Whether the kernel between runs has a stage of its own.
    pub(crate) fn is_staged(&self) -> bool {
        self.fit.objective == Objective::Staged && self.fit.optimizer != Optimizer::None
    }

    /// The settings of `preset`.
    pub fn new(preset: Preset) -> Self {
        match preset {
            Preset::Auto => Self::auto(),
            Preset::Paper => Self::paper(),
        }
    }

    /// The default: full L² distances, a trend chosen by cross-validation, and calibrated intervals.
    pub fn auto() -> Self {
        Self {
            preset: Preset::Auto,
            inputs: InputSettings {
                encoding: EncodingSettings::new(Encoding::None),
                each: BTreeMap::new(),
                quadrature: Quadrature::Trapezoid,
                standardize: true,
                kernel: Kernel::Matern(2.5),
                length_scales: BTreeMap::new(),
                length_scale_bounds: None,
                nugget: None,
                nugget_bounds: None,
                log: Logarithm::Auto,
            },
            grid: GridSettings {
                kernel: Kernel::Matern(2.5),
                length_scale: Vec::new(),
                period: Vec::new(),
                weights: Vec::new(),
                length_scale_bounds: None,
                nugget: None,
                axes: Axes::Auto,
                log: None,
                align: None,
                ends: Ends::Missing,
            },
            tasks: TaskSettings {
                trend: Trend::Auto,
                trend_variance: None,
                standardize: true,
                covariance: None,
                rank: None,
                noise: Noise::Auto,
                noise_bounds: None,
                log: Logarithm::Auto,
            },
            fit: FitSettings {
                optimizer: Optimizer::Lbfgs,
                objective: Objective::Staged,
                restarts: 2,
                max_iterations: 200,
                tolerance: 1e-7,
                patience: 20,
                learning_rate: 2e-2,
                betas: [0.98, 0.999],
                weight_decay: 1e-5,
                clip: 1.0,
                seed: 0,
                fixed: Vec::new(),
                calibrate: true,
                merge_repeats: true,
                exact_missing: 4096,
                suspects: Suspects::SetAside,
                candidates: Candidates::Auto,
            },
        }
    }

    /// The paper's model: six principal components per input, a constant mean and a noise per task, fitted
    /// by Adam from ten starts.
    pub fn paper() -> Self {
        let Self { inputs, grid, tasks, fit, .. } = Self::auto();
        let encoding = EncodingSettings::new(Encoding::Pca);
        Self {
            preset: Preset::Paper,
            inputs: InputSettings { encoding, nugget: Some(0.0), ..inputs },
            grid: GridSettings { nugget: Some(0.0), ..grid },
            tasks: TaskSettings {
                trend: Trend::Constant,
                trend_variance: Some(0.0),
                noise: Noise::PerTask(None),
                ..tasks
            },
            fit: FitSettings {
                optimizer: Optimizer::Adam,
                objective: Objective::Joint,
                restarts: 10,
                max_iterations: 500,
                tolerance: 1e-3,
                calibrate: false,
                merge_repeats: false,
                suspects: Suspects::Keep,
                candidates: Candidates::None,
                ..fit
            },
        }
    }
}

impl Default for Config {
    fn default() -> Self {
        Self::auto()
    }
}
