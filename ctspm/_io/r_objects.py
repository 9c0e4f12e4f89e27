"""R lists, from .rds, .RData or JSON, as plain Python values."""

import io
import json
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from ctspm._errors import InputError
from ctspm._files import PathLike, read_bytes

SUFFIXES = (".json", ".rds", ".rdata", ".rda")
_MOST_BYTES = 50 * 2**20


def load(path: PathLike) -> Any:
    """The file's content as dicts, lists, numbers, text and ``None``."""
    content = read_bytes(path, _MOST_BYTES)
    if Path(path).suffix.lower() == ".json":
        return _from_json(content)
    return _from_r(content)


def _from_json(content: bytes) -> Any:
    try:
        return json.loads(content, object_pairs_hook=_no_repeats)
    except json.JSONDecodeError as error:
        raise InputError(
            f"line {error.lineno}, column {error.colno} is not valid JSON ({error.msg}). "
            "Write the list again with jsonlite::write_json or saveRDS."
        ) from None
    except (UnicodeDecodeError, RecursionError):
        raise InputError("this is not JSON text. Save it as UTF-8.") from None


def _no_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    keys = [key for key, _ in pairs]
    if len(set(keys)) < len(keys):
        raise InputError(f"{max(keys, key=keys.count)!r} is given twice. Keep one.")
    return dict(pairs)


def _from_r(content: bytes) -> Any:
    import rdata

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return _plain(rdata.conversion.convert(rdata.parser.parse_file(io.BytesIO(content))))
    except Exception as error:  # the parser raises whatever a damaged stream leads it into
        raise InputError(
            f"this cannot be read as an R file ({type(error).__name__}). "
            "Save the input list again with saveRDS."
        ) from None


def _plain(value: Any) -> Any:
    if hasattr(value, "columns"):
        value = {name: value[name] for name in value.columns}
    if isinstance(value, dict):
        return {str(key): _plain(entry) for key, entry in value.items()}
    if isinstance(value, list):
        return [_plain(entry) for entry in value]
    if isinstance(value, np.ma.MaskedArray):
        return value.tolist()
    return np.asarray(value).tolist() if hasattr(value, "__array__") else value
