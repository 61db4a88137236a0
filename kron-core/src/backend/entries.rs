//! The back end's work on single entries, for slices on the host.

use crate::mode::Mode;
use crate::{Element, Result};

fn weigh<E: Element>(weights: &[E], x: &mut [E], apply: impl Fn(f64, f64) -> f64) -> Result<()> {
    Mode::check_repeats(weights.len(), x.len())?;
    for tensor in x.chunks_mut(weights.len().max(1)) {
        for (value, weight) in tensor.iter_mut().zip(weights) {
            let (result, weight) = (apply(value.to_f64(), weight.to_f64()), weight.to_f64());
            *value = E::from_f64(if weight == 0.0 { 0.0 } else { result });
        }
    }
    Ok(())
}

pub(super) fn multiply<E: Element>(weights: &[E], x: &mut [E]) -> Result<()> {
    weigh(weights, x, |value, weight| value * weight)
}

pub(super) fn divide<E: Element>(weights: &[E], x: &mut [E]) -> Result<()> {
    weigh(weights, x, |value, weight| value / weight)
}

/// Calls `visit` with the start of each chosen row in the whole tensor, and in the part.
fn each_row(mode: Mode, indices: &[usize], mut visit: impl FnMut(usize, usize)) {
    for slab in 0..if mode.inner() == 0 { 0 } else { mode.outer() } {
        for (row, index) in indices.iter().enumerate() {
            visit((slab * mode.size() + index) * mode.inner(), (slab * indices.len() + row) * mode.inner());
        }
    }
}

pub(crate) fn gather<E: Copy>(mode: Mode, indices: &[usize], x: &[E], y: &mut [E]) -> Result<()> {
    mode.check_indices(indices, x.len(), y.len())?;
    match mode.inner() {
        1 => each_row(mode, indices, |whole, part| y[part] = x[whole]),
        len => each_row(mode, indices, |whole, part| y[part..][..len].copy_from_slice(&x[whole..][..len])),
    }
    Ok(())
}

pub(super) fn scatter<E: Copy>(mode: Mode, indices: &[usize], x: &[E], y: &mut [E]) -> Result<()> {
    mode.check_indices(indices, y.len(), x.len())?;
    match mode.inner() {
        1 => each_row(mode, indices, |whole, part| y[whole] = x[part]),
        len => each_row(mode, indices, |whole, part| y[whole..][..len].copy_from_slice(&x[part..][..len])),
    }
    Ok(())
}
