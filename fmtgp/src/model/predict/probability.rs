//! The probability density of given output curves.

use std::f64::consts::TAU;

use faer::Mat;
use rayon::prelude::*;

use super::model::Model;
use super::prediction::Prediction;
use crate::data::resample::place_curves;
use crate::gp::{Interpolation, Shape, cached};
use crate::model::state::{bridge, on_tasks, out_of_range, outputs, points_to_score};
use crate::sort::thinned;
use crate::tuning::{DENSE_VALUES, LEAST_NUGGET, SAMPLE_TASKS};
use crate::{Dataset, Error, Grid, Result, linalg, sort};

/// A run of over [`DENSE_VALUES`] is taken in blocks of this many, which are independent given as many inducing values.
const BLOCK_VALUES: usize = 128;

impl Model {
    /// For each run of `data`, the logarithm of the density of its outputs, jointly over its tasks and points.
    ///
    /// The density is in the outputs' units and at their own points, under the calibrated distribution that
    /// [`predict`](Self::predict) gives. Its correlations are corrected by the errors of left-out runs. Missing
    /// values, absent tasks and points beyond the ends of the model's line are left out.
    ///
    /// `noise` has the variances of independent errors of measurement, or is empty for none. There is one for each task
    /// of the model, or they are `tasks × points` or `tasks × runs × points` on the grid of `data`. For a task that is
    /// taken by its logarithm, that error is carried to the logarithm to first order.
    ///
    /// A value that the model rules out gives −∞: one that is not positive in such a task, or with no noise, another one
    /// where all training runs had the same. The cost is linear in the points: past 512 values in a run, blocks of
    /// neighbours are correlated only through 128 inducing values that are spread over the curves.
    ///
    /// # Errors
    ///
    /// Those of [`predict`](Self::predict), or if `data` has no task of the model, or `noise` is not as above.
    pub fn log_probability(&self, data: &Dataset, noise: &[f64]) -> Result<Vec<f64>> {
        let (known, given) = (self.state.outputs()?, outputs(data)?);
        let (count, size) = (known.tasks().len(), given.grid().size());
        let wrong = noise.iter().find(|variance| !(variance.is_finite() && **variance >= 0.0));
        if wrong.is_some() || ![0, count, count * size, count * data.runs() * size].contains(&noise.len()) {
            let found = wrong.map_or_else(|| format!("{} numbers", noise.len()), f64::to_string);
            return Err(Error::data(format!(
                "the noise needs a finite variance of at least 0 for each of the {count} tasks, or for each of \
                 their {size} points, not {found}"
            )));
        }
        let own = own_points(given.grid(), known.grid())?;
        let grid = own.as_ref().unwrap_or(known.grid());
        let values = on_tasks(known.tasks(), given, grid, &mut Vec::new())?;
        let shape = Shape { tasks: count, runs: data.runs(), points: grid.size() };
        let by_point = (noise.len() > count).then(|| place_curves(noise, given.grid(), grid, "the noise"));
        let (by_point, rows) = (by_point.transpose()?, noise.len() / count / size);
        let kept = 1.0 - self.white_share()?;
        let shapes = (kept < 1.0).then(|| self.error_shapes(grid)).transpose()?;
        let of_run = |run: usize| {
            let reading = |task: usize, point: usize| {
                let variance = match &by_point {
                    Some((all, _)) => all[(task * rows + run % rows) * shape.points + point],
                    None => noise.get(task).copied().unwrap_or(0.0),
                };
                [values[shape.index(task, run, point)], variance]
            };
            self.log_density(&data.select_inputs(&[run])?, own.as_ref(), (kept, shapes.as_ref()), &reading)
        };
        (0..shape.runs).into_par_iter().map(of_run).collect()
    }

