//! Data sets from arrays.

use fmtgp::{Dataset, Error, Grid};

use crate::scratch::{assert_notice, assert_refused, outputs};

const NAN: f64 = f64::NAN;

fn line(values: &[f64]) -> Grid {
    Grid::line(values).unwrap()
}

#[test]
fn impossible_grids_are_refused() {
    assert_refused(Grid::line([0.0, 1.0, 1.0]), &["1 twice"]);
    assert_refused(Grid::line([0.0, 2.0, 1.0]), &["ascend"]);
    assert_refused(Grid::line([0.0, NAN]), &["point 2", "finite"]);
    assert_refused(Grid::line([-1e308, 1e308]), &["overflows"]);
    assert_refused(Grid::even(0.0, 1.0, 0), &["0 coordinates"]);
    assert_refused(Grid::points(2, [0.0, 1.0, -0.0, 1.0]), &["twice"]);
    assert_refused(Grid::points(2, [0.0, 1.0, 2.0]), &["3 coordinates"]);
    assert_refused(Grid::named(["a", "a"]), &["`a`"]);
    assert_refused(Grid::named(["a", " "]), &["empty"]);
    assert!(matches!(Grid::even(0.0, 1.0, usize::MAX), Err(Error::Limit { .. })));
}

#[test]
fn inconsistent_arrays_are_refused() {
    let grid = line(&[0.0, 1.0]);
    let two = || Dataset::builder().scalar("speed", [1.0, 2.0]);
    assert_refused(Dataset::builder().build(), &["one input"]);
    assert_refused(Dataset::builder().scalar("speed", []).build(), &["one run"]);
    assert_refused(two().ids(["a", "a"]).build(), &["two runs", "`a`"]);
    assert_refused(two().ids(["a"]).build(), &["`speed` has 2 values"]);
    assert_refused(two().input("speed", &grid, [0.0; 4]).build(), &["two inputs"]);
    assert_refused(two().output("", &grid, [0.0; 4]).build(), &["empty name"]);
    assert_refused(two().output("y", &grid, [0.0; 3]).build(), &["`y` has 3 values"]);
    assert_refused(
        two().output("y", &grid, [0.0, 0.0, 0.0, f64::INFINITY]).build(),
        &["`y`", "run `2` at 1"],
    );
    let named = Grid::named(["a", "b"]).unwrap();
    assert_refused(
        two().output("y", &grid, [0.0; 4]).output("z", &named, [0.0; 4]).build(),
        &["share a grid"],
    );
}

#[test]
fn only_short_gaps_inside_a_curve_are_bridged() {
    let grid = line(&[0.0, 1.0, 4.0, 5.0]);
    let build = |grid, values: [f64; 4]| Dataset::builder().ids(["a"]).input("load", grid, values).build();
    let data = build(&grid, [0.0, NAN, 8.0, 1.0]).unwrap();
    assert_eq!(data.inputs()[0].values(), [0.0, 2.0, 8.0, 1.0]);
    assert_notice(&data, "`load`");
    assert_refused(build(&grid, [0.0, NAN, NAN, 1.0]), &["`load`", "run `a`", "gap of 2"]);
    assert_refused(build(&grid, [0.0, 1.0, 2.0, NAN]), &["`load`", "run `a` at 5", "end"]);
    let field = Grid::named(["a", "b", "c", "d"]).unwrap();
    assert_refused(build(&field, [0.0, NAN, 8.0, 1.0]), &["`load`", "run `a` at b"]);
    assert_refused(Dataset::builder().scalar("speed", [1.0, NAN]).build(), &["`speed`", "run `2`"]);
}

#[test]
fn tasks_are_brought_to_one_grid() {
    let builder =
        Dataset::builder().scalar("speed", [1.0]).output("a", &line(&[0.0, 2.0, 4.0]), [0.0, 4.0, 0.0]);
    let data = builder.output("b", &line(&[1.0, 2.0]), [7.0, 8.0]).build().unwrap();
    assert_eq!(data.outputs().unwrap().grid().coordinates(), [0.0, 1.0, 2.0, 4.0]);
    assert_eq!(outputs(&data), "[0.0, NaN, 4.0, 0.0, NaN, 7.0, 8.0, NaN]");
    assert_notice(&data, "different grids");
}

#[test]
fn runs_and_tasks_are_selected() {
    let grid = line(&[0.0]);
    let builder = Dataset::builder().scalar("speed", [1.0, 2.0, 3.0]).output("a", &grid, [4.0, 5.0, NAN]);
    let data = builder.output("b", &grid, [7.0, 8.0, NAN]).build().unwrap();
    let some = data.select_runs(&[2, 0]).unwrap();
    assert_eq!(
        (some.ids(), some.inputs()[0].values()),
        (&["3".to_owned(), "1".to_owned()][..], &[3.0, 1.0][..])
    );
    assert_eq!(outputs(&some), "[NaN, 4.0, NaN, 7.0]");
    assert_eq!(outputs(&data.select_tasks(&[1]).unwrap()), "[7.0, 8.0, NaN]");
    assert!(data.select_tasks(&[]).unwrap().outputs().is_none());
    assert_refused(data.select_runs(&[]), &["no run"]);
    assert_refused(data.select_runs(&[3]), &["position 3"]);
    assert_refused(data.select_runs(&[1, 1]), &["`2`"]);
    assert_refused(data.select_tasks(&[2]), &["position 2"]);
}
