"""The objective of a fit, in the form that the Laplace engine takes: nodes and one vector."""

import copy
import math
from collections.abc import Sequence
from itertools import accumulate, pairwise
from typing import Any, NamedTuple

import numpy as np

from ctspm._estimators.statespace.layout import Layout
from ctspm._estimators.statespace.parts.part import Formula, Terms, Values
from ctspm._estimators.statespace.priors import objective_constant, state_terms
from ctspm._estimators.statespace.search.edges import Edges
from ctspm._numerics.lanes.tasks import Result, Task, complete
from ctspm._numerics.laplace import delta
from ctspm._numerics.laplace.chain import Nodes
from ctspm._numerics.laplace.marginal import LOOSE, Marginal, Request, Solution
from ctspm._util.types import Floats

_MOST_QUERIES = 32
"""To evaluate at once. The limit keeps the derivatives of the inputs small in memory."""


class Point(NamedTuple):
    """The objective at one position of the free parameters."""

    position: Floats
    value: float
    gradient: Floats
    solution: Solution


class Query(NamedTuple):
    """What a `Task` asks for. The answer is a `Point`."""

    problem: "Problem"
    position: Floats
    request: Request


@np.errstate(all="ignore")
def finish(task: Task[Result]) -> Result:
    """Run a task whose queries are for the objective."""
    return complete(task, answer)


def answer(queries: Sequence[Query]) -> list[Point]:
    """Evaluate queries. Problems that were made from one another share the engine's calls."""
    groups: dict[Marginal, list[int]] = {}
    for number, query in enumerate(queries):
        groups.setdefault(query.problem.marginal, []).append(number)
    points: dict[int, Point] = {}
    for group in groups.values():
        for at in range(0, len(group), _MOST_QUERIES):
            numbers = group[at : at + _MOST_QUERIES]
            part = [queries[number] for number in numbers]
            points.update(zip(numbers, part[0].problem.points_for(part), strict=True))
    return [points[number] for number in range(len(queries))]


