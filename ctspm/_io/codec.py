"""ctspm's values as JSON and arrays, and back.

Only public dataclasses are stored, under their public names and by their fields. So a field that is
added needs a default, and one that is renamed or changes its meaning needs a migration.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import fields, is_dataclass
from importlib import import_module
from typing import Any

import numpy as np

from ctspm._util.errors import InputError
from ctspm._util.frozen import FrozenMap


def _public(name: str) -> Any:
    package = import_module("ctspm")
    found = getattr(package, name) if name in package.__all__ else None
    if not (isinstance(found, type) and is_dataclass(found)):
        raise InputError(f"it holds a {name}, which this release does not know. Upgrade ctspm.")
    return found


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
    kind = _public(type(value).__name__)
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
    return _public(stored["type"])(**values)
