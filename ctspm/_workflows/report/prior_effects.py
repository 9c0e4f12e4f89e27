"""The chapter on how far each prior moves the advice."""

import math
from collections.abc import Mapping
from typing import Any

import pandas as pd

from ctspm._analysis.advice.advise import Advice
from ctspm._analysis.advice.prior_effects import (
    SHIFTS,
    CanReweight,
    informative_priors,
    prior_effects,
)
from ctspm._core.estimator import estimator_for
from ctspm._core.tables import STATUS
from ctspm._util.display import amount, ratio
from ctspm._util.errors import NotApplicable
from ctspm._workflows.report.chapter import Chapter
from ctspm._workflows.report.drawing import plot
from ctspm._workflows.report.parts import Assessment

_FIGURE = "ctspm._analysis.advice.opinion_figures:moved_priors"


def of_assessment(assessment: Assessment, arguments: Mapping[str, Any]) -> Chapter | None:
    return of_advice(assessment.advice, arguments, "prior-effects")


def of_advice(advice: Advice | None, arguments: Mapping[str, Any], stem: str) -> Chapter | None:
    """``arguments`` are those of `advise`, and ``stem`` names the table and the figure.

    There is no chapter without an advised catch from a converged fit, or without priors.
    """
    if not (advice and advice.fit.converged and math.isfinite(advice.advised.catch)):
        return None
    if informative_priors(advice.fit).empty:
        return None
    try:
        effects = prior_effects(advice, arguments)
    except NotApplicable as reason:
        return Chapter(name="prior-effects", values={"not_calculated": str(reason)})
    unknown = effects[effects["reason"] != ""]
    mark = {} if advice.advised.supported else {"warning": "NOT SUPPORTED"}
    return Chapter(
        name="prior-effects",
        values={
            "not_calculated": "",
            "stem": stem,
            "largest": _largest(effects, advice),
            "table": _as_read(effects),
            "reweighted": isinstance(estimator_for(advice.fit), CanReweight),
            "supported": advice.advised.supported,
            "unknown": [f"{x.quantity}, moved {x.moved}: {x.reason}" for x in unknown.itertuples()],
        },
        tables={stem: effects.assign(**mark)},
        figures={stem: plot(_FIGURE, effects, advice.fit, advice.advised.catch)},
        document={"prior_effects": effects.to_dict("records")},
    )


def _catch(row: Mapping[str, Any]) -> str:
    if math.isnan(row["catch"]):
        return "not known"
    if math.isnan(row["change"]):
        return amount(row["catch"])
    change = round(100 * row["change"])
    return f"{amount(row['catch'])} ({change:{'+' if change else ''}}%)"


def _largest(effects: pd.DataFrame, advice: Advice) -> str:
    """Name the prior that moves the advised catch furthest."""
    base = advice.advised.catch
    distance = (effects["catch"] - base).abs()
    if not distance.max() > 0.005 * base:
        return "" if distance.isna().any() else "No prior moves the advised catch."
    row = effects.loc[distance.idxmax()]
    catch = f"{amount(base)} {advice.fit.stock.unit}".strip()
    return (
        f"The prior on {row['quantity']} has the largest effect that was found. Moved "
        f"{row['moved']}, it takes the advised catch from {catch} to {_catch(row)}."
    )


def _as_read(effects: pd.DataFrame) -> pd.DataFrame:
    rows = []
    for name, pair in effects.groupby("quantity", sort=False):
        row = {"Quantity": name, "Prior": pair["prior"].iloc[0]}
        for direction, moved in zip(SHIFTS, pair.to_dict("records"), strict=True):
            row[f"Catch, prior {direction}"] = _catch(moved)
        rows.append(row | {f"{k}, down and up": ", ".join(map(ratio, pair[k])) for k in STATUS})
    return pd.DataFrame(rows)
