"""Multitask Gaussian processes from input curves to output curves, with calibrated intervals.

    model = fmtgp.fit({"load": load, "gain": gain}, {"force": force}, grid=t)
    prediction = model.predict({"load": new_load, "gain": new_gain})

`fmtgp.kron` has the Kronecker algebra. `fmtgp.sklearn` and `fmtgp.torch` need the extras of those names.
"""

from . import kron
from ._data import dataset, read
from ._errors import ConfigError, DataError, Error, FileError, FitError, LimitError, LinAlgError, ModelFileError, Notice
from ._model import Model, fit, load
from ._native import VERSION, Dataset, get_num_threads, set_num_threads
from ._progress import Progress
from ._results import Prediction, Report

__version__: str = VERSION
__all__ = [
    "ConfigError",
    "DataError",
    "Dataset",
    "Error",
    "FileError",
    "FitError",
    "LimitError",
    "LinAlgError",
    "Model",
    "ModelFileError",
    "Notice",
    "Prediction",
    "Progress",
    "Report",
    "dataset",
    "fit",
    "get_num_threads",
    "kron",
    "load",
    "read",
    "set_num_threads",
]
