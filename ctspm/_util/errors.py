"""The error for bad input, and the checks of settings that raise it."""

import difflib
import inspect
import math
import re
import reprlib
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager, suppress
from itertools import islice
from numbers import Integral, Real
from typing import Any

_LONGEST_LIST = 1_000_000
_FRACTION = re.compile(r" *(?:(\d{1,4})[ +]+)?(\d{1,3}) */ *([1-9]\d{0,3}) *")
"""As in 11/12 or 2024+11/12. The fishing year 2024/25 is not one."""


class InputError(ValueError):
    """The data or the settings cannot be used. The message says where, and what to do.

    Example:
        ```python
        try:
            stock = ctspm.read("no-such-file.csv")
        except ctspm.InputError as error:
            print(error)
        ```
    """


class NotApplicable(InputError):
    """The method, or this fit of it, has no such result. The message gives the reason.

    Example:
        ```python
        try:
            advice = ctspm.advise(fit)
        except ctspm.NotApplicable as reason:
            print(f"No advice: {reason}")
        ```
    """


class UnknownName(InputError):
    """A name is not among those that can be chosen. It is usually misspelt."""


@contextmanager
def located(place: object) -> Iterator[None]:
    """Put ``place``, such as a file name, in front of any input error raised in the block."""
    try:
        yield
    except InputError as error:
        if str(error).startswith(str(place)):
            raise
        kind = UnknownName if isinstance(error, UnknownName) else InputError
        raise kind(f"{place}: {error}") from None


def brief(value: object) -> str:
    """Return ``repr(value)`` for a message, shortened if it is long."""
    shortener = reprlib.Repr()
    shortener.maxstring = shortener.maxother = 80
    try:
        return shortener.repr(value)
    except ValueError:  # Python refuses to print an integer with thousands of digits
        return "a huge number"


def unknown(kind: str, name: object, choices: Collection[str]) -> InputError:
    """Return the error for a name that is not among ``choices``. It suggests the nearest one."""
    lowered = {choice.lower(): choice for choice in choices}
    text = name.lower() if isinstance(name, str) else brief(name).lower()
    near = difflib.get_close_matches(text.removeprefix("log") or text, lowered, n=1)
    hint = f" Did you mean {lowered[near[0]]!r}?" if near else ""
    return UnknownName(f"unknown {kind} {brief(name)}.{hint} Choose from: {', '.join(choices)}.")


def choice(kind: str, name: Any, choices: Collection[str]) -> str:
    """Check that ``name`` is one of ``choices``, and return it."""
    if not isinstance(name, str) or name not in choices:
        raise unknown(kind, name, choices)
    return name


def number(
    what: str,
    value: Any,
    *,
    above: float = -math.inf,
    least: float = -math.inf,
    below: float = math.inf,
    most: float = math.inf,
) -> float:
    """Check that ``value`` is a finite number within the limits, and return it as a float.

    A fraction may be given as text, since a config file has no other way to write one.
    """
    result = math.nan
    if isinstance(value, str) and (match := _FRACTION.fullmatch(value)):
        result = int(match[1] or 0) + int(match[2]) / int(match[3])
    if isinstance(value, Real) and not isinstance(value, bool):
        with suppress(OverflowError):
            result = float(value)
    if not math.isfinite(result):
        raise InputError(f"{what} must be a finite number, not {brief(value)}.")
    if not (above < result < below and least <= result <= most):
        limits = {"above": above, "at least": least, "below": below, "at most": most}
        wanted = " and ".join(f"{k} {v:g}" for k, v in limits.items() if math.isfinite(v))
        raise InputError(f"{what} must be {wanted}, not {result:g}.")
    return result


def whole(what: str, value: Any, *, least: int = 0, most: float = math.inf) -> int:
    """Check that ``value`` is a whole number within the limits, and return it as an integer."""
    if (result := number(what, value, least=least, most=most)) % 1:
        raise InputError(f"{what} must be a whole number, not {value!r}.")
    return int(value) if isinstance(value, Integral) else round(result)


def flag(what: str, value: Any) -> bool:
    """Check that ``value`` is true or false. Text such as ``"no"`` would count as true."""
    plain = value.item() if getattr(value, "shape", None) == () else value
    if not isinstance(plain, Real) or plain not in (0, 1):
        raise InputError(f"{what} must be true or false, not {brief(value)}.")
    return bool(plain)


def expect(what: str, value: Any, kind: type, source: str) -> None:
    """Check that ``value`` is of the class ``kind``, which the function ``source`` returns."""
    if not isinstance(value, kind):
        raise InputError(f"{what} takes the result of {source}, not a {type(value).__name__}.")


def call(what: str, function: Callable[..., Any], /, *arguments: Any, **settings: Any) -> Any:
    """Call a function with the user's settings. A misspelt or missing one is an input error."""
    signature = inspect.signature(function)
    for name in settings:
        choice(f"setting in {what}:", name, list(signature.parameters)[len(arguments) :])
    try:
        signature.bind(*arguments, **settings)
    except TypeError as error:
        raise InputError(f"{what} is {error}.") from None
    return function(*arguments, **settings)


def items(what: str, value: Any) -> tuple[Any, ...]:
    """Return a list of settings as a tuple. A single name or number becomes a tuple of one."""
    if isinstance(value, str | Real):
        return (value,)
    try:
        if isinstance(value, Mapping):  # its keys would be taken for the values
            raise TypeError
        entries = tuple(islice(value, _LONGEST_LIST + 1))
    except TypeError:
        raise InputError(f"{what} must be a list, not {brief(value)}.") from None
    if len(entries) > _LONGEST_LIST:
        raise InputError(f"{what} has over {_LONGEST_LIST:,} entries. Give fewer.")
    return entries
