"""The priors that a fit uses, as densities on parameters and on states."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from ctspm._core.distributions import JointLogNormal, LogGamma, LogNormal, Normal, Prior
from ctspm._estimators.statespace import names
from ctspm._estimators.statespace.grid import Grid
from ctspm._estimators.statespace.growth import Curve, log_reference_points
from ctspm._estimators.statespace.model import StateSpace
from ctspm._estimators.statespace.parameters import Parameters
from ctspm._estimators.statespace.part import Formula, Terms, Values
from ctspm._util.errors import InputError

_WIDE = 10.0
_STABILISING = {
    "n": LogNormal(2, _WIDE),
    "alpha": LogNormal(1, _WIDE),
    "beta": LogNormal(1, _WIDE),
    "effort_sd": LogNormal(0.4, _WIDE),
}
_FIRST_STATE = LogNormal(math.exp(-0.2234), _WIDE)
HELD_SD = 1e-3
"""Log sd of the prior that holds a state at a value."""


@dataclass(frozen=True)
class Belief:
    name: str
    prior: Prior
    source: str

    @property
    def on_state(self) -> bool:
        return names.split(self.name)[0] in (*names.TIMED, "initial_depletion")

    @property
    def quantities(self) -> list[str]:
        joint = isinstance(self.prior, JointLogNormal)
        return [part.strip() for part in self.name.split(",")] if joint else [self.name]

    def cost(self, v: Values) -> Any:
        """Negative log density of a prior on parameters. No Jacobian is added."""
        prior: Any = self.prior
        if isinstance(prior, Normal):
            return prior._cost(names.link(self.name).natural(v[self.name]))
        return prior._cost(*(v[name] for name in self.quantities))


def collect(
    model: StateSpace, defaults: Mapping[str, Prior], parameters: Parameters, grid: Grid
) -> list[Belief]:
    """The user's priors, the defaults that they leave, and wide ones on what still has none."""
    given = [Belief(name, prior, "user") for name, prior in model.priors.items()]
    special = [b for b in given if b.on_state or isinstance(b.prior, JointLogNormal)]
    plain = {
        b.name: b.prior for b in given if b not in special and "," not in names.split(b.name)[0]
    }
    present = {names.split(name)[0] for name in parameters.quantities}
    plain = {k: p for k, p in plain.items() if p is not None or names.split(k)[0] in present}
    user = parameters.expand("priors", plain)
    jointly = [name for b in special if not b.on_state for name in b.quantities]
    for name in jointly:
        if parameters.members("priors", name) != [name]:
            raise InputError(f"a joint prior needs single quantities, and {name} is several.")
    beliefs = [Belief(name, prior, "user") for name, prior in user.items() if prior is not None]
    beliefs += [belief for belief in special if belief.prior is not None]
    for name, prior in parameters.expand("priors", defaults).items():
        if name not in user and name not in jointly:
            beliefs.append(Belief(name, prior, "default"))
    if not model.use_priors:
        beliefs = []
    if "initial_depletion" in model.fixed:
        held = LogNormal(model.fixed["initial_depletion"], HELD_SD)
        beliefs.append(Belief("initial_depletion", held, "fixed"))
    if model.use_priors and model.stabilise:
        beliefs += _stabilising(beliefs, parameters, grid, present)
    return beliefs


def _stabilising(
    beliefs: list[Belief], parameters: Parameters, grid: Grid, present: set[str]
) -> Iterable[Belief]:
    # A gamma on log n only bounds it below, and spict keeps the wide normal beside it.
    covered = {n for b in beliefs if not isinstance(b.prior, LogGamma) for n in b.quantities}
    wide = parameters.expand("priors", {k: p for k, p in _STABILISING.items() if k in present})
    wide["initial_depletion"] = _FIRST_STATE
    if not any(names.split(name)[0] == "F" for name in covered):
        wide[f"F[{grid.start:.10g}]"] = _FIRST_STATE
    return [Belief(name, p, "stabilising") for name, p in wide.items() if name not in covered]


def constant(model: StateSpace, parameters: Parameters) -> float:
    """spict stabilises the effort sd even without effort data, which adds this to its objective."""
    has_effort = any(names.split(name)[0] == "effort_sd" for name in parameters.names)
    if has_effort or not (model.use_priors and model.stabilise):
        return 0.0
    return float(_STABILISING["effort_sd"]._cost(math.log(0.2)))


def state_quantity(name: str, curve: Curve, grid: Grid) -> tuple[int, dict[str, float], Formula]:
    """A named state as ``sees · state - reference``: its point, ``sees`` and the reference.

    F is as the model holds it, before any seasonal multiplier.
    """
    family, time = names.split(name)
    if time is None:
        return 0, {"biomass": 1}, lambda v: v["K"]
    point = grid.inside(f"the prior on {name}", float(time))
    at = grid.time[point : point + 1]
    row, regime = curve.rows(at)[0], curve.regime(at)[0]

    def bmsy(v: Values) -> Any:
        return log_reference_points(curve.regime_values(v)[regime], v, curve.stochastic).bmsy

    def fmsy(v: Values) -> Any:
        return log_reference_points(curve.values(v)[row], v, curve.stochastic).fmsy

    forms: dict[str, tuple[dict[str, float], Formula]] = {
        "B": ({"biomass": 1}, lambda _: 0.0),
        "F": ({"fishing": 1}, lambda _: 0.0),
        "B/Bmsy": ({"biomass": 1}, bmsy),
        "F/Fmsy": ({"fishing": 1, "growth": -1}, fmsy),
    }
    return point, *forms[family]


def state_terms(belief: Belief, curve: Curve, grid: Grid) -> Terms:
    prior = belief.prior
    assert isinstance(prior, LogNormal)
    point, sees, reference = state_quantity(belief.name, curve, grid)
    mean, log_sd = math.log(prior.median), math.log(prior.sd)
    return Terms.one(point, sees, lambda v: reference(v) + mean, lambda _: log_sd)
