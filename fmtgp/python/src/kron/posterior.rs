//! A Gaussian process given its observations, and its predictions on a grid.

use std::sync::Arc;

use fmtgp::faer::MatRef;
use fmtgp::kron_core::{self, Resident};
use pyo3::prelude::*;
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use self_cell::self_cell;

use super::operator::Modes;
use super::{Either, Output};
use crate::arrays::{self, Array, Number};
use crate::errors::{Blame, refuse};
use crate::threads;

/// The tensor of this `shape` that `work` of about `cost` multiplications gives.
fn tensor<'py, T: Number>(
    py: Python<'py>,
    (shape, cost): (&[usize], f64),
    argument: &str,
    work: impl FnOnce() -> kron_core::Result<Resident<T>> + Send,
) -> Output<'py> {
    arrays::array(py, threads::run(py, cost, |_| work()?.to_vec())?.blame(argument)?, shape, false)
}

/// A Gaussian process given one tensor of observations, from `Solver.condition`.
#[pyclass(module = "fmtgp.kron", frozen)]
pub(crate) struct Posterior {
    pub(super) plan: Either<Arc<kron_core::Posterior<f64>>, Arc<kron_core::Posterior<f32>>>,
    pub(super) modes: Modes,
    pub(super) cost: f64,
}

#[pymethods]
impl Posterior {
    /// Whether the holes are at their conditional mean. Past `exact_limit`, conjugate gradients may stop short.
    #[getter]
    fn has_converged(&self) -> bool {
        each!(&self.plan, |plan| plan.has_converged())
    }

    /// The iterations and the relative residual of those conjugate gradients, or None if the holes are exact.
    #[getter]
    fn convergence(&self) -> Option<(usize, f64)> {
        each!(&self.plan, |plan| plan.convergence()).map(|own| (own.iterations(), own.residual()))
    }

    /// `ln p(y)` of the observed values. Past `exact_limit` it is a lower bound.
    fn log_likelihood(&self, py: Python<'_>) -> PyResult<f64> {
        threads::run(py, self.cost, |_| each!(&self.plan, |plan| plan.log_likelihood()))?.blame("y")
    }

    /// The errors and their variances, when the values at each index of `mode` are predicted from all the others.
    ///
    /// The indices in each of `groups` are left out together. Both tensors are zero where values are missing.
    #[pyo3(signature = (mode, groups = None))]
    fn leave_out<'py>(
        &self,
        py: Python<'py>,
        #[pyo3(from_py_with = arrays::index)] mode: usize,
        groups: Option<Vec<Bound<'py, PyAny>>>,
    ) -> PyResult<(Bound<'py, PyAny>, Bound<'py, PyAny>)> {
        self.modes.side(mode, "mode")?;
        let groups = groups.iter().flatten().map(|group| arrays::indices(group, "groups"));
        let (groups, whole) = (groups.collect::<PyResult<Vec<_>>>()?, (&*self.modes.sizes, self.cost));
        each!(&self.plan, |plan| {
            let [errors, variances] =
                threads::run(py, self.cost, |_| plan.leave_out(mode, &groups))?.blame("groups")?;
            Ok((tensor(py, whole, "y", || Ok(errors))?, tensor(py, whole, "y", || Ok(variances))?))
        })
    }

    /// The process without its noise, on a grid. A mode whose `cross` is None keeps its indices, as all do by default.
    ///
    /// Any other has a new index for each row of its `cross`, which holds the covariances with the old ones.
    #[pyo3(signature = (cross = None))]
    fn at<'py>(&self, py: Python<'py>, cross: Option<Vec<Option<Bound<'py, PyAny>>>>) -> PyResult<Forecast> {
        let cross = cross.unwrap_or_else(|| vec![None; self.modes.sizes.len()]);
        let arrays =
            cross.iter().map(|own| own.as_ref().map(|own| Array::columns(own, "cross", None)).transpose());
        let arrays = arrays.collect::<PyResult<Vec<_>>>()?;
        let cross = arrays.iter().map(|own| own.as_ref().map(|own| own.matrix("cross")).transpose());
        let cross = cross.collect::<PyResult<Vec<_>>>()?;
        let at = |_| match self.plan.clone() {
            Either::Double(plan) => Double::try_new(plan, |plan| plan.at(&cross)).map(Either::Double),
            Either::Single(plan) => Single::try_new(plan, |plan| plan.at(&cross)).map(Either::Single),
        };
        let plan = threads::run(py, self.cost, at)?.blame("cross")?;
        let modes = Modes::new(each!(&plan, |plan| plan.borrow_dependent().shape()).iter().copied());
        Ok(Forecast { plan, cost: self.cost + modes.cost(), modes })
    }
}

