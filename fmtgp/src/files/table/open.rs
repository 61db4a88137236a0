//! Works out where a table's header, ids and numbers are.

use std::borrow::Cow;
use std::collections::HashMap;
use std::path::Path;

use super::cell::show;
use super::header::{self, Header, Heads, Sign};
use super::notation::{Evidence, Notation};
use super::number::{self, is_missing, is_numeric, scan};
use super::rows::{Row, Rows};
use super::words::{names_dates, names_ids, names_index, names_remarks, names_units};
use super::{Table, separator, text};
use crate::data::stamps::is_stamp;
use crate::{Error, Result, limits};

impl<'a> Table<'a> {
    /// Finds how the table is laid out. Each guess goes into `notices`.
    pub(in crate::files) fn open(
        path: &'a Path,
        bytes: &'a [u8],
        heads: Heads,
        notices: &mut Vec<String>,
    ) -> Result<Self> {
        let (text, separator) = text::read(path, bytes, notices)?;
        let (text, separator, header) = find_header(path, text, separator, heads)?;
        let lines = text::line_ends(text.as_bytes()) + 1;
        let cells = text::count(text.as_bytes(), separator) + lines;
        let bytes = 16.0 * cells as f64 + 48.0 * lines as f64;
        limits::check_memory(bytes, &format!("reading {}", path.display()))?;
        let notation = Notation::standard();
        let mut table = Self {
            path,
            text,
            separator,
            header,
            body: 0,
            hashed_ids: false,
            takes_marked_ids: false,
            id_column: 0,
            columns: Vec::new(),
            dates: None,
            spacers: Vec::new(),
            notation,
            header_notation: notation,
            cells,
        };
        let first_row = table.find_body(notices)?;
        table.find_columns(&first_row, notices)?;
        table.drop_remarks(notices)?;
        table.find_notation(heads, notices);
        Ok(table)
    }

    /// Passes the header and a row of units, and returns the first row of data.
    fn find_body(&mut self, notices: &mut Vec<String>) -> Result<Row> {
        if self.header.numbers_above > 0 {
            let line = self.line(self.header.offset);
            notices.push(format!("row {line} is the header, so the numbers above it were passed over"));
        }
        let mut rows = Rows::new(&self.text, self.header.offset, self.separator);
        rows.advance();
        let mut first = rows.advance().cloned();
        let is_units = |row: &&Row| {
            let is_value = |cell: &str| is_numeric(cell) || is_missing(cell);
            let texts = row.cells().skip(1).filter(|cell| !cell.is_empty()).count();
            let mostly_text = 2 * texts + 1 >= self.header.cells.len() && !row.cells().any(is_value);
            mostly_text && !row.is_comment() && names_units(row.cell(0))
        };
        if let Some(units) = first.as_ref().filter(is_units) {
            notices.push(format!("row {} holds no number and is taken as units", self.line(units.offset)));
            first = rows.advance().cloned();
        }
        let first = first.ok_or_else(|| self.no_runs())?;
        let (mut plain, mut all_full) = (Some(first.clone()), true);
        while let Some(comment) = plain.as_ref().filter(|row| row.is_comment()) {
            all_full &= comment.width() >= self.header.cells.len();
            plain = rows.advance().cloned();
        }
        if plain.is_none() && !all_full {
            return Err(self.no_runs());
        }
        (self.body, self.hashed_ids) = (first.offset, plain.is_none());
        Ok(plain.unwrap_or(first))
    }

    fn find_columns(&mut self, first_row: &Row, notices: &mut Vec<String>) -> Result<()> {
        let heads = &self.header.cells;
        let lead = heads.iter().position(|head| !names_index(head)).unwrap_or(heads.len() - 1);
        let is_text =
            |cell: &str| !cell.is_empty() && self.notation.value(cell).is_err() && !is_numeric(cell);
        let exactly_id = heads.iter().position(|head| head.eq_ignore_ascii_case("id"));
        let named = names_ids(&heads[lead]).then_some(lead).or(exactly_id);
        self.id_column = named.unwrap_or_else(|| match lead.checked_sub(1) {
            Some(index) if !first_row.cell(index).is_empty() => {
                let numbers_rows = is_numeric(first_row.cell(index));
                let has_ids = is_text(first_row.cell(lead)) && !is_numeric(&heads[lead]);
                if numbers_rows && has_ids { lead } else { index }
            }
            _ if is_text(first_row.cell(lead)) => lead,
            _ => heads.iter().position(|head| names_ids(head)).unwrap_or(lead),
        });
        let is_index = |column: usize| {
            column < lead || heads[column].starts_with("Unnamed: ") && column < self.id_column
        };
        let others = (0..heads.len()).filter(|&column| column != self.id_column && !is_index(column));
        // pandas names the empty column after a trailing separator when it saves the table again.
        (self.spacers, self.columns) =
            others.partition(|&at| heads[at].is_empty() || heads[at].starts_with("Unnamed: "));
        let corner = &heads[self.id_column];
        if is_numeric(corner) {
            return Err(self.head_error(self.id_column, "stands where `id` should head the run ids"));
        }
        if !names_ids(corner) && !names_index(corner) {
            let (line, corner) = (self.line(self.header.offset), show(corner));
            notices
                .push(format!("row {line} is taken as the header, and its column {corner} as the run ids"));
        }
        Ok(())
    }

