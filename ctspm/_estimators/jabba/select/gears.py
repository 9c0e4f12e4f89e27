"""Which selectivity each catch and index has in each year."""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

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

# Retrospective runs and simulations need the same draws and the same curves many times.
_ratio = lru_cache(maxsize=64)(exploitable.ratio)


@lru_cache(maxsize=8)
def _prior(life: LifeHistory, curves: tuple[tuple[str, Selectivity], ...]) -> AgeStructuredPrior:
    return age_structured_prior(life, dict(curves))


def default_k(data: Annual, prior: AgeStructuredPrior) -> LogNormal:
    """The default prior on K. Its median puts MSY at 0.4 of the largest catch, as in JABBA."""
    harvest, shape = (np.median(prior.draws()[name]) for name in ("Fmsy", "n"))
    msy_over_k = harvest * np.exp(production.log_peak(np.log(shape)))
    return LogNormal(0.4 * data.catch.value.max() / msy_over_k, log_sd(1))


class Mix(NamedTuple):
    """The selectivities of the catches, and the share that each has in each year's catch."""

    names: list[str]
    shares: Floats
    notes: list[str]


class Gears:
    """The selectivities of a model, and the series to which each applies."""

    def __init__(
        self,
        life: LifeHistory,
        selectivity: Mapping[str, Any],
        selectivity_of: Mapping[str, Any],
        in_numbers: Sequence[str],
    ) -> None:
        self.life, self._named = life, list(selectivity)
        self._selectivity_of, self._in_numbers = selectivity_of, in_numbers
        self._declared = as_selectivities(selectivity, None)
        self.curves = dict(self._declared)
        self.curves.setdefault("maturity", Selectivity())

    def check(self, stock: Stock) -> None:
        """Refuse a setting for a series that the stock does not have."""
        indices = [series.name for series in stock.indices]
        for name in self._in_numbers:
            choice("index in in_numbers:", name, indices)
        catches = [series.name for series in stock.fleets or [stock.catch]]
        for name in self._selectivity_of:
            choice("series in selectivity_of:", name, [*catches, *indices])

    def starts(self, series: str) -> dict[str, float]:
        """The series' selectivities in order, each with its first year."""
        assigned = self._selectivity_of.get(series)
        if assigned is None:
            if series not in self._declared and len(self._declared) > 1:
                raise InputError(
                    f"series {series!r} has no selectivity. Under selectivity_of, give it one of: "
                    f"{', '.join(self.curves)}."
                )
            assigned = series if series in self._declared else next(iter(self._declared))
        starts = {assigned: -np.inf} if isinstance(assigned, str) else assigned
        with located(f"selectivity_of {series!r}"):
            ordered = sorted(starts, key=starts.__getitem__)
            return {choice("selectivity", name, self.curves): starts[name] for name in ordered}

    def _during(self, series: str, time: Floats) -> list[str]:
        starts = self.starts(series)
        at = np.searchsorted(list(starts.values()), time + SAME_TIME, side="right") - 1
        return [list(starts)[max(position, 0)] for position in at]

    def notes(self, data: Annual) -> list[str]:
        """Note each unused selectivity, and refuse a series that starts before its first one."""
        used = set()
        for series in (*(data.fleets or [data.catch]), *data.indices):
            years = data.years[series.value > 0]
            name, start = next(iter(self.starts(series.name).items()))
            if len(years) and years[0] < start - SAME_TIME:
                raise InputError(
                    f"selectivity_of {series.name!r}: the series starts in {years[0]:g}, but its "
                    f"first selectivity, {name!r}, in {start:g}. Give one for those years too."
                )
            used |= set(self._during(series.name, years))
        unused = [name for name in self._named if name not in used]
        return [f"No catch or index has selectivity {name!r} in these years." for name in unused]

    def curve(self, name: str, numbers: bool = False) -> Ratio:
        """The exploitable biomass of a selectivity, divided by spawning biomass."""
        with located(f"selectivity {name!r}"):
            return _ratio(self.life, self.curves[name], numbers)

    def ratio(self, index: str, time: Floats) -> Ratio:
        """The `curve` of an index. Each parameter is an array with a value for each time."""
        numbers = index in self._in_numbers
        return Ratio(*np.transpose([self.curve(k, numbers) for k in self._during(index, time)]))

    def misfit_notes(self, data: Annual) -> list[str]:
        """A note for each index whose EB/SB the three-parameter curve follows badly."""
        notes = []
        for index in data.indices:
            numbers = index.name in self._in_numbers
            for name in self.starts(index.name):
                curve = self.curve(name, numbers)
                if (
                    error := exploitable.largest_error(self.life, self.curves[name], curve, numbers)
                ) > 0.1:
                    notes.append(
                        f"{index.name}: under selectivity {name!r}, the curve of exploitable over "
                        f"spawning biomass differs from the age-structured model by up to "
                        f"{error:.0%} (the limit is 10%). Compare with a fit without this index."
                    )
        return notes

    def fished(self, catches: Sequence[Series | Yearly]) -> list[str]:
        """The selectivities of these catches, in the model's order."""
        used = {name for series in catches for name in self.starts(series.name)}
        return [name for name in self.curves if name in used]

    def mix(self, data: Annual) -> Mix:
        """The mix in each year. A year without catch takes the previous mix, or else the first."""
        fleets, notes = data.fleets or [data.catch], []
        names = self.fished(fleets)
        catches, years = np.zeros((len(names), len(data.years))), np.arange(len(data.years))
        for series in fleets:
            catches[[names.index(k) for k in self._during(series.name, data.years)], years] += (
                series.value
            )
        total = catches.sum(axis=0)
        if not total.any():
            raise InputError("no fleet has any catch. Give the fleets' catches, or leave them out.")
        if (unsplit := (total == 0) & (data.catch.value > 0)).any():
            notes.append(
                f"The catch is not split by fleet in {list_times(data.years[unsplit])}, so the mix "
                "of selectivities comes from the last earlier year that is split, or else from the "
                "first such year."
            )
        latest = np.maximum.accumulate(np.where(total > 0, years, np.argmax(total > 0)))
        return Mix(names, catches[:, latest] / total[latest], notes)

    def prior(self, mix: Mix) -> AgeStructuredPrior:
        with located("life_history"):
            return _prior(self.life, tuple((name, self.curves[name]) for name in mix.names))
