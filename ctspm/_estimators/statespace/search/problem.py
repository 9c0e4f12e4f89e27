"""The objective of a fit, in the form that the Laplace engine takes: nodes and one vector."""

import copy
import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise

import numpy as np

from ctspm._estimators.statespace.layout import Layout
from ctspm._estimators.statespace.parts.part import Formula, Terms
from ctspm._estimators.statespace.priors import (
    AppliedPrior,
    objective_constant,
    state_terms,
)
from ctspm._estimators.statespace.search.edges import Edges
from ctspm._numerics.laplace import delta
from ctspm._numerics.laplace.chain import Nodes
from ctspm._numerics.laplace.marginal import LOOSE, Marginal, Solution
from ctspm._util.types import Floats


@dataclass(frozen=True)
class Point:
    """The objective at one position of the free parameters."""

    position: Floats
    value: float
    gradient: Floats
    solution: Solution


class Problem:
    """The negative log marginal likelihood of a layout, with its priors.

    Each observation and each prior on a state has a node of its own. The last node at a grid point
    also moves the states to the next point.

    The engine's vector holds the shared inputs, then the inputs that vary over time, then a zero
    for nodes that observe nothing, and then an offset and a precision (1 / sd) for each term.
    """

    def __init__(
        self,
        layout: Layout,
        extra_priors: Sequence[AppliedPrior] = (),
        extra_terms: Sequence[Terms] = (),
    ) -> None:
        self.layout, grid = layout, layout.grid
        self.edges = Edges(layout)
        priors = [*layout.priors, *extra_priors]
        self.penalties: list[Formula] = [applied.cost for applied in priors if not applied.on_state]
        self.terms = [
            state_terms(applied, layout.curve, grid) for applied in priors if applied.on_state
        ]
        self.terms += [*extra_terms, *(terms for part in layout.parts for terms in part.terms())]
        edges = list(accumulate((len(terms.points) for terms in self.terms), initial=0))
        self.spans = [slice(a, b) for a, b in pairwise(edges)]
        self.points = np.concatenate([terms.points for terms in self.terms])
        self._observed = np.concatenate([terms.observed for terms in self.terms])[:, None]
        self._weights = 1 / np.concatenate([terms.factor for terms in self.terms])[:, None]
        self._owner = np.repeat(np.arange(len(self.terms)), np.diff(edges))
        self._counts = np.diff(edges).astype(float)
        self._constant = objective_constant(layout.model, layout.parameters) + float(
            0.5 * math.log(2 * math.pi) * len(self.points) - np.log(self._weights).sum()
        )
        self._place()
        self.marginal = Marginal(layout.dynamics, self._nodes(), self._length)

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
        example = layout.varying(
            parameters.values(parameters.vector(parameters.usual)[:, None]), layout.grid.time
        )
        lengths = (len(values) for values in example.values())
        starts = list(accumulate(lengths, initial=len(layout.dynamics.shared)))
        self._varying = dict(zip(example, starts, strict=False))
        self._zero, count = starts[-1], len(self.points)
        self.offsets = self._zero + 1 + np.arange(count)
        self.precisions = self.offsets + count
        self._length = self._zero + 1 + 2 * count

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
        other.penalties = [*self.penalties, cost]
        return other

    def inputs(self, positions: Floats) -> tuple[Floats, Floats]:
        """The engine's vector, and the rest of the objective, for each column of positions."""
        layout = self.layout
        v = layout.parameters.values(positions)
        vector = np.zeros((self._length, positions.shape[1]), positions.dtype)
        shared = layout.shared(v)
        for at, name in enumerate(layout.dynamics.shared):
            vector[at] = shared[name]
        for name, values in layout.varying(v, layout.grid.time).items():
            vector[self._varying[name] : self._varying[name] + len(values)] = values
        offsets, precisions = vector[self._zero + 1 :].reshape(2, len(self.points), -1)
        log_sds = np.empty((len(self.terms), positions.shape[1]), positions.dtype)
        for at, (terms, span) in enumerate(zip(self.terms, self.spans, strict=True)):
            offsets[span], log_sds[at] = terms.offset(v), terms.log_sd(v)
        offsets -= self._observed
        np.multiply(np.exp(-log_sds)[self._owner], self._weights, out=precisions)
        rest = self._counts @ log_sds + self._constant + self.edges.penalty(positions)
        for cost in self.penalties:
            rest += cost(v)
        return vector, rest

    def vector(self, position: Floats) -> Floats:
        """The engine's vector at one position."""
        return self.inputs(position[:, None])[0][:, 0]

    def evaluate(
        self,
        position: Floats,
        guess: Floats | Solution,
        gauss_newton: bool = False,
        tolerance: float = LOOSE,
    ) -> Point:
        """The objective and its gradient. ``guess`` is an earlier solution, or states by point."""
        if not isinstance(guess, Solution):
            guess = guess[self.point_of_node]
        with np.errstate(all="ignore"):
            vector, rest = self.inputs(delta.perturbed(position, np.eye(len(position))))
            solution = self.marginal.solve(
                vector[:, 0].real, guess, gauss_newton=gauss_newton, tolerance=tolerance
            )
            gradient = (solution.gradient @ vector.imag + rest.imag) / delta.STEP
        value = solution.value + float(rest[0].real)
        usable = math.isfinite(value) and np.isfinite(gradient).all()
        return Point(position, value if usable else math.nan, gradient, solution)

    def states(self, point: Point) -> Floats:
        """The most probable states, one row a grid point."""
        return point.solution.states[self.first_node]
