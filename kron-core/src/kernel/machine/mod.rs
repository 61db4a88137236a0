//! What the kernels need of an instruction set: pulp's arithmetic, and a few moves that it lacks.

#[cfg(target_arch = "x86_64")]
mod avx2;
#[cfg(target_arch = "x86_64")]
mod avx512;
#[cfg(target_arch = "aarch64")]
mod neon;
mod portable;

use bytemuck::cast;
use pulp::Simd;

use crate::{Element, Isa, Precision, Real};

/// A register, whatever its lanes hold.
pub(super) type Vector<M> = <M as Machine>::Vector;

/// The most lanes in any register.
pub(super) const MAX_LANES: usize = 16;

/// The most vectors across any panel.
pub(super) const MAX_VECTORS: usize = 3;

/// Code that is generic over the instruction set.
pub(super) trait Kernel {
    /// # Safety
    /// Whatever the implementer's fields promise.
    unsafe fn run<M: Machine>(self, machine: M);
}

/// Runs `kernel` on `isa`, or on the portable path if the processor lacks that set.
///
/// # Safety
/// That of [`Kernel::run`].
#[inline(always)]
pub(super) unsafe fn run_on(isa: Isa, kernel: impl Kernel) {
    // SAFETY: the caller's promise is passed on, and a machine exists only if the processor has its set.
    unsafe {
        #[cfg(target_arch = "x86_64")]
        if isa == Isa::Avx512
            && let Some(machine) = avx512::Avx512::detect()
        {
            return kernel.run(machine);
        }
        #[cfg(target_arch = "x86_64")]
        if isa == Isa::Avx2
            && let Some(machine) = avx2::Avx2::detect()
        {
            return kernel.run(machine);
        }
        #[cfg(target_arch = "aarch64")]
        if isa == Isa::Neon
            && let Some(machine) = neon::Neon::detect()
        {
            return kernel.run(machine);
        }
        let _ = isa;
        kernel.run(portable::Portable);
    }
}

/// The lanes of a vector, and of a panel's row, on the machine that [`run_on`] takes for `isa`.
#[inline]
pub(crate) fn widths<T: Real>(isa: Isa) -> [usize; 2] {
    struct Bytes<'a>(&'a mut [usize; 2]);
    impl Kernel for Bytes<'_> {
        #[inline(always)]
        unsafe fn run<M: Machine>(self, _: M) {
            *self.0 = [1, M::PANEL_VECTORS].map(|vectors| vectors * size_of::<Vector<M>>());
        }
    }
    let mut bytes = [0; 2];
    // SAFETY: this kernel has no conditions.
    unsafe { run_on(isa, Bytes(&mut bytes)) };
    bytes.map(|bytes| bytes / size_of::<T>())
}

#[inline]
pub(super) fn lanes<T: Real>(isa: Isa) -> usize {
    widths::<T>(isa)[0]
}

/// Proof that the processor has an instruction set. Tensor elements widen to `E::Real` in a load
/// and round to nearest in a store. No pointer needs more than its element's alignment.
pub(super) trait Machine: Copy {
    type Simd: Simd;
    /// As large as the vectors of [`Simd`](Self::Simd).
    type Vector: bytemuck::Pod;
    /// Rows of accumulators in a tile.
    const TILE_ROWS: usize;
    /// Vectors in each of those rows, up to [`MAX_VECTORS`]. With a row of the panel, they must fit the registers.
    const PANEL_VECTORS: usize;
    /// Whether the hardware has a fused multiply-add.
    const FUSED: bool = true;

    fn simd(self) -> Self::Simd;

    /// Calls `body`, which must be `#[inline(always)]`, in a function compiled for this set.
    fn enter(self, body: impl FnOnce());

    /// Cuts both vectors into pieces of `bytes`, and swaps the odd pieces of `a` with the even ones of `b`.
    fn exchange(self, bytes: usize, a: Vector<Self>, b: Vector<Self>) -> (Vector<Self>, Vector<Self>);

    /// # Safety
    /// A vector's worth of elements must be readable.
    unsafe fn load<E: Element>(self, from: *const E) -> Vector<Self>;

    /// The first halves of the vectors at `a` and `b`, and their second halves.
    ///
    /// # Safety
    /// A vector's worth of elements must be readable at each.
    #[inline(always)]
    unsafe fn load_halves<E: Element>(self, a: *const E, b: *const E) -> (Vector<Self>, Vector<Self>) {
        // SAFETY: the caller's promise is passed on.
        unsafe { self.exchange(size_of::<Vector<Self>>() / 2, self.load(a), self.load(b)) }
    }

    /// The half vectors at `a` and `b`, side by side.
    ///
    /// # Safety
    /// Half a vector's worth of elements must be readable at each.
    #[inline(always)]
    unsafe fn load_joined<T: Real>(self, a: *const T, b: *const T) -> Vector<Self> {
        // SAFETY: the caller's promise is passed on.
        let [a, b] = [a, b].map(|half| unsafe { self.load_first(half, Self::lanes::<T>() / 2) });
        self.exchange(size_of::<Vector<Self>>() / 2, a, b).0
    }

    /// # Safety
    /// A vector's worth of elements must be writable.
    unsafe fn store<E: Element>(self, to: *mut E, vector: Vector<Self>);

