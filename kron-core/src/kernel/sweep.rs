//! The general product and solve: fibres are grouped in panels, and tiles sweep down the factor.
//!
//! Whole vectors of `f64` or `f32` are read and written where they lie in the tensor. The others
//! (across a slab's edge, of the last mode, or of a half type) pass through scratch.

use super::bands::{self, Panel};
use super::machine::{MAX_VECTORS, Machine, Vector};
use super::panel::{self, Bundle, Column};
use super::tile::Home;
use super::tuning::{GROUP_BYTES, GROUP_PANELS, PANEL_ROW_BYTES, UNSLICED_COLUMNS};
use super::{Fibres, Packed, direct};
use crate::Element;

/// The bytes of scratch that [`run`] needs: the input and the output rows of the widest panels.
pub(super) fn scratch((rows, columns): (usize, usize)) -> usize {
    let panel = rows.saturating_add(columns).saturating_mul(PANEL_ROW_BYTES);
    let fits_cache = rows.max(columns) <= UNSLICED_COLUMNS;
    if fits_cache { panel } else { panel * (GROUP_BYTES / panel).clamp(1, GROUP_PANELS) }
}

/// How many of `panels` panels of `bytes` each share a pass over a factor of this shape. The passes are even.
fn group(shape: (usize, usize), bytes: usize, panels: usize) -> usize {
    if shape.0.max(shape.1) <= UNSLICED_COLUMNS {
        return 1;
    }
    panels.div_ceil(panels.div_ceil((scratch(shape) / bytes).min(GROUP_PANELS)).max(1))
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
    // A solve's output is its input.
    let bytes =
        (fibres.columns + if SOLVE { 0 } else { fibres.rows }) * M::PANEL_VECTORS * size_of::<Vector<M>>();
    let group = group(factor.shape(), bytes, (fibres.end - fibres.start).div_ceil(M::PANEL_VECTORS * lanes));
    let null = std::ptr::null_mut();
    let home = Home { first: [null; MAX_VECTORS], stride: [0; MAX_VECTORS] };
    let mut panels =
        [Panel { start: 0, vectors: 0, packed: null, home, staged: [false; MAX_VECTORS] }; GROUP_PANELS];
    let mut start = fibres.start;
    // SAFETY: each panel has its own share of the scratch, and its own fibres.
    unsafe {
        while start < fibres.end {
            if direct::suits::<M, E, SOLVE>(fibres) {
                // A last lone vector stays with the panel before it.
                let lone = (fibres.end - start).div_ceil(lanes) % M::PANEL_VECTORS == 1;
                let end = fibres.end.saturating_sub(if lone { lanes + 1 } else { 0 });
                let (tensors, inner, panel) =
                    ((fibres.source.cast(), fibres.target.cast()), fibres.inner, scratch.cast());
                start = direct::run::<M, E::Real, SOLVE>(machine, factor, tensors, inner, start..end, panel);
            }
            if start == fibres.end {
                break;
            }
            let mut count = 0;
            while count < group && start < fibres.end {
                let panel = &mut panels[count];
                // A tile one vector wide cannot keep the multipliers busy, so four go as two and two.
                let left = (fibres.end - start).div_ceil(lanes);
                panel.vectors = if left == M::PANEL_VECTORS + 1 { 2 } else { left.min(M::PANEL_VECTORS) };
                (panel.start, panel.packed) = (start, scratch.add(count * bytes).cast());
                open::<M, E, SOLVE>(machine, factor.is_reversed(), fibres, panel);
                start += panel.vectors * lanes;
                count += 1;
            }
            let part = (fibres.own_rows(factor), 0..fibres.columns);
            bands::run::<M, E::Real, SOLVE>(machine, factor, part, &panels[..count]);
            for panel in &panels[..count] {
                close(machine, factor, fibres, panel);
            }
        }
    }
}

/// The source and the target of the vector that begins at fibre `start`.
#[inline(always)]
fn bundles<E>(fibres: &Fibres<'_, E>, start: usize, lanes: usize) -> (Bundle<E>, Bundle<E>) {
    let (inner, count) = (fibres.inner, lanes.min(fibres.end - start));
    let bundle = |tensor, size| Bundle { tensor, size, rows: size, inner, start, count };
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
    factor: &Packed<E::Real>,
    fibres: &Fibres<'_, E>,
    panel: &Panel<E::Real>,
) {
    let (lanes, rows) = (M::lanes::<E::Real>(), fibres.own_rows(factor));
    for v in (0..panel.vectors).filter(|&v| panel.staged[v]) {
        let home = Column { first: panel.home.first[v], stride: panel.home.stride[v] };
        let home = Column { first: home.row(rows.start), ..home }.flipped(factor.is_reversed(), rows.len());
        let (_, whole) = bundles(fibres, panel.start + v * lanes, lanes);
        let target =
            Bundle { tensor: whole.tensor.wrapping_add(rows.start * whole.inner), rows: rows.len(), ..whole };
        // SAFETY: the fibres are ours, and the tiles have written those rows of the home.
        unsafe { panel::scatter(machine, home, target) };
    }
}
