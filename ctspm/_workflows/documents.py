"""The JSON documents of the commands. docs/formats.md lists their keys, which are promised."""

import json
import math
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

from ctspm._core.verdict import Check, Verdict

if TYPE_CHECKING:
    import pandas as pd

    from ctspm._analysis.advice.advise import Advice
    from ctspm._analysis.advice.support import Advised
    from ctspm._analysis.comparison.result import Comparison
    from ctspm._analysis.diagnostics.diagnose import Diagnostics
    from ctspm._analysis.diagnostics.profile import Profile
    from ctspm._core.fit import Fit

Document = dict[str, Any]


def _as_strict_json(value: Any) -> Any:
    """Turn arrays into lists, and numbers that are not finite into ``None``."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _as_strict_json(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [_as_strict_json(entry) for entry in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def as_json(document: Mapping[str, Any]) -> str:
    """A document as strict JSON."""
    return json.dumps(_as_strict_json(document), indent=2, allow_nan=False)


def checks(listed: Iterable[Check]) -> list[Document]:
    keys = ("name", "passed", "detail", "group")
    return [{key: getattr(check, key) for key in keys} for check in listed]


def about(fit: "Fit", verdict: Verdict | None = None) -> Document:
    """What every command says about its fit. A command that adds checks gives its own verdict."""
    verdict = verdict or fit.verdict
    return {
        "method": fit.method,
        "converged": fit.converged,
        "objective": fit.objective,
        **fit.details,
        "verdict": verdict.headline,
        "checks": checks(verdict.checks),
        "warnings": fit.warnings,
    }


def of_fit(fit: "Fit", verdict: Verdict | None = None) -> Document:
    return about(fit, verdict) | {
        "final_time": fit.final_time,
        "estimates": fit.summary().to_dict("index"),
        "priors": fit.priors().reset_index().to_dict("records"),
    }


def of_profiles(profiles: Iterable["Profile"]) -> Document:
    limits = {x.name: {"lower": x.lower, "upper": x.upper} for x in profiles}
    return {"profiles": limits} if limits else {}


def of_diagnostics(diagnostics: "Diagnostics") -> Document:
    return {
        "mohns_rho": diagnostics.mohns_rho,
        "mase": diagnostics.mase,
        "aic": diagnostics.aic,
        "checklist": checks(diagnostics.checklist),
        "residual_tests": diagnostics.residual_tests().to_dict("index"),
    }


def of_advice(advice: "Advice | None", advised: "Advised") -> Document:
    """A fit that gives no advice still has ``advised``, with the reason."""
    if advice is None:
        return {"advised": advised, "scenarios": {}}
    return {
        "advised": advised,
        "interval": advice.interval,
        "limit": advice.limit,
        "scenarios": advice.table().to_dict("index"),
        "years": advice.by_year().to_dict("records"),
        "forecast": advice.forecast().to_dict("records"),
        "assumptions": advice.assumptions,
    }


def of_comparison(comparison: "Comparison") -> Document:
    from ctspm._analysis.advice.support import with_support

    def rows_of(table: "pd.DataFrame", label: str) -> "pd.DataFrame":
        rows = table[table.index.get_level_values("fit") == label].droplevel("fit")
        return rows.drop(columns=["converged", "supported"], errors="ignore")

    kobe, seconds = comparison.kobe().drop(columns="converged"), comparison.runs()["seconds"]
    trajectories, advice = comparison.trajectories(), comparison.advice()
    fits = {
        label: {
            **of_fit(fit, with_support(fit.verdict, comparison.advised[label])),
            "seconds": seconds[label],
            "definitions": fit.model.definitions,
            "kobe": kobe.loc[label].to_dict(),
            "advised": comparison.advised[label],
            "scenarios": rows_of(advice, label).to_dict("index"),
            "trajectory": rows_of(trajectories, label).reset_index().to_dict("list"),
        }
        for label, fit in comparison.fits.items()
    }
    return {
        "fits": fits,
        "failures": comparison.failures,
        "interval": comparison.interval,
        "ranking": comparison.ranking().reset_index().to_dict("records"),
        "definitions": comparison.definitions,
    }
