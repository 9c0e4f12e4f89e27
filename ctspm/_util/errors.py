"""The one error that bad input raises, and checks that word it alike everywhere."""

import difflib
import inspect
import math
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from numbers import Integral, Real
from typing import Any


class InputError(ValueError):
    """Data or settings that cannot be used. The message gives the place and the cure."""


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


@contextmanager
def located(place: object) -> Iterator[None]:
    """Put ``place``, such as a file name, in front of any input error raised inside."""
    try:
        yield
    except InputError as error:
        if str(error).startswith(str(place)):
            raise
        raise InputError(f"{place}: {error}") from None


def unknown(kind: str, name: object, choices: Collection[str]) -> InputError:
    """The error for a name that is not among ``choices``, with the nearest one suggested."""
    lowered = {choice.lower(): choice for choice in choices}
    text = str(name).lower()
    near = difflib.get_close_matches(text.removeprefix("log") or text, lowered, n=1)
    hint = f" Did you mean {lowered[near[0]]!r}?" if near else ""
    return InputError(f"unknown {kind} {name!r}.{hint} Choose from: {', '.join(choices)}.")


def choice(kind: str, name: Any, choices: Collection[str]) -> str:
    """``name``, if it is one of ``choices``."""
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
    """``value`` as a finite float within the limits."""
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise InputError(f"{what} must be a finite number, not {value!r}.")
    result = float(value)
    if not (above < result < below and least <= result <= most):
        limits = {"above": above, "at least": least, "below": below, "at most": most}
        wanted = " and ".join(f"{k} {v:g}" for k, v in limits.items() if math.isfinite(v))
        raise InputError(f"{what} must be {wanted}, not {result:g}.")
    return result


def whole(what: str, value: Any, *, least: int = 0, most: float = math.inf) -> int:
    """``value`` as an integer within the limits."""
    if number(what, value, least=least, most=most) % 1:
        raise InputError(f"{what} must be a whole number, not {value!r}.")
    return int(value) if isinstance(value, Integral) else round(value)


def flag(what: str, value: Any) -> bool:
    """``value``, if it is true or false. Text such as ``"no"`` would otherwise count as true."""
    if isinstance(value, str) or value not in (True, False):
        raise InputError(f"{what} must be true or false, not {value!r}.")
    return bool(value)


def expect(what: str, value: Any, kind: type, source: str) -> None:
    """Refuse a value that is not the kind that ``source`` returns."""
    if not isinstance(value, kind):
        raise InputError(f"{what} takes the result of {source}, not a {type(value).__name__}.")


def call(what: str, function: Callable[..., Any], *given: Any, **settings: Any) -> Any:
    """Call a function with settings from a file, where a misspelt one is an input error."""
    known = list(inspect.signature(function).parameters)[len(given) :]
    for name in settings:
        choice(f"setting in {what}:", name, known)
    return function(*given, **settings)


def items(what: str, value: Any) -> tuple[Any, ...]:
    """A list of settings as a tuple. One name or number stands for a list of one."""
    if isinstance(value, str | Real):
        return (value,)
    try:
        return tuple(value)
    except TypeError:
        raise InputError(f"{what} must be a list, not {value!r}.") from None
