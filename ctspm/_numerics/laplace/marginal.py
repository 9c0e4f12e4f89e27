"""The marginal likelihood of a chain, with NumPy arrays as its arguments and results."""

import math
from collections.abc import Iterator, Sequence
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from ctspm._numerics import compiled
from ctspm._numerics.lanes.program import Workspace, program
from ctspm._numerics.laplace.arguments import Controls, tables_of
from ctspm._numerics.laplace.chain import Chain, Nodes
from ctspm._util.types import Floats, Ints

LOOSE, TIGHT = 1e-11, 1e-18
"""Tolerances for the gain of one more Newton step: in a search, and for finite differences."""

_COLD, _WARM = 80, 25
"""The most Newton steps from a first guess, and from an earlier solution."""


def _build(chain: Chain) -> compiled.Function:
    from ctspm._numerics.laplace.program import build

    return build(chain)


@cache
def _places(size: int) -> Ints:
    """Where each entry of a symmetric matrix stands in its packed lower triangle."""
    rows, columns = np.indices((size, size))
    high, low = np.maximum(rows, columns), np.minimum(rows, columns)
    return high * (high + 1) // 2 + low


class Solution(NamedTuple):
    """The Laplace approximation at one parameter vector. Arrays have one row a node."""

    value: float
    """The negative log marginal likelihood. It is NaN if no mode has a definite Hessian."""
    joint: float
    """The negative log density at the mode, without the normalising constants of the noise."""
    iterations: int
    gradient: Floats
    gauss_newton: bool
    states: Floats
    variances: Floats
    """Those of the leading `Chain.unknown` states. They mean nothing without a mode, or if only a
    path was asked for."""
    path: Floats
    log_weight: float
    """A drawn path, which is empty unless asked for, and its log weight as in `sampling.draw`."""

    @property
    def found(self) -> bool:
        return math.isfinite(self.value)


class Request(NamedTuple):
    """How to solve for one parameter vector."""

    guess: Floats | Solution
    gauss_newton: bool = False
    """Whether the determinant, the variances and the path use the Gauss-Newton Hessian."""
    tolerance: float = LOOSE
    gradient: bool = True
    """Without it, the solution's gradient means nothing."""
    normal: Floats | None = None
    """Standard normals, from which to draw a path. They have one row a node, and one column for
    each of the leading `Chain.unknown` states. Only those states may have noise."""

    def controls(self) -> Controls:
        limit = _WARM if isinstance(self.guess, Solution) else _COLD
        draw = self.normal is not None
        spread = self.gradient or not draw
        return Controls(self.tolerance, limit, 1, self.gauss_newton, spread, self.gradient, draw)


class Curvature(NamedTuple):
    """What the Hessian at a mode gives, by node."""

    covariances: Floats
    """The diagonal blocks of its inverse."""
    means: Floats
    multipliers: Floats
    later_hessians: Floats
    """The mean of the next state, and the gradient and the Hessian of later costs in it."""


