//! Square factors of up to a few blocks. Their tiles are so short that packing a panel would cost as much as the sums.
//!
//! A tile takes any three vectors of fibres where they lie, so a slab's edge costs nothing. Each tile of the factor
//! goes through a group of such triples before the next, which hides the latency of its substitution.

use super::fibres::stretches;
use super::machine::{Machine, Vector};
use super::tile::each_row;
use super::tuning::{
    ALIGNED_VECTORS, BLOCK_ROWS, PANEL_ROW_BYTES, SHORT_BYTES, SHORT_GROUP, SHORT_SIZES, SHORT_TILE_ROWS,
    SHORT_VECTORS,
};
use super::{Fibres, Packed};
use crate::Real;

/// Where each of a tile's vectors has its first row, from the start of the tensor.
type Triple = [usize; SHORT_VECTORS];

const LIST: usize = SHORT_GROUP * SHORT_VECTORS;

/// The triples in a group, for a factor of this `size` and vectors of so many `bytes`.
fn group_size(size: usize, bytes: usize) -> usize {
    (SHORT_BYTES / (size * SHORT_VECTORS * bytes)).clamp(1, SHORT_GROUP)
}

/// The bytes of scratch that [`run`] needs: a product's copy of one group.
pub(super) fn scratch((rows, columns): (usize, usize)) -> usize {
    if rows == columns && SHORT_SIZES.contains(&rows) { SHORT_BYTES.max(rows * PANEL_ROW_BYTES) } else { 0 }
}

/// Whether [`run`] takes these fibres, and beats the other kernels on them.
pub(super) fn suits<T>(fibres: &Fibres<'_, T>, lanes: usize) -> bool {
    let &Fibres { rows, columns, inner, start, end, .. } = fibres;
    // Each stretch must hold a whole vector, and its last one should not be mostly a repeat.
    let is_whole = |count: usize| count == 0 || count >= lanes;
    rows == columns
        && SHORT_SIZES.contains(&rows)
        && (inner.is_multiple_of(lanes) || inner > SHORT_VECTORS * lanes)
        && end - start >= SHORT_VECTORS * lanes
        && is_whole((inner - start % inner) % inner)
        && is_whole(end % inner)
}

/// Applies `factor`, or its inverse, to `fibres`.
///
/// # Safety
/// The shapes agree, [`suits`] holds, a solve's factor is triangular, and `scratch` has [`scratch`] aligned bytes.
pub(super) unsafe fn run<M: Machine, T: Real, const SOLVE: bool>(
    machine: M,
    factor: &Packed<T>,
    fibres: &Fibres<'_, T>,
    scratch: *mut T,
) {
    let (lanes, &Fibres { target, rows, inner, start, end, .. }) = (M::lanes::<T>(), fibres);
    let most = SHORT_VECTORS * group_size(rows, size_of::<Vector<M>>());
    // Twice a group, so that a whole group's offsets can be written wherever the list ends.
    let (mut offsets, mut count) = ([0; 2 * LIST], 0);
    let flush = |offsets: &mut [usize], count: &mut usize| {
        while !count.is_multiple_of(SHORT_VECTORS) {
            (offsets[*count], *count) = (offsets[*count - 1], *count + 1);
        }
        let triples = offsets[..std::mem::take(count)].as_chunks().0;
        // SAFETY: the caller's promise is passed on. Vectors that share a fibre are in one triple.
        unsafe { group::<M, T, SOLVE>(machine, factor, fibres, triples, scratch) };
    };
    for (slab, place, length) in stretches(start, end, inner) {
        let (mut next, stop) = (slab * rows * inner + place, slab * rows * inner + place + length);
        // A ragged end is a whole vector that overlaps its neighbour. Both give the shared fibres the same values.
        let mut pair = |first: usize, second: usize| {
            if count % SHORT_VECTORS == SHORT_VECTORS - 1 {
                (offsets[count], count) = (offsets[count - 1], count + 1);
            }
            if count == most {
                flush(&mut offsets, &mut count);
            }
            (offsets[count], offsets[count + 1], count) = (first, second, count + 2);
        };
        // A vector across two cache lines costs twice, so a long stretch starts with such a pair too.
        let skew = target.wrapping_add(next).align_offset(size_of::<Vector<M>>());
        if length >= ALIGNED_VECTORS * lanes && inner.is_multiple_of(lanes) && (1..lanes).contains(&skew) {
            pair(next, next + skew);
            next += skew + lanes;
        }
        let (mut left, rest) = ((stop - next) / lanes, (stop - next) % lanes);
        if rest > 0 {
            pair(stop - rest - lanes, stop - lanes);
            left -= 1;
        }
        while left > 0 {
            if count == most {
                flush(&mut offsets, &mut count);
            }
            let taken = left.min(most - count);
            for (part, offsets) in
                offsets[count..].as_chunks_mut::<4>().0[..taken.div_ceil(4)].iter_mut().enumerate()
            {
                *offsets = std::array::from_fn(|at| next + (4 * part + at) * lanes);
            }
            (count, left, next) = (count + taken, left - taken, next + taken * lanes);
        }
    }
    flush(&mut offsets, &mut count);
}

/// What the tiles of one group share.
#[derive(Clone, Copy)]
struct Group<'a, T> {
    triples: &'a [Triple],
    /// The first row of the first slab, and the step between rows.
    source: *const T,
    target: *mut T,
    stride: isize,
    /// A product's input, packed triple after triple.
    packed: *mut T,
    size: usize,
}

