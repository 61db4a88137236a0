//! Column names that tell what a column is.

use super::number::is_missing;

fn is_among(word: &str, words: &str) -> bool {
    words.split(' ').any(|known| word.eq_ignore_ascii_case(known))
}

fn words(name: &str) -> impl Iterator<Item = &str> {
    name.split(|letter: char| !letter.is_alphanumeric()).filter(|word| !word.is_empty())
}

/// `id`, `Run No.`, `sample_name` and the like.
pub(super) fn names_ids(name: &str) -> bool {
    const WORDS: &str = "id ids run runs runid case caseid sample sampleid sim simulation specimen experiment trial \
                         job name label no nr number";
    name == "#" || words(name).next().is_some() && words(name).all(|word| is_among(word, WORDS))
}

/// No name, or the one that pandas or R gives to a column of row numbers.
pub(super) fn names_index(name: &str) -> bool {
    name.is_empty()
        || is_missing(name)
        || name.starts_with("Unnamed: ")
        || is_among(name, "index level_0 ...1")
}

/// `time`, `Time [s]`, `t` and the like. A capital `T` is more often a temperature.
pub(in crate::files) fn names_time(name: &str) -> bool {
    words(name).next().is_some_and(|word| word == "t" || is_among(word, "time times timestep grid"))
}

/// Other usual names of a grid.
pub(in crate::files) fn names_position(name: &str) -> bool {
    const WORDS: &str = "step increment frame point node position x u hour frequency wavelength";
    words(name).next().is_some_and(|word| is_among(word, WORDS))
}

/// Usual names of a column of free text.
pub(super) fn names_remarks(name: &str) -> bool {
    is_among(name, "remark remarks note notes comment comments description status date operator")
}

/// What stands in the id column of a row of units.
pub(super) fn names_units(name: &str) -> bool {
    words(name).all(|word| is_among(word, "unit units")) || name.starts_with(['[', '('])
}

/// What stands in the id column of a row that sums up the others.
pub(in crate::files) fn names_summary(name: &str) -> bool {
    is_among(name, "total totals sum mean average")
}
