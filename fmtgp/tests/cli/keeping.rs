//! A user's runs and files survive whatever a command is asked to do.

use std::process::Stdio;

use fmtgp::Layout;

use crate::workspace::{Workspace, runs};

#[test]
fn no_output_replaces_or_joins_the_data() {
    let workspace = Workspace::fitted();
    runs(24..29, ["strain", "stress"]).write(workspace.path("packed"), Layout::Npz).unwrap();
    for line in [
        "fit train -o train/outputs/stress.csv",
        "fit train -o train/scalars.csv",
        "fit train -o train/none/../Outputs.TSV",
        "update model test -o test/inputs/new.csv",
        "score model test --report test/outputs/stress.csv",
        "study sizes train test --report test/scalars.csv",
        "predict model test -o test/outputs --layout long",
        "predict model packed -o packed --layout npz",
        "predict model packed -o out --grid test --report test/scalars.csv",
    ] {
        workspace.refuses(line, 1, "belongs to the data set");
    }
    workspace.text("predict model test -o test --report test/report.html");
    #[cfg(unix)]
    {
        std::fs::rename(workspace.path("test/outputs/strain.csv"), workspace.path("kept.csv")).unwrap();
        std::os::unix::fs::symlink("../../kept.csv", workspace.path("test/outputs/strain.csv")).unwrap();
        workspace.refuses("score model test --report kept.csv", 1, "belongs to the data set");
    }
}

#[test]
fn example_replaces_only_its_own_tables() {
    let workspace = Workspace::new();
    workspace.text("example rayleigh data --runs 3");
    workspace.text("example rayleigh data --runs 4 --seed 1");
    let name =
        format!("data/test/outputs/{}", workspace.files("data/test/outputs").into_keys().next().unwrap());
    workspace.write(&name, "id,0\nmine,1\n");
    workspace.refuses("example rayleigh data --runs 5", 1, "--force");
    workspace.text("example rayleigh data --runs 5 --force");
    assert!(!workspace.read(&name).contains("mine"));
}

#[test]
fn updates_of_one_file_at_once_keep_every_batch() {
    let workspace = Workspace::new();
    workspace.text("fit train -o model --preset paper");
    let start = |batch: usize| {
        workspace.add(&batch.to_string(), &runs(30 + 2 * batch..32 + 2 * batch, ["strain", "stress"]));
        format!("update model {batch} -o model")
    };
    let lines: Vec<_> = (0..4).map(start).collect();
    let jobs: Vec<_> =
        lines.iter().map(|line| workspace.command(line).stdout(Stdio::null()).spawn().unwrap()).collect();
    let done = jobs.into_iter().filter_map(|mut job| job.wait().unwrap().success().then_some(())).count();
    assert!(done == 4 || cfg!(windows));
    assert_eq!(workspace.json("inspect model")["runs"], 24 + 2 * done);
}

#[test]
fn a_second_batch_is_appended_or_else_warned_of() {
    let workspace = Workspace::new();
    let write = |id: &str, gain: u8, rows: &str| {
        workspace.write(&format!("runs/{id}/out.csv"), format!("# gain = {gain}\nt,f,g\n{rows}"))
    };
    write("steel", 1, "0,1,9\n1,3,9\n");
    write("zinc", 2, "0,2,9\n1,4,9\n");
    let flags = "--outputs f --scalars gain -o data";
    workspace.text(&format!("import runs {flags} --append"));
    write("brass", 3, "0,5,9\n0.5,0,9\n1,6,9\n");
    assert_eq!(workspace.json(&format!("import runs/brass/out.csv {flags} --append"))["total_runs"], 3);
    write("zinc", 4, "0,7,9\n0.5,7,9\n1,8,9\n");
    assert!(workspace.run(&format!("import runs/zinc {flags} --append")).1.contains("replaced: `zinc`"));
    assert_eq!(workspace.read("data/outputs/f.csv"), "id,0,0.5,1\nsteel,1,2,3\nzinc,7,7,8\nbrass,5,0,6\n");
    assert_eq!(workspace.read("data/scalars.csv"), "id,gain\nsteel,1\nzinc,4\nbrass,3\n");
    workspace.refuses("import runs/zinc --outputs f -o data --append", 1, "the same inputs");
    workspace.refuses("import runs/zinc --outputs g --scalars gain -o data --append", 1, "`outputs/g`");
    workspace.refuses("import runs --outputs f --parameters data/scalars.csv -o data", 1, "reads this file");
    let (_, said) = workspace.run(&format!("import runs/zinc runs/brass {flags}"));
    assert!(["warning", "`steel`", "--append"].iter().all(|part| said.contains(part)), "{said}");
}

#[test]
fn appended_runs_with_no_ids_are_numbered_on() {
    let workspace = Workspace::new();
    for rows in ["1,0,1\n1,1,2\n2,0,3\n2,1,4\n", "3,0,5\n3,1,6\n"] {
        workspace.write("sweep.csv", format!("gain,t,f\n{rows}"));
        workspace.text("import sweep.csv --scalars gain --outputs f -o data --append");
    }
    assert_eq!(workspace.read("data/outputs/f.csv"), "id,0,1\n1,1,2\n2,3,4\n3,5,6\n");
}

#[test]
fn known_noise_follows_appended_runs_to_the_new_grid() {
    let workspace = Workspace::new();
    let write = |id: &str, rows: &str| {
        workspace.write(&format!("runs/{id}/out.csv"), format!("# gain = 1\nt,f\n{rows}"))
    };
    let flags = "--outputs f --scalars gain -o data --append";
    write("steel", "0,1\n1,3\n");
    write("zinc", "0,2\n1,4\n");
    workspace.text(&format!("import runs {flags}"));
    workspace.write("data/noise/f.csv", "id,0,1\nsteel,1,2\nzinc,3,4\n");
    write("brass", "0,5\n0.5,0\n1,6\n");
    write("zinc", "0,7\n0.5,7\n1,8\n");
    assert!(workspace.run(&format!("import runs/zinc runs/brass {flags}")).1.contains("gets a blank row"));
    assert_eq!(workspace.read("data/noise/f.csv"), "id,0,0.5,1\nsteel,1,1.5,2\nzinc,,,\nbrass,,,\n");
    let data = fmtgp::Dataset::read(workspace.path("data")).unwrap();
    assert_eq!(data.outputs().unwrap().noise().unwrap()[..3], [1.0, 1.5, 2.0]);
}
