"""From files to a stock, with an account of how they were read."""

import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ctspm._core.series import Series
from ctspm._core.stock import Stock, cleaned
from ctspm._io import suspicions
from ctspm._io.tables import (
    clocks,
    dating,
    grids,
    headers,
    limits,
    roles,
    seasons,
    variables,
    words,
)
from ctspm._io.tables.cells import Table
from ctspm._io.tables.options import Options, Remarks, checked, doubt, listed
from ctspm._io.tables.variables import Variable
from ctspm._util.errors import InputError, located, unknown


@dataclass(frozen=True)
class Reading:
    """What tables were found to hold. Without a catch they are no stock, but can be checked."""

    label: str
    series: list[tuple[str, Series]]
    """Each with its kind, which may also be ``fleet``."""
    columns: list[dict[str, Any]]
    """The role of every column."""
    remarks: Remarks
    name: str
    unit: str

    def of_kind(self, kind: str) -> list[Series]:
        return [one for its, one in self.series if its == kind]

    def stock(self) -> Stock:
        if not self.of_kind("catch"):
            names = [one.name for _, one in self.series] or ["NAME"]
            raise doubt(
                f"{self.label}: there is no catch among {listed(names)}. Give the file of catches "
                "too, or name the column; several are added up.",
                *({"catch": name} for name in names),
            )
        catch, indices, effort, fleets = map(self.of_kind, variables.KINDS)
        with located(self.label):
            notes = self.remarks.warnings
            return Stock(catch[0], indices, effort, fleets, self.name, self.unit, notes)


def examine(*sources: Any, **settings: Any) -> Reading:
    """What the tables hold. The arguments are those of `ctspm.read`."""
    options, remarks = checked(settings), Remarks()
    given = [x for one in sources for x in (one if isinstance(one, list | tuple) else [one])]
    if not given:
        raise InputError("read needs a file or a DataFrame. ctspm.example() gives a stock to try.")
    tables, options = _tables(given, options, remarks)
    label = ", ".join(dict.fromkeys(x.grid.workbook or x.grid.label for x in tables))
    _check_names(tables, options, label)
    found = [one for table in tables for one in variables.of(table)]
    if not found:
        raise InputError(f"{label} has no column of numbers beside the time. Give the catches.")
    with located(label):
        limits.check("series", len(found), 4 * limits.SERIES)
    roles.assign(found, options, remarks)
    _ask_about_sheets(found, options)
    series = _series(found, options, remarks, label)
    remarks.warnings += suspicions.of(series)
    units = [one.column.unit for one in found if one.kind in ("catch", "fleet")]
    first = next((one for one in given if not grids.is_frame(one)), "stock")
    name = Path(first).stem if options.name is None else options.name
    unit = "".join(units[:1]) if options.unit is None else options.unit
    return Reading(label, series, _account(tables, found), remarks, name, unit)


def _tables(given: list[Any], options: Options, remarks: Remarks) -> tuple[list[Table], Options]:
    """The tables, and the options less the entries of ``se`` and ``cv`` that named a table."""
    limits.check("files", len(given), limits.TABLES)
    sources = {_identity(one): (one, "") for one in given}
    pairs: dict[str, Any] = {"se": (), "cv": ()}
    sheets = {}
    for what in pairs:
        for entry in getattr(options, what):
            if not isinstance(entry, str) or os.path.isfile(entry):
                sources[_identity(entry)] = entry, what
            elif "=" in entry:
                pairs[what] += (entry,)
            else:
                sheets[entry] = what
    options = replace(options, sheet=options.sheet and (*options.sheet, *sheets), **pairs)
    tables = []
    for number, (source, what) in enumerate(sources.values(), 1):
        loaded = grids.load(source, number, options, remarks)
        kept = (
            [x for x in loaded if options.sheet or headers.holds_data(x)] if loaded[1:] else loaded
        )
        if not loaded:
            raise InputError(f"{source} is empty. Give a table with a year and a catch column.")
        for grid in loaded:
            if not any(grid is one for one in kept or loaded[:1]):
                remarks.notes.append(f"{grid.label} holds no table by year, and is not used.")
                continue
            table = seasons.stacked(clocks.body(headers.table(grid, options, remarks)))
            told = [kind for name, kind in sheets.items() if words.same(name, grid.title)]
            titled = words.key(grid.title) if words.key(grid.title) in ("se", "cv") else ""
            table.spread = (
                what or "".join(told[:1]) or (titled if len(sources) + len(kept) > 2 else "")
            )
            tables.append(table)
    titles = [table.grid.title for table in tables if table.grid.workbook]
    for name in (*options.sheet, *sheets):
        if not any(words.same(name, title) for title in titles):
            raise InputError(
                f"there is no {'file or ' if name in sheets else ''}sheet {name!r}. "
                + (f"The sheets read are {listed(titles)}." if titles else "Check the name.")
            )
    return tables, options


