//! The Gaussian process on a standardised tensor, with covariance `A ⊗ B ⊗ C + D ⊗ I ⊗ I`.
//!
//! `A = K_S` is between tasks, `B = K_f + c·11ᵀ + τI` between runs, `C` is `K_u + νI` for each factor of the grid,
//! and the diagonal `D` is the noise. This module makes those factors and asks kron-core's `Solver`, which has all
//! the algebra. Nothing here knows of files, units or trends.

mod columns;
mod factors;
mod forecast;
mod likelihood;
mod noise;
mod posterior;
mod prior;
mod shape;

use std::sync::{Arc, OnceLock};

use kron_core::backend::{Backend, Cpu};
use rand::rngs::Xoshiro256PlusPlus;
use rand_distr::{Distribution, StandardNormal};

pub(crate) use self::columns::{OutputColumns, Residuals};
pub(crate) use self::factors::{Factors, KeptFactor};
pub(crate) use self::forecast::{Forecast, Target};
pub(crate) use self::likelihood::{Likelihood, Runs};
pub(crate) use self::noise::NoiseShape;
pub(crate) use self::posterior::{Observations, Posterior};
pub(crate) use self::prior::{Parameters, Prior, RunFactor};
pub(crate) use self::shape::{POINTS, RUNS, Shape, TASKS};
pub(crate) use crate::kernel::Interpolation;
use crate::{Result, sort};

pub(crate) type SharedBackend = Arc<dyn Backend<f64>>;

/// A named generator, so that a seed means the same in every release.
pub(crate) type Random = Xoshiro256PlusPlus;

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

pub(crate) fn normals(random: &mut Random, count: usize) -> Vec<f64> {
    StandardNormal.sample_iter(random).take(count).collect()
}

/// The runs that share each number in `groups`, in the order of the numbers.
pub(crate) fn members(groups: &[usize]) -> Vec<Vec<usize>> {
    let runs = sort::order(groups.len(), &|a, b| groups[a].cmp(&groups[b]));
    runs.chunk_by(|&a, &b| groups[a] == groups[b]).map(<[usize]>::to_vec).collect()
}