type OfDouble<'a> = kron_core::Forecast<'a, f64>;
type OfSingle<'a> = kron_core::Forecast<'a, f32>;

self_cell!(
    struct Double {
        owner: Arc<kron_core::Posterior<f64>>,
        #[covariant]
        dependent: OfDouble,
    }
);

self_cell!(
    struct Single {
        owner: Arc<kron_core::Posterior<f32>>,
        #[covariant]
        dependent: OfSingle,
    }
);

/// A conditioned process on a grid, from `Posterior.at`.
///
/// `priors` has an entry for each mode with new indices: their prior covariance, or for `variances` its diagonal.
#[pyclass(module = "fmtgp.kron", frozen)]
pub(crate) struct Forecast {
    plan: Either<Double, Single>,
    modes: Modes,
    cost: f64,
}

type Priors<'py> = Option<Vec<Bound<'py, PyAny>>>;

fn held(priors: Priors<'_>) -> PyResult<Vec<Array<'_, f64>>> {
    priors.iter().flatten().map(|prior| Array::columns(prior, "priors", None)).collect()
}

fn matrices<'a>(priors: &'a [Array<'_, f64>]) -> PyResult<Vec<MatRef<'a, f64>>> {
    priors.iter().map(|prior| prior.matrix("priors")).collect()
}

#[pymethods]
impl Forecast {
    /// The tensor of means.
    fn mean<'py>(&self, py: Python<'py>) -> Output<'py> {
        let whole = (&*self.modes.sizes, self.cost);
        each!(&self.plan, |plan| tensor(py, whole, "cross", || plan.borrow_dependent().mean()))
    }

    /// The tensor of variances.
    #[pyo3(signature = (priors = None))]
    fn variances<'py>(&self, py: Python<'py>, priors: Priors<'py>) -> Output<'py> {
        let (arrays, whole) = (held(priors)?, (&*self.modes.sizes, self.cost));
        let priors = arrays.iter().map(|prior| prior.vector("priors")).collect::<PyResult<Vec<_>>>()?;
        each!(&self.plan, |plan| tensor(py, whole, "priors", || plan.borrow_dependent().variances(&priors)))
    }

    /// The covariance of the values at these `indices` of the flattened grid, in float64.
    #[pyo3(signature = (indices, priors = None))]
    fn covariance<'py>(&self, indices: &Bound<'py, PyAny>, priors: Priors<'py>) -> Output<'py> {
        let (py, indices, arrays) = (indices.py(), arrays::indices(indices, "indices")?, held(priors)?);
        let priors = matrices(&arrays)?;
        // faer would panic where the result has no room.
        arrays::zeros::<f64>(&[indices.len(); 2])?;
        let work = |_| each!(&self.plan, |plan| plan.borrow_dependent().covariance(&priors, &indices));
        arrays::matrix(py, threads::run(py, f64::INFINITY, work)?.blame("indices` or `priors")?.as_ref())
    }

    /// `count` joint samples, each of the grid's shape.
    #[pyo3(signature = (count, priors = None, *, seed = 0))]
    fn sample<'py>(
        &self,
        py: Python<'py>,
        #[pyo3(from_py_with = arrays::index)] count: usize,
        priors: Priors<'py>,
        #[pyo3(from_py_with = arrays::index)] seed: usize,
    ) -> Output<'py> {
        if count == 0 {
            return Err(refuse("count", "it must be at least 1"));
        }
        let (arrays, shape) = (held(priors)?, [&[count], &*self.modes.sizes].concat());
        let (priors, mut random) = (matrices(&arrays)?, Xoshiro256PlusPlus::seed_from_u64(seed as u64));
        let mut normals = |count| Vec::from_iter((0..count).map(|_| random.sample(StandardNormal)));
        each!(&self.plan, |plan| {
            let (forecast, mut values) = (plan.borrow_dependent(), arrays::zeros(&shape)?);
            let draw = |_| -> kron_core::Result<()> {
                let (mean, deviate) = (forecast.mean()?.to_vec()?, forecast.deviations(&priors)?);
                for sample in values.chunks_mut(mean.len().max(1)) {
                    let terms = mean.iter().zip(deviate(&mut normals)?.to_vec()?);
                    sample.iter_mut().zip(terms).for_each(|(own, (a, b))| *own = a + b);
                }
                Ok(())
            };
            threads::run(py, count as f64 * self.cost, draw)?.blame("priors")?;
            arrays::array(py, values, &shape, false)
        })
    }
}
