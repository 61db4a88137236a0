//! Applies the filters: a Toeplitz matrix, never formed, times the curves.
//!
//! Each value is summed in one fixed order, so a run's result is the same to the bit in any batch.

use pulp::{Arch, Simd, WithSimd};
use rayon::prelude::*;

use super::Convolution;

/// Runs that share each load of a filter. With two vectors each, eight sums stay in registers.
const TILE: usize = 4;

/// Zeros on either side of a filter: two of the widest vectors.
const MARGIN: usize = 16;

/// Multiplications that are worth a thread.
const THREAD_WORK: usize = 4_000_000;

impl Convolution {
    /// The trend, `tasks × runs × points`, for one or more `curves` of `runs × points`.
    pub(crate) fn apply(&self, curves: &[&[f64]], points: usize) -> Vec<f64> {
        let (size, width) = (curves[0].len(), curves.len() * self.lags);
        let mut trend = vec![0.0; self.filters.len() / width * size];
        for (filters, trend) in self.filters.chunks(width).zip(trend.chunks_mut(size.max(1))) {
            let pad = |filter: &[f64]| [&[0.0; MARGIN][..], filter, &[0.0; MARGIN]].concat();
            let filters: Vec<_> = filters.chunks(self.lags).map(pad).collect();
            let tiles = trend.par_chunks_mut(TILE * points).enumerate();
            tiles.with_min_len(THREAD_WORK.div_ceil(TILE * points * width)).for_each(|(tile, trend)| {
                Arch::new().dispatch(Tile { filters: &filters, curves, first: tile * TILE, points, trend });
            });
        }
        trend
    }
}

/// One task's trend for up to [`TILE`] runs from `first` on.
struct Tile<'a> {
    /// One per input, each between margins.
    filters: &'a [Vec<f64>],
    curves: &'a [&'a [f64]],
    first: usize,
    points: usize,
    trend: &'a mut [f64],
}

impl WithSimd for Tile<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self { filters, curves, first, points, trend } = self;
        let (span, runs) = (2 * S::F64_LANES, trend.len() / points);
        for start in (0..points).step_by(span) {
            let end = points.min(start + span);
            let mut sums = [[simd.splat_f64s(0.0); 2]; TILE];
            for (filter, curve) in filters.iter().zip(curves) {
                let oldest = (start + 1).saturating_sub(filter.len() - 2 * MARGIN);
                // A short tile repeats its last run.
                let row = |k: usize| &curve[(first + k.min(runs - 1)) * points..][oldest..end];
                let rows = [row(0), row(1), row(2), row(3)];
                // The window of the point v is h(start − v), h(start − v + 1), …
                let windows = filter[..MARGIN + start - oldest + span].windows(span).rev();
                for (v, window) in (0..end - oldest).zip(windows) {
                    let window = S::as_simd_f64s(window).0;
                    for (sums, row) in sums.iter_mut().zip(rows) {
                        let value = simd.splat_f64s(row[v]);
                        sums[0] = simd.mul_add_e_f64s(window[0], value, sums[0]);
                        sums[1] = simd.mul_add_e_f64s(window[1], value, sums[1]);
                    }
                }
            }
            let mut values = [[0.0; MARGIN]; TILE];
            for (values, sums) in values.iter_mut().zip(sums) {
                S::as_mut_simd_f64s(values).0[..2].copy_from_slice(&sums);
            }
            for (trend, values) in trend.chunks_mut(points).zip(&values) {
                trend[start..end].copy_from_slice(&values[..end - start]);
            }
        }
    }
}
