//! Scores as a table and as JSON.

use serde_json::{Map, Value, json};

use super::text::{Text, heads};
use crate::digits::{percent, quantity, score};
use crate::model::{Assessment, STRETCHES, Stretch};
use crate::{Scores, TaskScore};

pub(super) const LEGEND: &str = "Skill is 0 for the training mean curve and 1 for a perfect prediction. \
                                 Coverage is that of the 95% intervals.";

/// A row for each task.
pub(super) fn table(text: &mut Text, scores: &Scores) {
    let row = |TaskScore { name, q2, skill, coverage, rmse, .. }: &TaskScore| {
        vec![name.clone(), score(*q2), score(*skill), percent(*coverage), quantity(*rmse)]
    };
    let header = heads(["task", "Q²", "skill", "coverage", "RMSE"]);
    text.table(1, [header].into_iter().chain(scores.tasks.iter().map(row)));
}

/// Two rows for each task, with a column for each of a few stretches of the grid.
pub(super) fn table_along(text: &mut Text, assessment: &Assessment<'_>) {
    let mut rows = Vec::new();
    for (task, name) in assessment.prediction.tasks().iter().enumerate() {
        let all = assessment.stretches(task, 6);
        let row = |labels, of: fn(&Stretch) -> String| [heads(labels), all.iter().map(of).collect()].concat();
        rows.extend((task == 0).then(|| row(["along the grid", "from"], |own| own.from.clone())));
        rows.push(row([name, "coverage"], |own| percent(own.coverage)));
        rows.push(row(["", "RMSE"], |own| quantity(own.rmse)));
    }
    text.table(2, rows);
}

/// The same as [`json()`], with the stretches of each task.
pub(super) fn json_along(assessment: &Assessment<'_>) -> Value {
    let mut all = json(&assessment.scores, assessment.prediction.ids());
    for (task, name) in assessment.prediction.tasks().iter().enumerate() {
        all["along"][name] = json!(assessment.stretches(task, STRETCHES));
        all["failing"][name] = json!(assessment.failures(task));
    }
    all
}

/// The scores of the runs that have these `ids`.
pub(super) fn json(scores: &Scores, ids: &[String]) -> Value {
    let task = |TaskScore { name, q2, skill, coverage, rmse, values, .. }: &TaskScore| {
        (
            name.clone(),
            json!({ "q2": q2, "skill": skill, "coverage": coverage, "rmse": rmse, "values": values }),
        )
    };
    json!({
        "runs": ids.len(),
        "tasks": scores.tasks.iter().map(task).collect::<Map<_, _>>(),
        "q2": scores.q2(),
        "skill": scores.skill(),
        "coverage": scores.coverage(),
        "median_run_q2": scores.median_run_q2(),
        "worst_run_q2": scores.worst_run_q2(),
        "run_q2": ids.iter().cloned().zip(scores.run_q2().into_iter().map(Value::from)).collect::<Map<_, _>>(),
    })
}
