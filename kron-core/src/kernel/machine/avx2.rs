//! AVX2 with FMA and F16C: 16 registers of 256 bits.

use std::arch::x86_64::*;

use bytemuck::cast;
use pulp::x86::V3;

use super::{Machine, Vector, load_through_stack, store_through_stack};
use crate::{Element, Precision};

#[derive(Clone, Copy)]
pub(super) struct Avx2(V3);

impl Avx2 {
    #[inline]
    pub(super) fn detect() -> Option<Self> {
        V3::try_new().filter(|_| is_x86_feature_detected!("f16c")).map(Self)
    }

    /// All ones in the 32-bit words that `count` elements cover.
    #[inline(always)]
    fn mask<E>(self, count: usize) -> __m256i {
        let words = (count * size_of::<E>() / 4) as i32;
        // SAFETY: `self` proves AVX2.
        unsafe { _mm256_cmpgt_epi32(_mm256_set1_epi32(words), _mm256_setr_epi32(0, 1, 2, 3, 4, 5, 6, 7)) }
    }

    /// Rounds to nearest, ties to even. A NaN is made quiet, so that it cannot round to infinity.
    #[inline(always)]
    fn round_to_bf16(self, vector: __m256) -> __m128i {
        // SAFETY: `self` proves AVX2.
        unsafe {
            let bits = _mm256_castps_si256(vector);
            let odd = _mm256_and_si256(_mm256_srli_epi32::<16>(bits), _mm256_set1_epi32(1));
            let rounded = _mm256_add_epi32(bits, _mm256_add_epi32(odd, _mm256_set1_epi32(0x7fff)));
            let quiet = _mm256_or_si256(bits, _mm256_set1_epi32(0x40_0000));
            let is_nan = _mm256_castps_si256(_mm256_cmp_ps::<_CMP_UNORD_Q>(vector, vector));
            let high = _mm256_srli_epi32::<16>(_mm256_blendv_epi8(rounded, quiet, is_nan));
            _mm_packus_epi32(_mm256_castsi256_si128(high), _mm256_extracti128_si256::<1>(high))
        }
    }
}

impl Machine for Avx2 {
    type Simd = V3;
    type Vector = pulp::f64x4;
    const TILE_ROWS: usize = 4;
    const PANEL_VECTORS: usize = 3;

    #[inline(always)]
    fn simd(self) -> V3 {
        self.0
    }

    #[inline(always)]
    fn enter(self, body: impl FnOnce()) {
        // pulp's own `vectorize` leaves out F16C.
        #[target_feature(enable = "avx2,fma,f16c,bmi1,bmi2,lzcnt,popcnt")]
        fn avx2_kernel(body: impl FnOnce()) {
            body();
        }
        // SAFETY: `self` proves these features.
        unsafe { avx2_kernel(body) }
    }

    #[inline(always)]
    fn settle<const N: usize>(self, sums: &mut [Vector<Self>; N]) {
        #[inline]
        #[target_feature(enable = "avx")]
        fn pin(mut sum: __m256d) -> __m256d {
            // SAFETY: it holds no instruction.
            unsafe { std::arch::asm!("/* {0} */", inout(ymm_reg) sum, options(nostack, preserves_flags)) };
            sum
        }
        for sum in sums {
            // SAFETY: `self` proves AVX.
            *sum = cast(unsafe { pin(cast(*sum)) });
        }
    }

    #[inline(always)]
    fn exchange(self, bytes: usize, a: Vector<Self>, b: Vector<Self>) -> (Vector<Self>, Vector<Self>) {
        // SAFETY: `self` proves AVX2.
        unsafe {
            match bytes {
                4 => (
                    cast(_mm256_blend_ps::<0xaa>(cast(a), _mm256_moveldup_ps(cast(b)))),
                    cast(_mm256_blend_ps::<0xaa>(_mm256_movehdup_ps(cast(a)), cast(b))),
                ),
                8 => (cast(_mm256_unpacklo_pd(cast(a), cast(b))), cast(_mm256_unpackhi_pd(cast(a), cast(b)))),
                _ => (
                    cast(_mm256_permute2f128_pd::<0x20>(cast(a), cast(b))),
                    cast(_mm256_permute2f128_pd::<0x31>(cast(a), cast(b))),
                ),
            }
        }
    }

