//! Predicted curves.

use std::collections::BTreeMap;
use std::path::Path;

use crate::files::{Curves, file_stems, write_curves};
use crate::gp::{Residuals, Shape};
use crate::model::state::{Marginal, State, Transform, out_of_range, outputs};
use crate::score::{INTERVAL, miss};
use crate::{Grid, Layout, Result};

/// Means, standard deviations and any samples, in the units of the training outputs.
///
/// Each is a tensor of `tasks × runs × points`, row-major. The 95% interval is `mean ± 1.96 sd`, but for a
/// task with a transform or a bound: see [`bounds`](Self::bounds).
#[derive(Clone, Debug, PartialEq)]
pub struct Prediction {
    ids: Vec<String>,
    tasks: Vec<String>,
    grid: Grid,
    mean: Vec<f64>,
    sd: Vec<f64>,
    /// The location and the deviation of each value on the model's scale, if any task has a transform.
    seen: Option<[Vec<f64>; 2]>,
    /// For each task, its transform and the values that all runs share, by their bits on the model's scale: the way
    /// back would round them.
    units: Vec<(Transform, BTreeMap<u64, f64>)>,
    pub(crate) samples: Vec<Vec<f64>>,
    pub(super) ends: Option<[Vec<f64>; 2]>,
    pub(crate) far_runs: Vec<usize>,
    pub(crate) far_inputs: Vec<String>,
    pub(crate) notices: Vec<String>,
    /// The tasks that have one value per run.
    pub(crate) scalars: Vec<usize>,
}

impl Prediction {
    /// Room for values of the model `state`.
    pub(super) fn empty(state: &State, ids: &[String], grid: &Grid) -> Result<Self> {
        let (outputs, learnt) = (state.outputs()?, &state.learnt);
        let shape = Shape::of(outputs);
        let zeros = || vec![0.0; shape.tasks * ids.len() * grid.size()];
        let unit = |(task, &transform): (usize, &Transform)| {
            let points = if transform.is_curved() { shape.points } else { 0 };
            let pinned = (task * shape.points..).take(points).filter(|&at| learnt.baseline.pinned[at]);
            let value = |at| shape.column(outputs.values(), at).find(|value| !value.is_nan());
            let shared = pinned.filter_map(|at| Some((learnt.baseline.centre[at].to_bits(), value(at)?)));
            (transform, shared.collect())
        };
        Ok(Self {
            ids: ids.to_vec(),
            tasks: outputs.tasks().to_vec(),
            grid: grid.clone(),
            mean: zeros(),
            sd: zeros(),
            seen: learnt.transforms.changed().next().map(|_| [zeros(), zeros()]),
            units: learnt.transforms.tasks.iter().enumerate().map(unit).collect(),
            samples: Vec::new(),
            ends: None,
            far_runs: Vec::new(),
            far_inputs: Vec::new(),
            notices: Vec::new(),
            scalars: (0..shape.tasks).filter(|&task| outputs.is_scalar(task)).collect(),
        })
    }

    /// The training runs of `state`, which have these `residuals` when they are left out.
    pub(super) fn of_left_out(state: &State, residuals: &Residuals) -> Result<Self> {
        let (learnt, seen) = (&state.learnt, state.learnt.transforms.of_runs(&state.data)?);
        let outputs = outputs(&seen)?;
        let (shape, mut prediction) =
            (Shape::of(outputs), Self::empty(state, state.data.ids(), outputs.grid())?);
        let scatter = learnt.transforms.are_curved().then(|| learnt.baseline.scatter(outputs));
        for (task, spread) in learnt.baseline.spreads.iter().enumerate() {
            let indices = shape.index(task, 0, 0)..shape.index(task + 1, 0, 0);
            for (index, column) in indices.zip((task * shape.points..(task + 1) * shape.points).cycle()) {
                let (value, scale) = (outputs.values()[index], state.calibration.scales[column]);
                let sd =
                    if value.is_nan() { value } else { spread * (scale * residuals.variances[index].sqrt()) };
                let skew = scatter.as_ref().map_or(sd, |all| sd.min(all[column]));
                let marginal = Marginal { location: value - spread * residuals.errors[index], skew, sd };
                if !prediction.set(task, index, marginal) && !value.is_nan() {
                    return Err(out_of_range(&outputs.tasks()[task]));
                }
            }
        }
        Ok(prediction)
    }

