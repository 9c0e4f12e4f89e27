"""Small matrices as lists of traced scalars. Known zeros and ones are Python floats.

Scalars stay in registers, and each can hold several lanes. A compiler may not remove ``0 * x``,
since x could be NaN. These functions remove such terms during tracing, so a sparse model is cheap.
"""

from collections.abc import Callable, Iterable, Sequence
from functools import reduce
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from ctspm._numerics import jax_internals
from ctspm._numerics.laplace.chain import Scalar

Vector = list[Scalar]
Matrix = list[list[Scalar]]


def _is(value: Scalar, constant: float) -> bool:
    return isinstance(value, float) and value == constant


def _both_known(a: Scalar, b: Scalar) -> bool:
    return isinstance(a, float) and isinstance(b, float)


def mul(a: Scalar, b: Scalar) -> Scalar:
    if _is(a, 0.0) or _is(b, 0.0):
        return 0.0
    if _is(a, 1.0) or _is(b, 1.0):
        return b if _is(a, 1.0) else a
    return a * b if _both_known(a, b) else lax.mul(a, b)


def add(a: Scalar, b: Scalar) -> Scalar:
    if _is(a, 0.0) or _is(b, 0.0):
        return b if _is(a, 0.0) else a
    return a + b if _both_known(a, b) else lax.add(a, b)


def sub(a: Scalar, b: Scalar) -> Scalar:
    if _is(b, 0.0):
        return a
    return a - b if _both_known(a, b) else lax.sub(a, b)


def total(terms: Iterable[Scalar]) -> Scalar:
    return reduce(add, terms, 0.0)


def dot(a: Sequence[Scalar], b: Sequence[Scalar]) -> Scalar:
    return total(map(mul, a, b))


def plus(a: Sequence[Scalar], b: Sequence[Scalar]) -> Vector:
    return list(map(add, a, b))


def minus(a: Sequence[Scalar], b: Sequence[Scalar]) -> Vector:
    return list(map(sub, a, b))


def times(a: Sequence[Scalar], b: Sequence[Scalar]) -> Vector:
    return list(map(mul, a, b))


def transpose(matrix: Matrix) -> Matrix:
    return [list(column) for column in zip(*matrix, strict=True)]


def apply(matrix: Matrix, vector: Sequence[Scalar]) -> Vector:
    return [dot(row, vector) for row in matrix]


def product(a: Matrix, b: Matrix) -> Matrix:
    columns = transpose(b)
    return [apply(columns, row) for row in a]


def symmetric(size: int, entry: Callable[[int, int], Scalar]) -> Matrix:
    """A symmetric matrix, with ``entry`` called on the lower triangle only."""
    return unpack([entry(i, j) for i in range(size) for j in range(i + 1)], size)


def pack(matrix: Matrix) -> Vector:
    """The lower triangle, row by row."""
    return [value for i, row in enumerate(matrix) for value in row[: i + 1]]


def unpack(values: Sequence[Scalar], size: int) -> Matrix:
    def at(i: int, j: int) -> Scalar:
        return values[i * (i + 1) // 2 + j]

    return [[at(max(i, j), min(i, j)) for j in range(size)] for i in range(size)]


def strong(values: Iterable[Scalar]) -> Vector:
    """Convert values to float64, because the values that a loop carries must keep their type."""
    return [lax.convert_element_type(value, jnp.float64) for value in values]


def read(table: jax.Array, row: Scalar) -> Vector:
    """One row of a table, as scalars."""
    width = table.shape[1]
    values = lax.dynamic_slice(table, (row, np.int32(0)), (1, width), allow_negative_indices=False)
    return [lax.reshape(lax.slice(values, (0, j), (1, j + 1)), ()) for j in range(width)]


def write(table: jax.Array, row: Scalar, values: Sequence[Scalar]) -> jax.Array:
    joined = lax.concatenate([lax.reshape(value, (1, 1)) for value in strong(values)], 1)
    return lax.dynamic_update_slice(table, joined, (row, np.int32(0)), allow_negative_indices=False)


_RULES: dict[str, Callable[..., Scalar]] = {"mul": mul, "add": add, "add_any": add, "sub": sub}
_COPIES = {"convert_element_type", "broadcast_in_dim", "copy"}


def folded(function: Callable[..., Any], *example: Any) -> Callable[..., Any]:
    """A function of scalars, traced once, with the arithmetic on its constants done in advance.

    Outputs that are constant, such as a derivative that is always 0, come back as Python floats.
    A function that cannot be simplified safely, such as one with a loop, is used as it is.
    """
    return jax_internals.simplified(function, example, _simplify)


def _simplify(primitive: str, operands: Vector) -> Scalar:
    if primitive in _RULES:
        return _RULES[primitive](*operands)
    if primitive == "div" and _is(operands[0], 0.0):
        return 0.0
    if all(isinstance(operand, float) for operand in operands):
        if primitive in _COPIES:
            return operands[0]
        if primitive == "neg":
            return -operands[0]
        if primitive == "div" and operands[1] != 0:
            return operands[0] / operands[1]
    return None
