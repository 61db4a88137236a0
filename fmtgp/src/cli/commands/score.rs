//! `fmtgp score`

use super::{Context, Outcome, Result};
use crate::cli::arguments::Score;
use crate::cli::page::{Page, short_name};
use crate::cli::text::Text;
use crate::cli::{destination, interrupt, scores};
use crate::digits::{count, score};
use crate::model::Assessment;
use crate::report;

pub(super) fn run(arguments: &Score, context: &Context) -> Result<Outcome> {
    let sources = || arguments.data.as_deref().into_iter().chain([&*arguments.model]);
    arguments.report.iter().try_for_each(|path| destination::check_file(path, sources()))?;
    let model = context.load(&arguments.model)?;
    let data = arguments.data.as_deref().map(|path| context.read_for(&model, path, false)).transpose()?;
    let assessment = Assessment::new(&model, data.as_ref())?;
    let (scored, (mut json, warnings)) = (&assessment.scores, scores::assessed(&assessment));
    context.terminal.notices(&assessment.notices);
    warnings.into_iter().for_each(|warning| context.terminal.warning(warning));
    let title = sources().map(short_name).collect::<Vec<_>>().join(" by ");
    let page = Page::draw(arguments.report.as_deref(), || {
        report::assessed(&model, data.as_ref(), &assessment, &title)
    })?;

    let (ids, mut text) = (data.as_ref().unwrap_or(model.training_data()).ids(), Text::default());
    text.line(match &arguments.data {
        Some(path) => format!("On {} of {}:", count(ids.len(), "run"), path.display()),
        None => format!("On {}, each left out in turn:", count(ids.len(), "training run")),
    });
    scores::table(&mut text, scored);
    if assessment.prediction.grid().size() > 1 {
        scores::table_along(&mut text, &assessment);
    }
    let [median, worst] = [scored.median_run_q2(), scored.worst_run_q2()].map(score);
    text.line(format!("Q² of a run: median {median}, worst {worst}.")).line(scores::LEGEND);
    page.map_or(Ok(()), |page| interrupt::held_back(|| page.write(&mut text)))?;
    json["report"] = arguments.report.as_ref().map(|path| path.to_string_lossy()).into();
    Ok(Outcome { text, json })
}
