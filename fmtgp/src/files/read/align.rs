//! Brings runs that have grids of their own to one grid.

use crate::data::line::{self, Source};
use crate::files::folder::Side;
use crate::files::table::cell::show;
use crate::{Error, Grid, Result, limits};

/// The share of their whole range that inputs may lose so that every run covers the grid.
const MOST_TRIMMED: f64 = 0.1;

/// The rows of a long table, run after run.
pub(in crate::files) struct Rows<'a> {
    pub(in crate::files) ids: &'a [String],
    /// The number of rows of each run, at least 1.
    pub(in crate::files) lengths: Vec<usize>,
    pub(in crate::files) side: Side,
    /// Whose rows they are, for a message.
    pub(in crate::files) what: &'a str,
}

/// Where the values of each run go on a common grid.
pub(in crate::files) struct Alignment {
    pub(in crate::files) grid: Grid,
    lengths: Vec<usize>,
    plan: Plan,
}

enum Plan {
    /// Every run has the grid's points.
    AsTheyAre,
    /// The grid point of each row.
    Slots(Vec<usize>),
    /// For `runs × points`, the source among the run's own rows.
    Sources(Vec<Source>),
}

impl Alignment {
    pub(in crate::files) fn by_slot(grid: Grid, slots: Vec<usize>, lengths: Vec<usize>) -> Self {
        Self { grid, lengths, plan: Plan::Slots(slots) }
    }

    /// `positions` ascend within each run.
    pub(in crate::files) fn along_lines(
        positions: &[f64],
        rows: Rows,
        notices: &mut Vec<String>,
    ) -> Result<Self> {
        let lines: Vec<_> = split(positions, &rows.lengths).collect();
        if lines.iter().all(|other| line::agree(lines[0], other)) {
            return Ok(Self { grid: Grid::line(lines[0])?, lengths: rows.lengths, plan: Plan::AsTheyAre });
        }
        limits::check_memory(24.0 * positions.len() as f64, "finding a common grid")?;
        let mut grid = Grid::line(line::common(&lines))?;
        if rows.side == Side::Inputs {
            grid = trim(&grid, &lines, &rows, notices)?;
        }
        let points = grid.coordinates();
        let bytes = (size_of::<Source>() + 8) as f64 * lines.len() as f64 * points.len() as f64;
        limits::check_memory(bytes, "bringing the runs to a common grid")?;
        let mut sources: Vec<_> = lines.iter().flat_map(|own| line::sources(own, points)).collect();
        leave_dropped_rows_missing(&mut sources, points.len());
        let (what, common) = (rows.what, grid.describe());
        if sources.iter().any(|source| matches!(source, Source::Between(..))) {
            notices
                .push(format!("the runs of {what} have different grids, and were interpolated to {common}"));
        }
        let lacking =
            || sources.chunks(points.len()).zip(rows.ids).filter(|(run, _)| run.contains(&Source::Absent));
        if let Some((_, id)) = lacking().next() {
            let (count, id) = (lacking().count(), show(id));
            notices.push(format!(
                "{count} of the runs, first {id}, lack some of the {common}; those values are missing"
            ));
        }
        Ok(Self { grid, lengths: rows.lengths, plan: Plan::Sources(sources) })
    }

    /// Whether any value on the grid lies between two rows.
    pub(super) fn interpolates(&self) -> bool {
        matches!(&self.plan, Plan::Sources(sources) if sources.iter().any(|source| matches!(source, Source::Between(..))))
    }

    /// `runs × points` from a value for each row.
    pub(in crate::files) fn curves(&self, values: Vec<f64>) -> Vec<f64> {
        let (runs, points) = (|| split(&values, &self.lengths), self.grid.size());
        match &self.plan {
            Plan::AsTheyAre => values,
            Plan::Slots(slots) => {
                let mut curves = vec![f64::NAN; self.lengths.len() * points];
                for (run, (own, slots)) in runs().zip(split(slots, &self.lengths)).enumerate() {
                    slots.iter().zip(own).for_each(|(&slot, &value)| curves[run * points + slot] = value);
                }
                curves
            }
            Plan::Sources(sources) => {
                let runs = sources.chunks(points).zip(runs());
                runs.flat_map(|(sources, own)| sources.iter().map(move |source| source.value(own))).collect()
            }
        }
    }
}

fn split<'a, T>(mut rows: &'a [T], lengths: &'a [usize]) -> impl Iterator<Item = &'a [T]> {
    lengths.iter().filter_map(move |&length| rows.split_off(..length))
}

/// An input cannot be missing, so its grid keeps to the range that every run covers.
fn trim(grid: &Grid, lines: &[&[f64]], rows: &Rows, notices: &mut Vec<String>) -> Result<Grid> {
    let ends = |line: &[f64]| (line[0], line[line.len() - 1]);
    let (start, end) =
        lines.iter().map(|line| ends(line)).fold((f64::MIN, f64::MAX), |a, b| (a.0.max(b.0), a.1.min(b.1)));
    let (first, last) = ends(grid.coordinates());
    if end - start < (1.0 - MOST_TRIMMED) * (last - first) || end < start {
        let length = |run: usize| ends(lines[run]).1 - ends(lines[run]).0;
        let run = (0..lines.len()).min_by(|&a, &b| length(a).total_cmp(&length(b))).unwrap_or(0);
        let (id, (from, to), what) = (show(&rows.ids[run]), ends(lines[run]), rows.what);
        return Err(Error::data(format!(
            "in {what}, the run {id} goes from {from:?} to {to:?} and others from {first:?} to {last:?}; \
             inputs are not extrapolated, so complete the run or remove it"
        )));
    }
    let inside = grid.coordinates().iter().copied().filter(|&point| start < point && point < end);
    let mut points: Vec<_> = [start].into_iter().chain(inside).chain([end]).collect();
    points.dedup();
    if !line::agree(grid.coordinates(), &points) {
        let what = rows.what;
        notices.push(format!("{what} is cut to the range from {start:?} to {end:?}, which every run covers"));
    }
    Grid::line(points)
}

/// A run that has most points of the grid, and lacks one that most runs have, has lost a row. It is not on a coarser
/// grid, and to interpolate would invent an observation.
fn leave_dropped_rows_missing(sources: &mut [Source], points: usize) {
    let is_own = |source: &Source| matches!(source, Source::Point(_));
    let runs = sources.len() / points;
    let mut holders = vec![0; points];
    for run in sources.chunks(points) {
        holders.iter_mut().zip(run).for_each(|(count, source)| *count += usize::from(is_own(source)));
    }
    for run in sources.chunks_mut(points) {
        let covered = run.iter().filter(|&&source| source != Source::Absent).count();
        if 3 * run.iter().filter(|source| is_own(source)).count() > 2 * covered {
            let dropped =
                run.iter_mut().zip(&holders).filter(|(source, count)| !is_own(source) && 2 * **count > runs);
            dropped.for_each(|(source, _)| *source = Source::Absent);
        }
    }
}
