//! A preconditioner for holes under noise `N`. Most eigenvectors have more noise than signal, so `P` is near `N⁻¹`
//! less a term of low rank. Unlike diagonal blocks, that holds however many holes lie together.

use std::iter::zip;

use faer::{Mat, MatMut};

use crate::covariance::matrix::{self, Cholesky};
use crate::solver::pattern::unravel;
use crate::solver::{Solver, expanded};
use crate::{Power, Real, Result};

/// A signal under the first share of its noise is left out, and a step then gains almost two digits. Past the
/// second, the difference would cancel.
const RATIOS: [f64; 2] = [0.1, 1e13];

/// `S⁻¹ (I − Uᵀ U) S⁻¹`, which is at least `P_mm`: by `S`, `U` and the factor of `I − U Uᵀ`.
#[derive(Debug)]
pub(super) struct LowRank(Vec<f64>, Mat<f64>, Cholesky);

impl LowRank {
    /// The places in the spectrum that count, the strongest first, each with `√(1 / noise − D)`.
    pub(super) fn terms<T: Real>(solver: &Solver<T>) -> Result<Option<Vec<(usize, f64)>>> {
        let Some(terms) = solver.coupled_spectra() else { return Ok(None) };
        let (signal, noise) = (expanded(&terms[..1], Power::One)?, expanded(&terms[1..], Power::One)?);
        let ratio = |at: usize| signal[at] / noise[at];
        let mut strong = Vec::from_iter((0..signal.len()).filter(|&at| ratio(at) > RATIOS[0]));
        strong.sort_by(|&a, &b| ratio(b).total_cmp(&ratio(a)));
        let term = |at| (ratio(at) < RATIOS[1]).then(|| (at, (ratio(at) / (signal[at] + noise[at])).sqrt()));
        Ok(strong.into_iter().map(term).collect())
    }

    /// From some of those `terms`, for holes at these `places`. `None` if rounding leaves it indefinite.
    pub(super) fn new<T: Real>(
        solver: &Solver<T>,
        terms: &[(usize, f64)],
        places: &[Vec<usize>],
    ) -> Result<Option<Self>> {
        let (Some([_, noise]), whiteners) = (solver.coupled_spectra(), solver.whiteners(|_| true, places)?)
        else {
            return Ok(None);
        };
        let vectors = |hole: usize| zip(&whiteners, &places[hole]).map(|((_, own), &at)| own.column(at));
        let precision = |(own, noise): (&[f64], _)| zip(own, noise).map(|(w, n)| w * w / n).sum::<f64>();
        let spread = |hole| zip(vectors(hole), noise).map(precision).product::<f64>().sqrt().recip();
        let spreads = Vec::from_iter((0..places.len()).map(spread));
        let indices = Vec::from_iter(terms.iter().map(|&(at, _)| unravel(solver.pattern.shape(), at)));
        let mut rows = Mat::from_fn(terms.len(), places.len(), |at, hole| terms[at].1 * spreads[hole]);
        for hole in 0..places.len() {
            for (mode, own) in vectors(hole).enumerate() {
                zip(rows.col_as_slice_mut(hole), &indices).for_each(|(u, index)| *u *= own[index[mode]]);
            }
        }
        let mut core = Mat::identity(terms.len(), terms.len());
        matrix::add_gram(core.as_mut(), -1.0, rows.as_ref());
        Ok(Cholesky::with_jitter(core.as_ref(), 0.0).ok().map(|core| Self(spreads, rows, core)))
    }

    pub(super) fn log_det(&self) -> f64 {
        self.2.log_det() - 2.0 * self.0.iter().map(|spread| spread.ln()).sum::<f64>()
    }

    /// Multiplies the `vectors` by its inverse, `S (I + Uᵀ (I − U Uᵀ)⁻¹ U) S`.
    pub(super) fn solve(&self, vectors: &mut [f64]) -> Result<()> {
        let (Self(spreads, rows, core), count) = (self, vectors.len() / self.0.len());
        let scale = |x: &mut [f64]| zip(x, spreads.iter().cycle()).for_each(|(x, spread)| *x *= spread);
        scale(vectors);
        let x = MatMut::from_column_major_slice_mut(vectors, spreads.len(), count);
        let mut parts = matrix::product(rows.as_ref(), x.as_ref());
        core.solve(parts.as_mut())?;
        matrix::add_product(x, 1.0, rows.transpose(), parts.as_ref());
        scale(vectors);
        Ok(())
    }
}
