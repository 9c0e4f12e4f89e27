"""What a model supplies: the densities of one node, and a table of nodes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from types import ModuleType
from typing import Any, Protocol

import numpy as np

from ctspm._util.types import Floats, Ints

Scalar = Any
"""A number, a NumPy array or a JAX tracer. A density is written once for all three."""

Inputs = Mapping[str, Scalar]


class Chain(Protocol):
    """A chain of nodes. Each node has at most one observation of the state, and then moves it.

    A component whose variance is zero moves exactly to its mean. This gives running sums, states
    that stay constant between seasons, and several observations at one time (nodes that do not
    move).

    Compiled code is found by the chain's hash in memory, and by its ``repr`` on disk. So both must
    differ between chains with different densities. ``xp`` is ``numpy`` or ``jax.numpy``.
    """

    def __hash__(self) -> int: ...

    @property
    def size(self) -> int:
        """The number of components of the state."""

    @property
    def unknown(self) -> int:
        """How many leading components start with a flat density. The others start at zero."""

    @property
    def shared(self) -> tuple[str, ...]:
        """The inputs that are the same at every node. They start the parameter vector, in order."""

    @property
    def picked(self) -> tuple[str, ...]:
        """The inputs for which each node picks its own entry of the parameter vector."""

    @property
    def columns(self) -> tuple[str, ...]:
        """The inputs that are data."""

    def move(
        self, state: Sequence[Scalar], inputs: Inputs, xp: ModuleType
    ) -> tuple[Sequence[Scalar], Sequence[Scalar]]:
        """Each component's mean and variance at the next node. No variance may use the state."""

    def residual(self, state: Sequence[Scalar], inputs: Inputs, xp: ModuleType) -> Scalar:
        """The standardised residual of the node's observation."""

    def cost(self, half_square: Scalar, inputs: Inputs, xp: ModuleType) -> Scalar:
        """The observation's negative log density. It must rise with half the squared residual."""


@dataclass(frozen=True)
class Nodes:
    """By node: the value of each data column, and the position of each picked input."""

    columns: Mapping[str, Floats]
    picks: Mapping[str, Ints]

    def __len__(self) -> int:
        return len(next(iter(self.columns.values())))

    def inputs(self, chain: Chain, parameters: Floats) -> dict[str, Floats]:
        """Every input at every node, for evaluating the densities with NumPy.

        If ``parameters`` has further axes, they come after the axis of the nodes.
        """
        shape = (len(self), *parameters.shape[1:])
        spread = (slice(None),) + (None,) * (parameters.ndim - 1)
        values = {name: self.columns[name][spread] for name in chain.columns}
        values |= {name: parameters[self.picks[name]] for name in chain.picked}
        values |= {name: parameters[at] for at, name in enumerate(chain.shared)}
        return {name: np.broadcast_to(value, shape) for name, value in values.items()}
