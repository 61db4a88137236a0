// y[o, i, c] = Σⱼ factor[i, j] · x[o, j, c]

// One tile of rows and fibres per block. `lower` and `upper` skip the factor's tiles of zeros.
KERNEL product(const Real* __restrict__ matrix, const Element* __restrict__ x, Element* __restrict__ y,
               Index rows, Index columns, Index fibres, Index inner, Index lower, Index upper) {
    __shared__ Panel entries, values;
    const Factor factor = {matrix, rows, columns, 1};
    const Place place(inner);
    const Index row_tiles = divide_up(rows, TILE);

    // Neighbouring blocks read the same fibres, which then come from the cache.
    FOR_EACH_BLOCK(tile, row_tiles * divide_up(fibres, TILE)) {
        const Index top = tile % row_tiles * TILE, first = tile / row_tiles * TILE + place.fibre;
        const Index begin = upper ? top : 0, end = lower ? least(top + TILE, columns) : columns;
        Real sums[SPAN][SPAN] = {};
        const Fibres<SPAN> source(first, fibres, columns, inner, false);
        multiply(sums, factor, top, begin, end, x, source, place, entries, values);

        const Fibres<SPAN> target(first, fibres, rows, inner, false);
        target.each(sums, top + place.row, [=](Real& sum, Index at) { y[at] = narrow(sum); });
    }
}

// A factor of at most THIN × THIN would leave a tile nearly empty: one fibre per thread.
KERNEL product_thin(const Real* __restrict__ matrix, const Element* __restrict__ x, Element* __restrict__ y,
                    Index rows, Index columns, Index fibres, Index inner) {
    FOR_EACH_THREAD(fibre, fibres) {
        const Index source = fibre_start(fibre, columns, inner), target = fibre_start(fibre, rows, inner);
        Real values[THIN];
#pragma unroll
        for (int j = 0; j < THIN; ++j) values[j] = j < columns ? widen(x[source + j * inner]) : Real(0);
        for (Index i = 0; i < rows; ++i) {
            Real sum = 0;
#pragma unroll
            for (int j = 0; j < THIN; ++j) {
                if (j < columns) sum += matrix[j * rows + i] * values[j];
            }
            y[target + i * inner] = narrow(sum);
        }
    }
}
