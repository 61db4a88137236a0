//! How time scales with each size, with threads and with precision. An "element" of throughput is a flop.

mod long;
#[cfg(feature = "model")]
mod prediction;

use std::time::Duration;

use criterion::measurement::WallTime;
use criterion::{BenchmarkGroup, BenchmarkId, Criterion, SamplingMode, Throughput};
use faer::Mat;
use kron_bench::contender::{Contender, time};
use kron_bench::dense::{Dense, PAPER_SHAPES};
use kron_bench::on_threads;
use kron_bench::operation::{Operation, Shape};
use kron_bench::ours::KronCore;
use kron_bench::problem::Problem;
use kron_core::{Element, Isa, Kron, Par, bf16, f16};

type Group<'a> = BenchmarkGroup<'a, WallTime>;

/// The most memory for a dense factor. `kron-bench --dense --memory` goes further.
const DENSE_GIGABYTES: f64 = 2.0;

fn shape(text: &str) -> Shape {
    text.parse().expect("the studies' shapes are valid")
}

fn group<'a>(criterion: &'a mut Criterion, name: &str) -> Group<'a> {
    let mut group = criterion.benchmark_group(name);
    group.sampling_mode(SamplingMode::Flat);
    group
}

/// Times a checked contender, which is only built if the filter selects it.
fn study<E: Element, C: Contender>(
    group: &mut Group<'_>,
    id: BenchmarkId,
    (operation, shape): (Operation, &Shape),
    build: impl Fn(&Problem<E>) -> C,
) {
    let mut contender = None;
    group.throughput(Throughput::Elements(operation.flops(shape))).bench_function(id, |bencher| {
        let contender = contender.get_or_insert_with(|| {
            let problem = Problem::new(operation, shape);
            let mut contender = build(&problem);
            problem.check(&mut contender).expect("the result is right");
            contender
        });
        bencher.iter_custom(|calls| (0..calls).map(|_| contender.run()).sum());
    });
}

fn ours<E: Element>(par: Par) -> impl Fn(&Problem<E>) -> KronCore<E> {
    move |problem| KronCore::new(problem, Isa::best(), par).expect("the factors are valid")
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
            let shape = shape(&pattern.replace('_', &value.to_string()));
            for operation in Operation::ALL {
                let id = |peer| BenchmarkId::new(format!("{} by {peer}", operation.name()), value);
                study::<f64, _>(group, id("kron-core"), (operation, &shape), ours(Par::Seq));
                study::<f64, _>(group, id("faer"), (operation, &shape), |problem| {
                    problem.fastest_faer_loop(Par::Seq).expect("the result is right")
                });
            }
            log_det(group, BenchmarkId::new("log-determinant", value), &shape);
            #[cfg(feature = "model")]
            prediction::study(group, BenchmarkId::new("prediction", value), &shape);
        }
    }
}

fn precision<E: Element>(group: &mut Group<'_>, shape: &Shape) {
    for operation in Operation::ALL {
        let id = BenchmarkId::new(format!("{} in {:?}", operation.name(), E::PRECISION), shape);
        study::<E, _>(group, id, (operation, shape), ours(Par::Seq));
    }
}

fn precisions(criterion: &mut Criterion) {
    let group = &mut group(criterion, "precision");
    // The second is far larger than the caches, where narrow storage can pay.
    for shape in ["2x500x100", "8x8x8x8x8x8x8x8"].map(shape) {
        precision::<f64>(group, &shape);
        precision::<f32>(group, &shape);
        precision::<f16>(group, &shape);
        precision::<bf16>(group, &shape);
    }
}

fn threads(criterion: &mut Criterion, par: Par) {
    let group = &mut group(criterion, &format!("threads {}", par.degree()));
    for shape in ["2x25x100", "2x500x100", "2x2000x100"].map(shape) {
        for operation in Operation::ALL {
            study::<f64, _>(
                group,
                BenchmarkId::new(operation.name(), &shape),
                (operation, &shape),
                ours(par),
            );
        }
    }
}

fn dense(criterion: &mut Criterion) {
    let group = &mut group(criterion, "paper");
    for shape in PAPER_SHAPES.map(shape) {
        let case = (Operation::Solve, &shape);
        study::<f64, _>(group, BenchmarkId::new("mode-wise", &shape), case, ours(Par::Seq));
        match Dense::gigabytes(&shape) {
            needed if needed > DENSE_GIGABYTES => {
                eprintln!("paper/dense/{shape} is not run: it needs {needed:.1} GB")
            }
            _ => {
                study(group, BenchmarkId::new("dense", &shape), case, |problem| Dense::new(problem, Par::Seq))
            }
        }
    }
}

fn configured() -> Criterion {
    let brief = Criterion::default().sample_size(10).warm_up_time(Duration::from_millis(200));
    brief.measurement_time(Duration::from_secs(1)).configure_from_args()
}

fn main() -> kron_bench::Result<()> {
    on_threads(1, |_| [sizes, long::studies, precisions, dense].map(|study| study(&mut configured())))?;
    let cores = std::thread::available_parallelism()?.get();
    for count in (0..=cores.ilog2()).map(|power| 1 << power) {
        on_threads(count, |par| threads(&mut configured(), par))?;
    }
    configured().final_summary();
    Ok(())
}
