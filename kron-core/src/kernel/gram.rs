//! One block of a Gram matrix, on the product's tiles. Here the lanes run along the mode.

use faer::MatMut;
use half::{bf16, f16};

use super::machine::{self, Kernel, MAX_LANES, MAX_VECTORS, Machine};
use super::panel::{self, Column};
use super::tile::{self, Home, Tile};
use super::tuning::{BLOCK_ROWS, GRAM_DEPTH, GRAM_SIDE};
use super::{Scratch, fibres};
use crate::{Element, Isa, Precision, Real};

/// The most lanes across a panel.
const MAX_WIDTH: usize = MAX_VECTORS * MAX_LANES;

/// `result[i, j] = Σ a[o, row + i, c] · b[o, column + j, c]`, for tensors of `outer × size × inner`.
pub(crate) struct GramBlock<'a, E: Element> {
    pub(crate) a: &'a [E],
    pub(crate) b: &'a [E],
    pub(crate) size: usize,
    pub(crate) inner: usize,
    pub(crate) row: usize,
    pub(crate) column: usize,
    /// At most [`GRAM_SIDE`] each way. On the diagonal of a symmetric matrix only its lower half is set.
    pub(crate) result: MatMut<'a, E::Real>,
}

/// The bytes of scratch that [`gram_block`] needs.
pub(crate) fn gram_scratch<T>(size: usize) -> usize {
    2 * side_values(size) * size_of::<T>()
}

fn side_values(size: usize) -> usize {
    size.min(GRAM_SIDE).next_multiple_of(MAX_WIDTH) * GRAM_DEPTH
}

/// Computes `block`. The tensors must not be empty.
pub(crate) fn gram_block<E: Element>(mut block: GramBlock<'_, E>, isa: Isa, scratch: &mut Scratch) {
    let (rows, columns) = block.result.shape();
    assert!(block.a.len() == block.b.len() && block.a.len().is_multiple_of(block.size * block.inner));
    assert!(block.row + rows <= block.size && block.column + columns <= block.size);
    assert!(rows.max(columns) <= GRAM_SIDE);
    assert!(scratch.len() >= gram_scratch::<E::Real>(block.size));
    assert!(scratch.as_ptr().cast::<E::Real>().is_aligned());
    // SAFETY: the assertions are the kernel's conditions, and `block` is a `GramBlock<E>`.
    unsafe { gram_erased(E::PRECISION, isa, (&raw mut block).cast(), scratch.as_mut_ptr().cast()) }
}

