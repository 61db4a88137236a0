//! Linear interpolation between ascending grids, none of them empty.

/// Covers f32, and text with six significant digits.
const ROUNDING: f64 = 5e-6;

/// How far a value may lie from `line[at]` and be that point. The cap in steps keeps time stamps and log grids apart.
fn slack(line: &[f64], at: usize) -> f64 {
    let scale = line[0].abs().max(line[line.len() - 1].abs());
    let neighbours = &line[at.saturating_sub(1)..line.len().min(at + 2)];
    neighbours.windows(2).map(|pair| 0.05 * (pair[1] - pair[0])).fold(ROUNDING * scale, f64::min)
}

fn is_at(line: &[f64], at: usize, value: f64) -> bool {
    line[at] == value || (line[at] - value).abs() <= slack(line, at)
}

/// Whether two lines have the same points, to rounding.
pub(crate) fn agree(a: &[f64], b: &[f64]) -> bool {
    a.len() == b.len() && b.iter().enumerate().all(|(at, &value)| is_at(a, at, value))
}

/// The value a fraction `weight` of the way from `a` to `b`. It never leaves their range, so a constant stays exact.
pub(super) fn blend(a: f64, b: f64, weight: f64) -> f64 {
    let value = (1.0 - weight) * a + weight * b;
    if value.is_nan() { value } else { value.clamp(a.min(b), a.max(b)) }
}

/// Where a point of one grid takes its value from on another.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Source {
    Absent,
    Point(usize),
    /// This fraction of the way from a point to the next.
    Between(usize, f64),
}

impl Source {
    /// NaN if the point is absent or a value that it needs is missing.
    pub(crate) fn value(self, curve: &[f64]) -> f64 {
        match self {
            Self::Absent => f64::NAN,
            Self::Point(at) => curve[at],
            Self::Between(at, weight) => blend(curve[at], curve[at + 1], weight),
        }
    }
}

/// The source on `from` of each point of `onto`.
pub(crate) fn sources<'a>(from: &'a [f64], onto: &'a [f64]) -> impl Iterator<Item = Source> + 'a {
    let mut below = 0;
    onto.iter().map(move |&value| {
        while from.get(below + 1).is_some_and(|&next| next <= value) {
            below += 1;
        }
        match from.get(below + 1) {
            _ if is_at(from, below, value) => Source::Point(below),
            Some(_) if is_at(from, below + 1, value) => Source::Point(below + 1),
            Some(next) if value > from[below] => {
                Source::Between(below, (value - from[below]) / (next - from[below]))
            }
            _ => Source::Absent,
        }
    })
}

/// One line over the whole range of `lines`, whatever their order.
///
/// It is their union while that is at most twice the longest. Past that it takes as many points as the longest has,
/// evenly by rank from the union, so it is dense where the lines are.
pub(crate) fn common(lines: &[&[f64]]) -> Vec<f64> {
    let with_slack = lines.iter().flat_map(|line| (0..line.len()).map(|at| (line[at], slack(line, at))));
    let mut union: Vec<(f64, f64)> = with_slack.collect();
    union.sort_unstable_by(|a, b| a.0.total_cmp(&b.0).then(a.1.total_cmp(&b.1)));
    union.dedup_by(|next, kept| next.0 - kept.0 <= next.1.min(kept.1));
    let longest = lines.iter().map(|line| line.len()).fold(2, usize::max);
    if union.len() <= 2 * longest {
        return union.into_iter().map(|(value, _)| value).collect();
    }
    let rank = |at: usize| (at as u64 * (union.len() as u64 - 1) / (longest as u64 - 1)) as usize;
    (0..longest).map(|at| union[rank(at)].0).collect()
}
