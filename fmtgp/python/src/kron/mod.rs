//! `fmtgp.kron`: kron-core's plans, each in either precision.

/// Evaluates `$body` with `$plan` in its own precision, which is called `Own` there.
macro_rules! each {
    ($either:expr, |$plan:pat_param| $body:expr) => {
        each!($either, $plan, $body, std::convert::identity, std::convert::identity)
    };
    ($either:expr, $plan:pat_param, $body:expr, $double:expr, $single:expr) => {
        match $either {
            $crate::kron::Either::Double($plan) => {
                #[allow(dead_code)]
                type Own = f64;
                $double($body)
            }
            $crate::kron::Either::Single($plan) => {
                #[allow(dead_code)]
                type Own = f32;
                $single($body)
            }
        }
    };
}

/// The same, for a result that has that precision too.
macro_rules! mapped {
    ($either:expr, |$plan:pat_param| $body:expr) => {
        each!($either, $plan, $body, $crate::kron::Either::Double, $crate::kron::Either::Single)
    };
}

/// As `each`, where `Own` is the type of the tensors: a single plan may keep them in half precision.
macro_rules! stored {
    ($either:expr, $storage:expr, |$plan:pat_param| $body:expr) => {
        match ($either, $storage) {
            ($crate::kron::Either::Single($plan), fmtgp::kron_core::Precision::F16) => {
                type Own = fmtgp::kron_core::f16;
                $body
            }
            ($crate::kron::Either::Single($plan), fmtgp::kron_core::Precision::Bf16) => {
                type Own = fmtgp::kron_core::bf16;
                $body
            }
            (whole, _) => each!(whole, |$plan| $body),
        }
    };
}

/// A `Step` from a plan's `_in_place` call and its `_scratch` twin.
macro_rules! in_place {
    ($plan:expr, $call:ident, $scratch:ident) => {
        move |x: fmtgp::faer::MatRef<'_, Own>, mut y: fmtgp::faer::MatMut<'_, Own>, par| {
            fmtgp::faer::zip!(y.as_mut(), x).for_each(|fmtgp::faer::unzip!(y, x)| *y = *x);
            $crate::kron::operator::with_scratch($plan.$scratch(&y, par), |stack| {
                $plan.$call(&mut y, par, stack).map(drop)
            })
        }
    };
}

mod covariance;
mod factorized;
mod operator;
mod posterior;
mod product;
mod solver;

pub(crate) use covariance::StateSpace;
pub(crate) use factorized::{Cholesky, Eigen, Gradient, Masked};
pub(crate) use operator::Operator;
pub(crate) use posterior::{Forecast, Posterior};
pub(crate) use product::{Kron, contract};
pub(crate) use solver::Solver;

type Output<'py> = pyo3::PyResult<pyo3::Bound<'py, pyo3::PyAny>>;
/// The caller's array for a result.
type Out<'a, 'py> = Option<&'a pyo3::Bound<'py, pyo3::PyAny>>;
type Both<'a, D, S, E, T> = Either<(&'a D, &'a E), (&'a S, &'a T)>;

/// A plan in `f64` or in `f32`.
#[derive(Clone)]
enum Either<D, S> {
    Double(D),
    Single(S),
}

impl<D, S> Either<D, S> {
    /// Both, if they have one precision.
    fn zip<'a, E, T>(
        &'a self,
        other: &'a Either<E, T>,
        argument: &str,
    ) -> pyo3::PyResult<Both<'a, D, S, E, T>> {
        let reason = "its dtype is not this plan's; give `Kron` the same `dtype` for both";
        match (self, other) {
            (Self::Double(own), Either::Double(other)) => Ok(Either::Double((own, other))),
            (Self::Single(own), Either::Single(other)) => Ok(Either::Single((own, other))),
            _ => Err(crate::errors::refuse(argument, reason)),
        }
    }
}
