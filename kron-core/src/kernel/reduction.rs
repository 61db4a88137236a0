//! Householder's reduction of a symmetric matrix to a tridiagonal one.
//!
//! A step passes over the rest of one triangle once, and multiplies it, as both triangles, by its reflection's vector.
//! Every few steps the same pass subtracts the updates that are due. The triangle is packed in the order it is read in.

use faer::MatRef;
use pulp::Simd;

use super::machine::{self, Kernel, Machine, Vector};
use super::packed::Line;
use super::share;
use super::tile::each_row;
use super::tuning::{BLOCK_ROWS, DUE_UPDATES, REDUCTION_AHEAD_BYTES, REDUCTION_ROWS, UPDATE_ROWS};
use crate::cpu::Cpu;
use crate::kernel::sums::{add, dot};
use crate::{Result, size};

/// Columns that are taken together. Two sums for each and its weight take 12 of 16 registers.
const COLUMNS: usize = 4;

/// A block of rows of such a strip. The strip starts with the block on the diagonal, which holds both triangles.
type Tile = [[f64; BLOCK_ROWS]; COLUMNS];

/// The diagonal of `Qᵀ S matrix S Q`, and the entries beside it, where `S` is `diag(scales)`. The lower triangle is read.
///
/// `Q` is the product of the reflections `I − u uᵀ`. `keep` is handed each `u`, from the row after its step's on.
pub(crate) fn reduce(
    matrix: MatRef<'_, f64>,
    scales: &[f64],
    host: Cpu,
    keep: &mut dyn FnMut(usize, &[f64]),
) -> Result<[Vec<f64>; 2]> {
    let (size, padded) = (matrix.nrows(), matrix.nrows().next_multiple_of(BLOCK_ROWS));
    let first_row = |column: usize| column / BLOCK_ROWS * BLOCK_ROWS;
    let mut lines = size::large_zeros::<Line>(
        size::product([padded, padded + BLOCK_ROWS, size_of::<f64>()])? / 2 / size_of::<Line>(),
    )?;
    let (mut rest, mut strips) = (bytemuck::cast_slice_mut::<_, Tile>(&mut lines), Vec::new());
    for first in (0..size).step_by(COLUMNS) {
        let strip;
        (strip, rest) = rest.split_at_mut((padded - first_row(first)) / BLOCK_ROWS);
        for j in first..size.min(first + COLUMNS) {
            let (top, below) = (first_row(j), matrix.col(j).subrows(j, size - j));
            let entries = matrix.row(j).subcols(top, j - top).iter().chain(below.iter()).zip(&scales[top..]);
            entries.enumerate().for_each(|(i, (entry, scale))| {
                strip[i / BLOCK_ROWS][j - first][i % BLOCK_ROWS] = entry * scale * scales[j]
            });
        }
        strips.push((first, strip));
    }
    // The updates that are due are `v wᵀ + w vᵀ`, for the first `due` pairs. The next `v` is this step's `u`.
    let mut vectors =
        size::zeros::<Line>(padded / BLOCK_ROWS * (2 * DUE_UPDATES + 3 + size / REDUCTION_ROWS))?;
    let mut vectors = Vec::from_iter(bytemuck::cast_slice_mut::<_, f64>(&mut vectors).chunks_mut(padded));
    let (vectors, sums) = vectors.split_at_mut(2 * DUE_UPDATES + 2);
    let (pairs, mut due, mut diagonal, mut beside) =
        (vectors.as_chunks_mut::<2>().0, 0, Vec::new(), Vec::new());
    for step in 0..size {
        let (earlier, later) = pairs.split_at_mut(due);
        let ([u, product], column) =
            (&mut later[0], strips[step / COLUMNS].1.iter().map(|tile| &tile[step % COLUMNS]));
        let blocks = u[first_row(step)..].chunks_mut(BLOCK_ROWS);
        blocks.zip(column).for_each(|(own, stored)| own.copy_from_slice(stored));
        let correct = |target: &mut [f64], [v, w]: &[&mut [f64]; 2], [by_v, by_w]: [f64; 2]| {
            let terms = v[step..].iter().zip(&w[step..]);
            target[step..].iter_mut().zip(terms).for_each(|(entry, (v, w))| *entry -= v * by_v + w * by_w);
        };
        earlier.iter().for_each(|pair| correct(u, pair, [pair[1][step], pair[0][step]]));
        diagonal.push(u[step]);
        u[..=step].fill(0.0);
        if step + 1 == size {
            break;
        }
        beside.push(reflect(&mut u[step + 1..]));
        keep(step, &u[step + 1..size]);

        let is_updated = due >= ((size - step) / UPDATE_ROWS).clamp(1, DUE_UPDATES);
        let (updates, waiting) = earlier.split_at(if is_updated { due } else { 0 });
        let (top, pieces) = (first_row(step + 1), (size - step) / REDUCTION_ROWS + 1);
        let (mut rest, mut jobs) = (&mut strips[(step + 1) / COLUMNS..], Vec::new());
        for (piece, sums) in sums[..pieces].iter_mut().enumerate() {
            // Equal areas of the triangle.
            let later = (1.0 - 1.0 / (pieces - piece) as f64).sqrt() * rest.len() as f64;
            let own;
            (own, rest) = rest.split_at_mut(rest.len() - later as usize);
            jobs.push((own, sums));
        }
        // What was read last is still in the cache.
        if step % 2 == 1 {
            jobs.reverse();
        }
        share(host.par().degree().min(pieces - 1), jobs.into_iter(), |(): &mut (), (strips, sums)| {
            sums[top..].fill(0.0);
            // SAFETY: this kernel has no conditions.
            unsafe { machine::run_on(host.isa(), Pass { strips, updates, u, sums }) };
            Ok(())
        })?;
        product[step + 1..].copy_from_slice(&sums[0][step + 1..]);
        sums[1..pieces].iter().try_for_each(|sums| add(1.0, &sums[step + 1..], &mut product[step + 1..]))?;
        waiting
            .iter()
            .for_each(|pair| correct(product, pair, [1, 0].map(|side| dot(&pair[side][step..], &u[step..]))));
        product[..=step].fill(0.0);
        add(-0.5 * dot(&product[top..], &u[top..]), &u[top..], &mut product[top..])?;
        if is_updated {
            pairs.swap(0, std::mem::take(&mut due));
        }
        due += 1;
    }
    Ok([diagonal, beside])
}

