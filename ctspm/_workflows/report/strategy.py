"""The strategy matrix as a chapter of a report, and as a folder of its own."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from ctspm._analysis.advice import strategy
from ctspm._analysis.advice.advise import Advice
from ctspm._analysis.advice.risk import Risk, risk
from ctspm._core.fit import estimates_title
from ctspm._util.display import Section, View, percent, view_of
from ctspm._util.files import PathLike
from ctspm._workflows import folder
from ctspm._workflows.report import page, parts
from ctspm._workflows.report.chapter import Chapter
from ctspm._workflows.report.drawing import plot
from ctspm._workflows.report.files import write_figures, write_tables


def risks_after(advice: Advice, settings: Mapping[str, Any]) -> Risk:
    """The risks of an assessment. Where ``settings`` are silent, they follow the advice."""
    if not settings:
        return advice.risk()
    defaults: dict[str, Any] = {"limit": advice.limit}
    if "start" not in settings and not isinstance(settings.get("interim_catch"), tuple):
        defaults["start"] = advice.interval[0]
    if settings.get("start", advice.interval[0]) == advice.interval[0]:
        defaults["interim_catch"] = advice.interim_catch
    return risk(advice.fit, **(defaults | dict(settings)))


def _shaded_table(event: str, matrix: pd.DataFrame, risks: Risk) -> dict[str, Any]:
    """What the template needs for one table. A cell is its text and its colour."""
    table = strategy.labelled(matrix)
    unit = risks.fit.stock.unit
    return {
        "name": f"strategy_{event}",
        "heading": strategy.heading(event, risks.biomass, typeset=True),
        "corner": f"Catch ({unit})" if unit else "Catch",
        "years": list(table.columns),
        "rows": {k: [(percent(x), strategy.shade(x)) for x in row] for k, row in table.iterrows()},
    }


def strategy_chapter(risks: Risk, printed: bool = True) -> Chapter:
    """The three tables for a page, the folder, the JSON and, if ``printed``, the terminal."""
    matrices = {event: risks.matrix(event) for event in strategy.EVENTS}
    meaning, shown = strategy.BIOMASS_TIMES[risks.biomass], view_of(risks).sections
    sections: dict[str, Section] = {
        "strategy meaning": ("Kobe II strategy matrix", meaning),
        **{
            f"strategy {event}": (
                strategy.heading(event, risks.biomass),
                strategy.as_percent(matrix),
            )
            for event, matrix in matrices.items()
        },
        "strategy interim": shown["interim"],
        "strategy assumptions": shown["assumptions"],
    }
    green = matrices["green"]
    return Chapter(
        name="strategy",
        after="risk",
        values={
            "meaning": meaning,
            "tables": [_shaded_table(event, matrix, risks) for event, matrix in matrices.items()],
            "shades": strategy.SHADES,
            "interim": shown["interim"],
            "assumptions": risks.assumptions,
        },
        sections=sections if printed else {},
        tables={f"strategy_{event}": x.rename(columns=str) for event, x in matrices.items()}
        | {"strategy_interim": risks.interim()},
        figures={"strategy-matrix": plot("ctspm.plots:strategy_matrix", risks)},
        document={
            "strategy_matrix": {
                "catches": list(green.index),
                "years": list(green.columns),
                "biomass_at": risks.biomass,
                **{event: matrix.to_numpy() for event, matrix in matrices.items()},
                "interim": risks.interim().to_dict("records"),
                "assumptions": risks.assumptions,
            }
        },
        warnings=risks.warnings,
    )


def of_assessment(assessment: parts.Assessment, printed: bool) -> Chapter | None:
    return strategy_chapter(assessment.risk, printed) if assessment.risk else None


def write(risks: Risk, view: View, out: PathLike, overwrite: bool) -> View:
    """Write a page, the tables, the figures and the fit. Return the view with any new warnings."""
    chapter, fit = strategy_chapter(risks), risks.fit
    tables = {"risk": risks.table(), "rebuilding": risks.rebuilding().to_frame(), **chapter.tables}
    with folder.writing(out, overwrite) as place:
        files = write_tables(tables, place)
        figures: dict[str, Any] = {**chapter.figures, "kobe": plot("ctspm.plots:kobe", fit)}
        pictures, failures = write_figures(figures, place)
        fit.save(place / folder.FIT)
        view = view.extended({"report": ("Report", str(Path(out) / folder.REPORT))}, failures)
        status = [(estimates_title(fit), parts.main_estimates(fit)), *parts.fit_tables(fit).items()]
        values = {"part": chapter.values, "pictures": pictures, "files": files, "status": status}
        text = page.fill("strategy.html", view=view, **values)
        (place / folder.REPORT).write_text(text, encoding="utf-8")
    return view
