// G[i, j] = Σ a[o, i, c] · b[o, j, c]
//
// The fibres are dealt out to `parts` partial matrices, column-major and one after another,
// which `add_parts` then sums. Of a `symmetric` matrix, the lower triangle is computed and mirrored.

__device__ __forceinline__ void store(double* matrix, Index size, Cell at, bool symmetric, double value) {
    if (at.row >= size || at.column >= size || (symmetric && at.row < at.column)) return;
    matrix[at.column * size + at.row] = value;
    if (symmetric) matrix[at.row * size + at.column] = value;
}

// One tile of one partial matrix per block.
KERNEL gram(const Element* __restrict__ a, const Element* __restrict__ b, Index size, Index fibres,
            Index inner, Index symmetric, Index parts, double* __restrict__ partial) {
    __shared__ Panel left, right;
    const Place place(inner);
    const int row = int(threadIdx.x) % SIDE, column = int(threadIdx.x) / SIDE;
    const Square tiles(divide_up(size, TILE), symmetric);

    FOR_EACH_BLOCK(item, tiles.count * parts) {
        const Cell tile = tiles.cell(item % tiles.count);
        const Index top = tile.row * TILE, side = tile.column * TILE, part = item / tiles.count;
        Real sums[SPAN][SPAN] = {};
        for (Index first = part * SIDE; first < fibres; first += parts * SIDE) {
            const bool inside = first + place.fibre < fibres;
            const Index start = fibre_start(first + place.fibre, size, inner);
#pragma unroll
            for (int i = 0; i < SPAN; ++i) {
                const int at = place.row + SIDE * i;
                const Index of_a = top + at, of_b = side + at;
                left[place.fibre][at] = inside && of_a < size ? widen(a[start + of_a * inner]) : Real(0);
                right[place.fibre][at] = inside && of_b < size ? widen(b[start + of_b * inner]) : Real(0);
            }
            __syncthreads();
            accumulate(sums, left, row, right, column);
            __syncthreads();
        }
#pragma unroll
        for (int j = 0; j < SPAN; ++j) {
#pragma unroll
            for (int i = 0; i < SPAN; ++i) {
                const Index of_a = top + row + SIDE * i, of_b = side + column + SIDE * j;
                store(partial + part * size * size, size, {of_a, of_b}, symmetric, sums[i][j]);
            }
        }
    }
}

// A mode of at most THIN rows: one entry of one partial matrix per block.
KERNEL gram_thin(const Element* __restrict__ a, const Element* __restrict__ b, Index size, Index fibres,
                 Index inner, Index symmetric, Index parts, double* __restrict__ partial) {
    __shared__ double sums[THREADS];
    const Square entries(size, symmetric);
    FOR_EACH_BLOCK(item, entries.count * parts) {
        const Cell at = entries.cell(item % entries.count);
        const Index part = item / entries.count;
        Real sum = 0;
        for (Index fibre = part * THREADS + threadIdx.x; fibre < fibres; fibre += parts * THREADS) {
            const Index start = fibre_start(fibre, size, inner);
            sum += widen(a[start + at.row * inner]) * widen(b[start + at.column * inner]);
        }
        const double total = block_sum(sum, sums);
        if (threadIdx.x == 0) store(partial + part * size * size, size, at, symmetric, total);
    }
}
