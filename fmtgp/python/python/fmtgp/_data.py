"""Data sets from whatever holds the runs: arrays, files or pandas tables."""

import os
import sys
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias, Union

import numpy as np
from numpy.typing import ArrayLike

from . import _native, _tables
from ._errors import DataError, warn
from ._native import Dataset

if TYPE_CHECKING:
    import pandas as pd

Path: TypeAlias = str | os.PathLike[str]
Points: TypeAlias = ArrayLike | Sequence[str]
Inputs: TypeAlias = Union[Mapping[str, Any], Dataset, Path, "pd.DataFrame"]
Outputs: TypeAlias = Mapping[str, Any] | Sequence[str] | None
Grids: TypeAlias = Mapping[str, Points] | None
Noise: TypeAlias = Mapping[str, Any] | None
Ids: TypeAlias = Iterable[object] | None

_PLAIN = {np.ndarray, float, np.float64, str}


def read(path: Path, *, inputs_only: bool = False, named_points: bool = False) -> Dataset:
    """Read a folder of tables or an `.npz` file, as the command does.

    `inputs_only` leaves any outputs unopened. `named_points` keeps headers such as `t1` and time stamps as names.
    """
    return _told(_native.read(path, inputs_only, named_points, None))


def dataset(
    inputs: Inputs,
    outputs: Outputs = None,
    *,
    grid: Points | None = None,
    grids: Grids = None,
    ids: Ids = None,
    named_points: bool = False,
    noise: Noise = None,
) -> Dataset:
    """Check the runs once, to use them often or to write them for the command. The arguments are those of `fit`."""
    return runs(inputs, outputs, grid, grids, ids, None, named_points, noise=noise)


def new_runs(inputs: Inputs, grids: Grids, model: _native.Model) -> Dataset:
    """The runs for `model` to predict. Arrays go straight to the extension, since an optimiser asks often."""
    if type(inputs) is dict and grids is None and _PLAIN.issuperset(map(type, inputs.values())):
        return _told(Dataset._of(inputs, None, None, None, None, model, False, True))
    if isinstance(inputs, (str, os.PathLike)) and grids is None:
        return _told(_native.read(inputs, True, False, model))
    return runs(inputs, None, None, grids, None, model, spreads=True)


def runs(
    inputs: Inputs,
    outputs: Outputs,
    grid: Points | None,
    grids: Grids,
    ids: Ids,
    model: _native.Model | None,
    named_points: bool = False,
    spreads: bool = False,
    noise: Noise = None,
) -> Dataset:
    """The runs that the arguments of `fit` give.

    Curves with no grid take that of `model`. If it `spreads`, a single run stands for all.
    """
    pandas = sys.modules.get("pandas")
    if isinstance(inputs, (Dataset, str, os.PathLike)):
        for name, value in [("outputs", outputs), ("grid", grid), ("grids", grids), ("ids", ids), ("noise", noise)]:
            if value is not None:
                raise TypeError(f"`{name}` cannot be given beside a data set or its path, which has its own")
        return inputs if isinstance(inputs, Dataset) else _told(_native.read(inputs, False, named_points, model))
    if pandas and isinstance(inputs, pandas.DataFrame):
        if _tables.is_long(inputs):
            if grid is not None or grids is not None or ids is not None or noise is not None:
                raise TypeError("`grid`, `grids`, `ids` and `noise` cannot be given beside a long table")
            return _tables.read_long(inputs, outputs, model, named_points)
        inputs, outputs = _tables.split(inputs, outputs, model)
    for name, arrays in [("inputs", inputs), ("outputs", outputs), ("grids", grids), ("noise", noise)]:
        if not isinstance(arrays, Mapping) and (arrays is not None or name == "inputs"):
            raise TypeError(f"`{name}` must be a dictionary of arrays by name, not {type(arrays).__name__}")
    assert isinstance(inputs, Mapping) and (outputs is None or isinstance(outputs, Mapping))
    sides, own_grids = [dict(inputs), dict(outputs or {}), dict(noise or {})], dict(grids or {})
    if unknown := own_grids.keys() - sides[0].keys() - sides[1].keys():
        raise DataError(f"`grids`: there is no input or output called {min(map(repr, unknown))}")
    if pandas:
        index = _tables.align(sides, own_grids if grid is None else None)
        ids = index if ids is None else ids
    names = None if ids is None else texts(ids, "ids")
    own_grids = {name: points(own) for name, own in own_grids.items()}
    return _told(Dataset._of(sides[0], sides[1], points(grid), own_grids, names, model, named_points, spreads, sides[2] or None))


def texts(ids: Iterable[object], argument: str) -> list[str]:
    """The ids of runs, as the extension takes them."""
    if isinstance(ids, str) or not isinstance(ids, Iterable):
        raise TypeError(f"`{argument}` must be a list of ids, not {type(ids).__name__}")
    return [str(id) for id in ids]


def points(grid: Any) -> Any:
    """A grid as the extension takes it: a list of texts, or numbers. Dates become texts, and durations seconds."""
    if grid is None or isinstance(grid, str):
        return grid
    try:
        array = np.asarray(grid)
    except ValueError:
        return grid
    if array.dtype.kind == "m":
        return array / np.timedelta64(1, "s")
    if array.dtype.kind == "M" and array.ndim == 1 and not np.isnat(array).any():
        return np.datetime_as_string(array, unit="auto").tolist()
    if array.ndim == 1 and array.dtype.kind in "OU" and len(array):
        if all(isinstance(point, str) for point in array):
            return [str(point) for point in array]
        if all(hasattr(point, "isoformat") for point in array):
            return [point.isoformat() for point in array]
    return grid


def ascending(grid: Any) -> tuple[Any, Any]:
    """The distinct points of `grid`, and the place of each given one among them, or None if they are in order already."""
    try:
        line = np.asarray(grid)
    except ValueError:
        return grid, None
    if line.ndim != 1 or line.dtype.kind not in "iufmM" or (line[1:] > line[:-1]).all() or (line[1:] < line[:-1]).all():
        return grid, None
    return np.unique(line, return_inverse=True)


def _told(data: Dataset) -> Dataset:
    if notices := data.notices:
        warn(notices)
    return data
