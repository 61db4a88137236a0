//! All that a model is, as plain data. A model file holds exactly this.

mod baseline;
mod group;
pub(crate) mod inputs;
mod process;
mod response;
mod runs;
mod trace;
mod transform;
mod transforms;

pub(crate) use self::baseline::{Baseline, bridge, mean, mean_curves, out_of_range};
pub(crate) use self::group::{Group, Scope, describe, select_points, split};
pub(crate) use self::process::{Process, Solved, column_errors};
pub(crate) use self::response::{Examples, KINDS, Kind, Response, Tensors, kind_of};
pub(crate) use self::runs::{gaps, join, on_tasks, outputs, place, points_to_score};
pub(crate) use self::trace::{Crossing, Trace, ascending, carry, crossings, even};
pub(crate) use self::transform::{Marginal, Transform};
pub(crate) use self::transforms::{Transforms, can_warp};
use crate::config::{Config, Trend};
use crate::data::Outputs;
use crate::encode::Encoder;
use crate::fit::Stage;
use crate::gp::Prior;
use crate::{Dataset, Grid, Result};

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
    pub(crate) transforms: Transforms,
    /// One for each input that varies, in the data's order. The length scales follow it.
    pub(crate) encoders: Vec<Encoder>,
    pub(crate) baseline: Baseline,
    pub(crate) groups: Vec<Group>,
}

/// What turns the variances of the processes into those of the intervals.
#[derive(Clone, Debug, Default)]
pub(crate) struct Calibration {
    /// A factor on each group's variances, so that groups which share outputs add up in proportion.
    pub(crate) weights: Vec<f64>,
    /// `tasks × points`: a factor on each standard deviation, 0 or more.
    pub(crate) scales: Vec<f64>,
    /// The same for the curves without their noise, if the model has any. Formats 1 and 2 have none.
    pub(crate) latent_scales: Option<Vec<f64>>,
    /// `tasks × points`: the standardised error of interpolation halfway from each point to the task's next.
    /// With it, intervals also widen between points and far from the training runs. Format 1 has none.
    pub(crate) roughness: Option<Vec<f64>>,
    /// The mean square of `g` in the training run that has the largest, and in all. Doubt holds a mean back to the
    /// first. Formats 1 and 2 have none.
    pub(crate) extent: Option<[f64; 2]>,
    pub(crate) sweeps: Vec<Sweep>,
    pub(crate) categories: Vec<Category>,
}

/// An input of words, some of which may be predicted worse than the others, as a few fine runs are among coarse ones.
#[derive(Clone, Debug)]
pub(crate) struct Category {
    /// Its position among the encoders.
    pub(crate) input: usize,
    /// `tasks × words`: a factor on the scales, at least 1.
    pub(crate) factors: Vec<f64>,
}

/// An input that the training runs have at only a few levels.
#[derive(Clone, Debug)]
pub(crate) struct Sweep {
    /// Its position among the encoders.
    pub(crate) input: usize,
    /// `tasks × points`: the scales between its levels, from the errors of each level when all its runs are left out.
    pub(crate) scales: Vec<f64>,
}

#[derive(Clone, Debug)]
pub(crate) struct Suspect {
    pub(crate) id: String,
    /// Its tasks and points, in words.
    pub(crate) reason: String,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct SuspectRuns {
    pub(crate) named: Vec<Suspect>,
    /// Their inputs and outputs, unless the model rests on them.
    pub(crate) set_aside: Option<Dataset>,
}

impl SuspectRuns {
    /// One warning for each.
    pub(crate) fn warnings(&self) -> impl Iterator<Item = String> {
        let action = match self.set_aside {
            Some(_) => "It is set aside, and kept in the model file; `fit.suspects = \"keep\"` uses it",
            None => "It is used; `--exclude` or `fit.suspects = \"set-aside\"` leaves it out",
        };
        self.named
            .iter()
            .map(move |Suspect { id, reason }| format!("run `{id}` looks spoilt: {reason}. {action}"))
    }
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
    pub(crate) fn scopes(&self) -> impl Iterator<Item = &Scope> + Clone {
        self.groups.iter().map(|group| &group.scope)
    }

    /// For each input, its shortest length scale in any group.
    pub(crate) fn length_scales(&self) -> Vec<f64> {
        let own = |input: usize| self.groups.iter().map(move |group| group.parameters.length_scales[input]);
        (0..self.encoders.len()).map(|input| own(input).fold(f64::INFINITY, f64::min)).collect()
    }
}

/// The prior of the group `scope`, where the tasks lie on `grid` as the kernel sees it.
pub(crate) fn prior(config: &Config, trend: Trend, scope: &Scope, grid: &Grid) -> Result<Prior> {
    let default = if matches!(trend, Trend::Zero | Trend::Constant) { 0.0 } else { CURVE_TREND_VARIANCE };
    let grid = if scope.is_component() { Grid::named(["score"])? } else { grid.clone() };
    Prior::new(config, config.tasks.trend_variance.unwrap_or(default), grid)
}
