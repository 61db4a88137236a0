//! The candidates, phase by phase. Each is one file, and one row of [`EARLY`] or [`LATE`].

mod bounds;
mod components;
mod log_inputs;
mod proposal;
mod task_groups;
mod transforms;
mod trends;

pub(super) use bounds::add_bounds;
pub(super) use proposal::Offers;

use super::contest::Contest;
use crate::Result;
use crate::config::Candidates;
use crate::tuning::CONTEST_RUNS;

/// Each gives the candidates that the data and the settings leave open.
type Phase = fn(&Contest<'_>) -> Result<Offers>;

/// The convolution belongs to the plain model. It comes first, so that each other candidate has to beat it.
const EARLY: [Phase; 5] =
    [trends::plain, log_inputs::offers, transforms::offers, trends::offers, task_groups::offers];
/// These come after noise, and only where it was not taken: a component has no grid to tell noise by.
const LATE: [Phase; 1] = [components::offers];

/// Those, noise and alignment. The last is judged on the finished model, and has its own part of the level.
pub(super) const PHASES: usize = EARLY.len() + LATE.len() + 2;

/// The early and the late ones, in the order that they are tried.
pub(super) fn list(contest: &Contest<'_>) -> Result<[Offers; 2]> {
    let (early, late): (&[Phase], &[Phase]) = match contest.config().fit.candidates {
        _ if contest.distinct_runs() < CONTEST_RUNS => (&[], &[]),
        Candidates::Auto if contest.config().is_staged() => (&EARLY, &LATE),
        _ => (&EARLY[..1], &[]),
    };
    let offers = |phases: &[Phase]| -> Result<Offers> {
        let all = phases.iter().map(|phase| phase(contest)).collect::<Result<Vec<_>>>()?;
        Ok(all.into_iter().flatten().collect())
    };
    Ok([offers(early)?, offers(late)?])
}
