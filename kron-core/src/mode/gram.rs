//! The Gram matrix of two tensors along one mode.

use faer::dyn_stack::{MemStack, StackReq};
use faer::{Mat, MatMut, Par};

use super::Mode;
use super::threads::{self, Team};
use crate::kernel::tuning::{BLOCK_ROWS, GRAM_SIDE};
use crate::kernel::{self, GramBlock, Scratch};
use crate::{Element, Error, Isa, Real, Result, size};

/// `G[i, j] = Σ a[o, i, c] · b[o, j, c]`, summed over all `o` and `c`.
///
/// Passing the same slice twice costs half, and gives an exactly symmetric matrix.
pub fn gram<E: Element>(mode: Mode, a: &[E], b: &[E]) -> Result<Mat<E::Real>> {
    mode.check_tensor(a.len())?;
    let par = faer::get_global_parallelism();
    let mut result = size::zero_matrix(mode.size(), mode.size())?;
    let mut buffer = size::buffer(gram_scratch::<E>(mode, par))?;
    gram_into(mode, a, b, result.as_mut(), Isa::best(), par, MemStack::new(&mut buffer))?;
    Ok(result)
}

/// [`gram`] into `result`, on the instruction set `isa`, without allocating.
pub fn gram_into<E: Element>(
    mode: Mode,
    a: &[E],
    b: &[E],
    mut result: MatMut<'_, E::Real>,
    isa: Isa,
    par: Par,
    stack: &mut MemStack,
) -> Result<()> {
    isa.checked()?;
    mode.check_tensor(a.len())?;
    mode.check_tensor(b.len())?;
    Error::check_size("the number of rows of the result", mode.size(), result.nrows())?;
    Error::check_size("the number of columns of the result", mode.size(), result.ncols())?;
    size::check_scratch(stack, gram_scratch::<E>(mode, par))?;
    if a.is_empty() {
        result.fill(E::Real::ZERO);
        return Ok(());
    }
    let symmetric = std::ptr::eq(a, b);
    let part = Part { row: 0, column: 0, result: result.as_mut() };
    Team::with(threads::<E>(mode, par), kernel::gram_scratch::<E::Real>(mode.size()), stack, |team, _| {
        team.share((part, 1), &|part, left, total| part.split(symmetric, left, total), &|part, scratch| {
            part.compute(mode, (a, b), isa, scratch);
        });
    });
    if symmetric {
        kernel::mirror(result);
    }
    Ok(())
}

/// The scratch that [`gram_into`] needs.
pub fn gram_scratch<E: Element>(mode: Mode, par: Par) -> StackReq {
    Team::request(threads::<E>(mode, par), kernel::gram_scratch::<E::Real>(mode.size()))
}

fn threads<E: Element>(mode: Mode, par: Par) -> usize {
    let worth = threads::worth::<E::Real>(mode.values() as f64 * mode.size() as f64 / 2.0, par);
    worth.min(mode.size().div_ceil(SPLIT_COLUMNS)).max(1)
}

/// Threads divide the columns at multiples of this, which is whole tiles.
const SPLIT_COLUMNS: usize = 3 * BLOCK_ROWS;

/// One thread's columns of the result, from `row` down. Each entry is summed by one thread, in one order.
struct Part<'a, T> {
    row: usize,
    column: usize,
    result: MatMut<'a, T>,
}

impl<T: Real> Part<'_, T> {
    /// A symmetric matrix needs only what is on and below the diagonal, so its later columns cost less.
    fn split(self, symmetric: bool, left: usize, total: usize) -> (Self, Self) {
        let (rows, columns) = (self.result.nrows() as f64, self.result.ncols() as f64);
        let share = left as f64 / total as f64;
        let even = match symmetric {
            true => rows - (rows * rows - share * columns * (2.0 * rows - columns)).sqrt(),
            false => share * columns,
        };
        let middle =
            ((even / SPLIT_COLUMNS as f64).round() as usize * SPLIT_COLUMNS).min(self.result.ncols());
        let skipped = if symmetric { middle } else { 0 };
        let (first, second) = self.result.split_at_col_mut(middle);
        let second = second.split_at_row_mut(skipped).1;
        let rest = Self { row: self.row + skipped, column: self.column + middle, result: second };
        (Self { result: first, ..self }, rest)
    }

    fn compute<E: Element<Real = T>>(
        mut self,
        mode: Mode,
        (a, b): (&[E], &[E]),
        isa: Isa,
        scratch: &mut Scratch,
    ) {
        let (rows, columns) = self.result.shape();
        for column in (0..columns).step_by(GRAM_SIDE) {
            let width = GRAM_SIDE.min(columns - column);
            let mut row = if std::ptr::eq(a, b) { column } else { 0 };
            while row < rows {
                let height =
                    if std::ptr::eq(a, b) && row == column { width } else { GRAM_SIDE.min(rows - row) };
                let result = self.result.as_mut().submatrix_mut(row, column, height, width);
                let (size, inner) = (mode.size(), mode.inner());
                let (top, left) = (self.row + row, self.column + column);
                let block = GramBlock { a, b, size, inner, row: top, column: left, result };
                kernel::gram_block(block, isa, scratch);
                row += height;
            }
        }
    }
}
