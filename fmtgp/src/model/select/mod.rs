//! What the default may add to a mean curve and one kernel, and the one test that each addition has to pass.
//!
//! The model so far is a [`Draft`]. Each [`Candidate`] in turn proposes a changed one, and takes its place if it
//! lowers the error on left-out runs by more than chance would.

mod cascade;
mod components;
mod contest;
mod convolution;
mod evidence;
mod log_inputs;
mod log_tasks;
mod memory;
mod search;
mod start;
mod task_groups;

use std::rc::Rc;

use self::contest::{Contest, Draft};
use self::evidence::Evidence;
pub(super) use self::search::Search;
pub(super) use self::start::WarmStart;
use super::state::{Learnt, Record, Transforms};
use crate::config::{Candidates, Trend};
use crate::kernel::Distances;
use crate::{Dataset, Error, Result};

/// With fewer distinct runs, centring ties each fold to the others, and cross-validation flatters a candidate.
const FEWEST_RUNS: usize = 8;

/// One way to change a model.
trait Candidate {
    /// The `holder` so changed, or `None` if the change does not apply or is not worth a fit.
    fn propose(&self, contest: &Contest<'_>, holder: &Draft) -> Result<Option<Challenge>>;
}

struct Challenge {
    draft: Draft,
    evidence: Evidence,
    /// The change in words: "a memory of the inputs".
    change: String,
}

/// Learns all that an update keeps, from runs in the user's units.
pub(super) fn choose(
    search: &Search<'_>,
    data: Dataset,
    replicates: &[usize],
) -> Result<(Learnt, Rc<Distances>, Record)> {
    let contest = Contest::new(search, data, replicates)?;
    let candidates = candidates(&contest);
    let (mut holder, mut choices) = (contest.first_draft(!candidates.is_empty())?, Vec::new());
    if holder.transforms.grid && search.config.grid.log.is_none() {
        choices.push("the logarithm of the grid, in which its points are more evenly spaced".to_owned());
    }
    let mut trend_choice = None;
    for candidate in candidates {
        let Some(Challenge { draft, evidence, change }) = candidate.propose(&contest, &holder)? else {
            continue;
        };
        if evidence.is_convincing() {
            let mut words = format!("{change}, which {}", evidence.gain());
            if draft.baseline.trend != holder.baseline.trend {
                // The trend that it replaces is no choice of the model any longer, but it is what the gain is over.
                if let Some(at) = trend_choice.take() {
                    choices.remove(at);
                    words += &format!(" beside the trend `{}`", holder.baseline.trend);
                }
                trend_choice = draft.baseline.response.is_some().then_some(choices.len());
            }
            choices.push(words);
            holder = draft;
        }
    }
    let (learnt, distances, record) = contest.finish(holder, None)?;
    Ok((learnt, distances, Record { choices, ..record }))
}

/// As [`choose`], with the choices of an earlier model in place of a contest.
pub(super) fn resume(
    search: &Search<'_>,
    data: Dataset,
    replicates: &[usize],
    start: &WarmStart<'_>,
) -> Result<(Learnt, Rc<Distances>, Record)> {
    let (config, earlier) = (start.settings(search.config), &start.model.state);
    let resumed = Search { config: &config, ..*search };
    let contest = Contest::new(&resumed, data, replicates)?;
    let transforms = Transforms::given(&contest.data, &config)?;
    let transforms = start.transforms(transforms, &contest.data, &config, contest.tasks_are_free());
    let mut draft = match contest.draft(transforms, None) {
        // The earlier trend does not suit this data.
        Err(Error::Config { .. }) if config.tasks.trend != search.config.tasks.trend => {
            return choose(search, Dataset::clone(&contest.data), replicates);
        }
        draft => draft?,
    };
    let is_alike = draft.transforms.tasks == earlier.learnt.transforms.tasks
        && draft.data.outputs().map(|own| own.grid()) == Some(earlier.outputs()?.grid());
    if is_alike && config.fit.candidates == Candidates::Auto && contest.allows_groups() {
        draft.groups = earlier.learnt.scopes().map(|scope| (scope.clone(), None)).collect();
    }
    let keeps_all = draft.groups.len() == earlier.learnt.groups.len()
        && draft.baseline.trend == earlier.learnt.baseline.trend
        && draft.transforms.inputs.len() == earlier.learnt.transforms.inputs.len();
    let choices = if is_alike && keeps_all { earlier.record.choices.clone() } else { Vec::new() };
    let (learnt, distances, record) = contest.finish(draft, Some(start))?;
    Ok((learnt, distances, Record { choices, ..record }))
}

/// In the order that they are tried. The convolution comes first, so that each other has to beat it.
fn candidates(contest: &Contest<'_>) -> Vec<Box<dyn Candidate>> {
    let config = contest.config();
    let mut all: Vec<Box<dyn Candidate>> = Vec::new();
    if contest.distinct_runs() < FEWEST_RUNS {
        return all;
    }
    let free_trend = config.tasks.trend == Trend::Auto;
    if free_trend {
        all.push(Box::new(convolution::Linear));
    }
    if config.fit.candidates == Candidates::None || !contest.is_staged() {
        return all;
    }
    let scalars = log_inputs::trials(contest);
    // A power law needs the logarithms of both sides, so the tasks' are tried again after the scalars'.
    all.push(Box::new(log_tasks::LogTasks { after_scalars: false }));
    all.extend(scalars.into_iter().map(|trial| Box::new(trial) as Box<dyn Candidate>));
    all.push(Box::new(log_tasks::LogTasks { after_scalars: true }));
    if free_trend {
        all.extend([
            Box::new(memory::Remembered) as Box<dyn Candidate>,
            Box::new(cascade::SecondConvolution),
        ]);
    }
    all.extend([Box::new(task_groups::TaskGroups) as Box<dyn Candidate>, Box::new(components::Components)]);
    all
}
