//! What every model promises, whether fitted, updated or loaded.

use fmtgp::{Dataset, Model, Prediction};

use crate::accepted;

/// Each kind of prediction at `data` is finite, or a typed error.
pub fn check_model(model: &Model, data: &Dataset) {
    assert!(model.log_marginal_likelihood().is_finite());
    assert_eq!(model.summary().runs, model.training_data().runs());
    for query in [model.at(data), model.at(data).latent(true).samples(2, 0), model.at(data).prior(true)] {
        accepted(query.predict()).iter().for_each(|prediction| check_prediction(prediction, data.runs()));
    }
    if let Some(covariance) = accepted(model.at(data).covariance(&[0], &[0])) {
        assert!(covariance.is_all_finite(), "{covariance:?}");
    }
    let truth = model.training_data().outputs().expect("a model has outputs").values();
    if let Some(left_out) = accepted(model.leave_one_out()) {
        for ((truth, mean), sd) in truth.iter().zip(left_out.mean()).zip(left_out.sd()) {
            assert!(truth.is_nan() || (mean.is_finite() && sd.is_finite() && *sd >= 0.0), "{mean} ± {sd}");
        }
    }
    for scores in [model.score(data), model.score_leave_one_out()].into_iter().filter_map(accepted) {
        for task in &scores.tasks {
            assert!([task.q2, task.skill, task.coverage, task.rmse].iter().flatten().all(|x| x.is_finite()));
        }
    }
}

/// Every value is there and finite up to any end, and no standard deviation is negative.
pub fn check_prediction(prediction: &Prediction, runs: usize) {
    let len = prediction.tasks().len() * runs * prediction.grid().size();
    let is_sound = |value: &f64| value.is_finite() || value.is_nan() && prediction.ends().is_some();
    let samples = prediction.samples().iter().map(Vec::as_slice);
    for values in [prediction.mean(), prediction.sd()].into_iter().chain(samples) {
        assert!(values.len() == len && values.iter().all(is_sound), "{values:?}");
    }
    assert!(prediction.sd().iter().all(|sd| *sd >= 0.0 || sd.is_nan()));
}
