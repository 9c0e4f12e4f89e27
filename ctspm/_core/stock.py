"""The data of one stock, as every estimator takes them."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ctspm._core import intervals
from ctspm._core.preparation import Preparation, in_place_of
from ctspm._core.series import SAME_TIME, Series, decimal_years, list_times
from ctspm._core.verdict import Check
from ctspm._util.display import Displayed, View
from ctspm._util.errors import InputError, choice, expect, items, located, number, unknown
from ctspm._util.frozen import FrozenMap, named, settle
from ctspm._util.types import Flags, Floats

if TYPE_CHECKING:
    import pandas as pd

MOST_YEARS = 1000
AUXILIARY = ("effort", "F", "Z", "1-exp(-Z)", "B/K", "B/Bmsy", "F/Fmsy")
"""What an auxiliary series may measure."""


@dataclass(frozen=True, repr=False)
class Stock(Displayed):
    """Catches, abundance indices and fishing effort.

    Missing and negative values are left out, and so are zeros in an index; `notes` says which. A
    zero catch or effort is kept, since it stands for a closure.

    Args:
        catch: Total catch of each interval.
        indices: Series proportional to biomass.
        effort: Series proportional to fishing mortality, summed over each interval.
        fleets: The catch split by fleet, for the methods that use it. It adds up to ``catch``.
        name: The name of the stock, for titles.
        unit: The unit of catch, and so of biomass. It is used only for labels.
        notes: What was assumed or left out in reading the data.
        checks: Whether the files could be read without doubt. Every fit's verdict includes them.
        auxiliary: Further series for `Jabba`, under what they measure: ``"effort"``, ``"F"``,
            ``"Z"``, ``"1-exp(-Z)"``, ``"B/K"``, ``"B/Bmsy"`` or ``"F/Fmsy"``. They are dated as
            indices are, and are not part of `series` or `table`.

    Example:
        ```python
        catch = ctspm.Series("catch", [2001, 2002], [90, 120])
        stock = ctspm.Stock(catch, [ctspm.Series("survey", [2001.5, 2002.5], [4.2, 3.8])], unit="t")
        ```
    """

    catch: Series
    indices: Sequence[Series] = ()
    effort: Sequence[Series] = ()
    fleets: Sequence[Series] = ()
    name: str = field(default="stock", compare=False)
    unit: str = field(default="", compare=False)
    notes: Sequence[str] = field(default=(), compare=False)
    checks: Sequence[Check] = field(default=(), compare=False)
    auxiliary: Mapping[str, Sequence[Series]] = field(default_factory=FrozenMap)

    def __post_init__(self) -> None:
        notes = list(items("notes", self.notes))
        checks = items("checks", self.checks)
        for check in checks:
            expect("checks", check, Check, "ctspm.Check")
        if not all(isinstance(text, str | Real) for text in (self.name, self.unit, *notes)):
            raise InputError("the name, the unit and the notes of a stock must be text.")
        settle(self, catch=cleaned(self.catch, "catch", notes))
        for group, kind in (("indices", "index"), ("effort", "effort"), ("fleets", "fleet")):
            value = getattr(self, group)
            members = [cleaned(member, kind, notes) for member in _several(group, value)]
            notes += [
                f"{member.name}: no values, so it is not used." for member in members if not member
            ]
            settle(self, **{group: tuple(member for member in members if member)})
        settle(self, auxiliary=_cleaned_auxiliary(self.auxiliary, notes))
        settle(self, notes=tuple(dict.fromkeys(notes)), name=str(self.name), unit=str(self.unit))
        if not (self.catch.value > 0).any():
            raise InputError(f"series {self.catch.name!r} has no catch above 0. Give the catches.")
        names = [series.name for _, series in self.series()] + [
            member.name for member in self.fleets
        ]
        names += [member.name for group in self.auxiliary.values() for member in group]
        if repeated := [name for name in names if names.count(name) > 1]:
            raise InputError(f"two series are named {repeated[0]!r}. Give each its own name.")
        settle(self, checks=checks)
        self._check_span()
        self._check_fleets()

    @classmethod
    def from_arrays(
        cls,
        time: ArrayLike,
        catch: ArrayLike,
        indices: Mapping[str, ArrayLike] | None = None,
        *,
        effort: Mapping[str, ArrayLike] | None = None,
        timing: float | Mapping[str, float] = 0.5,
        name: str = "stock",
        unit: str = "",
    ) -> "Stock":
        """A stock from columns of equal length, with NaN where a value is missing.

        Args:
            time: Start of each catch interval, in decimal years.
            catch: Catch of each interval.
            indices: Values by name of index.
            effort: Values by name of effort series.
            timing: How far through its interval an index was taken, for all or by name.
            name: The name of the stock, for titles.
            unit: The unit of catch.

        Example:
            ```python
            stock = ctspm.Stock.from_arrays([2001, 2002], [90, 120], {"survey": [4.2, 3.8]})
            ```
        """
        indices = named("indices", {} if indices is None else indices)
        effort = named("effort", {} if effort is None else effort)
        starts = Series("catch", time, catch).time
        time = np.asarray(decimal_years(time), float)
        with located("series 'catch'"):
            lengths = intervals.infer(starts)[np.searchsorted(starts, time)]
        shares = timing if isinstance(timing, Mapping) else dict.fromkeys(indices, timing)
        for key in set(shares) - set(indices):
            raise unknown("index in timing", key, list(indices))

        def taken(key: str) -> ArrayLike:
            share = number(f"the timing of {key!r}", shares.get(key, 0.5), least=0, most=1)
            return np.asarray(time) + share * lengths

        return cls(
            Series("catch", time, catch, lengths),
            [Series(key, taken(key), values) for key, values in indices.items()],
            [Series(key, time, values, lengths) for key, values in effort.items()],
            name=name,
            unit=unit,
        )

    def table(self) -> "pd.DataFrame":
        """Every observation, one a row, in the tidy layout, which `ctspm.read` reads back.

        Rows of kind ``fleet`` are parts of the catch, not additions to it.
        """
        import pandas as pd

        columns = ("time", "value", "interval", "factor", "se")
        frames = [
            pd.DataFrame(
                {"series": member.name, "kind": kind} | {c: getattr(member, c) for c in columns}
            )
            for kind, member in (*self.series(), *(("fleet", member) for member in self.fleets))
        ]
        return pd.concat(frames, ignore_index=True)

    def __repr__(self) -> str:
        lines = [f"  {kind}: {series!r}" for kind, series in self.series()]
        lines += [f"  {k}: {x!r}" for k, group in self.auxiliary.items() for x in group]
        lines += [f"  {check}" for check in self.checks if check.passed is False]
        return "\n".join([f"Stock {self.name!r}", *lines])

    def _view(self) -> View:
        import pandas as pd

        rows = [
            (member.name, kind, len(member), *member.time[[0, -1]])
            for kind, member in (
                *self.series(),
                *((f"auxiliary: {k}", x) for k, group in self.auxiliary.items() for x in group),
            )
        ]
        table = pd.DataFrame(rows, columns=["series", "kind", "count", "first", "last"])
        doubts = [check.detail for check in self.checks if check.passed is False]
        return View(self.name, table, {"notes": ("Notes", self.notes)}, doubts)

    def series(self) -> Iterator[tuple[str, Series]]:
        """Each series after its kind: ``"catch"``, ``"index"`` or ``"effort"``.

        Fleets repeat the catch, so they are not among them.
        """
        yield "catch", self.catch
        yield from (("index", series) for series in self.indices)
        yield from (("effort", series) for series in self.effort)

    def select(self, which: Callable[[str, Series], Flags]) -> "Stock":
        """The stock with only the values that ``which(kind, series)`` marks as true.

        A series with no value left is dropped. For the data up to 2015, use
        ``stock.select(lambda kind, series: series.time < 2016)``. Auxiliary series count as
        indices here.
        """

        def kept(kind: str, group: Sequence[Series]) -> list[Series]:
            return [part for member in group if (part := member.select(which(kind, member)))]

        catch = self.catch.select(which("catch", self.catch))
        fleets = [
            member.select(
                abs(member.time[:, None] - catch.time).min(axis=1, initial=1) <= SAME_TIME
            )
            for member in self.fleets
        ]
        indices, effort = kept("index", self.indices), kept("effort", self.effort)
        auxiliary = {quantity: kept("index", group) for quantity, group in self.auxiliary.items()}
        return replace(
            self,
            catch=catch,
            indices=indices,
            effort=effort,
            fleets=fleets,
            notes=(),
            auxiliary=auxiliary,
        )

    def prepared(
        self,
        *,
        years: Any = None,
        factors: Mapping[str, Any] | None = None,
        se: str | Mapping[str, str] | None = None,
        catch: Series | None = None,
    ) -> "Stock":
        """A copy with fewer years, other weights, no standard errors or another catch series.

        Args:
            years: The years to keep, as in `ctspm.read`.
            factors: Multipliers of the standard deviation, as in `ctspm.read`. Other years keep
                the factors that they have.
            se: ``"none"`` drops the standard errors, and ``{name: "none"}`` those of one series.
            catch: A series to replace the catch and its fleets. Unless it has factors of its own,
                it gets those of the present catch.

        Example:
            ```python
            print(stock.prepared(years={"cpue": "2005-"}, factors={"catch": {"1990-1999": 3}}))
            ```
        """
        stock = self
        if catch is not None:
            if not isinstance(catch, Series):
                raise InputError("catch must be a ctspm.Series, such as ctspm.read(path).catch.")
            stock = replace(self, catch=in_place_of(self.catch, catch), fleets=())
        names = [series.name for _, series in stock.series()]
        names += [series.name for group in stock.auxiliary.values() for series in group]
        preparation = Preparation.of(years, factors, se)
        preparation = preparation.with_names(names, [fleet.name for fleet in stock.fleets])

        def changed(group: Sequence[Series]) -> list[Series]:
            parts = [preparation.cut(series, series.name) for series in group]
            return [preparation.weighted(part) if part else part for part in parts]

        (total,), indices, effort = map(changed, ([stock.catch], stock.indices, stock.effort))
        if not total:
            raise InputError(
                "years: no catch is left. The catches run from "
                f"{stock.catch.time[0]:.7g} to {stock.catch.time[-1]:.7g}. Correct the years."
            )
        auxiliary = {quantity: changed(group) for quantity, group in stock.auxiliary.items()}
        left = (total, *indices, *effort, *(x for group in auxiliary.values() for x in group))
        preparation.check_left([series.name for series in left if series])
        fleets = [preparation.cut(fleet, total.name) for fleet in stock.fleets]
        return replace(
            stock, catch=total, indices=indices, effort=effort, fleets=fleets, auxiliary=auxiliary
        )

    def _check_span(self) -> None:
        middle = float(np.median(self.catch.time))
        for _, series in self.series():
            far = np.maximum(abs(series.time - middle), abs(series.end - middle)) > MOST_YEARS / 2
            if far.any():
                raise InputError(
                    f"series {series.name!r}: time {series.time[far][0]:.8g} reaches more than "
                    f"{MOST_YEARS // 2} years from the catches (around {middle:.0f}). "
                    "Correct it if it is a typing error."
                )

    def _check_fleets(self) -> None:
        """Wherever any fleet has a value, the fleets must add up to the catch."""
        catch = self.catch
        sums, split = np.zeros(len(catch)), np.zeros(len(catch), bool)
        for fleet in self.fleets:
            at = np.minimum(np.searchsorted(catch.time, fleet.time - SAME_TIME), len(catch) - 1)
            apart = np.maximum(abs(catch.time[at] - fleet.time), abs(catch.end[at] - fleet.end))
            if (apart > SAME_TIME).any():
                raise InputError(
                    f"fleet {fleet.name!r} has a catch at {fleet.time[apart > SAME_TIME][0]:.8g} "
                    "with no total for that interval. Give both for the same intervals."
                )
            sums[at] += fleet.value
            split[at] = True
        if (wrong := split & ~adds_up(sums, catch.value)).any():
            raise InputError(
                f"at {catch.time[wrong][0]:.8g} the fleets add up to {sums[wrong][0]:.8g}, but the "
                f"catch is {catch.value[wrong][0]:.8g}. Correct them, or add a fleet for the rest."
            )


def adds_up(sums: Floats, total: Floats) -> Flags:
    """Where the sums equal the total, apart from the rounding of published tables."""
    return abs(sums - total) <= 0.01 * total + 0.002 * total.max()


def _several(group: str, value: object) -> Sequence[Series]:
    if isinstance(value, Series):
        return [value]
    if not isinstance(value, Sequence):
        raise InputError(f"{group} must be a list of ctspm.Series; or use Stock.from_arrays.")
    return value


def _cleaned_auxiliary(value: object, notes: list[str]) -> FrozenMap[tuple[Series, ...]]:
    result = {}
    for quantity, group in named("auxiliary", value).items():
        choice("quantity for an auxiliary series:", quantity, AUXILIARY)
        members = [cleaned(member, "index", notes) for member in _several("auxiliary", group)]
        notes += [f"{x.name}: no values, so it is not used." for x in members if not x]
        for member in members:
            if quantity == "1-exp(-Z)" and (member.value >= 1).any():
                raise InputError(
                    f"series {member.name!r} reaches {member.value.max():g}, but 1-exp(-Z) is "
                    'always below 1. If it is an instantaneous rate, give it as "Z".'
                )
        if any(members):
            result[quantity] = tuple(filter(None, members))
    return FrozenMap(result)


def cleaned(series: Series, kind: str, notes: list[str]) -> Series:
    """The usable values, each with its interval. What was left out is added to ``notes``."""
    if not isinstance(series, Series):
        raise InputError(f"each {kind} must be a ctspm.Series; or use Stock.from_arrays.")
    name, value = series.name, series.value
    with located(f"series {name!r}"):
        if (open_ended := np.isnan(series.interval)).any():
            default = 0.0 if kind == "index" else intervals.infer(series.time)
            series = replace(series, interval=np.where(open_ended, default, series.interval))
            if np.ptp(default) > 0:
                notes.append(f"{name}: intervals in years are {intervals.describe(series)}.")
        usable = value > 0 if kind == "index" else value >= 0
        if (refused := ~usable & ~np.isnan(value)).any():
            what = "zero or negative" if kind == "index" else "negative"
            notes.append(
                f"{name}: left out {what} values at {list_times(series.time[refused])} "
                f"({refused.sum()} in all)."
            )
        inside = np.maximum.accumulate(usable) & np.maximum.accumulate(usable[::-1])[::-1]
        if kind == "index" and (holes := inside & np.isnan(value)).any():
            notes.append(f"{name}: no value at {list_times(series.time[holes])}.")
        series = series if usable.all() else series.select(usable)
        if kind != "index":
            intervals.check_apart(series)
    if kind in ("catch", "effort") and (gaps := intervals.gaps(series)):
        listed = ", ".join(f"{start:.7g} to {end:.7g}" for start, end in gaps[:8])
        more = f" and {len(gaps) - 8} more gaps" if len(gaps) > 8 else ""
        notes.append(f"{name}: no value from {listed}{more}.")
    return series
