"""From the finished runs of a grid to its ensemble, projections and advice."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import pandas as pd

from ctspm._analysis.advice.advise import advise
from ctspm._analysis.advice.risk import risk
from ctspm._analysis.diagnostics import scores
from ctspm._analysis.ensemble.ensemble import ensemble
from ctspm._analysis.ensemble.result import EnsembleFit
from ctspm._analysis.ensemble.verdict import listed, merged_lines
from ctspm._core.index_tests import ALL
from ctspm._core.verdict import Check, Verdict
from ctspm._io import saved
from ctspm._util.child import Failure
from ctspm._util.frozen import FrozenMap
from ctspm._util.progress import log
from ctspm._workflows import folder
from ctspm._workflows.batch.job import CONVERGED, NOT_CONVERGED
from ctspm._workflows.grid.plan import HINDCAST, Plan
from ctspm._workflows.grid.result import Grid

Result = TypeVar("Result")

_LIMITS = {
    "retrospective": "Mohn's rho is outside -0.22 to +0.30, or too few peels converged,",
    "hindcast": "The MASE of an index is above 1",
}


def _mase(diagnostics: pd.DataFrame, run: str) -> dict[str, float]:
    return dict(diagnostics.loc[run]["mase"].drop(ALL).dropna())


def _without_usable_fit(
    plan: Plan, runs: pd.DataFrame, diagnostics: pd.DataFrame
) -> dict[str, str]:
    """By run, why it cannot be offered to the ensemble."""
    reasons = {}
    for name, row in runs.iterrows():
        if row["status"] == NOT_CONVERGED:
            reasons[name] = f"it did not converge (failed checks: {row['failed_checks']})."
        elif row["status"] != CONVERGED:
            reasons[name] = row["error"]
        elif plan.weights == HINDCAST and not _mase(diagnostics, name):
            reasons[name] = "it has no hindcast to be weighted by."
    return reasons


def _check_of_losses(plan: Plan, left_out: Mapping[str, str]) -> list[Check]:
    """A failed check if runs that should have been pooled are missing."""
    if not (lost := {name: reason for name, reason in left_out.items() if plan.weight(name)}):
        return []
    share = sum(map(plan.weight, lost)) / sum(map(plan.weight, plan.sources))
    detail = (
        f"The ensemble lacks {len(lost)} of the {len(plan.sources)} runs, and the others share "
        f"their {share:.0%} of the weight: {listed(lost)}. Correct those runs, or give them the "
        "weight 0."
    )
    return [Check("members left out", False, detail)]


def _check_of_refits(test: str, pooled: EnsembleFit, diagnostics: pd.DataFrame) -> Check:
    """One check from the members' retrospective analyses or hindcasts. It fails if any did."""
    rows = diagnostics.xs(ALL, level="series").loc[list(pooled.members)]
    tested = rows["mase" if test == "hindcast" else scores.RHO[0]].notna().sum()
    if failed := list(rows.index[rows["failed"].str.contains(f"(?:^|, ){test}")]):
        share = sum(pooled.weights[name] for name in failed)
        detail = (
            f"{_LIMITS[test]} in {len(failed)} of {len(rows)} members, with {share:.0%} of the "
            "weight. The table of diagnostics names them."
        )
        return Check(test, False, detail, group="diagnostics")
    detail = f"It was run for {tested} of {len(rows)} members, and failed in none."
    return Check(test, True if tested == len(rows) else None, detail, group="diagnostics")


def _pooled(
    plan: Plan, files: Mapping[str, Path], unusable: Mapping[str, str], diagnostics: pd.DataFrame
) -> EnsembleFit:
    """The ensemble, whose verdict also knows of the runs that failed and of the diagnostics."""
    weights = plan.weights
    pooled = ensemble(
        {name: saved.load(path) for name, path in files.items()},
        weights if isinstance(weights, str) else {name: weights[name] for name in files},
        axes={name: plan.levels[name] for name in files},
        hindcasts={x: _mase(diagnostics, x) for x in files} if weights == HINDCAST else None,
    )
    left_out = FrozenMap({**unusable, **pooled.left_out})
    added = _check_of_losses(plan, left_out)
    added += [Check("repeated runs", False, warning) for warning in plan.warnings]
    added += [_check_of_refits(test, pooled, diagnostics) for test in _LIMITS]
    kept = [check for check in pooled.verdict.checks if check.name not in {x.name for x in added}]
    state = {**pooled.state, "left_out": left_out}
    return replace(pooled, verdict=Verdict((*kept, *added)), state=state)


def conclude(
    plan: Plan, summary: pd.DataFrame, scored: Mapping[str, scores.Scores | None], out: Path
) -> Grid:
    """Pool the runs of a batch's summary, and project them. A part that fails loses no other."""
    runs, diagnostics = summary.drop(columns=["stock", "file"]), scores.table(scored, "run")
    runs = runs.set_axis(pd.Index(list(plan.sources), name="run")).drop(columns="run")
    left_out, failures = _without_usable_fit(plan, runs, diagnostics), list[str]()

    def part(what: str, make: Callable[[], Result]) -> Result | None:
        log.info("Making the %s.", what)
        try:
            return make()
        except Exception as error:
            failures.append(f"There is no {what}: {Failure.of(error).reason}")
            return None

    files = {name: out / runs.at[name, "fit"] for name in runs.index if name not in left_out}
    pooled = risks = advice = None
    if any(map(plan.weight, files)):
        pooled = part("ensemble", partial(_pooled, plan, files, left_out, diagnostics))
    else:
        failures.append("There is no ensemble: no run with a weight above 0 has a usable fit.")
    if pooled:
        left_out = pooled.left_out
        risks = part("strategy matrix", partial(risk, pooled, **plan.risk))
        if plan.advice is not None:
            advice = part("advice", partial(advise, pooled, **plan.advice))
    members = (
        pooled.table() if pooled else pd.DataFrame(columns=["weight", "P(green)"], dtype=float)
    )
    runs.insert(2, "weight", members["weight"].reindex(runs.index, fill_value=0.0))
    runs.insert(3, "P(green)", members["P(green)"].reindex(runs.index, fill_value=math.nan))
    results: list[Any] = [pooled, risks, advice]
    failures += [f"The run {k!r} is left out: {x}" for k, x in left_out.items() if plan.weight(k)]
    warnings = [
        *failures,
        *plan.warnings,
        *(line for result in results if result for line in result.warnings),
        *merged_lines({name: own.warnings if own else () for name, own in scored.items()}),
    ]
    return Grid(
        name=next(iter(plan.sources.values())).stock.name,
        ensemble=pooled,
        risk=risks,
        advice=advice,
        left_out=FrozenMap(left_out),
        report=out.absolute() / folder.REPORT,
        warnings=tuple(dict.fromkeys(warnings)),
        _missing=tuple(failures),
        _runs=runs,
        _diagnostics=diagnostics,
    )
