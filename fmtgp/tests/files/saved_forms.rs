//! A table as people save it reads as the clean one.

use crate::scratch::{LOAD, assert_notice, content, read};

const WIDE: &str = "id,0,0.5,2\nr1,1.5,-0.001,3\nré2,1234.5,5,6.25\n";
const LONG: &str = "id,time,load\nr1,0,1.5\nr1,0.5,-0.001\nr1,2,3\nré2,0,1234.5\nré2,0.5,5\nré2,2,6.25\n";

#[track_caller]
fn assert_clean(file: &str, bytes: &[u8]) {
    let text = String::from_utf8_lossy(bytes);
    let data = read(&[(file, bytes)]).unwrap_or_else(|error| panic!("{text:?}: {error}"));
    assert_eq!(data.ids(), ["r1", "ré2"], "{text:?}");
    let [load] = data.inputs() else { panic!("{text:?} gives {data:?}") };
    assert_eq!((load.name(), load.grid().unwrap().coordinates()), ("load", &[0.0, 0.5, 2.0][..]), "{text:?}");
    assert_eq!(load.values(), [1.5, -0.001, 3.0, 1234.5, 5.0, 6.25], "{text:?}");
}

/// Saves both samples in another way.
#[track_caller]
fn both<T: AsRef<[u8]>>(save: impl Fn(&str) -> T) {
    assert_clean(LOAD, save(WIDE).as_ref());
    assert_clean("inputs.csv", save(LONG).as_ref());
}

fn each_cell(text: &str, separator: &str, spell: impl Fn(&str) -> String) -> String {
    text.lines().map(|line| line.split(',').map(&spell).collect::<Vec<_>>().join(separator) + "\n").collect()
}

fn values(text: &str) -> Vec<f64> {
    read(&[(LOAD, text)]).unwrap_or_else(|error| panic!("{text:?}: {error}")).inputs()[0].values().to_vec()
}

#[test]
fn encodings() {
    both(|text| format!("\u{feff}{text}"));
    for mark in ["\u{feff}", ""] {
        for bytes in [u16::to_le_bytes, u16::to_be_bytes] {
            both(|text| format!("{mark}{text}").encode_utf16().flat_map(bytes).collect::<Vec<_>>());
        }
    }
    both(|text| text.chars().map(|letter| letter as u8).collect::<Vec<_>>());
    both(|text| [b"# 20 \xB0C\n", text.as_bytes()].concat());
}

#[test]
fn line_ends() {
    for end in ["\r\n", "\r", "\r\r\n", "\n\n", ",\n", ",,,\r\n", "\n,,,\n", "\n  \n"] {
        both(|text| text.replace('\n', end));
    }
    both(|text| text.trim_end().to_owned());
    both(|text| format!("{text}\u{1a}"));
}

#[test]
fn separators_and_decimal_commas() {
    for separator in [";", "\t", " ", "   ", ", ", " ; ", ",\t"] {
        both(|text| text.replace(',', separator));
    }
    for separator in [";", "\t", "  "] {
        both(|text| text.replace(',', separator).replace('.', ","));
    }
    both(|text| each_cell(text, ",", |cell| format!("\"{}\"", cell.replace('.', ","))));
    both(|text| format!("sep=;\r\n{}", text.replace(',', ";")));
    both(|text| format!("sep=|\n{}", text.replace(',', "|")));
    assert_eq!(values("id;0.5;1.125\na;1,234;2,5\n"), [1.234, 2.5]);
    assert_eq!(values("id;0\na;1,5\n"), [1.5]);
    assert_eq!(values("id,0\na;1,5\n"), [5.0]);
}

#[test]
fn quotes_and_spaces() {
    both(|text| each_cell(text, ",", |cell| format!("\"{cell}\"")));
    both(|text| each_cell(text, ", ", |cell| format!("\"{cell}\"")));
    both(|text| each_cell(text, ",", |cell| format!(" {cell}\u{a0}")));
}

#[test]
fn titles_and_comments() {
    let titles = [
        "Load cases\n",
        "Load cases,,,\n\n",
        "Exported by rig 3, March, hall B, bay 2\n",
        "Sample,steel\ndt,0.5\nRun,12\n",
        "# made by hand\n# 1,2,3,4\n",
        "\"Two\nlines\"\n",
        "% solver 2024; build 7\n",
    ];
    for title in titles {
        both(|text| format!("{title}{text}"));
        both(|text| format!("{title}{}", text.replacen("id", "part", 1)));
        both(|text| format!("{title}{}", text.replace(',', ";").replace('.', ",")));
    }
    both(|text| format!("# {text}# the end\n"));
    both(|text| format!("# {}", text.replace(',', " ")));
    both(|text| text.replacen("ré2", &format!("{}\nré2", text.lines().next().unwrap()), 1));
    assert_clean("inputs.csv", LONG.replacen('\n', "\n,s,kN\n", 1).as_bytes());
}

