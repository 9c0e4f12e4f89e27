"""The priors that a fit uses: the user's, the defaults, and the wide ones that stabilise it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ctspm._core.distributions import (
    Beta,
    Exponential,
    Gamma,
    InverseGamma,
    JointLogNormal,
    LogGamma,
    LogNormal,
    Normal,
    Prior,
    beta_shapes,
    cost,
)
from ctspm._estimators.statespace import names
from ctspm._estimators.statespace.grid import Grid
from ctspm._estimators.statespace.model import StateSpace
from ctspm._estimators.statespace.parameters import Parameters
from ctspm._estimators.statespace.parts.closures import Closures
from ctspm._estimators.statespace.parts.growth import Curve, log_reference_points
from ctspm._estimators.statespace.parts.part import Formula, Terms, Values
from ctspm._estimators.statespace.scales import LOG, LOGIT, Scale
from ctspm._util.errors import InputError

_WIDE = 10.0
_STABILISING = {
    "n": LogNormal(2, _WIDE),
    "alpha": LogNormal(1, _WIDE),
    "beta": LogNormal(1, _WIDE),
    "effort_sd": LogNormal(0.4, _WIDE),
}
_FIRST_STATE = LogNormal(math.exp(-0.2234), _WIDE)
"""These are the stabilising priors of spict."""
_FIXED_SD = 1e-3
"""The log sd of the prior that holds a state at a fixed value."""


@dataclass(frozen=True)
class AppliedPrior:
    """A prior on a named quantity. ``source`` is user, default, stabilising or fixed."""

    name: str
    prior: Prior
    source: str
    scale: Scale = LOG

    @property
    def on_state(self) -> bool:
        return names.split(self.name)[0] in names.STATES

    @property
    def quantities(self) -> list[str]:
        joint = isinstance(self.prior, JointLogNormal)
        return [part.strip() for part in self.name.split(",")] if joint else [self.name]

    @property
    def margins(self) -> dict[str, Prior]:
        """The prior of each quantity alone."""
        if isinstance(self.prior, JointLogNormal):
            margins = map(LogNormal, self.prior.medians, self.prior.sds)
            return dict(zip(self.quantities, margins, strict=True))
        return {self.name: self.prior}

    def cost(self, v: Values) -> Any:
        """The negative log density of a prior on parameters.

        As in spict, a normal prior is a density of the value itself. Any other is a density on the
        working scale.
        """
        match prior := self.prior:
            case LogNormal():
                return cost(prior, v[self.name])
            case Normal():
                return cost(prior, self.scale.natural(v[self.name]))
            case Gamma() | Exponential() | InverseGamma():
                shape, rate, power = _as_gamma(prior)
                constant = math.lgamma(shape) - shape * math.log(rate) - math.log(abs(power))
                log_value = power * v[self.name]
                return constant - shape * log_value + rate * np.exp(log_value)
            case Beta():
                (a, b), p = beta_shapes(prior), self.scale.natural(v[self.name])
                constant = math.lgamma(a) + math.lgamma(b) - math.lgamma(a + b)
                return (
                    constant - a * np.log(p) - (b if self.scale is LOGIT else b - 1) * np.log(1 - p)
                )
        return cost(prior, *(v[name] for name in self.quantities))


def _as_gamma(prior: Any) -> tuple[float, float, int]:
    """The shape and rate of a gamma distribution, and the power of the quantity that has it."""
    if isinstance(prior, InverseGamma):
        return prior.shape, prior.rate, -2
    if isinstance(prior, Gamma):
        return prior.cv**-2, prior.cv**-2 / prior.mean, 1
    return 1.0, prior.rate, 1


def mean_and_sd(prior: Prior) -> tuple[float, float]:
    """The mean and sd of a normal prior, or of the log of a quantity with any other prior."""
    match prior:
        case Normal(mean, sd):
            return mean, sd
        case LogNormal(median, sd):
            return math.log(median), sd
        case LogGamma(shape, rate):
            return shape / rate, math.sqrt(shape) / rate
    from scipy.special import digamma, polygamma  # slow to import, and seldom needed

    if isinstance(prior, Beta):
        a, b = beta_shapes(prior)
        return digamma(a) - digamma(a + b), math.sqrt(polygamma(1, a) - polygamma(1, a + b))
    shape, rate, power = _as_gamma(prior)
    return (digamma(shape) - math.log(rate)) / power, math.sqrt(polygamma(1, shape)) / abs(power)


def collect_priors(
    model: StateSpace, defaults: Mapping[str, Prior], parameters: Parameters, closures: Closures
) -> list[AppliedPrior]:
    """The user's priors, the defaults that those leave, and wide ones on what still has none."""
    priors = _chosen(model, defaults, parameters)
    priors = priors if model.use_priors else []
    for applied in priors:
        family, time = names.split(applied.name)
        if family in ("F", "F/Fmsy") and time:
            point = closures.grid.inside(f"the prior on {applied.name}", float(time))
            if closures.closed[point]:
                raise InputError(
                    f"prior on {applied.name}: the fishery is closed then, so F is 0. Remove it."
                )
    if "initial_depletion" in model.fixed:
        narrow = LogNormal(model.fixed["initial_depletion"], _FIXED_SD)
        priors.append(AppliedPrior("initial_depletion", narrow, "fixed"))
    if model.use_priors and model.stabilise:
        priors += _stabilising(priors, parameters, closures.grid, model.prior_set)
    return priors


