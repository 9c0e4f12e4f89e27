"""R objects, from .rds, .RData or JSON files, as plain Python values."""

import datetime
import io
import json
from collections import Counter
from collections.abc import Iterator
from functools import lru_cache
from importlib import import_module
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from ctspm._util.errors import InputError
from ctspm._util.files import PathLike, read_bytes

R_SUFFIXES = (".rds", ".rdata", ".rda")
SUFFIXES = (".json", *R_SUFFIXES)
REPEATED = " (again)"
"""Added to a repeated name in a list, so that the entry can be refused if it matters."""

_MOST_BYTES = 50 * 2**20
_PACKERS = {b"\x1f\x8b": "gzip", b"BZh": "bz2", b"\xfd7zXZ": "lzma"}
_ATTRIBUTES = ("names", "levels", "dim", "dimnames", "class", "row.names", "tsp")
_SAVE_ALONE = 'In R, save the input list or the data frame by itself: saveRDS(x, "stock.rds").'


class Factor(list[Any]):
    """The labels of an R factor, and the order of its levels."""

    def __init__(self, labels: list[Any], levels: list[str]) -> None:
        super().__init__(labels)
        self.levels = levels


class Frame(dict[str, Any]):
    """The columns of an R data frame, by name."""


class Array(list[Any]):
    """The values of a matrix or an array with labels, which can also be read as a table."""

    frame: Frame


def load(path: PathLike) -> Any:
    """The file's content as dicts, lists, numbers, text and ``None``."""
    content = read_bytes(path, _MOST_BYTES)
    if Path(path).suffix.lower() == ".json":
        return _from_json(content)
    return _from_r(content)


def input_lists(content: Any, name: str = "", depth: int = 3) -> dict[str, Any]:
    """The spict input lists in a loaded file, each under the name that leads to it in R."""
    if not isinstance(content, dict) or depth < 0:
        return {}
    if "obsC" in content:
        return {name: content}
    if "opt" in content and "inp" in content:  # a fit also keeps copies made for its refits
        content = {"inp": content["inp"]}
    inner = (input_lists(x, f"{name}${key}".lstrip("$"), depth - 1) for key, x in content.items())
    return {key: entry for lists in inner for key, entry in lists.items()}


def frames(content: Any, name: str = "", depth: int = 3) -> dict[str, Frame]:
    """The tables in a loaded file: data frames, labelled arrays and lists of equal vectors.

    Each is named by the lists that lead to it, as in ``stocks/hake/catch``.
    """
    if isinstance(content, Array):
        return {name: content.frame}
    if not isinstance(content, dict) or depth < 0:
        return {}
    if "catch.n" in content:  # an FLStock or FLIndex, of which only the totals are of use
        content = {key: content[key] for key in ("catch", "stock", "index") if key in content}
    columns = {key: x for key, x in content.items() if _is_vector(x) and len(x) > 1}
    lengths = {len(column) for column in columns.values()}
    if len(lengths) == 1 and (isinstance(content, Frame) or len(columns) == len(content) > 1):
        return {name: Frame(columns)}
    inner = (frames(x, f"{name}/{key}".lstrip("/"), depth - 1) for key, x in content.items())
    return _named([pair for tables in inner for pair in tables.items()])


def _is_vector(value: Any) -> bool:
    flat = isinstance(value, list) and not isinstance(value, Array)
    return flat and not any(isinstance(x, list | dict) for x in value)


def _from_json(content: bytes) -> Any:
    try:
        return json.loads(content, object_pairs_hook=_no_repeats)
    except json.JSONDecodeError as error:
        raise InputError(
            f"line {error.lineno}, column {error.colno} is not valid JSON ({error.msg}). "
            "Write the list again with saveRDS, or jsonlite::write_json with digits = NA."
        ) from None
    except InputError:
        raise
    except (ValueError, RecursionError):
        raise InputError("this is not JSON text. Save it as UTF-8.") from None


def _no_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    for key, count in Counter(key for key, _ in pairs).most_common(1):
        if count > 1:
            raise InputError(f"{key!r} is given twice. Keep one.")
    return dict(pairs)


@lru_cache(maxsize=1)  # a command first asks what the file holds, and then reads it
def _from_r(content: bytes) -> Any:
    from ctspm._io import r_parser

    try:
        return _plain(r_parser.parse(_unpacked(content)))
    except InputError:
        raise
    except Exception as error:  # the parser raises whatever a damaged stream leads it into
        raise InputError(
            f"this cannot be read as an R file ({type(error).__name__}). {_SAVE_ALONE}"
        ) from None


def _unpacked(content: bytes) -> bytes:
    for mark, module in _PACKERS.items():
        if content.startswith(mark):
            with import_module(module).open(io.BytesIO(content)) as stream:
                content = stream.read(_MOST_BYTES + 1)
            break
    if len(content) > _MOST_BYTES or content.startswith(tuple(_PACKERS)):
        raise InputError(f"it unpacks to over {_MOST_BYTES // 2**20} MB. {_SAVE_ALONE}")
    return content


