"""Opening the previous assessment, and the chapter that compares it with this one."""

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from ctspm._analysis.previous.bridge import RUNS, Bridge, bridge
from ctspm._analysis.previous.data import changes_by_series
from ctspm._core.fit import Fit
from ctspm._core.fitting import fit_model
from ctspm._io import r_objects
from ctspm._util.display import amount, during, ratio
from ctspm._util.errors import InputError, NotApplicable, brief, located
from ctspm._workflows.opening import Source, are_tables, open_files
from ctspm._workflows.report.chapter import Chapter
from ctspm._workflows.report.drawing import plot
from ctspm._workflows.report.parts import Assessment

_STEPS = {"total": "Change", "from_data": "From data", "from_settings": "From settings"}
_SAME_OBJECTIVE = 0.01


@dataclass(frozen=True)
class Previous:
    """The previous assessment. ``objective`` is the one that spict saved with its fit, if any."""

    source: Source
    objective: float | None = None


def open_previous(value: Any) -> Previous:
    """Check the ``previous`` argument of `assess`, and read its file. Nothing is fitted yet."""
    if isinstance(value, Fit):
        return Previous(Source("the previous fit", value.stock, value.model, value))
    if not isinstance(value, str | os.PathLike):
        raise InputError(f"previous takes a fit, or the file of one, not {brief(value)}.")
    with located("the previous assessment"):
        if are_tables([value]):
            raise InputError(
                f"{value} is not a saved fit. Give the fit.ctspm in last year's folder, or a fit "
                "or an input list of spict, saved with saveRDS."
            )
        source = open_files([value], {})
        from_r = Path(value).suffix.lower() in r_objects.SUFFIXES
        return Previous(source, _saved_objective(r_objects.load(value)) if from_r else None)


def _saved_objective(content: Any) -> float | None:
    """The objective of the spict fit that an R file holds, alone or among other objects."""
    for entry in (content, *content.values()):
        if isinstance(entry, dict) and "inp" in entry and isinstance(entry.get("opt"), dict):
            value = entry["opt"].get("objective")
            value = value[0] if isinstance(value, list) and value else value
            return float(value) if isinstance(value, int | float) else None
    return None


def _previous_fit(previous: Previous) -> tuple[Fit, list[str], list[str]]:
    """The previous fit, with notes and warnings on how it was obtained."""
    source = previous.source
    if source.fit is not None:
        return source.fit, [], []
    assert source.model is not None
    try:
        fit = fit_model(source.stock, source.model)
    except InputError as error:
        raise NotApplicable(f"{source.label} cannot be fitted: {error}") from None
    note = f"The previous assessment was fitted again from the data and settings in {source.label}."
    if previous.objective is None:
        return fit, [note], []
    if abs(fit.objective - previous.objective) < _SAME_OBJECTIVE:
        return fit, [f"{note} Its objective agrees with the one that spict saved."], []
    warning = (
        f"The previous assessment, fitted again, has the objective {fit.objective:.4f}, but spict "
        f"saved {previous.objective:.4f}. Its estimates may differ from those that were published."
    )
    return fit, [note], [warning]


