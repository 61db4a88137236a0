//! `fmtgp predict`

use serde_json::json;

use super::Context;
use crate::cli::arguments::Predict;
use crate::cli::earlier::Earlier;
use crate::cli::failure::Result;
use crate::cli::page::{Page, short_name};
use crate::cli::terminal::Outcome;
use crate::cli::text::{Text, some_of};
use crate::cli::{destination, grid, interrupt};
use crate::digits::count;
use crate::{Layout, report};

pub(super) fn run(arguments: &Predict, context: &Context) -> Result<Outcome> {
    let Predict { output, samples, seed, latent, prior, report, .. } = arguments;
    destination::check_folder(output)?;
    report.iter().try_for_each(|path| destination::check_file(path, [&*arguments.model, &arguments.data]))?;
    let model = context.load(&arguments.model)?;
    let training = model.training_data().outputs();
    let grid = arguments.grid.as_ref().zip(training).map(|(text, outputs)| grid::read(text, outputs.grid()));
    let grid = grid.transpose()?;
    let data = context.read_for(&model, &arguments.data, true)?;

    let query = model.at(&data).latent(*latent).prior(*prior).samples(*samples, *seed);
    let prediction = if let Some(grid) = &grid { query.on_grid(grid).predict() } else { query.predict() }?;
    context.terminal.notices(prediction.notices());
    let title = format!("Predictions for {}", short_name(&arguments.data));
    let page = Page::draw(report.as_deref(), || report::predicted(&model, &data, &prediction, &title))?;

    let (tasks, grid, layout) = (prediction.tasks(), prediction.grid(), Layout::from(arguments.layout));
    let far: Vec<_> = prediction.far_runs().iter().map(|&run| &prediction.ids()[run]).collect();
    let mut text = Text::default();
    let (task_count, run_count) = (count(tasks.len(), "task"), count(data.runs(), "run"));
    text.line(format!("Predicted {task_count} of {run_count} at {}.", grid.describe()));
    if !far.is_empty() {
        let advice = "far from all training runs, so trust their intervals less";
        context.terminal.warning(format!(
            "the inputs of {} lie {advice}: {}",
            count(far.len(), "run"),
            some_of(&far)
        ));
    }
    let drawn = if *samples == 0 { String::new() } else { format!(", and {}", count(*samples, "sample")) };
    text.line(format!("Means and standard deviations{drawn}: {}", output.display()));
    let earlier = Earlier::find(output, tasks, *samples, layout);
    interrupt::held_back(|| {
        prediction.write(output, layout)?;
        context.terminal.notices(&earlier.clear()?);
        page.map_or(Ok(()), |page| page.write(&mut text))
    })?;
    let json = json!({
        "runs": data.runs(),
        "points": grid.size(),
        "tasks": tasks,
        "samples": samples,
        "far_runs": far,
        "output": output.to_string_lossy(),
        "report": report.as_ref().map(|path| path.to_string_lossy()),
    });
    Ok(Outcome { text, json })
}
