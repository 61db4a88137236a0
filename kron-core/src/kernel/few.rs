//! Few fibres of a large factor: the lanes run down the factor's rows, so none is idle, and the factor is read once.
//!
//! Each value is summed over the columns in the order of the other kernels, so the results are the same bits.

use std::ops::Range;

use super::machine::{Machine, Vector};
use super::tile::each_row;
use super::tuning::{
    ALIGNMENT, BLOCK_ROWS, FEW_AHEAD_BYTES, FEW_COLUMNS, FEW_GROUP, FEW_MOST, FEW_SIZE, UNSLICED_COLUMNS,
};
use super::{Action, Fibres, Packed, sweep};
use crate::Real;

/// Whether [`run`] takes these fibres, and beats panels of so many `lanes` on them.
#[inline(always)]
pub(super) fn suits<T>(action: Action, fibres: &Fibres<'_, T>, lanes: usize) -> bool {
    let (count, size, lanes) = (fibres.count(), fibres.rows.min(fibres.columns), lanes.min(BLOCK_ROWS));
    // Panels would leave a tenth of their lanes idle, or have one vector, which waits for its own results.
    let is_ragged = 10 * count <= 9 * count.next_multiple_of(lanes) || count <= lanes;
    // A substitution uses one lane of each vector, so a solve needs more columns to make up for it.
    let wins = match action {
        _ if size > UNSLICED_COLUMNS => is_ragged,
        Action::Multiply if size >= 3 * FEW_SIZE => is_ragged,
        Action::Solve if size >= 3 * FEW_SIZE => count <= lanes,
        _ => size >= FEW_SIZE && 2 * count <= lanes,
    };
    wins && (1..=FEW_MOST).contains(&count)
}

/// Some fibres in scratch.
#[derive(Clone, Copy)]
struct Group<T> {
    size: usize,
    /// For each column, a value of each fibre: the input of a product, or the solution so far.
    inputs: *mut T,
    /// For each fibre, [`BLOCK_ROWS`] sums for each block, and `height` in all.
    sums: *mut T,
    height: usize,
}

/// Applies `factor`, or its inverse, to `fibres`.
///
/// # Safety
/// The shapes agree, [`suits`] holds, a solve's factor is triangular, and `scratch` has the aligned bytes of
/// [`sweep::scratch`].
pub(super) unsafe fn run<M: Machine, T: Real, const SOLVE: bool>(
    machine: M,
    factor: &Packed<T>,
    fibres: &Fibres<'_, T>,
    scratch: *mut T,
) {
    let &Fibres { source, target, rows, columns, inner, start, end, .. } = fibres;
    let (height, first_rows) = (factor.blocks() * BLOCK_ROWS, factor.block_rows(0).end);
    let count = end - start;
    assert!(count * (height + columns) * size_of::<T>() <= sweep::scratch(factor.shape()));
    let place = |row: usize| if row < first_rows { row } else { row + height - rows };
    let step = if factor.is_reversed() { -(inner as isize) } else { inner as isize };
    let first_of = |fibre: usize, size: usize| {
        (fibre / inner * size + if factor.is_reversed() { size - 1 } else { 0 }) * inner + fibre % inner
    };
    let mut groups =
        [Group { size: 0, inputs: scratch, sums: scratch, height }; FEW_MOST.div_ceil(FEW_GROUP)];
    let (groups, mut first) = (&mut groups[..count.div_ceil(FEW_GROUP)], 0);
    for (left, group) in (1..=groups.len()).rev().zip(&mut *groups) {
        group.inputs = scratch.wrapping_add(count * height + first * columns);
        group.sums = scratch.wrapping_add(first * height);
        group.size = (count - first) / left;
        first += group.size;
    }
    let each_fibre =
        || groups.iter().flat_map(|&group| (0..group.size).map(move |k| (group, k))).zip(start..);
    // SAFETY: the fibres are ours, and the scratch has room for the inputs and the sums of `count` of them.
    unsafe {
        scratch.write_bytes(0, count * height);
        for ((Group { size, inputs, sums, .. }, k), fibre) in each_fibre() {
            let from = source.add(first_of(fibre, columns));
            for column in 0..columns {
                let to =
                    if SOLVE { sums.add(k * height + place(column)) } else { inputs.add(column * size + k) };
                *to = *from.offset(column as isize * step);
            }
        }
        slices::<M, T, SOLVE>(machine, factor, fibres.blocks, groups);
        for ((Group { size, inputs, sums, .. }, k), fibre) in each_fibre() {
            let to = target.add(first_of(fibre, rows));
            for row in fibres.own_rows(factor) {
                let from = if SOLVE { inputs.add(row * size + k) } else { sums.add(k * height + place(row)) };
                *to.offset(row as isize * step) = *from;
            }
        }
    }
}

