//! The product and the triangular solve along one mode.

use std::slice::from_ref;

use faer::Par;
use faer::dyn_stack::{MemStack, StackReq};

use super::chain::{self, Action, Batch};
use super::{Factor, Mode};
use crate::{Element, Result, size};

fn around(mode: Mode) -> Batch {
    Batch { outer: mode.outer(), inner: mode.inner() }
}

/// `y[o, i, c] = Σⱼ factor[i, j] · x[o, j, c]`, where `mode` describes `x`.
pub fn product<E: Element>(factor: &Factor<E::Real>, mode: Mode, x: &[E]) -> Result<Vec<E>> {
    mode.check_tensor(x.len())?;
    let mut y = size::zeros(size::product([mode.outer(), factor.nrows(), mode.inner()])?)?;
    let request = |par| product_scratch::<E>(factor, mode, par);
    size::with_scratch(request, |par, stack| product_into(factor, mode, x, &mut y, par, stack))?;
    Ok(y)
}

/// [`product`] into `y`, without allocating.
pub fn product_into<E: Element>(
    factor: &Factor<E::Real>,
    mode: Mode,
    x: &[E],
    y: &mut [E],
    par: Par,
    stack: &mut MemStack,
) -> Result<()> {
    mode.check_product((factor.nrows(), factor.ncols()), x.len(), y.len())?;
    chain::apply(Action::Multiply, from_ref(factor), around(mode), x, y, par, stack)
}

/// The scratch that [`product_into`] needs.
pub fn product_scratch<E: Element>(factor: &Factor<E::Real>, mode: Mode, par: Par) -> StackReq {
    chain::scratch::<E>(from_ref(factor), around(mode), par)
}

/// Solves with a triangular or diagonal `factor` along `mode`, by substitution.
///
/// For `L⁻ᵀ`, pass [`Factor::transposed`].
pub fn solve<E: Element>(factor: &Factor<E::Real>, mode: Mode, x: &[E]) -> Result<Vec<E>> {
    let mut y = x.to_vec();
    mode.check_tensor(x.len())?;
    let request = |par| solve_scratch::<E>(factor, mode, par);
    size::with_scratch(request, |par, stack| solve_in_place(factor, mode, &mut y, par, stack))?;
    Ok(y)
}

/// [`solve`] over `x`, without allocating.
pub fn solve_in_place<E: Element>(
    factor: &Factor<E::Real>,
    mode: Mode,
    x: &mut [E],
    par: Par,
    stack: &mut MemStack,
) -> Result<()> {
    factor.check_solvable()?;
    mode.check_product((factor.nrows(), factor.ncols()), x.len(), x.len())?;
    chain::apply_in_place(Action::Solve, from_ref(factor), around(mode), x, par, stack)
}

/// The scratch that [`solve_in_place`] needs.
pub fn solve_scratch<E: Element>(factor: &Factor<E::Real>, mode: Mode, par: Par) -> StackReq {
    chain::scratch::<E>(from_ref(factor), around(mode), par)
}
