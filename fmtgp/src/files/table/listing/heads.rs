//! The names and units of a block's columns, from the lines of text above it.

use std::fmt;
use std::ops::Range;

use super::cells::{Shape, is_comment, is_measured, is_value, split, uncommented};
use super::dialects::swept;
use crate::files::table::words::{is_unit, names_ids, names_position, time_rank, without_unit};
use crate::files::table::{cell, is_numeric};

/// The heading of a column, or the name of a key.
#[derive(Clone, Debug, PartialEq)]
pub(in crate::files) struct Head {
    /// As it is written, with a unit that stood below it in brackets.
    full: String,
    /// For a probe, the length of its field's name at the start.
    field: usize,
}

impl Head {
    pub(in crate::files) fn new(name: &str, unit: &str) -> Self {
        let name = cell::unguard(name).replace("\"\"", "\"").split_whitespace().collect::<Vec<_>>().join(" ");
        let unit = unit.trim().trim_start_matches(['(', '[']).trim_end_matches([')', ']']);
        let full = if unit.is_empty() || name.is_empty() { name } else { format!("{name} ({unit})") };
        Self { full, field: 0 }
    }

    /// The column of this probe in the file of a `field`.
    pub(super) fn of_field(&self, field: &str) -> Self {
        Self { full: format!("{field}_{}", self.full), field: field.len() }
    }

    /// The field and the number of a probe.
    pub(in crate::files) fn probe(&self) -> Option<(&str, &str)> {
        (self.field > 0).then(|| (&self.full[..self.field], &self.full[self.field + 1..]))
    }

    /// The quantity and the keys of a heading such as `q (Pa) @ t=0.1, A0=2`.
    pub(in crate::files) fn swept(&self) -> Option<(Self, &str)> {
        let (quantity, keys) = self.full.split_once('@').filter(|(_, keys)| keys.contains('='))?;
        Some((Self::new(quantity, ""), keys.trim()))
    }

    pub(in crate::files) fn full(&self) -> &str {
        &self.full
    }

    pub(in crate::files) fn name(&self) -> &str {
        without_unit(&self.full)
    }

    /// Empty if there is none.
    pub(in crate::files) fn unit(&self) -> &str {
        let rest = self.full[self.name().len()..].trim_start_matches([' ', '(', '[', '/']);
        rest.rfind([')', ']']).map_or(rest, |end| &rest[..end]).trim()
    }
}

impl fmt::Display for Head {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(&self.full)
    }
}

/// Columns with no header go by their numbers.
pub(super) fn numbered(row: &str, shape: Shape) -> Vec<Head> {
    (1..=shape.cells(row).len()).map(|number| Head::new(&number.to_string(), "")).collect()
}

/// The header among `lines` for a block that starts with `row`, and the lines that it takes. The nearest line that
/// fits is taken. After a block with the `earlier` heads, remarks are far more common than a new header.
pub(super) fn find(
    lines: &[&str],
    row: &str,
    shape: Shape,
    earlier: Option<&[Head]>,
) -> Option<(Vec<Head>, Range<usize>)> {
    let columns = Columns::of(row, shape);
    let is_new = |line: &str, names: &[String]| {
        let Some(heads) = earlier else { return true };
        let is_known =
            |name: &String| !name.is_empty() && heads.iter().any(|head| head.name() == without_unit(name));
        names.iter().any(is_known)
            || !is_comment(line) && !line.contains([':', '=']) && !names.iter().any(|name| is_numeric(name))
    };
    let fitting = |at: usize| Some((at, columns.names(lines[at]).filter(|names| is_new(lines[at], names))?));
    let (at, mut names) = (0..lines.len()).rev().find_map(fitting).or_else(|| {
        let at = lines.iter().rposition(|line| !is_ruler(line)).filter(|_| earlier.is_none())?;
        Some((at, columns.by_place(lines[at])?))
    })?;
    let is_time = |name: &String| time_rank(name).is_some();
    let upper = (0..at).rev().find(|&at| !is_ruler(lines[at])).and_then(fitting);
    let upper = upper.filter(|(_, upper)| !upper.iter().any(|name| is_numeric(name)));
    // Numbers may head the columns of runs or probes, after the grid's name. Otherwise this is a faulty first row.
    let is_row = names.iter().filter(|name| !is_value(name)).count() <= 1
        && names.iter().any(|name| is_measured(name));
    let heads_grid = is_time(&names[0]) || names_position(&names[0]) || names_ids(&names[0]);
    if is_row && !heads_grid && upper.as_ref().is_some_and(|(_, upper)| !upper.iter().any(String::is_empty)) {
        return find(&lines[..at], row, shape, earlier);
    }
    let units = names.iter().filter(|name| is_unit(name)).count();
    let are_units = |upper: &[String]| {
        2 * units > names.iter().filter(|name| !name.is_empty()).count()
            || upper.iter().any(is_time) && !names.iter().any(is_time) && units > 0
    };
    if let Some((top, upper)) = upper.filter(|(_, upper)| are_units(upper)) {
        let heads = upper.iter().zip(&names).map(|(name, unit)| Head::new(name, unit)).collect();
        return Some((heads, top..at + 1));
    }
    // Units for some columns only, which a space-parted line cannot show by count.
    let below =
        lines.get(at + 1).filter(|line| shape.separator == b' ' && line.split_whitespace().all(is_unit));
    let units = below.map(|line| columns.spread(line)).unwrap_or_default();
    // OpenFOAM's probes have `Probe 0 1 2`, and `Time` alone in the next line.
    let corner = lines.get(at + 1).map(|line| uncommented(line).trim());
    if let Some(corner) = corner.filter(|line| time_rank(line) == Some(0)) {
        corner.clone_into(&mut names[0]);
    }
    if shape.separator == b' ' {
        join_wrapped(&lines[..at], lines[at], &columns, &mut names);
    }
    let unit = |column: usize| units.get(column).map_or("", String::as_str);
    Some((names.iter().enumerate().map(|(column, name)| Head::new(name, unit(column))).collect(), at..at + 1))
}