class Problem:
    """The negative log marginal likelihood of a layout, with its priors.

    Each observation and each prior on a state has a node of its own. The last node at a grid point
    also moves the states to the next point.

    The engine's vector holds the shared inputs, then the inputs that vary over time, then a zero
    for nodes that observe nothing, and then an offset and a precision (1 / sd) for each term.
    Most terms of a series have the same offset and precision, apart from their data. So the vector
    is made from a few distinct values, and only those are differentiated.
    """

    def __init__(self, layout: Layout, extra_terms: Sequence[Terms] = ()) -> None:
        self.layout, grid = layout, layout.grid
        self.edges = Edges(layout)
        self._priors = [applied.cost for applied in layout.priors if not applied.on_state]
        self.penalties: tuple[Formula, ...] = ()
        self.terms = [
            state_terms(applied, layout.curve, grid)
            for applied in layout.priors
            if applied.on_state
        ]
        self.terms += [*extra_terms, *(terms for part in layout.parts for terms in part.terms())]
        edges = list(accumulate((len(terms.points) for terms in self.terms), initial=0))
        self.spans = [slice(a, b) for a, b in pairwise(edges)]
        self.points = np.concatenate([terms.points for terms in self.terms])
        self._counts = np.diff(edges)
        self._place()
        self.marginal = Marginal(layout.dynamics, self._nodes(), len(self._scales))
        self._constant = objective_constant(layout.model, layout.parameters) + float(
            0.5 * math.log(2 * math.pi) * len(self.points) - np.log(self._scales).sum()
        )

    def _place(self) -> None:
        """Give each term and grid point its node, and each input its place in the vector."""
        layout, size = self.layout, self.layout.grid.size
        nodes_at = np.maximum(np.bincount(self.points, minlength=size), 1)
        self.point_of_node = np.repeat(np.arange(size), nodes_at)
        self.first_node = np.cumsum(nodes_at) - nodes_at
        order = np.argsort(self.points, kind="stable")
        ordered = self.points[order]
        self.node_of_term = np.empty_like(order)
        rank = np.arange(len(order)) - np.searchsorted(ordered, ordered)
        self.node_of_term[order] = self.first_node[ordered] + rank
        parameters = layout.parameters
        usual = parameters.values(parameters.vector(parameters.usual)[:, None])
        example = layout.varying(usual, layout.grid.time)
        lengths = (len(values) for values in example.values())
        starts = list(accumulate(lengths, initial=len(layout.dynamics.shared)))
        self._varying = dict(zip(example, starts, strict=False))
        self._zero, count = starts[-1], len(self.points)
        self.offsets = self._zero + 1 + np.arange(count)
        self.precisions = self.offsets + count
        self._scales = np.ones(self._zero + 1 + 2 * count)
        self._shifts = np.zeros_like(self._scales)
        self._scales[self.precisions] /= np.concatenate([terms.factor for terms in self.terms])
        self._shifts[self.offsets] -= np.concatenate([terms.observed for terms in self.terms])
        repeats, self._offset_rows = [1] * (self._zero + 1), []
        for terms, length in zip(self.terms, self._counts.tolist(), strict=True):
            own = [1] * length if len(np.atleast_2d(terms.offset(usual))) > 1 else [length]
            self._offset_rows.append(slice(len(repeats), len(repeats) + len(own)))
            repeats += own
        self._repeats = np.append(repeats, self._counts)
        """How many entries of the vector each distinct value sets."""
        self._firsts = np.cumsum(self._repeats) - self._repeats

    def _nodes(self) -> Nodes:
        layout, at = self.layout, self.point_of_node
        moves = np.append(np.diff(at), 0)
        columns = {name: np.zeros(len(at)) for name in layout.dynamics.columns}
        columns |= {k: column[at] * moves for k, column in layout.columns(layout.grid.time).items()}
        for terms, span in zip(self.terms, self.spans, strict=True):
            flags = {f"weight_{name}": load for name, load in terms.weights.items()}
            for name, value in (flags | {"robust": terms.robust}).items():
                if name in columns:
                    columns[name][self.node_of_term[span]] = value
        picks = {k: self._varying[k] + row[at] for k, row in layout.rows(layout.grid.time).items()}
        for name, slots in (("offset", self.offsets), ("precision", self.precisions)):
            picks[name] = np.full(len(at), self._zero)
            picks[name][self.node_of_term] = slots
        return Nodes(columns, picks)

    def with_penalty(self, cost: Formula) -> "Problem":
        """The same problem with a function of the parameters added to its objective."""
        other = copy.copy(self)
        other.penalties = (*self.penalties, cost)
        return other

    def observing(self, terms: Terms, observed: float) -> "Problem":
        """The same problem with another observed value for some of its terms."""
        span = next(span for own, span in zip(self.terms, self.spans, strict=True) if own is terms)
        other = copy.copy(self)
        other._shifts = self._shifts.copy()
        other._shifts[self.offsets[span]] = -observed
        return other

    def _distinct(self, positions: Floats, v: Values) -> tuple[Floats, Floats]:
        """The distinct values, and the rest of the objective, for each column of positions."""
        layout = self.layout
        values = np.zeros((len(self._repeats), positions.shape[1]), positions.dtype)
        shared = layout.shared(v)
        for at, name in enumerate(layout.dynamics.shared):
            values[at] = shared[name]
        for name, rows in layout.varying(v, layout.grid.time).items():
            values[self._varying[name] : self._varying[name] + len(rows)] = rows
        log_sds = values[-len(self.terms) :]
        for at, (terms, span) in enumerate(zip(self.terms, self._offset_rows, strict=True)):
            values[span], log_sds[at] = terms.offset(v), terms.log_sd(v)
        rest = self._counts @ log_sds + self._constant + self.edges.penalty(positions)
        np.exp(-log_sds, out=log_sds)
        for cost in self._priors:
            rest += cost(v)
        return values, rest

    def _vectors(self, distinct: Floats, problems: Sequence["Problem"]) -> Floats:
        shifts = np.array([problem._shifts for problem in problems])
        return (distinct.T.repeat(self._repeats, axis=1) * self._scales + shifts).T

    def vector(self, position: Floats) -> Floats:
        """The engine's vector at one position."""
        column = position[:, None]
        distinct, _ = self._distinct(column, self.layout.parameters.values(column))
        return self._vectors(distinct, [self])[:, 0]

    def points_for(self, queries: Sequence[Query]) -> list[Point]:
        """Answer queries of this problem, or of copies from `with_penalty` and `observing`."""
        problems, positions, requests = zip(*queries, strict=True)
        count, size = len(queries), len(positions[0])
        steps = np.eye(size, size if any(request.gradient for request in requests) else 1)
        columns = delta.perturbed(np.array(positions).T, steps[:, None]).reshape(size, -1)
        v = self.layout.parameters.values(columns)
        distinct, rest = self._distinct(columns, v)
        distinct, rest = distinct.reshape(len(distinct), count, -1), rest.reshape(count, -1)
        for cost in dict.fromkeys(cost for problem in problems for cost in problem.penalties):
            rows = [cost in problem.penalties for problem in problems]
            rest[rows] += cost(v).reshape(count, -1)[rows]
        solutions = self.marginal.solve_all(
            self._vectors(distinct[..., 0].real, problems), requests
        )
        by_entry = np.array([solution.gradient for solution in solutions]) * self._scales
        by_distinct = np.add.reduceat(by_entry, self._firsts, axis=1)
        gradients = (np.einsum("ij,jik->ik", by_distinct, distinct.imag) + rest.imag) / delta.STEP
        values = rest[:, 0].real + [solution.value for solution in solutions]
        values[~np.isfinite(values + gradients.sum(axis=1))] = math.nan
        return list(map(Point, positions, values.tolist(), gradients, solutions))

    def query(self, position: Floats, guess: Floats | Solution, *how: Any, **more: Any) -> Query:
        """``guess`` is an earlier solution, or states by point. `Request` has the rest."""
        by_node = guess if isinstance(guess, Solution) else guess[self.point_of_node]
        return Query(self, position, Request(by_node, *how, **more))

    @np.errstate(all="ignore")
    def evaluate(
        self,
        position: Floats,
        guess: Floats | Solution,
        gauss_newton: bool = False,
        tolerance: float = LOOSE,
    ) -> Point:
        """The objective and its gradient at one position."""
        return self.points_for([self.query(position, guess, gauss_newton, tolerance)])[0]

    def states(self, point: Point) -> Floats:
        """The most probable states, one row a grid point."""
        return point.solution.states[self.first_node]
