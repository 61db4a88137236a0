//! Rows of pictures, for values on a plane or in space.

use super::spread::mean_curve;
use super::view::{Values, View};
use crate::report::page::{Panel, Section};
use crate::report::plot::{Field, Pooling, Scale};
use crate::report::verdict::brief;
use crate::score::INTERVAL;
use crate::sort::thinned;

/// The pictures that fill a row of the page.
const ROW: usize = 4;

/// How to read a row of [`compared`].
pub(super) fn guide(view: &View<'_>, field: &Field) -> String {
    let scales =
        " Truth and mean share one colour scale, and error and deviation another. The error is truth − mean.";
    format!("{} Grey is no value.{}", if view.has_truth() { scales } else { "" }, field.note)
}

/// One run of a task: truth, mean, error and deviation, or with no truth, the mean, its bounds and its deviation.
pub(super) fn compared(field: &Field, task: &str, run: &str, values: Values<'_>) -> Vec<Panel> {
    let sd = ("standard deviation", field.pixels(values.sd, Pooling::Mean));
    let mean = ("predicted mean", field.pixels(values.mean, Pooling::Mean));
    if values.truth.is_empty() {
        let [lower, upper] = [values.lower, values.upper].map(|bound| field.pixels(bound, Pooling::Mean));
        let levels = [mean, ("lower 95% bound", lower), ("upper 95% bound", upper)];
        return row(field, task, run, &levels, &[sd], false);
    }
    let truth = ("truth", field.pixels(values.truth, Pooling::Mean));
    let error = ("error", field.pixels(&Vec::from_iter(values.errors()), Pooling::Peak));
    row(field, task, run, &[truth, mean], &[error, sd], true)
}

/// Each task's means over the runs, in place of the envelopes of curves.
pub(super) fn over_runs(view: &View<'_>, field: &Field) -> Section {
    if view.runs() == 1 {
        return Section::default();
    }
    let averaged = |values: &[f64]| field.pixels(&mean_curve(values, view.points()), Pooling::Mean);
    let of_task = |&task: &usize| {
        let values = view.task(task);
        if !view.has_truth() {
            let [mean, sd, lower, upper] = &[values.mean, values.sd, values.lower, values.upper]
                .map(|all| mean_curve(all, view.points()));
            return compared(field, &view.name(task), "", Values { mean, sd, lower, upper, ..values });
        }
        // Predictions of missing values are left out, so that all pictures are of the same runs.
        let known = |all| values.beside_truth(all);
        let levels = [("truth", averaged(values.truth)), ("predicted mean", averaged(&known(values.mean)))];
        let sizes = Vec::from_iter(values.errors().map(f64::abs));
        let spreads =
            [("size of the error", averaged(&sizes)), ("standard deviation", averaged(&known(values.sd)))];
        row(field, &view.name(task), "", &levels, &spreads, false)
    };
    let advice = " With honest intervals, the error's size is 0.8 standard deviations.";
    let advice = if view.has_truth() { advice } else { "" };
    let text = format!("Each picture is a mean over the runs.{advice}{}", field.note);
    Section::new("Over all runs", text, view.shown.iter().flat_map(of_task).collect())
}

/// The share of all runs and tasks whose 95% interval holds the truth, at each point.
pub(super) fn coverage(view: &View<'_>, field: &Field, held: [f64; 2]) -> Panel {
    let percent = |miss: &f64| if miss.is_nan() { f64::NAN } else { 100.0 * f64::from(*miss <= INTERVAL) };
    let percents = Vec::from_iter(view.all().misses.iter().map(percent));
    let pixels = field.pixels(&mean_curve(&percents, view.points()), Pooling::Mean);
    let scale = Scale::across("coverage (%)", pixels.iter().chain(&held));
    Panel::new("Over the grid", "95% intervals, all tasks", field.plot(&pixels, &scale))
}

/// A row of runs of one quantity, on one scale. `values` has a field for each of the `ids`.
pub(super) fn examples(field: &Field, name: &str, ids: &[String], values: &[f64]) -> Vec<Panel> {
    let (name, points) = (brief(name), values.len() / ids.len());
    let pixels = |run: usize| (run, field.pixels(&values[run * points..][..points], Pooling::Mean));
    let runs: Vec<_> = thinned(ids.len(), ROW).into_iter().map(pixels).collect();
    let scale = Scale::across(&name, runs.iter().flat_map(|(_, pixels)| pixels));
    let panel = |(run, pixels): &(usize, Vec<f64>)| {
        Panel::new(&name, format!("run: {}", brief(&ids[*run])), field.plot(pixels, &scale))
    };
    Panel::in_own_row(runs.iter().map(panel).collect())
}

/// What a picture shows, and its pixels.
type Named = (&'static str, Vec<f64>);

/// The `levels` of a task on one scale, then its `spreads` on another.
fn row(
    field: &Field,
    task: &str,
    run: &str,
    levels: &[Named],
    spreads: &[Named],
    signed: bool,
) -> Vec<Panel> {
    let [of_levels, of_spreads] = [levels, spreads].map(|group| group.iter().flat_map(|(_, pixels)| pixels));
    let spread =
        if signed { Scale::signed(task, of_spreads) } else { Scale::across(task, of_spreads.chain(&[0.0])) };
    let scales = [Scale::across(task, of_levels), spread];
    let mut panels = Vec::new();
    for (group, scale) in [levels, spreads].into_iter().zip(&scales) {
        for (what, pixels) in group {
            panels.push(Panel::new(format!("{task}: {what}"), run, field.plot(pixels, scale)));
        }
    }
    panels
}
