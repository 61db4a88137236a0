//! The product of factors, from which the other plans are made.

use std::sync::Arc;

use fmtgp::kron_core::{self, Factor, Jitter, Precision, Structure};
use pyo3::prelude::*;

use super::operator::{Modes, Step, share, with_scratch};
use super::{Cholesky, Eigen, Either, Operator, Output};
use crate::arrays::{self, Array, DTYPES, Number, Stored, dtype_name};
use crate::errors::{Blame, refuse};
use crate::threads;

pub(super) type Product = Either<kron_core::Kron<f64>, kron_core::Kron<f32>>;

/// `F₁ ⊗ … ⊗ Fₙ`, with each factor packed once. The last factor's index is the fastest, as in `numpy.kron`.
///
/// A factor is a matrix, or a vector for a diagonal one. The plan is float32 if all factors are, or if `dtype`
/// says so, and else float64. With a `dtype` of "float16" or "bfloat16", operands and results have that type, and
/// factors and arithmetic are float32. A bfloat16 result is float32 too, unless its operand is `ml_dtypes.bfloat16`.
#[pyclass(module = "fmtgp.kron", frozen, extends = Operator)]
pub(crate) struct Kron(pub(super) Product, pub(super) Precision);

pub(super) fn product_step<T: Stored>(plan: kron_core::Kron<T::Real>) -> Arc<dyn Step<T>> {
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

/// `plan` with its smallest factor times `scale`.
fn scaled<T: Number>(plan: &kron_core::Kron<T>, scale: f64) -> kron_core::Result<kron_core::Kron<T>> {
    let (mut factors, times) = (plan.factors().to_vec(), |value: &T| T::from_f64(scale * value.to_f64()));
    if let Some(least) = factors.iter_mut().min_by_key(|own| own.nrows().saturating_mul(own.ncols())) {
        *least = if matches!(least.structure(), Structure::Diagonal | Structure::Identity) {
            let diagonal = kron_core::Kron::from_factors([least.clone()])?.diagonal()?;
            Factor::diagonal(&Vec::from_iter(diagonal.iter().map(times)))?
        } else {
            Factor::new(least.to_mat()?.map(times).as_ref())?
        };
    }
    kron_core::Kron::from_factors(factors)
}

/// The members of a list of arrays, and the precision of a plan of them.
pub(super) fn listed<'py>(
    factors: &Bound<'py, PyAny>,
    argument: &str,
    dtype: Option<&Bound<'py, PyAny>>,
) -> PyResult<(Vec<Bound<'py, PyAny>>, Precision)> {
    let listed = factors.py().import("fmtgp._arrays")?.call_method1("factors", (factors, argument, dtype))?;
    let (members, name): (_, String) = listed.extract()?;
    Ok((members, DTYPES.iter().find(|own| own.1 == name).map_or(Precision::F64, |own| own.0)))
}

impl Kron {
    fn initializer(self) -> PyClassInitializer<Self> {
        let operator = stored!(&self.0, self.1, |plan| {
            Operator::new(modes(&self.0), [plan.clone(), plan.transpose()].map(product_step::<Own>))
        });
        PyClassInitializer::from(operator).add_subclass(self)
    }

    pub(super) fn wrap(py: Python<'_>, plan: Product, storage: Precision) -> PyResult<Bound<'_, Self>> {
        Bound::new(py, Self(plan, storage).initializer())
    }

    fn cubic_cost(&self) -> f64 {
        modes(&self.0)[0].cubic_cost()
    }
}

#[pymethods]
impl Kron {
    #[new]
    #[pyo3(signature = (factors, dtype = None))]
    fn new(factors: &Bound<PyAny>, dtype: Option<&Bound<PyAny>>) -> PyResult<PyClassInitializer<Self>> {
        let (py, (factors, storage)) = (factors.py(), listed(factors, "factors", dtype)?);
        let plan = match storage {
            Precision::F64 => Either::Double(pack(py, &factors)?),
            _ => Either::Single(pack(py, &factors)?),
        };
        Ok(Self(plan, storage).initializer())
    }