/// Takes the `groups` through the factor. A few blocks of one slice of columns stay in L1 while the groups go by, and
/// each group asks for its share of the next such part.
unsafe fn slices<M: Machine, T: Real, const SOLVE: bool>(
    machine: M,
    factor: &Packed<T>,
    [top, blocks]: [usize; 2],
    groups: &[Group<T>],
) {
    let (columns, is_triangular) = (factor.shape().1, factor.is_triangular());
    let (span, step) = (span::<M, T>(groups[0].size), (BLOCK_ROWS * size_of::<T>()).div_ceil(groups.len()));
    // Where a vector is a cache line, four blocks stream best with no hints, and need not stay in L1.
    let (width, lead) = if is_wide::<M>() { (UNSLICED_COLUMNS, 0) } else { (FEW_COLUMNS, FEW_AHEAD_BYTES) };
    let width = if groups.len() == 1 { columns.next_multiple_of(BLOCK_ROWS) } else { width };
    // Slices end where blocks of rows do, so that none cuts through a diagonal block.
    let mut slice = 0..(columns - 1) % width + 1;
    while slice.end <= columns {
        let mut first = if is_triangular { factor.block_of(slice.start) } else { top };
        while first < blocks {
            let (own, rows) =
                (first..first + if first + span <= blocks { span } else { 1 }, factor.block_rows(first));
            let shared = if is_triangular {
                slice.end.min(if SOLVE { rows.start } else { rows.end })
            } else {
                slice.end
            };
            let next = (factor.block(first).len() - factor.block(own.end).len()) * size_of::<T>();
            for (index, &group) in groups.iter().enumerate() {
                let ahead = if groups.len() == 1 { lead } else { next + index * slice.len() * step };
                let run = |blocks, columns, ahead| {
                    // SAFETY: every block has these columns, and in a solve the rows above are in the inputs.
                    unsafe { tile::<M, T, SOLVE>(machine, factor, group, blocks, columns, (ahead, step)) }
                };
                run(own.clone(), slice.start..shared, ahead);
                for block in own.clone().filter(|_| is_triangular && rows.start < slice.end) {
                    let rows = factor.block_rows(block);
                    let end = slice.end.min(if SOLVE { rows.start } else { rows.end });
                    run(block..block + 1, shared..end, 0);
                    if SOLVE && rows.start < slice.end {
                        // SAFETY: all columns left of the diagonal part are in the sums.
                        unsafe { substitute(machine, factor, group, block) };
                    }
                }
            }
            first = own.end;
        }
        slice = slice.end..slice.end + width;
    }
}

const fn is_wide<M: Machine>() -> bool {
    size_of::<Vector<M>>() == ALIGNMENT
}

/// The blocks that a tile of `size` fibres takes at once, for enough sums to hide the latency of each.
const fn span<M: Machine, T: Real>(size: usize) -> usize {
    match size {
        _ if size == 1 || is_wide::<M>() => 4,
        _ if size == 2 || size_of::<Vector<M>>() == BLOCK_ROWS * size_of::<T>() => 2,
        _ => 1,
    }
}

/// Adds, or in a solve subtracts, these `columns` of one block or of a [`span`] of them.
unsafe fn tile<M: Machine, T: Real, const SOLVE: bool>(
    machine: M,
    factor: &Packed<T>,
    group: Group<T>,
    blocks: Range<usize>,
    columns: Range<usize>,
    ahead: (usize, usize),
) {
    macro_rules! shaped {
        ($($size:literal)*) => { $(shaped!($size: 1 2 4);)* };
        ($size:literal: $($span:literal)*) => {
            $(if const { $span == 1 || $span == span::<M, T>($size) } && (group.size, blocks.len()) == ($size, $span) {
                // SAFETY: the caller's promise is passed on.
                return unsafe { body::<M, T, SOLVE, $size, $span>(machine, factor, group, blocks.start, columns, ahead) };
            })*
        };
    }
    if !columns.is_empty() {
        shaped!(1 2 3 4 5 6);
        unreachable!("a group has at most {FEW_GROUP} fibres");
    }
}

