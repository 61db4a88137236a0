//! Products with rectangular factors, in the order that costs least.

use super::Factor;
use super::threads::Team;
use crate::kernel::Action;
use crate::{Element, Real, Structure};

/// A step with `m × n` costs `m` per value and scales the tensor by `m / n`. Swapping two neighbours
/// shows that the cheapest order is by `(m / n − 1) / m`: what shrinks most for its cost goes first.
fn rank<T: Real>(factors: &[Factor<T>], index: usize) -> (f64, usize) {
    (1.0 / factors[index].ncols() as f64 - 1.0 / factors[index].nrows() as f64, index)
}

/// The factors that do anything, in order. Selecting each in turn needs no allocation.
fn order<T: Real>(factors: &[Factor<T>]) -> impl Iterator<Item = usize> {
    let after = move |previous: Option<usize>| {
        (0..factors.len())
            .filter(|&index| factors[index].structure() != Structure::Identity)
            .filter(|&index| previous.is_none_or(|previous| rank(factors, index) > rank(factors, previous)))
            .min_by(|&a, &b| rank(factors, a).0.total_cmp(&rank(factors, b).0))
    };
    std::iter::successors(after(None), move |&previous| after(Some(previous)))
}

/// The multiply-adds, and the lengths of the two tensors between steps, for a source of `len` values.
/// The tensor shrinks and then grows, so it is never larger than both the source and the result.
pub(super) fn measure<T: Real>(factors: &[Factor<T>], mut len: usize) -> (f64, [usize; 2]) {
    let (mut work, mut between) = (0.0, [0; 2]);
    for (step, index) in order(factors).enumerate() {
        if step > 0 {
            between[(step - 1) % 2] = len.max(between[(step - 1) % 2]);
        }
        work += len as f64 * factors[index].work_per_value();
        len = len / factors[index].ncols() * factors[index].nrows();
    }
    (work, between)
}

/// Writes `F source` to `target`, by way of the tensors that [`measure`] sized. No size may be zero.
pub(super) fn multiply<'a, E: Element>(
    factors: &[Factor<E::Real>],
    inner: usize,
    source: &[E],
    target: &mut [E],
    (mut next, mut last): (&'a mut [E], &'a mut [E]),
    mut team: Team<'_>,
) {
    let mut steps = order(factors).enumerate().peekable();
    let mut len = source.len();
    while let Some((step, index)) = steps.next() {
        let size_now = |other: usize| match rank(factors, other) < rank(factors, index) {
            true => factors[other].nrows(),
            false => factors[other].ncols(),
        };
        let inner = inner * (index + 1..factors.len()).map(size_now).product::<usize>();
        let from = if step == 0 { source } else { &last[..len] };
        len = len / factors[index].ncols() * factors[index].nrows();
        let to = if steps.peek().is_none() { &mut *target } else { &mut next[..len] };
        factors[index].apply(Action::Multiply, Some(from), to, inner, team.reborrow());
        std::mem::swap(&mut next, &mut last);
    }
}
