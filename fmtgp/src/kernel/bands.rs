//! Cuts matrices into bands of columns, and shares the bands among threads.
//!
//! The cuts depend on sizes alone, so sums over bands do not change with the number of threads.

use std::ops::Range;

use faer::{ColRef, MatMut, MatRef};
use rayon::prelude::*;

/// Entries in a band of a triangle: a few such buffers fit the first-level cache.
pub(super) const ENTRIES: usize = 1024;

/// Entries of a kernel matrix from which threads repay the cost of waking them.
const PARALLEL_ENTRIES: usize = 100_000;

/// Maps `jobs` in order, on several threads if `entries` of a kernel matrix, or as much work, is enough.
pub(super) fn map<J: Send, R: Send>(
    jobs: Vec<J>,
    entries: usize,
    work: impl Fn(J) -> R + Send + Sync,
) -> Vec<R> {
    if entries >= PARALLEL_ENTRIES && rayon::current_num_threads() > 1 {
        jobs.into_par_iter().map(work).collect()
    } else {
        jobs.into_iter().map(work).collect()
    }
}

/// Some columns of a lower triangle that is packed column after column, diagonal included.
#[derive(Clone, Debug)]
pub(super) struct Band {
    order: usize,
    pub(super) columns: Range<usize>,
}

impl Band {
    /// Covers a triangle of `order` columns.
    pub(super) fn cover(order: usize) -> Vec<Self> {
        let (mut bands, mut start) = (Vec::new(), 0);
        while start < order {
            let end = order.min(start + ENTRIES.div_ceil(order - start));
            bands.push(Self { order, columns: start..end });
            start = end;
        }
        bands
    }

    /// Covers a square matrix, and hands each band its columns.
    pub(super) fn split(mut matrix: MatMut<'_, f64>) -> Vec<(Self, MatMut<'_, f64>)> {
        let mut parts = Vec::new();
        for band in Self::cover(matrix.ncols()) {
            let (part, rest) = matrix.split_at_col_mut(band.columns.len());
            parts.push((band, part));
            matrix = rest;
        }
        parts
    }

    /// Where the band lies in the packed triangle.
    pub(super) fn entries(&self) -> Range<usize> {
        packed_start(self.order, self.columns.start)..packed_start(self.order, self.columns.end)
    }

    /// Unpacks `values` into the band's own columns.
    pub(super) fn scatter(&self, mut values: &[f64], part: MatMut<'_, f64>) {
        for (index, column) in self.columns.clone().zip(part.col_iter_mut()) {
            let source;
            (source, values) = values.split_at(self.order - index);
            let mut target = column.subrows_mut(index, source.len());
            match target.as_mut().try_as_col_major_mut() {
                Some(target) => target.as_slice_mut().copy_from_slice(source),
                None => target.copy_from(ColRef::from_slice(source)),
            }
        }
    }

    /// Packs the band's part of a whole matrix.
    pub(super) fn gather(&self, matrix: MatRef<'_, f64>) -> Vec<f64> {
        let mut values = Vec::with_capacity(self.entries().len());
        for index in self.columns.clone() {
            let source = matrix.col(index).subrows(index, self.order - index);
            match source.try_as_col_major() {
                Some(source) => values.extend_from_slice(source.as_slice()),
                None => values.extend(source.iter()),
            }
        }
        values
    }
}

/// The number of entries before `column` in a packed triangle of `order` columns.
pub(super) fn packed_start(order: usize, column: usize) -> usize {
    column * (2 * order + 1 - column) / 2
}

/// Adds up vectors of length `count`, in order.
pub(super) fn total(parts: Vec<Vec<f64>>, count: usize) -> Vec<f64> {
    (0..count).map(|index| parts.iter().map(|part| part[index]).sum()).collect()
}
