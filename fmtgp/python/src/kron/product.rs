//! The product of factors, from which the other plans are made.

use std::sync::Arc;

use fmtgp::kron_core::{self, Factor, Jitter};
use pyo3::prelude::*;

use super::operator::{Modes, Step, share, with_scratch};
use super::{Cholesky, Eigen, Either, Operator};
use crate::arrays::{self, Array, Number};
use crate::errors::{Blame, refuse};
use crate::threads;

pub(super) type Product = Either<kron_core::Kron<f64>, kron_core::Kron<f32>>;

/// `F₁ ⊗ … ⊗ Fₙ`, with each factor packed once. The last factor's index is the fastest, as in `numpy.kron`.
///
/// A factor is a matrix, or a vector for a diagonal one. The plan is float32 if all factors are, or if `dtype`
/// says so, and else float64.
#[pyclass(module = "fmtgp.kron", frozen, extends = Operator)]
pub(crate) struct Kron(pub(super) Product);

pub(super) fn product_step<T: Number>(plan: kron_core::Kron<T>) -> Arc<dyn Step<T>> {
    share(move |x, mut y, par| {
        with_scratch(plan.apply_scratch(&x, &y, par), |stack| plan.apply_into(&x, &mut y, par, stack))
    })
}

pub(super) fn modes(plan: &Product) -> [Modes; 2] {
    each!(plan, |plan| [Factor::nrows, Factor::ncols].map(|size| Modes::new(plan.factors().iter().map(size))))
}

fn pack<T: Number>(py: Python<'_>, factors: &[Bound<'_, PyAny>]) -> PyResult<kron_core::Kron<T>> {
    let factor = |(at, factor)| {
        let argument = format!("factors[{at}]");
        let array = Array::<T>::columns(factor, &argument, None)?;
        let factor = match array.shape() {
            [_] => Factor::diagonal(array.values()),
            _ => {
                let matrix = array.matrix(&argument)?;
                threads::run(py, array.values().len() as f64, |_| Factor::new(matrix))?
            }
        };
        factor.map_err(|error| match error {
            kron_core::Error::NonFinite { row, column, .. } => {
                refuse(&argument, format!("it is not finite at row {row}, column {column}"))
            }
            other => Err::<(), _>(other).blame(&argument).unwrap_err(),
        })
    };
    let factors = factors.iter().enumerate().map(factor).collect::<PyResult<Vec<_>>>()?;
    let cost = factors.iter().map(|factor| factor.nrows() as f64 * factor.ncols() as f64).sum();
    threads::run(py, cost, |_| kron_core::Kron::from_factors(factors))?.blame("factors")
}

/// The members of a list of arrays, and whether they are to be float32.
pub(super) fn listed<'py>(
    factors: &Bound<'py, PyAny>,
    argument: &str,
    dtype: Option<&Bound<'py, PyAny>>,
) -> PyResult<(Vec<Bound<'py, PyAny>>, bool)> {
    factors.py().import("fmtgp._arrays")?.call_method1("factors", (factors, argument, dtype))?.extract()
}

impl Kron {
    fn initializer(plan: Product) -> PyClassInitializer<Self> {
        let [rows, columns] = modes(&plan);
        let steps = mapped!(&plan, |plan| [plan.clone(), plan.transpose()].map(product_step));
        PyClassInitializer::from(Operator { rows, columns, steps }).add_subclass(Self(plan))
    }

    pub(super) fn wrap(py: Python<'_>, plan: Product) -> PyResult<Bound<'_, Self>> {
        Bound::new(py, Self::initializer(plan))
    }

    fn cubic_cost(&self) -> f64 {
        modes(&self.0)[0].cubic_cost()
    }
}

#[pymethods]
impl Kron {
    #[new]
    #[pyo3(signature = (factors, dtype = None))]
    fn new(
        factors: &Bound<'_, PyAny>,
        dtype: Option<&Bound<'_, PyAny>>,
    ) -> PyResult<PyClassInitializer<Self>> {
        let (py, (factors, single)) = (factors.py(), listed(factors, "factors", dtype)?);
        Ok(Self::initializer(if single {
            Either::Single(pack(py, &factors)?)
        } else {
            Either::Double(pack(py, &factors)?)
        }))
    }

