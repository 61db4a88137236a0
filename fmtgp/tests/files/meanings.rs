//! Cells that mean something other than they spell.

use fmtgp::{Dataset, Layout};

use crate::scratch::{assert_notice, assert_refused, content, outputs, read};

const SCALARS: (&str, &str) = ("scalars.csv", "id,k\na,1\nb,2\n");

#[test]
fn a_word_in_several_spellings_is_one_category() {
    let data = read(&[(
        "scalars.csv",
        "id,m\n1,Mild steel\n2,mild  steel\n3,Mild steel\n4,be\u{301}ton\n5,béton\n",
    )])
    .unwrap();
    assert_eq!(
        data.inputs()[0].words().unwrap(),
        ["Mild steel", "Mild steel", "Mild steel", "béton", "béton"]
    );
    assert_notice(&data, "`mild  steel` as `Mild steel`");
}

#[test]
fn an_id_is_one_run_however_its_accent_is_encoded() {
    let long = "id,t,f\nré,0,1\nre\u{301},1,2\n";
    let data = read(&[("scalars.csv", "id,k\nre\u{301},1\n"), ("outputs.csv", long)]).unwrap();
    assert_eq!((data.runs(), &*outputs(&data)), (1, "[1.0, 2.0]"));
}

#[test]
fn rows_that_sum_up_the_others_are_no_runs() {
    let scalars = ("scalars.csv", "id,k,m\na,1,x\nb,2,x\nTotal,3,\n");
    let data = read(&[scalars, ("outputs/f.csv", "id,0,1\na,1,2\nb,3,5\nMean,2,3.5\nTOTAL:,4,7\n")]).unwrap();
    assert_eq!(
        (data.ids(), &*outputs(&data)),
        (&["a".to_owned(), "b".to_owned()][..], "[1.0, 2.0, 3.0, 5.0]")
    );
    assert_notice(&data, "`Total`");
    assert_notice(&data, "`Mean`");
}

#[test]
fn runs_may_be_called_mean_and_total() {
    let data = read(&[
        ("scalars.csv", "id,k\n'total',1\nb,3\nmean,2\n"),
        ("outputs/f.csv", "id,0\n'total',1\nb,9\nmean,4\n"),
    ])
    .unwrap();
    assert_eq!(data.ids(), ["total", "b", "mean"]);
    let folder = tempfile::tempdir().unwrap();
    data.write(&folder, Layout::Long).unwrap();
    assert_eq!(content(&Dataset::read(&folder).unwrap()), content(&data));
}

#[test]
fn the_24th_hour_starts_the_next_day() {
    let data = read(&[("inputs/x.csv", "id,1970-01-31 23:00,1970-01-31 24:00,1970-02-01 01:00\na,1,2,3\n")])
        .unwrap();
    assert_eq!(
        data.inputs()[0].grid().unwrap().coordinates(),
        [743.0, 744.0, 745.0].map(|hours| 3600.0 * hours)
    );
}

#[test]
fn a_wall_clock_is_neither_the_grid_nor_a_task() {
    let long =
        "id,Time(sec),Cur_Time,f\na,0.31,0,1\na,0.22,1,2\na,0.27,2,3\nb,0.35,0,4\nb,0.2,1,5\nb,0.21,2,6\n";
    let data = read(&[SCALARS, ("outputs.csv", long)]).unwrap();
    assert_eq!(outputs(&data), "[1.0, 2.0, 3.0, 4.0, 5.0, 6.0]");
    assert_notice(&data, "`Time(sec)` does not rise");
    let shuffled = "id,f,time\na,1,5\na,2,0\na,3,1\nb,4,1\nb,5,0\nb,6,5\n";
    assert_eq!(
        outputs(&read(&[SCALARS, ("outputs.csv", shuffled)]).unwrap()),
        "[2.0, 3.0, 1.0, 5.0, 4.0, 6.0]"
    );
}

#[test]
fn a_table_past_a_limit_is_refused_before_its_cells_are_read() {
    // Each has a fault that reading would meet first.
    let columns = format!("id{}\na,1\n", ",k".repeat(100_100));
    assert_refused(read(&[("scalars.csv", columns)]), &["limit of 100000"]);
    let rows = format!("id,k\n{}", "a,1\n".repeat(10_000_001));
    assert_refused(read(&[("scalars.csv", rows)]), &["10000001 runs"]);
}
