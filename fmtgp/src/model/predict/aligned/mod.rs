//! Tasks whose features move. Along its arc length `s` a curve has places `t(s)` and values `y(s)`, which are smooth in
//! the inputs where `y(t)` is not. Each has a model of its own, and a prediction inverts `t(s)`.
//!
//! Runs with a few readings at their own places have only a model of the values. It has a run for each reading, whose
//! place is one more input, and so it factorises the observed block alone.
//!
//! Inputs and values are on the scale of the model that holds these, so its transforms apply as to any task.

mod forecast;
mod left_out;

use super::model::Model;
use crate::config::Ends;
use crate::data::DatasetBuilder;
use crate::gp::Shape;
use crate::model::state::{Crossing, Scope, ascending, carry, crossings, even};
use crate::{Dataset, Result, limits};

/// The input of a model of readings that has their places.
const PLACE: &str = "place along the grid";

/// The inputs of a run for each of the `places` of each run of `data`. Its id ends in that run's, after a space.
pub(crate) fn readings(data: &Dataset, places: &[Vec<f64>]) -> Result<DatasetBuilder> {
    let rows = || places.iter().enumerate().flat_map(|(run, own)| (0..own.len()).map(move |at| (run, at)));
    let columns: usize = data.inputs().iter().map(|input| input.points()).sum();
    limits::check_memory(24.0 * rows().count() as f64 * columns as f64, "a run for each reading")?;
    let mut builder = Dataset::builder().ids(rows().map(|(run, at)| format!("{at} {}", data.ids()[run])));
    for input in data.inputs().iter().filter(|input| input.name() != PLACE) {
        let row = |(run, _)| &input.values()[run * input.points()..][..input.points()];
        builder = builder.like(input, rows().flat_map(row).copied().collect());
    }
    Ok(builder.scalar(PLACE, places.concat()))
}

/// The id of the run that a reading is from.
pub(crate) fn run_of(reading: &str) -> &str {
    reading.split_once(' ').map_or(reading, |(_, id)| id)
}

#[derive(Debug)]
pub(crate) struct Aligned {
    /// Each task's position, ascending, and the share of its values in its arc length.
    pub(crate) tasks: Vec<(usize, f64)>,
    /// `None` for readings.
    pub(crate) places: Option<Model>,
    pub(crate) values: Model,
    /// For each task, factors on its deviations at even steps of the arc length.
    pub(crate) scales: Vec<f64>,
}

/// What the two models predict of some runs: for places and for values, `tasks × runs × steps`.
pub(crate) struct Paths {
    pub(crate) shape: Shape,
    pub(crate) means: [Vec<f64>; 2],
    /// Empty where only the means are wanted.
    pub(crate) sds: [Vec<f64>; 2],
    /// For each run, how far its deviations have given way to the training runs' spread.
    pub(crate) far: Vec<f64>,
}

impl Paths {
    fn own<'a>(&self, both: &'a [Vec<f64>; 2], task: usize, run: usize) -> [&'a [f64]; 2] {
        both.each_ref().map(|all| &all[self.shape.index(task, run, 0)..][..self.shape.points])
    }

    /// At each place `onto`: the mean, its deviation before calibration, its arc length, and how far the curve may bend
    /// away from the straight line between two steps.
    ///
    /// Doubt about a place counts by what a shift of up to two deviations does to the curve. The slope alone would find
    /// none beside a front, or on top of a peak.
    pub(crate) fn curve(&self, task: usize, run: usize, onto: &[f64]) -> Vec<[f64; 4]> {
        let ([places, values], [shifts, sds]) =
            (self.own(&self.means, task, run), self.own(&self.sds, task, run));
        let shifted = [-2.0, -1.0, 1.0, 2.0].map(|z| {
            carry(&Vec::from_iter(places.iter().zip(shifts).map(|(at, sd)| at + z * sd)), values, onto)
        });
        let (arcs, places) = (even(places.len()), &*ascending(places));
        let point = |(at, crossing): (usize, Crossing)| {
            let mean = crossing.of(values);
            let doubt = shifted.iter().map(|own| (own[at] - mean).abs() / 2.0).fold(0.0, f64::max);
            [mean, doubt.hypot(crossing.of(sds)), crossing.of(&arcs), crossing.bend(places, values)]
        };
        crossings(places, onto).into_iter().enumerate().map(point).collect()
    }
}

impl Aligned {
    /// The position of `task` among those that are aligned.
    pub(crate) fn position(&self, task: usize) -> Option<usize> {
        self.tasks.binary_search_by_key(&task, |own| own.0).ok()
    }

    /// That of any places, and that of the values.
    pub(crate) fn models(&self) -> impl Iterator<Item = &Model> {
        self.places.iter().chain([&self.values])
    }

    pub(crate) fn steps(&self) -> usize {
        self.values.kernel_grid().size()
    }
}

impl Model {
    /// The model of the places, if it predicts where runs end.
    pub(crate) fn ends(&self) -> Option<&Self> {
        self.aligned.as_ref()?.places.as_ref().filter(|_| self.state.config.grid.ends == Ends::Predict)
    }

    /// The ends of the training line, as the kernel sees it.
    pub(in crate::model::predict) fn line_ends(&self) -> [f64; 2] {
        let line = self.kernel_grid().coordinates();
        [line[0], line[line.len() - 1]]
    }

    /// Points as the kernel sees them, as shares of the training line.
    pub(crate) fn places(&self, points: &[f64]) -> Vec<f64> {
        let [first, last] = self.line_ends();
        points.iter().map(|at| (at - first) / (last - first)).collect()
    }

    /// The places of the training points.
    pub(crate) fn line(&self) -> Vec<f64> {
        self.places(self.kernel_grid().coordinates())
    }

    /// The deviation of the noise of `task` at each training point, on the model's scale.
    pub(crate) fn noise_of(&self, task: usize) -> Vec<f64> {
        let (learnt, mut noise) = (&self.state.learnt, Vec::new());
        for (group, process) in learnt.groups.iter().zip(&self.processes) {
            let Scope::Tasks(tasks) = &group.scope else { continue };
            let Ok(at) = tasks.binary_search(&task) else { continue };
            let factors = group.parameters.noise_shape.of_points(&process.prior.split).into_iter();
            noise.extend(
                factors.map(|own| learnt.baseline.spreads[task] * (own * group.parameters.noise[at]).sqrt()),
            );
        }
        noise
    }
}
