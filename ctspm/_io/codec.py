"""ctspm's values as JSON and arrays, and back.

A dataclass is stored by its name and the arguments of its constructor. Those are public and so do
not change. An argument that is added needs a default.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import fields, is_dataclass
from importlib import import_module
from typing import Any

import numpy as np

from ctspm._core.registry import USER_CLASSES
from ctspm._util.errors import InputError
from ctspm._util.frozen import FrozenMap


def _storable(name: str) -> Any:
    """The dataclass of this name, if it is one of ctspm's plain values or a user's effect."""
    package = import_module("ctspm")
    kind = getattr(package, name) if name in package.__all__ else USER_CLASSES.get(name)
    if not (isinstance(kind, type) and is_dataclass(kind)):
        raise InputError(
            f"it holds a {name}, which ctspm does not know. If that class is your own, import the "
            "module that defines it first. Otherwise upgrade ctspm."
        )
    return kind


def encode(value: Any, arrays: list[np.ndarray]) -> Any:
    """JSON for a value. Its numeric arrays are appended to ``arrays``."""
    import pandas as pd

    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and not math.isfinite(value):
        return {"number": repr(value)}
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, np.ndarray) and value.dtype.kind in "biuf":
        arrays.append(value)
        return {"array": len(arrays) - 1}
    if isinstance(value, tuple | list | np.ndarray):
        return [encode(entry, arrays) for entry in value]
    if isinstance(value, Mapping):
        return {"map": {key: encode(entry, arrays) for key, entry in value.items()}}
    if isinstance(value, pd.DataFrame):
        columns = {name: value[name].to_numpy() for name in value.columns}
        index = [value.index.name, value.index.to_numpy()]
        return {"table": encode(columns, arrays), "index": encode(index, arrays)}
    kind = type(value)
    if not is_dataclass(kind) or any(item.name.startswith("_") for item in fields(kind)):
        raise InputError(
            f"a {kind.__name__} cannot be saved. Keep only numbers, text, arrays, tables, and "
            "lists and mappings of those in a model's settings and a fit's state."
        )
    _storable(kind.__name__)
    stored = {item.name: encode(getattr(value, item.name), arrays) for item in fields(kind)}
    return {"type": kind.__name__, "fields": stored}


def _column(values: Any) -> Any:
    import pandas as pd

    text = isinstance(values, tuple) and all(isinstance(value, str) for value in values)
    return pd.Index(values, dtype=str if text else None, tupleize_cols=False)


def decode(stored: Any, array: Callable[[int], np.ndarray]) -> Any:
    import pandas as pd

    if isinstance(stored, list):
        return tuple(decode(entry, array) for entry in stored)
    if not isinstance(stored, dict):
        return stored
    if "number" in stored:
        return float(stored["number"])
    if "array" in stored:
        return array(stored["array"])
    if "map" in stored:
        return FrozenMap({key: decode(entry, array) for key, entry in stored["map"].items()})
    if "table" in stored:
        name, labels = decode(stored["index"], array)
        columns = {key: _column(values) for key, values in decode(stored["table"], array).items()}
        return pd.DataFrame(columns, index=_column(labels).rename(name))
    values = {name: decode(entry, array) for name, entry in stored["fields"].items()}
    return _storable(stored["type"])(**values)
