"""The figures of a self-test and of a closed loop."""

from collections.abc import Mapping
from typing import Any, Protocol, runtime_checkable

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from ctspm._analysis.simulation.scores import LEVEL
from ctspm._plots import canvas
from ctspm._plots.canvas import BLUE, GREY, Panels


@runtime_checkable
class SelfTestResult(Protocol):
    """The parts of a `SelfTest` that its figure shows."""

    @property
    def replicates(self) -> int: ...
    @property
    def failures(self) -> Mapping[int, str]: ...
    def table(self) -> pd.DataFrame: ...
    def refits(self) -> pd.DataFrame: ...


@runtime_checkable
class ClosedLoopResult(Protocol):
    """The parts of a `ClosedLoop` that its figure shows."""

    @property
    def limit(self) -> float: ...
    @property
    def unit(self) -> str: ...
    def table(self) -> pd.DataFrame: ...
    def by_year(self) -> pd.DataFrame: ...


def _percent_axis(ax: Axes) -> None:
    ax.xaxis.set_major_locator(MaxNLocator(7, steps=[1, 2, 5, 10]))
    ax.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))


@canvas.takes(SelfTestResult, "ctspm.self_test")
def self_test(test: SelfTestResult, /, ax: Panels = None) -> Figure:
    """Plot the errors of the refits and the coverage of their intervals, in two panels.

    Example:
        ```python
        ctspm.plots.self_test(ctspm.self_test(fit, replicates=2))
        ```
    """
    table, groups = test.table(), test.refits().groupby("quantity", sort=False)
    names = [name for name, _ in groups]
    figure, (errors, covered) = canvas.panels(ax, 2, size=(5.2, 1.5 + 0.32 * len(names)))
    for row, (_, rows) in enumerate(groups):
        ratio = canvas.finite(
            (rows["estimate"] / rows["truth"]).quantile([0.05, 0.25, 0.5, 0.75, 0.95])
        )
        errors.hlines(
            [row, row], ratio[:2], ratio[:2:-1], color=BLUE, linewidth=[1.2, 6], alpha=0.6
        )
        errors.plot(ratio[2], row, "|", color="black", markersize=11)
    errors.axvline(1, color=GREY, linestyle="--", linewidth=1)
    if names:
        canvas.log_axis(errors)
    errors.set_xlabel("Estimate over truth: median, 50% and 90% of refits")
    for at, (kind, rows) in enumerate(
        table.dropna(subset="coverage").groupby("interval", sort=False)
    ):
        heights = [names.index(name) + 0.25 * at for name, _ in rows.index]
        spread = [
            2 * rows["coverage_se"],
            np.minimum(2 * rows["coverage_se"], 1 - rows["coverage"]),
        ]
        style: dict[str, Any] = canvas.points(at) | {"markersize": 5}
        covered.errorbar(rows["coverage"], heights, xerr=spread, label=kind, linewidth=1, **style)
    covered.axvline(LEVEL, color=GREY, linestyle="--", linewidth=1)
    covered.set_xlim(max(0.0, min(0.8, covered.get_xlim()[0])), 1.005)
    _percent_axis(covered)
    covered.set_xlabel("Coverage, with two Monte Carlo standard errors")
    if table["coverage"].isna().all():
        canvas.remark(covered, "No intervals")
    for panel in (errors, covered):
        panel.set_yticks(range(len(names)), names)
        panel.set_ylim(max(len(names), 1) - 0.4, -0.6)
    converged = test.replicates - len(test.failures)
    canvas.title(errors, f"Errors of the {converged} of {test.replicates} refits that converged")
    canvas.title(covered, "95% intervals", legend=table.index.get_level_values(1).nunique() > 1)
    return figure


@canvas.takes(ClosedLoopResult, "ctspm.closed_loop")
def closed_loop(loop: ClosedLoopResult, /, ax: Panels = None) -> Figure:
    """Plot biomass and catch by year, and yield against risk and variability, in four panels.

    Example:
        ```python
        ctspm.plots.closed_loop(ctspm.closed_loop(fit, years=5, replicates=3, model="perfect"))
        ```
    """
    figure, (biomass, catch, risk, change) = canvas.panels(ax, 4)
    table, unit = loop.table(), f" ({canvas.literal(loop.unit)})" if loop.unit else ""
    for at, (name, rows) in enumerate(loop.by_year().groupby("rule", sort=False)):
        style, row, label = canvas.line(at), table.loc[name], canvas.literal(name)
        for panel, column, shift in ((biomass, "B/Bmsy", 1), (catch, "catch", 0)):
            spread = rows.groupby("year")[column].quantile(np.array([0.05, 0.5, 0.95])).unstack()
            time, (low, middle, high) = spread.index + shift, canvas.finite(spread).T
            panel.fill_between(time, low, high, color=style["color"], alpha=0.12, linewidth=0)
            panel.plot(time, middle, label=label, marker="o" if len(time) == 1 else "", **style)
        marks: dict[str, Any] = canvas.points(at) | {"markersize": 8, "label": label, "mfc": "none"}
        errors: dict[str, Any] = {"xerr": row["risk_se"], "yerr": row["yield_se"], "linewidth": 1}
        risk.errorbar(row["risk"], row["yield"], **errors, **marks)
        change.errorbar(row["variability"], row["yield"], row["yield_se"], linewidth=1, **marks)
    biomass.axhline(1, color=GREY, linestyle="--", linewidth=1)
    biomass.axhline(loop.limit, color="black", linestyle=":", linewidth=1, label="Limit")
    biomass.set_ylabel("True B/Bmsy")
    catch.set_ylabel(f"Catch a year{unit}")
    for panel in (biomass, catch):
        canvas.years(panel)
        panel.set_ylim(0, 1.08 * panel.get_ylim()[1])
    risk.set_xlabel(f"Share of years below {loop.limit:g} Bmsy, with standard errors")
    change.set_xlabel("Change in catch between years")
    for panel in (risk, change):
        reach = max(0.05, 1.1 * panel.get_xlim()[1])
        panel.set(ylabel=f"Mean catch a year{unit}", xlim=(-0.03 * reach, reach))
        panel.margins(y=0.2)
        _percent_axis(panel)
    canvas.title(biomass, "Biomass: median and 90% of replicates", legend=True)
    canvas.title(catch, "Catch: median and 90% of replicates")
    canvas.title(risk, "Yield and risk", legend=True)
    canvas.title(change, "Yield and its variability")
    return figure
