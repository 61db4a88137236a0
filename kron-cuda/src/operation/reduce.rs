//! Sums over a tensor. How a sum is split depends on the sizes alone, so its bits are repeatable.

use std::sync::Arc;

use kron_core::faer::Mat;
use kron_core::mode::Mode;
use kron_core::{Element, Real, Result};

use crate::Error;
use crate::driver::{Buffer, Device, host_zeros};
use crate::program::{ADD_PARTS, DOT, GRAM, GRAM_THIN, Program, THIN, THREADS, TILE};

/// A sum is split until it gives about this many blocks, a few for each multiprocessor.
const BLOCKS: usize = 512;

/// Room for `parts` partial sums of `len` values each.
pub(super) struct Partial {
    values: Buffer<f64>,
    len: usize,
    pub(super) parts: usize,
}

impl Partial {
    /// For `len` sums of `terms` terms, where one part takes `blocks` blocks.
    pub(super) fn new(device: &Arc<Device>, len: usize, terms: usize, blocks: usize) -> Result<Self> {
        let parts = terms.div_ceil(THREADS).min(BLOCKS / blocks.max(1)).max(1);
        Ok(Self { values: Buffer::new(device, len.saturating_mul(parts))?, len, parts })
    }

    pub(super) fn address(&self) -> u64 {
        self.values.address()
    }

    /// Adds the parts on the device, and brings the `len` sums to the host.
    pub(super) fn total<E: Element>(self, program: &Program<E>) -> Result<Vec<f64>> {
        if self.parts > 1 {
            let arguments = [self.address(), self.len as u64, self.parts as u64];
            // SAFETY: the buffer holds len × parts values.
            unsafe { program.launch(ADD_PARTS, self.len.div_ceil(THREADS), arguments) }?;
        }
        Ok(self.values.download(self.len)?)
    }
}

impl<E: Element> Program<E> {
    pub(crate) fn dot(&self, a: &Buffer<E>, b: &Buffer<E>) -> Result<f64> {
        Mode::new(1, a.len(), 1)?.check_tensor(b.len())?;
        let partial = Partial::new(self.device(), 1, a.len(), 1)?;
        let arguments = [a.address(), b.address(), a.len() as u64, partial.parts as u64, partial.address()];
        // SAFETY: the tensors are of one length, and each part has a value to write.
        unsafe { self.launch(DOT, partial.parts, arguments) }?;
        Ok(partial.total(self)?[0])
    }

    pub(crate) fn gram(&self, mode: Mode, a: &Buffer<E>, b: &Buffer<E>) -> Result<Mat<E::Real>> {
        mode.check_tensor(a.len())?;
        mode.check_tensor(b.len())?;
        let (size, fibres) = (mode.size(), mode.outer() * mode.inner());
        Mode::new(size, size, size_of::<f64>())?;
        if a.len() == 0 {
            return square(size, &host_zeros(size * size)?);
        }

        let (kernel, across) = if size <= THIN { (GRAM_THIN, size) } else { (GRAM, size.div_ceil(TILE)) };
        let is_symmetric = a.address() == b.address();
        let tiles = if is_symmetric { across * (across + 1) / 2 } else { across * across };
        let partial = Partial::new(self.device(), size * size, fibres, tiles)?;
        let [rows, fibres, inner, parts] =
            [size, fibres, mode.inner(), partial.parts].map(|size| size as u64);
        let arguments =
            [a.address(), b.address(), rows, fibres, inner, is_symmetric.into(), parts, partial.address()];
        // SAFETY: both tensors have the mode's shape, and each part has size × size values to write.
        unsafe { self.launch(kernel, tiles * partial.parts, arguments) }?;
        square(size, &partial.total(self)?)
    }
}

/// The matrix of these column-major `entries`.
pub(super) fn square<T: Real>(size: usize, entries: &[f64]) -> Result<Mat<T>> {
    let (mut matrix, bytes) = (Mat::new(), entries.len() * size_of::<T>());
    matrix.try_reserve(size, size).map_err(|_| Error::OutOfHostMemory { bytes })?;
    matrix.resize_with(size, size, |row, column| T::from_f64(entries[column * size + row]));
    Ok(matrix)
}
