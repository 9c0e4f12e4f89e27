"""The flags that say how files are read."""

import argparse

from ctspm._io.config import Config, read_config
from ctspm._io.sources import Source, open_files


def arguments(parser: argparse.ArgumentParser, files: str = "+") -> None:
    parser.add_argument(
        "files",
        nargs=files,
        metavar="FILE",
        help="tables, a spict input list, an ASPIC input file or a saved fit",
    )
    parser.add_argument("--config", metavar="FILE.toml", help="the model and other settings")
    parser.add_argument("--json", action="store_true", help="print one JSON document")
    group = parser.add_argument_group("data")
    group.add_argument("--unit", help="the unit of catch, for labels")
    group.add_argument(
        "--keep-gaps",
        action="store_true",
        default=None,
        help="in a spict list, do not stretch a catch over the missing ones after it",
    )


def options(given: argparse.Namespace, config: Config) -> dict[str, object]:
    """The config's ``[data]`` table, overridden by flags."""
    flags = {name: getattr(given, name) for name in ("unit", "keep_gaps")}
    return config.table("data") | {k: value for k, value in flags.items() if value is not None}


def load(given: argparse.Namespace) -> tuple[Source, Config]:
    config = read_config(given.config)
    return open_files(given.files, options(given, config)), config
