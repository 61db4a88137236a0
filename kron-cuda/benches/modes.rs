//! The mode operations on a CUDA device, beside the CPU. Tensors are in place before the clock starts.
//!
//! `KRON_CUDA_DEVICE` chooses the device.

use criterion::{BatchSize, Criterion, Throughput};
use kron_core::backend::{Backend, Cpu};
use kron_core::faer::Mat;
use kron_core::mode::Mode;
use kron_core::{Element, Structure};
use kron_cuda::Cuda;

const SHAPES: [[usize; 3]; 3] = [[2, 500, 100], [4, 1000, 500], [128, 128, 128]];

/// Times the three operations along `mode`. `wait` returns when the back end is idle.
fn measure<E: Element>(
    criterion: &mut Criterion,
    label: &str,
    mode: Mode,
    backend: &dyn Backend<E>,
    wait: &dyn Fn(),
) {
    let values: Vec<E> = (0..mode.values()).map(|at| E::from_f64((at as f64).sin())).collect();
    let matrix =
        Mat::from_fn(mode.size(), mode.size(), |i, j| Element::from_f64(1.0 / (1 + i.abs_diff(j)) as f64));
    let [dense, lower] =
        [Structure::Dense, Structure::Lower].map(|is| backend.prepare(matrix.as_ref(), is).unwrap());
    let (x, mut y) = (backend.upload(&values).unwrap(), backend.zeros(values.len()).unwrap());
    // The first call compiles the kernels.
    backend.dot(&x, &x).unwrap();

    let mut group = criterion.benchmark_group(label);
    group.throughput(Throughput::Elements(values.len() as u64));
    group.bench_function("product", |bencher| {
        bencher.iter(|| {
            backend.product(&dense, mode, &x, &mut y).unwrap();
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
            backend.solve(&lower, mode, tensor).unwrap();
            wait();
        };
        bencher.iter_batched_ref(fresh, solve, BatchSize::PerIteration);
    });
    group.bench_function("gram", |bencher| bencher.iter(|| backend.gram(mode, &x, &y).unwrap()));
    group.finish();
}

fn compare<E: Element>(criterion: &mut Criterion, cuda: &Cuda) {
    for shape @ [outer, middle, inner] in SHAPES {
        for index in 0..shape.len() {
            let mode = Mode::of(&shape, index).unwrap();
            let label = format!("{:?}/{outer}x{middle}x{inner}/mode{index}", E::PRECISION).to_lowercase();
            measure::<E>(criterion, &format!("{label}/cpu"), mode, &Cpu::new(), &|| ());
            measure::<E>(criterion, &format!("{label}/cuda"), mode, cuda, &|| cuda.synchronize().unwrap());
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
            compare::<f64>(&mut criterion, &cuda);
            compare::<f32>(&mut criterion, &cuda);
            compare::<kron_core::f16>(&mut criterion, &cuda);
            criterion.final_summary();
        }
    }
}