class Marginal:
    """A chain with its data. Every call is independent, so threads can share one."""

    def __init__(self, chain: Chain, nodes: Nodes, parameter_count: int) -> None:
        self.chain, self.nodes = chain, nodes
        self._count = len(nodes)
        self._rows = max(self._count + 1, parameter_count)
        modules = ["ctspm._numerics.laplace.program", type(chain).__module__]
        self._program = program(chain, partial(_build, chain), modules, tables_of(chain))
        self._data = np.column_stack([nodes.columns[name] for name in chain.columns])
        self._picks = np.column_stack([nodes.picks[name] for name in chain.picked])
        self._diagonal = np.diag(_places(chain.unknown))

    def _run(
        self,
        parameters: Floats,
        guesses: Sequence[Floats | Solution],
        controls: Sequence[Controls],
        count: int,
        **inputs: Sequence[Floats | None],
    ) -> Workspace:
        """Run one call. The caller reads the tables, and then releases them."""
        sets = len(guesses)
        tables = self._program.take(self._rows, sets)
        if tables.owner is not self._data:
            tables["data"][: self._count], tables["picks"][: self._count] = self._data, self._picks
            tables.owner = self._data
        tables["count"][0] = count
        tables["controls"][0, :, :sets].T[:] = controls
        tables["parameters"][: len(parameters), 0, :sets] = parameters
        tables["gradient"][: len(parameters)] = 0
        states = [x.states if isinstance(x, Solution) else x for x in guesses]
        for name, arrays in (("guess", states), *inputs.items()):
            table = tables[name]
            table[count] = 0  # the last node moves to a state that nothing uses
            for lane, array in enumerate(arrays):
                if array is not None:
                    table[: len(array), :, lane] = array
        self._program.run(tables, sets)
        return tables

    def solve_all(
        self, parameters: Floats, requests: Sequence[Request], count: int | None = None
    ) -> list[Solution]:
        """Solve for each column of ``parameters``, using the first ``count`` nodes.

        The columns run side by side in vector lanes. No result depends on the other columns.
        """
        count = self._count if count is None else count
        width = self._program.most_lanes(self._rows)
        return [
            solution
            for at in range(0, len(requests), width)
            for solution in self._solved(
                parameters[:, at : at + width], requests[at : at + width], count
            )
        ]

    def _solved(
        self, parameters: Floats, requests: Sequence[Request], count: int
    ) -> Iterator[Solution]:
        guesses, forms, _, _, normals = zip(*requests, strict=True)
        controls, sets = [request.controls() for request in requests], len(requests)
        tables = self._run(parameters, guesses, controls, count, normal=normals)
        gradients = tables["gradient"][: len(parameters), 0, :sets].T.copy()
        states = tables["path"][:count, : self.chain.size]
        variances = tables["covariances"][:count].take(self._diagonal, axis=1)
        for lane, summary in enumerate(tables["summary"][0, :, :sets].T.tolist()):
            value, joint, iterations, log_weight = summary
            path = tables["drawn"][: 0 if normals[lane] is None else count, :, lane].copy()
            yield Solution(
                value,
                joint,
                int(iterations),
                gradients[lane],
                forms[lane],
                states[..., lane].copy(),
                variances[..., lane],
                path,
                log_weight,
            )
        self._program.release(tables)

    def _at_mode(self, parameters: Floats, mode: Solution, load: Floats | None) -> Workspace:
        """Factorise the mode's own form of the Hessian again, with no Newton step."""
        loaded = load is not None
        controls = Controls(math.inf, 1, not mode.gauss_newton, 0, not loaded, loaded, 0)
        forcing = None if load is None else np.hstack([load, np.zeros_like(load)])
        tables = self._run(
            parameters[:, None], [mode], [controls], len(mode.states), forcing=[forcing]
        )
        if not math.isfinite(tables["summary"][0, 0, 0]):
            for name in ("policies", "covariances", "response"):
                tables[name][: len(mode.states)] = math.nan
        return tables

    def curvature(self, parameters: Floats, mode: Solution) -> Curvature:
        tables, size = self._at_mode(parameters, mode, None), self.chain.size
        policies = tables["policies"][: len(mode.states), :, 0].copy()
        covariances = tables["covariances"][: len(mode.states), _places(size), 0]
        self._program.release(tables)
        means, _, multipliers, hessians = np.split(policies, [size, 2 * size, 3 * size], axis=1)
        return Curvature(covariances, means, multipliers, hessians[:, _places(size)])

    def respond(self, parameters: Floats, mode: Solution, load: Floats) -> Floats:
        """The inverse Hessian times ``load``: each state's covariance with that weighted sum."""
        tables = self._at_mode(parameters, mode, load)
        response = -tables["response"][: len(mode.states), :, 0]
        self._program.release(tables)
        return response
