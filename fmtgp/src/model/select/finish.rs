//! The full fit of the winning draft.

use std::rc::Rc;

use super::contest::Contest;
use super::draft::Draft;
use super::search::Search;
use super::start;
use crate::kernel::Distances;
use crate::model::predict::Model;
use crate::model::state::{Group, Learnt, Record, Scope, describe, outputs};
use crate::{Config, Dataset, Result};

/// The runs, all that an update keeps, the distances between the runs, and what the fit tells of itself.
pub(crate) type Finished = (Rc<Dataset>, Learnt, Rc<Distances>, Record);

/// Fits all hyperparameters of the winning `draft`, which these `choices` made, from those of any `start`.
pub(super) fn finish(
    contest: &Contest<'_>,
    config: &Config,
    (draft, choices): (Draft, Vec<String>),
    start: Option<&Model>,
) -> Result<Finished> {
    let notices = [draft.notices.clone(), contest.notices.borrow().clone()].concat();
    let mut record = Record { notices, choices, ..Record::default() };
    let words = describe(draft.groups.iter().map(|(scope, _)| scope), outputs(&draft.data)?.tasks());
    let mut groups = draft.for_each_group(config, |at, data| {
        let (scope, mut kernel) = draft.groups[at].clone();
        let start = start.map(|start| start::parameters(start, &scope, data, &draft.transforms));
        let search = Search { config, start: start.as_ref(), ..*contest.search };
        if config.is_staged() && kernel.as_ref().is_none_or(|kernel| kernel.rough) {
            kernel = Some(search.kernel(data, contest.replicates, kernel.as_ref())?);
        }
        let (parameters, parameters_per_column, Record { mut stages, mut notices, .. }) =
            search.finish(data, kernel)?;
        if words.len() > 1 {
            stages.iter_mut().for_each(|stage| stage.name += &format!(" for {}", words[at]));
            notices.iter_mut().for_each(|notice| *notice = format!("for {}, {notice}", words[at]));
        }
        record.stages.append(&mut stages);
        record.notices.append(&mut notices);
        let squares = |values: &[f64]| {
            values.iter().filter(|value| !value.is_nan()).map(|value| value * value).sum::<f64>()
        };
        let loading = if let Scope::Component(curves) = &scope { squares(curves) } else { 1.0 };
        let share = (loading * squares(data.values)).clamp(f64::MIN_POSITIVE, f64::MAX / words.len() as f64);
        Ok(Group { scope, parameters, parameters_per_column, share })
    })?;
    let total: f64 = groups.iter().map(|group| group.share).sum();
    groups.iter_mut().for_each(|group| group.share /= total);
    let Draft { transforms, encoders, baseline, distances, .. } = draft;
    let learnt = Learnt { transforms, encoders, baseline: Rc::unwrap_or_clone(baseline), groups };
    Ok((contest.data.clone(), learnt, distances, record))
}
