"""The tables of a report as people read them. The CSV files have the keys and all the digits."""

import math
from itertools import combinations, groupby

import numpy as np
import pandas as pd

from ctspm._analysis.advice.advise import Advice, labels
from ctspm._analysis.advice.future import period_names
from ctspm._analysis.advice.rules import in_words
from ctspm._core.fit import Fit
from ctspm._core.pooled import Pooled
from ctspm._core.series import Series
from ctspm._core.tables import STATUS
from ctspm._util.display import amount, moment, ratio, rounded, view_of, with_interval
from ctspm._workflows.report.sentences import status_times, years_of

_MOST_PAIRS = 8
_MOST_PERIODS = 6
"""Factors that change more often than this are shown as a range."""


def scenarios(advice: Advice, section: str) -> pd.DataFrame:
    """The section ``scenarios`` or ``years`` of the advice's printout, with plain headings."""
    table = pd.DataFrame(view_of(advice).sections[section][1])
    headings = {"P(B<limit)": f"Risk of B below {advice.limit:g} Bmsy"}
    headings["P(F>Fmsy)"] = "Risk of F above Fmsy"
    return table.drop(columns="key", errors="ignore").rename(columns=headings)


def rules(advice: Advice) -> pd.DataFrame:
    rows = [(text, in_words(advice.rules[key]), key) for key, text in labels(advice).items()]
    return pd.DataFrame(rows, columns=["scenario", "rule", "key in the files"])


def status(fit: Fit) -> pd.DataFrame:
    """Final status and the reference points, each with its meaning."""
    when, unit = status_times(fit), fit.stock.unit or "catch unit"
    meanings = {
        "B/Bmsy": f"Biomass {when['B/Bmsy']}, relative to Bmsy",
        "F/Fmsy": f"{fit.model.fishing_label} {when['F/Fmsy']}, relative to Fmsy",
        "MSY": f"Maximum sustainable yield ({unit} per year)",
        "Bmsy": f"Biomass that gives MSY ({unit})",
        "Fmsy": f"{fit.model.fishing_label} that gives MSY (per year)",
        "K": f"Biomass without fishing ({unit})",
        "r": "Growth rate (per year)",
        "n": "Shape of the production curve",
    }
    summary = fit.summary()
    rows = [
        (
            name,
            meaning,
            with_interval(summary.loc[name].to_numpy(), ratio if name in STATUS else rounded),
        )
        for name, meaning in meanings.items()
        if name in summary.index
    ]
    return pd.DataFrame(rows, columns=["quantity", "meaning", "estimate (95% interval)"])


def years(table: pd.DataFrame, unit: str) -> pd.DataFrame:
    """The table of `one_forecast.by_year`."""
    names = period_names(table.dropna(subset="end"))
    names += [moment(time).removeprefix("the start of ") for time in table["start"][len(names) :]]
    sources = {"data": "", "interim": "assumed", "advice": "advised", "end": ""}
    columns = {
        "year": names,
        f"catch ({unit})" if unit else "catch": list(map(amount, table["catch"])),
    }
    for name, heading in zip(STATUS, ("B/Bmsy at the start", "mean F/Fmsy"), strict=True):
        limits = table[[name, f"{name}_lower", f"{name}_upper"]].to_numpy()
        columns[heading] = [with_interval(row, ratio) for row in limits]
    columns["forecast"] = list(table["period"].map(sources))
    shown = pd.DataFrame(columns).replace("n/a", "")
    return shown.loc[:, (shown != "").any()]


def _factors(series: Series) -> str:
    runs = [list(rows) for _, rows in groupby(range(len(series)), lambda at: series.factor[at])]
    if len(runs) > _MOST_PERIODS:
        return f"{series.factor.min():.3g} to {series.factor.max():.3g}, by observation"
    if len(runs) == 1:
        return f"{series.factor[0]:.3g} throughout"
    return "; ".join(f"{series.factor[x[0]]:.3g} in {years_of(series, x)}" for x in runs)


def _standard_errors(series: Series) -> str:
    known = series.se[np.isfinite(series.se)]
    return f"{known.min():.2g} to {known.max():.2g}" if len(known) else "none"


def series(fit: Fit) -> pd.DataFrame:
    rows = [
        (x.name, kind, years_of(x), len(x), x.value.min(), x.value.max())
        for kind, x in fit.stock.series()
    ]
    return pd.DataFrame(rows, columns=["series", "kind", "years", "values", "lowest", "highest"])


def weights(fit: Fit) -> pd.DataFrame:
    """What sets the weight of each series: its factors and standard errors, and its sd."""
    # The weights of an ensemble are those of its members, not of series.
    given = None if isinstance(fit, Pooled) else getattr(fit.model, "weights", None)
    rows = [
        {
            "series": x.name,
            "factor on the sd": _factors(x),
            "standard errors given": _standard_errors(x),
            "weight of the series": given.get(x.name, 1.0)
            if given and kind != "catch"
            else math.nan,
            "sd in the fit": fit.estimate(
                "catch_sd" if kind == "catch" else f"{kind}_sd[{x.name}]"
            ),
        }
        for kind, x in fit.stock.series()
    ]
    return pd.DataFrame(rows).dropna(axis="columns", how="all")


def strongest_correlations(table: pd.DataFrame) -> pd.DataFrame:
    """The pairs of parameters that are most correlated. The whole table is too wide for a page."""
    pairs = [(*pair, table.at[pair]) for pair in combinations(table.index, 2)]
    strongest = sorted(pairs, key=lambda row: -np.nan_to_num(abs(row[2])))[:_MOST_PAIRS]
    rows = [(first, second, f"{value:.2f}") for first, second, value in strongest]
    return pd.DataFrame(rows, columns=["parameter", "with", "correlation"])
