"""Reading files into a stock, with an account of what each column was taken for."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ctspm._core.series import Series
from ctspm._core.stock import AUXILIARY, Stock
from ctspm._core.verdict import Check
from ctspm._io import suspicions
from ctspm._io.tables import grids, headers, limits, roles, rows, seasons, series, variables, words
from ctspm._io.tables.cells import Grid, Table, is_missing
from ctspm._io.tables.options import Options, checked
from ctspm._io.tables.questions import Answer, Question, Remarks, Trials, listed, with_answer
from ctspm._io.tables.variables import Variable
from ctspm._util.errors import InputError, located, unknown

_TRIAL_SHEETS = 12
_TRIAL_CELLS = 600_000
"""How many cells may be read again to try the answers to a question: a few seconds' work."""


@dataclass(frozen=True)
class Reading:
    """What the tables hold. Tables without a catch make no stock, but they can be checked."""

    label: str
    series: list[tuple[str, Series]]
    """Each series after its kind, which is one of `variables.KINDS` or ``auxiliary QUANTITY``."""
    columns: list[dict[str, Any]]
    """The role of every column, with its reason and confidence."""
    remarks: Remarks
    name: str
    unit: str

    def of_kind(self, kind: str) -> list[Series]:
        return [member for its_kind, member in self.series if its_kind == kind]

    def checks(self) -> tuple[Check, ...]:
        """A failed check for each doubt, or else one check that passed."""
        doubts = dict.fromkeys(self.remarks.doubts)
        failed = tuple(Check("reading", False, doubt, group="reading") for doubt in doubts)
        passed = Check("reading", True, "No column's role is in doubt.", group="reading")
        return failed or (passed,)

    def stock(self) -> Stock:
        catch, indices, effort, fleets = map(self.of_kind, variables.KINDS)
        with located(self.label):
            details = self.name, self.unit, self.remarks.warnings, self.checks()
            auxiliary = {name: self.of_kind(f"auxiliary {name}") for name in AUXILIARY}
            return Stock(catch[0], indices, effort, fleets, *details, auxiliary)


