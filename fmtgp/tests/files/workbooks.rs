//! Workbooks stand wherever a CSV file does. `workbooks/make.py` wrote them.

use std::fs;

use fmtgp::Dataset;

use crate::scratch::{assert_notice, assert_refused, folder, outputs, read};

const SCALARS: (&str, &[u8]) = ("scalars.csv", b"id,k\n7,1\n\"b, left\",2\n");

fn book(name: &str) -> Vec<u8> {
    fs::read(format!("{}/tests/files/workbooks/{name}", env!("CARGO_MANIFEST_DIR"))).unwrap()
}

#[test]
fn each_kind_gives_the_same_numbers_and_times() {
    for kind in ["xlsx", "xls", "ods"] {
        let data =
            read(&[SCALARS, (&format!("outputs/force.{kind}"), &book(&format!("table.{kind}")))]).unwrap();
        assert_eq!(outputs(&data), "[1.234, -2.0, 0.1, 1e-300, NaN, 3.0]", "{kind}");
        assert_eq!(
            data.outputs().unwrap().grid().coordinates(),
            [1_740_872_700.0, 1_740_873_600.0, 1_740_874_500.0]
        );
    }
    assert_notice(&read(&[SCALARS, ("outputs.xlsx", &book("table.xlsx"))]).unwrap(), "`Cover` passed over");
}

#[test]
fn a_table_saved_from_a_workbook_is_read_in_its_place() {
    let data = read(&[SCALARS, ("outputs/y.xlsx", &book("table.xlsx")), ("outputs/y.csv", b"id,0\n7,5\n")]);
    assert_refused(data, &["b, left", "y.csv"]);
}

#[test]
fn a_formula_with_no_value_and_a_damaged_workbook_are_refused() {
    assert_refused(read(&[("inputs/x.xlsx", book("formula.xlsx"))]), &["row 3, column 3", "`=B3+1`"]);
    for name in ["table.xlsx", "table.xls", "table.ods"] {
        assert_refused(read(&[(&format!("inputs/{name}"), &book(name)[..1500])]), &[name, "workbook"]);
    }
}

#[test]
fn matlab_and_hdf5_files_get_a_way_in() {
    for (name, advice) in [("runs.mat", "loadmat"), ("runs.h5", "h5py"), ("inputs/load.mat", "loadmat")] {
        let files = folder(&[(name, "")]);
        assert_refused(Dataset::read(&files), &[name, advice, "savez"]);
        assert_refused(Dataset::read(files.path().join(name)), &[advice]);
    }
    assert_refused(read(&[("inputs/load.dat", b"\x89HDF\r\n\x1a\n\0")]), &["h5py"]);
}

#[test]
fn the_zero_that_a_program_saves_for_a_formula_is_refused() {
    assert_refused(read(&[("inputs/x.xlsx", book("uncalculated.xlsx"))]), &["`=B2+1`", "formula"]);
}

#[test]
fn times_go_on_past_midnight_and_below_a_millisecond() {
    for (name, times) in
        [("midnight.xlsx", [82_800.0, 86_400.0, 90_000.0]), ("microseconds.xlsx", [25e-5, 5e-4, 75e-5])]
    {
        let data = read(&[("inputs/x.xlsx", book(name))]).unwrap();
        assert_eq!(data.inputs()[0].grid().unwrap().coordinates(), times);
        assert_eq!(data.inputs()[0].values(), [1.0, 2.0, 3.0]);
    }
}

#[test]
fn a_stray_cell_in_the_last_corner_is_named() {
    assert_refused(
        read(&[("inputs/x.xlsx", book("stray.xlsx"))]),
        &["row 1048576, column 16384", "`checked`"],
    );
}

#[test]
fn an_id_that_is_merged_over_its_rows_holds_for_each() {
    let data = read(&[("inputs.xlsx", book("merged.xlsx"))]).unwrap();
    assert_eq!(data.ids(), ["a", "b"]);
    assert_eq!(data.inputs()[0].values(), [1.0, 2.0, 3.0, 1.0, -7.0, 3.0]);
}
