//! Headers that are not plain numbers: which are lines, and which are names.

use fmtgp::{Dataset, Grid, Layout, ReadOptions};

use crate::scratch::{LOAD, assert_notice, content, folder, read};

/// A run whose values count the header's cells, which semicolons part.
fn table(header: &str) -> String {
    let values: Vec<_> = (0..header.split(';').count()).map(|value| value.to_string()).collect();
    format!("id;{header}\na;{}\n", values.join(";"))
}

fn grid_of(data: &Dataset) -> &Grid {
    data.inputs()[0].grid().unwrap()
}

#[test]
fn numbers_with_a_prefix_or_a_unit_are_a_line() {
    let headers = [
        ("X0;X0.05;X2", [0.0, 0.05, 2.0]),
        ("X.0.5;X1e.04;X1", [-0.5, 1e-4, 1.0]),
        ("x0;x0_05;x1", [0.0, 0.05, 1.0]),
        ("t1;t2;t10", [1.0, 2.0, 10.0]),
        ("t-1;t-2;t-3", [1.0, 2.0, 3.0]),
        ("t=-1;t=0;t=1.5", [-1.0, 0.0, 1.5]),
        ("0 s;0,05 s;1e-1 s", [0.0, 0.05, 0.1]),
        ("-2mm;-1mm;10mm", [-2.0, -1.0, 10.0]),
        ("U2 at 0.5 [s];U2 at 1 [s];U2 at 1.5 [s]", [0.5, 1.0, 1.5]),
    ];
    for (header, line) in headers {
        let data = read(&[(LOAD, table(header))]).unwrap();
        assert_eq!(grid_of(&data).coordinates(), line, "{header}");
        assert_eq!(grid_of(&data).texts().unwrap().join(";"), header);
        assert_notice(&data, "--named-points");
    }
    assert_eq!(grid_of(&read(&[(LOAD, table("V1;V2;V3;V4"))]).unwrap()).dimensions(), 1);
}

#[test]
fn time_stamps_are_seconds() {
    let headers = [
        ("2025-03-01 23:45;2025-03-02;2025-03-02 00:30:00.5", [900.0, 2700.5]),
        ("2025-03-30T01:30:00+01:00;2025-03-30T03:00:00+02:00;2025-03-30T02:00:00Z", [1800.0, 5400.0]),
        ("2/28/2024 11:00 PM;2/29/2024 12:00 AM;3/1/2024 1:00 AM", [3600.0, 93_600.0]),
        ("31.01.25;01.02.25;03.02.25", [86_400.0, 259_200.0]),
        ("01-Mar-2025 10:00:00;01-Mar-2025 10:00:01;01-Mar-2025 10:01:00", [1.0, 60.0]),
        ("23:30;00:00;0:15", [1800.0, 2700.0]),
        ("23:00:00;24:00:00;49:00:00", [3600.0, 93_600.0]),
        ("2025-01;2025-02;2025-03", [31.0 * 86_400.0, 59.0 * 86_400.0]),
    ];
    for (header, later) in headers {
        let data = read(&[(LOAD, table(header))]).unwrap();
        let line = grid_of(&data).coordinates();
        assert_eq!(line.iter().skip(1).map(|time| time - line[0]).collect::<Vec<_>>(), later, "{header}");
        assert!(!data.notices().concat().contains("swapped"), "{header}");
    }
    let data = read(&[(LOAD, table("03/01/2025;03/02/2025;03/03/2025"))]).unwrap();
    assert_eq!(grid_of(&data).coordinates(), [1_740_787_200.0, 1_740_873_600.0, 1_740_960_000.0]);
    assert_notice(&data, "day and month could be swapped");
}

#[test]
fn names_of_things_and_numbers_out_of_order_stay_names() {
    let headers = [
        "n17;n18;n19;n20",
        "node_3;node_4;node_5;node_6",
        "Sensor 1;Sensor 2;Sensor 3;Sensor 4",
        "t3;t1;t2",
        "U1;U2;U3",
        "A17;A23;A104;A105",
        "x1_1;x1_2;x2_1;x2_2",
        "1 s;2 ms;3 s",
        "'t1';'t2';'t3'",
    ];
    for header in headers {
        assert_eq!(
            grid_of(&read(&[(LOAD, table(header))]).unwrap()).labels().join(";"),
            header.replace('\'', "")
        );
    }
    let data = ReadOptions::default().named_points(true).read(folder(&[(LOAD, table("t1;t2;t3"))])).unwrap();
    assert_eq!((grid_of(&data).labels().len(), data.notices().len()), (3, 0));
}

#[test]
fn spelt_lines_and_names_that_look_like_them_read_back() {
    let files = folder(&[
        (LOAD, table("-1 s;0,5 s;1 s")),
        ("outputs/y.csv", table("2025-03-01;2025-03-02;2025-03-04")),
    ]);
    for named in [false, true] {
        let data = ReadOptions::default().named_points(named).read(&files).unwrap();
        for layout in [Layout::Wide, Layout::Long, Layout::Npz] {
            let copy = tempfile::tempdir().unwrap();
            data.write(&copy, layout).unwrap();
            assert_eq!(content(&Dataset::read(&copy).unwrap()), content(&data), "{layout:?}");
        }
    }
}

#[test]
fn of_a_column_written_twice_at_an_event_the_later_stands() {
    let data = read(&[(LOAD, table("0;1;1;2"))]).unwrap();
    assert_eq!(data.inputs()[0].values(), [0.0, 2.0, 3.0]);
    assert_notice(&data, "twice");
}
