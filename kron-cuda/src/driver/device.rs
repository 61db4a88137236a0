//! Opening a device.

use std::ffi::{CStr, c_int};

use super::Version;
use super::api::{Api, Handle};
use crate::error::{Error, Result};

// From `CUdevice_attribute` and `CUmemPool_attribute`.
const MAX_GRID_DIM_X: c_int = 5;
const MULTIPROCESSOR_COUNT: c_int = 16;
const COMPUTE_CAPABILITY_MAJOR: c_int = 75;
const COMPUTE_CAPABILITY_MINOR: c_int = 76;
const MEMORY_POOLS_SUPPORTED: c_int = 115;
const RELEASE_THRESHOLD: c_int = 4;

const OPEN: &str = "open the device";

/// The primary context of one device, and what the driver says of it.
#[derive(Debug)]
pub(crate) struct Device {
    pub(super) api: Api,
    handle: c_int,
    context: Handle,
    /// Where memory is allocated and freed in stream order, without waiting. Not every device has one.
    pub(super) pool: Option<Handle>,
    pub(crate) ordinal: usize,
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
        let (api, driver) = Api::start()?;
        match count(&api)? {
            0 => return Err(Error::NoDevice),
            count if ordinal >= count => return Err(Error::NoSuchDevice { ordinal, count }),
            _ => {}
        }
        let (mut handle, mut name) = (0, [0_u8; 256]);
        // SAFETY: the pointers are to live values, and the name keeps its last NUL.
        unsafe {
            api.check(OPEN, (api.cuDeviceGet)(&mut handle, ordinal as c_int))?;
            api.check(
                OPEN,
                (api.cuDeviceGetName)(name.as_mut_ptr().cast(), name.len() as c_int - 1, handle),
            )?;
        }
        let attribute = |which| {
            let mut value = 0;
            // SAFETY: the pointer is to a live integer.
            let status = unsafe { (api.cuDeviceGetAttribute)(&mut value, which, handle) };
            api.check(OPEN, status).map(|()| value.unsigned_abs())
        };
        let architecture = 10 * attribute(COMPUTE_CAPABILITY_MAJOR)? + attribute(COMPUTE_CAPABILITY_MINOR)?;
        let (multiprocessors, max_blocks) =
            (attribute(MULTIPROCESSOR_COUNT)? as usize, attribute(MAX_GRID_DIM_X)?);
        let has_pools = attribute(MEMORY_POOLS_SUPPORTED)? != 0;
        let name = CStr::from_bytes_until_nul(&name).unwrap_or_default().to_string_lossy().into_owned();

        let mut context = 0;
        // SAFETY: the pointer is to a live handle, which `drop` releases.
        api.check(OPEN, unsafe { (api.cuDevicePrimaryCtxRetain)(&mut context, handle) })?;
        let mut device = Self {
            api,
            handle,
            context,
            pool: None,
            ordinal,
            name,
            architecture,
            driver,
            multiprocessors,
            max_blocks,
        };
        if has_pools {
            device.pool = Some(device.retaining_pool()?);
        }
        Ok(device)
    }

    /// The device's pool, told to keep what is freed. Otherwise it gives everything back at each wait,
    /// and each step of a fit maps its buffers anew.
    fn retaining_pool(&self) -> Result<Handle> {
        let (api, mut pool, mut threshold) = (self.bind()?, 0, u64::MAX);
        // SAFETY: the pointers are to live values, and this attribute has 64 bits.
        unsafe {
            api.check(OPEN, (api.cuDeviceGetMemPool)(&mut pool, self.handle))?;
            api.check(
                OPEN,
                (api.cuMemPoolSetAttribute)(pool, RELEASE_THRESHOLD, (&raw mut threshold).cast()),
            )?;
        }
        Ok(pool)
    }

    /// Waits for all queued work.
    pub(crate) fn synchronize(&self) -> Result<()> {
        let api = self.bind()?;
        // SAFETY: the context is current.
        api.check("wait for the device", unsafe { (api.cuCtxSynchronize)() })
    }

    /// Makes this the calling thread's device, and gives the functions to call on it.
    pub(super) fn bind(&self) -> Result<&Api> {
        // SAFETY: the context is retained for as long as `self` lives.
        self.api.check("select the device", unsafe { (self.api.cuCtxSetCurrent)(self.context) })?;
        Ok(&self.api)
    }
}

impl Drop for Device {
    // These fail only on a lost context, which has nothing left to give back.
    fn drop(&mut self) {
        if let Some(pool) = self.pool
            && self.synchronize().is_ok()
        {
            // SAFETY: the pool is the device's, and only memory that nothing holds is released.
            unsafe { (self.api.cuMemPoolTrimTo)(pool, 0) };
        }
        // SAFETY: `open` retained the context, and every buffer and module holds this `Device`.
        unsafe { (self.api.cuDevicePrimaryCtxRelease_v2)(self.handle) };
    }
}

pub(crate) fn device_count() -> Result<usize> {
    match Api::start() {
        Err(Error::NoDevice) => Ok(0),
        started => count(&started?.0),
    }
}

fn count(api: &Api) -> Result<usize> {
    let mut count = 0;
    // SAFETY: the pointer is to a live integer.
    api.check("count the devices", unsafe { (api.cuDeviceGetCount)(&mut count) })?;
    Ok(count.unsigned_abs() as usize)
}
