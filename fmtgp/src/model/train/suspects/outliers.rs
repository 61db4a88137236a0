//! Holds runs against what a model predicts for them, by robust measures of its own leave-one-out errors.

use crate::data::Outputs;
use crate::gp::Shape;
use crate::model::calibrate::Remoteness;
use crate::model::predict::{Model, Prediction};
use crate::model::state::Suspect;
use crate::score::quantile;
use crate::trend::thinned;
use crate::{Dataset, Grid, Result};

/// With fewer runs, there is no telling what is usual.
const FEWEST_RUNS: usize = 6;
/// The most runs that the median curve is taken from.
const MEDIAN_RUNS: usize = 31;
/// An error under this share of a typical run's distance from the median curve does little harm, however unusual.
const MATERIAL: f64 = 0.1;

/// A run is doubtful at a misfit of so many medians, if that is also so many times the misfit of the next run.
const DOUBTFUL: f64 = 4.0;
const DOUBTFUL_STEP: f64 = 1.6;
/// It is spoilt at so many medians, and so many times the worst of the sound runs. Real campaigns have heavy tails,
/// which only a clear step tells from a fault.
const SPOILT: f64 = 8.0;
const SPOILT_STEP: f64 = 3.0;
/// The same three for a curve with the marks of a fault: a flat tail, jags, or a size unlike the others'.
const MARKED_DOUBTFUL: f64 = 2.0;
const MARKED_SPOILT: f64 = 3.5;
const MARKED_STEP: f64 = 1.0;
/// A few hard runs can make all other misfits tiny. So the error must also be so many of its own predicted
/// deviations: for any curve, and for a marked one.
const DEVIATIONS: f64 = 4.0;
const MARKED_DEVIATIONS: f64 = 2.0;
/// A curve's size is such a mark at this factor beyond the quartiles of the others'.
const ODD_SIZE: f64 = 10.0;
/// A curve is jagged if its second differences, both as they are and for its size, are so many times those at the quantile of [`ONWARD`].
const JAGGED: f64 = 4.0;
/// A tail is flat with so many equal values, and this share of the curve.
const FLAT: (usize, f64) = (3, 0.04);

/// A run is sound if another's curve, or a model that has the other doubtful runs, leaves only this share of its error.
const EXPLAINED: f64 = 0.3;
/// Where predicted deviations are this share of a typical distance, a positive run is sound if its logarithm is at most
/// so many times as far from the median's as any other run's.
const UNEXPLAINED: f64 = 0.5;
const TAIL: f64 = 2.0;
/// A far run is spoilt only at an error of so many typical distances, times the square of its remoteness.
const FAR_ERROR: f64 = 10.0;
/// A run goes on where the others point if it is predicted beyond this quantile of their distances, and its error has
/// this cosine with that prediction and at most this many times its size.
const ONWARD: (f64, f64, f64) = (0.9, 0.8, 20.0);

/// Whether `some` of `all` runs are few enough to be the faulty ones.
pub(super) fn is_minority(some: usize, all: usize) -> bool {
    4 * some <= all
}

/// The runs whose size alone casts doubt, for when no model of all can be had.
pub(super) fn enormous(data: &Dataset) -> Vec<usize> {
    let Some(outputs) = data.outputs().filter(|_| data.runs() >= FEWEST_RUNS) else { return Vec::new() };
    let tasks: Vec<_> = (0..outputs.tasks().len()).filter_map(|task| Usual::new(outputs, task)).collect();
    (0..data.runs()).filter(|&run| tasks.iter().any(|usual| usual.is_huge(usual.curves[run]))).collect()
}

/// The root mean square of what is not NaN, free of overflow. NaN if there is nothing.
fn rms(values: impl Iterator<Item = f64> + Clone) -> f64 {
    let observed = values.filter(|value| !value.is_nan());
    let largest =
        observed.clone().fold(f64::MIN_POSITIVE, |largest, value| largest.max(value.abs())).min(f64::MAX);
    let (sum, count) =
        observed.fold((0.0, 0.0), |(sum, count), value| (sum + (value / largest).powi(2), count + 1.0));
    largest * f64::sqrt(sum / count)
}

fn distance(a: &[f64], b: &[f64]) -> f64 {
    rms(a.iter().zip(b).map(|(a, b)| a - b))
}

/// The error of `curve`, in units of the predicted one.
fn deviations(curve: &[f64], (mean, sd): (&[f64], &[f64])) -> f64 {
    distance(curve, mean) / rms(sd.iter().zip(curve).filter(|(_, value)| !value.is_nan()).map(|(&sd, _)| sd))
}

