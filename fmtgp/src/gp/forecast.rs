//! Means and pointwise variances at new runs and points.
//!
//! With the loadings `V` of the runs and `U` of the points, and `Γ = UᵀU`, the covariance is a sum of
//! positive semi-definite terms:
//!
//! 1. `A ⊗ (B** − VᵀV) ⊗ Γ`: what the training runs do not tell of a new run.
//! 2. `A ⊗ K_f** ⊗ (C** − Γ)`: what the training grid does not tell of a new point.
//! 3. `(R_S ⊗ Vᵀ ⊗ Uᵀ) diag(d / Λ) (…)ᵀ`: what the noise hides of the training runs.
//! 4. What the missing values would have added.
//! 5. The noise itself.
//!
//! The trend's variance `c` is not in the second term: between grid points a trend is interpolated.

use std::collections::BTreeMap;

use faer::{Mat, MatRef};

use super::gaps::scatter;
use super::system::{Map, Resident};
use super::{Blend, Factors, POINTS, Parameters, Posterior, Prior, RUNS, Shape, TASKS};
use crate::kernel::{self, Features};
use crate::{Grid, Result, linalg};

/// What to predict, beside the runs.
#[derive(Clone, Copy)]
pub(crate) struct Target<'a> {
    /// Another grid than the training one, with its convex weights.
    pub(crate) grid: Option<(&'a Grid, &'a Blend)>,
    /// Leaves out the nugget of the runs and the noise.
    pub(crate) latent: bool,
    /// Ignores the training outputs.
    pub(crate) prior: bool,
}

/// A posterior, ready to be asked about runs on one grid.
pub(crate) struct Forecast<'a> {
    pub(super) posterior: &'a Posterior,
    pub(super) prior: &'a Prior,
    pub(super) parameters: &'a Parameters,
    training: &'a Features,
    pub(super) target: Target<'a>,
    /// `U`, with a column for each point.
    pub(super) points: Mat<f64>,
    /// `Uᵀ` on the back end, unless it cancels.
    point_map: Option<Map>,
    /// `ν`, with any jitter.
    white_variance: f64,
}

impl<'a> Forecast<'a> {
    pub(crate) fn new(
        posterior: &'a Posterior,
        prior: &'a Prior,
        parameters: &'a Parameters,
        training: &'a Features,
        target: Target<'a>,
    ) -> Result<Self> {
        let factors = &*posterior.system.factors;
        let variance = prior.grid_kernel.variance(&parameters.grid) + parameters.grid_nugget;
        let white_variance = parameters.grid_nugget + factors.jitter()[POINTS] * variance;
        let points = match target.grid {
            None => factors.root(POINTS).transpose().to_owned(),
            // The white part of C is interpolated, so that nothing jumps at a grid point.
            Some((grid, blend)) => {
                let (smooth, white) = (
                    prior.grid_kernel.cross(&parameters.grid, &prior.grid, grid),
                    blend.matrix(prior.grid.size()),
                );
                let cross =
                    linalg::map(smooth.as_ref(), |i, j, entry| entry + white_variance * white[(i, j)]);
                posterior.loadings(POINTS, cross.as_ref())?
            }
        };
        let cancels = target.grid.is_none() && matches!(factors, Factors::Cholesky(_));
        let point_map = if cancels { None } else { Some(posterior.system.map(points.transpose())?) };
        Ok(Self { posterior, prior, parameters, training, target, points, point_map, white_variance })
    }

    pub(super) fn shape(&self, runs: usize) -> Shape {
        Shape { tasks: self.parameters.noise.len(), runs, points: self.points.ncols() }
    }

    /// `τ` and the noise of each task, as far as they are predicted.
    pub(super) fn scatter_variances(&self) -> (f64, Vec<f64>) {
        let Parameters { nugget, noise, .. } = self.parameters;
        if self.target.latent { (0.0, vec![0.0; noise.len()]) } else { (*nugget, noise.clone()) }
    }

    /// `V`, with a column for each of the `runs`.
    pub(super) fn run_loadings(&self, runs: &Features) -> Result<Mat<f64>> {
        let mut cross =
            kernel::cross(&self.prior.run_kernel, &self.parameters.length_scales, runs, self.training);
        for column in 0..cross.ncols() {
            cross.col_as_slice_mut(column).iter_mut().for_each(|entry| *entry += self.prior.trend_variance);
        }
        self.posterior.loadings(RUNS, cross.transpose())
    }

    /// `C** − Γ` between the given points, or `None` on the training grid, where it vanishes.
    pub(super) fn unexplained(&self, points: &[usize]) -> Result<Option<Mat<f64>>> {
        let Some((grid, blend)) = self.target.grid else { return Ok(None) };
        let smooth = self.prior.grid_kernel.matrix(&self.parameters.grid, grid);
        let mut matrix = linalg::select(smooth.as_ref(), points, points);
        let white = linalg::select_rows(blend.matrix(self.prior.grid.size()).transpose(), points);
        linalg::add_gram(matrix.as_mut(), self.white_variance, white.as_ref());
        linalg::add_gram(
            matrix.as_mut(),
            -1.0,
            linalg::select_rows(self.points.transpose(), points).as_ref(),
        );
        Ok(Some(linalg::mirrored(matrix)))
    }

