//! What all candidates share: the fits of drafts, and their scores on left-out runs.
//!
//! Drafts are compared on a sample of the runs and points, so that the cost of choosing hardly grows with the data.

use std::cell::RefCell;
use std::rc::Rc;
use std::sync::OnceLock;

use super::draft::Draft;
use super::evidence::Evidence;
use super::score::Curves;
use super::search::{KernelFit, Search};
use crate::config::{Candidates, Config, Trend};
use crate::fit::FitData;
use crate::gp::{Prior, Residuals, Shape, cached};
use crate::model::calibrate::{Design, optimism};
use crate::model::state::{
    Baseline, Scope, Transforms, column_errors, gaps, inputs, mean, outputs, prior, select_points, split,
};
use crate::sort::thinned;
use crate::tuning::{
    MOST_RUNS, RELATED, ROUGH_RUNS, SAMPLE_POINTS, SAMPLE_POINTS_WITH_GAPS, SAMPLE_RUNS, TRUSTED_RUNS,
};
use crate::{Dataset, Grid, Result, linalg};

pub(super) struct Contest<'a> {
    pub(super) search: &'a Search<'a>,
    /// In the user's units.
    pub(super) data: Rc<Dataset>,
    pub(super) replicates: &'a [usize],
    /// The runs and points of the sample.
    pub(super) runs: Vec<usize>,
    pub(super) points: Vec<usize>,
    /// Each task's spread in the user's units, which its scores are measured in.
    units: OnceLock<Vec<f64>>,
    related: OnceLock<Vec<bool>>,
    /// For each sweep of three or more levels, the level of each run of the sample. Two have nothing between to test.
    sweeps: Vec<Vec<usize>>,
    pub(super) notices: RefCell<Vec<String>>,
}

impl<'a> Contest<'a> {
    pub(super) fn new(search: &'a Search<'a>, data: Dataset, replicates: &'a [usize]) -> Result<Self> {
        let (shape, values) = (search.shape, outputs(&data)?.values());
        // A few blanks make only a few patterns.
        let has_gaps = values.iter().filter(|value| value.is_nan()).count() > SAMPLE_POINTS_WITH_GAPS;
        let most = if has_gaps { SAMPLE_POINTS_WITH_GAPS } else { SAMPLE_POINTS };
        let (runs, points) = (thinned(shape.runs, SAMPLE_RUNS), thinned(shape.points, most));
        let (units, related, sweeps, notices) = Default::default();
        let data = Rc::new(data);
        Ok(Self { search, data, replicates, runs, points, units, related, sweeps, notices })
    }

    pub(super) fn config(&self) -> &Config {
        self.search.config
    }

    pub(super) fn distinct_runs(&self) -> usize {
        self.replicates.iter().max().map_or(0, |last| last + 1)
    }

    /// Whether no setting gives a value in the tasks' units, or ties all tasks to one covariance.
    pub(super) fn tasks_are_free(&self) -> bool {
        let tasks = &self.config().tasks;
        tasks.standardize && tasks.covariance.is_none() && tasks.rank.is_none() && !tasks.noise.is_given()
    }

