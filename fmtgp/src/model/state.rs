//! All that a model is, as plain data. A model file holds exactly this.

use std::sync::Arc;

use super::Baseline;
use crate::config::{Config, Trend};
use crate::data::Outputs;
use crate::encode::Encoder;
use crate::fit::Stage;
use crate::gp::{Factors, Parameters, Prior};
use crate::kernel::GridKernel;
use crate::{Dataset, Error, Grid, Result};

/// The variance of an unknown mean curve, relative to a run's: large enough to say nothing of it.
const CURVE_TREND_VARIANCE: f64 = 100.0;

#[derive(Clone, Debug)]
pub(crate) struct State {
    pub(crate) config: Config,
    /// The training runs, with outputs.
    pub(crate) data: Dataset,
    /// A number for each run. Runs that share one are replicates.
    pub(crate) groups: Vec<usize>,
    pub(crate) learnt: Learnt,
    pub(crate) factors: Arc<Factors>,
    /// The detrended, standardised outputs, with missing ones at their conditional mean.
    pub(crate) filled: Vec<f64>,
    /// The calibration, `tasks × points`: a factor on each standard deviation, 0 or more. All 1 if there is none.
    pub(crate) scales: Vec<f64>,
    /// The largest squared distance from a training run to its nearest neighbour: in units of the length
    /// scales, and of each input's spread.
    pub(crate) reach: [f64; 2],
    pub(crate) record: Record,
}

/// What the search finds, and an update keeps.
#[derive(Clone, Debug)]
pub(crate) struct Learnt {
    /// One for each input that varies, in the data's order. The length scales follow it.
    pub(crate) encoders: Vec<Encoder>,
    pub(crate) baseline: Baseline,
    pub(crate) parameters: Parameters,
    /// The fitted parameters of `K_f` per independent output column: 0 or more.
    pub(crate) freedom: f64,
}

/// What a fit tells of itself.
#[derive(Clone, Debug, Default)]
pub(crate) struct Record {
    pub(crate) log_marginal_likelihood: f64,
    pub(crate) stages: Vec<Stage>,
    pub(crate) notices: Vec<String>,
}

impl State {
    pub(crate) fn outputs(&self) -> Result<&Outputs> {
        outputs(&self.data)
    }
}

impl Learnt {
    pub(super) fn prior(&self, config: &Config, grid: &Grid) -> Prior {
        prior(config, self.baseline.trend, grid)
    }
}

pub(super) fn outputs(data: &Dataset) -> Result<&Outputs> {
    data.outputs().ok_or_else(|| Error::data("the data has no outputs: it can only be predicted"))
}

pub(super) fn prior(config: &Config, trend: Trend, grid: &Grid) -> Prior {
    let default = if matches!(trend, Trend::Zero | Trend::Constant) { 0.0 } else { CURVE_TREND_VARIANCE };
    Prior {
        run_kernel: config.inputs.kernel.clone(),
        trend_variance: config.tasks.trend_variance.unwrap_or(default),
        grid_kernel: GridKernel::new(&config.grid.kernel, grid.dimensions()),
        grid: grid.clone(),
    }
}
