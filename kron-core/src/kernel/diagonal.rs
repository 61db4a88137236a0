//! Diagonal factors: one multiplication per value.

use super::machine::Machine;
use super::{Fibres, fibres};
use crate::Element;

/// Multiplies row `i` of each fibre by `weights[i]`.
///
/// # Safety
/// The fibres have `weights.len()` rows and columns.
pub(super) unsafe fn run<M: Machine, E: Element>(machine: M, weights: &[E::Real], fibres: &Fibres<'_, E>) {
    let &Fibres { source, target, rows, inner, start, end, .. } = fibres;
    machine.enter(
        #[inline(always)]
        // SAFETY: every offset lies within a stretch of our fibres, or within `weights`.
        move || unsafe {
            let lanes = M::lanes::<E::Real>();
            for (slab, place, count) in fibres::stretches(start, end, inner) {
                // Along the last mode the weights, not the fibres, fill the lanes.
                let (lines, length) = if inner == 1 { (1, rows) } else { (rows, count) };
                for (line, &weight) in weights.iter().enumerate().take(lines) {
                    let first = (slab * rows + line) * inner + place;
                    for offset in (0..length).step_by(lanes) {
                        let (at, part) = (first + offset, lanes.min(length - offset));
                        let weights = match inner {
                            1 => machine.load_first(weights.as_ptr().add(offset), part),
                            _ => machine.splat(weight),
                        };
                        if part == lanes {
                            let scaled = machine.mul::<E::Real>(machine.load(source.add(at)), weights);
                            machine.store(target.add(at), scaled);
                        } else {
                            let product =
                                machine.mul::<E::Real>(machine.load_first(source.add(at), part), weights);
                            machine.store_first(target.add(at), product, part);
                        }
                    }
                }
            }
        },
    );
}
