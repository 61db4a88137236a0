//! What crosses between host and device, and when kernels are compiled.

use std::sync::Arc;

use kron_core::backend::Backend;
use kron_core::faer::Mat;
use kron_core::mode::Mode;
use kron_core::{Covariance, Matern, Pattern, Power, Solver, Spectrum, Structure};

use crate::open;
use crate::stand_in::{StandIn, Traffic};

#[test]
fn only_factor_sized_data_crosses_between_operations() {
    StandIn::new().run(|stand_in| {
        let backend: &dyn Backend<f64> = &open(0);
        let shape = [3, 40, 30];
        let x = backend.upload(&[1.0; 3600]).unwrap();
        assert_eq!(stand_in.take_traffic(), Traffic { uploads: vec![8 * 3600], ..Traffic::default() });

        let mut y = backend.zeros(3600).unwrap();
        backend.copy(&x, &mut y).unwrap();
        for (index, size) in shape.into_iter().enumerate() {
            let mode = Mode::of(&shape, index).unwrap();
            let factor = backend.prepare(Mat::identity(size, size).as_ref(), Structure::Lower).unwrap();
            backend.product(&factor, mode, &x, &mut y).unwrap();
            backend.solve(&factor, mode, &mut y).unwrap();
            backend.gram(mode, &x, &y).unwrap();
        }
        let matrices = shape.map(|size| 8 * size * size).to_vec();
        assert_eq!(
            stand_in.take_traffic(),
            Traffic { uploads: matrices.clone(), downloads: matrices, modules: 1 }
        );

        let spectrum = Spectrum::new(shape.map(|size| vec![2.0; size])).unwrap();
        backend.scale(&spectrum, Power::MinusOne, &mut y).unwrap();
        backend.log_det(&spectrum).unwrap();
        assert_eq!(backend.dot(&x, &y).unwrap(), 3600.0 / 8.0);
        let diagonals = 8 * (shape.len() + shape.iter().sum::<usize>());
        assert_eq!(
            stand_in.take_traffic(),
            Traffic { uploads: vec![diagonals; 2], downloads: vec![8; 2], modules: 0 }
        );
    });
}

#[test]
fn a_step_of_any_plan_moves_no_tensor() {
    StandIn::new().run(|stand_in| {
        let (backend, shape): (Arc<dyn Backend<f64>>, _) = (Arc::new(open(0)), [9, 20, 12]);
        let len = shape.iter().product();
        let matrices = shape.map(|size| Mat::from_fn(size, size, |i, j| 0.5_f64.powi(i.abs_diff(j) as i32)));
        let [tasks, runs, points] = matrices.each_ref().map(|matrix| Covariance::dense(matrix.as_ref()));
        let times = Vec::from_iter((0..shape[2]).map(|at| (at as f64).sqrt()));
        let line = Covariance::state_space(&times, &[Matern::new(2.5, 1.0, 1.0).unwrap()], 0.1);
        let (complete, is_short) = (|_| true, |at: usize| at % 12 >= 7 && (at / 12).is_multiple_of(2));
        let plans: [(_, &dyn Fn(usize) -> bool, _); 6] = [
            (&points, &complete, None),
            (&points, &complete, Some((0, &[0.1; 9][..]))),
            (&Covariance::diagonal(&[2.0; 12]), &complete, None),
            (&line, &|at| !is_short(at), None),
            (&line, &|at| !is_short(at) && at != 13, None),
            (&points, &|at| at != 13, Some((0, &[0.1; 9]))),
        ];
        for (last, is_observed, noise) in plans {
            let (factors, observed) = ([&tasks, &runs, last], Vec::from_iter((0..len).map(is_observed)));
            let pattern =
                Pattern::staircase(&shape, &observed, &factors.map(Covariance::is_sortable)).unwrap();
            let factors = factors.map(Covariance::clone);
            let mut solver = Solver::new(backend.clone(), &pattern, &factors, noise).unwrap();
            // The first step also sends the staircase's mask.
            let y = solver.upload(&vec![1.0; len]).unwrap();
            solver.gradient(&y).unwrap();
            stand_in.take_traffic();

            solver.refill(&factors.map(Some), noise).unwrap();
            solver.gradient(&y).unwrap();
            solver.solve(&y).unwrap();
            // The largest factor is a tangent of the filter: 7 × 7 numbers for each point.
            let Traffic { uploads, downloads, .. } = stand_in.take_traffic();
            let largest = uploads.iter().chain(&downloads).max().unwrap();
            assert!(*largest <= 8 * 49 * 12, "{largest} bytes for {last:?}, beside a tensor of {}", 8 * len);
        }
    });
}

#[test]
fn each_precision_is_compiled_once_at_its_first_use() {
    StandIn::new().run(|stand_in| {
        let cuda = open(0);
        let (double, single) = (cuda.upload(&[3.0_f64]).unwrap(), cuda.upload(&[2.0_f32]).unwrap());
        assert_eq!(stand_in.take_traffic().modules, 0);
        std::thread::scope(|scope| {
            for _ in 0..4 {
                scope.spawn(|| assert_eq!(cuda.clone().dot(&double, &double).unwrap(), 9.0));
            }
        });
        assert_eq!(stand_in.take_traffic().modules, 1);
        assert_eq!(cuda.dot(&single, &single).unwrap(), 4.0);
        assert_eq!(stand_in.take_traffic().modules, 1);
    });
}
