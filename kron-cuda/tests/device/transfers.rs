//! What crosses between host and device, and when kernels are compiled.

use kron_core::backend::Backend;
use kron_core::faer::Mat;
use kron_core::mode::Mode;
use kron_core::{Power, Spectrum, Structure};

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
