//! The plan for factors of any structure, with noise and missing values.

use std::collections::BTreeSet;
use std::sync::Arc;

use fmtgp::faer::{Mat, MatMut, MatRef, Par};
use fmtgp::kron_core::backend::Cpu;
use fmtgp::kron_core::{self, Covariance, Derivatives, Pattern, Precision, Resident, Solver as Plan};
use pyo3::IntoPyObjectExt;
use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;
use pyo3::types::IntoPyDict;

use super::covariance::{Given, Matrix, Noise};
use super::factorized::mask;
use super::operator::{Modes, map, share};
use super::product::listed;
use super::{Either, Gradient, Operator, Out, Output, Posterior};
use crate::arrays::{self, Array, Number};
use crate::errors::{Blame, refuse, warn};
use crate::threads;

/// `M`, the covariance of the observed values of `K₁ ⊗ … ⊗ Kₙ + noise`, factorised. As an operator it is `M`.
///
/// A factor is a symmetric matrix, or its lower triangle; a vector, for a diagonal one; an integer, for the identity of
/// that size; or a `StateSpace`. `noise` is a variance, or one for each index of `noise_mode`. In a dictionary of those
/// by mode, the variance of a value is the product of its indices' variances.
///
/// `observed` is an array of booleans. Tensors keep the full grid's shape, and what they hold elsewhere is never read.
/// Without noise, runs that stop early and other nested sets cost nothing. Other holes are exact up to `exact_limit`
/// of them, and past it there is a warning. A dense factor that fails may gain up to `jitter` times its diagonal.
#[pyclass(module = "fmtgp.kron", frozen, extends = Operator)]
pub(crate) struct Solver {
    plan: Either<Plan<f64>, Plan<f32>>,
    matrix: Matrix,
    most_jitter: f64,
}

/// The vectors of `x`, one after another.
fn upload<T: Number>(plan: &Plan<T>, x: MatRef<'_, T>) -> kron_core::Result<Resident<T>> {
    match x.col_iter().next().filter(|_| x.ncols() == 1).and_then(|only| only.try_as_col_major()) {
        Some(only) => plan.upload(only.as_slice()),
        None => plan.upload(&Vec::from_iter(x.col_iter().flat_map(|vector| vector.iter().copied()))),
    }
}

/// A call of the plan as a `Step`.
fn step<T: Number>(
    plan: &Plan<T>,
    call: fn(&Plan<T>, &Resident<T>) -> kron_core::Result<Resident<T>>,
) -> impl Fn(MatRef<'_, T>, MatMut<'_, T>, Par) -> kron_core::Result<()> + Send + Sync + use<T> {
    let plan = plan.clone();
    move |x, mut y, _| {
        if x.ncols() > 0 {
            let image = call(&plan, &upload(&plan, x)?)?.to_vec()?;
            y.copy_from(MatRef::from_column_major_slice(&image, x.nrows(), x.ncols()));
        }
        Ok(())
    }
}

impl Solver {
    fn initializer(self, py: Python<'_>) -> PyResult<PyClassInitializer<Self>> {
        if self.holes() > 0 && !self.is_exact(py)? {
            let notice = "the holes are too many to be exact, so solves are iterative, `log_det` is an upper bound, and \
                          gradients and variances are estimates; a larger `exact_limit` costs the cube of their number";
            warn(py, vec![notice.into()])?;
        }
        let Self { plan, matrix, .. } = &self;
        let operator =
            each!(plan, |plan| Operator::symmetric(&matrix.modes, matrix.step::<Own>(plan.jitter())));
        Ok(PyClassInitializer::from(operator).add_subclass(self))
    }