/// Not generic, so that the kernel is compiled once.
#[inline(never)]
unsafe fn gram_erased(precision: Precision, isa: Isa, block: *mut (), scratch: *mut u8) {
    // SAFETY: `precision` names the block's element type.
    unsafe {
        match precision {
            Precision::F64 => machine::run_on(isa, (&mut *block.cast::<GramBlock<'_, f64>>(), scratch)),
            Precision::F32 => machine::run_on(isa, (&mut *block.cast::<GramBlock<'_, f32>>(), scratch)),
            Precision::F16 => machine::run_on(isa, (&mut *block.cast::<GramBlock<'_, f16>>(), scratch)),
            Precision::Bf16 => machine::run_on(isa, (&mut *block.cast::<GramBlock<'_, bf16>>(), scratch)),
        }
    }
}

/// `count` rows of a tensor, packed in panels that are [`GRAM_DEPTH`] fibres deep.
#[derive(Clone, Copy)]
struct Side<T> {
    packed: *mut T,
    count: usize,
    lanes: usize,
    /// Across a whole panel.
    vectors: usize,
}

impl<T: Copy> Side<T> {
    /// The panel that holds `row`: where that row is in it, and the panel's width in vectors.
    #[inline(always)]
    fn locate(self, row: usize) -> (*mut T, usize) {
        let first = row - row % (self.vectors * self.lanes);
        let vectors = (self.count - first).div_ceil(self.lanes).min(self.vectors);
        (self.packed.wrapping_add(first * GRAM_DEPTH + row - first), vectors)
    }
}

impl<E: Element> Kernel for (&mut GramBlock<'_, E>, *mut u8) {
    unsafe fn run<M: Machine>(self, machine: M) {
        let (block, scratch) = (self.0, self.1.cast::<E::Real>());
        let lanes = M::lanes::<E::Real>();
        let (rows, columns) = block.result.shape();
        let lower_only = std::ptr::eq(block.a, block.b) && block.row == block.column && rows == columns;
        let left = Side { packed: scratch, count: rows, lanes, vectors: M::PANEL_VECTORS };
        let right = Side { packed: scratch.wrapping_add(side_values(block.size)), count: columns, ..left };
        let fibres = block.a.len() / block.size;
        for start in (0..fibres).step_by(GRAM_DEPTH) {
            let depth = GRAM_DEPTH.min(fibres - start);
            // SAFETY: `gram_block` has checked that the rows are in the tensors and the sides in the scratch.
            unsafe {
                pack(machine, block, &block.a[block.row * block.inner..], start, depth, left);
                if !lower_only {
                    pack(machine, block, &block.b[block.column * block.inner..], start, depth, right);
                }
                let right = if lower_only { left } else { right };
                accumulate(machine, (left, right), depth, lower_only, start > 0, block.result.as_mut());
            }
        }
    }
}

/// Packs fibres `start..start + depth` of the first `side.count` rows of `tensor`.
#[inline(always)]
unsafe fn pack<M: Machine, E: Element>(
    machine: M,
    block: &GramBlock<'_, E>,
    tensor: &[E],
    start: usize,
    depth: usize,
    side: Side<E::Real>,
) {
    let (size, inner, tensor) = (block.size, block.inner, tensor.as_ptr().cast_mut());
    for row in (0..side.count).step_by(side.lanes) {
        let count = side.lanes.min(side.count - row);
        let (first, vectors) = side.locate(row);
        let mut to = Column { first, stride: (vectors * side.lanes) as isize };
        // SAFETY: these rows and fibres are in the tensor, and the panel is `depth` deep or more.
        unsafe {
            if inner == 1 {
                let from = Column { first: tensor.add(start * size + row), stride: size as isize };
                machine.enter(
                    #[inline(always)]
                    move || {
                        for step in 0..depth {
                            machine.store(to.row(step), machine.load_first(from.row(step), count));
                        }
                    },
                );
                continue;
            }
            for (slab, place, length) in fibres::stretches(start, start + depth, inner) {
                let from =
                    Column { first: tensor.add((slab * size + row) * inner + place), stride: inner as isize };
                panel::gather_transposed(machine, from, count, length, to);
                to.first = to.row(length);
            }
        }
    }
}

/// Adds `left · rightᵀ` to `result`, or overwrites it unless `resume`.
unsafe fn accumulate<M: Machine, T: Real>(
    machine: M,
    (left, right): (Side<T>, Side<T>),
    depth: usize,
    lower_only: bool,
    resume: bool,
    mut result: MatMut<'_, T>,
) {
    let (lanes, width) = (left.lanes, M::PANEL_VECTORS * left.lanes);
    let mut edge = [T::ZERO; BLOCK_ROWS * MAX_WIDTH];
    for row in (0..left.count).step_by(width) {
        let (panel, vectors) = left.locate(row);
        let rows = width.min(left.count - row);
        let direct = rows == vectors * lanes && result.row_stride() == 1;
        let end = if lower_only { row + rows } else { right.count };
        let mut column = 0;
        while column < end {
            let columns = M::TILE_ROWS.min(end - column).min(width - column % width);
            let (factor, factor_vectors) = right.locate(column);
            let mut target = result.as_mut().submatrix_mut(row, column, rows, columns);
            let (first, stride) = match direct {
                true => (target.as_ptr_mut(), target.col_stride()),
                false => (edge.as_mut_ptr(), MAX_WIDTH as isize),
            };
            let entries = || (0..columns).flat_map(|j| (0..rows).map(move |i| (i, j)));
            if !direct && resume {
                // SAFETY: `edge` holds a whole tile.
                entries().for_each(|(i, j)| unsafe { *first.add(j * MAX_WIDTH + i) = target[(i, j)] });
            }
            let home = Home {
                first: std::array::from_fn(|v| first.wrapping_add(v * lanes)),
                stride: [stride; MAX_VECTORS],
            };
            let (factor_stride, reciprocals) = (factor_vectors * lanes, std::ptr::null());
            let tile = Tile {
                factor,
                factor_stride,
                panel,
                depth,
                home: &home,
                row: 0,
                resume,
                reciprocals,
                ahead: None,
            };
            machine.enter(
                #[inline(always)]
                // SAFETY: both panels are packed to `depth`, and the home is whole vectors of `result` or of `edge`.
                || unsafe {
                    match vectors {
                        1 => tile::run::<M, T, false, 1>(machine, columns, &tile),
                        3 if const { M::PANEL_VECTORS > 2 } => {
                            tile::run::<M, T, false, 3>(machine, columns, &tile)
                        }
                        _ => tile::run::<M, T, false, 2>(machine, columns, &tile),
                    }
                },
            );
            if !direct {
                entries().for_each(|(i, j)| target[(i, j)] = edge[j * MAX_WIDTH + i]);
            }
            column += columns;
        }
    }
}