def _identity(source: Any) -> Any:
    return os.path.realpath(source) if isinstance(source, str | os.PathLike) else id(source)


def _check_names(tables: list[Table], options: Options, label: str) -> None:
    names = list(dict.fromkeys(x.name for table in tables for x in table.columns if x.name))
    asked = {"time": options.time, "by": options.by, "where": [name for name, _ in options.where]}
    for flag, some in asked.items():
        for name in some:
            if not any(words.same(name, other) for other in names):
                raise InputError(f"{label}: {unknown(f'column for --{flag}:', name, names)}")


def _ask_about_sheets(found: list[Variable], options: Options) -> None:
    """Beside a sheet that is complete in itself, others may hold workings or results."""
    for catch in [one for one in found if one.kind in ("catch", "fleet")]:
        grid = catch.table.grid
        used = [x.table.grid for x in found if x.kind in ("index", "effort") and not x.declared]
        titles = list(dict.fromkeys(x.title for x in used if x.workbook == grid.workbook != ""))
        if not options.sheet and grid.title in titles and len(titles) > 1:
            raise doubt(
                f"{grid.workbook}: sheet {grid.title!r} holds both catches and indices. Do the "
                f"other sheets ({listed(x for x in titles if x != grid.title)}) belong with it?",
                {"sheet": grid.title},
                {"sheet": titles},
            )


def _series(
    found: list[Variable], options: Options, remarks: Remarks, label: str
) -> list[tuple[str, Series]]:
    used = [one for one in found if one.kind in variables.KINDS]
    for setting in ("timing", "se_scale"):
        pool = [one for one in used if one.kind == "index" or setting == "se_scale"]
        for name in filter(None, getattr(options, setting)):
            if not any(one.is_called(name) for one in pool):
                raise unknown(f"index in {setting}:", name, [one.name for one in pool])
    series = []
    taken = {one.name for one in used if one.kind in ("index", "effort")} | {"catch"}
    for one in sorted(used, key=lambda one: variables.KINDS.index(one.kind)):
        made = dating.series(one, options, remarks)
        if one.kind == "catch" and not (one.tidy and one.declared):
            made = replace(made, name="catch")
        elif one.kind == "fleet" and one.name in taken and not (one.tidy and one.declared):
            made = replace(made, name=f"catch_{one.name}")
        with located(label):
            series.append((one.kind, cleaned(made, one.kind, remarks.warnings)))
        if not series[-1][1] and one.kind != "catch":
            remarks.warnings.append(f"{series.pop()[1].name}: no values, so it is not used.")
    if fleets := [one for kind, one in series if kind == "fleet"]:
        with located(label):
            if series[0][0] != "catch":
                series.insert(0, ("catch", dating.total(fleets, remarks)))
            else:
                series[0] = "catch", _completed(series[0][1], fleets, remarks)
    return series


def _completed(catch: Series, fleets: list[Series], remarks: Remarks) -> Series:
    """The total, with the fleets' sum wherever it was left empty."""
    if all(np.isin(one.time, catch.time).all() for one in fleets):
        return catch
    sums = dating.total(fleets, remarks)
    extra = sums.select(~np.isin(sums.time, catch.time))
    remarks.warnings.append(f"catch: {len(extra)} empty totals are filled with the fleets' sum.")
    parts = ("time", "value", "interval", "factor", "se")
    return Series(catch.name, *(np.append(getattr(catch, x), getattr(extra, x)) for x in parts))


def _account(tables: list[Table], found: list[Variable]) -> list[dict[str, Any]]:
    rows = []
    for table in tables:
        for column in table.columns:
            own = [one for one in found if one.column is column]
            parts = [(f"{column.name}: {x.name}", x.role, x.rows) for x in own if x.group]
            role = own[0].role if own else column.role
            parts = parts or [(column.heading, role, np.arange(len(table.lines)))]
            for name, role, some in parts:
                count = len(replace(column, cells=[column.cells[row] for row in some]).filled)
                entry = {"table": table.grid.label, "column": name, "role": role}
                rows.append(entry | {"filled": count, "empty": len(some) - count})
    return rows
