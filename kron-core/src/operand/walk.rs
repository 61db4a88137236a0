//! Hands the columns of strided matrices to code that takes contiguous tensors.

use faer::dyn_stack::{MemStack, StackReq};
use faer::reborrow::{Reborrow, ReborrowMut};
use faer::{MatMut, MatRef};

use super::flat::{is_flat, slice, slice_mut};
use crate::mode::chain::Batch;
use crate::{Element, Result, size};

/// The most that is gathered at once, unless one column is larger. It stays in L2.
const PANEL_BYTES: usize = 256 << 10;

/// A route through the columns of a source and a target: `width` of them at a time.
#[derive(Clone, Copy)]
pub(crate) struct Walk {
    columns: usize,
    width: usize,
    by_rows: bool,
    /// The length of the buffer that the source is gathered in, or 0 if it is used where it lies.
    source_buffer: usize,
    target_buffer: usize,
}

impl Walk {
    /// The route for an operator that overwrites `x`.
    pub(crate) fn over<E>(x: MatRef<'_, E>) -> Self {
        Self { source_buffer: 0, ..Self::between(x, x) }
    }

    /// The route for an operator that reads `source` and writes `target`.
    pub(crate) fn between<E>(source: MatRef<'_, E>, target: MatRef<'_, E>) -> Self {
        let columns = source.ncols().min(target.ncols());
        let whole =
            Self { columns, width: columns.max(1), by_rows: false, source_buffer: 0, target_buffer: 0 };
        if is_flat(source) && is_flat(target) {
            return whole;
        }
        if is_flat(source.transpose()) && is_flat(target.transpose()) {
            return Self { by_rows: true, ..whole };
        }
        let rows = source.nrows().max(target.nrows());
        let width = (PANEL_BYTES / size_of::<E>() / rows).clamp(1, whole.width);
        let buffer = |x: MatRef<'_, E>| {
            if is_flat(x.subcols(0, width.min(columns))) { 0 } else { x.nrows() * width }
        };
        Self { width, source_buffer: buffer(source), target_buffer: buffer(target), ..whole }
    }

    fn batch(self, width: usize) -> Batch {
        if self.by_rows { Batch { outer: 1, inner: width } } else { Batch { outer: width, inner: 1 } }
    }

    /// The first column and the width of each panel.
    fn panels(self) -> impl Iterator<Item = (usize, usize)> {
        (0..self.columns).step_by(self.width).map(move |start| (start, self.width.min(self.columns - start)))
    }

    /// The buffers of this route, and what `operator` asks for on each width of panel.
    pub(crate) fn scratch<E>(self, operator: impl Fn(Batch) -> StackReq) -> StackReq {
        let mut request = operator(self.batch(self.width));
        if !self.columns.is_multiple_of(self.width) {
            request = request.or(operator(self.batch(self.columns % self.width)));
        }
        size::request::<E>(self.source_buffer).and(size::request::<E>(self.target_buffer)).and(request)
    }

    /// Runs `operator` over each panel of `x`.
    pub(crate) fn update<E: Element>(
        self,
        mut x: MatMut<'_, E>,
        stack: &mut MemStack,
        mut operator: impl FnMut(Batch, &mut [E], &mut MemStack) -> Result<()>,
    ) -> Result<()> {
        let (mut buffer, stack) = size::take::<E>(stack, self.target_buffer);
        for (start, width) in self.panels() {
            let panel = self.orient_mut(x.rb_mut().subcols_mut(start, width));
            write(panel, &mut buffer, true, |values| operator(self.batch(width), values, stack))?;
        }
        Ok(())
    }

    /// Runs `operator` from each panel of `source` to the same panel of `target`.
    pub(crate) fn map<E: Element>(
        self,
        source: MatRef<'_, E>,
        mut target: MatMut<'_, E>,
        stack: &mut MemStack,
        mut operator: impl FnMut(Batch, &[E], &mut [E], &mut MemStack) -> Result<()>,
    ) -> Result<()> {
        let (mut gathered, stack) = size::take::<E>(stack, self.source_buffer);
        let (mut buffer, stack) = size::take::<E>(stack, self.target_buffer);
        for (start, width) in self.panels() {
            let from = source.subcols(start, width);
            let from = if self.by_rows { from.transpose() } else { from };
            let from = slice(from).unwrap_or_else(|| gather(from, &mut gathered));
            let to = self.orient_mut(target.rb_mut().subcols_mut(start, width));
            write(to, &mut buffer, false, |to| operator(self.batch(width), from, to, stack))?;
        }
        Ok(())
    }

    fn orient_mut<E>(self, panel: MatMut<'_, E>) -> MatMut<'_, E> {
        if self.by_rows { panel.transpose_mut() } else { panel }
    }
}

fn gather<'a, E: Element>(panel: MatRef<'_, E>, buffer: &'a mut [E]) -> &'a mut [E] {
    let (rows, columns) = panel.shape();
    let values = &mut buffer[..rows * columns];
    copy(panel, MatMut::from_column_major_slice_mut(values, rows, columns));
    values
}

/// Lets `fill` write `panel` as a slice, through `buffer` if the panel has gaps.
fn write<E: Element>(
    mut panel: MatMut<'_, E>,
    buffer: &mut [E],
    reads_too: bool,
    fill: impl FnOnce(&mut [E]) -> Result<()>,
) -> Result<()> {
    if let Some(values) = slice_mut(panel.rb_mut()) {
        return fill(values);
    }
    let (rows, columns) = panel.shape();
    let values = if reads_too { gather(panel.rb(), buffer) } else { &mut buffer[..rows * columns] };
    fill(values)?;
    copy(MatRef::from_column_major_slice(values, rows, columns), panel);
    Ok(())
}

/// Copies between matrices of one shape. faer's own copy does not take half-precision types.
pub(crate) fn copy<E: Copy>(source: MatRef<'_, E>, mut target: MatMut<'_, E>) {
    for column in 0..if source.nrows() == 0 { 0 } else { source.ncols() } {
        let from = source.subcols(column, 1);
        match (slice(from), slice_mut(target.rb_mut().subcols_mut(column, 1))) {
            (Some(from), Some(to)) => to.copy_from_slice(from),
            _ => (0..source.nrows()).for_each(|row| target[(row, column)] = source[(row, column)]),
        }
    }
}
