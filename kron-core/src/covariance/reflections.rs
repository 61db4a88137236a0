//! The orthogonal `Q` of a tridiagonal reduction. It is never formed: its reflections are applied in blocks.
//!
//! Threads take pieces of a fixed size, so the results are the same bits for any number of them.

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
    pub(super) fn reduce(
        matrix: MatRef<'_, f64>,
        scales: &[f64],
        host: Cpu,
    ) -> Result<(Self, [Vec<f64>; 2])> {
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
                own.iter_mut()
                    .zip(earlier.as_ref().iter())
                    .take(k + 1)
                    .for_each(|(entry, t)| *entry -= t * gram[(k, j)]);
            }
            [matrix::product(u.as_ref(), triangle.as_ref()), u]
        };
        Ok((Self(blocks.into_iter().map(complete).collect()), diagonals))
    }

    /// Overwrites `rows` with `rows · Q`, or with `rows · Qᵀ` to go `back`.
    pub(super) fn rotate(&self, mut rows: MatMut<'_, f64>, back: bool, host: Cpu) -> Result<()> {
        let (count, size) = rows.shape();
        let height = count.div_ceil((count / REFLECTED_ROWS).max(1)).next_multiple_of(REFLECTED_ROWS / 4);
        let pieces = Vec::from_iter(
            (0..count).step_by(height).map(|top| split_off(&mut rows, height.min(count - top))),
        );
        share(threads(size, host), pieces.into_iter(), |(): &mut (), mut rows| {
            for index in 0..self.0.len() {
                let [y, u] = &self.0[if back { self.0.len() - 1 - index } else { index }];
                let (own, [first, second]) = (
                    rows.as_mut().subcols_mut(size - u.nrows(), u.nrows()),
                    if back { [u, y] } else { [y, u] },
                );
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
        let strips = (0..size).step_by(width).map(|left| (left, width.min(size - left)));
        strips
            .clone()
            .for_each(|(left, width)| crate::kernel::mirror(matrix.submatrix_mut(left, left, width, width)));
        let mut sides = size::zero_matrix::<f64>(size, 3 * self.0.first().map_or(0, |[y, _]| y.ncols()))?;
        for [y, u] in self.0.iter().rev() {
            // With `Z = S U − Y Uᵀ S U / 2`, the block subtracts `Y Zᵀ + Z Yᵀ`. The sides are `Y`, `Z`, `Y`.
            let (first, count) = (size - u.nrows(), u.ncols());
            let mut sides = sides.subcols_mut(0, 3 * count);
            sides.fill(0.0);
            [0, 2 * count]
                .into_iter()
                .for_each(|at| sides.as_mut().submatrix_mut(first, at, u.nrows(), count).copy_from(y));
            let mut rest = sides.as_mut().subcols_mut(count, count);
            let jobs =
                Vec::from_iter(strips.clone().map(|(left, width)| (left, split_off(&mut rest, width))));
            share(threads, jobs.into_iter(), |(): &mut (), (left, mut own)| {
                let (width, top) = (own.nrows(), left.max(first));
                add_product(
                    own.as_mut(),
                    1.0,
                    matrix.submatrix(left, first, width, top - first),
                    u.subrows(0, top - first),
                );
                add_product(
                    own,
                    1.0,
                    matrix.submatrix(top, left, size - top, width).transpose(),
                    u.subrows(top - first, size - top),
                );
                Ok(())
            })?;
            let z = sides.as_mut().submatrix_mut(first, count, u.nrows(), count);
            let corner = matrix::product(u.transpose(), z.as_ref());
            add_product(z, -0.5, y.as_ref(), corner.as_ref());

            let (sides, mut rest) = (sides.as_ref(), matrix.as_mut().transpose_mut());
            let jobs = Vec::from_iter(
                strips.clone().map(|(left, width)| (left, split_off(&mut rest, width).transpose_mut())),
            );
            share(threads, jobs.into_iter(), |(): &mut (), (left, own)| {
                // Left of the block's rows, `Y` is zero.
                let (width, (top, depth)) = (
                    own.ncols(),
                    if left + own.ncols() <= first { (first, count) } else { (left, 2 * count) },
                );
                let (down, across) =
                    (sides.submatrix(top, 0, size - top, depth), sides.submatrix(left, count, width, depth));
                add_product(own.subrows_mut(top, size - top), -1.0, down, across.transpose());
                Ok(())
            })?;
        }
        Ok(matrix::mirrored(matrix))
    }
}

/// Takes the first `count` rows off `rest`.
fn split_off<'a>(rest: &mut MatMut<'a, f64>, count: usize) -> MatMut<'a, f64> {
    let own;
    (own, *rest) =
        std::mem::replace(rest, MatMut::from_column_major_slice_mut(&mut [], 0, 0)).split_at_row_mut(count);
    own
}
