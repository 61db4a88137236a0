//! The plans that solve: Cholesky factors, eigendecompositions, and grids with holes.

use std::sync::Arc;

use fmtgp::faer::{Mat, MatRef, unzip, zip};
use fmtgp::kron_core::{self, Element, Precision};
use numpy::PyReadonlyArray1;
use pyo3::prelude::*;

use super::operator::{Modes, Step, map, share, with_scratch};
use super::product::{Product, modes, product_step};
use super::{Either, Kron, Operator, Out, Output};
use crate::arrays::{self, Array, Number, Stored};
use crate::errors::Blame;
use crate::threads;

/// The value and the derivatives of `ln|M| + yᵀM⁻¹y`, summed over the vectors `y`.
#[pyclass(module = "fmtgp.kron", frozen, get_all)]
pub(crate) struct Gradient {
    /// Twice the negative log likelihood, up to a constant.
    pub(super) value: f64,
    /// The derivative by each entry of each factor, as symmetric matrices. A factor of a `Solver` that is no
    /// matrix has a vector.
    pub(super) factors: Vec<Py<PyAny>>,
    /// The same for `other` of `Kron.eigen`.
    pub(super) other_factors: Vec<Py<PyAny>>,
    /// The derivative by the noise variance, or by each of them, in the form that it was given. None for a `Solver`
    /// with no noise.
    pub(super) noise: Py<PyAny>,
}

impl Gradient {
    fn new<T: Number>(py: Python<'_>, gradient: &kron_core::Gradient<T>) -> PyResult<Self> {
        let array = |matrix: &Mat<T>| Ok(arrays::matrix(py, matrix.as_ref())?.unbind());
        let all = |matrices: &[Mat<T>]| matrices.iter().map(array).collect::<PyResult<_>>();
        let (factors, other_factors) = (all(gradient.factors())?, all(gradient.other_factors())?);
        let noise = gradient.noise().into_pyobject(py)?.into_any().unbind();
        Ok(Self { value: gradient.value(), factors, other_factors, noise })
    }
}

/// The methods of a class with `plan` and `modes`: its `own`, its square `maps`, and those that every solver has.
macro_rules! solver_methods {
    ($class:ident, maps { $($(#[$doc:meta])* $name:ident($x:ident) = $call:ident, $scratch:ident;)* } own { $($own:tt)* }) => {
        #[pymethods]
        impl $class {
            $($own)*

            $($(#[$doc])*
            #[pyo3(signature = ($x, *, out = None))]
            fn $name<'py>(&self, $x: &Bound<'py, PyAny>, out: Out<'_, 'py>) -> Output<'py> {
                stored!(&self.plan, self.storage, |plan| map($x, stringify!($x), [&self.modes; 2], out, in_place!(plan, $call, $scratch)))
            })*

            /// `yᵀ M⁻¹ y` for each vector of `y`, summed in float64.
            fn quadratic_form<'py>(&self, y: &Bound<'py, PyAny>) -> Output<'py> {
                each!(&self.plan, |plan| {
                    let operand = self.modes.operand::<Own>(y, "y")?;
                    let (view, cost) = (operand.view(), operand.count() as f64 * self.modes.cost());
                    let values = threads::run(y.py(), cost, |_| plan.quadratic_form(&view))?;
                    operand.per_vector(y.py(), values.blame("y")?)
                })
            }

            /// `ln|M| + yᵀM⁻¹y`, summed over the vectors of `y`, with its derivatives by each factor and by the noise.
            fn gradient(&self, y: &Bound<'_, PyAny>) -> PyResult<Gradient> {
                each!(&self.plan, |plan| {
                    let (operand, mut gradient) = (self.modes.operand::<Own>(y, "y")?, kron_core::Gradient::default());
                    let (view, cost) = (operand.view(), operand.count() as f64 * self.modes.cost() + self.modes.cubic_cost());
                    let fill = |par| with_scratch(plan.gradient_scratch(&view, par), |stack| plan.gradient_into(&view, &mut gradient, par, stack));
                    threads::run(y.py(), cost, fill)?.blame("y")?;
                    Gradient::new(y.py(), &gradient)
                })
            }

            /// The diagonal of `M⁻¹`.
            fn inverse_diagonal<'py>(&self, py: Python<'py>) -> Output<'py> {
                let cost = self.modes.cost() + self.modes.cubic_cost();
                each!(&self.plan, |plan| Ok(arrays::flat(py, threads::run(py, cost, |_| plan.inverse_diagonal())?.blame("factors")?)))
            }

            /// The variances at a grid of new points: `prior − diag(C M⁻¹ Cᵀ)`, and never below zero.
            ///
            /// `cross` is `C`, with a row per new point in each factor. `prior` has one variance per new point.
            fn variances<'py>(&self, cross: PyRef<'py, Kron>, prior: &Bound<'py, PyAny>) -> Output<'py> {
                let (py, cost) = (prior.py(), self.modes.cost() + modes(&cross.0)[0].cost() + self.modes.cubic_cost());
                each!(self.plan.zip(&cross.0, "cross")?, |(plan, cross)| {
                    let prior = Array::tensor(prior, "prior")?;
                    let values = prior.values();
                    let variances = threads::run(py, cost, |_| plan.variances(cross, values))?.blame("cross` or `prior")?;
                    arrays::array(py, variances, prior.shape(), false)
                })
            }

            /// `M⁻¹` as an operator, such as a preconditioner for SciPy.
            #[getter]
            fn inverse(&self) -> Operator {
                stored!(self.plan.clone(), self.storage, |plan| Operator::symmetric(&self.modes, share(in_place!(plan, solve_in_place, solve_scratch))))
            }
        }
    };
}

