//! Grids that keep the user's spelling of their points, and how they meet other grids.

use std::borrow::Cow;
use std::sync::Arc;

use super::Grid;
use super::spelling::{Reading, Spelling, Style};
use crate::{Error, Result};

impl Grid {
    /// The points as a file spelt them, unless they are plain numbers: names, or for a line such texts as
    /// `2025-03-01 18:00`, `t1` and `0.05 s`.
    pub fn texts(&self) -> Option<&[String]> {
        self.spelling().map(|spelling| &*spelling.texts).or((self.dimensions() == 0).then(|| self.labels()))
    }

    /// A line with a text for each point.
    pub(crate) fn spelt(mut self, style: Style, texts: Vec<String>) -> Result<Self> {
        if self.as_line().is_none_or(|line| line.len() != texts.len()) {
            return Err(Error::data("a spelt grid is a line with a text for each point"));
        }
        self.spelling = Some(Arc::new(Spelling { style, texts }));
        Ok(self)
    }

    pub(crate) fn spelling(&self) -> Option<&Spelling> {
        self.spelling.as_deref()
    }

    /// This grid under the `heading` that a file gives it, such as `time (s)` or `x|y`.
    pub(crate) fn headed(mut self, heading: &str) -> Self {
        self.heading.0 = Some(heading.to_owned());
        self
    }

    pub(crate) fn heading(&self) -> Option<&str> {
        self.heading.0.as_deref()
    }

    /// This line, marked as one whose curves Python takes and gives from its last point to its first.
    pub(crate) fn falling(mut self) -> Self {
        self.heading.1 = self.dimensions() == 1;
        self
    }

    pub(crate) fn falls(&self) -> bool {
        self.heading.1
    }

    /// This grid with the heading of `other`, and if it is a line, with its points written as those of `other` are.
    pub(crate) fn spelt_like(mut self, other: &Self) -> Self {
        self.heading.0 = self.heading.0.or_else(|| other.heading.0.clone());
        let (Some(line), Some(Spelling { style, texts })) = (self.as_line(), other.spelling()) else {
            return self;
        };
        let text = |position: &f64| match other.coordinates().binary_search_by(|own| own.total_cmp(position))
        {
            Ok(at) => Some(texts[at].clone()),
            Err(_) => style.spell(&texts[0], *position),
        };
        let texts = line.iter().map(text).collect::<Option<_>>();
        self.spelling = texts.map(|texts| Arc::new(Spelling { style: style.clone(), texts }));
        self
    }

    /// Whether these are names that a reader would take for a line.
    pub(crate) fn names_read_as_line(&self) -> bool {
        Reading::of(&self.labels().iter().map(String::as_str).collect::<Vec<_>>()).is_some()
    }

    /// This grid and `other`, point for point, in terms in which they can be matched.
    pub(crate) fn in_common_terms<'a>(&'a self, other: &'a Self) -> [Cow<'a, Self>; 2] {
        let named = |grid: &Self| Self::named(grid.texts()?).ok().map(Cow::Owned);
        if self.dimensions() + other.dimensions() == 1
            && let (Some(own), Some(other)) = (named(self), named(other))
        {
            return [own, other];
        }
        let is_timed =
            |grid: &Self| grid.spelling().is_some_and(|own| matches!(own.style, Style::Stamps { .. }));
        let moved = (is_timed(self) || is_timed(other)).then(|| self.at_time_of(other)).flatten();
        [moved.map_or(Cow::Borrowed(self), Cow::Owned), Cow::Borrowed(other)]
    }

    /// Dates are read as those of `other` were. Runs of another day, or timed from 0, are laid start on start.
    fn at_time_of(&self, other: &Self) -> Option<Self> {
        let reread = self.spelling().zip(other.spelling()).and_then(|(own, other)| {
            let positions = own.texts.iter().map(|text| other.style.position(text));
            Self::line(positions.collect::<Option<Vec<_>>>()?).ok()
        });
        let onto = other.as_line()?;
        let ends = |line: &[f64]| (line[0], line[line.len() - 1]);
        let overlaps = |line: &[f64]| {
            let (own, other) = (ends(line), ends(onto));
            2.0 * (own.1.min(other.1) - own.0.max(other.0)) >= (own.1 - own.0).min(other.1 - other.0)
        };
        if reread.as_ref().is_some_and(|grid| overlaps(grid.coordinates())) {
            return reread;
        }
        let line = self.as_line()?;
        let from_zero =
            [self, other].iter().any(|grid| grid.spelling.is_none() && grid.coordinates()[0] == 0.0);
        let moved = || line.iter().map(|time| time - line[0] + onto[0]).collect::<Vec<_>>();
        (from_zero || !overlaps(line)).then(|| Self::line(moved()).ok())?
    }
}