    /// That of one `run`, on its `own` grid or the model's. A `reading` is the value at a task and a point, with the
    /// variance of its error. The correlations are averaged with those of any `shapes`, and multiplied by `kept`.
    fn log_density(
        &self,
        run: &Dataset,
        own: Option<&Grid>,
        (kept, shapes): (f64, Option<&Mat<f64>>),
        reading: &dyn Fn(usize, usize) -> [f64; 2],
    ) -> Result<f64> {
        let known = self.state.outputs()?;
        let (grid, has) = (own.unwrap_or(known.grid()), |task, point| !reading(task, point)[0].is_nan());
        let tasks =
            Vec::from_iter((0..known.tasks().len()).filter(|&task| (0..grid.size()).any(|at| has(task, at))));
        let points = Vec::from_iter((0..grid.size()).filter(|&at| tasks.iter().any(|&task| has(task, at))));
        if tasks.is_empty() {
            return Ok(0.0);
        }
        let width = (BLOCK_VALUES / tasks.len()).max(8);
        let (width, inducing) = match points.len() <= (DENSE_VALUES / tasks.len()).max(2 * width) {
            true => (points.len(), Vec::new()),
            false => (width, Vec::from_iter(thinned(points.len(), width).into_iter().map(|at| points[at]))),
        };
        let mut density = Density::default();
        for block in points.chunks(width) {
            let mut both = [block, &inducing].concat();
            sort::indices(&mut both);
            both.dedup();
            // All points of another grid would be kriged for each block, and as the square of their number.
            let (marginals, mut covariance) = match own.map(Grid::dimensions) {
                Some(dimensions) => {
                    let place = |&at: &usize| &grid.coordinates()[at * dimensions..][..dimensions];
                    let part =
                        Grid::points(dimensions, Vec::from_iter(both.iter().flat_map(place).copied()))?;
                    self.at(run).on_grid(&part).joint(&tasks, &Vec::from_iter(0..both.len()))?
                }
                None => self.at(run).joint(&tasks, &both)?,
            };
            let (mut latent, mut observed, mut errors) = (Vec::new(), Vec::new(), Vec::new());
            for (row, marginal) in marginals.iter().enumerate() {
                let (task, point) = (tasks[row / both.len()], both[row % both.len()]);
                if inducing.binary_search(&point).is_ok() {
                    latent.push((row, covariance[(row, row)].max(f64::MIN_POSITIVE).sqrt()));
                }
                let ([value, noise], transform) =
                    (reading(task, point), self.state.learnt.transforms.tasks[task]);
                if value.is_nan() || block.binary_search(&point).is_err() {
                    continue;
                }
                let (seen, unit) = (transform.apply(value, marginal.location), transform.stretch(value));
                let (error, sd) =
                    (seen - marginal.location, (covariance[(row, row)] + noise / unit / unit).sqrt());
                if !transform.admits(value) || sd == 0.0 && error != 0.0 {
                    return Ok(f64::NEG_INFINITY);
                } else if !sd.is_finite() {
                    return Err(out_of_range(&known.tasks()[task]));
                } else if sd > 0.0 {
                    observed.push((row, sd));
                    errors.push(error / sd);
                    density.deviance += 2.0 * (unit.ln() + sd.ln()) + TAU.ln();
                }
            }
            if let Some(shapes) = shapes {
                let column = |row: usize| tasks[row / both.len()] * grid.size() + both[row % both.len()];
                let entry = |row, run| covariance[(row, row)].max(0.0).sqrt() * shapes[(run, column(row))];
                let seen = linalg::gram(Mat::from_fn(marginals.len(), shapes.nrows(), entry).as_ref());
                covariance = linalg::map(seen.as_ref(), |i, j, seen| (seen + covariance[(i, j)]) / 2.0);
            }
            let terms = [&latent[..], &observed].concat();
            let correlation = Mat::from_fn(terms.len(), terms.len(), |i, j| match (terms[i], terms[j]) {
                _ if i == j && i < latent.len() => kept + LEAST_NUGGET,
                _ if i == j => 1.0,
                ((row, left), (column, right)) => kept * covariance[(row, column)] / left / right,
            });
            density.add(&correlation, &errors)?;
        }
        density.logarithm()
    }

