//! Which columns and keys a name on the command line means.

use std::collections::HashSet;

use crate::files::read::instants::Course;
use crate::files::table::cell::show;
use crate::files::table::listing::{Block, Head, Listing};
use crate::files::table::words::{names_counter, names_ids, names_position, time_rank};

/// The columns that a name stands for.
#[derive(Debug, PartialEq)]
pub(super) enum Found {
    Nothing,
    One(usize),
    /// `force_1`, `force_2` and so on, each with its number, in their order.
    Family(Vec<(f64, usize)>),
}

impl Found {
    pub(super) fn columns(&self) -> Vec<usize> {
        match self {
            Self::Nothing => Vec::new(),
            Self::One(column) => vec![*column],
            Self::Family(members) => members.iter().map(|member| member.1).collect(),
        }
    }
}

/// The names in the value of a flag, which commas part outside brackets.
pub(crate) fn split_names(text: &str) -> Vec<String> {
    let mut depth = 0_usize;
    let names = text.split(|letter| {
        depth =
            (depth + usize::from("([".contains(letter))).saturating_sub(usize::from(")]".contains(letter)));
        letter == ',' && depth == 0
    });
    names.map(str::trim).filter(|name| !name.is_empty()).map(String::from).collect()
}

/// Without what a wrapped heading or a list of names cannot keep.
fn loosely(name: &str) -> String {
    let kept = name.chars().filter(|letter| !letter.is_whitespace() && *letter != ',');
    String::from_iter(kept.flat_map(char::to_lowercase)).replace('[', "(").replace(']', ")")
}

/// The heads that are called `name`, with or without their unit, by the strictest comparison that finds any.
pub(super) fn matching<'a>(name: &str, heads: impl Iterator<Item = &'a Head> + Clone) -> Vec<usize> {
    let loose = loosely(name);
    let tests: [&dyn Fn(&Head) -> bool; 5] = [
        &|head| head.full() == name,
        &|head| head.name() == name,
        &|head| loosely(head.full()) == loose,
        &|head| loosely(head.name()) == loose,
        &|head| head.probe().is_some_and(|(field, at)| name == at || name.strip_prefix(field) == Some(at)),
    ];
    let found = |test: &dyn Fn(&Head) -> bool| {
        heads.clone().enumerate().filter(|(_, head)| test(head)).map(|(at, _)| at).collect()
    };
    tests.into_iter().map(found).find(|found: &Vec<_>| !found.is_empty()).unwrap_or_default()
}

/// The stem and the number of `force_3`, `force3`, `force[3]` or `force (N) @ t=0.3`.
pub(super) fn numbered(head: &Head) -> Option<(&str, f64)> {
    let finite = |text: &str| text.parse().ok().filter(|number: &f64| number.is_finite());
    if let Some((_, value)) = head.full().split_once('@').and_then(|(_, keys)| keys.split_once('=')) {
        let stem = head.name().split('@').next()?.trim_end();
        return Some((stem, finite(value.split_whitespace().next()?.trim_end_matches([',', ';']))?));
    }
    let name = head.name().trim_end_matches([')', ']']);
    let before = name.trim_end_matches(|letter: char| letter.is_ascii_digit() || letter == '.');
    let number = finite(name[before.len()..].trim_start_matches('.'))?;
    let sign = if before.ends_with("_-") { -1.0 } else { 1.0 };
    Some((before.trim_end_matches(['_', ' ', '-', '(', '[']), sign * number))
        .filter(|(stem, _)| !stem.is_empty())
}

/// The error says why the name is ambiguous.
pub(super) fn find(name: &str, heads: &[Head]) -> Result<Found, String> {
    let loose = loosely(name);
    let member = |(at, head)| {
        numbered(head).filter(|(stem, _)| loosely(stem) == loose).map(|(_, number)| (number, at))
    };
    let mut family: Vec<_> = heads.iter().enumerate().filter_map(member).collect();
    family.sort_by(|a, b| a.0.total_cmp(&b.0));
    if family.is_empty() {
        // The components of a vector, at every probe or at one.
        let start = format!("{loose}_");
        let is_probe =
            |&at: &usize| heads[at].probe().is_some() && loosely(heads[at].full()).starts_with(&start);
        family.extend((0..heads.len()).filter(is_probe).map(|at| (at as f64, at)));
    }
    let twice = family.windows(2).find(|pair| pair[0].0 == pair[1].0).map(|pair| [pair[0].1, pair[1].1]);
    let [first, second] = match (&matching(name, heads.iter())[..], twice) {
        (&[at], _) => return Ok(Found::One(at)),
        (_, None) if !family.is_empty() => return Ok(Found::Family(family)),
        (&[first, second, ..], _) | (_, Some([first, second])) => [first, second],
        _ => return Ok(Found::Nothing),
    };
    let (name, [one, other]) = (show(name), [first, second].map(|at| show(heads[at].full())));
    let remedy = heads[first]
        .swept()
        .map_or("give its whole name, or rename one", |_| "`--transposed` takes each as a run");
    Err(format!("{name} could be column {}, {one}, or column {}, {other}; {remedy}", first + 1, second + 1))
}

