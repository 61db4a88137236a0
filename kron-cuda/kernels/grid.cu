// How work is dealt out to blocks and threads. The host defines THREADS and the tiles' sizes.
//
// Grids have one dimension and may be smaller than the work, so every kernel strides over it.

// Asking for two resident blocks allows 128 registers. Left alone, ptxas spills to fit more blocks.
#define KERNEL extern "C" __global__ void __launch_bounds__(THREADS, RESIDENT_BLOCKS)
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

struct Cell {
    Index row, column;
};

// Numbers the cells of a square, or of its lower triangle.
struct Square {
    Index side, count;
    bool lower;

    __device__ __forceinline__ Square(Index side, bool lower)
        : side(side), count(lower ? side * (side + 1) / 2 : side * side), lower(lower) {}

    __device__ __forceinline__ Cell cell(Index number) const {
        if (!lower) return {number % side, number / side};
        // Column c has side - c cells, so with column side - 1 - c it makes side + 1.
        const Index column = number / (side + 1), row = column + number % (side + 1);
        return row < side ? Cell{row, column} : Cell{row - 1 - column, side - 1 - column};
    }
};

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
