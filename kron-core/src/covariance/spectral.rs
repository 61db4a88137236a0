//! The eigendecomposition of a dense matrix, alone or against a diagonal of noise.

use faer::{Mat, MatRef};

use super::matrix::{self, Cholesky};
use super::{Basis, Factorization, Fibres, Move, Setting, Step, rounding};
use crate::backend::Cpu;
use crate::mode::chain::Action;
use crate::{Error, Factor, Result, Structure};

/// `W = Vᵀ`, where `Vᵀ K V` and `Vᵀ diag(noise) V` are diagonal.
#[derive(Debug)]
pub(crate) struct Spectral {
    vectors: Mat<f64>,
    /// `V⁻ᵀ`, unless `V` is orthogonal.
    inverse: Option<Mat<f64>>,
    values: Vec<f64>,
    noise: Vec<f64>,
    /// `−2 ln |V|`.
    log_det: f64,
    /// How far the lowest eigenvalue was raised, as a share of their mean, if that is more than its own error.
    jitter: f64,
}

/// Eigenvalues below their own error are raised to it. That is the rounding of the largest, or what a negative one shows.
pub(super) fn floored(values: Vec<f64>) -> Vec<f64> {
    let largest = values.iter().copied().fold(1e-100, f64::max);
    let floor = values
        .iter()
        .fold((values.len() as f64).sqrt() * f64::EPSILON * largest, |floor, value| floor.max(-value));
    values.into_iter().map(|value| value.max(floor)).collect()
}

/// The generalised eigenproblem: `λ` and `Q` with `Q diag(λ) Qᵀ = L⁻¹ matrix L⁻ᵀ`, for a whole symmetric `matrix`.
pub(crate) fn eigen_against(
    mut matrix: Mat<f64>,
    lower: &Factor<f64>,
    host: Cpu,
) -> Result<(Vec<f64>, Mat<f64>)> {
    let solve = (Action::Solve, lower.clone());
    matrix::apply(&solve, matrix.as_mut(), host)?;
    matrix::apply(&solve, matrix.as_mut().transpose_mut(), host)?;
    matrix::eigen(matrix.as_ref())
}

/// `V = L⁻ᵀ Q` from that `Q`, and `V⁻ᵀ = L Q` unless it is the same.
pub(crate) fn unwhitened(
    mut vectors: Mat<f64>,
    lower: &Factor<f64>,
    host: Cpu,
) -> Result<(Mat<f64>, Option<Mat<f64>>)> {
    if lower.structure() == Structure::Identity {
        return Ok((vectors, None));
    }
    let mut inverse = vectors.clone();
    matrix::apply(&(Action::Multiply, lower.clone()), inverse.as_mut(), host)?;
    matrix::apply(&(Action::Solve, lower.transposed()?), vectors.as_mut(), host)?;
    Ok((vectors, Some(inverse)))
}

impl Spectral {
    /// Decomposes the lower triangle of `matrix`. Beyond rounding, an eigenvalue is raised by at most `limit` times their mean.
    pub(super) fn of(
        matrix: MatRef<'_, f64>,
        limit: f64,
        noise: Option<&[f64]>,
        setting: Setting<'_>,
    ) -> Result<Self> {
        let (size, host) = (matrix.nrows(), setting.host);
        Structure::Lower.check(matrix)?;
        let Some(noise) = noise else {
            let (values, vectors) = matrix::eigen(matrix)?;
            let mut jitter = 0.0;
            if let Err(error) = rounding::check_semidefinite(&values, rounding::share(size, f64::EPSILON)) {
                jitter = -2.0 * values[0] / values.iter().map(|value| value.abs() / size as f64).sum::<f64>();
                let share = rounding::share(size, rounding::own_epsilon(matrix, setting.epsilon));
                if jitter > limit && rounding::check_semidefinite(&values, share).is_err() {
                    return Err(error);
                }
            }
            return Ok(Self { jitter, ..Self::new(vectors, None, values, vec![1.0; size], host)? });
        };
        // Whitening by the sum, not by the noise, lets some indices have none. The noise is the part that is
        // decomposed, since it is the small one and must keep its relative accuracy.
        let mut signal = matrix::mirrored(matrix::map(matrix, |_, _, entry| entry));
        // Whitening magnifies rounding, so the matrix is judged alone, and then shifted by what it lacks.
        let mut jitter = 0.0;
        if Cholesky::on_ladder(matrix, rounding::share(size, f64::EPSILON), setting).is_err() {
            jitter = Self::of(matrix, limit, None, setting)?.jitter;
            let shift = jitter * (0..size).map(|i| matrix[(i, i)].abs() / size as f64).sum::<f64>();
            (0..size).for_each(|i| signal[(i, i)] += shift);
        }
        // Noise that dwarfs the matrix is scaled down for this, since other modes may scale it down too.
        let largest = (0..size).map(|i| signal[(i, i)]).fold(0.0, f64::max);
        let least = noise.iter().copied().fold(f64::INFINITY, f64::min);
        let share = if (largest / least).is_normal() { (largest / least).min(1.0) } else { 1.0 };
        let total = matrix::map(signal.as_ref(), |i, j, k| if i == j { k + share * noise[i] } else { k });
        let total = Cholesky::within_rounding(total.as_ref(), setting)?;
        let part = matrix::map(matrix, |i, j, _| if i == j { share * noise[i] } else { 0.0 });
        let (_, lower) = total.step(Move::Colour)?;
        let (noise, rotation) = eigen_against(part, &lower, host)?;
        let (vectors, inverse) = unwhitened(rotation, &lower, host)?;
        let image = matrix::product(signal.as_ref(), vectors.as_ref());
        let value = |j: usize| crate::kernel::sums::dot(vectors.col_as_slice(j), image.col_as_slice(j));
        let (values, noise) =
            ((0..size).map(value).collect(), noise.iter().map(|own| own.max(0.0) / share).collect());
        Ok(Self { jitter: jitter + total.jitter(), ..Self::new(vectors, inverse, values, noise, host)? })
    }

