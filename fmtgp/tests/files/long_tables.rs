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
    refused("a,1.0,3\na,0,5\n", &["row 5, column 2", "`0`", "row 2"]);
    refused("a,x,3\n", &["row 4, column 2", "`x`"]);
    refused("a,,3\n", &["row 4, column 2"]);
    refused("a,2,steel\n", &["row 4, column 3", "`steel`"]);
}

fn only_input(text: &str) -> (Vec<f64>, Vec<f64>, Dataset) {
    let data = read(&[("inputs.csv", text)]).unwrap();
    let [input] = data.inputs() else { panic!("{text}: {:?}", data.inputs()) };
    (input.grid().unwrap().coordinates().to_vec(), input.values().to_vec(), data)
}

#[test]
fn a_counter_beside_the_time_is_passed_over() {
    let heads = [
        ("Time Step", "flow-time"),
        ("Increment", "Total Time"),
        ("iter", "sim_time [s]"),
        ("timestep", "t"),
        ("TimeStep", "TimeValue"),
        ("Time_Iter", "Cur_Time"),
        ("Frame No.", "Step Time"),
    ];
    for (counter, time) in heads {
        let (grid, values, data) = only_input(&format!("id,{counter},y,{time}\na,1,7,0.5\na,2,8,1.5\n"));
        assert_eq!((grid, values), (vec![0.5, 1.5], vec![7.0, 8.0]));
        assert_notice(&data, &format!("`{counter}` counts"));
    }
    // Alone it is the grid, and the size of a step is a quantity.
    assert_eq!(only_input("id,Time Step,y\na,1,7\na,2,8\n").0, [1.0, 2.0]);
    assert_eq!(only_input("id,time,time step\na,1,0.5\na,2,0.25\n").1, [0.5, 0.25]);
}

#[test]
fn of_an_instant_written_twice_the_later_stands() {
    let (grid, values, data) = only_input("id,time,y\na,0,1\na,1,2\na,1,2\na,2,3\na,2,3\n");
    assert_eq!((grid, values, data.notices()), (vec![0.0, 1.0, 2.0], vec![1.0, 2.0, 3.0], &[][..]));
    let (_, values, data) = only_input("id,time,y\na,0,1\na,1,2\na,2,3\na,1,5\na,2,6\na,3,7\n");
    assert_eq!(values, [1.0, 5.0, 6.0, 7.0]);
    assert_notice(&data, "the later row stands");
}

#[test]
fn time_stamps_are_shared_or_counted_from_each_start() {
    let (grid, values, data) = only_input(
        "id,time,y\na,2025-03-01 18:15,2\na,2025-03-01 18:00,1\nb,2025-03-01 18:00,3\nb,2025-03-01 18:15,4\n",
    );
    assert_eq!((grid[1] - grid[0], values), (900.0, vec![1.0, 2.0, 3.0, 4.0]));
    assert_eq!(data.inputs()[0].grid().unwrap().texts().unwrap(), ["2025-03-01 18:00", "2025-03-01 18:15"]);
    for text in [
        "id,timestamp,y\na,2025-03-01T18:00:00.1,1\na,2025-03-01T18:15:00.1,2\nb,2025-04-01T23:50:07,3\nb,2025-04-02T00:05:07,4\n",
        "id,time,y\na,18:00,1\na,18:15,2\nb,23:50,3\nb,00:05,4\n",
        "id,date,time,y\na,13.03.2025,18:00,1\na,13.03.2025,18:15,2\nb,14.03.2025,23:50,3\nb,15.03.2025,00:05,4\n",
        "id,step,date,y\na,1,2025-03-01 18:00,1\na,2,2025-03-01 18:15,2\nb,1,2025-03-02 07:00,3\nb,2,2025-03-02 07:15,4\n",
    ] {
        let (grid, values, data) = only_input(text);
        assert_eq!((grid, values), (vec![0.0, 900.0], vec![1.0, 2.0, 3.0, 4.0]), "{text}");
        assert_notice(&data, "their own times");
    }
}
