//! The common case of a sweep, with no call between panels: each row of a panel is one stretch of the tensor.

use std::ops::Range;

use super::machine::{MAX_VECTORS, Machine};
use super::panel::Column;
use super::strip::Strip;
use super::tile::Home;
use super::tuning::{ALIGNMENT, FAR_ROW_BYTES, UNSLICED_COLUMNS};
use super::{Fibres, Packed};
use crate::{Element, Real};

/// Whether [`run`] takes these fibres.
#[inline(always)]
pub(super) fn suits<M: Machine, E: Element, const SOLVE: bool>(fibres: &Fibres<'_, E>) -> bool {
    size_of::<E>() == size_of::<E::Real>()
        && fibres.rows.max(fibres.columns) <= UNSLICED_COLUMNS
        && fibres.inner >= M::PANEL_VECTORS * M::lanes::<E::Real>()
        && (!SOLVE || std::ptr::eq(fibres.source, fibres.target))
}

/// Takes whole panels from fibre `start` on, until one would cross the edge of a slab or pass fibre `end`.
/// Returns the first fibre that is left.
///
/// # Safety
/// The shapes agree, a solve's factor is triangular and its target is its source, and `panel` has a row for each
/// column of the factor.
pub(super) unsafe fn run<M: Machine, T: Real, const SOLVE: bool>(
    machine: M,
    factor: &Packed<T>,
    (source, target): (*const T, *mut T),
    inner: usize,
    Range { mut start, end }: Range<usize>,
    panel: *mut T,
) -> usize {
    let ((rows, columns), reversed) = (factor.shape(), factor.is_reversed());
    let strip = Strip::new(factor, 0..factor.blocks(), 0..columns);
    let (slab, place, next) = (start / inner, start % inner, &mut start);
    machine.enter(
        #[inline(always)]
        move || {
            let (lanes, width) = (M::lanes::<T>(), M::PANEL_VECTORS * M::lanes::<T>());
            let (mut slab, mut place, mut start) = (slab, place, *next);
            while place + width <= inner && start + width <= end {
                let rows_of = |tensor: *mut T, size: usize| {
                    let first = tensor.wrapping_add(slab * size * inner + place);
                    Column { first, stride: inner as isize }.flipped(reversed, size)
                };
                let (from, to) = (rows_of(source.cast_mut(), columns), rows_of(target, rows));
                let first = std::array::from_fn(|v| to.first.wrapping_add(v * lanes));
                let home = Home { first, stride: [to.stride; MAX_VECTORS] };
                // SAFETY: the panel's fibres are ours, and lie side by side in each row of the slab.
                unsafe {
                    for row in 0..if SOLVE { 0 } else { columns } {
                        for v in 0..M::PANEL_VECTORS {
                            let vector = machine.load(from.row(row).add(v * lanes));
                            machine.store(panel.add(row * width + v * lanes), vector);
                        }
                    }
                    let ahead = |rows: Range<usize>| {
                        if inner * size_of::<T>() >= FAR_ROW_BYTES {
                            rows.for_each(|row| prefetch(machine, from.row(row).wrapping_add(width)));
                        }
                        None
                    };
                    if const { M::PANEL_VECTORS > 2 } {
                        strip.run::<M, SOLVE, 3>(machine, panel, &home, ahead);
                    } else {
                        strip.run::<M, SOLVE, 2>(machine, panel, &home, ahead);
                    }
                }
                (start, place) = (start + width, place + width);
                if place == inner {
                    (slab, place) = (slab + 1, 0);
                }
            }
            *next = start;
        },
    );
    start
}

/// Asks for the lines of a panel's row at `first`, but for any that it shares with the panel before.
#[inline(always)]
fn prefetch<M: Machine, T: Real>(machine: M, first: *const T) {
    let width = M::PANEL_VECTORS * M::lanes::<T>();
    for line in 0..(width * size_of::<T>()).div_ceil(ALIGNMENT) {
        machine.prefetch(first.wrapping_add(width - 1).wrapping_byte_sub(line * ALIGNMENT));
    }
}
