//! Random covariances, as factors and as dense matrices.

use kron_core::faer::Mat;
use kron_core::{Cholesky, Eigen, Element, Isa, Real, Structure, reference};

use crate::random::{Form, Random, plan};

/// The condition number of each whole Kronecker product.
pub(super) const CONDITION: f64 = 8.0;

/// What is added to `A`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Sum {
    Nothing,
    Noise,
    Diagonals,
    Product,
}

pub(super) const SUMS: [Sum; 4] = [Sum::Nothing, Sum::Noise, Sum::Diagonals, Sum::Product];

/// `M = A + noise · B`.
#[derive(Clone)]
pub(super) struct System {
    pub(super) sum: Sum,
    pub(super) a: Vec<Mat<f64>>,
    pub(super) b: Vec<Mat<f64>>,
    pub(super) noise: f64,
}

impl System {
    /// Entries are exact in `f32`, so that one system serves every precision.
    pub(super) fn new(forms: &[Form], sum: Sum, random: &mut Random) -> Self {
        let each = CONDITION.powf(1.0 / forms.len() as f64);
        let a = forms.iter().map(|&(structure, _, n)| random.covariance::<f32>(structure, n, each)).collect();
        let structure = match sum {
            Sum::Nothing | Sum::Noise => Structure::Identity,
            Sum::Diagonals => Structure::Diagonal,
            Sum::Product => Structure::Dense,
        };
        let b = forms.iter().map(|&(_, _, n)| random.covariance::<f32>(structure, n, each)).collect();
        Self { sum, a, b, noise: if sum == Sum::Nothing { 0.0 } else { 0.375 } }
    }

    pub(super) fn dense(&self) -> Mat<f64> {
        let (a, b) = (reference::kron(&self.a), reference::kron(&self.b));
        Mat::from_fn(a.nrows(), a.ncols(), |i, j| a[(i, j)] + self.noise * b[(i, j)])
    }

    pub(super) fn cholesky<T: Real>(&self, isa: Isa) -> Cholesky<T> {
        plan::<T>(&self.a, isa).cholesky().unwrap()
    }

    pub(super) fn eigen<T: Real>(&self, isa: Isa) -> Eigen<T> {
        let a = plan::<T>(&self.a, isa);
        let eigen = match self.sum {
            Sum::Nothing | Sum::Noise => a.eigen(),
            _ => a.generalized_eigen(&plan(&self.b, isa)),
        };
        eigen.unwrap().with_noise(T::from_f64(self.noise)).unwrap()
    }

    /// A forward error: the condition number times the backward error of a pass over the modes.
    pub(super) fn tolerance<E: Element>(&self) -> f64 {
        CONDITION * crate::bounds::growth::<E>(self.a.iter().map(|factor| factor.nrows()))
    }
}
