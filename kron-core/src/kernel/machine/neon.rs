//! NEON: 32 registers of 128 bits.

use std::arch::aarch64::*;
use std::arch::asm;

use bytemuck::cast;

use super::{Machine, Vector};
use crate::{Element, Precision};

#[derive(Clone, Copy)]
pub(super) struct Neon(pulp::aarch64::Neon);

impl Neon {
    #[inline]
    pub(super) fn detect() -> Option<Self> {
        pulp::aarch64::Neon::try_new().map(Self)
    }

    /// Rounds to nearest, ties to even. A NaN is made quiet, so that it cannot round to infinity.
    #[inline(always)]
    fn round_to_bf16(self, vector: float32x4_t) -> uint16x4_t {
        // SAFETY: `self` proves NEON.
        unsafe {
            let bits = vreinterpretq_u32_f32(vector);
            let odd = vandq_u32(vshrq_n_u32::<16>(bits), vdupq_n_u32(1));
            let rounded = vaddq_u32(bits, vaddq_u32(odd, vdupq_n_u32(0x7fff)));
            let quiet = vorrq_u32(bits, vdupq_n_u32(0x40_0000));
            vshrn_n_u32::<16>(vbslq_u32(vceqq_f32(vector, vector), rounded, quiet))
        }
    }
}

impl Machine for Neon {
    type Simd = pulp::aarch64::Neon;
    /// pulp's own is a pair of numbers, which the compiler would carry through a loop in two registers.
    type Vector = float64x2_t;
    const TILE_ROWS: usize = 8;
    const PANEL_VECTORS: usize = 3;

    #[inline(always)]
    fn simd(self) -> Self::Simd {
        self.0
    }

    #[inline(always)]
    fn enter(self, body: impl FnOnce()) {
        #[inline(never)]
        #[target_feature(enable = "neon")]
        fn neon_kernel(body: impl FnOnce()) {
            body();
        }
        // SAFETY: `self` proves NEON.
        unsafe { neon_kernel(body) }
    }

    #[inline(always)]
    fn exchange(self, bytes: usize, a: Vector<Self>, b: Vector<Self>) -> (Vector<Self>, Vector<Self>) {
        // SAFETY: `self` proves NEON.
        unsafe {
            match bytes {
                4 => (cast(vtrn1q_f32(cast(a), cast(b))), cast(vtrn2q_f32(cast(a), cast(b)))),
                _ => (cast(vtrn1q_f64(cast(a), cast(b))), cast(vtrn2q_f64(cast(a), cast(b)))),
            }
        }
    }

    // The intrinsics for `f16` are newer than the oldest Rust that builds this crate.
    #[inline(always)]
    unsafe fn load<E: Element>(self, from: *const E) -> Vector<Self> {
        // SAFETY: `self` proves NEON, and the caller vouches for the elements.
        unsafe {
            match E::PRECISION {
                Precision::F64 | Precision::F32 => from.cast::<Vector<Self>>().read_unaligned(),
                Precision::F16 => {
                    let halves = vld1_u16(from.cast());
                    let wide: float32x4_t;
                    asm!("fcvtl {:v}.4s, {:v}.4h", lateout(vreg) wide, in(vreg) halves, options(pure, nomem, nostack));
                    cast(wide)
                }
                Precision::Bf16 => cast(vshll_n_u16::<16>(vld1_u16(from.cast()))),
            }
        }
    }

    #[inline(always)]
    unsafe fn store<E: Element>(self, to: *mut E, vector: Vector<Self>) {
        // SAFETY: `self` proves NEON, and the caller vouches for the elements.
        unsafe {
            match E::PRECISION {
                Precision::F64 | Precision::F32 => to.cast::<Vector<Self>>().write_unaligned(vector),
                Precision::F16 => {
                    let wide: float32x4_t = cast(vector);
                    let halves: uint16x4_t;
                    asm!("fcvtn {:v}.4h, {:v}.4s", lateout(vreg) halves, in(vreg) wide, options(pure, nomem, nostack));
                    vst1_u16(to.cast(), halves);
                }
                Precision::Bf16 => vst1_u16(to.cast(), self.round_to_bf16(cast(vector))),
            }
        }
    }
}