    /// Copies of the factors, as matrices.
    #[getter]
    fn factors<'py>(&self, py: Python<'py>) -> PyResult<Vec<Bound<'py, PyAny>>> {
        each!(&self.0, |plan| plan
            .factors()
            .iter()
            .map(|factor| arrays::matrix(py, factor.to_mat().blame("factors")?.as_ref()))
            .collect())
    }

    /// The transpose, which shares the factors.
    #[getter(T)]
    fn transpose<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, Self>> {
        Self::wrap(py, mapped!(&self.0, |plan| plan.transpose()))
    }

    /// The diagonal of a product of square factors.
    fn diagonal<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        each!(&self.0, |plan| Ok(arrays::flat(
            py,
            threads::run(py, plan.nrows() as f64, |_| plan.diagonal())?.blame("factors")?
        )))
    }

    /// The sum of the diagonal.
    fn trace(&self) -> PyResult<f64> {
        each!(&self.0, |plan| plan.trace().blame("factors"))
    }

    /// The whole matrix, if it has at most 2²⁷ entries.
    fn to_dense<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        each!(&self.0, |plan| arrays::matrix(
            py,
            threads::run(py, f64::INFINITY, |_| plan.to_dense())?.blame("factors")?.as_ref()
        ))
    }

    /// Factorise each factor, which must be symmetric and positive definite.
    ///
    /// A factor that fails may have up to `jitter` times its mean diagonal entry added to its diagonal.
    #[pyo3(signature = (jitter = None))]
    fn cholesky<'py>(&self, py: Python<'py>, jitter: Option<f64>) -> PyResult<Bound<'py, Cholesky>> {
        let argument = if jitter.is_some() { "jitter" } else { "factors" };
        let plan = mapped!(&self.0, |plan| {
            let factorize = |_| {
                jitter
                    .map_or_else(|| plan.cholesky(), |limit| plan.cholesky_with_jitter(Jitter::up_to(limit)))
            };
            Arc::new(threads::run(py, self.cubic_cost(), factorize)?.blame(argument)?)
        });
        Cholesky::wrap(py, plan, modes(&self.0)[0].clone())
    }

    /// Diagonalise `self + noise · other`, of symmetric positive semidefinite factors.
    ///
    /// `other` is the identity unless it is given. `noise` is then 0 by default, and else 1.
    #[pyo3(signature = (noise = None, other = None))]
    fn eigen<'py>(
        &self,
        py: Python<'py>,
        noise: Option<f64>,
        other: Option<PyRef<'py, Self>>,
    ) -> PyResult<Bound<'py, Eigen>> {
        let other = other.map(|other| other.0.clone());
        let plan = match &other {
            None => mapped!(&self.0, |plan| Arc::new(
                threads::run(py, self.cubic_cost(), |_| plan.eigen())?.blame("factors")?
            )),
            Some(other) => mapped!(self.0.zip(other, "other")?, |(plan, other)| {
                Arc::new(
                    threads::run(py, self.cubic_cost(), |_| plan.generalized_eigen(other))?.blame("other")?,
                )
            }),
        };
        let eigen = Eigen { plan, terms: (self.0.clone(), other), modes: modes(&self.0)[0].clone() };
        noise.map_or_else(|| eigen.clone().wrap(py), |noise| eigen.with_noise(py, noise))
    }

    fn __getnewargs__<'py>(&self, py: Python<'py>) -> PyResult<(Vec<Bound<'py, PyAny>>,)> {
        Ok((self.factors(py)?,))
    }
}

/// `(v₁ ⊗ … ⊗ vₙ) · x` for each vector of `x`: the prediction at one point of a grid.
#[pyfunction]
pub(crate) fn contract<'py>(
    vectors: &Bound<'py, PyAny>,
    x: &Bound<'py, PyAny>,
) -> PyResult<Bound<'py, PyAny>> {
    fn with<'py, T: Number>(
        vectors: &[Bound<'py, PyAny>],
        x: &Bound<'py, PyAny>,
    ) -> PyResult<Bound<'py, PyAny>> {
        let arrays = vectors
            .iter()
            .map(|vector| Array::<T>::tensor(vector, "vectors"))
            .collect::<PyResult<Vec<_>>>()?;
        let vectors = arrays.iter().map(|array| array.vector("vectors")).collect::<PyResult<Vec<_>>>()?;
        let operand = Modes::new(vectors.iter().map(|vector| vector.len())).operand::<T>(x, "x")?;
        let (view, cost) = (operand.view(), operand.view().nrows() as f64 * operand.count() as f64);
        let values = threads::run(x.py(), cost, |_| kron_core::contract(&vectors, &view))?;
        operand.per_vector(x.py(), values.blame("vectors")?)
    }
    match listed(vectors, "vectors", None)? {
        (vectors, true) => with::<f32>(&vectors, x),
        (vectors, false) => with::<f64>(&vectors, x),
    }
}
