//! What rounding explains. A matrix that misses being a covariance by more than that is refused.

use faer::MatRef;

use crate::{Error, Result};

/// The share of the largest eigenvalue by which rounding may move another: that of the entries, then of the sums.
pub(crate) fn share(size: usize, epsilon: f64) -> f64 {
    8.0 * (size as f64).sqrt() * epsilon + 2.0 * size as f64 * f64::EPSILON
}

/// `epsilon`, or that of `f32` if the lower triangle of `matrix` was widened from it.
pub(super) fn own_epsilon(matrix: MatRef<'_, f64>, epsilon: f64) -> f64 {
    let is_single = |j: usize| matrix.col(j).iter().skip(j).all(|&entry| f64::from(entry as f32) == entry);
    if (0..matrix.ncols()).all(is_single) { epsilon.max(f32::EPSILON.into()) } else { epsilon }
}

/// `Ok` if the two triangles of a square `matrix` agree to half the digits of a type with this `epsilon`.
pub fn check_symmetric(matrix: MatRef<'_, f64>, epsilon: f64) -> Result<()> {
    let (size, root) = (matrix.nrows().min(matrix.ncols()), |i: usize| matrix[(i, i)].abs().sqrt());
    for column in 0..size {
        let pairs = matrix.col(column).iter().zip(matrix.row(column).iter()).enumerate().skip(column);
        for (row, (below, above)) in pairs.filter(|(_, (below, above))| below != above) {
            if (below - above).abs() > epsilon.sqrt() * below.abs().max(root(row) * root(column)) {
                return Err(Error::NotSymmetric { factor: 0, row, column });
            }
        }
    }
    Ok(())
}

/// `Ok` if none of the eigen`values` is below `−share` times the largest.
pub(crate) fn check_semidefinite(values: &[f64], share: f64) -> Result<()> {
    let (lowest, highest) =
        values.iter().fold((0.0_f64, 0.0_f64), |(low, high), &value| (low.min(value), high.max(value)));
    if lowest < -share * highest { Err(Error::Indefinite { factor: 0, eigenvalue: lowest }) } else { Ok(()) }
}

/// The first `attempt` that is positive definite: with no jitter, then with each of the `shares`.
pub(crate) fn with_least_jitter<R>(
    shares: impl IntoIterator<Item = f64>,
    attempt: impl Fn(f64) -> Result<R>,
) -> Result<R> {
    let mut result = attempt(0.0);
    for share in shares {
        let Err(Error::NotPositiveDefinite { .. }) = result else { break };
        result = attempt(share);
    }
    result
}
