//! Archives written by NumPy: see `numpy/make.py`.

use std::io::{Cursor, Write};
use std::path::Path;

use fmtgp::{Dataset, Error, Grid};

use crate::scratch::{assert_refused, content, folder, read};

fn sample(name: &str) -> Vec<u8> {
    std::fs::read(Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("tests/files/numpy/{name}.npz")))
        .unwrap()
}

fn read_archive(bytes: &[u8]) -> Result<Dataset, Error> {
    read(&[("data.NPZ", bytes)])
}

/// An archive of one array with this header and no data.
fn archive_of(header: &str) -> Vec<u8> {
    let mut zip = zip::ZipWriter::new(Cursor::new(Vec::new()));
    zip.start_file("inputs/load.npy", zip::write::SimpleFileOptions::default()).unwrap();
    zip.write_all(&[b"\x93NUMPY\x01\0", &[header.len() as u8, 0][..], header.as_bytes()].concat()).unwrap();
    zip.finish().unwrap().into_inner()
}

#[test]
fn every_type_and_order_gives_the_same_data_set() {
    let grid = Grid::line([0.0, 0.5, 2.0]).unwrap();
    let builder = Dataset::builder()
        .input("load", &grid, [1.0, -2.0, 3.0, 4.0, 5.0, -6.0])
        .scalar("speed", [7.0, 200.0]);
    let builder = builder.output("stress", &grid, [0.5, f64::NAN, 2.0, 3.0, 4.0, 5.25]);
    for (name, id) in
        [("f64", "ré2"), ("f32_fortran", "1152921504606846977"), ("big_endian", "ré2"), ("keywords", "2")]
    {
        let expected = builder.clone().ids(["1", id]).build().unwrap();
        assert_eq!(content(&read_archive(&sample(name)).unwrap()), content(&expected), "{name}");
    }
    assert!(Dataset::read_inputs(folder(&[("a.npz", sample("f64"))])).unwrap().outputs().is_none());
}

#[test]
fn unusable_arrays_are_named() {
    assert_refused(read_archive(&sample("pickled")), &["`ids`", "pickled", "astype"]);
    assert_refused(read_archive(&sample("transposed")), &["`inputs`", "[3, 2]", "2 runs"]);
    assert_refused(read_archive(&sample("misspelt")), &["`grid_laod`", "no curves"]);
    assert_refused(read_archive(&sample("unnamed")), &["no inputs", "inputs/<name>"]);
}

#[test]
fn a_damaged_archive_is_refused() {
    let mut bytes = sample("f64");
    assert_refused(read_archive(&bytes[..bytes.len() / 2]), &["not a whole"]);
    let value = bytes.windows(8).position(|window| window == 5.25f64.to_le_bytes()).unwrap();
    bytes[value] = 1;
    assert_refused(read_archive(&bytes), &["`outputs/stress`", "checksum"]);
}

#[test]
fn declared_sizes_are_not_trusted() {
    let of_shape =
        |shape| archive_of(&format!("{{'descr': '<f8', 'fortran_order': False, 'shape': {shape}}}"));
    assert_refused(read_archive(&of_shape("(1000000, 1000000)")), &["do not fit"]);
    assert_refused(read_archive(&of_shape("(99999999999, 99999999999)")), &["damaged"]);
    assert_refused(read_archive(&of_shape("(99999999999, 0)")), &["limit"]);
    let mut bomb = of_shape("(1, 1)");
    // The size after decompression lies 24 bytes into an entry of the archive's directory.
    let size = bomb.windows(4).position(|window| window == b"PK\x01\x02").unwrap() + 24;
    bomb[size..][..4].copy_from_slice(&4_200_000_000u32.to_le_bytes());
    assert_refused(read_archive(&bomb), &["decompressed", "4.2 GB"]);
}

#[test]
fn half_precision_and_dates_are_read_and_complex_numbers_are_not_cast() {
    let data = read_archive(&sample("half_dates")).unwrap();
    assert_eq!(data.inputs()[0].grid().unwrap().coordinates(), [86_400.5, 108_000.0]);
    assert_eq!([data.inputs()[0].values(), data.inputs()[1].values()], [&[0.5, -1000.0][..], &[1.5]]);
    assert_refused(read_archive(&sample("complex")), &["input_load", "`.real` and `.imag`"]);
}
