//! `fmtgp demo`

use std::time::{Duration, Instant};

use serde_json::json;

use super::{Context, Outcome, Result};
use crate::cli::arguments::Demo;
use crate::cli::page::Page;
use crate::cli::text::{Text, duration, heads};
use crate::cli::{account, destination, interrupt, scores};
use crate::digits::{percent, score};
use crate::example::{RAYLEIGH_RUNS, rayleigh};
use crate::{Config, Scores};

pub(super) fn run(Demo { output }: &Demo, context: &Context) -> Result<Outcome> {
    let (model_path, report_path) = (output.join("model.fmtgp"), output.join("report.html"));
    destination::check_folder(output)?;
    let (example, generating) = timed(|| rayleigh(RAYLEIGH_RUNS, 0))?;
    let (model, fitting) = timed(|| context.fit(&example.train, &Config::auto()))?;
    let (left_out, leaving_out) = timed(|| model.score_leave_one_out())?;
    let (_, predicting) = timed(|| model.predict(&example.test))?;
    let tested = model.score(&example.test)?;
    let page = Page::draw(Some(&report_path), || model.report(Some(&example.test), "Rayleigh benchmark"))?;

    let (summary, mut text) = (model.summary(), Text::default());
    let row = |name: String, scores: &Scores| {
        let [median, worst, skill] =
            [scores.median_run_q2(), scores.worst_run_q2(), scores.skill()].map(score);
        vec![name, median, worst, skill, percent(scores.coverage())]
    };
    let rows = [
        heads(["", "median Q² of a run", "worst Q² of a run", "skill", "95% coverage"]),
        row("leave-one-out".into(), &left_out),
        row(format!("{} test runs", example.test.runs()), &tested),
    ];
    text.line(format!("Rayleigh benchmark: {}.", account::size(&summary))).table(1, rows);
    let [generate, fit, leave, predict] = [generating, fitting, leaving_out, predicting].map(duration);
    text.line(format!("Times: generate {generate}, fit {fit}, leave-one-out {leave}, predict {predict}."));
    text.line(format!("Model: {}", model_path.display()));
    interrupt::held_back(|| {
        model.save(&model_path)?;
        page.map_or(Ok(()), |page| page.write(&mut text))
    })?;
    let json = json!({
        "runs": summary.runs,
        "points": summary.points,
        "tasks": summary.tasks,
        "leave_one_out": scores::json(&left_out, model.training_data().ids()),
        "test": scores::json(&tested, example.test.ids()),
        "seconds": {
            "generate": generating.as_secs_f64(),
            "fit": fitting.as_secs_f64(),
            "leave_one_out": leaving_out.as_secs_f64(),
            "predict": predicting.as_secs_f64(),
        },
        "model": model_path.to_string_lossy(),
        "report": report_path.to_string_lossy(),
    });
    Ok(Outcome { text, json })
}

fn timed<T>(work: impl FnOnce() -> crate::Result<T>) -> Result<(T, Duration)> {
    let start = Instant::now();
    Ok((work()?, start.elapsed()))
}
