"""A stock's life history, as one value."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any, NamedTuple

from ctspm._lifehistory import checks, inputs
from ctspm._lifehistory.schedules import Schedule, schedule
from ctspm._util.display import Displayed, Section
from ctspm._util.errors import InputError, choice, flag, located
from ctspm._util.frozen import FrozenMap, named, settle
from ctspm._util.types import Floats

if TYPE_CHECKING:
    import pandas as pd

    from ctspm._lifehistory.selectivity import Selectivity

_OF_MALES = ("mortality", "survival", "l_inf", "growth_rate", "t0", "weight_a", "weight_b")
_BATCH = 1000
"""Draws that are worked on together. Their arrays stay in the processor's cache."""


class Population(NamedTuple):
    """Some draws of a life history: females, then any males, and a column of steepness."""

    sexes: tuple[Schedule, ...]
    steepness: Floats | None
    draws: int


@dataclass(frozen=True, kw_only=True, repr=False)
class LifeHistory(Displayed):
    """The biology of a stock. Any number may be a distribution instead.

    Those are `LogNormal`, `Normal`, `Beta`, `Gamma`, `Uniform`, `Triangular` and `Discrete`.
    Ages are whole years from 0. An input that may vary by age also takes a list from age 0, whose
    last entry holds for all older ages. Each distribution is drawn once for each Monte Carlo
    draw, independently of the others. All lengths must be in one unit.

    Args:
        max_age: Longevity: the last age.
        mortality: Natural mortality a year, constant or by age.
        survival: In place of ``mortality``: the share that survives a year.
        mortality_exponent: Mortality is multiplied by weight to this power, such as -0.25.
        l_inf: Asymptotic length of von Bertalanffy growth.
        growth_rate: Its k, a year.
        t0: Its age at zero length.
        weight_a: Weight is ``weight_a * length ** weight_b``.
        weight_b: See ``weight_a``.
        maturity_age: Age at which half are mature.
        maturity_length: In its place: length at which half are mature.
        maturity_width: Years or length from 50% to 95% mature. With 0, a knife edge, fish first
            breed at the next whole age.
        maturity: In place of those three: the share mature, by age.
        fecundity: Offspring of both sexes that a mature female has each time she breeds, constant
            or by age. Without it, egg production follows weight.
        female_share: Of the offspring. Set it to 1 if ``fecundity`` counts daughters only.
        breeding_cycle: Years between litters.
        steepness: Of Beverton-Holt recruitment, between 0.2 and 1.
        plus_group: Whether the last age collects all older fish.
        males: Growth, weight and mortality of males, where they differ. With two sexes, spawning
            biomass is that of the females.
    """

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

    def __post_init__(self) -> None:
        for item in fields(self):
            if item.name in inputs.LIMITS and getattr(self, item.name) is not item.default:
                settle(self, **{item.name: inputs.checked(item.name, getattr(self, item.name))})
        with located("males"):
            males = {
                choice("input", name, _OF_MALES): inputs.checked(name, value)
                for name, value in named("males", self.males).items()
            }
        settle(self, males=FrozenMap(males), plus_group=flag("plus_group", self.plus_group))
        checks.check(self)

    def at_age(
        self, selectivity: "Selectivity | None" = None, sex: str = "female"
    ) -> "pd.DataFrame":
        """Length, weight, maturity, fecundity, mortality and survivorship, at the inputs' means.

        Values are those at the start of each age. Fecundity is daughters a year of a mature
        female.

        Args:
            selectivity: Adds a column for this one.
            sex: ``"female"`` or ``"male"``.
        """
        import pandas as pd

        one = self._central().sexes[-1 if choice("sex", sex, ("female", "male")) == "male" else 0]
        columns = {name: getattr(one, name) for name in ("length", "weight", "maturity")}
        columns |= {"fecundity": one.daughters, "mortality": one.mortality}
        columns["survivorship"] = one.numbers()
        if selectivity is not None:
            selectivity._check(self)
            columns["selectivity"] = selectivity._at_age(one)
        table = pd.DataFrame({name: values[0] for name, values in columns.items()})
        return table.rename_axis("age")

    def _given(self) -> dict[str, Any]:
        return {k: getattr(self, k) for k in inputs.LIMITS if getattr(self, k) is not None}

    def _of_both_sexes(self) -> dict[str, Any]:
        return self._given() | {f"males.{name}": value for name, value in self.males.items()}

    def _mean(self, name: str) -> float:
        return inputs.mean(getattr(self, name))

    def _central(self) -> Population:
        """The population with every input at its mean."""
        return next(self._populations(None, 0))

    def _populations(self, count: int | None, seed: int) -> Iterator[Population]:
        """``count`` draws, a batch at a time."""
        sexes = [{k: inputs.values(k, v, count, seed) for k, v in self._given().items()}]
        if self.males:
            own = {k: inputs.values(f"males.{k}", v, count, seed) for k, v in self.males.items()}
            replaced = ("mortality", "survival") if {"mortality", "survival"} & set(own) else ()
            sexes.append({k: v for k, v in sexes[0].items() if k not in replaced} | own)
        for start in range(0, count or 1, _BATCH):
            size = min(_BATCH, (count or 1) - start)
            parts = [
                {k: v[start : start + size] if len(v) > 1 else v for k, v in sex.items()}
                for sex in sexes
            ]
            schedules = tuple(schedule(part, self.plus_group) for part in parts)
            yield Population(schedules, parts[0].get("steepness"), size)

    def _needs(self, purpose: str, *names: str) -> None:
        if missing := [name for name in names if getattr(self, name) is None]:
            raise InputError(
                f"{purpose} needs {' and '.join(missing)}. Add it to the life history."
            )

    def _sections(self) -> list[Section]:
        import pandas as pd

        def text(value: Any) -> str:
            if isinstance(value, tuple):
                shown = [text(one) for one in value]
                return "by age: " + ", ".join(shown if len(shown) < 7 else [*shown[:5], "..."])
            return f"{value:g}" if isinstance(value, float) else str(value)

        usual = {item.name: item.default for item in fields(self)}
        if self.fecundity is not None:
            del usual["female_share"]
        rows = {k: v for k, v in self._of_both_sexes().items() if v != usual.get(k)}
        rows |= {"plus_group": "yes"} if self.plus_group else {}
        table = pd.DataFrame({"input": list(rows), "value": [text(v) for v in rows.values()]})
        return [("Life history", table)]


def as_life_history(given: Any) -> LifeHistory:
    """A life history, also from the mapping that a config file gives."""
    if isinstance(given, LifeHistory):
        return given
    known = [item.name for item in fields(LifeHistory)]
    entries = named("a life history", given)
    return LifeHistory(**{choice("life-history input", k, known): v for k, v in entries.items()})
