//! The factors on a back end, where they act on tensors.

use std::sync::{Arc, OnceLock};

use faer::MatRef;
use kron_core::backend::{Backend, Cpu, Operator, Tensor};
use kron_core::{Power, Structure};

use super::{Factors, Shape};
use crate::Result;

pub(crate) type SharedBackend = Arc<dyn Backend<f64>>;

pub(crate) fn host() -> SharedBackend {
    Arc::new(Cpu::new())
}

/// The value of `cell`, made now if need be. Unlike `get_or_init`, it never waits for another thread,
/// which under work stealing could be waiting for this one.
pub(crate) fn cached<T>(cell: &OnceLock<T>, make: impl FnOnce() -> Result<T>) -> Result<&T> {
    match cell.get() {
        Some(value) => Ok(value),
        None => make().map(|value| cell.get_or_init(|| value)),
    }
}

/// A tensor on a back end, with its shape. It may hold several `copies` of that shape.
#[derive(Debug)]
pub(super) struct Resident {
    pub(super) tensor: Tensor<f64>,
    pub(super) shape: Shape,
    pub(super) copies: usize,
}

/// A dense matrix on a back end.
pub(super) struct Map {
    operator: Operator<f64>,
    rows: usize,
}

/// The covariance, factorised. Each factor is prepared when it is first needed.
#[derive(Debug)]
pub(crate) struct System {
    pub(crate) backend: SharedBackend,
    pub(crate) factors: Arc<Factors>,
    /// `W`, then `Wᵀ`, for each mode.
    operators: [[OnceLock<Operator<f64>>; 3]; 2],
}

impl System {
    pub(crate) fn new(backend: SharedBackend, factors: Arc<Factors>) -> Self {
        Self { backend, factors, operators: Default::default() }
    }

    pub(super) fn upload(&self, values: &[f64], shape: Shape) -> Result<Resident> {
        Ok(Resident { tensor: self.backend.upload(values)?, shape, copies: values.len() / shape.values() })
    }

    pub(super) fn download(&self, x: &Resident) -> Result<Vec<f64>> {
        Ok(self.backend.download(&x.tensor)?)
    }

    pub(super) fn duplicate(&self, x: &Resident) -> Result<Resident> {
        let mut tensor = self.backend.zeros(x.copies * x.shape.values())?;
        self.backend.copy(&x.tensor, &mut tensor)?;
        Ok(Resident { tensor, ..*x })
    }

    pub(super) fn map(&self, matrix: MatRef<'_, f64>) -> Result<Map> {
        Ok(Map { operator: self.backend.prepare(matrix, Structure::Dense)?, rows: matrix.nrows() })
    }

    /// `map` along `mode` of `x`.
    pub(super) fn multiply(&self, map: &Map, mode: usize, x: &Resident) -> Result<Resident> {
        self.product(&map.operator, map.rows, mode, x)
    }

    fn product(&self, operator: &Operator<f64>, rows: usize, mode: usize, x: &Resident) -> Result<Resident> {
        let shape = x.shape.resized(mode, rows);
        let mut tensor = self.backend.zeros(x.copies * shape.values())?;
        self.backend.product(operator, x.shape.mode(mode, x.copies)?, &x.tensor, &mut tensor)?;
        Ok(Resident { tensor, shape, copies: x.copies })
    }

    /// Applies `W` along `mode`.
    pub(super) fn whiten(&self, mode: usize, x: &mut Resident) -> Result<()> {
        self.apply(mode, false, x)
    }

    /// Applies `Wᵀ` along `mode`.
    pub(super) fn whiten_transposed(&self, mode: usize, x: &mut Resident) -> Result<()> {
        self.apply(mode, true, x)
    }

    fn apply(&self, mode: usize, transposed: bool, x: &mut Resident) -> Result<()> {
        let matrix = self.factors.matrix(mode);
        let triangular = matches!(*self.factors, Factors::Cholesky(_));
        let (matrix, structure) = match (triangular, transposed) {
            (true, false) => (matrix, Structure::Lower),
            (true, true) => (matrix.transpose(), Structure::Upper),
            (false, false) => (matrix.transpose(), Structure::Dense),
            (false, true) => (matrix, Structure::Dense),
        };
        let cell = &self.operators[usize::from(transposed)][mode];
        let operator = cached(cell, || Ok(self.backend.prepare(matrix, structure)?))?;
        if triangular {
            self.backend.solve(operator, x.shape.mode(mode, x.copies)?, &mut x.tensor)?;
        } else {
            *x = self.product(operator, matrix.nrows(), mode, x)?;
        }
        Ok(())
    }

    /// Multiplies by `Λ^power`.
    pub(super) fn scale(&self, power: Power, x: &mut Resident) -> Result<()> {
        if let Factors::Eigen(eigen) = &*self.factors {
            self.backend.scale(&eigen.spectrum()?, power, &mut x.tensor)?;
        }
        Ok(())
    }

    /// Overwrites `x` with `Λ^power (⊗W) x`.
    pub(super) fn whiten_all(&self, power: Power, x: &mut Resident) -> Result<()> {
        (0..3).try_for_each(|mode| self.whiten(mode, x))?;
        self.scale(power, x)
    }

    /// `K⁻¹ values`.
    pub(super) fn solve(&self, values: &[f64]) -> Result<Vec<f64>> {
        let mut x = self.upload(values, self.factors.shape())?;
        self.whiten_all(Power::MinusOne, &mut x)?;
        (0..3).try_for_each(|mode| self.whiten_transposed(mode, &mut x))?;
        self.download(&x)
    }

    /// `log |K|`.
    pub(super) fn log_det(&self) -> Result<f64> {
        let shape = self.factors.shape();
        let share = |mode: usize, log_det: f64| (shape.values() / shape.sizes()[mode]) as f64 * log_det;
        match &*self.factors {
            Factors::Cholesky(factors) => Ok((0..3).map(|mode| share(mode, factors[mode].log_det())).sum()),
            Factors::Eigen(eigen) => {
                // The tasks' V is not orthogonal: |V|⁻² = |A + D|.
                let total =
                    crate::linalg::Cholesky::new(crate::linalg::gram(eigen.task_colour.as_ref()).as_ref())?;
                Ok(self.backend.log_det(&eigen.spectrum()?)? + share(super::TASKS, total.log_det()))
            }
        }
    }

    /// `ln p(y)` of complete `values`.
    pub(crate) fn log_density(&self, values: &[f64]) -> Result<f64> {
        let mut x = self.upload(values, self.factors.shape())?;
        self.whiten_all(Power::MinusHalf, &mut x)?;
        Ok(log_density(self.backend.dot(&x.tensor, &x.tensor)?, self.log_det()?, values.len()))
    }
}

/// `ln N(y; 0, K)` of `count` values, from `yᵀK⁻¹y` and `log |K|`.
pub(super) fn log_density(quadratic: f64, log_det: f64, count: usize) -> f64 {
    -0.5 * (quadratic + log_det + count as f64 * std::f64::consts::TAU.ln())
}