    fn gradient_of(&self, py: Python<'_>, derivatives: &Derivatives) -> PyResult<Gradient> {
        let factor = |(slopes, given): (&Mat<f64>, &Arc<Given>)| match **given {
            Given::Dense(_) => Ok(arrays::matrix(py, slopes.as_ref())?.unbind()),
            _ => {
                Ok(arrays::flat(py, slopes.col_iter().flat_map(|own| own.iter().copied()).collect()).unbind())
            }
        };
        let factors = derivatives.factors().iter().zip(&self.matrix.factors).map(factor);
        let by_noise = |noise: &Noise| match derivatives.noise_variances(noise.mode) {
            slopes if noise.is_constant => slopes.iter().sum::<f64>().into_py_any(py),
            slopes => Ok(arrays::flat(py, slopes).unbind()),
        };
        let noise = match &self.matrix.noise[..] {
            [] => py.None(),
            [only] if !only.is_keyed => by_noise(only)?,
            all => {
                let items =
                    all.iter().map(|own| Ok((own.mode, by_noise(own)?))).collect::<PyResult<Vec<_>>>()?;
                items.into_py_dict(py)?.into_any().unbind()
            }
        };
        let (value, factors) = (derivatives.value(), factors.collect::<PyResult<_>>()?);
        Ok(Gradient { value, factors, other_factors: Vec::new(), noise })
    }

    /// That of a pass over the tensor, and of factorising the factors and the holes.
    fn cost(&self) -> f64 {
        let modes = &self.matrix.modes;
        modes.cost() + modes.cubic_cost() + (self.holes() as f64).powi(3)
    }
}

impl Matrix {
    fn noise(&self) -> Vec<kron_core::Noise<'_>> {
        self.noise.iter().map(|noise| (noise.mode, &*noise.variances)).collect()
    }

    fn factorize<T: Number>(&self, jitter: f64, exact_limit: usize) -> kron_core::Result<Plan<T>> {
        let factors = Vec::from_iter(self.factors.iter().map(|factor| factor.covariance(jitter)));
        let (sizes, sortable) =
            (&self.modes.sizes, Vec::from_iter(factors.iter().map(Covariance::is_sortable)));
        let pattern = match &self.observed {
            Some(observed) => Pattern::staircase(sizes, observed, &sortable)?,
            None => Pattern::complete(sizes)?,
        };
        let pattern = pattern.with_exact_limit(exact_limit);
        Plan::with_separable_noise(Arc::new(Cpu::new()), &pattern, &factors, &self.noise())
    }
}

#[pymethods]
impl Solver {
    #[new]
    #[pyo3(signature = (factors, *, observed = None, noise = None, noise_mode = 0, jitter = 0.0, exact_limit = 4096, dtype = None))]
    fn new(
        factors: &Bound<'_, PyAny>,
        observed: Option<&Bound<'_, PyAny>>,
        noise: Option<&Bound<'_, PyAny>>,
        #[pyo3(from_py_with = arrays::index)] noise_mode: usize,
        jitter: f64,
        #[pyo3(from_py_with = arrays::index)] exact_limit: usize,
        dtype: Option<&Bound<'_, PyAny>>,
    ) -> PyResult<PyClassInitializer<Self>> {
        let (py, (factors, precision)) = (factors.py(), listed(factors, "factors", dtype)?);
        if !matches!(precision, Precision::F64 | Precision::F32) {
            let reason = "`dtype` must be float64 or float32; only `Kron` has the half types";
            return Err(PyTypeError::new_err(reason));
        }
        let factors =
            factors.iter().zip(0..).map(|(own, at)| Given::new(own, at)).collect::<PyResult<Vec<_>>>()?;
        let modes = Modes::new(factors.iter().map(|factor| factor.covariance(0.0).size()));
        let observed = observed.map(|observed| mask(observed, &modes).map(Arc::from)).transpose()?;
        let noise = noise.map_or(Ok(Vec::new()), |noise| Noise::all(noise, noise_mode, &modes))?;
        let (cost, matrix) = (modes.cost() + modes.cubic_cost(), Matrix { modes, factors, noise, observed });
        let factorize = |_| match precision {
            Precision::F32 => matrix.factorize(jitter, exact_limit).map(Either::Single),
            _ => matrix.factorize(jitter, exact_limit).map(Either::Double),
        };
        let plan = threads::run(py, cost, factorize)?.blame("factors`, `noise` or `jitter")?;
        Self { plan, matrix, most_jitter: jitter }.initializer(py)
    }

