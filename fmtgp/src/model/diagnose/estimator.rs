//! Two ways to a measure of a new run's curve, and the one that does better on left-out runs.
//!
//! One measures samples of the curve. A sample is the prediction plus a left-out run's errors, in units of each one's
//! deviations, so it is as rough as real errors are and costs no more than its points. The other way is a model of the
//! measure itself, which is smooth in the inputs where a peak moves and the curve at a fixed point is not.

use rayon::prelude::*;

use super::measure::{Gauge, Measure};
use super::questions::places;
use crate::config::Suspects;
use crate::gp::Interpolation;
use crate::model::calibrate::{optimism, student};
use crate::model::predict::{Model, Prediction};
use crate::model::state::{bridge, mean, outputs};
use crate::score::quantile;
use crate::{Config, Dataset, Grid, Result, sort};

/// The left-out runs whose errors make the samples, each with both signs.
const SHAPES: usize = 32;

/// A value, and how far its 95% interval reaches below and above it.
pub(super) type Estimate = [f64; 3];
type Found = Result<Vec<Estimate>>;

/// Each value of `prediction`.
pub(super) fn estimates(prediction: &Prediction) -> Vec<Estimate> {
    let ([lower, upper], means) = (prediction.bounds(), prediction.mean().iter().enumerate());
    means.map(|(at, &mean)| [mean, (mean - lower[at]).max(0.0), (upper[at] - mean).max(0.0)]).collect()
}

/// What the training runs tell of the errors of one task.
pub(super) struct Errors<'a> {
    gauge: &'a Gauge<'a>,
    /// Each run that has the task: its curve with the model's values and doubt in any gaps, and the same left out.
    runs: Vec<(usize, [Vec<Estimate>; 2])>,
    /// The errors of some, as shares of their intervals.
    shapes: Vec<(usize, Vec<f64>)>,
    /// Whether any run has each point. A task that was logged more coarsely is measured at its own.
    support: Vec<bool>,
    /// Whether the model predicts where a curve ends, which a left-out curve does not show.
    has_ends: bool,
}

/// The chosen way, with a factor on its intervals. Samples have a floor before it, if there are runs to tell both.
pub(super) enum Estimator {
    Samples(Option<[f64; 2]>),
    Direct(Box<Model>, f64),
}

impl<'a> Errors<'a> {
    /// Those of each task.
    pub(super) fn of(model: &Model, gauge: &'a Gauge<'a>) -> Result<Vec<Self>> {
        let (data, known) = (model.training_data(), outputs(model.training_data())?);
        let (left_out, points) = (estimates(model.leave_one_out()?), known.grid().size());
        let has_ends = model.ends().is_some();
        let has_gaps = !has_ends && known.values().iter().any(|value| value.is_nan());
        let fills = if has_gaps { estimates(&model.predict(data)?) } else { Vec::new() };
        let mut tasks = Vec::new();
        for (curve, (truth, left)) in known.values().chunks(points).zip(left_out.chunks(points)).enumerate() {
            let run = curve % data.runs();
            let new = |(runs, shapes)| Self { gauge, runs, shapes, support: vec![false; points], has_ends };
            tasks.extend((run == 0).then(|| new(Default::default())));
            let mut errors = Vec::from_iter(truth.iter().zip(left).map(|(truth, own)| truth - own[0]));
            let share = |(&error, own): (&f64, &Estimate)| error / own[if error < 0.0 { 1 } else { 2 }];
            let mut shape = Vec::from_iter(errors.iter().zip(left).map(share));
            bridge(known.grid(), &mut errors, Interpolation::linear);
            bridge(known.grid(), &mut shape, Interpolation::linear);
            shape.iter_mut().filter(|share| !share.is_finite()).for_each(|share| *share = 0.0);
            let mut both = [Vec::from_iter(truth.iter().map(|&value| [value, 0.0, 0.0])), left.to_vec()];
            for at in (0..points).filter(|&at| has_gaps && truth[at].is_nan()) {
                let fill @ [value, below, above] = fills[curve * points + at];
                (both[0][at], both[1][at]) = (fill, [value - errors[at], below, above]);
            }
            if let Some(task) = tasks.last_mut().filter(|_| !errors[0].is_nan()) {
                task.runs.push((run, both));
                task.support.iter_mut().zip(truth).for_each(|(has, value)| *has |= !value.is_nan());
                task.shapes.extend((task.shapes.len() < SHAPES).then_some((run, shape)));
            }
        }
        Ok(tasks)
    }

    /// The median of `measure` over samples of a `curve`, and the reach of their middle 80%. The `run` is not among them.
    fn sampled(&self, measure: Measure, curve: &[Estimate], run: Option<usize>) -> Estimate {
        let mut sample = Vec::from_iter(curve.iter().map(|own| own[0]));
        let mut values = vec![self.gauge.read(measure, &sample, &self.support, true)];
        for (_, shape) in self.shapes.iter().filter(|(own, _)| Some(*own) != run) {
            for sign in [1.0, -1.0] {
                for ((value, &[mean, below, above]), share) in sample.iter_mut().zip(curve).zip(shape) {
                    *value = mean + sign * share * if sign * share < 0.0 { below } else { above };
                }
                values.push(self.gauge.read(measure, &sample, &self.support, true));
            }
        }
        let [low, middle, high] = [0.1, 0.5, 0.9].map(|at| quantile(&mut values, at).unwrap_or(f64::NAN));
        [middle, middle - low, high - middle]
    }

