// Enough of CUDA C++ for the host's compiler to run the kernels, with a fibre for each thread.
//
// A thread runs alone until its next barrier, and the order of threads flips from block to block.
// So a read that lacks a barrier sees stale values, or the NaNs that shared memory starts with.
#include <math.h>
#include <setjmp.h>
#include <ucontext.h>

#include <cstring>
#include <type_traits>
#include <utility>

#include "shared.h"

#define __global__
#define __device__
#define __forceinline__ inline
#define __launch_bounds__(threads, blocks)
#define __shared__ static __attribute__((used, section("block_memory")))
#define __syncthreads() stand_in::pause(__COUNTER__ + 1)

static struct { unsigned x; } threadIdx, blockIdx, gridDim;
extern "C" char __start_block_memory[], __stop_block_memory[];

namespace stand_in {

template <typename To, typename From>
To from_bits(From from) {
    static_assert(sizeof(To) == sizeof(From), "the sizes differ: a kernel parameter must have 64 bits");
    To to;
    memcpy(&to, &from, sizeof to);
    return to;
}

constexpr unsigned MAX_THREADS = 1024;
constexpr int FINISHED = 0;

static jmp_buf scheduler, fibres[MAX_THREADS];
static char stacks[MAX_THREADS][32 * 1024];
static unsigned started, blocks_run;
static int barrier;
static void (*body)(const uint64_t*);
static const uint64_t* arguments;

// `_longjmp` switches without the system call that `swapcontext` makes.
__attribute__((noinline)) static void switch_to(jmp_buf from, jmp_buf to) {
    if (!_setjmp(from)) _longjmp(to, 1);
    asm volatile("" ::: "memory");
}

static void pause(int at) {
    barrier = at;
    switch_to(fibres[threadIdx.x], scheduler);
}

static void fibre_main() {
    for (;;) {
        pause(FINISHED);
        body(arguments);
    }
}

__attribute__((noinline)) static void start_fibre(unsigned thread) {
    ucontext_t context;
    getcontext(&context);
    context.uc_stack = {stacks[thread], 0, sizeof stacks[thread]};
    context.uc_link = nullptr;
    makecontext(&context, fibre_main, 0);
    threadIdx.x = thread;
    if (!_setjmp(scheduler)) setcontext(&context);
}

static bool run_block(unsigned threads) {
    memset(__start_block_memory, 0xff, size_t(__stop_block_memory - __start_block_memory));
    const bool backwards = blocks_run++ % 2;
    do {
        int first = FINISHED;
        for (unsigned turn = 0; turn < threads; ++turn) {
            threadIdx.x = backwards ? threads - 1 - turn : turn;
            switch_to(scheduler, fibres[threadIdx.x]);
            if (turn == 0) first = barrier;
            if (barrier != first) return false;
        }
    } while (barrier != FINISHED);
    return true;
}

template <auto kernel, typename... Parameters, size_t... at>
void call(const uint64_t* words, std::index_sequence<at...>) {
    kernel(from_bits<Parameters>(words[at])...);
}

template <auto kernel, typename... Parameters>
bool run(unsigned blocks, unsigned threads, const uint64_t* words) {
    while (started < threads) start_fibre(started++);
    body = [](const uint64_t* own) { call<kernel, Parameters...>(own, std::index_sequence_for<Parameters...>()); };
    arguments = words;
    gridDim.x = blocks;
    // Last block first: a device promises no order.
    for (blockIdx.x = blocks; blockIdx.x-- > 0;) {
        if (run_block(threads)) continue;
        started = 0;
        return false;
    }
    return true;
}

template <auto kernel, typename... Parameters>
Entry entry(void (*)(Parameters...)) {
    unsigned pointers = 0, at = 0;
    ((pointers |= unsigned(std::is_pointer_v<Parameters>) << at++), ...);
    return {sizeof...(Parameters), pointers, run<kernel, Parameters...>};
}

}  // namespace stand_in

#define EXPORT(name) extern "C" { Entry entry_##name = stand_in::entry<name>(name); }

inline float __uint_as_float(unsigned bits) { return stand_in::from_bits<float>(bits); }
inline double __longlong_as_double(long long bits) { return stand_in::from_bits<double>(bits); }
inline unsigned __float_as_uint(float value) { return stand_in::from_bits<unsigned>(value); }

// The two instructions that element.cu has in PTX.
inline float half_to_float(unsigned short bits) {
    const unsigned sign = (bits & 0x8000u) << 16, rest = (bits & 0x7fffu) << 13;
    if ((bits & 0x7c00) == 0x7c00) return __uint_as_float(sign | rest | 0x7f800000);
    return __uint_as_float(sign | rest) * 0x1p112f;
}

inline unsigned short float_to_half(float value) {
    const int sign = signbit(value) ? 0x8000 : 0;
    const float size = fabsf(value);
    if (!(size < 65520)) return (unsigned short)(sign | (isnan(value) ? 0x7fff : 0x7c00));
    const int exponent = ilogbf(fmaxf(size, 0x1p-14f));
    return (unsigned short)(sign | (((exponent + 14) << 10) + int(rintf(ldexpf(size, 10 - exponent)))));
}
