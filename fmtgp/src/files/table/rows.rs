//! The rows of a text, one at a time in one buffer.

use csv::{Reader, ReaderBuilder, StringRecord};

use super::cell::trim;
use super::number::is_missing;

/// One row that is not empty.
#[derive(Clone, Debug, Default)]
pub(in crate::files) struct Row {
    record: StringRecord,
    /// Where it starts in the text.
    pub(in crate::files) offset: usize,
}

impl Row {
    /// The cell as it stands, or nothing past the row's end.
    #[inline]
    pub(super) fn raw(&self, column: usize) -> &str {
        self.record.get(column).unwrap_or("")
    }

    pub(in crate::files) fn cell(&self, column: usize) -> &str {
        trim(self.raw(column))
    }

    /// The cells up to the last that is not blank.
    pub(super) fn cells(&self) -> impl Iterator<Item = &str> {
        self.record.iter().take(self.filled()).map(trim)
    }

    pub(super) fn width(&self) -> usize {
        self.record.len()
    }

    /// The width without blank cells at the end.
    pub(super) fn filled(&self) -> usize {
        (0..self.width()).rfind(|&column| !self.cell(column).is_empty()).map_or(0, |last| last + 1)
    }

    pub(super) fn is_comment(&self) -> bool {
        self.cell(0).starts_with('#') && !is_missing(self.cell(0))
    }

    pub(super) fn spans_lines(&self) -> bool {
        self.record.as_slice().contains(['\n', '\r'])
    }
}

pub(super) struct Rows<'a> {
    text: &'a [u8],
    start: usize,
    reader: Reader<&'a [u8]>,
    row: Row,
}

impl<'a> Rows<'a> {
    pub(super) fn new(text: &'a str, start: usize, separator: u8) -> Self {
        let text = text.as_bytes();
        let mut builder = ReaderBuilder::new();
        let reader =
            builder.delimiter(separator).has_headers(false).flexible(true).from_reader(&text[start..]);
        Self { text, start, reader, row: Row::default() }
    }

    pub(super) fn advance(&mut self) -> Option<&Row> {
        loop {
            let offset = self.start + self.reader.position().byte() as usize;
            // Reading cannot fail: the text is in memory, is UTF-8 parted at ASCII, and may have rows of any width.
            if !self.reader.read_record(&mut self.row.record).ok()? {
                return None;
            }
            if self.row.record.iter().any(|cell| !trim(cell).is_empty()) {
                let line_ends = self.text[offset..].iter().take_while(|byte| matches!(byte, b'\n' | b'\r'));
                self.row.offset = offset + line_ends.count();
                return Some(&self.row);
            }
        }
    }
}
