"""Read a data set of clean wide CSV files, and score predictions on it."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


@dataclass
class Runs:
    inputs: list[Array]
    """Each curve input and each scalar, as runs × width."""
    outputs: Array
    """Tasks × runs × points, with the tasks in name order."""


def read_table(path: Path) -> Array:
    """The values of one file, with its rows sorted by id so that the files of a folder agree."""
    cells = np.loadtxt(path, dtype=str, delimiter=",", skiprows=1, ndmin=2, comments=None)
    return np.asarray(cells[np.argsort(cells[:, 0]), 1:], dtype=np.float64)


def read_runs(folder: Path) -> Runs:
    inputs = [read_table(path) for path in sorted(folder.glob("inputs/*.csv"))]
    if (folder / "scalars.csv").exists():
        inputs += [column[:, None] for column in read_table(folder / "scalars.csv").T]
    outputs = [read_table(path) for path in sorted(folder.glob("outputs/*.csv"))]
    if not inputs or not outputs:
        raise SystemExit(f"error: {folder} needs CSV files in inputs/ and in outputs/")
    return Runs(inputs, np.array(outputs))


def skill(truth: Array, mean: Array, train: Array) -> float:
    """1 − SSE / SSE of the training mean curve, averaged over tasks. Ignoring the inputs scores 0."""
    errors, baseline = truth - mean, truth - train.mean(axis=1, keepdims=True)
    return float(np.mean(1 - (errors**2).sum(axis=(1, 2)) / (baseline**2).sum(axis=(1, 2))))


def coverage(truth: Array, mean: Array, sd: Array) -> float:
    """The share of values inside the 95% intervals."""
    return float(np.mean(np.abs(truth - mean) <= 1.96 * sd))
