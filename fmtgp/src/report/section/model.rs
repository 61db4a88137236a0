//! What the fit found, and how it got there.

use crate::digits::{self, count};
use crate::report::page::{Panel, Section};
use crate::report::plot::{Axis, Curves, Pen, Width, rows};
use crate::{Stage, Summary, sort};

/// The most inputs with a bar of their own.
const BARS: usize = 15;

/// The model in a sentence.
pub(in crate::report) fn subject(summary: &Summary) -> String {
    format!(
        "The model has {} and {} of {}, and was trained on {} with the preset {}.",
        count(summary.inputs.len(), "input"),
        count(summary.tasks.len(), "task"),
        count(summary.points, "point"),
        count(summary.runs, "run"),
        summary.preset,
    )
}

/// The relevance of the inputs, and the correlations of the tasks `shown`.
pub(super) fn structure(summary: &Summary, shown: &[usize]) -> Section {
    let mut shares: Vec<_> =
        summary.inputs.iter().map(|input| (input.name.clone(), input.relevance)).collect();
    sort::by(&mut shares, |a, b| b.1.total_cmp(&a.1));
    if shares.len() > BARS {
        let rest = shares.split_off(BARS - 1);
        shares.push((format!("({} others)", rest.len()), rest.iter().map(|(_, share)| share).sum()));
    }
    let percents: Vec<_> = shares.into_iter().map(|(name, share)| (name, Some(100.0 * share))).collect();
    let mut panels =
        vec![Panel::new("Relevance of the inputs", "", rows::bars(Width::Half, "share (%)", &percents))];
    let mut text =
        "An input's relevance is its share of the distance between runs, as the model measures it. \
        Inputs that vary together can stand in for each other."
            .to_owned();
    if summary.response().is_some() {
        text += " What an input does through the trend is not counted.";
    }
    if summary.groups.len() > 1 {
        let outputs = &summary.main_group().outputs;
        text += &format!(" These are the shares for {outputs}, the group with the most variance.");
    }
    if shown.len() > 1 {
        let row = |&task: &usize| {
            let correlations = shown.iter().map(|&other| summary.task_correlation[task][other]);
            (summary.tasks[task].clone(), correlations.collect())
        };
        let plot = rows::correlations(&shown.iter().map(row).collect::<Vec<_>>());
        panels.push(Panel::new("Task correlations", "", plot));
        text += " The correlations are those of the tasks' deviations from their trends.";
    }
    Section::new("What the model learnt", text, panels)
}

/// The loss by iteration in each stage of the fit.
pub(super) fn convergence(history: &[Stage]) -> Section {
    let stages: Vec<&Stage> = history.iter().filter(|stage| !stage.losses.is_empty()).collect();
    let panel = |stage: &&Stage| {
        let last = stage.losses.len() - 1;
        let mut curves =
            Curves::along(Axis::counting("iteration", 0, last), (0..=last).map(|at| at as f64).collect());
        curves.line(&stage.losses, Pen::MAIN);
        let mut detail = if stage.converged { "converged" } else { "did not converge" }.to_owned();
        if stage.restarts > 1 {
            detail += &format!(", best of {} starts", stage.restarts);
        }
        if stage.failed_restarts > 0 {
            detail += &format!(", {} failed", stage.failed_restarts);
        }
        Panel::new(format!("Fitting {}", stage.name), detail, curves.plot(Width::among(stages.len()), "loss"))
    };
    let text = "The loss of each stage of the fit should fall and then level off.";
    Section::new("Convergence", text, stages.iter().map(panel).collect())
}

/// The settings that shaped the predictions.
pub(super) fn facts(summary: &Summary) -> Section {
    let kernel = |name: &str, nugget: f64| format!("{name}, nugget {}", digits::quantity(Some(nugget)));
    let intervals = if summary.calibrated { "calibrated on leave-one-out errors" } else { "not calibrated" };
    let mut facts = vec![
        ("Trend", summary.trend.clone()),
        ("Kernel between runs", kernel(&summary.input_kernel, summary.nugget)),
        ("Kernel along the grid", kernel(&summary.grid_kernel, summary.grid_nugget)),
        ("Intervals", intervals.to_owned()),
        ("Missing training values", summary.missing_values.to_string()),
        ("Log marginal likelihood", digits::quantity(Some(summary.log_marginal_likelihood))),
    ];
    facts.splice(1..1, summary.choices.iter().map(|choice| ("Chosen", choice.clone())));
    Section { facts, ..Section::new("Model", "", Vec::new()) }
}
