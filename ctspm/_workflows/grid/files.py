"""The folder of a grid: its page, tables, figures, ensemble and JSON document."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from datetime import date
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from ctspm._analysis.advice import support
from ctspm._analysis.diagnostics import scores
from ctspm._util.display import view_of
from ctspm._version import __version__
from ctspm._workflows import documents, folder
from ctspm._workflows.grid.plan import Plan
from ctspm._workflows.grid.result import Grid, runs_as_shown
from ctspm._workflows.report import page, parts
from ctspm._workflows.report.files import write_figures, write_tables
from ctspm._workflows.report.strategy import strategy_chapter

ENSEMBLE, DOCUMENT = "ensemble.ctspm", "grid.json"


def document(grid: Grid, plan: Plan) -> documents.Document:
    """The JSON document. docs/formats.md lists its keys."""
    pooled, diagnostics = grid.ensemble, grid.diagnostics()
    result: documents.Document = {"converged": False, "estimates": {}}
    if pooled:
        result = documents.of_fit(pooled)
        result["kobe"] = pooled.kobe()["probability"].to_dict()
        result["spread"] = pooled.spread().to_dict("index")
    if grid.risk:
        result.update(strategy_chapter(grid.risk).document)
        result["risk"] = grid.risk.table().to_dict("records")
    if grid.advice:
        result |= documents.of_advice(grid.advice, grid.advice.advised)
    result["runs"] = {
        name: row | {"levels": plan.levels[name], "diagnostics": scores.document(diagnostics, name)}
        for name, row in grid.runs().to_dict("index").items()
    }
    return result | {
        "left_out": grid.left_out,
        "warnings": grid.warnings,
        "report": str(grid.report),
    }


def _settings(plan: Plan) -> pd.DataFrame:
    """By run: the series that it fits, and its settings that are not the defaults."""
    rows = {
        name: {
            "series": ", ".join(series.name for _, series in source.stock.series()),
            "catch": source.stock.catch.value.sum(),
            "model": repr(source.model),
        }
        for name, source in plan.sources.items()
    }
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("run")
    return table.rename(columns={"catch": "total catch"})


def _tables(grid: Grid, plan: Plan) -> dict[str, pd.DataFrame]:
    levels = pd.DataFrame.from_dict(dict(plan.levels), orient="index").add_prefix("axis: ")
    tables = {
        "runs": levels.rename_axis("run").join(grid.runs()),
        "diagnostics": grid.diagnostics(),
        "settings": _settings(plan),
    }
    if pooled := grid.ensemble:
        tables |= {"estimates": pooled.summary(), "trajectory": pooled.trajectory()}
        tables |= {"kobe": pooled.kobe(), "spread": pooled.spread()}
        tables["verdict"] = parts.check_table(pooled.verdict.checks)
    if grid.risk:
        tables |= {"risk": grid.risk.table(), **strategy_chapter(grid.risk).tables}
    if advice := grid.advice:
        mark = {} if advice.advised.supported else {"warning": "NOT SUPPORTED"}
        tables["advised"] = support.advised_table([advice.advised])
        tables["scenarios"] = advice.table().assign(**mark)
    return tables


def _figures(grid: Grid) -> Mapping[str, Callable[[], Any]]:
    if not (pooled := grid.ensemble):
        return {}
    from ctspm import plots

    figures: dict[str, Callable[[], Any]] = {
        name: partial(getattr(plots, name), pooled) for name in ("kobe", "spread")
    }
    # The names of runs are too long for a legend, so it gives their numbers in the table of runs.
    numbers = {name: f"Run {at}" for at, name in enumerate(grid.runs().index, start=1)}
    members = {numbers[name]: fit for name, fit in pooled.members.items()}
    numbered = replace(pooled, state={**pooled.state, "members": members})
    figures["members"] = partial(plots.members, numbered)
    if grid.risk:
        figures |= {"risk": partial(plots.risk, grid.risk), **strategy_chapter(grid.risk).figures}
    return figures


def write(grid: Grid, plan: Plan, out: Path, overwrite: bool, command: str) -> Grid:
    """Write the folder. Return the grid, with a warning for each figure that failed."""
    with folder.writing(out, overwrite) as place:
        files = write_tables(_tables(grid, plan), place)
        pictures, failures = write_figures(_figures(grid), place)
        grid = replace(grid, warnings=(*grid.warnings, *failures))
        if grid.ensemble:
            grid.ensemble.save(place / ENSEMBLE)
        (place / DOCUMENT).write_text(documents.as_json(document(grid, plan)), encoding="utf-8")
        runs, diagnostics = runs_as_shown(grid, limits=True), grid.diagnostics()
        text = page.fill(
            "grid.html",
            grid=grid,
            view=view_of(grid),
            part=strategy_chapter(grid.risk).values if grid.risk else None,
            runs=runs.reset_index().set_axis(pd.RangeIndex(1, len(runs) + 1, name="number")),
            diagnostics=scores.sections(diagnostics),
            by_index=scores.by_index(diagnostics),
            peels=plan.peels,
            settings=_settings(plan),
            pictures=pictures,
            files=files,
            command=command,
            today=date.today(),
            version=__version__,
        )
        (place / folder.REPORT).write_text(text, encoding="utf-8")
    return grid