/// A long name is wrapped upwards within its column, as in Abaqus's reports. Such lines are blank above the first name.
fn join_wrapped(above: &[&str], header: &str, columns: &Columns, names: &mut [String]) {
    let first_end = spans(header, 1).first().map_or(0, |span| span.end);
    let indent = |line: &str| line.len() - line.trim_start_matches(' ').len();
    let is_wrapped = |line: &&&str| {
        indent(header) > 0 && indent(line) > first_end && !line.contains('=') && !is_ruler(line)
    };
    for line in above.iter().rev().take_while(is_wrapped) {
        for (name, start) in names.iter_mut().zip(columns.spread(line)).filter(|own| !own.1.is_empty()) {
            let is_joined = start.ends_with(['-', '_']) || name.starts_with(['-', '_']);
            *name = format!("{start}{}{name}", if is_joined { "" } else { " " });
        }
    }
}

fn is_ruler(line: &str) -> bool {
    !line.contains(char::is_alphanumeric)
}

/// The places of the pieces of a line that a tab or at least `gap` spaces part.
fn spans(line: &str, gap: usize) -> Vec<Range<usize>> {
    let (mut spans, mut blanks) = (Vec::<Range<usize>>::new(), gap);
    for (at, letter) in line.char_indices() {
        match (letter, spans.last_mut()) {
            (' ', _) => blanks += 1,
            ('\t', _) => blanks += gap,
            (_, Some(span)) if blanks < gap => (span.end, blanks) = (at + letter.len_utf8(), 0),
            _ => {
                spans.push(at..at + letter.len_utf8());
                blanks = 0;
            }
        }
    }
    spans
}

/// What a row shows of its columns.
struct Columns<'a> {
    row: &'a str,
    separator: u8,
    /// The number of cells without and with blank ones at the end.
    widths: [usize; 2],
    /// The cells in each vector, such as `(1 2 3)`, and 1 for each cell outside one.
    groups: Vec<usize>,
}

