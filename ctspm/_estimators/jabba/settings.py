"""The settings that JABBA and JABBA-Select share."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any, Self

from ctspm._bayes.settings import Forecasting, Nuts, Parametrised
from ctspm._core.distributions import LogNormal
from ctspm._core.model import groups
from ctspm._core.names import split
from ctspm._core.series import SAME_TIME, Series
from ctspm._core.stock import Stock
from ctspm._util.errors import InputError, choice, flag, items, number
from ctspm._util.frozen import FrozenMap, named, settle

PEAK = "Bmsy/K"
NO_BOUNDS = {"B/K": (0.0, math.inf), "process_sd": math.inf, "extra_index_sd": math.inf}
DEPLETION_BOUNDS = 0.02, 1.3


@dataclass(frozen=True, kw_only=True, repr=False)
class Indexed(Forecasting, Parametrised, Nuts):
    """A model with JABBA's observation errors and soft bounds. `Jabba` describes the settings."""

    use_se: bool = True
    min_index_sd: float | None = None
    extra_variance: bool | Mapping[str, bool] = True
    shared_catchability: Sequence[Sequence[str]] = ()
    shared_sd: Sequence[Sequence[str]] = ()
    soft_bounds: bool | Mapping[str, Any] = True

    _may_be_zero = ("extra_index_sd", "extra_auxiliary_sd")

    def __post_init__(self) -> None:
        super().__post_init__()
        settle(
            self,
            use_se=flag("use_se", self.use_se),
            extra_variance=by_series("extra_variance", self.extra_variance, flag),
            soft_bounds=_checked_bounds(self.soft_bounds),
        )
        for name in ("shared_catchability", "shared_sd"):
            settle(self, **{name: groups(name, getattr(self, name))})
        if self.min_index_sd is not None:
            least = number("min_index_sd", self.min_index_sd, least=0, most=10)
            settle(self, min_index_sd=least)
        if PEAK in self.priors:
            prior = self.priors[PEAK]
            if not (isinstance(prior, LogNormal) and 0.05 <= prior.median <= 0.95):
                raise InputError(
                    f"prior on {PEAK}: give a lognormal whose median is from 0.05 to 0.95, such as "
                    f'"{PEAK}" = [0.4, 0.2].'
                )
            if {"n", "Fmsy,n"} & {*self.priors, *self.fixed}:
                raise InputError(f"both n and {PEAK} are set, but they are one quantity. Keep one.")

    def uses_timing(self, stock: Stock | None) -> bool:
        return False

    def for_subset(self, whole: Stock, part: Stock) -> Self:
        """If an index has no values left, give its settings to another index of its group."""
        kept, model = names_left(part.indices, part), super().for_subset(whole, part)
        shared = {"catchability": self.shared_catchability, "extra_index_sd": self.shared_sd}
        return replace(
            model,
            priors=remaining(model.priors, shared, kept),
            fixed=remaining(model.fixed, shared, kept),
            extra_variance=only_for(self.extra_variance, kept),
            shared_catchability=groups_of(self.shared_catchability, kept),
            shared_sd=groups_of(self.shared_sd, kept),
        )


def soft_bounds(model: Indexed, defaults: Mapping[str, Any]) -> dict[str, Any]:
    """The limits of B/K, and the upper limits of the sds. One that is not in force is 0 or inf."""
    if isinstance(model.soft_bounds, Mapping):
        return {**NO_BOUNDS, **defaults, **model.soft_bounds}
    return {**NO_BOUNDS, **(defaults if model.soft_bounds else {})}


def by_series(what: str, value: Any, check: Any) -> Any:
    """Check a setting that has one value for all series, or a value for each of some names."""
    if not isinstance(value, Mapping):
        return check(what, value)
    return FrozenMap({k: check(f"{what} of {k!r}", x) for k, x in named(what, value).items()})


def for_each(what: str, setting: Any, names: Sequence[str], default: Any) -> dict[str, Any]:
    """The value of a `by_series` setting for each of these series."""
    if not isinstance(setting, Mapping):
        return dict.fromkeys(names, setting)
    chosen = {choice(f"series in {what}:", name, names): x for name, x in setting.items()}
    return dict.fromkeys(names, default) | chosen


def _upper_bound(what: str, value: Any, above: float = 0.0) -> float:
    is_open = isinstance(value, Real) and value == math.inf
    return math.inf if is_open else number(what, value, above=above)


def _checked_bounds(value: Any) -> bool | FrozenMap[Any]:
    if not isinstance(value, Mapping):
        try:
            return flag("soft_bounds", value)
        except InputError:
            raise InputError(
                'soft_bounds must be true, false or a table such as {"B/K" = [0.02, 1.0]}.'
            ) from None
    bounds: dict[str, Any] = {}
    for name, limits in named("soft_bounds", value).items():
        what = f"{choice('quantity in soft_bounds:', name, NO_BOUNDS)} in soft_bounds"
        if name != "B/K":
            bounds[name] = _upper_bound(what, limits)
            continue
        if len(pair := items(what, limits)) != 2:
            raise InputError(f"{what} needs a lower and an upper limit, such as [0.02, 1.0].")
        lower = number(f"the lower limit of {what}", pair[0], least=0, below=1)
        bounds[name] = lower, _upper_bound(f"the upper limit of {what}", pair[1], lower)
    return FrozenMap(bounds)


def names_left(group: Sequence[Series], part: Stock) -> set[str]:
    """The series of ``group`` that have a value before the catches of ``part`` end."""
    return {x.name for x in group if (x.middle < part.catch.end[-1] - SAME_TIME).any()}


def only_for(setting: Any, kept: set[str]) -> Any:
    """A `by_series` setting, without the series that are not ``kept``."""
    is_table = isinstance(setting, Mapping)
    return {k: value for k, value in setting.items() if k in kept} if is_table else setting


def groups_of(shared: Sequence[Sequence[str]], kept: set[str]) -> list[list[str]]:
    return [[name for name in group if name in kept] for group in shared]


def remaining(
    settings: Mapping[str, Any], shared: Mapping[str, Sequence[Sequence[str]]], kept: set[str]
) -> dict[str, Any]:
    """Priors or fixed values for the series that are ``kept``, in the families of ``shared``."""
    result = {}
    for name, value in settings.items():
        family, member = split(name)
        if family not in shared or (member is None and kept):
            result[name] = value
            continue
        group = next((group for group in shared[family] if member in group), ())
        if others := [series for series in (member, *group) if series in kept]:
            result[f"{family}[{others[0]}]"] = value
    return result
