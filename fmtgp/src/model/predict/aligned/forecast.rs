//! The aligned tasks of a model on one grid: means, deviations, slopes, samples and covariances.

use std::borrow::Cow;
use std::ops::Range;

use faer::Mat;
use rand::SeedableRng;

use super::{Aligned, Paths, readings};
use crate::config::Ends;
use crate::gp::{Random, Shape, Target, normals};
use crate::model::predict::model::Model;
use crate::model::predict::query::Query;
use crate::model::state::{Crossing, Marginal, ascending, carry, crossings, even};
use crate::{Dataset, Grid, Result, sort};

pub(crate) struct AlignedForecast<'a> {
    aligned: &'a Aligned,
    /// What its models are asked.
    target: Target<'a>,
    /// The points of the grid that they answer for, and their places. The others lie beyond the training line.
    pub(crate) points: Range<usize>,
    onto: Vec<f64>,
    /// `tasks × points`: the deviation of the noise.
    noise: Vec<f64>,
}

impl Model {
    /// `None` if no task is aligned at any point of the `target`.
    pub(crate) fn aligned_forecast<'a>(&'a self, target: Target<'a>) -> Option<AlignedForecast<'a>> {
        Some(AlignedForecast::new(self, self.aligned.as_deref()?, target)).filter(|own| !own.onto.is_empty())
    }
}

impl<'a> AlignedForecast<'a> {
    pub(super) fn new(model: &Model, aligned: &'a Aligned, target: Target<'a>) -> Self {
        let line = model.line();
        let onto = target.grid.map_or_else(|| line.clone(), |(grid, _)| model.places(grid.coordinates()));
        let last = if model.config().grid.ends == Ends::Predict { f64::INFINITY } else { 1.0 };
        let points = onto.partition_point(|&at| at < 0.0)..onto.partition_point(|&at| at <= last);
        let onto = onto[points.clone()].to_vec();
        let noise = |own: &(usize, f64)| carry(&line, &model.noise_of(own.0), &onto);
        let mut noise = Vec::from_iter(aligned.tasks.iter().flat_map(noise));
        // A reading's noise is its nugget. That of a smoothed curve also holds what the kernel misses of the true one.
        let is_smoothed = aligned.places.is_some() && noise.iter().any(|&sd| sd > 0.0);
        if target.latent || !is_smoothed {
            noise.fill(0.0);
        }
        let target = Target { grid: None, latent: target.latent && !is_smoothed, ..target };
        Self { aligned, target, points, onto, noise }
    }

    /// That of the paths of so many `runs`.
    fn shape(&self, runs: usize) -> Shape {
        let points = if self.aligned.places.is_some() { self.aligned.steps() } else { self.onto.len() };
        Shape { tasks: self.aligned.tasks.len(), runs, points }
    }