/// The columns among the `free` ones whose names say that they are a grid, the surest first: times, then positions and counters.
pub(super) fn named_grids(heads: &[Head], free: &[usize]) -> Vec<usize> {
    let name = |at: usize| heads[at].full();
    let mut times: Vec<_> = free.iter().filter_map(|&at| Some((time_rank(name(at))?, at))).collect();
    times.sort_unstable();
    // Further right, `x` and `u` are results.
    let is_place = |at: usize| names_position(name(at)) && numbered(&heads[at]).is_none();
    let untimed = free.iter().copied().filter(|&at| time_rank(name(at)).is_none());
    let leading = untimed.take_while(|&at| names_counter(name(at)) || is_place(at));
    let (counters, positions): (Vec<_>, Vec<_>) = leading.partition(|&at| names_counter(name(at)));
    times.into_iter().map(|(_, at)| at).chain(positions).chain(counters).collect()
}

/// The first of [`named_grids`].
pub(super) fn evident_grid(heads: &[Head], free: &[usize]) -> Option<usize> {
    named_grids(heads, free).first().copied()
}

/// How a column of `block` goes within the runs that the `telling` columns part.
pub(super) fn course(listing: &Listing, block: &Block, telling: &[usize], column: usize) -> Course {
    Course::of(|most| {
        let (mut cells, mut run, mut rows) = (Vec::new(), vec![""; telling.len()], Vec::new());
        for row in block.rows.iter().take(most) {
            // A faulty row is refused when it is read.
            if listing.cells(block, row, &mut cells).is_ok() {
                let given = run.iter_mut().zip(telling).filter(|(_, at)| !cells[**at].is_empty());
                given.for_each(|(cell, &at)| *cell = cells[at]);
                rows.push((run.clone(), listing.notation.value(cells[column]).unwrap_or(f64::NAN)));
            }
        }
        rows
    })
}

/// The first of the `named` columns whose values can be a grid.
pub(super) fn rising_grid(
    file: &Listing,
    block: &Block,
    telling: &[usize],
    named: &[usize],
) -> Option<usize> {
    let named: Vec<_> = named.iter().map(|&at| (at, block.heads[at].full())).collect();
    Course::choose(&named, |column| course(file, block, telling, column))
}

/// The column among the `free` ones that is headed as run ids are.
pub(super) fn id_column(heads: &[Head], free: &[usize]) -> Option<usize> {
    free.iter().copied().find(|&at| names_ids(heads[at].full()))
}

/// The column of words, such as patches, that tells apart the rows of each instant, and those words.
pub(super) fn labels<'a>(
    listing: &'a Listing,
    block: &Block,
    grid: Option<usize>,
) -> Option<(usize, Vec<&'a str>)> {
    let grid = grid.or_else(|| evident_grid(&block.heads, &Vec::from_iter(0..block.heads.len())))?;
    let row = |row| {
        let mut cells = Vec::new();
        listing.cells(block, row, &mut cells).ok().map(|()| cells)
    };
    let mut rows = block.rows.iter().map_while(row);
    let (first, second) = (rows.next()?, rows.next()?);
    let differs = |&at: &usize| {
        first[at] != second[at]
            && [first[at], second[at]].iter().all(|cell| listing.notation.value(cell).is_err())
    };
    let column = (0..first.len()).find(differs).filter(|_| first[grid] == second[grid])?;
    let (mut words, mut count) = (vec![first[column], second[column]], 2);
    let (mut seen, mut instants, mut last) = (HashSet::<_>::from_iter(words.clone()), 1, first[grid]);
    for cells in rows {
        words.extend(seen.insert(cells[column]).then_some(cells[column]));
        (count, instants, last) = (count + 1, instants + usize::from(cells[grid] != last), cells[grid]);
    }
    // A state that changes at an event leaves most instants with one row.
    (2 * count > words.len() * instants + instants).then_some((column, words))
}
