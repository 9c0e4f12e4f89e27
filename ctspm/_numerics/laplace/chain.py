"""What a model hands to the engine: the densities of one node, and a table of nodes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from types import ModuleType
from typing import Any, Protocol

import numpy as np

from ctspm._util.types import Floats, Ints

Scalar = Any
"""A number, a NumPy array or a JAX tracer: densities are written once for all three."""

Inputs = Mapping[str, Scalar]

CONTROLS = 6
"""Entries ahead of the parameters in a request to the compiled program: count, tolerance, limit,
gauss_newton, spread and respond."""


class Chain(Protocol):
    """A chain of nodes. Each scores at most one observation of the state, then moves the state.

    A component whose variance is zero moves to its mean exactly. That one rule gives running
    sums, states held between seasons, and several observations at one time (nodes that stand
    still).

    A chain is hashable, and its ``repr`` tells it from every chain with other densities: compiled
    code is cached under it. ``xp`` is ``numpy`` or ``jax.numpy``.
    """

    def __hash__(self) -> int: ...

    @property
    def size(self) -> int:
        """Number of components of the state."""

    @property
    def unknown(self) -> int:
        """How many leading components start with a flat density. The others start at zero."""

    @property
    def shared(self) -> tuple[str, ...]:
        """Inputs that are the same at every node: the head of the parameter vector, in order."""

    @property
    def picked(self) -> tuple[str, ...]:
        """Inputs that each node picks from the parameter vector."""

    @property
    def columns(self) -> tuple[str, ...]:
        """Inputs that are data."""

    def move(
        self, state: Sequence[Scalar], inputs: Inputs, xp: ModuleType
    ) -> tuple[Sequence[Scalar], Sequence[Scalar]]:
        """Mean and variance of each component at the next node. Variances ignore the state."""

    def residual(self, state: Sequence[Scalar], inputs: Inputs, xp: ModuleType) -> Scalar:
        """Standardised residual of the node's observation."""

    def cost(self, half_square: Scalar, inputs: Inputs, xp: ModuleType) -> Scalar:
        """Negative log density of the observation, increasing in half its squared residual."""


@dataclass(frozen=True)
class Nodes:
    """One value a node for each of a chain's ``columns``, and one position for each ``picked``."""

    columns: Mapping[str, Floats]
    picks: Mapping[str, Ints]

    def __len__(self) -> int:
        return len(next(iter(self.columns.values())))

    def inputs(self, chain: Chain, parameters: Floats) -> dict[str, Floats]:
        """Every input at every node, for evaluating the densities with NumPy.

        Further axes of ``parameters`` follow the node axis.
        """
        shape = (len(self), *parameters.shape[1:])
        spread = (slice(None),) + (None,) * (parameters.ndim - 1)
        values = {name: self.columns[name][spread] for name in chain.columns}
        values |= {name: parameters[self.picks[name]] for name in chain.picked}
        values |= {name: parameters[at] for at, name in enumerate(chain.shared)}
        return {name: np.broadcast_to(value, shape) for name, value in values.items()}
