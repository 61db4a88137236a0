//! Elementwise arithmetic on the processor's vectors.
//!
//! The tail of a slice goes through the same instructions as its body, so a result never depends on
//! where in a slice its argument lies.

use std::f64::consts::{LOG2_E, PI};

use faer::linalg::matmul::dot::inner_prod;
use faer::{ColRef, Conj, RowRef};
use pulp::{Arch, Simd, WithSimd};

/// Adding this rounds a number below 2⁵¹ to an integer, which the low bits of the sum then hold.
const ROUNDER: f64 = (3u64 << 51) as f64;

/// `exp` is zero below this, so that products of its results do not become subnormal, and slow.
pub(super) const LEAST_EXPONENT: f64 = -300.0;

/// `1 / k!`.
const TAYLOR: [f64; 24] = {
    let (mut terms, mut factorial, mut k) = ([1.0; 24], 1.0, 1);
    while k < terms.len() {
        factorial *= k as f64;
        terms[k] = 1.0 / factorial;
        k += 1;
    }
    terms
};

/// `eˣ` for `x ≤ 0`, to about one unit in the last place.
#[inline(always)]
pub(super) fn exp<S: Simd>(simd: S, x: S::f64s) -> S::f64s {
    // ln 2 in two parts, the first so short that its product with k is exact.
    const LN_2: [f64; 2] = [2_977_044_471.0 / (1u64 << 32) as f64, 1.908_214_929_270_587_7e-10];
    let least = simd.splat_f64s(LEAST_EXPONENT);
    let vanishes = simd.less_than_f64s(x, least);
    let x = simd.select_f64s(vanishes, least, x);

    // eˣ = 2ᵏ eʳ with |r| ≤ ln 2 / 2. The low bits of `biased` are the exponent field of 2ᵏ.
    let bias = simd.splat_f64s(ROUNDER + 1023.0);
    let biased = simd.mul_add_e_f64s(x, simd.splat_f64s(LOG2_E), bias);
    let k = simd.sub_f64s(biased, bias);
    let r = simd.mul_add_e_f64s(k, simd.splat_f64s(-LN_2[0]), x);
    let r = simd.mul_add_e_f64s(k, simd.splat_f64s(-LN_2[1]), r);
    let power = simd.mul_u64s(simd.transmute_u64s_f64s(biased), simd.splat_u64s(1 << 52));

    // Odd and even terms form two chains, which halves the latency.
    let square = simd.mul_f64s(r, r);
    let rest = simd.mul_add_e_f64s(series::<S, 3, 6>(simd, square), r, series::<S, 2, 6>(simd, square));
    let value = simd.add_f64s(simd.mul_add_e_f64s(rest, square, r), simd.splat_f64s(1.0));
    simd.select_f64s(vanishes, simd.splat_f64s(0.0), simd.mul_f64s(value, simd.transmute_f64s_u64s(power)))
}

/// `Σ xᵏ / (FIRST + 2k)!` over `k < TERMS`.
#[inline(always)]
fn series<S: Simd, const FIRST: usize, const TERMS: usize>(simd: S, x: S::f64s) -> S::f64s {
    let mut sum = simd.splat_f64s(TAYLOR[FIRST + 2 * (TERMS - 1)]);
    for k in (0..TERMS - 1).rev() {
        sum = simd.mul_add_e_f64s(sum, x, simd.splat_f64s(TAYLOR[FIRST + 2 * k]));
    }
    sum
}

/// A function of one number with two results.
pub(super) trait Formula {
    /// Must be `#[inline(always)]`, or it is compiled without the vector instructions.
    fn at<S: Simd>(&self, simd: S, x: S::f64s) -> [S::f64s; 2];
}

/// Replaces `values` by the first result of `formula`, and writes the second to `others`.
pub(super) fn apply(formula: &impl Formula, values: &mut [f64], others: &mut [f64]) {
    struct Apply<'a, F>(&'a F, &'a mut [f64], &'a mut [f64]);
    impl<F: Formula> WithSimd for Apply<'_, F> {
        type Output = ();

        #[inline(always)]
        fn with_simd<S: Simd>(self, simd: S) {
            let (values, value_tail) = S::as_mut_simd_f64s(self.1);
            let (others, other_tail) = S::as_mut_simd_f64s(self.2);
            for (value, other) in values.iter_mut().zip(others) {
                [*value, *other] = self.0.at(simd, *value);
            }
            if !value_tail.is_empty() {
                let [value, other] = self.0.at(simd, simd.partial_load_f64s(value_tail));
                simd.partial_store_f64s(value_tail, value);
                simd.partial_store_f64s(other_tail, other);
            }
        }
    }
    assert_eq!(values.len(), others.len());
    Arch::new().dispatch(Apply(formula, values, others));
}

/// `sin²(πx)` and its derivative in `ln x`.
pub(super) struct SineSquared;

impl Formula for SineSquared {
    #[inline(always)]
    fn at<S: Simd>(&self, simd: S, x: S::f64s) -> [S::f64s; 2] {
        // The period is 1, so the reduction to |angle| ≤ π/2 is exact. Past 2⁵⁰ the phase is all rounding.
        let x = simd.min_f64s(simd.abs_f64s(x), simd.splat_f64s((1u64 << 50) as f64));
        let rounder = simd.splat_f64s(ROUNDER);
        let whole = simd.sub_f64s(simd.add_f64s(x, rounder), rounder);
        let angle = simd.mul_f64s(simd.sub_f64s(x, whole), simd.splat_f64s(PI));
        let square = simd.neg_f64s(simd.mul_f64s(angle, angle));
        let sine = simd.mul_f64s(angle, series::<S, 1, 11>(simd, square));
        let cosine = series::<S, 0, 11>(simd, square);
        let turn = simd.mul_f64s(x, simd.splat_f64s(2.0 * PI));
        [simd.mul_f64s(sine, sine), simd.mul_f64s(simd.mul_f64s(sine, cosine), turn)]
    }
}

/// `sums += scale · terms`.
pub(super) fn add_scaled(sums: &mut [f64], scale: f64, terms: &[f64]) {
    struct AddScaled<'a>(&'a mut [f64], f64, &'a [f64]);
    impl WithSimd for AddScaled<'_> {
        type Output = ();

        #[inline(always)]
        fn with_simd<S: Simd>(self, simd: S) {
            let (sums, sum_tail) = S::as_mut_simd_f64s(self.0);
            let (terms, term_tail) = S::as_simd_f64s(self.2);
            let scale = simd.splat_f64s(self.1);
            for (sum, &term) in sums.iter_mut().zip(terms) {
                *sum = simd.mul_add_e_f64s(scale, term, *sum);
            }
            let (sum, term) = (simd.partial_load_f64s(sum_tail), simd.partial_load_f64s(term_tail));
            simd.partial_store_f64s(sum_tail, simd.mul_add_e_f64s(scale, term, sum));
        }
    }
    assert_eq!(sums.len(), terms.len());
    Arch::new().dispatch(AddScaled(sums, scale, terms));
}

/// `Σ aᵢ bᵢ`.
pub(super) fn dot(a: &[f64], b: &[f64]) -> f64 {
    inner_prod(RowRef::from_slice(a), Conj::No, ColRef::from_slice(b), Conj::No)
}
