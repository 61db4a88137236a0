//! The Matérn kernel of any smoothness, as a mixture of squared exponentials.
//!
//! The integral that defines the Bessel function `K_ν` gives
//! `ψ(r) ∝ ∫ exp(ν (1 + u − eᵘ)) · exp(−r² e⁻ᵘ / 2) du`. The integrand is analytic, so the trapezoid rule
//! reaches an absolute error near rounding with some tens of nodes. Unlike `z^ν K_ν(z) / Γ(ν)`, this has no
//! factor that overflows at large `ν` or small `r`, it vectorises, and it is positive definite term by term.

use std::f64::consts::TAU;

use pulp::Simd;

use super::lanes::{Formula, LEAST_EXPONENT, exp};

/// `ψ(r) = Σ weight · exp(rate · r²)`.
#[derive(Clone, Debug)]
pub(crate) struct Mixture {
    /// `[weight, rate]`, with ever more negative rates.
    nodes: Vec<[f64; 2]>,
}

impl Mixture {
    pub(super) fn matern(smoothness: f64) -> Self {
        // Outside this range the kernel equals its limit to within rounding.
        let nu = smoothness.clamp(1e-30, 1e17);
        // The rule's error is |Γ(ν + 2πi / step)| / Γ(ν), which this step keeps below 1e-17.
        let step = TAU / (900.0 + 100.0 * nu).sqrt();
        let node = |index: i32| {
            let u = step * f64::from(index);
            [(nu * (u - u.exp_m1())).exp(), -0.5 * (-u).exp()]
        };
        let counts = |&[weight, rate]: &[f64; 2]| weight > 1e-19 && rate > -1e250;
        let mut nodes: Vec<_> = (1..).map(node).take_while(counts).collect();
        nodes.reverse();
        nodes.extend((0..).map(|index| node(-index)).take_while(counts));

        // At small ν the weights left out still matter to the total. They form a geometric series.
        let tail = nodes[nodes.len() - 1][0] / (nu * step).exp_m1();
        let total = nodes.iter().rev().fold(tail, |total, [weight, _]| total + weight);
        nodes.iter_mut().for_each(|[weight, _]| *weight /= total);
        Self { nodes }
    }
}

impl Formula for Mixture {
    #[inline(always)]
    fn at<S: Simd>(&self, simd: S, squared: S::f64s) -> [S::f64s; 2] {
        let (zero, one) = (simd.splat_f64s(0.0), simd.splat_f64s(1.0));
        let coincide = simd.equal_f64s(squared, zero);
        let apart = simd.select_f64s(coincide, simd.splat_f64s(f64::INFINITY), squared);
        let nearest = simd.reduce_min_f64s(apart);
        let (mut value, mut slope) = (zero, zero);
        for &[weight, rate] in &self.nodes {
            // Every later term is exactly zero in every lane.
            if rate * nearest < LEAST_EXPONENT {
                break;
            }
            let term = exp(simd, simd.mul_f64s(apart, simd.splat_f64s(rate)));
            value = simd.mul_add_e_f64s(term, simd.splat_f64s(weight), value);
            slope = simd.mul_add_e_f64s(term, simd.splat_f64s(weight * rate), slope);
        }
        [simd.select_f64s(coincide, one, simd.min_f64s(one, value)), slope]
    }
}
