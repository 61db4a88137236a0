//! What all candidates share: drafts of the model, their fits, and their errors on left-out runs.
//!
//! Drafts are compared on a sample of the runs and points, so that the cost of choosing hardly grows with the data.

use std::borrow::Cow;
use std::cell::{OnceCell, RefCell};
use std::rc::Rc;

use super::search::{KernelFit, Search};
use super::start::WarmStart;
use super::{Challenge, Evidence};
use crate::config::{Config, Noise, Trend};
use crate::encode::Encoder;
use crate::fit::Scales;
use crate::gp::{Prior, Shape};
use crate::kernel::Distances;
use crate::model::state::Examples;
use crate::model::state::column_errors;
use crate::model::state::{Baseline, Group, Learnt, Record, Response, Scope, Transforms, inputs};
use crate::model::state::{describe, select_points, split};
use crate::model::state::{outputs, prior};
use crate::trend::thinned;
use crate::{Dataset, Error, Grid, Result};

/// The most runs and points in the sample. With missing values, each point may need a factorisation of its own.
const SAMPLE_RUNS: usize = 600;
const SAMPLE_POINTS: usize = 256;
const SAMPLE_POINTS_WITH_GAPS: usize = 24;
/// A rough fit takes this many runs, or a third of the sample if that is more: a twentieth of a full fit's cost.
const ROUGH_RUNS: usize = 100;
/// The folds within which groups fit their kernels.
const FOLDS: usize = 3;
/// The fewest distinct runs and the most runs for groups. Fewer cannot tell kernels apart, and with more, a
/// factorisation for each group would take most of the fit.
const GROUP_RUNS: [usize; 2] = [15, 2000];
/// The most groups, for the same reason.
pub(super) const MOST_GROUPS: usize = 4;

/// A model whose kernel along the grid is yet to be fitted.
#[derive(Clone)]
pub(super) struct Draft {
    pub(super) transforms: Transforms,
    /// The runs once those are taken.
    pub(super) data: Rc<Dataset>,
    encoders: Vec<Encoder>,
    distances: Rc<Distances>,
    /// What learning the encoders passed over.
    notices: Vec<String>,
    pub(super) baseline: Rc<Baseline>,
    pub(super) groups: Vec<(Scope, Option<KernelFit>)>,
    /// What the trend leaves of the sample, out of fold.
    pub(super) residuals: Vec<f64>,
    /// What the kernel leaves of that, with each run left out.
    pub(super) errors: Vec<f64>,
    /// The same with each run's kernels fitted without it.
    folded_errors: OnceCell<Vec<f64>>,
}

pub(super) struct Contest<'a> {
    search: &'a Search<'a>,
    /// In the user's units.
    pub(super) data: Rc<Dataset>,
    replicates: &'a [usize],
    /// The runs and points of the sample.
    pub(super) runs: Vec<usize>,
    points: Vec<usize>,
    notices: RefCell<Vec<String>>,
}

impl<'a> Contest<'a> {
    pub(super) fn new(search: &'a Search<'a>, data: Dataset, replicates: &'a [usize]) -> Result<Self> {
        let (shape, values) = (search.shape, outputs(&data)?.values());
        // A few blanks make only a few patterns.
        let gaps = values.iter().filter(|value| value.is_nan()).count() > SAMPLE_POINTS_WITH_GAPS;
        let points = thinned(shape.points, if gaps { SAMPLE_POINTS_WITH_GAPS } else { SAMPLE_POINTS });
        let (runs, notices) = (thinned(shape.runs, SAMPLE_RUNS), RefCell::default());
        Ok(Self { search, data: Rc::new(data), replicates, runs, points, notices })
    }

    pub(super) fn config(&self) -> &Config {
        self.search.config
    }

    pub(super) fn is_staged(&self) -> bool {
        self.search.is_staged()
    }

    pub(super) fn distinct_runs(&self) -> usize {
        self.replicates.iter().max().map_or(0, |last| last + 1)
    }

    /// Whether no setting gives a value in the tasks' units, or ties all tasks to one covariance.
    pub(super) fn tasks_are_free(&self) -> bool {
        let tasks = &self.config().tasks;
        tasks.standardize && tasks.covariance.is_none() && tasks.rank.is_none() && tasks.noise == Noise::None
    }

    pub(super) fn allows_groups(&self) -> bool {
        let enough = self.distinct_runs() >= GROUP_RUNS[0] && self.data.runs() <= GROUP_RUNS[1];
        enough && self.tasks_are_free() && !matches!(self.config().tasks.trend, Trend::Zero | Trend::Constant)
    }

    /// That of the sample.
    pub(super) fn shape(&self) -> Shape {
        Shape { runs: self.runs.len(), points: self.points.len(), ..self.search.shape }
    }

