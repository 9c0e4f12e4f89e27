"""What only a posterior has: its chains, its predictive checks and its projections."""

from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from ctspm._bayes.result import BayesianFit
from ctspm._core.fit import Fit
from ctspm._core.tables import STATUS
from ctspm._plots import canvas
from ctspm._plots.canvas import GREY, Panels
from ctspm._util.errors import InputError, NotApplicable

_TRACED = ("K", "r", "n", "MSY", *STATUS, "process_sd")


def _sampled(fit: Fit) -> BayesianFit:
    if not isinstance(fit, BayesianFit):
        raise NotApplicable(f"the {fit.method} method has no posterior draws.")
    return fit


def _indices(fit: BayesianFit) -> list[tuple[Any, pd.DataFrame]]:
    """The rows of each index that was tested, by time."""
    rows = fit.fitted()[fit.fitted()["series"].isin(fit.state["index_tests"].index)]
    if rows.empty:
        raise NotApplicable("this fit has no index to check.")
    timed = rows.set_axis(rows["time"] + rows["interval"] / 2)
    return list(timed.groupby("series", sort=False))


@canvas.takes(Fit, "ctspm.fit")
def chains(fit: Fit, ax: Panels = None) -> Figure:
    """The draws in order, of the main quantities and of the one that mixed worst."""
    fit = _sampled(fit)
    mixing = fit.mixing()
    names = [k for k in dict.fromkeys([*_TRACED, mixing["rhat"].idxmax()]) if k in mixing.index]
    figure, axes = canvas.panels(ax, len(names), size=(5.2, 2.2))
    for one, name in zip(axes, names, strict=True):
        for at, draws in enumerate(fit.state["samples"][name]):
            one.plot(canvas.finite(draws), color=canvas.line(at)["color"], linewidth=0.4, alpha=0.7)
        one.set(xlabel="Draw", ylabel=canvas.label(fit, name))
        rhat, size = mixing.at[name, "rhat"], mixing.at[name, "ess_bulk"]
        canvas.finish(one, fit, f"{canvas.literal(name)}: R-hat {rhat:.3f}, {size:.0f} effective")
    return figure


@canvas.takes(Fit, "ctspm.fit")
def predictive(fit: Fit, ax: Panels = None) -> Figure:
    """Each index within the 95% interval of new observations, with its predictive p-value."""
    fit = _sampled(fit)
    groups = _indices(fit)
    figure, axes = canvas.panels(ax, len(groups))
    for at, (one, (name, rows)) in enumerate(zip(axes, groups, strict=True)):
        low, high = (canvas.finite(rows[f"predictive_{end}"]) for end in ("lower", "upper"))
        one.fill_between(rows.index, low, high, color=GREY, alpha=0.15, lw=0, label="New data, 95%")
        expected = rows.rename(columns={"lower": "estimate_lower", "upper": "estimate_upper"})
        canvas.band(one, expected, "estimate", label="Estimate, 95% interval")
        one.plot(rows.index, rows["observed"], label="Observed", **canvas.points(at))
        one.set_ylabel("Index (its own unit)")
        canvas.years(one)
        canvas.from_zero(one, rows["observed"])
        p = fit.state["index_tests"].at[name, "predictive_p"]
        canvas.finish(one, fit, f"{canvas.literal(name)}: p = {p:.2f}", legend=at == 0)
    return figure


@canvas.takes(Fit, "ctspm.fit")
def projection(fit: Fit, table: pd.DataFrame, ax: Panels = None) -> Figure:
    """Median B/Bmsy and the chance of the green quadrant, for a table from ``fit.project``."""
    if not isinstance(table, pd.DataFrame) or not {"policy", "green"} <= set(table):
        raise InputError("the second argument must be the table that fit.project returns.")
    figure, (status, chance) = canvas.panels(ax, 2)
    canvas.band(status, fit.trajectory().loc[: fit.final_time], "B/Bmsy")
    for at, (policy, rows) in enumerate(table.groupby("policy")):
        years = [fit.final_time, rows["start"].iloc[0], *rows["end"]]
        biomass = [fit.estimate("B/Bmsy"), rows["start_B/Bmsy"].iloc[0], *rows["B/Bmsy"]]
        status.plot(years, biomass, label=f"{policy:.10g}", **canvas.line(at))
        chance.plot(rows["start"], rows["green"], **canvas.line(at))
    status.axhline(1, color="black", linestyle="--", linewidth=1)
    status.set(ylabel="B/Bmsy", ylim=(0, None))
    chance.set(ylabel="Probability", ylim=(-0.02, 1.02))
    for one, title in ((status, "Median biomass"), (chance, "B above Bmsy and F below Fmsy")):
        canvas.years(one)
        canvas.finish(one, fit, title, legend=False)
    status.legend(title="Policy", ncols=2, fontsize=8, framealpha=0.7, edgecolor="none")
    return figure
