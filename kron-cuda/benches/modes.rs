//! A CUDA device beside the CPU, on the shapes of `kron-bench`. Tensors are in place before the clock starts.
//!
//! `KRON_CUDA_DEVICE` chooses the device.

use std::sync::Arc;

use criterion::{BatchSize, Criterion, Throughput};
use kron_core::backend::{Backend, Cpu};
use kron_core::faer::Mat;
use kron_core::mode::Mode;
use kron_core::{Covariance, Element, Pattern, Solver, Structure};
use kron_cuda::Cuda;

const SHAPES: [&[usize]; 11] = [
    &[2, 25, 100],
    &[2, 100, 100],
    &[2, 175, 100],
    &[2, 250, 100],
    &[2, 500, 100],
    &[4, 78, 104],
    &[4, 2000, 200],
    &[64; 3],
    &[8; 6],
    &[4, 1000, 500],
    &[128; 3],
];

/// Tasks, runs and points.
const STEP_SHAPES: [[usize; 3]; 4] = [[4, 78, 104], [2, 250, 100], [2, 500, 100], [2, 2000, 100]];

fn label(shape: &[usize]) -> String {
    Vec::from_iter(shape.iter().map(usize::to_string)).join("x")
}

fn wave<E: Element>(shape: &[usize]) -> Vec<E> {
    (0..shape.iter().product()).map(|at: usize| E::from_f64((at as f64).sin())).collect()
}

/// Positive definite and diagonally dominant, so that no precision overflows.
fn matrix<T: Element>(size: usize) -> Mat<T> {
    Mat::from_fn(size, size, |i, j| T::from_f64(((1 + 2 * i.abs_diff(j)) as f64).powi(-2)))
}

/// Times three operations, each along every mode in turn. `wait` returns when the back end is idle.
fn modes<E: Element>(
    criterion: &mut Criterion,
    label: &str,
    shape: &[usize],
    backend: &dyn Backend<E>,
    wait: &dyn Fn(),
) {
    let modes = Vec::from_iter((0..shape.len()).map(|index| Mode::of(shape, index).unwrap()));
    let [dense, lower] = [Structure::Dense, Structure::Lower].map(|structure| {
        Vec::from_iter(shape.iter().map(|&size| backend.prepare(matrix(size).as_ref(), structure).unwrap()))
    });
    let values = wave::<E>(shape);
    let (x, mut spares) =
        (backend.upload(&values).unwrap(), [(); 2].map(|()| backend.zeros(values.len()).unwrap()));
    // The first call compiles the kernels.
    backend.dot(&x, &x).unwrap();

    let mut group = criterion.benchmark_group(label);
    group.throughput(Throughput::Elements(values.len() as u64));
    group.bench_function("product", |bencher| {
        bencher.iter(|| {
            for (index, (factor, &mode)) in dense.iter().zip(&modes).enumerate() {
                let [last, next] = &mut spares;
                backend.product(factor, mode, if index == 0 { &x } else { last }, next).unwrap();
                spares.swap(0, 1);
            }
            wait();
        });
    });
    group.bench_function("solve", |bencher| {
        let fresh = || {
            let tensor = backend.upload(&values).unwrap();
            wait();
            tensor
        };
        let solve = |tensor: &mut _| {
            lower.iter().zip(&modes).for_each(|(factor, &mode)| backend.solve(factor, mode, tensor).unwrap());
            wait();
        };
        bencher.iter_batched_ref(fresh, solve, BatchSize::PerIteration);
    });
    group.bench_function("gram", |bencher| {
        bencher.iter(|| Vec::from_iter(modes.iter().map(|&mode| backend.gram(mode, &x, &x).unwrap())));
    });
    group.finish();
}

fn compare_modes<E: Element>(criterion: &mut Criterion, cuda: &Cuda) {
    for shape in SHAPES {
        let label = format!("{:?}/{}", E::PRECISION, label(shape)).to_lowercase();
        modes::<E>(criterion, &format!("{label}/cpu"), shape, &Cpu::new(), &|| ());
        modes::<E>(criterion, &format!("{label}/cuda"), shape, cuda, &|| cuda.synchronize().unwrap());
    }
}

/// A step of a fit, from the kernel matrices on: their factorisations, the likelihood and its gradient.
fn compare_steps(criterion: &mut Criterion, cuda: &Cuda) {
    let backends: [(_, Arc<dyn Backend<f64>>); 2] =
        [("cpu", Arc::new(Cpu::new())), ("cuda", Arc::new(cuda.clone()))];
    for shape in STEP_SHAPES {
        let (matrices, variances) = (shape.map(matrix), vec![0.01; shape[0]]);
        let factors = matrices.each_ref().map(|matrix| Covariance::dense(matrix.as_ref()));
        for (model, noise) in [("nugget", None), ("noisy", Some((0, &variances[..])))] {
            for (name, backend) in &backends {
                let mut prepared = None;
                let id = format!("likelihood/{}/{name}/{model}", label(&shape));
                criterion.bench_function(&id, |bencher| {
                    let (y, solver) = prepared.get_or_insert_with(|| {
                        let pattern = Pattern::complete(&shape).unwrap();
                        let solver = Solver::new(backend.clone(), &pattern, &factors, noise).unwrap();
                        (solver.upload(&wave(&shape)).unwrap(), solver)
                    });
                    bencher.iter(|| {
                        solver.refill(&factors.clone().map(Some), noise).unwrap();
                        solver.gradient(y).unwrap()
                    });
                });
            }
        }
    }
}

fn main() {
    let ordinal = std::env::var("KRON_CUDA_DEVICE").map_or(Ok(0), |ordinal| ordinal.parse());
    match Cuda::new(ordinal.expect("KRON_CUDA_DEVICE must be an ordinal")) {
        Err(error) => eprintln!("Nothing was measured: {error}"),
        Ok(cuda) => {
            eprintln!("Measuring on {}", cuda.name());
            let mut criterion = Criterion::default().sample_size(20).configure_from_args();
            compare_modes::<f64>(&mut criterion, &cuda);
            compare_modes::<f32>(&mut criterion, &cuda);
            compare_modes::<kron_core::f16>(&mut criterion, &cuda);
            compare_steps(&mut criterion, &cuda);
            criterion.final_summary();
        }
    }
}
