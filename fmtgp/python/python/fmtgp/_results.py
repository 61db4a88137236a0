"""What a model returns."""

import html
from dataclasses import dataclass, field
from functools import cached_property
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from . import _native
from ._data import Path

Curves: TypeAlias = dict[str, NDArray[np.float64]]


class Prediction:
    """Predicted curves by task, each runs × points, in the units of the training outputs."""

    def __init__(self, native: _native.Prediction) -> None:
        self._native = native

    @cached_property
    def mean(self) -> Curves:
        """The means."""
        return self._native.mean()

    @cached_property
    def sd(self) -> Curves:
        """The standard deviations."""
        return self._native.sd()

    @cached_property
    def lower(self) -> Curves:
        """The lower end of the 95% interval: mean − 1.96 sd, unless the model takes the task by its logarithm."""
        return self._native.bound(False)

    @cached_property
    def upper(self) -> Curves:
        """Its upper end."""
        return self._native.bound(True)

    @cached_property
    def samples(self) -> Curves:
        """Samples × runs × points, if any were asked for. Each is joint over all tasks, runs and points."""
        return self._native.samples()

    @cached_property
    def per_run(self) -> dict[str, Curves]:
        """The `mean`, `sd`, `lower` and `upper` of each task that has one value per run, as arrays of runs."""
        return self._native.per_run()

    @cached_property
    def ends(self) -> Curves | None:
        """Each run's end as `mean`, `sd`, `lower` and `upper`, under `grid.ends = "predict"`. Values past it are NaN."""
        if (ends := self._native.ends()) is None:
            return None
        mean, sd = np.array(ends)
        return {"mean": mean, "sd": sd, "lower": mean - 1.96 * sd, "upper": mean + 1.96 * sd}

    @cached_property
    def ids(self) -> list[str]:
        """The id of each run."""
        return self._native.ids()

    @cached_property
    def grid(self) -> NDArray[np.float64] | list[str]:
        """The points of each curve."""
        return self._native.grid()

    @cached_property
    def far_runs(self) -> list[int]:
        """The positions of the runs that lie far from all training runs."""
        return self._native.far_runs()

    @cached_property
    def far_inputs(self) -> list[str]:
        """For each of the `far_runs`, the input that is most at fault."""
        return self._native.far_inputs()

    @cached_property
    def notices(self) -> list[str]:
        """What else a user should know of this prediction."""
        return self._native.notices()

    def __getstate__(self) -> dict[str, object]:
        return {name: getattr(self, name) for name, part in vars(Prediction).items() if isinstance(part, cached_property)}

    def __repr__(self) -> str:
        return f"<Prediction of {len(self.ids)} runs at {len(self.grid)} points: {list(self.mean)}>"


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
