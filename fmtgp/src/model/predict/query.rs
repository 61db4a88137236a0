//! Questions to a model about new runs, answered in the data's units.

use faer::Mat;

use super::forecasts::GroupForecasts;
use super::marginals::{self, NewRuns};
use super::model::Model;
use super::prediction::Prediction;
use crate::data::line::agree;
use crate::gp::{Interpolation, Shape, Target};
use crate::model::calibrate::Remoteness;
use crate::model::state::{Marginal, Transform, inputs, out_of_range};
use crate::{Dataset, Error, Grid, Result, limits, linalg};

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
    past_ends: bool,
    samples: usize,
    seed: u64,
}

/// Another grid than the training one, as the kernel sees it, and the convex weights that lead to it.
type Moved = Option<(Grid, Interpolation)>;

impl Model {
    /// The mean and standard deviation of each run of `data`, on the training grid. Its outputs are not used.
    ///
    /// # Errors
    ///
    /// If `data` lacks an input of the model, or its curves do not cover the training range.
    pub fn predict(&self, data: &Dataset) -> Result<Prediction> {
        self.at(data).predict()
    }

    /// The process at the inputs of `data`: for another grid, samples or a joint covariance.
    pub fn at<'a>(&'a self, data: &'a Dataset) -> Query<'a> {
        let (grid, latent, prior, past_ends, samples, seed) = Default::default();
        Query { model: self, data, grid, latent, prior, past_ends, samples, seed }
    }
}

impl<'a> Query<'a> {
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

    /// Lets each curve keep its last value past a predicted end, so that a run which lasts longer can be scored.
    pub(crate) fn past_ends(self) -> Self {
        Self { past_ends: true, ..self }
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
        Ok(self.predict_and_locate()?.0)
    }

    /// The prediction, and where each run lies.
    pub(crate) fn predict_and_locate(&self) -> Result<(Prediction, Vec<Remoteness>)> {
        let (model, state, moved) = (self.model, &self.model.state, self.moved()?);
        let (tasks, training) = (state.outputs()?.tasks(), state.outputs()?.grid());
        let grid = self.grid.unwrap_or(training);
        let shape = Shape { tasks: tasks.len(), runs: self.data.runs(), points: grid.size() };
        self.check_size(shape)?;
        let data = state.learnt.transforms.of_inputs(self.data);
        let features = inputs::encode(&state.learnt.encoders, &data)?;
        let remoteness = model.domain.locate(&model.features, &features);
        let (target, forecasts) = (self.target(&moved), GroupForecasts::new(model, self.target(&moved))?);

        let (mut prediction, mut overflow) = (Prediction::empty(state, data.ids(), grid)?, None);
        let mut samples = if self.samples > 0 {
            forecasts.deviations(&features, self.samples, self.seed)?
        } else {
            Vec::new()
        };
        let new = NewRuns { data: Some(&data), features: &features, remoteness: Some(&remoteness) };
        marginals::visit(model, (&forecasts, target), &new, |task, index, marginal, factor| {
            overflow = overflow.or((!prediction.set(task, index, marginal)).then_some(task));
            samples.iter_mut().for_each(|sample| sample[index] = marginal.location + factor * sample[index]);
        })?;
        let aligned = model.aligned_forecast(target);
        let drawn = aligned.as_ref().filter(|_| self.samples > 0);
        let drawn_ends =
            drawn.map(|own| own.write_samples(&data, self.seed, (&mut samples, shape))).transpose()?;
        for (task, _, curve) in samples.iter_mut().flat_map(|sample| shape.curves_mut(sample)) {
            curve.iter_mut().for_each(|value| *value = prediction.restore(task, *value));
            overflow = overflow.or((!curve.iter().all(|value| value.is_finite())).then_some(task));
        }
        if let Some(task) = overflow {
            return Err(out_of_range(&tasks[task]));
        }
        if let Some((aligned, places)) = aligned.zip(model.ends()).filter(|_| !self.past_ends) {
            let ([means, sds], [first, last]) = (aligned.ends(places, &data)?, model.line_ends());
            prediction.tensors().for_each(|values| aligned.cut(values, shape, &means));
            for (sample, ends) in samples.iter_mut().zip(drawn_ends.unwrap_or_default()) {
                aligned.cut(sample, shape, &ends);
            }
            let unit = |values: Vec<f64>, start: f64| {
                values.iter().map(|own| start + (last - first) * own).collect()
            };
            prediction.ends = Some([unit(means, first), unit(sds, 0.0)]);
        }
        prediction.samples = samples;
        let far = remoteness.iter().enumerate().filter(|(_, own)| own.is_far());
        (prediction.far_runs, prediction.far_inputs) =
            far.map(|(run, own)| (run, state.learnt.encoders[own.input].name.clone())).unzip();
        prediction.notices = inputs::ignored(&state.data, &state.learnt.encoders, self.data)?;
        if forecasts.interpolates() {
            prediction.notices.push(format!(
                "values off the training grid, of {}, are interpolated from its nearest points",
                training.describe()
            ));
        }
        if forecasts.forecasts.iter().any(|own| own.is_sampled()) {
            prediction.notices.push(
                "the missing training values' share of each variance is estimated from random draws".into(),
            );
        }
        if moved.is_some() && !training.surrounds(grid) && model.ends().is_none() {
            let training = training.describe();
            prediction.notices.push(format!(
                "the grid reaches beyond the training one, of {training}; do not trust the intervals there"
            ));
        }
        Ok((prediction, remoteness))
    }