    pub(super) fn allows_groups(&self) -> bool {
        let enough = self.distinct_runs() >= TRUSTED_RUNS && self.data.runs() <= MOST_RUNS;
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

    /// For each task, whether it is a linear combination of others in every run, as a total is of its parts.
    ///
    /// One Kronecker model keeps such a relation by itself, so these tasks get no transform and stay in one group.
    pub(super) fn related(&self) -> Result<&[bool]> {
        let find = || {
            let (shape, mut values) = (self.shape(), self.sample(outputs(&self.data)?.values()));
            let size = shape.runs * shape.points;
            let gaps = gaps(&values, size).0;
            for (task, unit) in values.chunks_mut(size).zip(self.units()?) {
                gaps.iter().for_each(|&at| task[at] = f64::NAN);
                task.iter_mut().for_each(|value| *value /= unit);
                let means = Vec::from_iter((0..shape.points).map(|at| mean(shape.column(task, at))));
                for (value, mean) in task.iter_mut().zip(means.iter().cycle()) {
                    *value = if value.is_nan() { 0.0 } else { (*value - mean) / (size as f64).sqrt() };
                }
            }
            // The diagonal of the inverse is the variance that the other tasks leave unexplained, inverted.
            let mut gram = linalg::gram(linalg::rows_of(&values, size));
            let own = linalg::diagonal(gram.as_ref());
            linalg::add_to_diagonal(&mut gram, 100.0 * f64::EPSILON * shape.tasks as f64);
            let inverse = linalg::diagonal(linalg::cholesky(gram.as_ref())?.inverse()?.as_ref());
            Ok(own.iter().zip(inverse).map(|(own, inverse)| RELATED * own * inverse > 1.0).collect())
        };
        cached(&self.related, find).map(Vec::as_slice)
    }

    fn units(&self) -> Result<&[f64]> {
        let (outputs, config) = (outputs(&self.data)?, Config::auto());
        Ok(self.units.get_or_init(|| Baseline::new(outputs, &config).spreads))
    }

    /// An unfitted draft under these `transforms`, which reuses what it can of the one `like` it.
    pub(super) fn draft(&self, transforms: Transforms, like: Option<&Draft>) -> Result<Draft> {
        Draft::new((&self.data, self.replicates), self.config(), transforms, like)
    }

    /// The model that the settings ask for, with its kernel fitted in full, since most often it wins.
    pub(super) fn first(&mut self, mut draft: Draft) -> Result<Draft> {
        let features = inputs::encode(&draft.encoders, &draft.data)?;
        let sweeps =
            Design::new(&draft.data, &draft.encoders, &features, self.replicates)?.sweeps.into_iter();
        let sampled = sweeps.map(|(_, levels)| Vec::from_iter(self.runs.iter().map(|&run| levels[run])));
        self.sweeps = sampled
            .filter(|levels| levels.contains(&2) && self.config().fit.candidates == Candidates::Auto)
            .collect();
        let kernel = |_, data: &FitData<'_>| self.search.kernel(data, self.replicates, None);
        draft.groups[0].1 = draft.for_each_group(self.config(), kernel)?.pop();
        self.judged(draft, None)
    }

    /// Scores `draft`. A group with no kernel gets a rough one, which starts from that of `like` if there is one.
    pub(super) fn judged(&self, mut draft: Draft, like: Option<&Draft>) -> Result<Draft> {
        draft.residuals = self.sample(&draft.baseline.held_out_residuals(outputs(&draft.data)?)?);
        let sampled = |(scope, _): &(Scope, _)| scope.at_points(&self.points, self.search.shape.points);
        let (scopes, shape) = (Vec::from_iter(draft.groups.iter().map(sampled)), self.shape());
        let parts = split(scopes.iter(), draft.residuals.clone(), shape);
        for (at, values) in parts.iter().enumerate() {
            if draft.groups[at].1.is_none() {
                draft.groups[at].1 =
                    Some(self.rough_kernel(&draft, (values, scopes[at].shape(shape)), like)?);
            }
        }
        let selected = (self.runs.len() < self.data.runs()).then(|| draft.distances.select(&self.runs));
        let distances = selected.as_ref().unwrap_or(&draft.distances);
        let without = |numbers: &[usize]| {
            let mut sum =
                Residuals { errors: vec![0.0; shape.values()], variances: vec![0.0; shape.values()] };
            for ((scope, values), kernel) in
                scopes.iter().zip(&parts).zip(draft.groups.iter().flat_map(|own| &own.1))
            {
                let (prior, own) =
                    (self.sample_prior(&draft, scope.shape(shape))?, (&values[..], scope.shape(shape)));
                let Residuals { mut errors, mut variances } =
                    column_errors(&prior, distances, &kernel.parameters, own, numbers)?;
                let flattery = self.flattery(kernel.parameters_per_column);
                errors.iter_mut().for_each(|error| *error *= flattery);
                // Groups add up only once each has its own variance.
                let weight = mean(errors.iter().map(|error| error * error)) / mean(variances.iter().copied());
                variances.iter_mut().for_each(|variance| *variance *= weight);
                scope.add(&errors, 1, &mut sum.errors, shape);
                scope.add(&variances, 2, &mut sum.variances, shape);
            }
            self.scores(&draft, &sum)
        };
        let (scores, mut level_scores) = (without(&self.sample_replicates())?, Vec::new());
        for levels in &self.sweeps {
            level_scores.resize(scores.len(), 0.0);
            level_scores.iter_mut().zip(without(levels)?).for_each(|(sum, score)| *sum += score);
        }
        Ok(Draft { scores, level_scores, ..draft })
    }

    /// The factor by which a kernel with so many `parameters` for each column errs more on new runs than on its own.
    pub(super) fn flattery(&self, parameters: f64) -> f64 {
        optimism(self.distinct_runs(), parameters).sqrt()
    }

    /// `tasks × runs`: the scores of the sample, where the `draft` has these `residuals`.
    pub(super) fn scores(&self, draft: &Draft, residuals: &Residuals) -> Result<Vec<f64>> {
        let [truth, seen] =
            [outputs(&self.data)?, outputs(&draft.data)?].map(|own| self.sample(own.values()));
        let (shape, all) = (self.shape(), [&truth, &seen, &residuals.errors, &residuals.variances]);
        let of_task = |(task, &unit): (usize, &f64)| {
            let [truth, seen, errors, variances] =
                all.map(|all| &all[shape.index(task, 0, 0)..shape.index(task + 1, 0, 0)]);
            let curves = Curves { truth, seen, errors, variances, points: shape.points };
            let scores = curves.scores(draft.transforms.tasks[task], draft.baseline.spreads[task]);
            scores.into_iter().map(move |score| score / unit)
        };
        Ok(self.units()?.iter().enumerate().flat_map(of_task).collect())
    }

    /// How far a judged `challenger` beats the `holder`. In a sweep it has to do so between the levels, where new runs
    /// lie.
    pub(super) fn evidence(&self, holder: &Draft, challenger: &Draft) -> Evidence {
        let of = |scores: fn(&Draft) -> &[f64]| {
            Evidence::new(scores(holder), scores(challenger), &self.sample_replicates())
        };
        let on_levels = of(|draft| &draft.scores);
        if self.sweeps.is_empty() {
            return on_levels;
        }
        of(|draft| &draft.level_scores).beside(&on_levels)
    }

    /// A kernel for a part of the sample, from some of its runs.
    pub(super) fn rough_kernel(
        &self,
        draft: &Draft,
        (values, shape): (&[f64], Shape),
        like: Option<&Draft>,
    ) -> Result<KernelFit> {
        let chosen = thinned(shape.runs, ROUGH_RUNS.max(shape.runs / 3));
        let runs: Vec<_> = chosen.iter().map(|&at| self.runs[at]).collect();
        let data = FitData {
            prior: &self.sample_prior(draft, shape)?,
            inputs: &draft.input_names(),
            tasks: &outputs(&draft.data)?.tasks()[..shape.tasks],
            distances: &draft.distances.select(&runs),
            values: &shape.select_runs(values, &chosen),
            shape: Shape { runs: runs.len(), ..shape },
            known: None,
        };
        let replicates: Vec<_> = runs.iter().map(|&run| self.replicates[run]).collect();
        let start = like.and_then(|like| like.groups[0].1.as_ref());
        self.search.rough_kernel(&data, &replicates, start)
    }

    /// Columns are independent here, so only the size of the grid counts.
    fn sample_prior(&self, draft: &Draft, shape: Shape) -> Result<Prior> {
        let config = Config { grid: Config::auto().grid, ..self.config().clone() };
        prior(&config, draft.baseline.trend, &Scope::Tasks(Vec::new()), &Grid::even(0.0, 1.0, shape.points)?)
    }
}
