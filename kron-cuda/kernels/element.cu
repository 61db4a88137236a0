// The number types of one precision, chosen by a macro. NVRTC has no standard headers.
//
// Every kernel parameter is a pointer or an Index, so the host passes 64-bit words only.

typedef long long Index;

#ifdef KRON_F64
typedef double Real;
#else
typedef float Real;
#endif

#if defined(KRON_F16)

typedef unsigned short Element;

#ifdef __CUDA_ARCH__
__device__ __forceinline__ float half_to_float(unsigned short bits) {
    float value;
    asm("cvt.f32.f16 %0, %1;" : "=f"(value) : "h"(bits));
    return value;
}

__device__ __forceinline__ unsigned short float_to_half(float value) {
    unsigned short bits;
    asm("cvt.rn.f16.f32 %0, %1;" : "=h"(bits) : "f"(value));
    return bits;
}
#endif

__device__ __forceinline__ Real widen(Element bits) { return half_to_float(bits); }
__device__ __forceinline__ Element narrow(Real value) { return float_to_half(value); }

#elif defined(KRON_BF16)

typedef unsigned short Element;

__device__ __forceinline__ Real widen(Element bits) { return __uint_as_float(unsigned(bits) << 16); }

// Rounds to nearest, ties to even. The instruction for this would need sm_80.
__device__ __forceinline__ Element narrow(Real value) {
    const unsigned bits = __float_as_uint(value);
    if (value != value) return 0x7fff;
    return Element((bits + 0x7fff + (bits >> 16 & 1)) >> 16);
}

#else

typedef Real Element;

__device__ __forceinline__ Real widen(Element value) { return value; }
__device__ __forceinline__ Element narrow(Real value) { return value; }

#endif
