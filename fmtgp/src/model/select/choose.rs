//! The candidates in turn, or the choices of an earlier model.

use super::candidates::{self, Offers};
use super::contest::Contest;
use super::draft::Draft;
use super::finish::{Finished, finish};
use super::search::Search;
use super::{noise, start};
use crate::config::{Candidates, Config, Noise};
use crate::model::predict::Model;
use crate::model::state::{Transforms, outputs};
use crate::tuning::FALSE_CHOICES;
use crate::{Dataset, Error, Result};

/// Gives the whole model of what a fit has found.
type Condition<'a> = &'a dyn Fn(Finished) -> Result<Model>;

/// The model so far, and how it came about.
#[derive(Clone)]
struct Holder {
    draft: Draft,
    choices: Vec<String>,
    /// The position among them of its trend.
    trend_choice: Option<usize>,
}

impl Holder {
    /// Each of the `candidates` in turn takes over if it passes the test at this `level`.
    fn face(&mut self, contest: &Contest<'_>, candidates: Offers, level: f64) -> Result<()> {
        for candidate in candidates {
            let Some((draft, change)) = candidate(contest, &self.draft)? else { continue };
            let (evidence, trend) = (contest.evidence(&self.draft, &draft), self.draft.baseline.trend);
            if !evidence.is_convincing(level) {
                continue;
            }
            let mut words = format!("{change}, which {}", evidence.gain());
            if draft.baseline.trend != trend {
                // The trend that it replaces is no choice of the model any longer, but it is what the gain is over.
                if let Some(at) = self.trend_choice.take() {
                    self.choices.remove(at);
                    words += &format!(" beside the trend `{trend}`");
                }
                self.trend_choice = draft.baseline.response.is_some().then_some(self.choices.len());
            }
            self.choices.push(words);
            self.draft = draft;
        }
        Ok(())
    }

    fn finish(mut self, contest: &Contest<'_>, config: &Config) -> Result<Finished> {
        self.choices.extend(candidates::add_bounds(contest, &mut self.draft.transforms)?);
        finish(contest, config, (self.draft, self.choices), None)
    }
}

/// Learns all that an update keeps, from runs in the user's units.
pub(crate) fn choose(
    search: &Search<'_>,
    data: Dataset,
    replicates: &[usize],
    condition: Condition<'_>,
) -> Result<Model> {
    let mut contest = Contest::new(search, data, replicates)?;
    let (transforms, mut choices) = (Transforms::given(&contest.data, search.config)?, Vec::new());
    if transforms.grid && search.config.grid.log.is_none() {
        choices.push("the logarithm of the grid, in which its points are more evenly spaced".to_owned());
    }
    let ([early, late], mut draft) = (candidates::list(&contest)?, contest.draft(transforms, None)?);
    let mut shown = noise::shown(&contest, &draft)?;
    let (count, plain) = (early.len() + late.len() + usize::from(shown.is_some()), draft.baseline.clone());
    if count > 0 {
        draft = contest.first(draft)?;
    }
    // Bonferroni's bound.
    let (mut holder, level) = (Holder { draft, choices, trend_choice: None }, FALSE_CHOICES / count as f64);
    holder.face(&contest, early, level)?;
    if !std::rc::Rc::ptr_eq(&plain, &holder.draft.baseline) {
        shown = noise::shown(&contest, &holder.draft)?;
    }
    if let Some(words) = shown {
        let mut noisy = holder.clone();
        noisy.choices.push(words);
        match noisy.finish(&contest, &noise::switched_on(search.config)).and_then(condition) {
            Ok(model) if noise::stays(&contest, &holder.draft, &model, level)? => return Ok(model),
            Ok(_) => {}
            Err(error @ (Error::Limit { .. } | Error::Data { .. })) => {
                contest.notices.borrow_mut().push(format!("noise was not tried: {error}"));
            }
            Err(error) => return Err(error),
        }
    }
    holder.face(&contest, late, level)?;
    let finished = holder.finish(&contest, search.config)?;
    drop(contest);
    condition(finished)
}

/// As [`choose`], with the choices of an earlier model in place of a contest.
pub(crate) fn resume(
    search: &Search<'_>,
    data: Dataset,
    replicates: &[usize],
    start: &Model,
    condition: Condition<'_>,
) -> Result<Model> {
    let (config, earlier) = (start::settings(start, &data, search.config)?, &start.state);
    let resumed = Search { config: &config, ..*search };
    let contest = Contest::new(&resumed, data, replicates)?;
    let mut draft = match contest.draft(start::transforms(start, &contest)?, None) {
        // The earlier trend does not suit this data.
        Err(Error::Config { .. }) if config.tasks.trend != search.config.tasks.trend => {
            return choose(search, Dataset::clone(&contest.data), replicates, condition);
        }
        draft => draft?,
    };
    let mut pairs = draft.transforms.tasks.iter().zip(&earlier.learnt.transforms.tasks);
    let is_alike = pairs.all(|(own, other)| own.name() == other.name())
        && outputs(&draft.data)?.grid() == earlier.outputs()?.grid();
    if is_alike && config.fit.candidates == Candidates::Auto && contest.allows_groups() {
        draft.groups = earlier.learnt.scopes().map(|scope| (scope.clone(), None)).collect();
    }
    let keeps_all = draft.groups.len() == earlier.learnt.groups.len()
        && draft.baseline.trend == earlier.learnt.baseline.trend
        && draft.transforms.inputs.len() == earlier.learnt.transforms.inputs.len();
    let choices = if is_alike && keeps_all { earlier.record.choices.clone() } else { Vec::new() };
    let had_noise = earlier.learnt.groups.iter().all(|group| group.parameters.has_noise());
    let is_noisy =
        had_noise && config.tasks.noise == Noise::Auto && config.fit.candidates == Candidates::Auto;
    let config = if is_noisy { noise::switched_on(&config) } else { config.clone() };
    let finished = finish(&contest, &config, (draft, choices), Some(start))?;
    drop(contest);
    condition(finished)
}
