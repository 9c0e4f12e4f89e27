"""Reading a spict input list and its options. `data` and `parameters` read the rest."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ctspm._core.series import SAME_TIME, Series
from ctspm._core.stock import Stock
from ctspm._estimators.statespace import grid
from ctspm._estimators.statespace.model import StateSpace
from ctspm._io import r_objects
from ctspm._io.spict import checked, parameters
from ctspm._io.spict import data as spict_data
from ctspm._io.spict.input_list import Entries
from ctspm._util.errors import InputError, flag, located
from ctspm._util.files import PathLike

_HARMLESS = (
    *("optimiser", "optimiser.control", "optim.method", "do.sd.report", "getReportCovariance"),
    *("getJointPrecision", "reportall", "reportmode", "residFlag", "aspic", "true", "scriptname"),
    *("sim.random.effects", "sim.fit", "sim.comm.cpue", "RE", "nindex", "nobsC", "nobsI", "nobsE"),
    *("reportRel", "bias.correct.control", "osar.method", "osar.trace", "osar.parallel"),
    *("meyermillar", "minfac", "maxfac", "ranges", "timeprede", "dtprede"),
)
"""Entries that steer spict's optimiser, printing or simulation, and change no estimate."""

_ONLY = {
    "seaprod": 0,
    "simple": 0,
    "eulertype": "hard",
    "start.in.first.data.point": True,
    "logmcovspar": 0.5,
    "bias.correct": False,
    "fcon": 0,
    "btype": "lamperti",
    "manBreakpointB": 0,
    "manEvalBreakpointB": 0,
    "manLimitB": 0,
    "manEvalLimitB": 0,
}
"""Options that are supported at their default only."""


