//! Each way that a machine can be unfit gives its own error, which says what to do.

use kron_core::backend::Backend;
use kron_core::{Power, Spectrum};
use kron_cuda::{Cuda, Error};

use crate::open;
use crate::stand_in::StandIn;

#[track_caller]
fn assert_says(error: &Error, words: &str) {
    assert!(error.to_string().contains(words), "{error}");
}

fn typed<T: std::fmt::Debug>(result: kron_core::Result<T>) -> Error {
    match result {
        Err(kron_core::Error::Backend(error)) => *error.downcast().unwrap(),
        other => panic!("no back-end error: {other:?}"),
    }
}

/// 1² + 2² on the device.
fn small_sum(backend: &dyn Backend<f64>) -> kron_core::Result<f64> {
    let x = backend.upload(&[1.0, 2.0])?;
    backend.dot(&x, &x)
}

macro_rules! refusals {
    ($($name:ident: $machine:expr => $error:pat, $words:literal;)*) => {$(
        #[test]
        fn $name() {
            $machine.run(|_| {
                let error = Cuda::new(0).unwrap_err();
                assert!(matches!(error, $error), "{error:?}");
                assert_says(&error, $words);
            });
        }
    )*};
}

refusals! {
    no_driver: StandIn::new().without("libcuda") => Error::NoDriver, "libcuda.so.1";
    stub_driver: StandIn::new().with("FAIL", "stub") => Error::NoDriver, "toolkit's stub";
    another_library: StandIn::new().without("libcuda").with_nvrtc_as_driver() => Error::NoDriver, "install it";
    no_device: StandIn::new().with("DEVICES", 0) => Error::NoDevice, "CUDA_VISIBLE_DEVICES";
    no_nvrtc: StandIn::new().without("libnvrtc") => Error::NoNvrtc, "LD_LIBRARY_PATH";
    old_driver: StandIn::new().with("DRIVER", 11) => Error::Outdated { .. }, "driver is of CUDA 11.4";
    old_nvrtc: StandIn::new().with("NVRTC", 11) => Error::Outdated { .. }, "NVRTC is of CUDA 11.99";
    nvrtc_ahead_of_driver: StandIn::new().with("NVRTC", 13) => Error::VersionMismatch { .. }, "install NVRTC 12";
    old_device: StandIn::new().with("DRIVER", 13).with("NVRTC", 13).with("ARCHITECTURE", 70)
        => Error::UnsupportedDevice { .. }, "sm_70";
}

#[test]
fn no_devices_count_as_zero() {
    StandIn::new().with("DEVICES", 0).run(|_| assert_eq!(Cuda::device_count().unwrap(), 0));
}

#[test]
fn an_ordinal_chooses_a_device_or_is_refused() {
    StandIn::new().run(|_| {
        assert_eq!(Cuda::device_count().unwrap(), 2);
        assert_eq!((open(1).ordinal(), open(1).name()), (1, "Stand-in 1"));
        // The driver takes 32 bits, in which 2³² would be device 0.
        for ordinal in [2, 1 << 32, usize::MAX] {
            let error = Cuda::new(ordinal).unwrap_err();
            assert!(matches!(error, Error::NoSuchDevice { count: 2, .. }), "{error:?}");
            assert_says(&error, &format!("device {ordinal}"));
        }
    });
}

#[test]
fn a_device_newer_than_nvrtc_gets_ptx() {
    let machine = StandIn::new().with("ARCHITECTURE", 120).with("DRIVER", 13);
    machine.run(|_| assert_eq!(small_sum(&open(0)).unwrap(), 5.0));
}

#[test]
fn another_failure_of_the_driver_gives_its_code() {
    StandIn::new().with("FAIL", "busy").run(|_| {
        let error = Cuda::new(0).unwrap_err();
        assert!(matches!(error, Error::Driver { .. }), "{error:?}");
        assert_says(&error, "open the device (error 46");
    });
}

#[test]
fn a_full_device_refuses_and_recovers() {
    StandIn::new().with("MEMORY", 10_000).run(|_| {
        for backend in [&open(0) as &dyn Backend<f64>, &open(1)] {
            let held = backend.upload(&[3.0; 1000]).unwrap();
            let error = typed(backend.zeros(1000));
            assert!(matches!(error, Error::OutOfMemory { bytes: 8000, .. }), "{error:?}");
            assert_says(&error, "8000 more bytes");
            assert!(matches!(typed(backend.upload(&[0.0; 1000])), Error::OutOfMemory { .. }));
            assert_eq!(backend.dot(&held, &held).unwrap(), 9000.0);
            // Dropped by a thread that has never used the device.
            std::thread::spawn(|| drop(held)).join().unwrap();
            assert_eq!(backend.download(&backend.zeros(1250).unwrap()).unwrap(), [0.0; 1250]);
        }
    });
}

#[test]
fn a_failed_compilation_carries_the_log() {
    StandIn::new().with("FAIL", "compile").run(|_| {
        let error = typed(small_sum(&open(0)));
        assert!(matches!(error, Error::Compile { .. }), "{error:?}");
        assert_says(&error, "planted");
    });
}

#[test]
fn a_refused_launch_names_the_kernel() {
    StandIn::new().with("FAIL", "launch").run(|_| {
        let error = typed(small_sum(&open(0)));
        assert!(matches!(error, Error::Launch { kernel: "dot", .. }), "{error:?}");
        assert_says(&error, "701");
    });
}

fn a_failed_kernel_gives_no_values(status: u32) {
    StandIn::new().with("FAIL", "run").with("FAULT", status).run(|_| {
        let cuda = open(0);
        let backend: &dyn Backend<f64> = &cuda;
        let mut x = backend.upload(&[1.0]).unwrap();
        backend.scale(&Spectrum::new([[2.0]]).unwrap(), Power::One, &mut x).unwrap();
        for error in [typed(backend.download(&x)), typed(small_sum(backend)), cuda.synchronize().unwrap_err()]
        {
            assert!(matches!(error, Error::Fault { .. }), "{error:?}");
            assert_says(&error, "restart");
            assert_says(&error, &status.to_string());
        }
    });
}

macro_rules! faults {
    ($($name:ident = $status:literal),*) => {$(
        #[test]
        fn $name() {
            a_failed_kernel_gives_no_values($status);
        }
    )*};
}

faults!(contained = 226, illegal_address = 700, tensor_memory = 721, mps_client = 810, external_device = 911);