    /// Takes what [`Posterior::project`] gives to the new runs, whose `Vᵀ` is `runs`, and to the new points.
    pub(super) fn read_out(&self, weights: &Resident, runs: &Map) -> Result<Vec<f64>> {
        let system = &self.posterior.system;
        let mut x = system.multiply(runs, RUNS, weights)?;
        if let Some(points) = &self.point_map {
            if matches!(*system.factors, Factors::Cholesky(_)) {
                system.whiten(POINTS, &mut x)?;
            }
            x = system.multiply(points, POINTS, &x)?;
        }
        system.download(&x)
    }

    /// How the mean moves when the missing values move by `deviation`.
    pub(super) fn response(&self, deviation: &[f64], runs: &Map) -> Result<Vec<f64>> {
        let posterior = self.posterior;
        self.read_out(
            &posterior.project(&scatter(&posterior.missing, deviation, posterior.system.factors.shape()))?,
            runs,
        )
    }

    /// Carries `curves` on the training grid to the new points, by kriging along the grid.
    pub(crate) fn krige(&self, curves: MatRef<'_, f64>) -> Result<Mat<f64>> {
        Ok(linalg::product(
            self.posterior.loadings(POINTS, curves.transpose())?.transpose(),
            self.points.as_ref(),
        ))
    }

    /// The tensors of means and variances. No joint covariance is formed.
    pub(crate) fn moments(&self, runs: &Features) -> Result<(Vec<f64>, Vec<f64>)> {
        let (system, shape) = (&self.posterior.system, self.shape(runs.runs));
        let (nugget, noise) = self.scatter_variances();
        let (mut mean, mut variance) = (vec![0.0; shape.values()], vec![0.0; shape.values()]);
        let mut unknown = vec![1.0; runs.runs];
        if !self.target.prior {
            let loadings = self.run_loadings(runs)?;
            let run_map = system.map(loadings.transpose())?;
            mean = self.read_out(self.posterior.weights()?, &run_map)?;
            let explained = linalg::column_squares(loadings.as_ref());
            unknown = explained
                .iter()
                .map(|explained| (1.0 + self.prior.trend_variance - explained).max(0.0))
                .collect();
            if let Factors::Eigen(eigen) = &*system.factors {
                let mut hidden =
                    system.upload(&eigen.over_spectrum(|k| eigen.noise[k]), system.factors.shape())?;
                let tasks = system.factors.root(TASKS);
                for (mode, matrix) in
                    [(RUNS, loadings.transpose()), (TASKS, tasks.as_ref()), (POINTS, self.points.transpose())]
                {
                    hidden =
                        system.multiply(&system.map(linalg::squared(matrix).as_ref())?, mode, &hidden)?;
                }
                variance = system.download(&hidden)?;
            }
            self.add_gap_variance(loadings, &run_map, &mut variance)?;
        }
        let tasks = linalg::column_squares(system.factors.root(TASKS).transpose());
        let on_grid = linalg::column_squares(self.points.as_ref());
        let off_grid = match self.target.grid {
            None => vec![0.0; shape.points],
            Some((_, blend)) => {
                let smooth = self.prior.grid_kernel.variance(&self.parameters.grid);
                let white = linalg::column_squares(blend.matrix(self.prior.grid.size()).as_ref());
                white
                    .iter()
                    .zip(&on_grid)
                    .map(|(white, known)| (smooth + self.white_variance * white - known).max(0.0))
                    .collect()
            }
        };
        for (task, run, curve) in shape.curves_mut(&mut variance) {
            for ((value, on), off) in curve.iter_mut().zip(&on_grid).zip(&off_grid) {
                *value += tasks[task] * ((unknown[run] + nugget) * on + (1.0 + nugget) * off) + noise[task];
            }
        }
        Ok((mean, variance))
    }

    fn add_gap_variance(&self, mut loadings: Mat<f64>, run_map: &Map, variance: &mut [f64]) -> Result<()> {
        let (root, factors) = (self.posterior.gap_root()?, &*self.posterior.system.factors);
        match (factors, &self.point_map) {
            _ if root.ncols() == 0 => {}
            // Here a missing value moves only its own column, by the kriging weight of its run.
            (Factors::Cholesky(triangles), None) => {
                triangles[RUNS].solve_upper(loadings.as_mut());
                let mut columns: BTreeMap<_, (Vec<_>, Vec<_>)> = BTreeMap::new();
                for (row, &index) in self.posterior.missing.iter().enumerate() {
                    let [task, run, point] = factors.shape().place(index);
                    let (rows, runs) = columns.entry((task, point)).or_default();
                    rows.push(row);
                    runs.push(run);
                }
                let shape = self.shape(loadings.ncols());
                for ((task, point), (rows, runs)) in columns {
                    let covariance = linalg::gram(linalg::select_rows(root.as_ref(), &rows).as_ref());
                    let weights = linalg::select_rows(loadings.as_ref(), &runs);
                    let spread = linalg::product(covariance.as_ref(), weights.as_ref());
                    for run in 0..shape.runs {
                        let terms = weights.col_as_slice(run).iter().zip(spread.col_as_slice(run));
                        variance[shape.index(task, run, point)] +=
                            terms.map(|(a, b)| a * b).sum::<f64>().max(0.0);
                    }
                }
            }
            _ => {
                for column in 0..root.ncols() {
                    let response = self.response(root.col_as_slice(column), run_map)?;
                    variance
                        .iter_mut()
                        .zip(response)
                        .for_each(|(variance, shift)| *variance += shift * shift);
                }
            }
        }
        Ok(())
    }
}
