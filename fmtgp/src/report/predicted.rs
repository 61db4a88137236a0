//! The page of predictions with no truth.

use super::page::{Page, Table};
use super::section::{self, View};
use super::verdict;
use crate::{Dataset, Model, Prediction, Result, Scores, digits, score};

const GLOSSARY: &str = "Lowest and highest are over the predicted means. The half-width is that of the 95% \
    interval, in the task's units. Skill and coverage are of the training runs, each predicted \
    from the others: a skill of 0 means that the inputs did not help, and 1 is exact.";

/// The report on a `prediction` that `model` made for `data`, on any grid.
pub(crate) fn predicted(
    model: &Model,
    data: &Dataset,
    prediction: &Prediction,
    title: &str,
) -> Result<String> {
    let (summary, past) = (model.summary(), model.score_leave_one_out());
    let view = View::new(prediction, None, |task| past.as_ref().ok()?.tasks[task].skill);

    let runs = digits::count(prediction.ids().len(), "run");
    let verdict = vec![
        format!("Predictions for {runs}, with no true curves to check them against."),
        verdict::far_runs(prediction).unwrap_or_else(|| "No run lies far from the training runs.".to_owned()),
        match &past {
            Ok(scores) => {
                let (headline, reasons) = (verdict::headline(scores), verdict::reasons(scores));
                format!("The best guide is leave-one-out on the training runs. {headline} {reasons}")
            }
            Err(error) => format!("The training runs give no guide to their accuracy: {error}."),
        },
    ];
    let mut sections = Vec::from(section::runs::by_certainty(&view));
    sections.push(section::calibration::envelopes(&view));
    sections.extend(section::background(model, &summary, Some(data), &view)?);
    Page {
        title,
        subject: section::model::subject(&summary),
        verdict,
        summary: table(&view, past.as_ref().ok()),
        glossary: GLOSSARY,
        notices: section::notices(model, Some(data), &view),
        sections,
    }
    .html()
}

fn table(view: &View<'_>, past: Option<&Scores>) -> Table {
    let row = |(task, name): (usize, &String)| {
        let (values, score) = (view.task(task), past.map(|scores| &scores.tasks[task]));
        let means = values.mean.iter().copied();
        let widths = values.lower.iter().zip(values.upper).map(|(lower, upper)| upper / 2.0 - lower / 2.0);
        let widths = widths.filter(|width| !width.is_nan());
        vec![
            name.clone(),
            digits::quantity(means.clone().reduce(f64::min)),
            digits::quantity(means.reduce(f64::max)),
            digits::quantity(score::mean(widths.clone())),
            digits::quantity(widths.reduce(f64::max)),
            digits::score(score.and_then(|score| score.skill)),
            digits::percent(score.and_then(|score| score.coverage)),
        ]
    };
    let header = "task,lowest,highest,mean half-width,largest half-width,training skill,training coverage";
    let rows = view.prediction.tasks().iter().enumerate().map(row).collect();
    Table { header: header.split(',').map(String::from).collect(), rows, labels: 1, numbers: 6 }
}