    /// What the model of the values is asked of the runs of `data`. Readings are taken at these `places`.
    fn asked<'b>(&self, data: &'b Dataset, places: &[f64]) -> Result<Cow<'b, Dataset>> {
        Ok(match self.aligned.places {
            Some(_) => Cow::Borrowed(data),
            None => Cow::Owned(readings(data, &vec![places.to_vec(); data.runs()])?.build()?),
        })
    }

    fn query<'b>(&self, part: &'b Model, data: &'b Dataset) -> Query<'b> {
        part.at(data).latent(self.target.latent).prior(self.target.prior)
    }

    fn means(&self, data: &Dataset) -> Result<Paths> {
        let (Aligned { places, values, .. }, shape) = (self.aligned, self.shape(data.runs()));
        let places = places
            .as_ref()
            .map_or_else(|| Ok(self.onto.repeat(shape.tasks * shape.runs)), |own| own.mean(data))?;
        Ok(self.paths_of(data, [places, values.mean(&*self.asked(data, &self.onto)?)?]))
    }

    fn paths_of(&self, data: &Dataset, means: [Vec<f64>; 2]) -> Paths {
        Paths { shape: self.shape(data.runs()), means, sds: Default::default(), far: Vec::new() }
    }

    /// The paths of the runs of `data`, and `count` samples of their places and of their values.
    pub(crate) fn paths(
        &self,
        data: &Dataset,
        count: usize,
        seed: u64,
    ) -> Result<(Paths, [Vec<Vec<f64>>; 2])> {
        let (shape, mut far) = (self.shape(data.runs()), vec![0.0_f64; data.runs()]);
        let mut ask = |part: &Model, data: &Dataset, seed: u64| -> Result<_> {
            let (mut found, remoteness) = self.query(part, data).samples(count, seed).predict_and_locate()?;
            far.iter_mut().zip(remoteness).for_each(|(far, own)| *far = far.max(own.spread_weight()));
            Ok((std::mem::take(&mut found.samples), found.sd().to_vec(), found.into_mean()))
        };
        let (drawn_places, shifts, places) = match &self.aligned.places {
            Some(places) => ask(places, data, seed.wrapping_mul(2) | 1)?,
            None => {
                let places = self.onto.repeat(shape.tasks * shape.runs);
                (vec![places.clone(); count], vec![0.0; places.len()], places)
            }
        };
        let (drawn, sds, values) =
            ask(&self.aligned.values, &*self.asked(data, &self.onto)?, seed.wrapping_mul(2))?;
        Ok((Paths { shape, means: [places, values], sds: [shifts, sds], far }, [drawn_places, drawn]))
    }

    /// The factor on a deviation at this `arc` length. It shrinks none of a far run.
    fn scale(&self, paths: &Paths, [task, run]: [usize; 2], arc: f64) -> f64 {
        let count = self.aligned.scales.len() / self.aligned.tasks.len();
        let at = arc * (count - 1) as f64;
        let ends = [at as usize, (count - 1).min(at as usize + 1)].map(|at| task * count + at);
        let scale = Crossing { ends, share: at.fract() }.of(&self.aligned.scales);
        if self.target.prior { 1.0 } else { scale + paths.far[run] * (1.0 - scale).max(0.0) }
    }

    fn noise(&self, task: usize) -> &[f64] {
        &self.noise[task * self.onto.len()..][..self.onto.len()]
    }

    /// The distribution of one run at each of the [`points`](Self::points). Empty for another task.
    pub(crate) fn marginals(&self, paths: &Paths, task: usize, run: usize) -> Vec<Marginal> {
        let Some(task) = self.aligned.position(task) else { return Vec::new() };
        let points = paths.curve(task, run, &self.onto).into_iter().zip(self.noise(task));
        let own = |([location, sd, arc, bend], noise): ([f64; 4], &f64)| {
            let sd = (sd * self.scale(paths, [task, run], arc)).hypot(bend).hypot(*noise);
            Marginal { location, skew: 0.0, sd }
        };
        points.map(own).collect()
    }

    /// Writes the means of `data` to a tensor of all tasks. Those of its places and values may be `known`.
    pub(crate) fn write_means(
        &self,
        data: &Dataset,
        known: Option<[Vec<f64>; 2]>,
        (tensor, shape): (&mut [f64], Shape),
    ) -> Result<()> {
        let paths = known.map_or_else(|| self.means(data), |means| Ok(self.paths_of(data, means)))?;
        for (task, run, curve) in shape.curves_mut(tensor) {
            if let Some(task) = self.aligned.position(task) {
                let [places, values] = paths.own(&paths.means, task, run);
                curve[self.points.clone()].copy_from_slice(&carry(places, values, &self.onto));
            }
        }
        Ok(())
    }

    /// Writes the derivatives of those means by the values of each input, times the `factor` for that input and mean.
    pub(crate) fn write_slopes(
        &self,
        data: &Dataset,
        (slopes, shape): (&mut [(String, Vec<f64>)], Shape),
        factor: &dyn Fn(&str, usize) -> f64,
    ) -> Result<()> {
        let (paths, of_values) =
            (self.means(data)?, self.aligned.values.jacobian(&*self.asked(data, &self.onto)?)?);
        let of_places = self.aligned.places.as_ref().map(|own| own.jacobian(data)).transpose()?;
        for (name, tensor) in slopes {
            let Some(of_values) = of_values.input(name) else { continue };
            let of_places = of_places.as_ref().and_then(|own| own.input(name));
            let width = tensor.len() / shape.values();
            for (task, run, curve) in (Shape { points: shape.points * width, ..shape }).curves_mut(tensor) {
                let start = shape.index(task, run, 0);
                let Some(task) = self.aligned.position(task) else { continue };
                let ([places, values], first) =
                    (paths.own(&paths.means, task, run), paths.shape.index(task, run, 0));
                let (order, places) =
                    (sort::order(places.len(), &|a, b| places[a].total_cmp(&places[b])), &*ascending(places));
                let rows = curve.chunks_mut(width).zip(start..).skip(self.points.start);
                for ((row, index), crossing) in rows.zip(crossings(places, &self.onto)) {
                    let (slope, factor) = (crossing.slope(places, values), factor(name, index));
                    for (column, entry) in row.iter_mut().enumerate() {
                        let of = |all: &[f64], ends: [usize; 2]| {
                            Crossing { ends: ends.map(|at| (first + at) * width + column), ..crossing }
                                .of(all)
                        };
                        let shift = of_places.map_or(0.0, |all| of(all, crossing.ends.map(|at| order[at])));
                        *entry = factor * (of(of_values, crossing.ends) - slope * shift);
                    }
                }
            }
        }
        Ok(())
    }

    /// Writes joint `samples` of `data`, on the model's scale. Each is one path, so its peaks stay sharp. Gives the
    /// place where each run ends in each.
    pub(crate) fn write_samples(
        &self,
        data: &Dataset,
        seed: u64,
        (samples, shape): (&mut [Vec<f64>], Shape),
    ) -> Result<Vec<Vec<f64>>> {
        let (paths, drawn) = self.paths(data, samples.len(), seed)?;
        let (arcs, random) = (even(paths.shape.points), &mut Random::seed_from_u64(!seed));
        for (at, sample) in samples.iter_mut().enumerate() {
            for (task, run, curve) in shape.curves_mut(sample) {
                let Some(task) = self.aligned.position(task) else { continue };
                let [places, values] = [0, 1].map(|part| {
                    let (means, draws) = (paths.own(&paths.means, task, run)[part], &drawn[part][at]);
                    let terms = means.iter().zip(&draws[paths.shape.index(task, run, 0)..]).zip(&arcs);
                    Vec::from_iter(terms.map(|((mean, draw), &arc)| {
                        mean + self.scale(&paths, [task, run], arc) * (draw - mean)
                    }))
                });
                let noise = self.noise(task).iter().zip(normals(random, self.onto.len()));
                let values = carry(&places, &values, &self.onto).into_iter().zip(noise);
                curve[self.points.clone()]
                    .copy_from_slice(&Vec::from_iter(values.map(|(own, (sd, z))| own + sd * z)));
            }
        }
        let task = self.ending_task();
        let last = |places: &[f64], run| places[paths.shape.index(task, run, paths.shape.points - 1)];
        Ok(drawn[0].iter().map(|places| (0..shape.runs).map(|run| last(places, run)).collect()).collect())
    }

    /// The task that most training runs have up to their ends. All tasks of a run end together.
    fn ending_task(&self) -> usize {
        let Some(known) = self.aligned.values.training_data().outputs() else { return 0 };
        let shape = Shape::of(known);
        let lacking = |task: &usize| {
            shape.column(known.values(), (task + 1) * shape.points - 1).filter(|own| own.is_nan()).count()
        };
        (0..shape.tasks).min_by_key(lacking).unwrap_or(0)
    }

    /// The mean and the deviation of the place where each run of `data` ends.
    pub(crate) fn ends(&self, places: &Model, data: &Dataset) -> Result<[Vec<f64>; 2]> {
        let ends = self.query(places, data).on_grid(&Grid::line([1.0])?).predict()?;
        Ok([ends.mean(), ends.sd()]
            .map(|all| all[self.ending_task() * data.runs()..][..data.runs()].to_vec()))
    }

    /// Makes NaN of all `values` past the place where their run `ends`.
    pub(crate) fn cut(&self, values: &mut [f64], shape: Shape, ends: &[f64]) {
        for (_, run, curve) in shape.curves_mut(values) {
            curve[self.points.start + self.onto.partition_point(|&at| at <= ends[run])..].fill(f64::NAN);
        }
    }

    /// Adds to a `covariance` of these `tasks`, all runs of `data` and these `points`. The correlations are those of the
    /// paths, to first order in the places.
    pub(crate) fn add_covariance(
        &self,
        data: &Dataset,
        [tasks, points]: [&[usize]; 2],
        covariance: &mut Mat<f64>,
    ) -> Result<()> {
        let block = Shape { tasks: tasks.len(), runs: data.runs(), points: points.len() };
        let paths = self.paths(data, 0, 0)?.0;
        let own = Vec::from_iter(tasks.iter().filter_map(|&task| self.aligned.position(task)));
        // For each value: its row, its curve among those asked of the parts, its crossing, its slope and its deviation.
        let mut rows = Vec::new();
        for (curve, (task, run)) in
            own.iter().flat_map(|&task| (0..block.runs).map(move |run| (task, run))).enumerate()
        {
            let ([places, values], outer) = (paths.own(&paths.means, task, run), self.aligned.tasks[task].0);
            let places = &*ascending(places);
            let (crossings, marginals) = (crossings(places, &self.onto), self.marginals(&paths, outer, run));
            let first = block.index(tasks.iter().position(|&asked| asked == outer).unwrap_or(0), run, 0);
            for (row, point) in (first..).zip(points).filter(|(_, point)| self.points.contains(point)) {
                let (at, noise) = (point - self.points.start, self.noise(task));
                let (sd, slope) = (marginals[at].sd, crossings[at].slope(places, values));
                covariance[(row, row)] = sd * sd;
                rows.push((row, curve, crossings[at], slope, ((sd - noise[at]) * (sd + noise[at])).sqrt()));
            }
        }
        let mut steps = Vec::from_iter(rows.iter().flat_map(|row| row.2.ends));
        sort::indices(&mut steps);
        steps.dedup();
        if steps.is_empty() {
            return Ok(());
        }
        for (_, curve, crossing, ..) in &mut rows {
            crossing.ends =
                crossing.ends.map(|at| *curve * steps.len() + steps.partition_point(|&own| own < at));
        }
        let of_places = |part| self.query(part, data).covariance(&own, &steps);
        let places = self.aligned.places.as_ref().map(of_places).transpose()?;
        let asked =
            self.asked(data, &Vec::from_iter(steps.iter().filter_map(|&at| self.onto.get(at)).copied()))?;
        let values = self
            .query(&self.aligned.values, &asked)
            .covariance(&own, if places.is_some() { &steps } else { &[0] })?;
        let entry = |i: usize, j: usize| {
            let ((_, _, left, a, _), (_, _, right, b, _)) = (rows[i], rows[j]);
            let column = |at: usize| {
                left.of(values.col_as_slice(at))
                    + places.as_ref().map_or(0.0, |own| a * b * left.of(own.col_as_slice(at)))
            };
            Crossing { ends: [0, 1], ..right }.of(&right.ends.map(column))
        };
        let factors = Vec::from_iter(
            (0..rows.len()).map(|i| Some(rows[i].4 / entry(i, i).sqrt()).filter(|own| own.is_finite())),
        );
        for (j, i) in (0..rows.len()).flat_map(|j| (0..j).map(move |i| (j, i))) {
            let value = factors[i].zip(factors[j]).map_or(0.0, |(a, b)| a * b * entry(i, j));
            (covariance[(rows[i].0, rows[j].0)], covariance[(rows[j].0, rows[i].0)]) = (value, value);
        }
        Ok(())
    }
}
