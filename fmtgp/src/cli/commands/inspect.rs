//! `fmtgp inspect`

use serde_json::json;

use super::{Context, Outcome, Result};
use crate::cli::account;
use crate::cli::arguments::Inspect;
use crate::cli::text::{Text, heads};
use crate::digits::{count, percent, quantity};
use crate::{GroupSummary, InputSummary, Summary};

pub(super) fn run(Inspect { model }: &Inspect, context: &Context) -> Result<Outcome> {
    let model = context.load(model)?;
    context.tell(&model);
    let (summary, mut text) = (model.summary(), Text::default());
    text.line(format!("A model of {}.", account::size(&summary)));
    account::choices(&mut text, &summary);
    text.line(format!("Log marginal likelihood: {:.3}", summary.log_marginal_likelihood)).line("");
    for group in &summary.groups {
        if summary.groups.len() > 1 {
            let share = percent(Some(group.variance_share));
            text.line(format!("For {}, with {share} of the variance", group.outputs));
        }
        inputs(&mut text, &summary.input_kernel, group);
        grid(&mut text, &summary.grid_kernel, group);
    }
    tasks(&mut text, &summary);
    if summary.jitter.iter().any(|&jitter| jitter > 0.0) {
        let [tasks, runs, points] = summary.jitter.map(number);
        text.line(format!("Jitter: {tasks} on the tasks, {runs} on the runs, {points} on the grid."));
    }
    for stage in model.history() {
        let end = if stage.converged { "converged" } else { "stopped without converging" };
        let (steps, starts) =
            (count(stage.losses.len().saturating_sub(1), "iteration"), count(stage.restarts, "start"));
        let (name, failed) = (&stage.name, stage.failed_restarts);
        text.line(format!("Fit of {name}: {end} after {steps}; {starts}, {failed} failed."));
    }

    let mut json = json!(summary);
    json["history"] = json!(model.history());
    json["config"] = model.config().to_toml().into();
    Ok(Outcome { text, json })
}

fn number(value: f64) -> String {
    quantity(Some(value))
}

fn inputs(text: &mut Text, kernel: &str, group: &GroupSummary) {
    let row = |InputSummary { name, encoding, length_scale, relevance, .. }: &InputSummary| {
        vec![name.clone(), encoding.clone(), number(*length_scale), percent(Some(*relevance))]
    };
    let header = heads(["input", "encoding", "length scale", "relevance"]);
    text.line(format!("Inputs: kernel {kernel}, nugget {}", number(group.nugget)));
    text.table(2, [header].into_iter().chain(group.inputs.iter().map(row)));
}

fn grid(text: &mut Text, kernel: &str, group: &GroupSummary) {
    let lists = [
        ("length scale", &group.grid_length_scales),
        ("period", &group.grid_periods),
        ("weight", &group.grid_weights),
    ];
    let mut line = format!("Grid: kernel {kernel}");
    for (name, values) in lists.into_iter().filter(|(_, values)| !values.is_empty()) {
        line += &format!(", {name} {}", values.iter().copied().map(number).collect::<Vec<_>>().join(" and "));
    }
    text.line(format!("{line}, nugget {}", number(group.grid_nugget))).line("");
}

fn tasks(text: &mut Text, summary: &Summary) {
    let names = summary.tasks.iter().cloned();
    let scales = names.clone().enumerate().map(|(task, name)| {
        let values = [summary.task_spreads[task], summary.task_covariance[task][task], summary.noise[task]];
        [name].into_iter().chain(values.map(number)).collect()
    });
    text.line("Tasks: variance and noise are in units of the squared spread");
    text.table(1, [heads(["task", "spread", "variance", "noise"])].into_iter().chain(scales));
    if summary.tasks.len() > 1 {
        let header = [String::new()].into_iter().chain(names.clone()).collect();
        let rows = names.zip(&summary.task_correlation).map(|(name, row)| {
            [name].into_iter().chain(row.iter().map(|correlation| format!("{correlation:.3}"))).collect()
        });
        text.line("Task correlations").table(1, [header].into_iter().chain(rows));
    }
}
