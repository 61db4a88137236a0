// Sums in two launches and without atomics. The order depends on `parts` alone, not on the grid.

// partial[part] = the sum of term(at) over that part's share of 0..len
template <typename Term>
__device__ __forceinline__ void sum_in_parts(Index len, Index parts, double* partial,
                                             double (&sums)[THREADS], Term term) {
    FOR_EACH_BLOCK(part, parts) {
        double sum = 0;
        for (Index at = part * THREADS + threadIdx.x; at < len; at += parts * THREADS) sum += term(at);
        const double total = block_sum(sum, sums);
        if (threadIdx.x == 0) partial[part] = total;
    }
}

KERNEL dot(const Element* __restrict__ a, const Element* __restrict__ b, Index len, Index parts,
           double* __restrict__ partial) {
    __shared__ double sums[THREADS];
    sum_in_parts(len, parts, partial, sums,
                 [=](Index at) { return double(widen(a[at])) * double(widen(b[at])); });
}

KERNEL log_det(const Index* __restrict__ sizes, const double* __restrict__ diagonals, Index modes,
               Index terms, Index len, Index parts, double* __restrict__ partial) {
    __shared__ double sums[THREADS];
    sum_in_parts(len, parts, partial, sums,
                 [=](Index at) { return log(spectrum_entry(sizes, diagonals, modes, terms, at)); });
}

// Adds `parts` vectors of `len` values, which lie one after another, into the first.
KERNEL add_parts(double* partial, Index len, Index parts) {
    FOR_EACH_THREAD(at, len) {
        double sum = 0;
        for (Index part = 0; part < parts; ++part) sum += partial[part * len + at];
        partial[at] = sum;
    }
}
