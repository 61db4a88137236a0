//! Brings curves onto another grid, such as the one a model was trained on.

use std::borrow::Cow;

use super::line::{self, Source};
use super::matching::find_points;
use super::text::{first_few, folded};
use super::{Grid, Input, Outputs, spell};
use crate::{Error, Result, limits};

/// The input as `runs × points` on the training grid `onto`, which is `None` for a scalar.
pub(crate) fn resample_input<'a>(input: &'a Input, onto: Option<&Grid>) -> Result<Cow<'a, [f64]>> {
    if input.grid() == onto {
        return Ok(Cow::Borrowed(input.values()));
    }
    if let Some(known) = onto.map(Grid::labels).filter(|known| !known.is_empty()) {
        // Words such as `304` and `316` read as numbers, in a file that has no others.
        let numbers = (input.grid().is_none() && known.iter().any(|word| word.parse::<f64>().is_ok()))
            .then(|| Vec::from_iter(input.values().iter().map(|&value| spell(value))));
        let words = input.words().or_else(|| Some(numbers.as_ref()?.iter().map(String::as_str).collect()));
        if let Some(words) = words {
            return indicate(input.name(), &words, known).map(Cow::Owned);
        }
    }
    gather(input.values(), input.points(), &input_sources(input, onto)?)
}

/// `runs × known`: 1 at each run's word.
fn indicate(name: &str, words: &[&str], known: &[String]) -> Result<Vec<f64>> {
    /// The most words that an error lists.
    const LISTED: usize = 40;
    let place = |word: &&str| {
        let alike = || known.iter().position(|own| folded(own) == folded(word));
        known.iter().position(|own| own == word).or_else(alike)
    };
    let unknown = |word| {
        let known = first_few(known.iter().map(|own| format!("`{own}`")), LISTED);
        Error::data(format!("input `{name}` has the word `{word}`, but the model knows only {known}"))
    };
    let places =
        words.iter().map(|word| place(word).ok_or_else(|| unknown(word))).collect::<Result<Vec<_>>>()?;
    limits::check_memory(8.0 * words.len() as f64 * known.len() as f64, &format!("holding `{name}`"))?;
    Ok(places.iter().flat_map(|&place| (0..known.len()).map(move |own| f64::from(own == place))).collect())
}

/// The source among the points of an `input` of numbers, for each point of the training grid `onto`.
pub(crate) fn input_sources(input: &Input, onto: Option<&Grid>) -> Result<Vec<Source>> {
    let refuse = |detail: &str| {
        let describe =
            |grid: Option<&Grid>| grid.map_or_else(|| "one value per run".to_owned(), Grid::describe);
        let (name, has, needs) = (input.name(), describe(input.grid()), describe(onto));
        let has = if input.is_category() { "words".to_owned() } else { has };
        Error::data(format!("input `{name}` has {has}, but the model was trained on {needs}{detail}"))
    };
    let (from, onto) = match (input.grid(), onto) {
        _ if input.is_category() => return Err(refuse("")),
        (Some(from), Some(onto)) => (from, onto),
        _ if input.points() == 1 && onto.map_or(1, Grid::size) == 1 => return Ok(vec![Source::Point(0)]),
        _ => return Err(refuse("")),
    };
    let sources = sources(from, onto).ok_or_else(|| refuse(""))?;
    match sources.iter().position(|&source| source == Source::Absent) {
        Some(_) if onto.dimensions() == 1 => Err(refuse("; give curves that cover that range")),
        Some(point) => Err(refuse(&format!("; the point `{}` is missing", onto.point_name(point)))),
        None => Ok(sources),
    }
}

/// The outputs as `tasks × runs × points` on `onto`: NaN where they were not observed.
pub(crate) fn place_outputs<'a>(
    outputs: &'a Outputs,
    onto: &Grid,
    notices: &mut Vec<String>,
) -> Result<Cow<'a, [f64]>> {
    let (values, interpolated) =
        place_curves(outputs.values(), outputs.grid(), onto, "the grid of the outputs")?;
    let [has, needs] = [outputs.grid(), onto].map(Grid::describe);
    if interpolated {
        notices.push(format!("the outputs have {has}, and were interpolated to the points next to those among the model's {needs}"));
    } else if outputs.grid().size() > onto.size() {
        notices.push(format!("the outputs have {has}, of which only the model's {needs} are used"));
    }
    Ok(values)
}

/// Curves on `from`, moved to `onto`, and whether any value was interpolated. It is an error, which names `what`, if no
/// point of `onto` gets a value.
///
/// A value that is in no file is no observation. So only a point that `onto` lacks is interpolated from, and only to its
/// two neighbours there. A coarser grid leaves missing values.
pub(crate) fn place_curves<'a>(
    values: &'a [f64],
    from: &Grid,
    onto: &Grid,
    what: &str,
) -> Result<(Cow<'a, [f64]>, bool)> {
    let mut found = sources(from, onto).unwrap_or_default();
    let [own, other] = &from.in_common_terms(onto);
    if let (Some(own), Some(other)) = (own.as_line(), other.as_line()) {
        let places: Vec<_> = line::sources(other, own).collect();
        for (point, source) in found.iter_mut().enumerate() {
            let Source::Between(left, _) = *source else { continue };
            let is_beside = |place: &Source| match *place {
                Source::Point(_) => false,
                Source::Between(at, _) => at == point || at + 1 == point,
                Source::Absent => point == 0 || point + 1 == other.len(),
            };
            if !places[left..=left + 1].iter().any(is_beside) {
                *source = Source::Absent;
            }
        }
    }
    if found.iter().all(|&source| source == Source::Absent) {
        let [has, needs] = [from, onto].map(Grid::describe);
        return Err(Error::data(format!("{what} has {has}, and covers none of the {needs}")));
    }
    let interpolated = found.iter().any(|source| matches!(source, Source::Between(..)));
    Ok((gather(values, from.size(), &found)?, interpolated))
}

/// `None` for grids of different kinds.
fn sources(from: &Grid, onto: &Grid) -> Option<Vec<Source>> {
    let [from, onto] = &from.in_common_terms(onto);
    if let (Some(from), Some(onto)) = (from.as_line(), onto.as_line()) {
        return Some(line::sources(from, onto).collect());
    }
    let source = |found: Option<usize>| found.map_or(Source::Absent, Source::Point);
    (from.dimensions() == onto.dimensions())
        .then(|| find_points(from, onto).into_iter().map(source).collect())
}

fn gather<'a>(values: &'a [f64], points: usize, sources: &[Source]) -> Result<Cow<'a, [f64]>> {
    if sources.iter().copied().eq((0..points).map(Source::Point)) {
        return Ok(Cow::Borrowed(values));
    }
    let curves = values.chunks(points);
    limits::check_memory(8.0 * curves.len() as f64 * sources.len() as f64, "interpolating the curves")?;
    let mut moved = Vec::with_capacity(curves.len() * sources.len());
    for curve in curves {
        moved.extend(sources.iter().map(|source| source.value(curve)));
    }
    Ok(Cow::Owned(moved))
}

#[cfg(test)]
mod tests;
