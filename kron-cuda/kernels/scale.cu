// Diagonal operators: one factor along a mode, and a Kronecker spectrum.

// y = diagonal · x along a mode, or x / diagonal. `y` may be `x`.
KERNEL scale_mode(const Real* __restrict__ diagonal, const Element* x, Element* y, Index size, Index inner,
                  Index len, Index divide) {
    FOR_EACH_THREAD(at, len) {
        const Real value = widen(x[at]), entry = diagonal[at / inner % size];
        y[at] = narrow(divide ? value / entry : value * entry);
    }
}

// One entry of a sum of Kronecker products, which repeats past its end. `sizes` and each term's
// `diagonals` list the fastest mode first. In double, since a product of floats soon underflows.
__device__ __forceinline__ double spectrum_entry(const Index* sizes, const double* diagonals, Index modes,
                                                 Index terms, Index at) {
    double sum = 0;
    for (Index term = 0; term < terms; ++term) {
        double product = 1;
        Index rest = at;
        for (Index mode = 0; mode < modes; ++mode) {
            const Index size = sizes[mode], next = rest / size;
            product *= diagonals[rest - next * size];
            diagonals += size;
            rest = next;
        }
        sum += product;
    }
    return sum;
}

// x *= spectrum^p, where `root` halves p = 1 and `divide` negates it.
KERNEL scale_spectrum(const Index* __restrict__ sizes, const double* __restrict__ diagonals, Index modes,
                      Index terms, Element* __restrict__ x, Index len, Index root, Index divide) {
    FOR_EACH_THREAD(at, len) {
        const double entry = spectrum_entry(sizes, diagonals, modes, terms, at);
        const double by = root ? sqrt(entry) : entry, value = widen(x[at]);
        x[at] = narrow(Real(divide ? value / by : value * by));
    }
}
