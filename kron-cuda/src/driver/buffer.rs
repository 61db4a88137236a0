//! Memory on a device.

use std::marker::PhantomData;
use std::sync::Arc;

use bytemuck::Pod;

use super::Device;
use super::api::{DEFAULT_STREAM, OUT_OF_MEMORY};
use crate::error::{Error, Result};

/// `len` values on a device. The driver refuses empty allocations, so an empty buffer has none.
#[derive(Debug)]
pub(crate) struct Buffer<T> {
    device: Arc<Device>,
    address: u64,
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
            let api = device.bind()?;
            // SAFETY: the context is current, and every bit pattern is a `T`.
            let status = unsafe {
                match device.pool {
                    Some(_) => (api.cuMemAllocAsync)(&mut address, bytes, DEFAULT_STREAM),
                    None => (api.cuMemAlloc_v2)(&mut address, bytes),
                }
            };
            if status == OUT_OF_MEMORY {
                return Err(Error::OutOfMemory { bytes });
            }
            api.check("allocate memory", status)?;
        }
        Ok(Self { device: Arc::clone(device), address, len, element: PhantomData })
    }

    pub(crate) fn zeros(device: &Arc<Device>, len: usize) -> Result<Self> {
        let buffer = Self::new(device, len)?;
        if len > 0 {
            // SAFETY: `new` made the context current and allocated this many bytes.
            let status = unsafe { (device.api.cuMemsetD8_v2)(buffer.address, 0, len * size_of::<T>()) };
            device.api.check("clear memory", status)?;
        }
        Ok(buffer)
    }

    pub(crate) fn upload(device: &Arc<Device>, values: &[T]) -> Result<Self> {
        let buffer = Self::new(device, values.len())?;
        if !values.is_empty() {
            // SAFETY: `new` made the context current and room for `values`, which are read before
            // the call returns.
            let status = unsafe {
                (device.api.cuMemcpyHtoD_v2)(buffer.address, values.as_ptr().cast(), size_of_val(values))
            };
            device.api.check("copy to the device", status)?;
        }
        Ok(buffer)
    }

    /// At most the first `len` values, once all queued work is done.
    pub(crate) fn download(&self, len: usize) -> Result<Vec<T>> {
        let mut values = host_zeros::<T>(len.min(self.len))?;
        if !values.is_empty() {
            let api = self.device.bind()?;
            // SAFETY: the buffer is at least as long as `values`, and the call waits for the copy.
            let status = unsafe {
                (api.cuMemcpyDtoH_v2)(values.as_mut_ptr().cast(), self.address, size_of_val(&values[..]))
            };
            api.check("copy from the device", status)?;
        }
        Ok(values)
    }

    /// Copies as many values as both buffers hold.
    pub(crate) fn copy_from(&mut self, source: &Self) -> Result<()> {
        let bytes = self.len.min(source.len) * size_of::<T>();
        if bytes > 0 {
            let api = self.device.bind()?;
            // SAFETY: both hold `bytes`, the borrows keep them apart, and they are freed in stream order.
            api.check("copy on the device", unsafe {
                (api.cuMemcpyDtoD_v2)(self.address, source.address, bytes)
            })?;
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
            unsafe { (self.device.api.cuMemFreeAsync)(self.address, DEFAULT_STREAM) };
        } else {
            // `cuMemFree` may wait for queued work, but does not promise to.
            let _ = self.device.synchronize();
            // SAFETY: the allocation is this buffer's own, and no work uses it any more.
            unsafe { (self.device.api.cuMemFree_v2)(self.address) };
        }
    }
}

/// Host memory for a transfer, or an error where `vec!` would abort.
pub(crate) fn host_zeros<T: Pod>(len: usize) -> Result<Vec<T>> {
    bytemuck::allocation::try_zeroed_vec(len)
        .map_err(|()| Error::OutOfHostMemory { bytes: len.saturating_mul(size_of::<T>()) })
}
