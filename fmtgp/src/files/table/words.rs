//! Column names that tell what a column is.

use super::number::is_missing;

pub(super) fn is_among(word: &str, words: &str) -> bool {
    words.split(' ').any(|known| word.eq_ignore_ascii_case(known))
}

fn words(name: &str) -> impl Iterator<Item = &str> {
    name.split(|letter: char| !letter.is_alphanumeric()).filter(|word| !word.is_empty())
}

/// `id`, `Run No.`, `sample_name` and the like.
pub(in crate::files) fn names_ids(name: &str) -> bool {
    const WORDS: &str = "id ids run runs runid case caseid sample sampleid sim simulation specimen experiment trial \
                         job name label no nr number eval evaluation";
    name == "#" || words(name).next().is_some() && words(name).all(|word| is_among(word, WORDS))
}

/// Those of them that number runs, whatever the other columns are called.
pub(in crate::files) fn names_runs(name: &str) -> bool {
    names_ids(name) && ["id", "run", "case", "eval"].iter().any(|word| name.to_lowercase().contains(word))
}

/// No name, or the one that pandas or R gives to a column of row numbers.
pub(super) fn names_index(name: &str) -> bool {
    let is_numbering = name.starts_with("Unnamed: ") || is_among(name, "index level_0 ...1");
    name.is_empty() || is_missing(name) || is_numbering
}

/// `time`, `Time [s]`, `t` and the like. A capital `T` is more often a temperature.
pub(in crate::files) fn names_time(name: &str) -> bool {
    words(name).next().is_some_and(|word| word == "t" || is_among(word, "time times timestep grid"))
}

/// How surely a column is the time of its rows, from 0 for the surest. `None` for any other, such as `CPU time`.
pub(crate) fn time_rank(name: &str) -> Option<u8> {
    const TIMES: &str = "t time times grid zeit temps tiempo tempo";
    const WHOLE: &str =
        "flow total sim simulation physical elapsed solution cur current test analysis stamp date value";
    let name = without_unit(name);
    let is_joined = |word: &str| {
        let word = word.to_ascii_lowercase();
        word.strip_suffix("time").or(word.strip_prefix("time")).is_some_and(|rest| is_among(rest, WHOLE))
    };
    let is_time = |word: &str| word != "T" && is_among(word, TIMES) || is_joined(word);
    match words(name).filter(|word| !is_time(word)).collect::<Vec<_>>() {
        others if others.len() == words(name).count() => names_time(name).then_some(3),
        others if others.is_empty() => Some(0),
        others if others.iter().all(|word| is_among(word, WHOLE)) => Some(1),
        // Abaqus counts a step's time from the start of that step.
        _ if name.eq_ignore_ascii_case("step time") => Some(2),
        _ if names_counter(name) => Some(3),
        _ => names_time(name).then_some(2),
    }
}

/// `Time Step`, `Increment No.`, `iter` and the like.
pub(in crate::files) fn names_counter(name: &str) -> bool {
    const COUNTERS: &str = "step steps timestep substep loadstep istep nstep increment incr inc iteration iter frame \
                            index idx counter row scan";
    let name = without_unit(name);
    let counts = |word| is_among(word, COUNTERS);
    let qualifies = |word| is_among(word, "time load sub inner outer no nr num number count id n i");
    words(name).any(counts)
        && words(name).all(|word| counts(word) || qualifies(word))
        && !name.eq_ignore_ascii_case("step time")
}

/// The name before a unit such as ` (s)`, `(V)`, `[kN]` or ` / mm`. The brackets of `der(x)` and `x[1]` are part of a name.
pub(in crate::files) fn without_unit(name: &str) -> &str {
    let indexed = |at: usize| name[at + 1..].starts_with(|first: char| first.is_ascii_digit());
    let starts = [" (", " [", " / "].into_iter().filter_map(|start| name.find(start));
    let attached = name.find('[').filter(|&at| !indexed(at));
    let timed = name.find(['(', '/']).filter(|&at| is_among(&name[..at], "t time"));
    let is_joined = |&at: &usize| {
        let (before, inside) = (&name[..at], &name[at..]);
        // `der(h)` is a derivative, and `V(in)` the voltage at a node.
        let is_call = is_among(before, "der v i") && !is_among(inside, "(v) (mv) (a) (ma)");
        let is_plain = !indexed(at) && (before.len() > 3 || is_unit(inside.trim_matches(['(', ')'])));
        name.ends_with(')') && !is_call && (is_plain || inside.starts_with("(1/") || inside == "(%)")
    };
    let joined = name.find('(').filter(is_joined);
    let start = starts.chain(attached).chain(timed).chain(joined).filter(|&at| at > 0).min();
    start.map_or(name, |at| name[..at].trim_end())
}

pub(in crate::files) fn names_dates(name: &str) -> bool {
    is_among(name, "date datum")
}

/// `timestamp`, `Date/Time` and the like: a place in the calendar, even where it is written as a number.
pub(in crate::files) fn names_stamps(name: &str) -> bool {
    words(without_unit(name)).any(|word| is_among(word, "timestamp stamp datetime date datum"))
}

/// Other usual names of a grid.
pub(in crate::files) fn names_position(name: &str) -> bool {
    const WORDS: &str = "step increment frame point node position x u hour frequency wavelength";
    words(name).next().is_some_and(|word| is_among(word, WORDS))
}

/// Usual names of a column of free text.
pub(in crate::files) fn names_remarks(name: &str) -> bool {
    is_among(name, "remark remarks note notes comment comments description status date datum operator")
}

/// What stands in the id column of a row of units.
pub(super) fn names_units(name: &str) -> bool {
    words(name).all(|word| is_among(word, "unit units")) || name.starts_with(['[', '('])
}

/// Whether a cell is a unit: in brackets, made of the usual symbols, or a dash for none.
pub(super) fn is_unit(cell: &str) -> bool {
    const UNITS: &str = "s sec secs seconds ms us µs ns min h hr hz khz mhz m mm cm um µm nm km in inch ft mil n kn mn \
                         kgf lbf lb kip kips g kg pa kpa mpa gpa bar psi ksi k c degc deg rad rpm v mv kv a ma w kw j kj \
                         knm nmm ohm mol l cycles count segments unit units";
    let symbols = || cell.split(|letter: char| !letter.is_alphabetic()).filter(|symbol| !symbol.is_empty());
    let bracketed = cell.starts_with(['(', '[']) && cell.ends_with([')', ']']);
    let is_name = cell.contains('_')
        || cell.contains(|letter: char| letter.is_ascii_digit() && !"23".contains(letter))
            && !cell.contains(['/', '^']);
    bracketed
        || matches!(cell, "-" | "%" | "°")
        || cell.starts_with('°')
        || !is_name && symbols().next().is_some() && symbols().all(|symbol| is_among(symbol, UNITS))
}

/// What stands in the id column of a row that adds up the others.
pub(in crate::files) fn names_total(name: &str) -> bool {
    // Every row of a table is asked, and nearly every id ends in a digit.
    let name = name.trim_end_matches(':');
    name.ends_with(char::is_alphabetic)
        && (is_among(name, "total totals sum subtotal summe gesamt")
            || name.eq_ignore_ascii_case("grand total"))
}

/// The same for their mean, although a run may be called so too.
pub(in crate::files) fn names_mean(name: &str) -> bool {
    is_among(name.trim_end_matches(':'), "mean average avg mittelwert")
}
