//! A temporary folder with small data sets, in which the binary runs.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Output};

use fmtgp::{Dataset, Grid, Layout};
use serde_json::Value;
use tempfile::TempDir;

pub(crate) const POINTS: usize = 9;

/// A value in [0, 1) with no pattern that a smooth model could learn.
pub(crate) fn scatter(index: usize) -> f64 {
    ((index as f64 * 12.9898).sin() * 43758.5453).rem_euclid(1.0)
}

/// Runs whose two `tasks` are smooth in the curve `load` and the scalar `speed`, on a grid from −1 to 1.
pub(crate) fn runs(numbers: std::ops::Range<usize>, tasks: [&str; 2]) -> Dataset {
    let grid = Grid::even(-1.0, 1.0, POINTS).unwrap();
    let curves = |value: &dyn Fn(f64, f64, f64) -> f64| -> Vec<f64> {
        let points =
            |run| grid.coordinates().iter().map(move |&u| value(scatter(2 * run), scatter(2 * run + 1), u));
        numbers.clone().flat_map(points).collect()
    };
    Dataset::builder()
        .ids(numbers.clone().map(|run| format!("r{run}")))
        .input("load", &grid, curves(&|height, _, u| height * (2.0 + u)))
        .scalar("speed", numbers.clone().map(|run| scatter(2 * run + 1)).collect::<Vec<_>>())
        .output(tasks[0], &grid, curves(&|height, speed, u| (2.0 * height + u).sin() + speed * u))
        .output(tasks[1], &grid, curves(&|height, speed, u| (height * u).exp() * (1.0 + speed)))
        .build()
        .unwrap()
}

pub(crate) struct Workspace(TempDir);

impl Workspace {
    /// With the data sets `train`, of 24 runs, and `test`, of 5.
    pub(crate) fn new() -> Self {
        let workspace = Self(tempfile::tempdir().unwrap());
        workspace.add("train", &runs(0..24, ["strain", "stress"]));
        workspace.add("test", &runs(24..29, ["strain", "stress"]));
        workspace
    }

    /// Also with `model`, fitted to `train`.
    pub(crate) fn fitted() -> Self {
        let workspace = Self::new();
        workspace.text("fit train -o model");
        workspace
    }

    pub(crate) fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub(crate) fn add(&self, name: &str, data: &Dataset) {
        data.write(self.path(name), Layout::Wide).unwrap();
    }

    pub(crate) fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), content).unwrap();
    }

    pub(crate) fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    /// The values of a curve file, row after row.
    pub(crate) fn curves(&self, name: &str) -> Vec<f64> {
        let text = self.read(name);
        text.lines()
            .skip(1)
            .flat_map(|row| row.split(',').skip(1))
            .map(|cell| cell.parse().unwrap())
            .collect()
    }

    /// Every file under a folder, hidden ones too, by its path from there.
    pub(crate) fn files(&self, folder: &str) -> BTreeMap<String, Vec<u8>> {
        fn visit(folder: &Path, prefix: &str, files: &mut BTreeMap<String, Vec<u8>>) {
            for entry in fs::read_dir(folder).unwrap().map(Result::unwrap) {
                let name = format!("{prefix}{}", entry.file_name().to_string_lossy());
                if entry.path().is_dir() {
                    visit(&entry.path(), &format!("{name}/"), files);
                } else {
                    files.insert(name, fs::read(entry.path()).unwrap());
                }
            }
        }
        let mut files = BTreeMap::new();
        visit(&self.path(folder), "", &mut files);
        files
    }

    /// The binary with the arguments of `line`, which spaces part.
    pub(crate) fn command(&self, line: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_fmtgp"));
        command.args(line.split_whitespace()).current_dir(self.0.path()).env_remove("CLICOLOR_FORCE");
        command
    }

    /// Standard output and standard error of a command that must succeed.
    pub(crate) fn run(&self, line: &str) -> (String, String) {
        let Output { status, stdout, stderr } = self.command(line).output().unwrap();
        let [stdout, stderr] = [stdout, stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        assert!(status.success(), "`{line}` ended with {status}: {stderr}");
        (stdout, stderr)
    }

    pub(crate) fn text(&self, line: &str) -> String {
        self.run(line).0
    }

    /// All of standard output under `--json`, which must be one document.
    pub(crate) fn json(&self, line: &str) -> Value {
        serde_json::from_str(&self.text(&format!("{line} --json"))).unwrap()
    }

    /// Asserts that a command fails with `status`, names its `cause`, prints no result and changes no file.
    pub(crate) fn refuses(&self, line: &str, status: i32, cause: &str) {
        let before = self.files("");
        let output = self.command(line).output().unwrap();
        let message = String::from_utf8(output.stderr).unwrap();
        assert_eq!(output.status.code(), Some(status), "`{line}`: {message}");
        assert!(message.contains("error: ") && message.contains(cause), "`{line}`: {message}");
        assert!(output.stdout.is_empty() && self.files("") == before, "`{line}` left a result");
    }
}
