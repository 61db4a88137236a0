//! Independent indices: a diagonal matrix, or the identity.

use std::sync::Arc;

use faer::Mat;

use super::{Basis, Covariance, Fibres, Form, Move, Setting, Step};
use crate::{Error, Factor, Result, Structure};

impl<'a> Covariance<'a> {
    /// The diagonal matrix of these positive `variances`.
    pub fn diagonal(variances: &'a [f64]) -> Self {
        Self::of(Variances { size: variances.len(), variances: Some(variances) })
    }

    /// The identity of this `size`.
    pub fn identity(size: usize) -> Self {
        Self::of(Variances { size, variances: None })
    }
}

#[derive(Debug)]
struct Variances<'a> {
    size: usize,
    variances: Option<&'a [f64]>,
}

impl Variances<'_> {
    /// `W` takes the matrix to the identity.
    fn basis(&self, order: Option<&[usize]>) -> Result<Diagonal> {
        let Some(variances) = self.variances else {
            return Ok(Diagonal::of_roots(Factor::identity(self.size)));
        };
        if let Some(pivot) = variances.iter().position(|&variance| variance <= 0.0) {
            return Err(Error::NotPositiveDefinite { factor: 0, pivot });
        }
        let roots = (0..self.size).map(|i| variances[order.map_or(i, |order| order[i])].sqrt());
        Ok(Diagonal::of_roots(Factor::diagonal(&Vec::from_iter(roots))?))
    }
}

impl Form for Variances<'_> {
    fn size(&self) -> usize {
        self.size
    }

    fn triangular(&self, order: Option<&[usize]>, _: Setting<'_>) -> Result<Arc<dyn Basis>> {
        Ok(Arc::new(self.basis(order)?))
    }

    fn spectral(&self, noise: Option<&[f64]>, _: Setting<'_>) -> Result<Arc<dyn Basis>> {
        let basis = self.basis(None)?;
        let whitened = |(i, root): (usize, f64)| noise.map_or(1.0, |noise| noise[i]) / (root * root);
        let diagonal = basis.roots.diagonal_entries().enumerate().map(whitened).collect();
        let has_parameters = basis.has_parameters || noise.is_some();
        Ok(Arc::new(Diagonal { spectra: Some([vec![1.0; self.size], diagonal]), has_parameters, ..basis }))
    }
}

/// `W = diag(roots)⁻¹`.
#[derive(Debug)]
pub(crate) struct Diagonal {
    roots: Factor<f64>,
    spectra: Option<[Vec<f64>; 2]>,
    has_parameters: bool,
}

impl Diagonal {
    pub(super) fn of_roots(roots: Factor<f64>) -> Self {
        Self { has_parameters: roots.structure() != Structure::Identity, roots, spectra: None }
    }

    pub(crate) fn with_spectra(roots: Factor<f64>, values: Vec<f64>, noise: Vec<f64>) -> Self {
        Self { roots, spectra: Some([super::spectral::floored(values), noise]), has_parameters: true }
    }
}

impl Basis for Diagonal {
    fn size(&self) -> usize {
        self.roots.nrows()
    }

    fn step(&self, step: Move) -> Result<Step> {
        step.with_lower(&self.roots, || Ok(self.roots.clone()))
    }

    fn log_det(&self, counts: &[f64]) -> f64 {
        super::triangle_log_det(&self.roots, counts)
    }

    fn derivative(&self, counts: &[f64], fibres: &dyn Fibres) -> Result<Mat<f64>> {
        if !self.has_parameters {
            return Ok(Mat::new());
        }
        let (squares, roots) = (fibres.squares()?, Vec::from_iter(self.roots.diagonal_entries()));
        Ok(Mat::from_fn(self.size(), 1, |i, _| (counts[i] - squares[i]) / (roots[i] * roots[i])))
    }

    fn spectra(&self) -> Option<[&[f64]; 2]> {
        self.spectra.as_ref().map(|[values, noise]| [&values[..], noise])
    }

    fn is_diagonal(&self) -> bool {
        true
    }
}
