"""Fitting and advising for each entry of a comparison, where one failure must not cost the rest."""

import inspect
import math
import time
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, TypeVar

from ctspm._analysis.advice.advise import Advice, advise
from ctspm._analysis.comparison.likeness import differences
from ctspm._analysis.comparison.result import Comparison
from ctspm._core import registry
from ctspm._core.estimator import estimator_for
from ctspm._core.fit import Fit
from ctspm._core.fitting import as_model, fit_model
from ctspm._core.model import Model
from ctspm._core.stock import Stock
from ctspm._util.errors import InputError, choice, whole
from ctspm._util.frozen import FrozenMap, named
from ctspm._util.progress import progress

Entry = Fit | Model | str
Job = Fit | Callable[[], Fit]
Made = TypeVar("Made")


def compare(
    fits: Mapping[str, Entry] | Sequence[Entry],
    stock: Stock | None = None,
    *,
    advice: Mapping[str, Any] | None = None,
    seed: int = 0,
) -> Comparison:
    """Put several fits side by side.

    Args:
        fits: By label, or a list to be labelled by method. Each is a fit, or a model or a method's
            name to be fitted and timed here. One that fails is reported, and the others are kept.
        stock: The data for those still to be fitted. By default, that of the fits given.
        advice: Arguments for `advise`. All fits advise for the same interval.
        seed: Of the draws behind the densities and the Kobe probabilities.

    Raises:
        InputError: If no entry gives a fit.
    """
    entries = _labelled(fits)
    stocks = [one.stock for one in entries.values() if isinstance(one, Fit)]
    if stock is None and stocks and all(one == stocks[0] for one in stocks):
        stock = stocks[0]

    def job(entry: Entry) -> Job:
        if isinstance(entry, Fit):
            return entry
        if not isinstance(stock, Stock):
            raise InputError(
                f"to fit {entry!r}, compare needs one ctspm.Stock: compare(methods, stock)."
            )
        return lambda: fit_model(stock, as_model(entry))

    return run({label: job(entry) for label, entry in entries.items()}, advice or {}, seed)


def numbered(labels: Sequence[str]) -> list[str]:
    """The labels, with a number after each that is repeated."""
    return [
        f"{label} ({labels[: at + 1].count(label)})" if labels.count(label) > 1 else label
        for at, label in enumerate(labels)
    ]


def _labelled(fits: Any) -> dict[str, Entry]:
    if isinstance(fits, str) or not isinstance(fits, Mapping | Sequence) or not fits:
        raise InputError('compare takes fits by label, such as {"mine": fit, "aspic": other}.')
    entries = list(fits.values() if isinstance(fits, Mapping) else fits)
    for entry in entries:
        if isinstance(entry, str):
            registry.method_name(entry)
        elif not isinstance(entry, Fit | Model):
            raise InputError(
                f"compare takes fits, models or names of methods, not a {type(entry).__name__}."
            )
    labels = fits if isinstance(fits, Mapping) else [getattr(x, "method", x) for x in entries]
    return dict(zip(numbered([str(label) for label in labels]), entries, strict=True))


def _attempt(make: Callable[[], Made]) -> Made | str:
    """The result, or the reason that there is none."""
    try:
        return make()
    except InputError as error:
        return str(error)
    except Exception as error:
        return f"{type(error).__name__}: {error}"


def _advised(
    fits: Mapping[str, Fit], settings: Mapping[str, Any], warnings: list[str]
) -> dict[str, Advice]:
    sound = {label: fit for label, fit in fits.items() if fit.converged}
    settings, found = dict(settings), {}
    if sound and settings.get("interval") is None:
        settings["interval"] = max(
            estimator_for(fit).advice_interval(fit) for fit in sound.values()
        )
    for label, fit in sound.items():
        advice = _attempt(partial(advise, fit, **settings))
        if isinstance(advice, str):
            warnings.append(f"{label}: no advice: {advice}")
        else:
            found[label] = advice
    return found


def _gathered(said: Mapping[str, Sequence[str]]) -> list[str]:
    """Each warning once, after the labels of those that gave it."""
    by_text: dict[str, list[str]] = {}
    for label, lines in said.items():
        for line in lines:
            by_text.setdefault(line, []).append(label)
    return [f"{', '.join(labels)}: {line}" for line, labels in by_text.items()]


def run(
    jobs: Mapping[str, Job], advice: Mapping[str, Any], seed: int, notes: Sequence[str] = ()
) -> Comparison:
    """The fits are made one at a time, so that their run times mean something."""
    seed = whole("seed", seed)
    for name in named("advice", advice):
        choice("setting in advice:", name, list(inspect.signature(advise).parameters)[1:])
    fits, failures, seconds = {}, {}, dict.fromkeys(jobs, math.nan)
    for label, job in progress(jobs.items(), "Methods"):
        if isinstance(job, Fit):
            fits[label] = job
            continue
        began, made = time.perf_counter(), _attempt(job)
        seconds[label] = time.perf_counter() - began
        if isinstance(made, str):
            failures[label] = made
        else:
            fits[label] = made
    warnings = [f"{label} gave no fit: {reason}" for label, reason in failures.items()]
    if not fits:
        raise InputError("\n".join(["there is nothing to compare.", *warnings]))
    warnings += [*notes, *differences(fits)]
    advised = _advised(fits, advice, warnings)
    warnings += _gathered({label: advised.get(label, fit).warnings for label, fit in fits.items()})
    return Comparison(
        FrozenMap(fits),
        FrozenMap(failures),
        tuple(warnings),
        FrozenMap(advised),
        FrozenMap(seconds),
        seed,
    )
