"""The options of the table reader, and the checks of their values."""

import codecs
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from numbers import Real
from typing import Any

from ctspm._core.preparation import Preparation, split_se
from ctspm._core.stock import AUXILIARY
from ctspm._util.errors import InputError, choice, number, whole

ALL = ""
"""The key of a setting that is given for every series at once."""


@dataclass(frozen=True)
class Options:
    """The keywords of `ctspm.read`. Where one is ``None`` or empty, the reader decides."""

    time: tuple[str, ...] = ()
    catch: tuple[str, ...] | None = None
    index: tuple[str, ...] | None = None
    effort: tuple[str, ...] | None = None
    auxiliary: Mapping[str, str] = field(default_factory=dict)
    """What each auxiliary series measures, by the name of its column or file."""
    se: tuple[Any, ...] = ()
    cv: tuple[Any, ...] = ()
    sheet: tuple[str, ...] = ()
    where: tuple[tuple[str, str], ...] = ()
    by: tuple[str, ...] = ()
    timing: Mapping[str | int, float] = field(default_factory=dict)
    """By the name of an index, by its position among the indices, or under `ALL`."""
    se_scale: Mapping[str | int, str] = field(default_factory=dict)
    lone_catch: str | None = None
    missing: tuple[str, ...] = ()
    decimal: str | None = None
    dates: str | None = None
    encoding: str | None = None
    skip: int = 0
    header: tuple[str, ...] = ()
    first_year: int | None = None
    preparation: Preparation = field(default_factory=Preparation.of)
    """From ``years``, ``factors``, and the entries of ``se`` and ``cv`` that are "none"."""
    name: str | None = None
    unit: str | None = None

    @property
    def series_names(self) -> tuple[str, ...]:
        """The columns that the user named as data. Their own names then imply nothing."""
        pairs = [entry for entry in (*self.se, *self.cv) if isinstance(entry, str) and "=" in entry]
        errors = [entry.partition("=")[2].strip() for entry in pairs]
        named = (*(self.catch or ()), *(self.index or ()), *(self.effort or ()), *self.auxiliary)
        return (*named, *errors)


KEYS = (*(item.name for item in fields(Options) if item.name != "preparation"), "years", "factors")
_CHOICES = {
    "lone_catch": ("year", "period", "row"),
    "decimal": ("point", "comma"),
    "dates": ("dmy", "mdy"),
}


def checked(settings: Mapping[str, Any]) -> Options:
    """The settings as `Options`. An unknown or invalid setting is an error."""
    for key in settings:
        choice("setting for reading data:", key, KEYS)
    values = {key: value for key, value in settings.items() if value is not None}
    preparation = Preparation.of(values.pop("years", None), values.pop("factors", None))
    values = {key: _checked(key, value) for key, value in values.items()}
    for measure in ("se", "cv"):
        names, others = split_se(values.get(measure))
        preparation = replace(preparation, without_se=(*preparation.without_se, *names))
        values[measure] = tuple(others)
    if preparation.drops_se(ALL) and (values["se"] or values["cv"]):
        raise InputError(
            '"none" leaves out all standard errors and CVs, but some are named too. To leave out '
            'those of one index, write se = { survey = "none" }.'
        )
    return Options(**values, preparation=preparation)


def _checked(key: str, value: Any) -> Any:
    if key in _CHOICES:
        mark = {".": "point", ",": "comma"}.get(value, value) if isinstance(value, str) else value
        return choice(key, mark, _CHOICES[key])
    if key in ("skip", "first_year"):
        return whole(key, value, most=100_000)
    if key in ("name", "unit"):
        return _text(key, value)
    if key == "encoding":
        try:
            b"text".decode(_text(key, value), "replace")
        except (LookupError, ValueError):
            raise InputError(f"unknown encoding {value!r}. Give one such as cp1250.") from None
        return codecs.lookup(value).name
    if key == "timing":
        return {name: _share(name, share) for name, share in _by_index(key, value)}
    if key == "auxiliary":
        measures = dict(_pairs(key, value))
        if ALL in measures:
            raise InputError(
                f"auxiliary must say what a column or file measures, as in days=effort, not "
                f"{measures[ALL]!r}. The quantities are {', '.join(AUXILIARY)}."
            )
        return {k: choice("quantity in auxiliary:", x, AUXILIARY) for k, x in measures.items()}
    if key == "se_scale":
        return {
            name: choice(key, entry, ("log", "natural")) for name, entry in _by_index(key, value)
        }
    if key == "where":
        pairs = [
            (k, _label(key, entry))
            for k, entries in _pairs(key, value)
            for entry in as_list(entries)
        ]
        if any(column == ALL for column, _ in pairs):
            raise InputError(f"where must be COLUMN=VALUE, not {value!r}.")
        return tuple(pairs)
    if key in ("se", "cv"):
        if isinstance(value, Mapping):
            return tuple(f"{name}={_text(key, column)}" for name, column in value.items())
        return tuple(as_list(value))
    if key == "header":
        parts = value.split(",") if isinstance(value, str) else as_list(value)
        return tuple(_label(key, entry) for entry in parts)
    names = tuple(dict.fromkeys(_label(key, entry) for entry in as_list(value)))
    return () if key in ("index", "effort") and names == ("none",) else names


def _text(key: str, value: Any) -> str:
    if not isinstance(value, str):
        raise InputError(f"{key} must be text in quotes, not {value!r}.")
    return value


def _label(key: str, value: Any) -> str:
    """A name as text. It may be given as a number, as for a sheet called 2024."""
    if isinstance(value, Real) and not isinstance(value, bool):
        return f"{number(key, value):.15g}"
    return _text(key, value).strip()


def as_list(value: Any) -> list[Any]:
    """A setting that may be one value or several, as a list."""
    if getattr(value, "ndim", 0) == 1:  # an array, or the columns of a DataFrame
        return list(value)
    return list(value) if isinstance(value, list | tuple) else [value]


def _pairs(key: str, value: Any) -> list[tuple[str, Any]]:
    """Names and values, from a mapping or from NAME=VALUE. A value alone gets the name `ALL`."""
    if isinstance(value, Mapping):
        return [(_label(key, name), entry) for name, entry in value.items()]
    pairs = []
    for entry in as_list(value):
        name, sign, rest = entry.partition("=") if isinstance(entry, str) else ("", "", "")
        pairs.append((name.strip(), rest.strip()) if sign else (ALL, entry))
    return pairs


def _by_index(key: str, value: Any) -> list[tuple[Any, Any]]:
    """As `_pairs`, but several values without names go to the indices in order."""
    pairs = _pairs(key, value)
    unnamed = [entry for name, entry in pairs if name == ALL]
    if len(unnamed) < 2:
        return pairs
    return [*enumerate(unnamed), *(pair for pair in pairs if pair[0] != ALL)]


def _share(name: str | int, value: Any) -> float:
    if isinstance(value, str) and re.fullmatch(r"\d*[.,]?\d+", value):
        value = float(value.replace(",", "."))
    what = f"the timing of {name!r}" if name and isinstance(name, str) else "timing"
    return number(
        f"{what} (a share of the year: 0.75 or 9/12 is 1 October)", value, least=0, most=1
    )
