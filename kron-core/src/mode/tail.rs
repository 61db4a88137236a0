//! The last modes of a tensor, where rows are too short for vectors.
//!
//! A few slabs at a time are transposed into scratch, one slab to a lane. All of those modes then act on whole,
//! aligned vectors in L1, and share one transposition.

use super::Factor;
use super::threads::Team;
use crate::kernel::tuning::{BLOCK_ROWS, TAIL_BYTES, TAIL_ROW_BYTES, TAIL_SLABS, TAIL_VALUES};
use crate::kernel::{self, Action, Scratch};
use crate::{Element, Real, Structure};

/// Square factors of the last modes.
#[derive(Clone, Copy)]
pub(super) struct Tail<'a, T> {
    factors: &'a [Factor<T>],
    /// The values in a slab.
    size: usize,
}

impl<'a, T: Real> Tail<'a, T> {
    /// The leading factors, and the rest if they gain by a transposition. The tensor has `len` values, which is not
    /// zero, and `inner` of them follow its last mode.
    pub(super) fn split(
        factors: &'a [Factor<T>],
        inner: usize,
        len: usize,
    ) -> (&'a [Factor<T>], Option<Self>) {
        let (mut first, mut size) = (factors.len(), inner);
        while first > 0 && size < TAIL_ROW_BYTES / size_of::<T>() {
            let larger = size * factors[first - 1].nrows();
            if larger > TAIL_VALUES || len / larger < TAIL_SLABS {
                break;
            }
            (first, size) = (first - 1, larger);
        }
        let (leading, last) = factors.split_at(first);
        let is_matrix =
            |factor: &&Factor<T>| !matches!(factor.structure(), Structure::Identity | Structure::Diagonal);
        // A large last mode is transposed by its own panels.
        match last.iter().filter(is_matrix).any(|factor| factor.nrows() < size || size <= BLOCK_ROWS) {
            true => (leading, Some(Self { factors: last, size })),
            false => (factors, None),
        }
    }

    /// The slabs that are transposed at a time.
    fn group(self) -> usize {
        // An odd number of panels keeps the rows from sharing a few sets of the cache.
        let panel = kernel::widths::<T>(self.factors[0].isa())[1];
        ((TAIL_BYTES / (self.size * panel * size_of::<T>())).saturating_sub(1) | 1) * panel
    }

    /// The scratch of one thread, beside that of the factors.
    pub(super) fn scratch_bytes(self) -> usize {
        kernel::columns_scratch::<T>(self.group(), self.size)
    }

    /// Applies the factors to whole slabs. With no `source`, the target is read and overwritten.
    pub(super) fn apply<E: Element<Real = T>>(
        self,
        action: Action,
        source: Option<&[E]>,
        target: &mut [E],
        scratch: &mut Scratch,
    ) {
        let (isa, step) = (self.factors[0].isa(), self.group() * self.size);
        for (index, slabs) in target.chunks_mut(step).enumerate() {
            let from = source.map_or(&*slabs, |source| &source[index * step..][..slabs.len()]);
            let (matrix, scratch) = kernel::to_columns(isa, from, self.size, scratch);
            let mut inner = matrix.len();
            for factor in self.factors {
                inner /= factor.nrows();
                factor.apply::<T>(action, None, matrix, inner, Team { threads: 1, scratch });
            }
            kernel::from_columns(isa, matrix, self.size, slabs);
        }
    }
}
