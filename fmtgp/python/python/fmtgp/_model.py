"""Fitting, and the fitted model."""

import json
from collections.abc import Callable, Mapping
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _native
from ._data import Grids, Ids, Inputs, Noise, Outputs, Path, Points, new_runs, points, runs, texts
from ._errors import DataError, warn
from ._native import Dataset
from ._progress import Watcher, watching
from ._results import Curves, Prediction, Report
from ._settings import Config, settings, whole


def fit(
    inputs: Inputs,
    outputs: Outputs = None,
    *,
    grid: Points | None = None,
    grids: Grids = None,
    ids: Ids = None,
    exclude: Ids = None,
    named_points: bool = False,
    noise: Noise = None,
    config: Config = None,
    preset: str | None = None,
    seed: int | None = None,
    start: "Model | None" = None,
    progress: Watcher = None,
) -> "Model":
    """Fit a model. Ctrl-C stops the fit, and whatever was assumed or left out is a `Notice` warning.

    Args:
        inputs: Arrays by name, runs × points for a curve, runs for a scalar, and a string a run for a category. Or a
            `Dataset`, the path of one, or a pandas table.
        outputs: Arrays by task, runs × points or runs, with NaN for a missing value. Beside a table, the names of its outputs.
        grid: The points of the outputs, and of each input that has as many: numbers, dates, points × dimensions,
            or texts as in a file's header. A line may rise or fall. Without it, points are numbered from 0.
        grids: The points of single inputs and tasks, by name.
        ids: A name for each run. Without it, runs are numbered from 1.
        exclude: The ids of runs to leave out.
        named_points: Keep texts such as "t1", "0.05 s" and time stamps as names, with no order.
        noise: Known standard deviations by task, with NaN for an unknown one: runs × points, or what NumPy broadcasts
            to that. A pandas series has one for each run.
        config: The settings of the TOML file, as nested dictionaries or as its path.
        preset: "auto" or "paper". It wins over that of `config`.
        seed: The seed of the restarts. It wins over that of `config`.
        start: A model whose hyperparameters the search starts from. Its settings hold, unless others are given.
        progress: Whether to show a line of progress, by default in a terminal or a notebook. Or a function that takes
            a `Progress`, up to 20 times a second. An exception in it stops the fit.
    """
    if start is not None and not isinstance(start, Model):
        raise TypeError(f"`start` must be a Model, not {type(start).__name__}")
    earlier, chosen = None if start is None else start._native, settings(config, preset)
    data = runs(inputs, outputs, grid, grids, ids, earlier, named_points, noise=noise)
    if exclude is not None:
        data = data._without(texts(exclude, "exclude"))
    with watching(progress) as show:
        model = _native.fit(data, chosen, None if seed is None else whole(seed, "seed"), earlier, show)
    warn(filter(None, [*model.notices(), model.weakness()]))
    return Model(model)


def load(path: Path) -> "Model":
    """Read a model file, from `Model.save` or from the command."""
    return Model(_native.Model.load(path))


