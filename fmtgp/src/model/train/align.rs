//! Gives a fitted model its aligned tasks, and adds runs to them.

use std::collections::{BTreeSet, HashMap, HashSet};

use super::readings;
use crate::config::{Candidates, Config, Ends, Logarithm, Noise, Suspects, Trend};
use crate::gp::Shape;
use crate::model::calibrate::scales;
use crate::model::predict::{Aligned, Model, Prediction};
use crate::model::select::alignment;
use crate::model::select::observed::{Observed, unobserved};
use crate::model::state::inputs::list;
use crate::model::state::{Trace, carry, even, outputs};
use crate::tuning::{ARC_SCALES, CONTEST_RUNS, GROUPED_TASKS, LEVEL_GAIN, NOISE_POINTS, SAMPLE_TOLERANCE};
use crate::{Dataset, Error, Grid, Result};

/// Fits one of the two models of an alignment.
pub(super) type Fit<'a> = &'a dyn Fn(&Dataset, &Config) -> Result<Model>;

/// Refuses settings that ask for an alignment which `data` cannot have.
pub(super) fn check(data: &Dataset, config: &Config) -> Result<()> {
    let key = match (config.grid.ends, config.grid.align) {
        (Ends::Predict, _) if config.grid.log == Some(true) => {
            let reason = "an end is predicted on the grid as it is; remove `grid.log`";
            return Err(Error::config("grid.ends", reason));
        }
        (Ends::Predict, _) => "grid.ends",
        (_, Some(true)) => "grid.align",
        _ => return Ok(()),
    };
    match outputs(data)?.grid() {
        grid if grid.as_line().is_some_and(|line| line.len() > 1) => Ok(()),
        grid => {
            Err(Error::config(key, format!("needs outputs along a line, but they have {}", grid.describe())))
        }
    }
}

/// The `model` of the runs `given`, with the alignment that its settings ask for, that its `start` has, or that passes
/// the test.
pub(super) fn align(model: Model, given: &Dataset, start: Option<&Model>, fit: Fit<'_>) -> Result<Model> {
    let (mut config, is_tried) = (model.config().clone(), is_tried(&model)?);
    let mut model = on_its_scale(model, given, start, fit)?;
    let is_open = is_tried
        && start.is_none()
        && config.grid.ends == Ends::Missing
        && model.kernel_grid().size() >= NOISE_POINTS;
    let names = if is_open { alignment::better_as_they_are(&mut model)? } else { Vec::new() };
    if names.is_empty() {
        return Ok(model);
    }
    let mut named =
        if let Logarithm::Named(named) = &config.tasks.log { named.clone() } else { Default::default() };
    named.extend(names.iter().map(|(_, name)| (name.clone(), false)));
    (config.tasks.log, config.fit.suspects) = (Logarithm::Named(named), Suspects::Off);
    let mut other = fit(&given.select_runs(&positions(given.ids(), model.state.data.ids()))?, &config)?;
    // A logarithm that suits most runs and is wild in a few wins the test, which tames long tails. So halving the error counts too.
    let mut is_halved = other.aligned.is_some();
    for (task, _) in names {
        is_halved &=
            alignment::left_out_error(&other, task)? < LEVEL_GAIN * alignment::left_out_error(&model, task)?;
    }
    if other.state.data.ids() != model.state.data.ids()
        || !is_halved && alignment::gain(&other, (&model, model.leave_one_out()?))?.is_none()
    {
        return Ok(model);
    }
    let (own, earlier) = (&mut other.state, model.state);
    (own.config.tasks.log, own.config.fit.suspects) = (earlier.config.tasks.log, earlier.config.fit.suspects);
    own.record.notices.splice(..0, earlier.suspects.warnings());
    own.suspects = earlier.suspects;
    Ok(other)
}

/// Whether the settings and the runs leave alignment to the test.
fn is_tried(model: &Model) -> Result<bool> {
    let (config, outputs) = (model.config(), model.state.outputs()?);
    let is_open =
        config.grid.align.is_none() && config.fit.candidates == Candidates::Auto && config.is_staged();
    let fits =
        outputs.grid().as_line().is_some_and(|line| line.len() > 1) && outputs.tasks().len() <= GROUPED_TASKS;
    let has_runs = model.state.replicates.iter().any(|&run| run + 1 >= CONTEST_RUNS);
    Ok(is_open && fits && has_runs && config.fit.calibrate && config.tasks.trend == Trend::Auto)
}

