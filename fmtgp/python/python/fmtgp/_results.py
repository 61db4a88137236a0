"""What a model returns."""

import html
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from . import _native
from ._data import Path

Curves: TypeAlias = dict[str, NDArray[np.float64]]


@dataclass(eq=False, kw_only=True, slots=True)
class Prediction:
    """Predicted curves by task, each runs × points, in the units of the training outputs."""

    mean: Curves = field(repr=False)
    sd: Curves = field(repr=False)
    lower: Curves = field(repr=False)
    upper: Curves = field(repr=False)
    """With `lower`, the 95% interval: mean ± 1.96 sd, unless the model takes the task by its logarithm."""
    samples: Curves = field(repr=False)
    """Samples × runs × points, if any were asked for. Each is joint over all tasks, runs and points."""
    ids: list[str]
    grid: NDArray[np.float64] | list[str] = field(repr=False)
    far_runs: list[int]
    """The positions of the runs that lie far from all training runs."""
    far_inputs: list[str]
    """For each of them, the input that is most at fault."""
    notices: list[str]


@dataclass(frozen=True)
class Report:
    """A self-contained page of plots, which a notebook shows in place."""

    html: str = field(repr=False)

    def save(self, path: Path) -> None:
        """Write the page to an `.html` file."""
        _native.write(path, self.html)

    def _repr_html_(self) -> str:
        # In a frame, the page's styles and the notebook's leave each other alone.
        style = "width: 100%; height: 800px; border: 0"
        return f'<iframe title="fmtgp report" sandbox style="{style}" srcdoc="{html.escape(self.html)}"></iframe>'
