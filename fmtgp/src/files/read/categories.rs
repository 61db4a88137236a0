//! Columns of words in a table with one row per run.

use std::collections::HashSet;

use crate::Result;
use crate::files::table::cell::unguard;
use crate::files::table::{Row, Table, is_missing, is_numeric};

/// The columns that hold words. Numbers with a few stray words, or with their unit in each cell, stay numbers with a
/// fault: as a category they would lose their order in silence.
pub(super) fn find(table: &Table) -> Vec<usize> {
    let mut others = table.columns.clone();
    table.scan(|row| {
        others.retain(|&column| !is_word(table, row, column));
        true
    });
    let is_category = |&column: &usize| {
        let (mut words, mut numbers, mut lead) = (HashSet::new(), HashSet::new(), 0_isize);
        table.scan(|row| {
            let cell = row.cell(column);
            if is_word(table, row, column) {
                words.insert(cell.to_owned());
                lead += 1;
            } else if !cell.is_empty() && !is_missing(cell) {
                numbers.insert(cell.to_owned());
                lead -= 1;
            }
            true
        });
        let units: Option<HashSet<_>> = words.iter().map(|word| unit(word)).collect();
        let are_measures =
            units.is_some_and(|units| units.len() < words.len() || words.iter().all(|word| is_spaced(word)));
        // `None` among numbers is a missing one.
        let words = words.iter().filter(|word| numbers.is_empty() || !is_missing(word)).count();
        lead >= 0 && words > numbers.len() && !are_measures
    };
    let worded = table.columns.iter().copied().filter(|column| others.binary_search(column).is_err());
    worded.filter(is_category).collect()
}

/// The word of each run. A number among words, such as the steel 304, is one of them.
pub(super) fn read(table: &Table, column: usize) -> Result<Vec<String>> {
    let mut words = Vec::new();
    table.for_each_row(&mut Vec::new(), |row, _| {
        let cell = row.cell(column);
        if (cell.is_empty() || is_missing(cell)) && !is_word(table, row, column) {
            let fault =
                "stands in a column of words, which needs one for each run; fill it in or remove the run";
            return Err(table.cell_error(row.offset, column, cell, fault));
        }
        words.push(unguard(cell).to_owned());
        Ok(())
    })?;
    Ok(words)
}

/// `none` is a word here: no coating, no damper.
fn is_word(table: &Table, row: &Row, column: usize) -> bool {
    let cell = row.cell(column);
    cell.eq_ignore_ascii_case("none")
        || table.value(row, column).is_err()
            && !is_numeric(cell)
            && cell.parse::<f64>().is_err()
            && !cell.starts_with(['#', '='])
}

/// What follows the number that `word` starts with, unless that is none or has more digits than an exponent's one.
fn unit(word: &str) -> Option<&str> {
    let rest = word.trim_start_matches(|letter: char| letter.is_ascii_digit() || "+-.,".contains(letter));
    let is_plain = rest.chars().filter(char::is_ascii_digit).count() <= 1;
    (is_numeric(&word[..word.len() - rest.len()]) && is_plain).then(|| rest.trim())
}

/// Whether a space or a decimal mark shows that a word such as `2 mm` is no name such as `316L`.
fn is_spaced(word: &str) -> bool {
    word.contains([' ', '.', ','])
}
