"""The three tables of an ICES advice sheet for a stock of category 2."""

import math
from dataclasses import dataclass
from typing import Any

import pandas as pd

from ctspm._analysis.advice import rules, setting
from ctspm._analysis.advice.advise import Advice
from ctspm._analysis.ices.catches import AMOUNTS, Catches, in_tonnes
from ctspm._analysis.ices.settings import IcesSettings
from ctspm._core.fit import Fit
from ctspm._core.series import SAME_TIME
from ctspm._core.yearly import calendar_year, yearly_status

TRIGGER, BIOMASS_LIMIT, FISHING_LIMIT = 0.5, 0.3, 1.7
"""MSY Btrigger and Blim as B/Bmsy, and Flim as F/Fmsy."""

CHANGES = ("biomass_change", "tac_change", "advice_change")

_LABELS = {
    "ices": "MSY approach (35th percentile of the catch)",
    "ices15": "MSY approach (15th percentile of the catch)",
    "Fmsy": "F = Fmsy",
    "currentF": "F = current F",
    "noF": "F = 0",
}


@dataclass(frozen=True)
class Sheet:
    """The numbers of an advice sheet, before rounding.

    Attributes:
        assumptions: The interim year. Each row has a ``year``, ``value`` and ``note``.
        scenarios: By scenario, with the advice first. Changes are in percent.
        summary: Status and catches by year.
        start: The start of the year that the scenarios are for.
        end: Its end.
        assessment_year: The year in which the assessment is made.
        unit: The unit of catches. It is ``t`` for tonnes.
        notes: By name of a column of the scenarios, what the column means.
        warnings: What is unusual for an ICES assessment.
    """

    assumptions: pd.DataFrame
    scenarios: pd.DataFrame
    summary: pd.DataFrame
    start: float
    end: float
    assessment_year: int
    unit: str
    notes: dict[str, str]
    warnings: tuple[str, ...]


def year_label(start: float, end: float) -> str:
    """A calendar year as "2026", and any other period by its start and end."""
    whole = abs(start - round(start)) < SAME_TIME and abs(end - start - 1) < SAME_TIME
    return f"{start:.0f}" if whole else f"{start:.7g} to {end:.7g}"


def advice_sheet(advice: Advice, catches: Catches, settings: IcesSettings) -> Sheet:
    """The sheet for the first year of the advice."""
    stock = advice.fit.stock
    start, end = map(float, _first_year(advice, advice.advised.scenario)[["start", "end"]])
    unit = "t" if in_tonnes(stock) else stock.unit
    notes = {"biomass_change": f"B/Bmsy at {end:.7g} relative to B/Bmsy at {start:.7g}."}
    if settings.previous_tac:
        notes["tac_change"] = (
            f"Catch relative to the last TAC ({settings.previous_tac:.10g} {unit})."
        )
    if previous := settings.previous_advice:
        notes["advice_change"] = f"Catch relative to the last advice ({previous:.10g} {unit})."
    return Sheet(
        assumptions=_assumptions(advice, catches),
        scenarios=_scenarios(advice, catches, settings),
        summary=_status(advice.fit).join(catches.history),
        start=start,
        end=end,
        assessment_year=settings.assessment_year or calendar_year(stock.catch.end[-1]),
        unit=unit,
        notes=notes,
        warnings=tuple(_warnings(advice, start, end)),
    )


def _status(fit: Fit) -> pd.DataFrame:
    """Status by year. Some methods' trajectories stop before the last catch has been taken."""
    status, end = yearly_status(fit), float(fit.stock.catch.end[-1])
    last, columns = status.index[-1], ["B/Bmsy", "B/Bmsy_lower", "B/Bmsy_upper"]
    if math.isnan(status.loc[last, "B/Bmsy"]) and abs(end - last) < SAME_TIME:
        biomass = setting.begin(fit, (end, end + 1), None).stock.now["B/Bmsy"]
        status.loc[last, columns] = biomass.estimate, *map(biomass.quantile, (0.025, 0.975))
    return status


def _percent_change(value: float, base: float | None) -> float:
    return 100 * (value / base - 1) if base else math.nan