    /// Loads `count` lanes and zeroes the rest.
    ///
    /// # Safety
    /// `count` elements, at most a vector's worth, must be readable.
    #[inline(always)]
    unsafe fn load_first<E: Element>(self, from: *const E, count: usize) -> Vector<Self> {
        // SAFETY: the caller's promise is passed on.
        unsafe { load_through_stack(self, from, count) }
    }

    /// # Safety
    /// `count` elements, at most a vector's worth, must be writable.
    #[inline(always)]
    unsafe fn store_first<E: Element>(self, to: *mut E, vector: Vector<Self>, count: usize) {
        // SAFETY: the caller's promise is passed on.
        unsafe { store_through_stack(self, to, vector, count) }
    }

    /// Keeps the compiler from starting later loads before `sums` are computed, where that would cost a register.
    #[inline(always)]
    fn settle<const N: usize>(self, _sums: &mut [Vector<Self>; N]) {}

    /// Asks for the cache line at `address`, which may be any.
    #[inline(always)]
    fn prefetch<T>(self, address: *const T) {
        #[cfg(target_arch = "x86_64")]
        // SAFETY: a prefetch never faults, and every x86-64 processor has it.
        unsafe {
            std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T1 }>(address.cast())
        };
        #[cfg(target_arch = "aarch64")]
        // SAFETY: as above, for AArch64.
        unsafe {
            std::arch::asm!("prfm pldl2keep, [{}]", in(reg) address, options(readonly, nostack, preserves_flags))
        };
        let _ = address;
    }

    #[inline(always)]
    fn lanes<T: Real>() -> usize {
        size_of::<Vector<Self>>() / size_of::<T>()
    }

    #[inline(always)]
    fn zero(self) -> Vector<Self> {
        cast(self.simd().splat_f64s(0.0))
    }

    #[inline(always)]
    fn splat<T: Real>(self, value: T) -> Vector<Self> {
        match T::PRECISION {
            Precision::F64 => cast(self.simd().splat_f64s(cast(value))),
            _ => cast(self.simd().splat_f32s(cast(value))),
        }
    }

    #[inline(always)]
    fn add<T: Real>(self, a: Vector<Self>, b: Vector<Self>) -> Vector<Self> {
        match T::PRECISION {
            Precision::F64 => cast(self.simd().add_f64s(cast(a), cast(b))),
            _ => cast(self.simd().add_f32s(cast(a), cast(b))),
        }
    }

    #[inline(always)]
    fn mul<T: Real>(self, a: Vector<Self>, b: Vector<Self>) -> Vector<Self> {
        match T::PRECISION {
            Precision::F64 => cast(self.simd().mul_f64s(cast(a), cast(b))),
            _ => cast(self.simd().mul_f32s(cast(a), cast(b))),
        }
    }

    /// `c + a·b`.
    #[inline(always)]
    fn add_product<T: Real>(self, c: Vector<Self>, a: Vector<Self>, b: Vector<Self>) -> Vector<Self> {
        match T::PRECISION {
            _ if !Self::FUSED => self.add::<T>(c, self.mul::<T>(a, b)),
            Precision::F64 => cast(self.simd().mul_add_f64s(cast(a), cast(b), cast(c))),
            _ => cast(self.simd().mul_add_f32s(cast(a), cast(b), cast(c))),
        }
    }

    /// `c − a·b`.
    #[inline(always)]
    fn sub_product<T: Real>(self, c: Vector<Self>, a: Vector<Self>, b: Vector<Self>) -> Vector<Self> {
        match (T::PRECISION, Self::FUSED) {
            (Precision::F64, true) => cast(self.simd().negate_mul_add_f64s(cast(a), cast(b), cast(c))),
            (Precision::F64, false) => cast(self.simd().sub_f64s(cast(c), cast(self.mul::<T>(a, b)))),
            (_, true) => cast(self.simd().negate_mul_add_f32s(cast(a), cast(b), cast(c))),
            (_, false) => cast(self.simd().sub_f32s(cast(c), cast(self.mul::<T>(a, b)))),
        }
    }
}

/// [`Machine::load_first`] for a set with no masked load of `E`.
#[inline(always)]
unsafe fn load_through_stack<M: Machine, E: Element>(machine: M, from: *const E, count: usize) -> Vector<M> {
    let mut lanes = [E::zeroed(); MAX_LANES];
    // SAFETY: the caller vouches for `count` elements, and the array holds a whole vector.
    unsafe {
        from.copy_to_nonoverlapping(lanes.as_mut_ptr(), count);
        machine.load(lanes.as_ptr())
    }
}

/// [`Machine::store_first`] for a set with no masked store of `E`.
#[inline(always)]
unsafe fn store_through_stack<M: Machine, E: Element>(
    machine: M,
    to: *mut E,
    vector: Vector<M>,
    count: usize,
) {
    let mut lanes = [E::zeroed(); MAX_LANES];
    // SAFETY: the caller vouches for `count` elements, and the array holds a whole vector.
    unsafe {
        machine.store(lanes.as_mut_ptr(), vector);
        to.copy_from_nonoverlapping(lanes.as_ptr(), count);
    }
}
