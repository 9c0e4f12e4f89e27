"""The rb and rfb rules, which ICES uses for stocks without an accepted model (category 3)."""

import math
from dataclasses import dataclass, fields
from typing import Any

import pandas as pd

from ctspm._core.series import Series
from ctspm._core.stock import Stock
from ctspm._core.yearly import calendar_year, yearly_totals
from ctspm._util.errors import InputError, NotApplicable, choice, expect, number
from ctspm._util.frozen import settle

_LENGTHS = ("mean_length", "capture_length", "linf", "k")
_STABILITY = (0.7, 1.2)
_FASTEST_GROWTH = 0.32


@dataclass(frozen=True, kw_only=True)
class IndexRuleSettings:
    """The arguments of `index_advice` that describe the index and the lengths, once checked."""

    index: str | None = None
    trigger: float | None = None
    mean_length: float | None = None
    capture_length: float | None = None
    linf: float | None = None
    k: float | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.index, str | None):
            raise InputError(f"index must be the name of one index, not {self.index!r}.")
        for name in (item.name for item in fields(self)[1:]):
            if (value := getattr(self, name)) is not None:
                settle(self, **{name: number(name, value, above=0)})
        missing = [name for name in _LENGTHS if getattr(self, name) is None]
        if 0 < len(missing) < len(_LENGTHS):
            raise InputError(
                f"the rfb rule also needs {', '.join(missing)}. Give all of "
                f"{', '.join(_LENGTHS)}, or none of them for the rb rule."
            )
        if self.mean_length and self.capture_length and self.linf and self.k:
            if not self.capture_length < self.mean_length < self.linf:
                raise InputError(
                    f"mean_length ({self.mean_length:g}) must lie between capture_length "
                    f"({self.capture_length:g}) and linf ({self.linf:g}). Give all three in the "
                    "same unit, and take the mean of the fish above capture_length."
                )
            if self.k >= _FASTEST_GROWTH:
                raise InputError(
                    f"k is {self.k:g} per year, but the rfb rule is only for k below "
                    f"{_FASTEST_GROWTH}. Leave out the lengths and k to use the rb rule."
                )

    def indices(self, stock: Stock) -> list[Series]:
        """The indices that the rules are applied to."""
        by_name = {series.name: series for series in stock.indices}
        if self.index is not None:
            return [by_name[choice("index", self.index, by_name)]]
        if self.trigger is not None and len(by_name) > 1:
            raise InputError(
                f"trigger belongs to one index. Set index to one of: {', '.join(by_name)}."
            )
        return list(by_name.values())

    def multipliers(self) -> dict[str, tuple[float, float]]:
        """The factors f and m of each rule that can be applied. The rb rule has no f."""
        rules = {"rb": (math.nan, 0.5)}
        if self.mean_length and self.capture_length and self.linf and self.k:
            length_at_msy = 0.75 * self.capture_length + 0.25 * self.linf
            rules["rfb"] = (self.mean_length / length_at_msy, 0.95 if self.k < 0.2 else 0.9)
        return rules


