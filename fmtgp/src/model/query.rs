//! Questions to a model about new runs, answered in the data's units.

use faer::Mat;
use rand::SeedableRng;

use super::baseline::out_of_range;
use super::{Model, Prediction, inputs, reach};
use crate::data::line::agree;
use crate::gp::{Blend, Factors, Forecast, Random, Shape, Target};
use crate::kernel::Features;
use crate::limits::check_memory;
use crate::{Dataset, Error, Grid, Result, linalg};

/// Runs are predicted this many at a time, so that memory follows the size of the result.
const BATCH: usize = 256;

/// The process at some inputs. Set what is wanted, then [`predict`](Self::predict).
///
/// ```
/// use fmtgp::{Config, Grid, Model};
///
/// let example = fmtgp::example::rivets(20, 0)?;
/// let model = Model::fit(&example.train, &Config::auto())?;
/// let grid = Grid::even(0.1, 0.5, 7)?;
/// let prediction = model.at(&example.test).on_grid(&grid).samples(10, 0).predict()?;
/// assert_eq!(prediction.samples()[9].len(), 4 * 50 * 7);
/// # Ok::<(), fmtgp::Error>(())
/// ```
#[derive(Clone, Copy, Debug)]
#[must_use]
pub struct Query<'a> {
    model: &'a Model,
    data: &'a Dataset,
    grid: Option<&'a Grid>,
    latent: bool,
    prior: bool,
    samples: usize,
    seed: u64,
}

/// Another grid than the training one, and the convex weights that lead to it.
type Moved<'a> = Option<(&'a Grid, Blend)>;

impl<'a> Query<'a> {
    pub(super) fn new(model: &'a Model, data: &'a Dataset) -> Self {
        Self { model, data, grid: None, latent: false, prior: false, samples: 0, seed: 0 }
    }

    /// Predicts on `grid`, in place of the training grid.
    pub fn on_grid(self, grid: &'a Grid) -> Self {
        Self { grid: Some(grid), ..self }
    }

    /// Leaves out a run's own deviation and the noise, which a new observed run would have.
    pub fn latent(self, latent: bool) -> Self {
        Self { latent, ..self }
    }

    /// Asks the prior: the trend and the fitted covariance, not conditioned on the training outputs.
    pub fn prior(self, prior: bool) -> Self {
        Self { prior, ..self }
    }

    /// Also draws `count` samples, each joint over all tasks, runs and points.
    pub fn samples(self, count: usize, seed: u64) -> Self {
        Self { samples: count, seed, ..self }
    }

    /// The means, the standard deviations and any samples.
    ///
    /// # Errors
    ///
    /// Those of [`Model::predict`], a grid of another kind than the training one, or too large a result.
    pub fn predict(&self) -> Result<Prediction> {
        let (model, data, state) = (self.model, self.data, &self.model.state);
        let (tasks, moved) = (state.outputs()?.tasks(), self.moved()?);
        let grid = self.grid.unwrap_or(&model.prior.grid);
        let shape = Shape { tasks: tasks.len(), runs: data.runs(), points: grid.size() };
        self.check_size(shape, moved.is_some())?;
        let features = inputs::encode(&state.learnt.encoders, data)?;
        let forecast = self.forecast(&moved)?;
        let (centre, scales) =
            (self.carry(&forecast, &moved, &state.learnt.baseline.centre)?, self.scales(&moved));

        let mut prediction = Prediction::empty(data.ids(), tasks, grid);
        let all = Vec::from_iter(0..shape.runs);
        for runs in all.chunks(BATCH) {
            let (shifts, variances) = self.moments(&forecast, &moved, &features.select(runs), runs)?;
            let curves = shifts.chunks(shape.points).zip(variances.chunks(shape.points));
            for (curve, (shifts, variances)) in curves.enumerate() {
                let (task, run) = (curve / runs.len(), runs[curve % runs.len()]);
                let (first, spread) = (shape.index(task, run, 0), state.learnt.baseline.spreads[task]);
                let mean =
                    prediction.mean[first..].iter_mut().zip(shifts).zip(&centre[task * shape.points..]);
                mean.for_each(|((mean, shift), centre)| *mean = centre + spread * shift);
                let sd = prediction.sd[first..].iter_mut().zip(variances).zip(&scales[task * shape.points..]);
                sd.for_each(|((sd, variance), scale)| *sd = scale * variance.sqrt());
            }
        }
        if self.samples > 0 {
            prediction.samples =
                forecast.deviations(&features, self.samples, &mut Random::seed_from_u64(self.seed))?;
            for sample in &mut prediction.samples {
                for (task, run, curve) in shape.curves_mut(sample) {
                    let terms = prediction.mean[shape.index(task, run, 0)..]
                        .iter()
                        .zip(&scales[task * shape.points..]);
                    curve
                        .iter_mut()
                        .zip(terms)
                        .for_each(|(value, (mean, scale))| *value = mean + scale * *value);
                }
            }
        }
        for tensor in [&prediction.mean, &prediction.sd].into_iter().chain(&prediction.samples) {
            if let Some(index) = tensor.iter().position(|value| !value.is_finite()) {
                return Err(out_of_range(&tasks[shape.place(index)[0]]));
            }
        }
        prediction.far_runs =
            reach::far_runs(state.reach, &model.features, &state.learnt.parameters.length_scales, &features);
        prediction.notices = inputs::unused(&state.data, &state.learnt.encoders, data);
        if moved.is_some() && !model.prior.grid.surrounds(grid) {
            let training = model.prior.grid.describe();
            prediction.notices.push(format!(
                "the grid reaches beyond the training one, of {training}; do not trust the intervals there"
            ));
        }
        Ok(prediction)
    }

