"""How far status and advice moved because of new data, and how far because of changed settings."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from ctspm._analysis.advice.advise import Advice, advise
from ctspm._analysis.previous import data, settings
from ctspm._core import registry
from ctspm._core.fit import Fit
from ctspm._core.fitting import fit_model
from ctspm._core.series import SAME_TIME
from ctspm._core.yearly import calendar_year, yearly_status
from ctspm._util.errors import InputError

RUNS = {
    "previous": "Previous assessment",
    "bridge": "New data, previous settings",
    "current": "This assessment",
}


@dataclass(frozen=True)
class Bridge:
    """The steps from the previous assessment to this one.

    Attributes:
        fits: The fit of each of `RUNS`. The bridge is missing if it could not be fitted. If only
            the data or only the settings changed, it is one of the other two.
        advice: The advice of each fit that gives one, all by the same rule.
        data: The observations that were added, removed or revised.
        settings: The settings that changed.
        results: By quantity, its value in each run, and the change that each step makes.
        year: The last year whose F every fit estimates.
        renamed: The present name of each previous series whose name has changed.
        warnings: What limits the comparison.
    """

    fits: Mapping[str, Fit]
    advice: Mapping[str, Advice]
    data: pd.DataFrame
    settings: pd.DataFrame
    results: pd.DataFrame
    year: int
    renamed: Mapping[str, str]
    warnings: tuple[str, ...]


def bridge(previous: Fit, fit: Fit, advice: Advice | None, arguments: Mapping[str, Any]) -> Bridge:
    """Compare two fits. ``arguments`` are those of `advise` that gave this year's ``advice``."""
    names = data.match_series(previous.stock, fit.stock)
    covariates = settings.covariates(previous.model, fit.model).values()
    changed_data = data.data_changes(previous.stock, fit.stock, names, covariates)
    changed_settings = settings.setting_changes(previous.model, fit.model, names)
    warnings = list(_mismatches(previous, fit, changed_data))
    fits = {"previous": previous, "bridge": fit, "current": fit}
    # The settings of a result that pools fits do not tell whether its members have changed.
    if len(changed_settings) or previous.method in registry.DERIVED:
        try:
            fits["bridge"] = _bridging_fit(previous, fit, names)
        except InputError as error:
            del fits["bridge"]
            warnings.append(f"The change cannot be split between data and settings: {error}")
    elif changed_data.empty:
        fits["bridge"] = previous
        if abs(fit.estimate("B/Bmsy") / previous.estimate("B/Bmsy") - 1) > 0.001:
            warnings.append(
                "The data and settings are unchanged, but final B/Bmsy moved by over 0.1%. That "
                "is shown under the settings. Another version of ctspm may have made the old fit."
            )
    advised = _advice_of_each(fits, advice, arguments, warnings) if advice else {}
    year = min(calendar_year(run.stock.catch.end[-1]) for run in fits.values()) - 1
    results = pd.DataFrame(
        {run: _quantities(x, year, advised.get(run)) for run, x in fits.items()}, columns=list(RUNS)
    ).astype(float)
    results["from_data"] = results["bridge"] - results["previous"]
    results["from_settings"] = results["current"] - results["bridge"]
    results["total"] = results["current"] - results["previous"]
    renamed = {old: new for old, new in names.items() if old != new}
    return Bridge(
        fits,
        advised,
        changed_data,
        changed_settings,
        results.rename_axis("quantity"),
        year,
        renamed,
        tuple(warnings),
    )


def _mismatches(previous: Fit, fit: Fit, changes: pd.DataFrame) -> Iterator[str]:
    old, new = previous.stock, fit.stock
    if not previous.converged:
        yield "The previous fit did NOT CONVERGE, so its numbers cannot be trusted."
    if old.catch.end[-1] > new.catch.end[-1] + SAME_TIME:
        yield "The previous fit has later catches than this one. Check that they are not swapped."
    if old.unit and new.unit and old.unit != new.unit:
        yield f"The unit was {old.unit} and is now {new.unit}. No catch has been converted."
    catches = changes[(changes["kind"] == "catch") & (changes["what"] == "value")]
    far = (catches["change"] == "removed") | (catches["percent"].abs() > 50)
    if far.sum() > len(old.catch) / 2:
        yield (
            "Most of the previous catches are gone, or revised by over 50%. Check that the "
            "previous fit is of the same stock, in the same unit."
        )


def _bridging_fit(previous: Fit, fit: Fit, names: dict[str, str]) -> Fit:
    stock = data.with_previous_names(fit.stock, previous.stock, names)
    try:
        model = settings.moved_on(previous.model, fit.model).for_subset(previous.stock, stock)
        if (stock, model) == (previous.stock, previous.model):
            return previous
        result = fit_model(stock, model)
    except InputError as error:
        raise InputError(f"the previous settings do not apply to the new data ({error})") from None
    if not result.converged:
        raise InputError("the fit to the new data with the previous settings did not converge.")
    return result


def _advice_of_each(
    fits: Mapping[str, Fit], advice: Advice, arguments: Mapping[str, Any], warnings: list[str]
) -> dict[str, Advice]:
    """Apply this year's rule to each fit. The previous fit advises for its own period."""
    scenario, fit = advice.advised.scenario, advice.fit
    current = {**arguments, "rules": {scenario: advice.rules[scenario]}, "advised": scenario}
    current["interval"] = advice.interval
    earlier = dict(current)
    if years := round(fit.stock.catch.end[-1] - fits["previous"].stock.catch.end[-1]):
        earlier |= {"interval": [time - years for time in advice.interval]}
        # This year's interim catch belongs to another year.
        earlier |= {"interim_catch": None, "hold_f": False}
    advised = {}
    for run, result in fits.items():
        try:
            period = earlier if run == "previous" else current
            advised[run] = advice if result is fit else advise(result, **period)
        except InputError as error:
            warnings.append(f"{RUNS[run]}: there is no advice to compare ({error})")
    return advised


def _quantities(fit: Fit, year: int, advice: Advice | None) -> dict[str, float]:
    status = yearly_status(fit).reindex([year]).iloc[0]
    return {
        "B/Bmsy in common year": status["B/Bmsy"],
        "F/Fmsy in common year": status["F/Fmsy"],
        **{name: fit.estimate(name) for name in ("B/Bmsy", "F/Fmsy", "MSY")},
        "advised catch": advice.advised.catch if advice else math.nan,
    }
