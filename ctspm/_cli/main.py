"""Choosing the command, and turning failures into a message and an exit status."""

import argparse
import difflib
import io
import logging
import os
import sys
from collections.abc import Sequence
from importlib import import_module

from ctspm._util.display import printable
from ctspm._util.errors import InputError, unknown
from ctspm._util.shell import expand
from ctspm._version import __version__

_COMMANDS = {
    "fit": "fit a model and print its estimates",
    "check": "show how the files were read",
    "diagnose": "residuals, retrospective, hindcast, starts and the ICES checklist",
    "advise": "the catch scenario table",
    "assess": "fit, diagnose and advise, and write a report",
    "compare": "several methods or saved fits side by side",
    "prior": "a prior on productivity from life history",
    "simulate": "simulated data, a self-test, or a closed-loop test of advice rules",
    "batch": "many stocks, or one under many settings",
}
"""Each is a module here, with ``EXAMPLE``, ``arguments(parser)`` and ``run(arguments)``."""

BAD_INPUT, INTERRUPTED = 2, 130


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="ctspm",
        description="Fish stock assessment with surplus production models.",
        epilog="example:\n  ctspm assess hake.csv --out hake-2025\n\n"
        "exit status: 0 done, 1 ran but did not converge, 2 bad input",
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"ctspm {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, purpose in _COMMANDS.items():
        module = import_module(f"ctspm._cli.{name}")
        command = commands.add_parser(
            name,
            help=purpose,
            description=f"{purpose[0].upper()}{purpose[1:]}.",
            epilog=f"example:\n  {module.EXAMPLE}",
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,
        )
        module.arguments(command)
        command.usage = _usage(command)
        command.set_defaults(run=module.run, parser=command)
    return parser


def _usage(command: argparse.ArgumentParser) -> str:
    """Only what must be given: a list of forty flags would bury the error that follows it."""
    needed = [one for one in command._actions if one.required or not one.option_strings]
    words = ["%(prog)s"]
    for one in sorted(needed, key=lambda one: bool(one.option_strings)):
        shown = " ".join([*one.option_strings[:1], str(one.metavar or one.dest.upper())])
        forms = {"*": f"[{shown} ...]", "+": f"{shown} ...", "?": f"[{shown}]"}
        words.append(forms.get(str(one.nargs), shown))
    return " ".join([*words, "[options]"])


def _parse(words: list[str]) -> argparse.Namespace:
    """The arguments. A misspelt command or flag is answered with the nearest one."""
    parser = build_parser()
    if not words:
        parser.print_help(sys.stderr)
        parser.exit(BAD_INPUT)
    if not words[0].startswith("-") and words[0] not in _COMMANDS:
        parser.error(str(unknown("command", words[0], _COMMANDS)))
    arguments, extra = parser.parse_known_args(words)
    command = vars(arguments).pop("parser")
    if extra and extra[0].startswith("--"):
        flag = extra[0].partition("=")[0]
        near = difflib.get_close_matches(flag, command._option_string_actions, n=1)
        hint = f"Did you mean {near[0]}?" if near else f"See {command.prog} --help."
        command.error(f"unknown flag {flag}. {hint}")
    if extra:
        command.error(
            f"{extra[0]!r} belongs to no flag. Give the files first, and write a value such as "
            "r=0.4,0.3 without spaces."
        )
    return arguments


def main(argv: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if argv is None else argv)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    arguments = _parse(words)
    arguments.words = words
    log, handler = logging.getLogger("ctspm"), logging.StreamHandler(sys.stderr)
    log.setLevel(logging.INFO)
    log.addHandler(handler)
    try:
        if "files" in arguments:
            arguments.files = expand(arguments.files)
        status: int = arguments.run(arguments)
        sys.stdout.flush()
    except InputError as error:
        print(f"error: {printable(str(error))}", file=sys.stderr)
        return BAD_INPUT
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        return INTERRUPTED
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    finally:
        log.removeHandler(handler)
    return status
