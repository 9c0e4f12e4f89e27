"""From the entries of each earlier version of a saved fit to those of the next version."""

from collections.abc import Callable
from typing import Any

_METHODS_OF_VERSION_1 = {
    "StateSpace": "state-space",
    "Aspic": "aspic",
    "Equilibrium": "equilibrium",
    "Regression": "regression",
    "ObservationError": "observation-error",
    "Mcmc": "mcmc",
    "Jabba": "jabba",
    "JabbaSelect": "jabba-select",
    "Bdm": "bdm",
    "Sir": "sir",
}


def _from_version_1(fit: dict[str, Any], decode: Callable[[Any], Any]) -> dict[str, Any]:
    """Version 1 stored the fields of the Python objects. Those of a subclass become the state."""
    fields = dict(fit["fields"])
    model, verdict = fields.pop("model"), fields.pop("verdict")
    entries = {name: fields.pop(name) for name in ("stock", "objective", "final_time")}
    for name in ("summary", "trajectory", "fitted", "priors", "notes"):
        entries[name] = fields.pop(f"_{name}")
    settings, stock = dict(model["fields"]), decode(entries["stock"])
    zeros = not all(series.value.all() for series in (stock.catch, *stock.effort))
    if zeros and model["type"] in ("StateSpace", "Mcmc"):
        settings["zero_catch"] = "missing"  # these fits left their zeros out
    renamed = {"_state": "arrays", "_beliefs": "priors"}
    return entries | {
        "method": _METHODS_OF_VERSION_1[model["type"]],
        "settings": {"map": settings},
        "checks": verdict["fields"]["checks"],
        "state": {"map": {renamed.get(k, k.lstrip("_")): value for k, value in fields.items()}},
    }


MIGRATIONS: dict[int, Callable[..., Any]] = {1: _from_version_1}
