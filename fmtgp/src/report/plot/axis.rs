//! Axes with round ticks on any range. plotters' own search for ticks takes a range below 1e-16 for empty,
//! and panics on NaN.

use std::ops::Range;

use plotters::coord::ranged1d::{KeyPointHint, NoDefaultFormatting, Ranged, ValueFormatter};

use super::label;
use crate::Grid;

/// A range narrower than this share of its values is rounding, and is drawn as one value.
const FLAT: f64 = 1e-12;
/// Values nearer to zero are drawn as zero, which keeps every step a normal number.
const SMALLEST: f64 = 1e-305;
/// Ticks that need more digits are given as differences from an offset.
const MOST_DIGITS: u32 = 7;
/// The characters that fit side by side under the narrowest plot.
const ROOM: usize = 36;

/// The room for a grid's name beside a picture, in pixels.
const GRID_TITLE_ROOM: u32 = 170;
/// The share of their range that is left free beyond the values, so that no line lies on the frame.
pub(in crate::report) const MARGIN: f64 = 0.04;
/// The share of its size by which the range of a single value extends to each side.
const FLAT_MARGIN: f64 = 0.1;
/// The numbers of intervals between ticks that are aimed at, from the most to the fewest.
const INTERVALS: [f64; 3] = [5.5, 4.5, 3.2];
/// What rounding may have moved an end of the range past its tick, in steps or as a share.
const SLACK: f64 = 1e-9;
/// Ticks whose first digit has one of these powers of ten are written in full.
const PLAIN_POWERS: Range<i32> = -3..5;
/// A grid that spans a smaller ratio looks much the same on either scale.
const LOGARITHMIC_RATIO: f64 = 10.0;
/// The most ticks of a logarithmic axis.
const DECADES: usize = 6;

/// A scale, its ticks and its title.
#[derive(Clone, Debug)]
pub(in crate::report) struct Axis {
    start: f64,
    end: f64,
    is_logarithmic: bool,
    pub(super) ticks: Vec<(f64, String)>,
    pub(super) title: String,
}

impl Axis {
    /// Holds the finite `values`, with a margin.
    pub(in crate::report) fn around(title: &str, values: impl IntoIterator<Item = f64>) -> Self {
        let (low, high) = extent(values);
        let margin = MARGIN * high - MARGIN * low;
        Self::ticked(title, (low - margin).max(f64::MIN), (high + margin).min(f64::MAX), 0.0)
    }

    /// Runs from the least to the greatest of the finite `values`.
    pub(in crate::report) fn across(title: &str, values: impl IntoIterator<Item = f64>) -> Self {
        let (low, high) = extent(values);
        Self::ticked(title, low, high, 0.0)
    }

    /// Runs across the ascending `levels` of a grid. It is logarithmic if that spreads them far more evenly.
    pub(super) fn spaced(title: &str, levels: &[f64]) -> Self {
        let linear = Self::across(title, levels.iter().copied());
        let (start, end) = (linear.start, linear.end);
        if start < SMALLEST || end / LOGARITHMIC_RATIO < start {
            return linear;
        }
        let logarithmic =
            Self { start, end, is_logarithmic: true, ticks: decades(start, end), title: title.to_owned() };
        let unevenness = |axis: &Self| -> f64 {
            let steps = (levels.len() - 1) as f64;
            levels.iter().enumerate().map(|(at, &level)| (axis.share(level) - at as f64 / steps).abs()).sum()
        };
        if 2.0 * unevenness(&logarithmic) < unevenness(&linear) { logarithmic } else { linear }
    }

    /// What one of a grid's dimensions is called: its part of a heading such as `x|y`, if the file had one.
    pub(super) fn grid_title(grid: &Grid, dimension: usize) -> String {
        let parts = |heading: &'_ str| Vec::from_iter(heading.split('|').map(|part| part.trim().to_owned()));
        let title = match (grid.heading(), grid.dimensions()) {
            (Some(heading), 0 | 1) => heading.to_owned(),
            (Some(heading), count) if parts(heading).len() == count => parts(heading).swap_remove(dimension),
            (_, 0) => "grid point".to_owned(),
            (_, 1) => "grid value".to_owned(),
            _ => format!("coordinate {}", dimension + 1),
        };
        label::shorten(&title, GRID_TITLE_ROOM)
    }

