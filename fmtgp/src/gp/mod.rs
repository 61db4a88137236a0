//! The Gaussian process on a standardised tensor, with covariance `A ⊗ B ⊗ C + D ⊗ I ⊗ I`.
//!
//! `A = K_S` is between tasks, `B = K_f + c·11ᵀ + τI` between runs, `C = K_u + νI` along the grid, and
//! the diagonal `D` is the noise. Nothing here knows of files, units or trends.

mod columns;
mod factors;
mod forecast;
mod gaps;
mod interpolation;
mod joint;
mod leave_out;
mod likelihood;
mod posterior;
mod precision;
mod prior;
mod shape;
mod system;

pub(crate) use columns::Columns;
pub(crate) use factors::{Eigen, Factors};
pub(crate) use forecast::{Forecast, Target};
pub(crate) use gaps::Gaps;
pub(crate) use interpolation::Blend;
pub(crate) use leave_out::{Residuals, leave_out};
pub(crate) use likelihood::Likelihood;
pub(crate) use posterior::Posterior;
pub(crate) use prior::{Parameters, Prior};
pub(crate) use shape::{POINTS, RUNS, Shape, TASKS};
pub(crate) use system::{SharedBackend, System, cached, host};

use rand::rngs::Xoshiro256PlusPlus;
use rand_distr::{Distribution, StandardNormal};

/// A named generator, so that a seed means the same in every release.
pub(crate) type Random = Xoshiro256PlusPlus;

fn normals(random: &mut Random, count: usize) -> Vec<f64> {
    StandardNormal.sample_iter(random).take(count).collect()
}

/// The runs that share each number in `groups`, in the order of the numbers.
pub(crate) fn members(groups: &[usize]) -> Vec<Vec<usize>> {
    let mut runs = Vec::from_iter(0..groups.len());
    runs.sort_by_key(|&run| groups[run]);
    runs.chunk_by(|&a, &b| groups[a] == groups[b]).map(<[usize]>::to_vec).collect()
}
