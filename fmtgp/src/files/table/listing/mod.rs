//! A table as a solver or a rig prints it: blocks of numbers with no run ids, among lines of text.
//!
//! The rows of numbers are found first. The text above a block then gives its header, if a line of it can be split
//! into as many names as the block has columns, and the keys that hold from there on.

mod cells;
mod dialects;
mod heads;
mod keys;

use std::borrow::Cow;
use std::ops::Range;
use std::path::Path;
use std::rc::Rc;

use self::cells::{Shape, is_measured, is_value};
pub(in crate::files) use self::heads::Head;
pub(in crate::files) use self::keys::{Key, in_header};
use super::cell::show;
use super::notation::Evidence;
use super::number::scan;
use super::{Notation, is_numeric, text};
use crate::{Error, Result, limits};

/// The lines above a block that are searched for its header.
const HEADER_LINES: usize = 40;
/// The rows that show the format of the last one.
const FORMAT_ROWS: usize = 16;

/// The place of a line in the text.
pub(in crate::files) type Line = Range<usize>;

/// Rows of numbers under one header.
pub(in crate::files) struct Block {
    pub(in crate::files) heads: Rc<[Head]>,
    /// What the text since the last block says, such as `gain = 1.2`.
    pub(in crate::files) keys: Vec<Key>,
    pub(in crate::files) rows: Vec<Line>,
}

pub(in crate::files) struct Listing<'a> {
    pub(in crate::files) path: &'a Path,
    text: Cow<'a, str>,
    shape: Shape,
    ends_in_text: bool,
    pub(in crate::files) notation: Notation,
    /// None if the file holds no table, as that of a failed run.
    pub(in crate::files) blocks: Vec<Block>,
    /// The keys below the last block.
    pub(in crate::files) last_keys: Vec<Key>,
}

/// Lines of text, and the rows of numbers that follow them.
#[derive(Default)]
struct Stretch {
    above: Vec<Line>,
    rows: Vec<Line>,
}

impl<'a> Listing<'a> {
    pub(in crate::files) fn open(path: &'a Path, bytes: &'a [u8], notices: &mut Vec<String>) -> Result<Self> {
        let (text, separator) = text::read(path, bytes, notices)?;
        let lines = text::line_ends(text.as_bytes()) + 1;
        limits::check_memory(32.0 * lines as f64, &format!("reading {}", path.display()))?;
        let lines = cells::lines(&text);
        let (shape, notation) = (Shape::find(&text, &lines, separator), Notation::standard());
        let (blocks, last_keys) = Default::default();
        let mut listing = Self { path, text, shape, ends_in_text: false, notation, blocks, last_keys };
        let stretches = listing.stretches(lines);
        listing.ends_in_text = stretches.last().is_some_and(|last| !last.above.is_empty());
        listing.find_notation(&stretches, notices);
        listing.find_blocks(stretches, notices)?;
        listing.drop_cut_row(notices);
        Ok(listing)
    }

