"""Self-tests and closed loops."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from ctspm._analysis.simulation.closed_loop import ClosedLoop
from ctspm._analysis.simulation.scores import LEVEL
from ctspm._analysis.simulation.self_test import SelfTest
from ctspm._plots import canvas
from ctspm._plots.canvas import BLUE, GREY, Panels


def _titled(ax: Axes, title: str, legend: bool = False) -> None:
    ax.set_title(title, loc="left", fontsize=11)
    if legend and ax.get_legend_handles_labels()[1]:
        ax.legend(fontsize=8, framealpha=0.7, edgecolor="none")


def _percent_axis(ax: Axes) -> None:
    ax.xaxis.set_major_locator(MaxNLocator(7, steps=[1, 2, 5, 10]))
    ax.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))


def self_test(test: SelfTest, /, ax: Panels = None) -> Figure:
    """Two panels: each quantity's estimates over its truth, and the coverage of its intervals."""
    table, groups = test.table(), test._refits.groupby("quantity", sort=False)
    names = [name for name, _ in groups]
    figure, (errors, covered) = canvas.panels(ax, 2, size=(5.2, 1.5 + 0.32 * len(names)))
    for row, (_, own) in enumerate(groups):
        ratio = canvas.finite(
            (own["estimate"] / own["truth"]).quantile([0.05, 0.25, 0.5, 0.75, 0.95])
        )
        errors.hlines(
            [row, row], ratio[:2], ratio[:2:-1], color=BLUE, linewidth=[1.2, 6], alpha=0.6
        )
        errors.plot(ratio[2], row, "|", color="black", markersize=11)
    errors.axvline(1, color=GREY, linestyle="--", linewidth=1)
    if names:
        canvas.log_axis(errors)
    errors.set_xlabel("Estimate over truth: median, 50% and 90% of refits")
    for at, (kind, own) in enumerate(
        table.dropna(subset="coverage").groupby("interval", sort=False)
    ):
        rows = [names.index(name) + 0.25 * at for name, _ in own.index]
        spread = [2 * own["coverage_se"], np.minimum(2 * own["coverage_se"], 1 - own["coverage"])]
        style: dict[str, Any] = canvas.points(at) | {"markersize": 5}
        covered.errorbar(own["coverage"], rows, xerr=spread, label=kind, linewidth=1, **style)
    covered.axvline(LEVEL, color=GREY, linestyle="--", linewidth=1)
    covered.set_xlim(max(0.0, min(0.8, covered.get_xlim()[0])), 1.005)
    _percent_axis(covered)
    covered.set_xlabel("Coverage, with two Monte Carlo standard errors")
    if table["coverage"].isna().all():
        canvas.remark(covered, "No intervals")
    for one in (errors, covered):
        one.set_yticks(range(len(names)), names)
        one.set_ylim(max(len(names), 1) - 0.4, -0.6)
    converged = test.replicates - len(test.failures)
    _titled(errors, f"Errors of the {converged} of {test.replicates} refits that converged")
    _titled(covered, "95% intervals", legend=table.index.get_level_values(1).nunique() > 1)
    return figure


def closed_loop(loop: ClosedLoop, /, ax: Panels = None) -> Figure:
    """Four panels: biomass and catch by year, and yield against risk and against variability."""
    figure, (biomass, catch, risk, change) = canvas.panels(ax, 4)
    table, unit = loop.table(), f" ({canvas.literal(loop._unit)})" if loop._unit else ""
    for at, (name, own) in enumerate(loop._years.groupby("rule", sort=False)):
        style, row, label = canvas.line(at), table.loc[name], canvas.literal(name)
        for one, column, shift in ((biomass, "B/Bmsy", 1), (catch, "catch", 0)):
            spread = own.groupby("year")[column].quantile(np.array([0.05, 0.5, 0.95])).unstack()
            time, (low, middle, high) = spread.index + shift, canvas.finite(spread).T
            one.fill_between(time, low, high, color=style["color"], alpha=0.12, linewidth=0)
            one.plot(time, middle, label=label, marker="o" if len(time) == 1 else "", **style)
        marks: dict[str, Any] = canvas.points(at) | {"markersize": 8, "label": label, "mfc": "none"}
        errors: dict[str, Any] = {"xerr": row["risk_se"], "yerr": row["yield_se"], "linewidth": 1}
        risk.errorbar(row["risk"], row["yield"], **errors, **marks)
        change.errorbar(row["variability"], row["yield"], row["yield_se"], linewidth=1, **marks)
    biomass.axhline(1, color=GREY, linestyle="--", linewidth=1)
    biomass.axhline(loop.limit, color="black", linestyle=":", linewidth=1, label="Limit")
    biomass.set_ylabel("True B/Bmsy")
    catch.set_ylabel(f"Catch a year{unit}")
    for one in (biomass, catch):
        canvas.years(one)
        one.set_ylim(0, 1.08 * one.get_ylim()[1])
    risk.set_xlabel(f"Share of years below {loop.limit:g} Bmsy, with standard errors")
    change.set_xlabel("Change in catch between years")
    for one in (risk, change):
        reach = max(0.05, 1.1 * one.get_xlim()[1])
        one.set(ylabel=f"Mean catch a year{unit}", xlim=(-0.03 * reach, reach))
        one.margins(y=0.2)
        _percent_axis(one)
    _titled(biomass, "Biomass: median and 90% of replicates", legend=True)
    _titled(catch, "Catch: median and 90% of replicates")
    _titled(risk, "Yield and risk", legend=True)
    _titled(change, "Yield and its variability")
    return figure
