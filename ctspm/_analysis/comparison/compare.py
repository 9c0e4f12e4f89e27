"""Fitting and advising for each entry of a comparison. If one fails, the others are kept."""

import math
import time
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, TypeVar

from ctspm._analysis.advice.advise import Advice, advice_arguments, advise
from ctspm._analysis.advice.support import Advised, no_advice
from ctspm._analysis.comparison.likeness import differences
from ctspm._analysis.comparison.result import Comparison
from ctspm._core import registry
from ctspm._core.estimator import estimator_for
from ctspm._core.fit import Fit
from ctspm._core.fitting import as_model, fit_model
from ctspm._core.model import Model
from ctspm._core.stock import Stock
from ctspm._util.errors import InputError, expect, whole
from ctspm._util.frozen import FrozenMap
from ctspm._util.progress import progress

Entry = Fit | Model | str
Job = Fit | Callable[[], Fit]
Result = TypeVar("Result")


def compare(
    fits: Mapping[str, Entry] | Sequence[Entry],
    stock: Stock | None = None,
    *,
    advice: Mapping[str, Any] | None = None,
    seed: int = 0,
) -> Comparison:
    """Put several fits side by side.

    Args:
        fits: The entries by label, or a list of entries, which are then labelled by method. An
            entry is a fit, or a model or the name of a method, which is fitted and timed here. An
            entry that fails is reported, and the others are kept.
        stock: The data for the entries that are not yet fitted. The default is the fits' data.
        advice: Arguments for `advise`. All fits advise for the same interval.
        seed: The seed of the draws behind the plotted densities and regions.

    Raises:
        InputError: If no entry gives a fit.

    Example:
        ```python
        print(ctspm.compare({"mine": fit, "fox": ctspm.ObservationError(shape="fox")}))
        ```
    """
    entries = _labelled(fits)
    if stock is not None:
        expect("compare's second argument", stock, Stock, "ctspm.read")
    stocks = [entry.stock for entry in entries.values() if isinstance(entry, Fit)]
    if stock is None and stocks and all(other == stocks[0] for other in stocks):
        stock = stocks[0]

    def job(entry: Entry) -> Job:
        if isinstance(entry, Fit):
            return entry
        if not isinstance(stock, Stock):
            raise InputError(
                f"to fit {entry!r}, compare needs one ctspm.Stock: compare(methods, stock)."
            )
        return lambda: fit_model(stock, as_model(entry))

    return run({label: job(entry) for label, entry in entries.items()}, advice, seed)


def numbered(labels: Sequence[str]) -> list[str]:
    """Add a number to each label that occurs more than once."""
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


def _attempt(make: Callable[[], Result]) -> Result | str:
    """Return the result, or the reason why there is none."""
    try:
        return make()
    except InputError as error:
        return str(error)
    except Exception as error:
        return f"{type(error).__name__}: {error}"


def _advise_all(
    fits: Mapping[str, Fit], settings: Mapping[str, Any], warnings: list[str]
) -> tuple[dict[str, Advice], dict[str, Advised]]:
    """Advise from each converged fit, for one interval. Every fit gets an `Advised` record."""
    if settings.get("interval") is None:
        intervals = [estimator_for(x).advice_interval(x) for x in fits.values() if x.converged]
        settings = {**settings, "interval": max(intervals, default=None)}
    tables, advised = {}, {}
    for label, fit in fits.items():
        advice: Advice | str = "a comparison takes advice only from fits that converged."
        if fit.converged:
            advice = _attempt(partial(advise, fit, **settings))
        if isinstance(advice, str):
            warnings.append(f"{label}: no advice: {advice}")
            advised[label] = no_advice(fit, settings["advised"], f"No advice: {advice}")
        else:
            tables[label], advised[label] = advice, advice.advised
    return tables, advised


def _merged(warnings: Mapping[str, Sequence[str]]) -> list[str]:
    """List each warning once, after the labels of the fits that gave it."""
    by_text: dict[str, list[str]] = {}
    for label, lines in warnings.items():
        for line in lines:
            by_text.setdefault(line, []).append(label)
    return [f"{', '.join(labels)}: {line}" for line, labels in by_text.items()]


def run(jobs: Mapping[str, Job], advice: Any, seed: int, notes: Sequence[str] = ()) -> Comparison:
    """Make the fits one at a time, so that their run times can be compared.

    ``notes`` names the user's settings that some entry could not take.
    """
    seed = whole("seed", seed)
    advice = advice_arguments(advice)
    fits, failures, seconds = {}, {}, dict.fromkeys(jobs, math.nan)
    for label, job in progress(jobs.items(), "Methods"):
        if isinstance(job, Fit):
            fits[label] = job
            continue
        began, result = time.perf_counter(), _attempt(job)
        seconds[label] = time.perf_counter() - began
        if isinstance(result, str):
            failures[label] = result
        else:
            fits[label] = result
    warnings = [f"{label} gave no fit: {reason}" for label, reason in failures.items()]
    if not fits:
        raise InputError("\n".join(["there is nothing to compare.", *warnings]))
    warnings += [*notes, *differences(fits)]
    tables, advised = _advise_all(fits, advice, warnings)
    warnings += _merged({label: tables.get(label, fit).warnings for label, fit in fits.items()})
    return Comparison(
        FrozenMap(fits),
        FrozenMap(failures),
        FrozenMap(advised),
        seed,
        tuple(warnings),
        FrozenMap(tables),
        FrozenMap(seconds),
        tuple(notes),
    )
