//! Moves between a tensor and a panel: rows of whole vectors, with one fibre in each lane.

use super::fibres::stretches;
use super::machine::{MAX_LANES, Machine, Vector};
use crate::{Element, Real};

/// One vector's column of a panel, or any other rows that lie `stride` apart.
#[derive(Clone, Copy)]
pub(super) struct Column<T> {
    pub(super) first: *mut T,
    pub(super) stride: isize,
}

impl<T: Copy> Column<T> {
    #[inline(always)]
    pub(super) fn row(self, row: usize) -> *mut T {
        self.first.wrapping_offset(row as isize * self.stride)
    }

    /// The same `rows` rows, last first if `reversed`.
    #[inline(always)]
    pub(super) fn flipped(self, reversed: bool, rows: usize) -> Self {
        if reversed { Self { first: self.row(rows - 1), stride: -self.stride } } else { self }
    }
}

/// At most a vector's worth of fibres, of an `outer × size × inner` tensor: the first `rows` values of each.
#[derive(Clone, Copy)]
pub(super) struct Bundle<E> {
    pub(super) tensor: *mut E,
    pub(super) size: usize,
    pub(super) rows: usize,
    pub(super) inner: usize,
    pub(super) start: usize,
    pub(super) count: usize,
}

impl<E: Copy> Bundle<E> {
    #[inline(always)]
    fn stretch(self, slab: usize, place: usize) -> Column<E> {
        let first = self.tensor.wrapping_add(slab * self.size * self.inner + place);
        Column { first, stride: self.inner as isize }
    }

    /// Its rows in the tensor, if each is a whole vector of `lanes` there.
    #[inline(always)]
    pub(super) fn contiguous(self, lanes: usize) -> Option<Column<E>> {
        if self.count < lanes || self.inner < lanes {
            return None;
        }
        let (slab, place) = (self.start / self.inner, self.start % self.inner);
        (place + lanes <= self.inner).then(|| self.stretch(slab, place))
    }
}

/// Fills `column` from `bundle`. Spare lanes get zeros or copies, so they are never dirty.
///
/// # Safety
/// The bundle's fibres are readable, and `bundle.rows` vectors of `column` are writable.
#[inline(always)]
pub(super) unsafe fn gather<M: Machine, E: Element>(machine: M, bundle: Bundle<E>, column: Column<E::Real>) {
    let Bundle { size, rows, inner, start, count, .. } = bundle;
    // SAFETY: the stretches are the bundle's fibres, and fill at most the lanes of one vector.
    unsafe {
        if inner == 1 {
            let fibres = Column { first: bundle.tensor.add(start * size), stride: size as isize };
            return gather_transposed(machine, fibres, count, rows, column);
        }
        let mut lane = 0;
        for (slab, place, count) in stretches(start, start + count, inner) {
            let from = bundle.stretch(slab, place);
            machine.enter(
                #[inline(always)]
                move || {
                    if count == M::lanes::<E::Real>() {
                        for row in 0..rows {
                            machine.store(column.row(row), machine.load(from.row(row)));
                        }
                    } else if lane == 0 {
                        for row in 0..rows {
                            machine.store(column.row(row), machine.load_first(from.row(row), count));
                        }
                    } else {
                        for row in 0..rows {
                            let part = machine.load_first(from.row(row), count);
                            machine.store_first(column.row(row).add(lane), part, count);
                        }
                    }
                },
            );
            lane += count;
        }
    }
}

/// Writes `column` back to `bundle`.
///
/// # Safety
/// The bundle's fibres are writable, and `bundle.rows` vectors of `column` are initialised.
#[inline(always)]
pub(super) unsafe fn scatter<M: Machine, E: Element>(machine: M, column: Column<E::Real>, bundle: Bundle<E>) {
    let Bundle { size, rows, inner, start, count, .. } = bundle;
    // SAFETY: the stretches are the bundle's fibres, and take at most the lanes of one vector.
    unsafe {
        if inner == 1 {
            let fibres = Column { first: bundle.tensor.add(start * size), stride: size as isize };
            return scatter_transposed(machine, column, fibres, count, rows);
        }
        let mut lane = 0;
        for (slab, place, count) in stretches(start, start + count, inner) {
            let to = bundle.stretch(slab, place);
            machine.enter(
                #[inline(always)]
                move || {
                    if count == M::lanes::<E::Real>() {
                        for row in 0..rows {
                            machine.store(to.row(row), machine.load(column.row(row)));
                        }
                    } else {
                        for row in 0..rows {
                            let part = machine.load_first(column.row(row).add(lane), count);
                            machine.store_first(to.row(row), part, count);
                        }
                    }
                },
            );
            lane += count;
        }
    }
}

