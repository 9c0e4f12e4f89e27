"""The settings of an ASPIC fit."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from ctspm._core.distributions import LogNormal, Normal, as_prior, check_kind
from ctspm._core.model import Model
from ctspm._core.production import SHAPES
from ctspm._core.series import SAME_TIME, Series
from ctspm._core.stock import Stock
from ctspm._estimators.aspic.dynamics import QUANTITIES, SCALES
from ctspm._util.errors import InputError, choice, flag, items, located, number, unknown, whole
from ctspm._util.frozen import FrozenMap, named, settle

FISHERIES = ("CE", "CC")
ABSOLUTE = ("B0", "B1", "B2")
CODES = (*FISHERIES, "I0", "I1", "I2", *ABSOLUTE)
MOST_TRIALS = 100_000
MOST_STEPS = 1000

_PARAMETERS = ("initial_depletion", "MSY", *SCALES, "n", "Bmsy/K")


def catchability(series: str) -> str:
    return f"catchability[{series}]"


def fleet(series: str) -> str:
    """The name of the fleet that holds the catch of a CE or CC series."""
    return f"{series} catch"


@dataclass(frozen=True, kw_only=True, repr=False)
class Aspic(Model):
    """ASPIC's deterministic production model (Prager 1994), with its residual bootstrap.

    The parameters are ``initial_depletion`` (B1/K); ``MSY``; one of ``K``, ``Fmsy`` and ``r``; the
    shape, as ``n`` or ``Bmsy/K``; and ``catchability[NAME]`` for each series.

    Args:
        shape: ``"schaefer"`` (logistic), ``"fox"``, a value of n, ``"estimate"`` or ``"grid"``.
        grid: The values of Bmsy/K that ``shape="grid"`` tries.
        conditioning: Whether the ``"catch"`` or the ``"effort"`` is taken as exact.
        objective: Least squares (``"sse"``), least absolute values (``"lav"``), lognormal
            likelihood (``"mle"``), or that likelihood with priors (``"map"``).
        reweight: Whether to refit until each series' weight is its inverse variance (IRF mode).
        weights: The weight of each series, by name. The default is 1. The ``factor`` of a `Series`
            adds yearly weights of 1 / factor².
        series_types: ASPIC's type of each series, by name. By default, the timing of the data
            decides.
        fleet_effort: The effort of CE and CC series in years that have no total catch.
        penalty: The weight of the penalty on a first biomass above K.
        max_f: The highest F, a year, that may be used to take a catch.
        step: The integration step in years, for shapes other than the logistic.
        bounds_factor: For shapes other than the logistic. If it is above 1, MSY stays within this
            factor of the logistic estimate, and K within 60 times this factor. That replaces their
            ``bounds``.
        fixed: The values of parameters that are not estimated. ``catchability`` without a name
            fixes every catchability.
        start: Starting values. The search also tries starts that it takes from the data.
        bounds: The lowest and the highest value of a parameter. The defaults come from the data.
        priors: Lognormal or normal priors, by quantity. With any prior, the objective is ``"map"``.
        use_priors: ``False`` turns the priors off.
        trials: The number of bootstrap trials, including the fit itself. With 0, the fit has no
            intervals.
        level: The level, in percent, of the interval that is printed beside the 80% interval.
        seed: The seed of the bootstrap's random numbers.

    Example:
        ```python
        model = ctspm.Aspic(fixed={"initial_depletion": 1.0}, trials=200)
        print(ctspm.fit(stock, model))
        ```
    """

    method = "aspic"
    definitions = (
        "B is biomass at the start of a year, and F an instantaneous rate that holds through the "
        "year. Final status is B after the last year of catches, with that year's F."
    )

    shape: str | float = "schaefer"
    grid: Sequence[float] = ()
    conditioning: str = "catch"
    objective: str = "sse"
    reweight: bool = False
    weights: Mapping[str, float] = field(default_factory=FrozenMap)
    series_types: Mapping[str, str] = field(default_factory=FrozenMap)
    fleet_effort: Sequence[Series] = ()
    penalty: float = 1.0
    max_f: float = 8.0
    step: float = 1 / 24
    bounds_factor: float = 0.0
    fixed: Mapping[str, float] = field(default_factory=FrozenMap)
    start: Mapping[str, float] = field(default_factory=FrozenMap)
    bounds: Mapping[str, Sequence[float]] = field(default_factory=FrozenMap)
    priors: Mapping[str, Any] = field(default_factory=FrozenMap)
    use_priors: bool = True
    trials: int = 1000
    level: float = 50.0
    seed: int = 0

    def __post_init__(self) -> None:
        settle(
            self,
            conditioning=choice("conditioning", self.conditioning, ("catch", "effort")),
            objective=choice("objective", self.objective, ("sse", "lav", "mle", "map")),
            reweight=flag("reweight", self.reweight),
            use_priors=flag("use_priors", self.use_priors),
            penalty=number("penalty", self.penalty, least=0),
            max_f=number("max_f", self.max_f, above=0, most=50),
            step=_step(self.step),
            bounds_factor=number("bounds_factor", self.bounds_factor, least=0),
            trials=whole("trials", self.trials, most=MOST_TRIALS),
            level=number("level, in percent,", self.level, least=1, below=100),
            seed=whole("seed", self.seed),
        )
        if 0 < self.bounds_factor <= 1:
            raise InputError("bounds_factor must be above 1, or 0 to keep the bounds.")
        self._check_series()
        self._check_parameters()
        self._check_shape()
        self._check_priors()

    def _check_series(self) -> None:
        weights = named("weights", self.weights).items()
        codes = named("series_types", self.series_types).items()
        settle(
            self,
            weights=FrozenMap({k: number(f"the weight of {k!r}", x, least=0) for k, x in weights}),
            series_types=FrozenMap(
                {k: choice("series type", str(x).upper(), CODES) for k, x in codes}
            ),
            fleet_effort=items("fleet_effort", self.fleet_effort),
        )
        if not all(isinstance(series, Series) for series in self.fleet_effort):
            raise InputError("fleet_effort must be a list of ctspm.Series.")

    def _check_parameters(self) -> None:
        for setting in ("fixed", "start"):
            values = named(setting, getattr(self, setting)).items()
            settle(self, **{setting: FrozenMap({k: _value(setting, k, x) for k, x in values})})
        bounds = {}
        for name, values in named("bounds", self.bounds).items():
            pair = tuple(_value("bounds", name, end) for end in items(f"bounds of {name}", values))
            if len(pair) != 2 or pair[0] >= pair[1]:
                raise InputError(f"the bounds of {name} must be two values, the lower first.")
            if name not in self.fixed and not pair[0] <= self.start.get(name, pair[0]) <= pair[1]:
                raise InputError(
                    f"the start of {name}, {self.start[name]:g}, is outside its bounds, "
                    f"{pair[0]:g} to {pair[1]:g}. Change one of them."
                )
            bounds[name] = pair
        settle(self, bounds=FrozenMap(bounds))
        for group in (SCALES, ("n", "Bmsy/K")):
            for setting in ("fixed", "bounds"):
                if len(both := [name for name in group if name in getattr(self, setting)]) > 1:
                    raise InputError(
                        f"{setting} has both {both[0]} and {both[1]}, and only one of them can be "
                        "a parameter. Keep one."
                    )

    def _check_shape(self) -> None:
        if isinstance(self.shape, str):
            name = self.shape.lower().replace("logistic", "schaefer")
            settle(self, shape=choice("shape", name, (*SHAPES, "estimate", "grid")))
        else:
            settle(self, shape=number("shape", self.shape, least=0.01, most=500))
        settle(self, grid=tuple(_value("grid", "Bmsy/K", x) for x in items("grid", self.grid)))
        if self.shape == "grid" and not self.grid:
            raise InputError('shape "grid" needs the values of Bmsy/K to try: grid = [0.3, 0.4].')
        if {"n", "Bmsy/K"} & set(self.fixed) and self.shape not in ("schaefer", "estimate"):
            raise InputError("both shape and a fixed n or Bmsy/K are given. Keep one.")

    def _check_priors(self) -> None:
        priors = {}
        for name, prior in named("priors", self.priors).items():
            _check_name("priors", name, QUANTITIES)
            with located(f"prior on {name}"):
                priors[name] = as_prior(prior, name)
                check_kind(priors[name], (LogNormal, Normal), "the aspic method")
        settle(self, priors=FrozenMap(priors))
        if self.objective == "lav" and priors_in_use(self):
            raise InputError('priors need a likelihood. Set objective = "map", or leave them out.')
        if self.reweight and criterion(self) != "sse":
            raise InputError('reweight goes with objective = "sse" and no priors. Turn it off.')

    def for_subset(self, whole: Stock, part: Stock) -> "Aspic":
        """Drop the settings of the series, and the effort of the years, that ``part`` has lost."""
        lost = {series.name for _, series in whole.series()} - {
            series.name for _, series in part.series()
        }
        lost = {name for name in lost if fleet(name) not in [series.name for series in part.fleets]}
        lost |= set(map(catchability, lost))
        changes: dict[str, Any] = {
            setting: {k: x for k, x in getattr(self, setting).items() if k not in lost}
            for setting in ("weights", "series_types", "fixed", "start", "bounds", "priors")
        }
        end, full = (max(series.end[-1] for _, series in stock.series()) for stock in (part, whole))
        if end < full:
            effort = [series.select(series.time < end - SAME_TIME) for series in self.fleet_effort]
            changes["fleet_effort"] = [series for series in effort if series]
        return replace(self, **changes)


def priors_in_use(model: Aspic) -> dict[str, Any]:
    return {name: prior for name, prior in model.priors.items() if prior and model.use_priors}


def criterion(model: Aspic) -> str:
    """The objective that is minimised. It is ``"map"`` if, and only if, priors are in use."""
    if priors_in_use(model):
        return "map"
    return "mle" if model.objective == "map" else model.objective


def steps_a_year(model: Aspic) -> int:
    return round(1 / model.step)


def _step(value: Any) -> float:
    step = number("step, in years,", value, least=1 / MOST_STEPS, most=0.5)
    if abs(step * round(1 / step) - 1) > 0.01:
        raise InputError(f"step must divide a year evenly, as 1/24 does; {step:g} does not.")
    return 1 / round(1 / step)


def _check_name(setting: str, name: str, choices: Sequence[str]) -> None:
    if name not in choices and not (name.startswith("catchability[") and name.endswith("]")):
        raise unknown(f"name in {setting}:", name, (*choices, catchability("NAME")))


def _value(setting: str, name: str, value: Any) -> float:
    _check_name(
        setting, name, (*_PARAMETERS, "catchability") if setting == "fixed" else _PARAMETERS
    )
    least, most = {"Bmsy/K": (0.01, 0.99), "n": (0.01, 500)}.get(name, (1e-100, 1e100))
    return number(f"{name} in {setting}", value, least=least, most=most)
