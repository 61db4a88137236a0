//! The plans for slices, moved to a back end.

use std::sync::Arc;

use super::resident::{Device, Placed};
use super::{Pattern, Resident, Side, Solver};
use crate::backend::Backend;
use crate::covariance::{self, Basis, Diagonal, Spectral};
use crate::mode::Mode;
use crate::mode::chain::Action;
use crate::{Cholesky, Eigen, Factor, Kron, Masked, Real, Result};

/// A [`Kron`] on a back end.
#[derive(Debug)]
pub struct Product<T: Real> {
    shape: Vec<usize>,
    factors: Vec<Placed<T>>,
}

impl<T: Real> Product<T> {
    /// `K x` for each tensor of `x`.
    pub fn apply(&self, x: &Resident<T>) -> Result<Resident<T>> {
        Mode::check_repeats(self.shape.iter().product(), x.size())?;
        x.through(&self.shape, &Vec::from_iter(self.factors.iter().enumerate()))
    }
}

fn shape_of<T: Real>(product: &Kron<T>) -> Vec<usize> {
    product.factors().iter().map(Factor::ncols).collect()
}

impl<T: Real> Kron<T> {
    /// This product on `backend`. No factor may be without columns.
    pub fn on(&self, backend: Arc<dyn Backend<T>>) -> Result<Product<T>> {
        let (shape, device) = (Pattern::complete(&shape_of(self))?.shape().to_vec(), Device::new(backend, 0));
        let factors = self.factors().iter().map(|factor| device.place_own(Action::Multiply, factor.clone()));
        Ok(Product { shape, factors: factors.collect::<Result<_>>()? })
    }
}

impl<T: Real> Cholesky<T> {
    /// This plan on `backend`.
    pub fn on(&self, backend: Arc<dyn Backend<T>>) -> Result<Solver<T>> {
        let mut solver = Solver::empty(backend, Pattern::complete(&shape_of(self.lower()))?);
        let side = |lower: &Factor<T>| lower.cast().map(covariance::basis_of_lower).map(Side::new);
        let modes = self.lower().factors().iter().map(side);
        solver.install(modes.collect::<Result<_>>()?, Vec::new()).map(|()| solver)
    }
}

impl<T: Real> Eigen<T> {
    /// This plan on `backend`. It must not be singular.
    ///
    /// Its [derivatives by the noise](crate::Derivatives::noise) are those by the factors of `σ²B`, with `σ²` in the
    /// first. After [`Kron::eigen`] only that one is given, and its trace is `∂f/∂σ²`.
    pub fn on(&self, backend: Arc<dyn Backend<T>>) -> Result<Solver<T>> {
        self.on_pattern(backend, Pattern::complete(&shape_of(self.lower()))?)
    }

    fn on_pattern(&self, backend: Arc<dyn Backend<T>>, pattern: Pattern) -> Result<Solver<T>> {
        self.spectrum().check_invertible()?;
        let host = backend.as_cpu().unwrap_or_default();
        let basis = |mode: usize| -> Result<Arc<dyn Basis>> {
            let [values, noise] =
                [0, 1].map(|term| self.spectrum().terms()[term][mode].iter().map(|d| d.to_f64()).collect());
            let lower = self.lower().factors()[mode].cast::<f64>()?;
            let rotation = &self.eigenvectors().factors()[mode];
            if lower.packed().is_none() && rotation.structure() == crate::Structure::Identity {
                return Ok(Arc::new(Diagonal::with_spectra(lower, values, noise)));
            }
            let (vectors, inverse) = covariance::unwhitened(rotation.cast::<f64>()?.to_mat()?, &lower, host)?;
            Ok(Arc::new(Spectral::new(vectors, inverse, values, noise, host)?))
        };
        let (modes, mut solver) = (0..pattern.shape().len(), Solver::empty(backend, pattern));
        let noisy = modes.clone().filter(|&mode| mode == 0 || self.is_generalized).collect();
        let sides = modes.map(|mode| basis(mode).map(Side::new));
        solver.install(sides.collect::<Result<_>>()?, noisy).map(|()| solver)
    }
}

impl<T: Real> Masked<T> {
    /// This plan on `backend`, where its missing entries are the holes of a [`Pattern`]. They are treated by its
    /// rules, and not by this plan's tolerance.
    pub fn on(&self, backend: Arc<dyn Backend<T>>) -> Result<Solver<T>> {
        self.full.on_pattern(backend, Pattern::with_holes(&shape_of(self.full.lower()), &self.observed)?)
    }
}