    /// A value of `task` in its units, from the model's scale.
    pub(super) fn restore(&self, task: usize, seen: f64) -> f64 {
        let (transform, pinned) = &self.units[task];
        pinned.get(&seen.to_bits()).copied().unwrap_or_else(|| transform.restore(seen))
    }

    /// Sets one value of `task`, and tells whether it is finite.
    pub(super) fn set(&mut self, task: usize, index: usize, marginal: Marginal) -> bool {
        let Marginal { location, sd, .. } = marginal;
        (self.mean[index], self.sd[index]) = (location, sd);
        if let Some([locations, sds]) = &mut self.seen {
            (locations[index], sds[index]) = (location, sd);
            let transform = self.units[task].0;
            self.mean[index] = self.restore(task, transform.centre(marginal)[0]);
            self.sd[index] = transform.deviation(self.mean[index], marginal);
        }
        location.is_finite() && sd.is_finite()
    }

    pub(super) fn tensors(&mut self) -> impl Iterator<Item = &mut Vec<f64>> {
        [&mut self.mean, &mut self.sd].into_iter().chain(self.seen.iter_mut().flatten())
    }

    /// The task of the value at `index`, then its location and deviation on the model's scale.
    pub(crate) fn seen(&self, index: usize) -> (usize, f64, f64) {
        let [locations, sds] = self.seen.as_ref().map_or([&self.mean, &self.sd], <[_; 2]>::each_ref);
        (index / (self.ids.len() * self.grid.size()), locations[index], sds[index])
    }

    /// The id of each run.
    pub fn ids(&self) -> &[String] {
        &self.ids
    }

    /// The names of the tasks, in name order.
    pub fn tasks(&self) -> &[String] {
        &self.tasks
    }

    /// The points of each curve.
    pub fn grid(&self) -> &Grid {
        &self.grid
    }

    /// The means.
    pub fn mean(&self) -> &[f64] {
        &self.mean
    }

    pub(crate) fn into_mean(self) -> Vec<f64> {
        self.mean
    }

    /// The standard deviations.
    pub fn sd(&self) -> &[f64] {
        &self.sd
    }

    /// The lower and the upper ends of the 95% intervals.
    ///
    /// They are `mean ± 1.96 sd`, but for a task with a transform or a bound. One that is taken by its logarithm is
    /// log-normal, so its interval is positive and reaches further above the mean than below. One that is taken by its
    /// logit stays within 0 and 1, and one that rests on a bound is cut off there.
    pub fn bounds(&self) -> [Vec<f64>; 2] {
        [-INTERVAL, INTERVAL]
            .map(|width| (0..self.mean.len()).map(|index| self.bound(index, width)).collect())
    }

    fn bound(&self, index: usize, width: f64) -> f64 {
        let (task, location, sd) = self.seen(index);
        let quantile = self.units[task].0.quantile(location, width * sd);
        if sd == 0.0 { self.restore(task, location) } else { quantile }.clamp(f64::MIN, f64::MAX)
    }

    /// For each run, the index of the surest value of `task`. Every point predicts a scalar, but a causal trend knows less at the early ones.
    pub(crate) fn surest(&self, task: usize) -> Vec<usize> {
        let (runs, points) = (self.ids.len(), self.grid.size());
        let surest = |first: usize| {
            (first..first + points).min_by(|&a, &b| self.sd[a].abs().total_cmp(&self.sd[b].abs()))
        };
        (task * runs..).take(runs).filter_map(|curve| surest(curve * points)).collect()
    }

    /// The mean, the standard deviation and the lower and upper bound of each run, if `task` is a scalar beside curves:
    /// one that is constant along the grid in each training run.
    pub fn per_run(&self, task: &str) -> Option<[Vec<f64>; 4]> {
        let at = self.surest(*self.scalars.iter().find(|&&own| self.tasks[own] == task)?);
        let [lower, upper] =
            [-INTERVAL, INTERVAL].map(|width| at.iter().map(|&at| self.bound(at, width)).collect());
        let [mean, sd] = [&self.mean, &self.sd].map(|all| at.iter().map(|&at| all[at]).collect());
        Some([mean, sd, lower, upper])
    }

