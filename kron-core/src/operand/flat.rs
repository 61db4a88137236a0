//! A gapless faer matrix as the slice that the kernels take. faer has no safe call for this.
#![allow(unsafe_code)]

use faer::reborrow::Reborrow;
use faer::{MatMut, MatRef};

/// Whether the columns lie one after another with no gap.
pub(super) fn is_flat<E>(x: MatRef<'_, E>) -> bool {
    let (rows, columns) = x.shape();
    let rows_adjacent = rows <= 1 || x.row_stride() == 1;
    let columns_adjacent = columns <= 1 || usize::try_from(x.col_stride()) == Ok(rows);
    rows == 0 || columns == 0 || (rows_adjacent && columns_adjacent)
}

/// The values of `x`, column after column, if it [`is_flat`].
pub(super) fn slice<E>(x: MatRef<'_, E>) -> Option<&[E]> {
    is_flat(x).then(|| match x.nrows() * x.ncols() {
        0 => &[][..],
        // SAFETY: the `len` values from the pointer on are exactly the entries that `x` borrows.
        len => unsafe { std::slice::from_raw_parts(x.as_ptr(), len) },
    })
}

/// [`slice`], for writing.
pub(super) fn slice_mut<E>(x: MatMut<'_, E>) -> Option<&mut [E]> {
    is_flat(x.rb()).then(|| match x.nrows() * x.ncols() {
        0 => &mut [][..],
        // SAFETY: these are exactly the entries that `x` borrows exclusively, and `x` is consumed.
        len => unsafe { std::slice::from_raw_parts_mut(x.as_ptr_mut(), len) },
    })
}
