//! What a misspelt name was meant to be.

/// The candidate that is the fewest edits from `word`, whatever the case.
pub(super) fn nearest<'a>(word: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    // The cut bounds the quadratic cost of an edit distance.
    let word: String = word.to_lowercase().chars().take(100).collect();
    candidates.into_iter().min_by_key(|candidate| {
        let candidate = candidate.to_lowercase();
        // An abbreviation, `max_iter`, is many edits from its word and still means it.
        let abbreviates = word.len() > 2 && candidate.starts_with(&word);
        strsim::osa_distance(&word, &candidate).min(if abbreviates { 1 } else { usize::MAX })
    })
}

/// Says that `word` is none of `names`, and which it is nearest.
pub(super) fn not_among(word: &str, names: &[&str]) -> String {
    let guess = nearest(word, names.iter().copied()).unwrap_or_default();
    format!("`{word}` is unknown; did you mean `{guess}`? The choices are {}", names.join(", "))
}
