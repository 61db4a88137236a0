//! From the bytes of a file to its text and its lines.

use std::borrow::Cow;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

/// The text, and whether a legacy code page had to be assumed. The error says what the bytes are instead.
pub(super) fn decode(bytes: &[u8]) -> Result<(Cow<'_, str>, bool), &'static str> {
    let (text, assumed) = match bytes {
        [b'P', b'K', 3, 4, ..] | [0xD0, 0xCF, 0x11, 0xE0, ..] => {
            return Err("this is a workbook or an archive, not text; save the sheet as CSV");
        }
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
