//! Turns slabs of a tensor into the columns of a matrix in scratch and back, and one triangle into the other.

use faer::MatMut;
use half::{bf16, f16};

use super::Scratch;
use super::machine::{self, Kernel, MAX_LANES, Machine};
use super::panel::{self, Column};
use super::tuning::BLOCK_ROWS;
use crate::{Element, Isa, Precision};

/// The bytes that [`to_columns`] takes for `count` slabs: whole cache lines.
pub(crate) fn columns_scratch<T>(count: usize, size: usize) -> usize {
    size * count.next_multiple_of(MAX_LANES) * size_of::<T>()
}

/// Writes the slabs of `size` values in `slabs` as the columns of a row-major matrix at the start of `scratch`, and
/// returns that matrix and the rest. Copies of the last slab fill its rows up to whole vectors.
pub(crate) fn to_columns<'a, E: Element>(
    isa: Isa,
    slabs: &[E],
    size: usize,
    scratch: &'a mut Scratch,
) -> (&'a mut [E::Real], &'a mut Scratch) {
    let count = slabs.len() / size;
    let width = count.next_multiple_of(machine::lanes::<E::Real>(isa));
    let (matrix, rest) = scratch.split_at_mut(columns_scratch::<E::Real>(count, size));
    let matrix = matrix.as_mut_ptr().cast::<E::Real>();
    assert!(count * size == slabs.len() && matrix.is_aligned());
    let job = Job { slabs: slabs.as_ptr().cast_mut(), matrix, count, size, width, forward: true };
    // SAFETY: the slabs are only read, and the kernel fills all `size × width` values, which the scratch holds.
    unsafe {
        run_erased(E::PRECISION, isa, (&raw const job).cast());
        (std::slice::from_raw_parts_mut(matrix, size * width), rest)
    }
}

/// The inverse of [`to_columns`].
pub(crate) fn from_columns<E: Element>(isa: Isa, matrix: &[E::Real], size: usize, slabs: &mut [E]) {
    let count = slabs.len() / size;
    let width = count.next_multiple_of(machine::lanes::<E::Real>(isa));
    assert!(count * size == slabs.len() && width * size == matrix.len());
    let (slabs, matrix) = (slabs.as_mut_ptr(), matrix.as_ptr().cast_mut());
    let job = Job { slabs, matrix, count, size, width, forward: false };
    // SAFETY: the matrix is only read, and the lengths agree.
    unsafe { run_erased(E::PRECISION, isa, (&raw const job).cast()) }
}

/// Copies the lower triangle of a square matrix to the upper, a few rows at a time to stay in cache.
pub(crate) fn mirror<T: Copy>(matrix: MatMut<'_, T>) {
    let (size, down, across) = (matrix.nrows(), matrix.row_stride(), matrix.col_stride());
    assert_eq!(matrix.ncols(), size);
    let entries = matrix.as_ptr_mut();
    let at =
        |row: usize, column: usize| entries.wrapping_offset(row as isize * down + column as isize * across);
    for first in (0..size).step_by(BLOCK_ROWS) {
        // SAFETY: every row and column is below `size`.
        let copy = |row: usize, column: usize| unsafe { *at(row, column) = *at(column, row) };
        for column in first + 1..size.min(first + BLOCK_ROWS) {
            (first..column).for_each(|row| copy(row, column));
        }
        for column in first + BLOCK_ROWS..size {
            (0..BLOCK_ROWS).for_each(|row| copy(first + row, column));
        }
    }
}

/// Not generic, so that the kernel is compiled once.
#[inline(never)]
unsafe fn run_erased(precision: Precision, isa: Isa, job: *const ()) {
    // SAFETY: `precision` names the job's element type.
    unsafe {
        match precision {
            Precision::F64 => machine::run_on(isa, &*job.cast::<Job<f64>>()),
            Precision::F32 => machine::run_on(isa, &*job.cast::<Job<f32>>()),
            Precision::F16 => machine::run_on(isa, &*job.cast::<Job<f16>>()),
            Precision::Bf16 => machine::run_on(isa, &*job.cast::<Job<bf16>>()),
        }
    }
}

/// `slabs` is `count × size`, and `matrix` is `size × width`.
struct Job<E: Element> {
    slabs: *mut E,
    matrix: *mut E::Real,
    count: usize,
    size: usize,
    width: usize,
    forward: bool,
}

impl<E: Element> Kernel for &Job<E> {
    unsafe fn run<M: Machine>(self, machine: M) {
        let (&Job { slabs, matrix, count, size, width, forward }, lanes) = (self, M::lanes::<E::Real>());
        for first in (0..count).step_by(lanes) {
            let fibres = Column { first: slabs.wrapping_add(first * size), stride: size as isize };
            let column = Column { first: matrix.wrapping_add(first), stride: width as isize };
            let count = lanes.min(count - first);
            // SAFETY: the width is `count` rounded up to this machine's vectors.
            unsafe {
                match forward {
                    true => panel::gather_transposed(machine, fibres, count, size, column),
                    false => panel::scatter_transposed(machine, column, fibres, count, size),
                }
            }
        }
    }
}
