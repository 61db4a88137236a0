//! What a page holds, and its HTML.

use askama::Template;

use super::plot::{Pen, Plot};
use crate::{Error, Result};

/// The most notices that are listed.
const NOTICES: usize = 12;

/// A report. The template escapes every string.
#[derive(Template)]
#[template(path = "report.html")]
pub(super) struct Page<'a> {
    pub title: &'a str,
    /// What was run on what, in a line.
    pub subject: String,
    /// The verdict in one sentence, then its reasons.
    pub verdict: Vec<String>,
    pub summary: Table,
    /// What the columns of the summary mean.
    pub glossary: &'a str,
    pub notices: Vec<String>,
    pub sections: Vec<Section>,
}

/// Rows under a header. The first `labels` columns are text, and the next `numbers` are numbers.
pub(super) struct Table {
    pub header: Vec<String>,
    pub rows: Vec<Vec<String>>,
    pub labels: usize,
    pub numbers: usize,
}

/// A heading, a few sentences on how to read its plots, and the plots.
#[derive(Default)]
pub(super) struct Section {
    pub title: &'static str,
    pub text: String,
    pub legend: Vec<(Pen, String)>,
    pub panels: Vec<Panel>,
    pub facts: Vec<(&'static str, String)>,
}

/// A plot under its caption.
pub(super) struct Panel {
    pub title: String,
    pub detail: String,
    pub plot: Plot,
    leads_row: bool,
}

impl Page<'_> {
    pub(super) fn html(mut self) -> Result<String> {
        self.sections.retain(|section| !section.panels.is_empty() || !section.facts.is_empty());
        if self.notices.len() > NOTICES {
            let more = self.notices.drain(NOTICES - 1..).count();
            self.notices.push(format!("and {more} more"));
        }
        let html =
            self.render().map_err(|error| Error::data(format!("the report cannot be drawn: {error}")))?;
        Ok(html.replace(is_hidden, "\u{FFFD}"))
    }
}

/// Control characters, and those by which a name could reverse the numbers after it.
fn is_hidden(character: char) -> bool {
    matches!(character, '\u{202A}'..='\u{202E}' | '\u{2066}'..='\u{2069}')
        || (character.is_control() && !character.is_ascii_whitespace())
}

impl Table {
    fn is_number(&self, column: &usize) -> bool {
        (self.labels..self.labels + self.numbers).contains(column)
    }
}

impl Section {
    pub(super) fn new(title: &'static str, text: impl Into<String>, panels: Vec<Panel>) -> Self {
        Self { title, text: text.into(), panels, ..Self::default() }
    }

    pub(super) fn key(mut self, pen: Pen, meaning: impl Into<String>) -> Self {
        self.legend.push((pen, meaning.into()));
        self
    }
}

impl Panel {
    pub(super) fn new(title: impl Into<String>, detail: impl Into<String>, plot: Plot) -> Self {
        Self { title: title.into(), detail: detail.into(), plot, leads_row: false }
    }

    /// The `panels`, starting on a new row.
    pub(super) fn in_own_row(mut panels: Vec<Self>) -> Vec<Self> {
        panels.iter_mut().take(1).for_each(|first| first.leads_row = true);
        panels
    }
}
