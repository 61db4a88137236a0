//! Transfers, sums, rounding and use from several threads.

use kron_core::backend::Backend;
use kron_core::faer::Mat;
use kron_core::mode::Mode;
use kron_core::{Element, Structure};

use super::values::{Random, Sum, download, rounded, upload};

/// Around a vector, a block of threads, and the largest split of a sum.
const LENGTHS: [usize; 11] = [0, 1, 15, 16, 17, 255, 256, 257, 5000, 131_072, 131_073];

pub(super) fn values_survive_transfers_and_copies<E: Element>(backend: &dyn Backend<E>) {
    for len in LENGTHS {
        let values = Random::new(0).values::<E>(len);
        let (mut source, mut target) = (upload(backend, &values), backend.zeros(len).unwrap());
        assert_eq!(download(backend, &target), vec![0.0; len]);
        backend.copy(&source, &mut target).unwrap();
        assert_eq!(download(backend, &source), values);
        backend.copy(&backend.zeros(len).unwrap(), &mut source).unwrap();
        assert_eq!(download(backend, &source), vec![0.0; len]);
        assert_eq!(download(backend, &target), values);
    }
}

pub(super) fn dot_accumulates_in_double<E: Element>(backend: &dyn Backend<E>) {
    let mut random = Random::new(0);
    for len in LENGTHS {
        let (a, b) = (random.values::<E>(len), random.values::<E>(len));
        let found = backend.dot(&upload(backend, &a), &upload(backend, &b)).unwrap();
        Sum::of(a.iter().zip(&b).map(|(a, b)| a * b)).assert_is::<f64>(found, 0.0, len);
    }
}

/// One multiplication has one right answer.
pub(super) fn results_round_to_nearest_and_overflow_to_infinity<E: Element>(backend: &dyn Backend<E>) {
    let largest_power = (0..1024).map(|power| 2.0_f64.powi(power)).rfind(|&x| rounded::<E>(x).is_finite());
    let mut values = Random::new(0).values::<E>(1000);
    values.extend([largest_power.unwrap(), -largest_power.unwrap(), f64::INFINITY, f64::NAN]);
    // Three times a value is often a tie, and is exact in f32 for the 16-bit types.
    let factor = backend.prepare(Mat::full(1, 1, Element::from_f64(3.0)).as_ref(), Structure::Dense).unwrap();
    let mut y = backend.zeros(values.len()).unwrap();
    backend
        .product(&factor, Mode::new(1, 1, values.len()).unwrap(), &upload(backend, &values), &mut y)
        .unwrap();
    for (found, value) in download(backend, &y).into_iter().zip(values) {
        assert!(
            found == rounded::<E>(3.0 * value) || found.is_nan() && value.is_nan(),
            "3 · {value} is not {found}"
        );
    }
}

pub(super) fn threads_get_the_same_bits<E: Element>(backend: &dyn Backend<E>) {
    let mode = Mode::new(9, 20, 70).unwrap();
    let matrix = Mat::from_fn(20, 20, |i, j| Element::from_f64(1.0 / (1 + i.abs_diff(j)) as f64));
    let factor = backend.prepare(matrix.as_ref(), Structure::Lower).unwrap();
    let work = |seed| {
        let x = upload(backend, &Random::new(seed).values::<E>(mode.values()));
        let mut y = backend.zeros(mode.values()).unwrap();
        backend.product(&factor, mode, &x, &mut y).unwrap();
        backend.solve(&factor, mode, &mut y).unwrap();
        (backend.gram(mode, &x, &y).unwrap(), backend.dot(&x, &y).unwrap(), download(backend, &y))
    };
    let seeds = [0, 1, 2, 3];
    let together = std::thread::scope(|scope| {
        seeds.map(|seed| scope.spawn(move || work(seed))).map(|thread| thread.join().unwrap())
    });
    assert!(together == seeds.map(work));
}
