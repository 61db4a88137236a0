//! The lines that `kron-bench --json` prints, which scripts read.

use std::process::{Command, Output};

use serde_json::Value;

fn run(arguments: &str) -> Output {
    let mut command = Command::new(env!("CARGO_BIN_EXE_kron-bench"));
    command.args(["--json", "--seconds", "0"]).args(arguments.split(' ')).output().unwrap()
}

/// `op by peer` for each line after the peak, with its note if it was not run.
fn results(arguments: &str) -> Vec<String> {
    let output = run(arguments);
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    let text = String::from_utf8(output.stdout).unwrap();
    let lines: Vec<Value> = text.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    assert!(lines[0]["op"] == "peak" && lines[0]["gflops"].is_f64());
    let describe = |line: &Value| {
        assert!(
            line["shape"].as_str() == arguments.rsplit(' ').next()
                && line["threads"].is_u64()
                && line["dtype"].is_string()
        );
        let [op, peer, note] = ["op", "peer", "note"].map(|key| line[key].as_str().unwrap_or_default());
        if line["seconds"].is_f64() { format!("{op} by {peer}") } else { format!("{peer} {note}") }
    };
    lines[1..].iter().map(describe).collect()
}

#[test]
fn both_operations_are_timed_for_both_peers() {
    let all = ["solve by kron-core", "solve by faer", "matvec by kron-core", "matvec by faer"];
    assert_eq!(results("2x9x5"), all);
    assert_eq!(results("--threads 2 --dtype f32 2x9x5"), all);
    assert_eq!(results("--dtype bf16 --isa portable 2x9x5"), [all[0], all[2]]);
}

#[test]
fn a_dense_factor_past_the_memory_is_listed_as_not_run() {
    assert_eq!(results("--dense 2x9x5"), ["solve by kron-core", "solve by dense"]);
    assert_eq!(results("--dense --memory 0 2x9x5"), ["solve by kron-core", "dense needs 0.0 GB"]);
}

#[test]
fn each_structure_is_checked_and_timed() {
    let by = |peer: &'static str| move |op: &str| format!("{op} by {peer}");
    assert_eq!(results("--factor 70"), ["kron-core", "faer"].map(|peer| by(peer)("cholesky and inverse")));
    let steps = ["staircase likelihood and gradient", "complete likelihood and gradient"];
    assert_eq!(results("--staircase 2x9x5"), steps.map(by("kron-core")));
    let solves =
        ["state-space solve", "state-space factorisation and solve", "state-space solve, points last"];
    assert_eq!(results("--state-space 3x40000"), solves.map(by("kron-core")));
    for wrong in
        ["--factor 2x9", "--staircase 2x9", "--state-space 9", "--factor --staircase", "--factor --dense"]
    {
        assert!(!run(wrong).status.success(), "{wrong}");
    }
}

#[cfg(feature = "model")]
#[test]
fn the_likelihood_is_timed_on_both_paths() {
    let expected = ["noisy", "nugget"].map(|model| format!("likelihood and gradient, {model} by fmtgp"));
    assert_eq!(results("--likelihood 2x9x5"), expected);
    assert_eq!(results("--likelihood 2x3x2001"), expected);
    let refused = run("--likelihood 2x9");
    assert!(
        !refused.status.success()
            && String::from_utf8_lossy(&refused.stderr).contains("tasks, runs and points")
    );
}

#[cfg(feature = "model")]
#[test]
fn the_mean_alone_is_timed_beside_a_prediction() {
    let ops = ["mean, plain", "predict, plain", "mean, default", "predict, default"];
    assert_eq!(results("--mean 7x2"), ops.map(|op| format!("{op} by fmtgp")));
    assert!(!run("--mean 7").status.success());
}
