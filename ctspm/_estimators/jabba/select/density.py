"""The posterior density of JABBA-Select."""

from collections.abc import Mapping
from typing import Any

import jax
import jax.numpy as jnp

from ctspm._bayes import paths
from ctspm._bayes.scalars import unfold
from ctspm._core import production
from ctspm._estimators.jabba.fitting import outside_bounds
from ctspm._estimators.jabba.indices import observe
from ctspm._estimators.jabba.model import grown
from ctspm._estimators.jabba.select.model import FLOOR
from ctspm._lifehistory.exploitable import Ratio

_OF_DYNAMICS = 5


def _correlated(logs: Any, joint: Any) -> Any:
    """What turns the cost of two independent lognormal priors into that of the joint one."""
    first, second = (logs - joint[:2]) / joint[2:4]
    rho = joint[4]
    return rho * (0.5 * rho * (first**2 + second**2) - first * second) / (1 - rho**2)


def density(position: Any, data: Mapping[str, Any]) -> tuple[Any, dict[str, Any]]:
    """The position holds the parameters, then the noise of the states."""
    count, first_index = data["priors"].shape[1], _OF_DYNAMICS + len(data["shares"])
    logs, cost = unfold(data["priors"], position[:count], jnp)
    log_harvest, log_n, log_k, log_first, log_sd = logs[:_OF_DYNAMICS]
    relative = (jnp.exp(logs[_OF_DYNAMICS:first_index, None]) * data["shares"]).sum(axis=0)
    exponent, sd = production.exponent(log_n, jnp), jnp.exp(log_sd)
    process = paths.Process(
        advance=lambda state, year: grown(state, year[0], exponent, 0.0, jnp) - year[1],
        inputs=(jnp.exp(log_harvest + log_n) * relative, data["catch"] * jnp.exp(-log_k)),
        first=log_first,
        sd=sd * jnp.ones_like(relative),
        bias=-(sd**2) / 2,
        floor=lambda ahead: jnp.maximum(ahead, FLOOR),
        live=data["live"],
    )

    def seen(log_depletion: Any) -> Any:
        """Log EB/SB₀, one row an index."""
        depletion = jnp.exp(jnp.minimum(log_depletion, 1.0))
        return log_depletion + jnp.log(Ratio(*data["ratio"]).at(depletion, jnp))

    log_biomass, precision, constants = observe(logs[first_index:], data)
    implied, reference = log_biomass - log_k, data["reference"]
    # The path is steered by the indices as straight lines in log depletion; the cost is exact.
    there, slope = jax.jvp(seen, (reference,), (jnp.ones_like(reference),))
    pull = (precision * slope * (implied - there + slope * reference)).sum(axis=0)
    stiffness = (precision * slope**2).sum(axis=0)
    path = paths.steered(process, pull, stiffness, reference, position[count:])
    cost += path.cost + constants + outside_bounds(path.log_depletion, data["bounded"])
    cost += 0.5 * (precision * (implied - seen(path.log_depletion)) ** 2).sum()
    cost += _correlated(logs[:2], data["joint"])
    return cost, {"logs": logs, "path": path.log_depletion, "deviation": path.deviation}
