//! The sum of the groups' processes and the response, at new runs on one grid, in standardised units.

use faer::Mat;
use rand::SeedableRng;

use super::model::Model;
use crate::gp::{Forecast, Interpolation, Random, Shape, Target};
use crate::kernel::Features;
use crate::model::state::{Scope, mean};
use crate::score::INTERVAL;
use crate::{Dataset, Result, linalg};

pub(super) struct GroupForecasts<'a> {
    model: &'a Model,
    target: Target<'a>,
    /// One for each group.
    pub(super) forecasts: Vec<Forecast<'a>>,
    /// Those of the groups, with components carried to the target's grid.
    scopes: Vec<Scope>,
}

impl<'a> GroupForecasts<'a> {
    /// The grid of `target` is as the kernel sees it.
    pub(super) fn new(model: &'a Model, target: Target<'a>) -> Result<Self> {
        let groups = &model.state.learnt.groups;
        let mut all = Self { model, target, forecasts: Vec::new(), scopes: Vec::new() };
        for (group, process) in groups.iter().zip(&model.processes) {
            let own = Target { grid: target.grid.filter(|_| !group.scope.is_component()), ..target };
            all.forecasts.push(process.forecast(&group.parameters, &model.features, own)?);
            all.scopes.push(match &group.scope {
                Scope::Component(curves) => Scope::Component(all.carry(curves)?),
                tasks => tasks.clone(),
            });
        }
        Ok(all)
    }

    pub(super) fn shape(&self, runs: usize) -> Shape {
        let points = self.target.grid.map_or(self.model.kernel_grid(), |(grid, _)| grid).size();
        Shape { tasks: self.model.state.learnt.baseline.spreads.len(), runs, points }
    }

    /// Whether the target's grid is reached from the nearest training points, and not by the kernel.
    pub(super) fn interpolates(&self) -> bool {
        self.forecasts.iter().any(Forecast::interpolates)
    }

    fn groups(&self) -> impl Iterator<Item = (&Scope, &Forecast<'a>, f64)> {
        let pairs = self.scopes.iter().zip(&self.forecasts).zip(&self.model.state.calibration.weights);
        pairs.map(|((scope, forecast), &weight)| (scope, forecast, weight))
    }

    /// Interpolates smooth `curves` from the training grid.
    pub(super) fn carry(&self, curves: &[f64]) -> Result<Vec<f64>> {
        let (training, points) = (self.model.kernel_grid(), self.model.kernel_grid().size());
        let Some((grid, blend)) = self.target.grid else { return Ok(curves.to_vec()) };
        if let Some(line) = training.as_line() {
            return Ok(Interpolation::cubic(line, grid.coordinates()).apply(curves, points));
        }
        if training.dimensions() == 0 {
            return Ok(blend.apply(curves, points));
        }
        let levels: Vec<_> = curves.chunks(points).map(|curve| mean(curve.iter().copied())).collect();
        let centred = linalg::map(linalg::rows_of(curves, points), |i, _, value| value - levels[i]);
        let kriged = self.forecasts[0].krige(centred.as_ref())?;
        Ok(linalg::row_major(linalg::map(kriged.as_ref(), |i, _, value| value + levels[i]).as_ref()))
    }

    /// Interpolates `curves` from the training grid without leaving their range.
    pub(super) fn blend(&self, curves: &[f64]) -> Vec<f64> {
        let points = self.model.kernel_grid().size();
        self.target.grid.map_or_else(|| curves.to_vec(), |(_, blend)| blend.apply(curves, points))
    }

    /// How far the mean of some runs lies from the centre, and its variance. `response` is theirs, if there is one.
    ///
    /// The `restraints` are found on the training grid, and must be given on another.
    pub(super) fn moments(
        &self,
        runs: &Features,
        response: Option<&[f64]>,
        restraints: &mut Vec<f64>,
    ) -> Result<[Vec<f64>; 2]> {
        let (learnt, [mut shifts, variances]) = (&self.model.state.learnt, self.sums(runs)?);
        if self.target.grid.is_none() {
            *restraints = self.model.restraints(runs, &shifts)?;
        }
        restrain(&mut shifts, self.shape(runs.runs), restraints);
        if let Some(response) = response {
            add(&mut shifts, self.carry(response)?);
        }
        self.pin(&mut shifts, || {
            let [mut pulled, _] = Self::new(self.model, Target { grid: None, ..self.target })?.sums(runs)?;
            let shape = Shape { points: learnt.baseline.points(), ..self.shape(runs.runs) };
            restrain(&mut pulled, shape, restraints);
            Ok(pulled)
        })?;
        Ok([shifts, variances])
    }

