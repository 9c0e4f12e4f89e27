"""The catches, indices and effort of a spict input list."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ctspm._core.series import SAME_TIME, Series, list_times
from ctspm._core.stock import Stock
from ctspm._core.verdict import Check
from ctspm._io.spict.input_list import Entries
from ctspm._util.errors import InputError, located
from ctspm._util.types import Floats


def stock(entries: Entries, path: Path, keep_gaps: bool) -> Stock:
    """The data of the list. What was assumed is in the notes of the stock."""
    notes: list[str] = []
    catch = _summed(entries, "catch", "C")
    if catch is None:
        raise InputError("obsC is empty. Give the catches.")
    zeros = catch.time[catch.value == 0]
    if not keep_gaps:
        catch = _stretched_over_gaps(catch, notes)
    # The estimator reports the zeros that remain. It cannot see those that were removed here.
    checks = [_zeros_removed(zeros)] if len(zeros) and not (catch.value == 0).any() else []
    effort = _summed(entries, "effort", "E")
    values, times = entries.vectors("obsI"), entries.vectors("timeI")
    factors = entries.vectors("stdevfacI")
    if len(times) != len(values) or len(factors) not in (0, len(values)):
        raise InputError("obsI, timeI and any stdevfacI must each hold one vector for every index.")
    indices = []
    for at, ((name, value), (_, time)) in enumerate(zip(values, times, strict=True)):
        factor = factors[at][1] if factors else None
        indices.append(
            _series(name or f"index{at + 1}", f"I[[{at + 1}]]", time, value, None, factor)
        )
    name = path.resolve().parent.name if path.stem == "inp" else path.stem
    unit = entries.scalar("catchunit", "")
    return Stock(catch, indices, [effort] if effort else [], (), name, unit, notes, checks)


def _zeros_removed(times: Floats) -> Check:
    detail = (
        f"The catch is 0 at {list_times(times)}. As in spict, these zeros are dropped, and fishing "
        "is taken to go on. If the fishery was closed, add --keep-gaps, and set "
        'zero_catch = "closure" under [model] in a config file.'
    )
    return Check("zero catches", False, detail, group="data")


def _series(
    name: str, key: str, time: Floats, value: Floats, length: Floats | None, factor: Floats | None
) -> Series:
    """A series without the entries that have neither a time nor a value."""
    with located(f"obs{key}"):
        usable = ~(np.isnan(time) & np.isnan(value)) if len(time) == len(value) else None
        extras: list[Any] = [x[0] if x is not None and len(x) == 1 else x for x in (length, factor)]
        if usable is not None and not usable.all():
            time, value = time[usable], value[usable]
            extras = [x[usable] if np.shape(x) == usable.shape else x for x in extras]
        return Series(name, time, value, *extras)


def _summed(entries: Entries, name: str, key: str) -> Series | None:
    """The catch or the effort, if the list has it. ``key`` is ``C`` or ``E``."""
    value, time = entries.vector(f"obs{key}"), entries.vector(f"time{key}")
    length, factor = entries.vector(f"dt{key.lower()}"), entries.vector(f"stdevfac{key}")
    if value is None:
        return None
    if time is None:
        raise InputError(f"time{key} is missing. Give the start of each interval of obs{key}.")
    return _series(name, key, time, value, length, factor)


def _stretched_over_gaps(catch: Series, notes: list[str]) -> Series:
    """The catches as spict models them: each interval lasts until the next positive catch."""
    whole = Stock(catch).catch
    kept = whole.select(whole.value > 0)
    reach = np.append(np.diff(kept.time), kept.interval[-1])
    stretched = reach > kept.interval + SAME_TIME
    if not stretched.any():
        return catch
    notes.append(
        f"catch: as in spict, the value at {list_times(kept.time[stretched])} is taken as the "
        "total up to the next positive catch. If the catches between are only unknown, "
        "that total is too low: then use --keep-gaps (keep_gaps=True in Python)."
    )
    return replace(kept, interval=np.where(stretched, reach, kept.interval))
