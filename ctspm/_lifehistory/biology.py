"""A stock's life history, as one value."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any, NamedTuple

from ctspm._display import Displayed, Section
from ctspm._errors import InputError, choice, flag, located
from ctspm._frozen import FrozenMap, named, settle
from ctspm._lifehistory import inputs
from ctspm._lifehistory.schedules import Schedule, schedule
from ctspm._types import Floats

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
    """The biology of a stock. Any number may be a `Distribution` instead.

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
        maturity_width: Years or length from 50% to 95% mature; 0 for a knife edge.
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
        self._check_complete()
        self._check_ages()
        self._check_lengths()

    def at_age(
        self, selectivity: "Selectivity | None" = None, sex: str = "female"
    ) -> "pd.DataFrame":
        """Length, weight, maturity, fecundity, mortality and survivorship, at the inputs' means.

        Values are those at the start of each age. Fecundity is daughters a year of a mature
        female. Given a selectivity, the table holds that too.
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

    def _mean(self, name: str) -> float:
        """Of an input, at the last age for which it is listed."""
        return float(inputs.values(name, getattr(self, name), None, 0)[0, -1])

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

    def _check_complete(self) -> None:
        self._needs("a life history", "max_age")
        for rivals in (("mortality", "survival"), ("maturity_age", "maturity_length", "maturity")):
            given = [name for name in rivals if getattr(self, name) is not None]
            if len(given) != 1:
                found = " and ".join(given) or "none"
                raise InputError(f"give one of {', '.join(rivals)}; this life history has {found}.")
        if {"mortality", "survival"} <= set(self.males):
            raise InputError("males has both mortality and survival. Keep one.")
        if self.maturity is not None and self.maturity_width != 0:
            raise InputError("maturity_width does not apply to maturity listed by age. Remove it.")
        for name in ("l_inf", "growth_rate", "maturity_length", "mortality_exponent"):
            if getattr(self, name) or name in self.males:
                self._needs(name, "l_inf", "growth_rate")
        if self.mortality_exponent != 0 and self.weight_a == 1:
            raise InputError("mortality_exponent needs real weights. Give weight_a and weight_b.")
        if self.mortality_exponent != 0 and self._mean("t0") >= 0:
            raise InputError("mortality_exponent needs a weight at age 0. Give a t0 below 0.")

    def _check_ages(self) -> None:
        last = round(self._mean("max_age"))
        for name, given in (*self._given().items(), *self.males.items()):
            if isinstance(given, tuple) and isinstance(self.max_age, int) and len(given) > last + 1:
                raise InputError(
                    f"{name} lists {len(given)} ages, but max_age {last} gives {last + 1}, "
                    "counting from 0. Correct one of them."
                )
        if self.maturity_age is not None and (age := self._mean("maturity_age")) > last:
            raise InputError(
                f"maturity_age ({age:g}) is after max_age ({last}), so no fish would breed. "
                "Correct it, or use maturity_length for a length."
            )
        if self.maturity is not None and not self._central().sexes[0].maturity.any():
            raise InputError("maturity is 0 at every age. Give the share mature, from age 0.")
        if self.l_inf is not None and (t0 := self._mean("t0")) >= last:
            raise InputError(f"t0 ({t0:g}) is not before max_age ({last}). Correct it.")

    def _check_lengths(self) -> None:
        if self.maturity_length is not None:
            self._check_unit("maturity_length", self._mean("maturity_length"), 0.12)
        middle = "maturity_age" if self.maturity_length is None else "maturity_length"
        span = "max_age" if self.maturity_length is None else "l_inf"
        if self._mean("maturity_width") > self._mean(span):
            raise InputError(
                f"maturity_width is more than {span}. Give it in the unit of {middle}."
            )
        if "l_inf" in self.males:
            male = float(inputs.values("l_inf", self.males["l_inf"], None, 0)[0, 0])
            if not 0.2 < male / self._mean("l_inf") < 5:
                raise InputError(
                    f"l_inf of males ({male:g}) is far from that of females "
                    f"({self._mean('l_inf'):g}). Give all lengths in one unit."
                )

    def _check_unit(self, name: str, length: float, least_share: float) -> None:
        """Refuse a length that no fish reaches, or one so small that its unit must differ."""
        self._needs(name, "l_inf", "growth_rate")
        longest = max(float(sex.length.max()) for sex in self._central().sexes)
        if length > longest:
            raise InputError(
                f"{name} ({length:g}) is more than the length at max_age ({longest:.4g}), so no "
                "fish reaches it. Give all lengths in the unit of l_inf."
            )
        if length < least_share * longest:
            raise InputError(
                f"{name} ({length:g}) is {length / longest:.1%} of the length at max_age "
                f"({longest:.4g}). Give all lengths in the unit of l_inf; if they are, give this "
                "curve by age."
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
        rows = {k: v for k, v in self._given().items() if v != usual.get(k)}
        rows |= {"plus_group": "yes"} if self.plus_group else {}
        rows |= {f"males.{name}": value for name, value in self.males.items()}
        table = pd.DataFrame({"input": list(rows), "value": [text(v) for v in rows.values()]})
        return [("Life history", table)]


def as_life_history(given: Any) -> LifeHistory:
    """A life history, also from the mapping that a config file gives."""
    if isinstance(given, LifeHistory):
        return given
    known = [item.name for item in fields(LifeHistory)]
    entries = named("a life history", given)
    return LifeHistory(**{choice("life-history input", k, known): v for k, v in entries.items()})
