//! Work on single entries: weights, sums, and chosen indices of a mode.

use kron_core::mode::Mode;
use kron_core::{Element, Result};

use crate::driver::Buffer;
use crate::program::{ADD_SCALED, PICK, Program, THREADS, WEIGH};

impl<E: Element> Program<E> {
    /// Multiplies `x` by `weights`, or divides it.
    pub(crate) fn weigh(&self, weights: &Buffer<E>, x: &mut Buffer<E>, divide: bool) -> Result<()> {
        Mode::check_repeats(weights.len(), x.len())?;
        let arguments = [weights.address(), x.address(), weights.len() as u64, x.len() as u64, divide.into()];
        // SAFETY: the weights are read modulo their length, which is not 0 unless there is no launch.
        Ok(unsafe { self.launch(WEIGH, x.len().div_ceil(THREADS), arguments) }?)
    }

    pub(crate) fn add(&self, scale: f64, source: &Buffer<E>, target: &mut Buffer<E>) -> Result<()> {
        Mode::new(1, 1, source.len())?.check_product((1, 1), source.len(), target.len())?;
        let arguments = [scale.to_bits(), source.address(), target.address(), source.len() as u64];
        // SAFETY: the tensors are of one length.
        Ok(unsafe { self.launch(ADD_SCALED, source.len().div_ceil(THREADS), arguments) }?)
    }

    /// Gathers these `indices` of the whole tensor in the part, or else scatters them back.
    pub(crate) fn pick(
        &self,
        mode: Mode,
        indices: &[usize],
        [whole, part]: [&Buffer<E>; 2],
        scatter: bool,
    ) -> Result<()> {
        mode.check_indices(indices, whole.len(), part.len())?;
        let indices = Buffer::upload(self.device(), &Vec::from_iter(indices.iter().map(|&at| at as u64)))?;
        let [count, size, inner, len] =
            [indices.len(), mode.size(), mode.inner(), part.len()].map(|n| n as u64);
        let arguments =
            [indices.address(), count, whole.address(), part.address(), size, inner, len, scatter.into()];
        // SAFETY: `check_indices` matched both tensors to the mode and kept the indices inside it.
        Ok(unsafe { self.launch(PICK, part.len().div_ceil(THREADS), arguments) }?)
    }
}
