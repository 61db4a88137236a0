//! Scores as a table and as JSON.

use serde_json::{Map, Value, json};

use super::account;
use super::text::{Text, heads};
use crate::digits::{percent, quantity};
use crate::model::{Assessment, STRETCHES, Stretch};
use crate::{Scores, TaskScore, report};

pub(super) const LEGEND: &str = "Skill is 0 for the training mean curve and 1 for a perfect prediction. \
                                 Coverage is that of the 95% intervals.";

/// A row for each task.
pub(super) fn table(text: &mut Text, scores: &Scores) {
    text.table(1, report::score_rows(scores));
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

/// The same as [`json()`], with the stretches of each task and the far runs, and the warnings that go with it.
pub(super) fn assessed(assessment: &Assessment<'_>) -> (Value, Vec<String>) {
    let mut all = json(&assessment.scores, assessment.prediction.ids());
    for (task, name) in assessment.prediction.tasks().iter().enumerate() {
        all["along"][name] = json!(assessment.stretches(task, STRETCHES));
        all["failing"][name] = json!(assessment.failures(task));
    }
    let (far, warnings) = account::far_runs(&assessment.prediction);
    (all["far_runs"], all["far_inputs"]) = (far.into(), assessment.prediction.far_inputs().into());
    let weakness = account::weakness(&assessment.scores);
    (all, warnings.into_iter().chain(weakness).chain(assessment.warnings()).collect())
}

/// The scores of the runs that have these `ids`.
pub(super) fn json(scores: &Scores, ids: &[String]) -> Value {
    let task = |TaskScore { name, q2, skill, coverage, rmse, values, .. }: &TaskScore| {
        let own = json!({ "q2": q2, "skill": skill, "coverage": coverage, "rmse": rmse, "values": values });
        (name.clone(), own)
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
