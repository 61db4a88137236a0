//! The Cholesky factorisation and the inverse of one matrix, on the solve's tiles.
//!
//! Both work on sheets: [`SHEET`] vectors side by side in the lanes. New rows of a factor are a solve with the rows
//! above them, and columns of an inverse are two solves that skip what is zero or known by symmetry. Each entry is
//! summed in one order, so the results are the same bits for any number of threads.

use std::ops::Range;

use faer::{MatMut, MatRef};
use rayon::prelude::*;

use super::Packed;
use super::bands::{self, Panel};
use super::machine::{self, Kernel, Machine};
use super::packed::Line;
use super::tile::Home;
use super::tuning::{BLOCK_ROWS, GROUP_SHEETS, PANEL_VECTORS, SHEET, THREAD_ROWS, UNSLICED_COLUMNS};
use crate::{Isa, Result, size};

type Row = [f64; SHEET];

/// `size` rows of [`SHEET`] lanes, as one panel after another.
struct Sheet {
    lines: Vec<Line>,
    size: usize,
    /// The lanes of a panel.
    width: usize,
}

impl Sheet {
    fn new(size: usize, isa: Isa) -> Result<Self> {
        let lines = size::zeros(size::product([size, size_of::<Row>()])? / size_of::<Line>())?;
        Ok(Self { lines, size, width: PANEL_VECTORS * machine::lanes::<f64>(isa) })
    }

    /// Lets `change` read and write each of the `rows`.
    fn update(&mut self, rows: Range<usize>, mut change: impl FnMut(usize, &mut Row)) {
        let values: &mut [f64] = bytemuck::cast_slice_mut(&mut self.lines);
        if self.width == SHEET {
            return rows
                .clone()
                .zip(&mut values.as_chunks_mut().0[rows])
                .for_each(|(at, row)| change(at, row));
        }
        // Pieces of a fixed size, which every width is a multiple of, are copied with no call.
        const PIECE: usize = 2 * PANEL_VECTORS;
        let (pieces, across) = (values.as_chunks_mut::<PIECE>().0, self.width / PIECE);
        let firsts: [usize; SHEET / PIECE] =
            std::array::from_fn(|k| k / across * self.size * across + k % across);
        for at in rows {
            let mut row: Row = bytemuck::cast(firsts.map(|first| pieces[first + at * across]));
            change(at, &mut row);
            firsts
                .iter()
                .zip(row.as_chunks().0)
                .for_each(|(first, piece)| pieces[first + at * across] = *piece);
        }
    }
}

/// Takes the `rows` of each sheet through the `columns` of a solve with `factor`. Both ranges are whole blocks.
fn solve(isa: Isa, factor: &Packed<f64>, sheets: &mut [Sheet], rows: Range<usize>, columns: Range<usize>) {
    struct Part<'a>(&'a Packed<f64>, &'a mut [Sheet], (Range<usize>, Range<usize>));
    impl Kernel for Part<'_> {
        unsafe fn run<M: Machine>(self, machine: M) {
            let (lanes, mut panels) = (M::lanes::<f64>(), Vec::new());
            for Sheet { lines, size, width } in self.1 {
                assert!(*width == PANEL_VECTORS * lanes && *size == self.0.shape().0);
                for panel in bytemuck::cast_slice_mut::<_, f64>(lines).chunks_mut(*size * *width) {
                    let packed = panel.as_mut_ptr();
                    let first = std::array::from_fn(|v| packed.wrapping_add(v * lanes));
                    let home = Home { first, stride: [*width as isize; PANEL_VECTORS] };
                    panels.push(Panel {
                        start: 0,
                        vectors: PANEL_VECTORS,
                        packed,
                        home,
                        staged: [true; PANEL_VECTORS],
                    });
                }
            }
            // SAFETY: each panel is its own home and has a row for each of the factor's. `solve` checks the ranges.
            unsafe { bands::run::<M, f64, true>(machine, self.0, self.2, &panels) }
        }
    }
    if rows.is_empty() || columns.is_empty() {
        return;
    }
    let size = factor.shape().0;
    let is_edge = |at: usize| at == 0 || (at <= size && (size - at).is_multiple_of(BLOCK_ROWS));
    assert!([rows.start, rows.end, columns.start, columns.end].into_iter().all(is_edge));
    assert!(factor.is_triangular() && columns.end <= rows.end);
    // SAFETY: the assertions are the kernel's conditions.
    unsafe { machine::run_on(isa, Part(factor, sheets, (rows, columns))) }
}

