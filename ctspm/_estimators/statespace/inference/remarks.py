"""What a fit assumed about its data, as notes and as checks in the group ``data``."""

import numpy as np

from ctspm._core.series import list_times
from ctspm._core.stock import Stock
from ctspm._core.verdict import Check
from ctspm._estimators.statespace.layout import Layout


def data_checks(stock: Stock, layout: Layout) -> list[Check]:
    """Failed checks for zero catches that are left out, or that effort contradicts."""
    details, zero = [], stock.catch.value == 0
    if zero.any() and layout.model.zero_catch == "missing":
        details.append(
            f"The catch is zero at {list_times(stock.catch.time[zero])}. As in spict, these zeros "
            "are left out, so the model assumes that fishing went on. If the fishery was closed, "
            'set zero_catch = "closure" under [model]. If the catch is unknown, leave it empty.'
        )
    for effort in layout.data.effort:
        if len(times := effort.time[~layout.closures.allows(effort)]):
            details.append(
                f"{effort.name} is above zero at {list_times(times)}, where the catch is zero. The "
                "fishery is taken as closed, and that effort is left out. If the catch is unknown, "
                "leave it empty. Otherwise set the effort to zero."
            )
    return [Check("zero catches", False, " ".join(details), group="data")] if details else []


def notes(stock: Stock, layout: Layout, converged: bool) -> list[str]:
    """What was assumed or left out."""
    model, grid, notes = layout.model, layout.grid, _closure_notes(stock, layout)
    for _, series in stock.series():
        if abs((mean := float(series.factor.mean())) - 1) > 0.1:
            notes.append(
                f"{series.name}: the uncertainty factors average {mean:.3g}, not 1. They are used "
                "as given, so the estimated sd, and any prior on it, is that of a factor of 1."
            )
    if not model.use_priors and any(model.priors.values()):
        notes.append("Priors are turned off, so those that were given are not used.")
    if not model.use_priors and not converged:
        notes.append("Priors are turned off. The default ones often let a fit converge.")
    if model.covariate is not None:
        known = model.covariate.time[~np.isnan(model.covariate.value)]
        if known[0] > grid.start + 1 or known[-1] < grid.time[grid.final] - 1:
            notes.append(
                "The covariate does not span the data, and is continued as a straight line."
            )
    flat = layout.spline.seasons == 1 and "season" not in layout.dynamics.states
    if flat and stock.catch.interval.min() < 0.9 and model.seasons is None:
        notes.append("Catches cover parts of years, but F has no seasons. Set seasons to add them.")
    return notes


def _closure_notes(stock: Stock, layout: Layout) -> list[str]:
    closures, grid, catch, notes = layout.closures, layout.grid, layout.data.catch, []
    if (closed := closures.closed[grid.spans(catch)[0]] & (catch.value == 0)).any():
        onward = " It stays closed until management starts." if closures.at_end else ""
        notes.append(
            f"{catch.name}: the zero at {list_times(catch.time[closed])} is taken as a closure, "
            f"with F = 0.{onward} If a catch is unknown, leave it empty."
        )
    if closures.at_end and not closures.closed[max(grid.final + 1 - grid.steps_a_year, 0) :].all():
        notes.append(
            "The last closure is shorter than a year. Final F is 0, so see the trajectory for F "
            "earlier in that year. A rule that reopens the fishery opens that season too."
        )
    if closures.closed_season.any():
        notes.append(
            f"{catch.name}: the same {closures.closed_season.mean():.0%} of every year has no "
            "catch. It is taken as a closed season, in forecasts too. F is the whole year's mean."
        )
    for effort in stock.effort:
        zero = effort.select(effort.value == 0)
        if len(times := zero.time[closures.is_open(zero.middle)]):
            notes.append(
                f"{effort.name}: the zero at {list_times(times)} is left out, because the model "
                "has fishing then. For a closure, the catch must be zero too."
            )
    return notes
