//! Takes a group of panels through a factor, in parts that fit the caches.
//!
//! The columns are cut into slices and the rows into bands. Where the two meet, the factor stays in L2 while the
//! panels go by, and the next such part is fetched meanwhile.

use std::ops::Range;

use super::Packed;
use super::machine::{MAX_VECTORS, Machine};
use super::strip::Strip;
use super::tile::Home;
use super::tuning::{BAND_BLOCKS, BLOCK_ROWS, UNSLICED_COLUMNS};
use crate::Real;

/// Up to [`Machine::PANEL_VECTORS`] vectors of fibres, on their way through the factor.
#[derive(Clone, Copy)]
pub(super) struct Panel<T> {
    /// The first fibre.
    pub(super) start: usize,
    pub(super) vectors: usize,
    /// The rows that the tiles multiply by: the input of a product, or the solution so far.
    pub(super) packed: *mut T,
    pub(super) home: Home<T>,
    /// Which vectors have their home in scratch.
    pub(super) staged: [bool; MAX_VECTORS],
}

/// Runs the tiles in these `rows` and `columns` of `factor` on `panels`.
///
/// # Safety
/// Each panel and its home cover the factor, and a solve's factor is triangular. Neither range is empty. The rows,
/// and a triangle's columns, are whole blocks, and a triangle's rows end no sooner than its columns.
pub(super) unsafe fn run<M: Machine, T: Real, const SOLVE: bool>(
    machine: M,
    factor: &Packed<T>,
    (rows, columns): (Range<usize>, Range<usize>),
    panels: &[Panel<T>],
) {
    let count = columns.len();
    let width = count.div_ceil(count.div_ceil(UNSLICED_COLUMNS)).next_multiple_of(BLOCK_ROWS);
    let all = factor.block_of(rows.start)..factor.block_of(rows.end - 1) + 1;
    let band = if rows.len().max(count) <= UNSLICED_COLUMNS { all.len() } else { BAND_BLOCKS };
    let tiles = BLOCK_ROWS / M::TILE_ROWS;
    let step =
        if band < all.len() { (BLOCK_ROWS * size_of::<T>()).div_ceil(panels.len() * tiles) } else { 0 };
    // Slices end where blocks of rows do, so that none cuts through a diagonal block.
    let mut slice = columns.start..columns.start + (count - 1) % width + 1;
    while slice.end <= columns.end {
        let mut first = all.start.max(if factor.is_triangular() { factor.block_of(slice.start) } else { 0 });
        let share = slice.len() * step;
        while first < all.end {
            let blocks = first..all.end.min(first + band);
            let strip = Strip::new(factor, blocks.clone(), slice.clone());
            for (index, panel) in panels.iter().enumerate() {
                let ahead =
                    Ahead { factor, first: slice.start * BLOCK_ROWS, tile: index * tiles, share, step };
                // SAFETY: the caller's promise is passed on, and the tiles above and to the left have run.
                unsafe {
                    match panel.vectors {
                        1 => run_strip::<M, T, SOLVE, 1>(machine, strip, panel, ahead),
                        3 if const { M::PANEL_VECTORS > 2 } => {
                            run_strip::<M, T, SOLVE, 3>(machine, strip, panel, ahead)
                        }
                        _ => run_strip::<M, T, SOLVE, 2>(machine, strip, panel, ahead),
                    }
                }
            }
            first = blocks.end;
        }
        slice = slice.end..slice.end + width;
    }
}

/// One panel's part in fetching the next band. The tiles on a block each ask for a `share` of bytes of the block one
/// band below, a `step` with each column.
#[derive(Clone, Copy)]
struct Ahead<'a, T> {
    factor: &'a Packed<T>,
    /// Where the slice begins in a block.
    first: usize,
    /// The panel's first among those tiles.
    tile: usize,
    share: usize,
    step: usize,
}

impl<T: Real> Ahead<'_, T> {
    /// That of the tile on `rows`. Also asks for the accumulators of the next tile, which cannot start without them.
    #[inline(always)]
    fn fetch<M: Machine, const VECTORS: usize>(
        self,
        machine: M,
        rows: Range<usize>,
        home: &Home<T>,
    ) -> (*const T, usize) {
        if self.step == 0 {
            return (home.first[0], 0);
        }
        for row in rows.end..rows.end + M::TILE_ROWS {
            let at = |v: usize| home.first[v].wrapping_offset(row as isize * home.stride[v]);
            (0..VECTORS).for_each(|v| machine.prefetch(at(v)));
            machine.prefetch(at(VECTORS - 1).wrapping_add(M::lanes::<T>() - 1));
        }
        let block = self.factor.block_of(rows.start);
        let tile = self.tile + (rows.start - self.factor.block_rows(block).start) / M::TILE_ROWS;
        let below = self.factor.block((block + BAND_BLOCKS).min(self.factor.blocks() - 1)).as_ptr();
        (below.wrapping_add(self.first).wrapping_byte_add(tile * self.share), self.step)
    }
}

#[inline(always)]
unsafe fn run_strip<M: Machine, T: Real, const SOLVE: bool, const VECTORS: usize>(
    machine: M,
    strip: Strip<T>,
    &Panel { packed, home, .. }: &Panel<T>,
    ahead: Ahead<'_, T>,
) {
    machine.enter(
        #[inline(always)]
        // SAFETY: the caller's promise is passed on.
        move || unsafe {
            strip.run::<M, SOLVE, VECTORS>(
                machine,
                packed,
                &home,
                #[inline(always)]
                |rows| Some(ahead.fetch::<M, VECTORS>(machine, rows, &home)),
            );
        },
    );
}
