"""Biomass, fishing mortality, catch and indices over time."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ctspm._core.fit import Fit
from ctspm._plots import canvas
from ctspm._plots.canvas import BLUE, GREY, SKY, Panels
from ctspm._util.errors import NotApplicable


def _reference(fit: Fit, value: float, name: str, ax: Axes) -> None:
    """A reference point as a dashed line, over time if it varies."""
    table = fit.trajectory()
    if name in table:
        ax.step(table.index, canvas.finite(table[name]), "k--", where="post", lw=1, label=name)
    elif np.isfinite(value):
        ax.axhline(value, color="black", linestyle="--", linewidth=1, label=name)


def _over_time(fit: Fit, name: str, reference: float, reference_name: str, ax: Axes) -> None:
    table = fit.trajectory()
    if table.empty or (fit.converged and table[name].isna().all()):
        raise NotApplicable(f"the {fit.method} method has no trajectory of {name}.")
    canvas.band(ax, table, name, label="Estimate, 95% interval")
    _reference(fit, reference, reference_name, ax)
    if table.index[-1] > fit.final_time + 0.5:
        ax.axvline(fit.final_time, color=GREY, linestyle=":", linewidth=1)
    ax.set_ylabel(canvas.label(fit, name))
    canvas.years(ax)


@canvas.takes(Fit, "ctspm.fit")
def biomass(fit: Fit, ax: Axes | None = None, *, relative: bool = False) -> Figure:
    """Biomass, or B/Bmsy, with the indices on its scale. A dotted line marks the data's end."""
    figure, ax = canvas.single(ax)
    name, table = "B/Bmsy" if relative else "B", fit.trajectory()
    _over_time(fit, name, 1.0 if relative else fit.estimate("Bmsy"), "" if relative else "Bmsy", ax)
    shown = [table[name], [1.0 if relative else fit.estimate("Bmsy")]]
    indices = fit.fitted()[fit.fitted()["kind"] == "index"].groupby("series", sort=False)
    for at, (series, rows) in enumerate(indices):
        time = rows["time"] + rows["interval"] / 2
        shown.append(
            np.interp(time, table.index, table[name]) * rows["observed"] / rows["estimate"]
        )
        ax.plot(time, canvas.finite(shown[-1]), label=canvas.literal(series), **canvas.points(at))
    canvas.from_zero(ax, *shown)
    canvas.finish(ax, fit, "Relative biomass" if relative else "Biomass")
    return figure


@canvas.takes(Fit, "ctspm.fit")
def fishing(fit: Fit, ax: Axes | None = None, *, relative: bool = False) -> Figure:
    """Deseasonalised F, or F/Fmsy, over any seasonal F."""
    figure, ax = canvas.single(ax)
    name, table = "F/Fmsy" if relative else "F", fit.trajectory()
    seasonal = table.get("F_seasonal/Fmsy" if relative else "F_seasonal")
    if seasonal is not None:
        ax.plot(
            table.index, canvas.finite(seasonal), color=SKY, linewidth=0.6, label="With seasons"
        )
    reference = 1.0 if relative else fit.estimate("Fmsy")
    _over_time(fit, name, reference, "" if relative else "Fmsy", ax)
    canvas.from_zero(ax, table[name], [reference])
    canvas.finish(ax, fit, "Relative fishing mortality" if relative else "Fishing mortality")
    return figure


@canvas.takes(Fit, "ctspm.fit")
def catch(fit: Fit, ax: Axes | None = None) -> Figure:
    """Observed and estimated catch, as a yearly rate so that intervals of any length compare."""
    figure, ax = canvas.single(ax)
    observed, msy = fit.stock.catch, fit.estimate("MSY")
    rows = fit.fitted()[fit.fitted()["kind"] == "catch"]
    if len(rows):
        rates = rows[["estimate", "lower", "upper"]].div(rows["interval"], axis=0)
        rates = rates.set_axis(["catch", "catch_lower", "catch_upper"], axis=1)
        timed = rates.set_axis(rows["time"] + rows["interval"] / 2)
        canvas.band(ax, timed, "catch", label="Estimate, 95% interval", linewidth=1)
    rate = observed.value / observed.interval
    ax.plot(observed.middle, rate, label="Observed", **canvas.points(0))
    _reference(fit, msy, "MSY", ax)
    ax.set_ylabel(canvas.label(fit, "catch"))
    canvas.years(ax)
    canvas.from_zero(ax, rate)
    canvas.finish(ax, fit, "Catch")
    return figure


@canvas.takes(Fit, "ctspm.fit")
def indices(fit: Fit, ax: Panels = None) -> Figure:
    """Each index and effort series against its estimate: one panel a series."""
    groups = fit.fitted()[fit.fitted()["kind"] != "catch"].groupby("series", sort=False)
    if not len(groups):
        raise NotApplicable("this fit has no index or effort.")
    figure, axes = canvas.panels(ax, len(groups))
    for at, (one, (name, rows)) in enumerate(zip(axes, groups, strict=True)):
        rows = rows.rename(columns={"lower": "estimate_lower", "upper": "estimate_upper"})
        timed = rows.set_axis(rows["time"] + rows["interval"] / 2)
        canvas.band(one, timed, "estimate", label="Estimate, 95% interval")
        one.plot(timed.index, timed["observed"], label="Observed", **canvas.points(at))
        one.set_ylabel(f"{rows['kind'].iloc[0].capitalize()} (its own unit)")
        canvas.years(one)
        canvas.from_zero(one, timed["observed"])
        canvas.finish(one, fit, canvas.literal(name))
    return figure


@canvas.takes(Fit, "ctspm.fit")
def season(fit: Fit, ax: Axes | None = None) -> Figure:
    """The multiplier of F through the year: each year faintly, and their mean."""
    table = fit.trajectory().loc[: fit.final_time]
    if "F_seasonal" not in table:
        raise NotApplicable("this fit has no seasons.")
    figure, ax = canvas.single(ax)
    multiplier, time = table["F_seasonal"] / table["F"], table.index.to_numpy()
    year, phase = np.divmod(time + 1e-9, 1)
    for each in np.unique(year):
        ax.plot(phase[year == each], multiplier[year == each], color=SKY, linewidth=0.5, alpha=0.6)
    mean = multiplier.groupby(phase.round(5)).mean()
    ax.plot([*mean.index, mean.index[0] + 1], [*mean, mean.iloc[0]], color=BLUE, linewidth=2)
    ax.axhline(1, color="black", linestyle="--", linewidth=1)
    ax.set_xticks([0, 0.25, 0.5, 0.75, 1], ["Jan", "Apr", "Jul", "Oct", "Jan"])
    ax.set(xlabel="Time of year", ylabel="F over deseasonalised F", ylim=(0, None))
    canvas.finish(ax, fit, "Seasonal pattern")
    return figure