/// `M = L Lᵀ` with `L = L₁ ⊗ … ⊗ Lₙ`, from `Kron.cholesky`. As an operator it is `M`.
#[pyclass(module = "fmtgp.kron", frozen, extends = Operator)]
pub(crate) struct Cholesky {
    plan: Lower,
    modes: Modes,
    storage: Precision,
}

type Lower = Either<Arc<kron_core::Cholesky<f64>>, Arc<kron_core::Cholesky<f32>>>;

impl Cholesky {
    pub(super) fn wrap(
        py: Python<'_>,
        plan: Lower,
        modes: Modes,
        storage: Precision,
    ) -> PyResult<Bound<'_, Self>> {
        let operator = stored!(plan.clone(), storage, |plan| {
            let upper = product_step::<Own>(plan.lower().transpose());
            let step = share(move |x, mut y, par| {
                upper(x, y.as_mut(), par)?;
                with_scratch(plan.apply_lower_scratch(&y, par), |stack| {
                    plan.apply_lower_in_place(&mut y, par, stack)
                })
            });
            Operator::symmetric(&modes, step)
        });
        Bound::new(py, PyClassInitializer::from(operator).add_subclass(Self { plan, modes, storage }))
    }
}

solver_methods!(Cholesky, maps {
    /// `M⁻¹ y`.
    solve(y) = solve_in_place, solve_scratch;
    /// `L⁻¹ y`.
    solve_lower(y) = solve_lower_in_place, solve_lower_scratch;
    /// `L⁻ᵀ y`.
    solve_upper(y) = solve_upper_in_place, solve_upper_scratch;
    /// `L x`. For standard normal `x`, this is a sample with covariance `M`.
    apply_lower(x) = apply_lower_in_place, apply_lower_scratch;
} own {
    /// The plan for `L Lᵀ`, from lower triangular or diagonal factors.
    #[staticmethod]
    fn from_lower<'py>(lower: PyRef<'py, Kron>) -> PyResult<Bound<'py, Self>> {
        let plan = mapped!(&lower.0, |lower| Arc::new(kron_core::Cholesky::from_lower(lower.clone()).blame("lower")?));
        Self::wrap(lower.py(), plan, modes(&lower.0)[0].clone(), lower.1)
    }

    /// `L`.
    #[getter]
    fn lower<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, Kron>> {
        Kron::wrap(py, mapped!(&self.plan, |plan| plan.lower().clone()), self.storage)
    }

    /// What was added to the diagonal of each factor.
    #[getter]
    fn jitter(&self) -> Vec<f64> {
        each!(&self.plan, |plan| plan.jitter().to_vec())
    }

    /// `ln |M|`.
    fn log_det(&self) -> f64 {
        each!(&self.plan, |plan| plan.log_det())
    }

    fn __reduce__<'py>(this: &Bound<'py, Self>) -> PyResult<(Bound<'py, PyAny>, (Bound<'py, Kron>,))> {
        Ok((this.get_type().getattr("from_lower")?, (this.get().lower(this.py())?,)))
    }
});

