"""The ``[life_history]`` table of a config file."""

from collections.abc import Mapping
from typing import Any

from ctspm._lifehistory import rates, structured
from ctspm._lifehistory.biology import LifeHistory, as_life_history
from ctspm._lifehistory.demographic import DemographicPrior, demographic_prior
from ctspm._lifehistory.structured import AgeStructuredPrior, age_structured_prior
from ctspm._util.errors import InputError, choice
from ctspm._util.frozen import named

METHODS = (*rates.METHODS, structured.METHOD)

_SHARED = ("draws", "seed")
_DEMOGRAPHIC = (*_SHARED, "scale", "log_sd")
_AGE_STRUCTURED = (*_SHARED, "selectivity", "biomass")
SETTINGS = dict.fromkeys(("method", *_DEMOGRAPHIC, *_AGE_STRUCTURED))
"""The keys of the table that are not biology."""

Derived = DemographicPrior | AgeStructuredPrior


def split(table: Mapping[str, Any]) -> tuple[LifeHistory, dict[str, Any]]:
    """The biology, and the settings of the prior."""
    for name in named("life_history", table):
        choice("life-history input", name, [*LifeHistory.__dataclass_fields__, *SETTINGS])
    life = as_life_history({name: value for name, value in table.items() if name not in SETTINGS})
    return life, {name: value for name, value in table.items() if name in SETTINGS}


def derive(source: Derived | LifeHistory | Mapping[str, Any]) -> Derived:
    """The prior that a table asks for. With a selectivity and no method, it is age-structured."""
    if isinstance(source, DemographicPrior | AgeStructuredPrior):
        return source
    life, settings = (source, {}) if isinstance(source, LifeHistory) else split(source)
    method = settings.pop("method", structured.METHOD if "selectivity" in settings else None)
    by_age = method is not None and choice("method", method, METHODS) == structured.METHOD
    if not by_age:
        # A selectivity is a fact about the fishery, so it may stay in the table for any method.
        settings.pop("selectivity", None)
    for name in settings:
        if name not in (_AGE_STRUCTURED if by_age else _DEMOGRAPHIC):
            raise InputError(
                f"{name} does not apply to the {method or 'default'} method. Remove it."
            )
    if by_age:
        return age_structured_prior(life, **settings)
    return demographic_prior(life, method, **settings)