    /// The joint covariance of these `tasks`, all runs and these `points`, in row-major order. Both are
    /// given by position.
    ///
    /// # Errors
    ///
    /// Those of [`predict`](Self::predict), or a position that is out of range or given twice.
    pub fn covariance(&self, tasks: &[usize], points: &[usize]) -> Result<Mat<f64>> {
        let (state, moved) = (&self.model.state, self.moved()?);
        let (names, size) = (state.outputs()?.tasks(), self.grid.unwrap_or(&self.model.prior.grid).size());
        check_positions(tasks, names.len(), "task")?;
        check_positions(points, size, "point")?;
        let block = Shape { tasks: tasks.len(), runs: self.data.runs(), points: points.len() };
        let side: f64 = block.sizes().iter().map(|&size| size as f64).product();
        check_memory(
            8.0 * (2.0 * side * side + (size as f64).powi(2)),
            &format!("a covariance of {side} values"),
        )?;
        let features = inputs::encode(&state.learnt.encoders, self.data)?;
        let (covariance, scales) =
            (self.forecast(&moved)?.covariance(tasks, &features, points)?, self.scales(&moved));
        let places = (0..block.values()).map(|index| block.place(index));
        let scales: Vec<_> =
            places.map(|[task, _, point]| scales[tasks[task] * size + points[point]]).collect();
        let covariance = linalg::map(covariance.as_ref(), |i, j, entry| entry * (scales[i] * scales[j]));
        match (0..block.values()).find(|&column| !covariance.col(column).is_all_finite()) {
            Some(column) => Err(out_of_range(&names[tasks[block.place(column)[0]]])),
            None => Ok(covariance),
        }
    }

