"""The priors, starting values and fixed parameters of a spict input list, under ctspm's names."""

import math
import re
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from ctspm._core.distributions import LogGamma, LogNormal, Normal, Prior
from ctspm._core.stock import Stock
from ctspm._estimators.statespace import names, starts
from ctspm._estimators.statespace.layout import Layout
from ctspm._estimators.statespace.model import StateSpace
from ctspm._estimators.statespace.parameters import Parameters
from ctspm._io.spict.input_list import Entries
from ctspm._util.errors import InputError, located
from ctspm._util.types import Floats

PARAMETERS = {
    "logK": "K",
    "logm": "m",
    "logn": "n",
    "logq": "catchability",
    "logqf": "effort_catchability",
    "logsdb": "process_sd",
    "logsdf": "fishing_sd",
    "logsdc": "catch_sd",
    "logsdi": "index_sd",
    "logsde": "effort_sd",
    "logphi": "season",
    "logsdu": "oscillator_sd",
    "loglambda": "oscillator_damping",
    "logSdSAR": "deviation_sd",
    "logitSARphi": "deviation_correlation",
    "logeta": "fishing_mean",
    "logdelta": "fishing_reversion",
    "logsdm": "growth_sd",
    "logpsi": "growth_reversion",
    "mu": "covariate_effect",
    "logitpp": "outlier_share",
    "logp1robfac": "outlier_scale",
}
_RATIOS = {"logr": "r", "logalpha": "alpha", "logbeta": "beta", "logbkfrac": "initial_depletion"}
_TIMED = {"logB": "B", "logF": "F", "logBBmsy": "B/Bmsy", "logFFmsy": "F/Fmsy"}
_PRIORS = {
    **{key: PARAMETERS[key] for key in ("logK", "logm", "logn", "logq", "logqf", "mu", "logpsi")},
    **{key: name for key, name in PARAMETERS.items() if key[:-1] == "logsd" and key != "logsdu"},
    **_RATIOS,
    **_TIMED,
    "BmsyB0": "Bmsy/K",
    "logngamma": "n",
}
_STATE_STARTS = ("logB", "logF", "logu", "logmre", "SARvec")


def refuse_spict_names(names: Iterable[str], error: str) -> None:
    """Give our name for one of spict's, such as ``sdb``, if the model has that parameter.

    Args:
        names: The parameters that the user named outside a spict list.
        error: The model's own error, which lists the parameters that it has.
    """
    known = PARAMETERS | _PRIORS
    for name in names:
        ours = known.get(name) or known.get(f"log{name}")
        if ours and ours != name and re.search(rf"Choose from:.*\b{re.escape(ours)}\b", error):
            scale = "" if name in ("mu", "BmsyB0") else ", and takes values on the natural scale"
            raise InputError(f"spict's {name} is called {ours} here{scale}.") from None


def apply(entries: Entries, stock: Stock, model: StateSpace, notes: list[str]) -> StateSpace:
    """The model with the list's ``priors``, ``ini`` and ``phases``."""
    layout = Layout(stock, model)
    priors = _priors(entries.section("priors"), layout.parameters, notes)
    start = _starts(entries.section("ini"), layout.parameters)
    _check_logs(priors, start, stock)
    model = replace(model, priors=priors, start=start)
    fixed = _fixed(entries.section("phases"), Layout(stock, model))
    return replace(model, fixed=fixed, start={k: x for k, x in start.items() if k not in fixed})


def _check_logs(priors: dict[str, Any], start: dict[str, float], stock: Stock) -> None:
    """Refuse a biomass or yield that was given on the natural scale instead of as a log."""
    medians = {name: prior.median for name, prior in priors.items() if isinstance(prior, LogNormal)}
    for section, values in (("priors", medians), ("ini", start)):
        for name, value in values.items():
            family = names.split(name)[0]
            if family in ("K", "m", "B") and value > 1e8 * stock.catch.value.max():
                typed = f"{math.log(value):.6g}"
                raise InputError(
                    f"{section}$log{family} is {typed}, which puts {family} at {value:.3g}. "
                    f"Give log({typed})."
                )


def _members(parameters: Parameters, family: str) -> list[str]:
    """The names of the parameters of one kind, such as the catchability of each index."""
    if family == "initial_depletion":
        return [family]
    members = [name for name in parameters.quantities if names.split(name)[0] == family]
    return [name for name in members if name != family] or members


