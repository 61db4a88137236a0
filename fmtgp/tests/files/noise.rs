//! Known standard deviations of the outputs.

use fmtgp::{Dataset, Grid, Layout};

use crate::scratch::{assert_refused, content, read};

fn with_table(name: &str, table: &str) -> fmtgp::Result<Dataset> {
    read(&[("scalars.csv", "id,x\na,1\nb,2\n"), ("outputs/y.csv", "id,0,0.5\na,1,2\nb,3,4\n"), (name, table)])
}

fn noise(data: &Dataset) -> String {
    format!("{:?}", data.outputs().unwrap().noise())
}

#[test]
fn a_table_is_matched_by_id_and_by_point() {
    let data = with_table("noise/y.csv", "id,0.5,0\nb,0.4,0.3\na,,0\n").unwrap();
    assert_eq!(noise(&data), "Some([0.0, NaN, 0.3, 0.4])");
    assert_eq!(noise(&data.select_runs(&[1]).unwrap()), "Some([0.3, 0.4])");
    assert_eq!(noise(&with_table("noise.csv", "notes").unwrap()), "None");
}

#[test]
fn negative_or_misshapen_noise_is_refused_with_its_place() {
    for (name, table, words) in [
        ("noise/y.csv", "id,0,0.5\na,1,1\nb,1,-2\n", &["`y`", "-2", "`b`", "0.5", "negative"][..]),
        ("noise/y.csv", "id,0,0.5\na,1,low\nb,1,1\n", &["y.csv", "row 2", "low"]),
        ("noise/y.csv", "id,0,0.5,1\na,1,1,1\nb,1,1,1\n", &["noise", "`y`", "3 points", "2 points"]),
        ("noise/y.csv", "id,0,0.5\na,1,1\nc,1,1\n", &["y.csv", "`c`"]),
        ("noise/z.csv", "id,0,0.5\na,1,1\nb,1,1\n", &["`z`", "no output"]),
    ] {
        assert_refused(with_table(name, table), words);
    }
    let runs =
        Dataset::builder().scalar("x", [1.0, 2.0]).output("y", &Grid::line([0.0]).unwrap(), [1.0, 2.0]);
    assert_refused(runs.clone().noise("y", [0.1]).build(), &["noise", "1 values", "2 runs"]);
    assert_refused(runs.noise("y", [0.1, f64::INFINITY]).build(), &["noise", "infinite", "run `2`"]);
}

#[test]
fn noise_follows_its_task_to_a_common_grid_and_through_each_layout() {
    let [fine, coarse] = [&[0.0, 1.0, 2.0][..], &[0.0, 2.0]].map(|line| Grid::line(line).unwrap());
    let runs =
        Dataset::builder().scalar("x", [1.0]).output("a", &fine, [1.0; 3]).output("b", &coarse, [2.0; 2]);
    let data = runs.noise("b", [0.1, 0.2]).build().unwrap();
    assert_eq!(noise(&data), "Some([NaN, NaN, NaN, 0.1, NaN, 0.2])");
    assert_eq!(noise(&data.select_tasks(&[0]).unwrap()), "None");
    for layout in [Layout::Wide, Layout::Long, Layout::Npz] {
        let folder = tempfile::tempdir().unwrap();
        data.write(&folder, layout).unwrap();
        assert_eq!(content(&Dataset::read(&folder).unwrap()), content(&data), "{layout:?}");
    }
}
