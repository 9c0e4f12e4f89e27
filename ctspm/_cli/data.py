"""The flags that say how files are read."""

import argparse
import logging
from pathlib import Path
from typing import Any

from ctspm._core.preparation import added
from ctspm._io import saved
from ctspm._io.config import Config, read_config
from ctspm._util.errors import located, whole
from ctspm._workflows.opening import Source, open_files

_REPEATED = {
    "time": ("COLUMN", "the column of times"),
    "catch": ("COLUMN", "the column of catches; several are added up as fleets"),
    "index": ("COLUMN", "a column to use as an index, or none; repeat it for each"),
    "effort": ("COLUMN", "a column of fishing effort, or none"),
    "auxiliary": ("COLUMN|FILE=QUANTITY", "for jabba: a series of effort, Z, B/K, F/Fmsy..."),
    "se": ("FILE|INDEX=COLUMN", "standard errors of the log: a file, a sheet, a column or none"),
    "cv": ("FILE|INDEX=COLUMN", "the same for coefficients of variation"),
    "se_scale": ("[INDEX=]SCALE", "log or natural: the scale of standard errors"),
    "timing": ("[INDEX=]SHARE", "when in the year an index was taken, such as survey=9/12"),
    "sheet": ("NAME", "a sheet of a workbook or a data frame of an R file; repeat it for each"),
    "where": ("COLUMN=VALUE", "read these rows only"),
    "by": ("COLUMN", "make a series for each value in this column"),
    "missing": ("CODE", "a further code for a missing value, such as 0"),
    "years": ("[SERIES=]FIRST-LAST", "use only these years, such as 2001-2022 or survey=2005-"),
    "factors": ("SERIES:YEARS=FACTOR", "multiply the sd in these years, as in catch:2001-2008=3"),
}
_SINGLE = {
    "lone_catch": ("year|period|row", "what a catch covers if the seasons around it have none"),
    "decimal": ("point|comma", "the decimal mark"),
    "dates": ("dmy|mdy", "the order of day and month"),
    "encoding": ("NAME", "the encoding of a text file, such as cp1250"),
    "skip": ("LINES", "how many lines to ignore at the top"),
    "header": ("A,B,...", "column names, for a file that has none"),
    "first_year": ("YEAR", "the year of the first row, for a file without years"),
    "unit": ("UNIT", "the unit of catch, for labels"),
}


def arguments(parser: argparse.ArgumentParser, files: str = "+") -> None:
    parser.add_argument(
        "files",
        nargs="*",
        metavar="FILE",
        help="tables (text, workbooks or R data frames), a spict input list, an ASPIC input file "
        "or a saved fit (default: the files that the config names)",
    )
    parser.set_defaults(needs_files=files == "+")
    parser.add_argument("--config", metavar="FILE.toml", help="the model and other settings")
    parser.add_argument("--json", action="store_true", help="print one JSON document")
    group = parser.add_argument_group("data")
    for name, (form, purpose) in (_REPEATED | _SINGLE).items():
        spellings = [f"--{name.replace('_', '-')}"]
        if name == "years":  # in ctspm simulate, --years is the length of the projection
            spellings = [*([] if parser.prog.endswith("simulate") else spellings), "--data-years"]
        group.add_argument(
            *spellings,
            dest=f"data_{name}",
            action="append" if name in _REPEATED else "store",
            type=int if name in ("skip", "first_year") else str,
            metavar=form,
            help=purpose,
        )
    group.add_argument(
        "--keep-gaps",
        dest="data_keep_gaps",
        action="store_true",
        default=None,
        help="in a spict list, do not stretch a catch over the missing ones after it",
    )


def options(args: argparse.Namespace, config: Config, quietly: bool = False) -> dict[str, Any]:
    """The config's ``[data]`` table, overridden by flags. Settings by index add to the config's."""
    settings = config.table("data")
    if [Path(name).suffix.lower() for name in args.files] == [saved.SUFFIX]:
        unused = [key for key in settings if key not in ("name", "unit")]
        if unused and not quietly:
            logging.getLogger("ctspm").warning(
                f"The data are those saved with the fit, so {config.name}'s {', '.join(unused)} "
                "is not applied again. To change the data, give the data files in place of the fit."
            )
        settings = {key: value for key, value in settings.items() if key not in unused}
    for name in (*_REPEATED, *_SINGLE, "keep_gaps"):
        value, earlier = getattr(args, f"data_{name}"), settings.get(name)
        if value is None:
            continue
        if name in ("timing", "se_scale") and earlier is not None and "=" in "".join(value):
            if isinstance(earlier, dict):
                earlier = [f"{index}={entry}" for index, entry in earlier.items()]
            value = [*(earlier if isinstance(earlier, list) else [earlier]), *value]
        if name in ("years", "factors"):
            value = added(earlier, *value)
        settings[name] = value
    return settings


def sensitivity(args: argparse.Namespace, config: Config) -> dict[str, Any]:
    """The arguments of `ctspm.sensitivity`, with the data of each run read from its files."""
    settings = config.table("sensitivity")
    if runs := settings.get("data"):
        from ctspm._workflows.other_data import source_of_run

        base, settings["data"] = options(args, config, quietly=True), {}
        for label, changes in runs.items():
            with located(f"{config.name}: [sensitivity.data.{label}]"):
                settings["data"][label] = source_of_run(args.files, base, changes).stock
    return settings


def peel_indices(args: argparse.Namespace, config: Config, peels: Any) -> dict[str, Any]:
    """The argument ``peel_indices`` of `ctspm.diagnose`, if the config has it."""
    if (entries := config.table("diagnostics").get("peel_indices")) is None:
        return {}
    from ctspm._core.peel_indices import stocks_by_peel
    from ctspm._workflows.other_data import indices_of_peel

    base, indices = options(args, config, quietly=True), {}
    stock = open_files(args.files, base).stock
    with located(config.name):
        for peel, entry in entries.items():
            with located(f"[diagnostics] peel_indices, peel {peel}"):
                indices[peel] = indices_of_peel(args.files, base, entry, stock)
        stocks_by_peel(stock, indices, whole("peels", peels, most=100))
    return {"peel_indices": indices}


def load(args: argparse.Namespace) -> tuple[Source, Config]:
    config = read_config(args.config)
    return open_files(args.files, options(args, config)), config
