//! Any bytes, as a NumPy archive.
//!
//! A mutated member would fail its checksum. So bytes that are no archive are made into one: they
//! are cut at each 0x1E, and each piece is a name, a line feed and that member's bytes.
#![no_main]

use std::io::{Cursor, Write};

use fmtgp_fuzz::{accepted, check_dataset};
use zip::write::{SimpleFileOptions, ZipWriter};

fn archive(bytes: &[u8]) -> Option<Vec<u8>> {
    let mut writer = ZipWriter::new(Cursor::new(Vec::new()));
    let options = SimpleFileOptions::default().compression_method(zip::CompressionMethod::Stored);
    for piece in bytes.split(|&byte| byte == 0x1e) {
        let mut parts = piece.splitn(2, |&byte| byte == b'\n');
        writer.start_file(format!("{}.npy", String::from_utf8_lossy(parts.next()?)), options).ok()?;
        writer.write_all(parts.next()?).ok()?;
    }
    Some(writer.finish().ok()?.into_inner())
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let made = if bytes.starts_with(b"PK") { None } else { archive(bytes) };
    accepted(fmtgp::fuzzing::read_npz(made.as_deref().unwrap_or(bytes))).iter().for_each(check_dataset);
});
