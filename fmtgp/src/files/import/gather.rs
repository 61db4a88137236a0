//! The runs of all files, named and on common grids.

use std::collections::{HashMap, HashSet};
use std::path::{Path, PathBuf};

use super::curve::Curve;
use super::extract::{Extract, Run};
use super::parameters::Parameters;
use super::tables::{self, Source, append};
use super::taken::{Taken, Use};
use super::{Request, Value, distinct, listed, paths};
use crate::files::folder::Side;
use crate::files::read::align::{Alignment, Rows};
use crate::files::read::instants::Repeats;
use crate::files::table::cell::show;
use crate::{Dataset, Error, Grid, Result, limits};

/// The `runs × points` values of an input or a task.
#[derive(Clone, Debug)]
pub(crate) struct Curves {
    pub(super) side: Side,
    pub name: String,
    /// Where it comes from, in words.
    pub source: String,
    pub grid: Grid,
    pub(super) values: Vec<f64>,
}

impl Curves {
    pub(crate) fn is_output(&self) -> bool {
        self.side == Side::Outputs
    }
}

#[derive(Debug)]
pub(crate) struct Scalars {
    pub name: String,
    pub source: String,
    pub(super) values: Vec<Value>,
}

/// What was understood of the files.
#[derive(Debug, Default)]
pub(crate) struct Imported {
    pub ids: Vec<String>,
    /// What tells the runs apart, and where the grid comes from, in words.
    pub parted_by: String,
    pub along: Option<String>,
    pub curves: Vec<Curves>,
    pub scalars: Vec<Scalars>,
    /// The outputs with no value at all, such as a probe outside the mesh. Only `append` needs them.
    pub(super) blank: Vec<Curves>,
    /// The scalars of an earlier import that stay beside them.
    pub(super) kept: Vec<Scalars>,
    /// The ids of failed runs.
    pub left_out: Vec<String>,
    pub notices: Vec<String>,
}

/// The runs of all files, whose curves are numbered as `taken` is.
#[derive(Default)]
struct Campaign<'a> {
    runs: Vec<(&'a Path, Run)>,
    taken: Vec<Taken>,
    left_out: Vec<String>,
    notices: Vec<String>,
}

fn id_of(run: &Run) -> &str {
    run.id.as_deref().unwrap_or_default()
}

impl Imported {
    /// `others` are the files that were passed over.
    pub(super) fn gather(
        mut sources: Vec<Source>,
        others: &[PathBuf],
        request: &Request,
        parameters: Option<Parameters>,
        notices: Vec<String>,
    ) -> Result<Self> {
        let mut campaign = Campaign { notices, ..Campaign::default() };
        let parted_by =
            match sources.iter().map(|own| &own.1).find(|own| own.runs.len() > 1 || own.transposed) {
                Some(extract) if sources.len() == 1 || extract.transposed => extract.parted_by.clone(),
                Some(extract) => format!("the files and {}", extract.parted_by),
                None => "the files".into(),
            };
        for (path, extract) in &mut sources {
            campaign.renumber(path, extract)?;
        }
        tables::join_restarts(&mut sources, &mut campaign.notices);
        let sources = tables::join(sources, request, &mut campaign.notices)?;
        campaign.left_out = tables::failed_folders(&sources, others);
        if !campaign.left_out.is_empty() {
            let folders = listed(&campaign.left_out);
            campaign.notices.push(format!("folders with no table of these columns are left out: {folders}"));
        }
        let (files, extracts): (Vec<_>, Vec<_>) = sources.into_iter().unzip();
        campaign.name_runs(files.iter().map(PathBuf::as_path).zip(extracts).collect(), &request.earlier)?;
        campaign.leave_out_failed()?;
        let ids: Vec<_> = campaign.runs.iter().map(|(_, run)| id_of(run).to_owned()).collect();
        let mut scalars = campaign.scalars()?;
        let mut curves = campaign.curves(&ids)?;
        let is_blank = |own: &mut Curves| own.is_output() && own.values.iter().all(|value| value.is_nan());
        let blank: Vec<_> = curves.extract_if(.., is_blank).collect();
        let Campaign { taken, left_out, mut notices, .. } = campaign;
        for own in &blank {
            notices.push(format!("the output {} has no value in any run, and is left out", show(&own.name)));
        }
        if let Some(table) = parameters {
            scalars.extend(table.of_runs(&ids, &left_out, &mut notices)?);
        }
        let along = taken.into_iter().find(|taken| taken.role == Use::Grid).map(|grid| grid.source);
        let imported =
            Self { ids, parted_by, along, curves, blank, scalars, kept: Vec::new(), left_out, notices };
        imported.check().map(|()| imported)
    }

