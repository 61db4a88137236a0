"""The estimator under scikit-learn's own checks, and in its tools."""

import numpy as np
import pytest
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

from fmtgp.sklearn import Regressor

pytestmark = pytest.mark.filterwarnings("ignore::fmtgp.Notice")


@parametrize_with_checks([Regressor()])
def test_estimator_checks(estimator, check):
    check(estimator)


def features(runs):
    return np.c_[runs.inputs["load"], runs.inputs["gain"]]


def test_in_a_pipeline_under_cross_validation(train):
    pipeline = make_pipeline(StandardScaler(), Regressor(curves={"load": slice(20)}, grid=train.grid))
    assert cross_val_score(pipeline, features(train), train.outputs["force"], cv=4, n_jobs=2).min() > 0.9


def test_it_predicts_as_its_model_does(train, new):
    regressor = Regressor(curves={"load": range(20)}, grid=train.grid).fit(features(train), train.outputs["force"])
    mean, sd = regressor.predict(features(new), return_std=True)
    prediction = regressor.model_.predict({"load": new.inputs["load"], "x20": new.inputs["gain"]})
    assert np.array_equal(mean, prediction.mean["y"]) and np.array_equal(sd, prediction.sd["y"])


def test_missing_outputs_are_left_out_of_fits_and_scores(train):
    x, y = features(train), np.ma.masked_array(train.outputs["force"].copy(), np.arange(20) > np.arange(10, 50)[:, None])
    y.data[y.mask] = 1e3
    for given in (y, list(y), y.filled(np.nan)):
        regressor = Regressor(curves={"load": slice(20)}).fit(x, given)
        assert regressor.model_.summary()["missing_values"] == y.mask.sum() and regressor.score(x, given) > 0.9
    with pytest.raises(ValueError, match="NaN"):
        regressor.predict(np.ma.masked_greater(x, 1))
