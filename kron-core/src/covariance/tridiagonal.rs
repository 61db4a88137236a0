//! A dense factor with noise `N`, as `N^-½ K N^-½ = Q T Qᵀ` with a tridiagonal `T`.
//!
//! A fibre's `a T + b I` has an `L D Lᵀ` in linear time. The fibres lie side by side, in the columns of a matrix.

use std::iter::zip;
use std::sync::Arc;

use faer::{Mat, MatRef};

use super::blocks::{BlockSlopes, Blocks, Bundle, Plan, undiagonalized};
use super::reflections::Reflections;
use super::{Basis, Move, Setting, Spectral, Step, Weigh, matrix, rounding};
use crate::kernel::sums::{dot, each, log_product};
use crate::kernel::tuning::INVERSE_ROWS;
use crate::{Result, size};

/// The most that the variances of the noise may differ by. Scaling by them costs as many digits.
const NOISE_RANGE: f64 = 1e4;

/// Less than this is dropped from the inverses, before it underflows and slows the arithmetic.
const NEGLIGIBLE: f64 = 1e-140;

#[derive(Debug)]
pub(super) struct Tridiagonal {
    reflections: Reflections,
    /// `T / unit`, and a bound on its norm.
    diagonal: Vec<f64>,
    beside: Vec<f64>,
    norm: f64,
    unit: f64,
    /// `N^-½`, if this mode has noise of its own.
    scales: Option<Vec<f64>>,
    ones: Vec<f64>,
}

/// For each fibre and row: the reciprocal of the pivot, and minus the entry of `L` below it.
struct Pivots {
    reciprocals: Mat<f64>,
    ratios: Mat<f64>,
}

impl Tridiagonal {
    /// `None` for a matrix that is left to the eigendecomposition to judge.
    pub(super) fn of(
        matrix: MatRef<'_, f64>,
        noise: Option<&[f64]>,
        setting: Setting<'_>,
    ) -> Result<Option<Self>> {
        let (size, ones) = (matrix.nrows(), vec![1.0; matrix.nrows()]);
        let variances = noise.unwrap_or(&ones);
        let most = variances.iter().copied().fold(f64::MIN_POSITIVE, f64::max);
        // No entry of a covariance is larger than all of its diagonal.
        let unit = (0..size).map(|i| matrix[(i, i)] / variances[i]).fold(0.0, f64::max);
        if variances.iter().any(|own| own * NOISE_RANGE < most) || !unit.is_normal() {
            return Ok(None);
        }
        let scaled = Vec::from_iter(variances.iter().map(|own| (own.sqrt() * unit.sqrt()).recip()));
        let (reflections, [diagonal, beside]) = Reflections::of(matrix, &scaled, setting.host)?;
        let largest = |values: &[f64]| values.iter().fold(0.0, |most, value| value.abs().max(most));
        let norm = largest(&diagonal) + 2.0 * largest(&beside);
        let scales = noise.map(|noise| noise.iter().map(|own| own.sqrt().recip()).collect());
        let reduced = Self { reflections, diagonal, beside, norm, unit, scales, ones };
        // The bound is at most three times the norm.
        Ok(reduced.is_definite(rounding::share(size, f64::EPSILON) * norm / 3.0).then_some(reduced))
    }

    /// Whether `T / unit + shift · I` is positive definite.
    fn is_definite(&self, shift: f64) -> bool {
        let mut rows = self.diagonal.iter().zip([0.0].iter().chain(&self.beside));
        let next = |last: f64, (own, beside): (&f64, &f64)| {
            Some(own + shift - beside * beside / last).filter(|pivot| *pivot > 0.0)
        };
        self.norm.is_finite() && rows.try_fold(1.0, next).is_some()
    }

    /// `a · unit` and `b`, for each of the `fibres`.
    fn weights(&self, fibres: Bundle<'_>) -> [Vec<f64>; 2] {
        [(0, self.unit), (1, 1.0)].map(|(term, unit)| {
            fibres.scales.iter().cycle().take(fibres.count()).map(|own| own[term] * unit).collect()
        })
    }