/// The ranges of the sheets. The short one comes first, as the short block does.
fn sheet_ranges(size: usize) -> Vec<Range<usize>> {
    (0..size.div_ceil(SHEET))
        .rev()
        .map(|later| (size - later * SHEET).saturating_sub(SHEET)..size - later * SHEET)
        .collect()
}

/// The threads that a matrix of this size is worth, and the sheets that each takes through the factor at once.
fn sharing(size: usize) -> (usize, usize) {
    let threads = rayon::current_num_threads().min(size / THREAD_ROWS * 2).max(1);
    (threads, if size > UNSLICED_COLUMNS { GROUP_SHEETS } else { 1 })
}

/// `L` with `L Lᵀ = matrix + diag(added)`, from the lower triangle of a `matrix` with contiguous columns. The first
/// rows of `L` may be `known`. It stops at the first pivot whose square is not finite and above its `floor`.
pub(crate) fn factorize(
    matrix: MatRef<'_, f64>,
    [added, floors]: [&[f64]; 2],
    known: MatRef<'_, f64>,
) -> Result<Result<Packed<f64>, usize>> {
    let (size, isa) = (matrix.nrows(), Isa::best());
    let (mut lower, ranges, (threads, each)) =
        (Packed::zeros((size, size), true, false)?, sheet_ranges(size), sharing(size));
    let (old, new) = ranges.split_at(ranges.partition_point(|rows| rows.end <= known.nrows()));
    for rows in old {
        let entry = |row, column| if row < rows.end && column <= row { known[(row, column)] } else { 0.0 };
        (0..rows.end)
            .for_each(|j| store(&mut lower, rows, j, &std::array::from_fn(|i| entry(rows.start + i, j))));
        rows.clone().for_each(|i| lower.reciprocals_mut()[i] = known[(i, i)].recip());
    }
    let mut sheets =
        (0..new.len().min(threads * each)).map(|_| Sheet::new(size, isa)).collect::<Result<Vec<_>>>()?;
    for group in new.chunks(threads * each) {
        let done = group[0].start;
        let start = |(sheets, ranges): (&mut [Sheet], &[Range<usize>])| {
            for (sheet, rows) in sheets.iter_mut().zip(ranges) {
                sheet.update(0..rows.end, |column, row| {
                    let entries = matrix.col(column).subrows(rows.start, rows.len());
                    match entries
                        .try_as_col_major()
                        .and_then(|entries| Row::try_from(entries.as_slice()).ok())
                    {
                        Some(entries) => *row = entries,
                        None => *row = std::array::from_fn(|i| if i < rows.len() { entries[i] } else { 0.0 }),
                    }
                });
            }
            solve(isa, &lower, &mut sheets[..ranges.len()], 0..done, 0..done);
        };
        match threads > 1 && done >= THREAD_ROWS / 2 {
            true => sheets.par_chunks_mut(each).zip(group.par_chunks(each)).for_each(start),
            false => sheets.chunks_mut(each).zip(group.chunks(each)).for_each(start),
        }
        for (index, rows) in group.iter().enumerate() {
            let sheets = &mut sheets[index..group.len()];
            let (own, later) = sheets.split_at_mut(1);
            store_columns(&mut lower, rows, &mut own[0]);
            solve(isa, &lower, own, rows.clone(), 0..rows.start);
            let mut corner = [[0.0; SHEET]; SHEET];
            own[0].update(rows.clone(), |column, row| corner[column - rows.start] = *row);
            if let Err(pivot) = factorize_corner(&mut corner, &added[rows.clone()], &floors[rows.clone()]) {
                return Ok(Err(rows.start + pivot));
            }
            for (j, column) in rows.clone().enumerate() {
                store(&mut lower, rows, column, &corner[j]);
                lower.reciprocals_mut()[column] = corner[j][j].recip();
            }
            solve(isa, &lower, later, rows.clone(), 0..rows.end);
        }
    }
    Ok(Ok(lower))
}

/// Writes `entries` to the `rows` of one `column`, as far as their blocks reach it.
fn store(lower: &mut Packed<f64>, rows: &Range<usize>, column: usize, entries: &Row) {
    for block in lower.block_of(rows.start.max(column))..=lower.block_of(rows.end - 1) {
        let own = lower.block_rows(block);
        lower.block_mut(block)[column][..own.len()]
            .copy_from_slice(&entries[own.start - rows.start..][..own.len()]);
    }
}

