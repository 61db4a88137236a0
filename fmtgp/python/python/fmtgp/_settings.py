"""The settings of a fit as the TOML that the extension reads."""

import json
import os
from collections.abc import Mapping
from numbers import Integral, Real
from typing import Any, TypeAlias

import numpy as np

from ._data import Path
from ._errors import ConfigError, DataError

Config: TypeAlias = Mapping[str, Any] | Path | None


def settings(config: Config, preset: str | None) -> tuple[str, Path | None, bool] | None:
    """TOML text, a file that stands in its place, and whether the text's preset wins over the file's."""
    chosen = {} if preset is None else {"preset": preset}
    if isinstance(config, (str, os.PathLike)):
        return _document(chosen), config, bool(chosen)
    if config is not None and not isinstance(config, Mapping):
        raise TypeError(f"`config` must be a dictionary or the path of a TOML file, not {type(config).__name__}")
    return None if config is None and preset is None else (_document({**(config or {}), **chosen}), None, False)


def whole(value: Any, argument: str) -> int:
    """`value`, if it is a count or a seed."""
    if type(value) is not int and not isinstance(value, Integral):
        raise TypeError(f"`{argument}` must be an integer, not {type(value).__name__}")
    if not 0 <= (number := int(value)) < 2**63:
        raise DataError(f"`{argument}`: it must be from 0 to 2**63 - 1, not {number}")
    return number


def _document(config: Mapping[str, Any]) -> str:
    return "\n".join(_pairs(config, ""))


def _pairs(table: Mapping[str, Any], prefix: str) -> list[str]:
    return [f"{_value(str(key), '')} = {_value(value, f'{prefix}{key}')}" for key, value in table.items() if value is not None]


def _value(value: Any, key: str) -> str:
    if isinstance(value, (np.ndarray, np.generic)):
        value = value.tolist()
    if isinstance(value, (str, bool)):
        return json.dumps(value, ensure_ascii=False)
    if isinstance(value, Real):
        return str(value) if isinstance(value, Integral) else repr(float(value))
    if isinstance(value, Mapping):
        return "{" + ", ".join(_pairs(value, f"{key}.")) + "}"
    if isinstance(value, (list, tuple)):
        return "[" + ", ".join(_value(item, key) for item in value) + "]"
    raise ConfigError(f"setting `{key}`: give a number, a word, a list or a dictionary, not {type(value).__name__}", key)
