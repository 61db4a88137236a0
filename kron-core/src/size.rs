//! Sizes and allocations that fail with an error, where the standard ones would panic or abort.

use faer::dyn_stack::{MemBuffer, MemStack, StackReq};

use crate::{Error, Result};

/// The product of `sizes`. Overflow is an error even where a zero would hide it.
pub(crate) fn product(sizes: impl IntoIterator<Item = usize>) -> Result<usize> {
    let (mut total, mut empty) = (1_usize, false);
    for size in sizes {
        empty |= size == 0;
        total = total.checked_mul(size.max(1)).ok_or(Error::Overflow)?;
    }
    Ok(if empty { 0 } else { total })
}

/// A vector of `len` zeros.
pub(crate) fn zeros<T: bytemuck::Zeroable>(len: usize) -> Result<Vec<T>> {
    bytemuck::allocation::try_zeroed_vec(len)
        .map_err(|()| Error::OutOfMemory { bytes: len.saturating_mul(size_of::<T>()) })
}

/// A matrix of zeros.
pub(crate) fn zero_matrix<T: crate::Real>(rows: usize, columns: usize) -> Result<faer::Mat<T>> {
    let bytes = product([rows, columns, size_of::<T>()])?;
    let mut matrix = faer::Mat::new();
    matrix.try_reserve(rows, columns).map_err(|_| Error::OutOfMemory { bytes })?;
    matrix.resize_with(rows, columns, |_, _| T::ZERO);
    Ok(matrix)
}

/// Scratch for an allocating call.
pub(crate) fn buffer(request: StackReq) -> Result<MemBuffer> {
    request.layout().map_err(|_| Error::Overflow)?;
    MemBuffer::try_new(request).map_err(|_| Error::OutOfMemory { bytes: request.size_bytes() })
}

/// `Ok` if the caller's scratch holds `request`.
pub(crate) fn check_scratch(stack: &MemStack, request: StackReq) -> Result<()> {
    request.layout().map_err(|_| Error::Overflow)?;
    if request.size_bytes() == 0 || stack.can_hold(request) {
        Ok(())
    } else {
        Err(Error::Scratch { needed: request.unaligned_bytes_required(), found: stack.len_bytes() })
    }
}
