//! The training curves as alignment takes them: at their own points, and without their noise.

use crate::config::Ends;
use crate::gp::Shape;
use crate::model::predict::Model;
use crate::model::state::{Trace, carry, outputs};
use crate::tuning::{ARC_SCALES, FILE_ROUNDING};
use crate::{Dataset, Result, sort};

/// One curve of a run, on the scale of a model.
pub(crate) struct Observed {
    /// Without most of its noise. It stops at a long gap, which may hide a feature, and is empty under two points.
    pub(crate) trace: Trace,
    /// What its length is taken of, if that differs: it has no turns from noise, and is in the user's units.
    pub(super) outline: Option<Trace>,
    /// Its last place as it was given, or 0.
    pub(crate) end: f64,
}

/// The curves of one `task` of the `model` in some `runs` of `data`: on its scale, and at their own points.
pub(crate) fn traces(model: &Model, task: usize, data: &Dataset, runs: &[usize]) -> Result<Vec<Trace>> {
    let (known, given) = (model.state.outputs()?, outputs(data)?);
    let Ok(own) = given.tasks().binary_search(&known.tasks()[task]) else {
        return Ok(vec![Trace::default(); runs.len()]);
    };
    let (transforms, shape, grid) =
        (&model.state.learnt.transforms, Shape::of(given), given.grid().coordinates());
    let shift =
        given.grid().in_common_terms(known.grid())[0].coordinates().first().copied().zip(grid.first());
    let shift = shift.map_or(0.0, |(moved, start)| moved - start);
    let last = if model.config().grid.ends == Ends::Predict { f64::INFINITY } else { 1.0 };
    let observe = |&run: &usize| {
        let (points, mut values): (Vec<_>, Vec<_>) = match given.steps() {
            Some(steps) => {
                steps[own * shape.runs + run].iter().map(|[at, value]| (at + shift, *value)).unzip()
            }
            None => {
                let values = &given.values()[shape.index(own, run, 0)..];
                grid.iter().zip(values).map(|(at, value)| (at + shift, *value)).unzip()
            }
        };
        transforms.tasks[task].apply_along(&mut values);
        let places = model.places(&transforms.of_points(&points, known.grid().coordinates()));
        // An end of the line may have been rounded in one of the two.
        let held = |at: f64| {
            let slack = FILE_ROUNDING / points.len() as f64;
            [0.0, 1.0].into_iter().find(|end| (at - end).abs() < slack).unwrap_or(at)
        };
        let mut kept = Vec::from_iter(places.into_iter().map(held).zip(values));
        kept.retain(|(at, value)| (0.0..=last).contains(at) && value.is_finite());
        kept.dedup_by(|next, before| next.0 <= before.0);
        let (places, values) = kept.into_iter().unzip();
        Trace { places, values }
    };
    Ok(runs.iter().map(observe).collect())
}

/// The most points in a row, of so many, that a cubic may bridge: a few, or one stretch of the calibration.
fn bridged(points: usize) -> usize {
    (points / ARC_SCALES).max(3)
}

/// The points at which any training run has a value of `task`.
fn support(model: &Model, task: usize) -> Result<Vec<usize>> {
    let outputs = model.state.outputs()?;
    Ok(Shape::of(outputs).support(outputs.values(), task))
}

/// Why `task` cannot be aligned, if no run has it over a stretch that is long beside its usual step.
pub(crate) fn unobserved(model: &Model, task: usize) -> Result<Option<String>> {
    let (outputs, known) = (model.state.outputs()?, support(model, task)?);
    let curves = outputs.values().chunks(outputs.grid().size());
    let last = match model.config().grid.ends {
        Ends::Missing => Some(outputs.grid().size() - 1),
        Ends::Predict => curves.filter_map(|curve| curve.iter().rposition(|value| !value.is_nan())).max(),
    };
    let points = Vec::from_iter([0].into_iter().chain(known).chain(last));
    let mut steps = Vec::from_iter(points.windows(2).map(|pair| pair[1] - pair[0]));
    sort::indices(&mut steps);
    let longest = (bridged(points.len()) + 1) * steps[steps.len() / 2].max(1);
    Ok(points.windows(2).find(|pair| pair[1] - pair[0] > longest).map(|pair| {
        let [from, to] = [pair[0], pair[1]].map(|point| outputs.grid().point_name(point));
        let name = &outputs.tasks()[task];
        format!("no run has task `{name}` between {from} and {to}, so its arc length is unknown")
    }))
}

impl Observed {
    /// Of those [`traces`].
    pub(crate) fn all(model: &Model, task: usize, data: &Dataset, runs: &[usize]) -> Result<Vec<Self>> {
        let (line, noise, transform) =
            (model.line(), model.noise_of(task), model.state.learnt.transforms.tasks[task]);
        let known = Vec::from_iter(support(model, task)?.into_iter().map(|at| line[at]));
        let has_own_steps = outputs(data)?.steps().is_some();
        let observe = |mut trace: Trace| {
            let (end, mut outline) = (trace.places.last().copied().unwrap_or(0.0), None);
            let ranks = Vec::from_iter(trace.places.iter().map(|at| known.partition_point(|own| own < at)));
            let gap = ranks
                .windows(2)
                .position(|pair| !has_own_steps && pair[1] - pair[0] > bridged(known.len()) + 1);
            let count = Some(gap.map_or(ranks.len(), |at| at + 1)).filter(|&count| count > 1).unwrap_or(0);
            [&mut trace.places, &mut trace.values].into_iter().for_each(|all| all.truncate(count));
            if !trace.places.is_empty() && noise.iter().any(|&sd| sd > 0.0) {
                let noise = carry(&line, &noise, &trace.places);
                (trace, outline) = (trace.denoised(&noise), Some(trace.outline(&noise)));
            }
            if transform.is_curved() {
                let values = &mut outline.get_or_insert_with(|| trace.clone()).values;
                values.iter_mut().for_each(|value| *value = transform.restore(*value));
            }
            Self { trace, outline, end }
        };
        Ok(traces(model, task, data, runs)?.into_iter().map(observe).collect())
    }

    /// The places and the values of `count` equal steps of arc length. A curve that is cut short is measured with a
    /// `guess` of the rest, and its steps there are NaN.
    pub(crate) fn along_arc(&self, share: f64, count: usize, guess: Option<&Trace>) -> Trace {
        if self.trace.places.is_empty() {
            return Trace { places: vec![f64::NAN; count], values: vec![f64::NAN; count] };
        }
        let (outline, [first, last]) = (self.outline.as_ref().unwrap_or(&self.trace), self.trace.range());
        let completed = guess.map(|guess| outline.completed(guess));
        let places = completed.as_ref().unwrap_or(outline).steps(share, count);
        let point = |(&at, value): (&f64, f64)| {
            if (first..=last).contains(&at) { (at, value) } else { (f64::NAN, f64::NAN) }
        };
        let (places, values) = places.iter().zip(self.trace.at(&places)).map(point).unzip();
        Trace { places, values }
    }

    /// Whether it spans a `range` of places.
    pub(crate) fn spans(&self, [first, last]: [f64; 2]) -> bool {
        !self.trace.places.is_empty() && self.trace.range()[0] <= first && self.trace.range()[1] >= last
    }
}
