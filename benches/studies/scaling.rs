//! How time scales with each size. An "element" of throughput is a flop.

mod long;
#[cfg(feature = "model")]
mod prediction;

use std::time::Duration;

use criterion::measurement::WallTime;
use criterion::{BenchmarkGroup, BenchmarkId, Criterion, SamplingMode, Throughput};
use faer::Mat;
use kron_bench::contender::{Contender, time};
use kron_bench::on_threads;
use kron_bench::operation::{Operation, Shape};
use kron_bench::ours::KronCore;
use kron_bench::problem::Problem;
use kron_core::{Isa, Kron, Par};

type Group<'a> = BenchmarkGroup<'a, WallTime>;

fn group<'a>(criterion: &'a mut Criterion, name: &str) -> Group<'a> {
    let mut group = criterion.benchmark_group(name);
    group.sampling_mode(SamplingMode::Flat);
    group
}

/// Times a contender, which is only built, and checked, if the filter selects it.
fn study<C: Contender>(group: &mut Group<'_>, id: BenchmarkId, build: impl Fn() -> kron_bench::Result<C>) {
    let mut contender = None;
    group.bench_function(id, |bencher| {
        let contender = contender.get_or_insert_with(|| build().expect("the result is right"));
        bencher.iter_custom(|calls| (0..calls).map(|_| contender.run()).sum());
    });
}

/// Packing, factorising and the log-determinant, counted as `Σ n³ / 3` flops.
fn log_det(group: &mut Group<'_>, id: BenchmarkId, shape: &Shape) {
    // ρ^|i − j| has the determinant (1 − ρ²)ⁿ⁻¹. A ρ near 1 keeps far entries clear of denormals.
    const RHO: f64 = 0.99;
    let sizes = shape.sizes();
    let factors: Vec<_> =
        sizes.iter().map(|&n| Mat::from_fn(n, n, |i, j| RHO.powi(i.abs_diff(j) as i32))).collect();
    let expected: f64 =
        sizes.iter().map(|n| (shape.values() / n * (n - 1)) as f64 * (1.0 - RHO * RHO).ln()).sum();
    let run = || {
        let found = Kron::new(&factors).and_then(|k| k.cholesky()).expect("the factors are valid").log_det();
        assert!((found - expected).abs() <= 1e-10 * expected.abs());
    };
    group.throughput(Throughput::Elements(sizes.iter().map(|&n| (n as u64).pow(3) / 3).sum()));
    group.bench_function(id, |bencher| bencher.iter_custom(|calls| (0..calls).map(|_| time(run)).sum()));
}

fn sizes(criterion: &mut Criterion) {
    let studies: [(&str, &str, &[usize]); 3] = [
        ("runs", "2x_x100", &[25, 50, 100, 175, 250, 500, 1000, 2000]),
        ("points", "2x250x_", &[25, 50, 100, 200, 400, 800]),
        ("tasks", "_x250x100", &[1, 2, 4, 8, 16]),
    ];
    for (name, pattern, values) in studies {
        let group = &mut group(criterion, name);
        for value in values {
            let shape = Shape::of_tensor(&pattern.replace('_', &value.to_string())).expect("it is valid");
            for operation in Operation::ALL {
                let id = |peer| BenchmarkId::new(format!("{} by {peer}", operation.name()), value);
                let problem = || Problem::<f64>::new(operation, &shape);
                group.throughput(Throughput::Elements(operation.flops(&shape)));
                study(group, id("kron-core"), || {
                    let problem = problem();
                    let mut ours = KronCore::new(&problem, Isa::best(), Par::Seq)?;
                    problem.check("kron-core", &mut ours).map(|()| ours)
                });
                study(group, id("faer"), || problem().fastest_faer_loop(Par::Seq));
            }
            log_det(group, BenchmarkId::new("log-determinant", value), &shape);
            #[cfg(feature = "model")]
            prediction::study(group, BenchmarkId::new("prediction", value), &shape);
        }
    }
}

fn main() -> kron_bench::Result<()> {
    on_threads(1, |_| {
        let brief = Criterion::default().sample_size(10).warm_up_time(Duration::from_millis(200));
        let mut criterion = brief.measurement_time(Duration::from_secs(1)).configure_from_args();
        sizes(&mut criterion);
        long::studies(&mut criterion);
        criterion.final_summary();
    })
}
