"""Pooling fits."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ctspm._analysis.ensemble import members, spread, tables
from ctspm._analysis.ensemble.result import Ensemble, EnsembleFit
from ctspm._analysis.ensemble.verdict import listed, merged_lines, pooled_verdict
from ctspm._core.fit import Fit
from ctspm._core.series import SAME_TIME
from ctspm._core.tables import STATUS
from ctspm._core.verdict import Check, precision
from ctspm._util.errors import InputError, NotApplicable, choice, expect, number
from ctspm._util.frozen import FrozenMap, named


def ensemble(
    fits: Mapping[str, Fit],
    weights: Mapping[str, float] | str | None = None,
    *,
    axes: Mapping[str, Mapping[str, Any]] | None = None,
    hindcasts: Mapping[str, Any] | None = None,
) -> EnsembleFit:
    """Pool fits of one stock, of any methods, into a result that answers as a fit does.

    A fit that did not converge, or has no joint draws, is left out, and the verdict says so.

    Args:
        fits: The fits, by name.
        weights: A number for each fit, on any scale; ``"equal"``, which is the default; or
            ``"hindcast"``, for weights in proportion to 1 / MASE.
        axes: For each fit, its level on each axis of a grid, such as ``{"shape": "fox"}``.
            `EnsembleFit.spread` then shows how much of the variance comes from each axis.
        hindcasts: For ``"hindcast"`` weights, each fit's result of `diagnose`, or its MASE.
            Without them, each member is hindcast for five years.

    Raises:
        InputError: If the members are in different units, or their catches end at different times.
        NotApplicable: If no fit can be pooled.

    Example:
        ```python
        fox = ctspm.fit(stock, ctspm.ObservationError(shape="fox"))
        pooled = ctspm.ensemble({"base": fit, "fox": fox}, weights={"base": 2, "fox": 1})
        print(pooled.kobe(), ctspm.risk(pooled, [1000, 1500], years=3).matrix())
        ```
    """
    if not named("the fits of an ensemble", fits):
        raise InputError('an ensemble needs at least one fit, such as {"base": fit}.')
    for name, fit in fits.items():
        expect(f"the member {name}", fit, Fit, "ctspm.fit")
    weighting, raw = _checked_weights(fits, weights, hindcasts)
    labels = _checked_axes(fits, axes)
    reasons = {name: members.reason_to_leave_out(fit) for name, fit in fits.items() if raw[name]}
    unusable = {name: reason for name, reason in reasons.items() if reason}
    if not (pooled := {name: fits[name] for name in reasons if name not in unusable}):
        raise NotApplicable(f"no fit can be pooled. {_why_left_out(unusable)}")
    members.require_same_end(pooled)
    checks = [*members.check_units(pooled), *_checks_of_members(pooled, unusable, raw)]
    left_out = {name: reasons.get(name, "its weight is 0.") for name in fits if name not in pooled}
    notes = [f"{name} is left out: its weight is 0." for name in fits if not raw[name]]
    scores = {}
    if weighting == "hindcast":
        scores = {k: members.mase_of(k, x, (hindcasts or {}).get(k)) for k, x in pooled.items()}
        raw = {name: 1 / mase for name, mase in scores.items()}
        if len({tuple(x.name for x in fit.stock.indices) for fit in pooled.values()}) > 1:
            notes.append(
                "The members' hindcasts predict different indices, so their weights also reflect "
                "how easy each index is to predict."
            )
    total = sum(raw[name] for name in pooled)
    shares = FrozenMap({name: raw[name] / total for name in pooled})
    model = Ensemble(weighting=weighting, weights=shares)
    levels = {axis: [by_fit[name] for name in pooled] for axis, by_fit in labels.items()}
    return _pool(pooled, model, levels, scores, left_out, checks, notes)


def _checked_weights(
    fits: Mapping[str, Fit], weights: Any, hindcasts: Any
) -> tuple[str, dict[str, float]]:
    """The kind of weighting, and the weights before any hindcast. The largest is 1."""
    weighting, raw = "given", dict.fromkeys(fits, 1.0)
    if weights is None or isinstance(weights, str):
        weighting = choice(
            "weights", "equal" if weights is None else weights, ("equal", "hindcast")
        )
    else:
        entries = members.for_each_fit("weights", weights, fits)
        raw = {name: number(f"the weight of {name}", entries[name], least=0) for name in fits}
    if not (largest := max(raw.values())):
        raise InputError("all weights are 0. Give at least one member a weight above 0.")
    if hindcasts is not None:
        if weighting != "hindcast":
            raise InputError('hindcasts are used only for weights. Add weights="hindcast".')
        for name in named("hindcasts", hindcasts):
            choice("member in hindcasts:", name, fits)
    return weighting, {name: weight / largest for name, weight in raw.items()}


def _checked_axes(fits: Mapping[str, Fit], axes: Any) -> dict[str, dict[str, str]]:
    """By axis, the level of each fit."""
    labels: dict[str, dict[str, str]] = {}
    for name, own in ({} if axes is None else members.for_each_fit("axes", axes, fits)).items():
        for axis, level in named(f"the axes of {name}", own).items():
            labels.setdefault(axis, {})[name] = str(level)
    if len(labels) > spread.MOST_AXES:
        raise InputError(f"an ensemble takes up to {spread.MOST_AXES} axes, not {len(labels)}.")
    for axis, by_fit in labels.items():
        members.for_each_fit(f"the axis {axis}", by_fit, fits)
        if axis in spread.SOURCES:
            raise InputError(f"{axis!r} is a row of the table of spread. Rename that axis.")
    return labels


def _why_left_out(reasons: Mapping[str, str]) -> str:
    by_reason: dict[str, list[str]] = {}
    for name, reason in reasons.items():
        by_reason.setdefault(reason, []).append(name)
    return " ".join(f"{listed(names)}: {reason}" for reason, names in by_reason.items())


def _checks_of_members(
    pooled: Mapping[str, Fit], unusable: Mapping[str, str], raw: Mapping[str, float]
) -> list[Check]:
    detail = "Every fit that has a weight is pooled."
    if unusable:
        lost = sum(raw[name] for name in unusable) / sum(raw.values())
        detail = (
            f"The ensemble leaves out {len(unusable)} of {len(unusable) + len(pooled)} fits, and "
            f"the others share their {lost:.0%} of the weight. {_why_left_out(unusable)}"
        )
    checks = [Check("members left out", not unusable, detail)]
    times = [fit.final_time for fit in pooled.values()]
    if max(times) - min(times) > 1 + SAME_TIME:
        detail = (
            f"The members' final status is dated from {min(times):.7g} to {max(times):.7g} "
            "(accepted: within one year). End their indices in the same year as the catches."
        )
        checks.append(Check("time of status", False, detail))
    return checks


def _what_is_pooled(fits: Mapping[str, Fit]) -> list[str]:
    """Say where the members mean different things by their status."""
    by_time: dict[str, list[str]] = {}
    for name, fit in fits.items():
        by_time.setdefault(f"{fit.final_time:.2f}".removesuffix(".00"), []).append(name)
    lines = []
    if len(by_time) > 1:
        dates = ", ".join(f"{time} ({listed(names)})" for time, names in sorted(by_time.items()))
        lines.append(
            f"Each member's own final status is pooled, and their methods date it differently: at "
            f"{dates}. Headings give the earliest of these. The pooled trajectory and the "
            "projections use the same times for all."
        )
    if len({fit.model.definitions for fit in fits.values()}) > 1:
        lines.append(
            "The members' methods define B and F differently, so B/Bmsy, F/Fmsy and MSY are safer "
            "to quote than the pooled B, F, K and r."
        )
    return lines


def _pool(
    fits: Mapping[str, Fit],
    model: Ensemble,
    levels: Mapping[str, list[str]],
    scores: Mapping[str, float],
    left_out: Mapping[str, str],
    checks: list[Check],
    notes: list[str],
) -> EnsembleFit:
    listing, shares = list(fits.values()), np.array(list(model.weights.values()))
    stock = tables.shared_stock(fits, max(fits, key=model.weights.__getitem__))
    draws, quadrants = tables.draws_of_summaries(fits), [fit.kobe() for fit in listing]
    if len(fits) == 1:  # its own tables are exact, and have every row
        summary, trajectory = listing[0].summary(), listing[0].trajectory()
        fitted, priors = listing[0].fitted(), listing[0].priors()
    else:
        summary, trajectory = tables.summary(draws, shares), tables.trajectory(listing, shares)
        fitted, priors = tables.fitted(listing, shares, stock), tables.priors(listing)
        limits = {name: tuple(summary.loc[name, ["lower", "upper"]]) for name in STATUS}
        checks = [*checks, precision(limits, "See which members disagree, and why.")]
    columns = {"method": [fit.method for fit in listing], "weight": shares}
    columns |= {"MASE": list(scores.values())} if scores else {}
    columns |= {name: [fit.estimate(name) for fit in listing] for name in ("MSY", *STATUS)}
    columns["P(green)"] = [table.at["green", "probability"] for table in quadrants]
    labels = {f"{axis} (axis)" if axis in columns else axis: x for axis, x in levels.items()}
    if levels.get("method") == columns["method"]:
        del labels["method (axis)"]
    own_notes = merged_lines({k: (*fit.notes, *fit.stock.notes) for k, fit in fits.items()})
    return EnsembleFit(
        stock=stock,
        model=model,
        objective=math.nan,
        verdict=pooled_verdict(fits, model.weights, checks),
        final_time=min(fit.final_time for fit in listing),
        notes=(*notes, *_what_is_pooled(fits), *own_notes),
        state={
            "members": FrozenMap(fits),
            "left_out": FrozenMap(left_out),
            "table": pd.DataFrame(labels | columns, pd.Index(list(fits), name="member")),
            "kobe": sum(share * table for share, table in zip(shares, quadrants, strict=True)),
            "spread": spread.spread_table(draws, shares, levels),
        },
        _summary=summary,
        _trajectory=trajectory,
        _fitted=fitted,
        _priors=priors,
    )