    #[inline(always)]
    unsafe fn load<E: Element>(self, from: *const E) -> Vector<Self> {
        // SAFETY: `self` proves the features, and the caller vouches for the elements.
        unsafe {
            match E::PRECISION {
                Precision::F64 | Precision::F32 => cast(_mm256_loadu_pd(from.cast())),
                Precision::F16 => cast(_mm256_cvtph_ps(_mm_loadu_si128(from.cast()))),
                Precision::Bf16 => {
                    cast(_mm256_slli_epi32::<16>(_mm256_cvtepu16_epi32(_mm_loadu_si128(from.cast()))))
                }
            }
        }
    }

    #[inline(always)]
    unsafe fn load_halves<E: Element>(self, a: *const E, b: *const E) -> (Vector<Self>, Vector<Self>) {
        // SAFETY: `self` proves the features, and the caller vouches for the elements.
        unsafe {
            if size_of::<E>() < 4 {
                return self.exchange(16, self.load(a), self.load(b));
            }
            // A half that is inserted from memory needs no shuffle, and crosses fewer cache lines.
            let (a, b) = (a.cast::<f64>(), b.cast::<f64>());
            (cast(_mm256_loadu2_m128d(b, a)), cast(_mm256_loadu2_m128d(b.add(2), a.add(2))))
        }
    }

    #[inline(always)]
    unsafe fn store<E: Element>(self, to: *mut E, vector: Vector<Self>) {
        // SAFETY: `self` proves the features, and the caller vouches for the elements.
        unsafe {
            match E::PRECISION {
                Precision::F64 | Precision::F32 => _mm256_storeu_pd(to.cast(), cast(vector)),
                Precision::F16 => {
                    _mm_storeu_si128(to.cast(), _mm256_cvtps_ph::<_MM_FROUND_TO_NEAREST_INT>(cast(vector)))
                }
                Precision::Bf16 => _mm_storeu_si128(to.cast(), self.round_to_bf16(cast(vector))),
            }
        }
    }

    #[inline(always)]
    unsafe fn load_first<E: Element>(self, from: *const E, count: usize) -> Vector<Self> {
        // SAFETY: `self` proves the features, and a masked load reads only the `count` elements.
        unsafe {
            match E::PRECISION {
                Precision::F64 | Precision::F32 => {
                    cast(_mm256_maskload_ps(from.cast(), self.mask::<E>(count)))
                }
                _ => load_through_stack(self, from, count),
            }
        }
    }

    #[inline(always)]
    unsafe fn store_first<E: Element>(self, to: *mut E, vector: Vector<Self>, count: usize) {
        if size_of::<E>() < 4 {
            // SAFETY: the caller's promise is passed on.
            return unsafe { store_through_stack(self, to, vector, count) };
        }
        // A masked store takes some twenty cycles on AMD's cores, so this goes by halves.
        let bytes = count * size_of::<E>();
        // SAFETY: `self` proves AVX2, and the pieces add up to the `count` elements.
        unsafe {
            if bytes == 32 {
                return self.store(to, vector);
            }
            let (mut to, mut rest) = (to, _mm256_castps256_ps128(cast(vector)));
            if bytes & 16 != 0 {
                _mm_storeu_ps(to.cast(), rest);
                (to, rest) = (to.byte_add(16), _mm256_extractf128_ps::<1>(cast(vector)));
            }
            if bytes & 8 != 0 {
                _mm_storeu_si64(to.cast(), cast(rest));
                (to, rest) = (to.byte_add(8), _mm_movehl_ps(rest, rest));
            }
            if bytes & 4 != 0 {
                _mm_storeu_si32(to.cast(), cast(rest));
            }
        }
    }
}