def index_advice(
    stock: Stock,
    previous_advice: float | None = None,
    *,
    index: str | None = None,
    trigger: float | None = None,
    mean_length: float | None = None,
    capture_length: float | None = None,
    linf: float | None = None,
    k: float | None = None,
) -> pd.DataFrame:
    """Advise a yearly catch from the trend of an index, by ICES's rules rb and rfb.

    The catch is the previous advice times r, f, b and m. r is the mean index of the last two years
    over that of the three years before. f, in the rfb rule only, is the mean length over
    ``0.75 * capture_length + 0.25 * linf``. b is the last index over the trigger, and at most 1.
    m is 0.5 for rb. For rfb it is 0.95 if k is below 0.2, and 0.9 otherwise. If b is 1, the change
    is limited to between -30% and +20%.

    Args:
        stock: The data. No model is fitted.
        previous_advice: The last advised catch. The default is the mean catch of the last three
            years, which is where the rules start when they are first used.
        index: The name of the index. The default gives rows for each index.
        trigger: The index value below which b reduces the catch. The default is 1.4 times the
            lowest value. Once a trigger is agreed, give it every year.
        mean_length: The mean length of the fish above ``capture_length`` in the latest catch.
        capture_length: The length at first capture.
        linf: The asymptotic length of the von Bertalanffy curve.
        k: The growth rate of that curve, per year. The rfb rule needs these last four.

    Returns:
        A row for each index and rule, with the ``catch``, its ``change`` in percent, the factors,
        and a ``note`` on anything that was assumed. The catch is NaN if the index is too short.

    Example:
        ```python
        print(ctspm.index_advice(stock, 9000, index="survey")[["catch", "change", "r", "b"]])
        ```
    """
    expect("index_advice", stock, Stock, "ctspm.read")
    lengths = dict(zip(_LENGTHS, (mean_length, capture_length, linf, k), strict=True))
    settings = IndexRuleSettings(index=index, trigger=trigger, **lengths)
    if previous_advice is not None:
        previous_advice = number("previous_advice", previous_advice, least=0)
    return apply_rules(stock, previous_advice, settings)


def apply_rules(
    stock: Stock, previous: float | None, settings: IndexRuleSettings, raising: float = 1.0
) -> pd.DataFrame:
    """The table of `index_advice`. ``raising`` turns the stock's recent landings into catches."""
    if not (indices := settings.indices(stock)):
        raise NotApplicable("the index rules need an index of biomass, and this stock has none.")
    notes = []
    if previous is None:
        recent = yearly_totals(stock.catch).dropna().tail(3)
        if recent.empty:
            raise NotApplicable("no whole year has a catch to start from. Give previous_advice.")
        previous = raising * float(recent.mean())
        notes.append(f"The start is the mean catch of {', '.join(map(str, recent.index))}.")
    elif previous == 0:
        notes.append("The previous advice is 0, and these rules cannot raise it.")
    rows = {}
    for series in indices:
        trend, note = _trend(series, settings.trigger, calendar_year(stock.catch.time[-1]))
        for rule, (f, m) in settings.multipliers().items():
            factor = trend["r"] * (1 if math.isnan(f) else f) * trend["b"] * m
            limited = trend["b"] == 1 and (factor < _STABILITY[0] or factor > _STABILITY[1])
            applied = min(max(factor, _STABILITY[0]), _STABILITY[1]) if limited else factor
            rows[series.name, rule] = {
                "catch": previous * applied,
                "change": 100 * (applied - 1),
                "previous": previous,
                **trend,
                "f": f,
                "m": m,
                "unlimited_catch": previous * factor,
                "note": " ".join([*notes, *note, *["The limit on change applies."] * limited]),
            }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis(["index", "rule"])


def _trend(
    series: Series, trigger: float | None, last_catch_year: int
) -> tuple[dict[str, Any], list[str]]:
    """The factors r and b of an index, with the values behind them, and any notes."""
    yearly = pd.Series(series.value).groupby([calendar_year(x) for x in series.middle]).mean()
    last, notes = int(yearly.index[-1]), []
    window = yearly.reindex(range(last - 4, last + 1))
    ratio = float(window.iloc[3:].mean() / window.iloc[:3].mean())
    if len(yearly) < len(series):
        notes.append("The values of each year are averaged.")
    if last < last_catch_year - 2:
        ratio = math.nan
        notes.append(f"The index ends in {last}, so it cannot show the present trend.")
    elif window.isna().any():
        notes.append(f"There is no value for {', '.join(map(str, window.index[window.isna()]))}.")
    trigger = trigger or 1.4 * float(yearly.min())
    safeguard = min(1.0, float(yearly.iloc[-1]) / trigger)
    return {"last_year": last, "trigger": trigger, "r": ratio, "b": safeguard}, notes
