//! The kernels through NVIDIA's own compiler and assembler, which need no device.

use std::collections::BTreeMap;
use std::process::Command;

use kron_core::{Element, bf16, f16};

use super::{SOURCE, THREADS, options, signatures};
use crate::driver::{Nvrtc, Target};

/// What every device gives a block, of static shared memory and of registers.
const SHARED_BYTES: usize = 48 * 1024;
const REGISTERS: usize = 64 * 1024;

/// Each kernel's name, and the types of its parameters.
fn entries(ptx: &str) -> BTreeMap<&str, Vec<&str>> {
    let signatures = ptx.split(".entry ").skip(1).map(|entry| {
        let (name, rest) = entry.split_once('(').unwrap();
        let parameters = rest.split_once(')').unwrap().0.split(',');
        (name, parameters.map(|parameter| parameter.split_whitespace().nth(1).unwrap()).collect())
    });
    signatures.collect()
}

/// The number before `unit` in ptxas's `report`.
fn figure(report: &str, unit: &str) -> Option<usize> {
    report.split_once(unit)?.0.split_whitespace().last()?.parse().ok()
}

/// What `ptxas -v` says of `ptx`.
fn assemble(ptx: &str, architecture: u32) -> String {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("kron.ptx"), ptx).unwrap();
    let mut ptxas = Command::new("ptxas");
    ptxas.current_dir(&folder).args(["-v", &format!("-arch=sm_{architecture}"), "kron.ptx"]);
    let output = ptxas.output().expect("ptxas must be on the PATH");
    let report = String::from_utf8(output.stderr).unwrap();
    assert!(output.status.success(), "{report}");
    report
}

/// The NVRTC of the major version that `.ci/cuda` has installed.
fn installed() -> Nvrtc {
    let major = std::env::var("KRON_CUDA_MAJOR").map_or(12, |major| major.parse().unwrap());
    let nvrtc = Nvrtc::find(90, major).unwrap();
    assert_eq!(nvrtc.version.0, major);
    nvrtc
}

fn check<E: Element>() {
    let mut nvrtc = installed();
    // CUDA 13 has dropped sm_70. With it, the oldest and the newest devices are tried.
    let architectures: &[u32] = if nvrtc.version.0 == 12 { &[70, 80, 90] } else { &[75, 120] };
    for &architecture in architectures {
        nvrtc.target = Target::Ptx(architecture);
        let image = nvrtc.compile(SOURCE, &options::<E>());
        let image = image.unwrap_or_else(|error| panic!("{error}"));
        let ptx = str::from_utf8(image.bytes()).unwrap().strip_suffix('\0').unwrap();
        let passed = signatures::<E>().map(|(name, count)| (name, vec![".u64"; count])).collect();
        assert_eq!(entries(ptx), passed, "the PTX parameters differ from what the host passes");

        let report = assemble(ptx, architecture);
        for (name, _) in signatures::<E>() {
            let label = format!("{:?} sm_{architecture} {name}", E::PRECISION);
            let start = format!("'{name}'");
            let own =
                report.split("Compiling entry function ").find(|part| part.starts_with(&start)).unwrap();
            for unit in ["bytes spill stores", "bytes spill loads", "bytes stack frame"] {
                assert_eq!(figure(own, unit), Some(0), "{label}: {unit}");
            }
            let registers = figure(own, "registers").unwrap();
            let shared = figure(own, "bytes smem").unwrap_or(0);
            println!("{label}: {registers} registers, {shared} bytes of shared memory");
            assert!(shared <= SHARED_BYTES && registers * THREADS <= REGISTERS, "{label} is too large");
        }
    }
}

#[test]
#[ignore = "needs NVRTC and ptxas: run .ci/cuda"]
fn kernels_fit_every_architecture_and_take_what_the_host_passes() {
    check::<f64>();
    check::<f32>();
    check::<f16>();
    check::<bf16>();
}

#[test]
#[ignore = "needs NVRTC: run .ci/cuda"]
fn nvrtc_gives_machine_code_or_its_log() {
    let nvrtc = installed();
    let image = nvrtc.compile(SOURCE, &options::<f16>()).unwrap();
    assert!(image.bytes().starts_with(b"\x7fELF"));
    // The trial by which `find` chooses among several.
    nvrtc.compile(c"", &[]).unwrap();
    let error = nvrtc.compile(c"int x = undeclared;", &[]).err().unwrap();
    assert!(error.to_string().contains("undeclared"), "{error}");
}
