//! The page of a study.

use super::page::{Page, Panel, Section, Table};
use super::plot::rows::{self, LOWEST_SCORE};
use super::plot::{Axis, Curves, Pen, Width};
use super::section::{TASKS, accuracy};
use super::verdict::{self, brief};
use crate::study::{Kind, Outcome, Study, Variant};
use crate::{Result, digits};

/// Variants whose squared errors are within this ratio are called equal.
const SAME_ERROR: f64 = 1.1;

/// The variants that model all tasks and have a result.
type Results<'a> = [(&'a Variant, &'a Outcome)];

/// The report on `study`.
pub(crate) fn study(study: &Study, title: &str) -> Result<String> {
    let whole = || study.variants.iter().filter(|variant| variant.task.is_none());
    let results: Vec<_> =
        whole().filter_map(|variant| Some((variant, variant.outcome.as_ref().ok()?))).collect();
    let mut verdict = conclusions(study.kind, &results);
    let failed: Vec<&str> =
        whole().filter(|variant| variant.outcome.is_err()).map(|v| v.name.as_str()).collect();
    if !failed.is_empty() {
        verdict.push(format!("There is no result for {}; the table says why.", verdict::list(&failed)));
    }
    let mut rows = study.table();
    let labels = if study.kind == Kind::SingleTask { 2 } else { 1 };
    let sections = [overview(study.kind, &results), per_run(&results), times(&results)];
    let (training, test) =
        (digits::count(study.training_runs, "training run"), digits::count(study.test_runs, "test run"));
    Page {
        title,
        subject: format!("Preset {}, with {training} and {test}.", study.preset),
        verdict,
        summary: Table { header: rows.remove(0), rows, labels, numbers: 7 },
        glossary: &format!("{} Scores are averaged over tasks.", verdict::GLOSSARY),
        notices: study.notices.clone(),
        sections: if results.is_empty() { Vec::new() } else { sections.into() },
    }
    .html()
}

fn conclusions(kind: Kind, results: &Results<'_>) -> Vec<String> {
    let skilled =
        || results.iter().filter_map(|(variant, outcome)| Some((*variant, outcome.scores.skill()?)));
    let order = |a: &(&Variant, f64), b: &(&Variant, f64)| a.1.total_cmp(&b.1);
    let (Some(worst), Some(best), 2..) =
        (skilled().min_by(order), skilled().max_by(order), skilled().count())
    else {
        return vec!["Fewer than two variants have a skill, so there is nothing to compare.".to_owned()];
    };
    let (top, bottom) = (&best.0.name, &worst.0.name);
    let ratio = (1.0 - worst.1).max(f64::EPSILON) / (1.0 - best.1).max(f64::EPSILON);
    let headline = match kind {
        _ if best.1 < verdict::WEAK => "No variant does better than the mean curve.".to_owned(),
        Kind::Encodings if ratio < SAME_ERROR => "The encoding makes little difference.".to_owned(),
        Kind::Sizes if ratio < SAME_ERROR => "The number of runs makes little difference.".to_owned(),
        Kind::SingleTask if ratio < SAME_ERROR => {
            "Multitask and single-task models are about as accurate.".to_owned()
        }
        Kind::Encodings => format!("The encoding “{top}” is the most accurate, and “{bottom}” the least."),
        Kind::Sizes => format!("The model is most accurate with {top}, and least with {bottom}."),
        Kind::SingleTask => format!("On this data, {top} modelling is more accurate than {bottom}."),
    };
    let (low, high) = (digits::score(Some(worst.1)), digits::score(Some(best.1)));
    let ratio = digits::quantity(Some(ratio));
    let mut reasons =
        format!("Skill goes from {low} ({bottom}) to {high} ({top}), a factor of {ratio} in squared error.");
    let covered =
        || results.iter().filter_map(|(variant, outcome)| Some((*variant, outcome.scores.coverage()?)));
    if let (Some(least), Some(most)) = (covered().min_by(order), covered().max_by(order)) {
        let [least, most] =
            [least, most].map(|(of, share)| format!("{} ({})", digits::percent(Some(share)), of.name));
        reasons += &format!(" The 95% intervals hold from {least} to {most} of the true values.");
    }
    let caution = "All variants are scored on one test set, so a small difference may not recur on another.";
    vec![headline, reasons, caution.to_owned()]
}

fn column<T>(results: &Results<'_>, measure: impl Fn(&Outcome) -> T) -> Vec<(String, T)> {
    results.iter().map(|(variant, outcome)| (variant.name.clone(), measure(outcome))).collect()
}

fn overview(kind: Kind, results: &Results<'_>) -> Section {
    let skill = column(results, |outcome| outcome.scores.skill().map(|skill| skill.max(LOWEST_SCORE)));
    let coverage = column(results, |outcome| outcome.scores.coverage().map(|share| 100.0 * share));
    let plot = |title, values: &[(String, Option<f64>)], target: Option<f64>| {
        let sizes: Vec<usize> = results.iter().map(|(variant, _)| variant.training_runs).collect();
        let (Kind::Sizes, &[first, .., last]) = (kind, &sizes[..]) else {
            return rows::dots(Width::Half, title, values, target);
        };
        let x = Axis::counting("training runs", first, last);
        let mut curves = Curves::along(x, sizes.iter().map(|&size| size as f64).collect());
        curves.line(&vec![target.unwrap_or(f64::NAN); sizes.len()], Pen::GUIDE);
        curves
            .marked_line(&values.iter().map(|row| row.1.unwrap_or(f64::NAN)).collect::<Vec<_>>(), Pen::MAIN);
        curves.plot(Width::Half, title)
    };
    let panels = vec![
        Panel::new("Skill", "higher is better", plot("skill", &skill, None)),
        Panel::new("Coverage", "nearer to 95% is better", plot("coverage (%)", &coverage, Some(95.0))),
    ];
    let text =
        format!("Both are averaged over tasks. A skill below {LOWEST_SCORE} is drawn at {LOWEST_SCORE}.");
    Section::new("Accuracy and coverage", text, panels).key(Pen::GUIDE, "nominal coverage")
}

fn per_run(results: &Results<'_>) -> Section {
    let tasks = results.first().map_or(&[][..], |(_, outcome)| &outcome.scores.tasks);
    let tasks: Vec<_> = tasks.iter().filter(|task| task.run_q2.iter().any(Option::is_some)).collect();
    let width = Width::among(tasks.len());
    let panel = |name: &String| {
        let rows = column(results, |outcome| {
            let task = outcome.scores.tasks.iter().find(|task| &task.name == name);
            task.map(|task| task.run_q2.clone()).unwrap_or_default()
        });
        Panel::new(brief(name), "", rows::boxes(width, "Q² of a run", &rows))
    };
    let cut =
        if tasks.len() > TASKS { format!(" The first {TASKS} tasks are shown.") } else { String::new() };
    let panels = tasks.iter().take(TASKS).map(|task| panel(&task.name)).collect();
    Section::new("Q² per run", accuracy::boxes_text() + &cut, panels)
}

fn times(results: &Results<'_>) -> Section {
    let fit = column(results, |outcome| outcome.seconds.map(|seconds| seconds.fit));
    let predict = column(results, |outcome| outcome.seconds.map(|seconds| seconds.predict));
    let panels = vec![
        Panel::new("Fit", "", rows::bars(Width::Half, "seconds", &fit)),
        Panel::new("Prediction", "of all test runs and tasks", rows::bars(Width::Half, "seconds", &predict)),
    ];
    Section::new("Time", "Wall-clock time, measured once. Other work on the machine adds to it.", panels)
}