/// The same under the transforms that the `model` has.
fn on_its_scale(mut model: Model, given: &Dataset, start: Option<&Model>, fit: Fit<'_>) -> Result<Model> {
    let (config, outputs) = (model.config().clone(), model.state.outputs()?);
    let (with_ends, count) = (config.grid.ends == Ends::Predict, outputs.tasks().len());
    let is_forced = with_ends || config.grid.align == Some(true);
    let (is_tried, points) = (is_tried(&model)?, outputs.grid().size());
    let runs = positions(given.ids(), model.state.data.ids());
    let are_few = is_tried && !is_forced && readings::are_few(&model, given, &runs)?;
    let mut tasks = match start {
        _ if config.grid.align == Some(true) => (0..count)
            .map(|task| Ok((task, alignment::trial(&model, task, with_ends)?[0])))
            .collect::<Result<_>>()?,
        _ if !is_tried || are_few || points < NOISE_POINTS => Vec::new(),
        Some(start) => {
            start.aligned.iter().flat_map(|own| own.tasks.clone()).filter(|own| own.1 > 0.0).collect()
        }
        None => alignment::promising(&model, with_ends)?,
    };
    for task in (0..count).filter(|_| is_forced || !tasks.is_empty()).collect::<Vec<_>>() {
        match unobserved(&model, task)? {
            Some(reason) if is_forced => {
                return Err(Error::config(if with_ends { "grid.ends" } else { "grid.align" }, reason));
            }
            Some(_) => tasks.retain(|own| own.0 != task),
            None => {}
        }
    }
    if with_ends || are_few {
        tasks = (0..count)
            .map(|task| tasks.iter().copied().find(|own| own.0 == task).unwrap_or((task, 0.0)))
            .collect();
    }
    let change = match are_few {
        true => "each reading at its own point, with no interpolation".to_owned(),
        false => format!("alignment of {}", list(tasks.iter().map(|own| outputs.tasks()[own.0].as_str()))),
    };
    if !(with_ends || are_few) && config.fit.candidates == Candidates::Auto {
        let notice = alignment::ends_notice(&model, &|ends| fit(ends, &part_settings(&config)))?;
        model.state.record.notices.extend(notice);
    }
    if tasks.is_empty() {
        return Ok(model);
    }
    let (before, notices) = (model.leave_one_out()?.clone(), model.notices().len());
    let aligned = match are_few {
        true => readings::fit(&model, (given, runs), part_settings(&config), fit),
        false => build(&mut model, given, tasks, fit),
    };
    match aligned.and_then(|aligned| calibrated(&mut model, aligned, before.clone())) {
        Err(error @ (Error::Data { .. } | Error::Limit { .. })) if !is_forced => {
            model.state.record.notices.push(format!("{change} was not tried: {error}"));
        }
        Ok(()) if is_forced || start.is_some() && !are_few => return Ok(model),
        done => done?,
    }
    match alignment::gain(&model, (&model, &before))? {
        Some(gain) => model.state.record.choices.push(format!("{change}, which {gain}")),
        None if model.aligned.is_some() => {
            model.state.record.notices.truncate(notices);
            model.set_aligned(None, Some(before));
        }
        None => {}
    }
    Ok(model)
}

/// Fits the two models of these `tasks`. It leaves the `model` with no alignment.
fn build(model: &mut Model, given: &Dataset, tasks: Vec<(usize, f64)>, fit: Fit<'_>) -> Result<Aligned> {
    let runs = Runs::new(model, (given, given.ids()), model.state.data.ids(), &tasks)?;
    let points = runs.curves.iter().map(|own| own.trace.places.len()).max().unwrap_or(0);
    let steps = points.max(2 * ARC_SCALES);
    let mut config = part_settings(model.config());
    if tasks.len() > 1 {
        // Their features may move with different inputs, which takes groups.
        config.fit.candidates = model.config().fit.candidates;
    }
    let fitted = |model: &Model, chosen: &[usize]| -> Result<_> {
        let [places, values] = runs.along_arcs(model, steps)?;
        let (places, values) =
            (fit(&places.select_runs(chosen)?, &config)?, fit(&values.select_runs(chosen)?, &config)?);
        Ok(Aligned { tasks: tasks.clone(), places: Some(places), values, scales: vec![1.0; tasks.len()] })
    };
    let all = Vec::from_iter(0..runs.inputs.runs());
    let whole = Vec::from_iter(all.iter().copied().filter(|&run| runs.is_whole(run)));
    if whole.len() < all.len() && tasks.iter().any(|own| own.1 > 0.0) {
        // The length of a curve that is cut short rests on a guess of the rest, and an aligned guess is the better one.
        let first =
            fitted(model, if 2 * whole.len() >= all.len().max(2 * CONTEST_RUNS) { &whole } else { &all });
        model.set_aligned(first.ok(), None);
    }
    let aligned = fitted(model, &all);
    model.set_aligned(None, None);
    aligned
}

