"""A model for part of the data that it was written for."""

from dataclasses import replace
from typing import Any

from ctspm._core.stock import Stock
from ctspm._estimators.statespace import names
from ctspm._estimators.statespace.model import StateSpace

_BY_SERIES = ("catchability", "index_sd", "alpha", "effort_catchability", "effort_sd", "creep")


def adapted(model: StateSpace, whole: Stock, part: Stock) -> StateSpace:
    """The model without its settings for series or times that ``part`` no longer has."""
    if part == whole:
        return model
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

    def renamed(name: str) -> str | None:
        family, member = names.split(name)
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

    return replace(
        model,
        priors=kept(model.priors),
        fixed=kept(model.fixed),
        start=kept(model.start),
        creep=creep,
        robust=robust,
        shared_catchability=[
            [k for k in group if k in present] for group in model.shared_catchability
        ],
        shared_sd=[[k for k in group if k in present] for group in model.shared_sd],
        regimes=regimes,
        regime_order=order,
        fishing_sd_break=split,
        management_interval=None if shorter else model.management_interval,
        evaluation_time=None if shorter else model.evaluation_time,
    )
