//! Three runs that stand for all: the two extremes and the median.

use super::fields;
use super::view::View;
use crate::report::page::{Panel, Section};
use crate::report::plot::{Curves, Pen, Width};
use crate::report::verdict::brief;
use crate::score::{INTERVAL, mean};
use crate::{Scores, digits, sort};

/// An interval narrower than this share of its curve's range is hidden by the lines.
const THIN: f64 = 0.06;
/// A field takes a row of the page for each run, so with more tasks only the last of the three runs is drawn.
const TASKS_WITH_THREE_ROWS: usize = 4;

/// The best, median and worst run against the truth, and a closer look at the worst if that is needed.
pub(in crate::report) fn by_accuracy(view: &View<'_>, scores: &Scores) -> [Section; 2] {
    let mut faults: Vec<_> = scores.run_q2().into_iter().map(|q2| q2.map(|q2| -q2)).collect();
    let mut text = "Runs are ranked by their Q², averaged over tasks.";
    if faults.iter().all(Option::is_none) {
        text = "No run has a Q² of its own, so runs are ranked by their error relative to each task's RMSE.";
        let relative = |task: usize, run| {
            let (curve, rmse) = (view.curve(task, run), scores.tasks[task].rmse?.max(f64::MIN_POSITIVE));
            mean(curve.errors().map(|error| error.abs() / rmse).filter(|error| !error.is_nan()))
        };
        faults = over_tasks(view, relative);
    }
    let detail = |task: usize, run: usize| {
        scores.tasks[task].run_q2[run].map(|q2| format!(", Q²\u{A0}{}", digits::score(Some(q2))))
    };
    let words = ["best run", "median run", "worst run"];
    let section = three_runs("Best, median and worst run", text, view, &choose(&faults, words), detail);
    [section, close_up("The worst run up close", view, &faults).key(Pen::TRUTH, "truth − predicted mean")]
}

/// The run of greatest fault less its predicted mean, in the tasks whose intervals are too narrow to be seen.
fn close_up(title: &'static str, view: &View<'_>, faults: &[Option<f64>]) -> Section {
    let Some(&(run, _)) = choose(faults, [""; 3]).last().filter(|_| view.field.is_none()) else {
        return Section::default();
    };
    let is_thin = |&&task: &&usize| {
        let values = view.curve(task, run);
        let [low, high] = sort::range(values.truth.iter().chain(values.mean).copied());
        let sd = mean(values.sd.iter().copied().filter(|sd| !sd.is_nan()));
        sd.is_some_and(|sd| 2.0 * INTERVAL * sd < THIN * (high - low))
    };
    let tasks: Vec<usize> = view.shown.iter().filter(is_thin).copied().collect();
    let panel = |&task: &usize| {
        let (values, mut curves) = (view.curve(task, run), Curves::on(view.prediction.grid()));
        let [lower, upper] = [values.lower, values.upper]
            .map(|ends| Vec::from_iter(ends.iter().zip(values.mean).map(|(end, mean)| end - mean)));
        curves.band(&lower, &upper, Pen::BAND);
        if view.has_truth() {
            curves.line(&Vec::from_iter(values.errors()), Pen::TRUTH);
        }
        let plot = curves.plot(Width::among(tasks.len()), "value − predicted mean");
        Panel::new(view.name(task), format!("run: {}", brief(&view.prediction.ids()[run])), plot)
    };
    let text = "These intervals are too narrow to be seen above, so here the predicted mean is subtracted.";
    Section::new(title, text, tasks.iter().map(panel).collect()).key(Pen::BAND, "95% interval")
}

