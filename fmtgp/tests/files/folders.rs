//! How the files of a folder join into a data set.

use fmtgp::Dataset;

use crate::scratch::{LOAD, assert_notice, assert_refused, folder, outputs, read};

const TWO_RUNS: &str = "id,0\nb,1\na,2\n";

#[test]
fn runs_are_matched_by_id_in_the_order_of_the_first_input() {
    let other = "id,0\na,3\nb,4\n";
    let data = read(&[
        ("inputs/wind.csv", other),
        (LOAD, TWO_RUNS),
        ("scalars.csv", "id,z,k\na,5,6\nb,7,8\n"),
        ("outputs/y.csv", other),
    ]);
    let data = data.unwrap();
    assert_eq!(data.ids(), ["b", "a"]);
    let inputs: Vec<_> = data.inputs().iter().map(|input| (input.name(), input.values())).collect();
    assert_eq!(
        inputs,
        [("load", &[1.0, 2.0][..]), ("wind", &[4.0, 3.0]), ("k", &[8.0, 6.0]), ("z", &[7.0, 5.0])]
    );
    assert_eq!((outputs(&data), data.notices()), ("[4.0, 3.0]".to_owned(), &[][..]));
}

#[test]
fn scalars_alone_are_inputs_enough() {
    for file in ["scalars.csv", "inputs.csv"] {
        let data = read(&[(file, "run,ID,OD\nb,1,2\na,3,4\n"), ("outputs/y.csv", TWO_RUNS)]).unwrap();
        assert_eq!(
            (data.inputs()[0].name(), data.inputs()[0].grid(), data.inputs()[0].values()),
            ("ID", None, &[1.0, 3.0][..])
        );
    }
}

#[test]
fn ids_are_text_and_match_as_numbers_only_beyond_doubt() {
    let distinct = "id,0\n007,1\n7,2\n1.0,3\n1.10,4\n1.1,5\nNA,6\n";
    assert_eq!(read(&[(LOAD, distinct)]).unwrap().ids(), ["007", "7", "1.0", "1.10", "1.1", "NA"]);
    let data = read(&[(LOAD, "id,0\n007,1\n008,2\n"), ("outputs/y.csv", "id,0\n8.0,3\n7,4\n")]).unwrap();
    assert_eq!((data.ids()[0].as_str(), outputs(&data).as_str()), ("007", "[4.0, 3.0]"));
    assert_notice(&data, "as numbers");
    assert_refused(
        read(&[(LOAD, "id,0\n07,1\n7,2\n"), ("outputs/y.csv", "id,0\n7.0,3\n07,4\n")]),
        &["`7.0`"],
    );
}

#[test]
fn unmatched_ids_are_refused() {
    let with = |file, text| read(&[(LOAD, TWO_RUNS), (file, text)]);
    assert_refused(with("outputs/y.csv", "id,0\na,1\nc,2\n"), &["y.csv, row 3, column 1", "`c`", "load.csv"]);
    assert_refused(with("outputs/y.csv", "id,0\nb,1\n"), &["load.csv, row 3, column 1", "`a`", "y.csv"]);
    assert_refused(with("scalars.csv", "id,k\na,1\n"), &["load.csv, row 2", "`b`", "scalars.csv"]);
}

#[test]
fn a_task_may_lack_runs_that_another_has() {
    let data =
        read(&[(LOAD, TWO_RUNS), ("outputs/y.csv", "id,0\na,5\n"), ("outputs/z.csv", TWO_RUNS)]).unwrap();
    assert_eq!(outputs(&data), "[NaN, 5.0, 1.0, 2.0]");
    assert_notice(&data, "`b`");
}

#[test]
fn stray_files_are_passed_over_and_case_is_ignored() {
    let strays = [
        "Inputs/.DS_Store",
        "Inputs/._load.CSV",
        "Inputs/~$load.csv",
        "Inputs/Thumbs.db",
        "Inputs/notes.txt",
        "README",
    ];
    let mut files = vec![("Inputs/load.CSV", TWO_RUNS), ("SCALARS.TSV", "id\tk\na\t1\nb\t2\n")];
    files.extend(strays.map(|name| (name, "\0")));
    let data = read(&files).unwrap();
    assert_eq!(data.inputs().iter().map(|input| input.name()).collect::<Vec<_>>(), ["load", "k"]);
    assert_eq!(data.notices().len(), 1);
    assert_notice(&data, "notes.txt");
}

#[test]
fn a_folder_with_no_clear_data_set_is_refused() {
    assert_refused(read(&[(LOAD, TWO_RUNS), ("inputs.csv", TWO_RUNS)]), &["both"]);
    assert_refused(read(&[(LOAD, TWO_RUNS), ("inputs/load.tsv", TWO_RUNS)]), &["both"]);
    assert_refused(read(&[("train/inputs/load.csv", TWO_RUNS)]), &["no inputs", "train"]);
    let folder = folder(&[(LOAD, TWO_RUNS)]);
    assert_refused(Dataset::read(folder.path().join(LOAD)), &["single file"]);
    assert_refused(Dataset::read(folder.path().join("absent")), &["absent"]);
}

#[test]
fn outputs_that_are_not_needed_are_not_read() {
    let folder = folder(&[(LOAD, TWO_RUNS), ("outputs/y.csv", "broken")]);
    assert!(Dataset::read(&folder).is_err());
    assert!(Dataset::read_inputs(&folder).unwrap().outputs().is_none());
}
