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


def unmasked(value: Any) -> Any:
    """`value` with NaN for what is masked, in the members of lists too, whose masks NumPy would drop."""
    if isinstance(value, (list, tuple)) and any(
        issubclass(kind, (list, tuple, np.ma.MaskedArray)) for kind in set(map(type, value))
    ):
        return [unmasked(member) for member in value]
    if isinstance(value, np.ma.MaskedArray) and value.dtype.kind in "biufO" and np.ma.is_masked(value):
        return np.where(np.ma.getmaskarray(value), np.nan, value.data)
    return value


def real(value: Any, argument: str, dtype: DTypeLike) -> NDArray[Any]:
    """`value` as an aligned array of `dtype` in C order. Masked entries become NaN."""
    array = _rectangular(unmasked(value), argument)
    if value is None or array.dtype.kind not in "biufO" and array.dtype.name != "bfloat16":
        raise TypeError(f"`{argument}` must hold real numbers, not {'None' if value is None else array.dtype}")
    if array.dtype.kind == "O" and any(isinstance(member, (str, bytes)) for member in array.flat):
        raise TypeError(f"`{argument}` must hold real numbers, not strings")
    try:
        return np.require(array, dtype, ["C", "A", "E"])
    except (TypeError, ValueError, OverflowError) as error:
        raise TypeError(f"`{argument}` must hold real numbers ({error})") from None


def spread(value: Any, argument: str, runs: int, points: int) -> NDArray[Any]:
    """`value` for each run and point."""
    array = real(value, argument, np.float64)
    try:
        return np.broadcast_to(array[:, None] if points == array.ndim == 1 else array, (runs, points))
    except ValueError:
        raise DataError(f"`{argument}`: its shape is {array.shape}, which does not broadcast to {(runs, points)}") from None


def bits(value: Any, dtype: str) -> NDArray[np.uint16] | None:
    """The buffer of an array that has this half type."""
    return value.view(np.uint16) if type(value) is np.ndarray and value.dtype.name == dtype and value.dtype.isnative else None


def stored(value: Any, argument: str, dtype: str) -> NDArray[Any]:
    """As `real`, but a half type comes as its bits."""
    if dtype != "bfloat16":
        return real(value, argument, dtype).view(np.uint16 if dtype == "float16" else dtype)
    single = real(value, argument, np.float32)
    wide = np.where(np.isnan(single), np.float32("nan"), single).view(np.uint32)
    # The upper half, to the nearest, and to even on a tie.
    return np.asarray((wide + 0x7FFF + (wide >> 16 & 1)) >> 16, np.uint16)


def handed(result: NDArray[Any], dtype: str, operand: Any, out: Any) -> NDArray[Any]:
    """`result` in its own type where it came as bits, and in `out` if that could not be written in place."""
    like = operand if out is None else out
    if dtype == "bfloat16":
        result = (result.astype(np.uint32) << 16).view(np.float32) if bits(like, dtype) is None else result.view(like.dtype)
    elif dtype == "float16":
        result = result.view(np.float16)
    if out is None:
        return result
    if not isinstance(out, np.ndarray) or out.dtype != result.dtype:
        raise TypeError(f"`out` must be an array of {result.dtype}, not {getattr(out, 'dtype', type(out).__name__)}")
    if out.shape != result.shape or not out.flags.writeable:
        raise DataError(f"`out`: it must be writeable, and of the result's shape {result.shape}")
    out[...] = result
    return out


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


def factors(values: Any, argument: str, dtype: DTypeLike | None) -> tuple[list[Any], str]:
    """The members of a list of arrays, and the name of the dtype of a plan of them."""
    if not isinstance(values, Iterable) or isinstance(values, str) or isinstance(values, np.ndarray) and values.ndim < 3:
        raise TypeError(f"`{argument}` must be a list of arrays, such as [a, b]")
    members = list(values)
    if not members:
        raise DataError(f"`{argument}`: it is empty")
    if dtype is None:
        return members, "float32" if all(getattr(member, "dtype", None) == np.float32 for member in members) else "float64"
    name = "bfloat16" if isinstance(dtype, str) and dtype == "bfloat16" else np.dtype(dtype).name
    if name not in ("float64", "float32", "float16", "bfloat16"):
        raise TypeError(f"`dtype` must be float64, float32, float16 or bfloat16, not {name}")
    return members, name


def mask(observed: Any, shape: list[int]) -> NDArray[np.uint8]:
    """A byte for each entry of an array of booleans, which is flat or has `shape`."""
    array = _rectangular(observed, "observed")
    if array.dtype != bool:
        raise TypeError(f"`observed` must hold booleans, not {array.dtype}")
    if array.shape not in (tuple(shape), (np.prod(shape),)):
        raise DataError(f"`observed`: its shape is {array.shape}, but {tuple(shape)} is needed")
    return array.ravel().view(np.uint8)
