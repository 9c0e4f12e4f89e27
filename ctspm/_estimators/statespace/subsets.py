"""The settings for a fit to part of the data, such as a retrospective run."""

from dataclasses import replace
from typing import Any

from ctspm._core.stock import Stock
from ctspm._estimators.statespace import names
from ctspm._estimators.statespace.effect import changes_productivity

_BY_SERIES = ("catchability", "index_sd", "alpha", "effort_catchability", "effort_sd", "creep")


def settings_for(model: Any, whole: Stock, part: Stock) -> dict[str, Any]:
    """The changes that free a `StateSpace` of the series and times which ``part`` lacks."""
    known = {series.name for _, series in whole.series()}
    present = {series.name for _, series in part.series()}
    first = min(series.time[0] for _, series in part.series()) - model.spin_up
    last = max(series.end[-1] for _, series in part.series())
    shorter = last < max(series.end[-1] for _, series in whole.series())
    later = first > min(series.time[0] for _, series in whole.series()) - model.spin_up
    regimes = [time for time in model.regimes if time < last]
    order = list(model.regime_order[: len(regimes) + 1])
    count = len(set(order)) or len(regimes) + 1
    split = model.fishing_sd_break if (model.fishing_sd_break or last) < last else None
    creep = {name: rate for name, rate in model.creep.items() if name in present}
    robust = [name for name in model.robust if name in present]
    absent = [] if robust else ["outlier_share", "outlier_scale"]
    absent += [] if part.indices else ["catchability", "index_sd"]
    absent += [] if part.effort else ["effort_catchability", "effort_sd"]
    absent += [] if creep else ["creep"]
    effects = [
        replace(effect, series=[name for name in effect.series if name in present])
        for effect in model.effects
        if changes_productivity(effect) or present & set(effect.series)
    ]
    remaining = {parameter.name for effect in effects for parameter in effect.parameters()}
    remaining |= {names.split(name)[0] for name in remaining}
    added = {names.split(x.name)[0] for effect in model.effects for x in effect.parameters()}

    def renamed(name: str) -> str | None:
        """The name that a quantity has in the fit to the part, or ``None`` if it is gone."""
        family, member = names.split(name)
        if family in added:
            return name if name in remaining else None
        if family in absent or member is None:
            return None if family in absent else name
        if family in _BY_SERIES and member not in known:
            return name
        if family in _BY_SERIES:
            groups = model.shared_catchability if family == "catchability" else model.shared_sd
            group = next(
                (group for group in groups if member in group and family != "creep"), [member]
            )
            return next((f"{family}[{other}]" for other in group if other in present), None)
        if family in names.TIMED:
            cut = (later and float(member) < first) or (shorter and float(member) > last)
            return None if cut else name
        members = {"fishing_sd": 2 if split else 1, "season": 12}.get(family, count)
        return None if int(member) > members else family if members == 1 else name

    def kept(settings: Any) -> dict[str, Any]:
        return {new: value for name, value in settings.items() if (new := renamed(name))}

    return {
        "effects": effects,
        "priors": kept(model.priors),
        "fixed": kept(model.fixed),
        "start": kept(model.start),
        "creep": creep,
        "robust": robust,
        "shared_catchability": [
            [k for k in group if k in present] for group in model.shared_catchability
        ],
        "shared_sd": [[k for k in group if k in present] for group in model.shared_sd],
        "regimes": regimes,
        "regime_order": order,
        "fishing_sd_break": split,
        "management_interval": None if shorter else model.management_interval,
        "evaluation_time": None if shorter else model.evaluation_time,
    }
