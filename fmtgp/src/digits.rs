//! Numbers as people read them in a table or a sentence.

/// What stands for a score that is undefined.
const UNDEFINED: &str = "n/a";

/// Q² or skill, with more decimals near 1, where the differences are.
pub(crate) fn score(value: Option<f64>) -> String {
    match value {
        None => UNDEFINED.to_owned(),
        Some(value) if value <= -10.0 => quantity(Some(value)),
        Some(value) if value > 0.999 && value < 1.0 => format!("{value:.6}"),
        Some(value) => format!("{value:.4}"),
    }
}

/// A share in percent. Only all is 100%.
pub(crate) fn percent(share: Option<f64>) -> String {
    let spell = |share: f64| format!("{:.1}%", 100.0 * if share < 1.0 { share.min(0.999) } else { share });
    share.map_or_else(|| UNDEFINED.to_owned(), spell)
}

/// A value of any size, to three digits or its whole part.
pub(crate) fn quantity(value: Option<f64>) -> String {
    match value {
        None => UNDEFINED.to_owned(),
        Some(0.0) => "0".to_owned(),
        Some(value) if (1e-3..1e5).contains(&value.abs()) => {
            format!("{value:.*}", (2.0 - value.abs().log10().floor()).max(0.0) as usize)
        }
        Some(value) => format!("{value:.2e}"),
    }
}

/// `1 run`, `2 runs`.
pub(crate) fn count(number: usize, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}

#[cfg(test)]
mod tests;