/// Overwrites `column`, whose entries are at most about 1, with the `u` that takes it to a multiple of the first unit
/// vector, and gives that multiple.
fn reflect(column: &mut [f64]) -> f64 {
    let (first, below) = (column[0], dot(&column[1..], &column[1..]));
    if below < f64::EPSILON.powi(4) {
        column.fill(0.0);
        return first;
    }
    let length = (first * first + below).sqrt().copysign(first);
    column[0] += length;
    let scale = (length * column[0]).sqrt().recip();
    column.iter_mut().for_each(|entry| *entry *= scale);
    -length
}

/// Subtracts the `updates` from `strips`, and adds their part of the product with `u` to `sums`.
struct Pass<'a, 'b, 'c> {
    strips: &'a mut [(usize, &'b mut [Tile])],
    updates: &'a [[&'c mut [f64]; 2]],
    u: &'a [f64],
    sums: &'a mut [f64],
}

impl Kernel for Pass<'_, '_, '_> {
    unsafe fn run<M: Machine>(self, machine: M) {
        machine.enter(
            #[inline(always)]
            move || {
                if const { size_of::<Vector<M>>() < size_of::<Line>() } {
                    self.with::<M, 2>(machine)
                } else {
                    self.with::<M, 1>(machine)
                }
            },
        );
    }
}

