"""The ICES hand-in: its files, and its chapter of the report."""

from dataclasses import replace
from decimal import Decimal
from typing import Any

import pandas as pd

from ctspm._analysis.advice.support import Advised
from ctspm._analysis.ices import index_rules
from ctspm._analysis.ices.catches import AMOUNTS, Catches, in_tonnes, split_catches
from ctspm._analysis.ices.rounding import rounded, rounded_catch
from ctspm._analysis.ices.settings import IcesSettings
from ctspm._analysis.ices.sheet import (
    BIOMASS_LIMIT,
    CHANGES,
    FISHING_LIMIT,
    TRIGGER,
    Sheet,
    advice_sheet,
    year_label,
)
from ctspm._core.fit import Fit
from ctspm._core.stock import Stock
from ctspm._core.tables import STATUS
from ctspm._io import ices_xml
from ctspm._util.errors import NotApplicable, located
from ctspm._version import __version__
from ctspm._workflows.report.chapter import Chapter
from ctspm._workflows.report.drawing import plot
from ctspm._workflows.report.parts import Assessment

_ICES_MODEL_NAMES = dict.fromkeys(("state-space", "mcmc", "nested-laplace"), "SPiCT")
"""The entries of ICES's vocabulary of models that are known to stand for a method of ours."""

_IN_CATCH_UNIT = (*AMOUNTS, "previous", "unlimited_catch")
_SYMBOLS = dict(zip(CHANGES, ("*", "**", "***"), strict=True))
_NO_SUPPORT = "NOT SUPPORTED"


def check_against(stock: Stock, settings: IcesSettings) -> None:
    """Refuse settings that do not agree with the data."""
    with located("[ices]"):
        split_catches(stock, settings)
        settings.index_rule.indices(stock)


def hand_in(assessment: Assessment, settings: IcesSettings) -> Chapter:
    """The advice sheet if there is advice, and the index rules if the data do not support any."""
    fit, advice, advised = assessment.fit, assessment.advice, assessment.advised
    catches = split_catches(fit.stock, settings)
    if advice is None:
        reason = f"There is no ICES advice sheet. {' '.join(advised.reasons)}"
        chapter = Chapter(name="ices", values={"missing": reason}, warnings=[reason])
    else:
        sheet = advice_sheet(advice, catches, settings)
        chapter = _sheet_chapter(fit, advised, sheet, catches, settings)
    if advised.supported and settings.index_rule == index_rules.IndexRuleSettings():
        return chapter
    return _with_index_rules(chapter, fit.stock, catches, settings)


def _rounded_table(table: pd.DataFrame, tonnes: bool) -> pd.DataFrame:
    """The table with ICES's rounding. Decimals keep their trailing zeros, and are still numbers."""
    columns = {
        name: [rounded_catch(x, tonnes) if name in _IN_CATCH_UNIT else rounded(x) for x in column]
        for name, column in table.select_dtypes(float).items()
    }
    return table.assign(**columns)


def _cell(value: Any, percent: bool = False) -> str:
    if not isinstance(value, Decimal):
        return "" if value is None else str(value)
    return f"{value:+f}%" if percent else f"{value:f}"


def _as_read(table: pd.DataFrame, headings: dict[str, str]) -> pd.DataFrame:
    """These columns of a rounded table as text, under their headings, without the empty ones."""
    flat = table.reset_index()
    columns = {
        heading: [_cell(value, name.endswith("change")) for value in flat[name]]
        for name, heading in headings.items()
    }
    return pd.DataFrame({heading: cells for heading, cells in columns.items() if any(cells)})


def _scenario_columns(sheet: Sheet) -> dict[str, tuple[str, str, str]]:
    """The label, year and unit of each column of the scenarios that has numbers."""
    year = year_label(sheet.start, sheet.end)
    columns = {
        "catch": ("Total catch", year, sheet.unit),
        "landings": ("Projected landings", year, sheet.unit),
        "discards": ("Projected discards", year, sheet.unit),
        "F/Fmsy": ("F/Fmsy", year, "ratio"),
        "B/Bmsy": ("B/Bmsy", f"{sheet.end:.7g}", "ratio"),
    }
    changed = dict(zip(CHANGES, ("Biomass", "TAC", "Advice"), strict=True))
    return columns | {k: (f"{changed[k]} change {_SYMBOLS[k]}", year, "%") for k in sheet.notes}


def _sheet_chapter(
    fit: Fit, advised: Advised, sheet: Sheet, catches: Catches, settings: IcesSettings
) -> Chapter:
    tonnes, mark = in_tonnes(fit.stock), "" if advised.supported else _NO_SUPPORT
    assumed = [
        rounded_catch(value, tonnes) if name in AMOUNTS else rounded(value)
        for name, value in sheet.assumptions["value"].items()
    ]
    tables = {
        "assumptions": sheet.assumptions.assign(value=assumed),
        "scenarios": _rounded_table(sheet.scenarios, tonnes),
        "summary": _rounded_table(sheet.summary, tonnes),
    }
    notes = {_SYMBOLS[name]: note for name, note in sheet.notes.items()}
    if mark:
        notes["!"] = f"This advice is {mark} by the data. {' '.join(advised.reasons)}"
    warnings = [*catches.warnings, *sheet.warnings, *_incomplete_header(fit, settings)]
    first = tables["scenarios"].iloc[0]
    summary = []
    if catches.discard_rate and first["catch"] is not None:
        summary.append(
            f"On the ICES advice sheet, the catch for {year_label(sheet.start, sheet.end)} is "
            f"{first['catch']} {sheet.unit}: {first['landings']} {sheet.unit} of landings and "
            f"{first['discards']} {sheet.unit} of discards. "
            + ("The model's own catches are landings only. " if catches.landings_only else "")
            + (f"It is {mark} by the data." if mark else "")
        )
    document = {
        "supported": advised.supported,
        "assumptions": sheet.assumptions.reset_index().to_dict("records"),
        "scenarios": sheet.scenarios.to_dict("index"),
        "summary": sheet.summary.reset_index().to_dict("records"),
    }
    label = {"warning": mark} if mark else {}
    return Chapter(
        name="ices",
        values={"mark": mark, "notes": notes, "warnings": warnings, **_shown(sheet, tables)},
        summary=[sentence.strip() for sentence in summary],
        tables={f"ices/{name}": table.assign(**label) for name, table in tables.items()},
        files={
            "ices/sag.xml": _sag_file(fit, sheet, settings, mark),
            "ices/scenarios.xml": _scenario_file(sheet, tables["scenarios"], notes, settings, mark),
        },
        figures={
            "ices-standard-graphs": plot(
                "ctspm._analysis.ices.figures:standard_graphs", fit, sheet, mark
            )
        },
        document={"ices": document},
        warnings=[f"ICES hand-in: {warning}" for warning in warnings],
    )