/// The quantile of what is not NaN, or NaN.
fn share(values: impl Iterator<Item = f64>, share: f64) -> f64 {
    quantile(&mut values.filter(|value| !value.is_nan()).collect::<Vec<_>>(), share).unwrap_or(f64::NAN)
}

fn has_flat_tail(curve: &[f64]) -> bool {
    let mut backwards = curve.iter().rev().filter(|value| !value.is_nan()).peekable();
    let last = backwards.peek().copied();
    let length = backwards.take_while(|&value| Some(value) == last).count();
    length >= FLAT.0 && length as f64 >= FLAT.1 * curve.len() as f64
}

/// The root mean square of the second differences, and that over the root mean square of the values.
fn jaggedness(curve: &[f64]) -> [f64; 2] {
    let jags = rms(curve.windows(3).map(|three| three[0] / 2.0 - three[1] + three[2] / 2.0));
    [jags, jags / rms(curve.iter().copied())]
}

/// What the curves of one task are usually like.
struct Usual<'a> {
    task: usize,
    curves: Vec<&'a [f64]>,
    median: Vec<f64>,
    /// The median, the upper quartile and the quantile of [`ONWARD`] of the curves' distances from it.
    distances: [f64; 3],
    /// The lower quartile of their root mean squares.
    small: f64,
    flat_tails: bool,
    jaggedness: [f64; 2],
}

impl<'a> Usual<'a> {
    /// `None` if most runs have the same curve, so that any other may be the rare event that the task records.
    fn new(outputs: &'a Outputs, task: usize) -> Option<Self> {
        let shape = Shape::of(outputs);
        let curves: Vec<_> =
            outputs.values().chunks(shape.points).skip(task * shape.runs).take(shape.runs).collect();
        let some = thinned(shape.runs, MEDIAN_RUNS);
        let median: Vec<_> =
            (0..shape.points).map(|point| share(some.iter().map(|&run| curves[run][point]), 0.5)).collect();
        let own: Vec<_> = curves.iter().map(|curve| distance(curve, &median)).collect();
        let distances = [0.5, 0.75, ONWARD.0].map(|at| share(own.iter().copied(), at));
        let small = share(curves.iter().map(|curve| rms(curve.iter().copied())), 0.25);
        let flat_tails = !is_minority(curves.iter().filter(|curve| has_flat_tail(curve)).count(), shape.runs);
        let jags: Vec<_> = curves.iter().map(|curve| jaggedness(curve)).collect();
        let jaggedness = [0, 1].map(|kind| share(jags.iter().map(|own| own[kind]), ONWARD.0));
        let enough = own.iter().filter(|distance| !distance.is_nan()).count() >= FEWEST_RUNS;
        (enough && distances[0] > 0.0).then_some(Self {
            task,
            curves,
            median,
            distances,
            small,
            flat_tails,
            jaggedness,
        })
    }

    fn is_huge(&self, curve: &[f64]) -> bool {
        distance(curve, &self.median) > ODD_SIZE * self.distances[1]
    }

    fn is_padded(&self, curve: &[f64]) -> bool {
        !self.flat_tails && has_flat_tail(curve)
    }

    fn is_tiny(&self, curve: &[f64]) -> bool {
        ODD_SIZE * rms(curve.iter().copied()) < self.small
    }

    /// The marks of a fault that a run does not get by being far.
    fn is_misshapen(&self, curve: &[f64]) -> bool {
        let is_jagged =
            || jaggedness(curve).iter().zip(self.jaggedness).all(|(&own, usual)| own > JAGGED * usual);
        self.is_padded(curve) || self.is_tiny(curve) || is_jagged()
    }

    fn is_marked(&self, curve: &[f64]) -> bool {
        self.is_misshapen(curve) || self.is_huge(curve)
    }

    /// Whether two curves that are near each other are also of one kind.
    fn are_akin(&self, curve: &[f64], other: &[f64]) -> bool {
        let [own, others] = [curve, other].map(|curve| rms(curve.iter().copied()));
        // Curves that are all but zero, as of a system that is switched off, are alike at any ratio.
        let is_as_large = ODD_SIZE * own >= others || ODD_SIZE * ODD_SIZE * others < self.small;
        is_as_large && self.is_padded(curve) == self.is_padded(other)
    }

    /// The error of `curve` over the expected one. A run that is predicted to be large may err in proportion.
    fn misfit(&self, curve: &[f64], (mean, sd): (&[f64], &[f64])) -> f64 {
        deviations(curve, (mean, sd)) / (distance(mean, &self.median) / self.distances[0]).max(1.0)
    }

    fn is_material(&self, curve: &[f64], mean: &[f64]) -> bool {
        distance(curve, mean) >= MATERIAL * self.distances[0]
    }

