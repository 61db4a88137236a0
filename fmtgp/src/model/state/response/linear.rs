//! A linear map from all inputs to all outputs, as a response: a linear kernel between runs, by ridge regression.
//!
//! Where an input has many dimensions, a stationary kernel sees only far runs, and this still sees their directions.

use std::sync::Arc;

use faer::Mat;

use super::regression::{Examples, Kind, Regression, Response, Shared, Taken, Tensor, Tensors};
use crate::config::Trend;
use crate::encode::Encoder;
use crate::gp::{Shape, members};
use crate::model::state::inputs;
use crate::sort::thinned;
use crate::trend::Fitted;
use crate::tuning::{PENALTIES, SAMPLE_POINTS, SAMPLE_RUNS};
use crate::{Result, linalg};

pub(super) const KIND: Kind = Kind {
    trend: Trend::Linear,
    words: "a linear map of the inputs",
    needs: "a linear map needs an input curve or field, and at most 600 runs",
    after: None,
    is_centred: true,
    can_hurry: false,
    fit,
    load,
};

/// `y(x) = Σ_run ⟨x, x_run⟩ weights[run]`.
#[derive(Debug)]
struct Linear {
    /// `runs × coefficients`: all encoded inputs side by side.
    features: Vec<f64>,
    /// `runs × (tasks · points)`.
    weights: Vec<f64>,
}

fn side_by_side(encoders: &[Encoder], values: &[Vec<f64>]) -> Vec<f64> {
    let rows = |run| {
        let pairs = encoders.iter().zip(values);
        pairs.flat_map(move |(own, all)| &all[run * own.coefficients()..][..own.coefficients()])
    };
    (0..values[0].len() / encoders[0].coefficients()).flat_map(rows).copied().collect()
}

/// `runs × (tasks · points)` as `tasks × runs × points`.
fn by_task(rows: &Mat<f64>, points: usize) -> Vec<f64> {
    let task = |first| linalg::row_major(rows.subcols(first, points));
    (0..rows.ncols()).step_by(points).flat_map(task).collect()
}

/// The penalty is chosen with each set of replicates left out in turn. A missing value counts as the mean curve's.
fn fit(examples: &Examples<'_>) -> Result<Option<Response>> {
    let (data, shape, runs) = (examples.data, examples.shape, examples.shape.runs);
    if runs > SAMPLE_RUNS || data.inputs().iter().all(|input| input.points() == 1 || input.is_category()) {
        return Ok(None);
    }
    let encoders = inputs::plain(data)?;
    let features = side_by_side(&encoders, &inputs::encode(&encoders, data)?.inputs);
    let (spectrum, vectors) =
        linalg::eigen(linalg::gram(linalg::rows_of(&features, features.len() / runs)).as_ref())?;
    let all = Vec::from_iter(0..shape.tasks * shape.points);
    let targets = |columns: &[usize]| {
        let value = |run, at: usize| {
            examples.targets[shape.index(columns[at] / shape.points, run, columns[at] % shape.points)]
        };
        let known = |run, at| if value(run, at).is_nan() { 0.0 } else { value(run, at) };
        Mat::from_fn(runs, columns.len(), known)
    };
    let sets = members(examples.replicates);
    // The weights `P y` and the left-out errors. `P` is `(K + penalty · I)⁻¹` less what a free mean curve takes.
    let solve = |penalty: f64, rotated: &Mat<f64>| -> Result<[Mat<f64>; 2]> {
        let scaled = linalg::map(vectors.as_ref(), |_, j, entry| entry / (spectrum[j].max(0.0) + penalty));
        let weights = linalg::product(scaled.as_ref(), rotated.as_ref());
        let mut errors = weights.clone();
        for set in &sets {
            let entry = |i: usize, j: usize| {
                (0..runs).map(|k| scaled[(set[i], k)] * vectors[(set[j], k)]).sum::<f64>()
            };
            let block =
                Mat::from_fn(set.len(), set.len(), |i, j| entry(i, j) - 1.0 / (penalty * runs as f64));
            let mut own = linalg::select_rows(weights.as_ref(), set);
            linalg::cholesky(block.as_ref())?.solve(own.as_mut())?;
            set.iter().enumerate().for_each(|(at, &run)| errors.row_mut(run).copy_from(own.row(at)));
        }
        Ok([weights, errors])
    };
    let rotate = |targets: &Mat<f64>| {
        let means = Vec::from_iter(
            (0..targets.ncols()).map(|j| targets.col_as_slice(j).iter().sum::<f64>() / runs as f64),
        );
        let centred = linalg::map(targets.as_ref(), |_, j, value| value - means[j]);
        linalg::product(vectors.transpose(), centred.as_ref())
    };
    let (sample, mut best) = (rotate(&targets(&thinned(all.len(), SAMPLE_POINTS))), (f64::INFINITY, 1.0));
    for penalty in PENALTIES.map(|share| share * spectrum.iter().sum::<f64>()) {
        let error = solve(penalty, &sample)?[1].squared_norm_l2();
        best = if error < best.0 { (error, penalty) } else { best };
    }
    let targets = targets(&all);
    let [weights, errors] = solve(best.1, &rotate(&targets))?;
    let out_of_fold =
        by_task(&linalg::map(errors.as_ref(), |i, j, error| targets[(i, j)] - error), shape.points);
    let trend = Linear { features, weights: linalg::row_major(weights.as_ref()) };
    Ok(Some(Response::new(&KIND, encoders, Fitted { trend, out_of_fold })))
}

fn load(file: &mut dyn Tensors, (encoders, _): &Taken<'_>, shape: Shape) -> Result<Shared> {
    let runs = file.length("features", 0)?;
    let features = file.take("features", &[runs, encoders.iter().map(Encoder::coefficients).sum()])?;
    Ok(Arc::new(Linear { features, weights: file.take("weights", &[runs, shape.tasks, shape.points])? }))
}

impl Regression for Linear {
    fn apply(&self, (encoders, grid): &Taken<'_>, values: &[Vec<f64>]) -> Vec<f64> {
        let (width, new) = (encoders.iter().map(Encoder::coefficients).sum(), side_by_side(encoders, values));
        let cross =
            linalg::product(linalg::rows_of(&new, width), linalg::rows_of(&self.features, width).transpose());
        let weights = linalg::rows_of(&self.weights, self.weights.len() / cross.ncols());
        by_task(&linalg::product(cross.as_ref(), weights), grid.size())
    }

    fn tensors(&self, _: usize, shape: Shape) -> Vec<Tensor<'_>> {
        let runs = self.weights.len() / (shape.tasks * shape.points);
        vec![
            ("features", vec![runs, self.features.len() / runs], &self.features),
            ("weights", vec![runs, shape.tasks, shape.points], &self.weights),
        ]
    }
}