    /// The same, longer by this `share` at each end.
    pub(super) fn widened(self, share: f64) -> Self {
        let least = if self.is_logarithmic { f64::MIN_POSITIVE } else { f64::MIN };
        Self { start: self.at(-share).max(least), end: self.at(1.0 + share).min(f64::MAX), ..self }
    }

    /// The same, with only as many ticks as fit side by side in so many `pixels`. One at zero stays.
    pub(super) fn thinned(mut self, pixels: u32) -> Self {
        let widest = self.ticks.iter().map(|(_, text)| label::pixels(text)).max().unwrap_or(0);
        let gaps = self.ticks.windows(2).map(|pair| self.share(pair[1].0) - self.share(pair[0].0));
        let stride =
            (f64::from(widest) / f64::from(pixels) / gaps.fold(1.0, f64::min)).ceil().max(1.0) as usize;
        let first = self.ticks.iter().position(|&(value, _)| value == 0.0).unwrap_or(0) % stride;
        self.ticks = self.ticks.into_iter().skip(first).step_by(stride).collect();
        self
    }

    /// Holds `first..=last`, with ticks at whole numbers.
    pub(in crate::report) fn counting(title: &str, first: usize, last: usize) -> Self {
        let margin = (MARGIN * last.saturating_sub(first) as f64).max(0.5);
        Self::ticked(title, first as f64 - margin, last as f64 + margin, 1.0)
    }

    /// One slot per label, at 1, 2, ….
    pub(in crate::report) fn slots(title: &str, labels: impl IntoIterator<Item = String>) -> Self {
        let ticks = Vec::from_iter((1..).map(f64::from).zip(labels));
        let end = ticks.len().max(1) as f64 + 0.5;
        Self { start: 0.5, end, is_logarithmic: false, ticks, title: title.to_owned() }
    }

    /// The same, with ticks at as many of the ascending `positions` as there is room for their `texts`.
    pub(super) fn spelt(self, title: &str, positions: &[f64], texts: &[String]) -> Self {
        let longest = texts.iter().map(|text| text.chars().count()).max().unwrap_or(0).min(ROOM);
        let count = (ROOM / (longest + 2)).clamp(1, 5);
        let tick = |slot: usize| {
            let wanted = (slot as f64 + 0.5) / count as f64;
            let off = |at: &usize| (self.share(positions[*at]) - wanted).abs();
            let at = (0..positions.len()).min_by(|a, b| off(a).total_cmp(&off(b)))?;
            // On an uneven line the nearest point may lie under the next label.
            let fits = off(&at) <= 0.25 / count as f64 || slot == 0;
            fits.then(|| (positions[at], texts[at].chars().take(ROOM).collect()))
        };
        Self { ticks: (0..count).filter_map(tick).collect(), title: title.to_owned(), ..self }
    }

    /// The same, from the other end: rows read downwards.
    pub(in crate::report) fn reversed(self) -> Self {
        Self { start: self.end, end: self.start, ..self }
    }

    /// Where `value` lies, from 0 at the start to 1 at the end. Values beyond stay at the ends.
    pub(in crate::report) fn share(&self, value: f64) -> f64 {
        let place = |value: f64| if self.is_logarithmic { value.max(0.0).ln() } else { value / 2.0 };
        ((place(value) - place(self.start)) / (place(self.end) - place(self.start))).clamp(0.0, 1.0)
    }

    /// The value at a `share` of the way.
    pub(in crate::report) fn at(&self, share: f64) -> f64 {
        let (Self { start, end, .. }, between) =
            (self, |from: f64, to: f64| (1.0 - share) * from + share * to);
        if self.is_logarithmic { between(start.ln(), end.ln()).exp() } else { between(*start, *end) }
    }

    fn ticked(title: &str, start: f64, end: f64, least_step: f64) -> Self {
        let with = |intervals: f64| {
            let (ticks, unit) = ticks(start, end, (end / intervals - start / intervals).max(least_step));
            Self { start, end, is_logarithmic: false, ticks, title: format!("{title}{unit}") }
        };
        let fits = |axis: &Self| axis.ticks.iter().map(|(_, text)| text.len() + 1).sum::<usize>() <= ROOM;
        let [most, fewer, fewest] = INTERVALS.map(with);
        [most, fewer].into_iter().find(fits).unwrap_or(fewest)
    }
}

