//! A model in plain words: what the fit chose, and how far to trust it.

use std::collections::BTreeMap;

use super::text::{Text, some_of};
use crate::digits::count;
use crate::report::WEAK;
use crate::{InputSummary, Prediction, Scores, Summary};

/// An input matters if it has this part of an equal share of the relevance.
const LEAST_RELEVANCE: f64 = 0.25;

/// "2 tasks × 500 runs × 100 points".
pub(super) fn size(summary: &Summary) -> String {
    let Summary { tasks, runs, points, missing_values, .. } = summary;
    let size = [count(tasks.len(), "task"), count(*runs, "run"), count(*points, "point")].join(" × ");
    let missing = count(*missing_values, "value");
    if *missing_values == 0 { size } else { format!("{size}, with {missing} missing") }
}

pub(super) fn choices(text: &mut Text, summary: &Summary) {
    let trend = match (summary.trend.as_str(), summary.response()) {
        (_, Some(response)) => format!("the mean curve plus {response}"),
        ("constant", _) => "a constant for each task".to_owned(),
        ("mean-curve", _) => "the mean curve".to_owned(),
        (other, _) => other.to_owned(),
    };
    let intervals = if summary.calibrated { "calibrated on left-out runs" } else { "not calibrated" };
    text.line(format!("Preset {}: the trend is {trend}, and intervals are {intervals}.", summary.preset));
    for choice in &summary.choices {
        text.line(format!("Chosen: {choice}."));
    }
    if !summary.aligned_tasks.is_empty() {
        text.line(format!("Aligned by their arc length: {}.", some_of(&summary.aligned_tasks)));
    }
    let mut logarithms = [&summary.log_inputs[..], &summary.log_tasks].concat();
    logarithms.extend(summary.log_grid.then(|| "the grid".to_owned()));
    if !logarithms.is_empty() {
        text.line(format!("Taken by their logarithms: {}.", some_of(&logarithms)));
    }
}

/// Names the inputs that matter, most relevant first, and then the others.
pub(super) fn relevance(text: &mut Text, summary: &Summary) {
    // The shares are those of the kernel, which sees only what the trend leaves over.
    let beyond = summary.response().map_or("", |_| " beyond the trend");
    // An aligned task is predicted by other kernels, in which an input may matter that has no effect in this one.
    let is_aligned = |task: &String| summary.aligned_tasks.contains(task);
    let groups = Vec::from_iter(summary.groups.iter().filter(|group| !group.tasks.iter().all(is_aligned)));
    for group in &groups {
        let outputs =
            if summary.groups.len() > 1 { format!(" for {}", group.outputs) } else { String::new() };
        rank(text, &group.inputs, &format!("{outputs}{beyond}"));
    }
    let source = if groups.is_empty() { "" } else { "These shares come from the length scales. " };
    text.line(format!("{source}For each input's share of the outputs' variance, run `fmtgp sensitivity`."));
}

fn rank(text: &mut Text, inputs: &[InputSummary], scope: &str) {
    let mut inputs: Vec<_> = inputs.iter().collect();
    inputs.sort_by(|a, b| b.relevance.total_cmp(&a.relevance));
    let matter = inputs.partition_point(|input| input.relevance * inputs.len() as f64 >= LEAST_RELEVANCE);
    let names: Vec<_> =
        inputs.iter().map(|input| format!("{} ({:.0}%)", input.name, 100.0 * input.relevance)).collect();
    for (label, names) in
        [("Inputs that matter", &names[..matter]), ("Inputs with little effect", &names[matter..])]
    {
        if !names.is_empty() {
            text.line(format!("{label}{scope}: {}.", some_of(names)));
        }
    }
}

/// The warning for the tasks that the inputs do not help to predict, if there are any.
pub(super) fn weakness(scores: &Scores) -> Option<String> {
    let weak = scores.tasks.iter().filter(|task| task.skill.is_some_and(|skill| skill < WEAK));
    let names: Vec<_> = weak.map(|task| &task.name).collect();
    (!names.is_empty()).then(|| {
        format!(
            "the model does no better than the mean curve for {} (skill under {WEAK}); \
             it needs more runs, or inputs that explain the outputs",
            some_of(&names)
        )
    })
}

/// The ids of the runs that lie far from the training runs, and a warning for each input at fault.
pub(super) fn far_runs(prediction: &Prediction) -> (Vec<&str>, Vec<String>) {
    let ids: Vec<_> = prediction.far_runs().iter().map(|&run| prediction.ids()[run].as_str()).collect();
    let mut by_input = BTreeMap::<_, Vec<_>>::new();
    for (input, &id) in prediction.far_inputs().iter().zip(&ids) {
        by_input.entry(input).or_default().push(id);
    }
    let warning = |(input, ids): (_, Vec<_>)| {
        let (runs, ids) = (count(ids.len(), "run"), some_of(&ids));
        format!(
            "the inputs of {runs} lie far from all training runs, most of all in `{input}`, so trust their intervals less: {ids}"
        )
    };
    (ids, by_input.into_iter().map(warning).collect())
}
