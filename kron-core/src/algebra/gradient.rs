//! The derivatives of `ln|M| + yᵀM⁻¹y`, which are `tr((M⁻¹ − ααᵀ) ∂M)` with `α = M⁻¹y`.
//!
//! In a basis `V` that makes `M` diagonal, the trace over all modes but one leaves `Vₖ (diagonal − Gram matrix) Vₖᵀ`.
//! The basis only carries the sum and is never differentiated, so repeated eigenvalues do no harm.

use faer::MatMut;

use crate::kernel::sums::dot;
use crate::{Real, Result};

/// Adds `values`, times the `diagonals` of all other modes, to the `traces` at their indices of `mode`. They lie
/// along the last mode, from the flat index `start`.
pub(crate) fn add_traces<T: Real>(
    diagonals: &[Vec<T>],
    mode: usize,
    start: usize,
    values: &[f64],
    traces: &mut [f64],
) {
    let Some((last, leading)) = diagonals.split_last() else { return };
    let (mut row, first, mut weight, mut index) = (start / last.len(), start % last.len(), 1.0, None);
    for (own, diagonal) in leading.iter().enumerate().rev() {
        match own == mode {
            true => index = Some(row % diagonal.len()),
            false => weight *= diagonal[row % diagonal.len()].to_f64(),
        }
        row /= diagonal.len();
    }
    match index {
        Some(index) => traces[index] += weight * dot(values, &last[first..][..values.len()]),
        None => traces[first..].iter_mut().zip(values).for_each(|(sum, value)| *sum += weight * value),
    }
}

/// Overwrites `gram` with `V (diag(traces) − gram) Vᵀ`, where `back` takes columns through `V`.
pub(crate) fn sandwich<T: Real>(
    mut gram: MatMut<'_, T>,
    traces: &[f64],
    mut back: impl FnMut(MatMut<'_, T>) -> Result<()>,
) -> Result<()> {
    for (j, (mut column, trace)) in gram.as_mut().col_iter_mut().zip(traces).enumerate() {
        column.as_mut().iter_mut().for_each(|entry| *entry = T::ZERO - *entry);
        column[j] = T::from_f64(column[j].to_f64() + trace);
    }
    back(gram.as_mut())?;
    back(gram.as_mut().transpose_mut())?;
    crate::kernel::mirror(gram);
    Ok(())
}
