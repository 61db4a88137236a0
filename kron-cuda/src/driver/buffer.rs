//! Memory on a device.
//!
//! cudarc's `CudaSlice` frees without making its context current, which fails on a thread that
//! has not used the device. Tensors here are dropped on any thread.

use std::marker::PhantomData;
use std::sync::Arc;

use bytemuck::Pod;
use cudarc::driver::result::{self, stream};
use cudarc::driver::sys::{CUdeviceptr, CUresult};

use super::Device;
use super::status::failed_to;
use crate::error::{Error, Result};

/// `len` values on a device. The driver refuses empty allocations, so an empty buffer has none.
#[derive(Debug)]
pub(crate) struct Buffer<T> {
    pub(crate) device: Arc<Device>,
    address: CUdeviceptr,
    len: usize,
    element: PhantomData<T>,
}

impl<T: Pod> Buffer<T> {
    /// A buffer of arbitrary values.
    pub(crate) fn new(device: &Arc<Device>, len: usize) -> Result<Self> {
        let bytes = len.saturating_mul(size_of::<T>());
        // The kernels index with signed integers.
        isize::try_from(bytes).map_err(|_| Error::OutOfMemory { bytes })?;
        let mut address = 0;
        if bytes > 0 {
            device.bind()?;
            // SAFETY: the context is current, and every bit pattern is a `T`.
            let allocation = unsafe {
                match &device.pool {
                    Some(pool) => result::mem_pool::alloc_async(pool.0, bytes, stream::null()),
                    None => result::malloc_sync(bytes),
                }
            };
            address = allocation.map_err(|status| match status.0 {
                CUresult::CUDA_ERROR_OUT_OF_MEMORY => Error::OutOfMemory { bytes },
                _ => failed_to("allocate memory")(status),
            })?;
        }
        Ok(Self { device: Arc::clone(device), address, len, element: PhantomData })
    }

    pub(crate) fn zeros(device: &Arc<Device>, len: usize) -> Result<Self> {
        let buffer = Self::new(device, len)?;
        if len > 0 {
            // SAFETY: `new` made the context current and allocated this many bytes.
            unsafe { result::memset_d8_sync(buffer.address, 0, len * size_of::<T>()) }
                .map_err(failed_to("clear memory"))?;
        }
        Ok(buffer)
    }

    pub(crate) fn upload(device: &Arc<Device>, values: &[T]) -> Result<Self> {
        let buffer = Self::new(device, values.len())?;
        if !values.is_empty() {
            // SAFETY: `new` made the context current and room for `values`, which are read before
            // the call returns.
            unsafe { result::memcpy_htod_sync(buffer.address, values) }
                .map_err(failed_to("copy to the device"))?;
        }
        Ok(buffer)
    }

    /// At most the first `len` values, once all queued work is done.
    pub(crate) fn download(&self, len: usize) -> Result<Vec<T>> {
        let mut values = host_zeros(len.min(self.len))?;
        if !values.is_empty() {
            self.device.bind()?;
            // SAFETY: the buffer is at least as long as `values`, and the call waits for the copy.
            unsafe { result::memcpy_dtoh_sync(&mut values, self.address) }
                .map_err(failed_to("copy from the device"))?;
        }
        Ok(values)
    }

    /// Copies as many values as both buffers hold.
    pub(crate) fn copy_from(&mut self, source: &Self) -> Result<()> {
        let bytes = self.len.min(source.len) * size_of::<T>();
        if bytes > 0 {
            self.device.bind()?;
            // SAFETY: both hold `bytes`, the borrows keep them apart, and they are freed in stream order.
            unsafe { result::memcpy_dtod_sync(self.address, source.address, bytes) }
                .map_err(failed_to("copy on the device"))?;
        }
        Ok(())
    }

    pub(crate) fn len(&self) -> usize {
        self.len
    }

    pub(crate) fn address(&self) -> u64 {
        self.address
    }
}

impl<T> Drop for Buffer<T> {
    // A free fails only on a lost context, which every later call reports.
    fn drop(&mut self) {
        if self.len == 0 || self.device.bind().is_err() {
            return;
        }
        if self.device.pool.is_some() {
            // SAFETY: the free is queued behind all work that uses the buffer.
            let _ = unsafe { result::free_async(self.address, stream::null()) };
        } else {
            // `cuMemFree` may wait for queued work, but does not promise to.
            let _ = self.device.synchronize();
            // SAFETY: the allocation is this buffer's own, and no work uses it any more.
            let _ = unsafe { result::free_sync(self.address) };
        }
    }
}

/// Host memory for a transfer, or an error where `vec!` would abort.
pub(crate) fn host_zeros<T: Pod>(len: usize) -> Result<Vec<T>> {
    bytemuck::allocation::try_zeroed_vec(len)
        .map_err(|()| Error::OutOfHostMemory { bytes: len.saturating_mul(size_of::<T>()) })
}
