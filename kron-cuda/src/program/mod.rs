//! The kernels as the host sees them: their sources, sizes and signatures.

#![allow(unsafe_code)]

mod cache;
#[cfg(test)]
mod tests;

use std::ffi::CStr;
use std::marker::PhantomData;
use std::sync::Arc;

use kron_core::{Element, Precision};

use crate::driver::{Device, Image, Module, Nvrtc};
use crate::error::Result;

/// Threads in a block.
pub(crate) const THREADS: usize = 256;
/// The blocks that each multiprocessor has registers for.
pub(crate) const RESIDENT_BLOCKS: usize = 2;
/// Rows and columns of the result that one block computes.
pub(crate) const TILE: usize = 64;
/// Rows and fibres of a solve's tile where there are few fibres: an eighth of the work, in eight times the blocks.
pub(crate) const NARROW_ROWS: usize = 32;
pub(crate) const NARROW_FIBRES: usize = 16;
/// The largest mode that the `_thin` kernels take.
pub(crate) const THIN: usize = 8;

/// Joins the files into one translation unit, each keeping its name in the compiler's messages.
macro_rules! source {
    ($($file:literal)*) => {
        concat!($("#line 1 \"", $file, ".cu\"\n", include_str!(concat!("../../kernels/", $file, ".cu")),)* "\0")
    };
}

const TEXT: &str = source! {
    "element" "grid" "tile" "product" "solve" "gram" "scale" "reduce" "recurrence" "entries" "cholesky"
};
const SOURCE: &CStr = match CStr::from_bytes_with_nul(TEXT.as_bytes()) {
    Ok(source) => source,
    Err(_) => panic!("a kernel source holds a NUL"),
};

/// A kernel of `N` parameters, each of 64 bits: an address, a size or a flag.
#[derive(Clone, Copy)]
pub(crate) struct Kernel<const N: usize>(&'static str);

/// Declares each kernel once, for its launches and for the check against its PTX.
macro_rules! kernels {
    ($($constant:ident = $name:literal / $count:literal;)*) => {
        $(pub(crate) const $constant: Kernel<$count> = Kernel($name);)*
        const SIGNATURES: &[(&str, usize)] = &[$(($name, $count)),*];
    };
}

kernels! {
    PRODUCT = "product" / 9;
    PRODUCT_THIN = "product_thin" / 7;
    SOLVE = "solve" / 6;
    SOLVE_PANEL = "solve_panel" / 8;
    SOLVE_NARROW = "solve_narrow" / 8;
    SOLVE_THIN = "solve_thin" / 6;
    GRAM = "gram" / 8;
    GRAM_THIN = "gram_thin" / 8;
    SCALE_MODE = "scale_mode" / 7;
    SCALE_SPECTRUM = "scale_spectrum" / 8;
    DOT = "dot" / 5;
    LOG_DET = "log_det" / 7;
    ADD_PARTS = "add_parts" / 3;
    RECURRENCE = "recurrence" / 11;
    WEIGH = "weigh" / 5;
    ADD_SCALED = "add_scaled" / 4;
    PICK = "pick" / 8;
    CHOLESKY_CORNER = "cholesky_corner" / 3;
    CHOLESKY_PANEL = "cholesky_panel" / 3;
    CHOLESKY_UPDATE = "cholesky_update" / 3;
}

/// The kernels that exist for `E`. Matrices are factorised in `f64` alone.
fn signatures<E: Element>() -> impl Iterator<Item = (&'static str, usize)> {
    let exists = |(name, _): &(&str, _)| E::PRECISION == Precision::F64 || !name.starts_with("cholesky");
    SIGNATURES.iter().copied().filter(exists)
}

fn options<E: Element>() -> Vec<String> {
    vec![
        "--std=c++17".into(),
        format!("-DKRON_{:?}", E::PRECISION).to_uppercase(),
        format!("-DTHREADS={THREADS}"),
        format!("-DRESIDENT_BLOCKS={RESIDENT_BLOCKS}"),
        format!("-DTILE={TILE}"),
        format!("-DNARROW_ROWS={NARROW_ROWS}"),
        format!("-DNARROW_FIBRES={NARROW_FIBRES}"),
        format!("-DTHIN={THIN}"),
    ]
}

/// The kernels from the cache if the driver takes them, or else from the compiler.
fn load<E: Element>(device: &Arc<Device>, nvrtc: &Nvrtc) -> Result<Module> {
    let options = &options::<E>();
    let onto_device = |image: &Image| Module::load(device, image, signatures::<E>().map(|(name, _)| name));
    let entry = cache::Entry::new(nvrtc, SOURCE, options);
    if let Some(module) = entry.as_ref().and_then(|entry| onto_device(&entry.read()?).ok()) {
        return Ok(module);
    }
    let image = nvrtc.compile(SOURCE, options)?;
    entry.and_then(|entry| entry.write(&image));
    onto_device(&image)
}

/// The kernels for tensors of `E`, on one device.
pub(crate) struct Program<E> {
    module: Module,
    element: PhantomData<E>,
}

impl<E: Element> Program<E> {
    pub(crate) fn build(device: &Arc<Device>, nvrtc: &Nvrtc) -> Result<Self> {
        Ok(Self { module: load::<E>(device, nvrtc)?, element: PhantomData })
    }

    pub(crate) fn device(&self) -> &Arc<Device> {
        self.module.device()
    }

    /// Queues `kernel` for `blocks` blocks' worth of work.
    ///
    /// # Safety
    /// The addresses must be of live buffers on this device, of the types and sizes that the
    /// kernel's other arguments imply.
    pub(crate) unsafe fn launch<const N: usize>(
        &self,
        kernel: Kernel<N>,
        blocks: usize,
        arguments: [u64; N],
    ) -> Result<()> {
        // SAFETY: `tests` checks `N` against the PTX, and the caller vouches for the rest.
        unsafe { self.module.launch(kernel.0, blocks, THREADS as u32, arguments) }
    }
}
