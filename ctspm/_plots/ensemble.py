"""The members of an ensemble, and the sources of its spread."""

from contextlib import suppress
from typing import Any, cast

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from ctspm._core.fit import Fit
from ctspm._core.pooled import Pooled
from ctspm._core.tables import STATUS
from ctspm._plots import canvas, status, trajectories
from ctspm._plots.canvas import BLUE, COLOURS, GREY, Panels
from ctspm._util.errors import NotApplicable

_MOST_NAMED, _LONGEST_NAME = 8, 22


@canvas.takes(Pooled, "ctspm.ensemble")
def members(pooled: Pooled, /, ax: Panels = None) -> Figure:
    """Draw two panels: each member's B/Bmsy and F/Fmsy, over the pooled median and 95% interval.

    If the names are too long for a legend, the members are numbered in the order of their table.

    Example:
        ```python
        fox = ctspm.fit(stock, ctspm.ObservationError(shape="fox"))
        figure = ctspm.plots.members(ctspm.ensemble({"base": fit, "fox": fox}))
        ```
    """
    whole = cast(Fit, pooled)
    figure, axes = canvas.panels(ax, 2)
    titles, table = ("Relative biomass", "Relative fishing mortality"), whole.trajectory()
    numbered = max(map(len, pooled.members)) > _LONGEST_NAME
    for panel, name, title in zip(axes, STATUS, titles, strict=True):
        canvas.band(panel, table, name, BLUE, label="Pooled, 95% interval", lw=2.2, zorder=1.5)
        shown = [table[name], [1.0]]
        for at, (label, fit) in enumerate(pooled.members.items()):
            shown.append(own := fit.trajectory().loc[: fit.final_time, name])
            text = f"Member {at + 1}" if numbered else canvas.literal(label)
            style: dict[str, Any] = canvas.line(at) | {"label": text, "linewidth": 1}
            if len(pooled.members) > _MOST_NAMED:
                style = {"color": GREY, "lw": 0.5, "alpha": 0.4, "zorder": 1.2}
                style["label"] = "" if at else f"Each of {len(pooled.members)} members"
            panel.plot(own.index, canvas.finite(own), **style)
        panel.axhline(1, color="black", linestyle="--", linewidth=1)
        panel.set_ylabel(name)
        canvas.years(panel)
        canvas.from_zero(panel, *shown)
        canvas.finish(panel, whole, title, legend=panel is axes[0])
    return figure


@canvas.takes(Pooled, "ctspm.ensemble")
def spread(pooled: Pooled, /, ax: Axes | None = None) -> Figure:
    """Draw the share of the variance that comes from each axis of the grid, and from within runs.

    Example:
        ```python
        fox = ctspm.fit(stock, ctspm.ObservationError(shape="fox"))
        figure = ctspm.plots.spread(ctspm.ensemble({"base": fit, "fox": fox}))
        ```
    """
    figure, ax = canvas.single(ax)
    table = pooled.spread().dropna(axis=1)
    rows = np.arange(len(table))
    height = 0.8 / max(table.shape[1], 1)
    for at, name in enumerate(table):
        place = rows - 0.4 + (at + 0.5) * height
        bars = ax.barh(place, table[name], 0.9 * height, color=COLOURS[at], label=name)
        ax.bar_label(bars, fmt="{:.0%}", fontsize=8, padding=2)
    ax.set_yticks(rows, [canvas.literal(source) for source in table.index])
    ax.set(xlim=(0, 1.12), ylim=(len(rows) - 0.5, -0.5), xlabel="Share of the variance of the log")
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    canvas.title(ax, "Sources of the spread", legend=True)
    return figure


def overview(pooled: Pooled) -> Figure:
    whole = cast(Fit, pooled)
    figure, axes = canvas.panels(None, 6, columns=3, size=(4.5, 3.5))
    members(pooled, axes[:2])
    for plot, ax in zip(
        (status.kobe, trajectories.biomass, trajectories.catch), axes[2:5], strict=True
    ):
        with suppress(NotApplicable):
            plot(whole, ax)
        ax.set_visible(ax.has_data())
    spread(pooled, axes[5])
    figure.suptitle(canvas.literal(f"{whole.stock.name}: ensemble of {len(pooled.members)} fits"))
    return figure
