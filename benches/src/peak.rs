//! The rate of multiply-adds on registers alone, which no kernel can beat.

use std::hint::black_box;
use std::time::Duration;

use kron_core::{Isa, Par};
use pulp::{Simd, WithSimd};

use crate::Result;
use crate::contender::{race, time};

/// Enough independent chains to fill two pipes of latency 6, and few enough for 16 registers.
const CHAINS: usize = 12;
/// About a millisecond: long against waking a thread, short against a time slice.
const STEPS: usize = 1 << 19;

struct Chains {
    is_double: bool,
    is_fused: bool,
}

/// Runs `x ← step(x)` on each chain.
#[inline(always)]
fn spin<V: Copy>(start: V, step: impl Fn(V) -> V) {
    // Hidden starts keep the compiler from merging the chains.
    let hidden = black_box([start; CHAINS]);
    let mut chains = [start; CHAINS];
    chains.copy_from_slice(&hidden);
    for _ in 0..STEPS {
        for chain in &mut chains {
            *chain = step(*chain);
        }
    }
    for chain in chains {
        black_box(chain);
    }
}

impl WithSimd for Chains {
    /// The flops that were done.
    type Output = usize;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> usize {
        // `x ← x/2 + 1/2` stays at 1.
        let (wide, narrow) = (simd.splat_f64s(black_box(0.5)), simd.splat_f32s(black_box(0.5)));
        match (self.is_double, self.is_fused) {
            (true, true) => spin(
                wide,
                #[inline(always)]
                |x| simd.mul_add_f64s(x, wide, wide),
            ),
            (true, false) => spin(
                wide,
                #[inline(always)]
                |x| simd.add_f64s(simd.mul_f64s(x, wide), wide),
            ),
            (false, true) => spin(
                narrow,
                #[inline(always)]
                |x| simd.mul_add_f32s(x, narrow, narrow),
            ),
            (false, false) => spin(
                narrow,
                #[inline(always)]
                |x| simd.add_f32s(simd.mul_f32s(x, narrow), narrow),
            ),
        }
        2 * STEPS * CHAINS * size_of::<S::f64s>() / if self.is_double { 8 } else { 4 }
    }
}

fn run_once(isa: Isa, is_double: bool) -> Option<usize> {
    let chains = Chains { is_double, is_fused: isa != Isa::Portable || cfg!(target_arch = "aarch64") };
    match isa {
        Isa::Portable => Some(Simd::vectorize(pulp::Scalar128b, chains)),
        #[cfg(target_arch = "x86_64")]
        Isa::Avx2 => pulp::x86::V3::try_new().map(|simd| Simd::vectorize(simd, chains)),
        #[cfg(target_arch = "x86_64")]
        Isa::Avx512 => pulp::x86::V4::try_new().map(|simd| Simd::vectorize(simd, chains)),
        #[cfg(target_arch = "aarch64")]
        Isa::Neon => pulp::aarch64::Neon::try_new().map(|simd| Simd::vectorize(simd, chains)),
        _ => None,
    }
}

/// The best GFLOP/s in `f64` or `f32` over `budget`, on one thread or on all of the current pool at once.
pub fn gflops(isa: Isa, is_double: bool, par: Par, budget: Duration) -> Result<f64> {
    let run = || run_once(isa, is_double);
    let flops = run().ok_or_else(|| format!("this processor does not have {isa}"))? * par.degree();
    let mut once = || if par == Par::Seq { time(run) } else { time(|| rayon::broadcast(|_| run())) };
    Ok(flops as f64 / race(&mut [&mut once], budget)[0].as_secs_f64() / 1e9)
}
