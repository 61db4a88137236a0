//! A state-space factor on the device.

use std::sync::Arc;

use kron_core::mode::{self, Mode};
use kron_core::{Element, Real, Result};

use crate::driver::{Buffer, Device};
use crate::program::{Program, RECURRENCE, RESIDENT_BLOCKS, THREADS};

pub(super) struct Recurrence<T> {
    steps: Buffer<T>,
    states: usize,
    is_transposed: bool,
}

impl<T: Real> Recurrence<T> {
    pub(super) fn upload(device: &Arc<Device>, source: &mode::Recurrence<T>) -> Result<Self> {
        let steps = Buffer::upload(device, source.steps())?;
        Ok(Self { steps, states: source.states(), is_transposed: source.is_transposed() })
    }

    /// Writes this factor times `source` to `target`. Without a source, solves over `target`.
    ///
    /// # Safety
    /// The tensors must have the shape of `mode`, and that the size of the factor.
    pub(super) unsafe fn apply<E: Element<Real = T>>(
        &self,
        program: &Program<E>,
        mode: Mode,
        source: Option<&Buffer<E>>,
        target: &mut Buffer<E>,
    ) -> Result<()> {
        let (device, fibres) = (program.device(), mode.outer() * mode.inner());
        // No more blocks than run at once, since each thread has memory of its own.
        let blocks = fibres.div_ceil(THREADS).min(RESIDENT_BLOCKS * device.multiprocessors.max(1));
        let memory = Buffer::<T>::new(device, 2 * self.states * blocks * THREADS)?;
        let stored = self.steps.len() / (self.states + 1).pow(2);
        let [stored, states, size, fibres, inner] =
            [stored, self.states, mode.size(), fibres, mode.inner()].map(|size| size as u64);
        let [steps, x, y] = [self.steps.address(), source.unwrap_or(target).address(), target.address()];
        let [transposed, solve] = [self.is_transposed, source.is_none()].map(u64::from);
        let arguments =
            [steps, stored, states, x, y, memory.address(), size, fibres, inner, transposed, solve];
        // SAFETY: the caller vouches for the tensors, a factor with points has a step, and the grid has at most `blocks`.
        Ok(unsafe { program.launch(RECURRENCE, blocks, arguments) }?)
    }
}