/// The runs with the narrowest, median and widest intervals, and a closer look at the last if that is needed.
pub(in crate::report) fn by_certainty(view: &View<'_>) -> [Section; 2] {
    let tasks = 0..view.prediction.tasks().len();
    let usual: Vec<_> =
        tasks.map(|task| mean(view.task(task).sd.iter().copied().filter(|sd| !sd.is_nan()))).collect();
    let relative = |task: usize, run| {
        let sds = view.curve(task, run).sd.iter().copied().filter(|sd| !sd.is_nan());
        Some(mean(sds)? / usual[task]?.max(f64::MIN_POSITIVE))
    };
    let faults = over_tasks(view, relative);
    let chosen = choose(&faults, ["surest run", "median run", "least sure run"]);
    let text = "Runs are ranked by the width of their intervals, relative to each task's mean width.";
    let section = three_runs("Surest, median and least sure run", text, view, &chosen, |_, _| None);
    [section, close_up("The least sure run up close", view, &faults)]
}

/// For each run, the mean of `measure(task, run)` over tasks.
fn over_tasks(view: &View<'_>, measure: impl Fn(usize, usize) -> Option<f64>) -> Vec<Option<f64>> {
    let tasks = 0..view.prediction.tasks().len();
    let of_run =
        |run| mean(tasks.clone().filter_map(|task| measure(task, run)).collect::<Vec<_>>().into_iter());
    (0..view.runs()).map(of_run).collect()
}

/// The runs of least, median and greatest fault, with their `words`. Fewer runs are not repeated.
fn choose<'a>(faults: &[Option<f64>], words: [&'a str; 3]) -> Vec<(usize, &'a str)> {
    let mut ranked: Vec<_> =
        faults.iter().enumerate().filter_map(|(run, fault)| Some((run, (*fault)?))).collect();
    sort::by(&mut ranked, |a, b| a.1.total_cmp(&b.1));
    match ranked[..] {
        [] => Vec::new(),
        [(only, _)] => vec![(only, "run")],
        [(first, _), (last, _)] => vec![(first, words[0]), (last, words[2])],
        [(first, _), .., (last, _)] => {
            [first, ranked[ranked.len() / 2].0, last].into_iter().zip(words).collect()
        }
    }
}

fn three_runs(
    title: &'static str,
    text: &str,
    view: &View<'_>,
    chosen: &[(usize, &str)],
    detail: impl Fn(usize, usize) -> Option<String>,
) -> Section {
    let caption = |task: usize, &(run, word): &(usize, &str)| {
        format!("{word}: {}{}", brief(&view.prediction.ids()[run]), detail(task, run).unwrap_or_default())
    };
    let each = |passed_over: usize| {
        view.shown.iter().flat_map(move |&task| chosen[passed_over..].iter().map(move |run| (task, run)))
    };
    if let Some(field) = &view.field {
        let passed_over =
            if view.shown.len() > TASKS_WITH_THREE_ROWS { chosen.len().saturating_sub(1) } else { 0 };
        let cut = if passed_over > 0 { " With so many tasks, only the last is drawn." } else { "" };
        let row = |(task, run): (usize, &(usize, &str))| {
            fields::compared(field, &view.name(task), &caption(task, run), view.curve(task, run.0))
        };
        let text = format!("{text}{cut}{}", fields::guide(view, field));
        return Section::new(title, text, each(passed_over).flat_map(row).collect());
    }
    let width = Width::among(if chosen.len() == 1 { view.shown.len() } else { chosen.len() });
    let panel = |(task, run): (usize, &(usize, &str))| {
        let (values, mut curves) = (view.curve(task, run.0), Curves::on(view.prediction.grid()));
        curves.band(values.lower, values.upper, Pen::BAND).line(values.mean, Pen::MAIN);
        if view.has_truth() {
            curves.line(values.truth, Pen::TRUTH);
        }
        Panel::new(view.name(task), caption(task, run), curves.plot(width, &view.name(task)))
    };
    let section = Section::new(title, text, each(0).map(panel).collect());
    let section = section.key(Pen::MAIN, "predicted mean").key(Pen::BAND, "95% interval");
    if view.has_truth() { section.key(Pen::TRUTH, "truth") } else { section }
}

#[cfg(test)]
mod tests;
