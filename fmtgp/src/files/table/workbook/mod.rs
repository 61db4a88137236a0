//! A sheet of a workbook as comma-separated text, row for row, so that one reader serves both.

mod cells;
mod sheet;

use std::io::{self, Cursor, Read};
use std::panic::catch_unwind;
use std::path::Path;

pub(in crate::files) use self::sheet::LEAST_SERIAL;
use super::cell::show;
use crate::files::folder::is_called;
use crate::{Error, Result, limits};

/// A sheet with fewer numbers than this share of the fullest sheet's is a cover or a summary.
const LEAST_SHARE: f64 = 0.25;

/// Whether the bytes start as `.xlsx` and `.ods` do, or as `.xls` does.
pub(super) fn is_workbook(bytes: &[u8]) -> bool {
    matches!(bytes, [b'P', b'K', 3, 4, ..] | [0xD0, 0xCF, 0x11, 0xE0, ..])
}

/// The sheet named as the file is, or else the first that holds a table.
pub(super) fn text(path: &Path, bytes: &[u8], notices: &mut Vec<String>) -> Result<String> {
    let refuse = |reason: &str| {
        let reason = format!("this is no workbook that can be read ({reason}); save the sheet as CSV");
        Error::of_file(path, reason)
    };
    let size = unpacked_size(bytes).map_err(|error| refuse(&error.to_string()))?;
    limits::check_size(size, limits::DECOMPRESSED_BYTES, &format!("{}, decompressed,", path.display()))?;
    // A cell takes a dozen bytes in the file at least, and 48 once read.
    limits::check_memory(4.0 * size as f64, &format!("reading {}", path.display()))?;
    // calamine indexes by what a damaged file claims.
    let sheets = catch_unwind(|| cells::visible_sheets(bytes)).map_err(|_| refuse("it is damaged"))?;
    let mut sheets = sheets.map_err(|reason| refuse(&reason.to_string()))?;
    let most = sheets.iter().map(sheet::Sheet::numbers).max().unwrap_or(0);
    let named = sheets.iter().position(|sheet| is_called(path.file_stem(), &[&sheet.name]));
    let full = sheets.iter().position(|sheet| sheet.numbers() as f64 >= LEAST_SHARE * most as f64);
    let Some(at) = named.or(full) else { return Ok(String::new()) };
    let sheet = sheets.remove(at);
    if !sheets.is_empty() {
        let others = Vec::from_iter(sheets.iter().map(|other| show(&other.name))).join(", ");
        notices.push(format!("its sheet {} is read, and {others} passed over", show(&sheet.name)));
    }
    sheet.text(notices).map_err(|error| error.in_file(path))
}

/// Counted, since the sizes that an archive declares may be false. The count stops past the limit.
fn unpacked_size(bytes: &[u8]) -> io::Result<u64> {
    if !bytes.starts_with(b"PK") {
        return Ok(bytes.len() as u64);
    }
    let (mut archive, mut size) = (zip::ZipArchive::new(Cursor::new(bytes))?, 0);
    for at in 0..archive.len() {
        let room = (limits::DECOMPRESSED_BYTES + 1).saturating_sub(size);
        size += io::copy(&mut archive.by_index(at)?.take(room), &mut io::sink())?;
    }
    Ok(size)
}