def _plain(node: Any, name: str = "") -> Any:
    """An R object as Python values. A function or an environment becomes a short text."""
    node = node.referenced_object or node
    kind = node.info.type.name
    if kind in ("NIL", "NILVALUE"):
        return None
    if kind == "SYM":
        return _plain(node.value)
    if kind == "CHAR":
        return None if node.value is None else _text(node.value)
    if kind == "LIST":
        return {key: _plain(entry, key) for key, entry in _pairs(node)}
    if kind == "S4":  # such as FLR's FLStock, whose slots are its attributes
        return {key: _plain(entry, key) for key, entry in _pairs(node.attributes)}
    if kind not in ("LGL", "INT", "REAL", "STR", "VEC"):
        return f"<R {kind.lower()}>"
    attributes = {
        key: _plain(entry) for key, entry in _pairs(node.attributes) if key in _ATTRIBUTES
    }
    if kind == "VEC":
        return _list(node.value, attributes)
    values = list(map(_plain, node.value)) if kind == "STR" else _numbers(node.value, attributes)
    if levels := attributes.get("levels"):
        return Factor([code and levels[code - 1] for code in values], levels)
    shape, frame = attributes.get("dim", ()), _as_table(values, attributes)
    if len(shape) == 2 and 1 not in shape:
        rows, columns = shape
        if name.startswith(("obs", "time", "stdevfac")):  # spict keeps an index in each column
            values = [values[at * rows : (at + 1) * rows] for at in range(columns)]
        else:
            values = [values[at::rows] for at in range(rows)]
    if not frame:
        return values
    array = Array(values)
    array.frame = frame
    return array


def _list(nodes: list[Any], attributes: dict[str, Any]) -> Any:
    """An R list: a list if it has no names, a `Frame` if it is a data frame, or else a dict."""
    keys = attributes.get("names") or [""] * len(nodes)
    entries = [_plain(entry, key or "") for key, entry in zip(keys, nodes, strict=True)]
    if not any(keys):
        return entries
    named = _named([(key or f"[[{at}]]", entries[at - 1]) for at, key in enumerate(keys, 1)])
    if "data.frame" not in attributes.get("class", ()):
        return named
    row_names = attributes.get("row.names") or [None]
    dated = all(str(x).isdecimal() and 1500 < int(x) < 2300 for x in row_names)
    return Frame({"": row_names} | named if dated and "obsC" not in named else named)


def _numbers(values: Any, attributes: dict[str, Any]) -> list[Any]:
    """The values of a numeric vector. Some classes keep other things in R's doubles."""
    classes = attributes.get("class", ())
    if "integer64" in classes:
        return [None if x == -(2**63) else x for x in np.asarray(values).view(np.int64).tolist()]
    if "Date" in classes or "POSIXct" in classes:
        # Midnight in another time zone is rounded to the nearest day.
        per_day, start = 1 if "Date" in classes else 86400, datetime.date(1970, 1, 1)
        days = [None if x is None or x != x else round(x / per_day) for x in values.tolist()]
        return [None if x is None else str(start + datetime.timedelta(x)) for x in days]
    return list(values.tolist())


def _as_table(values: list[Any], attributes: dict[str, Any]) -> Frame | None:
    """A matrix with column names as it stands, or an array such as an FLQuant in long form."""
    shape, labels = attributes.get("dim", ()), attributes.get("dimnames")
    if len(shape) > 2 and isinstance(labels, dict) and all(labels.values()):
        levels = zip(*product(*reversed(labels.values())), strict=True)
        return Frame(zip(labels, reversed(list(map(list, levels))), strict=False), data=values)
    labels = list(labels.values()) if isinstance(labels, dict) else labels
    if len(shape) != 2 or not labels or not labels[1]:
        return None
    rows = shape[0]
    frame = Frame({"": labels[0]} if labels[0] else {})
    if period := attributes.get("tsp"):  # a time series
        frame["time"] = np.linspace(period[0], period[1], rows).tolist()
    frame |= _named(
        [(str(x), values[at * rows : (at + 1) * rows]) for at, x in enumerate(labels[1])]
    )
    return frame


def _named(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    entries: dict[str, Any] = {}
    for key, entry in pairs:
        while key in entries:
            key += REPEATED
        entries[key] = entry
    return entries


def _pairs(node: Any) -> Iterator[tuple[str, Any]]:
    while node is not None and node.info.type.name == "LIST":
        yield "" if node.tag is None else _plain(node.tag), node.value[0]
        node = node.value[1]


def _text(raw: bytes) -> str:
    try:
        return raw.decode()
    except UnicodeDecodeError:
        return raw.decode("cp1252", "replace")
