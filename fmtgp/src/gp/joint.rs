//! Joint covariances and samples, term by term as the `forecast` module lists them.

use faer::{Mat, MatRef};

use super::system::{Map, Resident};
use super::{Factors, Forecast, POINTS, RUNS, Random, Shape, TASKS, normals};
use crate::kernel::{self, Features};
use crate::{Result, linalg};

/// The parts of the covariance that depend on the new runs.
struct RunTerms {
    /// `K_f** + τI`.
    prior: Mat<f64>,
    /// `B** − VᵀV`.
    unknown: Mat<f64>,
    /// `V`, unless the training outputs are ignored.
    loadings: Option<Mat<f64>>,
}

impl Forecast<'_> {
    fn run_terms(&self, runs: &Features) -> Result<RunTerms> {
        let mut prior = kernel::cross(&self.prior.run_kernel, &self.parameters.length_scales, runs, runs);
        linalg::add_to_diagonal(&mut prior, self.scatter_variances().0);
        if self.target.prior {
            return Ok(RunTerms { unknown: prior.clone(), prior, loadings: None });
        }
        let loadings = self.run_loadings(runs)?;
        let mut unknown = linalg::map(prior.as_ref(), |_, _, entry| entry + self.prior.trend_variance);
        linalg::add_gram(unknown.as_mut(), -1.0, loadings.transpose());
        (0..runs.runs).for_each(|run| unknown[(run, run)] = unknown[(run, run)].max(0.0));
        Ok(RunTerms { prior, unknown: linalg::mirrored(unknown), loadings: Some(loadings) })
    }

    /// The covariance of `tasks × runs × points`, where each list is free of repeats.
    pub(crate) fn covariance(&self, tasks: &[usize], runs: &Features, points: &[usize]) -> Result<Mat<f64>> {
        let (system, terms) = (&self.posterior.system, self.run_terms(runs)?);
        let block = Shape { tasks: tasks.len(), runs: runs.runs, points: points.len() };
        let places: Vec<_> = (0..block.values()).map(|index| block.place(index)).collect();
        let task_rows = linalg::select_rows(system.factors.root(TASKS).as_ref(), tasks);
        let point_rows = linalg::select_rows(self.points.transpose(), points);
        let (between_tasks, on_grid) = (linalg::gram(task_rows.as_ref()), linalg::gram(point_rows.as_ref()));
        let (off_grid, noise) = (self.unexplained(points)?, self.scatter_variances().1);
        let mut covariance = Mat::from_fn(places.len(), places.len(), |row, column| {
            let ([s, i, p], [t, j, q]) = (places[row], places[column]);
            let off_grid = off_grid.as_ref().map_or(0.0, |off_grid| terms.prior[(i, j)] * off_grid[(p, q)]);
            let noise = if row == column { noise[tasks[s]] } else { 0.0 };
            between_tasks[(s, t)] * (terms.unknown[(i, j)] * on_grid[(p, q)] + off_grid) + noise
        });
        let Some(loadings) = terms.loadings else { return Ok(covariance) };
        if let Factors::Eigen(eigen) = &*system.factors {
            let (shape, hidden) = (system.factors.shape(), eigen.over_spectrum(|k| eigen.noise[k]));
            for (k, hidden) in hidden.chunks(shape.runs * shape.points).enumerate() {
                let hidden = linalg::rows_of(hidden, shape.points);
                for (i, j) in (0..block.runs).flat_map(|i| (0..block.runs).map(move |j| (i, j))) {
                    let pair = Mat::from_fn(1, shape.runs, |_, a| loadings[(a, i)] * loadings[(a, j)]);
                    let weights = linalg::product(pair.as_ref(), hidden);
                    let weighted = linalg::map(point_rows.as_ref(), |_, b, entry| entry * weights[(0, b)]);
                    for (s, t) in (0..block.tasks).flat_map(|s| (0..block.tasks).map(move |t| (s, t))) {
                        let part = covariance.submatrix_mut(
                            block.index(s, i, 0),
                            block.index(t, j, 0),
                            block.points,
                            block.points,
                        );
                        linalg::add_product(
                            part,
                            task_rows[(s, k)] * task_rows[(t, k)],
                            weighted.as_ref(),
                            point_rows.transpose(),
                        );
                    }
                }
            }
        }
        let (root, run_map, whole) =
            (self.posterior.gap_root()?, system.map(loadings.transpose())?, self.shape(runs.runs));
        let mut shifts = Mat::zeros(places.len(), root.ncols());
        for column in 0..root.ncols() {
            let response = self.response(root.col_as_slice(column), &run_map)?;
            for (shift, &[s, i, p]) in shifts.col_as_slice_mut(column).iter_mut().zip(&places) {
                *shift = response[whole.index(tasks[s], i, points[p])];
            }
        }
        linalg::add_gram(covariance.as_mut(), 1.0, shifts.as_ref());
        Ok(linalg::mirrored(covariance))
    }

    /// `count` joint draws about the mean. Each term keeps its Kronecker form.
    pub(crate) fn deviations(
        &self,
        runs: &Features,
        count: usize,
        random: &mut Random,
    ) -> Result<Vec<Vec<f64>>> {
        let (system, terms, shape) = (&self.posterior.system, self.run_terms(runs)?, self.shape(runs.runs));
        let tasks = system.factors.root(TASKS);
        let term =
            |runs: MatRef<'_, f64>, points: MatRef<'_, f64>, spread: Option<Vec<f64>>| -> Result<Term> {
                let shape = Shape { tasks: shape.tasks, runs: runs.ncols(), points: points.ncols() };
                Ok(Term {
                    maps: [system.map(tasks.as_ref())?, system.map(runs)?, system.map(points)?],
                    shape,
                    spread,
                })
            };
        let mut parts =
            vec![term(linalg::root(terms.unknown.as_ref())?.as_ref(), self.points.transpose(), None)?];
        if let Some(off_grid) = self.unexplained(&Vec::from_iter(0..shape.points))? {
            parts.push(term(
                linalg::root(terms.prior.as_ref())?.as_ref(),
                linalg::root(off_grid.as_ref())?.as_ref(),
                None,
            )?);
        }
        if let (Some(loadings), Factors::Eigen(eigen)) = (&terms.loadings, &*system.factors) {
            let spread = eigen.over_spectrum(|k| eigen.noise[k]).into_iter().map(f64::sqrt).collect();
            parts.push(term(loadings.transpose(), self.points.transpose(), Some(spread))?);
        }
        let gaps = match &terms.loadings {
            Some(loadings) if !self.posterior.missing.is_empty() => {
                Some((self.posterior.gap_root()?, system.map(loadings.transpose())?))
            }
            _ => None,
        };
        let noise = self.scatter_variances().1;
        let mut draws = vec![vec![0.0; shape.values()]; count];
        for draw in &mut draws {
            for (task, _, curve) in shape.curves_mut(draw).filter(|(task, ..)| noise[*task] > 0.0) {
                curve
                    .iter_mut()
                    .zip(normals(random, shape.points))
                    .for_each(|(value, normal)| *value = noise[task].sqrt() * normal);
            }
            let mut add =
                |values: Vec<f64>| draw.iter_mut().zip(values).for_each(|(sum, value)| *sum += value);
            for part in &parts {
                add(system.download(&self.draw(part, random)?)?);
            }
            if let Some((root, run_map)) = &gaps {
                let deviation =
                    linalg::product(root.as_ref(), linalg::rows_of(&normals(random, root.ncols()), 1));
                add(self.response(deviation.col_as_slice(0), run_map)?);
            }
        }
        Ok(draws)
    }

    fn draw(&self, term: &Term, random: &mut Random) -> Result<Resident> {
        let system = &self.posterior.system;
        let mut white = normals(random, term.shape.values());
        white.iter_mut().zip(term.spread.iter().flatten()).for_each(|(value, spread)| *value *= spread);
        [RUNS, TASKS, POINTS].into_iter().try_fold(system.upload(&white, term.shape)?, |x, mode| {
            system.multiply(&term.maps[mode], mode, &x)
        })
    }
}

/// A Kronecker product of roots, applied to independent normals of this `spread`, or else of 1.
struct Term {
    maps: [Map; 3],
    shape: Shape,
    spread: Option<Vec<f64>>,
}