impl<'a> Columns<'a> {
    fn of(row: &'a str, shape: Shape) -> Self {
        let cells = shape.cells(row);
        let filled = cells.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1);
        let mut groups = Vec::new();
        for piece in row.split_inclusive(['(', ')']).filter(|_| shape.separator == b' ') {
            let count = piece.trim_end_matches(['(', ')']).split_whitespace().count();
            groups.extend(if piece.ends_with(')') && count > 0 { vec![count] } else { vec![1; count] });
        }
        Self { row, separator: shape.separator, widths: [filled, cells.len()], groups }
    }

    /// A name for each column, by the first way of splitting `line` that gives as many.
    fn names(&self, line: &str) -> Option<Vec<String>> {
        // Fluent opens the list of an XY plot's rows with `((`.
        if is_ruler(line) || line.starts_with("((") {
            return None;
        }
        let (whole, line, mut cells) = (line, uncommented(line), Vec::new());
        if let Some(names) = swept(line, self.separator, self.widths[0]).and_then(|names| self.fit(names)) {
            return Some(names);
        }
        let owned = |cells: &[&str]| cells.iter().map(|&cell| cell.to_owned()).collect::<Vec<_>>();
        let mut ways = Vec::new();
        if self.separator != b' ' {
            if whole.as_bytes().starts_with(&[b'%', self.separator]) {
                // A strain's unit, unless that gives a name too many.
                split(whole, self.separator, &[], &mut cells);
                ways.push(owned(&cells));
            }
            split(line, self.separator, &[], &mut cells);
            ways.push(owned(&cells));
            ways.push(rejoined(line, char::from(self.separator)));
            if self.row.starts_with('"') && line.starts_with('"') {
                // R leaves out the corner above its row names.
                ways.push([vec![String::new()], owned(&cells)].concat());
            }
        }
        // A key, as in `CofR : (0 0 0)` or `R=1K C=2n`, is no header, however many words it has.
        let is_key = line.contains('=') && !line.contains('@') || line.contains(" : ");
        if matches!(self.separator, b' ' | b'\t') && !is_key {
            let line = line.trim();
            let line = line.strip_prefix("(\"").and_then(|_| line[1..].strip_suffix(')')).unwrap_or(line);
            let wide: Vec<_> = spans(line, 2).into_iter().map(|span| line[span].trim_matches('"')).collect();
            let has_vector = wide.iter().any(|name| name.starts_with('(') && name.contains(' '));
            ways.extend((!line.contains("\" \"") && !has_vector).then(|| owned(&wide)));
            split(line, b' ', &[], &mut cells);
            let after_units = wide.iter().flat_map(|piece| piece.split_inclusive([')', ']'])).map(str::trim);
            ways.extend([words(&cells), owned(&cells), after_units.map(String::from).collect()]);
        }
        // Quoted names after a keyword, as in `VARIABLES = "t" "f"` and `(labels "t" "f")`.
        if line.split('"').step_by(2).skip(1).all(is_ruler) && line.matches('"').count() >= 4 {
            ways.push(line.split('"').skip(1).step_by(2).map(String::from).collect());
        }
        ways.into_iter().find_map(|names| self.fit(names))
    }

    fn fit(&self, mut names: Vec<String>) -> Option<Vec<String>> {
        // LabVIEW heads a column of comments, and gives it no cells.
        let is_spare = |name: &String| {
            name.is_empty() || name.eq_ignore_ascii_case("Comment") && self.widths[0] == self.widths[1]
        };
        while names.len() > self.widths[0] && names.last().is_some_and(is_spare) {
            names.pop();
        }
        if (self.widths[0]..=self.widths[1]).contains(&names.len()) {
            return Some(names);
        }
        let components = |(name, &count): (&String, &usize)| match count {
            1 => vec![name.clone()],
            3 => ["x", "y", "z"].map(|axis| format!("{name}_{axis}")).into(),
            _ => (1..=count).map(|number| format!("{name}_{number}")).collect(),
        };
        let expanded: Vec<_> = names.iter().zip(&self.groups).flat_map(components).collect();
        (names.len() == self.groups.len() && expanded.len() == self.widths[0]).then_some(expanded)
    }

    /// Names with spaces in them, in columns of fixed width.
    fn by_place(&self, line: &str) -> Option<Vec<String>> {
        let is_aligned = self.separator == b' ' && self.row.contains("  ") && !line.contains('=');
        let blanked = " ".repeat(line.len() - uncommented(line).len()) + uncommented(line);
        is_aligned.then(|| self.spread(&blanked)).filter(|names| !names.iter().any(String::is_empty))
    }

    /// The words of `line` that stand over each column.
    fn spread(&self, line: &str) -> Vec<String> {
        let (places, mut names) = (spans(self.row, 1), vec![String::new(); self.widths[0]]);
        let pieces = spans(line, 2);
        // A piece that lies over two columns is two names with one space between them.
        let is_whole = |piece: &Range<usize>| {
            places.iter().filter(|place| place.start < piece.end && piece.start < place.end).count() < 2
        };
        let words = |Range { start, end }| {
            spans(&line[start..end], 1).into_iter().map(move |word| start + word.start..start + word.end)
        };
        let pieces = pieces
            .into_iter()
            .flat_map(|piece| if is_whole(&piece) { vec![piece] } else { words(piece).collect() });
        for piece in pieces {
            let distance =
                |place: &Range<usize>| place.start.max(piece.start).saturating_sub(place.end.min(piece.end));
            if let Some((name, _)) = names.iter_mut().zip(&places).min_by_key(|(_, place)| distance(place)) {
                *name = format!("{name} {}", &line[piece]).trim_start().to_owned();
            }
        }
        names
    }
}

/// Splits where a separator is not within brackets, as in `a[1,2]`, nor before a space, as in `Stress, x component`.
fn rejoined(line: &str, separator: char) -> Vec<String> {
    let mut names = Vec::<String>::new();
    for piece in line.split(separator) {
        let is_open = |name: &str| name.matches(['(', '[']).count() > name.matches([')', ']']).count();
        match names.last_mut() {
            Some(name) if is_open(name) || piece.starts_with(' ') => *name += &format!("{separator}{piece}"),
            _ => names.push(piece.to_owned()),
        }
    }
    names.iter().map(|name| name.trim().trim_matches('"').to_owned()).collect()
}

/// Names from words. A unit in brackets goes with the word before it, `(a b)` is `a` and `b`, and `f(a b)` is `f_a` and `f_b`.
pub(super) fn words(cells: &[&str]) -> Vec<String> {
    let (mut names, mut group) = (Vec::<String>::new(), None);
    for &cell in cells {
        let opens = cell.split_once('(').filter(|_| !cell.contains(')'));
        if let Some((stem, _)) = opens {
            group = Some(if stem.is_empty() { String::new() } else { format!("{stem}_") });
        }
        match (&group, names.last_mut()) {
            (Some(stem), _) => {
                names.push(format!("{stem}{}", opens.map_or(cell, |(_, first)| first).trim_end_matches(')')))
            }
            (None, Some(name)) if cell.starts_with(['(', '[']) && !name.starts_with(['(', '[']) => {
                *name = format!("{name} {cell}")
            }
            _ => names.push(cell.to_owned()),
        }
        group = group.filter(|_| !cell.ends_with(')'));
    }
    names
}
