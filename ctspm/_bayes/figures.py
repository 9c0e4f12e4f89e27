"""The figures that only a posterior has: its chains, its predictive checks and its projections."""

import pandas as pd
from matplotlib.figure import Figure

from ctspm._bayes.result import BayesianFit
from ctspm._core.fit import Fit
from ctspm._core.tables import STATUS
from ctspm._plots import canvas
from ctspm._plots.canvas import GREY, Panels
from ctspm._util.errors import InputError, NotApplicable

_TRACED = ("K", "r", "n", "MSY", *STATUS, "process_sd")


def _bayesian(fit: Fit) -> BayesianFit:
    if not isinstance(fit, BayesianFit):
        raise NotApplicable(f"the {fit.method} method has no posterior draws.")
    return fit


@canvas.takes(Fit, "ctspm.fit")
def chains(fit: Fit, ax: Panels = None) -> Figure:
    """Plot each chain's draws in order, for the main quantities and the one with the worst R-hat.

    Example:
        ```python
        sampled = ctspm.fit(stock, ctspm.Jabba(draws=50, warmup=50))
        figure = ctspm.plots.chains(sampled)
        ```
    """
    mixing = _bayesian(fit).mixing()
    names = [k for k in dict.fromkeys([*_TRACED, mixing["rhat"].idxmax()]) if k in mixing.index]
    figure, axes = canvas.panels(ax, len(names), size=(5.2, 2.2))
    for panel, name in zip(axes, names, strict=True):
        for chain, draws in enumerate(fit.state["samples"][name]):
            panel.plot(canvas.finite(draws), color=canvas.line(chain)["color"], lw=0.4, alpha=0.7)
        panel.set(xlabel="Draw", ylabel=canvas.label(fit, name))
        rhat, size = mixing.at[name, "rhat"], mixing.at[name, "ess_bulk"]
        title = f"{canvas.literal(name)}: R-hat {rhat:.3f}, {size:.0f} effective draws"
        canvas.finish(panel, fit, title)
    return figure


@canvas.takes(Fit, "ctspm.fit")
def predictive(fit: Fit, ax: Panels = None) -> Figure:
    """Plot each index with its 95% posterior predictive interval and its predictive p-value.

    Example:
        ```python
        sampled = ctspm.fit(stock, ctspm.Sir(priors={"r": "medium"}))
        figure = ctspm.plots.predictive(sampled)
        ```
    """
    tests, fitted = _bayesian(fit).index_tests(), fit.fitted()
    indices = canvas.by_time(fitted[fitted["series"].isin(tests.index)]).groupby(
        "series", sort=False
    )
    if not len(indices):
        raise NotApplicable("this fit has no index to check.")
    figure, axes = canvas.panels(ax, len(indices))
    for at, (panel, (name, rows)) in enumerate(zip(axes, indices, strict=True)):
        low, high = (canvas.finite(rows[f"predictive_{end}"]) for end in ("lower", "upper"))
        panel.fill_between(
            rows.index, low, high, color=GREY, alpha=0.15, lw=0, label="New data, 95%"
        )
        canvas.band(panel, rows, "estimate", label="Estimate, 95% interval")
        panel.plot(rows.index, rows["observed"], label="Observed", **canvas.points(at))
        panel.set_ylabel("Index (its own unit)")
        canvas.years(panel)
        canvas.from_zero(panel, rows["observed"])
        p = tests.at[name, "predictive_p"]
        canvas.finish(panel, fit, f"{canvas.literal(name)}: p = {p:.2f}", legend=at == 0)
    return figure


@canvas.takes(Fit, "ctspm.fit")
def projection(fit: Fit, table: pd.DataFrame, ax: Panels = None) -> Figure:
    """Plot the median B/Bmsy and the probability of the green quadrant under each policy.

    Args:
        fit: A Bayesian fit.
        table: The result of its `BayesianFit.project`.
        ax: Two Axes to draw into.

    Example:
        ```python
        sampled = ctspm.fit(stock, ctspm.Sir(priors={"r": "medium"}))
        figure = ctspm.plots.projection(sampled, sampled.project([600, 900, 1200]))
        ```
    """
    needed = {"policy", "start", "end", "B/Bmsy", "start_B/Bmsy", "green"}
    if not isinstance(table, pd.DataFrame) or table.empty or not needed <= set(table):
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
    for panel, title in ((status, "Median biomass"), (chance, "B above Bmsy and F below Fmsy")):
        canvas.years(panel)
        canvas.finish(panel, fit, title, legend=False)
    status.legend(
        title=_policy_name(table), title_fontsize=8, ncols=3, fontsize=8, edgecolor="none"
    )
    if "interim_years" in table:
        gap, catch = table[["interim_years", "interim_catch"]].iloc[0]
        end = fit.stock.catch.end[-1]
        interim = f"Interim catch: {catch:.6g} in total from {end:g} to {end + gap:g}"
        status.set_xlabel(f"{status.get_xlabel()}\n{interim if gap else 'No interim years'}")
    return figure


def _policy_name(table: pd.DataFrame) -> str:
    """What the numbers in the column ``policy`` mean."""
    last = table.iloc[-1]
    for quantity in ("catch", "F"):
        if (value := last.get(f"constant_{quantity}")) is not None:
            unit = "" if value == last["policy"] else f", times {value / last['policy']:.4g}"
            return f"Constant {quantity}{unit}"
    return "Constant policy"
