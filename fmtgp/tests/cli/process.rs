//! Closed pipes, signals and limits of the process.

use std::os::unix::process::ExitStatusExt;
use std::process::{Command, Output, Stdio};

use crate::workspace::Workspace;

#[test]
fn closed_pipes_lose_no_work() {
    let workspace = Workspace::new();
    for line in ["fit train -o model", "inspect model --json", "completions bash", "--help"] {
        let closed = || std::io::pipe().unwrap().1;
        let status = workspace.command(line).stdout(closed()).stderr(closed()).status().unwrap();
        assert!(status.success(), "`{line}` ended with {status}");
    }
}

/// The binary with the arguments of `line`, after a shell has run `setup`.
fn after(workspace: &Workspace, setup: &str, line: &str) -> Command {
    let mut shell = Command::new("sh");
    shell.args(["-c", &format!("{setup} && exec \"$0\" {line}"), env!("CARGO_BIN_EXE_fmtgp")]);
    shell.current_dir(workspace.path(""));
    shell
}

#[test]
fn a_signal_during_a_write_leaves_all_files_or_none() {
    const SAMPLES: usize = 400;
    let workspace = Workspace::fitted();
    for (out, setup, name, signal) in
        [("a", ":", "INT", Some(2)), ("b", ":", "HUP", Some(1)), ("c", "trap '' HUP", "HUP", None)]
    {
        let line = format!("predict model test -o {out} --samples {SAMPLES}");
        let mut child = after(&workspace, setup, &line).stdout(Stdio::null()).spawn().unwrap();
        while !workspace.path(out).exists() && child.try_wait().unwrap().is_none() {
            std::thread::yield_now();
        }
        Command::new("sh").arg("-c").arg(format!("kill -{name} {}", child.id())).status().unwrap();
        let status = child.wait().unwrap();
        assert!(signal.is_some() && status.signal() == signal || status.success(), "{status}");
        let files = workspace.files(out);
        assert_eq!(files.len(), 2 * (2 + SAMPLES));
        assert!(files.keys().all(|name| name.ends_with(".csv")));
    }
}

#[test]
fn a_file_past_the_size_limit_is_an_error_and_leaves_nothing() {
    let workspace = Workspace::new();
    // The one training run fits, and the hundred test runs do not.
    let output = after(&workspace, "ulimit -f 40", "example rayleigh data --runs 1").output().unwrap();
    let message = String::from_utf8(output.stderr).unwrap();
    assert!(output.status.code() == Some(1) && message.contains("`ulimit -f`"), "{message}");
    assert!(!workspace.path("data").exists());
}

#[cfg(target_os = "linux")]
mod limits {
    use super::*;

    fn failure(output: Output) -> String {
        let message = String::from_utf8(output.stderr).unwrap();
        assert_eq!(output.status.code(), Some(1), "{message}");
        message
    }

    /// Runs a command with this many megabytes of address space, as on a machine with 64 cores.
    fn limited(workspace: &Workspace, megabytes: usize, line: &str) -> Output {
        after(workspace, &format!("ulimit -v {megabytes}000"), line)
            .env("RAYON_NUM_THREADS", "64")
            .output()
            .unwrap()
    }

    #[test]
    fn threads_keep_within_the_address_space() {
        let workspace = Workspace::new();
        let output = limited(&workspace, 2000, "fit train -o model");
        assert!(
            output.status.success() && String::from_utf8(output.stderr).unwrap().contains("room for only")
        );
        assert!(
            failure(limited(&workspace, 2000, "fit train -o model --threads 64"))
                .contains("64 threads needs")
        );
    }

    #[test]
    fn a_full_device_is_an_error() {
        let workspace = Workspace::fitted();
        let full = std::fs::File::options().write(true).open("/dev/full").unwrap();
        let message = failure(workspace.command("inspect model").stdout(full).output().unwrap());
        assert!(message.contains("error: standard output"), "{message}");
    }

    #[test]
    fn a_fit_beyond_the_address_space_is_refused_with_its_estimate() {
        let workspace = Workspace::new();
        let rows = |head: &str| {
            (0..20_000).fold(format!("id,{head}\n"), |rows, run| rows + &format!("r{run},{run}\n"))
        };
        workspace.write("large/scalars.csv", rows("speed"));
        workspace.write("large/outputs/stress.csv", rows("0"));
        let message = failure(limited(&workspace, 2000, "fit large -o model"));
        assert!(message.contains("GB of memory, but `ulimit -v` leaves"), "{message}");
        assert!(!workspace.path("model").exists());
    }

    #[test]
    fn the_estimate_counts_the_search_among_many_tasks() {
        let workspace = Workspace::new();
        let names = String::from_iter((0..3000).map(|task| format!(",y{task}")));
        let row = |run: usize| {
            format!("r{run}{}\n", String::from_iter((0..3000).map(|task| format!(",{}", run * task % 7))))
        };
        workspace.write("many/scalars.csv", "id,speed\nr1,1\nr2,2\nr3,3\n");
        workspace.write("many/outputs.csv", format!("id{names}\n{}", String::from_iter((1..4).map(row))));
        let message = failure(limited(&workspace, 2000, "fit many -o model --threads 1"));
        assert!(message.contains("fitting 3000 tasks"), "{message}");
    }

    /// No thread can have a stack of a petabyte.
    #[test]
    fn one_thread_works_where_no_other_can_start() {
        let workspace = Workspace::new();
        let run = |line| workspace.command(line).env("RUST_MIN_STACK", "1000000000000000").output().unwrap();
        assert!(failure(run("fit train -o model --threads 2")).contains("try `--threads 1`"));
        assert!(run("fit train -o model --threads 1").status.success());
    }
}
