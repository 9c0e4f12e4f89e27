"""The life history of a stock."""

from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any

from ctspm._lifehistory import checks, inputs
from ctspm._lifehistory.population import Inputs, all_inputs, mean_population
from ctspm._lifehistory.selectivity import (
    Selectivity,
    as_selectivity,
    check_selectivity,
    selectivity_at_age,
)
from ctspm._util.display import Displayed, View
from ctspm._util.errors import choice, flag, located
from ctspm._util.frozen import FrozenMap, named, settle

if TYPE_CHECKING:
    import pandas as pd

_OF_MALES = ("mortality", "survival", "l_inf", "growth_rate", "t0", "weight_a", "weight_b")


@dataclass(frozen=True, kw_only=True, repr=False)
class LifeHistory(Inputs, Displayed):
    """The biology of a stock. Any number may be a distribution instead, such as a `Gamma`.

    Ages are whole years from 0. An input that may vary by age also takes a list that starts at age
    0, and whose last entry applies to all older ages. Each distribution is drawn once in each Monte
    Carlo draw, independently of the others. All lengths must be in the same unit.

    Args:
        max_age: The oldest age.
        mortality: Natural mortality per year, either constant or by age.
        survival: The proportion that survives a year. Give either this or ``mortality``.
        mortality_exponent: Mortality is multiplied by weight to this power, such as -0.25.
        l_inf: The asymptotic length of von Bertalanffy growth.
        growth_rate: The von Bertalanffy k, per year.
        t0: The von Bertalanffy age at zero length.
        weight_a: Weight is ``weight_a * length ** weight_b``.
        weight_b: The exponent of that relation.
        maturity_age: The age at which half of the fish are mature.
        maturity_length: The length at which half are mature, in place of ``maturity_age``.
        maturity_width: The years or length from 50% to 95% mature. With 0, maturity is knife-edged,
            and fish first breed at the next whole age.
        maturity: The proportion mature at each age, in place of the three inputs above.
        fecundity: The offspring of both sexes that a mature female has each time she breeds, either
            constant or by age. Without it, egg production is proportional to weight.
        female_share: The proportion of the offspring that are female. Set it to 1 if ``fecundity``
            counts only daughters.
        breeding_cycle: The years between litters.
        steepness: The steepness of Beverton-Holt recruitment, between 0.2 and 1.
        plus_group: Whether the oldest age also holds all older fish.
        males: The growth, weight and mortality of males, where they differ from those of females.
            With two sexes, spawning biomass is that of the females.

    Example:
        ```python
        shark = ctspm.LifeHistory(
            max_age=30, maturity_age=10, fecundity=8, mortality=ctspm.Gamma(mean=0.15, cv=0.2)
        )
        print(shark.at_age())
        ```
    """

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

    def at_age(self, selectivity: Selectivity | None = None, sex: str = "female") -> "pd.DataFrame":
        """Length, weight, maturity, fecundity, mortality and survivorship, at the inputs' means.

        The values are those at the start of each age. Fecundity is the number of daughters that a
        mature female has per year.

        Args:
            selectivity: A selectivity to add as a column.
            sex: ``"female"`` or ``"male"``.
        """
        import pandas as pd

        fish = mean_population(self).sexes[
            -1 if choice("sex", sex, ("female", "male")) == "male" else 0
        ]
        columns = {name: getattr(fish, name) for name in ("length", "weight", "maturity")}
        columns |= {"fecundity": fish.daughters, "mortality": fish.mortality}
        columns["survivorship"] = fish.numbers()
        if selectivity is not None:
            selectivity = as_selectivity(selectivity)
            check_selectivity(selectivity, self)
            columns["selectivity"] = selectivity_at_age(selectivity, fish)
        table = pd.DataFrame({name: values[0] for name, values in columns.items()})
        return table.rename_axis("age")

    def _view(self) -> View:
        import pandas as pd

        def text(value: Any) -> str:
            if isinstance(value, tuple):
                shown = [text(entry) for entry in value]
                return "by age: " + ", ".join(shown if len(shown) < 7 else [*shown[:5], "..."])
            return f"{value:g}" if isinstance(value, float) else str(value)

        defaults = {item.name: item.default for item in fields(self)}
        if self.fecundity is not None:
            del defaults["female_share"]
        rows = {k: v for k, v in all_inputs(self).items() if v != defaults.get(k)}
        rows |= {"plus_group": "yes"} if self.plus_group else {}
        table = pd.DataFrame({"input": list(rows), "value": [text(v) for v in rows.values()]})
        return View("Life history", table)


def as_life_history(value: Any) -> LifeHistory:
    """``value`` as a life history. It may be the table of a config file."""
    if isinstance(value, LifeHistory):
        return value
    known = [item.name for item in fields(LifeHistory)]
    entries = named("a life history", value)
    return LifeHistory(**{choice("life-history input", k, known): v for k, v in entries.items()})
