"""The exceptions and the warning."""

import sys
import warnings
from collections.abc import Iterable
from pathlib import Path
from types import FrameType

import numpy as np


class Error(Exception):
    """The base of fmtgp's exceptions. A wrong type is a plain `TypeError`, and a refusal of the system an `OSError`."""


class DataError(Error, ValueError):
    """An argument is inconsistent, or does not suit the model."""


class FileError(DataError):
    """A data file cannot be read as it stands. `row` and `column` count from 1."""

    def __init__(self, message: str, path: Path | None = None, row: int | None = None, column: int | None = None) -> None:
        super().__init__(message)
        self.path, self.row, self.column = path, row, column


class ConfigError(Error, ValueError):
    """The setting `key` is unknown or impossible."""

    def __init__(self, message: str, key: str = "") -> None:
        super().__init__(message)
        self.key = key


class ModelFileError(Error, ValueError):
    """A model file is damaged, or from a later release."""


class LimitError(Error, MemoryError):
    """The work is past a stated limit, or needs more memory than there is."""


class FitError(Error, RuntimeError):
    """No usable model was found."""


class LinAlgError(Error, np.linalg.LinAlgError):
    """A factor is not symmetric, definite or invertible where it must be, or a solve did not converge."""


class Notice(UserWarning):
    """Something was assumed, changed or left out, or a result deserves less trust."""


def warn(notices: Iterable[str]) -> None:
    """Issue each notice as a warning, at the first caller outside this package."""
    for notice in notices:
        frame: FrameType | None = sys._getframe()
        level = 1
        while frame is not None and frame.f_globals.get("__package__") == __package__:
            frame, level = frame.f_back, level + 1
        warnings.warn(notice.replace("`--named-points`", "`named_points=True`"), Notice, stacklevel=level)
