//! pulp's portable 128-bit vectors, which the compiler maps to SSE2 or NEON.

use bytemuck::cast;

use super::{Machine, Vector};
use crate::{Element, Precision};

#[derive(Clone, Copy)]
pub(super) struct Portable;

impl Machine for Portable {
    type Simd = pulp::Scalar128b;
    type Vector = pulp::f64x2;
    const TILE_ROWS: usize = 4;
    /// With SSE2 a product takes a register of its own, and a third vector would spill.
    const PANEL_VECTORS: usize = 2;
    const FUSED: bool = cfg!(target_arch = "aarch64");

    #[inline(always)]
    fn simd(self) -> Self::Simd {
        pulp::Scalar128b
    }

    #[inline(never)]
    fn enter(self, body: impl FnOnce()) {
        body();
    }

    #[inline(always)]
    fn exchange(self, bytes: usize, a: Vector<Self>, b: Vector<Self>) -> (Vector<Self>, Vector<Self>) {
        let (a, b): ([u32; 4], [u32; 4]) = (cast(a), cast(b));
        match bytes {
            4 => (cast([a[0], b[0], a[2], b[2]]), cast([a[1], b[1], a[3], b[3]])),
            _ => (cast([a[0], a[1], b[0], b[1]]), cast([a[2], a[3], b[2], b[3]])),
        }
    }

    #[inline(always)]
    unsafe fn load<E: Element>(self, from: *const E) -> Vector<Self> {
        // SAFETY: the caller vouches for a vector's worth, which is four elements of a half type.
        unsafe {
            match E::PRECISION {
                Precision::F64 | Precision::F32 => from.cast::<Vector<Self>>().read_unaligned(),
                _ => cast(widen(from.cast::<[E; 4]>().read())),
            }
        }
    }

    #[inline(always)]
    unsafe fn store<E: Element>(self, to: *mut E, vector: Vector<Self>) {
        // SAFETY: the caller vouches for a vector's worth, which is four elements of a half type.
        unsafe {
            match E::PRECISION {
                Precision::F64 | Precision::F32 => to.cast::<Vector<Self>>().write_unaligned(vector),
                _ => to.cast::<[E; 4]>().write(narrow(cast(vector))),
            }
        }
    }
}

/// These conversions are in software. Inlined at every load and store, they would be most of this path's code.
#[inline(never)]
fn widen<E: Element>(values: [E; 4]) -> [f32; 4] {
    values.map(|value| value.to_f64() as f32)
}

#[inline(never)]
fn narrow<E: Element>(values: [f32; 4]) -> [E; 4] {
    values.map(|value| match E::PRECISION {
        Precision::F16 => cast(half::f16::from_f32(value)),
        _ => cast(half::bf16::from_f32(value)),
    })
}
