// The matrix product under the product, the solve and the Gram matrix.
//
// A block is SIDE × SIDE threads and owns a TILE × TILE result, SPAN × SPAN of it in each thread's
// registers; a narrow tile has fewer. Both operands pass through shared memory, SIDE terms of
// the sum at a time.

constexpr int SIDE = 16;
constexpr int SPAN = TILE / SIDE;
static_assert(SIDE * SIDE == THREADS && SPAN * SIDE == TILE, "the threads must cover the tile");

// The odd row length spreads a column over the banks.
typedef Real Panel[SIDE][TILE + 1];

// A thread's place in the block. Neighbouring threads take neighbouring addresses of the tensor:
// fibres for a first or middle mode, rows where `inner` is too short to fill a memory sector.
struct Place {
    int row, fibre;

    __device__ __forceinline__ explicit Place(Index inner) {
        const int fast = int(threadIdx.x) % SIDE, slow = int(threadIdx.x) / SIDE;
        const bool along_fibres = inner >= 4;
        row = along_fibres ? slow : fast;
        fibre = along_fibres ? fast : slow;
    }
};

// sums[i][j] += Σₖ left[k][row + SIDE i] · right[k][column + SIDE j]
template <int ROWS, int COLUMNS>
__device__ __forceinline__ void accumulate(Real (&sums)[ROWS][COLUMNS], const Panel& left, int row,
                                           const Panel& right, int column) {
#pragma unroll
    for (int k = 0; k < SIDE; ++k) {
        Real a[ROWS], b[COLUMNS];
#pragma unroll
        for (int i = 0; i < ROWS; ++i) a[i] = left[k][row + SIDE * i];
#pragma unroll
        for (int j = 0; j < COLUMNS; ++j) b[j] = right[k][column + SIDE * j];
#pragma unroll
        for (int i = 0; i < ROWS; ++i) {
#pragma unroll
            for (int j = 0; j < COLUMNS; ++j) sums[i][j] += a[i] * b[j];
        }
    }
}

// A column-major factor. A `step` of -1 from the last entry reverses its rows and its columns.
struct Factor {
    const Real* first;
    Index rows, columns, step;

    // Zero outside the matrix.
    __device__ __forceinline__ Real at(Index row, Index column) const {
        return row < rows && column < columns ? first[step * (column * rows + row)] : Real(0);
    }

    // panel[k][i] = factor[top + i, left + k]
    template <int ROWS>
    __device__ __forceinline__ void load(Panel& panel, Index top, Index left) const {
        const int row = int(threadIdx.x) % SIDE, k = int(threadIdx.x) / SIDE;
#pragma unroll
        for (int i = 0; i < ROWS; ++i) panel[k][row + SIDE * i] = at(top + row + SIDE * i, left + k);
    }
};

// A thread's COUNT fibres of a tensor, SIDE apart. Outside the tensor they read zero and drop writes.
template <int COUNT>
struct Fibres {
    Index starts[COUNT];
    Index size, stride;

    __device__ __forceinline__ Fibres(Index first, Index fibres, Index size, Index inner, bool reversed)
        : size(size), stride(reversed ? -inner : inner) {
        const Index skip = reversed ? (size - 1) * inner : 0;
#pragma unroll
        for (int j = 0; j < COUNT; ++j) {
            const Index fibre = first + SIDE * j;
            starts[j] = fibre < fibres ? fibre_start(fibre, size, inner) + skip : -1;
        }
    }

    __device__ __forceinline__ bool holds(Index row, int j) const { return row < size && starts[j] >= 0; }

    __device__ __forceinline__ Real read(const Element* x, Index row, int j) const {
        return holds(row, j) ? widen(x[starts[j] + row * stride]) : Real(0);
    }

    __device__ __forceinline__ void write(Element* x, Index row, int j, Real value) const {
        if (holds(row, j)) x[starts[j] + row * stride] = narrow(value);
    }

    // Calls visit(sum, its index in the tensor) for the thread's part of a tile, whose first row is `row`.
    template <int ROWS, typename Visit>
    __device__ __forceinline__ void each(Real (&sums)[ROWS][COUNT], Index row, Visit visit) const {
#pragma unroll
        for (int i = 0; i < ROWS; ++i) {
#pragma unroll
            for (int j = 0; j < COUNT; ++j) {
                if (holds(row + SIDE * i, j)) visit(sums[i][j], starts[j] + (row + SIDE * i) * stride);
            }
        }
    }
};

// sums += factor[top.., begin..end] · x[begin..end, :], for a `begin` that is a multiple of SIDE.
template <int ROWS, int FIBRES>
__device__ __forceinline__ void multiply(Real (&sums)[ROWS][FIBRES], const Factor& factor, Index top,
                                         Index begin, Index end, const Element* x, const Fibres<FIBRES>& own,
                                         Place place, Panel& entries, Panel& values) {
    for (Index left = begin; left < end; left += SIDE) {
        factor.load<ROWS>(entries, top, left);
#pragma unroll
        for (int j = 0; j < FIBRES; ++j) {
            values[place.row][place.fibre + SIDE * j] = own.read(x, left + place.row, j);
        }
        __syncthreads();
        accumulate(sums, entries, place.row, values, place.fibre);
        __syncthreads();
    }
}
