"""Residuals, retrospective and hindcast."""

from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ctspm._analysis.diagnostics.diagnose import Diagnostics
from ctspm._analysis.diagnostics.residuals import autocorrelations
from ctspm._core.tables import STATUS
from ctspm._plots import canvas
from ctspm._plots.canvas import BLUE, GREY, Panels
from ctspm._util.display import figure as shown
from ctspm._util.errors import NotApplicable


def _residual_row(axes: list[Axes], rows: pd.DataFrame) -> None:
    series, spread, memory = axes
    values, count = rows["residual"].to_numpy(), len(rows)
    series.vlines(rows["time"], 0, values, color=BLUE, linewidth=0.8)
    series.plot(rows["time"], values, "o", color=BLUE, markersize=3)
    series.set_ylabel("Residual (sds)")
    canvas.years(series)
    expected = [NormalDist().inv_cdf((k + 0.5) / count) for k in range(count)]
    spread.plot(expected, np.sort(values), "o", color=BLUE, markersize=3)
    spread.axline((0, 0), slope=1, color=GREY, linewidth=0.8)
    spread.set(xlabel="Normal quantile", ylabel="Residual (sds)")
    if count > 5:
        memory.bar(range(1, 5), autocorrelations(values), width=0.3, color=BLUE)
    for side in (-1, 1):
        memory.axhline(
            side * NormalDist().inv_cdf(0.975) / count**0.5,
            color=GREY,
            linestyle="--",
            linewidth=0.8,
        )
    memory.set(
        xlabel="Lag (observations)", ylabel="Autocorrelation", ylim=(-1, 1), xticks=range(1, 5)
    )
    for ax in (series, memory):
        ax.axhline(0, color=GREY, linewidth=0.8)


@canvas.takes(Diagnostics, "ctspm.diagnose")
def residuals(found: Diagnostics, /, ax: Panels = None, *, process: bool = False) -> Figure:
    """Three panels a series: residuals over time, against normal quantiles, and autocorrelation."""
    table = (found.process_residuals() if process else found.residuals()).dropna()
    tests = found.process_tests() if process else found.residual_tests()
    groups = table.groupby("series", sort=False)
    if not len(groups):
        raise NotApplicable("this fit has no such residuals.")
    figure, axes = canvas.panels(ax, 3 * len(groups), columns=3, size=(3.6, 2.5))
    for at, (name, rows) in enumerate(groups):
        row = axes[3 * at : 3 * at + 3]
        _residual_row(row, rows)
        titles = {
            "bias": f"{canvas.literal(name)}: bias",
            "normality": "Normality",
            "box_pierce": "Box-Pierce",
        }
        for one, (test, title) in zip(row, titles.items(), strict=True):
            canvas.finish(one, found.fit, f"{title} p = {tests.at[name, test]:.2g}")
    return figure


@canvas.takes(Diagnostics, "ctspm.diagnose")
def retrospective(found: Diagnostics, /, ax: Panels = None) -> Figure:
    """Two panels: B/Bmsy and F/Fmsy of the full fit and of each peel."""
    fit, tried = found.fit, len(found.retrospective())
    if not tried:
        raise NotApplicable("no peels were run.")
    figure, axes = canvas.panels(ax, 2)
    for one, name in zip(axes, STATUS, strict=True):
        full = fit.trajectory().loc[: fit.final_time]
        canvas.band(one, full, name, label="All data")
        drawn = [full[name], [1.0]]
        for count, peel in found.peels.items():
            drawn.append(part := peel._trajectory[name].loc[: peel.final_time])
            marks: dict[str, Any] = {"marker": "o", "markersize": 4, "markevery": [-1]}
            one.plot(
                part.index,
                canvas.finite(part),
                label=f"-{count}",
                **marks,
                **canvas.line(count - 1),
            )
        if len(found.peels) < tried:
            canvas.remark(
                one, f"{tried - len(found.peels)} of {tried} peels failed and are left out"
            )
        one.axhline(1, color="black", linestyle="--", linewidth=1)
        one.set_ylabel(name)
        canvas.years(one)
        canvas.from_zero(one, *drawn)
        canvas.finish(one, fit, f"Mohn's rho {found.mohns_rho[name]:+.2f}", legend=one is axes[0])
    return figure


@canvas.takes(Diagnostics, "ctspm.diagnose")
def hindcast(found: Diagnostics, /, ax: Panels = None) -> Figure:
    """Predictions of index values that were held back: one panel an index."""
    groups = found.hindcast().groupby("series", sort=False)
    if not len(groups):
        raise NotApplicable("no index value was hindcast.")
    figure, axes = canvas.panels(ax, len(groups))
    for one, (name, rows) in zip(axes, groups, strict=True):
        index = next(series for series in found.fit.stock.indices if series.name == name)
        recent = index.select(index.middle > rows["time"].min() - 8)
        one.plot(
            recent.middle,
            recent.value,
            "o-",
            color=GREY,
            markersize=4,
            linewidth=0.8,
            label="Observed",
        )
        one.vlines(rows["time"], rows["observed"], rows["predicted"], color=BLUE, linestyle=":")
        one.plot(rows["time"], canvas.finite(rows["predicted"]), "D", color=BLUE, label="Predicted")
        one.set(ylabel="Index (its own unit)", ylim=(0, None))
        canvas.years(one)
        canvas.finish(
            one, found.fit, f"{canvas.literal(name)}: MASE {shown(found.mase[str(name)])}"
        )
    return figure
