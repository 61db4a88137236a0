//! Names of tasks and inputs as names of files. What a file system cannot take is written `%XX`, as in a URL.

use std::collections::HashSet;
use std::fmt::Write;

/// A distinct file stem for each distinct name, even where case is ignored. None leaves its folder or is hidden.
pub(crate) fn file_stems<'a>(names: impl IntoIterator<Item = &'a str>) -> Vec<String> {
    let mut taken = HashSet::new();
    let stem = |name: &str| {
        let mut claim = |stem: &String| taken.insert(stem.to_uppercase().to_lowercase());
        let plain = Some(escape(name, |_| false)).filter(&mut claim);
        let lower_case =
            || Some(escape(name, |letter| !letter.is_ascii() || letter.is_uppercase())).filter(&mut claim);
        plain.or_else(lower_case).unwrap_or_else(|| escape(name, |_| true))
    };
    names.into_iter().map(stem).collect()
}

fn escape(name: &str, also: impl Fn(char) -> bool) -> String {
    let hidden = name.starts_with('.') || name.starts_with("~$") || is_device(name);
    let must = |at: usize, letter: char| {
        at == 0 && hidden || letter.is_control() || r#"/\:*?"<>|"#.contains(letter) || also(letter)
    };
    if !name.char_indices().any(|(at, letter)| must(at, letter)) && name_of(name) == name {
        return name.to_owned();
    }
    let mut stem = String::new();
    for (at, letter) in name.char_indices() {
        if must(at, letter) || letter == '%' {
            for byte in letter.encode_utf8(&mut [0; 4]).bytes() {
                let _ = write!(stem, "%{byte:02X}");
            }
        } else {
            stem.push(letter);
        }
    }
    stem
}

/// Windows opens a device for these, whatever the extension.
fn is_device(name: &str) -> bool {
    let base = name.split('.').next().unwrap_or(name).trim_end().to_ascii_lowercase();
    let port = base.strip_suffix(|digit: char| digit.is_ascii_digit());
    matches!(&*base, "con" | "prn" | "aux" | "nul") || matches!(port, Some("com" | "lpt"))
}

/// The name that a file stem stands for: itself, unless each `%` in it starts an escape.
pub(super) fn name_of(stem: &str) -> String {
    let decode = || {
        let mut pieces = stem.split('%');
        let mut bytes = pieces.next()?.as_bytes().to_vec();
        for piece in pieces {
            let (code, rest) = piece.split_at_checked(2)?;
            code.bytes().all(|digit| digit.is_ascii_hexdigit()).then_some(())?;
            bytes.push(u8::from_str_radix(code, 16).ok()?);
            bytes.extend(rest.bytes());
        }
        String::from_utf8(bytes).ok()
    };
    decode().unwrap_or_else(|| stem.to_owned())
}
