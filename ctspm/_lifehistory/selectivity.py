"""Which fish a fleet or a survey catches."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from ctspm._lifehistory.biology import LifeHistory
from ctspm._lifehistory.checks import check_unit
from ctspm._lifehistory.schedules import Schedule, by_age, ogive
from ctspm._util.errors import InputError, choice, items, located, number
from ctspm._util.frozen import FrozenMap, named, settle
from ctspm._util.types import Floats

ONLY = "fishery"
"""The name of a selectivity that is given without one."""


@dataclass(frozen=True, kw_only=True, repr=False)
class Selectivity:
    """A logistic or domed selectivity. With no arguments it equals maturity.

    Args:
        l50: Length at 50% selection, in the unit of the life history's ``l_inf``.
        l95: Length at 95%. Without it, selection is knife-edged.
        a50: In place of ``l50``: age at 50% selection.
        a95: Age at 95%.
        at_age: In place of a curve: values from age 0, of which the last holds for older ages.
            They are divided by the largest, so F at age will do.
        dome_start: Length beyond which selection falls, as half of a normal curve.
        dome_cv: The sd of that curve, as a share of ``dome_start``.
        dome_floor: The selection that it falls to.
    """

    l50: float | None = None
    l95: float | None = None
    a50: float | None = None
    a95: float | None = None
    at_age: Sequence[float] | None = None
    dome_start: float | None = None
    dome_cv: float | None = None
    dome_floor: float = 0.0

    def __post_init__(self) -> None:
        for name in ("l50", "l95", "a50", "a95", "dome_start"):
            if getattr(self, name) is not None:
                settle(self, **{name: number(name, getattr(self, name), least=0)})
        settle(self, dome_floor=number("dome_floor", self.dome_floor, least=0, most=1))
        if sum(form is not None for form in (self.l50, self.a50, self.at_age)) > 1:
            raise InputError("a selectivity takes one of l50, a50 and at_age. Keep one.")
        for half, most in (("l50", "l95"), ("a50", "a95")):
            low, high = getattr(self, half), getattr(self, most)
            if high is not None and (low is None or high < low):
                raise InputError(f"{most} needs an {half} that is no larger, in the same unit.")
        if self.at_age is not None:
            listed = items("at_age", self.at_age)
            settle(self, at_age=tuple(number("at_age", one, least=0) for one in listed))
            if not any(self.at_age):
                raise InputError("at_age selects no fish. Give a value for each age, from 0.")
        if self.dome_start is not None or self.dome_cv is not None or self.dome_floor:
            if self.dome_start is None or self.dome_cv is None:
                raise InputError("a dome needs both dome_start and dome_cv.")
            settle(self, dome_cv=number("dome_cv", self.dome_cv, least=0.001))
            if self.dome_start < (self.l50 or 0):
                raise InputError("dome_start is below l50. Give both in the same unit.")

    def __repr__(self) -> str:
        changed = (item.name for item in fields(self) if getattr(self, item.name) != item.default)
        return f"Selectivity({', '.join(f'{name}={getattr(self, name)!r}' for name in changed)})"

    def _check(self, life: LifeHistory) -> None:
        """Refuse a curve that does not suit these fish."""
        for name in ("l50", "dome_start"):
            if getattr(self, name) is not None:
                check_unit(life, name, getattr(self, name), 0.08)
        if self.l95 is not None and self.l95 > 1.5 * life._mean("l_inf"):
            raise InputError(f"l95 ({self.l95:g}) is far beyond l_inf. Give lengths in one unit.")
        last = round(life._mean("max_age"))
        for name, age, most in (("a50", self.a50, last), ("a95", self.a95, 2 * last)):
            if age is not None and age > most:
                raise InputError(
                    f"{name} ({age:g}) is after max_age ({last}). For lengths, use l50 and l95."
                )
        if self.at_age is not None and len(self.at_age) > last + 1:
            raise InputError(f"at_age lists more ages than 0 to max_age ({last}). Shorten it.")

    def _at_age(self, sex: Schedule) -> Floats:
        """The dome is that of Winker et al. (2020), scaled so that its highest age is 1."""
        if self.l50 is not None:
            rising = ogive(sex.length, self.l50, (self.l95 or self.l50) - self.l50)
        elif self.a50 is not None:
            rising = ogive(sex.age, self.a50, (self.a95 or self.a50) - self.a50)
        elif self.at_age is not None:
            rising = by_age(np.array([self.at_age]) / max(self.at_age), sex.age)
        else:
            rising = sex.maturity
        if self.dome_start is None or self.dome_cv is None:
            return rising
        log_bell = -0.5 * ((sex.length / self.dome_start - 1) / self.dome_cv) ** 2
        bell = np.exp(log_bell - log_bell.max(axis=-1, keepdims=True))
        falling = self.dome_floor + (1 - self.dome_floor) * bell
        return np.where(sex.length > self.dome_start, falling, rising)


def as_selectivity(given: Any) -> Selectivity:
    if isinstance(given, Selectivity):
        return given
    if isinstance(given, str) and given == "maturity":
        return Selectivity()
    if not isinstance(given, Mapping):
        raise InputError(
            f'{given!r} is not a selectivity. Write {{l50 = 400, l95 = 450}}, or "maturity".'
        )
    known = [item.name for item in fields(Selectivity)]
    return Selectivity(**{choice("selectivity setting", k, known): v for k, v in given.items()})


def as_selectivities(given: Any, life: LifeHistory | None) -> FrozenMap[Selectivity]:
    """Selectivities by name, from a mapping of them or from one. ``None`` stands for maturity."""
    if given is None or (isinstance(given, Mapping) and not given):
        given = Selectivity()
    several = isinstance(given, Mapping) and any(
        isinstance(one, Mapping | Selectivity | str) for one in given.values()
    )
    found = {}
    for name, one in (named("selectivity", given) if several else {ONLY: given}).items():
        with located(f"selectivity {name!r}"):
            found[name] = as_selectivity(one)
            if life is not None:
                found[name]._check(life)
    return FrozenMap(found)
