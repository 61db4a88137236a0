//! The user's own spelling of grid points, from the data through the model file to predictions.

use crate::workspace::{POINTS, Workspace};

/// With every curve's header replaced by `cell` of each point's number.
fn respell(workspace: &Workspace, set: &str, cell: impl Fn(usize) -> String) -> String {
    let header = format!("id,{}", (0..POINTS).map(cell).collect::<Vec<_>>().join(","));
    for file in
        ["inputs/load.csv", "outputs/strain.csv", "outputs/stress.csv"].map(|file| format!("{set}/{file}"))
    {
        workspace.write(&file, format!("{header}\n{}", workspace.read(&file).split_once('\n').unwrap().1));
    }
    header
}

fn header(workspace: &Workspace, options: &str) -> String {
    workspace.text(&format!("predict model test -o out {options}"));
    workspace.read("out/mean/stress.csv").lines().next().unwrap().to_owned()
}

#[test]
fn time_stamps_predict_as_numbers_do_and_keep_their_spelling() {
    let workspace = Workspace::fitted();
    header(&workspace, "");
    let plain = workspace.curves("out/mean/stress.csv");
    let stamps = respell(&workspace, "train", |point| format!("2025-03-01T1{point}:00"));
    // The new runs are of another day.
    respell(&workspace, "test", |point| format!("2025-06-13T1{point}:00"));
    workspace.text("fit train -o model");
    assert_eq!(header(&workspace, "--report page.html"), stamps);
    let spelt = workspace.curves("out/mean/stress.csv");
    assert!(plain.iter().zip(&spelt).all(|(a, b)| (a - b).abs() < 1e-3), "{plain:?} {spelt:?}");
    assert!(workspace.read("page.html").contains("2025-03-01T12:00"));

    let three = "id,2025-03-01T10:00,2025-03-01T10:30,2025-03-01T11:00";
    workspace.write("grid.txt", three.replace(',', "\n"));
    workspace.write("grid.csv", format!("{three}\na,1,2,3\n"));
    for grid in [&three[3..], "2025-03-01T10:00:2025-03-01T11:00:3", "0:3600:3", "grid.txt", "grid.csv"] {
        assert_eq!(header(&workspace, &format!("--grid {grid}")), three, "{grid}");
    }
    assert_eq!(header(&workspace, "--grid 1.5"), "id,2025-03-01T10:00:01.5");
}

#[test]
fn a_prefix_is_kept_on_other_grids_and_a_model_of_names_keeps_names() {
    let workspace = Workspace::new();
    let names = respell(&workspace, "train", |point| format!("t{point}"));
    respell(&workspace, "test", |point| format!("t{point}"));
    workspace.text("fit train -o model");
    assert_eq!(header(&workspace, "--grid t1,t1.5"), "id,t1,t1.5");
    assert_eq!(header(&workspace, "--grid 0:1:3"), "id,t0,t0.5,t1");

    workspace.text("fit train -o model --named-points");
    assert_eq!(header(&workspace, ""), names);
    assert!(!workspace.run("score model test").1.contains("along a line"));
    workspace.refuses("predict model test -o out --grid t1.5", 1, "t1.5");
    // The library reads the header as a line, and the model finds its names in it.
    let model = fmtgp::Model::load(workspace.path("model")).unwrap();
    let prediction = model.predict(&fmtgp::Dataset::read(workspace.path("test")).unwrap()).unwrap();
    assert_eq!(prediction.mean()[5 * POINTS..], workspace.curves("out/mean/stress.csv"));
}