/// For each column it asks for the line `ahead` bytes past each block's start, plus `step` for each column before.
/// With `ahead` at 0 it asks for none.
#[inline(always)]
#[expect(clippy::needless_range_loop, reason = "the indices address registers and memory alike")]
unsafe fn body<M: Machine, T: Real, const SOLVE: bool, const FIBRES: usize, const BLOCKS: usize>(
    machine: M,
    factor: &Packed<T>,
    Group { inputs, sums: home, height, .. }: Group<T>,
    first: usize,
    columns: Range<usize>,
    (ahead, step): (usize, usize),
) {
    /// The rows of four blocks in the narrowest vectors.
    const MOST: usize = 2 * BLOCK_ROWS;
    let entries: [*const T; BLOCKS] =
        std::array::from_fn(|b| factor.block(first + b).as_ptr().wrapping_add(columns.start * BLOCK_ROWS));
    let (inputs, depth) = (inputs.wrapping_add(columns.start * FIBRES), columns.len());
    machine.enter(
        #[inline(always)]
        // SAFETY: the blocks have `depth` columns from there on, and the group has their inputs and their sums.
        move || unsafe {
            let (lanes, rows) = (M::lanes::<T>(), BLOCKS * BLOCK_ROWS);
            let vectors = rows.div_ceil(lanes);
            let at = |k: usize, v: usize| home.add(k * height + first * BLOCK_ROWS + v * lanes);
            let mut sums = [[machine.zero(); MOST]; FIBRES];
            for k in 0..FIBRES {
                for v in 0..vectors {
                    sums[k][v] = if rows < lanes {
                        machine.load_first(at(k, v), rows)
                    } else {
                        machine.load(at(k, v))
                    };
                }
            }
            for column in 0..depth {
                for b in 0..if ahead > 0 { BLOCKS } else { 0 } {
                    machine.prefetch(entries[b].wrapping_byte_add(ahead + column * step));
                }
                let from = |row: usize| {
                    entries[(row / BLOCK_ROWS).min(BLOCKS - 1)].add(column * BLOCK_ROWS + row % BLOCK_ROWS)
                };
                for k in 0..FIBRES {
                    let x = machine.splat(*inputs.add(column * FIBRES + k));
                    for v in 0..vectors {
                        let entry = match lanes > BLOCK_ROWS {
                            true => machine.load_joined(from(v * lanes), from(v * lanes + BLOCK_ROWS)),
                            false => machine.load(from(v * lanes)),
                        };
                        sums[k][v] = match SOLVE {
                            true => machine.sub_product::<T>(sums[k][v], entry, x),
                            false => machine.add_product::<T>(sums[k][v], entry, x),
                        };
                    }
                }
            }
            for k in 0..FIBRES {
                for v in 0..vectors {
                    if rows < lanes {
                        machine.store_first(at(k, v), sums[k][v], rows)
                    } else {
                        machine.store(at(k, v), sums[k][v])
                    }
                }
            }
        },
    );
}

/// Solves with the diagonal part of `block`, from its sums into the inputs. Every lane holds the same value.
#[inline(always)]
#[expect(clippy::needless_range_loop, reason = "the indices address registers and memory alike")]
unsafe fn substitute<M: Machine, T: Real>(machine: M, factor: &Packed<T>, group: Group<T>, block: usize) {
    let (rows, home) = (factor.block_rows(block), group.sums.wrapping_add(block * BLOCK_ROWS));
    let (entries, reciprocals) =
        (factor.block(block)[rows.start * BLOCK_ROWS..].as_ptr(), &factor.reciprocals()[rows.clone()]);
    machine.enter(
        #[inline(always)]
        // SAFETY: a triangular block has the columns of its own rows, and the group has their inputs and their sums.
        move || unsafe {
            for k in 0..group.size {
                let mut sums = [machine.zero(); BLOCK_ROWS];
                for i in 0..BLOCK_ROWS {
                    sums[i] = machine.splat(*home.add(k * group.height + i));
                }
                each_row!(j < BLOCK_ROWS, {
                    if let Some(&reciprocal) = reciprocals.get(j) {
                        let x = machine.mul::<T>(sums[j], machine.splat(reciprocal));
                        machine.store_first(group.inputs.add((rows.start + j) * group.size + k), x, 1);
                        for i in j + 1..BLOCK_ROWS {
                            let entry = machine.splat(*entries.add(j * BLOCK_ROWS + i));
                            sums[i] = machine.sub_product::<T>(sums[i], entry, x);
                        }
                    }
                });
            }
        },
    );
}
