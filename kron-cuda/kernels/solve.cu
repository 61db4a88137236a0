// Triangular solves along a mode, in place, by substitution. No block is ever inverted.
//
// An `upper` factor is a lower one with its rows and columns reversed, and is solved as that.

__device__ __forceinline__ Factor as_lower(const Real* matrix, Index size, bool upper) {
    return {upper ? matrix + size * size - 1 : matrix, size, size, upper ? -1 : 1};
}

// Solves one fibre of `values` with the triangle that starts at row `top` of the panel `entries`.
__device__ __forceinline__ void substitute(const Panel& entries, int top, Index rows, Panel& values,
                                           unsigned fibre) {
    for (int k = 0; k < SIDE && k < rows; ++k) {
        Real rest = values[k][fibre];
        for (int j = 0; j < k; ++j) rest -= entries[j][top + k] * values[j][fibre];
        values[k][fibre] = rest / entries[k][top + k];
    }
}

// A block owns TILE fibres from top to bottom, so no block waits for another.
KERNEL solve(const Real* __restrict__ matrix, Element* x, Index size, Index fibres, Index inner,
             Index upper) {
    __shared__ Panel entries, values;
    const Factor factor = as_lower(matrix, size, upper);
    const Place place(inner);

    FOR_EACH_BLOCK(tile, divide_up(fibres, TILE)) {
        const Fibres own(tile * TILE + place.fibre, fibres, size, inner, upper);
        for (Index top = 0; top < size; top += TILE) {
            Real sums[SPAN][SPAN] = {};
            multiply(sums, factor, top, 0, top, x, own, place, entries, values);

            // The diagonal tile, SIDE rows at a time: solve them, then take them out of the rows below.
#pragma unroll
            for (int i = 0; i < SPAN; ++i) {
                const Index left = top + SIDE * i, row = left + place.row;
                if (left >= size) break;
                factor.load(entries, top, left);
#pragma unroll
                for (int j = 0; j < SPAN; ++j) {
                    values[place.row][place.fibre + SIDE * j] = own.read(x, row, j) - sums[i][j];
                }
                __syncthreads();
                if (threadIdx.x < TILE) substitute(entries, SIDE * i, size - left, values, threadIdx.x);
                __syncthreads();
#pragma unroll
                for (int j = 0; j < SPAN; ++j) own.write(x, row, j, values[place.row][place.fibre + SIDE * j]);
                accumulate(sums, entries, place.row, values, place.fibre);
                __syncthreads();
            }
        }
    }
}

// A factor of at most THIN rows: one fibre per thread, in registers.
KERNEL solve_thin(const Real* __restrict__ matrix, Element* x, Index size, Index fibres, Index inner,
                  Index upper) {
    const Factor factor = as_lower(matrix, size, upper);
    FOR_EACH_THREAD(fibre, fibres) {
        Element* const own = x + fibre_start(fibre, size, inner);
        Real solved[THIN];
#pragma unroll
        for (int i = 0; i < THIN; ++i) {
            if (i >= size) break;
            Element& value = own[(upper ? size - 1 - i : i) * inner];
            Real rest = widen(value);
#pragma unroll
            for (int j = 0; j < i; ++j) rest -= factor.at(i, j) * solved[j];
            solved[i] = rest / factor.at(i, i);
            value = narrow(solved[i]);
        }
    }
}
