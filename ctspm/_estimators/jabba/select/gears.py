"""Which selectivity each catch and index has in each year."""

from collections.abc import Sequence
from functools import lru_cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ctspm._core import production
from ctspm._core.annual import Annual, Yearly
from ctspm._core.distributions import LogNormal, log_sd
from ctspm._core.series import SAME_TIME, Series, list_times
from ctspm._core.stock import Stock
from ctspm._lifehistory import exploitable
from ctspm._lifehistory.biology import LifeHistory
from ctspm._lifehistory.exploitable import Ratio
from ctspm._lifehistory.selectivity import Selectivity, as_selectivities
from ctspm._lifehistory.structured import AgeStructuredPrior, age_structured_prior
from ctspm._util.errors import InputError, choice, located
from ctspm._util.types import Floats

if TYPE_CHECKING:
    from ctspm._estimators.jabba.select.model import JabbaSelect

# Peels and replicates ask for the same Monte Carlo and the same curves again and again.
_ratio = lru_cache(maxsize=64)(exploitable.ratio)


@lru_cache(maxsize=8)
def _prior(life: LifeHistory, curves: tuple[tuple[str, Selectivity], ...]) -> AgeStructuredPrior:
    return age_structured_prior(life, dict(curves))


def default_k(data: Annual, found: AgeStructuredPrior) -> LogNormal:
    """Its median puts MSY at 0.4 of the largest catch, as JABBA's defaults do."""
    harvest, shape = (np.median(found._kept[name]) for name in ("Fmsy", "n"))
    msy_over_k = harvest * np.exp(production.log_peak(np.log(shape)))
    return LogNormal(0.4 * data.catch.value.max() / msy_over_k, log_sd(1))


class Mix(NamedTuple):
    """The selectivities that fish, and each one's share of each year's catch."""

    names: list[str]
    shares: Floats
    notes: list[str]


class Gears:
    """A model's selectivities, as they apply to series."""

    def __init__(self, model: "JabbaSelect") -> None:
        if model.life_history is None:
            raise InputError(
                "jabba-select needs the stock's biology. Give a config file with a [life_history] "
                "table (max_age, mortality, steepness, l_inf, growth_rate, maturity_age), or "
                "life_history in Python."
            )
        self.model, self.life = model, model.life_history
        self._given = as_selectivities(model.selectivity, None)
        self.curves = dict(self._given)
        self.curves.setdefault("maturity", Selectivity())

    def check(self, stock: Stock) -> None:
        """Refuse a setting for a series that the stock does not have."""
        indices = [one.name for one in stock.indices]
        for name in self.model.in_numbers:
            choice("index in in_numbers:", name, indices)
        catches = [one.name for one in stock.fleets or [stock.catch]]
        for name in self.model.selectivity_of:
            choice("series in selectivity_of:", name, [*catches, *indices])

    def starts(self, series: str) -> dict[str, float]:
        """The series' selectivities in order, each with its first year."""
        given = self.model.selectivity_of.get(series)
        if given is None:
            if series not in self._given and len(self._given) > 1:
                raise InputError(
                    f"series {series!r} has no selectivity. Under selectivity_of, give it one of: "
                    f"{', '.join(self.curves)}."
                )
            given = series if series in self._given else next(iter(self._given))
        starts = {given: -np.inf} if isinstance(given, str) else given
        with located(f"selectivity_of {series!r}"):
            ordered = sorted(starts, key=starts.__getitem__)
            return {choice("selectivity", name, self.curves): starts[name] for name in ordered}

    def _during(self, series: str, time: Floats) -> list[str]:
        starts = self.starts(series)
        at = np.searchsorted(list(starts.values()), time + SAME_TIME, side="right") - 1
        return [list(starts)[max(one, 0)] for one in at]

    def notes(self, data: Annual) -> list[str]:
        """Selectivities that no value has. A value before a series' first one is an error."""
        used = set()
        for one in (*(data.fleets or [data.catch]), *data.indices):
            years = data.years[one.value > 0]
            name, start = next(iter(self.starts(one.name).items()))
            if len(years) and years[0] < start - SAME_TIME:
                raise InputError(
                    f"selectivity_of {one.name!r}: the series starts in {years[0]:g}, but its "
                    f"first selectivity, {name!r}, in {start:g}. Give one for those years too."
                )
            used |= set(self._during(one.name, years))
        unused = [name for name in self.model.selectivity if name not in used]
        return [f"No catch or index has selectivity {name!r} in these years." for name in unused]

    def curve(self, name: str, numbers: bool = False) -> Ratio:
        """What a selectivity sees, over spawning biomass."""
        with located(f"selectivity {name!r}"):
            return _ratio(self.life, self.curves[name], numbers)

    def ratio(self, index: str, time: Floats) -> Ratio:
        """The same for an index, with each of the curve's numbers as an array over these times."""
        numbers = index in self.model.in_numbers
        return Ratio(*np.transpose([self.curve(k, numbers) for k in self._during(index, time)]))

    def rough_curves(self, data: Annual) -> list[str]:
        """A note for each index whose EB/SB the three-parameter curve follows badly."""
        notes = []
        for index in data.indices:
            numbers = index.name in self.model.in_numbers
            for name in self.starts(index.name):
                curve = self.curve(name, numbers)
                if (
                    error := exploitable.misfit(self.life, self.curves[name], curve, numbers)
                ) > 0.1:
                    notes.append(
                        f"{index.name}: under selectivity {name!r}, the curve of exploitable over "
                        f"spawning biomass is up to {error:.0%} off the age-structured model. "
                        "Compare with a fit that leaves this index out."
                    )
        return notes

    def fished(self, catches: Sequence[Series | Yearly]) -> list[str]:
        """The selectivities of these catches, in the model's order."""
        found = {name for one in catches for name in self.starts(one.name)}
        return [name for name in self.curves if name in found]

    def mix(self, data: Annual) -> Mix:
        """A year without catch keeps the mix of the year before, or that of the first catch."""
        fleets, notes = data.fleets or [data.catch], []
        names = self.fished(fleets)
        catches, every = np.zeros((len(names), len(data.years))), np.arange(len(data.years))
        for one in fleets:
            catches[[names.index(k) for k in self._during(one.name, data.years)], every] += (
                one.value
            )
        total = catches.sum(axis=0)
        if not total.any():
            raise InputError("no fleet has any catch. Give the fleets' catches, or leave them out.")
        if (unsplit := (total == 0) & (data.catch.value > 0)).any():
            notes.append(
                f"The catch is not split by fleet in {list_times(data.years[unsplit])}, so the mix "
                "of selectivities is that of the last year that is, or else of the first."
            )
        latest = np.maximum.accumulate(np.where(total > 0, every, np.argmax(total > 0)))
        return Mix(names, catches[:, latest] / total[latest], notes)

    def prior(self, mix: Mix) -> AgeStructuredPrior:
        with located("life_history"):
            return _prior(self.life, tuple((name, self.curves[name]) for name in mix.names))