class Model:
    """A Gaussian process, conditioned on its training runs. It never changes, and may be used from several threads.

    New runs are given as to `fit`. Their curves lie on the training grids unless `grids` says otherwise. A single curve
    or number is one run, and stands for all the runs that are predicted beside it.
    """

    __slots__ = ("_native",)

    def __init__(self, native: _native.Model) -> None:
        if not isinstance(native, _native.Model):
            raise TypeError("a Model comes from `fmtgp.fit` or `fmtgp.load`")
        self._native = native

    def predict(
        self,
        inputs: Inputs,
        *,
        grid: Points | None = None,
        grids: Grids = None,
        samples: int = 0,
        seed: int = 0,
        latent: bool = False,
        prior: bool = False,
    ) -> Prediction:
        """The mean, the standard deviation, the 95% interval and any `samples` of each task, on the training grid or on `grid`.

        `latent` leaves out a run's own deviation and the noise. `prior` asks the fitted trend and kernels, not
        conditioned on the training outputs.
        """
        data, samples, seed = new_runs(inputs, grids, self._native), whole(samples, "samples"), whole(seed, "seed")
        prediction = self._native.predict(data, points(grid), latent, prior, samples, seed)
        if notices := prediction.notices():
            warn(notices)
        return Prediction(prediction)

    def mean(self, inputs: Inputs, *, grids: Grids = None) -> Curves:
        """The mean of each task, runs × points. It is the quick way: no deviations, and no check for far runs."""
        return self._native.mean(new_runs(inputs, grids, self._native))

    def jacobian(self, inputs: Inputs, *, grids: Grids = None) -> dict[str, Curves]:
        """The derivatives of the mean, by task and then by input: runs × points, and × the input's points for a curve."""
        return self._native.jacobian(new_runs(inputs, grids, self._native))

    def sample(
        self, inputs: Inputs, count: int = 1, *, seed: int = 0, grid: Points | None = None, grids: Grids = None, latent: bool = False
    ) -> Curves:
        """`count` × runs × points for each task. A sample is joint over all tasks, runs and points."""
        if whole(count, "count") == 0:
            raise DataError("`count`: it must be at least 1")
        return self.predict(inputs, grid=grid, grids=grids, samples=count, seed=seed, latent=latent).samples

    def log_prob(
        self,
        inputs: Inputs,
        outputs: Outputs = None,
        *,
        grid: Points | None = None,
        grids: Grids = None,
        noise: float | Mapping[str, float] = 0.0,
    ) -> NDArray[np.float64]:
        """The log density of each run's `outputs`, joint over its tasks and points. Missing values are left out.

        `noise` is the variance of independent measurement errors in the outputs' units: one number, or one by task.
        """
        tasks = self._native.tasks()
        if isinstance(noise, Mapping) and (unknown := noise.keys() - set(tasks)):
            raise DataError(f"`noise`: the model has no task {min(map(repr, unknown))}")
        variances = [noise.get(task, 0.0) if isinstance(noise, Mapping) else noise for task in tasks]
        if not all(isinstance(variance, Real) for variance in variances):
            raise TypeError("`noise` must be a number, or a dictionary of numbers by task")
        return self._native.log_probability(runs(inputs, outputs, grid, grids, None, self._native, spreads=True), variances)

    def leave_one_out(self) -> Prediction:
        """Each training run as the others predict it, at the fitted hyperparameters. NaN where a value was missing."""
        return Prediction(self._native.leave_one_out())

    def score(
        self, inputs: Inputs | None = None, outputs: Outputs = None, *, grid: Points | None = None, grids: Grids = None
    ) -> dict[str, Any]:
        """Q², skill, coverage and RMSE on these runs, or else by leave-one-out, with the keys of `fmtgp score --json`."""
        scores: dict[str, Any] = json.loads(self._native.score(self._scored(inputs, outputs, grid, grids)))
        warn(scores["notices"])
        return scores

    def report(
        self,
        inputs: Inputs | None = None,
        outputs: Outputs = None,
        *,
        grid: Points | None = None,
        grids: Grids = None,
        title: str = "The model",
    ) -> Report:
        """A page of plots of the scores on these runs, or else by leave-one-out."""
        return Report(self._native.report(self._scored(inputs, outputs, grid, grids), title))

    def _scored(self, inputs: Inputs | None, outputs: Outputs, grid: Points | None, grids: Grids) -> Dataset | None:
        if inputs is None and outputs is not None:
            raise TypeError("`outputs` needs the `inputs` of the same runs")
        return None if inputs is None else runs(inputs, outputs, grid, grids, None, self._native)

    def update(
        self,
        inputs: Inputs,
        outputs: Outputs = None,
        *,
        grid: Points | None = None,
        grids: Grids = None,
        ids: Ids = None,
        noise: Noise = None,
    ) -> "Model":
        """A model with these runs too, at the same hyperparameters."""
        model = self._native.update(runs(inputs, outputs, grid, grids, ids, self._native, noise=noise))
        warn(model.notices())
        return Model(model)

    def refit(self, *, progress: Watcher = None) -> "Model":
        """A model of the same runs, whose search starts from these hyperparameters, as is worthwhile after `update`.

        Runs that were set aside are judged again.
        """
        return fit(self._native.all_runs(), start=self, progress=progress)

    def summary(self) -> dict[str, Any]:
        """The choices, the hyperparameters and the `suspect_runs`, with the keys of `fmtgp inspect --json`."""
        summary: dict[str, Any] = json.loads(self._native.summary())
        return summary

    @property
    def tasks(self) -> list[str]:
        """The names of the outputs, in name order."""
        return self._native.tasks()

    @property
    def training_data(self) -> Dataset:
        """A copy of the runs that the model rests on."""
        return self._native.training_data()

    @property
    def config(self) -> str:
        """The settings of the fit, as TOML with every key."""
        return self._native.config()

    @property
    def notices(self) -> list[str]:
        """What the fit or the update left out, changed or could not reach."""
        return self._native.notices()

    def save(self, path: Path) -> None:
        """Write the model file that the command reads too. An old file is replaced only once the new one is whole."""
        self._native.save(path)

    def to_bytes(self) -> bytes:
        """The bytes of the model file."""
        return self._native.to_bytes()

    @staticmethod
    def from_bytes(data: bytes) -> "Model":
        """The model in the bytes of a model file."""
        return Model(_native.Model.from_bytes(bytes(data) if isinstance(data, (bytearray, memoryview)) else data))

    def __reduce__(self) -> tuple[Callable[[bytes], "Model"], tuple[bytes]]:
        return Model.from_bytes, (self.to_bytes(),)

    def __repr__(self) -> str:
        summary = self.summary()
        return f"<Model of {summary['runs']} runs: {[own['name'] for own in summary['inputs']]} → {self.tasks}>"


# A pickle names the class by its module, and must outlive the layout of the package.
Model.__module__ = Model.from_bytes.__module__ = "fmtgp"