    fn pivots(&self, fibres: Bundle<'_>) -> Result<Pivots> {
        let ([a, b], blank) = (self.weights(fibres), || size::zero_matrix(fibres.count(), self.size()));
        let (mut reciprocals, mut ratios, mut carried) = (blank()?, blank()?, vec![0.0; fibres.count()]);
        for (i, (own, beside)) in self.diagonal.iter().zip(self.beside.iter().chain([&0.0])).enumerate() {
            let results = reciprocals.col_as_slice_mut(i).iter_mut().zip(ratios.col_as_slice_mut(i));
            each(zip(results, zip(&mut carried, zip(&a, &b))), |((reciprocal, ratio), (carried, (a, b)))| {
                *reciprocal = 1.0 / (a * own + b + *carried);
                *ratio = -a * beside * *reciprocal;
                *carried = a * beside * *ratio;
            });
        }
        Ok(Pivots { reciprocals, ratios })
    }

    /// Multiplies each column by this `power` of its entry of `N^-½`.
    fn rescale(&self, rows: &mut Mat<f64>, power: i32) {
        for (i, scale) in self.scales.iter().flatten().map(|scale| scale.powi(power)).enumerate() {
            rows.col_as_slice_mut(i).iter_mut().for_each(|entry| *entry *= scale);
        }
    }

    /// The lower triangle of `Σ wⱼ (weight · (aⱼ T + bⱼ I)⁻¹ − αⱼ αⱼᵀ)`, with the inverses of the first tensor alone.
    ///
    /// Left of its `diagonals`, an entry of an inverse is the one to its right times a ratio. So the entries between two
    /// spans of indices that touch are a matrix product. The spans start as single indices, and are joined in pairs.
    fn sum(&self, w: &[f64], weight: f64, [ratios, diagonals, solved]: [&Mat<f64>; 3]) -> Result<Mat<f64>> {
        let (size, count) = (self.size(), if weight == 0.0 { 0 } else { diagonals.nrows() });
        let (mut total, mut row) = (size::zero_matrix(size, size)?, size::zero_matrix::<f64>(count, size)?);
        let times = |column: &mut [f64], by: &[f64]| {
            each(zip(column, by), |(x, by)| *x = if (*x * by).abs() < NEGLIGIBLE { 0.0 } else { *x * by });
        };
        // Within its span, `row` has each diagonal entry times the ratios before it, and `products` the ratios from each on.
        for k in 0..size {
            let entries = row.col_as_slice_mut(k).iter_mut().zip(diagonals.col_as_slice(k).iter().zip(w));
            entries.for_each(|(entry, (diagonal, w))| *entry = weight * w * diagonal);
            total[(k, k)] = row.col_as_slice(k).iter().sum();
        }
        let mut products = ratios.subrows(0, count).to_owned();
        for width in (0..usize::BITS).map(|level| 1 << level).take_while(|&width| width < size) {
            for middle in (width..size).step_by(2 * width) {
                let (first, end) = (middle - width, size.min(middle + width));
                if width < INVERSE_ROWS {
                    for (k, i) in (middle..end).flat_map(|k| (first..middle).map(move |i| (k, i))) {
                        total[(k, i)] = dot(row.col_as_slice(k), products.col_as_slice(i));
                    }
                } else {
                    let corner = total.submatrix_mut(middle, first, end - middle, width);
                    let later = row.subcols(middle, end - middle).transpose();
                    matrix::add_product(corner, 1.0, later, products.subcols(first, width));
                }
                let [left, right] = [first, middle].map(|at| products.col_as_slice(at).to_vec());
                (middle..end).for_each(|k| times(row.col_as_slice_mut(k), &left));
                (first..middle).for_each(|i| times(products.col_as_slice_mut(i), &right));
            }
        }
        let roots = Vec::from_iter(w.iter().map(|w| w.sqrt()));
        let weighted = matrix::map(solved.as_ref(), |j, _, alpha| alpha * roots[j]);
        matrix::add_gram(total.as_mut(), -1.0, weighted.transpose());
        Ok(total)
    }
}

