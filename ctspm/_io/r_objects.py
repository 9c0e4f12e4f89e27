"""R lists, from .rds, .RData or JSON, as plain Python values."""

import io
import json
import warnings
from collections import Counter
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path
from typing import Any

from ctspm._util.errors import InputError
from ctspm._util.files import PathLike, read_bytes

SUFFIXES = (".json", ".rds", ".rdata", ".rda")
_MOST_BYTES = 50 * 2**20
_LONGEST = 1_000_000
_PACKERS = {b"\x1f\x8b": "gzip", b"BZh": "bz2", b"\xfd7zXZ": "lzma"}
_ATTRIBUTES = ("names", "levels", "dim")
_SAVE_ALONE = 'Save the input list by itself: saveRDS(inp, "inp.rds"), or fit$inp of a fit.'


class Factor(list[Any]):
    """The labels of an R factor, and the order of its levels."""

    def __init__(self, labels: list[Any], levels: list[str]) -> None:
        super().__init__(labels)
        self.levels = levels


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


def _from_r(content: bytes) -> Any:
    from rdata import parser

    def bounded(expand: Any) -> Any:
        def sequence(state: Any) -> Any:
            if state.value[0] > _LONGEST:
                raise InputError(f"it holds a vector of over {_LONGEST:,} values. {_SAVE_ALONE}")
            return expand(state)

        return sequence

    compact = {
        name: bounded(expand) if name.startswith(b"compact") else expand
        for name, expand in parser.DEFAULT_ALTREP_MAP.items()
    }
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            parsed = parser.parse_data(_unpacked(content), altrep_constructor_dict=compact)
        return _plain(parsed.object)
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
    """Vectors and lists. Functions and the like, which a workspace may hold too, become text."""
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
    if kind not in ("LGL", "INT", "REAL", "STR", "VEC"):
        return f"<R {kind.lower()}>"
    about = {key: _plain(entry) for key, entry in _pairs(node.attributes) if key in _ATTRIBUTES}
    if kind == "VEC":
        keys = about.get("names") or [""] * len(node.value)
        entries = [_plain(entry, key) for key, entry in zip(keys, node.value, strict=True)]
        if not any(keys):
            return entries
        return _named([(key or f"[[{at}]]", entries[at - 1]) for at, key in enumerate(keys, 1)])
    values = list(map(_plain, node.value)) if kind == "STR" else node.value.tolist()
    if levels := about.get("levels"):
        return Factor([code and levels[code - 1] for code in values], levels)
    if len(shape := about.get("dim", ())) != 2 or 1 in shape:
        return values
    rows, columns = shape
    if not name.startswith(("obs", "time", "stdevfac")):
        return [values[at::rows] for at in range(rows)]
    return [values[at * rows : (at + 1) * rows] for at in range(columns)]


def _named(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """A repeated name is kept apart, so that the entry can be refused if it matters."""
    found: dict[str, Any] = {}
    for key, entry in pairs:
        while key in found:
            key += " (again)"
        found[key] = entry
    return found


def _pairs(node: Any) -> Iterator[tuple[str, Any]]:
    while node is not None and node.info.type.name == "LIST":
        yield "" if node.tag is None else _plain(node.tag), node.value[0]
        node = node.value[1]


def _text(raw: bytes) -> str:
    try:
        return raw.decode()
    except UnicodeDecodeError:
        return raw.decode("cp1252", "replace")
