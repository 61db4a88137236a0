//! The filled cells of a workbook's sheets, in the memory that they need.

use std::io::{Cursor, Read};

use calamine::{
    Data, Dimensions, Range, Reader, SheetType, SheetVisible, Sheets, Xls, XlsError, XlsOptions,
    open_workbook_auto_from_rs,
};

use super::sheet::{Cell, Sheet};

type Failure = Box<dyn std::error::Error>;
type Book<'a> = Sheets<Cursor<&'a [u8]>>;

/// calamine holds every cell of an `.xls` or `.ods` sheet up to the farthest. It may hold this many whatever the
/// file's size, and beyond that one for each of its bytes.
const ANY_CELLS: usize = 1_000_000;
const STRAY: &str = "a cell lies far from all others, so delete the rows and columns beyond the table";

pub(super) fn visible_sheets(bytes: &[u8]) -> Result<Vec<Sheet>, Failure> {
    let mut book = open(bytes)?;
    // A program that writes a formula asks the spreadsheet to calculate it on opening.
    let settings = member(bytes, "xl/workbook.xml").unwrap_or_default();
    let is_uncalculated =
        attribute(&settings, "fullCalcOnLoad").is_some_and(|flag| matches!(flag, "1" | "true"));
    let (listed, mut sheets) = (book.sheets_metadata().to_vec(), Vec::new());
    let is_shown =
        |own: &calamine::Sheet| own.typ == SheetType::WorkSheet && own.visible == SheetVisible::Visible;
    for sheet in listed.into_iter().filter(is_shown) {
        let mut cells = filled_cells(&mut book, &sheet.name)?;
        cells.retain(|cell| cell.value != Data::Empty || cell.formula.is_some());
        cells.sort_by_key(|cell| cell.place);
        cells.dedup_by_key(|cell| cell.place);
        let mut sheet = Sheet { name: sheet.name, cells, is_uncalculated };
        if sheet.may_have_merged_cells() {
            sheet.fill_merged(&merged_cells(&mut book, &sheet.name));
        }
        sheets.extend((!sheet.cells.is_empty()).then_some(sheet));
    }
    Ok(sheets)
}

fn open(bytes: &[u8]) -> Result<Book<'_>, Failure> {
    if !bytes.starts_with(b"PK") {
        let mut options = XlsOptions::default();
        options.max_cells = options.max_cells.min(ANY_CELLS + bytes.len());
        return match Xls::new_with_options(Cursor::new(bytes), options) {
            Err(XlsError::CellLimitExceeded { .. }) => Err(STRAY.into()),
            book => Ok(Sheets::Xls(book?)),
        };
    }
    if member(bytes, "content.xml").is_some_and(|xml| spanned_cells(&xml) > (ANY_CELLS + xml.len()) as f64) {
        return Err(STRAY.into());
    }
    Ok(open_workbook_auto_from_rs(Cursor::new(bytes))?)
}

fn filled_cells(book: &mut Book, name: &str) -> Result<Vec<Cell>, Failure> {
    let mut cells = Vec::new();
    match book {
        Sheets::Xlsx(book) => {
            let mut reader = book.worksheet_cells_reader(name)?;
            while let Some(cell) = reader.next_cell_with_formula()? {
                let formula = cell.formula.map(Box::new);
                cells.push(Cell { place: cell.pos, value: cell.value.into(), formula });
            }
        }
        Sheets::Xlsb(book) => {
            let mut reader = book.worksheet_cells_reader(name)?;
            while let Some(cell) = reader.next_cell()? {
                let value = cell.get_value().clone().into();
                cells.push(Cell { place: cell.get_position(), value, formula: None });
            }
        }
        _ => {
            let (values, formulas) =
                (book.worksheet_range(name)?, book.worksheet_formula(name).unwrap_or_default());
            let cell = |place| Cell {
                place,
                value: values.get_value(place).cloned().unwrap_or_default(),
                formula: formulas.get_value(place).filter(|text| !text.is_empty()).cloned().map(Box::new),
            };
            cells.extend(places(&values).chain(places(&formulas)).map(cell));
        }
    }
    Ok(cells)
}

fn places<T: calamine::CellType>(range: &Range<T>) -> impl Iterator<Item = (u32, u32)> {
    let (top, left) = range.start().unwrap_or_default();
    range.used_cells().map(move |(row, column, _)| (top + row as u32, left + column as u32))
}

fn merged_cells(book: &mut Book, name: &str) -> Vec<Dimensions> {
    match book {
        Sheets::Xlsx(book) => book.merge_cells_by_sheet_name(name).unwrap_or_default(),
        Sheets::Xlsb(book) => book.merge_cells_by_sheet_name(name).unwrap_or_default(),
        Sheets::Xls(book) => book.merge_cells_by_sheet_name(name).unwrap_or_default(),
        Sheets::Ods(_) => Vec::new(),
    }
}

fn member(bytes: &[u8], name: &str) -> Option<String> {
    let (mut archive, mut text) = (zip::ZipArchive::new(Cursor::new(bytes)).ok()?, String::new());
    archive.by_name(name).ok()?.read_to_string(&mut text).ok()?;
    Some(text)
}

fn attribute<'a>(xml: &'a str, name: &str) -> Option<&'a str> {
    xml.split_once(name)?.1.split(['"', '\'']).nth(1)
}

/// The cells up to the last filled row and column, over all sheets of an `.ods` file.
fn spanned_cells(xml: &str) -> f64 {
    let (mut total, mut row, mut column, mut rows, mut columns) = (0.0, 0.0, 0.0, 0.0, 0.0_f64);
    for tag in xml.split('<') {
        let times = |name| attribute(tag, name).and_then(|count| count.parse().ok()).unwrap_or(1.0);
        match tag.split([' ', '>']).next().unwrap_or("").trim_end_matches('/') {
            "table:table-row" => (row, column) = (row + times("number-rows-repeated"), 0.0),
            "table:table-cell" | "table:covered-table-cell" => {
                column += times("number-columns-repeated");
                if tag.contains("value-type") || tag.contains("table:formula") {
                    (rows, columns) = (row, columns.max(column));
                }
            }
            "/table:table" => (total, row, rows, columns) = (total + rows * columns, 0.0, 0.0, 0.0),
            _ => {}
        }
    }
    total
}
