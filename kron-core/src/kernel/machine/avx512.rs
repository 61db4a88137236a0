//! AVX-512: 32 registers of 512 bits, and masks.

use std::arch::x86_64::*;

use bytemuck::cast;
use pulp::x86::V4;

use super::{Machine, Vector};
use crate::{Element, Precision, Real};

#[derive(Clone, Copy)]
pub(super) struct Avx512(V4);

#[inline(always)]
fn mask(count: usize) -> u16 {
    ((1_u32 << count) - 1) as u16
}

impl Avx512 {
    #[inline]
    pub(super) fn detect() -> Option<Self> {
        V4::try_new().map(Self)
    }

    #[inline(always)]
    fn widen<E: Element>(self, halves: __m256i) -> Vector<Self> {
        // SAFETY: `self` proves AVX-512.
        unsafe {
            match E::PRECISION {
                Precision::F16 => cast(_mm512_cvtph_ps(halves)),
                _ => cast(_mm512_slli_epi32::<16>(_mm512_cvtepu16_epi32(halves))),
            }
        }
    }

    /// Rounds to nearest, ties to even. A NaN is made quiet, so that it cannot round to infinity.
    #[inline(always)]
    fn narrow<E: Element>(self, vector: Vector<Self>) -> __m256i {
        // SAFETY: `self` proves AVX-512.
        unsafe {
            if E::PRECISION == Precision::F16 {
                return _mm512_cvtps_ph::<_MM_FROUND_TO_NEAREST_INT>(cast(vector));
            }
            let bits: __m512i = cast(vector);
            let odd = _mm512_and_si512(_mm512_srli_epi32::<16>(bits), _mm512_set1_epi32(1));
            let rounded = _mm512_add_epi32(bits, _mm512_add_epi32(odd, _mm512_set1_epi32(0x7fff)));
            let is_nan = _mm512_cmp_ps_mask::<_CMP_UNORD_Q>(cast(vector), cast(vector));
            let bits = _mm512_mask_or_epi32(rounded, is_nan, bits, _mm512_set1_epi32(0x40_0000));
            _mm512_cvtepi32_epi16(_mm512_srli_epi32::<16>(bits))
        }
    }
}

impl Machine for Avx512 {
    type Simd = V4;
    type Vector = pulp::f64x8;
    const TILE_ROWS: usize = 8;
    const PANEL_VECTORS: usize = 3;

    #[inline(always)]
    fn simd(self) -> V4 {
        self.0
    }

    #[inline(always)]
    fn enter(self, body: impl FnOnce()) {
        #[target_feature(enable = "avx512f,avx512bw,avx512cd,avx512dq,avx512vl,bmi1,bmi2,lzcnt,popcnt")]
        fn avx512_kernel(body: impl FnOnce()) {
            body();
        }
        // SAFETY: `self` proves these features.
        unsafe { avx512_kernel(body) }
    }

    #[inline(always)]
    fn exchange(self, bytes: usize, a: Vector<Self>, b: Vector<Self>) -> (Vector<Self>, Vector<Self>) {
        // SAFETY: `self` proves AVX-512.
        unsafe {
            match bytes {
                4 => (
                    cast(_mm512_mask_moveldup_ps(cast(a), 0xaaaa, cast(b))),
                    cast(_mm512_mask_movehdup_ps(cast(b), 0x5555, cast(a))),
                ),
                8 => (cast(_mm512_unpacklo_pd(cast(a), cast(b))), cast(_mm512_unpackhi_pd(cast(a), cast(b)))),
                16 => (
                    cast(_mm512_permutex2var_pd(cast(a), cast([0_u64, 1, 8, 9, 4, 5, 12, 13]), cast(b))),
                    cast(_mm512_permutex2var_pd(cast(a), cast([2_u64, 3, 10, 11, 6, 7, 14, 15]), cast(b))),
                ),
                _ => (
                    cast(_mm512_shuffle_f64x2::<0x44>(cast(a), cast(b))),
                    cast(_mm512_shuffle_f64x2::<0xee>(cast(a), cast(b))),
                ),
            }
        }
    }

    #[inline(always)]
    unsafe fn load<E: Element>(self, from: *const E) -> Vector<Self> {
        // SAFETY: `self` proves AVX-512, and the caller vouches for the elements.
        unsafe {
            match E::PRECISION {
                Precision::F64 | Precision::F32 => cast(_mm512_loadu_pd(from.cast())),
                _ => self.widen::<E>(_mm256_loadu_si256(from.cast())),
            }
        }
    }

    #[inline(always)]
    unsafe fn load_joined<T: Real>(self, a: *const T, b: *const T) -> Vector<Self> {
        // SAFETY: `self` proves AVX-512, and the caller vouches for the elements.
        unsafe {
            let first = _mm512_castpd256_pd512(_mm256_loadu_pd(a.cast()));
            cast(_mm512_insertf64x4::<1>(first, _mm256_loadu_pd(b.cast())))
        }
    }

    #[inline(always)]
    unsafe fn store<E: Element>(self, to: *mut E, vector: Vector<Self>) {
        // SAFETY: `self` proves AVX-512, and the caller vouches for the elements.
        unsafe {
            match E::PRECISION {
                Precision::F64 | Precision::F32 => _mm512_storeu_pd(to.cast(), cast(vector)),
                _ => _mm256_storeu_si256(to.cast(), self.narrow::<E>(vector)),
            }
        }
    }

    #[inline(always)]
    unsafe fn load_first<E: Element>(self, from: *const E, count: usize) -> Vector<Self> {
        // SAFETY: `self` proves AVX-512, and a masked load reads only the `count` elements.
        unsafe {
            match E::PRECISION {
                Precision::F64 => cast(_mm512_maskz_loadu_pd(mask(count) as u8, from.cast())),
                Precision::F32 => cast(_mm512_maskz_loadu_ps(mask(count), from.cast())),
                _ => self.widen::<E>(_mm256_maskz_loadu_epi16(mask(count), from.cast())),
            }
        }
    }

    #[inline(always)]
    unsafe fn store_first<E: Element>(self, to: *mut E, vector: Vector<Self>, count: usize) {
        // SAFETY: `self` proves AVX-512, and a masked store writes only the `count` elements.
        unsafe {
            match E::PRECISION {
                Precision::F64 => _mm512_mask_storeu_pd(to.cast(), mask(count) as u8, cast(vector)),
                Precision::F32 => _mm512_mask_storeu_ps(to.cast(), mask(count), cast(vector)),
                _ => _mm256_mask_storeu_epi16(to.cast(), mask(count), self.narrow::<E>(vector)),
            }
        }
    }
}