    /// Refuses what `fit` would: two inputs of one name, a stray word among numbers, a gap in an input.
    pub(super) fn check(&self) -> Result<()> {
        let inputs = || self.curves.iter().filter(|curves| !curves.is_output());
        let mut names = inputs().map(|own| &own.name).chain(self.scalars.iter().map(|own| &own.name));
        let mut seen = HashSet::new();
        if let Some(name) = names.find(|name| !seen.insert(*name)) {
            return Err(Error::data(format!("two inputs would be called {}; take one of them", show(name))));
        }
        for Scalars { name, values, .. } in &self.scalars {
            let word = values.iter().position(|value| matches!(value, Value::Word(_)));
            if let Some(run) = word.filter(|_| values.iter().any(|value| matches!(value, Value::Number(_)))) {
                let (name, word, id) = (show(name), show(&values[run].text()), show(&self.ids[run]));
                let reason = format!("the scalar {name} is {word} in the run {id}, and a number in others");
                return Err(Error::data(reason));
            }
        }
        let mut gappy = inputs().filter(|own| own.values.iter().any(|value| value.is_nan()));
        gappy.try_for_each(|own| {
            Dataset::builder().ids(&self.ids).input(&own.name, &own.grid, &*own.values).build().map(drop)
        })
    }
}

impl<'a> Campaign<'a> {
    fn renumber(&mut self, path: &Path, extract: &mut Extract) -> Result<()> {
        let place =
            |taken: &Taken| taken.among(&mut self.taken).map_err(|reason| Error::of_file(path, reason));
        let places = extract.taken.iter().map(place).collect::<Result<Vec<_>>>()?;
        limits::check_count(self.taken.len(), limits::TASKS, "quantities")?;
        for run in &mut extract.runs {
            let own = std::mem::replace(&mut run.curves, vec![Curve::default(); self.taken.len()]);
            own.into_iter().zip(&places).for_each(|(curve, &at)| run.curves[at] = curve);
        }
        Ok(())
    }