    /// The plan for other factors or another noise, as a step of a fit needs it. What is None is not factorised again.
    #[pyo3(signature = (factors, noise = None))]
    fn with_factors<'py>(
        &self,
        py: Python<'py>,
        factors: Vec<Option<Bound<'py, PyAny>>>,
        noise: Option<&Bound<'py, PyAny>>,
    ) -> PyResult<Bound<'py, Self>> {
        let mut matrix = self.matrix.clone();
        if factors.len() != matrix.factors.len() {
            let reason = format!("give {}, with None for those that stay", matrix.factors.len());
            return Err(refuse("factors", reason));
        }
        for (at, factor) in factors.iter().enumerate().filter_map(|(at, own)| Some((at, own.as_ref()?))) {
            matrix.factors[at] = Given::new(factor, at)?;
        }
        if let Some(noise) = noise {
            let noisy = |all: &[Noise]| BTreeSet::from_iter(all.iter().map(|own| own.mode));
            let absent = || refuse("noise", "this plan has none; make a new `Solver`");
            let first = matrix.noise.first().ok_or_else(absent)?;
            matrix.noise = Noise::all(noise, first.mode, &matrix.modes)?;
            if noisy(&matrix.noise) != noisy(&self.matrix.noise) {
                let reason = format!("this plan has it in the modes {:?}", noisy(&self.matrix.noise));
                return Err(refuse("noise", reason));
            }
        }
        let changed = |at: usize| factors[at].is_some() || matrix.noise.iter().any(|own| own.mode == at);
        let covariance = |at| changed(at).then(|| matrix.factors[at].covariance(self.most_jitter));
        let new = Vec::from_iter((0..factors.len()).map(covariance));
        let mut plan = self.plan.clone();
        let refill = |_| each!(&mut plan, |plan| plan.refill_separable(&new, &matrix.noise()));
        threads::run(py, self.cost(), refill)?.blame("factors` or `noise")?;
        drop(new);
        Bound::new(py, Self { plan, matrix, ..*self }.initializer(py)?)
    }

    /// The method that was chosen, by its cost: "cholesky", "eigen", "tridiagonal" or "filters".
    #[getter]
    fn plan(&self) -> String {
        each!(&self.plan, |plan| plan.plan().to_string())
    }

    /// The share of its diagonal that rounding made the block of the holes need.
    fn hole_jitter(&self, py: Python<'_>) -> PyResult<f64> {
        threads::run(py, self.cost(), |_| each!(&self.plan, |plan| plan.hole_jitter()))?.blame("observed")
    }

    /// The number of missing values that lie outside a staircase.
    #[getter]
    fn holes(&self) -> usize {
        each!(&self.plan, |plan| plan.pattern().holes())
    }

    /// The share of each factor's diagonal that was added to it.
    #[getter]
    fn jitter(&self) -> Vec<f64> {
        each!(&self.plan, |plan| plan.jitter())
    }

    /// Whether the holes are within `exact_limit`. If not, `log_det` is an upper bound, and gradients and variances
    /// are estimates.
    fn is_exact(&self, py: Python<'_>) -> PyResult<bool> {
        threads::run(py, self.cost(), |_| each!(&self.plan, |plan| plan.is_exact()))?.blame("observed")
    }

    /// `ln |M|`.
    fn log_det(&self, py: Python<'_>) -> PyResult<f64> {
        threads::run(py, self.cost(), |_| each!(&self.plan, |plan| plan.log_det()))?.blame("factors")
    }

    /// `M⁻¹ y`, which is zero where values are missing.
    #[pyo3(signature = (y, *, out = None))]
    fn solve<'py>(&self, y: &Bound<'py, PyAny>, out: Out<'_, 'py>) -> Output<'py> {
        each!(&self.plan, |plan| map(y, "y", [&self.matrix.modes; 2], out, step(plan, Plan::solve)))
    }

    /// Independent values of unit variance, if `y` has covariance `M`. Their squared norm is `yᵀM⁻¹y`.
    #[pyo3(signature = (y, *, out = None))]
    fn whiten<'py>(&self, y: &Bound<'py, PyAny>, out: Out<'_, 'py>) -> Output<'py> {
        each!(&self.plan, |plan| map(y, "y", [&self.matrix.modes; 2], out, step(plan, Plan::whiten)))
    }

    /// Undoes `whiten`. For standard normal `x`, this is a sample with covariance `M` that covers the whole grid.
    #[pyo3(signature = (x, *, out = None))]
    fn colour<'py>(&self, x: &Bound<'py, PyAny>, out: Out<'_, 'py>) -> Output<'py> {
        each!(&self.plan, |plan| map(x, "x", [&self.matrix.modes; 2], out, step(plan, Plan::colour)))
    }

    /// `M⁻¹` as an operator, such as a preconditioner for SciPy.
    #[getter]
    fn inverse(&self) -> Operator {
        each!(&self.plan, |plan| Operator::symmetric(&self.matrix.modes, share(step(plan, Plan::solve))))
    }

    /// `ln|M| + yᵀM⁻¹y`, summed over the vectors of `y`, with its derivatives by each factor and by the noise.
    fn gradient(&self, y: &Bound<'_, PyAny>) -> PyResult<Gradient> {
        let derivatives = each!(&self.plan, |plan| {
            let operand = self.matrix.modes.operand(y, "y")?;
            let (view, cost) = (operand.view(), operand.count() as f64 * self.cost());
            threads::run(y.py(), cost, |_| plan.gradient(&upload(plan, view)?))?
        });
        self.gradient_of(y.py(), &derivatives.blame("y")?)
    }

    /// `cross · K⁻¹` for the factor `K` of `mode`: the weights that krige values along it to the rows of `cross`.
    fn kriging_weights<'py>(
        &self,
        #[pyo3(from_py_with = arrays::index)] mode: usize,
        cross: &Bound<'py, PyAny>,
    ) -> Output<'py> {
        self.matrix.modes.side(mode, "mode")?;
        let (py, array) = (cross.py(), Array::<f64>::columns(cross, "cross", None)?);
        let cross = array.matrix("cross")?;
        let weights = |_| each!(&self.plan, |plan| plan.kriging_weights(mode, cross));
        arrays::matrix(py, threads::run(py, self.cost(), weights)?.blame("cross")?.as_ref())
    }

    /// The Gaussian process, given the observed values of the tensor `y`. Several tensors give a list, with one for each.
    fn condition<'py>(&self, y: &Bound<'py, PyAny>) -> Output<'py> {
        let py = y.py();
        let posteriors = mapped!(&self.plan, |plan| {
            let operand = self.matrix.modes.operand(y, "y")?;
            let (view, cost) = (operand.view(), operand.count() as f64 * self.cost());
            let condition = |at| Ok(Arc::new(plan.condition(&upload(plan, view.subcols(at, 1))?)?));
            let all = |_| (0..view.ncols()).map(condition).collect::<kron_core::Result<Vec<_>>>();
            threads::run(py, cost, all)?.blame("y")?
        });
        let wrap = |plan| Posterior { plan, modes: self.matrix.modes.clone(), cost: self.cost() };
        let mut posteriors = match posteriors {
            Either::Double(all) => Vec::from_iter(all.into_iter().map(Either::Double).map(wrap)),
            Either::Single(all) => Vec::from_iter(all.into_iter().map(Either::Single).map(wrap)),
        };
        match posteriors.len() {
            1 => posteriors.remove(0).into_bound_py_any(py),
            _ => posteriors.into_bound_py_any(py),
        }
    }
}