def since_previous(
    assessment: Assessment, previous: Previous, arguments: Mapping[str, Any]
) -> Chapter:
    """What changed since the previous assessment. ``arguments`` are those of `advise`."""
    fit, notes, warnings = _previous_fit(previous)
    steps = bridge(fit, assessment.fit, assessment.advice, arguments)
    warnings += steps.warnings
    notes += [f"The previous series {k} is taken to be {x}." for k, x in steps.renamed.items()]
    if fit.model.definitions != assessment.fit.model.definitions:
        notes.append(
            f"The previous method, {fit.method}, has its own definitions. Any difference that "
            f"they make counts as an effect of the settings. {fit.model.definitions}"
        )
    if "previous" in steps.advice:
        notes.append(
            f"The previous advice is for the catch {during(*steps.advice['previous'].interval)}. "
            "It is calculated again with this year's rule, and a saved fit holds no interim catch. "
            "So it may differ from the published advice."
        )
    supported = {run: advice.advised.supported for run, advice in steps.advice.items()}
    if unsupported := [RUNS[run].lower() for run in supported if not supported[run]]:
        notes.append(f"The advised catch is NOT SUPPORTED in: {'; '.join(unsupported)}.")
    mark = {"warning": "NOT SUPPORTED"} if unsupported else {}
    mark |= {} if fit.converged else {"warning": "NOT CONVERGED"}
    summary, results = _summary(steps), _results_as_read(steps)
    document = {
        "method": fit.method,
        "converged": fit.converged,
        "common_year": steps.year,
        "data": steps.data.to_dict("records"),
        "settings": steps.settings.to_dict("records"),
        "results": steps.results.to_dict("index"),
        "supported": supported,
        "notes": notes,
    }
    return Chapter(
        name="previous",
        values={
            "summary": summary,
            "results": results,
            "data": changes_by_series(steps.data),
            "settings": steps.settings,
            "notes": notes,
            "warnings": warnings,
        },
        summary=summary,
        sections={"previous results": ("Since the previous assessment", results)},
        tables={
            "previous-results": steps.results.assign(**mark),
            "previous-data": steps.data,
            "previous-settings": steps.settings,
        },
        figures={"previous": plot("ctspm._analysis.previous.figures:bridge_figure", steps)},
        document={"previous": document},
        warnings=warnings,
    )


def _percent(row: pd.Series, step: str) -> str:
    """A step's change in percent of the previous value, so that the steps add up."""
    if not row["previous"] > 0 or not math.isfinite(row[step]):
        return "n/a"
    change = round(100 * row[step] / row["previous"], 1)
    return f"{change:+.1f}%" if change else "0%"


def _results_as_read(steps: Bridge) -> pd.DataFrame:
    labels = {
        "B/Bmsy in common year": f"B/Bmsy at the start of {steps.year}",
        "F/Fmsy in common year": f"F/Fmsy in {steps.year}",
        "B/Bmsy": "Final B/Bmsy",
        "F/Fmsy": "Final F/Fmsy",
        "advised catch": "Advised catch",
    }
    known = steps.results.dropna(how="all").rename(index=labels).rename_axis("Quantity")
    changes = {label: known.apply(_percent, axis=1, step=step) for step, label in _STEPS.items()}
    values = {
        label: [(ratio if "/" in name else amount)(value) for name, value in known[run].items()]
        for run, label in RUNS.items()
    }
    return pd.DataFrame(values | changes, index=known.index)


def _count(number: int, noun: str) -> str:
    return f"{number or 'no'} {noun}{'s' * (number != 1)}"


def _summary(steps: Bridge) -> list[str]:
    # Fleets repeat the catch, so they are counted only if nothing else has changed.
    observations = steps.data[steps.data["kind"] != "fleet"]
    changed = observations if len(observations) else steps.data
    counts = changed.drop_duplicates(["series", "time", "change"])["change"].value_counts()
    listed = [f"{_count(count, 'observation')} {change}" for change, count in counts.items()]
    sentences = [
        f"Since the previous assessment: {', '.join(listed) or 'no change in the data'}, and "
        f"{_count(len(steps.settings), 'setting')} changed."
    ]
    row, fit = steps.results.loc["advised catch"], steps.fits["current"]
    if row["previous"] > 0 and math.isfinite(row["total"]) and steps.fits["previous"].converged:
        causes = (
            f": {_percent(row, 'from_data')} from the data, and "
            f"{_percent(row, 'from_settings')} from the settings"
        )
        current = f"{amount(row['current'])} {fit.stock.unit}".strip()
        sentences.append(
            f"By this year's rule, the advised catch goes from {amount(row['previous'])} to "
            f"{current} ({_percent(row, 'total')}){causes * math.isfinite(row['bridge'])}."
        )
    return sentences