impl Pivots {
    /// Adds `sign` times each column `from` to the column `to` beside it, by the ratios between them.
    fn carry(&self, rows: &mut Mat<f64>, sign: f64, pairs: impl Iterator<Item = (usize, usize)>) {
        let mut source = vec![0.0; rows.nrows()];
        for (from, to) in pairs {
            source.copy_from_slice(rows.col_as_slice(from));
            let terms = source.iter().zip(self.ratios.col_as_slice(from.min(to)));
            each(zip(rows.col_as_slice_mut(to), terms), |(x, (from, ratio))| *x += sign * ratio * from);
        }
    }

    fn scale(&self, rows: &mut Mat<f64>, by: impl Fn(f64) -> f64) {
        for i in 0..rows.ncols() {
            each(zip(rows.col_as_slice_mut(i), self.reciprocals.col_as_slice(i)), |(x, &r)| *x *= by(r));
        }
    }

    /// `L⁻ᵀ D^-½`.
    fn unwhiten(&self, rows: &mut Mat<f64>) {
        self.scale(rows, f64::sqrt);
        self.carry(rows, 1.0, (1..rows.ncols()).rev().map(|i| (i, i - 1)));
    }
}

impl Blocks for Tridiagonal {
    fn plan(&self) -> Plan {
        Plan::Tridiagonal
    }

    /// The noise must hide the rounding of `T`, since its eigenvalues cannot be raised one by one.
    fn suit(&self, scales: &[[f64; 2]]) -> bool {
        let least = scales.iter().map(|[a, b]| b / (a * self.unit)).fold(f64::INFINITY, f64::min);
        least > 16.0 * (self.size() as f64).sqrt() * f64::EPSILON * self.norm
            && self.is_definite(least / 16.0)
    }

    fn apply(&self, weigh: Weigh, fibres: Bundle<'_>, x: &mut [f64]) -> Result<()> {
        let (pivots, mut rows) = (self.pivots(fibres)?, size::zero_matrix(fibres.count(), self.size())?);
        let down = (1..self.size()).map(|i| (i - 1, i));
        fibres.load(x, rows.as_mut());
        if matches!(weigh, Weigh::Precision | Weigh::Root) {
            self.rescale(&mut rows, 1);
            self.reflections.rotate(rows.as_mut(), false, fibres.host)?;
            pivots.carry(&mut rows, 1.0, down.clone());
            pivots.scale(&mut rows, f64::sqrt);
        }
        match weigh {
            Weigh::Root => {}
            Weigh::Precision | Weigh::RootTransposed => pivots.unwhiten(&mut rows),
            Weigh::InverseRoot => {
                pivots.scale(&mut rows, |own| own.sqrt().recip());
                pivots.carry(&mut rows, -1.0, down.rev());
            }
            Weigh::Signal => return Err(undiagonalized()),
        }
        if weigh != Weigh::Root {
            self.reflections.rotate(rows.as_mut(), true, fibres.host)?;
            self.rescale(&mut rows, if weigh == Weigh::InverseRoot { -1 } else { 1 });
        }
        fibres.store(rows.as_ref(), x);
        Ok(())
    }

    fn log_det(&self, fibres: Bundle<'_>) -> Result<f64> {
        let reciprocals = self.pivots(fibres)?.reciprocals;
        let own: f64 =
            (0..self.size()).map(|i| log_product(reciprocals.col_as_slice(i).iter().copied())).sum();
        Ok(-own - 2.0 * fibres.count() as f64 * log_product(self.scales.iter().flatten().copied()))
    }