    /// Holds `shifts` at 0 where all training runs agree. `on_grid` gives the same shifts on the training grid.
    fn pin(&self, shifts: &mut [f64], on_grid: impl FnOnce() -> Result<Vec<f64>>) -> Result<()> {
        let learnt = &self.model.state.learnt;
        if self.target.grid.is_none() {
            learnt.baseline.fill_pinned(shifts, 0.0);
        } else if learnt.groups[0].parameters.has_noise() && learnt.baseline.pinned.contains(&true) {
            // Noise lets neighbours pull a pinned point. Undo that there, and fade the correction out around it.
            let pulled = on_grid()?;
            let mut correction = pulled.clone();
            learnt.baseline.fill_pinned(&mut correction, 0.0);
            correction.iter_mut().zip(pulled).for_each(|(value, pulled)| *value -= pulled);
            add(shifts, self.blend(&correction));
        }
        Ok(())
    }

    /// [`Model::weighted_sums`] on the target's grid.
    pub(super) fn weighted_sums(&self, count: usize, cross: impl Fn(usize) -> Mat<f64>) -> Result<Vec<f64>> {
        let mut sums = vec![0.0; self.shape(count).values()];
        for (at, (scope, forecast, _)) in self.groups().enumerate() {
            scope.add(&forecast.mean_of(cross(at).as_ref())?, 1, &mut sums, self.shape(count));
        }
        self.pin(&mut sums, || self.model.weighted_sums(count, cross))?;
        Ok(sums)
    }

    /// The response of the runs of `data` on the training grid, as [`moments`](Self::moments) takes it.
    pub(super) fn response(&self, data: &Dataset, runs: &[usize]) -> Result<Option<Vec<f64>>> {
        let (state, baseline) = (&self.model.state, &self.model.state.learnt.baseline);
        let Some(response) = &baseline.response else { return Ok(None) };
        let mut values = response.apply(&data.select_inputs(runs)?, state.outputs()?.grid())?;
        baseline.fill_pinned(&mut values, 0.0);
        Ok(Some(values))
    }

    fn sums(&self, runs: &Features) -> Result<[Vec<f64>; 2]> {
        if let [forecast] = &self.forecasts[..] {
            return Ok(forecast.moments(runs)?.into());
        }
        let shape = self.shape(runs.runs);
        let mut sums = [(); 2].map(|()| vec![0.0; shape.values()]);
        for (scope, forecast, weight) in self.groups() {
            let (means, mut variances) = forecast.moments(runs)?;
            variances.iter_mut().for_each(|variance| *variance *= weight);
            scope.add(&means, 1, &mut sums[0], shape);
            scope.add(&variances, 2, &mut sums[1], shape);
        }
        Ok(sums)
    }

    /// `count` joint draws about the mean.
    pub(super) fn deviations(&self, runs: &Features, count: usize, seed: u64) -> Result<Vec<Vec<f64>>> {
        let (shape, random) = (self.shape(runs.runs), &mut Random::seed_from_u64(seed));
        let mut sums = vec![Vec::new(); count];
        for (scope, forecast, weight) in self.groups() {
            for (sum, mut draw) in sums.iter_mut().zip(forecast.deviations(runs, count, random)?) {
                draw.iter_mut().for_each(|value| *value *= weight.sqrt());
                sum.resize(shape.values(), 0.0);
                scope.add(&draw, 1, sum, shape);
            }
        }
        Ok(sums)
    }

