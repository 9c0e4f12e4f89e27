"""The chapter that sets a second method's status and advice beside those of the fit."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from ctspm._analysis.advice.prior_effects import for_advised_scenario
from ctspm._analysis.advice.second_opinion import (
    MOST_CATCH_GAP,
    Opinion,
    ask,
    differences,
    second_method,
)
from ctspm._analysis.advice.support import Advised
from ctspm._core.tables import STATUS, limit_columns
from ctspm._core.verdict import Check
from ctspm._util.child import Failure
from ctspm._util.display import amount, at_moment, figure, ratio, rounded, with_interval
from ctspm._workflows import documents
from ctspm._workflows.report import prior_effects
from ctspm._workflows.report.chapter import Chapter
from ctspm._workflows.report.drawing import plot
from ctspm._workflows.report.parts import Assessment

_NAME, _CHECK = "second-opinion", "second opinion"
_FIGURE = "ctspm._analysis.advice.opinion_figures:two_opinions"
_QUANTITIES = {"B/Bmsy": ratio, "F/Fmsy": ratio, "MSY": amount, "Fmsy": rounded, "Bmsy": amount}


def second_opinion_chapter(assessment: Assessment, arguments: Mapping[str, Any]) -> Chapter | None:
    """``arguments`` are those of `advise`. Most methods have no second opinion, and no chapter."""
    if not (method := second_method(assessment.fit)):
        return None
    arguments = for_advised_scenario(assessment.advice, arguments)
    try:
        second = ask(assessment.fit, arguments)
    except Exception as error:  # bad input too: the settings did suit the user's own fit
        return _failed(method, arguments["advised"], Failure.of(error).reason)
    first = Opinion(assessment.fit, assessment.advice, assessment.advised)
    opinions = {"This fit": first, "Second opinion": second}
    clauses = differences(first, second, arguments)
    sentence, shown = _sentence(first, second, clauses), _as_read(opinions)
    priors = prior_effects.of_advice(second.advice, arguments, f"{_NAME}-priors")
    priors = priors or Chapter(name="")
    heading = f"Second opinion: status {at_moment(second.fit.final_time)}, with 95% intervals"
    failed_checks = [f"Failed check ({x.name}): {x.detail}" for x in second.fit.verdict.failed]
    # With no converged fit there is nothing to disagree with, and the headline is already bad.
    agrees = not clauses if first.fit.converged else None
    document = documents.of_fit(second.fit) | {"advised": second.advised}
    document |= {"agrees": agrees, "statement": sentence, **priors.document}
    return Chapter(
        name=_NAME,
        values={
            "method": method,
            "sentence": sentence,
            "differs": bool(clauses),
            "heading": heading,
            "table": shown,
            "cautions": list(dict.fromkeys([*second.advised.reasons, *failed_checks])),
            "gap": MOST_CATCH_GAP,
            "priors": priors.values,
        },
        summary=[sentence],
        sections={_CHECK: (heading, shown)},
        checks=[] if agrees is None else [_check(method, clauses)],
        tables={_NAME: pd.DataFrame(map(_row, opinions.values())), **priors.tables},
        of_another_fit=True,
        figures={
            _NAME: plot(_FIGURE, {k: replace(x, advice=None) for k, x in opinions.items()}),
            **priors.figures,
        },
        document={"second_opinion": document},
    )


def _failed(method: str, scenario: str, reason: str) -> Chapter:
    sentence = f"There is no second opinion, because the {method} fit failed: {reason}"
    document = {"method": method, "converged": False, "estimates": {}}
    document |= {"advised": Advised(scenario, math.nan, False, (sentence,))}
    return Chapter(
        name=_NAME,
        values={"sentence": sentence, "table": None},
        checks=[Check(_CHECK, None, sentence, group="diagnostics")],
        document={"second_opinion": document | {"agrees": None, "statement": sentence}},
    )


def _check(method: str, clauses: list[str]) -> Check:
    detail = f"The {method} fit would lead to {'another' if clauses else 'the same'} decision."
    cure = " Find out why before you set a quota: see the second opinion in the report."
    return Check(_CHECK, not clauses, detail + cure * bool(clauses), group="diagnostics")


def _sentence(first: Opinion, second: Opinion, clauses: list[str]) -> str:
    subject, advised = f"A second opinion ({second.fit.method})", second.advised
    if clauses and first.fit.converged:
        return f"{subject} would lead to a DIFFERENT decision: {'; '.join(clauses)}."
    status = " and ".join(f"{name} at {ratio(second.fit.estimate(name))}" for name in STATUS)
    catch = f"{amount(advised.catch)} {second.fit.stock.unit}".strip()
    advice = "gives no advice" if math.isnan(advised.catch) else f"advises a catch of {catch}"
    if math.isfinite(advised.catch) and not advised.supported:
        advice += ", which is NOT SUPPORTED by the data"
    opening = "leads to the same decision"
    if not first.fit.converged:
        opening = "did converge, unlike this fit"
    return f"{subject} {opening}. It puts {status}, and {advice}."


def _row(opinion: Opinion) -> dict[str, Any]:
    """A fit that did not converge has no numbers."""
    fit, advised = opinion.fit, opinion.advised
    summary = fit.summary().reindex(list(_QUANTITIES))
    numbers = limit_columns({name: tuple(summary.loc[name]) for name in _QUANTITIES})
    numbers["catch"] = advised.catch
    return {
        "method": fit.method,
        "converged": fit.converged,
        **(numbers if fit.converged else dict.fromkeys(numbers, math.nan)),
        "scenario": advised.scenario,
        "supported": advised.supported,
        "reasons": " ".join(advised.reasons),
    }


def _as_read(opinions: Mapping[str, Opinion]) -> pd.DataFrame:
    columns = {}
    for label, opinion in opinions.items():
        row = _row(opinion)
        columns[f"{label} ({row['method']})"] = {
            name: with_interval([row[name + end] for end in ("", "_lower", "_upper")], written)
            for name, written in _QUANTITIES.items()
        } | {"Advised catch": amount(row["catch"]), "Supported": figure(row["supported"])}
    return pd.DataFrame(columns).rename_axis("Quantity")
