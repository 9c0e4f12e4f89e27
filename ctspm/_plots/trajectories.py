"""Biomass, fishing mortality, catch and indices over time."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ctspm._core.fit import Fit
from ctspm._plots import canvas
from ctspm._plots.canvas import BLUE, GREY, RED, SKY, Panels
from ctspm._plots.forecast import Forecast
from ctspm._util.errors import NotApplicable, flag


def _estimate_label(lower: pd.Series) -> str:
    return "Estimate, 95% interval" if lower.notna().any() else "Estimate"


def _reference(fit: Fit, value: float, name: str, ax: Axes) -> None:
    """Draw a reference point as a dashed line, which has steps if the point varies in time."""
    table = fit.trajectory()
    if name in table:
        ax.step(table.index, canvas.finite(table[name]), "k--", where="post", lw=1, label=name)
    elif np.isfinite(value):
        ax.axhline(value, color="black", linestyle="--", linewidth=1, label=name)


def _shade_forecast(ax: Axes, forecast: Forecast) -> None:
    start, end = forecast.periods["start"].iloc[0], forecast.periods["end"].iloc[-1]
    label = "Forecast" if forecast.supported else "Forecast, NOT SUPPORTED"
    ax.axvspan(start, end, color=GREY, alpha=0.13, linewidth=0, label=label)


def over_time(fit: Fit, name: str, ax: Axes, forecast: Forecast | None) -> list[Any]:
    """Draw B, F, B/Bmsy or F/Fmsy with its reference line. Return the values that must show."""
    table = fit.trajectory() if forecast is None else forecast.history
    if table.empty or (fit.converged and table[name].isna().all()):
        raise NotApplicable(f"the {fit.method} method has no trajectory of {name}.")
    label = _estimate_label(table[f"{name}_lower"])
    if forecast is None:
        canvas.band(ax, table, name, label=label)
        if table.index[-1] > fit.final_time + 0.5:
            ax.axvline(fit.final_time, color=GREY, linestyle=":", linewidth=1)
    else:
        start = forecast.periods["start"].iloc[0]
        past, drawstyle = table.loc[:start], "default"
        if name.startswith("F"):  # F holds through a period, and then jumps
            past, drawstyle = past.shift().iloc[-1:].combine_first(past.iloc[:-1]), "steps-post"
        canvas.band(ax, past, name, label=label)
        canvas.band(ax, table.loc[start:], name, drawstyle=drawstyle, linewidth=1)
        _shade_forecast(ax, forecast)
    relative = "/" in name
    reference = 1.0 if relative else fit.estimate(f"{name}msy")
    _reference(fit, reference, "" if relative else f"{name}msy", ax)
    ax.set_ylabel(canvas.label(fit, name))
    canvas.years(ax)
    return [table[name], [reference]]


@canvas.takes(Fit, "ctspm.fit")
def biomass(fit: Fit, ax: Axes | None = None, *, relative: bool = False) -> Figure:
    """Plot biomass over time, or B/Bmsy if ``relative`` is true.

    The points are the indices, converted to the same scale. If the trajectory includes a forecast,
    a dotted line marks the time of final status.

    Example:
        ```python
        ctspm.plots.biomass(fit, relative=True)
        ```
    """
    return draw_biomass(fit, ax, flag("relative", relative), None)


def draw_biomass(fit: Fit, ax: Axes | None, relative: bool, forecast: Forecast | None) -> Figure:
    figure, ax = canvas.single(ax)
    name, table = "B/Bmsy" if relative else "B", fit.trajectory()
    shown = over_time(fit, name, ax, forecast)
    indices = fit.fitted()[fit.fitted()["kind"] == "index"].groupby("series", sort=False)
    for at, (series, rows) in enumerate(indices):
        time = canvas.by_time(rows).index
        shown.append(
            np.interp(time, table.index, table[name]) * rows["observed"] / rows["estimate"]
        )
        ax.plot(time, canvas.finite(shown[-1]), label=canvas.literal(series), **canvas.points(at))
    canvas.from_zero(ax, *shown)
    canvas.finish(ax, fit, "Relative biomass" if relative else "Biomass")
    return figure


@canvas.takes(Fit, "ctspm.fit")
def fishing(fit: Fit, ax: Axes | None = None, *, relative: bool = False) -> Figure:
    """Plot deseasonalised F over time, or F/Fmsy if ``relative`` is true.

    If the fit has seasons, a thin line shows the seasonal F.

    Example:
        ```python
        ctspm.plots.fishing(fit, relative=True)
        ```
    """
    return draw_fishing(fit, ax, flag("relative", relative), None)


def draw_fishing(fit: Fit, ax: Axes | None, relative: bool, forecast: Forecast | None) -> Figure:
    figure, ax = canvas.single(ax)
    table = fit.trajectory() if forecast is None else forecast.history
    seasonal = table.get("F_seasonal/Fmsy" if relative else "F_seasonal")
    if seasonal is not None:
        ax.plot(
            table.index, canvas.finite(seasonal), color=SKY, linewidth=0.6, label="With seasons"
        )
    canvas.from_zero(ax, *over_time(fit, "F/Fmsy" if relative else "F", ax, forecast))
    canvas.finish(ax, fit, "Relative fishing mortality" if relative else "Fishing mortality")
    return figure


@canvas.takes(Fit, "ctspm.fit")
def catch(fit: Fit, ax: Axes | None = None) -> Figure:
    """Plot observed and estimated catch. Catches over other intervals are scaled to a year.

    Example:
        ```python
        ctspm.plots.catch(fit)
        ```
    """
    return draw_catch(fit, ax, None)


def future_catches(ax: Axes, forecast: Forecast) -> pd.Series:
    """Draw the interim and the advised catches as bars. Return their heights, per year."""
    periods = forecast.periods
    years = periods["end"] - periods["start"]
    rates = pd.Series(canvas.finite(periods["catch"] / years))
    advised = "Advised" if forecast.supported else "NOT SUPPORTED"
    for period, colour, label in (("interim", SKY, "Assumed"), ("advice", RED, advised)):
        if (rows := periods["period"] == period).any():
            middle = periods["start"][rows] + years[rows] / 2
            ax.bar(middle, rates[rows], years[rows] - 0.15, color=colour, label=label)
    return rates


def draw_catch(fit: Fit, ax: Axes | None, forecast: Forecast | None) -> Figure:
    figure, ax = canvas.single(ax)
    observed, msy = fit.stock.catch, fit.estimate("MSY")
    rows = fit.fitted()[fit.fitted()["kind"] == "catch"]
    if len(rows):
        rates = (
            canvas.by_time(rows).filter(like="estimate").div(rows["interval"].to_numpy(), axis=0)
        )
        canvas.band(ax, rates, "estimate", label=_estimate_label(rows["lower"]), linewidth=1)
    rate = observed.value / observed.interval
    ax.plot(observed.middle, rate, label="Observed", **canvas.points(0))
    _reference(fit, msy, "MSY", ax)
    ax.set_ylabel(canvas.label(fit, "catch"))
    canvas.years(ax)
    canvas.from_zero(ax, rate, [] if forecast is None else future_catches(ax, forecast))
    canvas.finish(ax, fit, "Catch")
    return figure


@canvas.takes(Fit, "ctspm.fit")
def indices(fit: Fit, ax: Panels = None) -> Figure:
    """Plot each index and effort series with its estimate, in a panel for each series.

    Example:
        ```python
        ctspm.plots.indices(fit)
        ```
    """
    groups = fit.fitted()[fit.fitted()["kind"] != "catch"].groupby("series", sort=False)
    if not len(groups):
        raise NotApplicable("this fit has no fitted values of an index or of effort.")
    figure, axes = canvas.panels(ax, len(groups))
    for at, (panel, (name, rows)) in enumerate(zip(axes, groups, strict=True)):
        timed = canvas.by_time(rows)
        canvas.band(panel, timed, "estimate", label=_estimate_label(rows["lower"]))
        panel.plot(timed.index, timed["observed"], label="Observed", **canvas.points(at))
        panel.set_ylabel(f"{rows['kind'].iloc[0].capitalize()} (its own unit)")
        canvas.years(panel)
        canvas.from_zero(panel, timed["observed"])
        canvas.finish(panel, fit, canvas.literal(name))
    return figure


@canvas.takes(Fit, "ctspm.fit")
def season(fit: Fit, ax: Axes | None = None) -> Figure:
    """Plot the seasonal multiplier of F. Thin lines are years, and the thick line is their mean.

    Example:
        ```python
        quarterly = ctspm.read("examples/simulated-quarterly.csv")
        ctspm.plots.season(ctspm.fit(quarterly))
        ```
    """
    table = fit.trajectory().loc[: fit.final_time]
    if "F_seasonal" not in table:
        raise NotApplicable("this fit has no seasons.")
    figure, ax = canvas.single(ax)
    multiplier = table["F_seasonal"] / table["F"].where(table["F"] > 0)
    year, phase = np.divmod(table.index.to_numpy() + 1e-9, 1)
    for rows in (year == number for number in np.unique(year)):
        ax.plot(phase[rows], multiplier[rows], color=SKY, linewidth=0.5, alpha=0.6)
    mean = multiplier.groupby(phase.round(5)).mean()
    ax.plot([*mean.index, mean.index[0] + 1], [*mean, mean.iloc[0]], color=BLUE, linewidth=2)
    ax.axhline(1, color="black", linestyle="--", linewidth=1)
    ax.set_xticks([0, 0.25, 0.5, 0.75, 1], ["Jan", "Apr", "Jul", "Oct", "Jan"])
    ax.set(xlabel="Time of year", ylabel="F over deseasonalised F", ylim=(0, None))
    canvas.finish(ax, fit, "Seasonal pattern")
    return figure
