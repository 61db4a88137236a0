//! [`SHEET`] vectors side by side in the lanes, and the solve that takes them through part of a factor.

use std::ops::Range;

use super::Packed;
use super::bands::{self, Panel};
use super::machine::{self, Kernel, MAX_VECTORS, Machine};
use super::packed::Line;
use super::tile::Home;
use super::tuning::{BLOCK_ROWS, SHEET};
use crate::{Isa, Result, size};

pub(super) type Row = [f64; SHEET];

/// `size` rows of [`SHEET`] lanes, as one panel after another.
pub(super) struct Sheet {
    lines: Vec<Line>,
    size: usize,
    /// It sets the width of the panels.
    pub(super) isa: Isa,
}

/// The lanes of a panel. It is a constant inside [`with_width`], so that a row moves with no loop and no call.
#[derive(Clone, Copy)]
pub(super) struct Width(usize);

/// Runs `body`, which must be `#[inline(always)]`, on the instruction set of a sheet.
#[inline(always)]
pub(super) fn with_width(isa: Isa, body: impl FnOnce(Width)) {
    struct Body<F>(F);
    impl<F: FnOnce(Width)> Kernel for Body<F> {
        #[inline(always)]
        unsafe fn run<M: Machine>(self, machine: M) {
            machine.enter(
                #[inline(always)]
                move || self.0(Width(M::PANEL_VECTORS * M::lanes::<f64>())),
            );
        }
    }
    // SAFETY: this kernel has no conditions.
    unsafe { machine::run_on(isa, Body(body)) }
}

impl Sheet {
    pub(super) fn new(size: usize, isa: Isa) -> Result<Self> {
        let lines = size::zeros(size::product([size, size_of::<Row>()])? / size_of::<Line>())?;
        Ok(Self { lines, size, isa })
    }

    #[inline(always)]
    pub(super) fn get(&self, Width(width): Width, at: usize) -> Row {
        let (values, mut row) = (bytemuck::cast_slice::<_, f64>(&self.lines), [0.0; SHEET]);
        for panel in 0..SHEET / width {
            row[panel * width..][..width]
                .copy_from_slice(&values[(panel * self.size + at) * width..][..width]);
        }
        row
    }

    #[inline(always)]
    pub(super) fn set(&mut self, Width(width): Width, at: usize, row: &Row) {
        let values = bytemuck::cast_slice_mut::<_, f64>(&mut self.lines);
        for panel in 0..SHEET / width {
            values[(panel * self.size + at) * width..][..width]
                .copy_from_slice(&row[panel * width..][..width]);
        }
    }
}

/// Takes the `rows` of each sheet through the `columns` of a solve with `factor`. Both ranges are whole blocks.
pub(super) fn solve(factor: &Packed<f64>, sheets: &mut [Sheet], rows: Range<usize>, columns: Range<usize>) {
    struct Part<'a>(&'a Packed<f64>, &'a mut [Sheet], (Range<usize>, Range<usize>));
    impl Kernel for Part<'_> {
        unsafe fn run<M: Machine>(self, machine: M) {
            let (lanes, width, mut panels) =
                (M::lanes::<f64>(), M::PANEL_VECTORS * M::lanes::<f64>(), Vec::new());
            for Sheet { lines, size, .. } in self.1 {
                assert!(*size == self.0.shape().0);
                for panel in bytemuck::cast_slice_mut::<_, f64>(lines).chunks_mut(*size * width) {
                    let (packed, staged) = (panel.as_mut_ptr(), [true; MAX_VECTORS]);
                    let first = std::array::from_fn(|v| packed.wrapping_add(v * lanes));
                    let home = Home { first, stride: [width as isize; MAX_VECTORS] };
                    panels.push(Panel { start: 0, vectors: M::PANEL_VECTORS, packed, home, staged });
                }
            }
            // SAFETY: each panel is its own home and has a row for each of the factor's. `solve` checks the ranges.
            unsafe { bands::run::<M, f64, true>(machine, self.0, self.2, &panels) }
        }
    }
    if rows.is_empty() || columns.is_empty() || sheets.is_empty() {
        return;
    }
    let size = factor.shape().0;
    let is_edge = |at: usize| at == 0 || (at <= size && (size - at).is_multiple_of(BLOCK_ROWS));
    assert!([rows.start, rows.end, columns.start, columns.end].into_iter().all(is_edge));
    assert!(factor.is_triangular() && columns.end <= rows.end);
    // SAFETY: the assertions are the kernel's conditions.
    unsafe { machine::run_on(sheets[0].isa, Part(factor, sheets, (rows, columns))) }
}
