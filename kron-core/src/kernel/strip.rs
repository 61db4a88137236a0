//! The tiles of one panel, down some rows of a factor, with no call between one tile and the next.

use std::ops::Range;

use super::Packed;
use super::machine::Machine;
use super::tile::{self, Home, Prefetch, Tile};
use super::tuning::BLOCK_ROWS;
use crate::Real;

/// Where some blocks of a factor's rows meet a slice of its columns.
#[derive(Clone, Copy)]
pub(super) struct Strip<T> {
    /// The first block.
    entries: *const T,
    reciprocals: *const T,
    first_row: usize,
    first_block_end: usize,
    end_row: usize,
    first_column: usize,
    end_column: usize,
    /// The columns that each block stores, or `None` for a triangle.
    width: Option<usize>,
}

impl<T: Real> Strip<T> {
    /// `slice` ends at the edge of a block, and no block of a triangle lies above it.
    #[inline(always)]
    pub(super) fn new(factor: &Packed<T>, blocks: Range<usize>, slice: Range<usize>) -> Self {
        let first = factor.block_rows(blocks.start);
        Self {
            entries: factor.block(blocks.start).as_ptr(),
            reciprocals: factor.reciprocals().as_ptr(),
            first_row: first.start,
            first_block_end: first.end,
            end_row: factor.block_rows(blocks.end - 1).end,
            first_column: slice.start,
            end_column: slice.end,
            width: (!factor.is_triangular()).then_some(factor.shape().1),
        }
    }

    /// Runs its tiles on `panel`, which has a row for each column of the whole factor. `before` gets the rows of
    /// each tile, to fetch what will be needed later.
    ///
    /// # Safety
    /// The factor is alive. The panel and the home are `VECTORS` wide and cover it. The tiles above and to the left
    /// have run. The caller is inside [`Machine::enter`].
    #[inline(always)]
    pub(super) unsafe fn run<M: Machine, const SOLVE: bool, const VECTORS: usize>(
        self,
        machine: M,
        panel: *mut T,
        home: &Home<T>,
        before: impl Fn(Range<usize>) -> Prefetch<T>,
    ) {
        let panel = panel.wrapping_add(self.first_column * VECTORS * M::lanes::<T>());
        let mut block = self.entries.wrapping_add(self.first_column * BLOCK_ROWS);
        let (mut factor, mut row, mut block_end) = (block, self.first_row, self.first_block_end);
        while row < self.end_row {
            let end = block_end.min(row + M::TILE_ROWS);
            let (end_column, reciprocals) = match (self.width.is_none() && row < self.end_column, SOLVE) {
                (true, true) => (row, self.reciprocals.wrapping_add(row)),
                (true, false) => (end, std::ptr::null()),
                (false, _) => (self.end_column, std::ptr::null()),
            };
            let (depth, resume) = (end_column - self.first_column, self.first_column > 0);
            let (factor_stride, ahead) = (BLOCK_ROWS, before(row..end));
            let tile = Tile { factor, factor_stride, panel, depth, home, row, resume, reciprocals, ahead };
            // SAFETY: the block and the panel both reach to the slice's end, or to the end of the diagonal block.
            unsafe { tile::run::<M, T, SOLVE, VECTORS>(machine, end - row, &tile) };
            (row, factor) = (end, factor.wrapping_add(M::TILE_ROWS));
            if row == block_end {
                block = block.wrapping_add(BLOCK_ROWS * self.width.unwrap_or(row));
                (factor, block_end) = (block, block_end + BLOCK_ROWS);
            }
        }
    }
}
