//! Scores as a table and as JSON.

use serde_json::{Map, Value, json};

use super::text::{Text, heads};
use crate::digits::{percent, quantity, score};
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