    fn moved(&self) -> Result<Moved<'a>> {
        let training = &self.model.prior.grid;
        let same = |grid: &Grid| {
            grid == training || grid.as_line().zip(training.as_line()).is_some_and(|(a, b)| agree(a, b))
        };
        let Some(grid) = self.grid.filter(|grid| !same(grid)) else { return Ok(None) };
        check_memory(
            32.0 * grid.size() as f64 * training.size() as f64,
            &format!("predicting on {}", grid.describe()),
        )?;
        Ok(Some((grid, Blend::convex(training, grid)?)))
    }

    fn check_size(&self, shape: Shape, moved: bool) -> Result<()> {
        let [tasks, runs, points] = shape.sizes().map(|size| size as f64);
        let mut values = (2.0 + self.samples as f64) * (tasks * runs * points) + 4.0 * self.samples as f64;
        if self.samples > 0 {
            values += runs * (4.0 * runs + 3.0 * self.model.features.runs as f64)
                + if moved { 4.0 * points * points } else { 0.0 };
        }
        check_memory(8.0 * values, &format!("predicting {runs} runs with {} samples", self.samples))
    }

    fn forecast<'b>(&'b self, moved: &'b Moved<'a>) -> Result<Forecast<'b>> {
        let Model { posterior, prior, state, features, .. } = self.model;
        let target = Target {
            grid: moved.as_ref().map(|(grid, blend)| (*grid, blend)),
            latent: self.latent,
            prior: self.prior,
        };
        Forecast::new(posterior, prior, &state.learnt.parameters, features, target)
    }

    /// The factor from a standardised deviation to the data's units, `tasks × points`.
    fn scales(&self, moved: &Moved<'_>) -> Vec<f64> {
        let (state, points) = (&self.model.state, self.model.prior.grid.size());
        let curves = state.scales.chunks(points).zip(&state.learnt.baseline.spreads);
        let scales: Vec<_> =
            curves.flat_map(|(curve, spread)| curve.iter().map(move |scale| spread * scale)).collect();
        moved.as_ref().map_or_else(|| scales.clone(), |(_, blend)| blend.apply(&scales, points))
    }

    /// Interpolates the `curves` of a trend from the training grid.
    fn carry(&self, forecast: &Forecast<'_>, moved: &Moved<'_>, curves: &[f64]) -> Result<Vec<f64>> {
        let (training, points) = (&self.model.prior.grid, self.model.prior.grid.size());
        let Some((grid, blend)) = moved else { return Ok(curves.to_vec()) };
        if let Some(line) = training.as_line() {
            return Ok(Blend::cubic(line, grid.coordinates()).apply(curves, points));
        }
        if training.dimensions() == 0 {
            return Ok(blend.apply(curves, points));
        }
        let levels: Vec<_> =
            curves.chunks(points).map(|curve| super::baseline::mean(curve.iter().copied())).collect();
        let kriged = forecast
            .krige(linalg::map(linalg::rows_of(curves, points), |i, _, value| value - levels[i]).as_ref())?;
        Ok(linalg::row_major(linalg::map(kriged.as_ref(), |i, _, value| value + levels[i]).as_ref()))
    }

    /// How far the mean of some `runs` lies from the centre, and its variance, in standardised units.
    fn moments(
        &self,
        forecast: &Forecast<'_>,
        moved: &Moved<'_>,
        features: &Features,
        runs: &[usize],
    ) -> Result<(Vec<f64>, Vec<f64>)> {
        let (state, baseline) = (&self.model.state, &self.model.state.learnt.baseline);
        let (mut shifts, variances) = forecast.moments(features)?;
        let add = |sums: &mut [f64], terms: Vec<f64>| {
            sums.iter_mut().zip(terms).for_each(|(sum, term)| *sum += term)
        };
        if baseline.filter.is_some()
            && let Some(mut response) = baseline.response(&self.data.select_runs(runs)?)?
        {
            baseline.fill_pinned(&mut response, 0.0);
            add(&mut shifts, self.carry(forecast, moved, &response)?);
        }
        match moved {
            None => baseline.fill_pinned(&mut shifts, 0.0),
            // Noise lets neighbours pull a pinned point. Undo that there, and fade the correction out around it.
            Some((_, blend))
                if matches!(*state.factors, Factors::Eigen(_)) && baseline.pinned.contains(&true) =>
            {
                let pulled = self.forecast(&None)?.moments(features)?.0;
                let mut correction = pulled.clone();
                baseline.fill_pinned(&mut correction, 0.0);
                correction.iter_mut().zip(pulled).for_each(|(value, pulled)| *value -= pulled);
                add(&mut shifts, blend.apply(&correction, baseline.points()));
            }
            Some(_) => {}
        }
        Ok((shifts, variances))
    }
}

fn check_positions(positions: &[usize], count: usize, kind: &str) -> Result<()> {
    let mut seen = vec![false; count];
    match positions.iter().find(|&&at| seen.get_mut(at).is_none_or(|seen| std::mem::replace(seen, true))) {
        Some(at) if *at < count => {
            Err(Error::data(format!("the {kind} at position {at} is asked for twice")))
        }
        Some(at) => Err(Error::data(format!("there is no {kind} at position {at}: there are {count}"))),
        None if positions.is_empty() => Err(Error::data(format!("a covariance needs at least one {kind}"))),
        None => Ok(()),
    }
}