/// # Safety
/// That of [`run`]. The `triples` are at most [`SHORT_GROUP`], and lie within the fibres.
unsafe fn group<M: Machine, T: Real, const SOLVE: bool>(
    machine: M,
    factor: &Packed<T>,
    fibres: &Fibres<'_, T>,
    triples: &[Triple],
    packed: *mut T,
) {
    let (size, inner) = (fibres.rows, fibres.inner as isize);
    let (first, stride) =
        if factor.is_reversed() { ((size as isize - 1) * inner, -inner) } else { (0, inner) };
    let (source, target) = (fibres.source.wrapping_offset(first), fibres.target.wrapping_offset(first));
    let group = Group { triples, source, target, stride, packed, size };
    machine.enter(
        #[inline(always)]
        // SAFETY: every tile lies within one block of the factor, and the scratch has room for the group.
        move || unsafe {
            // A product's last tile reads every row, so it goes first, and copies them for the others.
            let end = if SOLVE { size } else { size - SHORT_TILE_ROWS };
            if !SOLVE {
                tiles::<M, T, false, true, SHORT_TILE_ROWS>(machine, factor, group, end);
            }
            let mut row = size % SHORT_TILE_ROWS;
            match row {
                1 => tiles::<M, T, SOLVE, false, 1>(machine, factor, group, 0),
                2 => tiles::<M, T, SOLVE, false, 2>(machine, factor, group, 0),
                3 => tiles::<M, T, SOLVE, false, 3>(machine, factor, group, 0),
                _ => {}
            }
            while row < end {
                tiles::<M, T, SOLVE, false, SHORT_TILE_ROWS>(machine, factor, group, row);
                row += SHORT_TILE_ROWS;
            }
        },
    );
}

/// The `ROWS` rows from `row` on, for each triple. The sums run in the order of the other kernels'.
#[inline(always)]
#[expect(clippy::needless_range_loop, reason = "the indices address registers and memory alike")]
unsafe fn tiles<M: Machine, T: Real, const SOLVE: bool, const COPY: bool, const ROWS: usize>(
    machine: M,
    factor: &Packed<T>,
    Group { triples, source, target, stride, packed, size }: Group<'_, T>,
    row: usize,
) {
    let (lanes, block) = (M::lanes::<T>(), factor.block_of(row));
    let entries = factor.block(block)[row - factor.block_rows(block).start..].as_ptr();
    let reciprocals = factor.reciprocals().as_ptr().wrapping_add(row);
    let depth = match (SOLVE, factor.is_triangular()) {
        (true, _) => row,
        (false, true) => row + ROWS,
        (false, false) => size,
    };
    // SAFETY: each offset starts a whole vector of our fibres, whose rows above `row` a solve has written.
    unsafe {
        for (index, &triple) in triples.iter().enumerate() {
            let at = |first: *const T| [first.add(triple[0]), first.add(triple[1]), first.add(triple[2])];
            let mut sums = [[machine.zero(); SHORT_VECTORS]; ROWS];
            for i in 0..if SOLVE { ROWS } else { 0 } {
                let from = at(source.offset(row as isize * stride));
                for v in 0..SHORT_VECTORS {
                    sums[i][v] = machine.load(from[v].offset(i as isize * stride));
                }
            }
            let (mut column, mut input) = (entries, if SOLVE { target.cast_const() } else { source });
            let mut copy = packed.wrapping_add(index * size * SHORT_VECTORS * lanes);
            for _ in 0..depth {
                let mut x = [machine.zero(); SHORT_VECTORS];
                for v in 0..SHORT_VECTORS {
                    x[v] =
                        machine.load(if SOLVE || COPY { input.add(triple[v]) } else { copy.add(v * lanes) });
                    if COPY {
                        machine.store(copy.add(v * lanes), x[v]);
                    }
                }
                for i in 0..ROWS {
                    let entry = machine.splat(*column.add(i));
                    for v in 0..SHORT_VECTORS {
                        sums[i][v] = match SOLVE {
                            true => machine.sub_product::<T>(sums[i][v], entry, x[v]),
                            false => machine.add_product::<T>(sums[i][v], entry, x[v]),
                        };
                    }
                    machine.settle(&mut sums[i]);
                }
                column = column.wrapping_add(BLOCK_ROWS);
                (input, copy) = (input.wrapping_offset(stride), copy.wrapping_add(SHORT_VECTORS * lanes));
            }
            let to = at(target.offset(row as isize * stride));
            each_row!(j < ROWS, {
                if SOLVE {
                    let reciprocal = machine.splat(*reciprocals.add(j));
                    for v in 0..SHORT_VECTORS {
                        sums[j][v] = machine.mul::<T>(sums[j][v], reciprocal);
                    }
                }
                for v in 0..SHORT_VECTORS {
                    machine.store(to[v].offset(j as isize * stride).cast_mut(), sums[j][v]);
                }
                for i in j + 1..if SOLVE { ROWS } else { 0 } {
                    let entry = machine.splat(*column.add(j * BLOCK_ROWS + i));
                    for v in 0..SHORT_VECTORS {
                        sums[i][v] = machine.sub_product::<T>(sums[i][v], entry, sums[j][v]);
                    }
                }
            });
        }
    }
}
