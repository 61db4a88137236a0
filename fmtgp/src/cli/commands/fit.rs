//! `fmtgp fit`

use std::time::Instant;

use serde_json::json;

use super::{Context, Outcome, Result};
use crate::cli::arguments::Fit;
use crate::cli::text::{Text, duration};
use crate::cli::{account, destination, interrupt, scores};

pub(super) fn run(Fit { data, output, exclude, settings }: &Fit, context: &Context) -> Result<Outcome> {
    destination::check_file(output, settings.config.as_deref().into_iter().chain([&**data]))?;
    let config = settings.read()?;
    let mut data = context.read(data)?;
    if !exclude.is_empty() {
        // An id may have a comma of its own.
        let split = |list: &String| match data.ids().contains(list) {
            true => vec![list.clone()],
            false => list.split(',').map(|id| id.trim().to_owned()).collect(),
        };
        data = data.without_runs(&Vec::from_iter(exclude.iter().flat_map(split)))?;
    }
    let start = Instant::now();
    let model = context.fit(&data, &config)?;
    let time = start.elapsed();
    interrupt::held_back(|| model.save(output))?;

    let (summary, mut text) = (model.summary(), Text::default());
    let mut json = json!(summary);
    json["converged"] = model.history().iter().all(|stage| stage.converged).into();
    json["seconds"] = time.as_secs_f64().into();
    json["model"] = output.to_string_lossy().into();
    json["leave_one_out"] = json!(null);
    text.line(format!("Fitted {} in {}.", account::size(&summary), duration(time)));
    account::choices(&mut text, &summary);
    match model.score_leave_one_out() {
        Ok(left_out) => {
            json["leave_one_out"] = scores::json(&left_out, model.training_data().ids());
            scores::table(text.line("").line("With each run left out in turn:"), &left_out);
            text.line(scores::LEGEND);
            if !summary.choices.is_empty() {
                text.line("The choices were made on these same runs, so new runs may score lower.");
            }
            account::weakness(&left_out).into_iter().for_each(|warning| context.terminal.warning(warning));
        }
        // The model is saved and can predict, so this is no failure of the command.
        Err(error) => {
            context.terminal.warning(format!("the model could not be checked by leave-one-out: {error}"))
        }
    }
    account::relevance(&mut text, &summary);
    text.line(format!("Model: {}", output.display()));
    Ok(Outcome { text, json })
}
