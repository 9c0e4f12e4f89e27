"""The settings that settle doubts, and the questions that ask for them."""

import codecs
import json
import re
import shlex
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields
from numbers import Real
from typing import Any

from ctspm._util.errors import InputError, choice, number, whole

ALL = ""
"""The key of a setting that is given for every series at once."""


@dataclass(frozen=True)
class Options:
    """The keywords of `ctspm.read`, checked. ``None`` leaves the matter to the file."""

    time: tuple[str, ...] = ()
    catch: tuple[str, ...] | None = None
    index: tuple[str, ...] | None = None
    effort: tuple[str, ...] | None = None
    se: tuple[Any, ...] = ()
    cv: tuple[Any, ...] = ()
    sheet: tuple[str, ...] = ()
    where: tuple[tuple[str, str], ...] = ()
    by: tuple[str, ...] = ()
    timing: Mapping[str, float] = field(default_factory=dict)
    se_scale: Mapping[str, str] = field(default_factory=dict)
    lone_catch: str | None = None
    missing: tuple[str, ...] = ()
    decimal: str | None = None
    dates: str | None = None
    encoding: str | None = None
    skip: int = 0
    header: tuple[str, ...] = ()
    first_year: int | None = None
    name: str | None = None
    unit: str | None = None


KEYS = tuple(item.name for item in fields(Options))
_CHOICES = {"lone_catch": ("year", "row"), "decimal": ("point", "comma"), "dates": ("dmy", "mdy")}


def checked(given: Mapping[str, Any]) -> Options:
    for key in given:
        choice("setting for reading data:", key, KEYS)
    return Options(**{k: _checked(k, value) for k, value in given.items() if value is not None})


def _checked(key: str, value: Any) -> Any:
    if key in _CHOICES:
        mark = {".": "point", ",": "comma"}.get(value, value) if isinstance(value, str) else value
        return choice(key, mark, _CHOICES[key])
    if key in ("skip", "first_year"):
        return whole(key, value, most=100_000)
    if key in ("name", "unit"):
        return text(key, value)
    if key == "encoding":
        try:
            b"text".decode(text(key, value), "replace")
        except (LookupError, UnicodeError):
            raise InputError(f"unknown encoding {value!r}. Give one such as cp1250.") from None
        return codecs.lookup(value).name
    if key == "timing":
        return {name: _share(name, share) for name, share in _pairs(key, value)}
    if key == "se_scale":
        return {name: choice(key, one, ("log", "natural")) for name, one in _pairs(key, value)}
    if key == "where":
        pairs = [(k, _label(key, one)) for k, some in _pairs(key, value) for one in _listed(some)]
        if any(column == ALL for column, _ in pairs):
            raise InputError(f"where must be COLUMN=VALUE, not {value!r}.")
        return tuple(pairs)
    if key in ("se", "cv"):
        if isinstance(value, Mapping):
            return tuple(f"{name}={text(key, column)}" for name, column in value.items())
        return tuple(_listed(value))
    if key == "header":
        given = value.split(",") if isinstance(value, str) else _listed(value)
        return tuple(_label(key, one) for one in given)
    names = tuple(dict.fromkeys(_label(key, one) for one in _listed(value)))
    return () if key in ("index", "effort") and names == ("none",) else names


def text(key: str, value: Any) -> str:
    if not isinstance(value, str):
        raise InputError(f"{key} must be text in quotes, not {value!r}.")
    return value


def _label(key: str, value: Any) -> str:
    """A name, which may be a number: a sheet called 2024, or an area code."""
    if isinstance(value, Real) and not isinstance(value, bool):
        return f"{value:.15g}"
    return text(key, value).strip()


def _listed(value: Any) -> list[Any]:
    return list(value) if isinstance(value, list | tuple) else [value]


def _pairs(key: str, value: Any) -> list[tuple[str, Any]]:
    """From a mapping, or from entries that are NAME=VALUE or a value for all."""
    if isinstance(value, Mapping):
        return [(_label(key, name), entry) for name, entry in value.items()]
    pairs = []
    for entry in _listed(value):
        name, sign, rest = entry.partition("=") if isinstance(entry, str) else ("", "", "")
        pairs.append((name.strip(), rest.strip()) if sign else (ALL, entry))
    return pairs


def _share(name: str, value: Any) -> float:
    if isinstance(value, str) and re.fullmatch(r"\d*[.,]?\d+", value):
        value = float(value.replace(",", "."))
    what = f"the timing of {name!r}" if name else "timing"
    return number(f"{what} (a share of the year: 0.75 is 1 October)", value, least=0, most=1)


def flags(answer: Mapping[str, Any]) -> str:
    """Settings as they are typed on the command line."""

    def quoted(word: str) -> str:
        # Double quotes work in Windows shells too, but do not protect every character.
        safe = shlex.quote(word)
        return safe if safe == word or re.search(r'["$`!\\]', word) else f'"{word}"'

    return " ".join(
        f"--{key.replace('_', '-')} {quoted(str(one))}"
        for key, value in answer.items()
        for one in _listed(value)
    )


def doubt(question: str, *answers: Mapping[str, Any]) -> InputError:
    """The error that asks, with a line to copy for each answer."""
    settings = ", ".join(
        f"{key} = {json.dumps(value, ensure_ascii=False)}" for key, value in answers[0].items()
    )
    lines = [f"{question} Add {'one of' if len(answers) > 1 else 'this'}:"]
    lines += [f"  {flags(answer)}" for answer in answers[:12]]
    lines += [f"Under [data] in a config file, or in ctspm.read, that is written {settings}"]
    return InputError("\n".join(lines))


def listed(names: Iterable[object], most: int = 12) -> str:
    """Names for a message."""
    shown = [repr(str(name)[:60]) for name in names]
    more = f" and {len(shown) - most} more" if len(shown) > most else ""
    return ", ".join(shown[:most]) + more


@dataclass
class Remarks:
    """What was assumed, which `ctspm check` shows, and what every result must warn of."""

    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
