// The Cholesky factorisation of a column-major lower triangle, in place, TILE columns at a time.
//
// Seen as a tensor, the matrix has its rows as fibres. So the rows below a panel's corner are a solve
// with that corner, and what they take out of the later columns is their Gram matrix.

#ifdef KRON_F64

// The tile on the diagonal at `begin`, in one block. A pivot that fails is left as zero or NaN.
KERNEL cholesky_corner(Real* matrix, Index size, Index begin) {
    __shared__ Real corner[TILE][TILE + 1];
    const int side = int(least(TILE, size - begin));
    const int row = int(threadIdx.x) % TILE, first = int(threadIdx.x) / TILE, stride = THREADS / TILE;
    Real* const own = matrix + begin * size + begin + row;
    const bool inside = row < side;

    for (int j = first; inside && j <= row; j += stride) corner[j][row] = own[j * size];
    for (int k = 0; k < side; ++k) {
        __syncthreads();
        const Real pivot = sqrt(corner[k][k]);
        const bool is_below = inside && row > k;
        if (first == 0 && is_below) corner[k][row] /= pivot;
        if (first == 0 && inside) own[k * size] = is_below ? corner[k][row] : row == k ? pivot : Real(0);
        __syncthreads();
        for (int j = k + 1 + first; is_below && j <= row; j += stride) {
            corner[j][row] -= corner[k][row] * corner[k][j];
        }
    }
}

// The rows below that tile, NARROW_FIBRES of them in each block.
KERNEL cholesky_panel(Real* matrix, Index size, Index begin) {
    __shared__ Panel entries, values;
    constexpr int FIBRES = NARROW_FIBRES / SIDE;
    const Factor factor = {matrix, size, size, 1};
    const Place place(size);

    FOR_EACH_BLOCK(tile, divide_up(size - begin - TILE, NARROW_FIBRES)) {
        const Fibres<FIBRES> own(begin + TILE + tile * NARROW_FIBRES + place.fibre, size, size, size, false);
        Real sums[SPAN][FIBRES] = {};
        substitute(sums, factor, begin, matrix, own, place, entries, values);
    }
}

// Takes the panel at `begin` out of the lower triangle after it, one tile per block.
KERNEL cholesky_update(Real* matrix, Index size, Index begin) {
    __shared__ Panel entries, values;
    const Factor factor = {matrix, size, size, 1};
    const Place place(size);
    const Index end = begin + TILE;
    const Square tiles(divide_up(size - end, TILE), true);

    FOR_EACH_BLOCK(item, tiles.count) {
        const Cell tile = tiles.cell(item);
        const Index left = end + tile.column * TILE;
        const Fibres<SPAN> own(end + tile.row * TILE + place.fibre, size, size, size, false);
        Real sums[SPAN][SPAN] = {};
        multiply(sums, factor, left, begin, end, matrix, own, place, entries, values);
        own.each(sums, left + place.row, [=](Real& sum, Index at) { matrix[at] -= sum; });
    }
}

#endif
