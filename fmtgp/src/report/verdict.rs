//! Scores in plain words.

use std::collections::BTreeSet;

use crate::{Model, Prediction, Scores, Summary, TaskScore, digits};

/// The skills from which predictions are called good, fair and weak. Below the last they are no use.
const GOOD: f64 = 0.9;
const FAIR: f64 = 0.5;
pub(crate) const WEAK: f64 = 0.05;

/// Between these coverages, 95% intervals are called about right.
const NARROW: f64 = 0.9;
const WIDE: f64 = 0.99;

/// The most names in one sentence, and the most characters of a name outside the table.
const NAMES: usize = 5;
const NAME_LENGTH: usize = 44;

pub(super) const GLOSSARY: &str = "Q² is 1 − the squared error over that of the mean of all true values. Skill \
    compares with the training mean curve instead: 0 means that the inputs did not help, and 1 is exact. \
    Coverage is the share of true values inside the 95% interval: mean ± 1.96 sd, unless a task is taken by \
    its logarithm.";

/// One sentence on accuracy and intervals together.
pub(super) fn headline(scores: &Scores) -> String {
    let accuracy = match scores.skill() {
        Some(GOOD..) => "The model predicts well",
        Some(FAIR..) => "The model predicts fairly well",
        Some(WEAK..) => "The model predicts poorly",
        Some(_) => "The model does no better than the mean curve",
        None => {
            return "The true curves equal the training mean curve, so they cannot test the model.".into();
        }
    };
    let uneven = scores.skill() >= Some(FAIR) && !tasks_below(scores, |task| task.skill, FAIR).is_empty();
    let intervals = match scores.coverage() {
        Some(..NARROW) => "are too narrow",
        _ if !tasks_below(scores, |task| task.coverage, NARROW).is_empty() => "are too narrow for some tasks",
        Some(..=WIDE) => "are about right",
        _ => "are on the wide side",
    };
    format!("{accuracy}{}. Its 95% intervals {intervals}.", if uneven { ", but not every task" } else { "" })
}

/// The numbers behind the headline.
pub(super) fn reasons(scores: &Scores) -> String {
    let mut sentences = Vec::new();
    if let Some(skill) = scores.skill() {
        let error = match 1.0 - skill {
            share @ ..1.0 => format!("{}% of", digits::quantity(Some(100.0 * share))),
            ratio => format!("{} times", digits::quantity(Some(ratio))),
        };
        let skill = digits::score(Some(skill));
        sentences
            .push(format!("Its squared error is {error} that of the training mean curve (skill {skill})."));
    }
    sentences.push(format!("The intervals hold {} of the true values.", digits::percent(scores.coverage())));
    for (tasks, fault) in [
        (tasks_below(scores, |task| task.skill, FAIR), format!("Skill is below {FAIR}")),
        (tasks_below(scores, |task| task.coverage, NARROW), format!("Coverage is below {}%", 100.0 * NARROW)),
    ] {
        if !tasks.is_empty() && scores.tasks.len() > 1 {
            sentences.push(format!("{fault} for {}.", list(&tasks)));
        }
    }
    sentences.join(" ")
}

/// A warning about the runs that lie far from the training runs, if there are any.
pub(super) fn far_runs(prediction: &Prediction) -> Option<String> {
    let ids: Vec<&str> = prediction.far_runs().iter().map(|&run| prediction.ids()[run].as_str()).collect();
    let (count, names) = (digits::count(ids.len(), "run"), list(&ids));
    let inputs = Vec::from_iter(BTreeSet::from_iter(prediction.far_inputs().iter().map(String::as_str)));
    (!ids.is_empty()).then(|| {
        format!("The inputs of {count} lie far from all training runs: {names}. At fault: {}.", list(&inputs))
    })
}

/// A warning about the training runs that look spoilt, if there are any.
pub(super) fn suspects(model: &Model, summary: &Summary) -> Option<String> {
    let ids: Vec<&str> = summary.suspect_runs.iter().map(String::as_str).collect();
    let fate = if model.set_aside().is_some() { "Set aside as" } else { "Used, although" };
    (!ids.is_empty())
        .then(|| format!("{fate} probably spoilt: {}. The notices say where and why.", list(&ids)))
}

fn tasks_below(scores: &Scores, measure: fn(&TaskScore) -> Option<f64>, limit: f64) -> Vec<&str> {
    let low = scores.tasks.iter().filter(|task| measure(task).is_some_and(|value| value < limit));
    low.map(|task| task.name.as_str()).collect()
}

/// A few names in quotes, and the number of the rest.
pub(super) fn list(names: &[&str]) -> String {
    crate::data::text::first_few(names.iter().map(|name| format!("“{}”", brief(name))), NAMES)
}

/// A name short enough for a sentence or a caption.
pub(super) fn brief(name: &str) -> String {
    let length = name.chars().count();
    if length <= NAME_LENGTH {
        return name.to_owned();
    }
    let (head, tail) = (name.chars().take(NAME_LENGTH / 2), name.chars().skip(length - NAME_LENGTH / 2));
    head.chain(['…']).chain(tail).collect()
}
