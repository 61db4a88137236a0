//! Holds marked runs against what a model of the others predicts for them.

use std::collections::BTreeMap;

use super::marks::{BEND, Fault, Mark};
use crate::data::{Outputs, spell};
use crate::gp::Shape;
use crate::model::predict::{Model, Prediction};
use crate::model::state::{Baseline, Suspect, outputs};
use crate::sort::rms;
use crate::tuning::{DOUBTFUL, MULTIPLE, OUTLIER_RUNS};
use crate::{Config, Dataset, Error, Grid, Result};

/// A curve, with its predicted mean and standard deviation.
#[derive(Clone, Copy)]
struct Held<'a> {
    curve: &'a [f64],
    mean: &'a [f64],
    sd: &'a [f64],
}

impl<'a> Held<'a> {
    /// The curve of this `task` and `run`, which is the run `at` of the `prediction`.
    fn new(outputs: &'a Outputs, [task, run, at]: [usize; 3], prediction: &'a Prediction) -> Self {
        let (shape, first) =
            (Shape::of(outputs), (task * prediction.ids().len() + at) * outputs.grid().size());
        let [mean, sd] = [prediction.mean(), prediction.sd()].map(|all| &all[first..][..shape.points]);
        Self { curve: &outputs.values()[shape.index(task, run, 0)..][..shape.points], mean, sd }
    }

    /// The size of `values` where the curve is observed.
    fn size(self, values: &[f64]) -> f64 {
        rms(values.iter().zip(self.curve).filter(|(_, own)| !own.is_nan()).map(|(&value, _)| value))
    }

    /// The error of the curve once it is divided by `factor`, in predicted deviations.
    fn misfit(self, factor: f64) -> f64 {
        rms(self.curve.iter().zip(self.mean).map(|(value, mean)| value / factor - mean)) / self.size(self.sd)
    }

    fn largest_error(self) -> f64 {
        self.curve.iter().zip(self.mean).map(|(value, mean)| (value - mean).abs()).fold(0.0, f64::max)
    }

    /// How many times its prediction the curve is, if that is far from once and leaves at most the `usual` misfit.
    fn multiple(self, usual: f64) -> Option<f64> {
        let factor = self.size(self.curve) / self.size(self.mean);
        (factor.is_normal() && factor.max(factor.recip()) >= MULTIPLE && self.misfit(factor) <= usual)
            .then_some(factor)
    }
}

/// A model, with the worst misfit of its own left-out runs in each task.
pub(super) struct Judge<'a> {
    model: &'a Model,
    outputs: &'a Outputs,
    left_out: &'a Prediction,
    worst: Vec<f64>,
    /// In the user's units. A curve that comes to rest nearer to its prediction than this may well be sound.
    spreads: Vec<f64>,
}

impl<'a> Judge<'a> {
    /// `None` if the model has too few runs, or no leave-one-out errors.
    pub(super) fn new(model: &'a Model) -> Option<Self> {
        let runs = model.state.data.runs();
        let outputs = model.state.data.outputs().filter(|_| 4 * runs >= 3 * OUTLIER_RUNS)?;
        let left_out = model.leave_one_out().ok()?;
        let misfits =
            |task| (0..runs).map(move |run| Held::new(outputs, [task, run, run], left_out).misfit(1.0));
        let worst = |task| misfits(task).filter(|misfit| misfit.is_finite()).fold(DOUBTFUL, f64::max);
        let spreads = Baseline::new(outputs, &Config::auto()).spreads;
        let worst = (0..outputs.tasks().len()).map(worst).collect();
        Some(Self { model, outputs, left_out, spreads, worst })
    }

    /// A doubt about every curve of `data`: that it may be a multiple.
    pub(super) fn any_multiple(&self, data: &Dataset) -> impl Iterator<Item = Mark> + use<> {
        let tasks = self.worst.len();
        let mark = move |at| Mark { run: at / tasks, task: at % tasks, fault: Fault::Multiple };
        (0..data.runs() * tasks).map(mark)
    }

    /// The model's own curves that are multiples of their left-out predictions. Among sizes that span decades, such a
    /// curve shows only here.
    pub(super) fn own_multiples(&self) -> Vec<Mark> {
        let is_multiple = |mark: &Mark| {
            let held = Held::new(self.outputs, [mark.task, mark.run, mark.run], self.left_out);
            held.misfit(1.0) > DOUBTFUL && held.multiple(DOUBTFUL).is_some()
        };
        self.any_multiple(&self.model.state.data).filter(is_multiple).collect()
    }

    /// Those of the `doubts` about runs of `data` that hold, and their runs in ascending order. The model has not seen them.
    pub(super) fn uphold(&self, data: &Dataset, doubts: &[Mark]) -> Result<(Vec<Mark>, Vec<Suspect>)> {
        let (outputs, mut by_run) = (outputs(data)?, BTreeMap::<_, Vec<_>>::new());
        doubts.iter().for_each(|&mark| by_run.entry(mark.run).or_default().push(mark));
        let (mut upheld, mut named) = (Vec::new(), Vec::new());
        for (run, marks) in by_run {
            let (prediction, remoteness) =
                match self.model.at(&data.select_inputs(&[run])?).predict_and_locate() {
                    // What the model cannot predict at all, such as another category, it cannot judge.
                    Err(Error::Data { .. }) => continue,
                    other => other?,
                };
            let mut reasons = BTreeMap::new();
            for mark in marks {
                let (held, worst) =
                    (Held::new(outputs, [mark.task, run, 0], &prediction), self.worst[mark.task]);
                // Far from all training runs, any size may be right.
                let is_near = remoteness[0].spread_weight() < 1.0;
                let multiple = held.multiple(worst).filter(|_| is_near);
                let evidence = match (mark.fault, multiple) {
                    (_, Some(factor)) => format!("is about {} times its prediction", rounded(factor)),
                    (Fault::Leap, _) if held.curve.len() >= BEND => {
                        "leaps between neighbouring points".to_owned()
                    }
                    (Fault::Leap, _) if is_near => "lies far beyond all other runs".to_owned(),
                    (Fault::Flat, _) if held.largest_error() >= self.spreads[mark.task] => {
                        "stands still where other runs move".to_owned()
                    }
                    (_, None) => continue,
                };
                if held.misfit(1.0) > worst {
                    upheld.push(mark);
                    let (task, place) = (&outputs.tasks()[mark.task], describe(outputs.grid(), held));
                    reasons.entry(mark.task).or_insert(format!("task `{task}` {evidence}, and {place}"));
                }
            }
            if !reasons.is_empty() {
                let reason = Vec::from_iter(reasons.into_values()).join("; ");
                named.push(Suspect { id: data.ids()[run].clone(), reason });
            }
        }
        Ok((upheld, named))
    }
}

fn rounded(value: f64) -> String {
    format!("{value:.3e}").parse().map_or_else(|_| value.to_string(), spell)
}

/// Where a curve is furthest from its prediction.
fn describe(grid: &Grid, Held { curve, mean, .. }: Held<'_>) -> String {
    let error = |&point: &usize| (curve[point] - mean[point]).abs();
    let observed = (0..curve.len()).filter(|&point| !curve[point].is_nan());
    let worst = observed.max_by(|a, b| error(a).total_cmp(&error(b))).unwrap_or(0);
    let (value, point, mean) = (rounded(curve[worst]), grid.point_name(worst), rounded(mean[worst]));
    format!("is {value} at {point}, where the other runs predict {mean}")
}
