//! Predictions and samples need memory of the order of their result: no joint covariance is formed.
#![allow(unsafe_code)]

use std::alloc::{GlobalAlloc, Layout, System};
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use fmtgp::{Config, Dataset, Grid, Model, Prediction};

/// Counts on all threads, so this binary has a single test.
struct Counting;

static HELD: AtomicUsize = AtomicUsize::new(0);
static PEAK: AtomicUsize = AtomicUsize::new(0);

// SAFETY: every request is passed on to the system's allocator unchanged.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        PEAK.fetch_max(HELD.fetch_add(layout.size(), Relaxed) + layout.size(), Relaxed);
        // SAFETY: the caller's contract is the same.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        HELD.fetch_sub(layout.size(), Relaxed);
        // SAFETY: `pointer` came from `System`, with this layout.
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

/// A prediction, and the most memory that it took at one time, as a multiple of its own size.
fn measured(predict: impl FnOnce() -> fmtgp::Result<Prediction>) -> (Prediction, f64) {
    let before = HELD.load(Relaxed);
    PEAK.store(before, Relaxed);
    let prediction = predict().unwrap();
    let size = 8 * prediction.mean().len() * (2 + prediction.samples().len());
    (prediction, (PEAK.load(Relaxed) - before) as f64 / size as f64)
}

/// Three tasks on 100 points, at evenly scattered inputs.
fn runs(numbers: std::ops::Range<usize>) -> Dataset {
    let grid = Grid::even(0.0, 1.0, 100).unwrap();
    let [a, b] = [0.754_877_666, 0.569_840_291]
        .map(|step| Vec::from_iter(numbers.clone().map(|n| (n as f64 * step).fract())));
    let builder = Dataset::builder().scalar("a", a.clone()).scalar("b", b.clone());
    let builder = (1..=3).fold(builder, |builder, task| {
        let curve = |(a, b): (&f64, &f64)| {
            Vec::from_iter(grid.coordinates().iter().map(|u| (f64::from(task) * a * u + b).sin()))
        };
        builder.output(format!("task{task}"), &grid, Vec::from_iter(a.iter().zip(&b).flat_map(curve)))
    });
    builder.build().unwrap()
}

/// The covariance of two tasks at two points, averaged over runs, from the samples and exactly.
fn check_samples(model: &Model, new: &Dataset, found: &Prediction) {
    let (tasks, points, runs) = ([0, 2], [40, 48], new.runs());
    let exact = model.at(new).covariance(&tasks, &points).unwrap();
    let row = |corner: usize, run: usize| (corner / 2 * runs + run) * 2 + corner % 2;
    let place = |corner: usize, run: usize| (tasks[corner / 2] * runs + run) * 100 + points[corner % 2];
    for (a, b) in (0..4).flat_map(|a| (0..=a).map(move |b| (a, b))) {
        let deviation = |sample: &[f64], at: usize| sample[at] - found.mean()[at];
        let products = |sample: &Vec<f64>| -> f64 {
            (0..runs).map(|run| deviation(sample, place(a, run)) * deviation(sample, place(b, run))).sum()
        };
        let sampled = found.samples().iter().map(products).sum::<f64>() / 100.0;
        let expected: f64 = (0..runs).map(|run| exact[(row(a, run), row(b, run))]).sum();
        // The variance of a sum of products of normals, by Isserlis' theorem.
        let pairs = (0..runs).flat_map(|i| (0..runs).map(move |j| (i, j)));
        let entry = |a, i, b, j| exact[(row(a, i), row(b, j))];
        let variance: f64 = pairs
            .map(|(i, j)| entry(a, i, a, j) * entry(b, i, b, j) + entry(a, i, b, j) * entry(b, i, a, j))
            .sum();
        assert!((sampled - expected).abs() < 4.0 * (variance / 100.0).sqrt(), "{sampled}, not {expected}");
    }
}

#[test]
fn memory_stays_near_the_size_of_the_result() {
    let (train, many, few) = (runs(0..200), runs(200..1200), runs(200..250));
    // Each thread has scratch of its own.
    rayon::ThreadPoolBuilder::new().num_threads(2).build_global().unwrap();
    for noise in ["'none'", "0.01"] {
        let config = Config::from_toml(&format!("fit.optimizer = 'none'\n tasks.noise = {noise}")).unwrap();
        let model = Model::fit(&train, &config).unwrap();
        // The joint covariance would be 150,000 times the first result, and 147 times the second.
        let (_, moments) = measured(|| model.predict(&many));
        let (found, samples) = measured(|| model.at(&few).samples(100, 0).predict());
        assert!(moments < 2.5 && samples < 1.5, "{moments} and {samples} times the result");
        check_samples(&model, &few, &found);
    }
}
