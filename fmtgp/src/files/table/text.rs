//! From the bytes of a file to its text and its lines.

use std::borrow::Cow;
use std::path::Path;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use super::workbook;
use crate::Error;
use crate::files::folder::has_extension;

/// The text of a table, and its separator if it comes from a workbook.
pub(super) fn read<'a>(
    path: &Path,
    bytes: &'a [u8],
    notices: &mut Vec<String>,
) -> crate::Result<(Cow<'a, str>, Option<u8>)> {
    if workbook::is_workbook(bytes) {
        return Ok((workbook::text(path, bytes, notices)?.into(), Some(b',')));
    }
    let decoded = foreign_format(path, bytes).map_or_else(|| decode(bytes), Err);
    let (text, assumed) = decoded.map_err(|reason| Error::of_file(path, reason))?;
    if assumed {
        notices.push("it is not UTF-8, so its ids and names are read as Windows-1252".into());
    }
    Ok((text, None))
}

/// How to bring in a MATLAB or HDF5 file, which is known by its first bytes or its extension.
pub(in crate::files) fn foreign_format(path: &Path, start: &[u8]) -> Option<&'static str> {
    if start.starts_with(b"MATLAB ") && start.contains(&0) || has_extension(path, &["mat"]) {
        Some(
            "this is a MATLAB file, which is not read. Save its arrays as CSV with `writematrix` or `writetable`, or \
             load them with `scipy.io.loadmat` (h5py for version 7.3) and write an .npz file: \
             `numpy.savez(\"data.npz\", grid=t, input_load=load, output_force=force)`. OpenModelica writes CSV under \
             `outputFormat=\"csv\"`, for `fmtgp import`",
        )
    } else if start.starts_with(b"\x89HDF") || has_extension(path, &["h5", "hdf5", "hdf", "he5"]) {
        Some(
            "this is an HDF5 file, which is not read. Load its arrays with h5py and write an .npz file, or CSV: \
             `f = h5py.File(path); numpy.savez(\"data.npz\", grid=f[\"t\"], input_load=f[\"load\"], \
             output_force=f[\"force\"])`",
        )
    } else {
        None
    }
}

/// The text, and whether a legacy code page had to be assumed. The error says what the bytes are instead.
fn decode(bytes: &[u8]) -> Result<(Cow<'_, str>, bool), &'static str> {
    let (text, assumed) = match bytes {
        [0x1F, 0x8B, ..] => return Err("this file is compressed; unpack it first"),
        [0xFF, 0xFE, 0, 0, ..] | [0, 0, 0xFE, 0xFF, ..] => return Err("this is UTF-32; save it as UTF-8"),
        _ => {
            let (encoding, mark) = Encoding::for_bom(bytes).unwrap_or_else(|| (unmarked_encoding(bytes), 0));
            match encoding.decode_without_bom_handling_and_without_replacement(&bytes[mark..]) {
                Some(text) => (text, false),
                None if encoding == UTF_8 => (decode_legacy(&bytes[mark..]).into(), true),
                None => return Err("this UTF-16 text is damaged or cut short"),
            }
        }
    };
    if text.contains('\0') {
        return Err("this file has zero bytes in it, so it is damaged or is not text");
    }
    Ok((text, assumed))
}

/// Windows-1252, except for what is valid UTF-8: a file edited in two programs has both.
fn decode_legacy(bytes: &[u8]) -> String {
    let mut text = String::with_capacity(bytes.len());
    for chunk in bytes.utf8_chunks() {
        text.push_str(chunk.valid());
        text.push_str(&WINDOWS_1252.decode_without_bom_handling(chunk.invalid()).0);
    }
    text
}

/// A table is mostly ASCII, so in UTF-16 every other byte is zero.
fn unmarked_encoding(bytes: &[u8]) -> &'static Encoding {
    let start = &bytes[..bytes.len().min(1024)];
    let zeros = |side: usize| start.chunks_exact(2).filter(|pair| pair[side] == 0).count();
    match (zeros(0), zeros(1)) {
        (first, second) if second > first + start.len() / 8 => UTF_16LE,
        (first, second) if first > second + start.len() / 8 => UTF_16BE,
        _ => UTF_8,
    }
}

/// The line ends in `text`: LF, CR LF or CR.
pub(super) fn line_ends(text: &[u8]) -> usize {
    let (returns, feeds) = (count(text, b'\r'), count(text, b'\n'));
    let pairs = if returns == 0 { 0 } else { text.windows(2).filter(|pair| pair == b"\r\n").count() };
    returns + feeds - pairs
}

pub(super) fn count(text: &[u8], wanted: u8) -> usize {
    // Sums that fit a byte keep every vector lane busy.
    let in_chunk =
        |chunk: &[u8]| chunk.iter().fold(0u8, |sum, &byte| sum.wrapping_add(u8::from(byte == wanted)));
    text.chunks(192).map(|chunk| usize::from(in_chunk(chunk))).sum()
}

/// The line, from 1, that starts at `offset`.
pub(super) fn line_at(text: &str, offset: usize) -> usize {
    line_ends(&text.as_bytes()[..offset]) + 1
}