/// Gives the `model` the alignment of an `old` one, with the runs that it has more. Those are among the `new`,
/// which it knows by these `names`.
pub(super) fn extend(model: &mut Model, old: &Model, (new, names): (&Dataset, &[String])) -> Result<()> {
    let Some(aligned) = &old.aligned else { return Ok(()) };
    let known: HashSet<_> = old.state.data.ids().iter().collect();
    let ids = Vec::from_iter(model.state.data.ids().iter().filter(|id| !known.contains(id)).cloned());
    let (mut places, mut values) = (None, None);
    if aligned.places.is_none() && !ids.is_empty() {
        let runs = [names, model.state.data.ids()].map(|all| positions(all, &ids));
        values = Some(readings::rows(model, new, runs)?);
    } else if !ids.is_empty() {
        [places, values] =
            Runs::new(model, (new, names), &ids, &aligned.tasks)?.along_arcs(old, aligned.steps())?.map(Some);
    }
    let places = aligned.places.as_ref().map(|own| own.extended(places.as_ref())).transpose()?;
    let values = aligned.values.extended(values.as_ref())?;
    let values = if places.is_some() { values } else { readings::by_run(&values, model)? };
    let aligned = Aligned { tasks: aligned.tasks.clone(), places, values, scales: aligned.scales.clone() };
    let before = model.leave_one_out()?.clone();
    calibrated(model, aligned, before)
}

/// Those of the two models. They see inputs and values that the `config` has transformed already. Aligned curves are
/// smooth in the inputs, so a short search from one start serves.
fn part_settings(config: &Config) -> Config {
    let mut own = Config { inputs: config.inputs.clone(), ..Config::auto() };
    if own.inputs.log != Logarithm::Auto {
        own.inputs.log = Logarithm::All(false);
    }
    (own.grid.align, own.tasks.trend, own.tasks.noise) = (Some(false), Trend::MeanCurve, Noise::None);
    own.tasks.log = Logarithm::All(false);
    (own.fit.candidates, own.fit.restarts, own.fit.tolerance) = (Candidates::None, 1, SAMPLE_TOLERANCE);
    (own.fit.suspects, own.fit.seed) = (Suspects::Off, config.fit.seed);
    own.fit.fixed.extend(config.fit.fixed.iter().filter(|key| key.starts_with("inputs.")).cloned());
    own
}

/// Those of the `ids` among the `names`, which have them all.
fn positions(names: &[String], ids: &[String]) -> Vec<usize> {
    let known = HashMap::<_, _>::from_iter(names.iter().zip(0..));
    ids.iter().map(|id| known[id]).collect()
}

/// Some runs of a model, with the curves of its aligned tasks.
struct Runs<'a> {
    tasks: &'a [(usize, f64)],
    inputs: Dataset,
    /// `tasks × runs`.
    curves: Vec<Observed>,
    /// For each run, the places that it would span if it were not cut short.
    ranges: Vec<[f64; 2]>,
}

impl<'a> Runs<'a> {
    /// The runs of the `model` with these `ids`, whose curves are taken from those `given` under these `names`.
    fn new(
        model: &Model,
        (given, names): (&Dataset, &[String]),
        ids: &[String],
        tasks: &'a [(usize, f64)],
    ) -> Result<Self> {
        let mut curves = Vec::new();
        for &(task, _) in tasks {
            curves.extend(Observed::all(model, task, given, &positions(names, ids))?);
        }
        let range = |run: usize| {
            let own = curves[run..].iter().step_by(ids.len()).map(|own| own.end);
            [0.0, if model.config().grid.ends == Ends::Predict { own.fold(0.0, f64::max) } else { 1.0 }]
        };
        let ranges = (0..ids.len()).map(range).collect();
        let inputs = model.state.data.select_inputs(&positions(model.state.data.ids(), ids))?;
        Ok(Self { tasks, inputs, curves, ranges })
    }

