"""Finding the best regular optimum: three starts, and more until the best is confirmed."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from ctspm._core.distributions import LogNormal
from ctspm._estimators.statespace import starts
from ctspm._estimators.statespace.priors import AppliedPrior, state_terms
from ctspm._estimators.statespace.search.optimum import Optimum, descend, minimise_from
from ctspm._estimators.statespace.search.problem import Problem, finish
from ctspm._estimators.statespace.starts import Start
from ctspm._numerics.lanes.tasks import Task, together

Plan = Start | Mapping[str, float] | Task[Start]
"""A start, the shifts from the usual start that give one, or a task that finds one."""

_OTHER_STOCKS = ({"n": 1.7}, {"K": -1.6, "m": 0.7, "process_sd": 1.1, "catch_sd": 0.3})
"""Shifts of logs. Other optima mostly have another shape, or a smaller, faster, noisier stock."""

_FURTHER = (
    {"K": -1.4, "m": 0.8, "process_sd": 1.0},
    {"K": 0.5, "n": 1.0, "process_sd": -1.5, "catch_sd": -1.5},
    {"K": 0.7, "n": -1.0, "depletion": -0.7},
    {"K": 2.5, "m": 0.7, "depletion": -1.0},
)
_SLOW = {"n": LogNormal(1.5, 0.1), "r": LogNormal(0.5, 0.2), "beta": LogNormal(1, 0.3)}
_FAST = _SLOW | {"r": LogNormal(2, 0.2)}
_BALANCED = {"n": LogNormal(2, 0.3), **dict.fromkeys(("alpha", "beta"), LogNormal(1, 0.3))}

_WELL_DETERMINED, _POORLY_DETERMINED = 1.0, 2.5
"""Limits for `Optimum.largest_sd`."""

_RANDOM_ROUNDS, _RANDOM_STARTS = 4, 4
"""Later rounds only decide between optima, because they seldom find a first one and are slow."""


@dataclass
class Search:
    """The minimisations so far. The objectives of the two approximations are never compared."""

    problem: Problem
    ends: list[Optimum] = field(default_factory=list)

    def try_starts(self, plans: Sequence[Plan], gauss_newton: bool, lead: bool = False) -> None:
        """Minimise from all these starts side by side.

        Each stops when it nears an optimum of an earlier round. With ``lead``, the optimum of the
        first start also counts, as soon as it is known.
        """
        known = self.optima(gauss_newton)

        def descent(plan: Plan) -> Task[Optimum]:
            if isinstance(plan, Mapping):
                start = starts.build(self.problem.layout, plan)
            else:
                start = plan if isinstance(plan, Start) else (yield from plan)
            end = yield from descend(self.problem, start, gauss_newton, known)
            if lead and plan is plans[0] and end.converged:
                known.append(end)
            return end

        for end in finish(together(map(descent, plans))):
            same = (
                old
                for old in self.optima(gauss_newton)
                if end.converged and old.attracts(end.point)
            )
            self.ends.append(next(same, end))

    def optima(self, gauss_newton: bool) -> list[Optimum]:
        """The distinct converged ends of one approximation, best first.

        Those too fast for the Euler step come last: the grid causes them, and not the stock.
        """
        distinct = {id(end): end for end in self.ends if end.gauss_newton == gauss_newton}
        converged = [end for end in distinct.values() if end.converged]
        return sorted(converged, key=lambda end: (end.too_fast, end.value))

    def from_end(self, end: Optimum) -> Start:
        inverse = end.root @ end.root.T if end.converged and not end.has_edge else None
        return Start(end.point.position, self.problem.states(end.point), inverse)

    def staged(
        self, priors: Mapping[str, LogNormal], depletion: float | None = None
    ) -> Task[Start]:
        """A start at the optimum under narrow temporary priors on the least certain parameters."""
        layout, with_priors = self.problem.layout, self.problem
        if depletion is not None:
            on_state = AppliedPrior("initial_depletion", LogNormal(depletion, 0.3), "")
            with_priors = Problem(layout, [state_terms(on_state, layout.curve, layout.grid)])
        for name, prior in layout.parameters.expand("", priors).items():
            with_priors = with_priors.with_penalty(AppliedPrior(name, prior, "").cost)
        usual = starts.build(layout)
        (point,) = yield [with_priors.query(usual.position, usual.states, gauss_newton=True)]
        if not math.isfinite(point.value):
            return usual
        point, inverse, _ = yield from minimise_from(with_priors, point, gain=1e-2)
        return Start(point.position, with_priors.states(point), inverse)

    def confirmed(self, gauss_newton: bool) -> bool:
        """Whether the best optimum was reached twice, or is the only one and well determined."""
        optima = self.optima(gauss_newton)
        if not optima or optima[0].too_fast:
            return False
        twice = sum(end is optima[0] for end in self.ends) > 1
        return twice or (len(optima) == 1 and optima[0].largest_sd < _WELL_DETERMINED)

    def explore(self, first: Sequence[Start], gauss_newton: bool) -> list[Plan]:
        """Try rounds of starts until the best optimum is confirmed. Return the plans left over."""
        earlier = len(self.ends)
        self.try_starts([*first, *_OTHER_STOCKS], gauss_newton, lead=True)
        first_end = self.ends[earlier]
        second: list[Plan] = [self.staged(_SLOW), self.staged(_FAST), {"K": 1.4}]
        third: list[Plan] = [self.staged(_BALANCED, 0.7), *_FURTHER]
        ordinary = (
            first_end.converged
            and not first_end.too_fast
            and first_end.largest_sd < _POORLY_DETERMINED
        )
        if ordinary and self.optima(gauss_newton)[0] is first_end:
            return second + third
        self.try_starts(second, gauss_newton)
        if self.confirmed(gauss_newton):
            return third
        if not gauss_newton:
            self.try_starts(first[-1:], True)
            third += [self.from_end(end) for end in self.ends[-1:] if math.isfinite(end.value)]
        self.try_starts(third, gauss_newton)
        random, layout = np.random.default_rng(0), self.problem.layout
        for done in range(_RANDOM_ROUNDS):
            none_usable = all(optimum.too_fast for optimum in self.optima(gauss_newton))
            if self.confirmed(gauss_newton) or (done and none_usable):
                break
            self.try_starts(
                [starts.random_start(layout, random) for _ in range(_RANDOM_STARTS)], gauss_newton
            )
        return []

    def fall_back(self, first: Sequence[Start]) -> None:
        """Search with the Gauss-Newton form, and try the exact form again from its optima.

        Such a likelihood is rough, and rounding can decide where a minimisation ends. So if there
        is still no exact optimum, every start that is left looks for a better Gauss-Newton one.
        """
        left = self.explore(first, gauss_newton=True)
        self.try_starts([self.from_end(optimum) for optimum in self.optima(True)], False)
        if left and not self.optima(False):
            best = self.optima(True)[0]
            self.try_starts(left, True)
            if self.optima(True)[0] is not best:
                self.try_starts([self.from_end(self.optima(True)[0])], False)

    def best(self) -> Optimum:
        """The best exact optimum, else the best Gauss-Newton one, else the nearest failure."""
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
        search.fall_back(first)
    return search
