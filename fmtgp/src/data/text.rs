//! Texts that are typed differently and mean the same.

use std::borrow::Cow;
use std::collections::BTreeMap;

use unicode_normalization::UnicodeNormalization;

/// With each accent joined to its letter. macOS spells file names with the two apart.
pub(crate) fn composed(text: &str) -> Cow<'_, str> {
    if text.is_ascii() { text.into() } else { String::from_iter(text.nfc()).into() }
}

/// Equal for the words of a category that differ only in case, spacing or how their accents are encoded.
pub(super) fn folded(word: &str) -> String {
    composed(word).split_whitespace().collect::<Vec<_>>().join(" ").to_lowercase()
}

/// Gives each word its commonest spelling. Returns a notice if that changes any.
pub(super) fn unify(name: &str, words: &mut [String]) -> Option<String> {
    let (mut counts, mut spellings) = (BTreeMap::<&str, usize>::new(), BTreeMap::<_, Vec<_>>::new());
    words.iter().for_each(|word| *counts.entry(word).or_default() += 1);
    for (word, count) in counts {
        spellings.entry(folded(word)).or_default().push((count, word));
    }
    let mut changes = BTreeMap::new();
    for mut own in spellings.into_values() {
        own.sort_unstable();
        let (_, usual) = own.pop()?;
        changes.extend(own.into_iter().map(|(_, word)| (word.to_owned(), usual.to_owned())));
    }
    for word in words {
        changes.get(word).into_iter().for_each(|usual| word.clone_from(usual));
    }
    let pairs: Vec<_> = changes.iter().map(|(word, usual)| format!("`{word}` as `{usual}`")).collect();
    (!pairs.is_empty())
        .then(|| format!("input `{name}` takes {}; if they differ, give them other names", pairs.join(", ")))
}

/// Up to `most` of the `names`, and how many more there are.
pub(crate) fn first_few(names: impl IntoIterator<Item = String>, most: usize) -> String {
    let mut names = names.into_iter();
    let shown = Vec::from_iter(names.by_ref().take(most)).join(", ");
    match names.count() {
        0 => shown,
        more => format!("{shown} and {more} more"),
    }
}
