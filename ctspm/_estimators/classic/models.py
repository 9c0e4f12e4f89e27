"""The settings of the classic estimators."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from ctspm._core.model import Model
from ctspm._core.production import SHAPES
from ctspm._core.stock import Stock
from ctspm._util.errors import InputError, choice, flag, number, unknown, whole
from ctspm._util.frozen import FrozenMap, named, settle

_PARAMETERS = ("r", "K", "n", "initial_depletion")


@dataclass(frozen=True, kw_only=True, repr=False)
class Classic(Model):
    fishing_label = "Harvest ratio"

    shape: str | float | None = None

    def __post_init__(self) -> None:
        if isinstance(self.shape, str):
            settle(self, shape=choice("shape", self.shape.lower(), (*SHAPES, "estimate")))
        elif self.shape is not None:
            settle(self, shape=number("shape", self.shape, least=0.01, most=100))


@dataclass(frozen=True, kw_only=True, repr=False)
class OfOneSeries(Classic):
    """A method that fits only one index or effort series."""

    series: str | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.series, str | None):
            raise InputError(f"series must name one index or effort series, not {self.series!r}.")

    def for_subset(self, whole: Stock, part: Stock) -> "OfOneSeries":
        return self if self.series in _names(part) else replace(self, series=None)


@dataclass(frozen=True, kw_only=True, repr=False)
class Equilibrium(OfOneSeries):
    """The catch rate against averaged effort, as if the stock were always in equilibrium.

    The method overstates MSY on a declining stock, so use it only for teaching and comparison. It
    gives MSY, the effort at MSY and relative status, but no biomass and no forecast.

    Args:
        shape: ``"schaefer"`` (the default), ``"fox"``, a value of n, or ``"estimate"``.
        series: The name of the index or effort series to use. The default is the longest.
        averaging: The number of years of effort to average, with weights that fall in a straight
            line into the past. Choose about the number of year classes in the catch, or 1 for no
            averaging.

    Example:
        ```python
        print(ctspm.fit(stock, ctspm.Equilibrium(shape="fox", averaging=4)))
        ```
    """

    method = "equilibrium"
    definitions = (
        "There is no biomass or F. B/Bmsy is the year's catch rate over that at MSY, and F/Fmsy "
        "its effort over Emsy, both shown at mid-year. Final status is in the last year with both."
    )

    averaging: int = 3

    def __post_init__(self) -> None:
        super().__post_init__()
        settle(self, averaging=whole("averaging, in years,", self.averaging, least=1, most=100))

    def uses_timing(self, stock: Stock | None) -> bool:
        return False


@dataclass(frozen=True, kw_only=True, repr=False)
class Regression(OfOneSeries):
    """The process-error estimator: a regression of the yearly changes of an exact index.

    Args:
        shape: ``"schaefer"`` (the default), ``"fox"``, a value of n, or ``"estimate"``.
        series: The name of the index or effort series to use. The default is the longest.
        timing: The time of each value within its year, from 0 to 1. It replaces the times in the
            data. Textbooks use 0.

    Example:
        ```python
        print(ctspm.fit(stock, ctspm.Regression(timing=0)).verdict)
        ```
    """

    method = "regression"
    definitions = (
        "B is start-of-year biomass, projected from the latest index value over q, which is taken "
        "as exact. F is the harvest ratio, the year's catch over B. Final status is B after the "
        "last catch, and F in the last year. Reference points are deterministic."
    )

    timing: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        settle(self, timing=_timing(self.timing))

    def uses_timing(self, stock: Stock | None) -> bool:
        return self.timing is None


@dataclass(frozen=True, kw_only=True, repr=False)
class ObservationError(Classic):
    """Yearly dynamics without noise and lognormal indices, fitted by maximum likelihood.

    Args:
        shape: ``"schaefer"`` (the default), ``"fox"``, a value of n, or ``"estimate"``.
        estimate_depletion: Whether to estimate ``initial_depletion``, which is B/K in the first
            year. Otherwise it is 1, or its value in ``fixed``.
        fixed: The values of parameters that are not estimated: ``r``, ``K``, ``n``,
            ``initial_depletion`` or ``catchability[NAME]``.
        start: Starting values of the first four. The search also tries starts from a grid.
        timing: The time of each index value within its year, from 0 to 1. It replaces the times in
            the data. Textbooks use 0.

    Example:
        ```python
        print(ctspm.fit(stock, ctspm.ObservationError(fixed={"initial_depletion": 0.9})))
        ```
    """

    method = "observation-error"
    definitions = (
        "B is start-of-year biomass and F the harvest ratio, the year's catch over B. Final status "
        "is B after the last catch, and F in the last year. Reference points are deterministic."
    )

    estimate_depletion: bool = False
    fixed: Mapping[str, float] = field(default_factory=FrozenMap)
    start: Mapping[str, float] = field(default_factory=FrozenMap)
    timing: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        estimated = flag("estimate_depletion", self.estimate_depletion)
        settle(self, timing=_timing(self.timing), estimate_depletion=estimated)
        for setting, more in (("fixed", ("catchability", "catchability[NAME]")), ("start", ())):
            values = {}
            for name, value in named(setting, getattr(self, setting)).items():
                if re.sub(r"\[.+\]$", "[NAME]", name) not in (*_PARAMETERS, *more):
                    raise unknown(f"parameter in {setting}:", name, (*_PARAMETERS, *more))
                values[name] = number(f"{setting} {name}", value, above=0)
            settle(self, **{setting: FrozenMap(values)})
        if self.shape is not None and "n" in self.fixed:
            raise InputError("both shape and fixed n are given. Keep one.")

    def for_subset(self, whole: Stock, part: Stock) -> "ObservationError":
        lost = {f"catchability[{name}]" for name in _names(whole) - _names(part)}
        return replace(self, fixed={k: x for k, x in self.fixed.items() if k not in lost})

    def uses_timing(self, stock: Stock | None) -> bool:
        return self.timing is None


def fixed_shape(model: Classic) -> dict[str, float]:
    """The entry ``n`` of the parameters that are not estimated, or nothing if n is estimated."""
    shape = getattr(model, "fixed", {}).get("n", model.shape or "schaefer")
    return {} if shape == "estimate" else {"n": SHAPES.get(shape, shape)}


def _timing(value: float | None) -> float | None:
    return None if value is None else number("timing", value, least=0, most=1)


def _names(stock: Stock) -> set[str]:
    return {series.name for series in (*stock.indices, *stock.effort)}
