//! Whether the predictions spread as the truth does.

use statrs::distribution::{ContinuousCDF, Normal};

use super::spread::{ENVELOPE, mean_curve, quantile_curve};
use super::view::Values;
use super::{View, fields};
use crate::report::page::{Panel, Section};
use crate::report::plot::{Axis, Curves, Pen, Width};
use crate::score::{self, INTERVAL};

/// Nominal coverages in percent.
const LEVELS: [f64; 12] = [5.0, 10.0, 20.0, 30.0, 40.0, 50.0, 60.0, 70.0, 80.0, 90.0, 95.0, 99.0];

/// A plot of coverage over the grid holds these percentages, so that it does not magnify noise.
const USUAL_COVERAGE: [f64; 2] = [70.0, 100.0];

/// Coverage along the grid is pooled in at most this many stretches, since that of one point is mostly noise.
const STRETCHES: usize = 24;

/// The paper's envelopes over all runs: of the truth, of the predicted means and of the predicted bounds.
pub(in crate::report) fn envelopes(view: &View<'_>) -> Section {
    if let Some(field) = &view.field {
        return fields::over_runs(view, field);
    }
    let points = view.points();
    let panel = |&task: &usize| {
        let (values, mut curves) = (view.task(task), Curves::on(view.prediction.grid()));
        let [lower, upper] = ENVELOPE.map(|share| quantile_curve(values.truth, points, share));
        curves.band(&lower, &upper, Pen::TRUE_BAND);
        // Predictions of missing values are left out, so that all envelopes are of the same runs.
        let [mean, lower, upper] =
            &[values.mean, values.lower, values.upper].map(|all| values.beside_truth(all));
        let values = Values { mean, ..values };
        for (bound, share) in [lower, upper].into_iter().zip(ENVELOPE) {
            curves.line(&quantile_curve(bound, points, share), Pen::GUIDE);
            curves.line(&quantile_curve(values.mean, points, share), Pen::DOTTED);
        }
        curves.line(&mean_curve(values.mean, points), Pen::MAIN);
        curves.line(&mean_curve(values.truth, points), Pen::TRUTH);
        Panel::new(view.name(task), "", curves.plot(Width::among(view.shown.len()), &view.name(task)))
    };
    let (text, panels) =
        ("An envelope runs from the 2.5% to the 97.5% quantile over the runs.", view.shown.iter());
    let section = if view.has_truth() {
        let advice =
            "That of the predicted means should follow that of the truth, and the bounds enclose both.";
        Section::new("Calibration envelopes", format!("{text} {advice}"), panels.map(panel).collect())
            .key(Pen::TRUE_BAND, "envelope of the truth")
            .key(Pen::TRUTH, "mean of the truth")
    } else if view.runs() > 1 {
        Section::new("Envelopes of the predictions", text, panels.map(panel).collect())
    } else {
        Section::default()
    };
    section
        .key(Pen::DOTTED, "envelope of the predicted means")
        .key(Pen::GUIDE, "envelope of the 95% bounds")
        .key(Pen::MAIN, "mean of the predictions")
}

/// Observed against nominal coverage, and the coverage of the 95% intervals along the grid.
pub(in crate::report) fn coverage(view: &View<'_>) -> Section {
    let text =
        "Below the ideal line the intervals are too narrow, and above it they are wider than they need be.";
    let mut section =
        Section::new("Observed against nominal coverage", text, Vec::new()).key(Pen::GUIDE, "ideal");
    let mut by_level = Curves::along(Axis::across("nominal coverage (%)", [0.0, 100.0]), LEVELS.into());
    let mut by_point = Curves::on(view.prediction.grid()).holding(USUAL_COVERAGE[0], USUAL_COVERAGE[1]);
    by_level.line(&LEVELS, Pen::GUIDE);
    by_point.line(&vec![95.0; view.points()], Pen::GUIDE);
    if view.shown.len() <= Pen::SERIES.len() {
        for (&task, pen) in view.shown.iter().zip(Pen::SERIES) {
            by_level.line(&at_levels(view.task(task).misses), pen);
            by_point.line(&at_points(view.task(task).misses, view.points()), pen);
            section = section.key(pen, view.name(task));
        }
    } else {
        for &task in &view.shown {
            by_level.line(&at_levels(view.task(task).misses), Pen::THIN);
        }
        let pen = Pen::SERIES[1];
        by_level.line(&at_levels(view.all().misses), pen);
        by_point.line(&at_points(view.all().misses, view.points()), pen);
        section = section.key(Pen::THIN, "one task").key(pen, "all tasks together");
    }
    let title = "observed coverage (%)";
    section.panels = vec![
        Panel::new("At each level", "", by_level.plot(Width::Half, title)),
        match &view.field {
            Some(field) => fields::coverage(view, field, USUAL_COVERAGE),
            None => Panel::new("Along the grid", "95% intervals", by_point.plot(Width::Half, title)),
        },
    ];
    section
}

/// The size of the errors at each point, beside the size that the intervals expect. Fields have theirs in pictures.
pub(in crate::report) fn errors(view: &View<'_>) -> Section {
    let panel = |&task: &usize| {
        let (own, mut curves) = (view.task(task), Curves::on(view.prediction.grid()).holding(0.0, 0.0));
        let found = Vec::from_iter(own.truth.iter().zip(own.mean).map(|(truth, mean)| (truth - mean).abs()));
        let expected = Vec::from_iter(found.iter().zip(own.sd).map(|(known, sd)| 0.8 * sd + 0.0 * known));
        let [found, expected] = [found, expected].map(|all| mean_curve(&all, view.points()));
        curves.line(&expected, Pen::GUIDE).line(&found, Pen::MAIN);
        Panel::new(view.name(task), "", curves.plot(Width::among(view.shown.len()), "size of the error"))
    };
    let panels = view.shown.iter().filter(|_| view.field.is_none()).map(panel).collect();
    Section::new("Error along the grid", "Each line is a mean over the runs.", panels)
        .key(Pen::MAIN, "observed")
        .key(Pen::GUIDE, "expected: 0.8 standard deviations")
}

fn at_levels(misses: &[f64]) -> [f64; LEVELS.len()] {
    let width = |percent: f64| Normal::standard().inverse_cdf(0.5 + percent / 200.0);
    LEVELS.map(|percent| score::coverage(misses, width(percent)).map_or(f64::NAN, |share| 100.0 * share))
}

fn at_points(misses: &[f64], points: usize) -> Vec<f64> {
    let length = points.div_ceil(STRETCHES);
    let stretch = |start: usize| {
        let range = start..points.min(start + length);
        let misses: Vec<_> = misses.chunks(points).flat_map(|curve| &curve[range.clone()]).copied().collect();
        let percent = score::coverage(&misses, INTERVAL).map_or(f64::NAN, |share| 100.0 * share);
        std::iter::repeat_n(percent, range.len())
    };
    (0..points).step_by(length).flat_map(stretch).collect()
}

#[cfg(test)]
mod tests;
