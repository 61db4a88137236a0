//! Headers that are no plain list of names.

use std::ops::Range;
use std::path::Path;

use super::cells::uncommented;
use super::heads::{Head, words};
use crate::files::folder::{TABLES, TEXTS, has_extension};
use crate::files::table::words::is_unit;

/// The `width` heads that Grace's commands among `lines` give, as GROMACS writes them, and the lines that they take.
pub(super) fn legends(lines: &[&str], width: usize) -> Option<(Vec<Head>, Range<usize>)> {
    let is_command = |line: &&str| line.trim_start().starts_with('@');
    let range = lines.iter().position(is_command)?..lines.iter().rposition(is_command)? + 1;
    let labelled = |line| {
        let (command, text) = uncommented(line).split_once('"')?;
        Some((String::from_iter(command.split_whitespace()).to_lowercase(), text.rsplit_once('"')?.0))
    };
    let labels: Vec<_> = lines.iter().copied().filter(is_command).filter_map(labelled).collect();
    let label =
        |command: &str| labels.iter().find(|own| own.0 == command && !own.1.is_empty()).map(|own| own.1);
    // A single curve has no legend.
    let single =
        label("yaxislabel").filter(|text| !text.starts_with('(')).or(label("title")).filter(|_| width == 2);
    let name = |column: usize| match column {
        0 => label("xaxislabel"),
        _ => label(&format!("s{}legend", column - 1))
            .or(label(&format!("legendstring{}", column - 1)))
            .or(single),
    };
    let head = |column: usize| Head::new(name(column).unwrap_or(&(column + 1).to_string()), "");
    (0..width).any(|column| name(column).is_some()).then(|| ((0..width).map(head).collect(), range))
}

/// The `heads` of a probe file, whose numbers get the name of the file before them.
pub(super) fn probes(path: &Path, lines: &[&str], mut heads: Vec<Head>) -> Vec<Head> {
    let is_probe =
        |line: &&str| uncommented(line).get(..5).is_some_and(|word| word.eq_ignore_ascii_case("probe"));
    let is_numbered = |head: &Head| head.full().starts_with(|first: char| first.is_ascii_digit());
    if lines.iter().any(is_probe) && heads.iter().skip(1).all(is_numbered) {
        let is_table = has_extension(path, &TABLES) || has_extension(path, &TEXTS);
        let field = if is_table { path.file_stem() } else { path.file_name() }.unwrap_or_default();
        heads.iter_mut().skip(1).for_each(|head| *head = head.of_field(&field.to_string_lossy()));
    }
    heads
}

/// The `width` names of a line of COMSOL's headings, such as `x y q (Pa) @ t=0.1, A0=2 q (Pa) @ t=0.2, A0=2`. Each ends
/// with its keys, whatever parts them.
pub(super) fn swept(line: &str, separator: u8, width: usize) -> Option<Vec<String>> {
    let coordinates =
        width.checked_sub(line.matches('@').count()).filter(|&count| count < width && line.contains('='))?;
    let is_spaced = separator == b' ' || !line.contains(char::from(separator));
    let mark = if is_spaced { ' ' } else { char::from(separator) };
    let pieces: Vec<_> =
        if is_spaced { line.split_whitespace().collect() } else { line.split(mark).collect() };
    let (mut names, mut is_keyed) = (vec![Vec::new()], false);
    for (at, &piece) in pieces.iter().enumerate() {
        let starts_heading = || pieces.get(at + 1).is_some_and(|next| next.starts_with(['@', '(']));
        let goes_on = match pieces[..at].last().filter(|_| is_spaced) {
            Some(last) => {
                last.ends_with(['@', ',', ':', ';'])
                    || last.contains('=') && is_unit(piece.trim_end_matches(',')) && !starts_heading()
            }
            None => {
                !piece.contains('@')
                    && (piece.contains('=') || piece.starts_with(|first: char| first.is_ascii_digit()))
            }
        };
        if is_keyed && !goes_on {
            names.push(Vec::new());
        }
        is_keyed = is_keyed && goes_on || piece.contains('@');
        names.last_mut()?.push(piece);
    }
    let (joiner, first) = (mark.to_string(), names.remove(0));
    let first = if is_spaced { words(&first) } else { first.into_iter().map(String::from).collect() };
    let (leading, rest) = first.split_at_checked(coordinates)?;
    let keyed = [rest.join(&joiner)].into_iter().chain(names.iter().map(|name| name.join(&joiner)));
    let all = leading.iter().cloned().chain(keyed);
    Some(all.map(|name| name.trim().trim_matches('"').to_owned()).collect())
}