def _first_year(advice: Advice, scenario: str) -> pd.Series:
    forecast = advice.forecast(scenario)
    return forecast[forecast["period"] == "advice"].iloc[0]


def _scenarios(advice: Advice, catches: Catches, settings: IcesSettings) -> pd.DataFrame:
    """The advice, the other scenarios that every sheet has, and then the user's own."""
    own = [name for name, rule in advice.rules.items() if rules.STANDARD.get(name) != rule]
    usual = [settings.scenario, "Fmsy", "currentF", "noF"]
    names = dict.fromkeys([advice.advised.scenario, *usual, *own])
    biomass = advice.status_at_start().loc["B/Bmsy", "estimate"]
    labels = _LABELS | ({"currentF": "F = F of the last year of data"} if advice.hold_f else {})
    rows = {}
    for name in names:
        row, rule = _first_year(advice, name), advice.rules.get(name)
        amounts = catches.split(row["catch"])
        standard = name in _LABELS and rule in (None, rules.NAMED[name])
        rows[name] = {
            "basis": labels[name] if standard else rules.label(name, rule),
            **amounts,
            "F/Fmsy": row["F/Fmsy"],
            "B/Bmsy": row["B/Bmsy"],
            "biomass_change": _percent_change(row["B/Bmsy"], biomass),
            "tac_change": _percent_change(amounts["catch"], settings.previous_tac),
            "advice_change": _percent_change(amounts["catch"], settings.previous_advice),
        }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("scenario")


def _assumptions(advice: Advice, catches: Catches) -> pd.DataFrame:
    forecast, start, interim_catch = advice.forecast(), advice.interval[0], advice.interim_catch
    interim = forecast[forecast["period"] == "interim"]
    status = advice.status_at_start()["estimate"]
    if interim.empty:
        fishing_year, fishing_note = year_label(start - 1, start), "At the end of the catch data."
    else:
        fishing_year = year_label(*interim[["start", "end"]].iloc[-1])
        fishing_note = (
            "F continues as at the end of the catch data."
            if interim_catch is None
            else "The F that takes the assumed catch."
        )
    rows: list[tuple[Any, ...]] = [
        ("F/Fmsy", fishing_year, status["F/Fmsy"], fishing_note),
        ("B/Bmsy", f"{start:.7g}", status["B/Bmsy"], "At the start of the advice year."),
    ]
    fitted = "landings" if catches.landings_only else "catch"
    for first, last, predicted in interim[["start", "end", "catch"]].to_numpy():
        amounts = catches.split(predicted if interim_catch is None else interim_catch)
        source = "Forecast at that F." if interim_catch is None else "Assumed."
        for name in AMOUNTS:
            note = source if name == fitted else f"From the {fitted} and the discard rate."
            rows.append((name, year_label(first, last), amounts[name], note))
    rows.append(("discard_rate", "", 100 * catches.discard_rate, f"In percent. {catches.source}"))
    return pd.DataFrame(rows, columns=["variable", "year", "value", "note"]).set_index("variable")


def _warnings(advice: Advice, start: float, end: float) -> list[str]:
    stock, warnings = advice.fit.stock, []
    if start < stock.catch.end[-1] + SAME_TIME:
        warnings.append(
            f"The advice is for {year_label(start, end)}, directly after the last catch. ICES "
            f"usually advises for the year after an interim year. For that, set interval = "
            f"[{start + 1:.7g}, {start + 2:.7g}] under [advice]."
        )
    if advice.interval[1] > end + SAME_TIME:
        warnings.append(f"The advice sheet shows only the first year, {year_label(start, end)}.")
    if end - start < 1 - SAME_TIME:
        warnings.append(
            "The advice is for less than a year. Check that the last TAC and the last advice are "
            "for a period of the same length."
        )
    if not stock.unit:
        warnings.append('The catches have no unit, and are taken as tonnes. Set unit = "t".')
    elif not in_tonnes(stock):
        warnings.append(
            f"The catches are in {stock.unit}, and so is the hand-in. ICES expects tonnes: convert "
            "the data before you upload the XML files."
        )
    return warnings
