"""pandas tables as runs. pandas is imported only once the caller has handed in one of its objects."""

import re
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from . import _native
from ._errors import DataError, FileError, warn

_IDS = ("id", "run", "case")
_NUMBERED = re.compile(r"(.+?)_(-?\d+(?:\.\d+)?)")


def _id_column(table: Any) -> Any:
    return next((name for word in _IDS for name in table.columns if str(name).lower() == word), None)


def _flattened(table: Any) -> Any:
    """With the levels of a named index as columns."""
    return table.reset_index() if all(name is not None and name not in table.columns for name in table.index.names) else table


def is_long(table: Any) -> bool:
    """Whether a run has several rows."""
    table = _flattened(table)
    column = _id_column(table)
    return column is not None and bool(table[column].duplicated().any())


def _names(outputs: Any, model: _native.Model | None, found: list[str]) -> list[str]:
    """The outputs among the `found` quantities: those listed, or else the tasks of `model`."""
    if outputs is None:
        return [task for task in model.tasks() if task in found] if model else []
    names = [outputs] if isinstance(outputs, str) else outputs
    if not isinstance(names, (list, tuple)):
        raise TypeError("`outputs` must list the columns that are outputs, when `inputs` is a table")
    if unknown := [name for name in names if name not in found]:
        raise DataError(f"`outputs`: the table has no column {unknown[0]!r}, but {', '.join(map(repr, found))}")
    return list(names)


def read_long(table: Any, outputs: Any, model: _native.Model | None, named_points: bool) -> _native.Dataset:
    """A row for each run and point. It passes through the reader of long tables, whose rules then hold here too.

    The grid is the column named as time, or else the first. A column that never changes within a run is a scalar.
    """
    table = _flattened(table).rename(columns=str)
    table = table.rename(columns={_id_column(table): "id"})
    if table.columns.has_duplicates:
        raise DataError(f"`inputs`: the table has two columns {table.columns[table.columns.duplicated()][0]!r}")
    tasks = _names(outputs, model, [name for name in table.columns if name != "id"])
    changes = table.groupby("id", sort=False, observed=True).nunique().max() > 1
    scalars = [name for name in changes.index if not changes[name] and name not in tasks]
    curves = [name for name in changes.index if changes[name] and name not in tasks]
    if not curves:
        raise DataError("`inputs`: ids repeat in the table, but no column changes within a run to be its grid")
    grid, by_run = curves[_native.grid_column(curves)], table.groupby("id", sort=False, observed=True)
    rising = [name for name in curves if by_run[name].is_monotonic_increasing.all()]
    # Rows in another order still have the same times in every run, which a wall clock has not.
    if rising and grid not in rising and by_run[grid].agg(frozenset).nunique() > 1:
        warn([f"the table's column {grid!r} does not rise within a run, so it is not taken as the grid"])
        curves.remove(grid)
        grid = rising[_native.grid_column(rising)]
    curves.remove(grid)
    parts = {"inputs": curves and [grid, *curves], "outputs": tasks and [grid, *tasks]}
    with tempfile.TemporaryDirectory() as folder:
        for name in grid, *curves, *tasks:
            if table[name].dtype.kind == "m":
                table[name] = table[name].dt.total_seconds()
        for part, columns in parts.items():
            if columns:
                table[["id", *columns]].rename(columns={grid: "grid"}).to_csv(Path(folder, f"{part}.csv"), index=False)
        if scalars:
            table.groupby("id", sort=False, observed=True)[scalars].first().to_csv(Path(folder, "scalars.csv"))

        def without_folder(message: str) -> str:
            return re.sub(re.escape(folder) + r"(?:.(\w+)\.csv)?", lambda path: f"the table's {path[1] or 'runs'}", message)

        try:
            data = _native.read(folder, False, named_points, model)
        except FileError as error:
            raise DataError(f"`inputs`: {without_folder(str(error))}") from None
        warn(map(without_folder, data.notices))
    return data


def split(table: Any, outputs: Any, model: _native.Model | None) -> tuple[dict[str, Any], Any]:
    """The inputs and the outputs of a table with a row for each run.

    A column of arrays is a curve. So are the columns under one name in a header of two levels, and those such as
    `force_1`, `force_2`, … if they are outputs.
    """
    import pandas as pd

    if table.columns.has_duplicates:
        raise DataError(f"`inputs`: the table has two columns {table.columns[table.columns.duplicated()][0]!r}")
    if table.columns.nlevels == 1 and (column := _id_column(table)) is not None:
        table = table.set_index(column)
    quantities: dict[str, Any] = {str(name): table[name] for name in table.columns.get_level_values(0).unique()}
    listed = [outputs] if isinstance(outputs, str) else outputs if isinstance(outputs, (list, tuple)) else []
    for stem in [*listed, *(model.tasks() if model else [])]:
        members = {name: float(match[2]) for name in quantities if (match := _NUMBERED.fullmatch(name)) and match[1] == stem}
        if members and stem not in quantities:
            quantities[stem] = pd.DataFrame({place: quantities.pop(name) for name, place in members.items()})
    if isinstance(outputs, Mapping):
        return quantities, outputs
    return quantities, {name: quantities.pop(name) for name in _names(outputs, model, list(quantities))}


def align(sides: list[dict[str, Any]], grids: dict[str, Any] | None) -> list[Any] | None:
    """Turn the tables and series in `sides` into arrays, in the row order of the first, and return its index.

    A table's header goes into any `grids`, unless it only counts the columns. The index is None if it only counts rows.
    """
    import pandas as pd

    index, headed = None, set()
    for side, arrays in zip(("inputs", "outputs", "noise"), sides):
        for name, value in arrays.items():
            if not isinstance(value, (pd.DataFrame, pd.Series)):
                continue
            index = value.index if index is None else index
            if not value.index.equals(index):
                if not (index.is_unique and value.index.is_unique and len(value) == len(index) and value.index.isin(index).all()):
                    raise DataError(f"`{side}[{name!r}]`: its index does not hold the same runs as that of the first table")
                value = value.loc[index]
            is_headed = isinstance(value, pd.DataFrame) and not value.columns.equals(pd.RangeIndex(value.shape[1]))
            if is_headed and grids is not None and (name in headed if side == "noise" else name not in grids):
                try:
                    value = value.set_axis(value.columns.astype(float), axis=1).sort_index(axis=1)
                except (TypeError, ValueError):
                    value = value.sort_index(axis=1) if value.columns.dtype.kind in "Mm" else value
                if not grids.setdefault(name, value.columns).equals(value.columns):
                    raise DataError(f"`noise[{name!r}]`: its header is not that of the task")
                headed.add(name)
            if isinstance(value, pd.Series) and len(value) and np.ndim(value.iloc[0]) > 0:
                arrays[name] = list(value)
            elif isinstance(value, pd.Series) and side == "noise":
                arrays[name] = value.to_numpy(float, na_value=np.nan)[:, None]
            else:
                arrays[name] = value.to_numpy(na_value=np.nan) if value.isna().any(axis=None) else value.to_numpy()
    return None if index is None or not index.is_unique or index.equals(pd.RangeIndex(len(index))) else list(index)
