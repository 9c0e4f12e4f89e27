"""The Laplace marginal as a density that the sampler can call."""

import itertools
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from ctspm._estimators.statespace.sampled.states import solved
from ctspm._estimators.statespace.search.problem import Point, Problem, finish
from ctspm._numerics.sampling.sampler import Target
from ctspm._util.types import Floats

_run_ids = itertools.count()
_running: dict[int, tuple[Problem, Point, dict[float, Any]]] = {}
"""By run: the problem, its optimum and each chain's latest states. The run's number is an argument
of the compiled sampler, so one sampler serves every problem with as many parameters."""


def _evaluate(bits: Any) -> Floats:
    """The objective and gradient. Numbers pass as bits, since this thread may lack float64."""
    run_id, chain, *position = np.array(bits).view(np.float64).ravel().tolist()
    problem, peak, latest = _running[int(run_id)]
    guesses = [latest[chain], peak.solution] if chain in latest else [peak.solution]
    point = finish(solved(problem, np.array(position), *guesses))
    if np.isfinite(point.value):
        latest[chain] = point.solution
        return np.append(point.value, point.gradient).view(np.uint32).reshape(-1, 2)
    return np.append(np.inf, np.zeros(len(position))).view(np.uint32).reshape(-1, 2)


def density(position: Any, data: Mapping[str, Any]) -> tuple[Any, dict[str, Any]]:
    """The objective, plus a term of value zero that carries its gradient."""
    here = lax.stop_gradient(position)
    request = jnp.concatenate([jnp.array([data["run_id"], data["chain"]]), here])
    shape = jax.ShapeDtypeStruct((len(position) + 1, 2), np.uint32)
    bits = jax.pure_callback(_evaluate, shape, lax.bitcast_convert_type(request, np.uint32))
    answer = lax.bitcast_convert_type(bits, np.float64)
    return answer[0] + answer[1:] @ (position - here), {}


@contextmanager
def target(problem: Problem, peak: Point, root: Floats) -> Iterator[Target]:
    _running[run_id := next(_run_ids)] = problem, peak, {}
    try:
        data = {"run_id": np.array(float(run_id))}
        yield Target(
            density, data, peak.position, root=root, calls_back=True, warmup=120, draws=300
        )
    finally:
        del _running[run_id]
