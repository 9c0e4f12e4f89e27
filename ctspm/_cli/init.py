"""``ctspm init``."""

import argparse
import os
from pathlib import Path
from typing import Any

from ctspm._cli import data, output
from ctspm._io.config import Config
from ctspm._util.display import View
from ctspm._util.errors import InputError
from ctspm._util.files import replacing
from ctspm._util.shell import command_line
from ctspm._workflows import opening

EXAMPLE = "ctspm init catch.csv survey.xlsx --out hake.toml"


def arguments(parser: argparse.ArgumentParser) -> None:
    data.arguments(parser)
    parser.add_argument(
        "--out",
        dest="config",
        metavar="FILE.toml",
        help="the config file to write, as is --config (default: named after the first FILE)",
    )


def _from_folder(folder: Path, name: Any) -> Any:
    """A file's name as a config in ``folder`` must give it. Any other value stays as it is."""
    if not isinstance(name, str) or not os.path.isfile(name):
        return name
    try:
        return Path(
            os.path.relpath(Path(name).parent.resolve() / Path(name).name, folder)
        ).as_posix()
    except ValueError:  # on Windows, another drive has no relative path
        return Path(name).absolute().as_posix()


def run(args: argparse.Namespace) -> int:
    from ctspm._io.config_template import template

    target = Path(args.config or f"{Path(args.files[0]).stem}.toml")
    if os.path.lexists(target):
        raise InputError(f"{target} already exists, and is kept. Choose another name with --out.")
    flags = data.options(args, Config())
    reading, source = opening.examine(args.files, flags)
    if source is None:
        raise InputError(
            f"{reading.label}: no catch was found. Give the file of catches too, or name their "
            "column with --catch."
        )
    settings = {"files": args.files} | flags
    for key in settings.keys() & {"files", "se", "cv"}:
        settings[key] = [_from_folder(target.parent.resolve(), name) for name in settings[key]]
    command = command_line(["ctspm", "assess", "--config", str(target), "--out", "assessment"])
    with replacing(target, overwrite=False) as partial:
        partial.write_text(template(reading, settings, command), "utf-8", errors="replace")
    doubts = list(dict.fromkeys(reading.remarks.doubts))
    lead = f"Wrote {target}. Read how each column was taken, choose the settings, and then run:"
    document = {"config": str(target), "columns": reading.columns, "warnings": doubts}
    output.show(View(lead=f"{lead}\n  {command}", warnings=doubts), document, args.json)
    return 0
