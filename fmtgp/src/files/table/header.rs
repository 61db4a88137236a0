//! Finds the header among titles and comments, and tells a file that has none.

use super::number::{is_missing, is_numeric, scan};
use super::rows::{Row, Rows};
use super::words::{names_ids, names_index, names_time};

/// What a table's header holds after its id column.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(in crate::files) enum Heads {
    GridPoints,
    Names,
}

/// Why a row may be the header, from the weakest reason to the strongest.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd, Eq, Ord)]
pub(super) enum Sign {
    /// It is narrower than the rows, which are then ragged, but names the ids.
    NarrowWithIds,
    /// Text, at least as wide as the rows.
    Text,
    /// Ordered numbers after a word that is unlike the ids below.
    Ordered,
    /// Text as wide as the rows, just above them, that does not start like a sentence.
    TextAboveRows,
    /// One cell narrower than the rows just below, as R writes it.
    NoCorner,
    /// It names the ids, but is narrow or stands below numbers.
    StrayId,
    /// A comment that names the ids, as NumPy writes it.
    CommentWithIds,
    BlankCorner,
    IdsInside,
    IdsFirst,
    IdFirst,
}

pub(super) struct Header {
    pub(super) cells: Vec<String>,
    pub(super) offset: usize,
    pub(super) sign: Sign,
    /// Rows above it that hold numbers and are not comments.
    pub(super) numbers_above: usize,
}

/// Rows that are searched, and cells of a row that tell its kind.
const ROWS: usize = 1000;
const CELLS: usize = 12;

struct Seen {
    row: Row,
    filled: usize,
    /// It holds numbers, and little else but an id.
    numeric: bool,
}

impl Seen {
    fn new(row: &Row) -> Self {
        let cells = || row.cells().filter(|cell| !cell.is_empty()).take(CELLS);
        let numbers = cells().filter(|cell| is_numeric(cell) || is_missing(cell)).count();
        let filled = row.filled();
        let numeric = filled > 1 && numbers > 0 && cells().count() <= 2 * numbers + 1;
        Self { row: row.clone(), filled, numeric }
    }

    fn is_data(&self) -> bool {
        self.numeric && !self.row.is_comment()
    }

    fn names(&self) -> impl Iterator<Item = &str> {
        let uncomment = |(at, cell): (usize, &'_ str)| at == 0 && cell.len() > 1 && self.row.is_comment();
        let cells = self.row.cells().enumerate();
        cells.map(move |cell| if uncomment(cell) { cell.1[1..].trim_start() } else { cell.1 })
    }
}

/// The header, or else where the numbers start.
pub(super) fn find(text: &str, separator: u8, heads: Heads) -> Result<Header, Option<Row>> {
    let seen = first_rows(text, separator);
    let width = usual_width(&seen).ok_or(None)?;
    let first_full = seen.iter().position(|seen| seen.is_data() && seen.filled >= width);
    let search = Search { text, heads, seen: &seen, width, first_full: first_full.unwrap_or(seen.len()) };
    let signs = (0..seen.len()).filter_map(|at| Some((search.sign(at)?, at)));
    // The nearest to the rows wins a tie, except that a run may itself be called `id`.
    let best = signs.max_by_key(|&(sign, at)| {
        (sign, if matches!(sign, Sign::IdFirst | Sign::StrayId) { ROWS - at } else { at })
    });
    let (sign, at) = best.ok_or_else(|| first_full.map(|at| seen[at].row.clone()))?;
    let corner = (sign == Sign::NoCorner).then_some("");
    Ok(Header {
        cells: corner.into_iter().chain(seen[at].names()).map(str::to_owned).collect(),
        offset: seen[at].row.offset,
        sign,
        numbers_above: seen[..at].iter().filter(|seen| seen.is_data()).count(),
    })
}

/// The rows at the top, as far as a few that are surely data.
fn first_rows(text: &str, separator: u8) -> Vec<Seen> {
    let (mut rows, mut seen, mut numbers) = (Rows::new(text, 0, separator), Vec::new(), 0);
    while let Some(row) = rows.advance().filter(|_| seen.len() < ROWS && numbers < 256) {
        let row = Seen::new(row);
        numbers += if row.is_data() { row.filled.min(48) } else { 0 };
        seen.push(row);
    }
    seen
}

/// The median width of the rows of numbers, by cells, so that a list of `key,value` lines does not outvote them.
fn usual_width(seen: &[Seen]) -> Option<usize> {
    let kinds: [fn(&Seen) -> bool; 3] = [Seen::is_data, |seen| seen.numeric, |seen| seen.filled > 1];
    let kind = kinds.into_iter().find(|kind| seen.iter().any(kind))?;
    let mut widths: Vec<_> = seen.iter().filter(|seen| kind(seen)).map(|seen| seen.filled).collect();
    widths.sort_unstable();
    let (total, mut sum) = (widths.iter().sum::<usize>(), 0);
    widths.into_iter().find(|width| {
        sum += width;
        2 * sum >= total
    })
}

struct Search<'a> {
    text: &'a str,
    heads: Heads,
    seen: &'a [Seen],
    width: usize,
    /// The first row of numbers that has the table's width: a grid, or the first run.
    first_full: usize,
}