/// `M = A + noise · B`, diagonalised by `Kron.eigen`. As an operator it is `M`.
#[pyclass(module = "fmtgp.kron", frozen, extends = Operator)]
#[derive(Clone)]
pub(crate) struct Eigen {
    pub(super) plan: Either<Arc<kron_core::Eigen<f64>>, Arc<kron_core::Eigen<f32>>>,
    /// `A`, and `B` unless it is the identity.
    pub(super) terms: (Product, Option<Product>),
    pub(super) modes: Modes,
    pub(super) storage: Precision,
}

/// `x ↦ A x + noise · B x`.
fn sum_step<T: Stored>(
    first: &kron_core::Kron<T::Real>,
    other: Option<&kron_core::Kron<T::Real>>,
    noise: T::Real,
) -> Arc<dyn Step<T>> {
    let (first, other) = (product_step(first.clone()), other.cloned());
    share(move |x: MatRef<'_, T>, mut y, par| {
        first(x, y.as_mut(), par)?;
        let term = other.as_ref().map(|other| other.apply(&x)).transpose()?;
        zip!(y, term.as_ref().map_or(x, |term| term.as_ref()))
            .for_each(|unzip!(y, term)| *y = T::from_f64(y.to_f64() + noise.to_f64() * term.to_f64()));
        Ok(())
    })
}

impl Eigen {
    pub(super) fn wrap(self, py: Python<'_>) -> PyResult<Bound<'_, Self>> {
        let terms = match &self.terms {
            (first, None) => mapped!(first, |first| (first, None)),
            (first, Some(other)) => mapped!(first.zip(other, "other")?, |(a, b)| (a, Some(b))),
        };
        let operator = stored!(self.plan.zip(&terms, "other")?, self.storage, |(plan, &(first, other))| {
            Operator::symmetric(&self.modes, sum_step::<Own>(first, other, plan.noise()))
        });
        Bound::new(py, PyClassInitializer::from(operator).add_subclass(self))
    }
}

solver_methods!(Eigen, maps {
    /// `M⁻¹ y`.
    solve(y) = solve_in_place, solve_scratch;
    /// `R x` with `R Rᵀ = M`. For standard normal `x`, this is a sample with covariance `M`.
    apply_sqrt(x) = apply_sqrt_in_place, apply_sqrt_scratch;
    /// `R⁻¹ y`, which undoes `apply_sqrt`.
    solve_sqrt(y) = solve_sqrt_in_place, solve_sqrt_scratch;
} own {
    /// The plan for another noise variance, without factorising again.
    pub(super) fn with_noise<'py>(&self, py: Python<'py>, noise: f64) -> PyResult<Bound<'py, Self>> {
        let plan = mapped!(&self.plan, |plan| Arc::new((**plan).clone().with_noise(Element::from_f64(noise)).blame("noise")?));
        Self { plan, ..self.clone() }.wrap(py)
    }

