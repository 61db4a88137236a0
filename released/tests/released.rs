//! Runs the programs of the first release. They change only in formatting: mend the library instead.

#[cfg(target_os = "linux")]
#[path = "../../kron-cuda/tests/stand_in/mod.rs"]
mod stand_in;

use std::process::Command;

#[track_caller]
fn assert_prints(program: &mut Command, words: &str) {
    let output = program.output().unwrap();
    let [out, err] = [&output.stdout, &output.stderr].map(|bytes| String::from_utf8_lossy(bytes));
    assert!(output.status.success() && out.contains(words), "{}\n{out}\n{err}", output.status);
}

#[test]
fn the_program_of_kron_core_and_fmtgp() {
    let folder = tempfile::tempdir().unwrap();
    assert_prints(Command::new(env!("CARGO_BIN_EXE_released-cpu")).arg(folder.path()), "comparisons hold");
}

#[cfg(target_os = "linux")]
#[test]
fn the_program_of_kron_cuda() {
    use stand_in::StandIn;
    let machines = [
        (StandIn::new(), "comparisons hold"),
        (StandIn::new().without("libcuda"), "no driver"),
        (StandIn::new().without("libnvrtc"), "no NVRTC"),
        (StandIn::new().with("DEVICES", 0), "no device"),
        (StandIn::new().with("DRIVER", 11), "the NVIDIA driver 11.4 is outdated"),
        (StandIn::new().with("NVRTC", 13), "NVRTC 13 under driver 12"),
        (
            StandIn::new().with("DRIVER", 13).with("NVRTC", 13).with("ARCHITECTURE", 70),
            "sm_70 under NVRTC 13",
        ),
        (StandIn::new().with("FAIL", "busy"), "could not open the device"),
        (StandIn::new().with("FAIL", "compile"), "did not compile"),
        (StandIn::new().with("FAIL", "launch"), "was not launched"),
        (StandIn::new().with("FAIL", "run"), "faulted"),
    ];
    for (machine, words) in machines {
        assert_prints(Command::new(env!("CARGO_BIN_EXE_released-cuda")).envs(machine.environment()), words);
    }
}
