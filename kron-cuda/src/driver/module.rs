//! Compiled kernels, loaded on a device.

use std::ffi::{CString, c_void};
use std::ptr::null_mut;
use std::sync::Arc;

use super::Device;
use super::api::{DEFAULT_STREAM, Handle};
use super::nvrtc::Image;
use crate::error::{Error, Result};

#[derive(Debug)]
pub(crate) struct Module {
    device: Arc<Device>,
    handle: Handle,
    functions: Vec<(&'static str, Handle)>,
}

impl Module {
    /// Loads `image` and looks up its `kernels`.
    pub(crate) fn load(
        device: &Arc<Device>,
        image: &Image,
        kernels: impl IntoIterator<Item = &'static str>,
    ) -> Result<Self> {
        const LOAD: &str = "load the kernels";
        let (api, mut handle) = (device.bind()?, 0);
        // SAFETY: an `Image` is a whole cubin, or PTX with its final NUL.
        api.check(LOAD, unsafe { (api.cuModuleLoadData)(&mut handle, image.bytes().as_ptr().cast()) })?;
        let mut module = Self { device: Arc::clone(device), handle, functions: Vec::new() };
        for kernel in kernels {
            let (name, mut function) = (CString::new(kernel).unwrap_or_default(), 0);
            // SAFETY: the module is loaded.
            api.check(LOAD, unsafe { (api.cuModuleGetFunction)(&mut function, handle, name.as_ptr()) })?;
            module.functions.push((kernel, function));
        }
        Ok(module)
    }

    pub(crate) fn device(&self) -> &Arc<Device> {
        &self.device
    }

    /// Queues `kernel` on as many of `blocks` as the device's grid holds. No blocks is no launch.
    ///
    /// # Safety
    /// The kernel must take `N` 64-bit parameters, and with these `arguments` stay inside live
    /// buffers of this device.
    pub(crate) unsafe fn launch<const N: usize>(
        &self,
        kernel: &'static str,
        blocks: usize,
        threads: u32,
        mut arguments: [u64; N],
    ) -> Result<()> {
        if blocks == 0 {
            return Ok(());
        }
        let refused = |reason| Error::Launch { kernel, reason };
        let Some(&(_, function)) = self.functions.iter().find(|(name, _)| *name == kernel) else {
            return Err(refused("it is not loaded".into()));
        };
        let grid = blocks.min(self.device.max_blocks as usize) as u32;
        let mut pointers = arguments.each_mut().map(|word| std::ptr::from_mut(word).cast::<c_void>());
        let (api, parameters) = (self.device.bind()?, pointers.as_mut_ptr());
        // SAFETY: the caller vouches for the arguments, which the driver copies before it returns.
        let status = unsafe {
            (api.cuLaunchKernel)(
                function,
                grid,
                1,
                1,
                threads,
                1,
                1,
                0,
                DEFAULT_STREAM,
                parameters,
                null_mut(),
            )
        };
        if status == 0 { Ok(()) } else { Err(api.error(status, refused)) }
    }
}

impl Drop for Module {
    fn drop(&mut self) {
        // On a lost context there is nothing left to unload.
        if self.device.synchronize().is_ok() {
            // SAFETY: the context is current and none of the module's kernels is queued.
            unsafe { (self.device.api.cuModuleUnload)(self.handle) };
        }
    }
}
