"""Finding the best regular optimum: two starts, and more whenever the fit is in doubt."""

import math
from dataclasses import dataclass, field

import numpy as np

from ctspm._priors import LogNormal
from ctspm._statespace import starts
from ctspm._statespace.beliefs import Belief
from ctspm._statespace.optimum import Optimum, descend, slide
from ctspm._statespace.problem import Problem
from ctspm._statespace.starts import Start

_FURTHER = (
    {"K": 0.7, "n": -1.0, "depletion": -0.7},
    {"K": 0.5, "n": 1.0, "process_sd": -1.5},
    {"K": -0.7, "process_sd": 1.0, "catch_sd": 0.7},
    {"K": 2.5, "m": 0.7, "depletion": -1.0},
)


@dataclass
class Search:
    """The descents made so far. Objectives of the two approximations are never compared."""

    problem: Problem
    ends: list[Optimum] = field(default_factory=list)

    def go(self, start: Start, gauss_newton: bool) -> Optimum:
        self.ends.append(descend(self.problem, start, gauss_newton, self.ends))
        return self.ends[-1]

    def optima(self, gauss_newton: bool) -> list[Optimum]:
        """The distinct converged ends of one approximation, best first."""
        found = {id(end): end for end in self.ends if end.gauss_newton == gauss_newton}
        return sorted((end for end in found.values() if end.converged), key=lambda end: end.value)

    def from_end(self, end: Optimum) -> Start:
        inverse = end.root @ end.root.T if end.converged and not end.edged else None
        return Start(end.point.position, self.problem.states(end.point), inverse)

    def staged(self) -> Start:
        """The optimum under firm temporary priors on what data tell least. It is only a start."""
        layout = self.problem.layout
        firm = {"n": 2.0, "alpha": 1.0, "beta": 1.0}
        held = [
            Belief(k, LogNormal(x, 0.3), "") for k, x in layout.parameters.expand("", firm).items()
        ]
        held.append(Belief("initial_depletion", LogNormal(0.7, 0.3), ""))
        helped, usual = Problem(layout, held), starts.build(layout)
        point = helped.evaluate(usual.position, usual.states, gauss_newton=True)
        if not math.isfinite(point.value):
            return usual
        point = slide(helped, point, gain=1e-3).point
        return Start(point.position, helped.states(point))

    def settled(self, gauss_newton: bool) -> bool:
        """Whether every descent so far reached one optimum, and that a firm one."""
        optima = self.optima(gauss_newton)
        return bool(optima) and all(end is optima[0] for end in self.ends)

    def widen(self, gauss_newton: bool) -> None:
        self.go(self.staged(), gauss_newton)
        for shifts in _FURTHER:
            self.go(starts.build(self.problem.layout, shifts), gauss_newton)

    def scatter(self, gauss_newton: bool, count: int) -> None:
        random = np.random.default_rng(0)
        for _ in range(count):
            if self.optima(gauss_newton):
                return
            self.go(starts.scattered(self.problem.layout, random), gauss_newton)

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
    search, layout = Search(problem), problem.layout
    form = layout.model.approximation
    gauss_newton = form == "gauss-newton"
    search.go(near or starts.build(layout), gauss_newton)
    search.go(starts.build(layout, {} if near else {"K": 1.4}), gauss_newton)
    if search.settled(gauss_newton):
        return search
    if not gauss_newton:
        safe = search.go(starts.build(layout), True)
        if math.isfinite(safe.value):
            search.go(search.from_end(safe), False)
    search.widen(gauss_newton)
    search.scatter(gauss_newton, 8)
    if form == "auto" and not search.optima(False):
        search.widen(True)
        search.scatter(True, 8)
        for optimum in search.optima(True):
            search.go(search.from_end(optimum), False)
    return search
