//! A range of a tensor's fibres, which threads can divide although they interleave in memory.

use std::marker::PhantomData;
use std::ops::Range;

use super::Packed;
use super::tuning::{BLOCK_ROWS, SPLIT_BYTES};

/// Sole access to fibres `start..end` of a source and a target, which may be one tensor.
///
/// The source is `outer × columns × inner` and the target `outer × rows × inner`. Fibre `f` lies in slab
/// `f / inner`, at place `f % inner`.
pub(crate) struct Fibres<'a, E> {
    pub(super) source: *const E,
    pub(super) target: *mut E,
    pub(super) rows: usize,
    pub(super) columns: usize,
    pub(super) inner: usize,
    pub(super) start: usize,
    pub(super) end: usize,
    /// The first and the end of the factor's blocks whose rows are written. Only a large dense product takes a part.
    pub(super) blocks: [usize; 2],
    borrow: PhantomData<&'a mut [E]>,
}

// SAFETY: it stands for a shared and a unique borrow of slices of `E`.
unsafe impl<E: Send + Sync> Send for Fibres<'_, E> {}

impl<'a, E> Fibres<'a, E> {
    /// All fibres. With no `source`, the target is read and overwritten. No size may be zero.
    pub(crate) fn new(
        source: Option<&'a [E]>,
        target: &'a mut [E],
        shape: (usize, usize),
        inner: usize,
    ) -> Self {
        let (rows, columns) = shape;
        let count = target.len() / rows;
        assert!(count * rows == target.len() && count.is_multiple_of(inner) && inner > 0 && columns > 0);
        assert_eq!(count.checked_mul(columns), Some(source.map_or(target.len(), <[E]>::len)));
        let target = target.as_mut_ptr();
        let source = source.map_or(target.cast_const(), <[E]>::as_ptr);
        let blocks = [0, rows.div_ceil(BLOCK_ROWS)];
        Self { source, target, rows, columns, inner, start: 0, end: count, blocks, borrow: PhantomData }
    }

    pub(crate) fn count(&self) -> usize {
        self.end - self.start
    }

    /// Divides the fibres as `left` is to `total`.
    pub(crate) fn split(self, left: usize, total: usize) -> (Self, Self) {
        let unit = SPLIT_BYTES / size_of::<E>();
        let units = (self.end - self.start).div_ceil(unit);
        let middle =
            (self.start + (units as u128 * left as u128 / total as u128) as usize * unit).min(self.end);
        (Self { end: middle, ..self }, Self { start: middle, ..self })
    }

    /// Divides the rows of the target instead, which must not be the source.
    pub(crate) fn split_rows(self, left: usize, total: usize) -> (Self, Self) {
        assert!(!std::ptr::eq(self.source, self.target));
        let [first, end] = self.blocks;
        let middle = first + (end - first) * left / total;
        (Self { blocks: [first, middle], ..self }, Self { blocks: [middle, end], ..self })
    }

    /// The rows of `factor` that are written, of which there must be some.
    pub(super) fn own_rows<T: crate::Real>(&self, factor: &Packed<T>) -> Range<usize> {
        factor.block_rows(self.blocks[0]).start..factor.block_rows(self.blocks[1] - 1).end
    }
}

/// The pieces of fibres `start..end` that lie in one slab, as `(slab, place, count)`.
#[inline(always)]
pub(super) fn stretches(start: usize, end: usize, inner: usize) -> Stretches {
    Stretches { slab: start / inner, place: start % inner, left: end - start, inner }
}

pub(super) struct Stretches {
    slab: usize,
    place: usize,
    left: usize,
    inner: usize,
}

impl Iterator for Stretches {
    type Item = (usize, usize, usize);

    #[inline(always)]
    fn next(&mut self) -> Option<Self::Item> {
        let count = self.left.min(self.inner - self.place);
        let stretch = (self.slab, self.place, count);
        (self.slab, self.place, self.left) = (self.slab + 1, 0, self.left - count);
        (count > 0).then_some(stretch)
    }
}