    /// Passes over columns of notes. Other text stays an error, since it may be an input that matters.
    fn drop_remarks(&mut self, notices: &mut Vec<String>) -> Result<()> {
        let mut remarks: Vec<_> =
            self.columns.iter().copied().filter(|&column| names_remarks(self.head(column))).collect();
        if !remarks.is_empty() {
            let mut rows = Rows::new(&self.text, self.body, self.separator);
            while let Some(row) = rows.advance() {
                remarks.retain(|&column| !is_numeric(row.cell(column)));
            }
        }
        if let Some(at) = remarks.iter().position(|&column| self.dates_rows(column)) {
            self.dates = Some(remarks.remove(at));
            self.columns.retain(|&column| Some(column) != self.dates);
        }
        notices.extend(remarks.iter().map(|&column| {
            format!("its column {} holds no number and was passed over", show(self.head(column)))
        }));
        self.columns.retain(|column| remarks.binary_search(column).is_err());
        if self.columns.is_empty() {
            let reason = "the header has no column of values beside the run ids";
            return Err(self.error(self.header.offset, None, reason));
        }
        Ok(())
    }

    /// Whether a column holds dates that change within a run, and so say when each row was taken.
    fn dates_rows(&self, column: usize) -> bool {
        let mut firsts = HashMap::new();
        let stays = |row: &Row| {
            let (id, date) = (row.cell(self.id_column), row.cell(column));
            let first = firsts.entry(id.to_owned()).or_insert_with(|| date.to_owned());
            first == date || !is_stamp(first)
        };
        names_dates(self.head(column)) && !self.scan(stays)
    }

    fn find_notation(&mut self, heads: Heads, notices: &mut Vec<String>) {
        let mut header = Evidence::default();
        let commas_in_cells = self.text.contains(if self.separator == b',' { '"' } else { ',' });
        if self.separator == b',' && !commas_in_cells {
            return;
        }
        if heads == Heads::GridPoints {
            self.columns.iter().flat_map(|&at| numbers(self.head(at))).for_each(|number| header.add(number));
        }
        let mut body = Evidence::default();
        // Whether whole and unsure numbers were seen, for each quantity: a whole file of curves is one.
        let mut kinds = vec![[false; 2]; self.columns.len()];
        let mut settles = |row: &Row| {
            for (at, &column) in self.columns.iter().enumerate() {
                let kinds = &mut kinds[if heads == Heads::Names { at } else { 0 }];
                numbers(row.cell(column)).for_each(|number| body.add_to_quantity(number, kinds));
            }
            !commas_in_cells && body.shows_decimal_point()
        };
        self.scan(|row| !settles(row));
        let (header, body) = (header.backed_by(&body), body.backed_by(&header));
        if let Some(guess) = body.guess(self.separator).or_else(|| header.guess(self.separator)) {
            notices.push(format!("cells such as {guess}"));
        }
        (self.header_notation, self.notation) =
            (Notation::new(&header, self.separator), Notation::new(&body, self.separator));
    }
}

fn numbers(cell: &str) -> impl Iterator<Item = number::Number> {
    cell.split('|').filter_map(|part| scan(part.trim()))
}

/// Refuses a first row with too many cells before it is split, which takes many times its size.
fn check_width(path: &Path, text: &str, separator: u8, heads: Heads) -> Result<()> {
    /// Columns of ids, row numbers and notes, and the titles above a header.
    const SPARE: usize = 16;
    let (limit, what) = match heads {
        Heads::GridPoints => (limits::POINTS, "grid points"),
        Heads::Names => (limits::INPUTS, "columns of quantities"),
    };
    let cells = |line: &str| {
        let filled = || line.split(char::from(separator)).filter(|cell| !cell.is_empty());
        let numbered = filled().filter(|cell| cell.bytes().any(|byte| byte.is_ascii_digit())).count();
        numbered.max(filled().count().saturating_sub(SPARE))
    };
    let widest = text.split(['\n', '\r']).take(SPARE).find(|line| line.len() > limit).map_or(0, cells);
    limits::check_count(widest, limit, &format!("{what} in {}", path.display()))
}

/// Tries the likeliest separator. Another must give a header that names the ids.
fn find_header<'a>(
    path: &Path,
    text: Cow<'a, str>,
    known: Option<u8>,
    heads: Heads,
) -> Result<(Cow<'a, str>, u8, Header)> {
    let mut failure = None;
    let candidates = known.map_or_else(|| separator::candidates(&text), |separator| vec![separator]);
    for (attempt, separator) in candidates.into_iter().enumerate() {
        if attempt == 0 {
            check_width(path, &text, separator, heads)?;
        }
        let tabbed = (separator == b' ').then(|| separator::spaces_to_tabs(&text));
        let (current, separator) = tabbed.as_deref().map_or((&*text, separator), |tabbed| (tabbed, b'\t'));
        match header::find(current, separator, heads) {
            Ok(header) if attempt == 0 || header.sign >= Sign::IdsFirst => {
                return Ok((tabbed.map_or(text, Cow::Owned), separator, header));
            }
            Err(Some(row)) if attempt == 0 => {
                let example = if heads == Heads::GridPoints { "id,0,0.1,0.2" } else { "id,<name>,<name>" };
                let reason = format!(
                    "the numbers start at {} with no header, or with no column of run ids; \
                     the table must begin with a row such as `{example}`",
                    show(row.cell(0))
                );
                failure = Some(Error::file(path, Some(text::line_at(current, row.offset)), Some(1), reason));
            }
            _ => {}
        }
    }
    let reason = match text.lines().find(|line| !line.trim().is_empty()).map(show) {
        Some(line) => {
            format!("no table with commas, semicolons, tabs or spaces between its cells starts at {line}")
        }
        None => "the file is empty".to_owned(),
    };
    Err(failure.unwrap_or_else(|| Error::of_file(path, reason)))
}
