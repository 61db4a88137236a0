//! A problem for each of kron-core's plans, and the questions that two back ends must answer alike.

use std::str::FromStr;
use std::sync::Arc;
use std::time::{Duration, Instant};

use faer::Mat;
use kron_core::backend::Backend;
use kron_core::{Covariance, Kron, Matern, Pattern, Resident, Result, Solver};

/// A factor is the identity plus a correlation of this trace, so its eigenvalues lie between 1 and 5.
const TRACE: f64 = 4.0;
const LENGTH_SCALE: f64 = 0.2;
const NOISE: f64 = 0.5;
const HOLES: usize = 4;
const NEW_RUNS: usize = 20;
/// A time is the best of so many calls. The first may compile kernels.
const CALLS: usize = 3;

/// Tasks, runs and points, written `2x600x100`.
#[derive(Clone, Copy, Debug)]
pub(super) struct Shape(pub [usize; 3]);

impl FromStr for Shape {
    type Err = &'static str;

    fn from_str(text: &str) -> std::result::Result<Self, Self::Err> {
        let sizes: Option<Vec<_>> =
            text.split('x').map(|size| size.parse().ok().filter(|&n| n > 0)).collect();
        let sizes = sizes.and_then(|sizes| sizes.try_into().ok());
        sizes.map(Self).ok_or("give the numbers of tasks, runs and points, such as 2x600x100")
    }
}

impl Shape {
    fn values(self) -> f64 {
        self.0.iter().map(|&size| size as f64).product()
    }

    /// About the most that a trial holds at once: tensors, forecasts, and matrices of each mode's size.
    pub(super) fn bytes(self) -> f64 {
        let squares: f64 = self.0.iter().map(|&size| (size as f64).powi(2)).sum();
        8.0 * (self.values() * (24.0 + 8.0 * NEW_RUNS as f64 / self.0[1] as f64) + 12.0 * squares)
    }

    /// What rounding can do: the condition number of three factors, times the terms of the longest sum.
    pub(super) fn tolerance(self) -> f64 {
        (1.0 + TRACE).powi(3) * self.values().max(NEW_RUNS as f64) * f64::EPSILON
    }
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Plan {
    Product,
    Cholesky,
    Eigen,
    Staircase,
    Holes,
    StateSpace,
    Diagonal,
}

pub(super) const PLANS: [(&str, Plan); 7] = [
    ("product", Plan::Product),
    ("cholesky", Plan::Cholesky),
    ("eigen", Plan::Eigen),
    ("staircase", Plan::Staircase),
    ("holes", Plan::Holes),
    ("state-space", Plan::StateSpace),
    ("diagonal", Plan::Diagonal),
];

/// What one back end said to one question.
pub(super) struct Answer {
    pub question: &'static str,
    pub time: Duration,
    /// Each has a scale of its own.
    parts: Vec<Vec<f64>>,
}

impl Answer {
    fn of(question: &'static str, mut ask: impl FnMut() -> Result<Vec<Vec<f64>>>) -> Result<Self> {
        let mut answer = Self { question, time: Duration::MAX, parts: Vec::new() };
        for _ in 0..CALLS {
            let start = Instant::now();
            answer.parts = ask()?;
            answer.time = answer.time.min(start.elapsed());
        }
        Ok(answer)
    }

    /// The largest difference in any part, over that part's largest value or 1. Infinite if a value is not finite.
    pub(super) fn difference(&self, reference: &Self) -> f64 {
        let largest =
            |most: f64, value: f64| if value.is_finite() { most.max(value.abs()) } else { f64::INFINITY };
        let of_part = |(found, expected): (&Vec<f64>, &Vec<f64>)| {
            let difference = found.iter().zip(expected).map(|(a, b)| a - b).fold(0.0, largest);
            let size = expected.iter().copied().fold(1.0, largest);
            if found.len() == expected.len() { difference / size } else { f64::INFINITY }
        };
        self.parts.iter().zip(&reference.parts).map(of_part).fold(0.0, largest)
    }
}

/// A value in [0, 1) for each index, evenly scattered.
fn scattered(index: usize) -> f64 {
    ((index + 1) as f64 * 0.618_033_988_749_895).fract()
}

/// The factors and the tensor that all plans share.
pub(super) struct Trial {
    shape: [usize; 3],
    /// Where the indices of each mode lie on a line: unevenly, in [0, 1).
    places: [Vec<f64>; 3],
    matrices: [Mat<f64>; 3],
    values: Vec<f64>,
}

/// Matérn 3/2 between two sets of places.
fn between(rows: &[f64], columns: &[f64]) -> Mat<f64> {
    Mat::from_fn(rows.len(), columns.len(), |i, j| {
        let distance = 3_f64.sqrt() * (rows[i] - columns[j]).abs() / LENGTH_SCALE;
        TRACE / columns.len() as f64 * (1.0 + distance) * (-distance).exp()
    })
}

impl Trial {
    pub(super) fn new(Shape(shape): Shape) -> Self {
        let line = |size| Vec::from_iter((0..size).map(|at| (at as f64 + 0.5 * scattered(at)) / size as f64));
        let places = shape.map(line);
        let matrices = places.each_ref().map(|places| {
            let mut matrix = between(places, places);
            (0..places.len()).for_each(|index| matrix[(index, index)] += 1.0);
            matrix
        });
        let values = (0..shape.iter().product()).map(|at: usize| (1e3 * scattered(at)).sin()).collect();
        Self { shape, places, matrices, values }
    }

