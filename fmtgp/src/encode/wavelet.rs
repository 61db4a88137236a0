//! The discrete wavelet transform of a curve of any length.
//!
//! The curve is zero beyond its ends and every atom that touches it is kept, so the transform keeps norms.

use super::daubechies::FILTERS;

/// A transform for curves of one length. Coefficients run from coarse to fine: approximation, then details.
pub(super) struct Wavelet {
    low: &'static [f64],
    high: Vec<f64>,
    /// The length of the curve, then of the approximation at each level.
    lengths: Vec<usize>,
}

impl Wavelet {
    /// The Daubechies wavelet with `moments` vanishing moments, which is Haar's for 1.
    pub(super) fn new(moments: usize, points: usize, level: usize) -> Self {
        let low = FILTERS[moments - 1];
        let high = low.iter().rev().zip([-1.0, 1.0].iter().cycle()).map(|(tap, sign)| sign * tap).collect();
        let halve = |length: &usize| Some((length + low.len() - 1) / 2);
        Self { low, high, lengths: std::iter::successors(Some(points), halve).take(level + 1).collect() }
    }

    /// The number of coefficients.
    pub(super) fn size(&self) -> usize {
        self.lengths[1..].iter().sum::<usize>() + self.lengths[self.lengths.len() - 1]
    }

    /// The point that each tap of coefficient `index` meets, with the low-pass and the high-pass tap.
    fn taps(&self, index: usize, length: usize) -> impl Iterator<Item = (usize, f64, f64)> {
        let points = (0..=2 * index + 1).rev();
        let taps = points.zip(self.low).zip(&self.high).map(|((point, &low), &high)| (point, low, high));
        taps.filter(move |&(point, ..)| point < length)
    }

    /// The coefficients of `curve`.
    pub(super) fn analyse(&self, mut curve: Vec<f64>) -> Vec<f64> {
        let mut coefficients = vec![0.0; self.size()];
        let mut end = coefficients.len();
        for &length in &self.lengths[1..] {
            end -= length;
            let mut coarse = vec![0.0; length];
            for index in 0..length {
                for (point, low, high) in self.taps(index, curve.len()) {
                    coarse[index] += low * curve[point];
                    coefficients[end + index] += high * curve[point];
                }
            }
            curve = coarse;
        }
        coefficients[..end].copy_from_slice(&curve);
        coefficients
    }

    /// The transpose of [`analyse`](Self::analyse), and its left inverse.
    pub(super) fn synthesise(&self, coefficients: &[f64]) -> Vec<f64> {
        let (coarsest, mut details) = coefficients.split_at(self.lengths[self.lengths.len() - 1]);
        let mut curve = coarsest.to_vec();
        for &length in self.lengths.iter().rev().skip(1) {
            let mut fine = vec![0.0; length];
            for (index, (coarse, detail)) in curve.iter().zip(details).enumerate() {
                for (point, low, high) in self.taps(index, length) {
                    fine[point] += low * coarse + high * detail;
                }
            }
            details = &details[curve.len()..];
            curve = fine;
        }
        curve
    }
}
