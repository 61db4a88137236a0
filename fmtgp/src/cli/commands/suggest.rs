//! `fmtgp suggest`

use serde_json::json;

use super::{Context, Outcome, Result};
use crate::cli::arguments::Suggest;
use crate::cli::text::{Text, heads};
use crate::cli::{destination, interrupt, progress};
use crate::digits::percent;
use crate::{Layout, Suggestion};

pub(super) fn run(Suggest { model, count, from, output }: &Suggest, context: &Context) -> Result<Outcome> {
    if let Some(folder) = output {
        destination::check_folder(folder)?;
        destination::check_apart(&folder.join("scalars.csv"), from.as_deref().into_iter().chain([&**model]))?;
    }
    let model = context.load(model)?;
    let from = from.as_deref().map(|path| context.read_for(&model, path, true)).transpose()?;
    let Suggestion { runs, shares, notices } =
        progress::ask(&model, "picking").suggest(*count, from.as_ref())?;
    context.terminal.notices(&notices);

    let rows = runs.ids().iter().zip(&shares).map(|(id, &share)| vec![id.clone(), percent(Some(share))]);
    let (mut text, removed) = (Text::default(), percent(Some(shares.iter().sum::<f64>().min(1.0))));
    text.table(1, [heads(["run", "removes"])].into_iter().chain(rows));
    text.line(format!("In all, that is {removed} of the variance over the candidates."));
    output.iter().try_for_each(|folder| interrupt::held_back(|| runs.write(folder, Layout::Wide)))?;
    let output = output.as_ref().map(|path| path.to_string_lossy());
    text.line(output.as_ref().map_or("-o writes their inputs.".into(), |to| format!("Their inputs: {to}")));
    Ok(Outcome { text, json: json!({ "ids": runs.ids(), "shares": shares, "output": output }) })
}