    /// Puts the cells of a row of `block` into `cells`, one for each head.
    pub(crate) fn cells<'s>(&'s self, block: &Block, row: &Line, cells: &mut Vec<&'s str>) -> Result<()> {
        self.shape.split(&self.text[row.clone()], cells);
        let width = block.heads.len();
        if cells.len() < width {
            let reason = format!("this row ends after {} of the header's {width} cells", cells.len());
            return Err(self.error(row, Some(cells.len()), reason));
        }
        if let Some(column) = (width..cells.len()).find(|&column| !cells[column].is_empty()) {
            let fault = format!("has no header: the table has {width} columns");
            return Err(self.cell_error(row, column, cells[column], &fault));
        }
        cells.truncate(width);
        Ok(())
    }

    pub(in crate::files) fn first_cells(&self, block: &Block) -> Result<Vec<&str>> {
        let mut cells = Vec::new();
        self.cells(block, &block.rows[0], &mut cells).map(|()| cells)
    }

    pub(in crate::files) fn heads(&self) -> impl Iterator<Item = &Head> {
        self.blocks.iter().flat_map(|block| block.heads.iter())
    }

    pub(in crate::files) fn keys(&self) -> impl Iterator<Item = &Key> {
        self.blocks.iter().flat_map(|block| &block.keys).chain(&self.last_keys)
    }

    /// Whether the file seems to end before its table, with only lines of `key;value` or one row of results.
    pub(in crate::files) fn is_preamble(&self) -> bool {
        self.shape.worded || self.ends_in_text && self.blocks.iter().all(|block| block.rows.len() == 1)
    }

    /// The finite number in a cell, or NaN for a missing one.
    #[inline]
    pub(in crate::files) fn value(&self, row: &Line, column: usize, cell: &str) -> Result<f64> {
        self.notation.value(cell).map_err(|fault| self.cell_error(row, column, cell, fault))
    }

    #[cold]
    pub(in crate::files) fn cell_error(&self, row: &Line, column: usize, cell: &str, fault: &str) -> Error {
        self.error(row, Some(column), format!("{} {fault}", show(cell)))
    }

    #[cold]
    pub(crate) fn error(&self, row: &Line, column: Option<usize>, reason: impl Into<String>) -> Error {
        let line = text::line_at(&self.text, row.start);
        Error::file(self.path, Some(line), column.map(|column| column + 1), reason)
    }

    /// The last stretch has no rows.
    fn stretches(&self, lines: Vec<Line>) -> Vec<Stretch> {
        let (mut stretches, mut current, mut cells) = (Vec::new(), Stretch::default(), Vec::new());
        let shape = self.shape;
        for line in lines {
            let (text, follows) = (&self.text[line.clone()], !current.rows.is_empty());
            if shape.is_row(text, follows, &mut cells) || shape.is_row_with_id(text, line.start, follows) {
                current.rows.push(line);
                continue;
            }
            if !current.rows.is_empty() {
                stretches.push(std::mem::take(&mut current));
            }
            current.above.push(line);
        }
        if !current.rows.is_empty() {
            stretches.push(std::mem::take(&mut current));
        }
        stretches.push(current);
        stretches
    }

    fn find_notation(&mut self, stretches: &[Stretch], notices: &mut Vec<String>) {
        let separator = if self.shape.separator == b' ' { b'\t' } else { self.shape.separator };
        let commas_in_cells = self.text.contains(if separator == b',' { '"' } else { ',' });
        if separator == b',' && !commas_in_cells {
            return;
        }
        let (mut evidence, mut kinds, mut cells) = (Evidence::default(), Vec::new(), Vec::new());
        for row in stretches.iter().flat_map(|stretch| &stretch.rows) {
            self.shape.split(&self.text[row.clone()], &mut cells);
            kinds.resize(kinds.len().max(cells.len()), [false; 2]);
            for (cell, kinds) in cells.iter().zip(&mut kinds) {
                scan(cell).into_iter().for_each(|number| evidence.add_to_quantity(number, kinds));
            }
            if !commas_in_cells && evidence.shows_decimal_point() {
                break;
            }
        }
        notices.extend(evidence.guess(separator).map(|guess| format!("cells such as {guess}")));
        self.notation = Notation::new(&evidence, separator);
    }

    fn find_blocks(&mut self, stretches: Vec<Stretch>, notices: &mut Vec<String>) -> Result<()> {
        let (mut blocks, mut keys, mut passed) = (Vec::<Block>::new(), Vec::new(), Vec::new());
        let (mut header_text, separator) = ("", self.shape.separator);
        let longest = stretches.iter().map(|stretch| stretch.rows.len()).max().unwrap_or(0);
        for Stretch { above, rows } in stretches {
            let mut texts: Vec<_> = above.iter().map(|line| &self.text[line.clone()]).collect();
            let first = rows.first().map_or("", |row| &self.text[row.clone()]);
            let (near, last) =
                (texts.len().saturating_sub(HEADER_LINES), blocks.last().map(|block| &block.heads));
            let header = match last {
                _ if rows.is_empty() => None,
                Some(last) if texts.contains(&header_text) => Some((Rc::clone(last), 0..0)),
                _ => {
                    let found = || heads::find(&texts[near..], first, self.shape, last.map(|heads| &**heads));
                    let found =
                        || found().map(|(heads, lines)| (heads, near + lines.start..near + lines.end));
                    let header =
                        dialects::legends(&texts, heads::numbered(first, self.shape).len()).or_else(found);
                    header.map(|(heads, lines)| (dialects::probes(self.path, &texts, heads).into(), lines))
                }
            };
            let width =
                header.as_ref().map(|(heads, _)| heads).or(last).map_or(usize::MAX, |heads| heads.len());
            // The lines between the header and its rows, or between the rows.
            let among = match &header {
                Some((_, lines)) if lines.is_empty() => &[],
                Some((_, lines)) => &above[lines.end..],
                None => &above[..],
            };
            if let [line] = among
                && !rows.is_empty()
                && self.looks_like_row(line, width)
            {
                let start = show(&self.text[line.clone()]);
                let reason = format!("{start} stands among the rows, but does not start as they do");
                return Err(self.error(line, None, reason));
            }
            let is_lost = |line: &&Line| self.looks_like_row(line, width) || self.is_hidden_row(line, width);
            passed.extend(among.iter().filter(is_lost).cloned());
            if let Some((_, lines)) = header.as_ref().filter(|(_, lines)| !lines.is_empty()) {
                header_text = texts.drain(lines.clone()).next().unwrap_or_default();
            }
            texts.iter().for_each(|line| keys.extend(keys::in_line(line, separator, self.notation)));
            let heads = header.map(|(heads, _)| heads).or(last.cloned());
            if blocks.is_empty() && rows.len() == 1 && longest > 1 && !self.shape.has_usual_width(first) {
                // A row of its own above the table, such as a specimen's sizes, holds keys.
                let pairs = heads.iter().flat_map(|heads| heads.iter()).zip(self.shape.cells(first));
                keys.extend(pairs.map(|(head, cell)| Key::new(head.clone(), cell, self.notation)));
                header_text = "";
            } else if !rows.is_empty() {
                let heads = heads.unwrap_or_else(|| heads::numbered(first, self.shape).into());
                blocks.push(Block { heads, keys: std::mem::take(&mut keys), rows });
            }
        }
        if let Some(line) = passed.first() {
            let start = show(self.text[line.clone()].split_whitespace().next().unwrap_or(""));
            notices.push(match passed.len() - 1 {
                0 => format!("a line that starts with {start} is no row of the table, and was passed over"),
                more => format!("a line that starts with {start} and {more} more with numbers are no rows of the table, and were passed over"),
            });
        }
        (self.blocks, self.last_keys) = (blocks, keys);
        Ok(())
    }

    /// Whether a line of text has a row's width and numbers, or starts with one under a header, and is no comment or key.
    fn looks_like_row(&self, line: &Line, width: usize) -> bool {
        let line = &self.text[line.clone()];
        let cells = self.shape.cells(line);
        let has_number = cells.iter().any(|cell| is_numeric(cell));
        // Such as a time stamp that is none: what follows it is no key, whatever its marks.
        if cells.len() == width && cells[0].starts_with(|first: char| first.is_ascii_digit()) && has_number {
            return true;
        }
        (cells.len() >= width || width < usize::MAX && cells.first().is_some_and(|cell| is_numeric(cell)))
            && (has_number || cells.first().is_some_and(|cell| is_measured(cell)))
            && !line.contains('=')
            && cells.iter().all(|cell| !cell.contains(':') || is_value(cell))
            && !cells::is_comment(line)
    }

    /// Whether a line would be a row but for a comment's mark, or for a label in its first cell.
    fn is_hidden_row(&self, line: &Line, width: usize) -> bool {
        let cells = self.shape.cells(cells::uncommented(&self.text[line.clone()]));
        // With two cells, a label and a number are a key.
        let others = cells.iter().skip(usize::from(width > 2));
        cells.len() == width
            && others.clone().all(|cell| cell.is_empty() || is_value(cell))
            && others.into_iter().any(|cell| is_numeric(cell))
    }

    /// A solver that is stopped leaves half a row.
    fn drop_cut_row(&mut self, notices: &mut Vec<String>) {
        let Some(block) = self.blocks.last_mut().filter(|block| block.rows.len() > 1) else { return };
        let last = block.rows[block.rows.len() - 1].clone();
        let cells = self.shape.cells(&self.text[last.clone()]);
        // What follows the point of a number with an exponent, which a fixed format keeps at one length.
        let tail = |row: &Line| {
            let tail = self.text[row.clone()].rsplit(['.', ',']).next()?;
            let (digits, exponent) = tail.split_once(['e', 'E', 'D'])?;
            (digits.parse::<u64>().is_ok() && exponent.parse::<i32>().is_ok()).then_some(tail.len())
        };
        let before = &block.rows[block.rows.len().saturating_sub(1 + FORMAT_ROWS)..block.rows.len() - 1];
        let fixed = tail(&before[0])
            .filter(|&length| before.len() > 1 && before.iter().all(|row| tail(row) == Some(length)));
        let broken = last.end == self.text.len()
            && cells.last().is_some_and(|cell| {
                let is_stump = cell.ends_with(['e', 'E', '-', '+']) && !is_value(cell);
                (is_stump || fixed.is_some() && tail(&last) < fixed) && !cell.starts_with(char::is_alphabetic)
            });
        if cells.len() < block.heads.len() || broken {
            block.rows.pop();
            notices.push("its last row is cut short, and was passed over".into());
        }
    }
}
