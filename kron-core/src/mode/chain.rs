//! One factor after another along the modes of a tensor: the engine under every operator.
//!
//! Each call checks lengths, scratch and solvability, and allocates nothing.

use faer::Par;
use faer::dyn_stack::{MemStack, StackReq};

pub(crate) use super::shape::Batch;
use super::tail::Tail;
use super::threads::{self, Team};
use super::{Factor, rectangular, square};
pub(crate) use crate::kernel::Action;
use crate::{Element, Error, Real, Result, size};

/// The sizes of one call.
struct Plan {
    source: usize,
    target: usize,
    threads: usize,
    thread_bytes: usize,
    /// For rectangular factors, the lengths of the two tensors that steps alternate between.
    between: Option<[usize; 2]>,
}

impl Plan {
    fn new<T: Real>(factors: &[Factor<T>], batch: Batch, par: Par) -> Result<Self> {
        let values = |size: fn(&Factor<T>) -> usize| {
            size::product(factors.iter().map(size).chain([batch.outer, batch.inner]))
        };
        let (source, target) = (values(Factor::ncols)?, values(Factor::nrows)?);
        if source == 0 || target == 0 {
            return Ok(Self { source, target, threads: 1, thread_bytes: 0, between: None });
        }
        let mut thread_bytes = factors.iter().map(Factor::scratch_bytes).max().unwrap_or(0);
        let (work, between) = if factors.iter().all(Factor::is_square) {
            let tail = Tail::split(factors, batch.inner, source).1;
            thread_bytes = thread_bytes.saturating_add(tail.map_or(0, Tail::scratch_bytes));
            (source as f64 * factors.iter().map(Factor::work_per_value).sum::<f64>(), None)
        } else {
            let (work, between) = rectangular::measure(factors, source);
            (work, Some(between))
        };
        Ok(Self { source, target, threads: threads::worth::<T>(work, par), thread_bytes, between })
    }

    fn request<E>(&self) -> StackReq {
        let [first, second] = self.between.unwrap_or_default();
        Team::request(self.threads, self.thread_bytes).and(StackReq::new::<E>(first.saturating_add(second)))
    }
}

/// Scratch for [`apply`] and [`apply_in_place`], whichever the action.
pub(crate) fn scratch<E: Element>(factors: &[Factor<E::Real>], batch: Batch, par: Par) -> StackReq {
    // Sizes that overflow are refused by the call itself, before it looks at the scratch.
    Plan::new(factors, batch, par).map_or(StackReq::EMPTY, |plan| plan.request::<E>())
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
    if let Some(factor) = factors.iter().position(|factor| !factor.is_square()) {
        let (rows, columns) = (factors[factor].nrows(), factors[factor].ncols());
        return Err(Error::NotSquare { factor, rows, columns });
    }
    run(action, factors, batch, None, x, par, stack)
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
    run(action, factors, batch, Some(source), target, par, stack)
}

fn run<E: Element>(
    action: Action,
    factors: &[Factor<E::Real>],
    batch: Batch,
    source: Option<&[E]>,
    target: &mut [E],
    par: Par,
    stack: &mut MemStack,
) -> Result<()> {
    let plan = Plan::new(factors, batch, par)?;
    Error::check_size("the length of the tensor", plan.source, source.map_or(target.len(), <[E]>::len))?;
    Error::check_size("the length of the result", plan.target, target.len())?;
    if action == Action::Solve {
        for (index, factor) in factors.iter().enumerate() {
            factor.check_solvable().map_err(|error| error.in_factor(index))?;
        }
    }
    size::check_scratch(stack, plan.request::<E>())?;
    if plan.source == 0 || plan.target == 0 {
        target.fill(E::zeroed());
        return Ok(());
    }
    Team::with(plan.threads, plan.thread_bytes, stack, |team, stack| match (plan.between, source) {
        (Some([first, second]), Some(source)) => {
            let (mut between, _) = stack.make_with(first + second, |_| E::zeroed());
            let between = between.split_at_mut(first);
            team.enter(|team| rectangular::multiply(factors, batch.inner, source, target, between, team));
        }
        _ => team.enter(|team| square::apply(action, factors, batch, source, target, team)),
    });
    Ok(())
}