    /// Every second run stops early in a staircase, and holes come on top of that.
    fn observed(&self, plan: Plan) -> Vec<bool> {
        let ([_, runs, points], len) = (self.shape, self.values.len());
        let is_short = |at: usize| {
            let (run, point) = (at / points % runs, at % points);
            run % 2 == 1 && point as f64 > scattered(run) * points as f64
        };
        let has_steps = matches!(plan, Plan::Staircase | Plan::Holes | Plan::StateSpace);
        let mut observed = Vec::from_iter((0..len).map(|at| !(has_steps && is_short(at))));
        if plan == Plan::Holes {
            (0..HOLES).for_each(|hole| observed[(scattered(hole) * len as f64) as usize] = false);
            observed[0] = true;
        }
        observed
    }

    /// Puts each question of `plan` to `backend`. A time includes bringing the answer to the host.
    pub(super) fn answers(&self, plan: Plan, backend: &Arc<dyn Backend<f64>>) -> Result<Vec<Answer>> {
        let y = &Resident::new(backend, &self.values)?;
        let download = |tensors: &[Resident<f64>]| tensors.iter().map(Resident::to_vec).collect();
        if plan == Plan::Product {
            let product = Kron::new(&self.matrices)?.on(backend.clone())?;
            return Ok(vec![Answer::of("apply", || download(&[product.apply(y)?]))?]);
        }
        let [tasks, runs, points] = self.shape;
        let terms = Vec::from_iter(Matern::new(1.5, LENGTH_SCALE, TRACE / points as f64));
        let variances = Vec::from_iter(self.places[2].iter().map(|place| 1.0 + place));
        let mut factors = self.matrices.each_ref().map(|matrix| Covariance::dense(matrix.as_ref()));
        match plan {
            Plan::StateSpace => factors[2] = Covariance::state_space(&self.places[2], &terms, 1.0),
            Plan::Diagonal => factors[2] = Covariance::diagonal(&variances),
            _ => {}
        }
        let (noise, sortable) = (vec![NOISE; tasks], factors.each_ref().map(Covariance::is_sortable));
        let noise = (plan == Plan::Eigen).then_some((0, &noise[..]));
        let pattern = Pattern::staircase(&self.shape, &self.observed(plan), &sortable)?;
        let mut solver = Solver::new(backend.clone(), &pattern, &factors, noise)?;

        let step = Answer::of("step of a fit", || {
            solver.refill(&factors.clone().map(Some), noise)?;
            let found = solver.gradient(y)?;
            let entries =
                |slopes: &Mat<f64>| slopes.col_iter().flat_map(|column| column.iter().copied()).collect();
            let slopes = found.factors().iter().chain(found.noise()).map(entries);
            Ok(slopes.chain([vec![found.value()]]).collect())
        })?;
        let posterior = solver.condition(y)?;
        let cross = between(&Vec::from_iter((0..NEW_RUNS).map(scattered)), &self.places[1]);
        let prior = [self.matrices[1][(runs - 1, runs - 1)]; NEW_RUNS];
        let predict = || {
            let forecast = posterior.at(&[None, Some(cross.as_ref()), None])?;
            download(&[forecast.mean()?, forecast.variances(&[&prior])?])
        };
        Ok(vec![
            step,
            Answer::of("solve", || download(&[solver.solve(y)?]))?,
            Answer::of("sample", || download(&[solver.colour(y)?]))?,
            Answer::of("predict", predict)?,
            Answer::of("leave one out", || download(&posterior.leave_out(1, &[])?))?,
        ])
    }
}

#[cfg(test)]
mod tests;
