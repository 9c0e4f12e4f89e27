"""Undoing spict's ``check.inp``, which adds some 150 entries to the list that a user wrote."""

import math
from typing import Any

import numpy as np

from ctspm._io.spict.input_list import numbers, vectors
from ctspm._util.errors import InputError

_DERIVED = """
    obsidC obsidI obsidE nindexseq nseries nsdi nq nsde nqf nsdf isdf time isspinup timens dt ns
    timerange timerangeObs lastCatchObs indlastobs indfirstobs indest indpred indCpred splinemat
    splinematfine seasonindex seasonindex2 seasons timeCpred nobsCp dtcp ic nc timeEpred nobsEp
    dtep ie ne ii obsIin stdevfacIin iiin iqin isdiin dtpredcinds dtpredcnsteps dtprediind
    dtpredeinds dtpredensteps obssrt timeobssrt obsidsrt isc isi ise osar.conditional osar.subset
    logmcovflag noms ir parlist matrixpriors priorsuseflags map nphases
"""
"""What spict works out afresh from the other entries whenever it checks a list."""

_NEUTRAL: dict[str, Any] = {
    "ffacvec": 1,
    "fconvec": 0,
    "iuse": 1,
    "omega": 2 * math.pi,
    "logmcovariatein": 0,
    "manFractiles": 0.5,
    "manSafeguardB": {"limitB": 0, "prob": 0.95},
    "manfacs": {},
}
"""Entries that spict fills in but also obeys, with the values at which they change nothing."""

_STARTS = {
    **dict.fromkeys(("logsdb", "logsdf", "logsdc", "logsdi", "logsde", "logeta"), math.log(0.2)),
    **dict.fromkeys(("logalpha", "logbeta", "logphi", "mu", "logitSARphi"), 0.0),
    **dict.fromkeys(("logsdu", "loglambda"), math.log(0.1)),
    **dict.fromkeys(("logpsi", "logdelta"), math.log(0.01)),
    "logn": math.log(2),
    "logSdSAR": -2.0,
    "logsdm": math.log(1e-8),
    "logitpp": math.log(19),
    "logp1robfac": math.log(14),
    "logbkfrac": math.log(0.8),
}
_PRIORS = {"logn": [math.log(2), 2, 1], "logalpha": [0.0, 2, 1], "logbeta": [0.0, 2, 1]}
_GROWTH_PRIORS = {"logsdm": [math.log(0.2), 2, 1], "logpsi": [math.log(0.01), 2, 1]}
_SWITCHED_STATES = ("logu", "logmre", "SARvec")


def as_written(checked: dict[str, Any]) -> dict[str, Any]:
    """The list as the user wrote it, without what ``check.inp`` derived or left at a default."""
    sections = [checked.get(key) for key in ("parlist", "ini", "priors", "phases")]
    if not all(isinstance(section, dict) for section in sections):
        return checked
    derived = {*_DERIVED.split(), *(["logmcovariatein"] if checked.get("logmcovariate") else [])}
    original = {key: value for key, value in checked.items() if key not in derived}
    for key, neutral in _NEUTRAL.items():
        if not _equals(key, original.pop(key, None), neutral):
            raise InputError(
                f"{key} is not at spict's default, and ctspm does not support it. Give the list "
                "as it was before any management scenario or hindcast."
            )
    for key, neutral in (("ffac", 1), ("fcon", 0)):  # each check adds 1e-8 to them
        if _equals(key, original.get(key), neutral):
            original.pop(key, None)
    regimes, used = ({str(x) for x in np.ravel(checked.get(k, 1))} for k in ("MSYregime", "ir"))
    if len(used) != len(regimes):
        raise InputError("ir is not supported. Give changes in productivity as MSYregime.")
    if len(regimes) == 1:
        original.pop("MSYregime", None)
    _drop_usual_management(original, checked)
    growth = not _equals("timevaryinggrowth", checked.get("timevaryinggrowth"), 0)
    original["phases"] = {
        key: phase
        for key, phase in checked["phases"].items()
        if key not in _SWITCHED_STATES and not _equals(key, phase, 1)
    }
    fixed = {key for key, phase in original["phases"].items() if _equals(key, phase, -1)}
    original["ini"] = _own_starts(checked, fixed, growth)
    original["priors"] = _own_priors(
        checked["priors"], _PRIORS | (_GROWTH_PRIORS if growth else {})
    )
    return original


def _equals(key: str, value: Any, usual: Any) -> bool:
    """Whether an entry is absent or at spict's default."""
    if isinstance(value, dict):
        inner = usual if isinstance(usual, dict) else dict.fromkeys(value, usual)
        return all(_equals(key, entry, inner.get(k, math.nan)) for k, entry in value.items())
    if value is None or value == []:
        return True
    values = numbers(key, value)
    fits = np.ndim(usual) == 0 or len(usual) == len(values)
    return fits and not isinstance(usual, dict) and bool(np.allclose(values, usual, 0, 1e-6))


def _drop_usual_management(original: dict[str, Any], checked: dict[str, Any]) -> None:
    """Remove the default management times, and the older names that spict derives from them."""
    for key in ("timepredc", "dtpredc", "manstart", "timepredi"):
        original.pop(key, None)
    start = np.ceil(numbers("timerange", checked.get("timerange")).max(initial=-math.inf))
    if _equals("maninterval", original.get("maninterval"), [start, start + 1]):
        original.pop("maninterval", None)
    end = numbers("maninterval", checked.get("maninterval") or None)[-1]
    if _equals("maneval", original.get("maneval"), end):
        original.pop("maneval", None)


def _own_starts(checked: dict[str, Any], fixed: set[str], growth: bool) -> dict[str, Any]:
    """The starting values that differ from spict's defaults, or that fix a parameter."""
    starts = dict(checked["ini"])

    def log_highest(key: str) -> float:
        series = vectors(key, checked.get(key) or 1)
        return math.log(max([1e-300, *series[0][1].tolist()])) if series else 0.0

    def first(key: str) -> float:
        return float(numbers(f"ini${key}", starts.get(key) or None)[0])

    usual = _STARTS | {
        "logK": math.log(4) + log_highest("obsC"),
        "logq": log_highest("obsI") - first("logK"),
        "logqf": first("logr") - log_highest("obsE"),
        "logm": 0.0 if growth else math.nan,
    }
    for key in ("gamma", *(["logr"] if starts.get("logm") else [])):
        starts.pop(key, None)
    return {
        key: value
        for key, value in starts.items()
        if key in fixed or key not in usual or not _equals(key, value, usual[key])
    }


def _own_priors(priors: dict[str, Any], usual: dict[str, list[float]]) -> dict[str, Any]:
    """The priors that differ from spict's defaults."""

    def is_own(key: str, value: Any) -> bool:
        if key in usual:
            return not _equals(key, value, usual[key])
        return any(
            len(vector) < 3 or vector[2] != 0 for _, vector in vectors(f"priors${key}", value)
        )

    return {key: value for key, value in priors.items() if is_own(key, value)}
