"""Whether the posterior of the state-space model is improper, because a prior is missing.

A parameter without a prior is flat on its working scale, and the likelihood levels off as K grows
or as r or an sd shrinks. What matters is how far below the peak that plateau lies. So the profile
of each such parameter is followed far out to both sides.
"""

import math

from ctspm._estimators.statespace import names
from ctspm._estimators.statespace.layout import Layout
from ctspm._estimators.statespace.scales import LOG
from ctspm._estimators.statespace.search.optimum import minimise_from
from ctspm._estimators.statespace.search.problem import Point, Problem, finish
from ctspm._numerics.lanes.tasks import Task, together
from ctspm._util.types import Floats

_DISTANCES = (0.4, 0.8, 1.3, 2.0, 2.8, 3.7, 4.8, 6.0)
_PENALTY_SD = 0.2
_HARMLESS_DROP = 8.0
"""A plateau this far below the peak in log density, and twenty units long, holds about 1%."""
_IMPASSABLE_DROP = 12.0
_SMALLEST_SD = math.log(1e-3)

_ALSO_INFORMED_BY = {
    "K": ("Bmsy", "MSY", "m", "B", "F", "catchability", "effort_catchability"),
    "r": ("Fmsy",),
    "n": ("Bmsy/K",),
    "process_sd": ("alpha",),
    "index_sd": ("alpha",),
    "fishing_sd": ("beta",),
    "catch_sd": ("beta",),
}


def _without_prior(layout: Layout) -> list[str]:
    """The free parameters without a prior. The wide stabilising priors do not count."""
    informed = {
        k
        for applied in layout.priors
        if applied.source != "stabilising"
        for k in applied.quantities
    }
    families = {names.split(name)[0] for name in informed} | set(layout.parameters.fixed)
    free = [f"r{k[1:]}" if names.split(k)[0] == "m" else k for k in layout.parameters.free]
    return [
        name
        for name in free
        if name not in informed
        and names.split(name)[0] not in ("catchability", "effort_catchability", "season")
        and not families & set(_ALSO_INFORMED_BY.get(names.split(name)[0], ()))
    ]


def _drop(problem: Problem, peak: Point, inverse: Floats, name: str, sign: int) -> Task[float]:
    """How far the profile has fallen at its far end; infinity if it is cut off before that."""
    parameters, point = problem.layout.parameters, peak
    centre, drop = float(parameters.values(peak.position[:, None])[name][0]), 0.0
    for distance in _DISTANCES:
        target = centre + sign * distance
        if sign < 0 and names.split(name)[0] in names.SDS and target < _SMALLEST_SD:
            break

        def penalty(v: dict, target: float = target) -> Floats:
            return 0.5 * ((v[name] - target) / _PENALTY_SD) ** 2

        penalised = problem.with_penalty(penalty)
        (point,) = yield [penalised.query(point.position, point.solution, True)]
        if not math.isfinite(point.value):
            return math.inf
        descent = yield from minimise_from(penalised, point, inverse, 1e-2)
        point, inverse = descent.point, descent.inverse
        remaining_penalty = float(penalty(parameters.values(point.position[:, None]))[0])
        drop = point.value - remaining_penalty - peak.value
        if not (drop < _IMPASSABLE_DROP and remaining_penalty < 8):
            return math.inf
    return drop


def _example(layout: Layout, name: str) -> str:
    family, yearly = names.split(name)[0], layout.stock.catch.value / layout.stock.catch.interval
    known = {"K": f"{float(f'{8 * yearly.max():.1g}'):.10g},1", "r": "0.4,0.7", "n": "2,0.5"}
    if layout.parameters.link(name) is not LOG:
        return f"{name} = {{mean = ..., sd = ...}} under [model.priors]"
    usual = "0.1,1" if family in names.SDS else "MEDIAN,SD"
    return f"--prior {name}={known.get(family, usual)}"


def missing_priors(problem: Problem, peak: Point, root: Floats) -> str:
    """Which priors are missing and how to give them, or nothing if the posterior can be sampled."""
    sides = [(name, sign) for name in _without_prior(problem.layout) for sign in (-1, 1)]
    inverse = root @ root.T
    drops = finish(together(_drop(problem, peak, inverse, *side) for side in sides))
    open_ends = {
        name: sign for (name, sign), drop in zip(sides, drops, strict=True) if drop < _HARMLESS_DROP
    }
    if not open_ends:
        return ""
    ways = " or ".join(f"{k} {'grows' if s > 0 else 'shrinks'}" for k, s in open_ends.items())
    examples = " and ".join(_example(problem.layout, name) for name in open_ends)
    return (
        "the posterior is improper, so it is not sampled: the fit to the data stops getting worse "
        f"as {ways}, and no prior rules that out. Give a prior on {' and on '.join(open_ends)} "
        f"from what you know of the stock, in the form {examples}."
    )
