//! Opening a device.

use std::sync::Arc;

use cudarc::driver::result::{self, mem_pool};
use cudarc::driver::sys::{self, CUdevice_attribute as Attribute};
use cudarc::driver::{CudaContext, DriverError};

use super::Version;
use super::start::start;
use super::status::failed_to;
use crate::error::{Error, Result};

/// The primary context of one device, and what the driver says of it.
#[derive(Debug)]
pub(crate) struct Device {
    /// Where memory is allocated and freed in stream order, without waiting. Not every device has pools.
    pub(super) pool: Option<Pool>,
    /// After the pool, so that it is dropped last.
    context: Arc<CudaContext>,
    pub(crate) name: String,
    /// The compute capability, as 86 for 8.6.
    pub(crate) architecture: u32,
    /// The version of CUDA that the driver supports.
    pub(crate) driver: Version,
    pub(crate) multiprocessors: usize,
    pub(super) max_blocks: u32,
}

impl Device {
    pub(crate) fn open(ordinal: usize) -> Result<Self> {
        let driver = start()?;
        match device_count()? {
            0 => return Err(Error::NoDevice),
            count if ordinal >= count => return Err(Error::NoSuchDevice { ordinal, count }),
            _ => {}
        }
        let failed = failed_to("open the device");
        let context = CudaContext::new(ordinal).map_err(&failed)?;
        let attribute = |which| context.attribute(which).map(i32::unsigned_abs).map_err(&failed);
        Ok(Self {
            name: context.name().map_err(&failed)?,
            architecture: 10 * attribute(Attribute::CU_DEVICE_ATTRIBUTE_COMPUTE_CAPABILITY_MAJOR)?
                + attribute(Attribute::CU_DEVICE_ATTRIBUTE_COMPUTE_CAPABILITY_MINOR)?,
            multiprocessors: attribute(Attribute::CU_DEVICE_ATTRIBUTE_MULTIPROCESSOR_COUNT)? as usize,
            max_blocks: attribute(Attribute::CU_DEVICE_ATTRIBUTE_MAX_GRID_DIM_X)?,
            pool: context.has_async_alloc().then(|| Pool::new(ordinal)).transpose().map_err(&failed)?,
            driver,
            context,
        })
    }

    pub(crate) fn ordinal(&self) -> usize {
        self.context.ordinal()
    }

    /// Waits for all queued work.
    pub(crate) fn synchronize(&self) -> Result<()> {
        self.context.synchronize().map_err(failed_to("wait for the device"))
    }

    /// Makes this the calling thread's device. Every call on memory or modules comes after it.
    pub(super) fn bind(&self) -> Result<()> {
        self.context.bind_to_thread().map_err(failed_to("select the device"))
    }
}

impl Drop for Device {
    // The queued frees go to the pool first. This fails only on a lost context.
    fn drop(&mut self) {
        let _ = self.synchronize();
    }
}

/// A memory pool that keeps what is freed, or each step of a fit would map its buffers anew.
/// It is not the device's default one, whose settings the rest of the process shares.
#[derive(Debug)]
pub(super) struct Pool(pub(super) sys::CUmemoryPool);

// SAFETY: the handle belongs to the device, not to a thread, and the driver is thread-safe.
unsafe impl Send for Pool {}
// SAFETY: as above.
unsafe impl Sync for Pool {}

impl Pool {
    fn new(ordinal: usize) -> Result<Self, DriverError> {
        let properties = sys::CUmemPoolProps {
            allocType: sys::CUmemAllocationType::CU_MEM_ALLOCATION_TYPE_PINNED,
            location: sys::CUmemLocation {
                type_: sys::CUmemLocationType::CU_MEM_LOCATION_TYPE_DEVICE,
                id: ordinal as i32,
            },
            // SAFETY: zero is valid in every field, and asks for the default.
            ..unsafe { std::mem::zeroed() }
        };
        let (threshold, mut bytes) = (sys::CUmemPool_attribute::CU_MEMPOOL_ATTR_RELEASE_THRESHOLD, u64::MAX);
        // SAFETY: the pointers are to live values, and this attribute has 64 bits.
        unsafe {
            let pool = Self(mem_pool::create(&properties)?);
            mem_pool::set_attribute(pool.0, threshold, (&raw mut bytes).cast()).map(|()| pool)
        }
    }
}

impl Drop for Pool {
    fn drop(&mut self) {
        // SAFETY: every buffer holds the `Device`, so none is left.
        let _ = unsafe { mem_pool::destroy(self.0) };
    }
}

pub(crate) fn device_count() -> Result<usize> {
    match start() {
        Err(Error::NoDevice) => return Ok(0),
        started => started?,
    };
    Ok(result::device::get_count().map_err(failed_to("count the devices"))?.unsigned_abs() as usize)
}
