"""The settings that the sampled forms of the state-space model share."""

from dataclasses import fields, replace

from ctspm._core.model import Model
from ctspm._estimators.statespace.model import StateSpace

DEFINITIONS = f"{StateSpace.definitions} Estimates are posterior medians."


def laplace_model(model: Model) -> StateSpace:
    """The `StateSpace` whose objective a sampled model takes as its negative log posterior."""
    settings = {item.name: getattr(model, item.name) for item in fields(StateSpace)}
    return replace(StateSpace(**settings), approximation="gauss-newton")