    pub(crate) fn new(
        vectors: Mat<f64>,
        inverse: Option<Mat<f64>>,
        values: Vec<f64>,
        noise: Vec<f64>,
        host: Cpu,
    ) -> Result<Self> {
        let size = values.len();
        for found in
            [&vectors].into_iter().chain(&inverse).flat_map(|matrix| [matrix.nrows(), matrix.ncols()])
        {
            Error::check_size("a side of the eigenvectors", size, found)?;
        }
        Error::check_size("the number of noise variances", size, noise.len())?;
        let log_det = match &inverse {
            Some(inverse) => {
                Cholesky::within_rounding(matrix::gram(inverse.as_ref()).as_ref(), Setting::on(host))?
                    .log_det()
            }
            None => 0.0,
        };
        Ok(Self { vectors, inverse, values: floored(values), noise, log_det, jitter: 0.0 })
    }
}

impl Basis for Spectral {
    fn size(&self) -> usize {
        self.values.len()
    }

    fn step(&self, step: Move) -> Result<Step> {
        let dense = |matrix| Factor::with_structure(matrix, Structure::Dense);
        let colour = self.inverse.as_ref().unwrap_or(&self.vectors).as_ref();
        let factor = match step {
            Move::Whiten => dense(self.vectors.transpose())?,
            Move::WhitenTransposed => dense(self.vectors.as_ref())?,
            Move::Colour => dense(colour)?,
            Move::ColourSquared => dense(colour)?.squared()?,
        };
        Ok((Action::Multiply, factor))
    }

    fn log_det(&self, counts: &[f64]) -> f64 {
        counts.first().map_or(0.0, |count| count * self.log_det)
    }

    fn derivative(&self, counts: &[f64], fibres: &dyn Fibres) -> Result<Mat<f64>> {
        if super::has_many_fibres(self.size(), fibres) {
            return super::derivative_from_gram(self, counts, fibres);
        }
        let mut result = fibres.gram_of_solved()?;
        (0..self.size())
            .for_each(|j| result.col_as_slice_mut(j).iter_mut().for_each(|entry| *entry = -*entry));
        let roots = Vec::from_iter(counts.iter().map(|count| count.sqrt()));
        let root = matrix::map(self.vectors.as_ref(), |_, j, v| v * roots[j]);
        matrix::add_gram(result.as_mut(), 1.0, root.as_ref());
        Ok(matrix::mirrored(result))
    }

    fn spectra(&self) -> Option<[&[f64]; 2]> {
        Some([&self.values, &self.noise])
    }

    fn jitter(&self) -> f64 {
        self.jitter
    }

    fn transposed_whitener(&self, _: Cpu) -> Result<Mat<f64>> {
        Ok(self.vectors.clone())
    }

    fn factorization(&self) -> Result<Option<Factorization>> {
        let (vectors, values) = (self.vectors.clone(), self.values.clone());
        let against = self.inverse.clone().map(|inverse| (inverse, self.noise.clone()));
        Ok(Some(Factorization::Eigen { vectors, values, against }))
    }
}