def examine(sources: Sequence[Any], settings: Answer, *, need_catch: bool = True) -> Reading:
    """Read tables with the settings of `ctspm.read`. An error offers only answers that work."""
    sources = [
        x for entry in sources for x in (entry if isinstance(entry, list | tuple) else [entry])
    ]
    if not sources:
        raise InputError("read needs a file or a DataFrame. ctspm.example() gives a stock to try.")
    if any(isinstance(source, Stock) for source in sources):
        raise InputError(
            "read takes files or DataFrames. To change a stock that is already read, use "
            "stock.prepared(years=..., factors=..., se=...)."
        )
    options = checked(settings)
    loaded: list[Grid] = []

    def attempt(answer: Answer) -> Reading:
        complete = need_catch or "sheet" in answer
        return _read(sources, checked(with_answer(settings, answer)), [], complete)

    try:
        return _read(sources, options, loaded, need_catch)
    except InputError as error:
        cells = sum(len(cells) for grid in loaded for _, cells in grid.rows)
        trials = Trials(attempt, min(_TRIAL_CELLS // (cells + 1), 100))
        question = error if isinstance(error, Question) else Question(str(error))
        alone = [] if options.sheet else _whole_sheets(loaded, question, trials)
        if alone:
            question = Question(
                f"{question.question} Or choose the one sheet that holds the data.",
                *alone,
            )
        elif question.answers:
            question = trials.revised(question)
        raise InputError(str(question)) from None


def _whole_sheets(loaded: list[Grid], question: Question, trials: Trials) -> list[Answer]:
    """If an error may come from a sheet of calculations, the sheets that can be read alone.

    The question's own answers follow, if they work with all the sheets.
    """
    titles = dict.fromkeys(
        x.group or x.title for x in loaded if x.workbook and headers.holds_data(x)
    )
    several = sum(bool(grid.workbook) for grid in loaded) > 1
    asks_already = any("sheet" in answer for answer in question.answers)
    if not several or (asks_already and not any(grid.group for grid in loaded)):
        return []
    sheets = [{"sheet": title} for title in titles][:_TRIAL_SHEETS]
    alone = Trials(trials.attempt, len(sheets)).working(sheets, depth=0)
    alone = alone or Trials(trials.attempt, 2 * _TRIAL_SHEETS).working(sheets[:3])
    return alone and [*alone, *trials.working(question.answers, depth=0)]


@np.errstate(all="ignore")  # absurd values overflow in the comparisons, and are refused later
def _read(sources: list[Any], options: Options, loaded: list[Grid], need_catch: bool) -> Reading:
    remarks = Remarks()
    tables, options = _tables(sources, options, remarks, loaded)
    label = ", ".join(dict.fromkeys(x.grid.workbook or x.grid.label for x in tables))
    _check_column_names(tables, options, label)
    data = [variable for table in tables for variable in variables.of(table)]
    if not data:
        raise InputError(f"{label} has no column of numbers beside the time. Give the catches.")
    with located(label):
        limits.check("series", len(data), 4 * limits.SERIES)
    roles.assign(data, options, remarks)
    _ask_about_sheets(data, options)
    has_catch = any(variable.kind in ("catch", "fleet") for variable in data)
    if need_catch and not has_catch:
        names = [x.flag_name for x in data if x.kind in variables.KINDS]
        raise Question(
            f"{label}: there is no catch among {listed(x.name for x in data)}. Give the file of "
            "catches too, or name the column. Several columns are added up.",
            *({"catch": name} for name in names),
        )
    all_series = series.build(data, options, remarks, label)
    remarks.warnings += suspicions.copies(all_series)
    units = [x.column.unit for x in data if x.kind in ("catch", "fleet")]
    first = next((source for source in sources if not grids.is_frame(source)), "stock")
    name = Path(first).stem if options.name is None else options.name
    unit = "".join(units[:1]) if options.unit is None else options.unit
    reading = Reading(label, all_series, _column_roles(tables, data), remarks, name, unit)
    if has_catch:
        reading.stock()  # so that an answer counts as working only if it gives a valid stock
    return reading


def _tables(
    sources: list[Any], options: Options, remarks: Remarks, loaded: list[Grid]
) -> tuple[list[Table], Options]:
    """The tables, and the options without the entries of ``se`` and ``cv`` that name a table."""
    limits.check("files", len(sources), limits.TABLES)
    files = {_identity(source): (source, "") for source in sources}
    pairs: dict[str, Any] = {"se": (), "cv": ()}
    error_sheets = {}
    for measure in pairs:
        for entry in getattr(options, measure):
            if not isinstance(entry, str) or os.path.isfile(entry):
                files[_identity(entry)] = entry, measure
            elif "=" in entry:
                pairs[measure] += (entry,)
            else:
                error_sheets[entry] = measure
    options = replace(options, sheet=options.sheet and (*options.sheet, *error_sheets), **pairs)
    tables = []
    for number, (source, measure) in enumerate(files.values(), 1):
        sheets = grids.load(source, number, options, remarks)
        if not sheets:
            raise InputError(f"{source} is empty. Give a table with a year and a catch column.")
        loaded += sheets
        used = sheets
        if len(sheets) > 1 and not options.sheet:
            used = [grid for grid in sheets if grid.fault or headers.holds_data(grid)] or sheets[:1]
        for grid in sheets:
            if grid not in used:
                remarks.notes.append(f"{grid.label} holds no table by year, and is not used.")
                continue
            tables.append(table := _table(grid, options, remarks))
            named = [kind for name, kind in error_sheets.items() if words.same(name, grid.title)]
            title = words.key(grid.title)
            titled = title if title in ("se", "cv") and len(files) + len(used) > 2 else ""
            table.uncertainty = measure or "".join(named[:1]) or titled
    titles = [table.grid.title for table in tables if table.grid.workbook]
    paths = [
        x for table in tables for x in (table.grid.group, f"{table.grid.group}/{table.grid.title}")
    ]
    for name in (*options.sheet, *error_sheets):
        if not any(words.same(name, title) for title in titles + paths):
            raise InputError(
                f"there is no {'file or ' if name in error_sheets else ''}sheet {name!r}. "
                + (f"The sheets read are {listed(titles)}." if titles else "Check the name.")
            )
    if options.first_year is not None and not any(table.years_added for table in tables):
        raise InputError(
            f"{tables[0].grid.label} has years of its own, and --first-year is for a table that "
            "has none. To use only some of the years, replace that flag with "
            f"--years {options.first_year}-{int(rows.last_year(tables))} (in ctspm simulate it "
            "is called --data-years)."
        )
    return tables, options


def _table(grid: Grid, options: Options, remarks: Remarks) -> Table:
    if grid.fault:
        raise InputError(f"{grid.label}: {grid.fault}")
    remarks.warnings += grid.warnings
    try:
        return seasons.stacked(rows.data_rows(headers.table(grid, options, remarks)))
    except InputError:
        grid.refuse_uncalculated()  # a formula in the names or the years may be the real cause
        raise


def _identity(source: Any) -> Any:
    """What tells one source from another, so that a file given twice is read once."""
    is_path = isinstance(source, str | os.PathLike) and "\0" not in os.fspath(source)
    return os.path.realpath(source) if is_path else id(source)


def _check_column_names(tables: list[Table], options: Options, label: str) -> None:
    columns = [column for table in tables for column in table.columns]
    asked = {"time": options.time, "by": options.by, "where": [name for name, _ in options.where]}
    for flag, names in asked.items():
        for name in names:
            if not any(column.is_called(name) for column in columns):
                known = list(dict.fromkeys(column.name for column in columns if column.name))
                raise InputError(f"{label}: {unknown(f'column for --{flag}:', name, known)}")


def _ask_about_sheets(data: list[Variable], options: Options) -> None:
    """If one sheet holds a whole stock, the other sheets may hold calculations or results."""
    for catch in [x for x in data if x.kind in ("catch", "fleet")]:
        grid = catch.table.grid
        used = [x.table.grid for x in data if x.kind in ("index", "effort") and not x.declared]
        titles = list(dict.fromkeys(x.title for x in used if x.workbook == grid.workbook != ""))
        if not options.sheet and grid.title in titles and len(titles) > 1:
            raise Question(
                f"{grid.workbook}: sheet {grid.title!r} holds both catches and indices. Do the "
                f"other sheets ({listed(x for x in titles if x != grid.title)}) belong with it?",
                {"sheet": grid.title},
                {"sheet": titles},
            )


def _column_roles(tables: list[Table], data: list[Variable]) -> list[dict[str, Any]]:
    """An entry for each column, or for each series of a column that holds several."""
    entries = []
    for table in tables:
        for column in table.columns:
            own = [variable for variable in data if variable.column is column]
            parts = [(f"{column.name}: {x.name}", x.role, x.rows) for x in own if x.group]
            whole = own[0].role if own else column.role
            for name, role, places in parts or [
                (column.heading, whole, np.arange(len(table.lines)))
            ]:
                filled = sum(not is_missing(column.cells[row]) for row in places)
                entries.append(
                    {"table": table.grid.label, "column": name, "role": role.text}
                    | {"filled": filled, "empty": len(places) - filled}
                    | {"confidence": role.confidence, "reason": role.reason}
                )
    return entries
