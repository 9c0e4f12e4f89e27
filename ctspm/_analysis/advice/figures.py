"""Scenarios, the advice rule, risks and sensitivity."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from ctspm._analysis.advice.advise import Advice
from ctspm._analysis.advice.risk import Risk
from ctspm._analysis.advice.sensitivity import Sensitivity
from ctspm._core.fit import Fit
from ctspm._core.status import RISKS
from ctspm._core.tables import STATUS
from ctspm._plots import canvas
from ctspm._plots.canvas import BLUE, GREY, ORANGE, RED, Panels
from ctspm._util.errors import choice


def forest(axes: list[Axes], table: pd.DataFrame, names: list[str], fit: Fit) -> None:
    """One row for each row of the table, and one panel for each quantity with its interval."""
    rows = np.arange(len(table))
    for ax, name in zip(axes, names, strict=True):
        estimate = canvas.finite(table[name])
        if f"{name}_lower" in table:
            low, high = (canvas.finite(table[f"{name}_{end}"]) for end in ("lower", "upper"))
            ax.hlines(rows, low, high, color=BLUE, linewidth=1.5, alpha=0.5)
        ax.plot(estimate, rows, "o", color=BLUE)
        for row in rows[np.isnan(estimate)]:
            ax.text(
                0.02, row, "no result", transform=ax.get_yaxis_transform(), va="center", color=GREY
            )
        if name in STATUS:
            ax.axvline(1, color="black", linestyle="--", linewidth=1)
        most = 4 * np.nanmax(estimate, initial=1.0 if name in STATUS else 0.0)
        ax.set_xlim(0, min(ax.get_xlim()[1] * 1.03, most) if most else None)
        ax.set(xlabel=canvas.label(fit, name), ylim=(len(table) - 0.5, -0.5))
        ax.set_yticks(rows, [canvas.literal(row) if ax is axes[0] else "" for row in table.index])


@canvas.takes(Advice, "ctspm.advise")
def scenarios(advice: Advice, ax: Panels = None) -> Figure:
    """Three panels: each scenario's catch, and the B/Bmsy and F/Fmsy that it ends with."""
    table, (start, end) = advice._total, advice.interval
    figure, axes = canvas.panels(ax, 3, columns=3, size=(3.6, 1.2 + 0.3 * len(table)))
    forest(axes, table, ["catch", *STATUS], advice.fit)
    axes[0].set_xlabel(canvas.label(advice.fit, "catch").replace(" per year", ""))
    axes[1].axvline(advice.limit, color=RED, linestyle=":", label="Limit")
    titles = f"Catch, {start:.7g} to {end:.7g}", f"Biomass at {end:.7g}", f"Fishing at {end:.7g}"
    for one, title in zip(axes, titles, strict=True):
        canvas.finish(one, advice.fit, title)
    return figure


@canvas.takes(Advice, "ctspm.advise")
def rule(advice: Advice, ax: Axes | None = None, *, scenario: str = "ices") -> Figure:
    """A scenario's F against biomass, with the present status and the F that is advised."""
    chosen = advice.rules[choice("scenario", scenario, advice.rules)]
    figure, ax = canvas.single(ax)
    now = advice._setting.stock.now
    biomass, fishing = (now[name].estimate for name in STATUS)
    advised = advice._yearly.set_index("scenario").loc[[scenario], "F/Fmsy"].iloc[0]
    across = np.linspace(0, np.nanmax([2.0, *canvas.finite([1.2 * biomass])]), 600)
    if (chosen.f_multiplier, chosen.f, chosen.catch, chosen.current_catch) == (
        None,
        None,
        None,
        False,
    ):
        ax.plot(
            across,
            [chosen.fmsy_multiplier * chosen._share(x) for x in across],
            color=BLUE,
            label="Rule",
        )
    limits = canvas.finite([now["B/Bmsy"].quantile(p) for p in (0.025, 0.975)])
    ax.plot(limits, [fishing] * 2, color=GREY, linewidth=1)
    ax.plot(
        biomass, fishing, "s", color=GREY, label=f"At {advice.interval[0]:.7g}, with 95% interval"
    )
    ax.plot(biomass, advised, "o", color=ORANGE, markersize=8, label="Advised")
    top = 1.35 * np.nanmax(canvas.finite([1.0, fishing, advised, chosen.fmsy_multiplier]))
    ax.set(xlabel="B/Bmsy", ylabel="F/Fmsy", xlim=(0, across[-1]), ylim=(-0.02 * top, top))
    canvas.finish(ax, advice.fit, f"Advice rule: {canvas.literal(scenario)}")
    return figure


@canvas.takes(Risk, "ctspm.risk")
def risk(found: Risk, /, ax: Panels = None) -> Figure:
    """Two panels: the risks of low biomass and of overfishing by year, a line for each catch."""
    figure, axes = canvas.panels(ax, 2)
    titles = f"Biomass below {found.limit:g} Bmsy", "F above Fmsy"
    for one, name, title in zip(axes, RISKS, titles, strict=True):
        for at, (tac, rows) in enumerate(found._table.groupby("tac")):
            label = canvas.literal(f"{tac:,g} {found.fit.stock.unit}".strip())
            one.plot(rows["start"], rows[name], label=label, **canvas.line(at))
        one.set(ylabel="Probability", ylim=(-0.02, 1.02))
        one.yaxis.set_major_formatter(PercentFormatter(1))
        canvas.years(one)
        canvas.finish(one, found.fit, title, legend=one is axes[0])
    return figure


@canvas.takes(Sensitivity, "ctspm.sensitivity")
def sensitivity(found: Sensitivity, /, ax: Panels = None) -> Figure:
    """Three panels: final B/Bmsy and F/Fmsy, and the advised catch, of each run."""
    table, base = found._table, found.fits["base"]
    figure, axes = canvas.panels(ax, 3, columns=3, size=(3.8, 1.2 + 0.3 * len(table)))
    forest(axes, table, [*STATUS, "catch"], base)
    for one, title in zip(axes, ("Final biomass", "Final fishing", "Advice"), strict=True):
        canvas.finish(one, base, title)
    return figure
