//! Handles between devices, and their lifetimes.

use kron_core::backend::{Backend, Cpu};
use kron_core::faer::mat;
use kron_core::mode::Mode;
use kron_core::{Error, Power, Spectrum, Structure};

use crate::open;
use crate::stand_in::{StandIn, on_device};

#[test]
fn handles_of_another_device_or_of_the_cpu_are_refused() {
    StandIn::new().run(|_| {
        let backend: &dyn Backend<f64> = &open(0);
        let (matrix, mode) = (mat![[2.0]], Mode::new(1, 1, 1).unwrap());
        let handles = |of: &dyn Backend<f64>| {
            (of.prepare(matrix.as_ref(), Structure::Lower).unwrap(), of.upload(&[1.0]).unwrap())
        };
        let ((factor, x), mut y) = (handles(backend), backend.zeros(1).unwrap());
        for (other_factor, mut other) in [handles(&open(1)), handles(&Cpu::new())] {
            let errors = [
                backend.download(&other).err(),
                backend.copy(&other, &mut y).err(),
                backend.copy(&x, &mut other).err(),
                backend.product(&other_factor, mode, &x, &mut y).err(),
                backend.product(&factor, mode, &other, &mut y).err(),
                backend.product(&factor, mode, &x, &mut other).err(),
                backend.solve(&other_factor, mode, &mut y).err(),
                backend.solve(&factor, mode, &mut other).err(),
                backend.gram(mode, &x, &other).err(),
                backend.gram(mode, &other, &x).err(),
                backend.scale(&Spectrum::new([[1.0]]).unwrap(), Power::One, &mut other).err(),
                backend.dot(&x, &other).err(),
                backend.dot(&other, &x).err(),
            ];
            assert!(errors.iter().all(|error| matches!(error, Some(Error::ForeignHandle))), "{errors:?}");
        }
    });
}

#[test]
fn a_tensor_outlives_its_back_end_with_work_queued() {
    on_device(|ordinal| {
        let first = open(ordinal);
        let mut x = first.upload(&[1.0, 2.0]).unwrap();
        first.scale(&Spectrum::new([[3.0, 4.0]]).unwrap(), Power::One, &mut x).unwrap();
        drop(first);
        assert_eq!(open(ordinal).download(&x).unwrap(), [3.0, 8.0]);
    });
}

#[test]
fn one_thread_alternates_between_devices() {
    StandIn::new().run(|_| {
        let devices = [open(0), open(1)];
        let mut tensors = devices.each_ref().map(|cuda| cuda.upload(&[cuda.ordinal() as f64 + 1.0]).unwrap());
        for _ in 0..3 {
            for (cuda, x) in devices.iter().zip(&mut tensors) {
                cuda.scale(&Spectrum::new([[2.0]]).unwrap(), Power::One, x).unwrap();
            }
        }
        assert_eq!([0, 1].map(|at| devices[at].download(&tensors[at]).unwrap()), [[8.0], [16.0]]);
    });
}
