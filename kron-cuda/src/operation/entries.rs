//! Work on single entries: weights, sums, and chosen indices of a mode.

use kron_core::mode::Mode;
use kron_core::{Element, Result};

use crate::driver::Buffer;
use crate::program::{ADD_SCALED, PICK, Program, THREADS, WEIGH};

/// Multiplies `x` by `weights`, or divides it.
pub(crate) fn weigh<E: Element>(
    program: &Program<E>,
    weights: &Buffer<E>,
    x: &mut Buffer<E>,
    divide: bool,
) -> Result<()> {
    Mode::check_repeats(weights.len(), x.len())?;
    let arguments = [weights.address(), x.address(), weights.len() as u64, x.len() as u64, divide.into()];
    // SAFETY: the weights are read modulo their length, which is not 0 unless there is no launch.
    Ok(unsafe { program.launch(WEIGH, x.len().div_ceil(THREADS), arguments) }?)
}

pub(crate) fn add<E: Element>(
    program: &Program<E>,
    scale: f64,
    source: &Buffer<E>,
    target: &mut Buffer<E>,
) -> Result<()> {
    Mode::new(1, 1, source.len())?.check_product((1, 1), source.len(), target.len())?;
    let arguments = [scale.to_bits(), source.address(), target.address(), source.len() as u64];
    // SAFETY: the tensors are of one length.
    Ok(unsafe { program.launch(ADD_SCALED, source.len().div_ceil(THREADS), arguments) }?)
}

pub(crate) fn gather<E: Element>(
    program: &Program<E>,
    mode: Mode,
    indices: &[usize],
    whole: &Buffer<E>,
    part: &mut Buffer<E>,
) -> Result<()> {
    pick(program, mode, indices, [whole, part], false)
}

pub(crate) fn scatter<E: Element>(
    program: &Program<E>,
    mode: Mode,
    indices: &[usize],
    part: &Buffer<E>,
    whole: &mut Buffer<E>,
) -> Result<()> {
    pick(program, mode, indices, [whole, part], true)
}

fn pick<E: Element>(
    program: &Program<E>,
    mode: Mode,
    indices: &[usize],
    [whole, part]: [&Buffer<E>; 2],
    scatter: bool,
) -> Result<()> {
    mode.check_indices(indices, whole.len(), part.len())?;
    let indices = Buffer::upload(program.device(), &Vec::from_iter(indices.iter().map(|&at| at as u64)))?;
    let [count, size, inner, len] = [indices.len(), mode.size(), mode.inner(), part.len()].map(|n| n as u64);
    let arguments =
        [indices.address(), count, whole.address(), part.address(), size, inner, len, scatter.into()];
    // SAFETY: `check_indices` matched both tensors to the mode and kept the indices inside it.
    Ok(unsafe { program.launch(PICK, part.len().div_ceil(THREADS), arguments) }?)
}