/// Writes the `rows` from `sheet`, left of their corner. There they are whole blocks.
fn store_columns(lower: &mut Packed<f64>, rows: &Range<usize>, sheet: &mut Sheet) {
    for part in 0..if rows.start == 0 { 0 } else { SHEET / BLOCK_ROWS } {
        let stored = lower.block_mut(lower.block_of(rows.start) + part);
        sheet.update(0..rows.start, |column, row| stored[column] = row.as_chunks().0[part]);
    }
}

/// Factorises the first columns of `corner` in place, and clears what is above the diagonal.
fn factorize_corner(corner: &mut [Row; SHEET], added: &[f64], floors: &[f64]) -> Result<(), usize> {
    pulp::Arch::new().dispatch(
        #[inline(always)]
        || {
            for (j, (added, &floor)) in added.iter().zip(floors).enumerate() {
                let square = corner[j][j] + added;
                if !(square.is_finite() && square > floor) {
                    return Err(j);
                }
                let (pivot, mut column) = (square.sqrt(), corner[j]);
                let reciprocal = pivot.recip();
                (0..SHEET).for_each(|i| column[i] = if i > j { column[i] * reciprocal } else { 0.0 });
                for (later, &weight) in corner.iter_mut().zip(&column).take(floors.len()).skip(j + 1) {
                    (0..SHEET).for_each(|i| later[i] -= weight * column[i]);
                }
                corner[j] = column;
                corner[j][j] = pivot;
            }
            Ok(())
        },
    )
}

/// Writes the upper triangle of `L⁻ᵀ diag(weights) L⁻¹` to `result`, where `rest` is `Lᵀ` and the weights. Without
/// them, it writes all of `L⁻ᵀ` that is not zero.
pub(crate) fn invert(
    lower: &Packed<f64>,
    rest: Option<(&Packed<f64>, &[f64])>,
    mut result: MatMut<'_, f64>,
) -> Result<()> {
    let (size, isa) = (lower.shape().0, Isa::best());
    let (ranges, (threads, each)) = (sheet_ranges(size), sharing(size));
    let mut jobs = Vec::new();
    for group in ranges.chunks(each) {
        let (own, later) = result.split_at_row_mut(group[group.len() - 1].end - group[0].start);
        jobs.push((group, own));
        result = later;
    }
    let work =
        |sheets: &mut Vec<Sheet>, (group, mut result): (&[Range<usize>], MatMut<'_, f64>)| -> Result<()> {
            while sheets.len() < 2 * each {
                sheets.push(Sheet::new(size, isa)?);
            }
            let (first, (forward, backward)) = (group[0].start, sheets.split_at_mut(each));
            let (forward, backward) = (&mut forward[..group.len()], &mut backward[..group.len()]);
            for (sheet, columns) in forward.iter_mut().zip(group) {
                sheet.update(first..size, |_, row| *row = [0.0; SHEET]);
                sheet.update(columns.clone(), |at, row| row[at - columns.start] = 1.0);
            }
            solve(isa, lower, forward, first..size, first..size);
            if let Some((upper, weights)) = rest {
                // The transpose is packed last row first, so its blocks end elsewhere.
                let reach = size - first / BLOCK_ROWS * BLOCK_ROWS;
                let mut turned = vec![[0.0; SHEET]; reach];
                for (from, to) in forward.iter_mut().zip(&mut *backward) {
                    from.update(first..size, |at, row| {
                        turned[size - 1 - at] = row.map(|entry| entry * weights[at])
                    });
                    to.update(0..reach, |at, row| *row = turned[at]);
                }
                solve(isa, upper, backward, 0..reach, 0..reach);
            }
            for (sheet, columns) in (if rest.is_some() { backward } else { forward }).iter_mut().zip(group) {
                let rows = if rest.is_some() { 0..size - columns.start } else { columns.start..size };
                sheet.update(rows, |at, row| {
                    let column = result.as_mut().col_mut(if rest.is_some() { size - 1 - at } else { at });
                    let mut target = column.subrows_mut(columns.start - first, columns.len());
                    match target
                        .as_mut()
                        .try_as_col_major_mut()
                        .and_then(|own| <&mut Row>::try_from(own.as_slice_mut()).ok())
                    {
                        Some(target) => *target = *row,
                        None => target.iter_mut().zip(row).for_each(|(entry, value)| *entry = *value),
                    }
                });
            }
            Ok(())
        };
    if threads > 1 {
        // The first jobs are the longest, and threads take them as they finish.
        return jobs.into_iter().par_bridge().try_for_each_init(Vec::new, work);
    }
    let mut sheets = Vec::new();
    jobs.into_iter().try_for_each(|job| work(&mut sheets, job))
}
