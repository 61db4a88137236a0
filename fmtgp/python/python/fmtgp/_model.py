"""Fitting, and the fitted model."""

import json
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._arrays import real, spread
from ._data import Grids, Ids, Inputs, Noise, Outputs, Path, Points, ascending, new_runs, points, runs, texts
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

    def mean(self, inputs: Inputs, *, grid: Points | None = None, grids: Grids = None) -> Curves:
        """The mean of each task, runs × points. It is the quick way: no deviations, and no check for far runs.

        A `grid` may have its points in any order, which the columns follow.
        """
        line, places = (None, None) if grid is None else ascending(grid)
        means = self._native.mean(new_runs(inputs, grids, self._native), points(line))
        return means if places is None else {task: own[:, places] for task, own in means.items()}

    def jacobian(self, inputs: Inputs, *, grid: Points | None = None, grids: Grids = None) -> dict[str, Curves]:
        """The derivatives of `mean`, by task and then by input: runs × points, and × the input's points for a curve."""
        line, places = (None, None) if grid is None else ascending(grid)
        slopes = self._native.jacobian(new_runs(inputs, grids, self._native), points(line))
        return slopes if places is None else {task: {name: own[:, places] for name, own in by.items()} for task, by in slopes.items()}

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
        noise: ArrayLike | Mapping[str, ArrayLike] = 0.0,
    ) -> NDArray[np.float64]:
        """The log density of each run's `outputs`, joint over its tasks and points. Missing values are left out.

        `noise` is the variance of independent measurement errors in the outputs' units: a number, one for each point or
        runs × points, or those by task. The points of `grid` may be in any order, and the cost is linear in them.
        """
        tasks = self._native.tasks()
        if isinstance(noise, Mapping) and (unknown := noise.keys() - set(tasks)):
            raise DataError(f"`noise`: the model has no task {min(map(repr, unknown))}")
        variances = [real(noise.get(task, 0.0) if isinstance(noise, Mapping) else noise, "noise", np.float64) for task in tasks]
        places, order = None if grid is None else ascending(grid)[1], None
        if places is not None and isinstance(outputs, Mapping):
            order = np.argsort(places)
            given = {task: real(own, f"outputs['{task}']", np.float64) for task, own in outputs.items()}
            outputs = {task: own[..., order] if own.shape[-1:] == order.shape else own for task, own in given.items()}
            grid, grids = None, {task: np.asarray(grid)[order] for task in outputs} | dict(grids or {})
        data = runs(inputs, outputs, grid, grids, None, self._native, spreads=True)
        if any(own.ndim for own in variances) and (line := data.grid) is not None:
            rows = len(data) if any(own.ndim > 1 for own in variances) else 1
            variances = [spread(own, "noise", rows, len(line))[:, slice(None) if order is None else order] for own in variances]
        return self._native.log_probability(data, np.array(variances))

    def quantities(
        self, inputs: Inputs, names: Sequence[str], *, grid: Points | None = None, grids: Grids = None, progress: Watcher = None
    ) -> dict[str, Curves]:
        """Quantities of each run's curves by task and name, with `NAME_lower` and `NAME_upper` for a 95% interval.

        The `names` are "max", "min", "argmax", "argmin", "integral", "last", "crosses:LEVEL", and the probability
        "exceeds:LEVEL". A call fits a model of each, to see whether that beats the curves, so give it all runs at once.
        """
        data, names = new_runs(inputs, grids, self._native), names.split(",") if isinstance(names, str) else list(names)
        with watching(progress) as show:
            columns, values = _native.quantities((self._native, show), data, names, points(grid))
        tables = values.reshape(-1, len(data), len(columns))
        return {task: dict(zip(columns, table.T)) for task, table in zip(self.tasks, tables)}

    def sensitivity(self, over: Inputs | None = None, *, grids: Grids = None, progress: Watcher = None) -> dict[str, Any]:
        """The Sobol indices of the mean. Each input is drawn by itself from its values in `over`, or in the training runs.

        `["tasks"][task]["first"][input]` is that of the whole curve, and `["along"]` has the same at each point. Beside
        "first" are "total", and their Monte Carlo errors "first_error" and "total_error".
        """
        with watching(progress) as show:
            names, parts = _native.sensitivity((self._native, show), None if over is None else new_runs(over, grids, self._native))
        found: dict[str, Any] = {key: {task: {} for task in self.tasks} for key in ("tasks", "along")}
        for part, means, along in parts:
            for at, (task, curves) in enumerate(zip(self.tasks, along.reshape(len(self.tasks), len(names), -1))):
                found["tasks"][task][part] = dict(zip(names, means[at * len(names) :]))
                found["along"][task][part] = dict(zip(names, curves))
        return found

    def suggest(self, count: int, pool: Inputs | None = None, *, grids: Grids = None, progress: Watcher = None) -> dict[str, Any]:
        """The `count` runs that remove the most variance: from a `pool`, or else within the training ranges.

        It gives their "ids" and "inputs", both as a data set in "runs", and the "shares" of today's variance that they remove.
        """
        data = None if pool is None else new_runs(pool, grids, self._native)
        with watching(progress) as show:
            chosen, shares = _native.suggest((self._native, show), whole(count, "count"), data)
        return {"ids": chosen.ids, "inputs": chosen.inputs, "runs": chosen, "shares": shares}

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
