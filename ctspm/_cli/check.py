"""``ctspm check``. It answers without pandas, whose import takes longer than all the rest."""

import argparse
from typing import TYPE_CHECKING, Any

import numpy as np

from ctspm._cli import data, output
from ctspm._core import intervals
from ctspm._core.data_checks import data_checks
from ctspm._core.series import Series, list_times
from ctspm._io.config import read_config
from ctspm._util.display import figure, printable
from ctspm._util.files import check_free
from ctspm._workflows import opening
from ctspm._workflows.model_choice import choose_model

if TYPE_CHECKING:
    from ctspm._io.tables.reading import Reading

EXAMPLE = "ctspm check hake.csv --timing survey=0.75 --plot hake.png"


def arguments(parser: argparse.ArgumentParser) -> None:
    data.arguments(parser)
    parser.add_argument("--plot", metavar="FILE.png", help="draw the data (png, pdf or svg)")
    parser.add_argument("--overwrite", action="store_true", help="replace that file")


def _about(kind: str, one: Series) -> dict[str, Any]:
    years = np.floor(one.time + 1e-6)
    absent = np.setdiff1d(np.arange(years[0], years[-1]), years)
    holes = [(year, year + 1) for year in absent.tolist()]
    return {
        "name": one.name,
        "kind": kind,
        "count": len(one),
        "sum": float(one.value.sum()),
        "first": float(one.time[0]),
        "last": float(one.time[-1]),
        "lowest": float(one.value.min()),
        "highest": float(one.value.max()),
        "zeros": int((one.value == 0).sum()),
        "with_se": int((one.se > 0).sum()),
        "intervals": np.unique(np.round(one.interval, 6)).tolist(),
        "timing": np.unique(np.round(one.time - years, 4) + 0.0).tolist(),
        "gaps": holes if kind == "index" else intervals.gaps(one),
    }


def _line(about: dict[str, Any]) -> dict[str, Any]:
    index = about["kind"] == "index"
    shares = [f"{share:.3g}" for share in about["timing" if index else "intervals"]]
    listed = ", ".join(shares) if len(shares) < 5 else f"{shares[0]} to {shares[-1]}"
    return {
        "series": about["name"],
        **{name: about[name] for name in ("kind", "count", "first", "last", "lowest", "highest")},
        "sum": about["sum"],
        "gaps": len(about["gaps"]),
        "with se": about["with_se"],
        "timing (years)": f"{'at' if index else 'over'} {listed}",
    }


def _aligned(heading: str, rows: list[dict[str, Any]]) -> str:
    columns = []
    for name, first in rows[0].items() if rows else ():
        shown = "{:.7g}".format if name in ("first", "last") else figure
        cells = [name, *(printable(shown(row[name])).replace("\n", " ") for row in rows)]
        pad, width = str.ljust if isinstance(first, str) else str.rjust, max(map(len, cells))
        columns.append([pad(cell, width) for cell in cells])
    lines = ["  ".join(cells).rstrip() for cells in zip(*columns, strict=True)]
    return "\n".join([printable(heading), *lines]) if rows else ""


def _notes(reading: "Reading", described: list[dict[str, Any]]) -> list[str]:
    notes = list(reading.remarks.notes)
    for (kind, one), about in zip(reading.series, described, strict=True):
        if kind == "index" and about["gaps"]:
            years = np.array([start for start, _ in about["gaps"]])
            notes.append(f"{one.name}: no value in {list_times(years)}.")
        if kind == "catch" and about["zeros"]:
            notes.append(
                f"{one.name}: 0 at {list_times(one.time[one.value == 0])} is "
                "taken as true, as in a closure. The state-space model works with logs, so it "
                "leaves those intervals unobserved and warns; the yearly methods keep the zeros. "
                "If they stand for unknown catches, add --missing 0."
            )
    if not reading.of_kind("index") and not reading.of_kind("effort"):
        notes.append("There is no index or effort, and most methods need one.")
    return list(dict.fromkeys(notes))


def run(given: argparse.Namespace) -> int:
    if given.plot:
        check_free(given.plot, given.overwrite)
    config = read_config(given.config)
    reading, source = opening.examine(given.files, data.options(given, config))
    checks = [*source.stock.checks, *data_checks(source.stock)] if source else reading.checks()
    if source is None:
        warnings = [
            *reading.remarks.warnings,
            "No catch was found. A fit also needs the file of catches, or --catch COLUMN.",
        ]
    else:
        warnings = list(source.stock.notes)
        if config.method or config.tables.keys() - {"data"}:
            choose_model(source, config, None, {})
    if given.plot:
        from ctspm._plots.canvas import write
        from ctspm._plots.data import draw

        write(draw(reading.series, reading.name, reading.unit), given.plot)
    described = [_about(kind, one) for kind, one in reading.series]
    notes = _notes(reading, described)
    document = {
        "series": [about for about in described if about["kind"] != "fleet"],
        "fleets": [about for about in described if about["kind"] == "fleet"],
        "columns": reading.columns,
        "unit": reading.unit,
        "checks": [
            {key: getattr(check, key) for key in ("name", "group", "passed", "detail")}
            for check in checks
        ],
        "notes": notes,
        "warnings": warnings,
    }
    if not given.json:
        tables: dict[str, list[dict[str, Any]]] = {}
        for column in reading.columns:
            entry = {name: value for name, value in column.items() if name != "table"}
            entry["role"] = entry["role"].removesuffix(f": {entry['reason']}")
            tables.setdefault(column["table"], []).append(entry)
        blocks = [_aligned(label, rows) for label, rows in tables.items()]
        unit = f" (catch in {reading.unit})" if reading.unit else ""
        blocks.append(_aligned(f"Series of {reading.name}{unit}", list(map(_line, described))))
        print("\n\n".join(filter(None, blocks)), end="\n\n")
    output.show(
        [("Notes", notes), ("Checks", list(map(str, checks))), ("Warnings", warnings)],
        document,
        given.json,
    )
    return 0
