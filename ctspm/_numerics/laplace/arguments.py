"""What the compiled program takes and gives: its controls and its tables."""

from typing import NamedTuple

from ctspm._numerics.lanes.table import Table
from ctspm._numerics.laplace.chain import Chain, Scalar


class Controls(NamedTuple):
    """What to compute for one parameter vector. Each flag is 0 or 1."""

    tolerance: Scalar
    """Stop when one more Newton step would gain less than this."""
    limit: Scalar
    """The most Newton steps."""
    exact: Scalar
    """Whether Newton's method uses the exact Hessian, wherever that is positive definite."""
    gauss_newton: Scalar
    """Whether a last sweep with the Gauss-Newton Hessian gives the determinant and covariances."""
    spread: Scalar
    """Whether to find the covariances."""
    respond: Scalar
    """Whether to solve for the shift of the mode. With ``spread`` this completes the gradient."""
    draw: Scalar
    """Whether to draw a path."""


def tables_of(chain: Chain) -> dict[str, Table]:
    """The program's tables. The first three have one row, and the next two one a parameter."""
    size = chain.size
    triangle = size * (size + 1) // 2
    return {
        "count": Table(1, common=True, integers=True),
        "controls": Table(len(Controls._fields)),
        "summary": Table(4),  # the value, the joint cost, the iterations and a path's log weight
        "parameters": Table(1),
        "gradient": Table(1),
        "data": Table(len(chain.columns), common=True),
        "picks": Table(len(chain.picked), common=True, integers=True),
        "guess": Table(size),
        "path": Table(2 * size),
        "policies": Table(3 * size + triangle),
        "last_policies": Table(3 * size + triangle),
        "covariances": Table(triangle),
        "forcing": Table(2 * size),
        "response": Table(size),
        "normal": Table(chain.unknown),
        "drawn": Table(size),
    }