    /// Whether `curve` lies in the long tail of a positive task that the inputs explain little of, by its `sd`.
    fn is_in_tail(&self, curve: &[f64], sd: &[f64]) -> bool {
        let extent = |curve: &[f64]| {
            let ratio = |(value, median): (&f64, &f64)| {
                if *value <= 0.0 { f64::INFINITY } else { (value / median).ln().abs() }
            };
            curve.iter().zip(&self.median).map(ratio).fold(0.0, f64::max)
        };
        let widest = self.curves.iter().map(|other| extent(other)).fold(0.0, f64::max);
        rms(sd.iter().copied()) >= UNEXPLAINED * self.distances[0]
            && widest.is_finite()
            && extent(curve) <= TAIL * widest
    }

    /// Whether `curve` only goes further than its `mean`, which is already among the most extreme.
    fn goes_onward(&self, curve: &[f64], mean: &[f64]) -> bool {
        let (error, lead) = (distance(curve, mean), distance(mean, &self.median));
        let terms = curve.iter().zip(mean).zip(&self.median);
        let products = terms.map(|((value, mean), median)| (value - mean) / error * ((mean - median) / lead));
        lead >= self.distances[2]
            && error <= ONWARD.2 * lead
            && crate::model::state::mean(products) >= ONWARD.1
    }
}

/// A model, with the misfit of each of its runs in each task that can be judged.
pub(super) struct OutlierTest<'a> {
    model: &'a Model,
    left_out: &'a Prediction,
    tasks: Vec<(Usual<'a>, Vec<f64>)>,
}

/// The mean and the standard deviation of one curve.
fn predicted(prediction: &Prediction, task: usize, run: usize) -> (&[f64], &[f64]) {
    prediction.curve(&prediction.tasks()[task], run).unwrap_or_default()
}

impl<'a> OutlierTest<'a> {
    /// `None` if the model has too few runs, or no leave-one-out errors.
    pub(super) fn new(model: &'a Model) -> Option<Self> {
        let outputs = model.state.data.outputs().filter(|_| model.state.data.runs() >= FEWEST_RUNS)?;
        let left_out = model.leave_one_out().ok()?;
        let misfits = |usual: Usual<'a>| {
            let misfit =
                |(run, curve): (usize, &&[f64])| usual.misfit(curve, predicted(left_out, usual.task, run));
            let misfits = usual.curves.iter().enumerate().map(misfit).collect();
            (usual, misfits)
        };
        let tasks =
            (0..outputs.tasks().len()).filter_map(|task| Usual::new(outputs, task)).map(misfits).collect();
        Some(Self { model, left_out, tasks })
    }

    /// The model's own runs that are worth a fit without them, ascending.
    pub(super) fn doubtful(&self) -> Vec<usize> {
        let mut doubtful = Vec::new();
        for (usual, misfits) in &self.tasks {
            let median = share(misfits.iter().copied(), 0.5);
            let mut runs: Vec<_> = (0..misfits.len()).filter(|&run| !misfits[run].is_nan()).collect();
            runs.sort_by(|&a, &b| misfits[b].total_cmp(&misfits[a]));
            let is_step = |&count: &usize| {
                misfits[runs[count - 1]] >= (DOUBTFUL * median).max(DOUBTFUL_STEP * misfits[runs[count]])
            };
            let apart =
                (1..runs.len()).take_while(|&count| is_minority(count, runs.len())).filter(is_step).last();
            for (rank, &run) in runs.iter().enumerate() {
                let (curve, mean) = (usual.curves[run], predicted(self.left_out, usual.task, run).0);
                // Several huge runs blur the model so much that no misfit stands out, and none is predicted.
                let is_wild = || {
                    usual.is_huge(curve) && distance(curve, mean) > EXPLAINED * distance(curve, &usual.median)
                };
                let is_odd = || misfits[run] >= MARKED_DOUBTFUL * median && usual.is_marked(curve);
                if (Some(rank) < apart || is_odd() || is_wild()) && usual.is_material(curve, mean) {
                    doubtful.push((run, misfits[run] / median));
                }
            }
        }
        doubtful.sort_by(|a, b| b.1.total_cmp(&a.1));
        let (mut runs, all) = (Vec::new(), self.model.state.data.runs());
        for (run, _) in doubtful {
            if !runs.contains(&run) && is_minority(runs.len() + 1, all) {
                runs.push(run);
            }
        }
        runs.sort_unstable();
        runs
    }

    /// For each of the `doubtful`, which the model has not seen, why it looks spoilt. `whole` has seen them all.
    pub(super) fn judge(&self, doubtful: &Dataset, whole: Option<&Model>) -> Result<Vec<Option<Suspect>>> {
        let Some(outputs) = doubtful.outputs() else { return Ok(Vec::new()) };
        let shape = Shape::of(outputs);
        let verdict = |run: usize| {
            let id = &doubtful.ids()[run];
            // What the model cannot predict at all, such as another category, is far from all that it knows.
            let (prediction, remoteness) =
                match self.model.at(&doubtful.select_inputs(&[run])?).predict_widening(false) {
                    Err(crate::Error::Data { .. }) => return Ok(None),
                    other => other?,
                };
            let together = whole.and_then(|whole| {
                Some((whole.leave_one_out().ok()?, whole.state.data.ids().iter().position(|own| own == id)?))
            });
            let reason = |(usual, misfits): &(Usual<'_>, Vec<f64>)| {
                let curve = &outputs.values()[shape.index(usual.task, run, 0)..][..shape.points];
                let own = predicted(&prediction, usual.task, 0);
                let together = together.map(|(left_out, run)| predicted(left_out, usual.task, run).0);
                // Over decades, a curve in other units or cut to zero is near any of the small ones.
                let is_logarithm = self.model.state.learnt.transforms.tasks[usual.task].is_curved();
                let others = if is_logarithm { &[][..] } else { &usual.curves };
                let spoilt = is_spoilt(usual, misfits, curve, own)
                    && !is_excused(usual, curve, own, remoteness[0], (together, others));
                spoilt.then(|| describe(&outputs.tasks()[usual.task], outputs.grid(), curve, own))
            };
            let reasons: Vec<_> = self.tasks.iter().filter_map(reason).collect();
            Ok((!reasons.is_empty()).then(|| Suspect { id: id.clone(), reason: reasons.join("; ") }))
        };
        (0..doubtful.runs()).map(verdict).collect()
    }
}