    fn __mul__<'py>(&self, scale: &Bound<'py, PyAny>) -> Output<'py> {
        let py = scale.py();
        if !scale.is_instance(&py.import("numbers")?.getattr("Real")?)? {
            return Ok(py.NotImplemented().into_bound(py));
        }
        let scale = scale.extract()?;
        let plan = mapped!(&self.0, |plan| {
            threads::run(py, self.cubic_cost(), |_| scaled(plan, scale))?.blame("the scalar")?
        });
        Ok(Self::wrap(py, plan, self.1)?.into_any())
    }

    fn __rmul__<'py>(&self, scale: &Bound<'py, PyAny>) -> Output<'py> {
        self.__mul__(scale)
    }

    /// Copies of the factors, as matrices.
    #[getter]
    fn factors<'py>(&self, py: Python<'py>) -> PyResult<Vec<Bound<'py, PyAny>>> {
        each!(&self.0, |plan| {
            let array = |factor: &Factor<Own>| arrays::matrix(py, factor.to_mat().blame("factors")?.as_ref());
            plan.factors().iter().map(array).collect()
        })
    }

    /// The transpose, which shares the factors.
    #[getter(T)]
    fn transpose<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, Self>> {
        Self::wrap(py, mapped!(&self.0, |plan| plan.transpose()), self.1)
    }

    /// The diagonal of a product of square factors.
    fn diagonal<'py>(&self, py: Python<'py>) -> Output<'py> {
        each!(&self.0, |plan| {
            let diagonal = threads::run(py, plan.nrows() as f64, |_| plan.diagonal())?;
            Ok(arrays::flat(py, diagonal.blame("factors")?))
        })
    }

    /// The sum of the diagonal.
    fn trace(&self) -> PyResult<f64> {
        each!(&self.0, |plan| plan.trace().blame("factors"))
    }

    /// The whole matrix, if it has at most 2²⁷ entries.
    fn to_dense<'py>(&self, py: Python<'py>) -> Output<'py> {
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
            let factorize = |_| match jitter {
                Some(limit) => plan.cholesky_with_jitter(Jitter::up_to(limit)),
                None => plan.cholesky(),
            };
            Arc::new(threads::run(py, self.cubic_cost(), factorize)?.blame(argument)?)
        });
        Cholesky::wrap(py, plan, modes(&self.0)[0].clone(), self.1)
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
        let (other, cost) = (other.map(|other| other.0.clone()), self.cubic_cost());
        let plan = match &other {
            None => {
                mapped!(&self.0, |plan| Arc::new(threads::run(py, cost, |_| plan.eigen())?.blame("factors")?))
            }
            Some(other) => mapped!(self.0.zip(other, "other")?, |(plan, other)| {
                Arc::new(threads::run(py, cost, |_| plan.generalized_eigen(other))?.blame("other")?)
            }),
        };
        let eigen =
            Eigen { plan, terms: (self.0.clone(), other), modes: modes(&self.0)[0].clone(), storage: self.1 };
        noise.map_or_else(|| eigen.clone().wrap(py), |noise| eigen.with_noise(py, noise))
    }

    fn __getnewargs__<'py>(&self, py: Python<'py>) -> PyResult<(Vec<Bound<'py, PyAny>>, &'static str)> {
        Ok((self.factors(py)?, dtype_name(self.1)))
    }
}

/// `(v₁ ⊗ … ⊗ vₙ) · x` for each vector of `x`: the prediction at one point of a grid.
#[pyfunction]
pub(crate) fn contract<'py>(vectors: &Bound<'py, PyAny>, x: &Bound<'py, PyAny>) -> Output<'py> {
    fn with<'py, T: Number>(vectors: &[Bound<'py, PyAny>], x: &Bound<'py, PyAny>) -> Output<'py> {
        let arrays = vectors.iter().map(|vector| Array::<T>::tensor(vector, "vectors"));
        let arrays = arrays.collect::<PyResult<Vec<_>>>()?;
        let vectors = arrays.iter().map(|array| array.vector("vectors")).collect::<PyResult<Vec<_>>>()?;
        let operand = Modes::new(vectors.iter().map(|vector| vector.len())).operand::<T>(x, "x")?;
        let (view, cost) = (operand.view(), operand.view().nrows() as f64 * operand.count() as f64);
        let values = threads::run(x.py(), cost, |_| kron_core::contract(&vectors, &view))?;
        operand.per_vector(x.py(), values.blame("vectors")?)
    }
    match listed(vectors, "vectors", None)? {
        (vectors, Precision::F32) => with::<f32>(&vectors, x),
        (vectors, _) => with::<f64>(&vectors, x),
    }
}
