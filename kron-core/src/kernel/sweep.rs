//! The general product and solve: fibres are grouped in panels, and tiles sweep down the factor.
//!
//! Whole vectors of `f64` or `f32` are read and written where they lie in the tensor. The others
//! (across a slab's edge, of the last mode, or of a half type) pass through scratch.

use super::machine::Machine;
use super::panel::{self, Bundle, Column};
use super::strip::Strip;
use super::tile::Home;
use super::tuning::{
    BAND_BLOCKS, BLOCK_ROWS, GROUP_BYTES, GROUP_PANELS, PANEL_ROW_BYTES, PANEL_VECTORS, SLICE_COLUMNS,
    UNSLICED_COLUMNS,
};
use super::{Fibres, Packed, direct};
use crate::{Element, Real};

/// Scratch for one panel: its input rows, then its output rows.
fn panel_bytes((rows, columns): (usize, usize)) -> usize {
    rows.saturating_add(columns).saturating_mul(PANEL_ROW_BYTES)
}

/// How many panels share a pass over a factor of this shape.
fn group_panels(shape: (usize, usize)) -> usize {
    let fits_cache = shape.0.max(shape.1) <= UNSLICED_COLUMNS;
    if fits_cache { 1 } else { (GROUP_BYTES / panel_bytes(shape)).clamp(1, GROUP_PANELS) }
}

/// The bytes of scratch that [`run`] needs.
pub(super) fn scratch(shape: (usize, usize)) -> usize {
    panel_bytes(shape).saturating_mul(group_panels(shape))
}

/// Up to [`PANEL_VECTORS`] vectors of fibres, on their way through the factor.
#[derive(Clone, Copy)]
struct Panel<T> {
    /// The first fibre.
    start: usize,
    vectors: usize,
    /// The rows that the tiles multiply by: the input of a product, or the solution so far.
    packed: *mut T,
    home: Home<T>,
    /// Which vectors have their home in scratch.
    staged: [bool; PANEL_VECTORS],
}

/// Applies `factor`, or its inverse, to `fibres`.
///
/// # Safety
/// The shapes agree, a solve's factor is triangular, and `scratch` has [`scratch`] aligned bytes.
pub(super) unsafe fn run<M: Machine, E: Element, const SOLVE: bool>(
    machine: M,
    factor: &Packed<E::Real>,
    fibres: &Fibres<'_, E>,
    scratch: *mut u8,
) {
    let lanes = M::lanes::<E::Real>();
    let (group, bytes) = (group_panels(factor.shape()), panel_bytes(factor.shape()));
    let null = std::ptr::null_mut();
    let home = Home { first: [null; PANEL_VECTORS], stride: [0; PANEL_VECTORS] };
    let mut panels =
        [Panel { start: 0, vectors: 0, packed: null, home, staged: [false; PANEL_VECTORS] }; GROUP_PANELS];
    let mut start = fibres.start;
    // SAFETY: each panel has its own share of the scratch, and its own fibres.
    unsafe {
        while start < fibres.end {
            if direct::suits::<M, E, SOLVE>(fibres) {
                // A last lone vector stays with the panel before it.
                let lone = (fibres.end - start).div_ceil(lanes) % PANEL_VECTORS == 1;
                let end = fibres.end.saturating_sub(if lone { lanes + 1 } else { 0 });
                let tensors = (fibres.source.cast(), fibres.target.cast());
                start = direct::run::<M, E::Real, SOLVE>(
                    machine,
                    factor,
                    tensors,
                    fibres.inner,
                    start..end,
                    scratch.cast(),
                );
            }
            if start == fibres.end {
                break;
            }
            let mut count = 0;
            while count < group && start < fibres.end {
                let panel = &mut panels[count];
                // A tile one vector wide cannot keep the multipliers busy, so four go as two and two.
                let left = (fibres.end - start).div_ceil(lanes);
                panel.vectors = if left == PANEL_VECTORS + 1 { 2 } else { left.min(PANEL_VECTORS) };
                (panel.start, panel.packed) = (start, scratch.add(count * bytes).cast());
                open::<M, E, SOLVE>(machine, factor.is_reversed(), fibres, panel);
                start += panel.vectors * lanes;
                count += 1;
            }
            sweep::<M, E::Real, SOLVE>(machine, factor, &panels[..count]);
            for panel in &panels[..count] {
                close(machine, factor.is_reversed(), fibres, panel);
            }
        }
    }
}

/// The source and the target of the vector that begins at fibre `start`.
#[inline(always)]
fn bundles<E>(fibres: &Fibres<'_, E>, start: usize, lanes: usize) -> (Bundle<E>, Bundle<E>) {
    let (inner, count) = (fibres.inner, lanes.min(fibres.end - start));
    let bundle = |tensor, size| Bundle { tensor, size, inner, start, count };
    (bundle(fibres.source.cast_mut(), fibres.columns), bundle(fibres.target, fibres.rows))
}

