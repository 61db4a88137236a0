//! The orthogonal `Q` of a tridiagonal reduction. It is never formed: its reflections are applied in blocks.
//!
//! Threads take pieces of a fixed size, so the results are the same bits for any number of them.

use std::iter::zip;

use faer::{Mat, MatMut, MatRef};

use super::matrix::{self, add_product};
use crate::backend::Cpu;
use crate::kernel::tuning::{REFLECTED_ROWS, REFLECTIONS, THREAD_ROWS};
use crate::kernel::{reduction, share};
use crate::{Result, size};

/// `Q` is the product of each block's `I − Y Uᵀ`. Both matrices leave out the first rows, which are zero.
#[derive(Debug)]
pub(super) struct Reflections(Vec<[Mat<f64>; 2]>);

/// The threads that work on a matrix of this `size` is worth.
pub(super) fn threads(size: usize, host: Cpu) -> usize {
    host.par().degree().min(size / THREAD_ROWS * 2)
}

impl Reflections {
    /// `Q`, and the two diagonals of [`reduction::reduce`].
    pub(super) fn of(matrix: MatRef<'_, f64>, scales: &[f64], host: Cpu) -> Result<(Self, [Vec<f64>; 2])> {
        let steps = matrix.nrows() - 1;
        // A block's own products grow with the square of its width, which a small matrix does not repay.
        let width = (steps / 40 * 12).clamp(12, REFLECTIONS);
        let blank = |first: usize| size::zero_matrix(steps - first, width.min(steps - first));
        let mut blocks = (0..steps).step_by(width).map(blank).collect::<Result<Vec<_>>>()?;
        let mut reduce = || {
            reduction::reduce(matrix, scales, host, &mut |step, u| {
                blocks[step / width].col_as_slice_mut(step % width)[step % width..].copy_from_slice(u);
            })
        };
        // On a worker of the pool, the fork of each step costs no trip through its queue.
        let diagonals = if threads(steps / 2, host) > 1 { rayon::scope(|_| reduce()) } else { reduce() }?;
        let complete = |u: Mat<f64>| {
            // `Y = U T`, where `T⁻¹` is the identity plus what lies above the diagonal of `Uᵀ U`.
            let (gram, mut triangle) =
                (matrix::product(u.transpose(), u.as_ref()), Mat::<f64>::identity(u.ncols(), u.ncols()));
            for (j, k) in (0..u.ncols()).flat_map(|j| (0..j).map(move |k| (j, k))) {
                let (earlier, own) = triangle.two_cols_mut(k, j);
                let pairs = zip(own.iter_mut(), earlier.as_ref().iter());
                pairs.take(k + 1).for_each(|(entry, t)| *entry -= t * gram[(k, j)]);
            }
            [matrix::product(u.as_ref(), triangle.as_ref()), u]
        };
        Ok((Self(blocks.into_iter().map(complete).collect()), diagonals))
    }

    /// Overwrites `rows` with `rows · Q`, or with `rows · Qᵀ` to go `back`.
    pub(super) fn rotate(&self, rows: MatMut<'_, f64>, back: bool, host: Cpu) -> Result<()> {
        let (count, size) = rows.shape();
        let height = count.div_ceil((count / REFLECTED_ROWS).max(1)).next_multiple_of(REFLECTED_ROWS / 4);
        share(threads(size, host), cut(rows, height).into_iter(), |(): &mut (), (_, mut rows)| {
            for index in 0..self.0.len() {
                let [y, u] = &self.0[if back { self.0.len() - 1 - index } else { index }];
                let own = rows.as_mut().subcols_mut(size - u.nrows(), u.nrows());
                let [first, second] = if back { [u, y] } else { [y, u] };
                let parts = matrix::product(own.as_ref(), first.as_ref());
                add_product(own, -1.0, parts.as_ref(), second.transpose());
            }
            Ok(())
        })
    }

    /// `Q S Qᵀ`, from the lower triangle of a symmetric `S`, for `2n³` operations.
    pub(super) fn sandwich(&self, mut matrix: Mat<f64>, host: Cpu) -> Result<Mat<f64>> {
        let (size, threads) = (matrix.nrows(), threads(matrix.nrows(), host));
        // Strips of columns, from their square on the diagonal down. That holds both triangles.
        let width = (size / 500 * 24).clamp(24, REFLECTED_ROWS);
        for (left, width) in (0..size).step_by(width).map(|left| (left, width.min(size - left))) {
            crate::kernel::mirror(matrix.submatrix_mut(left, left, width, width));
        }
        let mut sides = size::zero_matrix::<f64>(size, 3 * self.0.first().map_or(0, |[y, _]| y.ncols()))?;
        for [y, u] in self.0.iter().rev() {
            // With `Z = S U − Y Uᵀ S U / 2`, the block subtracts `Y Zᵀ + Z Yᵀ`. The sides are `Y`, `Z`, `Y`.
            let (first, count) = (size - u.nrows(), u.ncols());
            let mut sides = sides.subcols_mut(0, 3 * count);
            sides.fill(0.0);
            for at in [0, 2 * count] {
                sides.as_mut().submatrix_mut(first, at, u.nrows(), count).copy_from(y);
            }
            let jobs = cut(sides.as_mut().subcols_mut(count, count), width);
            share(threads, jobs.into_iter(), |(): &mut (), (left, mut own)| {
                let (width, top) = (own.nrows(), left.max(first));
                let beside = matrix.submatrix(left, first, width, top - first);
                add_product(own.as_mut(), 1.0, beside, u.subrows(0, top - first));
                let below = matrix.submatrix(top, left, size - top, width);
                add_product(own, 1.0, below.transpose(), u.subrows(top - first, size - top));
                Ok(())
            })?;
            let z = sides.as_mut().submatrix_mut(first, count, u.nrows(), count);
            let corner = matrix::product(u.transpose(), z.as_ref());
            add_product(z, -0.5, y.as_ref(), corner.as_ref());

            let (sides, rest) = (sides.as_ref(), matrix.as_mut().transpose_mut());
            share(threads, cut(rest, width).into_iter(), |(): &mut (), (left, own)| {
                let (width, own) = (own.nrows(), own.transpose_mut());
                // Left of the block's rows, `Y` is zero.
                let (top, depth) = if left + width <= first { (first, count) } else { (left, 2 * count) };
                let (down, across) =
                    (sides.submatrix(top, 0, size - top, depth), sides.submatrix(left, count, width, depth));
                add_product(own.subrows_mut(top, size - top), -1.0, down, across.transpose());
                Ok(())
            })?;
        }
        Ok(matrix::mirrored(matrix))
    }
}

/// The pieces of so many rows, each with the index of its first.
fn cut(mut rest: MatMut<'_, f64>, height: usize) -> Vec<(usize, MatMut<'_, f64>)> {
    let mut pieces = Vec::with_capacity(rest.nrows().div_ceil(height));
    while rest.nrows() > 0 {
        let count = height.min(rest.nrows());
        let (own, later) = rest.split_at_row_mut(count);
        pieces.push((pieces.len() * height, own));
        rest = later;
    }
    pieces
}
