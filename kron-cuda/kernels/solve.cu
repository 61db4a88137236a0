// Triangular solves along a mode, in place, by substitution. No block is ever inverted.
//
// An `upper` factor is a lower one with its rows and columns reversed, and is solved as that.

__device__ __forceinline__ Factor as_lower(const Real* matrix, Index size, bool upper) {
    return {upper ? matrix + size * size - 1 : matrix, size, size, upper ? -1 : 1};
}

// Solves the tile of rows from `top`, given the `sums` of all the columns to its left.
// It goes SIDE rows at a time: each thread takes every solved row above out of its own.
template <int ROWS, int FIBRES>
__device__ __forceinline__ void substitute(Real (&sums)[ROWS][FIBRES], const Factor& factor, Index top,
                                           Element* x, const Fibres<FIBRES>& own, Place place,
                                           Panel& entries, Panel& values) {
#pragma unroll
    for (int i = 0; i < ROWS; ++i) {
        const Index left = top + SIDE * i, row = left + place.row;
        if (left >= factor.rows) break;
        const int steps = int(least(SIDE, factor.rows - left)), line = SIDE * i + place.row;
        factor.load<ROWS>(entries, top, left);
        Real rest[FIBRES];
#pragma unroll
        for (int j = 0; j < FIBRES; ++j) {
            rest[j] = own.read(x, row, j) - sums[i][j];
            values[place.row][place.fibre + SIDE * j] = 0;
        }
        __syncthreads();
#pragma unroll 1
        for (int k = 0; k < steps; ++k) {
            const Real entry = entries[k][line];
            if (place.row == k) {
#pragma unroll
                for (int j = 0; j < FIBRES; ++j) values[k][place.fibre + SIDE * j] = rest[j] / entry;
            }
            __syncthreads();
#pragma unroll
            for (int j = 0; j < FIBRES; ++j) rest[j] -= entry * values[k][place.fibre + SIDE * j];
        }
#pragma unroll
        for (int j = 0; j < FIBRES; ++j) own.write(x, row, j, values[place.row][place.fibre + SIDE * j]);
        if (i + 1 < ROWS) accumulate(sums, entries, place.row, values, place.fibre);
        __syncthreads();
    }
}

// A block owns TILE fibres from top to bottom, so no block waits for another.
KERNEL solve(const Real* __restrict__ matrix, Element* x, Index size, Index fibres, Index inner,
             Index upper) {
    __shared__ Panel entries, values;
    const Factor factor = as_lower(matrix, size, upper);
    const Place place(inner);

    FOR_EACH_BLOCK(tile, divide_up(fibres, TILE)) {
        const Fibres<SPAN> own(tile * TILE + place.fibre, fibres, size, inner, upper);
        for (Index top = 0; top < size; top += TILE) {
            Real sums[SPAN][SPAN] = {};
            multiply(sums, factor, top, 0, top, x, own, place, entries, values);
            substitute(sums, factor, top, x, own, place, entries, values);
        }
    }
}

// One step of a solve that has too few fibres to fill the device. Each tile from row `begin` down
// adds the panel that the last step solved to its sums, and the tiles at `begin` are then solved.
// The others' sums wait in `pending`, which has the tensor's shape and the precision of the arithmetic.
template <int ROWS, int FIBRES>
__device__ __forceinline__ void solve_step(const Real* matrix, Element* x, Real* pending, Index size,
                                           Index fibres, Index inner, bool upper, Index begin,
                                           Panel& entries, Panel& values) {
    const Factor factor = as_lower(matrix, size, upper);
    const Place place(inner);
    const Index height = SIDE * ROWS, across = divide_up(fibres, SIDE * FIBRES);

    FOR_EACH_BLOCK(item, across * (begin ? divide_up(size - begin, height) : 1)) {
        const Index top = begin + item / across * height;
        const Fibres<FIBRES> own(item % across * SIDE * FIBRES + place.fibre, fibres, size, inner, upper);
        Real sums[ROWS][FIBRES] = {};
        if (begin > height) own.each(sums, top + place.row, [=](Real& sum, Index at) { sum = pending[at]; });
        multiply(sums, factor, top, begin ? begin - height : 0, begin, x, own, place, entries, values);
        if (top == begin) {
            substitute(sums, factor, top, x, own, place, entries, values);
        } else {
            own.each(sums, top + place.row, [=](Real& sum, Index at) { pending[at] = sum; });
        }
    }
}

KERNEL solve_panel(const Real* __restrict__ matrix, Element* x, Real* pending, Index size, Index fibres,
                   Index inner, Index upper, Index begin) {
    __shared__ Panel entries, values;
    solve_step<SPAN, SPAN>(matrix, x, pending, size, fibres, inner, upper, begin, entries, values);
}

KERNEL solve_narrow(const Real* __restrict__ matrix, Element* x, Real* pending, Index size, Index fibres,
                    Index inner, Index upper, Index begin) {
    __shared__ Panel entries, values;
    solve_step<NARROW_ROWS / SIDE, NARROW_FIBRES / SIDE>(matrix, x, pending, size, fibres, inner, upper, begin,
                                                         entries, values);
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
