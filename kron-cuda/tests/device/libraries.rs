//! Which driver and which NVRTC are taken, where a machine has several.

use std::env;
use std::path::PathBuf;

use kron_core::backend::Backend;

use crate::open;
use crate::stand_in::StandIn;

/// A machine with NVRTC only at `files`, which has to be searched for.
fn with_nvrtc_at(files: &[&str]) -> StandIn {
    let machine = StandIn::new().without("libnvrtc").with_variable("KRON_CUDA_NVRTC", "");
    files.iter().fold(machine, |machine, file| machine.install(file))
}

/// Puts a folder of `machine` at the head of the list in `variable`, or makes it the variable's value.
fn pointing(machine: StandIn, variable: &str, folder: &str) -> StandIn {
    let is_list = matches!(variable, "PATH" | "LD_LIBRARY_PATH");
    let before = machine.environment().get(std::ffi::OsStr::new(variable)).cloned().or(env::var_os(variable));
    let rest: Vec<PathBuf> = before.iter().filter(|_| is_list).flat_map(env::split_paths).collect();
    let value = env::join_paths([machine.folder().join(folder)].into_iter().chain(rest)).unwrap();
    machine.with_variable(variable, value)
}

fn assert_works_with(machine: StandIn, nvrtc: u32) {
    machine.run(|_| {
        let cuda = open(0);
        let x = cuda.upload(&[3.0]).unwrap();
        assert_eq!((cuda.nvrtc_version(), cuda.dot(&x, &x).unwrap()), ((nvrtc, 99), 9.0));
    });
}

#[test]
fn a_stub_that_hides_the_driver_is_named_with_its_folder() {
    pointing(StandIn::new().install("stubs/libcuda.so"), "LD_LIBRARY_PATH", "stubs").run(|_| {
        let stubs = env::split_paths(&env::var_os("LD_LIBRARY_PATH").unwrap()).next().unwrap();
        let error = kron_cuda::Cuda::new(0).unwrap_err();
        let advice = format!("toolkit's stub. Take {} off LD_LIBRARY_PATH", stubs.display());
        assert!(
            matches!(error, kron_cuda::Error::NoDriver) && error.to_string().contains(&advice),
            "{error}"
        );
    });
}

#[test]
fn a_driver_with_only_its_versioned_name_is_taken() {
    assert_works_with(StandIn::new().without("libcuda").install("libcuda.so.1"), 12);
}

#[test]
fn a_driver_with_no_version_in_its_name_is_taken() {
    assert_works_with(StandIn::new().without("libcuda").install("libcuda.so"), 12);
}

fn both() -> StandIn {
    with_nvrtc_at(&["libnvrtc.so.12", "libnvrtc.so.13"])
}

#[test]
fn the_newest_nvrtc_is_taken() {
    assert_works_with(both().with("DRIVER", 13), 13);
}

#[test]
fn an_older_driver_gets_the_older_nvrtc() {
    assert_works_with(both(), 12);
}

#[test]
fn an_older_device_gets_the_older_nvrtc() {
    assert_works_with(both().with("DRIVER", 13).with("ARCHITECTURE", 70), 12);
}

#[test]
fn an_nvrtc_that_cannot_compile_is_passed_over() {
    let machine = with_nvrtc_at(&["libnvrtc.so.12", "broken/lib64/libnvrtc.so.13"]).with("DRIVER", 13);
    assert_works_with(pointing(machine, "CUDA_PATH", "broken"), 12);
}

#[test]
fn the_user_may_choose_the_older_one() {
    assert_works_with(pointing(both().with("DRIVER", 13), "KRON_CUDA_NVRTC", "libnvrtc.so.12"), 12);
}

#[test]
fn a_toolkit_is_found_by_its_variable() {
    assert_works_with(pointing(with_nvrtc_at(&["cuda/lib64/libnvrtc.so.12"]), "CUDA_PATH", "cuda"), 12);
}

#[test]
fn the_wheel_of_cuda_12_is_found_in_the_active_environment() {
    let machine = with_nvrtc_at(&["venv/lib/python3.12/site-packages/nvidia/cuda_nvrtc/lib/libnvrtc.so.12"]);
    assert_works_with(pointing(machine, "VIRTUAL_ENV", "venv"), 12);
}

#[test]
fn the_wheel_of_cuda_13_is_found_beside_a_python_on_the_path() {
    let machine = with_nvrtc_at(&["prefix/lib/python3.9/dist-packages/nvidia/cu13/lib/libnvrtc.so.13"]);
    std::fs::create_dir(machine.folder().join("prefix/bin")).unwrap();
    std::fs::write(machine.folder().join("prefix/bin/python3"), "").unwrap();
    assert_works_with(pointing(machine.with("DRIVER", 13), "PATH", "prefix/bin"), 13);
}
