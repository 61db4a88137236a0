//! Compiled kernels, loaded on a device.

use std::ffi::{CString, c_void};
use std::sync::Arc;

use cudarc::driver::result::{self, stream};
use cudarc::driver::sys::{CUfunction, CUmodule};

use super::Device;
use super::nvrtc::Image;
use super::status::{classify, failed_to};
use crate::error::{Error, Result};

#[derive(Debug)]
pub(crate) struct Module {
    device: Arc<Device>,
    handle: CUmodule,
    functions: Vec<(&'static str, CUfunction)>,
}

// SAFETY: the handles belong to the context, not to a thread, and the driver is thread-safe.
unsafe impl Send for Module {}
// SAFETY: as above, and nothing changes after `load`.
unsafe impl Sync for Module {}

impl Module {
    /// Loads `image` and looks up its `kernels`.
    pub(crate) fn load(
        device: &Arc<Device>,
        image: &Image,
        kernels: impl IntoIterator<Item = &'static str>,
    ) -> Result<Self> {
        let failed = failed_to("load the kernels");
        device.bind()?;
        // SAFETY: an `Image` is a whole cubin, or PTX with its final NUL.
        let handle = unsafe { result::module::load_data(image.bytes().as_ptr().cast()) }.map_err(&failed)?;
        let mut module = Self { device: Arc::clone(device), handle, functions: Vec::new() };
        for kernel in kernels {
            let name = CString::new(kernel).unwrap_or_default();
            // SAFETY: the module is loaded.
            let function = unsafe { result::module::get_function(handle, name) }.map_err(&failed)?;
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
        let grid = (blocks.min(self.device.max_blocks as usize) as u32, 1, 1);
        let mut pointers = arguments.each_mut().map(|word| std::ptr::from_mut(word).cast::<c_void>());
        self.device.bind()?;
        // SAFETY: the caller vouches for the arguments, which the driver copies before it returns.
        unsafe { result::launch_kernel(function, grid, (threads, 1, 1), 0, stream::null(), &mut pointers) }
            .map_err(|status| classify(status, refused))
    }
}

impl Drop for Module {
    fn drop(&mut self) {
        // On a lost context there is nothing left to unload.
        if self.device.synchronize().is_ok() {
            // SAFETY: the context is current and none of the module's kernels is queued.
            let _ = unsafe { result::module::unload(self.handle) };
        }
    }
}
