//! The page of predictions whose truth is known.

use super::page::{Page, Table};
use super::section::{self, View};
use super::verdict;
use crate::digits::{count, percent, quantity, score};
use crate::model::Assessment;
use crate::{Dataset, Model, Result, Scores, TaskScore};

/// With fewer runs, the verdict says that it is rough.
const FEW_RUNS: usize = 10;

/// The report on the `assessment` of `data`, or without it of the training runs, each left out.
pub(crate) fn assessed(
    model: &Model,
    data: Option<&Dataset>,
    assessment: &Assessment<'_>,
    title: &str,
) -> Result<String> {
    let (Assessment { prediction, truth, scores, .. }, summary) = (assessment, model.summary());
    let view = View::new(prediction, Some(truth), |task| scores.tasks[task].skill);

    let runs = count(prediction.ids().len(), "run");
    let mut verdict = vec![verdict::headline(scores), verdict::reasons(scores)];
    verdict.extend(assessment.warnings().take(3).map(|warning| format!("Along the grid, {warning}.")));
    verdict.extend(verdict::far_runs(prediction));
    verdict.extend(verdict::suspects(model, &summary));
    if prediction.ids().len() < FEW_RUNS {
        verdict.push(format!("With only {runs} to judge by, these scores are rough."));
    }
    if data.is_some_and(|data| data.inputs() == model.training_data().inputs()) {
        verdict.push("These are the training runs, so the scores say little about new ones.".to_owned());
    }
    let tested = if data.is_some() {
        format!("Scored on {runs}")
    } else {
        let seen = if summary.calibrated { "hyperparameters and the intervals" } else { "hyperparameters" };
        let chosen =
            if summary.choices.is_empty() { "" } else { ", and the model was chosen by such scores" };
        verdict.push(format!(
            "Each run was predicted from the others, but the {seen} were fitted on all{chosen}. \
             New runs may score lower."
        ));
        "Scored by leaving out one run at a time".to_owned()
    };

    let mut sections = Vec::from(section::runs::by_accuracy(&view, scores));
    sections.extend([
        section::accuracy::per_run(&view, scores),
        section::calibration::envelopes(&view),
        section::calibration::coverage(&view),
        section::calibration::errors(&view),
    ]);
    sections.extend(section::background(model, &summary, data, &view)?);
    let (mut rows, counts) = (score_rows(scores), scores.tasks.iter().map(|task| task.values.to_string()));
    rows.iter_mut()
        .zip(["true values".to_owned()].into_iter().chain(counts))
        .for_each(|(row, own)| row.push(own));
    Page {
        title,
        subject: format!("{tested}. {}", section::model::subject(&summary)),
        verdict,
        summary: Table { header: rows.remove(0), rows, labels: 1, numbers: 5 },
        glossary: verdict::GLOSSARY,
        notices: section::notices(model, data, &view),
        sections,
    }
    .html()
}

/// A header, and a row for each task.
pub(crate) fn score_rows(scores: &Scores) -> Vec<Vec<String>> {
    let row = |TaskScore { name, q2, skill, coverage, rmse, .. }: &TaskScore| {
        vec![name.clone(), score(*q2), score(*skill), percent(*coverage), quantity(*rmse)]
    };
    let header = ["task", "Q²", "skill", "coverage", "RMSE"].map(String::from).into();
    [header].into_iter().chain(scores.tasks.iter().map(row)).collect()
}
