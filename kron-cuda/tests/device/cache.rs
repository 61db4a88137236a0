//! Compiled kernels are kept on disk, and a cache that fails only costs the compilation.

use std::path::PathBuf;
use std::{env, fs};

use kron_core::Element;
use kron_core::backend::Backend;

use crate::open;
use crate::stand_in::StandIn;

/// How many times a new `Cuda` compiles before it gives a right answer.
fn compilations<E: Element>(stand_in: &StandIn) -> usize {
    let cuda = open(0);
    let x = cuda.upload(&[E::from_f64(3.0)]).unwrap();
    assert_eq!(cuda.dot(&x, &x).unwrap(), 9.0);
    stand_in.take_events().compilations
}

fn folder() -> PathBuf {
    env::var_os("KRON_CUDA_CACHE").unwrap().into()
}

#[test]
fn each_precision_compiler_and_architecture_is_compiled_once() {
    StandIn::new().with("DRIVER", 13).run(|stand_in| {
        for expected in [1, 0] {
            for (nvrtc, architecture) in [("12", "80"), ("13", "80"), ("12", "90")] {
                // SAFETY: this process runs one test, and no other thread reads the environment.
                #[allow(unsafe_code)]
                unsafe {
                    env::set_var("KRON_STAND_IN_NVRTC", nvrtc);
                    env::set_var("KRON_STAND_IN_ARCHITECTURE", architecture);
                }
                assert_eq!([compilations::<f64>(stand_in), compilations::<f32>(stand_in)], [expected; 2]);
            }
        }
        assert_eq!(folder().read_dir().unwrap().count(), 6);
    });
}

#[test]
fn a_damaged_file_is_replaced() {
    StandIn::new().run(|stand_in| {
        compilations::<f64>(stand_in);
        let file = folder().read_dir().unwrap().next().unwrap().unwrap().path();
        let whole = fs::read(&file).unwrap();
        let (mut flipped, mut refused) = (whole.clone(), whole.clone());
        flipped[0] ^= 1;
        // Code that the driver does not take, under a right checksum.
        refused[whole.len() - 2] ^= 1;
        let checksum = crc32fast::hash(&refused[4..]).to_le_bytes();
        refused[..4].copy_from_slice(&checksum);
        for damaged in [&[][..], &whole[..whole.len() - 1], &flipped, &refused] {
            fs::write(&file, damaged).unwrap();
            assert_eq!([compilations::<f64>(stand_in), compilations::<f64>(stand_in)], [1, 0]);
        }
    });
}

#[test]
fn a_folder_that_cannot_be_made_costs_the_compilation() {
    StandIn::new().run(|stand_in| {
        fs::write(folder(), "in the way").unwrap();
        assert_eq!([compilations::<f64>(stand_in), compilations::<f64>(stand_in)], [1, 1]);
    });
}

#[test]
fn an_empty_name_turns_the_cache_off() {
    StandIn::new().with_variable("KRON_CUDA_CACHE", "").run(|stand_in| {
        assert_eq!([compilations::<f64>(stand_in), compilations::<f64>(stand_in)], [1, 1]);
    });
}
