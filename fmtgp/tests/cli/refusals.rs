//! Bad input: a message that names the cause, a status that is not 0, and every file as it was.

use std::fs;

use crate::workspace::Workspace;

#[test]
fn misuse_has_status_2() {
    let workspace = Workspace::new();
    for (line, cause) in [
        ("fit train", "--output"),
        ("perdict model test -o out", "predict"),
        ("fit train -o model --preset best", "paper"),
        ("fit train -o model --threads many", "--threads"),
        ("fit train -o model --backend gpu", "cuda:N"),
        ("example waves out", "rayleigh"),
    ] {
        workspace.refuses(line, 2, cause);
    }
}

#[test]
fn bad_data_and_settings_leave_the_old_model() {
    let workspace = Workspace::fitted();
    workspace.write("fit.toml", "[inputs]\nnuget = 0.1");
    workspace.refuses("fit train -o model --config fit.toml --json", 1, "inputs.nugget");
    workspace.refuses("fit nowhere -o model", 1, "nowhere");
    workspace.refuses("predict model test -o out --grid 0:0.1:1", 1, "START:END:COUNT");
    workspace.refuses("predict model test -o out --samples 99999999999999", 1, "memory");
    workspace.refuses("study encodings train test --sizes 5", 1, "--sizes");
    workspace.refuses("example rayleigh out --runs 0", 1, "at least one");
    workspace.write("train/scalars.csv", workspace.read("train/scalars.csv").replace("r3,", "r3,fast"));
    workspace.refuses("fit train -o model", 1, "scalars.csv, row 5, column 2");
    fs::remove_file(workspace.path("test/scalars.csv")).unwrap();
    for line in
        ["predict model test -o out", "score model test --report page.html", "update model test -o model"]
    {
        workspace.refuses(line, 1, "speed");
    }
}

#[test]
fn a_file_that_is_no_whole_model_is_named() {
    let workspace = Workspace::fitted();
    let bytes = fs::read(workspace.path("model")).unwrap();
    workspace.write("short", &bytes[..bytes.len() - 100]);
    workspace.refuses("inspect short", 1, "short: the model file is damaged: it is cut short");
    workspace.refuses("score train/scalars.csv", 1, "not a model file");
    workspace.refuses("predict test model -o out", 1, "test: this is a folder");
}

/// The data does not exist, so an error about the output shows which was looked at first.
#[test]
fn an_unusable_output_is_refused_before_the_work() {
    let workspace = Workspace::fitted();
    workspace.write("fit.toml", "");
    for (line, cause) in [
        ("fit nowhere -o train", "names a folder"),
        ("fit nowhere -o new/", "names a folder"),
        ("fit nowhere -o model/inner", "cannot write here"),
        ("fit nowhere -o fit.toml --config fit.toml", "reads this file"),
        ("predict model nowhere -o model", "cannot write here"),
        ("predict model nowhere -o out --report train", "names a folder"),
        ("score model nowhere --report ./model", "reads this file"),
        ("update model nowhere -o train", "names a folder"),
        ("study sizes nowhere nowhere --report model/page.html", "cannot write here"),
        ("demo -o model", "cannot write here"),
    ] {
        workspace.refuses(line, 1, cause);
    }
}

/// No machine has this device, whether or not the build has CUDA.
#[test]
fn a_missing_device_is_an_error_and_no_fall_back() {
    let cause = if cfg!(feature = "cuda") { "--backend cuda: " } else { "--features cuda" };
    Workspace::new().refuses("fit train -o model --backend cuda:9999", 1, cause);
}
