//! A text table as people save it: any encoding, separator and decimal mark, under any titles.

pub(super) mod cell;
mod header;
pub(super) mod listing;
mod notation;
mod number;
mod open;
mod rows;
mod separator;
mod text;
pub(super) mod words;
mod workbook;

use std::borrow::Cow;
use std::collections::HashSet;
use std::hash::{BuildHasher, RandomState};
use std::path::Path;

use self::cell::{show, unguard};
use self::header::Header;
pub(super) use self::header::Heads;
pub(super) use self::notation::Notation;
pub(super) use self::number::{is_missing, is_numeric};
pub(super) use self::rows::Row;
use self::rows::Rows;
pub(super) use self::text::foreign_format;
use self::words::{names_ids, names_total};
pub(super) use self::workbook::LEAST_SERIAL;
use crate::data::text::composed;
use crate::{Error, Result, limits};

/// The fault of a blank where a grid point is needed.
pub(super) const NO_PLACE: &str = "is no grid point; each value needs its place";

/// A table whose header, id column and notation are known. Columns count from 0.
pub(super) struct Table<'a> {
    pub(super) path: &'a Path,
    text: Cow<'a, str>,
    separator: u8,
    header: Header,
    /// Where the first row after the header and its units starts.
    body: usize,
    /// Every row starts with `#`, so these are ids and not comments.
    hashed_ids: bool,
    /// A whole row that starts like `#2` is a run too, which is harmless where only the runs that are asked for count.
    pub(super) takes_marked_ids: bool,
    pub(super) id_column: usize,
    /// The columns that have a header, without ids and row numbers.
    pub(super) columns: Vec<usize>,
    /// A column of dates that is not among them, which goes with a column of times of day.
    pub(super) dates: Option<usize>,
    /// Columns between them with no header, which must be empty.
    spacers: Vec<usize>,
    pub(super) notation: Notation,
    pub(super) header_notation: Notation,
    /// At least the number of cells.
    pub(super) cells: usize,
}

