//! Training runs that look spoilt: a diverged solve, a sentinel value, a dead tail, other units.
//!
//! A run is set aside only on evidence in its own curve: one of the `marks`, and then the `verdict` of a model that has
//! not seen it. A smooth curve that is merely unexpected is what a new regime looks like, and stays.

mod marks;
mod verdict;

use self::marks::{Mark, marks};
use self::verdict::Judge;
use crate::config::{Config, Suspects};
use crate::model::predict::Model;
use crate::model::state::{Suspect, SuspectRuns, join};
use crate::{Dataset, Error, Result};

/// The model of `data` that `config` wants. `fit` fits some of its runs.
pub(super) fn sift(
    data: &Dataset,
    config: &Config,
    fit: impl Fn(&Dataset) -> Result<Model>,
) -> Result<Model> {
    if config.fit.suspects == Suspects::Off {
        return fit(data);
    }
    let (mut doubts, mut whole, mut is_first) = (marks(data), None, true);
    // After the first round doubts are only cleared, so this ends.
    loop {
        let aside = runs_of(&doubts);
        let sound = Vec::from_iter((0..data.runs()).filter(|run| !aside.contains(run)));
        let model = match aside[..] {
            [] => whole.take().map_or_else(|| fit(data), Ok)?,
            _ => match data.select_runs(&sound).and_then(|sound| fit(&sound)) {
                // Without them there are too few runs to tell.
                Err(Error::Data { .. }) => return fit(data),
                other => other?,
            },
        };
        let Some(judge) = Judge::new(&model) else {
            return if aside.is_empty() { Ok(model) } else { fit(data) };
        };
        let (upheld, named) = judge.uphold(data, &doubts)?;
        let more = if std::mem::take(&mut is_first) { judge.own_multiples() } else { Vec::new() };
        if more.is_empty() && named.len() == aside.len() {
            return Ok(match config.fit.suspects {
                _ if aside.is_empty() => model,
                Suspects::Keep => {
                    warned(whole.map_or_else(|| fit(data), Ok)?, SuspectRuns { named, set_aside: None })
                }
                _ => warned(model, SuspectRuns { named, set_aside: Some(data.select_runs(&aside)?) }),
            });
        }
        let more = more.into_iter().map(|mark| Mark { run: sound[mark.run], ..mark });
        doubts = upheld.into_iter().chain(more).collect();
        whole = if aside.is_empty() { Some(model) } else { whole };
    }
}

/// What `extend` makes of the `old` model and those of the `new` runs that its settings admit.
pub(super) fn admit(
    old: &Model,
    new: &Dataset,
    extend: impl Fn(Option<&Dataset>) -> Result<Model>,
) -> Result<Model> {
    let (mut suspects, setting) = (old.state.suspects.clone(), old.config().fit.suspects);
    let Some(judge) = (setting != Suspects::Off).then(|| Judge::new(old)).flatten() else {
        return Ok(warned(extend(Some(new))?, suspects));
    };
    let marked = marks(&join(&old.state.data, new)?).into_iter();
    let marked =
        marked.filter_map(|mark| Some(Mark { run: mark.run.checked_sub(old.state.data.runs())?, ..mark }));
    let (upheld, named): (_, Vec<Suspect>) =
        judge.uphold(new, &Vec::from_iter(marked.chain(judge.any_multiple(new))))?;
    suspects.named.extend(named);
    if upheld.is_empty() || setting == Suspects::Keep {
        return Ok(warned(extend(Some(new))?, suspects));
    }
    let aside = runs_of(&upheld);
    let sound = Vec::from_iter((0..new.runs()).filter(|run| !aside.contains(run)));
    let aside = new.select_runs(&aside)?;
    suspects.set_aside =
        Some(suspects.set_aside.map_or_else(|| Ok(aside.clone()), |earlier| join(&earlier, &aside))?);
    let sound = (!sound.is_empty()).then(|| new.select_runs(&sound)).transpose()?;
    Ok(warned(extend(sound.as_ref())?, suspects))
}

/// Ascending, each once.
fn runs_of(marks: &[Mark]) -> Vec<usize> {
    std::collections::BTreeSet::from_iter(marks.iter().map(|mark| mark.run)).into_iter().collect()
}

fn warned(mut model: Model, suspects: SuspectRuns) -> Model {
    model.state.record.notices.splice(..0, suspects.warnings());
    model.state.suspects = suspects;
    model
}
