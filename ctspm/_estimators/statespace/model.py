"""The settings of the state-space model."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

from ctspm._core.distributions import as_prior
from ctspm._core.model import Model, groups
from ctspm._core.production import SHAPES
from ctspm._core.series import Series
from ctspm._core.stock import Stock
from ctspm._estimators.statespace import names, subsets
from ctspm._estimators.statespace.effect import Effect, checked_effects
from ctspm._util.errors import InputError, choice, flag, items, located, number, whole
from ctspm._util.frozen import FrozenMap, named, settle

_CHOICES = {
    "prior_set": ("spict", "realistic"),
    "reference_points": ("stochastic", "deterministic"),
    "approximation": ("auto", "exact", "gauss-newton"),
    "season_form": ("spline", "oscillator", "spline-ar"),
    "advice_fishing": ("deseasonalised", "seasonal"),
    "interim": ("exact", "observed"),
    "fishing": ("random-walk", "mean-reverting"),
    "zero_catch": ("closure", "missing"),
}


@dataclass(frozen=True, kw_only=True, repr=False)
class StateSpace(Model):
    """The continuous-time state-space model (SPiCT), fitted by the Laplace approximation.

    Quantities are named as in a fit's summary. A bare name such as ``"index_sd"`` stands for every
    ``"index_sd[...]"``.

    Args:
        shape: ``"schaefer"``, ``"fox"``, a value of n, or ``"estimate"``, which is the default.
        priors: By quantity: a `Prior`, a lognormal's ``(median, sd)``, or ``None`` to turn a
            default off.
        fixed: Values at which to hold parameters.
        start: Starting values. The others come from the data.
        use_priors: ``False`` turns every prior off, for plain maximum likelihood.
        stabilise: Whether poorly determined quantities without a prior get a very wide one.
        reference_points: ``"stochastic"`` or ``"deterministic"``.
        approximation: ``"exact"`` or ``"gauss-newton"`` curvature in the determinant. ``"auto"``
            takes the second only when the first has no regular optimum.
        step: Euler step in years: 1/16 by default, or 1/24 for monthly data.
        shared_catchability: Groups of indices that have one catchability.
        shared_sd: Groups of indices that have one observation sd.
        robust: Series whose errors may include outliers, from a second, wider distribution.
        creep: Yearly drift in catchability, in percent, by series; ``"estimate"`` to fit it.
        seasons: Seasons a year in F. The default is 4 if any catch covers a quarter or less.
        season_form: ``"spline"``, ``"oscillator"``, or ``"spline-ar"`` for a spline with
            deviations that follow the same season a year earlier.
        fishing: Log F is a ``"random-walk"`` or ``"mean-reverting"``.
        preserve_mean_fishing: Whether the mean of F stays constant, and not that of log F.
        fishing_sd_break: The time from which the changes in log F have another sd.
        spin_up: Years modelled before the first observation.
        varying_growth: Whether productivity varies randomly over time.
        regimes: Times at which productivity changes.
        regime_order: The regime of each period between those times, if some recur: ``[1, 2, 1]``.
        covariate: A series whose smoothed value scales log productivity.
        management_interval: Start and end of the predicted catch. By default, the first whole year
            after the data.
        evaluation_time: When predicted status is given. By default, that interval's end.
        advice_fishing: Which F the scenarios set and report: ``"deseasonalised"``, or
            ``"seasonal"`` for that of the instant, as spict does.
        interim: An interim catch is ``"exact"``, with F set to take it, or ``"observed"`` as one
            more data point, as spict has it.
        zero_catch: A zero catch is a ``"closure"``, in which F is 0, or it is ``"missing"`` and
            left out, as in spict.
        effects: Your own changes of catchability or productivity over time. See `Effect`.
        prior_set: The default priors: ``"spict"``, which are very wide and leave most parameters
            without one, or ``"realistic"``, which are about as wide as real stocks vary.
        persistent_noise: Whether the stock also has good and bad runs of years, beside its
            independent process noise. This adds the parameters persistent_sd and persistence.

    Example:
        ```python
        model = ctspm.StateSpace(shape="schaefer", priors={"r": (0.4, 0.5)})
        print(ctspm.fit(stock, model).summary())
        ```
    """

    method = "state-space"
    definitions = (
        "B is biomass at an instant and F an instantaneous rate, deseasonalised. Final status is "
        "at the last grid point that the data cover."
    )

    shape: str | float | None = None
    priors: Mapping[str, Any] = field(default_factory=FrozenMap)
    fixed: Mapping[str, float] = field(default_factory=FrozenMap)
    start: Mapping[str, float] = field(default_factory=FrozenMap)
    use_priors: bool = True
    stabilise: bool = True
    reference_points: str = "stochastic"
    approximation: str = "auto"
    step: float | None = None
    shared_catchability: Sequence[Sequence[str]] = ()
    shared_sd: Sequence[Sequence[str]] = ()
    robust: Sequence[str] = ()
    creep: Mapping[str, float | str] = field(default_factory=FrozenMap)
    seasons: int | None = None
    season_form: str = "spline"
    fishing: str = "random-walk"
    preserve_mean_fishing: bool = False
    fishing_sd_break: float | None = None
    spin_up: float = 0.0
    varying_growth: bool = False
    regimes: Sequence[float] = ()
    regime_order: Sequence[int] = ()
    covariate: Series | None = None
    management_interval: Sequence[float] | None = None
    evaluation_time: float | None = None
    advice_fishing: str = "deseasonalised"
    interim: str = "exact"
    zero_catch: str = "closure"
    effects: Sequence[Effect] = ()
    prior_set: str = "spict"
    persistent_noise: bool = False

    def __post_init__(self) -> None:
        for name, choices in _CHOICES.items():
            choice(name, getattr(self, name), choices)
        for name in (
            "use_priors",
            "stabilise",
            "preserve_mean_fishing",
            "varying_growth",
            "persistent_noise",
        ):
            settle(self, **{name: flag(name, getattr(self, name))})
        settle(self, effects=checked_effects(self.effects))
        names.check_effects(self.effects)
        self._check_quantities()
        self._check_series()
        self._check_times()

    def _check_quantities(self) -> None:
        if isinstance(self.shape, str):
            shape = choice("shape", self.shape.lower(), (*SHAPES, "estimate"))
            settle(self, shape=None if shape == "estimate" else shape)
        elif self.shape is not None:
            settle(self, shape=number("shape", self.shape, above=0, most=1000))
        priors = {}
        for name, value in named("priors", self.priors).items():
            with located(f"prior on {name}"):
                priors[name] = as_prior(value, name)
            names.check_prior(name, priors[name], self.effects)
        settle(self, priors=FrozenMap(priors))
        for setting in ("fixed", "start"):
            values = named(setting, getattr(self, setting))
            checked = {
                k: names.check_value(setting, k, value, self.effects) for k, value in values.items()
            }
            settle(self, **{setting: FrozenMap(checked)})
        if self.shape is not None and "n" in self.fixed:
            raise InputError("both shape and fixed n are given. Keep one.")

    def _check_series(self) -> None:
        settle(self, robust=items("robust", self.robust))
        if not all(isinstance(name, str) for name in self.robust):
            raise InputError(f"robust must list names of series, not {list(self.robust)}.")
        for name in ("shared_catchability", "shared_sd"):
            settle(self, **{name: groups(name, getattr(self, name))})
        creep = {
            name: rate
            if rate == "estimate"
            else number(f'creep of {name}, if not "estimate",', rate, above=-100)
            for name, rate in named("creep", self.creep).items()
        }
        settle(self, creep=FrozenMap(creep))
        covariate: Any = self.covariate
        if isinstance(covariate, Mapping) and set(covariate) == {"time", "value"}:
            settle(self, covariate=Series("covariate", covariate["time"], covariate["value"]))
        elif not isinstance(covariate, Series | None):
            raise InputError("covariate must be a ctspm.Series, or hold lists `time` and `value`.")

    def _check_times(self) -> None:
        if self.step is not None:
            settle(self, step=number("step, in years,", self.step, above=0, most=1))
        if self.seasons is not None:
            settle(self, seasons=whole("seasons", self.seasons, least=1, most=12))
        settle(self, spin_up=number("spin_up, in years,", self.spin_up, least=0))
        for name in ("fishing_sd_break", "evaluation_time"):
            if getattr(self, name) is not None:
                settle(self, **{name: number(name, getattr(self, name))})
        settle(self, regimes=_rising("regimes", self.regimes))
        order = tuple(
            whole("regime_order", k, most=1000) for k in items("regime_order", self.regime_order)
        )
        if order and (
            len(order) != len(self.regimes) + 1 or set(order) != set(range(1, max(order) + 1))
        ):
            raise InputError(
                f"regime_order must number each of the {len(self.regimes) + 1} periods, "
                "from 1 and skipping no number."
            )
        settle(self, regime_order=order)
        if self.management_interval is not None:
            interval = _rising("management_interval", self.management_interval)
            if len(interval) != 2:
                raise InputError("management_interval must be a start and an end: [2025, 2026].")
            settle(self, management_interval=interval)

    def for_subset(self, whole: Stock, part: Stock) -> Self:
        return self if part == whole else replace(self, **subsets.settings_for(self, whole, part))


def fixed_values(model: StateSpace) -> dict[str, float]:
    """The setting ``fixed``, with the parameters that ``shape`` and ``creep`` fix."""
    fixed = dict(model.fixed)
    if model.shape is not None:
        fixed["n"] = SHAPES[model.shape] if isinstance(model.shape, str) else model.shape
    return fixed | {f"creep[{k}]": x for k, x in model.creep.items() if not isinstance(x, str)}


def _rising(what: str, value: Any) -> tuple[float, ...]:
    times = tuple(number(f"each time in {what}", time) for time in items(what, value))
    if times != tuple(sorted(set(times))):
        raise InputError(f"the times in {what} must rise, but are {list(times)}.")
    return times
