"""Figures of residuals, retrospective peels, hindcasts and profiles."""

from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ctspm._analysis.diagnostics.diagnose import Diagnostics
from ctspm._analysis.diagnostics.profile import Profile
from ctspm._analysis.diagnostics.residuals import autocorrelations
from ctspm._core.tables import STATUS
from ctspm._numerics.laplace.delta import Z95
from ctspm._plots import canvas
from ctspm._plots.canvas import BLUE, GREY, ORANGE, Panels
from ctspm._util.display import figure as formatted
from ctspm._util.errors import NotApplicable


def _residual_row(axes: list[Axes], rows: pd.DataFrame) -> None:
    over_time, quantiles, correlations = axes
    values, count = rows["residual"].to_numpy(), len(rows)
    over_time.vlines(rows["time"], 0, values, color=BLUE, linewidth=0.8)
    over_time.plot(rows["time"], values, "o", color=BLUE, markersize=3)
    over_time.set_ylabel("Residual (sds)")
    canvas.years(over_time)
    expected = [NormalDist().inv_cdf((k + 0.5) / count) for k in range(count)]
    quantiles.plot(expected, np.sort(values), "o", color=BLUE, markersize=3)
    quantiles.axline((0, 0), slope=1, color=GREY, linewidth=0.8)
    quantiles.set(xlabel="Normal quantile", ylabel="Residual (sds)")
    if count > 5:
        correlations.bar(range(1, 5), autocorrelations(values), width=0.3, color=BLUE)
    for side in (-1, 1):
        correlations.axhline(
            side * NormalDist().inv_cdf(0.975) / count**0.5,
            color=GREY,
            linestyle="--",
            linewidth=0.8,
        )
    correlations.set(
        xlabel="Lag (observations)", ylabel="Autocorrelation", ylim=(-1, 1), xticks=range(1, 5)
    )
    for ax in (over_time, correlations):
        ax.axhline(0, color=GREY, linewidth=0.8)


@canvas.takes(Diagnostics, "ctspm.diagnose")
def residuals(diagnostics: Diagnostics, /, ax: Panels = None, *, process: bool = False) -> Figure:
    """Draw each series' residuals over time, against normal quantiles, and their autocorrelation.

    Example:
        ```python
        figure = ctspm.plots.residuals(ctspm.diagnose(fit, peels=0, starts=0))
        ```
    """
    table = (diagnostics.process_residuals() if process else diagnostics.residuals()).dropna()
    tests = diagnostics.process_tests() if process else diagnostics.residual_tests()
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
            "box_pierce": "Autocorrelation",
        }
        for panel, (test, title) in zip(row, titles.items(), strict=True):
            canvas.finish(panel, diagnostics.fit, f"{title} p = {tests.at[name, test]:.2g}")
    return figure


@canvas.takes(Diagnostics, "ctspm.diagnose")
def retrospective(diagnostics: Diagnostics, /, ax: Panels = None) -> Figure:
    """Draw two panels: B/Bmsy and F/Fmsy of the full fit and of each peel.

    Example:
        ```python
        figure = ctspm.plots.retrospective(ctspm.diagnose(fit, peels=2, starts=0))
        ```
    """
    fit, tried = diagnostics.fit, len(diagnostics.retrospective())
    if not tried:
        raise NotApplicable("no peels were run.")
    figure, axes = canvas.panels(ax, 2)
    for panel, name in zip(axes, STATUS, strict=True):
        full = fit.trajectory().loc[: fit.final_time]
        canvas.band(panel, full, name, label="All data")
        drawn = [full[name], [1.0]]
        for count, peel in diagnostics.peels.items():
            drawn.append(part := peel.trajectory()[name].loc[: peel.final_time])
            marks: dict[str, Any] = {"marker": "o", "markersize": 4, "markevery": [-1]}
            panel.plot(
                part.index,
                canvas.finite(part),
                label=f"-{count}",
                **marks,
                **canvas.line(count - 1),
            )
        if len(diagnostics.peels) < tried:
            canvas.remark(
                panel, f"{tried - len(diagnostics.peels)} of {tried} peels failed and are left out"
            )
        panel.axhline(1, color="black", linestyle="--", linewidth=1)
        panel.set_ylabel(name)
        canvas.years(panel)
        canvas.from_zero(panel, *drawn)
        canvas.finish(
            panel,
            fit,
            f"Mohn's rho {diagnostics.mohns_rho[name]:+.2f}".replace("+nan", "is not defined"),
            legend=panel is axes[0],
        )
    return figure


@canvas.takes(Diagnostics, "ctspm.diagnose")
def hindcast(diagnostics: Diagnostics, /, ax: Panels = None) -> Figure:
    """Draw the predictions of the index values that were held back, in a panel for each index.

    Example:
        ```python
        figure = ctspm.plots.hindcast(ctspm.diagnose(fit, peels=2, starts=0))
        ```
    """
    groups = diagnostics.hindcast().groupby("series", sort=False)
    if not len(groups):
        raise NotApplicable("no index value was hindcast.")
    figure, axes = canvas.panels(ax, len(groups))
    for panel, (name, rows) in zip(axes, groups, strict=True):
        index = next(series for series in diagnostics.fit.stock.indices if series.name == name)
        recent = index.select(index.middle > rows["time"].min() - 8)
        panel.plot(
            recent.middle,
            recent.value,
            "o-",
            color=GREY,
            markersize=4,
            linewidth=0.8,
            label="Observed",
        )
        panel.vlines(rows["time"], rows["observed"], rows["predicted"], color=BLUE, linestyle=":")
        panel.plot(
            rows["time"], canvas.finite(rows["predicted"]), "D", color=BLUE, label="Predicted"
        )
        panel.set(ylabel="Index (its own unit)", ylim=(0, None))
        canvas.years(panel)
        canvas.finish(
            panel,
            diagnostics.fit,
            f"{canvas.literal(name)}: MASE {formatted(diagnostics.mase[str(name)])}",
        )
    return figure


@canvas.takes(Profile, "ctspm.profile")
def profile(result: Profile, /, ax: Axes | None = None) -> Figure:
    """Draw a profile likelihood, beside the parabola that the summary's interval assumes.

    Example:
        ```python
        figure = ctspm.plots.profile(ctspm.profile(fit, "MSY"))
        ```
    """
    figure, ax = canvas.single(ax)
    fit, table = result.fit, result.table()
    ax.plot(table["value"], table["deviance"], ".-", color=BLUE, label="Profile")
    estimate, _, upper = fit.summary().reindex([result.name]).iloc[0]
    if len(table) and (table["value"] > 0).all():
        value = np.geomspace(table["value"].min(), table["value"].max(), 100)
        normal = (Z95 * np.log(value / estimate) / np.log(upper / estimate)) ** 2
        ax.plot(value, normal, "--", color=ORANGE, label="Normal on the log scale")
        canvas.log_axis(ax)
    ax.axhline(Z95**2, color=GREY, linestyle=":", label="95% limit")
    ax.set(xlabel=canvas.label(fit, result.name), ylabel="Deviance", ylim=(None, 8))
    ax.set_ylim(min(-0.3, table["deviance"].min() - 0.3), 8)
    canvas.finish(ax, fit, f"Profile of {canvas.literal(result.name)}")
    return figure