/// Fills `size` rows of `column` from `count` contiguous `fibres`. Spare lanes repeat the last fibre.
///
/// # Safety
/// `count` is in `1..=lanes`, each fibre has `size` readable values, and the rows are writable.
#[inline(always)]
pub(super) unsafe fn gather_transposed<M: Machine, E: Element>(
    machine: M,
    fibres: Column<E>,
    count: usize,
    size: usize,
    column: Column<E::Real>,
) {
    machine.enter(
        #[inline(always)]
        // SAFETY: each block lies within `size` values of the `count` fibres.
        move || unsafe {
            let lanes = M::lanes::<E::Real>();
            let mut block = [machine.zero(); MAX_LANES];
            if size < lanes {
                for (lane, vector) in block.iter_mut().enumerate().take(lanes) {
                    *vector = machine.load_first(fibres.row(lane.min(count - 1)), size);
                }
                transpose::<M, E::Real>(machine, &mut block);
                for (row, &vector) in block.iter().enumerate().take(lanes) {
                    if row < size {
                        machine.store(column.row(row), vector);
                    }
                }
                return;
            }
            for step in 0..size.div_ceil(lanes) {
                // The last block overlaps the one before it, in place of a mask.
                let first = (step * lanes).min(size - lanes);
                let block = load_transposed(machine, |lane| fibres.row(lane.min(count - 1)).add(first));
                let rows = Column { first: column.row(first), ..column };
                for (row, &vector) in block.iter().enumerate().take(lanes) {
                    machine.store(rows.row(row), vector);
                }
            }
        },
    );
}

/// The inverse of [`gather_transposed`], under the same conditions.
#[inline(always)]
pub(super) unsafe fn scatter_transposed<M: Machine, E: Element>(
    machine: M,
    column: Column<E::Real>,
    fibres: Column<E>,
    count: usize,
    size: usize,
) {
    machine.enter(
        #[inline(always)]
        // SAFETY: each block lies within `size` values of the `count` fibres.
        move || unsafe {
            let lanes = M::lanes::<E::Real>();
            let mut block = [machine.zero(); MAX_LANES];
            if size < lanes {
                for (row, vector) in block.iter_mut().enumerate().take(lanes) {
                    *vector = machine.load(column.row(row.min(size - 1)));
                }
                transpose::<M, E::Real>(machine, &mut block);
                for (lane, &vector) in block.iter().enumerate().take(lanes) {
                    if lane < count {
                        machine.store_first(fibres.row(lane), vector, size);
                    }
                }
                return;
            }
            for step in 0..size.div_ceil(lanes) {
                let first = (step * lanes).min(size - lanes);
                let rows = Column { first: column.row(first), ..column };
                let block = load_transposed(machine, |row| rows.row(row));
                for (lane, &vector) in block.iter().enumerate().take(lanes) {
                    if lane < count {
                        machine.store(fibres.row(lane).add(first), vector);
                    }
                }
            }
        },
    );
}

/// The transpose of the square whose rows begin where `row` says.
///
/// # Safety
/// Each row has a vector's worth of readable elements.
#[inline(always)]
unsafe fn load_transposed<M: Machine, E: Element>(
    machine: M,
    row: impl Fn(usize) -> *mut E,
) -> [Vector<M>; MAX_LANES] {
    let (mut block, half) = ([machine.zero(); MAX_LANES], M::lanes::<E::Real>() / 2);
    for i in 0..half {
        // SAFETY: the caller's promise is passed on.
        (block[i], block[i + half]) = unsafe { machine.load_halves(row(i), row(i + half)) };
    }
    transpose_squares::<M, E::Real>(machine, &mut block, half);
    block
}

/// Transposes a square of `T`, by swapping the off-diagonal quarters of ever larger squares.
#[inline(always)]
fn transpose<M: Machine, T: Real>(machine: M, block: &mut [Vector<M>; MAX_LANES]) {
    transpose_squares::<M, T>(machine, block, M::lanes::<T>());
}

/// The same for each square of so many `rows` within it.
#[inline(always)]
fn transpose_squares<M: Machine, T: Real>(machine: M, block: &mut [Vector<M>; MAX_LANES], rows: usize) {
    swap_quarters::<M, T, 1>(machine, block, rows);
    swap_quarters::<M, T, 2>(machine, block, rows);
    swap_quarters::<M, T, 4>(machine, block, rows);
    swap_quarters::<M, T, 8>(machine, block, rows);
}

#[inline(always)]
fn swap_quarters<M: Machine, T: Real, const SIDE: usize>(
    machine: M,
    block: &mut [Vector<M>; MAX_LANES],
    rows: usize,
) {
    if SIDE < rows {
        for pair in 0..M::lanes::<T>() / 2 {
            let i = pair / SIDE * 2 * SIDE + pair % SIDE;
            (block[i], block[i + SIDE]) = machine.exchange(SIDE * size_of::<T>(), block[i], block[i + SIDE]);
        }
    }
}
