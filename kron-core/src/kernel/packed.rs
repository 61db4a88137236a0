//! A dense or triangular matrix in the order that the tiles read it.

use std::ops::Range;

use faer::{MatMut, MatRef};

use super::tuning::{ALIGNMENT, BLOCK_ROWS};
use crate::{Real, Result, size};

/// One cache line, so that a vector of them is aligned.
#[derive(Clone, Copy, Debug)]
#[repr(C, align(64))]
pub(super) struct Line([u8; ALIGNMENT]);

// SAFETY: plain bytes, and as large as its alignment, so there is no padding.
unsafe impl bytemuck::Zeroable for Line {}
// SAFETY: as above.
unsafe impl bytemuck::Pod for Line {}

/// Blocks of [`BLOCK_ROWS`] rows, each stored column after column.
///
/// The short block comes first, where a triangle has the least work. A triangular block ends at its
/// diagonal. An upper triangle is stored with rows and columns reversed, which makes it a lower one.
#[derive(Clone, Debug)]
pub(crate) struct Packed<T> {
    lines: Vec<Line>,
    /// Of the diagonal of a triangle, in stored order.
    reciprocals: Vec<T>,
    rows: usize,
    columns: usize,
    triangular: bool,
    reversed: bool,
}

impl<T: Real> Packed<T> {
    pub(crate) fn dense(matrix: MatRef<'_, T>) -> Result<Self> {
        Self::new(matrix, false, false)
    }

    /// Reads the lower triangle of a square matrix.
    pub(crate) fn lower(matrix: MatRef<'_, T>) -> Result<Self> {
        Self::new(matrix, true, false)
    }

    /// Reads the upper triangle of a square matrix.
    pub(crate) fn upper(matrix: MatRef<'_, T>) -> Result<Self> {
        Self::new(matrix.reverse_rows_and_cols(), true, true)
    }

    pub(super) fn zeros((rows, columns): (usize, usize), triangular: bool, reversed: bool) -> Result<Self> {
        assert!(!triangular || rows == columns);
        // An upper bound on the bytes, after which no offset can overflow.
        size::product([rows.div_ceil(BLOCK_ROWS), BLOCK_ROWS, columns, size_of::<T>()])?;
        let mut packed =
            Self { lines: Vec::new(), reciprocals: Vec::new(), rows, columns, triangular, reversed };
        if rows > 0 && columns > 0 {
            packed.lines =
                size::large_zeros((packed.offset(packed.blocks()) * size_of::<T>()).div_ceil(ALIGNMENT))?;
            packed.reciprocals = size::zeros(if triangular { rows } else { 0 })?;
        }
        Ok(packed)
    }

    fn new(matrix: MatRef<'_, T>, triangular: bool, reversed: bool) -> Result<Self> {
        let (mut packed, columns) = (Self::zeros(matrix.shape(), triangular, reversed)?, matrix.ncols());
        for block in 0..if columns == 0 { 0 } else { packed.blocks() } {
            let (rows, stored) = (packed.block_rows(block), packed.block_mut(block));
            let source = matrix.subrows(rows.start, rows.len());
            let whole = if rows.len() < BLOCK_ROWS {
                0
            } else if triangular {
                rows.start
            } else {
                columns
            };
            for (column, stored) in stored[..whole].iter_mut().enumerate() {
                // SAFETY: the block has `BLOCK_ROWS` rows, and `whole` is at most the number of columns.
                *stored = std::array::from_fn(|row| unsafe { *source.get_unchecked(row, column) });
            }
            for (column, stored) in stored.iter_mut().enumerate().skip(whole) {
                let first = if triangular { column.saturating_sub(rows.start) } else { 0 };
                (first..rows.len()).for_each(|row| stored[row] = source[(row, column)]);
            }
        }
        packed.reciprocals.iter_mut().enumerate().for_each(|(i, entry)| *entry = T::ONE / matrix[(i, i)]);
        Ok(packed)
    }

