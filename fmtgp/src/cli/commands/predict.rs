//! `fmtgp predict`

use std::path::Path;

use serde_json::json;

use super::{Context, Outcome, Result};
use crate::cli::arguments::Predict;
use crate::cli::earlier::{Earlier, main_files};
use crate::cli::page::{Page, short_name};
use crate::cli::text::Text;
use crate::cli::{account, destination, grid, interrupt, progress};
use crate::digits::count;
use crate::files::{Curves, file_stems, write_curves};
use crate::{Grid, Layout, report};

pub(super) fn run(arguments: &Predict, context: &Context) -> Result<Outcome> {
    let Predict { output, bounds, samples, seed, latent, prior, report, .. } = arguments;
    destination::check_folder(output)?;
    let sources = || arguments.grid.iter().map(Path::new).chain([&*arguments.model, &arguments.data]);
    report.iter().try_for_each(|path| destination::check_file(path, sources()))?;
    let model = context.load(&arguments.model)?;
    let training = model.training_data().outputs();
    let mut written = main_files(arguments.layout.into(), training.map_or(&[], |outputs| outputs.tasks()));
    written.extend(model.ends().map(|_| "ends.csv".to_owned()));
    // The header of an earlier prediction may give the grid of the one that replaces it.
    let data = || {
        sources().filter(|path| {
            path.is_dir() || arguments.grid.as_deref().is_none_or(|grid| Path::new(grid) != *path)
        })
    };
    written.iter().try_for_each(|file| destination::check_apart(&output.join(file), data()))?;
    let grid = arguments.grid.as_ref().zip(training).map(|(text, outputs)| grid::read(text, outputs.grid()));
    let grid = grid.transpose()?;
    let data = context.read_for(&model, &arguments.data, true)?;

    let names = Vec::from_iter(arguments.quantities.iter().map(String::as_str));
    let measure = |_| progress::ask(&model, "quantities").quantities(&data, &names, grid.as_ref());
    let quantities = names.first().map(measure).transpose()?;
    let query = model.at(&data).latent(*latent).prior(*prior).samples(*samples, *seed);
    let prediction = if let Some(grid) = &grid { query.on_grid(grid).predict() } else { query.predict() }?;
    context.terminal.notices(prediction.notices());
    let title = format!("Predictions for {}", short_name(&arguments.data));
    let page = Page::draw(report.as_deref(), || report::predicted(&model, &data, &prediction, &title))?;

    let (tasks, grid, layout) = (prediction.tasks(), prediction.grid(), Layout::from(arguments.layout));
    let (far, warnings) = account::far_runs(&prediction);
    let mut text = Text::default();
    let (task_count, run_count) = (count(tasks.len(), "task"), count(data.runs(), "run"));
    text.line(format!("Predicted {task_count} of {run_count} at {}.", grid.describe()));
    warnings.into_iter().for_each(|warning| context.terminal.warning(warning));
    let drawn = if *samples == 0 { String::new() } else { format!(", and {}", count(*samples, "sample")) };
    let parts =
        if *bounds { "Means, standard deviations and bounds" } else { "Means and standard deviations" };
    text.line(format!("{parts}{drawn}: {}", output.display()));
    if !bounds && !prediction.is_symmetric() {
        text.line("A task with a transform or a bound has other intervals than mean ± 1.96 sd; --bounds writes them.");
    }
    if !prediction.scalars.is_empty() {
        text.line(format!("Tasks with one value per run: {}", output.join("per_run").display()));
    }
    let ends = output.join("ends.csv");
    if prediction.ends().is_some() {
        text.line(format!("Where each run ends, past which its values are blank: {}", ends.display()));
    }
    let stems = file_stems(tasks.iter().map(String::as_str)).into_iter().enumerate();
    let curves = stems.filter(|(task, _)| !prediction.scalars.contains(task));
    let unwritten = curves.map(|(_, stem)| output.join("per_run").join(stem + ".csv"));
    for stale in unwritten.chain(prediction.ends().is_none().then_some(ends)).filter(|path| path.is_file()) {
        context.terminal.notices(&[format!("{} is no part of this prediction", stale.display())]);
    }
    let earlier = Earlier::find(output, tasks, *samples, [*bounds, quantities.is_some()], layout);
    interrupt::held_back(|| {
        if *bounds {
            prediction.write_with_bounds(output, layout)
        } else {
            prediction.write(output, layout)
        }?;
        if let Some(found) = &quantities {
            let (ids, parts) = (data.ids(), vec![("quantities".into(), &found.values[..])]);
            let grid = &Grid::named(&found.columns)?;
            write_curves(output, &Curves { ids, tasks, grid, parts, per_run: vec![] }, Layout::Wide)?;
            context.terminal.notices(&found.notices);
            text.line(format!("Quantities: {}", output.join("quantities").display()));
        }
        context.terminal.notices(&earlier.clear()?);
        page.map_or(Ok(()), |page| page.write(&mut text))
    })?;
    let json = json!({
        "runs": data.runs(),
        "points": grid.size(),
        "tasks": tasks,
        "samples": samples,
        "direct_quantities": quantities.map(|found| found.direct),
        "far_runs": far,
        "far_inputs": prediction.far_inputs(),
        "output": output.to_string_lossy(),
        "report": report.as_ref().map(|path| path.to_string_lossy()),
    });
    Ok(Outcome { text, json })
}
