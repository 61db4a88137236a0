//! A tensor contracted with one vector per mode.

use faer::ColRef;

use super::steps::{check_length, dot};
use crate::{Columns, Element, Error, Real, Result, size};

/// `(v₁ ⊗ … ⊗ vₙ)ᵀ x` for each vector of `x`, summed in `f64`.
///
/// With `x = K⁻¹y` and the covariances of a new point in `vectors`, this is the predicted mean there.
/// For a whole grid of new points, [`Kron::apply`](crate::Kron::apply) shares the work.
///
/// ```
/// let x = [1.0, 2.0, 3.0, 4.0, 5.0, 6.0];
/// assert_eq!(kron_core::contract(&[&[0.0, 1.0], &[1.0, 0.0, 1.0]], &x)?, 10.0);
/// # Ok::<(), kron_core::Error>(())
/// ```
pub fn contract<T: Real, X: Columns<T> + ?Sized>(vectors: &[&[T]], x: &X) -> Result<X::PerColumn> {
    let mut results = size::zeros(x.view().ncols())?;
    contract_into(vectors, x, &mut results)?;
    Ok(X::per_column(results))
}

/// [`contract`] into `results`, one per vector of `x`. It needs no scratch and allocates nothing.
pub fn contract_into<T: Real, X: Columns<T> + ?Sized>(
    vectors: &[&[T]],
    x: &X,
    results: &mut [f64],
) -> Result<()> {
    let x = x.view();
    check_length(size::product(vectors.iter().map(|vector| vector.len()))?, x)?;
    Error::check_size("the number of results", x.ncols(), results.len())?;
    for (factor, vector) in vectors.iter().enumerate() {
        if let Some(column) = vector.iter().position(|value| !value.to_f64().is_finite()) {
            return Err(Error::NonFinite { factor, row: 0, column });
        }
    }
    results.iter_mut().zip(x.col_iter()).for_each(|(result, column)| *result = contract_one(vectors, column));
    Ok(())
}

fn contract_one<E: Element>(vectors: &[&[E::Real]], x: ColRef<'_, E>) -> f64 {
    let Some((fastest, leading)) = vectors.split_last() else { return x[0].to_f64() };
    let mut total = 0.0;
    for row in 0..x.nrows().checked_div(fastest.len()).unwrap_or(0) {
        let (mut weight, mut rest) = (1.0, row);
        for vector in leading.iter().rev() {
            weight *= vector[rest % vector.len()].to_f64();
            rest /= vector.len();
        }
        let fibre = x.subrows(row * fastest.len(), fastest.len());
        total += weight
            * match fibre.try_as_col_major() {
                Some(fibre) => dot(fibre.as_slice(), fastest),
                None => fibre.iter().zip(*fastest).map(|(a, b)| a.to_f64() * b.to_f64()).sum(),
            };
    }
    total
}
