//! The room that text takes in a plot, where no browser wraps it.

/// A generous estimate of the width of `text`.
pub(super) fn pixels(text: &str) -> u32 {
    text.chars().map(advance).fold(0, u32::saturating_add)
}

fn advance(character: char) -> u32 {
    match character {
        ' ' | '.' | ',' | 'i' | 'j' | 'l' => 4,
        'm' | 'w' | 'M' | 'W' | '@' | '%' => 12,
        '0'..='9' | 'a'..='z' | '-' | '_' => 8,
        _ if character.is_ascii() => 10,
        _ => 13,
    }
}

/// `text` within `room` pixels. The middle goes, because long names tend to differ at their ends.
pub(super) fn shorten(text: &str, room: u32) -> String {
    if pixels(text) <= room {
        return text.to_owned();
    }
    let half = |characters: &mut dyn Iterator<Item = char>| -> Vec<char> {
        let mut used = 0;
        let fits = |&character: &char| {
            used += advance(character);
            2 * used + advance('…') <= room
        };
        characters.take_while(fits).collect()
    };
    let (head, tail) = (half(&mut text.chars()), half(&mut text.chars().rev()));
    head.into_iter().chain(['…']).chain(tail.into_iter().rev()).collect()
}

#[cfg(test)]
mod tests;
