//! The Cholesky factorisation of a dense matrix.

use std::sync::OnceLock;

use faer::{Mat, MatMut, MatRef};

use super::{Basis, Factorization, Fibres, Move, Setting, Step, matrix, rounding};
use crate::backend::Cpu;
use crate::kernel::triangle;
use crate::mode::chain::Action;
use crate::{Error, Factor, Result, Structure, size};

/// A Cholesky factor `L`, with `L Lᵀ = M + jitter · diag(M)`.
#[derive(Clone, Debug)]
pub struct Cholesky {
    lower: Factor<f64>,
    upper: OnceLock<Factor<f64>>,
    jitter: f64,
    /// Where its own solves run.
    host: Cpu,
}

impl Cholesky {
    /// The most jitter that a model asks for, and reports.
    pub const JITTER: f64 = 0.1;

    /// Factorises the lower triangle of `matrix`, which may be singular, but not indefinite beyond its rounding.
    pub fn new(matrix: MatRef<'_, f64>) -> Result<Self> {
        Self::within_rounding(matrix, Setting::on(Cpu::new()))
    }

    /// The largest eigenvalue is at most the trace, and the next power of ten at most ten times the need.
    pub(crate) fn within_rounding(matrix: MatRef<'_, f64>, setting: Setting<'_>) -> Result<Self> {
        let size = matrix.nrows();
        Self::on_ladder(matrix, 10.0 * size as f64 * rounding::share(size, setting.epsilon), setting)
    }

    /// Factorises with the least jitter that works, among zero and the powers of ten up to `limit`.
    pub fn with_jitter(matrix: MatRef<'_, f64>, limit: f64) -> Result<Self> {
        Self::on_ladder(matrix, limit, Setting::on(Cpu::new()))
    }

    pub(super) fn on_ladder(matrix: MatRef<'_, f64>, limit: f64, setting: Setting<'_>) -> Result<Self> {
        let least = ((matrix.nrows() as f64 * f64::EPSILON).log10().ceil() as i32).max(-16);
        let ladder = (least..0).map(|power| 10_f64.powi(power)).take_while(|&jitter| jitter <= limit);
        rounding::with_least_jitter(ladder, |jitter| {
            let result = Self::attempt(matrix, jitter, Mat::new().as_ref(), setting);
            result.or_else(|error| Structure::Lower.check(matrix).and(Err(error)))
        })
    }

    /// Factorises at this `jitter`, where the first rows of the factor may be `known`. A pivot that is lost in
    /// rounding fails, since a solve with it would return noise.
    pub(super) fn attempt(
        matrix: MatRef<'_, f64>,
        jitter: f64,
        known: MatRef<'_, f64>,
        setting: Setting<'_>,
    ) -> Result<Self> {
        let ((rows, columns), host) = (matrix.shape(), setting.host);
        if rows != columns {
            return Err(Error::NotSquare { factor: 0, rows, columns });
        }
        let diagonal = || (0..rows).map(|i| matrix[(i, i)]);
        let largest = diagonal().fold(f64::MIN_POSITIVE.sqrt(), f64::max);
        let scales = || diagonal().map(|entry| if entry > 0.0 { entry } else { largest });
        let shares = |share: f64| Vec::from_iter(scales().map(|scale| share * scale));
        let (added, floors) = (shares(jitter), shares(rows as f64 * f64::EPSILON));
        let failed = |pivot| Error::NotPositiveDefinite { factor: 0, pivot };
        if jitter == 0.0
            && known.nrows() == 0
            && let Some(lower) = (setting.accelerator)(matrix)?
        {
            let is_sound = |&i: &usize| lower[(i, i)] > floors[i].sqrt() && lower[(i, i)].is_finite();
            (0..rows).find(|i| !is_sound(i)).map_or(Ok(()), |i| Err(failed(i)))?;
            return Ok(Self { host, ..Self::from_lower(lower.as_ref(), 0.0)? });
        }
        let lower = triangle::factorize(matrix, [&added, &floors], known, host)?.map_err(failed)?;
        Ok(Self { host, ..Self::from_factor(Factor::from_packed(lower), jitter) })
    }

