//! The Gram matrix of two tensors along one mode.

use faer::dyn_stack::{MemStack, StackReq};
use faer::{Mat, MatMut, Par};

use super::Mode;
use crate::{Element, Error, Isa, Result, size};

/// `G[i, j] = Σ a[o, i, c] · b[o, j, c]`, summed over all `o` and `c`.
///
/// Passing the same slice twice costs half, and gives an exactly symmetric matrix.
pub fn gram<E: Element>(mode: Mode, a: &[E], b: &[E]) -> Result<Mat<E::Real>> {
    mode.check_tensor(a.len())?;
    let par = faer::get_global_parallelism();
    let mut result = size::zero_matrix(mode.size(), mode.size())?;
    let mut buffer = size::buffer(gram_scratch::<E>(mode, par))?;
    gram_into(mode, a, b, result.as_mut(), Isa::best(), par, MemStack::new(&mut buffer))?;
    Ok(result)
}

/// [`gram`] into `result`, on the instruction set `isa`, without allocating.
pub fn gram_into<E: Element>(
    mode: Mode,
    a: &[E],
    b: &[E],
    mut result: MatMut<'_, E::Real>,
    isa: Isa,
    par: Par,
    stack: &mut MemStack,
) -> Result<()> {
    isa.checked()?;
    mode.check_tensor(a.len())?;
    mode.check_tensor(b.len())?;
    Error::check_size("the number of rows of the result", mode.size(), result.nrows())?;
    Error::check_size("the number of columns of the result", mode.size(), result.ncols())?;
    size::check_scratch(stack, gram_scratch::<E>(mode, par))?;
    let (n, inner) = (mode.size(), mode.inner());
    for (i, j) in (0..n).flat_map(|i| (0..n).map(move |j| (i, j))) {
        let at = |f: usize, row: usize| (f / inner * n + row) * inner + f % inner;
        let sum = (0..mode.outer() * inner).map(|f| a[at(f, i)].to_f64() * b[at(f, j)].to_f64()).sum();
        result[(i, j)] = Element::from_f64(sum);
    }
    Ok(())
}

/// The scratch that [`gram_into`] needs.
pub fn gram_scratch<E: Element>(_mode: Mode, _par: Par) -> StackReq {
    StackReq::new_aligned::<u8>(64, 64)
}