    fn is_whole(&self, run: usize) -> bool {
        self.curves[run..].iter().step_by(self.ranges.len()).all(|own| own.spans(self.ranges[run]))
    }

    /// The places and the values, in so many `steps`. The `model` guesses what a curve that is cut short lacks.
    fn along_arcs(&self, model: &Model, steps: usize) -> Result<[Dataset; 2]> {
        let (runs, line) = (self.ranges.len(), model.line());
        let guesses =
            (0..runs).any(|run| !self.is_whole(run)).then(|| model.at(&self.inputs).past_ends().predict());
        let (guesses, grid) = (guesses.transpose()?, Grid::line(even(steps))?);
        let builder = model.state.learnt.transforms.of_inputs(&self.inputs).with_inputs();
        let mut builders = [builder.clone(), builder];
        for (&(task, share), curves) in self.tasks.iter().zip(self.curves.chunks(runs)) {
            let (mut places, mut values, transform) =
                (Vec::new(), Vec::new(), model.state.learnt.transforms.tasks[task]);
            for (run, curve) in curves.iter().enumerate() {
                let guess = guesses.as_ref().filter(|_| !curve.spans(self.ranges[run])).map(|all| {
                    let end = self.ranges[run][1];
                    let places = Vec::from_iter(line.iter().copied().filter(|&at| at < end).chain([end]));
                    let seen = (0..line.len()).map(|at| all.seen((task * runs + run) * line.len() + at).1);
                    let unit = |seen| if transform.is_curved() { transform.restore(seen) } else { seen };
                    let values = Vec::from_iter(seen.map(unit));
                    Trace { values: carry(&line, &values, &places), places }
                });
                let arc = curve.along_arc(share, steps, guess.as_ref());
                places.extend(arc.places);
                values.extend(arc.values);
            }
            let (name, [first, second]) = (&model.state.outputs()?.tasks()[task], builders);
            builders = [first.output(name, &grid, places), second.output(name, &grid, values)];
        }
        let [places, values] = builders;
        Ok([places.build()?, values.build()?])
    }
}

/// Gives the `model` its `aligned` tasks, with the scales that its left-out runs call for. They lie along the arc length,
/// where the errors of all runs line up. `before` are its left-out predictions without them.
fn calibrated(model: &mut Model, mut aligned: Aligned, before: Prediction) -> Result<()> {
    let (state, all) = (&model.state, Vec::from_iter(0..model.state.data.runs()));
    let mut gapped = BTreeSet::new();
    let paths = aligned.left_out(model)?;
    let shape = Shape { points: ARC_SCALES, ..paths.shape };
    // For each run and stretch: the point nearest to its middle, by its distance and its squared error.
    let mut nearest = vec![(f64::INFINITY, f64::NAN); shape.values()];
    for (at, &(task, _)) in aligned.tasks.iter().enumerate() {
        for (run, own) in Observed::all(model, task, &state.data, &all)?.iter().enumerate() {
            gapped.extend((own.end > own.trace.places.last().copied().unwrap_or(0.0)).then_some(run));
            let found = paths.curve(at, run, &own.trace.places);
            for ([mean, sd, arc, bend], value) in found.into_iter().zip(&own.trace.values) {
                let (place, square) =
                    (arc * (ARC_SCALES - 1) as f64, ((value - mean) / sd.hypot(bend)).powi(2));
                let index = shape.index(at, run, place.round() as usize);
                if (place - place.round()).abs() < nearest[index].0 && square.is_finite() {
                    nearest[index] = ((place - place.round()).abs(), square);
                }
            }
        }
    }
    if state.config.fit.calibrate && aligned.places.is_some() {
        let squares = Vec::from_iter(nearest.into_iter().map(|own| own.1));
        let parameters = vec![aligned.values.state.learnt.groups[0].parameters_per_column; shape.tasks];
        let (grid, pinned) = (Grid::line(even(ARC_SCALES))?, vec![false; shape.tasks * shape.points]);
        aligned.scales = scales(&squares, (shape, &grid), &pinned, &parameters, &state.replicates);
    }
    let names = list(gapped.iter().map(|&run| state.data.ids()[run].as_str()));
    let notice = format!("an aligned curve is used only up to its first long gap, in the runs {names}");
    let notice = (aligned.places.is_some() && !gapped.is_empty()).then_some(notice);
    let left_out = aligned.replace(model, &paths, before);
    model.set_aligned(Some(aligned), Some(left_out));
    model.state.record.notices.extend(notice);
    Ok(())
}
