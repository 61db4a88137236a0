//! The shapes that the checks run on.

use kron_core::mode::Mode;
use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::{Config, RngSeed, TestRunner};

use super::values::Random;

/// Widths of the CPU's vectors and register tiles, of the GPU's tiles and blocks, and cache blocks.
const WIDTHS: [usize; 15] = [1, 4, 6, 8, 12, 16, 24, 32, 48, 64, 128, 240, 256, 320, 512];

/// One below, at and one above each width, up to `limit`.
fn edges(limit: usize) -> Vec<usize> {
    let mut sizes: Vec<_> = WIDTHS.iter().flat_map(|&width| width - 1..=width + 1).collect();
    sizes.dedup();
    sizes.retain(|&size| size <= limit);
    sizes
}

/// A size at an edge that is not 0.
pub(super) fn edge(limit: usize) -> impl Strategy<Value = usize> {
    select(edges(limit).split_off(1))
}

/// Runs `check` on `cases` seeded draws, and shrinks one that fails.
pub(super) fn for_draws<S: Strategy>(
    cases: u32,
    seed: usize,
    strategy: S,
    check: impl Fn(S::Value, &mut Random),
) {
    let config = Config {
        cases,
        rng_seed: RngSeed::Fixed(seed as u64),
        failure_persistence: None,
        max_shrink_iters: 32,
        ..Config::default()
    };
    let outcome = TestRunner::new(config).run(&(strategy, any::<u64>().no_shrink()), |(case, seed)| {
        check(case, &mut Random::new(seed));
        Ok(())
    });
    outcome.unwrap_or_else(|failure| panic!("{failure}"));
}

/// Runs `check` with every edge as the size of a first, a middle and a last mode, and as their number
/// of fibres. The other sizes are drawn, and so is `extra`.
pub(super) fn for_modes<S: Strategy>(extra: impl Fn() -> S, check: impl Fn(Mode, S::Value, &mut Random)) {
    let mut seed = 0;
    let mut draw = |shape: [BoxedStrategy<usize>; 3]| {
        seed += 1;
        for_draws(1, seed, (shape, extra()), |([outer, size, inner], extra), random| {
            check(Mode::new(outer, size, inner).unwrap(), extra, random);
        });
    };
    let exactly = |size: usize| Just(size).boxed();
    for pinned in edges(usize::MAX) {
        // The references cost size² × fibres, so long modes get few fibres.
        let (fibres, slabs) = if pinned <= 129 { (65, 5_usize) } else { (5, 2) };
        draw([exactly(1), exactly(pinned), edge(fibres).boxed()]);
        draw([(2..=slabs).boxed(), exactly(pinned), (2..=fibres.min(19)).boxed()]);
        draw([edge(fibres).boxed(), exactly(pinned), exactly(1)]);
        draw([exactly(1), edge(33).boxed(), exactly(pinned)]);
        draw([exactly(2), edge(33).boxed(), exactly(pinned)]);
        draw([exactly(pinned), edge(33).boxed(), exactly(1)]);
    }
    // Many tiles each way. The last two are enough work for the CPU to split between threads.
    for shape in [[0, 70, 0], [1, 3, 9000], [3000, 5, 3], [3, 70, 130], [1, 321, 433], [237, 321, 1]] {
        draw(shape.map(exactly));
    }
}