    /// The transpose, packed anew.
    pub(crate) fn transposed(&self) -> Result<Self> {
        let Self { rows, columns, triangular, reversed, .. } = *self;
        let mut other = Self::zeros((columns, rows), triangular, triangular && !reversed)?;
        other.reciprocals.iter_mut().zip(self.reciprocals.iter().rev()).for_each(|(to, &from)| *to = from);
        // A triangle's transpose is stored in the opposite order.
        let place = |index: usize| if triangular { rows - 1 - index } else { index };
        for block in 0..if rows == 0 { 0 } else { other.blocks() } {
            let (own, stored) = (other.block_rows(block), other.block_mut(block));
            for from in 0..self.blocks() {
                let source = self.block(from).as_chunks::<BLOCK_ROWS>().0;
                let these = self.block_rows(from);
                let width = if triangular { these.end } else { columns };
                if triangular && own.len() + these.len() == 2 * BLOCK_ROWS {
                    // A whole square below the diagonal turns with no test of its entries.
                    let (left, top) = (rows - own.end, rows - these.end);
                    if left + BLOCK_ROWS <= these.start {
                        let square = &source[left..][..BLOCK_ROWS];
                        for (i, stored) in stored[top..][..BLOCK_ROWS].iter_mut().rev().enumerate() {
                            *stored = std::array::from_fn(|lane| square[BLOCK_ROWS - 1 - lane][i]);
                        }
                        continue;
                    }
                }
                for (lane, column) in own.clone().map(place).enumerate().filter(|&(_, column)| column < width)
                {
                    for (row, &value) in these.clone().zip(&source[column]) {
                        if let Some(stored) = stored.get_mut(place(row)) {
                            stored[lane] = value;
                        }
                    }
                }
            }
        }
        Ok(other)
    }

    /// Writes the entries that are stored to `matrix`, which has this shape.
    pub(crate) fn unpack(&self, matrix: MatMut<'_, T>) {
        let mut matrix = if self.reversed { matrix.reverse_rows_and_cols_mut() } else { matrix };
        for block in 0..if self.columns == 0 { 0 } else { self.blocks() } {
            let rows = self.block_rows(block);
            let stored =
                self.values()[self.offset(block)..self.offset(block + 1)].as_chunks::<BLOCK_ROWS>().0;
            for (column, stored) in stored.iter().enumerate() {
                rows.clone().zip(stored).for_each(|(row, &value)| matrix[(row, column)] = value);
            }
        }
    }

    /// The columns of `block`.
    pub(super) fn block_mut(&mut self, block: usize) -> &mut [[T; BLOCK_ROWS]] {
        let range = self.offset(block)..self.offset(block + 1);
        bytemuck::cast_slice_mut::<_, T>(&mut self.lines)[range].as_chunks_mut().0
    }

    pub(super) fn reciprocals_mut(&mut self) -> &mut [T] {
        &mut self.reciprocals
    }

    /// Whether every stored value is finite.
    pub(crate) fn is_finite(&self) -> bool {
        // No early exit, so that the loop is vectorised.
        self.values().iter().fold(true, |finite, &value| finite & (value * T::ZERO == T::ZERO))
    }

    /// Entry `(row, column)` of the matrix that was packed, which must be inside it.
    pub(crate) fn entry(&self, row: usize, column: usize) -> T {
        let (row, column) =
            if self.reversed { (self.rows - 1 - row, self.columns - 1 - column) } else { (row, column) };
        if self.triangular && column > row {
            return T::ZERO;
        }
        let block = self.block_of(row);
        self.values()[self.offset(block) + column * BLOCK_ROWS + row - self.block_rows(block).start]
    }

    pub(crate) fn shape(&self) -> (usize, usize) {
        (self.rows, self.columns)
    }

    pub(super) fn is_triangular(&self) -> bool {
        self.triangular
    }

    pub(super) fn is_reversed(&self) -> bool {
        self.reversed
    }

    pub(super) fn reciprocals(&self) -> &[T] {
        &self.reciprocals
    }

    #[inline(always)]
    pub(super) fn blocks(&self) -> usize {
        self.rows.div_ceil(BLOCK_ROWS)
    }

    #[inline(always)]
    pub(super) fn block_of(&self, row: usize) -> usize {
        (row + BLOCK_ROWS - self.first_rows()) / BLOCK_ROWS
    }

    #[inline(always)]
    pub(super) fn block_rows(&self, block: usize) -> Range<usize> {
        let end = self.first_rows() + block * BLOCK_ROWS;
        end.saturating_sub(BLOCK_ROWS)..end
    }

    /// The values from the start of `block` on.
    #[inline(always)]
    pub(super) fn block(&self, block: usize) -> &[T] {
        &self.values()[self.offset(block)..]
    }

    #[inline(always)]
    fn values(&self) -> &[T] {
        bytemuck::cast_slice(&self.lines)
    }

    #[inline(always)]
    fn first_rows(&self) -> usize {
        (self.rows + BLOCK_ROWS - 1) % BLOCK_ROWS + 1
    }

    #[inline(always)]
    fn offset(&self, block: usize) -> usize {
        let columns_before = match self.triangular {
            true => block * self.first_rows() + BLOCK_ROWS * block * block.saturating_sub(1) / 2,
            false => block * self.columns,
        };
        columns_before * BLOCK_ROWS
    }
}