def _chosen(
    model: StateSpace, defaults: Mapping[str, Prior], parameters: Parameters
) -> list[AppliedPrior]:
    """The user's priors and the remaining defaults. A family's prior goes to each member."""
    single, others, in_joint = {}, [], []
    for name, prior in model.priors.items():
        applied, family = AppliedPrior(name, prior, "user"), names.split(name)[0]
        if applied.on_state or "," in family:
            others += [] if prior is None else [applied]
            in_joint += applied.quantities if isinstance(prior, JointLogNormal) else []
        elif prior is not None or family in parameters.families:
            single[name] = prior
    user = parameters.expand("priors", single)
    for name in in_joint:
        if parameters.members("priors", name) != [name]:
            raise InputError(f"a joint prior needs single quantities, and {name} is several.")
    remaining = {k: prior for k, prior in defaults.items() if k not in user and k not in in_joint}

    def applied_from(source: str, priors: Mapping[str, Prior | None]) -> list[AppliedPrior]:
        return [
            AppliedPrior(k, prior, source, parameters.link(k))
            for k, prior in priors.items()
            if prior
        ]

    return [*applied_from("user", user), *others, *applied_from("default", remaining)]


def _stabilising(
    priors: list[AppliedPrior], parameters: Parameters, grid: Grid, prior_set: str
) -> list[AppliedPrior]:
    # A gamma on log n only bounds it below, and spict keeps the wide normal beside it.
    covered = {name for x in priors if not isinstance(x.prior, LogGamma) for name in x.quantities}
    present = {name: prior for name, prior in _STABILISING.items() if name in parameters.families}
    if prior_set == "realistic":  # the sds have priors of their own, so their ratios need none
        present = {name: prior for name, prior in present.items() if name not in names.RATIOS}
    wide = parameters.expand("priors", present) | {"initial_depletion": _FIRST_STATE}
    if not any(names.split(name)[0] == "F" for name in covered):
        wide[f"F[{grid.start:.10g}]"] = _FIRST_STATE
    return [AppliedPrior(k, prior, "stabilising") for k, prior in wide.items() if k not in covered]


def objective_constant(model: StateSpace, parameters: Parameters) -> float:
    """spict stabilises the effort sd even without effort data, which adds this to its objective."""
    if "effort_sd" in parameters.families or not (model.use_priors and model.stabilise):
        return 0.0
    return float(cost(_STABILISING["effort_sd"], math.log(0.2)))


def state_quantity(name: str, curve: Curve, grid: Grid) -> tuple[int, dict[str, float], Formula]:
    """The grid point, weights and reference of a quantity such as ``B/Bmsy[1990]``.

    Its log is the weighted sum of the states at that point, less the reference. F here is the
    state itself, without any seasonal multiplier.
    """
    family, time = names.split(name)
    if time is None:  # the initial depletion
        return 0, {"biomass": 1}, lambda v: v["K"]
    point = grid.inside(f"the prior on {name}", float(time))
    at = grid.time[point : point + 1]
    regime = curve.regime(at)[0]

    def log_bmsy(v: Values) -> Any:
        return log_reference_points(curve.regime_values(v)[regime], v, curve.stochastic).bmsy

    def log_fmsy(v: Values) -> Any:
        return log_reference_points(curve.log_m(v, at)[0], v, curve.stochastic).fmsy

    forms: dict[str, tuple[dict[str, float], Formula]] = {
        "B": ({"biomass": 1}, lambda _: 0.0),
        "F": ({"fishing": 1}, lambda _: 0.0),
        "B/Bmsy": ({"biomass": 1}, log_bmsy),
        "F/Fmsy": ({"fishing": 1, "growth": -1}, log_fmsy),
    }
    return point, *forms[family]


def state_terms(applied: AppliedPrior, curve: Curve, grid: Grid) -> Terms:
    """The density of a lognormal prior on a state."""
    point, weights, reference = state_quantity(applied.name, curve, grid)
    mean, sd = mean_and_sd(applied.prior)
    return Terms.at_point(point, weights, lambda v: reference(v) + mean, lambda _: math.log(sd))
