"""Figures of the scenarios, the advice rule, the risks and the sensitivity runs."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from ctspm._analysis.advice.advise import Advice, labels
from ctspm._analysis.advice.risk import Risk
from ctspm._analysis.advice.rules import share_of_target, targets_of
from ctspm._analysis.advice.sensitivity import Sensitivity
from ctspm._core.fit import Fit
from ctspm._core.status import RISKS
from ctspm._core.tables import STATUS
from ctspm._plots import canvas
from ctspm._plots.canvas import BLUE, GREY, ORANGE, RED, Panels
from ctspm._util.display import at_moment, during
from ctspm._util.errors import choice


def _forest_plot(axes: list[Axes], table: pd.DataFrame, names: list[str], fit: Fit) -> None:
    """Draw one panel for each quantity, with an estimate and interval for each row of the table."""
    rows = np.arange(len(table))
    for ax, name in zip(axes, names, strict=True):
        estimate = canvas.finite(table[name])
        if f"{name}_lower" in table:
            low, high = (canvas.finite(table[f"{name}_{end}"]) for end in ("lower", "upper"))
            ax.hlines(rows, low, high, color=BLUE, linewidth=1.5, alpha=0.5)
        ax.plot(estimate, rows, "o", color=BLUE, clip_on=False)
        for row in rows[np.isnan(estimate)]:
            ax.text(
                0.02, row, "no result", transform=ax.get_yaxis_transform(), va="center", color=GREY
            )
        if name in STATUS:
            ax.axvline(1, color="black", linestyle="--", linewidth=1)
        most = 4 * np.nanmax(estimate, initial=1.0 if name in STATUS else 0.0)
        ax.set_xlim(0, min(ax.get_xlim()[1] * 1.03, most) if most else None)
        right = ax.get_xlim()[1]
        cut = rows[table.get(f"{name}_upper", estimate) > right]
        canvas.arrowheads(ax, np.full(len(cut), right), cut, ">")
        ax.set(xlabel=canvas.label(fit, name), ylim=(len(table) - 0.5, -0.5))
        ax.locator_params(axis="x", nbins=5)
        ax.set_yticks(rows, [canvas.literal(row) if ax is axes[0] else "" for row in table.index])


def _mark_unsupported(ax: Axes, advice: Advice) -> None:
    """A fit that did not converge already has a mark of its own."""
    if advice.fit.converged and not advice.advised.supported:
        canvas.mark_unsupported(ax)


@canvas.takes(Advice, "ctspm.advise")
def scenarios(advice: Advice, ax: Panels = None) -> Figure:
    """Draw three panels: each scenario's catch, and the B/Bmsy and F/Fmsy that it ends with.

    Example:
        ```python
        figure = ctspm.plots.scenarios(ctspm.advise(fit))
        ```
    """
    table, (start, end) = advice.table().loc[list(labels(advice))], advice.interval
    table = table.rename(index=labels(advice))
    figure, axes = canvas.panels(ax, 3, columns=3, size=(3.3, 1.2 + 0.3 * len(table)))
    _forest_plot(axes, table, ["catch", *STATUS], advice.fit)
    axes[0].set_xlabel(canvas.label(advice.fit, "catch").replace(" per year", ""))
    axes[1].axvline(advice.limit, color=RED, linestyle=":")
    axes[1].set_xlabel(f"B/Bmsy (dotted: the limit of {advice.limit:g})")
    _mark_unsupported(axes[0], advice)
    titles = f"Catch {during(start, end)}", "Biomass at the end", "Fishing at the end"
    for panel, title in zip(axes, titles, strict=True):
        canvas.finish(panel, advice.fit, title)
    return figure


@canvas.takes(Advice, "ctspm.advise")
def rule(advice: Advice, ax: Axes | None = None, *, scenario: str = "ices") -> Figure:
    """Draw a scenario's F against biomass, with the present status and the advised F.

    Example:
        ```python
        figure = ctspm.plots.rule(ctspm.advise(fit), scenario="msyHockeyStick")
        ```
    """
    choice("scenario", scenario, advice.rules)
    return draw_rule(advice, advice.status_at_start(), scenario, ax)


def draw_rule(advice: Advice, start: pd.DataFrame, scenario: str, ax: Axes | None) -> Figure:
    """``start`` is the table of `Advice.status_at_start`."""
    chosen = advice.rules[scenario]
    figure, ax = canvas.single(ax)
    (biomass, *limits), (fishing, _, _) = canvas.finite(start)
    advised = advice.by_year().set_index("scenario").loc[[scenario], "F/Fmsy"].iloc[0]
    grid = np.linspace(0, np.nanmax([2.0, 1.2 * biomass]), 600)
    if set(targets_of(chosen)) <= {"fmsy_multiplier"}:
        target = [chosen.fmsy_multiplier * share_of_target(chosen, x) for x in grid]
        ax.plot(grid, target, color=BLUE, label="Rule")
    ax.plot(limits, [fishing] * 2, color=GREY, linewidth=1)
    if not limits[1] <= grid[-1] and start["upper"].notna().all():
        canvas.arrowheads(ax, grid[-1], fishing, ">")
    status = f"Status {at_moment(advice.interval[0])}, with 95% interval"
    ax.plot(biomass, fishing, "s", color=GREY, label=status)
    ax.plot(biomass, advised, "o", color=ORANGE, markersize=8, label="Advised")
    top = 1.35 * np.nanmax(canvas.finite([1.0, fishing, advised, chosen.fmsy_multiplier]))
    ax.set(xlabel="B/Bmsy", ylabel="F/Fmsy", xlim=(0, grid[-1]), ylim=(-0.02 * top, top))
    _mark_unsupported(ax, advice)
    canvas.finish(ax, advice.fit, canvas.literal(labels(advice)[scenario]))
    return figure


@canvas.takes(Risk, "ctspm.risk")
def risk(risks: Risk, /, ax: Panels = None) -> Figure:
    """Draw two panels: the risks of low biomass and of overfishing, with a line for each catch.

    Example:
        ```python
        figure = ctspm.plots.risk(ctspm.risk(fit, years=5))
        ```
    """
    figure, axes = canvas.panels(ax, 2)
    table = risks.table()
    titles = f"Biomass below {risks.limit:g} Bmsy", "F above Fmsy"
    for panel, name, title in zip(axes, RISKS, titles, strict=True):
        for at, (key, rows) in enumerate(table.groupby(table.columns[0], sort=False)):
            text = key if isinstance(key, str) else f"{key:,.10g} {risks.fit.stock.unit}"
            label = canvas.literal(text.strip())
            panel.plot(rows["start"], rows[name], label=label, **canvas.line(at))
        panel.set(ylabel="Probability", ylim=(-0.02, 1.02))
        panel.yaxis.set_major_formatter(PercentFormatter(1))
        canvas.years(panel)
        canvas.finish(panel, risks.fit, title, legend=panel is axes[0])
    return figure


@canvas.takes(Sensitivity, "ctspm.sensitivity")
def sensitivity(runs: Sensitivity, /, ax: Panels = None) -> Figure:
    """Draw three panels: the final B/Bmsy, the final F/Fmsy and the advised catch of each run.

    Example:
        ```python
        figure = ctspm.plots.sensitivity(ctspm.sensitivity(fit, without=["cpue"]))
        ```
    """
    table, base = runs.table(), runs.fits["base"]
    figure, axes = canvas.panels(ax, 3, columns=3, size=(3.8, 1.2 + 0.3 * len(table)))
    _forest_plot(axes, table, [*STATUS, "catch"], base)
    if len(rows := np.flatnonzero(~table["supported"] & table["catch"].notna())):
        catches = canvas.finite(table["catch"])[rows]
        axes[2].plot(catches, rows, "x", color=RED, markersize=11, label="Not supported")
    for panel, title in zip(axes, ("Final biomass", "Final fishing", "Advice"), strict=True):
        canvas.finish(panel, base, title)
    return figure