/// The least and the greatest finite value, moved apart if they are as good as equal.
fn extent(values: impl IntoIterator<Item = f64>) -> (f64, f64) {
    let [low, high] = crate::sort::range(values.into_iter().filter(|value| value.is_finite()));
    let size = low.abs().max(high.abs());
    if low > high || size < SMALLEST {
        (-1.0, 1.0)
    } else if high - low <= (FLAT * size).max(SMALLEST) {
        ((low - FLAT_MARGIN * size).max(f64::MIN), (high + FLAT_MARGIN * size).min(f64::MAX))
    } else {
        (low, high)
    }
}

/// Ticks at multiples of 1, 2 or 5 times a power of ten near `step`, and what the title must add to them.
fn ticks(start: f64, end: f64, step: f64) -> (Vec<(f64, String)>, String) {
    // A tick is a whole number of units of 10^exponent, so its label has no rounding error.
    // The limits 0.75, 1.5 and 3.2 lie between the strides, about where their ratios are equal.
    let exponent = (step / 0.75).log10().floor() as i32;
    let unit = 10_f64.powf(exponent.into());
    let stride: i64 = match step / unit {
        ..1.5 => 1,
        ..3.2 => 2,
        _ => 5,
    };
    let strides = |value: f64| value / unit / stride as f64;
    let (first, last) = ((strides(start) - SLACK).ceil() as i64, (strides(end) + SLACK).floor() as i64);
    let (first, last) = (first * stride, last * stride);
    let digits = |offset: i64| (first - offset).abs().max((last - offset).abs()).max(1).ilog10() + 1;
    let offset = if digits(0) > MOST_DIGITS { (first + 500).div_euclid(1000) * 1000 } else { 0 };
    let leading = exponent + digits(offset) as i32 - 1;
    let power = if PLAIN_POWERS.contains(&leading) { 0 } else { leading.div_euclid(3) * 3 };

    let tick = |units: i64| {
        let shown = (units - offset) as f64 * 10_f64.powi(exponent - power);
        (units as f64 * unit, format!("{shown:.*}", (power - exponent).max(0) as usize))
    };
    let origin: f64 = format!("{offset}e{exponent}").parse().unwrap_or_default();
    let origin =
        if (1e-3..1e7).contains(&origin.abs()) { format!("{origin:+}") } else { format!("{origin:+e}") };
    let suffix = match (power, offset) {
        (0, 0) => String::new(),
        (_, 0) => format!(" (×1e{power})"),
        (0, _) => format!(" ({origin})"),
        _ => format!(" (×1e{power} {origin})"),
    };
    ((first..=last).step_by(stride as usize).map(tick).collect(), suffix)
}

/// Ticks at some powers of ten, and at 2 and 5 times each if there are under three.
fn decades(start: f64, end: f64) -> Vec<(f64, String)> {
    let (first, last) = ((start.log10() - SLACK).ceil() as i32, (end.log10() + SLACK).floor() as i32);
    let (count, is_plain) =
        ((last - first + 1) as usize, PLAIN_POWERS.contains(&first) && PLAIN_POWERS.contains(&last));
    let multiples: &[u8] = if count < 3 { &[1, 2, 5] } else { &[1] };
    let exponents =
        (first - 1..=last).filter(|exponent| exponent % count.div_ceil(DECADES).max(1) as i32 == 0);
    let texts =
        exponents.flat_map(|exponent| multiples.iter().map(move |multiple| format!("{multiple}e{exponent}")));
    let tick = |text: String| {
        let value: f64 = text.parse().ok()?;
        let is_inside = value >= start * (1.0 - SLACK) && value / (1.0 + SLACK) <= end;
        is_inside.then(|| (value, if is_plain { value.to_string() } else { text }))
    };
    texts.filter_map(tick).collect()
}

impl Ranged for Axis {
    type FormatOption = NoDefaultFormatting;
    type ValueType = f64;

    fn map(&self, value: &f64, (from, to): (i32, i32)) -> i32 {
        from + (self.share(*value) * f64::from(to - from)).round() as i32
    }

    fn key_points<Hint: KeyPointHint>(&self, hint: Hint) -> Vec<f64> {
        let minor = hint.weight().allow_light_points();
        self.ticks.iter().filter(|_| !minor).map(|&(value, _)| value).collect()
    }

    fn range(&self) -> Range<f64> {
        self.start..self.end
    }
}

impl ValueFormatter<f64> for Axis {
    fn format_ext(&self, value: &f64) -> String {
        self.ticks.iter().find(|(at, _)| at == value).map(|(_, text)| text.clone()).unwrap_or_default()
    }
}

#[cfg(test)]
mod tests;