    /// Samples that happen to agree say little, so their spread gets a `floor`. A place is known to half a step at best.
    fn widened(&self, measure: Measure, [middle, below, above]: Estimate, [floor, by]: [f64; 2]) -> Estimate {
        let axis = if let Measure::Place(_, axis) = measure { Some(axis) } else { None };
        let steps = axis.into_iter().flat_map(|axis| places(self.gauge.grid, axis).map(|at| at - middle));
        let step = steps.filter(|&step| step != 0.0).map(f64::abs).reduce(f64::min).unwrap_or(0.0);
        [middle, by * (below + floor + step / 2.0), by * (above + floor + step / 2.0)]
    }

    pub(super) fn estimator(&self, data: &Dataset, measure: Measure) -> Estimator {
        // A run counts where its gaps leave little doubt, beside that of a run that is left out.
        let judge = |(run, both): &(usize, [Vec<Estimate>; 2])| {
            let curve = Vec::from_iter(both[0].iter().map(|own| own[0]));
            let truth = self.gauge.read(measure, &curve, &self.support, false);
            let [own, found] = both.each_ref().map(|curve| self.sampled(measure, curve, Some(*run)));
            let is_known = own[1] + own[2] <= (found[1] + found[2]) / 2.0 && (truth - found[0]).is_finite();
            is_known.then_some((*run, truth, found))
        };
        let judged: Vec<_> = self.runs.par_iter().filter_map(judge).collect();
        let mut errors = Vec::from_iter(judged.iter().map(|(_, truth, found)| (truth - found[0]).abs()));
        let error = if self.has_ends { f64::INFINITY } else { mean(errors.iter().copied()) };
        let (runs, truths): (Vec<_>, Vec<_>) = judged.iter().map(|&(run, truth, _)| (run, truth)).unzip();
        if let Some(better) = (error > 0.0).then(|| direct(data, &runs, truths, error)).flatten() {
            return better;
        }
        let Some(median) = quantile(&mut errors, 0.5).filter(|_| runs.len() > 2) else {
            return Estimator::Samples(None);
        };
        let floor = (median / 2.0).max(mean(errors.iter().copied()) / 100.0);
        let pairs = judged.iter().map(|&(_, truth, own)| (truth, self.widened(measure, own, [floor, 1.0])));
        Estimator::Samples(Some([floor, conformal(pairs)]))
    }

    /// The `measure` of some `runs`, given `all` their predicted values. Samples with no factor are taken as normal.
    pub(super) fn estimate(&self, of: Measure, by: &Estimator, runs: &Dataset, all: &[Estimate]) -> Found {
        let (found, by) = match by {
            Estimator::Direct(model, factor) => (estimates(&model.predict(runs)?), [0.0, *factor]),
            Estimator::Samples(by) => {
                let found = all.par_chunks(self.support.len()).map(|curve| self.sampled(of, curve, None));
                (found.collect(), by.unwrap_or([0.0, 1.96 / 1.28]))
            }
        };
        Ok(found.into_iter().map(|own| self.widened(of, own, by)).collect())
    }
}

/// A model of the `values` that these `runs` of `data` have, if it knows every word and has less than this mean `error`.
fn direct(data: &Dataset, runs: &[usize], values: Vec<f64>, error: f64) -> Option<Estimator> {
    let (selected, mut config) = (data.select_inputs(runs).ok()?, Config::auto());
    config.fit.suspects = Suspects::Off;
    let mut builder = Dataset::builder().output("value", &Grid::named(["value"]).ok()?, values);
    for (input, whole) in selected.inputs().iter().zip(data.inputs()) {
        builder = (input.points() == whole.points()).then(|| builder.like(input, input.values().to_vec()))?;
    }
    let model = Model::fit(&builder.build().ok()?, &config).ok()?;
    let (truths, found) = (model.training_data().outputs()?.values(), estimates(model.leave_one_out().ok()?));
    let pairs = truths.iter().copied().zip(found);
    // Its length scales, its variance and its nugget were fitted to these few numbers, and the curves' to many more.
    let optimism = optimism(runs.len(), data.inputs().len() as f64 + 2.0).sqrt();
    let (own, factor) = (mean(pairs.clone().map(|(truth, own)| (truth - own[0]).abs())), conformal(pairs));
    (optimism * own < error).then(|| Estimator::Direct(Box::new(model), optimism * factor))
}

/// The factor, of 1 or more, with which intervals would hold 95% of new runs, given left-out truths and their estimates.
/// A new run is as likely to have any rank among those. Under 19 of them, Student's tail stands in.
fn conformal(pairs: impl Iterator<Item = (f64, Estimate)>) -> f64 {
    let ratio = |(y, own): (f64, Estimate)| (y - own[0]).abs() / own[if y < own[0] { 1 } else { 2 }];
    let mut ratios = Vec::from_iter(pairs.map(ratio).map(|own| if own.is_finite() { own } else { 0.0 }));
    let (count, rank) = (ratios.len(), (95 * (ratios.len() + 1)).div_ceil(100));
    let tail = student(count, 0.025) * mean(ratios.iter().map(|ratio| ratio * ratio)).sqrt();
    sort::nth(&mut ratios, rank.min(count) - 1).max(if rank > count { tail } else { 0.0 }).max(1.0)
}