/// Finds each vector's home, and loads what the tiles will read.
#[inline(always)]
unsafe fn open<M: Machine, E: Element, const SOLVE: bool>(
    machine: M,
    reversed: bool,
    fibres: &Fibres<'_, E>,
    panel: &mut Panel<E::Real>,
) {
    let lanes = M::lanes::<E::Real>();
    let width = panel.vectors * lanes;
    let in_place = std::ptr::eq(fibres.source, fibres.target);
    for v in 0..panel.vectors {
        let (source, target) = bundles(fibres, panel.start + v * lanes, lanes);
        let input = Column { first: panel.packed.wrapping_add(v * lanes), stride: width as isize };
        let direct = target
            .contiguous(lanes)
            .filter(|_| size_of::<E>() == size_of::<E::Real>() && (in_place || !SOLVE));
        let home = match direct {
            Some(Column { first, stride }) => {
                Column { first: first.cast(), stride }.flipped(reversed, fibres.rows)
            }
            None if SOLVE => input,
            None => Column { first: input.row(fibres.columns), ..input },
        };
        (panel.home.first[v], panel.home.stride[v], panel.staged[v]) =
            (home.first, home.stride, direct.is_none());
        if !SOLVE || direct.is_none() {
            // SAFETY: the fibres are ours, and the panel has a row for each column of the factor.
            unsafe { panel::gather(machine, source, input.flipped(reversed, fibres.columns)) };
        }
    }
}

/// Writes the staged vectors to the target.
#[inline(always)]
unsafe fn close<M: Machine, E: Element>(
    machine: M,
    reversed: bool,
    fibres: &Fibres<'_, E>,
    panel: &Panel<E::Real>,
) {
    let lanes = M::lanes::<E::Real>();
    for v in (0..panel.vectors).filter(|&v| panel.staged[v]) {
        let home = Column { first: panel.home.first[v], stride: panel.home.stride[v] };
        let (_, target) = bundles(fibres, panel.start + v * lanes, lanes);
        // SAFETY: the fibres are ours, and the tiles have written every row of the home.
        unsafe { panel::scatter(machine, home.flipped(reversed, fibres.rows), target) };
    }
}

/// Runs every tile of `factor` on `panels`, one slice of its columns and one band of its rows at a time.
unsafe fn sweep<M: Machine, T: Real, const SOLVE: bool>(machine: M, factor: &Packed<T>, panels: &[Panel<T>]) {
    let columns = factor.shape().1;
    let width = match columns <= UNSLICED_COLUMNS {
        true => columns,
        false => columns.div_ceil(columns.div_ceil(SLICE_COLUMNS)).next_multiple_of(BLOCK_ROWS),
    };
    let band = if panels.len() == 1 { factor.blocks() } else { BAND_BLOCKS };
    // Slices end where blocks of rows do, so that none cuts through a diagonal block.
    let mut slice = 0..(columns - 1) % width + 1;
    while slice.end <= columns {
        let mut first = if factor.is_triangular() { factor.block_of(slice.start) } else { 0 };
        while first < factor.blocks() {
            let blocks = first..factor.blocks().min(first + band);
            let strip = Strip::new(factor, blocks.clone(), slice.clone());
            for panel in panels {
                // SAFETY: the caller's promise is passed on, and the tiles above and to the left have run.
                unsafe {
                    match panel.vectors {
                        1 => run_strip::<M, T, SOLVE, 1>(machine, strip, panel, width < columns),
                        2 => run_strip::<M, T, SOLVE, 2>(machine, strip, panel, width < columns),
                        _ => run_strip::<M, T, SOLVE, PANEL_VECTORS>(machine, strip, panel, width < columns),
                    }
                }
            }
            first = blocks.end;
        }
        slice = slice.end..slice.end + width;
    }
}

#[inline(always)]
unsafe fn run_strip<M: Machine, T: Real, const SOLVE: bool, const VECTORS: usize>(
    machine: M,
    strip: Strip<T>,
    panel: &Panel<T>,
    is_far: bool,
) {
    let &Panel { packed, home, .. } = panel;
    machine.enter(
        #[inline(always)]
        // SAFETY: the caller's promise is passed on.
        move || unsafe {
            strip.run::<M, SOLVE, VECTORS>(
                machine,
                packed,
                &home,
                #[inline(always)]
                |rows| {
                    // A tile cannot start before its accumulators arrive.
                    for row in (rows.end..rows.end + M::TILE_ROWS).filter(|_| is_far) {
                        for v in 0..VECTORS {
                            machine.prefetch(home.first[v].wrapping_offset(row as isize * home.stride[v]));
                        }
                        machine.prefetch(
                            home.first[VECTORS - 1]
                                .wrapping_offset(row as isize * home.stride[VECTORS - 1])
                                .wrapping_add(M::lanes::<T>() - 1),
                        );
                    }
                },
            );
        },
    );
}