    /// The factor whose `L` is the lower triangle of `lower`.
    pub fn from_lower(lower: MatRef<'_, f64>, jitter: f64) -> Result<Self> {
        let lower = Factor::with_structure(lower, Structure::Lower)?;
        lower.check_solvable()?;
        Ok(Self::from_factor(lower, jitter))
    }

    /// `lower` is a packed triangle that is not singular.
    pub(super) fn from_factor(lower: Factor<f64>, jitter: f64) -> Self {
        Self { lower, upper: OnceLock::new(), jitter, host: Cpu::new() }
    }

    fn upper(&self) -> Result<&Factor<f64>> {
        size::cached(&self.upper, || self.lower.transposed())
    }

    /// `L`, zero above the diagonal.
    pub fn lower(&self) -> Result<Mat<f64>> {
        self.lower.to_mat()
    }

    /// `ln |M|`.
    pub fn log_det(&self) -> f64 {
        2.0 * self.lower.diagonal_entries().map(|pivot| pivot.abs().ln()).sum::<f64>()
    }

    /// Overwrites `columns` with `L⁻¹ columns`.
    pub fn solve_lower(&self, columns: MatMut<'_, f64>) -> Result<()> {
        matrix::apply(&(Action::Solve, self.lower.clone()), columns, self.host)
    }

    /// Overwrites `columns` with `L⁻ᵀ columns`.
    pub fn solve_upper(&self, columns: MatMut<'_, f64>) -> Result<()> {
        matrix::apply(&(Action::Solve, self.upper()?.clone()), columns, self.host)
    }

    /// Overwrites `columns` with `M⁻¹ columns`.
    pub fn solve(&self, mut columns: MatMut<'_, f64>) -> Result<()> {
        self.solve_lower(columns.as_mut())?;
        self.solve_upper(columns)
    }

    /// `M⁻¹`.
    pub fn inverse(&self) -> Result<Mat<f64>> {
        self.inverse_less(&vec![1.0; self.size()], size::zero_matrix(self.size(), self.size())?, self.host)
    }

    /// `L⁻ᵀ diag(weights) L⁻¹ − matrix`, for a symmetric `matrix`.
    fn inverse_less(&self, weights: &[f64], mut matrix: Mat<f64>, host: Cpu) -> Result<Mat<f64>> {
        if let Some((lower, upper)) = self.lower.packed().zip(self.upper()?.packed()) {
            triangle::invert(lower, Some((upper, weights)), matrix.as_mut(), host)?;
        }
        crate::kernel::mirror(matrix.as_mut().transpose_mut());
        Ok(matrix)
    }
}

impl Basis for Cholesky {
    fn size(&self) -> usize {
        self.lower.nrows()
    }

    fn step(&self, step: Move) -> Result<Step> {
        step.with_lower(&self.lower, || self.upper().cloned())
    }

    fn log_det(&self, counts: &[f64]) -> f64 {
        super::triangle_log_det(&self.lower, counts)
    }

    fn derivative(&self, counts: &[f64], fibres: &dyn Fibres) -> Result<Mat<f64>> {
        if super::has_many_fibres(self.size(), fibres) {
            return super::derivative_from_gram(self, counts, fibres);
        }
        let data = fibres.gram_of_solved()?;
        match fibres.inverse(counts)? {
            Some(lower) => Ok(matrix::map(data.as_ref(), |i, j, data| lower[(i.max(j), i.min(j))] - data)),
            None => self.inverse_less(counts, data, fibres.host()),
        }
    }

    fn transposed_whitener(&self, host: Cpu) -> Result<Mat<f64>> {
        let mut result = size::zero_matrix(self.size(), self.size())?;
        self.lower.packed().map_or(Ok(()), |lower| triangle::invert(lower, None, result.as_mut(), host))?;
        Ok(result)
    }

    fn jitter(&self) -> f64 {
        self.jitter
    }

    fn factorization(&self) -> Result<Option<Factorization>> {
        Ok(Some(Factorization::Cholesky { lower: self.lower()?, jitter: self.jitter }))
    }
}
