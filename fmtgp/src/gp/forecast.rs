//! Means, variances, covariances and samples at new runs and points.
//!
//! The trend's variance `c` is between runs only: between grid points a trend is interpolated.

use faer::{Mat, MatRef};
use kron_core::Kron;

use super::{Interpolation, POINTS, Parameters, Posterior, Prior, RUNS, Random, Shape, normals};
use crate::kernel::{self, Crossing, Features};
use crate::{Grid, Result, linalg};

/// What to predict, beside the runs.
#[derive(Clone, Copy)]
pub(crate) struct Target<'a> {
    /// Another grid than the training one, with its convex weights.
    pub(crate) grid: Option<(&'a Grid, &'a Interpolation)>,
    /// Leaves out the nugget of the runs and the noise.
    pub(crate) latent: bool,
    /// Ignores the training outputs.
    pub(crate) prior: bool,
}

/// A posterior, ready to be asked about runs on one grid.
pub(crate) struct Forecast<'a> {
    posterior: &'a kron_core::Posterior<f64>,
    prior: &'a Prior,
    parameters: &'a Parameters,
    training: &'a Features,
    target: Target<'a>,
    crossing: Crossing<'a>,
    /// The training outputs.
    values: &'a [f64],
}

impl<'a> Forecast<'a> {
    pub(crate) fn new(
        posterior: &'a Posterior,
        prior: &'a Prior,
        parameters: &'a Parameters,
        training: &'a Features,
        target: Target<'a>,
    ) -> Result<Self> {
        let is_dense = Vec::from_iter(posterior.factors.0[POINTS..].iter().map(|own| own.dense.is_some()));
        let (values, posterior) = (&posterior.values, posterior.get(prior, parameters)?);
        let white = (parameters.grid_nugget, &posterior.solver().jitter()[POINTS..]);
        let crossing = Crossing::new(&prior.split, &is_dense, &parameters.grid, white, target.grid)?;
        Ok(Self { posterior, prior, parameters, training, target, crossing, values })
    }

    /// Whether values on the target's grid are interpolated from the nearest training points, and not kriged.
    pub(crate) fn interpolates(&self) -> bool {
        self.crossing.interpolates()
    }

    /// Whether draws stand for the missing values in the variances.
    pub(crate) fn is_sampled(&self) -> bool {
        !self.target.prior && self.posterior.solver().is_exact().is_ok_and(|is_exact| !is_exact)
    }

    fn shape(&self, runs: usize) -> Shape {
        let points = self.target.grid.map_or(&self.prior.grid, |(grid, _)| grid).size();
        Shape { tasks: self.parameters.noise.len(), runs, points }
    }

    /// `τ`, as far as it is predicted.
    fn nugget(&self) -> f64 {
        if self.target.latent && !self.prior.keeps_nugget { 0.0 } else { self.parameters.nugget }
    }

    /// `tasks × points`: the variance of the noise of an average run, if any is predicted.
    fn noise(&self) -> Option<Vec<f64>> {
        let own = (self.parameters.has_noise() && !self.target.latent)
            .then(|| self.parameters.noise_shape.of_points(&self.prior.split))?;
        let own = self.target.grid.map_or_else(|| own.clone(), |(_, blend)| blend.apply(&own, own.len()));
        Some(self.parameters.noise.iter().flat_map(|level| own.iter().map(move |own| level * own)).collect())
    }

    /// The covariance of each of the `runs` with each training run.
    fn run_cross(&self, runs: &Features) -> Mat<f64> {
        if self.target.prior {
            return Mat::zeros(runs.runs, self.training.runs);
        }
        let cross =
            kernel::cross(&self.prior.run_kernel, &self.parameters.length_scales, self.training, runs);
        linalg::map(cross.transpose(), |_, _, entry| entry + self.prior.trend_variance)
    }