/// Whether `curve` stands clear of the `misfits` of the sound runs.
fn is_spoilt(usual: &Usual<'_>, misfits: &[f64], curve: &[f64], own: (&[f64], &[f64])) -> bool {
    let [median, worst] = [0.5, 1.0].map(|at| share(misfits.iter().copied(), at));
    let [least, step, own_least] = match usual.is_marked(curve) {
        true => [MARKED_SPOILT, MARKED_STEP, MARKED_DEVIATIONS],
        false => [SPOILT, SPOILT_STEP, DEVIATIONS],
    };
    usual.is_material(curve, own.0)
        && deviations(curve, own) >= own_least
        && usual.misfit(curve, own) >= (least * median).max(step * worst)
}

/// Whether a sound run could be this far from its `mean`. `together` is its mean given the other doubtful runs too,
/// and `others` are the curves that it may resemble.
fn is_excused(
    usual: &Usual<'_>,
    curve: &[f64],
    (mean, sd): (&[f64], &[f64]),
    remoteness: Remoteness,
    (together, others): (Option<&[f64]>, &[&[f64]]),
) -> bool {
    let error = distance(curve, mean);
    let explains = |other: &[f64]| {
        let covers = other.iter().zip(curve).all(|(other, own)| own.is_nan() || !other.is_nan());
        covers && distance(curve, other) <= EXPLAINED * error
    };
    let resembles = |other: &&[f64]| explains(other) && usual.are_akin(curve, other);
    if together.is_some_and(explains) || others.iter().any(resembles) || usual.is_in_tail(curve, sd) {
        return true;
    }
    if usual.is_misshapen(curve) {
        return remoteness.spread_weight() >= 1.0;
    }
    let is_far = remoteness.is_far() && error < FAR_ERROR * remoteness.ratio.powi(2) * usual.distances[0];
    is_far || usual.goes_onward(curve, mean)
}

/// Where `curve` leaves its prediction, and by how much.
fn describe(task: &str, grid: &Grid, curve: &[f64], (mean, sd): (&[f64], &[f64])) -> String {
    /// A point is named beyond so many standard deviations.
    const OFF: f64 = 5.0;
    let error = |point: usize| (curve[point] - mean[point]).abs();
    let observed = || (0..curve.len()).filter(|&point| !curve[point].is_nan());
    let worst = observed().max_by(|&a, &b| error(a).total_cmp(&error(b))).unwrap_or(0);
    let off: Vec<_> = observed().filter(|&point| point == worst || error(point) > OFF * sd[point]).collect();
    let spell =
        |value: f64| format!("{value:.3e}").parse().map_or_else(|_| value.to_string(), crate::data::spell);
    let peak = format!(
        "is {} at {}, where the other runs predict {}",
        spell(curve[worst]),
        grid.point_name(worst),
        spell(mean[worst])
    );
    match off[..] {
        [first, .., last] => {
            let [first, last] = [first, last].map(|point| grid.point_name(point));
            format!("task `{task}` is off at {} points from {first} to {last}, and {peak}", off.len())
        }
        _ => format!("task `{task}` {peak}"),
    }
}
