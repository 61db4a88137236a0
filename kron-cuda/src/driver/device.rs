//! Finding the driver and opening a device.

use std::sync::Arc;

use cudarc::driver::sys::{self, CUdevice_attribute as Attribute};
use cudarc::driver::{CudaContext, result};

use super::OLDEST_CUDA;
use super::status::failed_to;
use crate::error::{Error, Result};

/// The primary context of one device, and what the driver says of it.
#[derive(Debug)]
pub(crate) struct Device {
    context: Arc<CudaContext>,
    pub(crate) name: String,
    /// The compute capability, as 86 for 8.6.
    pub(crate) architecture: u32,
    /// The major version of CUDA that the driver supports.
    pub(crate) driver: u32,
    pub(super) max_blocks: u32,
}

impl Device {
    pub(crate) fn open(ordinal: usize) -> Result<Self> {
        let driver = start_driver()?;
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
            max_blocks: attribute(Attribute::CU_DEVICE_ATTRIBUTE_MAX_GRID_DIM_X)?,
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

    /// Whether memory can be allocated and freed in stream order, without waiting.
    pub(super) fn has_pools(&self) -> bool {
        self.context.has_async_alloc()
    }
}

pub(crate) fn device_count() -> Result<usize> {
    match start_driver() {
        Err(Error::NoDevice) => return Ok(0),
        started => started?,
    };
    Ok(result::device::get_count().map_err(failed_to("count the devices"))?.unsigned_abs() as usize)
}

/// Loads the driver and gives its major version. cudarc panics on a missing library or symbol,
/// so nothing else may be called before this.
fn start_driver() -> Result<u32> {
    // SAFETY: this runs the initialisers of NVIDIA's library, and the symbol is not called.
    if !unsafe { sys::is_culib_present() && sys::culib().get::<fn()>(b"cuDriverGetVersion").is_ok() } {
        return Err(Error::NoDriver);
    }
    result::init().map_err(failed_to("start"))?;
    let mut code = 0;
    // SAFETY: the pointer is to a live integer.
    unsafe { sys::cuDriverGetVersion(&mut code) }.result().map_err(failed_to("give its version"))?;
    let version = (code.unsigned_abs() / 1000, code.unsigned_abs() % 1000 / 10);
    if version.0 < OLDEST_CUDA {
        return Err(Error::Outdated { library: "the NVIDIA driver", version });
    }
    Ok(version.0)
}
