"""The arrays that the compiled loops read, and the layout of their rows."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import jax
import numpy as np
from jax import lax

from ctspm._numerics.laplace import scalars as s
from ctspm._numerics.laplace.chain import Scalar
from ctspm._numerics.laplace.node import Node
from ctspm._numerics.laplace.scalars import Matrix, Vector

Carry = TypeVar("Carry")


class Policy(NamedTuple):
    """The result of the backward sweep at a node: how its noise should respond to its mean."""

    mean: Vector
    control: Vector
    """The noise of the current path is ``-variance * control``."""
    multiplier: Vector
    """The gradient of all later costs in the mean, if the noise takes its best value."""
    later_hessian: Matrix
    """The Hessian of those costs."""

    def row(self) -> Vector:
        return [*self.mean, *self.control, *self.multiplier, *s.pack(self.later_hessian)]

    @classmethod
    def from_row(cls, row: Vector, n: int) -> "Policy":
        return cls(row[:n], row[n : 2 * n], row[2 * n : 3 * n], s.unpack(row[3 * n :], n))


@dataclass(frozen=True)
class Tables:
    """A traced problem. Its tables may be longer than needed, since loops stop at ``count``."""

    node: Node
    parameters: jax.Array
    data: jax.Array
    picks: jax.Array
    count: Scalar
    shared: Vector

    @property
    def size(self) -> int:
        return self.node.chain.size

    @property
    def triangle(self) -> int:
        return self.size * (self.size + 1) // 2

    def inputs(self, at: Scalar) -> tuple[Vector, Vector]:
        """The parameters and the data of one node."""
        picked = [s.read(self.parameters, position)[0] for position in s.read(self.picks, at)]
        return [*self.shared, *picked], s.read(self.data, at)

    def policy(self, policies: jax.Array, at: Scalar) -> Policy:
        return Policy.from_row(s.read(policies, at), self.size)


def forward(count: Scalar, body: Callable[[Scalar, Carry], Carry], start: Carry) -> Carry:
    result: Carry = lax.fori_loop(np.int32(0), count, body, start)
    return result


def backward(count: Scalar, body: Callable[[Scalar, Carry], Carry], start: Carry) -> Carry:
    return forward(count, lambda done, carry: body(count - 1 - done, carry), start)


def when(condition: Scalar, body: Callable[[Carry], Carry], start: Carry) -> Carry:
    """Apply ``body`` if the condition holds. It is a loop, since lanes have no other branches."""
    result: Carry = lax.while_loop(
        lambda carry: carry[0], lambda carry: (np.False_, body(carry[1])), (condition, start)
    )[1]
    return result
