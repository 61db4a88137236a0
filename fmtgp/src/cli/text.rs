//! Results as lines and tables.

use std::time::Duration;

use console::measure_text_width;

/// Lines that are safe to print, whatever names they hold.
#[derive(Default)]
pub(super) struct Text(String);

impl Text {
    /// Text that holds nothing of the user's.
    pub(super) fn trusted(text: String) -> Self {
        Self(text)
    }

    pub(super) fn line(&mut self, line: impl AsRef<str>) -> &mut Self {
        self.0 += printable(line.as_ref()).trim_end();
        self.0.push('\n');
        self
    }

    /// Rows between blank lines. The first `words` columns are set to the left, and the others to the right.
    pub(super) fn table(&mut self, words: usize, rows: impl IntoIterator<Item = Vec<String>>) -> &mut Self {
        let clean = |row: Vec<String>| row.iter().map(|cell| printable(cell)).collect();
        let rows: Vec<Vec<String>> = rows.into_iter().map(clean).collect();
        let width = |column| {
            rows.iter().filter_map(|row| row.get(column)).map(|cell: &String| measure_text_width(cell)).max()
        };
        let widths: Vec<_> = (0..).map_while(width).collect();
        if !self.0.is_empty() && !self.0.ends_with("\n\n") {
            self.line("");
        }
        for row in &rows {
            let cells = row.iter().zip(&widths).enumerate().map(|(column, (cell, width))| {
                let padding = " ".repeat(width - measure_text_width(cell));
                if column < words { format!("  {cell}{padding}") } else { format!("  {padding}{cell}") }
            });
            self.line(cells.collect::<String>());
        }
        self.line("")
    }

    pub(super) fn into_string(self) -> String {
        format!("{}\n", self.0.trim_end())
    }
}

/// Control characters, and those that break or reorder a line.
pub(super) fn is_unprintable(letter: char) -> bool {
    letter.is_control() || matches!(letter, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

/// `text` with escapes such as `\n` and `\u{1b}` for what a terminal would act on.
pub(super) fn printable(text: &str) -> String {
    let mut shown = String::with_capacity(text.len());
    for letter in text.chars() {
        if is_unprintable(letter) { shown.extend(letter.escape_default()) } else { shown.push(letter) }
    }
    shown
}

pub(super) fn heads<const N: usize>(heads: [&str; N]) -> Vec<String> {
    heads.map(String::from).into()
}

pub(super) fn duration(time: Duration) -> String {
    match time.as_secs_f64() {
        seconds @ ..1.0 => format!("{:.0} ms", (1e3 * seconds).ceil()),
        seconds => format!("{seconds:.1} s"),
    }
}

/// The first few `names`, and how many more there are.
pub(super) fn some_of(names: &[impl AsRef<str>]) -> String {
    crate::data::text::first_few(names.iter().map(|name| name.as_ref().to_owned()), 10)
}
