//! Sobol indices of the mean, by pick and freeze.
//!
//! With the curves `a` and `b` of two independent draws, and `c` where one input of the first is taken from the second,
//! the variance is `E (a − b)² / 2`. That input's total part is `E (c − a)² / 2`, and its first-order part
//! `E (c − a)(b − (a + c) / 2)`. Only differences enter, so an input with no effect gets exactly 0.

use rayon::prelude::*;

use super::questions::{Questions, batch, trapezoid, uniform};
use crate::data::Input;
use crate::limits::check_memory;
use crate::model::calibrate::student;
use crate::model::predict::Model;
use crate::model::state::{inputs, outputs};
use crate::tuning::DEPENDENT;
use crate::{Dataset, Result, linalg, sort};

/// The draws of one scramble of the sequence, and the scrambles, whose scatter gives the error.
const DRAWS: usize = 512;
const SCRAMBLES: usize = 12;

/// Shares of the outputs' variance. They are NaN where an output does not vary.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Indices {
    /// Of an input by itself.
    pub first: Vec<f64>,
    /// With all its interactions.
    pub total: Vec<f64>,
    /// The Monte Carlo standard error of `first`.
    pub first_error: Vec<f64>,
    /// That of `total`.
    pub total_error: Vec<f64>,
}

/// Sobol indices, from [`Questions::sensitivity`].
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Sensitivity {
    /// The names of the inputs.
    pub inputs: Vec<String>,
    /// `tasks × inputs`: of the variance integrated over the grid.
    pub whole: Indices,
    /// `tasks × inputs × points`.
    pub along: Indices,
    /// Why they may mislead, in plain words: inputs that depend on each other, or that lie far from the model's.
    pub notices: Vec<String>,
}

impl Indices {
    /// Each field with its name.
    pub fn parts(&self) -> [(&'static str, &[f64]); 4] {
        let Self { first, total, first_error, total_error } = self;
        [("first", first), ("total", total), ("first_error", first_error), ("total_error", total_error)]
    }

    /// From the first-order part, the total part and the variance in each scramble.
    fn push(&mut self, parts: [[f64; 3]; SCRAMBLES]) {
        let sum = |of: &dyn Fn(&[f64; 3]) -> f64| parts.iter().map(of).sum::<f64>();
        let variance = Some(sum(&|own| own[2])).filter(|&sum| sum > 0.0).unwrap_or(f64::NAN);
        let fields = [(&mut self.first, &mut self.first_error), (&mut self.total, &mut self.total_error)];
        for (at, (shares, errors)) in fields.into_iter().enumerate() {
            let share = sum(&|own| own[at]) / variance;
            let scatter = sum(&|own| ((own[at] - share * own[2]) / variance).powi(2));
            shares.push(share.clamp(0.0, 1.0));
            errors.push((scatter * SCRAMBLES as f64 / (SCRAMBLES - 1) as f64).sqrt());
        }
    }
}

impl Questions<'_> {
    /// The Sobol indices of the model's mean. Each input is drawn by itself from its values in `over`, or else in the
    /// training runs. A curve, a field or a category is one input.
    pub fn sensitivity(self, over: Option<&Dataset>) -> Result<Sensitivity> {
        let (model, training) = (self.model, self.model.training_data());
        let (data, known) = (over.unwrap_or(training), outputs(training)?);
        let notices = doubts(model, &data.select_inputs(&sort::thinned(data.runs(), 200))?)?;
        let given = Vec::from_iter(training.inputs().iter().filter_map(|own| inputs::find(data, own.name())));
        let (tasks, points, count) = (known.tasks().len(), known.grid().size(), given.len());
        check_memory((24 * SCRAMBLES + 32) as f64 * (tasks * count * points) as f64, "the Sobol indices")?;
        let rows = Vec::from_iter(given.iter().map(|input| sorted(input)));
        let largest = |own: &[f64]| own.iter().fold(f64::MIN_POSITIVE, |most, x| x.abs().max(most));
        let units = Vec::from_iter(known.values().chunks(training.runs() * points).map(largest));
        let (all, size) = (Vec::from_iter(0..DRAWS), batch(tasks * points));
        let scramble = |scramble: usize| {
            let mut sums = vec![[0.0; 3]; tasks * count * points];
            for draws in all.chunks(size) {
                let curves = |is_second: &dyn Fn(usize) -> bool| {
                    self.step(SCRAMBLES * DRAWS.div_ceil(size) * (count + 2))?;
                    let share = |draw, at| uniform(scramble, draw, 2 * at + usize::from(is_second(at)));
                    let row = |draw, at: usize| rows[at][(share(draw, at) * data.runs() as f64) as usize];
                    let drawn = |at| draws.iter().flat_map(|&draw| row(draw, at)).copied().collect();
                    let runs = (0..count).fold(Dataset::builder(), |all, at| all.like(given[at], drawn(at)));
                    model.mean(&runs.build()?)
                };
                let (a, b) = (curves(&|_| false)?, curves(&|_| true)?);
                for input in 0..count {
                    for (curve, c) in curves(&|at| at == input)?.chunks(points).enumerate() {
                        let (task, at) = (curve / draws.len(), curve * points);
                        let (unit, ab) = (units[task].recip(), a[at..].iter().zip(&b[at..]));
                        let steps = ab.zip(c).map(|((a, b), c)| [(c - a) * unit, (b - a) * unit]);
                        let terms = sums[(task * count + input) * points..].iter_mut().zip(steps);
                        for (sum, [c, b]) in terms.filter(|(_, [c, b])| !(c + b).is_nan()) {
                            *sum = [sum[0] + c * (b - c / 2.0), sum[1] + c * c / 2.0, sum[2] + b * b / 2.0];
                        }
                    }
                }
            }
            Ok(sums)
        };
        let sums = (0..SCRAMBLES).into_par_iter().map(scramble).collect::<Result<Vec<_>>>()?;

        let weights = trapezoid(&*model.state.learnt.transforms.of_grid(known.grid(), known.grid())?);
        let inputs = given.iter().map(|input| input.name().to_owned()).collect();
        let mut found = Sensitivity { inputs, notices, ..Sensitivity::default() };
        (0..tasks * count * points).for_each(|at| found.along.push(std::array::from_fn(|own| sums[own][at])));
        for first in (0..tasks * count).map(|curve| curve * points) {
            let weight = |point: usize| weights.as_ref().map_or(1.0, |all| all[point]);
            let whole = |own: &[[f64; 3]], of: usize| (0..points).map(|at| weight(at) * own[at][of]).sum();
            found.whole.push(std::array::from_fn(|own| [0, 1, 2].map(|of| whole(&sums[own][first..], of))));
        }
        Ok(found)
    }
}

