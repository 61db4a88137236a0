//! The paper's comparisons, on any training and test runs.

mod output;
mod plan;
#[cfg(test)]
mod tests;

use std::sync::Arc;
use std::time::Instant;

use kron_core::backend::Backend;

use crate::config::Preset;
use crate::{Config, Dataset, Error, Result, Scores, Trainer, sort};
use plan::Trial;

/// What a study varies.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum, serde::Serialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Kind {
    /// The paper's five encodings of the inputs, and none
    Encodings,
    /// Nested training sets
    Sizes,
    /// One multitask model against one model per task
    SingleTask,
}

/// The results of a study.
#[derive(Debug)]
pub(crate) struct Study {
    pub kind: Kind,
    pub preset: Preset,
    pub training_runs: usize,
    pub test_runs: usize,
    /// The rows of the table. Those for all tasks come first.
    pub variants: Vec<Variant>,
    /// What the study changed, and what its fits had to say.
    pub notices: Vec<String>,
}

/// One way to model the data, and how it did.
#[derive(Debug)]
pub(crate) struct Variant {
    pub name: String,
    /// The one task that this row is about, or `None` for all.
    pub task: Option<String>,
    pub training_runs: usize,
    /// The result, or why there is none.
    pub outcome: Result<Outcome, String>,
}

/// The scores of a variant on the test runs.
#[derive(Debug)]
pub(crate) struct Outcome {
    pub scores: Scores,
    /// `None` for one task of a multitask model, which has no time of its own.
    pub seconds: Option<Seconds>,
}

/// Wall-clock times of one fit, and of one prediction of all test runs.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Seconds {
    pub fit: f64,
    pub predict: f64,
}

/// Fits each variant on `train` and scores it on `test`, one after another so that their times compare.
///
/// `sizes` replaces the default training sizes of [`Kind::Sizes`]. `progress` gets the number of fits done,
/// their total and the next one's name. A variant that fails says so in its row; if all do, the first
/// error is returned.
pub(crate) fn run(
    kind: Kind,
    train: &Dataset,
    test: &Dataset,
    config: &Config,
    backend: &Arc<dyn Backend<f64>>,
    sizes: Option<&[usize]>,
    progress: &(dyn Fn(usize, usize, &str) + Sync),
) -> Result<Study> {
    config.validate()?;
    for (data, role) in [(train, "training"), (test, "test")] {
        if data.outputs().is_none() {
            return Err(Error::data(format!("the {role} data has no outputs; a study needs them")));
        }
    }
    let mut notices = Vec::new();
    let trials = match kind {
        Kind::Encodings => plan::encodings(train, config, &mut notices),
        Kind::Sizes => plan::sizes(train, config, sizes)?,
        Kind::SingleTask => plan::single_task(train, config, &mut notices),
    };
    let (mut variants, mut errors, mut remarks) = (Vec::new(), Vec::new(), Vec::new());
    for (done, trial) in trials.iter().enumerate() {
        progress(done, trials.len(), &trial.label());
        let outcome = attempt(trial, train, test, backend, &mut remarks).map_err(|error| {
            let reason = error.to_string();
            errors.push(error);
            reason
        });
        let (name, task) = (trial.name.clone(), trial.task.as_ref().map(|(_, name)| name.clone()));
        let training_runs = trial.runs.as_ref().map_or(train.runs(), Vec::len);
        variants.push(Variant { name, task, training_runs, outcome });
    }
    progress(trials.len(), trials.len(), "");
    if errors.len() == trials.len() {
        return Err(errors.swap_remove(0));
    }
    if kind == Kind::SingleTask {
        variants = side_by_side(variants);
    }
    for (text, givers) in sort::grouped(remarks) {
        notices.push(if givers.len() == trials.len() {
            text
        } else {
            format!("{}: {text}", givers.join(", "))
        });
    }
    let (training_runs, test_runs) = (train.runs(), test.runs());
    Ok(Study { kind, preset: config.preset, training_runs, test_runs, variants, notices })
}

/// `remarks` gets each notice of the fit, with the variant that gave it.
fn attempt(
    trial: &Trial,
    train: &Dataset,
    test: &Dataset,
    backend: &Arc<dyn Backend<f64>>,
    remarks: &mut Vec<(String, String)>,
) -> Result<Outcome> {
    let data = trial.select(train)?;
    let start = Instant::now();
    let model = Trainer::new(&trial.config).backend(Arc::clone(backend)).fit(&data)?;
    let fit = start.elapsed().as_secs_f64();
    let start = Instant::now();
    let prediction = model.predict(test)?;
    let predict = start.elapsed().as_secs_f64();
    let scores = model.score(test)?;
    remarks
        .extend(model.notices().iter().chain(prediction.notices()).map(|text| (text.clone(), trial.label())));
    Ok(Outcome { scores, seconds: Some(Seconds { fit, predict }) })
}

/// From the multitask model and one model per task, makes a pair of rows for all tasks and a pair for each.
fn side_by_side(mut singles: Vec<Variant>) -> Vec<Variant> {
    let multitask = singles.remove(0);
    let training_runs = multitask.training_runs;
    let together =
        Variant { name: plan::SINGLE_TASK.to_owned(), task: None, training_runs, outcome: join(&singles) };
    let mut rows = Vec::new();
    for single in singles {
        let outcome = multitask.outcome.as_ref().map_err(String::clone).map(|all| {
            let tasks = all.scores.tasks.iter().filter(|score| Some(&score.name) == single.task.as_ref());
            Outcome { scores: Scores { tasks: tasks.cloned().collect() }, seconds: None }
        });
        let part =
            Variant { name: multitask.name.clone(), task: single.task.clone(), training_runs, outcome };
        rows.extend([part, single]);
    }
    [multitask, together].into_iter().chain(rows).collect()
}

/// The single-task models as one. With any of them missing it would not compare with the multitask model.
fn join(singles: &[Variant]) -> Result<Outcome, String> {
    let (mut tasks, mut total) = (Vec::new(), Seconds::default());
    for single in singles {
        let failed = |_| format!("task `{}` has no result", single.task.as_deref().unwrap_or_default());
        let Outcome { scores, seconds } = single.outcome.as_ref().map_err(failed)?;
        let Seconds { fit, predict } = seconds.unwrap_or_default();
        total = Seconds { fit: total.fit + fit, predict: total.predict + predict };
        tasks.extend_from_slice(&scores.tasks);
    }
    Ok(Outcome { scores: Scores { tasks }, seconds: Some(total) })
}