    /// The covariance of `tasks × runs × points`, where each list is free of repeats.
    pub(super) fn covariance(&self, tasks: &[usize], runs: &Features, points: &[usize]) -> Result<Mat<f64>> {
        let (block, size) =
            (Shape { tasks: tasks.len(), runs: runs.runs, points: points.len() }, self.shape(0).points);
        let mut sum = Mat::<f64>::zeros(block.values(), block.values());
        for (scope, forecast, weight) in self.groups() {
            // For each value that the group adds to: its row in the sum, its row in the group's, and its loading.
            let (mut rows, places) =
                (Vec::new(), (0..block.values()).map(|index| (index, block.place(index))));
            let own = match scope {
                Scope::Tasks(own) => {
                    let shared = places.filter(|(_, [task, ..])| own.contains(&tasks[*task]));
                    rows.extend(shared.zip(0..).map(|((index, _), row)| (index, row, 1.0)));
                    let asked: Vec<_> =
                        tasks.iter().filter_map(|task| own.iter().position(|own| own == task)).collect();
                    if asked.is_empty() {
                        continue;
                    }
                    forecast.covariance(&asked, runs, points)?
                }
                Scope::Component(curves) => {
                    rows.extend(places.map(|(index, [task, run, point])| {
                        (index, run, curves[tasks[task] * size + points[point]])
                    }));
                    forecast.covariance(&[0], runs, &[0])?
                }
            };
            for &(column, j, right) in &rows {
                rows.iter()
                    .for_each(|&(row, i, left)| sum[(row, column)] += weight * own[(i, j)] * (left * right));
            }
        }
        Ok(sum)
    }
}

impl Model {
    /// A factor on the mean of `g` for each of the `runs`, given those `means` on the training grid. Empty if all are 1.
    ///
    /// A run that is predicted further from the trend than any training run lies, with more doubt than those runs have
    /// scatter, keeps only what that doubt cannot explain. One factor serves all tasks, so their relations stay.
    pub(super) fn restraints(&self, runs: &Features, means: &[f64]) -> Result<Vec<f64>> {
        let (calibration, shape) =
            (&self.state.calibration, Shape { runs: runs.runs, ..Shape::of(self.state.outputs()?) });
        let Some([largest, usual]) = calibration.extent else { return Ok(Vec::new()) };
        let (mut squares, columns) = (vec![0.0; shape.runs], calibration.scales.len() as f64);
        for (at, curve) in means.chunks(shape.points).enumerate() {
            squares[at % shape.runs] += faer::ColRef::from_slice(curve).squared_norm_l2() / columns;
        }
        let beyond =
            Vec::from_iter((0..shape.runs).filter(|&run| squares[run] > largest && squares[run].is_finite()));
        if beyond.is_empty() {
            return Ok(Vec::new());
        }
        let forecasts = GroupForecasts::new(self, Target { grid: None, latent: false, prior: false })?;
        let ([_, variances], mut doubts) = (forecasts.sums(&runs.select(&beyond))?, vec![0.0; beyond.len()]);
        // A point counts as often as it was observed, as it does in the training runs' scatter.
        let (training, known) = (Shape::of(self.state.outputs()?), self.state.outputs()?.values());
        let weight = |(column, scale): (usize, &f64)| {
            scale * scale * training.column(known, column).filter(|value| !value.is_nan()).count() as f64
        };
        let weights = Vec::from_iter(calibration.scales.iter().enumerate().map(weight));
        for (at, curve) in variances.chunks(shape.points).enumerate() {
            let terms = curve.iter().zip(&weights[at / beyond.len() * shape.points..]);
            doubts[at % beyond.len()] +=
                terms.map(|(variance, weight)| variance * weight).sum::<f64>() / known.len() as f64;
        }
        let mut factors = vec![1.0; shape.runs];
        for (run, doubt) in beyond.into_iter().zip(doubts) {
            let size = squares[run].sqrt();
            factors[run] = (size - INTERVAL * (doubt - usual).max(0.0).sqrt()).max(largest.sqrt()) / size;
        }
        Ok(factors)
    }
}

fn add(sums: &mut [f64], terms: Vec<f64>) {
    sums.iter_mut().zip(terms).for_each(|(sum, term)| *sum += term);
}

/// Multiplies each run's `means` by its factor from [`Model::restraints`].
pub(super) fn restrain(means: &mut [f64], shape: Shape, restraints: &[f64]) {
    for (_, run, curve) in shape.curves_mut(means) {
        if let Some(factor) = restraints.get(run).filter(|&&factor| factor < 1.0) {
            curve.iter_mut().for_each(|value| *value *= factor);
        }
    }
}
