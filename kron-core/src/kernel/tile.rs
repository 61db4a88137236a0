//! The register tile: a few rows of a factor against a few vectors of fibres.

use super::machine::{MAX_VECTORS, Machine};
use super::tuning::BLOCK_ROWS;
use crate::Real;

/// A loop over the rows of a block, written out. The compiler would leave a nest this large rolled, and then
/// keep the accumulators in memory.
macro_rules! each_row {
    ($row:ident < $rows:ident, $body:block) => {
        each_row!($row, $rows, $body, 0 1 2 3 4 5 6 7)
    };
    ($row:ident, $rows:ident, $body:block, $($index:literal)*) => {{
        const { assert!($rows <= [$($index),*].len()) };
        $(
            let $row = std::convert::identity::<usize>($index);
            if $row < $rows $body
        )*
    }};
}

pub(super) use each_row;

/// Where the accumulators live: a first row and a row stride for each vector of fibres.
#[derive(Clone, Copy)]
pub(super) struct Home<T> {
    pub(super) first: [*mut T; MAX_VECTORS],
    pub(super) stride: [isize; MAX_VECTORS],
}

/// One tile's operands.
pub(super) struct Tile<'a, T> {
    /// The factor's rows lie side by side here, and its columns `factor_stride` apart.
    pub(super) factor: *const T,
    pub(super) factor_stride: usize,
    /// Packed rows, each of as many vectors as the tile is wide.
    pub(super) panel: *mut T,
    /// Columns of the factor, and rows of the panel, to sum over.
    pub(super) depth: usize,
    pub(super) home: &'a Home<T>,
    /// The tile's first row in `home`.
    pub(super) row: usize,
    /// In a product, whether to start from what is at home. A solve always does.
    pub(super) resume: bool,
    /// In a solve, the reciprocal diagonal if the tile has reached its own columns, else null.
    pub(super) reciprocals: *const T,
    pub(super) ahead: Prefetch<T>,
}

/// What a tile fetches for later ones: an address, and the bytes by which each column advances it.
pub(super) type Prefetch<T> = Option<(*const T, usize)>;

/// A product adds `factor · panel` to the accumulators. A solve subtracts it, then substitutes
/// through the diagonal block that follows, and appends the solved rows to the panel.
///
/// # Safety
/// `rows` is in `1..=M::TILE_ROWS`. The pointers cover that many rows and `VECTORS` vectors over `depth` steps,
/// and over `rows` more steps if `reciprocals` is set. The caller is inside [`Machine::enter`].
#[inline(always)]
pub(super) unsafe fn run<M: Machine, T: Real, const SOLVE: bool, const VECTORS: usize>(
    machine: M,
    rows: usize,
    tile: &Tile<'_, T>,
) {
    // SAFETY: the caller's promise is passed on.
    unsafe {
        if const { M::TILE_ROWS > 4 } {
            match rows {
                BLOCK_ROWS => return body::<M, T, SOLVE, VECTORS, BLOCK_ROWS>(machine, tile),
                7 => return body::<M, T, SOLVE, VECTORS, 7>(machine, tile),
                6 => return body::<M, T, SOLVE, VECTORS, 6>(machine, tile),
                5 => return body::<M, T, SOLVE, VECTORS, 5>(machine, tile),
                _ => {}
            }
        }
        match rows {
            4 => body::<M, T, SOLVE, VECTORS, 4>(machine, tile),
            3 => body::<M, T, SOLVE, VECTORS, 3>(machine, tile),
            2 => body::<M, T, SOLVE, VECTORS, 2>(machine, tile),
            _ => body::<M, T, SOLVE, VECTORS, 1>(machine, tile),
        }
    }
}

#[inline(always)]
#[expect(clippy::needless_range_loop, reason = "the indices address registers and memory alike")]
unsafe fn body<M: Machine, T: Real, const SOLVE: bool, const VECTORS: usize, const ROWS: usize>(
    machine: M,
    tile: &Tile<'_, T>,
) {
    let &Tile { mut factor, factor_stride, mut panel, depth, home, row, resume, reciprocals, mut ahead } =
        tile;
    let lanes = M::lanes::<T>();
    let mut sums = [[machine.zero(); VECTORS]; ROWS];
    // SAFETY: every access is within the rows, vectors and steps that the caller vouches for.
    unsafe {
        if SOLVE || resume {
            for v in 0..VECTORS {
                let first = home.first[v].offset(row as isize * home.stride[v]);
                for i in 0..ROWS {
                    sums[i][v] = machine.load(first.offset(i as isize * home.stride[v]));
                }
            }
        }
        for _ in 0..depth {
            if let Some((address, step)) = &mut ahead {
                machine.prefetch(*address);
                *address = address.wrapping_byte_add(*step);
            }
            let mut x = [machine.zero(); VECTORS];
            for v in 0..VECTORS {
                x[v] = machine.load(panel.add(v * lanes));
            }
            for i in 0..ROWS {
                let entry = machine.splat(*factor.add(i));
                for v in 0..VECTORS {
                    sums[i][v] = match SOLVE {
                        true => machine.sub_product::<T>(sums[i][v], entry, x[v]),
                        false => machine.add_product::<T>(sums[i][v], entry, x[v]),
                    };
                }
                machine.settle(&mut sums[i]);
            }
            factor = factor.wrapping_add(factor_stride);
            panel = panel.add(VECTORS * lanes);
        }
        if SOLVE && !reciprocals.is_null() {
            each_row!(j < ROWS, {
                let reciprocal = machine.splat(*reciprocals.add(j));
                for v in 0..VECTORS {
                    sums[j][v] = machine.mul::<T>(sums[j][v], reciprocal);
                    machine.store(panel.add((j * VECTORS + v) * lanes), sums[j][v]);
                }
                for i in j + 1..ROWS {
                    let entry = machine.splat(*factor.add(j * BLOCK_ROWS + i));
                    for v in 0..VECTORS {
                        sums[i][v] = machine.sub_product::<T>(sums[i][v], entry, sums[j][v]);
                    }
                }
            });
        }
        for v in 0..VECTORS {
            let (first, stride) = (home.first[v], home.stride[v]);
            for i in 0..ROWS {
                machine.store(first.offset((row + i) as isize * stride), sums[i][v]);
            }
        }
    }
}