#[test]
fn a_run_that_is_commented_out_gets_a_notice() {
    let data = read(&[(LOAD, "id,0\n#a,1\nb,2\n")]).unwrap();
    assert_eq!(data.ids(), ["b"]);
    assert_notice(&data, "comments");
    assert_eq!(read(&[(LOAD, "id,0\n#1,1\n#2,2\n")]).unwrap().ids(), ["#1", "#2"]);
}

#[test]
fn a_column_of_remarks() {
    both(|text| text.replace('\n', ",checked\n").replacen("checked", "Remarks", 1));
    assert_eq!(read(&[("scalars.csv", "id,status\na,1\n")]).unwrap().inputs()[0].name(), "status");
}

#[test]
fn id_columns() {
    for corner in ["", "ID", "Run No.", "Unnamed: 0", "part", "#"] {
        both(|text| text.replacen("id", corner, 1));
    }
    let numbered = |text: &str, head: &str| -> String {
        let number = |row: usize| if row == 0 { head.to_owned() } else { (row - 1).to_string() };
        text.lines().enumerate().map(|(row, line)| format!("{},{line}\n", number(row))).collect()
    };
    for head in ["", "Unnamed: 0", "index"] {
        both(|text| numbered(text, head));
        both(|text| numbered(&text.replacen("id", "part", 1), head));
    }
    both(|text| text.lines().map(|line| format!(",{line}\n")).collect::<String>());
    both(|text| {
        text.lines()
            .map(|line| line.split(',').rev().collect::<Vec<_>>().join(",") + "\n")
            .collect::<String>()
    });
    both(|text| each_cell(&text[3..], " ", |cell| format!("\"{cell}\"")));
}

#[test]
fn spellings_of_numbers() {
    let text = "id,0,1,2,3,4,5,6\na,1.0D-3,2.5d+02,0.15-102,−4,+.5,1E2,TRUE\n";
    assert_eq!(values(text), [1e-3, 250.0, 0.15e-102, -4.0, 0.5, 100.0, 1.0]);
    assert_eq!(values("id;0;1\na;1,5E-3;1,0D+2\n"), [1.5e-3, 100.0]);
}

#[test]
fn thousands_that_the_file_shows() {
    assert_eq!(values("id,0,1,2\na,\"1,234.5\",\"2,001\",1.234\n"), [1234.5, 2001.0, 1.234]);
    assert_eq!(values("id;0;1;2\na;1.234,5;2.001;1,234\n"), [1234.5, 2001.0, 1.234]);
    assert_eq!(values("id\t0\t1\na\t1.234.567\t2.001\n"), [1_234_567.0, 2001.0]);
    assert_eq!(values("id;0;1\na;1 234,5;1'000\n"), [1234.5, 1000.0]);
    assert_eq!(values("id;0;1\na;1.234;0.5\n"), [1.234, 0.5]);
    assert_notice(&read(&[(LOAD, "id;0;1\na;1,234;7\n")]).unwrap(), "as decimals");
}

#[test]
fn missing_values() {
    let outputs = "id,0,1,2,3,4,5,6\na,,NA,NaN,nan,#N/A, ,1\n";
    let data = read(&[(LOAD, "id,0\na,1\n"), ("outputs/y.csv", outputs)]).unwrap();
    assert_eq!(crate::scratch::outputs(&data), "[NaN, NaN, NaN, NaN, NaN, NaN, 1.0]");
}

#[test]
fn grids_in_any_order() {
    assert_clean(LOAD, "id,2,0.5,0\nr1,3,-0.001,1.5\nré2,6.25,5,1234.5\n".as_bytes());
    assert_clean(LOAD, "id,0.5,2,0\nr1,-0.001,3,1.5\nré2,5,6.25,1234.5\n".as_bytes());
    let shuffled = "id,time,load\nr1,2,3\nré2,0.5,5\nr1,0,1.5\nré2,2,6.25\nré2,0,1234.5\nr1,0.5,-0.001\n";
    assert_eq!(
        content(&read(&[("inputs.csv", shuffled)]).unwrap()),
        content(&read(&[(LOAD, WIDE)]).unwrap())
    );
}

#[test]
fn fields_have_names_or_coordinates() {
    let data = read(&[(LOAD, "id,top,Na\na,1,2\n"), ("outputs/y.csv", "id;0,5|1,25;0|-1\na;3;4\n")]).unwrap();
    assert_eq!(data.inputs()[0].grid().unwrap().labels(), ["top", "Na"]);
    let grid = data.outputs().unwrap().grid();
    assert_eq!((grid.dimensions(), grid.coordinates()), (2, &[0.5, 1.25, 0.0, -1.0][..]));
    assert_notice(&read(&[(LOAD, "id,t=0.1,x=0.2\na,1,2\n")]).unwrap(), "no order");
}
