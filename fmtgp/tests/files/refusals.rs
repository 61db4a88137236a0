//! A faulty or ambiguous table is refused, with its file, row, column and text.

use fmtgp::{Dataset, Error};
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed, TestRunner};

use crate::scratch::{LOAD, assert_refused, folder, read};

#[track_caller]
fn refused(text: impl AsRef<[u8]>, parts: &[&str]) {
    assert_refused(read(&[(LOAD, text)]), &[&["load.csv"], parts].concat());
}

#[test]
fn cells_that_are_no_finite_number() {
    for cell in ["x", "inf", "-Infinity", "1e999", "5%", "-", "1.2.3", "1-2", "#DIV/0!", "2024-101", "0x10"] {
        refused(format!("id,0,1\na,1,2\nb,3,{cell}\n"), &["row 3, column 3", &format!("`{cell}`")]);
    }
}

#[test]
fn rows_are_counted_as_an_editor_counts_them() {
    for end in ["\n", "\r\n", "\r"] {
        refused("Title\n\nid,0\n# note\na,1\n\n\nb,x\n".replace('\n', end), &["row 8, column 2"]);
    }
}

#[test]
fn repeated_ids_and_points() {
    refused("id,0\na,1\nb,2\na,3\n", &["row 4, column 1", "`a`", "row 2"]);
    refused("id,0,1,1.0\na,1,2,3\n", &["row 1, column 4", "`1.0`"]);
    refused("id,0,1,2x,3\na,1,2,3,4\n", &["row 1, column 4", "`2x`"]);
    refused("id,0\na,1\n,2\n", &["row 3", "no run id"]);
    assert_refused(read(&[("scalars.csv", "id,k,k\na,1,2\n")]), &["row 1, column 3", "`k`"]);
}

#[test]
fn ragged_rows() {
    refused("id,0,1\na,1,2\nb,3\n", &["row 3, column 3", "`b`"]);
    refused("id,0,1\na,1,2\nb,3,4,5\n", &["row 3, column 4", "`5`"]);
    refused("id,0,1\na,1,5,2,5\nb,3,5,4,5\n", &["row 2, column 4", "decimal"]);
    refused("id,0,,2\na,1,2,3\n", &["row 2, column 3", "no header"]);
    refused("id,0\na,1\n# see,\"b\nc,2\n", &["row 3", "quote"]);
}

#[test]
fn marks_that_could_be_decimal_or_thousands() {
    refused("id,0,1\na,\"1,234\",7\n", &["row 2, column 2", "`1,234`", "ambiguous"]);
    refused("id\t0\t1\na\t1,234\t7\n", &["`1,234`", "ambiguous"]);
    refused("id;0;1\na;1.234;7\n", &["`1.234`", "ambiguous"]);
    refused("id;0;1\na;1.234;0,5\n", &["`1.234`", "ambiguous"]);
}

#[test]
fn tables_without_a_header_or_without_ids() {
    for text in [
        "r1,1,2\nr2,3,4\n",
        "1,0.1,0.2\n2,0.3,0.4\n",
        "0,0.5,1\n3,4,5\n",
        "case_a,1,2\ncase_b,3,4\n",
        "oak,1,3,2\nelm,1,2,3\n",
    ] {
        refused(text, &["row 1", "no header"]);
    }
    assert_refused(read(&[("inputs.csv", "time,a,b\n0,1,2\n1,3,4\n")]), &["`time`", "run ids"]);
    assert_refused(read(&[("inputs.csv", ",part,strain,y\n0,7,0,1\n1,7,1,2\n")]), &["`id`"]);
    assert_refused(read(&[("scalars.csv", "a,1\nb,2\n")]), &["no header"]);
    assert_refused(read(&[("inputs.csv", ",time,load\n0,0,1\n1,1,2\n")]), &["`id`"]);
}

#[test]
fn a_transposed_table() {
    refused("time,r1,r2\n0,1,2\n1,3,4\n", &["transpose"]);
    refused(",r1,r2\n0,1,2\n0.5,3,4\n", &["transpose"]);
}

#[test]
fn files_that_are_no_table() {
    refused("", &["empty"]);
    refused("id,0,1\n", &["no runs"]);
    refused("notes\n", &["`notes`"]);
    refused(b"PK\x03\x04", &["workbook"]);
    refused(b"id,0\na,1\n\0\0\0\0", &["zero bytes"]);
}

#[test]
fn a_file_past_the_limit_is_refused_unread() {
    let folder = folder(&[(LOAD, "")]);
    std::fs::File::create(folder.path().join(LOAD)).unwrap().set_len(4_100_000_000).unwrap();
    let result = Dataset::read(&folder);
    assert!(matches!(result, Err(Error::Limit { .. })));
    assert_refused(result, &["load.csv", "4.1 GB"]);
}

fn jumble() -> impl Strategy<Value = String> {
    let pieces = "id~time~a~0~1~2.5~1,234~1e308~-1e308~,~,~,~;~\t~ ~\n~\n~\r~\"~'~#~|~NA~é~\nr,0,1\n~\nr,1,2\n~\ns,1,2\n~\ns,3,\n";
    let body = prop::collection::vec(prop::sample::select(pieces.split('~').collect::<Vec<_>>()), 0..12);
    (prop::sample::select(vec!["", "id,0,1\n", "id,time,y\n"]), body)
        .prop_map(|(head, body)| head.to_owned() + &body.concat())
}

#[test]
fn any_text_gives_finite_inputs_or_an_error() {
    let config =
        Config { cases: 500, rng_seed: RngSeed::Fixed(8), failure_persistence: None, ..Config::default() };
    let accepted = std::cell::Cell::new(0);
    let outcome = TestRunner::new(config).run(&jumble(), |text| {
        for data in [LOAD, "inputs.csv", "scalars.csv"].iter().filter_map(|&file| read(&[(file, &text)]).ok())
        {
            prop_assert!(
                data.inputs().iter().flat_map(|input| input.values()).all(|value| value.is_finite())
            );
            accepted.set(accepted.get() + 1);
        }
        Ok(())
    });
    outcome.unwrap();
    assert!(accepted.get() >= 10, "only {} texts were read, too few to judge", accepted.get());
}
