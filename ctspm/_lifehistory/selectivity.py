"""Which fish a fleet or a survey catches."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from ctspm._lifehistory import inputs
from ctspm._lifehistory.checks import check_unit
from ctspm._lifehistory.population import Inputs
from ctspm._lifehistory.schedules import Schedule, by_age, ogive
from ctspm._util.errors import InputError, choice, items, located, number
from ctspm._util.frozen import FrozenMap, named, settle
from ctspm._util.types import Floats

DEFAULT_NAME = "fishery"
"""The name of a selectivity that is given without one."""


@dataclass(frozen=True, kw_only=True, repr=False)
class Selectivity:
    """A logistic or domed selectivity. With no arguments it equals maturity.

    Args:
        l50: The length at 50% selection, in the unit of the life history's ``l_inf``.
        l95: The length at 95% selection. Without it, selection is knife-edged.
        a50: The age at 50% selection, in place of ``l50``.
        a95: The age at 95% selection.
        at_age: A value for each age from 0, in place of a curve. The last applies to older ages.
            The values are divided by the largest, so they may be F at age.
        dome_start: The length beyond which selection falls, as half of a normal curve.
        dome_cv: The sd of that curve, divided by ``dome_start``.
        dome_floor: The level to which selection falls.

    Example:
        ```python
        gillnet = ctspm.Selectivity(l50=400, l95=450, dome_start=600, dome_cv=0.2)
        ```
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
            settle(self, at_age=tuple(number("at_age", x, least=0) for x in listed))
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


def check_selectivity(curve: Selectivity, life: Inputs) -> None:
    """Refuse a curve that does not suit these fish."""
    for name in ("l50", "dome_start"):
        if getattr(curve, name) is not None:
            check_unit(life, name, getattr(curve, name), 0.08)
    if curve.l95 is not None and curve.l95 > 1.5 * inputs.mean(life.l_inf):
        raise InputError(f"l95 ({curve.l95:g}) is far beyond l_inf. Give lengths in one unit.")
    last = round(inputs.mean(life.max_age))
    for name, age, most in (("a50", curve.a50, last), ("a95", curve.a95, 2 * last)):
        if age is not None and age > most:
            raise InputError(
                f"{name} ({age:g}) is after max_age ({last}). For lengths, use l50 and l95."
            )
    if curve.at_age is not None and len(curve.at_age) > last + 1:
        raise InputError(f"at_age lists more ages than 0 to max_age ({last}). Shorten it.")


def selectivity_at_age(curve: Selectivity, sex: Schedule) -> Floats:
    """Selection at each age. A dome follows Winker et al. (2020), scaled to a maximum of 1."""
    if curve.l50 is not None:
        rising = ogive(sex.length, curve.l50, (curve.l95 or curve.l50) - curve.l50)
    elif curve.a50 is not None:
        rising = ogive(sex.age, curve.a50, (curve.a95 or curve.a50) - curve.a50)
    elif curve.at_age is not None:
        rising = by_age(np.array([curve.at_age]) / max(curve.at_age), sex.age)
    else:
        rising = sex.maturity
    if curve.dome_start is None or curve.dome_cv is None:
        return rising
    log_bell = -0.5 * ((sex.length / curve.dome_start - 1) / curve.dome_cv) ** 2
    bell = np.exp(log_bell - log_bell.max(axis=-1, keepdims=True))
    falling = curve.dome_floor + (1 - curve.dome_floor) * bell
    return np.where(sex.length > curve.dome_start, falling, rising)


def as_selectivity(value: Any) -> Selectivity:
    if isinstance(value, Selectivity):
        return value
    if isinstance(value, str) and value == "maturity":
        return Selectivity()
    if not isinstance(value, Mapping):
        raise InputError(
            f'{value!r} is not a selectivity. Write {{l50 = 400, l95 = 450}}, or "maturity".'
        )
    known = [item.name for item in fields(Selectivity)]
    return Selectivity(**{choice("selectivity setting", k, known): v for k, v in value.items()})


def as_selectivities(value: Any, life: Inputs | None) -> FrozenMap[Selectivity]:
    """Selectivities by name, from a mapping of several or a single one. ``None`` is maturity."""
    if value is None or (isinstance(value, Mapping) and not value):
        value = Selectivity()
    several = isinstance(value, Mapping) and any(
        isinstance(entry, Mapping | Selectivity | str) for entry in value.values()
    )
    curves = {}
    for name, entry in (named("selectivity", value) if several else {DEFAULT_NAME: value}).items():
        with located(f"selectivity {name!r}"):
            curves[name] = as_selectivity(entry)
            if life is not None:
                check_selectivity(curves[name], life)
    return FrozenMap(curves)
