//! Training runs that look spoilt: a diverged solve, a sentinel value, a tail of zeros, other units.
//!
//! A spoilt run also spoils the model that should find it. So a model of all runs only casts doubt, and a model
//! without the doubtful runs gives the verdict.

mod outliers;

use self::outliers::OutlierTest;
use crate::config::{self, Config};
use crate::model::predict::Model;
use crate::model::state::{SuspectRuns, join};
use crate::{Dataset, Error, Result};

/// Each fit without the doubtful runs may show milder ones. This many may, and as many may take runs back.
const ROUNDS: usize = 3;

/// The model that `config` wants, given the outcome of a fit to the `whole` of some runs. `fit` fits a part of them.
pub(super) fn sift(
    whole: Result<Model>,
    runs: impl FnOnce() -> Result<Dataset>,
    config: &Config,
    fit: impl Fn(&Dataset) -> Result<Model>,
) -> Result<Model> {
    let mut aside = match &whole {
        Ok(model) => OutlierTest::new(model).map_or_else(Vec::new, |test| test.doubtful()),
        // A run can be so far off that the others vanish beside it.
        Err(Error::Data { .. }) => Vec::new(),
        Err(_) => return whole,
    };
    if aside.is_empty() && whole.is_ok() {
        return whole;
    }
    let data = runs()?;
    if whole.is_err() {
        aside = outliers::enormous(&data);
    }
    let (mut cleared, mut verdict) = (Vec::new(), None);
    for round in 1..=2 * ROUNDS {
        if aside.is_empty() {
            break;
        }
        let sound: Vec<_> = (0..data.runs()).filter(|run| !aside.contains(run)).collect();
        let model = match data.select_runs(&sound).and_then(|sound| fit(&sound)) {
            // Without them there are too few runs to tell.
            Err(Error::Data { .. }) => break,
            other => other?,
        };
        let Some(test) = OutlierTest::new(&model) else { break };
        let more: Vec<_> =
            test.doubtful().into_iter().map(|at| sound[at]).filter(|run| !cleared.contains(run)).collect();
        if round < ROUNDS && !more.is_empty() && outliers::is_minority(aside.len() + more.len(), data.runs())
        {
            aside.extend(more);
            aside.sort_unstable();
            continue;
        }
        let reasons = test.judge(&data.select_runs(&aside)?, whole.as_ref().ok())?;
        if reasons.iter().all(Option::is_some) {
            verdict = Some((model, Vec::from_iter(reasons.into_iter().flatten())));
            break;
        }
        cleared
            .extend(aside.iter().zip(&reasons).filter(|(_, reason)| reason.is_none()).map(|(&run, _)| run));
        aside.retain(|run| !cleared.contains(run));
    }
    let Some((sound, named)) = verdict else { return whole };
    Ok(match config.fit.suspects {
        config::Suspects::Keep => warned(whole?, SuspectRuns { named, set_aside: None }),
        config::Suspects::SetAside => {
            warned(sound, SuspectRuns { named, set_aside: Some(data.select_runs(&aside)?) })
        }
    })
}

/// What `extend` makes of the `old` model and those of the `new` runs that its settings admit.
pub(super) fn admit(
    old: &Model,
    new: &Dataset,
    extend: impl Fn(Option<&Dataset>) -> Result<Model>,
) -> Result<Model> {
    let (whole, mut suspects) = (extend(Some(new)), old.state.suspects.clone());
    let Some(test) = OutlierTest::new(old) else { return Ok(warned(whole?, suspects)) };
    let reasons = test.judge(new, whole.as_ref().ok())?;
    let (aside, sound): (Vec<_>, Vec<_>) = (0..new.runs()).partition(|&run| reasons[run].is_some());
    suspects.named.extend(reasons.into_iter().flatten());
    if aside.is_empty() || old.config().fit.suspects == config::Suspects::Keep {
        return Ok(warned(whole?, suspects));
    }
    let aside = new.select_runs(&aside)?;
    suspects.set_aside =
        Some(suspects.set_aside.map_or_else(|| Ok(aside.clone()), |earlier| join(&earlier, &aside))?);
    let sound = (!sound.is_empty()).then(|| new.select_runs(&sound)).transpose()?;
    Ok(warned(extend(sound.as_ref())?, suspects))
}

fn warned(mut model: Model, suspects: SuspectRuns) -> Model {
    model.state.record.notices.splice(..0, suspects.warnings());
    model.state.suspects = suspects;
    model
}
