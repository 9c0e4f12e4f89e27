"""The forecast of one scenario, joined to the history of the stock."""

import math

import pandas as pd

from ctspm._analysis.advice import setting
from ctspm._analysis.advice.setting import Setting, status_row
from ctspm._core.series import SAME_TIME
from ctspm._core.status import describe
from ctspm._util.display import during
from ctspm._util.errors import InputError

_ENDS = ("", "_lower", "_upper")
_BIOMASS = [name + end for name in ("B", "B/Bmsy") for end in _ENDS]
_FISHING = [name + end for name in ("F", "F/Fmsy") for end in _ENDS]


def period_names(periods: pd.DataFrame) -> list[str]:
    """Name each row by its ``start`` and ``end``, such as "2026" or "July 2026 to July 2027"."""
    times = periods[["start", "end"]].to_numpy()
    return [during(*pair).removeprefix("in ").removeprefix("from ") for pair in times]


def periods(start: Setting, managed: pd.DataFrame, limit: float) -> pd.DataFrame:
    """The table behind `Advice.forecast`, from the rows of the years of management."""
    rows = [row | {"period": "advice"} for row in managed.to_dict("records")]
    last = float(start.fit.stock.catch.end[-1])
    if start.period.start > last + SAME_TIME:
        times = {"start": last, "end": start.period.start, "period": "interim"}
        rows.insert(0, times | status_row(start.stock, limit))
    return pd.DataFrame(rows, columns=list(dict.fromkeys(["start", "end", "period", *managed])))


def history(start: Setting, forecast: pd.DataFrame) -> pd.DataFrame:
    """The table behind `Advice.history`."""
    own, first = start.fit.trajectory(), float(forecast["start"].iloc[0])
    times = [*forecast["start"], forecast["end"].iloc[-1]]
    biomass = [_biomass_at(start, first), *forecast[_BIOMASS].to_numpy().tolist()]
    fishing = forecast[_FISHING].to_numpy().tolist()
    rows = [[*b, *f] for b, f in zip(biomass, [*fishing, fishing[-1]], strict=True)]
    ahead = pd.DataFrame(rows, pd.Index(times, name="time"), [*_BIOMASS, *_FISHING])
    return pd.concat([own[own.index < first - SAME_TIME], ahead]).rename_axis(columns=None)


def _biomass_at(start: Setting, time: float) -> list[float]:
    """The biomass when the catches end. The trajectory of some methods stops a year earlier."""
    if time > start.period.start - SAME_TIME:
        stock = start.stock
    else:
        own = start.fit.trajectory()
        if len(known := own[abs(own.index - time) < SAME_TIME].dropna(subset="B/Bmsy")):
            return list(known[_BIOMASS].iloc[0])
        try:
            stock = setting.begin(start.fit, (time, time + 1), None).stock
        except InputError:  # the catches end between two steps of the model
            return [math.nan] * len(_BIOMASS)
    row = describe({"catch": stock.now["B"], **stock.now}, 1)
    return [row[name] for name in _BIOMASS]