    /// The sample of a tensor of all outputs.
    pub(super) fn sample(&self, values: &[f64]) -> Vec<f64> {
        let whole = self.search.shape;
        Shape { points: self.points.len(), ..whole }
            .select_runs(&select_points(values, whole.points, &self.points), &self.runs)
    }

    pub(super) fn sample_replicates(&self) -> Vec<usize> {
        self.runs.iter().map(|&run| self.replicates[run]).collect()
    }

    /// The model that the settings ask for, with its errors if it will be `compared`.
    pub(super) fn first_draft(&self, compared: bool) -> Result<Draft> {
        let draft = self.draft(Transforms::given(&self.data, self.config())?, None)?;
        if compared { self.judged(draft, false) } else { Ok(draft) }
    }

    /// An unfitted draft under these `transforms`. It has the `baseline`, or else the one that the settings ask for.
    pub(super) fn draft(&self, transforms: Transforms, baseline: Option<Rc<Baseline>>) -> Result<Draft> {
        let data = match transforms.of_runs(&self.data)? {
            Cow::Borrowed(_) => self.data.clone(),
            Cow::Owned(data) => Rc::new(data),
        };
        let mut notices = Vec::new();
        let encoders = inputs::learn(&data, &self.config().inputs, &mut notices)?;
        if encoders.is_empty() {
            return Err(Error::data(
                "every input is the same in all runs, so there is nothing to learn from",
            ));
        }
        let distances = Rc::new(Distances::new(&inputs::encode(&encoders, &data)?));
        let baseline = baseline.map_or_else(|| self.given_baseline(&data).map(Rc::new), Ok)?;
        let groups = vec![(Scope::Tasks((0..self.search.shape.tasks).collect()), None)];
        let (residuals, errors, folded_errors) = Default::default();
        Ok(Draft {
            transforms,
            data,
            encoders,
            distances,
            notices,
            baseline,
            groups,
            residuals,
            errors,
            folded_errors,
        })
    }

    fn given_baseline(&self, data: &Dataset) -> Result<Baseline> {
        const EVEN: &str =
            "a convolution needs evenly spaced outputs, and an input curve with as many evenly spaced points";
        const COVERED: &str =
            "a memory needs outputs along a line, and 1 to about 16 input curves that cover it";
        let (config, plain) = (self.config(), Baseline::new(outputs(data)?, self.config()));
        let examples = || Examples::new(data, plain.held_out_residuals(outputs(data)?)?, self.replicates);
        let (response, need) = match config.tasks.trend {
            Trend::Convolution => (examples()?.convolution()?, EVEN),
            Trend::SecondConvolution => {
                let examples = examples()?;
                (examples.convolution()?.map(|linear| examples.cascade(&linear)).transpose()?.flatten(), EVEN)
            }
            Trend::Memory => (examples()?.memory()?, COVERED),
            _ => return Ok(plain),
        };
        let response = response.ok_or_else(|| Error::config("tasks.trend", need))?;
        Ok(plain.with(Some(response), outputs(data)?, config))
    }