    /// The noise variance.
    #[getter]
    fn noise(&self) -> f64 {
        each!(&self.plan, |plan| plan.noise().to_f64())
    }

    /// `Q` of `M = L Q D Qᵀ Lᵀ`. Without `other`, `L` is the identity and these are the eigenvectors of `M`.
    #[getter]
    fn eigenvectors<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, Kron>> {
        Kron::wrap(py, mapped!(&self.plan, |plan| plan.eigenvectors().clone()), self.storage)
    }

    /// `L` of `M = L Q D Qᵀ Lᵀ`.
    #[getter]
    fn lower<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, Kron>> {
        Kron::wrap(py, mapped!(&self.plan, |plan| plan.lower().clone()), self.storage)
    }

    /// The eigenvalues of each factor of `A`, in the order of the columns of `Q`.
    #[getter]
    fn eigenvalues<'py>(&self, py: Python<'py>) -> Vec<Bound<'py, PyAny>> {
        each!(&self.plan, |plan| plan.spectrum().terms()[0].iter().map(|values| arrays::flat(py, values.clone())).collect())
    }

    /// `ln |M|`.
    fn log_det(&self, py: Python<'_>) -> PyResult<f64> {
        each!(&self.plan, |plan| threads::run(py, self.modes.size as f64, |_| plan.log_det())?.blame("factors"))
    }

    /// `M` on the entries where `observed` is true. Solves stop at a relative residual of `tolerance`.
    #[pyo3(signature = (observed, *, tolerance = None, max_iterations = 1000))]
    fn masked<'py>(&self, observed: &Bound<'py, PyAny>, tolerance: Option<f64>, #[pyo3(from_py_with = arrays::index)] max_iterations: usize) -> PyResult<Bound<'py, Masked>> {
        let py = observed.py();
        let observed = mask(observed, &self.modes)?;
        let plan = mapped!(&self.plan, |plan| {
            let masked = threads::run(py, self.modes.cost(), |_| plan.masked(&observed))?.blame("observed")?.with_max_iterations(max_iterations);
            Arc::new(if let Some(tolerance) = tolerance { masked.with_tolerance(tolerance).blame("tolerance")? } else { masked })
        });
        let operator = each!(plan.clone(), |plan| Operator::symmetric(&self.modes, share(in_place!(plan, apply_in_place, apply_scratch))));
        let masked = Masked { plan, modes: self.modes.clone() };
        Bound::new(py, PyClassInitializer::from(operator).add_subclass(masked))
    }
});

/// An array of booleans that is flat or has the shape of `modes`.
pub(super) fn mask(observed: &Bound<'_, PyAny>, modes: &Modes) -> PyResult<Vec<bool>> {
    let bytes =
        observed.py().import("fmtgp._arrays")?.call_method1("mask", (observed, modes.sizes.to_vec()))?;
    Ok(bytes.extract::<PyReadonlyArray1<u8>>()?.as_slice()?.iter().map(|&byte| byte != 0).collect())
}

/// The observed rows and columns of a matrix, from `Eigen.masked`.
///
/// Vectors have the length of the full grid. What they hold in its holes is ignored, and results are zero there.
#[pyclass(module = "fmtgp.kron", frozen, extends = Operator)]
pub(crate) struct Masked {
    plan: Either<Arc<kron_core::Masked<f64>>, Arc<kron_core::Masked<f32>>>,
    modes: Modes,
}

#[pymethods]
impl Masked {
    /// The solution on the observed entries, by preconditioned conjugate gradients.
    #[pyo3(signature = (y, *, out = None))]
    fn solve<'py>(&self, y: &Bound<'py, PyAny>, out: Out<'_, 'py>) -> Output<'py> {
        let modes = [&self.modes; 2];
        each!(&self.plan, |plan| map(y, "y", modes, out, in_place!(plan, solve_in_place, solve_scratch)))
    }
}
