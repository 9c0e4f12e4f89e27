"""``ctspm check``. It avoids pandas, because importing that takes longer than all the rest."""

import argparse
from typing import TYPE_CHECKING, Any

import numpy as np

from ctspm._cli import data, output
from ctspm._core import intervals, registry
from ctspm._core.data_checks import data_checks
from ctspm._core.model import Model
from ctspm._core.series import Series, list_times
from ctspm._io.config import read_config
from ctspm._util.display import View, figure, printable
from ctspm._util.files import check_free
from ctspm._workflows import opening
from ctspm._workflows.model_choice import choose_model, relevant_notes

if TYPE_CHECKING:
    from ctspm._io.tables.reading import Reading

EXAMPLE = "ctspm check hake.csv --timing survey=0.75 --plot hake.png"


def arguments(parser: argparse.ArgumentParser) -> None:
    data.arguments(parser)
    parser.add_argument("--method", metavar="NAME", help="the method that the notes should suit")
    parser.add_argument("--plot", metavar="FILE.png", help="draw the data (png, pdf or svg)")
    parser.add_argument("--overwrite", action="store_true", help="replace that file")


def _is_dated_by_moment(kind: str) -> bool:
    return kind.startswith(("index", "auxiliary"))


def _about(kind: str, series: Series) -> dict[str, Any]:
    """The JSON entry of one series."""
    years = np.floor(series.time + 1e-6)
    absent = np.setdiff1d(np.arange(years[0], years[-1]), years)
    holes = [(year, year + 1) for year in absent.tolist()]
    return {
        "name": series.name,
        "kind": kind,
        "count": len(series),
        "sum": float(series.value.sum()),
        "first": float(series.time[0]),
        "last": float(series.time[-1]),
        "lowest": float(series.value.min()),
        "highest": float(series.value.max()),
        "zeros": int((series.value == 0).sum()),
        "with_se": int((series.se > 0).sum()),
        "factors": np.unique(series.factor).tolist(),
        "intervals": np.unique(np.round(series.interval, 6)).tolist(),
        "timing": np.unique(np.round(series.time - years, 4) + 0.0).tolist(),
        "gaps": holes if _is_dated_by_moment(kind) else intervals.gaps(series),
    }


def _line(summary: dict[str, Any]) -> dict[str, Any]:
    """The row of one series in the printed table."""
    index = _is_dated_by_moment(summary["kind"])
    shares = [f"{share:.3g}" for share in summary["timing" if index else "intervals"]]
    listed = ", ".join(shares) if len(shares) < 5 else f"{shares[0]} to {shares[-1]}"
    return {
        "series": summary["name"],
        **{name: summary[name] for name in ("kind", "count", "first", "last", "lowest", "highest")},
        "sum": summary["sum"],
        "gaps": len(summary["gaps"]),
        "with se": summary["with_se"],
        "timing (years)": f"{'at' if index else 'over'} {listed}",
    }


def _aligned(heading: str, rows: list[dict[str, Any]]) -> str:
    """Rows as a text table, with text aligned left and numbers right."""
    columns = []
    for name, first in rows[0].items() if rows else ():
        shown = "{:.7g}".format if name in ("first", "last") else figure
        cells = [name, *(printable(shown(row[name])).replace("\n", " ") for row in rows)]
        pad, width = str.ljust if isinstance(first, str) else str.rjust, max(map(len, cells))
        columns.append([pad(cell, width) for cell in cells])
    lines = ["  ".join(cells).rstrip() for cells in zip(*columns, strict=True)]
    return "\n".join([printable(heading), *lines]) if rows else ""


def _notes(reading: "Reading", described: list[dict[str, Any]]) -> list[str]:
    """What the reader assumed, and the gaps and zeros of each series."""
    notes = list(reading.remarks.notes)
    for (kind, series), summary in zip(reading.series, described, strict=True):
        if kind == "index" and summary["gaps"]:
            years = np.array([start for start, _ in summary["gaps"]])
            notes.append(f"{series.name}: no value in {list_times(years)}.")
        if len(summary["factors"]) <= 5:
            notes += [
                f"{series.name}: the sd is multiplied by {factor:g} at "
                f"{list_times(series.time[series.factor == factor], most=12)}."
                for factor in summary["factors"]
                if factor != 1
            ]
        if kind == "catch" and summary["zeros"] and reading.columns:  # only tables have columns
            notes.append(
                f"{series.name}: 0 at {list_times(series.time[series.value == 0])} is "
                "taken as a closure of the fishery. If it stands for an unknown catch, "
                "add --missing 0."
            )
    if all(kind in ("catch", "fleet") for kind, _ in reading.series):
        notes.append("There is no index or effort, and most methods need one.")
    return list(dict.fromkeys(notes))


def run(args: argparse.Namespace) -> int:
    if args.plot:
        check_free(args.plot, args.overwrite)
    config = read_config(args.config)
    reading, source = opening.examine(args.files, data.options(args, config))
    checks = [*source.stock.checks, *data_checks(source.stock)] if source else reading.checks()
    method, model = args.method or config.method, Model()
    if source is None:
        model = registry.model_class(method)() if method else model
        warnings = [
            *reading.remarks.warnings,
            "No catch was found. A fit also needs the file of catches, or --catch COLUMN.",
        ]
    else:
        warnings = list(source.stock.notes)
        if method or config.tables.keys() - {"data"}:
            model, about_model = choose_model(source, config, method, {})
            warnings += about_model
        data.sensitivity(args, config)
        data.peel_indices(args, config, config.table("diagnostics").get("peels", 0))
    if args.plot:
        from ctspm._plots.canvas import write
        from ctspm._plots.data import draw

        write(draw(reading.series, reading.name, reading.unit), args.plot, overwrite=args.overwrite)
    described = [_about(kind, series) for kind, series in reading.series]
    stock = source.stock if source else None
    notes, warnings = (
        relevant_notes(x, model, stock) for x in (_notes(reading, described), warnings)
    )
    document = {
        "series": [summary for summary in described if summary["kind"] != "fleet"],
        "fleets": [summary for summary in described if summary["kind"] == "fleet"],
        "columns": reading.columns,
        "unit": reading.unit,
        "checks": [
            {key: getattr(check, key) for key in ("name", "group", "passed", "detail")}
            for check in checks
        ],
        "notes": notes,
        "warnings": warnings,
    }
    if not args.json:
        tables: dict[str, list[dict[str, Any]]] = {}
        for column in reading.columns:
            entry = {name: value for name, value in column.items() if name != "table"}
            entry["role"] = entry["role"].removesuffix(f": {entry['reason']}")
            tables.setdefault(column["table"], []).append(entry)
        blocks = [_aligned(label, rows) for label, rows in tables.items()]
        unit = f" (catch in {reading.unit})" if reading.unit else ""
        blocks.append(_aligned(f"Series of {reading.name}{unit}", list(map(_line, described))))
        print("\n\n".join(filter(None, blocks)), end="\n\n")
    sections = {"notes": ("Notes", notes), "checks": ("Checks", list(map(str, checks)))}
    output.show(View(sections=sections, warnings=warnings), document, args.json)
    return 0