def _priors(entries: Entries, parameters: Parameters, notes: list[str]) -> dict[str, Any]:
    priors: dict[str, Prior | None] = {}
    several_regimes = len(_members(parameters, "m")) > 1
    for key, family in _PRIORS.items():
        vectors = [vector for _, vector in entries.vectors(key)]
        with located(f"priors${key}"):
            if key in _TIMED:
                priors |= dict(_timed(family, vector) for vector in vectors if _is_on(vector, 4))
                continue
            members = _members(parameters, family)
            if not members or (several_regimes and key in ("logr", "logm", "mu")):
                if any(_is_on(vector, 3) for vector in vectors):
                    notes.append(f"priors${key} does not apply to this model and is not used.")
            elif key == "logngamma":
                if vectors and _is_on(vectors[0], 3):
                    if "n" not in priors or priors["n"] is not None:
                        raise InputError("it needs the prior on logn off: logn = c(0, 0, 0).")
                    priors["n"] = LogGamma(*vectors[0][:2].tolist())
            elif len(vectors) == 1:
                priors[family] = _prior(key, vectors[0])
            elif len(vectors) == len(members):
                priors |= {name: _prior(key, x) for name, x in zip(members, vectors, strict=True)}
            elif vectors:
                raise InputError(f"give one prior, or a list of {len(members)}.")
    entries.finish()
    for name, prior in priors.items():
        if name.startswith("F/Fmsy") and isinstance(prior, LogNormal):
            notes.append(
                f"spict counts priors$logFFmsy twice, and ctspm once. For spict's estimates, give "
                f"it an sd of {prior.sd / math.sqrt(2):.4g}."
            )
    return priors


def _is_on(vector: Floats, full: int) -> bool:
    """Whether a prior is switched on. ``full`` is its length when it includes the switch."""
    if len(vector) < full - 1 or len(vector) > 5 or np.isnan(vector).any():
        wanted = "c(mean, sd, on, time)" if full == 4 else "c(mean, sd, on)"
        raise InputError(f"it must be {wanted}.")
    if len(vector) >= full and vector[2] not in (0, 1):
        raise InputError(
            f"its third entry turns it on or off, so must be 1 or 0, not {vector[2]:g}."
        )
    return len(vector) < full or bool(vector[2])


def _prior(key: str, vector: Floats) -> Prior | None:
    if not _is_on(vector, 3):
        return None
    mean, sd = vector[:2].tolist()
    return Normal(mean, sd) if key in ("mu", "BmsyB0") else LogNormal(_exp(mean), sd)


def _timed(family: str, vector: Floats) -> tuple[str, Prior]:
    time = vector[min(len(vector), 4) - 1]
    return f"{family}[{time:.10g}]", LogNormal(_exp(vector[0]), float(vector[1]))


def _exp(log_value: float) -> float:
    if abs(log_value) > 300:
        raise InputError(f"{log_value:g} is too large for a log. Give log({log_value:g}).")
    return math.exp(log_value)


def _starts(entries: Entries, parameters: Parameters) -> dict[str, float]:
    """The starting values in ``ini``, on the natural scale."""
    start: dict[str, float] = {}
    for key, family in (_RATIOS | PARAMETERS).items():
        values, members = entries.vector(key), _members(parameters, family)
        if values is None or not members or (family == "alpha" and members == ["alpha"]):
            continue
        with located(f"ini${key}"):
            if len(values) not in (1, len(members)) or not (np.abs(values) < 300).all():
                raise InputError(f"give one value or {len(members)}, each on the log scale.")
        working = -values if key == "logitpp" else values
        natural = np.resize(names.link(family).natural(working), len(members))
        start |= dict(zip(members, natural.tolist(), strict=True))
    entries.finish(_STATE_STARTS)
    return start


def _fixed(entries: Entries, layout: Layout) -> dict[str, float]:
    """The parameters in phase -1, at their starting values. Other phases change no estimate."""
    parameters, fixed = layout.parameters, {}
    start = dict(zip(parameters.free, starts.build(layout).position, strict=True))
    for key, family in PARAMETERS.items():
        phases = entries.vector(key)
        if phases is None or not (phases == -1).any():
            continue
        if not (phases == -1).all():
            raise InputError(f"phases${key} must be one number.")
        for name in _members(parameters, family):
            from_data = family in ("m", "catchability", "effort_catchability", "growth_sd")
            if from_data and name not in parameters.start:
                raise InputError(f"phases${key} fixes it, so give its value in ini${key}.")
            fixed[name] = float(names.link(name).natural(start[name]))
    for key, family in _RATIOS.items():
        if (phases := entries.vector(key)) is not None and (phases == -1).any():
            raise InputError(
                f"phases${key} does not fix {family} in spict. Remove it, and use a narrow prior "
                f"or fixed {family} instead."
            )
    entries.finish()
    _check_phases(entries)
    return fixed


def _check_phases(entries: Entries) -> None:
    """Refuse a gap in the phases, because spict never estimates a parameter after one."""
    by_parameter = {key: entries.vector(key) for key in PARAMETERS}
    highest = {key: phases.max() for key, phases in by_parameter.items() if phases is not None}
    count = len({1, *(phase for phase in highest.values() if phase > 0)})
    for key, phase in highest.items():
        if phase > count:
            raise InputError(
                f"phases${key} is {phase:g}, a phase that spict never reaches, so it holds the "
                "parameter. Use -1 to fix it, or 1 to estimate it."
            )