impl Table<'_> {
    /// The trimmed header cell of a column.
    pub(super) fn head(&self, column: usize) -> &str {
        &self.header.cells[column]
    }

    pub(super) fn header_offset(&self) -> usize {
        self.header.offset
    }

    /// Whether the header says that the id column holds ids.
    pub(super) fn ids_are_named(&self) -> bool {
        names_ids(self.head(self.id_column))
    }

    /// Visits each row of data with its id.
    pub(super) fn for_each_row(
        &self,
        notices: &mut Vec<String>,
        mut visit: impl FnMut(&Row, &str) -> Result<()>,
    ) -> Result<()> {
        let mut rows = Rows::new(&self.text, self.body, self.separator);
        let (mut commented, mut total, mut visited) = (Vec::new(), None, false);
        while let Some(row) = rows.advance() {
            if self.is_comment(row) {
                if row.spans_lines() {
                    let reason = "a quote opens in this comment and hides the next rows";
                    return Err(self.error(row.offset, None, reason));
                }
                commented.extend(row.cells().skip(1).any(is_numeric).then(|| show(row.cell(0))));
            } else if self.is_total(row) {
                total = Some(row.cell(self.id_column).to_owned());
            } else if !self.repeats_header(row) {
                self.check_width(row)?;
                let id = unguard(row.cell(self.id_column));
                if id.trim().is_empty() {
                    return Err(self.error(row.offset, Some(self.id_column), "this row has no run id"));
                }
                visit(row, id)?;
                visited = true;
            }
        }
        if !visited {
            return Err(self.no_runs());
        }
        if let Some(first) = commented.first() {
            let count = commented.len();
            notices.push(format!(
                "rows that start with `#` are comments; {count} with numbers were passed over, first {first}"
            ));
        }
        notices.extend(total.map(|id| {
            format!("its row `{id}` is taken to add up the others, and was passed over; write `'{id}'` for a run of that name")
        }));
        Ok(())
    }

    /// Refuses more rows than there may be runs, by a count that reads no cell.
    pub(super) fn check_runs(&self) -> Result<()> {
        if self.cells <= limits::RUNS {
            return Ok(());
        }
        let lines = self.text.as_bytes()[self.body..].split(|byte| matches!(byte, b'\n' | b'\r'));
        let is_run =
            |line: &&[u8]| line.iter().any(u8::is_ascii_alphanumeric) && (self.hashed_ids || line[0] != b'#');
        let runs = lines.filter(is_run).count();
        limits::check_count(runs, limits::RUNS, &format!("runs in {}", self.path.display()))
    }

    /// The same for a long table, by the hashes of its ids, and for the rows of its longest run.
    pub(super) fn check_long_runs(&self) -> Result<()> {
        if self.cells <= limits::RUNS || text::line_ends(self.text.as_bytes()) <= limits::RUNS {
            return Ok(());
        }
        let (hasher, mut ids, mut rows, mut longest) = (RandomState::new(), Vec::new(), 0, 0);
        self.scan(|row| {
            let id = hasher.hash_one(row.cell(self.id_column)) as usize;
            if ids.last() != Some(&id) {
                ids.push(id);
                rows = 0;
            }
            (rows, longest) = (rows + 1, longest.max(rows + 1));
            true
        });
        crate::sort::indices(&mut ids);
        ids.dedup();
        limits::check_count(ids.len(), limits::RUNS, &format!("runs in {}", self.path.display()))?;
        limits::check_count(longest, limits::POINTS, &format!("rows of one run in {}", self.path.display()))
    }

    /// Whether any id heads more than one row.
    pub(super) fn ids_repeat(&self) -> bool {
        let mut seen = HashSet::new();
        !self.scan(|row| seen.insert(composed(row.cell(self.id_column)).into_owned()))
    }

    /// The rows of data, as far as `visit` asks for more.
    pub(super) fn scan(&self, mut visit: impl FnMut(&Row) -> bool) -> bool {
        let (mut rows, mut goes_on) = (Rows::new(&self.text, self.body, self.separator), true);
        while goes_on && let Some(row) = rows.advance() {
            goes_on = !self.is_data(row) || visit(row);
        }
        goes_on
    }

    /// A cell of the row at `offset`, read again for a message.
    pub(super) fn cell_at(&self, offset: usize, column: usize) -> String {
        Rows::new(&self.text, offset, self.separator).advance().map_or("", |row| row.cell(column)).to_owned()
    }

    /// The finite number in a cell, or NaN for a missing one.
    #[inline]
    pub(super) fn value(&self, row: &Row, column: usize) -> Result<f64> {
        self.notation
            .value(row.raw(column))
            .map_err(|fault| self.cell_error(row.offset, column, row.cell(column), fault))
    }

    /// An error that quotes a cell, followed by its `fault`.
    #[cold]
    pub(super) fn cell_error(&self, offset: usize, column: usize, cell: &str, fault: &str) -> Error {
        self.error(offset, Some(column), format!("{} {fault}", show(cell)))
    }

    /// An error in the row that starts at `offset`.
    #[cold]
    pub(super) fn error(&self, offset: usize, column: Option<usize>, reason: impl Into<String>) -> Error {
        Error::file(self.path, Some(self.line(offset)), column.map(|column| column + 1), reason)
    }

    /// The line, from 1, of the row at `offset`.
    pub(super) fn line(&self, offset: usize) -> usize {
        text::line_at(&self.text, offset)
    }

    /// The lines of rows at ascending offsets, in one pass.
    pub(super) fn lines(&self, offsets: &[usize]) -> Vec<usize> {
        let (mut line, mut counted) = (1, 0);
        let advance = |&offset: &usize| {
            line += text::line_ends(&self.text.as_bytes()[counted..offset]);
            counted = offset;
            line
        };
        offsets.iter().map(advance).collect()
    }

    /// An error that quotes the header of a column, followed by its `fault`.
    pub(super) fn head_error(&self, column: usize, fault: &str) -> Error {
        self.cell_error(self.header.offset, column, self.head(column), fault)
    }

    fn no_runs(&self) -> Error {
        self.error(self.header.offset, None, "there are no runs below this header")
    }

    fn is_data(&self, row: &Row) -> bool {
        !self.is_comment(row) && !self.repeats_header(row) && !self.is_total(row)
    }

    fn is_total(&self, row: &Row) -> bool {
        names_total(row.cell(self.id_column))
    }

    fn is_comment(&self, row: &Row) -> bool {
        let is_marked_id =
            || row.width() == self.header.cells.len() && row.cell(0)[1..].starts_with(char::is_alphanumeric);
        !self.hashed_ids && row.is_comment() && !(self.takes_marked_ids && is_marked_id())
    }

    /// Files joined end to end repeat their header.
    fn repeats_header(&self, row: &Row) -> bool {
        row.cell(self.id_column) == self.head(self.id_column) && row.cells().eq(&self.header.cells)
    }

    fn check_width(&self, row: &Row) -> Result<()> {
        let width = self.header.cells.len();
        if row.width() < width {
            let (found, start) = (row.width(), show(row.cell(0)));
            let reason = format!(
                "the row that starts with {start} ends after {found} of the header's {width} cells; \
                 a missing value needs a blank cell or NA"
            );
            return Err(self.error(row.offset, Some(row.width()), reason));
        }
        let mut headless = self.spacers.iter().copied().chain(width..row.width());
        let Some(column) = headless.find(|&column| !row.cell(column).is_empty()) else { return Ok(()) };
        let hint = "; if commas are also decimal marks here, part the cells with `;`";
        let hint = if self.separator == b',' { hint } else { "" };
        let fault =
            format!("has no header: the header has {width} cells and this row {}{hint}", row.filled());
        Err(self.cell_error(row.offset, column, row.cell(column), &fault))
    }
}
