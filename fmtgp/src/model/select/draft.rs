//! A model whose choices are made, and whose hyperparameters are yet to be fitted in full.

use std::borrow::Cow;
use std::rc::Rc;

use super::search::KernelFit;
use crate::encode::Encoder;
use crate::fit::FitData;
use crate::gp::Shape;
use crate::kernel::Distances;
use crate::model::state::{Baseline, Examples, Scope, Transforms, inputs, kind_of, outputs, prior, split};
use crate::{Config, Dataset, Error, Result};

#[derive(Clone)]
pub(super) struct Draft {
    pub(super) transforms: Transforms,
    /// The runs once those are applied.
    pub(super) data: Rc<Dataset>,
    pub(super) encoders: Vec<Encoder>,
    pub(super) distances: Rc<Distances>,
    /// What learning the encoders passed over.
    pub(super) notices: Vec<String>,
    pub(super) baseline: Rc<Baseline>,
    pub(super) groups: Vec<(Scope, Option<KernelFit>)>,
    /// What the trend leaves of the contest's sample, out of fold. Empty until the draft is judged.
    pub(super) residuals: Vec<f64>,
    /// The score of each left-out curve of the sample, `tasks × runs`. Likewise.
    pub(super) scores: Vec<f64>,
    /// The same with a level of a sweep left out at a time, summed over the sweeps. Empty if there is none.
    pub(super) level_scores: Vec<f64>,
}

impl Draft {
    /// The runs of `data` under these `transforms`, in one group. What they leave unchanged is taken from the draft
    /// `like`. Else the trend is the one that the settings ask for.
    pub(super) fn new(
        (data, replicates): (&Rc<Dataset>, &[usize]),
        config: &Config,
        transforms: Transforms,
        like: Option<&Self>,
    ) -> Result<Self> {
        let data = match transforms.of_runs(data)? {
            Cow::Borrowed(_) => data.clone(),
            Cow::Owned(data) => Rc::new(data),
        };
        let (encoders, distances, notices) =
            match like.filter(|like| like.transforms.inputs == transforms.inputs) {
                Some(like) => (like.encoders.clone(), like.distances.clone(), like.notices.clone()),
                None => {
                    let mut notices = Vec::new();
                    let encoders = inputs::learn(&data, &config.inputs, &mut notices)?;
                    if encoders.is_empty() {
                        return Err(Error::data(
                            "every input is the same in all runs, so there is nothing to learn from",
                        ));
                    }
                    let distances = Distances::new(&inputs::encode(&encoders, &data)?);
                    (encoders, Rc::new(distances), notices)
                }
            };
        let keeps_trend = |like: &&Self| {
            let mut taken = like.baseline.response.iter().flat_map(|response| &response.encoders);
            like.transforms.tasks == transforms.tasks && taken.all(|encoder| encoder.grid.is_some())
        };
        let baseline = match like.filter(keeps_trend) {
            Some(like) => like.baseline.clone(),
            None => Rc::new(given_baseline(&data, replicates, config)?),
        };
        let groups = vec![(Scope::Tasks((0..transforms.tasks.len()).collect()), None)];
        let (residuals, scores, level_scores) = Default::default();
        Ok(Self {
            transforms,
            data,
            encoders,
            distances,
            notices,
            baseline,
            groups,
            residuals,
            scores,
            level_scores,
        })
    }

    pub(super) fn input_names(&self) -> Vec<&str> {
        self.encoders.iter().map(|encoder| encoder.name.as_str()).collect()
    }

    /// Visits each group with its position and all of its outputs.
    pub(super) fn for_each_group<T>(
        &self,
        config: &Config,
        mut visit: impl FnMut(usize, &FitData<'_>) -> Result<T>,
    ) -> Result<Vec<T>> {
        let (outputs, scopes) = (outputs(&self.data)?, self.groups.iter().map(|own| &own.0));
        let (shape, grid) = (Shape::of(outputs), self.transforms.of_grid(outputs.grid(), outputs.grid())?);
        let parts = split(scopes.clone(), self.baseline.held_out_residuals(outputs)?, shape);
        let own = |(at, (scope, values)): (usize, (&Scope, Vec<f64>))| {
            let tasks = (0..shape.tasks)
                .filter(|&task| scope.has_task(task))
                .map(|task| outputs.tasks()[task].clone());
            let (shape, inputs) = (scope.shape(shape), &self.input_names());
            let tasks = &Vec::from_iter(tasks.take(shape.tasks));
            let known = self.baseline.known_noise(outputs, scope);
            let (prior, distances) = (&prior(config, self.baseline.trend, scope, &grid)?, &self.distances);
            let known = known.as_deref();
            visit(at, &FitData { prior, inputs, tasks, distances, values: &values, shape, known })
        };
        scopes.zip(parts).enumerate().map(own).collect()
    }
}

fn given_baseline(data: &Dataset, replicates: &[usize], config: &Config) -> Result<Baseline> {
    let (outputs, plain) = (outputs(data)?, Baseline::new(outputs(data)?, config));
    let Some(kind) = kind_of(config.tasks.trend) else { return Ok(plain) };
    let response = (kind.fit)(&Examples::new(data, plain.held_out_residuals(outputs)?, replicates)?)?;
    Ok(plain.with(Some(response.ok_or_else(|| Error::config("tasks.trend", kind.needs))?), outputs, config))
}
