//! Factors of one block, whose fibres fit in registers and need no panel.

use super::fibres::stretches;
use super::machine::{Machine, Vector};
use super::panel::Column;
use super::tile::each_row;
use super::tuning::{BLOCK_ROWS, SMALL_VECTORS};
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
    // Each size that is written out is compiled for every type and instruction set, so only the usual ones are.
    // SAFETY: the caller's promise is passed on.
    unsafe {
        if const { size_of::<E>() == size_of::<E::Real>() } {
            match fibres.columns {
                3 => return with_columns::<M, E, SOLVE, 3, true>(machine, factor, fibres),
                BLOCK_ROWS if const { M::TILE_ROWS == BLOCK_ROWS } => {
                    return with_columns::<M, E, SOLVE, BLOCK_ROWS, true>(machine, factor, fibres);
                }
                _ => {}
            }
        }
        if const { size_of::<E>() == size_of::<E::Real>() || size_of::<Vector<M>>() > 16 } {
            match fibres.columns {
                2 => return with_columns::<M, E, SOLVE, 2, true>(machine, factor, fibres),
                4 => return with_columns::<M, E, SOLVE, 4, true>(machine, factor, fibres),
                _ => {}
            }
        }
        with_columns::<M, E, SOLVE, BLOCK_ROWS, false>(machine, factor, fibres)
    }
}

/// The factor has `COLUMNS` columns, or at most so many unless that is `EXACT`.
#[inline(always)]
unsafe fn with_columns<M: Machine, E: Element, const SOLVE: bool, const COLUMNS: usize, const EXACT: bool>(
    machine: M,
    factor: &Packed<E::Real>,
    fibres: &Fibres<'_, E>,
) {
    let &Fibres { source, target, rows, columns, inner, start, end, .. } = fibres;
    let (entries, reciprocals, reversed) =
        (factor.block(0).as_ptr(), factor.reciprocals().as_ptr(), factor.is_reversed());
    machine.enter(
        #[inline(always)]
        move || {
            let (lanes, columns) = (M::lanes::<E::Real>(), if EXACT { COLUMNS } else { columns });
            for (slab, place, count) in stretches(start, end, inner) {
                let rows_at = |tensor: *mut E, size: usize, offset: usize| {
                    let first = tensor.wrapping_add(slab * size * inner + place + offset);
                    Column { first, stride: inner as isize }.flipped(reversed, size)
                };
                let at =
                    |offset| (rows_at(source.cast_mut(), columns, offset), rows_at(target, rows, offset));
                let (mut offset, factor) = (0, (entries, reciprocals, rows, columns));
                // SAFETY: each vector lies within the stretch, whose fibres are ours.
                unsafe {
                    while offset + SMALL_VECTORS * lanes <= count {
                        step::<M, E, SOLVE, COLUMNS, SMALL_VECTORS>(machine, factor, at(offset), None);
                        offset += SMALL_VECTORS * lanes;
                    }
                    while offset < count {
                        let part = lanes.min(count - offset);
                        step::<M, E, SOLVE, COLUMNS, 1>(machine, factor, at(offset), Some(part));
                        offset += part;
                    }
                }
            }
        },
    );
}

/// Some vectors of fibres, or only the first `part` lanes of one. The sums run in the tiles' order.
#[inline(always)]
#[expect(clippy::needless_range_loop, reason = "the indices address registers and memory alike")]
unsafe fn step<M: Machine, E: Element, const SOLVE: bool, const COLUMNS: usize, const VECTORS: usize>(
    machine: M,
    (entries, reciprocals, rows, columns): (*const E::Real, *const E::Real, usize, usize),
    (source, target): (Column<E>, Column<E>),
    part: Option<usize>,
) {
    let lanes = M::lanes::<E::Real>();
    // SAFETY: the block has `columns` columns, the source as many rows, and the target `rows`.
    unsafe {
        let mut x = [[machine.zero(); VECTORS]; COLUMNS];
        each_row!(j < COLUMNS, {
            if j < columns {
                for v in 0..VECTORS {
                    x[j][v] = match part {
                        None => machine.load(source.row(j).add(v * lanes)),
                        Some(count) => machine.load_first(source.row(j), count),
                    };
                }
            }
        });
        if SOLVE {
            each_row!(j < COLUMNS, {
                if j >= columns {
                    return;
                }
                let reciprocal = machine.splat(*reciprocals.add(j));
                for v in 0..VECTORS {
                    x[j][v] = machine.mul::<E::Real>(x[j][v], reciprocal);
                }
                store(machine, target.row(j), x[j], part);
                for i in j + 1..COLUMNS {
                    let entry = machine.splat(*entries.add(j * BLOCK_ROWS + i));
                    for v in 0..VECTORS {
                        x[i][v] = machine.sub_product::<E::Real>(x[i][v], entry, x[j][v]);
                    }
                }
            });
            return;
        }
        for i in 0..rows {
            let mut sums = [machine.zero(); VECTORS];
            each_row!(j < COLUMNS, {
                if j < columns {
                    let entry = machine.splat(*entries.add(j * BLOCK_ROWS + i));
                    for v in 0..VECTORS {
                        sums[v] = machine.add_product::<E::Real>(sums[v], entry, x[j][v]);
                    }
                }
            });
            store(machine, target.row(i), sums, part);
        }
    }
}

#[inline(always)]
unsafe fn store<M: Machine, E: Element, const VECTORS: usize>(
    machine: M,
    to: *mut E,
    vectors: [Vector<M>; VECTORS],
    part: Option<usize>,
) {
    for (v, &vector) in vectors.iter().enumerate() {
        // SAFETY: the row has room for the vectors, or for the part.
        unsafe {
            match part {
                None => machine.store(to.add(v * M::lanes::<E::Real>()), vector),
                Some(count) => machine.store_first(to, vector, count),
            }
        }
    }
}
