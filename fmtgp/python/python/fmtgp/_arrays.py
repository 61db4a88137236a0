"""The slow way in, for whatever is not already a contiguous array of the right type. The extension calls these."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from ._errors import DataError


def _rectangular(value: Any, argument: str) -> NDArray[Any]:
    try:
        return np.asarray(value)
    except ValueError as error:
        raise DataError(f"`{argument}`: it is no rectangular array ({error})") from None


def real(value: Any, argument: str, dtype: DTypeLike) -> NDArray[Any]:
    """`value` as an aligned array of `dtype` in C order. Masked entries become NaN."""
    array = _rectangular(value, argument)
    if value is None or array.dtype.kind not in "biufO":
        raise TypeError(f"`{argument}` must hold real numbers, not {'None' if value is None else array.dtype}")
    if array.dtype.kind == "O" and any(isinstance(member, (str, bytes)) for member in array.flat):
        raise TypeError(f"`{argument}` must hold real numbers, not strings")
    try:
        array = np.require(array, dtype, ["C", "A", "E"])
    except (TypeError, ValueError, OverflowError) as error:
        raise TypeError(f"`{argument}` must hold real numbers ({error})") from None
    return np.where(np.ma.getmaskarray(value), np.nan, array).astype(dtype, order="C") if np.ma.is_masked(value) else array


def words(value: Any, argument: str) -> list[str] | None:
    """The word of each run, if `value` holds strings."""
    if _rectangular(value, argument).dtype.kind not in "UTO":
        return None
    # As objects, the numbers in a list of strings stay numbers.
    array: NDArray[Any] = np.ma.asarray(value, dtype=object)
    members = array.ravel().tolist()
    if not any(isinstance(member, str) for member in members):
        return None
    if array.shape[1:] not in ((), (1,)):
        raise DataError(f"`{argument}`: its shape is {array.shape}, but a category has one string for each run")
    for at, member in enumerate(members):
        if not isinstance(member, str):
            raise DataError(f"`{argument}`: it holds strings, but {member!r} at position {at}")
    return [str(member) for member in members]


def factors(values: Any, argument: str, dtype: DTypeLike | None) -> tuple[list[Any], bool]:
    """The members of a list of arrays, and whether a plan of them is float32."""
    if not isinstance(values, Iterable) or isinstance(values, str) or isinstance(values, np.ndarray) and values.ndim < 3:
        raise TypeError(f"`{argument}` must be a list of arrays, such as [a, b]")
    members = list(values)
    if not members:
        raise DataError(f"`{argument}`: it is empty")
    if dtype is None:
        return members, all(getattr(member, "dtype", None) == np.float32 for member in members)
    if np.dtype(dtype) not in (np.float32, np.float64):
        raise TypeError(f"`dtype` must be float64 or float32, not {np.dtype(dtype)}")
    return members, np.dtype(dtype) == np.float32


def mask(observed: Any, shape: list[int]) -> NDArray[np.uint8]:
    """A byte for each entry of an array of booleans, which is flat or has `shape`."""
    array = _rectangular(observed, "observed")
    if array.dtype != bool:
        raise TypeError(f"`observed` must hold booleans, not {array.dtype}")
    if array.shape not in (tuple(shape), (np.prod(shape),)):
        raise DataError(f"`observed`: its shape is {array.shape}, but {tuple(shape)} is needed")
    return array.ravel().view(np.uint8)