    /// The joint covariance of these `tasks`, all runs and these `points`, in row-major order. Both are
    /// given by position.
    ///
    /// # Errors
    ///
    /// Those of [`predict`](Self::predict), or a position that is out of range or given twice.
    pub fn covariance(&self, tasks: &[usize], points: &[usize]) -> Result<Mat<f64>> {
        let (state, (marginals, covariance)) = (&self.model.state, self.joint(tasks, points)?);
        let task = |index: usize| tasks[index / (marginals.len() / tasks.len())];
        let with_mean = |(index, own): (usize, &Marginal)| {
            let transform = state.learnt.transforms.tasks[task(index)];
            (transform, transform.restore(transform.centre(*own)[0]))
        };
        let means: Vec<_> = marginals.iter().enumerate().map(with_mean).collect();
        let covariance = linalg::map(covariance.as_ref(), |i, j, entry| {
            Transform::covariance([means[i], means[j]], entry)
        });
        match (0..means.len()).find(|&column| !covariance.col(column).is_all_finite()) {
            Some(column) => Err(out_of_range(&state.outputs()?.tasks()[task(column)])),
            None => Ok(covariance),
        }
    }

    /// The normal distribution of those values, on the model's scale: each one's own, and their covariance.
    pub(crate) fn joint(&self, tasks: &[usize], points: &[usize]) -> Result<(Vec<Marginal>, Mat<f64>)> {
        let (state, moved) = (&self.model.state, self.moved()?);
        let size = self.grid.unwrap_or(state.outputs()?.grid()).size();
        check_positions(tasks, state.outputs()?.tasks().len(), "task")?;
        check_positions(points, size, "point")?;
        let block = Shape { tasks: tasks.len(), runs: self.data.runs(), points: points.len() };
        let side: f64 = block.sizes().iter().map(|&size| size as f64).product();
        limits::check_memory(24.0 * side * side, &format!("a covariance of {side} values"))?;
        inputs::check_words(&state.data, &state.learnt.encoders, self.data)?;
        let data = state.learnt.transforms.of_inputs(self.data);
        let features = inputs::encode(&state.learnt.encoders, &data)?;
        let (target, forecasts) =
            (self.target(&moved), GroupForecasts::new(self.model, self.target(&moved))?);
        let remoteness = self.model.domain.locate(&self.model.features, &features);
        let new = NewRuns { data: Some(&data), features: &features, remoteness: Some(&remoteness) };

        // For each value: its distribution, and the factor on its deviations.
        let (mut terms, whole) =
            (vec![(Marginal::default(), 0.0); block.values()], forecasts.shape(block.runs));
        let (task_rows, point_rows) = (ranks(tasks, whole.tasks), ranks(points, whole.points));
        marginals::visit(self.model, (&forecasts, target), &new, |task, index, marginal, factor| {
            let [_, run, point] = whole.place(index);
            if let (Some(task_row), Some(point_row)) = (task_rows[task], point_rows[point]) {
                terms[block.index(task_row, run, point_row)] = (marginal, factor);
            }
        })?;
        let covariance = forecasts.covariance(tasks, &features, points)?;
        let mut covariance =
            linalg::map(covariance.as_ref(), |i, j, entry| entry * (terms[i].1 * terms[j].1));
        if let Some(aligned) = self.model.aligned_forecast(target) {
            aligned.add_covariance(&data, [tasks, points], &mut covariance)?;
        }
        Ok((terms.into_iter().map(|(marginal, _)| marginal).collect(), covariance))
    }

    pub(super) fn moved(&self) -> Result<Moved> {
        let (state, training) = (&self.model.state, self.model.state.outputs()?.grid());
        let same = |grid: &Grid| {
            grid == training || grid.as_line().zip(training.as_line()).is_some_and(|(a, b)| agree(a, b))
        };
        let Some(grid) = self.grid.filter(|grid| !same(grid)) else { return Ok(None) };
        let grid = state.learnt.transforms.of_grid(grid, training)?.into_owned();
        let blend =
            Interpolation::onto(self.model.kernel_grid(), &self.model.processes[0].prior.split, &grid)?;
        Ok(Some((grid, blend)))
    }

    pub(super) fn target<'b>(&self, moved: &'b Moved) -> Target<'b> {
        let grid = moved.as_ref().map(|(grid, blend)| (grid, blend));
        Target { grid, latent: self.latent, prior: self.prior }
    }

    fn check_size(&self, shape: Shape) -> Result<()> {
        let [tasks, runs, points] = shape.sizes().map(|size| size as f64);
        let mut values = (2.0 + self.samples as f64) * (tasks * runs * points) + 4.0 * self.samples as f64;
        if let Some(aligned) = self.model.aligned.as_ref().filter(|_| self.samples > 0) {
            values +=
                2.0 * (4.0 + self.samples as f64) * (aligned.tasks.len() * aligned.steps()) as f64 * runs;
        }
        if self.samples > 0 {
            values += runs * (4.0 * runs + 3.0 * self.model.features.runs as f64);
        }
        limits::check_memory(8.0 * values, &format!("predicting {runs} runs with {} samples", self.samples))
    }
}

/// For each of `count` positions, its place among those `chosen`.
fn ranks(chosen: &[usize], count: usize) -> Vec<Option<usize>> {
    let mut ranks = vec![None; count];
    chosen.iter().enumerate().for_each(|(rank, &at)| ranks[at] = Some(rank));
    ranks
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
