//! Squared Euclidean distances between runs, by direct differences.
//!
//! Each lane of a vector holds one pair of runs and sums over the features in order. A distance is
//! therefore the same to the last bit wherever its pair lies, and exactly zero between equal runs.

use pulp::{Arch, Simd, WithSimd};

/// Runs per panel: two of the widest vectors.
const PANEL: usize = 16;

/// Runs that meet a panel at once. With two vectors each, eight sums stay in registers.
const TILE: usize = 4;

/// Runs to pass to one call of [`Panels::distances`], so that they stay in cache as the panels go by.
pub(super) const BAND: usize = 32;

/// The features of one input, transposed in groups of [`PANEL`] runs.
pub(super) struct Panels {
    runs: usize,
    width: usize,
    values: Vec<[f64; PANEL]>,
}

impl Panels {
    /// `features` is `runs × width`, row-major.
    pub(super) fn new(features: &[f64], runs: usize) -> Self {
        let width = features.len().checked_div(runs).unwrap_or(0);
        let mut values = vec![[0.0; PANEL]; runs.div_ceil(PANEL) * width];
        for (run, row) in features.chunks_exact(width.max(1)).enumerate() {
            for (slot, &value) in values[run / PANEL * width..].iter_mut().zip(row) {
                slot[run % PANEL] = value;
            }
        }
        Self { runs, width, values }
    }

    pub(super) fn width(&self) -> usize {
        self.width
    }

    /// Fills each of `columns` with the distances from the matching row of `others` to the last runs of
    /// these, as many as it has room for. No column may be longer than the first.
    pub(super) fn distances(&self, others: &[f64], columns: &mut [&mut [f64]]) {
        Arch::new().dispatch(Sweep { panels: self, others, columns });
    }
}

struct Sweep<'a, 'b> {
    panels: &'a Panels,
    others: &'a [f64],
    columns: &'a mut [&'b mut [f64]],
}

impl WithSimd for Sweep<'_, '_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let &Panels { runs, width, ref values } = self.panels;
        let longest = self.columns.first().map_or(0, |column| column.len());
        for index in (runs - longest) / PANEL..runs.div_ceil(PANEL) {
            let panel = &values[index * width..][..width];
            let (top, bottom) = (index * PANEL, runs.min((index + 1) * PANEL));
            for (group, columns) in self.columns.chunks_mut(TILE).enumerate() {
                // A short group repeats its last run.
                let row =
                    |k: usize| &self.others[(group * TILE + k.min(columns.len() - 1)) * width..][..width];
                let sums = tile(simd, panel, [row(0), row(1), row(2), row(3)]);
                for (column, sums) in columns.iter_mut().zip(&sums) {
                    let first = runs - column.len();
                    let from = top.max(first);
                    if from + PANEL == bottom {
                        // The common case has a fixed size, which spares a call to `memcpy`.
                        column[from - first..][..PANEL].copy_from_slice(sums);
                    } else if from < bottom {
                        column[from - first..bottom - first].copy_from_slice(&sums[from - top..bottom - top]);
                    }
                }
            }
        }
    }
}

#[inline(always)]
fn tile<S: Simd>(simd: S, panel: &[[f64; PANEL]], [a, b, c, d]: [&[f64]; TILE]) -> [[f64; PANEL]; TILE] {
    let mut result = [[0.0; PANEL]; TILE];
    // If the compiler sees the count, it unrolls this loop and then spills the sums.
    for part in 0..std::hint::black_box(PANEL / S::F64_LANES / 2) {
        let (first, mut sums) = (2 * (part % (PANEL / S::F64_LANES / 2)), [[simd.splat_f64s(0.0); 2]; TILE]);
        for ((((values, &a), &b), &c), &d) in panel.iter().zip(a).zip(b).zip(c).zip(d) {
            let vectors = S::as_simd_f64s(values).0;
            for (sums, other) in sums.iter_mut().zip([a, b, c, d]) {
                let other = simd.splat_f64s(other);
                for half in 0..2 {
                    let difference = simd.sub_f64s(vectors[first + half], other);
                    sums[half] = simd.mul_add_e_f64s(difference, difference, sums[half]);
                }
            }
        }
        for (result, sums) in result.iter_mut().zip(&sums) {
            S::as_mut_simd_f64s(result).0[first..first + 2].copy_from_slice(sums);
        }
    }
    result
}