def _shown(sheet: Sheet, tables: dict[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    """The rounded tables as the report shows them."""
    amounts = {name: f"{name.capitalize()} ({sheet.unit})" for name in AMOUNTS}
    variables = tables["assumptions"].rename(index=amounts | {"discard_rate": "Discard rate"})
    scenarios = {
        name: label if unit == "%" else f"{label} {year}" + f" ({unit})" * (name in AMOUNTS)
        for name, (label, year, unit) in _scenario_columns(sheet).items()
    }
    status = {
        name + suffix: name + limit
        for name in STATUS
        for suffix, limit in (("", ""), ("_lower", " low"), ("_upper", " high"))
    }
    plain = {name: name.capitalize() for name in ("variable", "year", "value", "note")}
    return {
        "assumptions": _as_read(variables, plain),
        "scenarios": _as_read(tables["scenarios"], {"basis": "Basis", **scenarios}),
        "summary": _as_read(tables["summary"], {"year": "Year", **status, **amounts}),
    }


def _incomplete_header(fit: Fit, settings: IcesSettings) -> list[str]:
    missing = [name for name in ("stock_code", "contact") if getattr(settings, name) is None]
    warnings = [f"Set {name} under [ices] before you upload the XML files." for name in missing]
    if settings.model_name is None and fit.method not in _ICES_MODEL_NAMES:
        warnings.append(
            f"sag.xml names the model {fit.method.upper()}. Check that against ICES's vocabulary "
            "of models, and set model_name under [ices]."
        )
    return warnings


def _sag_file(fit: Fit, sheet: Sheet, settings: IcesSettings, mark: str) -> str:
    header = {
        "StockCode": settings.stock_code or "not given",
        "AssessmentYear": sheet.assessment_year,
        "ContactPerson": settings.contact or "not given",
        "StockCategory": 2,
        "Purpose": "Advice",
        "ModelType": "B",
        "ModelName": settings.model_name or _ICES_MODEL_NAMES.get(fit.method, fit.method.upper()),
        "FMSY": 1,
        "Flim": FISHING_LIMIT,
        "MSYBtrigger": TRIGGER,
        "Blim": BIOMASS_LIMIT,
        "StockSizeDescription": "Biomass relative to Bmsy",
        "FishingPressureDescription": "F/Fmsy",
        "FishingPressureUnits": "ratio",
        "CatchesLandingsUnits": sheet.unit,
        "ConfidenceIntervalDefinition": "95%",
        "NameSystemProducedFile": f"ctspm {__version__}",
    }
    return ices_xml.sag_xml(header, sheet.summary, mark)


def _scenario_file(
    sheet: Sheet, table: pd.DataFrame, notes: dict[str, str], settings: IcesSettings, mark: str
) -> str:
    header = {
        "stockCode": settings.stock_code or "not given",
        "AssessmentYear": sheet.assessment_year,
        "Purpose": "Advice",
        "contact": settings.contact or "not given",
    }
    basis = "MSY" if table.index[0] == settings.scenario else "Other"
    rows = [("BasisAdvice", basis, table["basis"].iloc[0] + " !" * bool(mark))]
    rows += [("OtherScenarios", "Other", label) for label in table["basis"].iloc[1:]]
    columns = _scenario_columns(sheet)
    values = table[list(columns)].to_numpy()
    return ices_xml.scenario_xml(header, columns.values(), rows, values, notes, mark)


def _with_index_rules(
    chapter: Chapter, stock: Stock, catches: Catches, settings: IcesSettings
) -> Chapter:
    raising = catches.split(1.0)["catch"]
    try:
        table = index_rules.apply_rules(
            stock, settings.previous_advice, settings.index_rule, raising
        )
    except NotApplicable as reason:
        return replace(chapter, warnings=[*chapter.warnings, f"No index rule: {reason}"])
    table.insert(1, "landings", table["catch"] * (1 - catches.discard_rate))
    figures = _rounded_table(table, in_tonnes(stock))
    headings = {name: name.capitalize() for name in ("index", "rule", "previous")}
    headings |= {name: name for name in "rfbm"}
    headings |= {name: name.capitalize() for name in ("catch", "landings", "change", "note")}
    shown = _as_read(figures, headings)
    records = {"index_rules": table.reset_index().to_dict("records")}
    heading = "Yearly catch by ICES's index rules, which need no model"
    return replace(
        chapter,
        values=chapter.values | {"index_rules": shown},
        sections={"index rules": (heading, shown)},
        tables={**chapter.tables, "ices/index-rules": figures},
        document={"ices": chapter.document.get("ices", {"supported": False}) | records},
    )