def read_spict(path: PathLike, *, keep_gaps: bool = False) -> tuple[Stock, StateSpace]:
    """Read the data and the model of a spict input list or fit, from .rds, .RData or JSON.

    Args:
        path: The file. An option in it that ctspm lacks is refused by name.
        keep_gaps: spict stretches the catch before a missing or zero one over both intervals.
            By default so does this reader, to give spict's numbers, and the stock's notes say so.
            ``True`` leaves the gap unobserved, as ctspm does for every other kind of file.

    Example:
        ```python
        import json
        import tempfile
        from pathlib import Path

        inp = {"timeC": [2001, 2002], "obsC": [90, 120], "timeI": [2001.5], "obsI": [4.2]}
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "inp.json").write_text(json.dumps(inp))
            stock, model = ctspm.read_spict(Path(folder, "inp.json"))
        ```
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError('read_spict takes a file. In R, first saveRDS(inp, "inp.rds").')
    with located(path):
        entries = Entries(checked.as_written(_input_list(r_objects.load(path))))
        stock = spict_data.stock(entries, Path(path), flag("keep_gaps", keep_gaps))
        notes: list[str] = []
        model = _model(entries, stock, notes)
        model = parameters.apply(entries, stock, model, notes)
        entries.finish(_HARMLESS)
        return replace(stock, notes=(*stock.notes, *notes)), model


def _input_list(content: Any) -> dict[str, Any]:
    """The list itself, or the only one in a saved workspace or fit."""
    lists = r_objects.input_lists(content)
    if not lists:
        raise InputError(
            "this is no spict input list, since it has no obsC. Save the list that is given to "
            "fit.spict. For a data frame, use ctspm.read."
        )
    if any(entry != next(iter(lists.values())) for entry in lists.values()):
        raise InputError(
            f"it holds several input lists ({', '.join(lists)}). Save one with saveRDS."
        )
    return next(iter(lists.values()))


def _model(entries: Entries, stock: Stock, notes: list[str]) -> StateSpace:
    if (factor := entries.number("ffac", 1)) != 1:
        raise InputError(
            f"ffac = {factor:g} is not supported. Remove it: ctspm advise gives the forecast for "
            "any multiple of F."
        )
    for key, usual in _ONLY.items():
        entries.option(key, {usual: None}, usual)
    step = entries.number("dteuler", 1 / 16)
    switch = {0: False, 1: True}
    covariate = entries.vector("logmcovariate"), entries.vector("logmcovariatetime")
    if covariate[0] is not None and covariate[1] is None:
        raise InputError("logmcovariatetime is missing. Give the time of each covariate value.")
    has_zeros = any((series.value == 0).any() for series in (stock.catch, *stock.effort))
    model = StateSpace(
        interim="observed",
        zero_catch="missing" if has_zeros else "closure",
        step=step,
        stabilise=entries.option("stabilise", switch, 1),
        reference_points=entries.option("msytype", {"s": "stochastic", "d": "deterministic"}, "s"),
        fishing=entries.option("effortmodel", {"RW": "random-walk", "OU": "mean-reverting"}, "RW"),
        preserve_mean_fishing=entries.option("efforttype", {1: False, 2: True}, 1),
        fishing_sd_break=entries.number("sdfsplityear"),
        spin_up=entries.number("nspinup", 0) * step,
        varying_growth=entries.option("timevaryinggrowth", switch, 0),
        covariate=None if covariate[0] is None else Series("covariate", covariate[1], covariate[0]),  # type: ignore[arg-type]
        **_seasons(entries, stock),
        **_sharing(entries, stock),
    )
    model = replace(model, **_management(entries, stock, notes))
    return replace(model, **_regimes(entries, stock, model))


def _seasons(entries: Entries, stock: Stock) -> dict[str, Any]:
    """The settings of seasonal fishing."""
    usual = 4 if stock.catch.interval.min() <= 0.25 + SAME_TIME else 1
    seasons = entries.option("nseasons", {1: 1, 2: 2, 4: 4}, usual)
    forms = {0: None, 1: "spline", 2: "oscillator", 3: "spline-ar"}
    form = entries.option("seasontype", forms, 1)
    if seasons == 1 or form is None:
        entries.raw("splineorder")
        return {"seasons": None if usual == 1 else 1}
    order = 3 if seasons == 4 else 2
    entries.option("splineorder", {order: None}, order)
    count = None if seasons == usual else seasons
    return {"seasons": count, "season_form": form, "advice_fishing": "seasonal"}


def _sharing(entries: Entries, stock: Stock) -> dict[str, Any]:
    """The settings for robust errors, and for indices that share a catchability or an sd."""
    names = np.array([series.name for series in stock.indices], dtype=object)
    if len(names) != len(entries.vectors("obsI")):
        raise InputError("an index in obsI has no positive value. Remove it.")
    groups = {}
    older = [entries.option(key, {0: False, 1: True}, 0) for key in ("onealpha", "onesdi")]
    for key in ("mapq", "mapsdi"):
        labels = entries.vector(key)
        if labels is None and key == "mapsdi" and (older[0] if "onealpha" in entries else older[1]):
            labels = np.ones(len(names))
        labels = np.arange(1.0, len(names) + 1) if labels is None else labels
        if len(labels) != len(names) or list(dict.fromkeys(labels)) != list(
            range(1, len(set(labels)) + 1)
        ):
            raise InputError(
                f"{key} must number the {len(names)} indices' groups in order, from 1."
            )
        groups[key] = [tuple(names[labels == label]) for label in dict.fromkeys(labels)]
    robust = [stock.catch.name] if entries.option("robflagc", {0: 0, 1: 1}, 0) else []
    if entries.option("robflage", {0: 0, 1: 1}, 0):
        robust += [series.name for series in stock.effort]
    if (flags := entries.vector("robflagi")) is not None and flags.any():
        if (
            len(flags) not in (1, len(groups["mapsdi"]), len(names))
            or not np.isin(flags, (0, 1)).all()
        ):
            raise InputError("robflagi must be one 0 or 1, or one for each index sd.")
        flagged = zip(groups["mapsdi"], np.resize(flags, len(names)), strict=False)
        robust += [name for group, flag in flagged if flag for name in group]
    shared = {
        key: [group for group in members if len(group) > 1] for key, members in groups.items()
    }
    return {"robust": robust, "shared_catchability": shared["mapq"], "shared_sd": shared["mapsdi"]}


def _management(entries: Entries, stock: Stock, notes: list[str]) -> dict[str, Any]:
    """The management interval and the time at which advice is evaluated."""
    interval, evaluation = entries.vector("maninterval"), entries.number("maneval")
    if interval is not None and (len(interval) != 2 or np.isnan(interval).any()):
        raise InputError("maninterval must be two times, such as c(2026, 2027).")
    start, length = entries.number("timepredc"), entries.number("dtpredc")
    if entries.number("manstart", start) != start or (start is None) != (length is None):
        if interval is None:
            raise InputError("manstart, timepredc and dtpredc disagree. Use maninterval instead.")
    elif interval is None and start is not None:
        interval = np.array([start, start + length])
    older = entries.number("timepredi")
    evaluation = older if evaluation is None else evaluation
    if (
        interval is not None
        and interval[0] < max(series.end[-1] for _, series in stock.series()) - SAME_TIME
    ):
        notes.append("maninterval starts inside the data, so the first year after them is used.")
        return {}
    chosen = None if interval is None else interval.tolist()
    return {"management_interval": chosen, "evaluation_time": evaluation}


def _regimes(entries: Entries, stock: Stock, model: StateSpace) -> dict[str, Any]:
    """The times at which productivity changes, from spict's label for each grid point."""
    labels = entries.raw("MSYregime")
    if labels is None:
        return {}
    time = grid.build(stock, model).time
    if not isinstance(labels, list) or len(labels) != len(time):
        raise InputError(f"MSYregime needs one label for each of the {len(time)} grid points.")
    if isinstance(labels, r_objects.Factor) and None not in labels:
        labels = [labels.levels.index(label) for label in labels]
    codes = np.unique([str(label).zfill(20) for label in labels], return_inverse=True)[1] + 1
    changes = np.flatnonzero(np.diff(codes)) + 1
    order = codes[np.append(0, changes)].tolist()
    in_turn = order == list(range(1, len(order) + 1))
    return {"regimes": time[changes].tolist(), "regime_order": () if in_turn else order}
