"""The marginal likelihood of a chain, with NumPy arrays as its arguments and results."""

import math
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from ctspm._numerics import compiled
from ctspm._numerics.laplace.chain import CONTROLS, Chain, Nodes
from ctspm._util.types import Floats

LOOSE, TIGHT = 1e-11, 1e-18
"""Tolerances for the gain of one more Newton step: in a search, and for finite differences."""

_COLD, _WARM = 80, 25
"""The most Newton steps from a first guess, and from an earlier solution."""

_FEWEST_ROWS = 1536
"""Room for 80 years at 16 steps a year, so that most stocks share one program."""


def _capacity(needed: int) -> int:
    """The number of rows of the padded tables."""
    rows = _FEWEST_ROWS
    while rows < needed:
        rows *= 2
    return rows


def _build(chain: Chain) -> compiled.Function:
    from ctspm._numerics.laplace.program import build

    return build(chain)


def _build_path(chain: Chain) -> compiled.Function:
    from ctspm._numerics.laplace.path import build

    return build(chain)


def _symmetric(packed: Floats, size: int) -> Floats:
    rows, columns = np.indices((size, size))
    high, low = np.maximum(rows, columns), np.minimum(rows, columns)
    return packed[:, high * (high + 1) // 2 + low]


@dataclass(frozen=True)
class Solution:
    """The Laplace approximation at one parameter vector. Arrays have one row a node."""

    value: float
    """The negative log marginal likelihood. It is NaN if no mode has a definite Hessian."""
    joint: float
    """The negative log density at the mode, without the normalising constants of the noise."""
    iterations: int
    gradient: Floats
    gauss_newton: bool
    count: int
    tables: tuple[Any, ...]
    """Padded JAX arrays, which the compiled program can take as its next guess."""

    @property
    def found(self) -> bool:
        return math.isfinite(self.value)

    @property
    def states(self) -> Floats:
        return np.asarray(self.tables[0])[: self.count]

    @property
    def variances(self) -> Floats:
        diagonal = np.cumsum(np.arange(1, self.tables[0].shape[1] + 1)) - 1
        return np.asarray(self.tables[1])[: self.count, diagonal]

    @property
    def covariances(self) -> Floats:
        """The diagonal blocks of the inverse Hessian."""
        return _symmetric(np.asarray(self.tables[1])[: self.count], self.tables[0].shape[1])

    @property
    def feedback(self) -> tuple[Floats, Floats, Floats]:
        """Each node's mean at the mode, and the gradient and Hessian of later costs in it."""
        rows, size = self.tables[0].shape
        policies = np.asarray(self.tables[3])[0 if self.gauss_newton else rows :][: self.count]
        mean, _, multiplier, later_hessian = np.split(policies, [size, 2 * size, 3 * size], axis=1)
        return mean, multiplier, _symmetric(later_hessian, size)


class Marginal:
    """A chain with its data. Every call is independent, so threads can share one."""

    def __init__(self, chain: Chain, nodes: Nodes, parameter_count: int) -> None:
        self.chain, self.nodes = chain, nodes
        self._count = len(nodes)
        self._rows = _capacity(max(self._count + 1, parameter_count))
        modules = ["ctspm._numerics.laplace.program", type(chain).__module__]
        self._program = compiled.program(chain, partial(_build, chain), modules)
        modules = ["ctspm._numerics.laplace.path", *modules[1:]]
        self._path = compiled.program((chain, "path"), partial(_build_path, chain), modules)
        self._picks = np.column_stack([nodes.picks[name] for name in chain.picked])

    @cached_property
    def _tables(self) -> tuple[Any, Any]:
        data = np.column_stack([self.nodes.columns[name] for name in self.chain.columns])
        picks = self._padded(self._picks, np.int32)
        return compiled.on_device(self._padded(data)), compiled.on_device(picks)

    @cached_property
    def _no_load(self) -> Any:
        return compiled.on_device(np.zeros((self._rows, self.chain.size)))

    def _padded(self, table: Floats, kind: type = np.float64) -> Floats:
        padded: Floats = np.zeros((self._rows, table.shape[1]), kind)
        padded[: len(table)] = table
        return padded

    def _request(self, controls: tuple[float, ...], parameters: Floats) -> Floats:
        request = np.zeros(CONTROLS + self._rows)
        request[:CONTROLS] = controls
        request[CONTROLS : CONTROLS + len(parameters)] = parameters
        return request

    def _run(
        self, controls: tuple[float, ...], parameters: Floats, guess: Floats | Solution, load: Any
    ) -> tuple[Floats, tuple[Any, ...]]:
        request = self._request(controls, parameters)
        path = guess.tables[0] if isinstance(guess, Solution) else self._padded(guess)
        numbers, *tables = self._program(request, *self._tables, path, load)
        return np.asarray(numbers), tuple(tables)

    def solve(
        self,
        parameters: Floats,
        guess: Floats | Solution,
        *,
        gauss_newton: bool = False,
        tolerance: float = LOOSE,
        count: int | None = None,
    ) -> Solution:
        """Find the mode from ``guess``, using the first ``count`` nodes.

        With ``gauss_newton``, the determinant and the covariances use the Gauss-Newton Hessian.
        """
        count = self._count if count is None else count
        limit = _WARM if isinstance(guess, Solution) else _COLD
        controls = (count, tolerance, limit, gauss_newton, True, True)
        numbers, tables = self._run(controls, parameters, guess, self._no_load)
        value, joint, iterations = numbers[:3].tolist()
        terms = np.asarray(tables[4])[:count].ravel()
        gradient = np.bincount(self._picks[:count].ravel(), terms, len(parameters))
        gradient[: len(numbers) - 3] += numbers[3:]
        return Solution(value, joint, int(iterations), gradient, gauss_newton, count, tables)

    def respond(self, parameters: Floats, mode: Solution, load: Floats) -> Floats:
        """The inverse Hessian times ``load``: each state's covariance with that weighted sum."""
        controls = (mode.count, LOOSE, _WARM, mode.gauss_newton, False, True)
        _, tables = self._run(controls, parameters, mode, self._padded(load))
        return -np.asarray(tables[2])[: mode.count]

    def draw(self, parameters: Floats, mode: Solution, normal: Floats) -> tuple[Floats, float]:
        """One path, with one row a node, and the log of its weight as in `sampling.draw`.

        ``normal`` holds standard normals, with one row a node and one column for each of the
        leading `Chain.unknown` states. Only those states may have noise.
        """
        request = self._request((mode.count, 0, 0, mode.gauss_newton, 0, 0), parameters)
        states, covariances, _, policies, _ = mode.tables
        path, log_weight = self._path(
            request, *self._tables, states, covariances, policies, self._padded(normal)
        )
        constant = mode.value + 0.5 * self.chain.unknown * math.log(2 * math.pi)
        return np.asarray(path)[: mode.count], np.asarray(log_weight).item() + constant
