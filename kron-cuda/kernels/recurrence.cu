// A triangle that is applied point by point through a few numbers of state, as kron-core's `Recurrence`:
// [y; state] ← M [x; state]. Each thread takes one fibre, and all read the same matrices.

struct Recurrence {
    // Row-major, of `states + 1` rows. The last serves all later points.
    const Real* steps;
    Index stored, size, inner;
    bool transposed, solve;
};

// The state before and after a step.
template <int STATES>
struct InRegisters {
    Real values[2][STATES];

    __device__ __forceinline__ int count() const { return STATES; }
    __device__ __forceinline__ Real& operator()(int after, int i) { return values[after][i]; }
};

// The same in memory, where neighbouring threads have neighbouring addresses.
struct InMemory {
    Real* first;
    int states;

    __device__ __forceinline__ int count() const { return states; }
    __device__ __forceinline__ Real& operator()(int after, int i) {
        return first[Index(after * states + i) * gridDim.x * THREADS];
    }
};

template <typename State>
__device__ __forceinline__ void sweep(const Recurrence& own, const Element* x, Element* y, State state) {
    const int states = state.count(), side = states + 1;
    const int down = own.transposed ? 1 : side, across = own.transposed ? side : 1;
#pragma unroll
    for (int i = 0; i < states; ++i) state(0, i) = 0;
#pragma unroll 1
    for (Index turn = 0; turn < own.size; ++turn) {
        const Index point = own.transposed ? own.size - 1 - turn : turn;
        const Real* const step = own.steps + least(point, own.stored - 1) * side * side;
        Real known = 0, white = widen(x[point * own.inner]);
#pragma unroll
        for (int j = 0; j < states; ++j) known += step[(j + 1) * across] * state(0, j);
        if (own.solve) white = (white - known) / step[0];
        y[point * own.inner] = narrow(own.solve ? white : known + step[0] * white);
#pragma unroll
        for (int i = 0; i < states; ++i) {
            const Real* const row = step + (i + 1) * down;
            Real sum = 0;
#pragma unroll
            for (int j = 0; j < states; ++j) sum += row[(j + 1) * across] * state(0, j);
            state(1, i) = sum + row[0] * white;
        }
#pragma unroll
        for (int i = 0; i < states; ++i) state(0, i) = state(1, i);
    }
}

// y = L x, or L⁻¹ x. `y` may be `x`. `memory` has 2 · states values for each thread of the grid.
KERNEL recurrence(const Real* __restrict__ steps, Index stored, Index states, const Element* x, Element* y,
                  Real* memory, Index size, Index fibres, Index inner, Index transposed, Index solve) {
    const Recurrence own = {steps, stored, size, inner, transposed != 0, solve != 0};
    FOR_EACH_THREAD(fibre, fibres) {
        const Index start = fibre_start(fibre, size, inner);
        // One Matérn term has up to three states, and its tangents twice as many.
        switch (states) {
            case 1: sweep(own, x + start, y + start, InRegisters<1>()); break;
            case 2: sweep(own, x + start, y + start, InRegisters<2>()); break;
            case 3: sweep(own, x + start, y + start, InRegisters<3>()); break;
            case 4: sweep(own, x + start, y + start, InRegisters<4>()); break;
            case 6: sweep(own, x + start, y + start, InRegisters<6>()); break;
            default:
                Real* const first = memory + Index(blockIdx.x) * THREADS + threadIdx.x;
                sweep(own, x + start, y + start, InMemory{first, int(states)});
        }
    }
}
