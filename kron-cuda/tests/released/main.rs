//! Runs the programs written against each release. They never change: mend the library instead.

#![cfg(target_os = "linux")]
// No lint may ask for a change to the programs.
#![allow(clippy::all, deprecated, unreachable_pub, unused)]

mod second;
#[path = "../stand_in/mod.rs"]
mod stand_in;

use std::process::Command;

use stand_in::StandIn;

include!("first.rs");

#[test]
#[ignore = "`the_first_release` runs it on each machine"]
fn program() {
    main();
}

#[test]
fn the_first_release() {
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
        let mut program = Command::new(std::env::current_exe().unwrap());
        program.args(["program", "--exact", "--ignored", "--nocapture"]).envs(machine.environment());
        let output = program.output().unwrap();
        let [out, err] = [&output.stdout, &output.stderr].map(|bytes| String::from_utf8_lossy(bytes));
        assert!(output.status.success() && out.contains(words), "{}\n{out}\n{err}", output.status);
    }
}

#[test]
fn the_second_release() {
    stand_in::on_device(|ordinal| second::run(ordinal).unwrap());
}
