"""Evidence on a column's role from its numbers, and from how they relate to other columns.

The weights were set on simulated stocks. ``python -m benchmarks.roles`` measures how often they
put a true index in doubt, and how often they let another quantity pass as an index.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import permutations

import numpy as np

from ctspm._io.tables import dynamics, words
from ctspm._io.tables.evidence import PLAIN, Evidence
from ctspm._io.tables.variables import Variable
from ctspm._util.types import Floats

_FEWEST = 8
"""With fewer years than this, a correlation says too little."""

_MOST_COLUMNS = 30
"""Each column is compared with at most this many of the others, the nearest ones."""

_ROUNDING = 0.02
"""The standard deviation of a log ratio that the rounding of published values can explain."""


def no_measurement(variable: Variable) -> Evidence | None:
    """Evidence that the values are codes, years or a counter."""
    known = ~np.isnan(variable.value)
    value, time = variable.value[known], variable.time[known]
    if len(value) < 6:
        return None
    levels, steps = len(set(value)), np.diff(value[np.argsort(time)])
    if levels == 1:
        return Evidence("unused", PLAIN, "its value is always the same")
    if levels <= min(4, len(value) / 4) and variable.is_whole:
        return Evidence("unused", PLAIN, "codes, not measurements")
    if np.ptp(value - time) < 1 < np.ptp(time) and np.median(value) > 1500:
        return Evidence("unused", PLAIN, "years, not measurements")
    if (steps == 1).all() and variable.is_whole and len(value) > _FEWEST:
        return Evidence("unused", PLAIN, "it counts the rows")
    return None


class Comparison:
    """The columns of a stock as yearly series, so that they can be compared.

    Args:
        data: All variables, once the catch is known.
        labelled: The indices and efforts whose role is already settled.
    """

    def __init__(self, data: Sequence[Variable], labelled: Sequence[Variable]) -> None:
        self._catches = [x for x in data if x.kind == "catch"] or [
            x for x in data if x.kind == "fleet"
        ]
        self._columns = [x for x in data if x.kind in ("index", "effort") and x.is_readable]
        self._labelled = labelled
        dated = [x for x in (*self._catches, *self._columns) if x.is_readable]
        years = np.floor([time for x in dated for time in x.by_time] or [0])
        self._first, self._count = years.min(), int(min(np.ptp(years), 1000)) + 1
        self._logs = {x: _log(self._yearly(x, x.kind == "index")) for x in self._columns}
        self._effort_scores: dict[Variable, float] = {}

    def _yearly(self, variable: Variable, mean: bool) -> Floats:
        """The total or the mean of each year, NaN for a year without a value."""
        year = (np.floor(list(variable.by_time)) - self._first).astype(int)
        total = np.bincount(year, list(variable.by_time.values()), self._count)[: self._count]
        count = np.bincount(year, minlength=self._count)[: self._count]
        return np.where(count > 0, total / np.maximum(count, 1) if mean else total, np.nan)

    @cached_property
    def _catch(self) -> Floats:
        """The log of each year's catch."""
        parts = [self._yearly(x, False) for x in self._catches if x.is_readable]
        return _log(np.nansum([np.zeros(self._count), *parts], axis=0))

    def evidence(self, variable: Variable) -> list[Evidence]:
        """What the numbers suggest about a column whose label does not settle its role."""
        if code := no_measurement(variable):
            return [code]
        if variable not in self._logs or np.isfinite(self._logs[variable]).sum() < 5:
            return []
        at = self._columns.index(variable)
        near = self._columns[max(at - _MOST_COLUMNS // 2, 0) : at + _MOST_COLUMNS // 2]
        others = [x for x in near if x is not variable]
        indices = [x for x in others if x.kind == "index"]
        if exact := next(self._exact_relations(variable, others, indices), None):
            return [exact]
        if np.isfinite(self._logs[variable]).sum() < _FEWEST:
            return []
        return [
            *self._as_index(variable, indices),
            *self._as_effort(variable, indices),
            *(list(self._as_companion(variable, indices)) or self._as_noise(variable, indices)),
        ]

    def _exact_relations(
        self, variable: Variable, others: list[Variable], indices: list[Variable]
    ) -> Iterator[Evidence]:
        """Whether the column was calculated from others."""
        logs = self._logs[variable]
        if _is_multiple(logs, self._catch):
            yield Evidence("unused", 9, "it is a multiple of the catch")
        at = self._columns.index(variable)
        adjacent = self._columns[max(at - 3, 0) : at + 4]
        matching = [x for x in indices if x in adjacent and self._has_same_gaps(variable, x)]
        for index, other in permutations(matching, 2) if variable not in self._labelled else ():
            if other not in self._labelled and _are_limits(
                *map(self._logs.__getitem__, (variable, index, other))
            ):
                yield Evidence("unused", 12, f"with {other.name!r}, the limits of {index.name!r}")
        for index in indices:
            earlier = self._columns.index(index) < self._columns.index(variable)
            if (earlier or index in self._labelled) and _is_multiple(logs, self._logs[index]):
                yield Evidence(
                    "unused",
                    6,
                    f"it is a multiple of {index.name!r}",
                )
        for other in others:
            if _is_multiple(logs, self._catch - self._logs[other]):
                reason = f"it is the catch divided by {other.name!r}"
                if other in self._labelled or other.kind == "effort":
                    yield Evidence("effort" if other.kind == "index" else "index", PLAIN, reason)
                elif self._effort_score(variable) > self._effort_score(other):
                    yield Evidence("effort", 9, f"{reason}, which is more like an index")
                else:
                    yield Evidence("index", 4, f"{reason}, which is more like an effort")

    def _as_index(self, variable: Variable, indices: list[Variable]) -> Iterator[Evidence]:
        logs = self._logs[variable]
        known = logs[np.isfinite(logs)]
        steps = np.diff(np.exp(known))
        if np.mean(steps == 0) > 0.5:
            yield Evidence(
                "unused", 6, "most of its values repeat the year before, as a quota does"
            )
        elif np.ptp(steps) < 1e-6 * abs(steps).max():
            yield Evidence("unused", 6, "it changes by the same amount every year")
        for index in [x for x in indices if x in self._labelled]:
            changes = np.diff([logs, self._logs[index]])
            # Independent observation errors keep the changes of two indices from agreeing so well.
            if np.isfinite(changes.sum(axis=0)).sum() > 14 and _correlation(*changes) > 0.9:
                yield Evidence(
                    "unused", 6, f"it moves with {index.name!r} like another version of it"
                )
                return
            if _correlation(logs, self._logs[index]) > 0.6:
                yield Evidence("index", 2, f"it rises and falls with {index.name!r}")
                return

    def _as_effort(self, variable: Variable, indices: list[Variable]) -> Iterator[Evidence]:
        """Whether the catch divided by the column is more like an index than the column is."""
        logs, score = self._logs[variable], self._effort_score(variable)
        rate = self._catch - logs
        reason = "it follows the catch, and the catch divided by it behaves like abundance"
        references = [x for x in indices if x in self._labelled]
        references = references or [
            x
            for x in indices
            if self._effort_score(x) < min(score, 2) and _persistence(self._logs[x]) > 0.4
        ]
        index = references[0] if references else variable
        shared = np.isfinite(rate + self._logs[index])
        if not references or shared.sum() < _FEWEST:
            yield Evidence("effort", score, reason)
            return
        as_index, as_effort, as_catch = (
            max(float(np.std(difference[shared])), _ROUNDING)
            for difference in (logs - self._logs[index], rate - self._logs[index], rate)
        )

        def gain(residual_sd: float) -> float:
            """A log likelihood ratio. Years are not independent, so each counts for a third."""
            return float(np.clip(shared.sum() / 3 * np.log(as_index / residual_sd), -8, 8))

        follows = _correlation(np.diff(logs[shared]), np.diff(self._catch[shared]))
        if as_catch < min(as_effort, 0.7 * as_index) and follows > 0.5:
            reason = f"it follows the catch rather than {index.name!r}"
            yield Evidence("unused", max(score, 0) + gain(as_catch), reason)
            return
        if as_effort < as_index:
            reason = f"the catch divided by it follows {index.name!r}"
        if as_effort < as_index and np.nanmax(logs) < np.log(3):
            yield Evidence(
                "unused", score + gain(as_effort), f"{reason}, as for a fishing mortality"
            )
        elif as_effort < as_index and words.has(index.heading, {"cpue", "lpue", "cpua"}):
            # The effort behind a catch rate adds nothing to that rate.
            yield Evidence("unused", score + gain(as_effort), f"{reason}, as for its effort")
        else:
            yield Evidence("effort", score + gain(as_effort), reason)

    def _effort_score(self, variable: Variable) -> float:
        """The evidence for effort from the column and the catch alone.

        Above 4 for about 1 in 100 simulated indices, and for most simulated efforts.
        """
        if variable not in self._effort_scores:
            self._effort_scores[variable] = 0.0
            logs, catch = self._logs[variable], self._catch
            (years,) = np.nonzero(np.isfinite(logs + catch))
            # Effort is summed over the same periods as the catch, while a survey is yearly.
            per_year = [
                len(x.by_time) / len(set(np.floor(list(x.by_time))))
                for x in (variable, *self._catches)
                if x.is_readable
            ]
            if len(years) >= _FEWEST and per_year[0] > max(per_year) / 2:
                span = np.arange(years[0], years[-1] + 1)
                filled = np.exp(np.interp(span, years, catch[years]) - catch[years].max())
                series = np.where(np.isin(span, years), logs[span] - logs[years].max(), np.nan)
                with np.errstate(all="ignore"):
                    odds = np.nan_to_num(dynamics.effort_log_odds(filled, np.exp(series)))
                own, total = logs[years], catch[years]
                follows = _correlation(np.diff(own), np.diff(total))
                rises = _correlation(years, own) - _correlation(years, total - own)
                self._effort_scores[variable] = (
                    float(np.clip(odds, -8, 4 + 4 * (follows > 0.4))) + 3 * follows + rises
                )
        return self._effort_scores[variable]

    def _as_companion(self, variable: Variable, indices: list[Variable]) -> Iterator[Evidence]:
        """Whether it is the error or the sample size of an index: it has that index's gaps."""
        logs = self._logs[variable]
        known = logs[np.isfinite(logs)]
        at = self._columns.index(variable)
        before = [x for x in indices if self._columns.index(x) < at and x.table is variable.table]
        owners = [x for x in reversed(before) if self._has_same_gaps(variable, x)]
        owners += [x for x in indices if x in self._labelled and self._has_same_gaps(variable, x)]
        if not owners or len(known) < 10:
            return
        owner = owners[0]
        if any(
            _correlation(logs, self._logs[x]) > 0.4
            for x in (owner, *indices)
            if x in self._labelled or x is owner
        ):
            return
        has_gaps = bool((np.isnan(logs) & np.isfinite(self._catch)).any())
        erratic = _persistence(logs) < 0.35
        weight = 2.5 + 2.5 * has_gaps + 2.5 * erratic
        shares = f"it has values in the same years as {owner.name!r} but does not follow it"
        if np.log(0.02) < np.median(known) < np.log(0.7) and known.max() < np.log(1.5):
            reason = f"{shares}, and it has the size of a standard error"
            yield Evidence("uncertainty", weight, reason, owner)
        elif variable.is_whole and np.median(known) < np.log(1000):
            yield Evidence("unused", weight - owner.is_whole, f"{shares}, and it holds counts")

    def _as_noise(self, variable: Variable, indices: list[Variable]) -> list[Evidence]:
        """Whether it jumps about at random over years in which an index shows a clear course."""
        logs = self._logs[variable]
        for index in indices:
            shared = np.where(np.isfinite(logs), self._logs[index], np.nan)
            if np.isfinite(shared).sum() < 12 or _persistence(shared) < 0.75:
                continue
            if _persistence(logs) < 0.3 and _correlation(logs, shared) < 0.3:
                return [Evidence("unused", 6, f"it varies at random, unlike {index.name!r}")]
        return []

    def _has_same_gaps(self, a: Variable, b: Variable) -> bool:
        present = np.isfinite([self._logs[a], self._logs[b]])
        return bool(
            present[0][~present[1]].sum() == 0 and present[0].sum() > 0.9 * present[1].sum()
        )


def _log(values: Floats) -> Floats:
    return np.log(np.where(values > 0, values, np.nan))


def _correlation(a: np.ndarray, b: np.ndarray) -> float:
    """Pearson's correlation where both have a value, or 0 if it is not defined."""
    both = np.isfinite(a + b)
    if both.sum() < 5 or min(np.ptp(a[both]), np.ptp(b[both])) < 1e-9:
        return 0.0
    return float(np.corrcoef(a[both], b[both])[0, 1])


def _persistence(logs: Floats) -> float:
    """The correlation between each value and the next."""
    known = logs[np.isfinite(logs)]
    return _correlation(known[1:], known[:-1])


def _is_multiple(a: Floats, b: Floats) -> bool:
    """Whether two series of logs vary, and differ by a constant, apart from rounding."""
    both = np.isfinite(a + b)
    if both.sum() < 5:
        return False
    return bool(np.std((a - b)[both]) < min(_ROUNDING, 0.15 * np.std(a[both])))


def _are_limits(limit: Floats, index: Floats, other_limit: Floats) -> bool:
    """Whether two series of logs lie evenly on either side of a third, as confidence limits do."""
    a, b = (
        x[np.isfinite(limit + index + other_limit)] for x in (limit - index, other_limit - index)
    )
    if len(a) < 5 or not ((a * b < 0).all() and len(set(np.sign(a))) == 1):
        return False
    with np.errstate(over="ignore"):
        on_natural_scale = abs(np.exp(a) + np.exp(b) - 2)
    return bool(
        min(abs(a + b).max(), on_natural_scale.max()) < 0.15 * np.median(abs(a - b)).clip(max=0.6)
    )