    /// The `holder`, unfitted, with the response that `fit` gives. One that fails gets a notice under its `name`.
    pub(super) fn with_response(
        &self,
        holder: &Draft,
        name: &str,
        fit: impl FnOnce(&Examples<'_>) -> Result<Option<Response>>,
    ) -> Result<Option<Draft>> {
        let (outputs, config) = (outputs(&holder.data)?, self.config());
        let has_curves =
            || holder.data.inputs().iter().any(|input| input.grid().is_some_and(|own| own.dimensions() == 1));
        if outputs.grid().dimensions() != 1 || !has_curves() {
            return Ok(None);
        }
        let targets = holder.baseline.with(None, outputs, config).held_out_residuals(outputs)?;
        let response = fit(&Examples::new(&holder.data, targets, self.replicates)?).unwrap_or_else(|error| {
            self.notices.borrow_mut().push(format!("the {name} trend was not tried: {error}"));
            None
        });
        let Some(response) = response else { return Ok(None) };
        let baseline = Rc::new(holder.baseline.with(Some(response), outputs, config));
        let residuals = self.sample(&baseline.held_out_residuals(outputs)?);
        Ok(Some(Draft { baseline, residuals, folded_errors: OnceCell::new(), ..holder.clone() }))
    }

    /// The challenge of a `draft` that has another trend than the `holder`, if the trend alone does better.
    pub(super) fn trend_challenge(
        &self,
        holder: &Draft,
        draft: Option<Draft>,
        change: &str,
    ) -> Result<Option<Challenge>> {
        let draft =
            draft.filter(|draft| Evidence::of_sums(&holder.residuals, &draft.residuals).is_convincing());
        draft.map(|draft| self.challenge(holder, draft, change.to_owned())).transpose()
    }

    /// The challenge of an unfitted `draft` with one group, in the units of the `holder`.
    pub(super) fn challenge(&self, holder: &Draft, draft: Draft, change: String) -> Result<Challenge> {
        let draft = self.judged(draft, true)?;
        let evidence =
            Evidence::of_errors(&holder.errors, &draft.errors, self.shape(), &self.sample_replicates());
        Ok(Challenge { draft, evidence, change })
    }

    /// The challenge of the `holder` with its outputs in other groups. More kernels flatter more, so here both sides
    /// fit theirs without the runs that they are judged on.
    pub(super) fn group_challenge(
        &self,
        holder: &Draft,
        scopes: Vec<Scope>,
        change: String,
    ) -> Result<Challenge> {
        if holder.folded_errors.get().is_none() {
            let own = holder.groups.iter().map(|(scope, _)| scope.clone()).collect();
            let errors = self.folded(holder, own)?.0;
            holder.folded_errors.get_or_init(|| errors);
        }
        let (errors, groups) = self.folded(holder, scopes)?;
        let before = holder.folded_errors.get().unwrap_or(&holder.errors);
        let evidence = Evidence::of_errors(before, &errors, self.shape(), &self.sample_replicates());
        Ok(Challenge {
            draft: Draft { groups, folded_errors: errors.into(), ..holder.clone() },
            evidence,
            change,
        })
    }

    /// Fits the one kernel of `draft`, in full or `roughly`, and finds its errors.
    pub(super) fn judged(&self, mut draft: Draft, roughly: bool) -> Result<Draft> {
        draft.residuals = self.sample(&draft.baseline.held_out_residuals(outputs(&draft.data)?)?);
        let own = (&draft.residuals[..], self.shape());
        let kernel =
            if roughly { self.rough_kernel(&draft, own, |_| true)? } else { self.full_kernel(&draft)? };
        draft.errors = self.errors(&draft, &kernel, own)?;
        draft.groups[0].1 = Some(kernel);
        Ok(draft)
    }

    /// The errors of the sample in these groups, each fold's by kernels fitted to the others, and one such kernel.
    #[expect(clippy::type_complexity, reason = "the parts of a draft")]
    fn folded(
        &self,
        draft: &Draft,
        scopes: Vec<Scope>,
    ) -> Result<(Vec<f64>, Vec<(Scope, Option<KernelFit>)>)> {
        let (shape, replicates) = (self.shape(), self.sample_replicates());
        let sampled: Vec<_> =
            scopes.iter().map(|scope| scope.at_points(&self.points, self.search.shape.points)).collect();
        let (mut sums, mut kernels) = (vec![0.0; shape.values()], Vec::new());
        for (scope, values) in sampled.iter().zip(split(sampled.iter(), draft.residuals.clone(), shape)) {
            let (own, mut errors, mut last) = (scope.shape(shape), values.clone(), None);
            for fold in 0..FOLDS {
                let kernel = self.rough_kernel(draft, (&values, own), |number| number % FOLDS != fold)?;
                let found = self.errors(draft, &kernel, (&values, own))?;
                for (task, run, curve) in
                    own.curves_mut(&mut errors).filter(|(_, run, _)| replicates[*run] % FOLDS == fold)
                {
                    curve.copy_from_slice(&found[own.index(task, run, 0)..][..own.points]);
                }
                last = Some(kernel);
            }
            scope.add(&errors, 1, &mut sums, shape);
            kernels.push(last);
        }
        Ok((sums, scopes.into_iter().zip(kernels).collect()))
    }

    /// A kernel for a part of the sample, from some of the runs whose replicate's number is `wanted`.
    pub(super) fn rough_kernel(
        &self,
        draft: &Draft,
        (values, shape): (&[f64], Shape),
        wanted: impl Fn(usize) -> bool,
    ) -> Result<KernelFit> {
        let eligible: Vec<_> = (0..shape.runs).filter(|&at| wanted(self.replicates[self.runs[at]])).collect();
        let chosen: Vec<_> = thinned(eligible.len(), ROUGH_RUNS.max(shape.runs / 3))
            .into_iter()
            .map(|at| eligible[at])
            .collect();
        let runs: Vec<_> = chosen.iter().map(|&at| self.runs[at]).collect();
        let scales = Scales {
            inputs: &names(&draft.encoders),
            tasks: &outputs(&draft.data)?.tasks()[..shape.tasks],
            distances: &draft.distances.select(&runs),
            values: &shape.select_runs(values, &chosen),
            shape: Shape { runs: runs.len(), ..shape },
            known: None,
        };
        let replicates: Vec<_> = runs.iter().map(|&run| self.replicates[run]).collect();
        self.search.rough_kernel(&self.sample_prior(draft, shape)?, &scales, &replicates)
    }

    fn errors(&self, draft: &Draft, kernel: &KernelFit, own: (&[f64], Shape)) -> Result<Vec<f64>> {
        let selected = (self.runs.len() < self.data.runs()).then(|| draft.distances.select(&self.runs));
        let (prior, distances) =
            (self.sample_prior(draft, own.1)?, selected.as_ref().unwrap_or(&draft.distances));
        column_errors(&prior, distances, &kernel.parameters, own, &self.sample_replicates())
    }

    /// Columns are independent here, so only the size of the grid counts.
    fn sample_prior(&self, draft: &Draft, shape: Shape) -> Result<Prior> {
        let config = Config { grid: Config::auto().grid, ..self.config().clone() };
        prior(&config, draft.baseline.trend, &Scope::Tasks(Vec::new()), &Grid::even(0.0, 1.0, shape.points)?)
    }

    fn full_kernel(&self, draft: &Draft) -> Result<KernelFit> {
        let mut kernels = self.for_each_group(draft, |_, prior, scales| {
            self.search.kernel(prior, scales, self.replicates, None)
        })?;
        Ok(kernels.swap_remove(0))
    }

    /// Visits each group of `draft` with its position, its prior and all of its outputs.
    fn for_each_group<T>(
        &self,
        draft: &Draft,
        mut visit: impl FnMut(usize, &Prior, &Scales<'_>) -> Result<T>,
    ) -> Result<Vec<T>> {
        let (outputs, shape) = (outputs(&draft.data)?, self.search.shape);
        let (grid, scopes) = (
            draft.transforms.of_grid(outputs.grid(), outputs.grid())?,
            draft.groups.iter().map(|own| &own.0),
        );
        let parts = split(scopes.clone(), draft.baseline.held_out_residuals(outputs)?, shape);
        let own = |(at, (scope, values)): (usize, (&Scope, Vec<f64>))| {
            let tasks = (0..shape.tasks)
                .filter(|&task| scope.has_task(task))
                .map(|task| outputs.tasks()[task].clone());
            let (shape, inputs) = (scope.shape(shape), &names(&draft.encoders));
            let tasks = &Vec::from_iter(tasks.take(shape.tasks));
            let known = draft.baseline.known_noise(outputs, scope);
            let scales = Scales {
                inputs,
                tasks,
                distances: &draft.distances,
                values: &values,
                shape,
                known: known.as_deref(),
            };
            visit(at, &prior(self.config(), draft.baseline.trend, scope, &grid)?, &scales)
        };
        scopes.zip(parts).enumerate().map(own).collect()
    }

    /// Fits all hyperparameters of the winning `draft`, from those of a `start` if there is one.
    pub(super) fn finish(
        self,
        draft: Draft,
        start: Option<&WarmStart<'_>>,
    ) -> Result<(Learnt, Rc<Distances>, Record)> {
        let mut record =
            Record { notices: [draft.notices.clone(), self.notices.take()].concat(), ..Record::default() };
        let words = describe(draft.groups.iter().map(|(scope, _)| scope), outputs(&draft.data)?.tasks());
        let mut groups = self.for_each_group(&draft, |at, prior, scales| {
            let (scope, mut kernel) = draft.groups[at].clone();
            let start = start.map(|start| start.parameters(&scope, scales.inputs, prior, &draft.transforms));
            let search = Search { start: start.as_ref(), ..*self.search };
            if search.is_staged() && kernel.as_ref().is_none_or(|kernel| kernel.rough) {
                kernel = Some(search.kernel(prior, scales, self.replicates, kernel.as_ref())?);
            }
            let mut notices = Vec::new();
            let (parameters, parameters_per_column, mut stages) =
                search.finish(prior, scales, kernel, &mut notices)?;
            if words.len() > 1 {
                stages.iter_mut().for_each(|stage| stage.name += &format!(" for {}", words[at]));
                notices.iter_mut().for_each(|notice| *notice = format!("for {}, {notice}", words[at]));
            }
            record.stages.append(&mut stages);
            record.notices.append(&mut notices);
            let squares = |values: &[f64]| {
                values.iter().filter(|value| !value.is_nan()).map(|value| value * value).sum::<f64>()
            };
            let loading = if let Scope::Component(curves) = &scope { squares(curves) } else { 1.0 };
            let share =
                (loading * squares(scales.values)).clamp(f64::MIN_POSITIVE, f64::MAX / MOST_GROUPS as f64);
            Ok(Group { scope, parameters, parameters_per_column, share })
        })?;
        let total: f64 = groups.iter().map(|group| group.share).sum();
        groups.iter_mut().for_each(|group| group.share /= total);
        let Draft { transforms, encoders, baseline, distances, .. } = draft;
        Ok((
            Learnt { transforms, encoders, baseline: Rc::unwrap_or_clone(baseline), groups },
            distances,
            record,
        ))
    }
}

fn names(encoders: &[Encoder]) -> Vec<&str> {
    encoders.iter().map(|encoder| encoder.name.as_str()).collect()
}
