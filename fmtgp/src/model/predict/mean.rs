//! The mean alone, by a weighted sum over the training runs.

use faer::{Mat, MatMut, MatRef};
use kron_core::mode::{self, Mode};
use kron_core::{Factor, Structure};
use pulp::{Arch, Simd, WithSimd};

use super::forecasts::restrain;
use super::model::Model;
use crate::gp::{Shape, Target, cached};
use crate::kernel::{self, Features, Radial};
use crate::model::state::{inputs, out_of_range};
use crate::{Dataset, Grid, Result, limits, linalg};

/// From this many runs on, it pays to pack them for the register tiles.
const MANY_RUNS: usize = 8;
/// Runs that are summed at once, so that their curves are still in the cache when they get their units.
const BATCH: usize = 96;

impl Model {
    /// The means of [`predict`](Self::predict), to within rounding, as `tasks × runs × points`.
    ///
    /// This is the quick way: there are no deviations, no notices and no check for far runs. The first call
    /// computes the weights of the training runs, and later ones only sum over them, on the CPU. A task that is
    /// taken by its logarithm or logit needs its variance for its mean, so such a model costs as much as in `predict`.
    ///
    /// # Errors
    ///
    /// Those of [`predict`](Self::predict).
    pub fn mean(&self, data: &Dataset) -> Result<Vec<f64>> {
        let (learnt, outputs) = (&self.state.learnt, self.state.outputs()?);
        if learnt.transforms.are_curved() || self.ends().is_some() {
            return Ok(self.predict(data)?.into_mean());
        }
        inputs::check_words(&self.state.data, &learnt.encoders, data)?;
        let (data, shape) =
            (learnt.transforms.of_inputs(data), Shape { runs: data.runs(), ..Shape::of(outputs) });
        let parts = self.aligned.iter().filter(|_| self.shares_inputs).flat_map(|own| own.models());
        let mut means = Vec::new();
        for model in [self].into_iter().chain(parts) {
            let outputs = model.state.outputs()?;
            let values = Shape { runs: data.runs(), ..Shape::of(outputs) }.values();
            limits::check_memory(24.0 * values as f64, "predicting the means")?;
            let response = model.state.learnt.baseline.respond(&data, outputs.grid())?;
            means.push((model, response.unwrap_or_else(|| vec![0.0; values])));
        }
        let features = inputs::encode(&learnt.encoders, &data)?;
        for first in (0..shape.runs).step_by(BATCH) {
            let runs = Vec::from_iter(first..shape.runs.min(first + BATCH));
            let batch = (shape.runs > BATCH).then(|| features.select(&runs));
            let batch = batch.as_ref().unwrap_or(&features);
            let distances = squared_distances(batch, &self.features);
            for (model, mean) in &mut means {
                model.add_means((batch, &distances), (first, shape.runs), mean)?;
            }
        }
        let mut means = means.into_iter().map(|own| own.1);
        let (mut mean, paths) = (means.next().unwrap_or_default(), means.next().zip(means.next()));
        if let Some(aligned) = self.aligned_forecast(Target { grid: None, latent: false, prior: false }) {
            aligned.write_means(&data, paths.map(Into::into), (&mut mean, shape))?;
            if let Some(at) = linalg::first_not_finite(&mean) {
                return Err(out_of_range(&outputs.tasks()[shape.place(at)[0]]));
            }
        }
        for (task, transform) in learnt.transforms.changed() {
            let values = &mut mean[shape.index(task, 0, 0)..shape.index(task + 1, 0, 0)];
            values.iter_mut().for_each(|value| *value = transform.restore(*value));
        }
        Ok(mean)
    }

    /// Completes the `means` of so many `runs` for a `batch` of them, from the `first` on. They hold any response.
    fn add_means(
        &self,
        (batch, distances): (&Features, &[Vec<f64>]),
        (first, runs): (usize, usize),
        means: &mut [f64],
    ) -> Result<()> {
        let (baseline, outputs) = (&self.state.learnt.baseline, self.state.outputs()?);
        let (shape, mut sums) = (Shape { runs, ..Shape::of(outputs) }, self.process_means(distances)?);
        let (restraints, own) = (self.restraints(batch, &sums)?, Shape { runs: batch.runs, ..shape });
        restrain(&mut sums, own, &restraints);
        for (task, run, sums) in own.curves_mut(&mut sums) {
            let values = &mut means[shape.index(task, first + run, 0)..][..shape.points];
            if !baseline.restore(task, sums, baseline.response.is_some(), values) {
                return Err(out_of_range(&outputs.tasks()[task]));
            }
        }
        Ok(())
    }

    /// The means on another `grid`, such as a test rig's, at a cost that is linear in its points.
    ///
    /// # Errors
    ///
    /// Those of [`Query::predict`](crate::Query::predict), whose means these are.
    pub fn mean_on(&self, data: &Dataset, grid: &Grid) -> Result<Vec<f64>> {
        Ok(self.at(data).on_grid(grid).predict()?.into_mean())
    }

