//! The negative log marginal likelihood and its analytic gradient.
//!
//! `∂/∂K = ½ (K⁻¹ − ααᵀ)` reduces, by mode Gram products, to one matrix of weights per factor. Each is
//! then contracted with its kernel's derivative. No eigenvector is differentiated.

use std::sync::Arc;

use faer::Mat;
use kron_core::Power;
use kron_core::backend::Tensor;

use super::system::{Resident, log_density};
use super::{Eigen, Factors, POINTS, Parameters, Prior, RUNS, Shape, SharedBackend, System, TASKS};
use crate::Result;
use crate::kernel::Distances;
use crate::linalg::{self, Cholesky};

/// The likelihood of a tensor that stays on the back end.
pub(crate) struct Likelihood<'a> {
    backend: &'a SharedBackend,
    prior: &'a Prior,
    distances: &'a Distances,
    /// `copies` tensors, whose quadratic forms are added: the outputs, then draws of any missing values.
    outputs: &'a Tensor<f64>,
    copies: usize,
    run_matrix: Mat<f64>,
    slopes: Vec<f64>,
}

impl<'a> Likelihood<'a> {
    pub(crate) fn new(
        backend: &'a SharedBackend,
        prior: &'a Prior,
        distances: &'a Distances,
        outputs: &'a Tensor<f64>,
        copies: usize,
    ) -> Self {
        Self { backend, prior, distances, outputs, copies, run_matrix: Mat::new(), slopes: Vec::new() }
    }

    /// `−ln p(y)` and its gradient.
    pub(crate) fn evaluate(&mut self, parameters: &Parameters) -> Result<(f64, Parameters)> {
        let (prior, backend) = (self.prior, self.backend);
        prior.run_matrix(self.distances, parameters, &mut self.run_matrix, &mut self.slopes);
        let grid_matrix = prior.grid_matrix(parameters, &prior.grid);
        let factors = Factors::new(parameters, self.run_matrix.as_ref(), grid_matrix.as_ref())?;
        let shape = factors.shape();
        let system = System::new(backend.clone(), Arc::new(factors));

        let mut white =
            Resident { tensor: backend.zeros(self.copies * shape.values())?, shape, copies: self.copies };
        backend.copy(self.outputs, &mut white.tensor)?;
        system.whiten_all(Power::MinusHalf, &mut white)?;
        let loss =
            -log_density(backend.dot(&white.tensor, &white.tensor)?, system.log_det()?, shape.values());

        // The weights below are twice the derivative.
        let mut gradient = parameters.zeroed();
        let [tasks, runs, points] = match &*system.factors {
            Factors::Cholesky(factors) => cholesky_weights(&system, factors, &white)?,
            Factors::Eigen(eigen) => {
                system.scale(Power::MinusHalf, &mut white)?;
                let [tasks, runs, points, noise] = eigen_weights(&system, eigen, &white)?;
                gradient.noise =
                    (0..shape.tasks).map(|task| 0.5 * noise[(task, task)] * parameters.noise[task]).collect();
                [tasks, runs, points]
            }
        };
        let halved = |slopes: Vec<f64>| slopes.into_iter().map(|slope| 0.5 * slope).collect();
        let trace = |weights: &Mat<f64>| linalg::diagonal(weights.as_ref()).iter().sum::<f64>();
        gradient.length_scales =
            halved(self.distances.gradient(&parameters.length_scales, &self.slopes, runs.as_ref()));
        gradient.nugget = 0.5 * trace(&runs) * parameters.nugget;
        gradient.grid = halved(prior.grid_kernel.gradient(&parameters.grid, &prior.grid, points.as_ref()));
        gradient.grid_nugget = 0.5 * trace(&points) * parameters.grid_nugget;
        gradient.tasks = linalg::map(linalg::mirrored(tasks).as_ref(), |_, _, weight| 0.5 * weight);
        Ok((loss, gradient))
    }
}

/// The Gram matrix along `mode` of `Wᵀ x`.
fn data_term(system: &System, mode: usize, mut x: Resident) -> Result<Mat<f64>> {
    system.whiten_transposed(mode, &mut x)?;
    Ok(system.backend.gram(x.shape.mode(mode, x.copies)?, &x.tensor, &x.tensor)?)
}

/// The lower triangle of `(n / size) M⁻¹ − Gram(L⁻ᵀ z)` for each factor `M`, where `z = (⊗L)⁻¹ y`.
fn cholesky_weights(system: &System, factors: &[Cholesky; 3], white: &Resident) -> Result<[Mat<f64>; 3]> {
    let weights = |mode: usize| -> Result<Mat<f64>> {
        let size = white.shape.sizes()[mode];
        let count = (white.shape.values() / size) as f64;
        let mut weights = factors[mode].inverse_lower();
        let data = data_term(system, mode, system.duplicate(white)?)?;
        for j in 0..size {
            let pairs = weights.col_as_slice_mut(j)[j..].iter_mut().zip(&data.col_as_slice(j)[j..]);
            pairs.for_each(|(weight, data)| *weight = count * *weight - data);
        }
        Ok(weights)
    };
    Ok([weights(TASKS)?, weights(RUNS)?, weights(POINTS)?])
}

/// The lower triangle of `V diag(Σ σ/Λ) Vᵀ − Gram(V √σ α)` for each factor and for the noise, where
/// `α = Λ⁻¹ (⊗Vᵀ) y` and `σ` is the product of the other factors' eigenvalues.
fn eigen_weights(system: &System, eigen: &Eigen, alpha: &Resident) -> Result<[Mat<f64>; 4]> {
    let traces = traces(eigen, alpha.shape);
    let weights = |mode: usize, trace: &[f64], scaled: bool| -> Result<Mat<f64>> {
        let mut x = system.duplicate(alpha)?;
        if scaled {
            system.backend.scale(&eigen.signal(Some(mode))?, Power::Half, &mut x.tensor)?;
        }
        let mut weights = data_term(system, mode, x)?;
        weights *= faer::Scale(-1.0);
        let roots: Vec<_> = trace.iter().map(|trace| trace.sqrt()).collect();
        linalg::add_gram(
            weights.as_mut(),
            1.0,
            linalg::map(eigen.vectors[mode].as_ref(), |_, j, v| v * roots[j]).as_ref(),
        );
        Ok(weights)
    };
    let factor = |mode: usize| weights(mode, &traces[mode], true);
    Ok([factor(TASKS)?, factor(RUNS)?, factor(POINTS)?, weights(TASKS, &traces[3], false)?])
}

/// `Σ σ/Λ` over the other two modes, for each factor, then `Σ 1/Λ` for the noise.
fn traces(eigen: &Eigen, shape: Shape) -> [Vec<f64>; 4] {
    let [a, b, c] = &eigen.values;
    let [mut tasks, mut runs, mut points, mut noise] =
        [shape.tasks, shape.runs, shape.points, shape.tasks].map(|size| vec![0.0; size]);
    for (k, i, inverses) in shape.curves_mut(&mut eigen.over_spectrum(|_| 1.0)) {
        points.iter_mut().zip(&*inverses).for_each(|(sum, inverse)| *sum += a[k] * b[i] * inverse);
        let weighted: f64 = inverses.iter().zip(c).map(|(inverse, c)| inverse * c).sum();
        tasks[k] += b[i] * weighted;
        runs[i] += a[k] * weighted;
        noise[k] += inverses.iter().sum::<f64>();
    }
    [tasks, runs, points, noise]
}
