//! Sizes and allocations that fail with an error, where the standard ones would panic or abort.

use faer::dyn_stack::{DynArray, MemBuffer, MemStack, StackReq};

use crate::{Error, Result};

const CACHE_LINE: usize = 64;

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

/// The same for the entries of a matrix, which may be many.
pub(crate) fn large_zeros<T: bytemuck::Zeroable>(len: usize) -> Result<Vec<T>> {
    let (mut values, bytes) = (Vec::new(), len.saturating_mul(size_of::<T>()));
    values.try_reserve_exact(len).map_err(|_| Error::OutOfMemory { bytes })?;
    prefer_huge_pages(values.as_ptr(), bytes);
    values.resize_with(len, T::zeroed);
    Ok(values)
}

/// Asks Linux for huge pages, as NumPy does. A large matrix then costs few page faults, and its rows few misses of the TLB.
fn prefer_huge_pages<T>(_first: *const T, _bytes: usize) {
    #[cfg(target_os = "linux")]
    if _bytes >= 4 << 20 {
        const HUGE_PAGE: usize = 2 << 20;
        let skipped = _first.addr().next_multiple_of(HUGE_PAGE) - _first.addr();
        let (start, len) = (_first.wrapping_byte_add(skipped), (_bytes - skipped) / HUGE_PAGE * HUGE_PAGE);
        #[allow(unsafe_code)]
        // SAFETY: this advice changes no contents, and a refusal does no harm.
        unsafe {
            libc::madvise(start.cast_mut().cast(), len, libc::MADV_HUGEPAGE)
        };
    }
}

/// A matrix of zeros.
pub(crate) fn zero_matrix<T: bytemuck::Zeroable>(rows: usize, columns: usize) -> Result<faer::Mat<T>> {
    let bytes = product([rows, columns, size_of::<T>()])?;
    let mut matrix = faer::Mat::new();
    matrix.try_reserve(rows, columns).map_err(|_| Error::OutOfMemory { bytes })?;
    prefer_huge_pages(matrix.as_ptr(), bytes);
    matrix.resize_with(rows, columns, |_, _| T::zeroed());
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

/// The scratch for one [`take`].
pub(crate) fn request<T>(len: usize) -> StackReq {
    if len == 0 { StackReq::empty() } else { StackReq::new_aligned::<T>(len, CACHE_LINE) }
}

/// `len` zeros from the front of checked scratch, and the rest of it.
pub(crate) fn take<T: bytemuck::Zeroable>(
    stack: &mut MemStack,
    len: usize,
) -> (DynArray<'_, T>, &mut MemStack) {
    if len == 0 {
        // No scratch was requested, so there may be no room even for padding.
        return (MemStack::new_any::<T>(&mut []).make_with(0, |_| T::zeroed()).0, stack);
    }
    stack.make_aligned_with(len, CACHE_LINE, |_| T::zeroed())
}

/// Runs `call` with the global parallelism and the scratch that `request` asks for.
pub(crate) fn with_scratch<R>(
    request: impl FnOnce(faer::Par) -> StackReq,
    call: impl FnOnce(faer::Par, &mut MemStack) -> Result<R>,
) -> Result<R> {
    let par = faer::get_global_parallelism();
    call(par, MemStack::new(&mut buffer(request(par))?))
}

/// The value of `cell`, made now if need be. Unlike `get_or_init`, it never waits for another thread,
/// which under work stealing could be waiting for this one.
pub(crate) fn cached<T>(cell: &std::sync::OnceLock<T>, make: impl FnOnce() -> Result<T>) -> Result<&T> {
    match cell.get() {
        Some(value) => Ok(value),
        None => make().map(|value| cell.get_or_init(|| value)),
    }
}

/// A vector of `len` copies of `value`.
pub(crate) fn filled<T: bytemuck::Zeroable + Copy>(len: usize, value: T) -> Result<Vec<T>> {
    let mut values = zeros(len)?;
    values.fill(value);
    Ok(values)
}