    /// The error of the training value at `index` when its run is `left_out`, in deviations on the model's scale.
    fn standard_error(&self, left_out: &Prediction, index: usize, value: f64) -> f64 {
        let (task, location, sd) = left_out.seen(index);
        (self.state.learnt.transforms.tasks[task].apply(value, location) - location) / sd
    }

    /// Some runs' standard errors at each task and point of `grid`, as columns of length 1.
    ///
    /// An emulator's errors look like the effect of a small change of the inputs. The kernel along the grid does not
    /// know that, and alone it would let a calibration take those errors for evidence about the inputs.
    fn error_shapes(&self, grid: &Grid) -> Result<Mat<f64>> {
        let (known, left_out) = (self.state.outputs()?, self.leave_one_out()?);
        let onto = match known.grid().as_line() {
            Some(line) => Interpolation::cubic(line, grid.coordinates()),
            None => Interpolation::onto(known.grid(), &self.processes[0].prior.split, grid)?,
        };
        let (shape, mut all) = (Shape::of(known), Vec::new());
        for curve in
            thinned(shape.runs, 64).into_iter().flat_map(|run| (run..).step_by(shape.runs).take(shape.tasks))
        {
            let error = |index| self.standard_error(left_out, index, known.values()[index]);
            let mut errors = Vec::from_iter((curve * shape.points..).take(shape.points).map(error));
            bridge(known.grid(), &mut errors, Interpolation::linear);
            all.extend(
                onto.apply(&errors, shape.points).iter().map(|&own| if own.is_finite() { own } else { 0.0 }),
            );
        }
        let all = linalg::rows_of(&all, shape.tasks * grid.size());
        let lengths = Vec::from_iter(all.col_iter().map(|own| own.norm_l2().max(f64::MIN_POSITIVE)));
        Ok(linalg::map(all, |_, column, error| error / lengths[column]))
    }

    /// The share of each variance that a density takes as independent of all others.
    ///
    /// A smooth kernel all but rules out rough errors, and one that occurs then rules a joint density. So the share is
    /// the one under which the left-out runs are most likely. Noise does the same by itself.
    fn white_share(&self) -> Result<f64> {
        let (state, outputs) = (&self.state, self.state.outputs()?);
        if !state.config.fit.calibrate || state.learnt.groups[0].parameters.has_noise() {
            return Ok(0.0);
        }
        let find = || {
            let (shape, left_out, first) =
                (Shape::of(outputs), self.leave_one_out()?, state.data.select_inputs(&[0])?);
            let tasks = thinned(shape.tasks, SAMPLE_TASKS / 8);
            let width = (DENSE_VALUES / tasks.len()).min(shape.points);
            // For each mode of the correlations: its variance, and the mean square of the left-out errors along it.
            let mut modes = Vec::new();
            for window in thinned(shape.points.div_ceil(width), 4) {
                let points = Vec::from_iter(((window * width).min(shape.points - width)..).take(width));
                let covariance = self.at(&first).prior(true).joint(&tasks, &points)?.1;
                let rows =
                    Vec::from_iter((0..covariance.nrows()).filter(|&row| covariance[(row, row)].is_normal()));
                let error = |run: usize, &row: &usize| {
                    let index = shape.index(tasks[row / width], run, points[row % width]);
                    self.standard_error(left_out, index, outputs.values()[index])
                };
                // A gap would look like a rough error, so runs with one count only if all have one.
                let is_whole = |&run: &usize| rows.iter().all(|row| error(run, row).is_finite());
                let whole = Vec::from_iter((0..shape.runs).filter(is_whole));
                let runs = if whole.is_empty() { Vec::from_iter(0..shape.runs) } else { whole };
                let errors = Mat::from_fn(runs.len(), rows.len(), |i, j| {
                    Some(error(runs[i], &rows[j])).filter(|own| own.is_finite()).unwrap_or(0.0)
                });
                let sd = |at: usize| covariance[(rows[at], rows[at])].sqrt();
                let correlation = Mat::from_fn(rows.len(), rows.len(), |i, j| {
                    covariance[(rows[i], rows[j])] / sd(i) / sd(j)
                });
                if !rows.is_empty() {
                    let (variances, vectors) = linalg::eigen(correlation.as_ref())?;
                    let along = linalg::product(errors.as_ref(), vectors.as_ref());
                    let squares = along.col_iter().map(|own| own.squared_norm_l2() / runs.len() as f64);
                    modes.extend(variances.into_iter().zip(squares));
                }
            }
            let loss = |share: &f64| -> f64 {
                let variance = |own: f64| (1.0 - share) * own.max(0.0) + share;
                modes.iter().map(|&(own, square)| variance(own).ln() + square / variance(own)).sum()
            };
            let shares = (0..40).map(|step| 0.5_f64.powi(step));
            Ok(shares.min_by(|a, b| loss(a).total_cmp(&loss(b))).unwrap_or(0.0))
        };
        cached(&self.cache.white_share, find).copied()
    }
}