    fn at(&self, runs: MatRef<'_, f64>) -> Result<kron_core::Forecast<'a, f64>> {
        let cross = Vec::from_iter([None, Some(runs)].into_iter().chain(self.crossing.covariances()));
        let trend = if self.target.prior { 0.0 } else { self.prior.trend_variance };
        Ok(self.posterior.at(&cross).map_err(linalg::explain)?.with_trend(RUNS, trend)?)
    }

    /// The mean of `forecast`. Independent points on a line say nothing of a task between those at which it was
    /// logged, so a cubic through these does.
    fn mean(&self, forecast: &kron_core::Forecast<'a, f64>) -> Result<Vec<f64>> {
        let mut mean = forecast.mean()?.to_vec()?;
        let Some(line) = self.prior.grid.as_line().filter(|_| self.prior.split.axes.is_empty()) else {
            return Ok(mean);
        };
        let shape = Shape { points: line.len(), ..self.shape(self.training.runs) };
        let per_task = mean.len() / shape.tasks;
        for (task, curves) in mean.chunks_mut(per_task.max(1)).enumerate() {
            let known = shape.support(self.values, task);
            let [first, .., last] = known[..] else { continue };
            if known.len() <= last - first {
                let pick = |values: &[f64]| Vec::from_iter(known.iter().map(|&point| values[point]));
                let cubic = Interpolation::cubic(&pick(line), &line[first..last]);
                for curve in curves.chunks_mut(line.len()) {
                    let bridged = cubic.apply(&pick(curve), known.len());
                    curve[first..last].copy_from_slice(&bridged);
                }
            }
        }
        Ok(mean)
    }

    /// Carries `curves` on the training grid to the new points, by kriging along the grid.
    pub(crate) fn krige(&self, curves: MatRef<'_, f64>) -> Result<Mat<f64>> {
        let (solver, mut values) = (self.posterior.solver(), linalg::row_major(curves));
        values = self.prior.split.arrange(&values).into_owned();
        let weigh = |(axis, cross)| solver.kriging_weights(POINTS + axis, cross);
        let weights =
            self.crossing.covariances().flatten().enumerate().map(weigh).collect::<Result<Vec<_>, _>>()?;
        if !weights.is_empty() {
            let columns = linalg::rows_of(&values, curves.ncols()).transpose();
            values =
                linalg::row_major(Kron::new(weights.iter().map(Mat::as_ref))?.apply(&columns)?.transpose());
        }
        Ok(linalg::rows_of(&self.crossing.values(values), self.shape(0).points).to_owned())
    }

    /// The tensor of means, for runs whose covariances with the training runs are the rows of `cross`.
    pub(crate) fn mean_of(&self, cross: MatRef<'_, f64>) -> Result<Vec<f64>> {
        Ok(self.crossing.values(self.mean(&self.at(cross)?)?))
    }

    /// The tensors of means and variances. No joint covariance is formed.
    pub(crate) fn moments(&self, runs: &Features) -> Result<(Vec<f64>, Vec<f64>)> {
        let (forecast, own) = (self.at(self.run_cross(runs).as_ref())?, vec![1.0 + self.nugget(); runs.runs]);
        let priors = Vec::from_iter([&own[..]].into_iter().chain(self.crossing.prior_variances()));
        let (mean, mut variance) =
            self.crossing.moments(self.mean(&forecast)?, forecast.variances(&priors)?.to_vec()?);
        if let Some(noise) = self.noise() {
            for (task, _, curve) in self.shape(runs.runs).curves_mut(&mut variance) {
                let noise = &noise[task * curve.len()..];
                curve.iter_mut().zip(noise).for_each(|(variance, noise)| *variance += noise);
            }
        }
        Ok((mean, variance))
    }

    /// The prior covariance of the `runs`.
    fn run_prior(&self, runs: &Features) -> Mat<f64> {
        let mut own = kernel::cross(&self.prior.run_kernel, &self.parameters.length_scales, runs, runs);
        linalg::add_to_diagonal(&mut own, self.nugget());
        own
    }

    /// That, then the same for the new points of each axis.
    fn priors(&self, runs: &Features) -> Result<Vec<Mat<f64>>> {
        Ok([self.run_prior(runs)].into_iter().chain(self.crossing.priors(&self.parameters.grid)?).collect())
    }

    /// The covariance of `tasks × runs × points`, where each list is free of repeats.
    pub(crate) fn covariance(&self, tasks: &[usize], runs: &Features, points: &[usize]) -> Result<Mat<f64>> {
        let (forecast, priors) = (self.at(self.run_cross(runs).as_ref())?, self.priors(runs)?);
        let (priors, size) =
            (Vec::from_iter(priors.iter().map(Mat::as_ref)), forecast.shape()[POINTS..].iter().product());
        let whole = Shape { points: size, ..self.shape(runs.runs) };
        let firsts = Vec::from_iter(
            tasks.iter().flat_map(|&task| (0..runs.runs).map(move |run| whole.index(task, run, 0))),
        );
        let mut covariance = self.crossing.covariance(points, |places| {
            let indices = firsts.iter().flat_map(|first| places.iter().map(move |place| first + place));
            Ok(forecast.covariance(&priors, &Vec::from_iter(indices))?)
        })?;
        if let Some(noise) = self.noise() {
            let (size, per_task) = (self.shape(0).points, runs.runs * points.len());
            for at in 0..covariance.nrows() {
                covariance[(at, at)] += noise[tasks[at / per_task] * size + points[at % points.len()]];
            }
        }
        Ok(covariance)
    }

    /// `count` joint draws about the mean.
    pub(crate) fn deviations(
        &self,
        runs: &Features,
        count: usize,
        random: &mut Random,
    ) -> Result<Vec<Vec<f64>>> {
        let (forecast, shape, noise) =
            (self.at(self.run_cross(runs).as_ref())?, self.shape(runs.runs), self.noise());
        let draws = match self.crossing.long_line(&self.parameters.grid) {
            Some((line, terms)) => {
                let weights = self.posterior.solver().kriging_weights(POINTS, line.cross.as_ref())?;
                forecast
                    .deviations_with(&[self.run_prior(runs).as_ref()], Box::new(line.errors(terms, weights)?))
            }
            None => forecast.deviations(&Vec::from_iter(self.priors(runs)?.iter().map(Mat::as_ref))),
        };
        let draws = draws.map_err(linalg::explain)?;
        let mut draw = || {
            let mut sum = vec![0.0; shape.values()];
            for (task, _, curve) in shape.curves_mut(&mut sum) {
                let Some(noise) = noise.as_ref().filter(|_| self.parameters.noise[task] > 0.0) else {
                    continue;
                };
                let terms = normals(random, shape.points).into_iter().zip(&noise[task * shape.points..]);
                curve.iter_mut().zip(terms).for_each(|(own, (normal, noise))| *own = noise.sqrt() * normal);
            }
            let signal = self.crossing.values(draws(&mut |count| normals(random, count))?.to_vec()?);
            sum.iter_mut().zip(signal).for_each(|(sum, value)| *sum += value);
            Ok(sum)
        };
        (0..count).map(|_| draw()).collect()
    }
}
