//! The hyperparameters, and the three matrices that they define.

use faer::Mat;

use crate::kernel::{Distances, GridKernel, Kernel};
use crate::{Grid, linalg};

/// The hyperparameters. As a gradient, `tasks` holds `∂/∂K_S` and each other field `∂/∂ln value`.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Parameters {
    /// `ℓ`, for each input that varies.
    pub(crate) length_scales: Vec<f64>,
    /// `τ`.
    pub(crate) nugget: f64,
    /// In the order of [`GridKernel::parameters`].
    pub(crate) grid: Vec<f64>,
    /// `ν`.
    pub(crate) grid_nugget: f64,
    /// `K_S`, whole.
    pub(crate) tasks: Mat<f64>,
    /// The variance for each task.
    pub(crate) noise: Vec<f64>,
}

impl Parameters {
    pub(crate) fn has_noise(&self) -> bool {
        self.noise.iter().any(|&variance| variance > 0.0)
    }

    /// A gradient of zero.
    pub(crate) fn zeroed(&self) -> Self {
        Self {
            length_scales: vec![0.0; self.length_scales.len()],
            nugget: 0.0,
            grid: vec![0.0; self.grid.len()],
            grid_nugget: 0.0,
            tasks: Mat::zeros(self.noise.len(), self.noise.len()),
            noise: vec![0.0; self.noise.len()],
        }
    }
}

/// What the covariance depends on, beside the runs and the hyperparameters.
#[derive(Clone, Debug)]
pub(crate) struct Prior {
    pub(crate) run_kernel: Kernel,
    /// `c`: the variance of an unknown curve that all runs share.
    pub(crate) trend_variance: f64,
    pub(crate) grid_kernel: GridKernel,
    pub(crate) grid: Grid,
}

impl Prior {
    /// Writes the lower triangle of `B`, and keeps in `slopes` what its gradient needs.
    pub(crate) fn run_matrix(
        &self,
        distances: &Distances,
        parameters: &Parameters,
        matrix: &mut Mat<f64>,
        slopes: &mut Vec<f64>,
    ) {
        let runs = distances.runs();
        matrix.resize_with(runs, runs, |_, _| 0.0);
        distances.correlation(&self.run_kernel, &parameters.length_scales, matrix.as_mut(), slopes);
        if self.trend_variance > 0.0 {
            for column in 0..runs {
                matrix.col_as_slice_mut(column)[column..]
                    .iter_mut()
                    .for_each(|entry| *entry += self.trend_variance);
            }
        }
        linalg::add_to_diagonal(matrix, parameters.nugget);
    }

    /// `C` on `grid`, which is the training grid or a part of it.
    pub(crate) fn grid_matrix(&self, parameters: &Parameters, grid: &Grid) -> Mat<f64> {
        let mut matrix = self.grid_kernel.matrix(&parameters.grid, grid);
        linalg::add_to_diagonal(&mut matrix, parameters.grid_nugget);
        matrix
    }
}
