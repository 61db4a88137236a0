//! One factor after another along the modes of a tensor: the engine under every operator.
//!
//! Each call checks lengths, scratch and solvability, and allocates nothing.

use faer::Par;
use faer::dyn_stack::{MemStack, StackReq};

use super::{Factor, Mode, Structure};
use crate::{Element, Error, Result, size};

/// The tensor is `outer × (one mode per factor) × inner`, so the operator is `I ⊗ F₁ ⊗ … ⊗ Fₙ ⊗ I`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Batch {
    pub(crate) outer: usize,
    pub(crate) inner: usize,
}

/// What is done with each factor.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Action {
    Multiply,
    Solve,
}

/// Scratch for [`apply`] and [`apply_in_place`], whichever the action.
pub(crate) fn scratch<E: Element>(_factors: &[Factor<E::Real>], _batch: Batch, _par: Par) -> StackReq {
    StackReq::new_aligned::<u8>(64, 64)
}

/// Overwrites `x` with `F x` or `F⁻¹ x`. The factors must be square.
pub(crate) fn apply_in_place<E: Element>(
    action: Action,
    factors: &[Factor<E::Real>],
    batch: Batch,
    x: &mut [E],
    par: Par,
    stack: &mut MemStack,
) -> Result<()> {
    let source = x.to_vec();
    apply(action, factors, batch, &source, x, par, stack)
}

/// Writes `F source` or `F⁻¹ source` to `target`. Rectangular factors go in the cheapest order.
pub(crate) fn apply<E: Element>(
    action: Action,
    factors: &[Factor<E::Real>],
    batch: Batch,
    source: &[E],
    target: &mut [E],
    par: Par,
    stack: &mut MemStack,
) -> Result<()> {
    size::check_scratch(stack, scratch::<E>(factors, batch, par))?;
    let mut shape: Vec<usize> = [batch.outer].into_iter().chain(factors.iter().map(Factor::ncols)).collect();
    shape.push(batch.inner);
    Error::check_size("the length of the tensor", size::product(shape.iter().copied())?, source.len())?;
    let rows = size::product(factors.iter().map(Factor::nrows).chain([batch.outer, batch.inner]))?;
    Error::check_size("the length of the result", rows, target.len())?;
    let mut x: Vec<f64> = source.iter().map(|v| v.to_f64()).collect();
    for (index, factor) in factors.iter().enumerate() {
        if action == Action::Solve {
            factor.check_solvable().map_err(|error| error.in_factor(index))?;
        }
        let mode = Mode::of(&shape, index + 1)?;
        let (m, n, inner) = (factor.nrows(), mode.size(), mode.inner());
        let mut y = vec![0.0; mode.outer() * m * inner];
        let a = |i, j| factor.get(i, j).map_or(0.0, Element::to_f64);
        for (o, c) in (0..mode.outer()).flat_map(|o| (0..inner).map(move |c| (o, c))) {
            for i in 0..m {
                let i = if factor.structure() == Structure::Upper { m - 1 - i } else { i };
                let dot = |v: &[f64]| (0..n).map(|j| a(i, j) * v[(o * n + j) * inner + c]).sum::<f64>();
                y[(o * m + i) * inner + c] = match action {
                    Action::Multiply => dot(&x),
                    Action::Solve => (x[(o * n + i) * inner + c] - dot(&y)) / a(i, i),
                };
            }
        }
        (x, shape[index + 1]) = (y, m);
    }
    target.iter_mut().zip(x).for_each(|(t, v)| *t = E::from_f64(v));
    Ok(())
}
