//! The fits that each study makes.

use std::borrow::Cow;

use rand::SeedableRng;
use rand::rngs::Xoshiro256PlusPlus;
use rand::seq::SliceRandom;

use crate::config::{Encoding, EncodingSettings, Logarithm, Noise};
use crate::data::Outputs;
use crate::tuning::FEWEST_RUNS;
use crate::{Config, Dataset, Error, Result, digits, sort};

pub(super) const SINGLE_TASK: &str = "single-task";

/// The paper's five, whose defaults are six coefficients or as many as the data has, and the whole curve.
const ENCODINGS: [Encoding; 6] = [
    Encoding::Pca,
    Encoding::BSpline,
    Encoding::BSplinePca,
    Encoding::Haar,
    Encoding::WaveletPca,
    Encoding::None,
];

/// One fit.
pub(super) struct Trial {
    pub name: String,
    pub config: Config,
    /// The positions of its training runs, or `None` for all.
    pub runs: Option<Vec<usize>>,
    /// The position and name of its only task, or `None` for all.
    pub task: Option<(usize, String)>,
}

impl Trial {
    fn new(name: impl Into<String>, config: &Config) -> Self {
        Self { name: name.into(), config: config.clone(), runs: None, task: None }
    }

    /// A name that no other trial of the study has.
    pub(super) fn label(&self) -> String {
        self.task.as_ref().map_or_else(|| self.name.clone(), |(_, task)| format!("{} `{task}`", self.name))
    }

    /// Its part of the training data.
    pub(super) fn select<'a>(&self, train: &'a Dataset) -> Result<Cow<'a, Dataset>> {
        match (&self.runs, &self.task) {
            (Some(runs), _) => train.select_runs(runs).map(Cow::Owned),
            (_, Some((task, _))) => train.select_tasks(&[*task]).map(Cow::Owned),
            _ => Ok(Cow::Borrowed(train)),
        }
    }
}

pub(super) fn encodings(train: &Dataset, config: &Config, notices: &mut Vec<String>) -> Vec<Trial> {
    let given = &config.inputs;
    if !given.each.is_empty() || given.encoding != EncodingSettings::new(given.encoding.method) {
        notices
            .push("the study sets the encoding of every input, so the configured ones are not used".into());
    }
    if train.inputs().iter().all(|input| input.points() == 1) {
        notices.push("every input is a scalar, so all encodings give the same model".into());
    }
    let trial = |method: Encoding| {
        let mut trial = Trial::new(method.to_string(), config);
        trial.config.inputs.encoding = EncodingSettings::new(method);
        trial.config.inputs.each.clear();
        trial
    };
    ENCODINGS.map(trial).into()
}

/// Nested sets, drawn at random because files are often sorted by an input.
pub(super) fn sizes(train: &Dataset, config: &Config, given: Option<&[usize]>) -> Result<Vec<Trial>> {
    let runs = train.runs();
    let mut sizes = given.filter(|given| !given.is_empty()).map_or_else(|| default_sizes(runs), Vec::from);
    if let Some(size) = sizes.iter().find(|size| !(1..=runs).contains(size)) {
        let reason = format!("a training size must be from 1 to the {runs} runs given, not {size}");
        return Err(Error::data(reason));
    }
    sort::indices(&mut sizes);
    sizes.dedup();
    // Starting from the order of the ids makes the sets independent of the order of rows.
    let mut order = sort::order(runs, &|a, b| train.ids()[a].cmp(&train.ids()[b]));
    order.shuffle(&mut Xoshiro256PlusPlus::seed_from_u64(config.fit.seed));
    let trial = |size: usize| {
        let mut runs = order[..size].to_vec();
        sort::indices(&mut runs);
        Trial { runs: Some(runs), ..Trial::new(digits::count(size, "run"), config) }
    };
    Ok(sizes.into_iter().map(trial).collect())
}

/// A third, a half, two thirds and all, rounded up to even numbers: the paper's 26, 40, 52 and 78.
fn default_sizes(runs: usize) -> Vec<usize> {
    [2, 3, 4, 6].map(|sixths| (2 * (runs * sixths).div_ceil(12)).max(FEWEST_RUNS).min(runs)).into()
}

/// The multitask model, then one per task with that task's share of the settings.
pub(super) fn single_task(train: &Dataset, config: &Config, notices: &mut Vec<String>) -> Vec<Trial> {
    let tasks = train.outputs().map_or(&[][..], Outputs::tasks);
    if tasks.len() == 1 {
        notices.push("the data has one task, so the two models are the same".into());
    }
    let single = |(task, name): (usize, &String)| {
        let mut trial = Trial { task: Some((task, name.clone())), ..Trial::new(SINGLE_TASK, config) };
        let settings = &mut trial.config.tasks;
        settings.rank = None;
        // A list of the wrong length stays, for the fit to refuse.
        if let Some(rows) = settings.covariance.as_mut().filter(|rows| rows.len() == tasks.len()) {
            *rows = vec![vec![rows[task][task]]];
        }
        if let Noise::PerTask(Some(variances)) = &mut settings.noise
            && variances.len() == tasks.len()
        {
            *variances = vec![variances[task]];
        }
        // So does a name that is no task.
        let is_kept = |own: &String| own == name || !tasks.contains(own);
        if let Noise::Named(variances) = &mut settings.noise {
            variances.retain(|own, _| is_kept(own));
        }
        if let Logarithm::Named(taken) = &mut settings.log {
            taken.retain(|own, _| is_kept(own));
        }
        trial
    };
    std::iter::once(Trial::new("multitask", config)).chain(tasks.iter().enumerate().map(single)).collect()
}