impl Search<'_> {
    fn sign(&self, at: usize) -> Option<Sign> {
        let seen = self.seen.get(at).filter(|seen| seen.filled > 1)?;
        let corner = seen.names().next()?;
        let lead = seen.names().find(|name| !names_index(name)).unwrap_or("");
        let (full, is_id) = (seen.filled >= self.width, lead.eq_ignore_ascii_case("id"));
        let just_above = at + 1 == self.first_full;
        let sign = if at > self.first_full {
            (full && !seen.row.is_comment() && (is_id || !seen.numeric && names_ids(lead)))
                .then_some(Sign::StrayId)?
        } else if seen.row.is_comment() {
            (seen.filled == self.width && (names_ids(lead) || !seen.numeric && seen.names().any(names_ids)))
                .then_some(Sign::CommentWithIds)?
        } else if !full {
            let bare = || self.text[seen.row.offset..].starts_with('"') || seen.names().all(is_numeric);
            match names_ids(lead) {
                true if is_id => Sign::StrayId,
                true => Sign::NarrowWithIds,
                false => (just_above && seen.filled + 1 == self.width && bare()).then_some(Sign::NoCorner)?,
            }
        } else if is_id {
            Sign::IdFirst
        } else if names_ids(lead) {
            Sign::IdsFirst
        } else if seen.filled == self.width && seen.names().any(names_ids) {
            Sign::IdsInside
        } else if names_index(corner) && self.may_have_blank_corner(at) {
            Sign::BlankCorner
        } else if seen.numeric {
            self.is_grid(at).then_some(Sign::Ordered)?
        } else if just_above && seen.filled == self.width && corner.split(' ').count() < 3 {
            Sign::TextAboveRows
        } else {
            Sign::Text
        };
        Some(sign)
    }

    /// Where the next row too starts blank, the table is indented and its corner lies further right.
    fn may_have_blank_corner(&self, at: usize) -> bool {
        let indent = |seen: &Seen| seen.row.cells().take_while(|cell| names_index(cell)).count();
        !self.seen[at].numeric
            || self.seen.get(at + 1).is_none_or(|next| indent(next) < indent(&self.seen[at]))
    }

    /// A row of numbers is a grid if they are in order, after a word that is unlike the id below it.
    fn is_grid(&self, at: usize) -> bool {
        let mut cells = self.seen[at].row.cells().skip_while(|cell| cell.is_empty());
        let corner = cells.next().unwrap_or("");
        let below = self.seen.get(at + 1).and_then(|next| next.row.cells().find(|cell| !cell.is_empty()));
        let numbered = |cell: &str| cell.contains(|letter: char| letter.is_ascii_digit());
        let stem = |cell: &str| cell.rfind(['_', '-', ' ']).map(|end| cell[..end].to_owned());
        let alike = |id| numbered(corner) && numbered(id) || stem(id).is_some() && stem(id) == stem(corner);
        let values: Option<Vec<_>> = cells.map(|cell| Some(scan(cell)?.value)).collect();
        let ordered =
            values.is_some_and(|line| line.is_sorted_by(|a, b| a < b) || line.is_sorted_by(|a, b| a > b));
        self.heads == Heads::GridPoints
            && (names_time(corner) && !numbered(corner) || ordered && !below.is_some_and(alike))
    }
}
