//! All that a model is, as plain data. A model file holds exactly this.

use super::{Baseline, Calibration, Group, Logarithms, Scope, Solved, SuspectRuns};
use crate::config::{Config, Trend};
use crate::data::Outputs;
use crate::encode::Encoder;
use crate::fit::Stage;
use crate::gp::Prior;
use crate::{Dataset, Error, Grid, Result};

/// The variance of an unknown mean curve, relative to a run's: large enough to say nothing of it.
const CURVE_TREND_VARIANCE: f64 = 100.0;

#[derive(Clone, Debug)]
pub(crate) struct State {
    pub(crate) config: Config,
    /// The training runs, with outputs, in the user's units.
    pub(crate) data: Dataset,
    /// A number for each run. Runs that share one are replicates.
    pub(crate) replicates: Vec<usize>,
    pub(crate) learnt: Learnt,
    /// One for each group.
    pub(crate) solved: Vec<Solved>,
    pub(crate) calibration: Calibration,
    /// The largest squared distance from a training run to its nearest neighbour: in units of the length
    /// scales, and of each input's spread.
    pub(crate) widest_gap: [f64; 2],
    pub(crate) suspects: SuspectRuns,
    pub(crate) record: Record,
}

/// What the search finds, and an update keeps.
#[derive(Clone, Debug)]
pub(crate) struct Learnt {
    /// All else is learnt after these are taken.
    pub(crate) logarithms: Logarithms,
    /// One for each input that varies, in the data's order. The length scales follow it.
    pub(crate) encoders: Vec<Encoder>,
    pub(crate) baseline: Baseline,
    pub(crate) groups: Vec<Group>,
}

/// What a fit tells of itself.
#[derive(Clone, Debug, Default)]
pub(crate) struct Record {
    pub(crate) log_marginal_likelihood: f64,
    pub(crate) stages: Vec<Stage>,
    /// The candidates that were chosen and what each gained, in words.
    pub(crate) choices: Vec<String>,
    pub(crate) notices: Vec<String>,
}

impl State {
    pub(crate) fn outputs(&self) -> Result<&Outputs> {
        outputs(&self.data)
    }
}

impl Learnt {
    pub(super) fn scopes(&self) -> impl Iterator<Item = &Scope> + Clone {
        self.groups.iter().map(|group| &group.scope)
    }

    /// For each input, its shortest length scale in any group.
    pub(super) fn length_scales(&self) -> Vec<f64> {
        let own = |input: usize| self.groups.iter().map(move |group| group.parameters.length_scales[input]);
        (0..self.encoders.len()).map(|input| own(input).fold(f64::INFINITY, f64::min)).collect()
    }
}

pub(super) fn outputs(data: &Dataset) -> Result<&Outputs> {
    data.outputs().ok_or_else(|| Error::data("the data has no outputs: it can only be predicted"))
}

/// The prior of the group `scope`, where the tasks lie on `grid` as the kernel sees it.
pub(crate) fn prior(config: &Config, trend: Trend, scope: &Scope, grid: &Grid) -> Result<Prior> {
    let default = if matches!(trend, Trend::Zero | Trend::Constant) { 0.0 } else { CURVE_TREND_VARIANCE };
    let grid = if scope.is_component() { Grid::named(["score"])? } else { grid.clone() };
    Prior::new(config, config.tasks.trend_variance.unwrap_or(default), grid)
}
