//! How work is cut up for the device, and what its memory pool keeps.

use kron_core::backend::{Backend, Cpu};
use kron_core::faer::Mat;
use kron_core::mode::Mode;
use kron_core::{Element, Structure, f16};

use crate::open;
use crate::stand_in::StandIn;

/// Those of the stand-in's device 0, an A100.
const MULTIPROCESSORS: usize = 108;

fn wave<E: Element>(len: usize) -> Vec<E> {
    (0..len).map(|at| E::from_f64((at as f64).sin())).collect()
}

/// With a triangle whose rows are diagonally dominant.
fn solve<E: Element>(backend: &dyn Backend<E>, mode: Mode, structure: Structure) -> Vec<f64> {
    let entry = |i: usize, j: usize| {
        Element::from_f64(((i + 2 * j) as f64).cos().signum() / (1 + i.abs_diff(j).pow(2) * 2) as f64)
    };
    let factor = backend.prepare(Mat::from_fn(mode.size(), mode.size(), entry).as_ref(), structure).unwrap();
    let mut x = backend.upload(&wave(mode.values())).unwrap();
    backend.solve(&factor, mode, &mut x).unwrap();
    backend.download(&x).unwrap().iter().map(|value| value.to_f64()).collect()
}

#[test]
fn solves_of_the_benchmarks_shapes_fill_the_device() {
    StandIn::new().with("BLOCKS", i32::MAX).with("FAIL", "idle").run(|stand_in| {
        let cuda = open(0);
        for (shape, expected) in [([2, 500, 100], [195, 189]), ([4, 1000, 500], [480, 441])] {
            let most = [1, 2].map(|index| {
                solve::<f64>(&cuda, Mode::of(&shape, index).unwrap(), Structure::Lower);
                stand_in.take_events().launches.iter().map(|&(_, blocks)| blocks).max().unwrap()
            });
            assert!(most == expected && most.iter().all(|&blocks| blocks >= MULTIPROCESSORS), "{most:?}");
        }
        solve::<f64>(&cuda, Mode::of(&[128; 3], 1).unwrap(), Structure::Lower);
        assert_eq!(stand_in.take_events().launches, [("solve".into(), 256)]);
    });
}

fn compare_tilings<E: Element>(stand_in: &StandIn) {
    let (large, small) = (open(0), open(1));
    let cases = [([1, 70, 131], "solve"), ([67, 197, 1], "solve_panel"), ([3, 130, 23], "solve_panel")];
    for ([outer, size, inner], kernel) in cases {
        for structure in [Structure::Lower, Structure::Upper] {
            let mode = Mode::new(outer, size, inner).unwrap();
            let expected = solve::<E>(&Cpu::new(), mode, structure);
            let largest = expected.iter().fold(0.0, |most, value| value.abs().max(most));
            // The inverse's norm is below 1 / (1 − Σ 1 / (1 + 2k²)) = 3.1, and each side rounds its sums and stores.
            let tolerance = 2.0 * 3.1 * largest * (size as f64 * <E::Real as Element>::EPSILON + E::EPSILON);
            for (cuda, kernel) in [(&large, "solve_narrow"), (&small, kernel)] {
                let found = solve::<E>(cuda, mode, structure);
                assert!(
                    found.iter().zip(&expected).all(|(a, b)| (a - b).abs() <= tolerance),
                    "{kernel} {mode:?}"
                );
                assert_eq!(stand_in.take_events().launches[0].0, kernel);
            }
        }
    }
}

#[test]
fn every_tiling_of_a_solve_agrees_with_the_cpu() {
    StandIn::new().run(|stand_in| {
        compare_tilings::<f64>(stand_in);
        compare_tilings::<f16>(stand_in);
    });
}

#[test]
fn a_tensors_gram_matrix_with_itself_computes_one_triangle() {
    StandIn::new().with("BLOCKS", i32::MAX).run(|stand_in| {
        let backend: &dyn Backend<f64> = &open(0);
        for (size, triangle, square) in
            [(1, 1, 1), (4, 10, 16), (7, 28, 49), (65, 3, 4), (130, 6, 9), (200, 10, 16)]
        {
            let mode = Mode::new(3, size, 7).unwrap();
            let [x, copy] = [(); 2].map(|()| backend.upload(&wave(mode.values())).unwrap());
            assert_eq!(backend.gram(mode, &x, &x).unwrap(), backend.gram(mode, &x, &copy).unwrap());
            let blocks: Vec<_> =
                stand_in.take_events().launches.into_iter().map(|(_, blocks)| blocks).collect();
            assert_eq!(blocks, [triangle, square]);
        }
    });
}

#[test]
fn the_pool_keeps_its_memory_until_the_device_is_closed() {
    StandIn::new().run(|stand_in| {
        let cuda = open(0);
        for _ in 0..3 {
            drop(Backend::<f64>::zeros(&cuda, 1000).unwrap());
            cuda.synchronize().unwrap();
        }
        assert_eq!(stand_in.take_events().released, 0);
        drop(cuda);
        assert_eq!(stand_in.take_events().released, 8000);
    });
}