    /// Runs that come with no id are named and numbered to go with the `earlier` ones of the folder.
    fn name_runs(&mut self, extracts: Vec<(&'a Path, Extract)>, earlier: &[String]) -> Result<()> {
        let (files, alone) = (Vec::from_iter(extracts.iter().map(|(path, _)| *path)), extracts.len() == 1);
        let ids = paths::ids_like(&files, earlier).unwrap_or_else(|| paths::ids(&files));
        let last = earlier.iter().filter_map(|id| id.parse::<u32>().ok()).max().unwrap_or(0) as usize;
        let mut known = HashMap::<String, usize>::new();
        for ((path, extract), file_id) in extracts.into_iter().zip(ids) {
            if extract.runs.is_empty() {
                let (path, id) = (path.display(), show(&file_id));
                self.notices.push(format!("{path} holds no rows of numbers, so its run {id} is left out"));
                self.left_out.push(file_id.clone());
            }
            let (single, is_numbered) = (extract.runs.len() == 1, file_id.parse::<u32>().is_ok());
            for (at, mut run) in extract.runs.into_iter().enumerate() {
                let id = match run.id.take() {
                    Some(id) if alone || extract.transposed => id,
                    None if alone && (!single || last > 0 && !run.scalars.is_empty() && !is_numbered) => {
                        (last + at + 1).to_string()
                    }
                    _ if single => file_id.clone(),
                    own => format!("{file_id}/{}", own.unwrap_or_else(|| (at + 1).to_string())),
                };
                let Some((other, earlier)) = known.get(&id).map(|&at| &mut self.runs[at]) else {
                    known.insert(id.clone(), self.runs.len());
                    self.runs.push((path, Run { id: Some(id), ..run }));
                    continue;
                };
                let overlaps = |(a, b): (&Curve, &Curve)| !a.places.is_empty() && !b.places.is_empty();
                if !extract.transposed || earlier.curves.iter().zip(&run.curves).any(overlaps) {
                    let (other, id) = (other.display(), show(&id));
                    let reason = format!("this and {other} both give the run {id}; leave one out");
                    return Err(Error::of_file(path, reason));
                }
                append(earlier, run);
            }
        }
        self.runs.iter_mut().for_each(|(_, run)| run.curves.resize_with(self.taken.len(), Curve::default));
        Ok(())
    }

    /// Leaves out the runs that have no value in any output.
    fn leave_out_failed(&mut self) -> Result<()> {
        let outputs: Vec<_> =
            (0..self.taken.len()).filter(|&at| self.taken[at].role == Use::Curve(Side::Outputs)).collect();
        let is_blank =
            |run: &Run| outputs.iter().all(|&at| run.curves[at].values.iter().all(|value| value.is_nan()));
        let failed = self.runs.extract_if(.., |(_, run)| !outputs.is_empty() && is_blank(run));
        let failed: Vec<_> = failed.filter_map(|(_, run)| run.id).collect();
        if !failed.is_empty() {
            self.notices.push(format!("runs with no value in any output are left out: {}", listed(&failed)));
        }
        self.left_out.extend(failed);
        if self.runs.is_empty() {
            let reason = "there is no run to import: there are no numbers in the outputs of";
            return Err(Error::data(format!("{reason} {}", listed(&self.left_out))));
        }
        Ok(())
    }

    fn scalars(&self) -> Result<Vec<Scalars>> {
        let column = |name: &String, source: &str| {
            let value = |(path, run): &(&Path, Run)| {
                let own = run.scalars.iter().find(|scalar| scalar.0 == *name).map(|scalar| scalar.1.clone());
                own.ok_or_else(|| {
                    Error::of_file(path, format!("it has no {}, which other runs have", show(name)))
                })
            };
            let values = self.runs.iter().map(value).collect::<Result<_>>()?;
            Ok(Scalars { name: name.clone(), source: source.into(), values })
        };
        let source = |name: &String| {
            let taken = self.taken.iter().find(|taken| taken.role == Use::Scalar && taken.name == *name);
            taken.map_or("the columns' headings", |taken| &taken.source)
        };
        let names = self.runs.iter().flat_map(|(_, run)| &run.scalars).map(|(name, _)| name);
        distinct(names).into_iter().map(|name| column(name, source(name))).collect()
    }

    fn curves(&mut self, ids: &[String]) -> Result<Vec<Curves>> {
        let (mut all, mut notices) = (Vec::new(), Vec::new());
        for at in 0..self.taken.len() {
            let Taken { role: Use::Curve(side), name, source, .. } = self.taken[at].clone() else { continue };
            let (own, what) = (self.settled(at, side)?, show(&name));
            let lengths = own.iter().map(|curve| curve.places.len()).collect();
            let rows = Rows { ids, lengths, side, what: &what };
            let places: Vec<_> = own.iter().flat_map(|curve| &curve.places).copied().collect();
            let alignment = Alignment::along_lines(&places, rows, &mut notices)?;
            let values = alignment.curves(own.into_iter().flat_map(|curve| curve.values).collect());
            all.push(Curves { side, name, source, grid: alignment.grid, values });
        }
        self.notices.extend(distinct(notices));
        Ok(all)
    }

    /// Each run's curve of one quantity, ascending and not empty.
    fn settled(&mut self, quantity: usize, side: Side) -> Result<Vec<Curve>> {
        let (mut repeats, mut first, mut curves) = (Repeats::default(), None, Vec::new());
        let name = show(&self.taken[quantity].name);
        let somewhere =
            self.runs.iter().find_map(|(_, run)| run.curves[quantity].places.first().copied()).unwrap_or(0.0);
        for (path, run) in &mut self.runs {
            let mut curve = std::mem::take(&mut run.curves[quantity]);
            if side == Side::Inputs {
                curve.drop_blanks();
            }
            if curve.places.is_empty() && side == Side::Inputs {
                let reason = format!("the run {} has no value of the input {name}", show(id_of(run)));
                return Err(Error::of_file(*path, reason));
            } else if curve.places.is_empty() {
                curve.push(somewhere, f64::NAN);
            }
            curve.settle(&mut repeats);
            first = first.or((repeats.replaced > 0).then(|| (*path, show(id_of(run)))));
            curves.push(curve);
        }
        let Some((path, id)) = first else { return Ok(curves) };
        if repeats.are_too_many() {
            let reason = format!(
                "the run {id} has several values of {name} at most places of its grid; name the columns that tell runs apart with `--scalars`, or the grid with `--along`"
            );
            return Err(Error::of_file(path, reason));
        }
        self.notices.push(format!("{} rows of {name}, first in the run {id}, are written again with other values; the later rows stand", repeats.replaced));
        Ok(curves)
    }
}