    fn slopes(&self, fibres: Bundle<'_>, tensors: [&mut [f64]; 2], wanted: [bool; 2]) -> Result<BlockSlopes> {
        let [white, image] = tensors;
        let (size, count, pivots) = (self.size(), fibres.scales.len(), self.pivots(fibres)?);
        let mut solved = size::zero_matrix(fibres.count(), size)?;
        fibres.load(white, solved.as_mut());
        pivots.unwhiten(&mut solved);
        fibres.store(solved.as_ref(), white);
        let Pivots { reciprocals: mut product, ratios } = pivots;
        let (mut diagonals, mut later, mut traces) =
            (size::zero_matrix(count, size)?, vec![0.0; count], [(); 2].map(|()| vec![0.0; count]));
        for i in (0..size).rev() {
            let [before, own, after] =
                [self.beside.get(i.wrapping_sub(1)), self.diagonal.get(i), self.beside.get(i)]
                    .map(|entry| self.unit * entry.unwrap_or(&0.0));
            let ([signal, noise], pivots) =
                (&mut traces, zip(product.col_as_slice(i), ratios.col_as_slice(i)));
            for ((later, (reciprocal, ratio)), (signal, noise)) in
                zip(&mut later, pivots).zip(zip(signal, noise))
            {
                let beside = ratio * *later;
                *later = reciprocal + ratio * beside;
                (*signal, *noise) = (*signal + own * *later + 2.0 * after * beside, *noise + *later);
            }
            diagonals.col_as_slice_mut(i).copy_from_slice(&later);
            // The reciprocals have served, and `T α` takes their place.
            let [left, middle, right] =
                [i.saturating_sub(1), i, (i + 1).min(size - 1)].map(|at| solved.col_as_slice(at));
            let terms = zip(middle, zip(left, right));
            for (entry, (middle, (left, right))) in zip(product.col_as_slice_mut(i), terms) {
                *entry = before * left + own * middle + after * right;
            }
        }
        fibres.store(product.as_ref(), image);
        let (weights, mut derivatives) = (self.weights(fibres), [Mat::new(), Mat::new()]);
        for term in (0..2).filter(|&term| wanted[term]) {
            let sum = self.sum(&weights[term], fibres.weight, [&ratios, &diagonals, &solved])?;
            let (mut whole, unit) =
                (self.reflections.sandwich(sum, fibres.host)?, [self.unit.recip(), 1.0][term]);
            let scales = self.scales.as_ref().unwrap_or(&self.ones);
            for (j, own) in scales.iter().enumerate().filter(|_| unit != 1.0 || self.scales.is_some()) {
                zip(whole.col_as_slice_mut(j), scales).for_each(|(x, scale)| *x *= unit * (own * scale));
            }
            derivatives[term] = whole;
        }
        Ok(BlockSlopes { traces, derivatives })
    }

    fn diagonalized(&self, setting: Setting<'_>) -> Result<Arc<dyn Basis>> {
        let (values, vectors) = matrix::eigen_of_tridiagonal(&self.diagonal, &self.beside)?;
        let mut rows = vectors.transpose().to_owned();
        drop(vectors);
        self.reflections.rotate(rows.as_mut(), true, setting.host)?;
        let scales = self.scales.as_ref().unwrap_or(&self.ones);
        let scaled = |power: i32| {
            let scales = Vec::from_iter(scales.iter().map(|scale| scale.powi(power)));
            matrix::map(rows.transpose(), |i, _, entry| entry * scales[i])
        };
        let values = values.iter().map(|value| value * self.unit).collect();
        let inverse = self.scales.as_ref().map(|_| scaled(-1));
        Ok(Arc::new(Spectral::new(scaled(1), inverse, values, self.ones.clone(), setting.host)?))
    }
}

impl Basis for Tridiagonal {
    fn size(&self) -> usize {
        self.ones.len()
    }

    fn step(&self, _: Move) -> Result<Step> {
        Err(undiagonalized())
    }

    fn spectra(&self) -> Option<[&[f64]; 2]> {
        Some([&self.ones; 2])
    }

    fn blocks(&self) -> Option<&dyn Blocks> {
        Some(self)
    }
}
