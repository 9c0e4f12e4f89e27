"""The inputs of a life history, and the populations that are drawn from them."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ctspm._lifehistory import inputs
from ctspm._lifehistory.schedules import Schedule, schedule
from ctspm._util.errors import InputError
from ctspm._util.frozen import FrozenMap
from ctspm._util.types import Floats

_BATCH = 1000
"""How many draws are calculated together. Arrays of this size stay in the processor's cache."""


@dataclass(frozen=True, kw_only=True, repr=False)
class Inputs:
    """The fields of a `LifeHistory`, which describes and checks them."""

    max_age: Any = None
    mortality: Any = None
    survival: Any = None
    mortality_exponent: Any = 0.0
    l_inf: Any = None
    growth_rate: Any = None
    t0: Any = 0.0
    weight_a: Any = 1.0
    weight_b: Any = 3.0
    maturity_age: Any = None
    maturity_length: Any = None
    maturity_width: Any = 0.0
    maturity: Any = None
    fecundity: Any = None
    female_share: Any = 0.5
    breeding_cycle: Any = 1.0
    steepness: Any = None
    plus_group: bool = False
    males: Mapping[str, Any] = field(default_factory=FrozenMap)


class Population(NamedTuple):
    """Some draws of a life history. ``sexes`` holds the females, and then any males."""

    sexes: tuple[Schedule, ...]
    steepness: Floats | None
    draws: int


def female_inputs(life: Inputs) -> dict[str, Any]:
    """The inputs that have a value, by name. Males share them, except where they have their own."""
    return {name: getattr(life, name) for name in inputs.LIMITS if getattr(life, name) is not None}


def all_inputs(life: Inputs) -> dict[str, Any]:
    """The same, and also the inputs of males, under names such as ``males.l_inf``."""
    return female_inputs(life) | {f"males.{name}": value for name, value in life.males.items()}


def require_inputs(life: Inputs, purpose: str, *names: str) -> None:
    if missing := [name for name in names if getattr(life, name) is None]:
        raise InputError(f"{purpose} needs {' and '.join(missing)}. Add it to the life history.")


def draw_populations(life: Inputs, count: int | None, seed: int) -> Iterator[Population]:
    """``count`` draws, in batches. If ``count`` is ``None``, every input is at its mean."""
    sexes = [{k: inputs.values(k, v, count, seed) for k, v in female_inputs(life).items()}]
    if life.males:
        males = {k: inputs.values(f"males.{k}", v, count, seed) for k, v in life.males.items()}
        replaced = ("mortality", "survival") if {"mortality", "survival"} & set(males) else ()
        sexes.append({k: v for k, v in sexes[0].items() if k not in replaced} | males)
    for start in range(0, count or 1, _BATCH):
        size = min(_BATCH, (count or 1) - start)
        parts = [
            {k: v[start : start + size] if len(v) > 1 else v for k, v in sex.items()}
            for sex in sexes
        ]
        schedules = tuple(schedule(part, life.plus_group) for part in parts)
        yield Population(schedules, parts[0].get("steepness"), size)


def mean_population(life: Inputs) -> Population:
    """The population with every input at its mean."""
    return next(draw_populations(life, None, 0))
