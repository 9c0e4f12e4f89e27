"""The catches that `risk` projects: each policy's, and those of the years before it starts."""

import math
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any, NamedTuple

from ctspm._analysis.advice import setting
from ctspm._core.estimator import estimator_for
from ctspm._core.fit import Fit
from ctspm._core.forecast import Forecaster
from ctspm._core.projection import MOST_YEARS, ProjectedYear, project
from ctspm._core.series import SAME_TIME
from ctspm._util.display import during
from ctspm._util.errors import InputError, items, number

_MOST_CATCHES = 500
_MOST_ROWS = 10_000

Policies = Mapping[Any, Sequence[float]]
"""The yearly catches of each policy, of which the last carries on. If all policies are unnamed
constant catches, each key is that catch. Otherwise each key is a name."""


def catch_label(catch: float) -> str:
    return f"{catch:.10g}"


def _path(what: str, value: Any, most: int) -> tuple[float, ...]:
    path = tuple(number(f"each {what}", catch, least=0) for catch in items(what, value))
    if not 1 <= len(path) <= most:
        raise InputError(
            f"a list of yearly catches needs 1 to {most} values here, not {len(path)}. Give one "
            "for each year, or project more years."
        )
    return path


def checked_policies(catches: Any, years: int) -> Policies:
    is_named = isinstance(catches, Mapping)
    if is_named and not all(isinstance(name, str) for name in catches):
        raise InputError(
            "catches must be a list of constant catches, or name each path of yearly catches, as "
            'in {"steps": [500, 600, 700]}. Its keys are not years.'
        )
    entries = catches.values() if is_named else items("catches", catches)
    most = min(_MOST_CATCHES, _MOST_ROWS // years)
    if not 1 <= len(entries) <= most:
        raise InputError(
            f"risk takes 1 to {most} catches for {years} years, not {len(entries)}. Give a "
            "few catches that span the range of interest, or leave them out for 0 to 1.25 MSY."
        )
    paths = [_path("catch", entry, years) for entry in entries]
    if is_named:
        return dict(zip(catches, paths, strict=True))
    if all(len(path) == 1 for path in paths):
        return {path[0]: path for path in sorted(paths)}
    return {", ".join(map(catch_label, path)): path for path in paths}


def checked_interim(value: Any) -> float | tuple[float, ...] | None:
    """A total catch, or a tuple with the catch of each interim year."""
    if value is None or isinstance(value, Real | str):
        return None if value is None else number("interim_catch", value, least=0)
    return _path("interim_catch", value, MOST_YEARS)


def follow(
    stock: Forecaster, start: float, end: float, path: Sequence[float]
) -> list[tuple[float, ProjectedYear[Forecaster]]]:
    """Take the path's catches year by year. Return each year after the catch that was set."""
    catches = [*path, *[*path[-1:]] * math.ceil(end - start)]
    years = project(stock, start, end, lambda now, at, length: now.take(catches[at], round(length)))
    return list(zip(catches, years, strict=False))


class Interim(NamedTuple):
    """The time before the policies start.

    Attributes:
        setting: The stock as far as its estimator carries it, which is past all the data.
        catches: The catch of each year from there until the policies start.
        assumptions: What was assumed, if the setting does not say it.
    """

    setting: setting.Setting
    catches: Sequence[float] = ()
    assumptions: Sequence[str] = ()


def interim_period(fit: Fit, start: float | None, years: int, catch: Any) -> Interim:
    """Carry the stock towards the start of the policies. ``catch`` is from `checked_interim`."""
    usual, last = estimator_for(fit).advice_interval(fit)[0], float(fit.stock.catch.end[-1])
    if not isinstance(catch, tuple):
        start = usual if start is None else start
        return Interim(setting.begin(fit, (start, start + years), catch))
    if start is None:
        start = usual - math.floor(usual - last - SAME_TIME) + len(catch) - 1
    if (count := max(math.ceil(start - last - SAME_TIME), 0)) != len(catch):
        raise InputError(
            f"interim_catch lists {len(catch)} yearly catches, but it needs {count}: the catches "
            f"end at {last:.7g}, and the policies start at {start:.7g}. Give one for each year "
            "between, or leave start out."
        )
    edges = [last, *(start - back for back in reversed(range(count)))]
    # The estimator covers a part of a year, and any years in which it still has an index to use.
    data_end = max(series.end[-1] for _, series in fit.stock.series())
    covered = sum(edge < data_end - 1e-2 for edge in edges[:-1])
    covered = max(covered, int(edges[1] - last < 1 - SAME_TIME))
    first = start - count + covered
    begun = setting.begin(fit, (first, start + years), sum(catch[:covered]) if covered else None)
    lines = [
        f"The catch {during(*edges[at : at + 2])} is assumed to be {catch_label(amount)}."
        for at, amount in enumerate(catch)
    ]
    if covered > 1:
        lines.append(
            f"The data go on until {data_end:.7g}, so the first {covered} of these catches are "
            "added up, and taken at one level of F."
        )
    return Interim(begun, catch[covered:], lines)
