//! What is written reads back the same, and stays text.

use std::fs;
use std::path::Path;

use fmtgp::{Dataset, Grid, Layout};
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

use crate::scratch::{LOAD, assert_refused, content, folder};

#[track_caller]
fn assert_round_trip(data: &Dataset) {
    for layout in [Layout::Wide, Layout::Long, Layout::Npz] {
        let folder = tempfile::tempdir().unwrap();
        data.write(&folder, layout).unwrap();
        let back = Dataset::read(&folder).unwrap_or_else(|error| panic!("{layout:?}: {error}"));
        assert_eq!(content(&back), content(data), "{layout:?}");
    }
}

fn file_names(folder: &Path) -> Vec<String> {
    let mut names: Vec<_> = fs::read_dir(folder)
        .unwrap()
        .map(|entry| entry.unwrap().file_name().into_string().unwrap())
        .collect();
    names.sort();
    names
}

fn with_tasks(ids: &[&str], tasks: &[&str]) -> Dataset {
    let (grid, values) = (Grid::line([0.0]).unwrap(), vec![-1.5; ids.len()]);
    let builder = Dataset::builder().ids(ids.iter().copied()).input("load", &grid, values.clone());
    tasks.iter().fold(builder, |builder, &task| builder.output(task, &grid, values.clone())).build().unwrap()
}

#[test]
fn the_three_layouts_give_the_same_data_set() {
    let grids = [
        Grid::line([-1e-9, 0.1 + 0.2, 1.234]),
        Grid::line([0.0, 1.234, 1e22]),
        Grid::named(["1", "top, left", "NaN"]),
        Grid::points(2, [0.0, 1.0, -0.5, 2.0, 0.0, 2.0]),
    ];
    let grids = grids.map(Result::unwrap);
    let values = [f64::MAX, 5e-324, -0.0, 1.0 / 3.0, 1.234, -1e-300];
    for grid in &grids {
        let inputs = grids.iter().zip(["a", "b", "c", "d"]);
        let builder =
            inputs.fold(Dataset::builder(), |builder, (grid, name)| builder.input(name, grid, values));
        let builder = builder.scalar("speed", [1.0, 2.0]).output(
            "y",
            grid,
            [1.0, f64::NAN, 2.0, f64::NAN, f64::NAN, f64::NAN],
        );
        assert_round_trip(&builder.output("z", grid, values).build().unwrap());
    }
    assert_round_trip(&Dataset::builder().scalar("time", [1.0, 2.0]).build().unwrap());
}

#[test]
fn ids_never_run_as_formulas_and_ordinary_ones_are_unchanged() {
    let data =
        with_tasks(&["r1", "-5", "-1.5e3", "007", "it's", "=1+1", "+A1", "-A1", "@x", "\t=1", "a;=1"], &[]);
    let folder = tempfile::tempdir().unwrap();
    data.write(&folder, Layout::Wide).unwrap();
    let text = fs::read_to_string(folder.path().join(LOAD)).unwrap();
    let cells: Vec<_> = text.lines().skip(1).map(|line| line.strip_suffix(",-1.5").unwrap()).collect();
    assert_eq!(
        cells,
        ["r1", "-5", "-1.5e3", "007", "it's", "'=1+1", "'+A1", "'-A1", "'@x", "\"'\t=1\"", "\"a;=1\""]
    );
    assert_round_trip(&data);
    assert_round_trip(&with_tasks(&["#1", "#2"], &["y"]));
}

#[test]
fn a_task_stays_in_its_folder_under_a_name_of_its_own() {
    let data =
        with_tasks(&["a"], &["../up", "..%2Fup", "/root", "CON", "Stress", "stress", "strain (%)", "σ_xx"]);
    let folder = tempfile::tempdir().unwrap();
    data.write(folder.path().join("data"), Layout::Wide).unwrap();
    assert_eq!(file_names(folder.path()), ["data"]);
    let stems = [
        "%2E.%252Fup",
        "%2E.%2Fup",
        "%2Froot",
        "%43ON",
        "%73%74%72%65%73%73",
        "Stress",
        "strain (%)",
        "σ_xx",
    ];
    assert_eq!(file_names(&folder.path().join("data/outputs")), stems.map(|stem| format!("{stem}.csv")));
    assert_round_trip(&data);
    assert_refused(
        with_tasks(&["a"], &[&"x".repeat(300)]).write(folder.path().join("long"), Layout::Wide),
        &["too long"],
    );
}

#[test]
fn a_failure_leaves_the_old_files_and_no_file_is_deleted() {
    let folder = folder(&[(LOAD, "old"), ("outputs", "in the way"), ("notes.md", "mine")]);
    assert_refused(with_tasks(&["a"], &["y"]).write(&folder, Layout::Wide), &["outputs"]);
    assert_eq!(fs::read_to_string(folder.path().join(LOAD)).unwrap(), "old");
    assert_eq!(file_names(&folder.path().join("inputs")), ["load.csv"]);
    with_tasks(&["a"], &[]).write(&folder, Layout::Wide).unwrap();
    assert_eq!(file_names(folder.path()), ["inputs", "notes.md", "outputs"]);
    assert_refused(with_tasks(&["a"], &[]).write(&folder, Layout::Long), &["load.csv", "would be read"]);
}

fn names() -> impl Strategy<Value = Vec<String>> {
    let pieces = "id~ID~grid~time~run~index~NA~a~A~é~1~.5~-~=~'~\"~,~;~\t~ ~\n~\r~#~|~%~%41~/~.~Unnamed: 0~[~\u{feff}~sep=;";
    let name = prop::collection::vec(prop::sample::select(pieces.split('~').collect::<Vec<_>>()), 1..4);
    let name = name.prop_map(|pieces| pieces.concat()).prop_filter("blank", |name| !name.trim().is_empty());
    prop::collection::btree_set(name, 1..4).prop_map(Vec::from_iter)
}

proptest! {
    #![proptest_config(Config { cases: 200, rng_seed: RngSeed::Fixed(8), failure_persistence: None, ..Config::default() })]

    #[test]
    fn any_ids_and_names_read_back(ids in names(), labels in names(), tasks in names(), scalars in names()) {
        let grid = Grid::named(labels).unwrap();
        let mut builder = Dataset::builder().ids(&ids);
        for name in scalars {
            builder = builder.scalar(name, vec![1.234; ids.len()]);
        }
        for task in tasks {
            builder = builder.output(task, &grid, vec![2.0; ids.len() * grid.size()]);
        }
        assert_round_trip(&builder.build().unwrap());
    }
}
