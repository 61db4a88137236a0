//! Long tables, whose runs may each have their own grid.

use fmtgp::{Dataset, Result};

use crate::scratch::{assert_notice, assert_refused, outputs, read};

/// The rows of runs whose value is ten times the time.
fn table(runs: &[&[f64]]) -> String {
    let rows = runs
        .iter()
        .zip('a'..)
        .flat_map(|(times, id)| times.iter().map(move |time| format!("{id},{time},{}\n", 10.0 * time)));
    "id,time,y\n".to_owned() + &rows.collect::<String>()
}

fn as_outputs(runs: &[&[f64]]) -> Result<Dataset> {
    let scalars: String = ('a'..).take(runs.len()).map(|id| format!("{id},1\n")).collect();
    read(&[("scalars.csv", format!("id,k\n{scalars}")), ("outputs.csv", table(runs))])
}

#[test]
fn runs_on_different_grids_are_interpolated_and_not_extrapolated() {
    let data = as_outputs(&[&[0.0, 2.0, 4.0], &[0.0, 1.0, 3.0]]).unwrap();
    assert_eq!(outputs(&data), "[0.0, 10.0, 20.0, 30.0, 40.0, 0.0, 10.0, 20.0, 30.0, NaN]");
    assert_notice(&data, "interpolated");
    assert_notice(&data, "`b`");
}

#[test]
fn adaptive_steps_give_a_grid_no_larger_than_the_longest_run() {
    let times =
        |run: u32| (0..=20).map(|step| (f64::from(step) / 20.0).powf(1.0 + 0.13 * f64::from(run))).collect();
    let runs: Vec<Vec<f64>> = (0..12).map(times).collect();
    let text = table(&runs.iter().map(Vec::as_slice).collect::<Vec<_>>());
    let data = read(&[("inputs.csv", &text), ("outputs.csv", &text)]).unwrap();
    let (input, output) = (&data.inputs()[0], data.outputs().unwrap());
    for (grid, values) in [(input.grid().unwrap(), input.values()), (output.grid(), output.values())] {
        assert_eq!((grid.size(), grid.coordinates()[0], grid.coordinates()[20]), (21, 0.0, 1.0));
        assert!(
            values
                .iter()
                .zip(grid.coordinates().iter().cycle())
                .all(|(value, time)| (value - 10.0 * time).abs() < 1e-14)
        );
    }
}

#[test]
fn a_dropped_row_is_a_missing_value() {
    let whole = [0.0, 1.0, 2.0, 3.0];
    let data = as_outputs(&[&[0.0, 1.0, 3.0], &whole, &whole]).unwrap();
    assert!(outputs(&data).starts_with("[0.0, 10.0, NaN, 30.0, 0.0"));
}

#[test]
fn inputs_keep_to_the_range_that_every_run_covers() {
    let data = read(&[("inputs.csv", table(&[&[0.0, 8.0, 16.0], &[0.0, 8.0, 15.0]]))]).unwrap();
    assert_eq!(data.inputs()[0].values(), [0.0, 80.0, 150.0, 0.0, 80.0, 150.0]);
    assert_notice(&data, "cut to");
    assert_refused(
        read(&[("inputs.csv", table(&[&[0.0, 8.0, 16.0], &[0.0, 8.0]]))]),
        &["inputs.csv", "`b`", "8.0"],
    );
}

#[test]
fn the_grid_column_is_found_by_name_or_by_place() {
    let data = read(&[("inputs.csv", "run,step,Time [s],T\na,1,0.5,20\na,2,1.5,30\n")]).unwrap();
    assert_eq!(data.inputs()[0].grid().unwrap().coordinates(), [0.5, 1.5]);
    assert_notice(&read(&[("inputs.csv", "run,strain,T\na,1,20\na,2,30\n")]).unwrap(), "`strain`");
}

#[test]
fn faulty_rows_are_refused() {
    let refused = |rows: &str, parts| {
        assert_refused(read(&[("inputs.csv", format!("id,time,y\na,0,1\na,1,2\n{rows}"))]), parts)
    };
    refused("a,1.0,3\n", &["row 4, column 2", "`1.0`", "row 3"]);
    refused("a,x,3\n", &["row 4, column 2", "`x`"]);
    refused("a,,3\n", &["row 4, column 2"]);
    refused("a,2,steel\n", &["row 4, column 3", "`steel`"]);
}
