//! A sheet of a workbook as comma-separated text, row for row, so that one reader serves both.

use std::fmt::Write;
use std::io::{self, Cursor, Read};
use std::panic::catch_unwind;
use std::path::Path;

use calamine::{Data, ExcelDateTime, Range, Reader, SheetType, SheetVisible, open_workbook_auto_from_rs};

use super::cell::show;
use super::number::is_numeric;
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
        Error::file(path, None, None, reason)
    };
    let size = unpacked_size(bytes).map_err(|error| refuse(&error.to_string()))?;
    limits::check_size(size, limits::DECOMPRESSED_BYTES, &format!("{}, decompressed,", path.display()))?;
    // A cell takes a few bytes in the file at least, and 32 once read.
    limits::check_memory(4.0 * size as f64, &format!("reading {}", path.display()))?;
    // calamine indexes by what a damaged file claims.
    let sheets = catch_unwind(|| visible_sheets(bytes)).map_err(|_| refuse("it is damaged"))?;
    let mut sheets = sheets.map_err(|error| refuse(&error.to_string()))?;
    let most = sheets.iter().map(|sheet| sheet.numbers).max().unwrap_or(0);
    let named = sheets
        .iter()
        .position(|sheet| path.file_stem().is_some_and(|stem| stem.eq_ignore_ascii_case(&sheet.name)));
    let full = sheets.iter().position(|sheet| sheet.numbers as f64 >= LEAST_SHARE * most as f64);
    let Some(at) = named.or(full) else { return Ok(String::new()) };
    let sheet = sheets.remove(at);
    if !sheets.is_empty() {
        let others: Vec<_> = sheets.iter().map(|other| show(&other.name)).collect();
        notices.push(format!(
            "its sheet {} is read, and {} passed over",
            show(&sheet.name),
            others.join(", ")
        ));
    }
    Ok(sheet.text)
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

struct Sheet {
    name: String,
    text: String,
    numbers: usize,
}

fn visible_sheets(bytes: &[u8]) -> Result<Vec<Sheet>, calamine::Error> {
    let mut book = open_workbook_auto_from_rs(Cursor::new(bytes))?;
    let listed = book.sheets_metadata().to_vec();
    let mut sheets = Vec::new();
    for sheet in listed
        .into_iter()
        .filter(|sheet| sheet.typ == SheetType::WorkSheet && sheet.visible == SheetVisible::Visible)
    {
        let cells = book.worksheet_range(&sheet.name)?;
        if !cells.is_empty() {
            sheets.push(Sheet::new(
                sheet.name.clone(),
                &cells,
                &book.worksheet_formula(&sheet.name).unwrap_or_default(),
            ));
        }
    }
    Ok(sheets)
}

impl Sheet {
    fn new(name: String, cells: &Range<Data>, formulas: &Range<String>) -> Self {
        let (top, left) = cells.start().unwrap_or_default();
        let (bottom, right) = [cells.end(), formulas.end()]
            .into_iter()
            .flatten()
            .fold((0, 0), |a, b| (a.0.max(b.0), a.1.max(b.1)));
        let is_timed = |cell: &Data| matches!(cell, Data::DateTime(moment) if moment.as_f64().fract() != 0.0);
        let timed = cells.used_cells().any(|(.., cell)| is_timed(cell));
        let (mut text, mut numbers) = ("\n".repeat(top as usize), 0);
        for row in top..=bottom {
            for column in left..=right {
                let cell = cells.get_value((row, column)).unwrap_or(&Data::Empty);
                numbers += usize::from(
                    matches!(cell, Data::Int(_) | Data::Float(_))
                        || matches!(cell, Data::String(text) if is_numeric(text)),
                );
                // A program that writes a formula leaves its value to the spreadsheet. It is no missing value.
                match formulas
                    .get_value((row, column))
                    .filter(|formula| !formula.is_empty() && *cell == Data::Empty)
                {
                    Some(formula) => write_text(&mut text, &format!("={formula}")),
                    None => write_cell(&mut text, cell, timed),
                }
                text.push(if column == right { '\n' } else { ',' });
            }
        }
        Self { name, text, numbers }
    }
}

fn write_cell(text: &mut String, cell: &Data, timed: bool) {
    // Writing to a string cannot fail.
    let _ = match cell {
        Data::Float(value) => {
            let mut digits = zmij::Buffer::new();
            let number = digits.format(*value);
            text.write_str(number.strip_suffix(".0").unwrap_or(number))
        }
        Data::DateTime(moment) => text.write_str(&stamp(moment, timed)),
        Data::DurationIso(duration) => match duration.parse::<jiff::SignedDuration>() {
            Ok(duration) => text.write_str(&clock(duration.as_secs_f64())),
            Err(_) => text.write_str(duration),
        },
        Data::String(words) | Data::DateTimeIso(words) => return write_text(text, words),
        Data::Int(_) | Data::Bool(_) | Data::Error(_) | Data::Empty => write!(text, "{cell}"),
    };
}

/// On one line, so that rows keep their numbers.
fn write_text(text: &mut String, words: &str) {
    let words = words.replace(['\n', '\r', '\0'], " ");
    if words.contains([',', '"']) {
        text.extend(["\"", &words.replace('"', "\"\""), "\""]);
    } else {
        text.push_str(&words);
    }
}

/// A date, with its time if the sheet has any. Less than a day is a time alone.
fn stamp(moment: &ExcelDateTime, timed: bool) -> String {
    if moment.is_duration() || moment.as_f64() < 1.0 {
        return clock(moment.as_f64() * crate::data::stamps::DAY);
    }
    let (year, month, day, hour, minute, second, milli) = moment.to_ymd_hms_milli();
    let seconds =
        3600.0 * f64::from(hour) + 60.0 * f64::from(minute) + f64::from(second) + f64::from(milli) / 1e3;
    let time = if timed { format!(" {}", clock(seconds)) } else { String::new() };
    format!("{year:04}-{month:02}-{day:02}{time}")
}

/// To the millisecond, which is all that a spreadsheet keeps.
fn clock(seconds: f64) -> String {
    let (sign, millis) = (if seconds < 0.0 { "-" } else { "" }, (seconds.abs() * 1e3).round() as u64);
    let fraction = if millis % 1000 == 0 { String::new() } else { format!(".{:03}", millis % 1000) };
    format!("{sign}{:02}:{:02}:{:02}{fraction}", millis / 3_600_000, millis / 60_000 % 60, millis / 1000 % 60)
}
