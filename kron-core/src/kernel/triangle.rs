//! The Cholesky factorisation and the inverse of one matrix, on the solve's tiles.
//!
//! Both work on sheets: [`SHEET`] vectors side by side in the lanes. New rows of a factor are a solve with the rows
//! above them, and columns of an inverse are two solves that skip what is zero or known by symmetry. Each entry is
//! summed in one order, so the results are the same bits for any number of threads.

use std::ops::Range;
use std::slice::from_mut;

use faer::{MatMut, MatRef};

use super::machine::{self, Kernel, Machine};
use super::sheet::{Row, Sheet, solve, with_width};
use super::tuning::{BLOCK_ROWS, GROUP_SHEETS, SHEET, SHEET_ROWS, THREAD_ROWS};
use super::{Packed, share};
use crate::Result;
use crate::cpu::Cpu;

/// The ranges of the sheets. The short one comes first, as the short block does.
fn sheet_ranges(size: usize) -> Vec<Range<usize>> {
    let ends = (0..size.div_ceil(SHEET)).rev().map(|later| size - later * SHEET);
    ends.map(|end| end.saturating_sub(SHEET)..end).collect()
}

/// The threads that a matrix of this size is worth, and the sheets that each takes through the factor at once.
fn sharing(size: usize, host: Cpu) -> (usize, usize) {
    let threads = host.par().degree().min(size / THREAD_ROWS * 2).max(1);
    (threads, (size / (SHEET_ROWS * threads)).clamp(1, GROUP_SHEETS))
}

/// `L` with `L Lᵀ = matrix + diag(added)`, from the lower triangle of a `matrix` with contiguous columns. The first
/// rows of `L` may be `known`. It stops at the first pivot whose square is not finite and above its `floor`.
pub(crate) fn factorize(
    matrix: MatRef<'_, f64>,
    [added, floors]: [&[f64]; 2],
    known: MatRef<'_, f64>,
    host: Cpu,
) -> Result<Result<Packed<f64>, usize>> {
    let size = matrix.nrows();
    let (mut lower, ranges, (threads, each)) =
        (Packed::zeros((size, size), true, false)?, sheet_ranges(size), sharing(size, host));
    let (old, new) = ranges.split_at(ranges.partition_point(|rows| rows.end <= known.nrows()));
    for rows in old {
        let entry = |row, column| if row < rows.end && column <= row { known[(row, column)] } else { 0.0 };
        (0..rows.end)
            .for_each(|j| store(&mut lower, rows, j, &std::array::from_fn(|i| entry(rows.start + i, j))));
        rows.clone().for_each(|i| lower.reciprocals_mut()[i] = known[(i, i)].recip());
    }
    let mut sheets = (0..new.len().min(threads * each))
        .map(|_| Sheet::new(size, host.isa()))
        .collect::<Result<Vec<_>>>()?;
    for group in new.chunks(threads * each) {
        let done = group[0].start;
        let start = |(): &mut (), (sheets, ranges): (&mut [Sheet], &[Range<usize>])| {
            for (sheet, rows) in sheets.iter_mut().zip(ranges) {
                load(sheet, matrix.subrows(rows.start, rows.len()), rows.end);
            }
            solve(&lower, &mut sheets[..ranges.len()], 0..done, 0..done);
            Ok(())
        };
        let team = if done >= THREAD_ROWS / 2 { threads } else { 1 };
        share(team, sheets.chunks_mut(each).zip(group.chunks(each)), start)?;
        for (index, rows) in group.iter().enumerate() {
            let sheets = &mut sheets[index..group.len()];
            let (own, later) = sheets.split_at_mut(1);
            store_columns(&mut lower, rows, &own[0]);
            solve(&lower, own, rows.clone(), 0..rows.start);
            let mut corner = [[0.0; SHEET]; SHEET];
            if let Err(pivot) =
                factorize_corner(&own[0], rows, &mut corner, [&added[rows.clone()], &floors[rows.clone()]])
            {
                return Ok(Err(rows.start + pivot));
            }
            for (j, column) in rows.clone().enumerate() {
                store(&mut lower, rows, column, &corner[j]);
                lower.reciprocals_mut()[column] = corner[j][j].recip();
            }
            solve(&lower, later, rows.clone(), 0..rows.end);
        }
    }
    Ok(Ok(lower))
}

