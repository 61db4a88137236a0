// How work is dealt out to blocks and threads. The host defines THREADS, TILE and THIN.
//
// Grids have one dimension and may be smaller than the work, so every kernel strides over it.

// Asking for two resident blocks allows 128 registers. Left alone, ptxas spills to fit more blocks.
#define KERNEL extern "C" __global__ void __launch_bounds__(THREADS, 2)
#define FOR_EACH_BLOCK(item, count) for (Index item = blockIdx.x; item < (count); item += gridDim.x)
#define FOR_EACH_THREAD(item, count) \
    for (Index item = Index(blockIdx.x) * THREADS + threadIdx.x; item < (count); \
         item += Index(gridDim.x) * THREADS)

__device__ __forceinline__ Index least(Index a, Index b) { return a < b ? a : b; }
__device__ __forceinline__ Index divide_up(Index a, Index b) { return (a + b - 1) / b; }

// A fibre is the `size` values x[o, :, c] of an outer × size × inner tensor, `inner` apart.
// Fibres are numbered o · inner + c.
__device__ __forceinline__ Index fibre_start(Index fibre, Index size, Index inner) {
    const Index slab = fibre / inner;
    return slab * size * inner + (fibre - slab * inner);
}

// The sum of `value` over the block, in thread 0. The tree is fixed, so the bits are too.
__device__ __forceinline__ double block_sum(double value, double (&sums)[THREADS]) {
    sums[threadIdx.x] = value;
    for (unsigned half = THREADS / 2; half > 0; half /= 2) {
        __syncthreads();
        if (threadIdx.x < half) sums[threadIdx.x] += sums[threadIdx.x + half];
    }
    const double own = sums[threadIdx.x];
    __syncthreads();
    return own;
}
