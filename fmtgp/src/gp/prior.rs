//! The hyperparameters, and the factors that they define.

use faer::Mat;
use kron_core::{Covariance, Noise};

use super::NoiseShape;
use crate::kernel::{self, Distances, GridFactors, GridKernel, Kernel, Split, TensorLayout};
use crate::{Config, Grid, Result, linalg};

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
    /// The mean variance for each task.
    pub(crate) noise: Vec<f64>,
    /// It is not searched, and has no gradient.
    pub(crate) noise_shape: NoiseShape,
    /// Whether they were fitted for a mean curve that has its noise taken out.
    pub(crate) smooths_mean: bool,
}

impl Parameters {
    /// To a column that is predicted from itself alone, noise is a nugget.
    pub(crate) fn for_one_column(&self) -> Self {
        let signal: f64 = crate::linalg::diagonal(self.tasks.as_ref()).iter().sum();
        Self { nugget: self.nugget + self.noise.iter().sum::<f64>() / signal, ..self.clone() }
    }

    pub(crate) fn has_noise(&self) -> bool {
        self.noise.iter().any(|&variance| variance > 0.0)
    }

    /// The noise as a solver takes it.
    pub(crate) fn noise_terms(&self) -> Vec<Noise<'_>> {
        if self.has_noise() { self.noise_shape.terms(&self.noise) } else { Vec::new() }
    }

    /// Takes the noise from the `known` variances of a tensor. Tells which tasks have any.
    pub(crate) fn take_noise(&mut self, known: &[f64], split: &Split) -> Vec<bool> {
        let levels;
        (levels, self.noise_shape) = NoiseShape::of(known, self.noise.len(), split);
        let pairs = self.noise.iter_mut().zip(&levels);
        pairs.filter(|(_, known)| !known.is_nan()).for_each(|(own, known)| *own = *known);
        levels.iter().map(|level| !level.is_nan()).collect()
    }

    pub(crate) fn grid_factors<'a>(&'a self, split: &'a Split, recurrent: &[bool]) -> GridFactors<'a> {
        GridFactors::new(split, recurrent, &self.grid, self.grid_nugget)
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
            noise_shape: NoiseShape::default(),
            smooths_mean: false,
        }
    }
}

/// What the covariance depends on, beside the runs and the hyperparameters.
#[derive(Clone, Debug)]
pub(crate) struct Prior {
    pub(crate) run_kernel: Kernel,
    /// `c`: the variance of an unknown curve that all runs share.
    pub(crate) trend_variance: f64,
    /// It names the parameters of all the grid's factors.
    pub(crate) grid_kernel: GridKernel,
    pub(crate) grid: Grid,
    pub(crate) split: Split,
    /// Whether a latent curve has its run's own deviation `τ`.
    pub(crate) keeps_nugget: bool,
}

impl Prior {
    pub(crate) fn new(config: &Config, trend_variance: f64, grid: Grid) -> Result<Self> {
        let split = Split::new(config, &grid)?;
        let grid_kernel = GridKernel::new(&config.grid.kernel, split.dimensions());
        let run_kernel = config.inputs.kernel.clone();
        Ok(Self { run_kernel, trend_variance, grid_kernel, grid, split, keeps_nugget: false })
    }

    /// The layout of `values` that the split has arranged, with NaN where they are missing.
    pub(crate) fn layout(
        &self,
        parameters: &Parameters,
        values: &[f64],
        exact_limit: usize,
    ) -> Result<TensorLayout> {
        let tasks = parameters.noise.len();
        let terms = [parameters.grid_nugget > 0.0, parameters.has_noise()];
        let runs = values.len() / tasks / self.grid.size();
        TensorLayout::new(&self.split, [tasks, runs], values, terms, exact_limit)
    }
}

/// `B`, in buffers that each step of a fit fills again.
#[derive(Debug)]
pub(crate) struct RunFactor {
    /// The lower triangle.
    pub(crate) matrix: Mat<f64>,
    /// `∂ψ/∂r²`.
    slopes: Vec<f64>,
}

impl RunFactor {
    pub(crate) fn empty() -> Self {
        Self { matrix: Mat::new(), slopes: Vec::new() }
    }

    pub(crate) fn new(prior: &Prior, distances: &Distances, parameters: &Parameters) -> Self {
        let mut factor = Self::empty();
        factor.fill(prior, distances, parameters);
        Self { slopes: Vec::new(), ..factor }
    }

    pub(crate) fn fill(&mut self, prior: &Prior, distances: &Distances, parameters: &Parameters) {
        let (matrix, runs) = (&mut self.matrix, distances.runs());
        matrix.resize_with(runs, runs, |_, _| 0.0);
        let (kernel, scales) = (&prior.run_kernel, &parameters.length_scales);
        distances.correlation(kernel, scales, prior.trend_variance, matrix.as_mut(), &mut self.slopes);
        linalg::add_to_diagonal(matrix, parameters.nugget);
    }

    pub(crate) fn covariance(&self) -> Covariance<'_> {
        kernel::dense(&self.matrix)
    }

    /// Adds `scale` times the derivatives by the length scales and the nugget, from the `derivative` by `B`.
    pub(crate) fn chain(
        &self,
        (distances, parameters): (&Distances, &Parameters),
        derivative: &Mat<f64>,
        scale: f64,
        gradient: &mut Parameters,
    ) {
        let slopes = distances.gradient(&parameters.length_scales, &self.slopes, derivative.as_ref());
        gradient.length_scales.iter_mut().zip(slopes).for_each(|(sum, slope)| *sum += scale * slope);
        gradient.nugget += scale * parameters.nugget * linalg::trace(derivative);
    }
}