impl Pass<'_, '_, '_> {
    #[inline(always)]
    #[expect(clippy::needless_range_loop, reason = "the indices address registers and memory alike")]
    fn with<M: Machine, const VECTORS: usize>(self, machine: M) {
        let (Self { strips, updates, u, sums }, lanes) = (self, M::lanes::<f64>());
        assert!(updates.iter().flatten().all(|own| own.len() == u.len()) && sums.len() == u.len());
        for (first, strip) in strips {
            let (first, top) = (*first, *first / BLOCK_ROWS * BLOCK_ROWS);
            assert!(top + strip.len() * BLOCK_ROWS == u.len() && first + COLUMNS <= u.len());
            let (tiles, steps) = (strip.as_mut_ptr(), strip.len() * BLOCK_ROWS / (VECTORS * lanes));
            let place = |step: usize, j: usize, v: usize| {
                let at = step * VECTORS * lanes;
                let tile = tiles.wrapping_add(at / BLOCK_ROWS).cast::<f64>();
                tile.wrapping_add(j * BLOCK_ROWS + at % BLOCK_ROWS + v * lanes)
            };
            let row = |step: usize, v: usize| top + (step * VECTORS + v) * lanes;
            // The square on the diagonal holds both triangles, so it counts only towards the columns.
            let square: [f64; BLOCK_ROWS] = std::array::from_fn(|i| sums[top + i]);
            let (mut dots, mut across) = ([[machine.zero(); VECTORS]; COLUMNS], [machine.zero(); COLUMNS]);
            // SAFETY: the vectors reach as far as the strip, and a block is a whole number of these steps.
            unsafe {
                for step in 0..if updates.is_empty() { 0 } else { steps } {
                    let mut entries = [[machine.zero(); VECTORS]; COLUMNS];
                    each_row!(j < COLUMNS, {
                        machine.prefetch(place(step, j, 0).wrapping_byte_add(REDUCTION_AHEAD_BYTES));
                        for v in 0..VECTORS {
                            entries[j][v] = machine.load(place(step, j, v));
                        }
                    });
                    for [left, right] in updates {
                        for (down, across) in
                            [(left.as_ptr(), right.as_ptr()), (right.as_ptr(), left.as_ptr())]
                        {
                            each_row!(j < COLUMNS, {
                                let across = machine.splat(*across.add(first + j));
                                for v in 0..VECTORS {
                                    let down = machine.load(down.add(row(step, v)));
                                    entries[j][v] = machine.sub_product::<f64>(entries[j][v], down, across);
                                }
                            });
                        }
                    }
                    each_row!(j < COLUMNS, {
                        for v in 0..VECTORS {
                            machine.store(place(step, j, v), entries[j][v]);
                        }
                    });
                }
                each_row!(j < COLUMNS, { across[j] = machine.splat(u[first + j]) });
                for step in 0..steps {
                    for v in 0..VECTORS {
                        let target = sums.as_mut_ptr().add(row(step, v));
                        let (down, mut sum) =
                            (machine.load(u.as_ptr().add(row(step, v))), machine.load(target));
                        each_row!(j < COLUMNS, {
                            if v == 0 {
                                machine.prefetch(place(step, j, v).wrapping_byte_add(REDUCTION_AHEAD_BYTES));
                            }
                            let entries = machine.load(place(step, j, v));
                            sum = machine.add_product::<f64>(sum, entries, across[j]);
                            dots[j][v] = machine.add_product::<f64>(dots[j][v], entries, down);
                        });
                        machine.store(target, sum);
                    }
                }
            }
            sums[top..][..BLOCK_ROWS].copy_from_slice(&square);
            each_row!(j < COLUMNS, {
                for v in 0..VECTORS {
                    sums[first + j] += machine.simd().reduce_sum_f64s(bytemuck::cast(dots[j][v]));
                }
            });
        }
    }
}
