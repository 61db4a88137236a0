//! Factors of one block, whose fibres fit in registers and need no panel.

use super::fibres::stretches;
use super::machine::Machine;
use super::panel::Column;
use super::tuning::BLOCK_ROWS;
use super::{Fibres, Packed};
use crate::Element;

/// Whether [`run`] takes this shape, and beats the panels on it.
#[inline(always)]
pub(super) fn suits<E>(fibres: &Fibres<'_, E>) -> bool {
    fibres.rows.max(fibres.columns) <= BLOCK_ROWS && fibres.inner > 1
}

/// Applies `factor`, or its inverse, to `fibres`.
///
/// # Safety
/// The shapes agree, [`suits`] holds, and a solve's factor is triangular.
pub(super) unsafe fn run<M: Machine, E: Element, const SOLVE: bool>(
    machine: M,
    factor: &Packed<E::Real>,
    fibres: &Fibres<'_, E>,
) {
    // SAFETY: the caller's promise is passed on.
    unsafe {
        match fibres.columns {
            1 => with_columns::<M, E, SOLVE, 1>(machine, factor, fibres),
            2 => with_columns::<M, E, SOLVE, 2>(machine, factor, fibres),
            3 => with_columns::<M, E, SOLVE, 3>(machine, factor, fibres),
            4 => with_columns::<M, E, SOLVE, 4>(machine, factor, fibres),
            5 => with_columns::<M, E, SOLVE, 5>(machine, factor, fibres),
            6 => with_columns::<M, E, SOLVE, 6>(machine, factor, fibres),
            7 => with_columns::<M, E, SOLVE, 7>(machine, factor, fibres),
            _ => with_columns::<M, E, SOLVE, BLOCK_ROWS>(machine, factor, fibres),
        }
    }
}

#[inline(always)]
unsafe fn with_columns<M: Machine, E: Element, const SOLVE: bool, const COLUMNS: usize>(
    machine: M,
    factor: &Packed<E::Real>,
    fibres: &Fibres<'_, E>,
) {
    let &Fibres { source, target, rows, inner, start, end, .. } = fibres;
    let (entries, reciprocals, reversed) =
        (factor.block(0).as_ptr(), factor.reciprocals().as_ptr(), factor.is_reversed());
    machine.enter(
        #[inline(always)]
        move || {
            let lanes = M::lanes::<E::Real>();
            for (slab, place, count) in stretches(start, end, inner) {
                let rows_at = |tensor: *mut E, size: usize, offset: usize| {
                    let first = tensor.wrapping_add(slab * size * inner + place + offset);
                    Column { first, stride: inner as isize }.flipped(reversed, size)
                };
                let at =
                    |offset| (rows_at(source.cast_mut(), COLUMNS, offset), rows_at(target, rows, offset));
                let (whole, rest) = (count / lanes, count % lanes);
                // SAFETY: each vector lies within the stretch, whose fibres are ours.
                unsafe {
                    for vector in 0..whole {
                        step::<M, E, SOLVE, COLUMNS>(
                            machine,
                            entries,
                            reciprocals,
                            rows,
                            at(vector * lanes),
                            None,
                        );
                    }
                    if rest > 0 {
                        step::<M, E, SOLVE, COLUMNS>(
                            machine,
                            entries,
                            reciprocals,
                            rows,
                            at(whole * lanes),
                            Some(rest),
                        );
                    }
                }
            }
        },
    );
}

/// One vector of fibres, or only its first `part` lanes. The sums run in the tiles' order.
#[inline(always)]
#[expect(clippy::needless_range_loop, reason = "the indices address registers and memory alike")]
unsafe fn step<M: Machine, E: Element, const SOLVE: bool, const COLUMNS: usize>(
    machine: M,
    entries: *const E::Real,
    reciprocals: *const E::Real,
    rows: usize,
    (source, target): (Column<E>, Column<E>),
    part: Option<usize>,
) {
    // SAFETY: the block has `COLUMNS` columns, the source as many rows, and the target `rows`.
    unsafe {
        let mut x = [machine.zero(); COLUMNS];
        for j in 0..COLUMNS {
            x[j] = match part {
                None => machine.load(source.row(j)),
                Some(count) => machine.load_first(source.row(j), count),
            };
        }
        for i in 0..if SOLVE { COLUMNS } else { rows } {
            let mut sum = if SOLVE { x[i] } else { machine.zero() };
            for j in 0..COLUMNS {
                let entry = machine.splat(*entries.add(j * BLOCK_ROWS + i));
                if !SOLVE {
                    sum = machine.add_product::<E::Real>(sum, entry, x[j]);
                } else if j < i {
                    sum = machine.sub_product::<E::Real>(sum, entry, x[j]);
                }
            }
            if SOLVE {
                sum = machine.mul::<E::Real>(sum, machine.splat(*reciprocals.add(i)));
                x[i] = sum;
            }
            match part {
                None => machine.store(target.row(i), sum),
                Some(count) => machine.store_first(target.row(i), sum, count),
            }
        }
    }
}