/// The values of each run, with like ones side by side, which is what a low-discrepancy sequence gains by.
fn sorted(input: &Input) -> Vec<&[f64]> {
    let mut rows = Vec::from_iter(input.values().chunks(input.points()));
    let key = |row: &[f64]| row.iter().zip(row.len()..).map(|(x, weight)| x * weight as f64).sum::<f64>();
    sort::by(&mut rows, |a, b| key(a).total_cmp(&key(b)));
    rows
}

/// Warns of `runs` that lie far from the model's, and of inputs that depend on each other there. The unbiased distance
/// correlation takes curves and words too, and sees dependence that is not monotonic.
fn doubts(model: &Model, runs: &Dataset) -> Result<Vec<String>> {
    let (tried, learnt, count) = (model.predict(runs)?, &model.state.learnt, runs.runs());
    let (encoders, n) = (&learnt.encoders[..learnt.encoders.len().min(200)], count as f64);
    let features = inputs::encode(encoders, &learnt.transforms.of_inputs(runs))?;
    let centred = |squares: Vec<f64>| {
        let all = Vec::from_iter(squares.iter().map(|square| square.sqrt()));
        let means = Vec::from_iter(all.chunks(count).map(|row| row.iter().sum::<f64>() / (n - 2.0)));
        let grand = means.iter().sum::<f64>() / (n - 1.0);
        let entry = move |i, j| f64::from(i != j) * (all[i * count + j] - means[i] - means[j] + grand);
        (0..count * count).map(move |at| entry(at / count, at % count))
    };
    let all = Vec::from_iter(features.distances_from(&features).into_iter().flat_map(centred));
    let products = linalg::gram(linalg::rows_of(&all, count * count));
    // With no dependence, `runs · correlation + 1` has a tail no heavier than a squared normal's: 1% in all pairs.
    let chance = (student(count, 0.01 / encoders.len().max(1).pow(2) as f64).powi(2) - 1.0) / n;
    let correlation = |i, j| products[(i, j)] / (products[(i, i)] * products[(j, j)]).sqrt();
    let pairs = (0..encoders.len()).flat_map(|i| (0..i).map(move |j| (j, i)));
    let pairs = pairs.filter(|&(i, j)| correlation(i, j) > chance.max(DEPENDENT));
    let names = Vec::from_iter(pairs.map(|(i, j)| [&*encoders[i].name, &encoders[j].name].join("` with `")));
    let (list, mut notices) = (inputs::list(names.iter().map(String::as_str)), tried.notices().to_vec());
    notices.extend(names.first().map(|_| format!("the indices may mislead: {list} are dependent inputs")));
    let far = 100 * tried.far_runs().len() / count;
    notices.extend((far > 0).then(|| format!("{far}% of these runs lie far from all training runs")));
    Ok(notices)
}
