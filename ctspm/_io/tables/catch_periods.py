"""Deciding which period each catch or effort covers."""

import numpy as np

from ctspm._core import intervals
from ctspm._core.series import SAME_TIME, Series, list_times
from ctspm._io.tables.options import Options
from ctspm._io.tables.questions import Question, Remarks
from ctspm._io.tables.variables import Variable
from ctspm._util.errors import located
from ctspm._util.types import Flags, Floats


def widen(used: list[Variable], options: Options, remarks: Remarks) -> None:
    """Catches in months 2, 5, 8 and 11 alone are those of quarters, each dated by one month."""
    if options.lone_catch == "row":
        return
    for times in {
        id(x.times): x.times for x in used if x.kind not in ("index", "auxiliary")
    }.values():
        summed = [x for x in used if x.times is times and x.kind not in ("index", "auxiliary")]
        rows = np.unique(np.concatenate([x.rows[~np.isnan(x.value)] for x in summed]))
        rows = rows[(times.span[rows] < 1) & ~np.isnan(times.time[rows])]
        length = _regular_spacing(times.time[rows], times.span[rows])
        if not length or any("interval" in x.extras for x in summed):
            continue
        seen = f"{summed[0].name!r} is given only every {12 * length:.0f} months"
        if length == 0.5 and options.lone_catch != "period":
            remarks.doubt(
                f"{summed[0].table.grid.label}: {seen}, and the time between is taken as unknown.",
                {
                    "confirm that": {"lone_catch": "row"},
                    "read each value as the total of its half-year": {"lone_catch": "period"},
                },
            )
            continue
        starts = np.floor((times.time + SAME_TIME) / length) * length
        moved = (times.span < 1) & np.isin(times.time, times.time[rows])
        times.time[moved], times.span[moved] = starts[moved], length
        remarks.warnings.append(
            f"{seen}, so each row is taken to stand for its whole period of {12 * length:.0f} "
            "months. If each covers only its own month, add --lone-catch row."
        )


def _regular_spacing(time: Floats, span: Floats) -> float:
    """The years between rows, if they skip months evenly throughout the year. Otherwise 0."""
    months = np.unique(np.round(time * 12)).astype(int)
    if len(months) < 6 or np.ptp(span) > 0:
        return 0.0
    step = int(np.gcd.reduce(np.diff(months)))
    skips = step in (2, 3, 4, 6) and step / 12 > span[0] + SAME_TIME
    return step / 12 if skips and len(set(months % 12)) == 12 // step else 0.0


def starts_and_lengths(
    variable: Variable,
    stated_length: Floats | None,
    present: Flags,
    options: Options,
    remarks: Remarks,
) -> tuple[Floats, Floats]:
    """The start and the length, in years, of the period that each catch or effort covers."""
    time, span = variable.time.copy(), variable.times.span[variable.rows].copy()
    stated_length = np.full(len(time), np.nan) if stated_length is None else stated_length
    open_ended = present & np.isnan(stated_length)
    years, counts = np.unique(np.floor(time[present]), return_counts=True)
    lone = open_ended & (span < 1) & np.isin(np.floor(time), years[counts == 1])
    totals = _like_yearly_totals(variable, lone, present & (span < 1) & ~lone)
    if (lone.sum() > 2 or totals.any()) and options.lone_catch is None:
        asked = totals if totals.any() else lone
        raise Question(
            f"{variable.table.place(variable.rows[np.argmax(asked)], variable.column)}: "
            f"{variable.name!r} has only one value in "
            f"{list_times(np.sort(np.floor(time[lone])))}. Is that the total of its year, or of "
            "its row's part of the year?",
            {"lone_catch": "year"},
            {"lone_catch": "row"},
        )
    if options.lone_catch in ("year", "period"):
        # The first and the last year may simply be incomplete, whatever the others are.
        edges = np.isin(np.floor(time), [*years[:1], *years[-1:]])
        lone &= totals | ~edges if totals.any() else lone
        time[lone], span[lone] = np.floor(time[lone]), 1.0
    if (undated := open_ended & np.isnan(span)).any():
        starts = np.unique(time[present])
        with located(f"{variable.table.grid.label}: {variable.name!r}"):
            lengths = intervals.infer(starts)
        span[undated] = lengths[np.searchsorted(starts, time[undated])]
        if (off := abs((starts + lengths / 2) % lengths - lengths / 2) > SAME_TIME).any():
            remarks.warnings.append(
                f"{variable.name}: each value is taken to cover the period that starts at its "
                f"time, such as {starts[off][0]:.7g} to {(starts + lengths)[off][0]:.7g}. For "
                "calendar periods, write times like 2001, 2001 Q3 or 2001-07."
            )
    interval = np.where(np.isnan(stated_length), span, stated_length)
    if np.ptp(interval[open_ended] if open_ended.any() else [0]) > 0:
        described = Series(variable.name, time[present], variable.value[present], interval[present])
        remarks.warnings.append(
            f"{variable.name}: intervals in years are {intervals.describe(described)}."
        )
    return time, interval


def _like_yearly_totals(variable: Variable, lone: Flags, seasonal: Flags) -> Flags:
    """Which lone values are nearer to the totals of nearby years than to the same season's."""
    year, season = np.divmod(variable.time, 1)
    result = np.zeros(len(year), bool)
    years = np.unique(year[seasonal])
    for at in np.flatnonzero(lone) if len(years) else ():
        nearby = seasonal & np.isin(year, years[np.argsort(abs(years - year[at]))[:4]])
        total = variable.value[nearby].sum() / min(len(years), 4)
        same = variable.value[nearby & (abs(season - season[at]) < SAME_TIME)]
        part = same.mean() if len(same) else 0.0
        result[at] = total > 1.3 * part and variable.value[at] > np.sqrt(total * part)
    return result