/// Writes `entries` to the `rows` of one `column`, as far as their blocks reach it.
fn store(lower: &mut Packed<f64>, rows: &Range<usize>, column: usize, entries: &Row) {
    for block in lower.block_of(rows.start.max(column))..=lower.block_of(rows.end - 1) {
        let own = lower.block_rows(block);
        let entry = |i: usize| if i < own.len() { entries[own.start - rows.start + i] } else { 0.0 };
        lower.block_mut(block)[column] = std::array::from_fn(entry);
    }
}

/// Fills the first `count` rows of `sheet` from the columns of `rows`.
fn load(sheet: &mut Sheet, rows: MatRef<'_, f64>, count: usize) {
    with_width(
        sheet.isa,
        #[inline(always)]
        |width| {
            for (at, column) in rows.col_iter().take(count).enumerate() {
                let padded = |i| if i < rows.nrows() { column[i] } else { 0.0 };
                match column.try_as_col_major().and_then(|column| <&Row>::try_from(column.as_slice()).ok()) {
                    Some(row) => sheet.set(width, at, row),
                    None => sheet.set(width, at, &std::array::from_fn(padded)),
                }
            }
        },
    );
}

/// Writes the `rows` from `sheet`, left of their corner. There they are whole blocks.
fn store_columns(lower: &mut Packed<f64>, rows: &Range<usize>, sheet: &Sheet) {
    with_width(
        sheet.isa,
        #[inline(always)]
        |width| {
            for part in 0..if rows.start == 0 { 0 } else { SHEET / BLOCK_ROWS } {
                let stored = &mut lower.block_mut(lower.block_of(rows.start) + part)[..rows.start];
                for (column, stored) in stored.iter_mut().enumerate() {
                    *stored = sheet.get(width, column).as_chunks().0[part];
                }
            }
        },
    );
}

/// Factorises the `rows` of `sheet` into the columns of `corner`, which are zero above the diagonal.
fn factorize_corner(
    sheet: &Sheet,
    rows: &Range<usize>,
    corner: &mut [Row; SHEET],
    diagonals: [&[f64]; 2],
) -> Result<(), usize> {
    struct Corner<'a>(&'a mut [Row; SHEET], [&'a [f64]; 2], &'a mut Result<(), usize>);
    impl Kernel for Corner<'_> {
        unsafe fn run<M: Machine>(self, machine: M) {
            let Self(corner, [added, floors], result) = self;
            machine.enter(
                #[inline(always)]
                move || {
                    let (lanes, vectors) = (M::lanes::<f64>(), SHEET / M::lanes::<f64>());
                    for (j, (added, &floor)) in added.iter().zip(floors).enumerate() {
                        let mut sums = [machine.zero(); SHEET / 2];
                        // SAFETY: a row is a whole number of vectors.
                        unsafe {
                            for (v, sum) in sums[..vectors].iter_mut().enumerate() {
                                *sum = machine.load(corner[j].as_ptr().add(v * lanes));
                            }
                            for earlier in &corner[..j] {
                                for (v, sum) in sums[..vectors].iter_mut().enumerate() {
                                    let entries = machine.load(earlier.as_ptr().add(v * lanes));
                                    *sum =
                                        machine.sub_product::<f64>(*sum, entries, machine.splat(earlier[j]));
                                }
                            }
                            for (v, &sum) in sums[..vectors].iter().enumerate() {
                                machine.store(corner[j].as_mut_ptr().add(v * lanes), sum);
                            }
                        }
                        let square = corner[j][j] + added;
                        if !(square.is_finite() && square > floor) {
                            return *result = Err(j);
                        }
                        let (pivot, reciprocal) = (square.sqrt(), square.sqrt().recip());
                        for (i, entry) in corner[j].iter_mut().enumerate() {
                            *entry = if i > j {
                                *entry * reciprocal
                            } else if i == j {
                                pivot
                            } else {
                                0.0
                            };
                        }
                    }
                },
            );
        }
    }
    with_width(
        sheet.isa,
        #[inline(always)]
        |width| {
            for (row, at) in corner.iter_mut().zip(rows.clone()) {
                *row = sheet.get(width, at);
            }
        },
    );
    let mut result = Ok(());
    // SAFETY: this kernel has no conditions.
    unsafe { machine::run_on(sheet.isa, Corner(corner, diagonals, &mut result)) };
    result
}