    /// Whether every interval is `mean ± 1.96 sd`.
    #[cfg(feature = "cli")]
    pub(crate) fn is_symmetric(&self) -> bool {
        self.seen.is_none()
    }

    /// How many standard deviations a `truth` lies from the middle of the distribution at `index`, on the model's scale.
    /// NaN for a missing one.
    pub(crate) fn miss(&self, index: usize, truth: f64) -> f64 {
        let (task, location, sd) = self.seen(index);
        let transform = self.units[task].0;
        if transform.admits(truth) {
            miss(transform.apply(truth, location), location, sd)
        } else {
            f64::INFINITY
        }
    }

    /// The mean and the standard deviation of one curve, or `None` if there is no such task or run.
    pub fn curve(&self, task: &str, run: usize) -> Option<(&[f64], &[f64])> {
        let task = self.tasks.iter().position(|name| name == task).filter(|_| run < self.ids.len())?;
        let (first, points) = ((task * self.ids.len() + run) * self.grid.size(), self.grid.size());
        Some((&self.mean[first..][..points], &self.sd[first..][..points]))
    }

    /// The joint samples that [`Query::samples`](crate::Query::samples) asked for.
    pub fn samples(&self) -> &[Vec<f64>] {
        &self.samples
    }

    /// The mean and the standard deviation of each run's end, in the grid's units, if the model
    /// [predicts ends](crate::config::Ends::Predict). Values past that mean are NaN, as are a sample's past its own end.
    pub fn ends(&self) -> Option<(&[f64], &[f64])> {
        self.ends.as_ref().map(|[means, sds]| (&means[..], &sds[..]))
    }

    /// The positions of the runs whose inputs lie far from all training runs, or outside their range. Calibrated
    /// intervals widen there, but trust them less.
    pub fn far_runs(&self) -> &[usize] {
        &self.far_runs
    }

    /// For each of the [`far_runs`](Self::far_runs), the name of the input most at fault.
    pub fn far_inputs(&self) -> &[String] {
        &self.far_inputs
    }

    /// What else a user should know of this prediction, in plain words.
    pub fn notices(&self) -> &[String] {
        &self.notices
    }

    /// Writes `mean`, `sd` and `samples/1`, `samples/2`, … into `folder`, with every digit: all files, or none.
    /// Any [`ends`](Self::ends) go to `ends.csv`.
    pub fn write(&self, folder: impl AsRef<Path>, layout: Layout) -> Result<()> {
        self.write_parts(folder.as_ref(), layout, None)
    }

    /// As [`write`](Self::write), with the [`bounds`](Self::bounds) as `lower` and `upper`.
    pub fn write_with_bounds(&self, folder: impl AsRef<Path>, layout: Layout) -> Result<()> {
        self.write_parts(folder.as_ref(), layout, Some(&self.bounds()))
    }

    fn write_parts(&self, folder: &Path, layout: Layout, bounds: Option<&[Vec<f64>; 2]>) -> Result<()> {
        let mut parts = vec![("mean".to_owned(), self.mean()), ("sd".to_owned(), self.sd())];
        let bounds = ["lower", "upper"].into_iter().zip(bounds.into_iter().flatten());
        parts.extend(bounds.map(|(name, ends)| (name.to_owned(), &ends[..])));
        parts.extend(
            self.samples.iter().zip(1..).map(|(sample, number)| (format!("samples/{number}"), &sample[..])),
        );
        let Self { ids, tasks, grid, .. } = self;
        let stems = tasks.iter().zip(file_stems(tasks.iter().map(String::as_str)));
        let per_run = stems.filter_map(|(task, stem)| Some((format!("per_run/{stem}"), self.per_run(task)?)));
        let ends = self.ends().map(|(means, sds)| {
            let end = |width: f64| means.iter().zip(sds).map(|(mean, sd)| mean + width * sd).collect();
            ("ends".to_owned(), [means.to_vec(), sds.to_vec(), end(-INTERVAL), end(INTERVAL)])
        });
        let per_run = per_run.chain(ends).collect();
        write_curves(folder, &Curves { ids, tasks, grid, parts, per_run }, layout)
    }
}
