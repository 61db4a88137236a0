//! A factor on the device, and its product and solve along a mode.

use std::sync::Arc;

use kron_core::faer::MatRef;
use kron_core::mode::Mode;
use kron_core::{Element, Real, Result, Structure};

use super::recurrence::Recurrence;
use super::tiling::Panels;
use crate::driver::{Buffer, Device, host_zeros};
use crate::program::{PRODUCT, PRODUCT_THIN, Program, SCALE_MODE, SOLVE, SOLVE_THIN, THIN, THREADS, TILE};

pub(crate) struct Factor<T> {
    /// The ordinal of its device.
    pub(crate) ordinal: usize,
    storage: Storage<T>,
    shape: (usize, usize),
    structure: Structure,
    /// Kept on the host, to name a singular pivot without a transfer. A recurrence's ends where it starts to repeat.
    diagonal: Vec<T>,
}

enum Storage<T> {
    Identity,
    Diagonal(Buffer<T>),
    Matrix(Buffer<T>),
    Recurrence(Recurrence<T>),
}

/// Column-major, with zeros outside the structure.
pub(super) fn upload_matrix<T: Real>(
    device: &Arc<Device>,
    matrix: MatRef<'_, T>,
    structure: Structure,
) -> Result<Buffer<T>> {
    let (rows, columns) = matrix.shape();
    let mut entries = host_zeros(rows.saturating_mul(columns))?;
    for (column, entries) in entries.chunks_mut(rows.max(1)).enumerate() {
        for (row, entry) in entries.iter_mut().enumerate() {
            *entry = structure.entry(matrix, row, column);
        }
    }
    Ok(Buffer::upload(device, &entries)?)
}

impl<T: Real> Factor<T> {
    pub(crate) fn upload(device: &Arc<Device>, matrix: MatRef<'_, T>, structure: Structure) -> Result<Self> {
        structure.check(matrix)?;
        let diagonal = match structure {
            Structure::Dense | Structure::Identity => Vec::new(),
            _ => matrix.diagonal().column_vector().iter().copied().collect(),
        };
        let storage = match structure {
            Structure::Identity => Storage::Identity,
            Structure::Diagonal => Storage::Diagonal(Buffer::upload(device, &diagonal)?),
            _ => Storage::Matrix(upload_matrix(device, matrix, structure)?),
        };
        Ok(Self { ordinal: device.ordinal(), storage, shape: matrix.shape(), structure, diagonal })
    }

    /// The same for a factor of any storage. One that is held in linear space stays so.
    pub(crate) fn upload_compact(device: &Arc<Device>, factor: &kron_core::Factor<T>) -> Result<Self> {
        let (shape, structure) = ((factor.nrows(), factor.ncols()), factor.structure());
        let (storage, diagonal) = match (factor.recurrence(), structure) {
            (Some(own), _) => {
                let pivots = own.steps().iter().step_by((own.states() + 1).pow(2));
                (Storage::Recurrence(Recurrence::upload(device, own)?), pivots.copied().collect())
            }
            (_, Structure::Identity) => (Storage::Identity, Vec::new()),
            (_, Structure::Diagonal) => {
                let diagonal = Vec::from_iter((0..shape.0).filter_map(|index| factor.get(index, index)));
                (Storage::Diagonal(Buffer::upload(device, &diagonal)?), diagonal)
            }
            _ => return Self::upload(device, factor.to_mat()?.as_ref(), structure),
        };
        Ok(Self { ordinal: device.ordinal(), storage, shape, structure, diagonal })
    }

    /// The number of rows, if it is a lower triangle that is held as a matrix.
    pub(crate) fn triangle_size(&self) -> Option<usize> {
        matches!((&self.storage, self.structure), (Storage::Matrix(_), Structure::Lower))
            .then_some(self.shape.0)
    }

    pub(crate) fn product<E: Element<Real = T>>(
        &self,
        program: &Program<E>,
        mode: Mode,
        x: &Buffer<E>,
        y: &mut Buffer<E>,
    ) -> Result<()> {
        mode.check_product(self.shape, x.len(), y.len())?;
        let Some(matrix) = self.apply_if_compact(program, mode, Some(x), y)? else { return Ok(()) };
        let (rows, columns) = self.shape;
        let fibres = mode.outer() * mode.inner();
        let (x, y) = (x.address(), y.address());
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
        let Some(matrix) = self.apply_if_compact(program, mode, None, x)? else { return Ok(()) };
        let fibres = mode.outer() * mode.inner();
        let [size, count, inner] = [mode.size(), fibres, mode.inner()].map(|size| size as u64);
        let (is_thin, upper) = (mode.size() <= THIN, u64::from(self.structure == Structure::Upper));
        let panels = Panels::new(mode.size(), fibres, program.device().multiprocessors);
        let Some(panels) = panels.filter(|_| !is_thin) else {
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

    /// Writes this factor times `source` to `target`, or without a source solves over `target`. A matrix is left to
    /// the caller, who gets its address.
    fn apply_if_compact<E: Element<Real = T>>(
        &self,
        program: &Program<E>,
        mode: Mode,
        source: Option<&Buffer<E>>,
        target: &mut Buffer<E>,
    ) -> Result<Option<u64>> {
        match &self.storage {
            _ if target.len() == 0 => {}
            Storage::Matrix(entries) => return Ok(Some(entries.address())),
            Storage::Identity => source.map_or(Ok(()), |source| target.copy_from(source))?,
            Storage::Diagonal(entries) => {
                let (x, y) = (source.unwrap_or(target).address(), target.address());
                let [size, inner, len] = [mode.size(), mode.inner(), mode.values()].map(|size| size as u64);
                let arguments = [entries.address(), x, y, size, inner, len, source.is_none().into()];
                // SAFETY: both callers matched the tensors to the mode, and the mode to the factor.
                unsafe { program.launch(SCALE_MODE, mode.values().div_ceil(THREADS), arguments) }?;
            }
            // SAFETY: as above.
            Storage::Recurrence(steps) => unsafe { steps.apply(program, mode, source, target) }?,
        }
        Ok(None)
    }
}
