"""Finding the best regular optimum: three starts, and more whenever the fit is in doubt."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from ctspm._core.distributions import LogNormal
from ctspm._estimators.statespace import starts
from ctspm._estimators.statespace.priors import AppliedPrior
from ctspm._estimators.statespace.search.optimum import Optimum, descend, minimise_from
from ctspm._estimators.statespace.search.problem import Problem
from ctspm._estimators.statespace.starts import Start
from ctspm._util.threads import each

Plan = Start | Callable[[], Start]

_RIVALS = ({"n": 1.7}, {"K": -1.6, "m": 0.7, "process_sd": 1.1, "catch_sd": 0.3})
"""Shifts of logs. Rival optima are mostly another shape, or a smaller, faster and noisier stock."""

_FURTHER = (
    {"K": -1.4, "m": 0.8, "process_sd": 1.0},
    {"K": 0.5, "n": 1.0, "process_sd": -1.5, "catch_sd": -1.5},
    {"K": 0.7, "n": -1.0, "depletion": -0.7},
    {"K": 2.5, "m": 0.7, "depletion": -1.0},
)
_SLOW = {"n": LogNormal(1.5, 0.1), "r": LogNormal(0.5, 0.2), "beta": LogNormal(1, 0.3)}
_FAST = _SLOW | {"r": LogNormal(2, 0.2)}
_BALANCED = {"n": LogNormal(2, 0.3), **dict.fromkeys(("alpha", "beta"), LogNormal(1, 0.3))}

_FIRM, _LOOSE = 1.0, 2.5
"""Sds of an optimum's weakest direction."""

_RANDOM_ROUNDS, _RANDOM_STARTS = 4, 4
"""Later rounds only settle between optima: they seldom find a first one, and failing is slow."""


@dataclass
class Search:
    """The descents made so far. Objectives of the two approximations are never compared."""

    problem: Problem
    ends: list[Optimum] = field(default_factory=list)

    def go(self, plans: Sequence[Plan], gauss_newton: bool) -> None:
        """Descend from each. They know earlier rounds only, so threads cannot change the result."""
        known = self.optima(gauss_newton)

        def descent(plan: Plan) -> Optimum:
            with np.errstate(all="ignore"):
                return descend(
                    self.problem, plan() if callable(plan) else plan, gauss_newton, known
                )

        for end in each(descent, plans):
            same = (
                one for one in self.optima(gauss_newton) if end.converged and one.holds(end.point)
            )
            self.ends.append(next(same, end))

    def optima(self, gauss_newton: bool) -> list[Optimum]:
        """The distinct converged ends of one approximation, best first.

        Those too fast for the Euler step come last: they are optima of the grid, not of the stock.
        """
        found = {id(end): end for end in self.ends if end.gauss_newton == gauss_newton}
        converged = [end for end in found.values() if end.converged]
        return sorted(converged, key=lambda end: (end.too_fast, end.value))

    def shifted(self, *shifts: Mapping[str, float]) -> list[Plan]:
        return [partial(starts.build, self.problem.layout, shift) for shift in shifts]

    def from_end(self, end: Optimum) -> Start:
        inverse = end.root @ end.root.T if end.converged and not end.edged else None
        return Start(end.point.position, self.problem.states(end.point), inverse)

    def staged(self, priors: Mapping[str, LogNormal], depletion: float | None = None) -> Start:
        """The optimum under firm temporary priors on what data tell least. It is only a start."""
        layout = self.problem.layout
        held = [
            AppliedPrior(k, prior, "") for k, prior in layout.parameters.expand("", priors).items()
        ]
        if depletion is not None:
            held.append(AppliedPrior("initial_depletion", LogNormal(depletion, 0.3), ""))
        helped, usual = Problem(layout, held), starts.build(layout)
        point = helped.evaluate(usual.position, usual.states, gauss_newton=True)
        if not math.isfinite(point.value):
            return usual
        point, inverse, _ = minimise_from(helped, point, gain=1e-2)
        return Start(point.position, helped.states(point), inverse)

    def sure(self, gauss_newton: bool) -> bool:
        """Whether the best optimum was reached twice, or is firm and the only one."""
        optima = self.optima(gauss_newton)
        if not optima or optima[0].too_fast:
            return False
        twice = sum(end is optima[0] for end in self.ends) > 1
        return twice or (len(optima) == 1 and optima[0].widest < _FIRM)

    def explore(self, first: Sequence[Start], gauss_newton: bool) -> None:
        """Rounds of starts, for as long as the best optimum is in doubt."""
        self.go(first[:1], gauss_newton)
        opening = self.ends[-1]
        self.go([*first[1:], *self.shifted(*_RIVALS)], gauss_newton)
        plain = opening.converged and not opening.too_fast and opening.widest < _LOOSE
        if plain and self.optima(gauss_newton)[0] is opening:
            return
        staged = [partial(self.staged, priors) for priors in (_SLOW, _FAST)]
        self.go([*staged, *self.shifted({"K": 1.4})], gauss_newton)
        if self.sure(gauss_newton):
            return
        further = [partial(self.staged, _BALANCED, 0.7), *self.shifted(*_FURTHER)]
        if not gauss_newton:
            self.go(first[-1:], True)
            further += [self.from_end(end) for end in self.ends[-1:] if math.isfinite(end.value)]
        self.go(further, gauss_newton)
        random, layout = np.random.default_rng(0), self.problem.layout
        for done in range(_RANDOM_ROUNDS):
            barren = all(optimum.too_fast for optimum in self.optima(gauss_newton))
            if self.sure(gauss_newton) or (done and barren):
                return
            self.go([starts.scattered(layout, random) for _ in range(_RANDOM_STARTS)], gauss_newton)

    def best(self) -> Optimum:
        """The best exact optimum, else the best Gauss-Newton one, else the most telling failure."""
        form = self.problem.layout.model.approximation
        forms = {"auto": (False, True), "exact": (False,), "gauss-newton": (True,)}[form]
        for gauss_newton in forms:
            if optima := self.optima(gauss_newton):
                return optima[0]
        return min(
            (end for end in self.ends if end.gauss_newton in forms),
            key=lambda end: (
                not math.isfinite(end.value),
                end.curvatures is None or end.distance > 1,
                end.gauss_newton,
                end.value,
            ),
        )


def run(problem: Problem, near: Start | None = None) -> Search:
    """Search a problem. ``near`` is the optimum of a similar one, to try first."""
    search, form = Search(problem), problem.layout.model.approximation
    first = [*([near] if near else []), starts.build(problem.layout)]
    search.explore(first, gauss_newton=form == "gauss-newton")
    if form == "auto" and not search.optima(False):
        search.explore(first, gauss_newton=True)
        search.go([search.from_end(optimum) for optimum in search.optima(True)], False)
    return search
