//! A study as a table and as JSON.

use serde_json::{Map, Value, json};

use super::{Kind, Outcome, Study, Variant};
use crate::{TaskScore, digits};

const MEASURES: [&str; 7] =
    ["Q²", "median run Q²", "worst run Q²", "skill", "coverage", "fit (s)", "predict (s)"];

impl Study {
    /// The header and one row per variant. A last column gives the reasons, if any variant failed.
    pub(crate) fn table(&self) -> Vec<Vec<String>> {
        let names: &[&str] = match self.kind {
            Kind::Encodings => &["encoding"],
            Kind::Sizes => &["training set"],
            Kind::SingleTask => &["model", "task"],
        };
        let failures = self.variants.iter().any(|variant| variant.outcome.is_err());
        let header = names.iter().chain(&MEASURES).copied().chain(failures.then_some("failure"));
        let row = |Variant { name, task, outcome, .. }: &Variant| {
            let labels = [name.as_str(), task.as_deref().unwrap_or("(all)")].map(str::to_owned);
            let reason = failures.then(|| outcome.as_ref().err().cloned().unwrap_or_default());
            let cells = outcome.as_ref().map(cells).unwrap_or_default();
            labels.into_iter().take(names.len()).chain(cells).chain(reason).collect()
        };
        std::iter::once(header.map(str::to_owned).collect()).chain(self.variants.iter().map(row)).collect()
    }

    /// Every variant has every key, with null where a value is undefined.
    pub(crate) fn to_json(&self) -> Value {
        json!({
            "study": self.kind,
            "preset": self.preset.to_string(),
            "training_runs": self.training_runs,
            "test_runs": self.test_runs,
            "variants": self.variants.iter().map(variant_json).collect::<Vec<_>>(),
            "notices": self.notices,
        })
    }
}

fn cells(Outcome { scores, seconds }: &Outcome) -> [String; MEASURES.len()] {
    let time = |seconds: Option<f64>| seconds.map(|seconds| format!("{seconds:.4}")).unwrap_or_default();
    [
        digits::score(scores.q2()),
        digits::score(scores.median_run_q2()),
        digits::score(scores.worst_run_q2()),
        digits::score(scores.skill()),
        digits::percent(scores.coverage()),
        time(seconds.map(|seconds| seconds.fit)),
        time(seconds.map(|seconds| seconds.predict)),
    ]
}

fn variant_json(variant: &Variant) -> Value {
    let outcome = variant.outcome.as_ref().ok();
    let (scores, seconds) = (outcome.map(|own| &own.scores), outcome.and_then(|own| own.seconds));
    let task = |TaskScore { name, q2, skill, coverage, rmse, .. }: &TaskScore| {
        (name.clone(), json!({ "q2": q2, "skill": skill, "coverage": coverage, "rmse": rmse }))
    };
    json!({
        "name": variant.name,
        "task": variant.task,
        "training_runs": variant.training_runs,
        "error": variant.outcome.as_ref().err(),
        "q2": scores.and_then(|scores| scores.q2()),
        "median_run_q2": scores.and_then(|scores| scores.median_run_q2()),
        "worst_run_q2": scores.and_then(|scores| scores.worst_run_q2()),
        "skill": scores.and_then(|scores| scores.skill()),
        "coverage": scores.and_then(|scores| scores.coverage()),
        "fit_seconds": seconds.map(|seconds| seconds.fit),
        "predict_seconds": seconds.map(|seconds| seconds.predict),
        "tasks": scores.iter().flat_map(|scores| &scores.tasks).map(task).collect::<Map<_, _>>(),
    })
}