    /// The mean of `g` at the runs with these [`squared_distances`].
    pub(super) fn process_means(&self, distances: &[Vec<f64>]) -> Result<Vec<f64>> {
        let runs = distances[0].len() / self.features.runs;
        self.weighted_sums(runs, |at| {
            let (prior, parameters) = (&self.processes[at].prior, &self.state.learnt.groups[at].parameters);
            let mut values = correlations(&prior.run_kernel, &parameters.length_scales, distances).0;
            values.iter_mut().for_each(|entry| *entry += prior.trend_variance);
            linalg::rows_of(&values, runs).transpose().to_owned()
        })
    }

    /// `tasks × count × points`: the sum over the groups of `Σ_run cross[run, ·] α[run]`, where `cross` gives each
    /// group's matrix of `count × training runs`.
    pub(super) fn weighted_sums(&self, count: usize, cross: impl Fn(usize) -> Mat<f64>) -> Result<Vec<f64>> {
        let (groups, training) = (&self.state.learnt.groups, Shape::of(self.state.outputs()?));
        let own = |at: usize| {
            contract(cross(at).as_ref(), &self.run_weights()?[at], groups[at].scope.shape(training))
        };
        if groups.len() == 1 {
            return own(0);
        }
        let shape = Shape { runs: count, ..training };
        let mut sums = vec![0.0; shape.values()];
        for (at, group) in groups.iter().enumerate() {
            group.scope.add(&own(at)?, 1, &mut sums, shape);
        }
        Ok(sums)
    }

    /// Each group's `α`, in the shape of its outputs: its mean at `x` is `Σ_run (ψ(x, run) + c) α[run]`.
    fn run_weights(&self) -> Result<&Vec<Vec<f64>>> {
        cached(&self.cache.run_weights, || {
            let target = Target { grid: None, latent: true, prior: false };
            let identity = Mat::identity(self.features.runs, self.features.runs);
            let groups = self.processes.iter().zip(&self.state.learnt.groups);
            let forecasts =
                groups.map(|(own, group)| own.forecast(&group.parameters, &self.features, target));
            forecasts.map(|forecast| forecast?.mean_of(identity.as_ref())).collect()
        })
    }
}

/// `matrix` along the runs of `tensor`, which has this `shape`.
fn contract(matrix: MatRef<'_, f64>, tensor: &[f64], shape: Shape) -> Result<Vec<f64>> {
    let count = matrix.nrows();
    if count >= MANY_RUNS {
        let factor = Factor::with_structure(matrix, Structure::Dense);
        // A slope that overflows is the one entry that is not finite.
        let factor = factor.map_err(|_| {
            crate::Error::data("an input passes the range of 64-bit numbers; check its units")
        })?;
        return Ok(mode::product(&factor, Mode::new(shape.tasks, shape.runs, shape.points)?, tensor)?);
    }
    let mut sums = vec![0.0; shape.tasks * count * shape.points];
    for (sums, task) in sums.chunks_mut(count * shape.points).zip(tensor.chunks(shape.runs * shape.points)) {
        let sums = MatMut::from_column_major_slice_mut(sums, shape.points, count);
        linalg::add_product(sums, 1.0, linalg::rows_of(task, shape.points).transpose(), matrix.transpose());
    }
    Ok(sums)
}

/// For each input, the squared distances as `training runs × runs`.
pub(super) fn squared_distances(runs: &Features, training: &Features) -> Vec<Vec<f64>> {
    if runs.runs >= MANY_RUNS {
        return runs.distances_from(training);
    }
    let of_input = |(own, others): (&Vec<f64>, &Vec<f64>)| {
        Arch::new().dispatch(RowDistances { own, others, width: others.len() / runs.runs })
    };
    training.inputs.iter().zip(&runs.inputs).map(of_input).collect()
}

/// `ψ` and `∂ψ/∂r²` at those `distances`.
pub(super) fn correlations(
    kernel: &kernel::Kernel,
    length_scales: &[f64],
    distances: &[Vec<f64>],
) -> (Vec<f64>, Vec<f64>) {
    let (mut values, mut slopes) = (vec![0.0; distances[0].len()], vec![0.0; distances[0].len()]);
    for (distances, scale) in distances.iter().zip(length_scales) {
        let weight = scale.powi(-2).min(f64::MAX);
        values.iter_mut().zip(distances).for_each(|(sum, distance)| *sum += weight * distance);
    }
    Radial::new(kernel).evaluate(&mut values, &mut slopes);
    (values, slopes)
}

/// The squared distance from each row of `own` to each of `others`.
struct RowDistances<'a> {
    own: &'a [f64],
    others: &'a [f64],
    width: usize,
}

impl WithSimd for RowDistances<'_> {
    type Output = Vec<f64>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Vec<f64> {
        let mut distances =
            Vec::with_capacity(self.own.len() / self.width * (self.others.len() / self.width));
        for own in self.own.chunks_exact(self.width) {
            let (own, own_rest) = S::as_simd_f64s(own);
            for other in self.others.chunks_exact(self.width) {
                let (other, other_rest) = S::as_simd_f64s(other);
                let mut sum = simd.splat_f64s(0.0);
                for (&a, &b) in own.iter().zip(other) {
                    let step = simd.sub_f64s(a, b);
                    sum = simd.mul_add_e_f64s(step, step, sum);
                }
                let rest: f64 = own_rest.iter().zip(other_rest).map(|(a, b)| (a - b) * (a - b)).sum();
                distances.push(simd.reduce_sum_f64s(sum) + rest);
            }
        }
        distances
    }
}
