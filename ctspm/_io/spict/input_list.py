"""Access to the entries of a spict input list, with a record of which ones were read."""

import math
import re
from collections.abc import Iterable
from typing import Any

import numpy as np

from ctspm._util.errors import InputError, unknown
from ctspm._util.types import Floats


def numbers(what: str, value: Any) -> Floats:
    """A number or a flat list as an array. Null and R's ``"NA"`` are NaN."""
    entries = value if isinstance(value, list) else [value]
    result = np.empty(len(entries))
    for at, entry in enumerate(entries):
        if isinstance(entry, list) and len(entry) == 1:
            entry = entry[0]
        if isinstance(entry, str) and re.fullmatch(r"-?\d+\.?\d*([eE][-+]?\d+)?", entry.strip()):
            entry = float(entry)  # R turns numbers into text or factors at the least excuse
        if entry is None or entry in ("NA", "NaN"):
            result[at] = math.nan
        elif (isinstance(entry, int | float) and abs(entry) < 1e300) or entry != entry:
            result[at] = entry
        else:
            raise InputError(
                f"{what}, entry {at + 1}: {entry!r} is not a number. Use NA if missing."
            )
    return result


def vectors(what: str, value: Any) -> list[tuple[str | None, Floats]]:
    """One vector or a list of them, each with its name if it has one."""
    if isinstance(value, dict):
        return [
            (None if key.startswith("[[") else key, numbers(f"{what}${key}", entry))
            for key, entry in value.items()
        ]
    if isinstance(value, list) and any(isinstance(entry, list) for entry in value):
        return [(None, numbers(f"{what}[[{k + 1}]]", entry)) for k, entry in enumerate(value)]
    return [(None, numbers(what, value))]


class Entries:
    """A named R list. `finish` refuses the entries that were never read."""

    def __init__(self, content: Any, prefix: str = "") -> None:
        if content is None or content == []:
            content = {}
        if not isinstance(content, dict):
            raise InputError(f"{prefix.rstrip('$') or 'the input'} must be a named list.")
        self._content = {k: v for k, v in content.items() if v is not None and v not in ([], {})}
        self._prefix = prefix
        self._asked: list[str] = []

    def __contains__(self, key: str) -> bool:
        return key in self._content

    def raw(self, key: str) -> Any:
        self._asked.append(key)
        return self._content.get(key)

    def section(self, key: str) -> "Entries":
        return Entries(self.raw(key), f"{key}$")

    def vector(self, key: str) -> Floats | None:
        value = self.raw(key)
        return None if value is None else numbers(self._prefix + key, value)

    def vectors(self, key: str) -> list[tuple[str | None, Floats]]:
        value = self.raw(key)
        return [] if value is None else vectors(self._prefix + key, value)

    def scalar(self, key: str, default: Any = None) -> Any:
        """One number, text or truth value."""
        value = self.raw(key)
        if isinstance(value, list) and len(value) == 1:
            value = value[0]
        if isinstance(value, list | dict):
            raise InputError(f"{self._prefix}{key} must be one value.")
        return default if value is None else value

    def number(self, key: str, default: float | None = None) -> Any:
        value = self.scalar(key)
        if value is None:
            return default
        if math.isnan(result := float(numbers(self._prefix + key, value)[0])):
            raise InputError(f"{self._prefix}{key} is missing. Give a number, or remove it.")
        return result

    def option(self, key: str, meanings: dict[Any, Any], default: Any) -> Any:
        """What an entry means in ctspm. A value that is not in ``meanings`` is refused."""
        value = self.scalar(key, default)
        if value not in meanings:
            allowed = " or ".join(map(repr, meanings))
            raise InputError(f"{self._prefix}{key} = {value!r} is not supported. Use {allowed}.")
        return meanings[value]

    def finish(self, harmless: Iterable[str] = ()) -> None:
        """Refuse every entry that was not read, so that no option is silently ignored."""
        for key in sorted(self._content.keys() - {*self._asked, *harmless}):
            if key.endswith(" (again)"):
                raise InputError(f"{self._prefix}{key.split()[0]} is given twice. Keep one.")
            known = sorted(set(self._asked))
            names = [self._prefix + name for name in known]
            error = unknown("or unsupported spict entry", self._prefix + key, names)
            raise InputError(f"{error} Remove or correct it.")
