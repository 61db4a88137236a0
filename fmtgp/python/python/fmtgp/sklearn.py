"""The model as a scikit-learn estimator. It needs `pip install fmtgp[sklearn]`."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator, MultiOutputMixin, RegressorMixin
from sklearn.metrics import r2_score
from sklearn.utils.validation import check_consistent_length, check_is_fitted, validate_data

from ._arrays import real, unmasked
from ._data import Points
from ._errors import DataError
from ._model import Model, fit
from ._settings import Config

__all__ = ["Regressor"]


class Regressor(MultiOutputMixin, RegressorMixin, BaseEstimator):  # type: ignore[misc]
    """A Gaussian process from `X`, runs × features, to `y`, runs × points.

    Parameters
    ----------
    curves : dict of str to slice or list of int, default=None
        The columns of `X` that make up each input curve. Every other column is a scalar with its own length scale.
    grid : array-like of shape (points,) or (points, dimensions), default=None
        Where the columns of `y` lie, and those of each curve that has as many. By default they are numbered from 0.
    config : dict or path, default=None
        The settings of fmtgp's TOML file. The task is called `y`, and scalars `x0`, `x1` and so on by their column.
    preset : {"auto", "paper"}, default=None
        It wins over that of `config`.
    random_state : int, RandomState instance or None, default=None
        The seed of the restarts. None leaves it to `config`, so that fits are repeatable.

    Attributes
    ----------
    model_ : fmtgp.Model
        The fitted model, for its summary, report and samples.
    """

    model_: Model

    def __init__(
        self,
        *,
        curves: Mapping[str, slice | Sequence[int]] | None = None,
        grid: Points | None = None,
        config: Config = None,
        preset: str | None = None,
        random_state: int | np.random.RandomState | None = None,
    ) -> None:
        self.curves = curves
        self.grid = grid
        self.config = config
        self.preset = preset
        self.random_state = random_state

    def fit(self, X: ArrayLike, y: ArrayLike) -> "Regressor":
        """Fit the model to `X`, runs × features, and `y`, runs or runs × points, with NaN or a mask for a missing value."""
        checks = (
            {"dtype": np.float64, "ensure_min_samples": 2},
            {"dtype": np.float64, "ensure_2d": False, "ensure_all_finite": "allow-nan"},
        )
        features, targets = validate_data(self, unmasked(X), unmasked(y), validate_separately=checks)
        check_consistent_length(features, targets)
        seed = self.random_state
        if isinstance(seed, np.random.RandomState):
            seed = seed.randint(2**31 - 1)
        self._flat = targets.ndim == 1
        outputs = {"y": targets.reshape(len(targets), -1)}
        inputs = self._inputs(features)
        self.model_ = fit(inputs, outputs, grid=self.grid, config=self.config, preset=self.preset, seed=seed, progress=False)
        return self

    def predict(self, X: ArrayLike, return_std: bool = False) -> Any:
        """The mean for each row of `X`, shaped as `y` was, and with `return_std` its standard deviation too."""
        check_is_fitted(self)
        inputs = self._inputs(validate_data(self, unmasked(X), dtype=np.float64, reset=False))
        columns = 0 if self._flat else slice(None)
        if not return_std:
            return self.model_.mean(inputs)["y"][:, columns]
        prediction = self.model_.predict(inputs)
        return prediction.mean["y"][:, columns], prediction.sd["y"][:, columns]

    def score(self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> float:
        """R², averaged over the points. Missing values of `y` are left out."""
        mean, truth = self.predict(X), real(y, "y", np.float64)
        if not np.isnan(truth).any():
            return float(r2_score(truth, mean, sample_weight=sample_weight))
        weights = np.ones(len(mean)) if sample_weight is None else np.asarray(sample_weight)
        columns = zip(*(np.reshape(table, (len(table), -1)).T for table in (truth, mean, ~np.isnan(truth))), strict=True)
        scores = [r2_score(want[seen], got[seen], sample_weight=weights[seen]) for want, got, seen in columns if seen.sum() > 1]
        return float(np.mean(scores))

    def _inputs(self, features: NDArray[np.float64]) -> dict[str, NDArray[np.float64]]:
        free = np.ones(features.shape[1], bool)
        inputs = {}
        for name, columns in (self.curves or {}).items():
            try:
                chosen = np.arange(len(free))[columns if isinstance(columns, slice) else list(columns)]
            except IndexError as error:
                raise DataError(f"`curves[{name!r}]`: {error}") from None
            inputs[name], free[chosen] = features[:, chosen], False
        scalars = {f"x{column}": features[:, column] for column in np.flatnonzero(free)}
        if clashes := inputs.keys() & scalars.keys():
            raise DataError(f"`curves`: {min(clashes)!r} is the name of a scalar column; choose another")
        return inputs | scalars
