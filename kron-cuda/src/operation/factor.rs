//! A factor on the device, and its product and solve along a mode.

use std::sync::Arc;

use kron_core::faer::MatRef;
use kron_core::mode::Mode;
use kron_core::{Element, Real, Result, Structure};

use super::tiling::Panels;
use crate::driver::{Buffer, Device, host_zeros};
use crate::program::{PRODUCT, PRODUCT_THIN, Program, SCALE_MODE, SOLVE, SOLVE_THIN, THIN, THREADS, TILE};

pub(crate) struct Factor<T> {
    /// Column-major, with zeros outside the structure. Only the diagonal of a diagonal factor,
    /// and nothing of an identity.
    entries: Buffer<T>,
    shape: (usize, usize),
    structure: Structure,
    /// Kept on the host, to name a singular pivot without a transfer.
    diagonal: Vec<T>,
}

impl<T: Real> Factor<T> {
    pub(crate) fn upload(device: &Arc<Device>, matrix: MatRef<'_, T>, structure: Structure) -> Result<Self> {
        structure.check(matrix)?;
        let (rows, columns) = matrix.shape();
        let diagonal = match structure {
            Structure::Dense | Structure::Identity => Vec::new(),
            _ => matrix.diagonal().column_vector().iter().copied().collect(),
        };
        let entries = if matches!(structure, Structure::Diagonal | Structure::Identity) {
            Buffer::upload(device, &diagonal)?
        } else {
            let mut entries = host_zeros(rows.saturating_mul(columns))?;
            for (column, entries) in entries.chunks_mut(rows.max(1)).enumerate() {
                for (row, entry) in entries.iter_mut().enumerate() {
                    *entry = structure.entry(matrix, row, column);
                }
            }
            Buffer::upload(device, &entries)?
        };
        Ok(Self { entries, shape: (rows, columns), structure, diagonal })
    }

    pub(crate) fn product<E: Element<Real = T>>(
        &self,
        program: &Program<E>,
        mode: Mode,
        x: &Buffer<E>,
        y: &mut Buffer<E>,
    ) -> Result<()> {
        mode.check_product(self.shape, x.len(), y.len())?;
        match self.structure {
            Structure::Identity => return Ok(y.copy_from(x)?),
            Structure::Diagonal => return self.scale(program, mode, Some(x), y),
            _ if y.len() == 0 => return Ok(()),
            _ => {}
        }
        let (rows, columns) = self.shape;
        let fibres = mode.outer() * mode.inner();
        let (matrix, x, y) = (self.entries.address(), x.address(), y.address());
        let (thin, tiles) = (rows.max(columns) <= THIN, rows.div_ceil(TILE) * fibres.div_ceil(TILE));
        let groups = fibres.div_ceil(THREADS);
        let [rows, columns, fibres, inner] = [rows, columns, fibres, mode.inner()].map(|size| size as u64);
        let [lower, upper] = [Structure::Lower, Structure::Upper].map(|is| u64::from(self.structure == is));
        // SAFETY: `check_product` matched both tensors to the factor, which holds rows × columns entries.
        Ok(unsafe {
            if thin {
                program.launch(PRODUCT_THIN, groups, [matrix, x, y, rows, columns, fibres, inner])
            } else {
                program.launch(PRODUCT, tiles, [matrix, x, y, rows, columns, fibres, inner, lower, upper])
            }
        }?)
    }

    pub(crate) fn solve<E: Element<Real = T>>(
        &self,
        program: &Program<E>,
        mode: Mode,
        x: &mut Buffer<E>,
    ) -> Result<()> {
        self.structure.check_solvable(self.diagonal.iter().copied())?;
        mode.check_product(self.shape, x.len(), x.len())?;
        match self.structure {
            Structure::Identity => return Ok(()),
            Structure::Diagonal => return self.scale(program, mode, None, x),
            _ if x.len() == 0 => return Ok(()),
            _ => {}
        }
        let (matrix, fibres) = (self.entries.address(), mode.outer() * mode.inner());
        let [size, count, inner] = [mode.size(), fibres, mode.inner()].map(|size| size as u64);
        let (is_thin, upper) = (mode.size() <= THIN, u64::from(self.structure == Structure::Upper));
        let Some(panels) =
            Panels::new(mode.size(), fibres, program.device().multiprocessors).filter(|_| !is_thin)
        else {
            let (kernel, per_block) = if is_thin { (SOLVE_THIN, THREADS) } else { (SOLVE, TILE) };
            let arguments = [matrix, x.address(), size, count, inner, upper];
            // SAFETY: `check_product` matched the tensor to the factor, which holds size × size entries.
            return Ok(unsafe { program.launch(kernel, fibres.div_ceil(per_block), arguments) }?);
        };
        // Sums wait only below the second panel.
        let waiting = if mode.size() > 2 * panels.height { x.len() } else { 0 };
        let pending = Buffer::<T>::new(program.device(), waiting)?;
        for (begin, blocks) in panels.steps() {
            let arguments = [matrix, x.address(), pending.address(), size, count, inner, upper, begin as u64];
            // SAFETY: as above, and `pending` has the tensor's length if the kernel touches it.
            unsafe { program.launch(panels.kernel, blocks, arguments) }?;
        }
        Ok(())
    }

    /// Writes this diagonal factor times `source` to `target`. Without a source, divides `target` by it.
    fn scale<E: Element<Real = T>>(
        &self,
        program: &Program<E>,
        mode: Mode,
        source: Option<&Buffer<E>>,
        target: &mut Buffer<E>,
    ) -> Result<()> {
        let (x, y) = (source.unwrap_or(target).address(), target.address());
        let [size, inner, len] = [mode.size(), mode.inner(), mode.values()].map(|size| size as u64);
        let arguments = [self.entries.address(), x, y, size, inner, len, source.is_none().into()];
        // SAFETY: both callers matched the tensors to the mode, and the mode to the diagonal.
        Ok(unsafe { program.launch(SCALE_MODE, mode.values().div_ceil(THREADS), arguments) }?)
    }
}