/// The points `given`, as far as the `model`'s grid reaches. `None` where the model's own serve.
fn own_points(given: &Grid, model: &Grid) -> Result<Option<Grid>> {
    if given.dimensions() < 2 || given.dimensions() != model.dimensions() {
        return points_to_score(given, model);
    }
    let ones = vec![1.0; model.size()];
    let is_among =
        place_curves(&ones, model, given, "").is_ok_and(|(all, _)| all.iter().all(|own| !own.is_nan()));
    Ok((!is_among).then(|| given.clone()))
}

/// The normal density of blocks of errors that are independent given some inducing values `R z`, with a standard `z`.
#[derive(Default)]
struct Density {
    /// The terms of `−2 ln p` that `z` does not enter.
    deviance: f64,
    /// `R`, the logarithm of `|R Rᵀ|`, and the `G` for which the blocks' squared errors are `[z 1] G [z 1]ᵀ`.
    inducing: Option<(Mat<f64>, f64, Mat<f64>)>,
}

impl Density {
    /// The `correlation` is that of the inducing values, and then of the `errors`.
    fn add(&mut self, correlation: &Mat<f64>, errors: &[f64]) -> Result<()> {
        if errors.is_empty() {
            return Ok(());
        }
        let count = correlation.nrows() - errors.len();
        let (root, log_det, squares) = match &mut self.inducing {
            Some(inducing) => inducing,
            none if count == 0 => none.insert((Mat::new(), 0.0, Mat::zeros(1, 1))),
            none => {
                let own = correlation.get(..count, ..count);
                let squares = Mat::zeros(count + 1, count + 1);
                none.insert((linalg::root(own)?, linalg::cholesky(own)?.log_det(), squares))
            }
        };
        let mut sides = Mat::zeros(correlation.nrows(), count + 1);
        sides.get_mut(..count, ..count).copy_from(&*root);
        sides.col_as_slice_mut(count)[count..].copy_from_slice(errors);
        let factor = linalg::cholesky(correlation.as_ref())?;
        factor.solve_lower(sides.as_mut())?;
        linalg::add_gram(squares.as_mut(), 1.0, sides.get(count.., ..).transpose());
        self.deviance += factor.log_det() - *log_det;
        Ok(())
    }

    /// `ln p`, with `z` integrated out.
    fn logarithm(mut self) -> Result<f64> {
        let Some((root, _, squares)) = self.inducing else { return Ok(0.0) };
        let count = root.nrows();
        // Errors that overflow leave no density.
        if !squares[(count, count)].is_finite() {
            return Ok(f64::NEG_INFINITY);
        }
        if count > 0 {
            let mut precision = squares.get(..count, ..count).to_owned();
            linalg::add_to_diagonal(&mut precision, 1.0);
            let (factor, mut shift) =
                (linalg::cholesky(precision.as_ref())?, squares.get(count.., ..count).transpose().to_owned());
            factor.solve_lower(shift.as_mut())?;
            self.deviance += factor.log_det() - shift.squared_norm_l2();
        }
        Ok(-0.5 * (self.deviance + squares[(count, count)]))
    }
}