/// Sets the `rows` of `sheet` to these `columns` of the identity.
fn set_units(sheet: &mut Sheet, rows: Range<usize>, columns: &Range<usize>) {
    with_width(
        sheet.isa,
        #[inline(always)]
        |width| {
            for at in rows {
                sheet.set(width, at, &[0.0; SHEET]);
            }
            for (lane, at) in columns.clone().enumerate() {
                sheet.set(width, at, &std::array::from_fn(|own| f64::from(own == lane)));
            }
        },
    );
}

/// Sets the first `count` rows of `to` to those of `from`, last first, times their `weights`, and to zero before `first`.
fn turn(from: &Sheet, to: &mut Sheet, weights: &[f64], first: usize, count: usize) {
    with_width(
        to.isa,
        #[inline(always)]
        |width| {
            for (at, &weight) in weights.iter().enumerate().rev().take(count) {
                let mut row = if at < first { [0.0; SHEET] } else { from.get(width, at) };
                for entry in &mut row {
                    *entry *= weight;
                }
                to.set(width, weights.len() - 1 - at, &row);
            }
        },
    );
}

/// Replaces those columns of `result` by the `rows` of `sheet` less what they held.
fn unload(sheet: &Sheet, rows: Range<usize>, result: MatMut<'_, f64>) {
    with_width(
        sheet.isa,
        #[inline(always)]
        |width| {
            let targets = result.subcols_mut(rows.start, rows.len()).col_iter_mut();
            for (at, mut target) in rows.zip(targets) {
                let (row, contiguous) = (sheet.get(width, at), target.as_mut().try_as_col_major_mut());
                match contiguous.and_then(|own| <&mut Row>::try_from(own.as_slice_mut()).ok()) {
                    Some(target) => *target = std::array::from_fn(|i| row[i] - target[i]),
                    None => target.iter_mut().zip(row).for_each(|(entry, value)| *entry = value - *entry),
                }
            }
        },
    );
}

/// Replaces the upper triangle of `result` by that of `L⁻ᵀ diag(weights) L⁻¹ − result`, where `rest` is `Lᵀ` and the
/// weights. Without them, `L⁻ᵀ` takes the product's place.
pub(crate) fn invert(
    lower: &Packed<f64>,
    rest: Option<(&Packed<f64>, &[f64])>,
    mut result: MatMut<'_, f64>,
    host: Cpu,
) -> Result<()> {
    let size = lower.shape().0;
    assert!(rest.is_none_or(|(_, weights)| weights.len() == size));
    let (ranges, (threads, each)) = (sheet_ranges(size), sharing(size, host));
    let mut jobs = Vec::new();
    for group in ranges.chunks(each) {
        let (own, later) = result.split_at_row_mut(group[group.len() - 1].end - group[0].start);
        jobs.push((group, own));
        result = later;
    }
    let work =
        |sheets: &mut Vec<Sheet>, (group, mut result): (&[Range<usize>], MatMut<'_, f64>)| -> Result<()> {
            while sheets.len() < 2 * each {
                sheets.push(Sheet::new(size, host.isa())?);
            }
            let (first, (forward, backward)) = (group[0].start, sheets.split_at_mut(each));
            let (forward, backward) = (&mut forward[..group.len()], &mut backward[..group.len()]);
            // Each sheet takes alone what lies between its own columns and the last one's.
            let last = group[group.len() - 1].start;
            for (sheet, columns) in forward.iter_mut().zip(group) {
                set_units(sheet, first..size, columns);
                solve(lower, from_mut(sheet), columns.start..size, columns.start..last);
            }
            solve(lower, forward, last..size, last..size);
            if let Some((upper, weights)) = rest {
                // The transpose is packed last row first, so its blocks end elsewhere.
                let reach = |first: usize| size - first / BLOCK_ROWS * BLOCK_ROWS;
                for (from, to) in forward.iter().zip(&mut *backward) {
                    turn(from, to, weights, first, reach(first));
                }
                solve(upper, backward, 0..reach(last), 0..reach(last));
                for (sheet, columns) in backward.iter_mut().zip(group) {
                    solve(upper, from_mut(sheet), reach(last)..reach(columns.start), 0..reach(columns.start));
                }
            }
            for (sheet, columns) in (if rest.is_some() { backward } else { forward }).iter_mut().zip(group) {
                let own = result.as_mut().subrows_mut(columns.start - first, columns.len());
                match rest {
                    Some(_) => unload(sheet, 0..size - columns.start, own.reverse_cols_mut()),
                    None => unload(sheet, columns.start..size, own),
                }
            }
            Ok(())
        };
    // The first jobs are the longest.
    share(threads, jobs.into_iter(), work)
}
