"""Choosing the command, and turning failures into a message and an exit status."""

import argparse
import atexit
import difflib
import errno
import gc
import io
import logging
import os
import sys
from collections.abc import Sequence
from contextlib import nullcontext, suppress
from importlib import import_module

from ctspm._util.errors import InputError, unknown
from ctspm._util.interrupts import reliable_interrupts
from ctspm._util.progress import log
from ctspm._version import __version__

_COMMANDS = {
    "fit": "fit a model and print its estimates",
    "check": "show how the files were read",
    "init": "write a config file that says how the files were read",
    "diagnose": "check residuals, retrospective, hindcast, starts and the ICES checklist",
    "advise": "print the table of catch scenarios",
    "risk": "project catches, and print the Kobe II strategy matrix",
    "assess": "fit, diagnose and advise, and write a report",
    "compare": "compare several methods or saved fits",
    "prior": "derive a prior on productivity from life history",
    "simulate": "simulate data, run a self-test, or test advice rules in a closed loop",
    "batch": "fit many stocks, or one stock under many settings",
    "grid": "fit a grid of runs of one stock, pool them, and write a report",
}
"""Each is a module of this package, with ``EXAMPLE``, ``arguments`` and ``run``."""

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
    """Show only the required arguments, because forty flags would hide the error below them."""
    needed = [action for action in command._actions if action.required or not action.option_strings]
    words = ["%(prog)s"]
    for action in sorted(needed, key=lambda action: bool(action.option_strings)):
        shown = " ".join([*action.option_strings[:1], str(action.metavar or action.dest.upper())])
        forms = {"*": f"[{shown} ...]", "+": f"{shown} ...", "?": f"[{shown}]"}
        words.append(forms.get(str(action.nargs), shown))
    return " ".join([*words, "[options]"])


def _parse(words: list[str]) -> argparse.Namespace:
    """Parse the command line, and suggest the nearest name for a misspelt command or flag."""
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
    _check_values(command, arguments, words)
    return arguments


def _check_values(
    command: argparse.ArgumentParser, arguments: argparse.Namespace, words: list[str]
) -> None:
    """Look for flags that would be ignored: one that is empty, and one that is given again."""
    for name, action in command._option_string_actions.items():
        value = getattr(arguments, action.dest, None)
        if value in ("", [""]) and name not in ("--unit", "--missing"):
            command.error(f"{name} is empty. Give it a value, or leave it out.")
        repeated = sum(word.partition("=")[0] == name for word in words) > 1
        if repeated and isinstance(action, argparse._StoreAction):
            log.warning("%s is given more than once. Only its last value is used.", name)


def _files_of_config(arguments: argparse.Namespace) -> list[str]:
    from ctspm._io.config import read_config

    files = read_config(getattr(arguments, "config", None)).files
    if not files and getattr(arguments, "needs_files", False):
        raise InputError(
            f"a FILE is required, as in: ctspm {arguments.command} hake.csv. Or name it under "
            '[data] in a config file: files = ["hake.csv"]'
        )
    return list(files)


def _run(words: list[str]) -> int:
    from ctspm._util.files import reserving
    from ctspm._util.shell import expand

    arguments = _parse(words)
    arguments.words = words
    if "files" in arguments:
        arguments.files = expand(arguments.files or _files_of_config(arguments))
    out = getattr(arguments, "out", None)
    with nullcontext() if out is None else reserving(out):
        status: int = arguments.run(arguments)
    sys.stdout.flush()
    return status


def _fail(message: str) -> int:
    from ctspm._util.display import printable

    print(f"error: {printable(message)}", file=sys.stderr)
    return BAD_INPUT


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command, by default that of this process, and return its exit status."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # its encoding may lack a letter of some name
            stream.reconfigure(errors="backslashreplace")
    if argv is None:  # Python's last search for garbage would take a fifth of a short command
        atexit.register(gc.freeze)
    handler = logging.StreamHandler(sys.stderr)
    log.setLevel(logging.INFO)
    log.addHandler(handler)
    try:
        with reliable_interrupts():
            return _run(list(sys.argv[1:] if argv is None else argv))
    except InputError as error:
        return _fail(str(error))
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr, flush=True)
        if argv is None:  # a normal exit would wait for the fits that still run on other threads
            os._exit(INTERRUPTED)
        return INTERRUPTED
    except MemoryError:
        return _fail("the computer ran out of memory. Ask for fewer draws, trials or replicates.")
    except OSError as error:
        with suppress(OSError):  # or Python would fail again when it flushes the output at exit
            if error.filename is None and argv is None:
                os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        # A program that reads our output, such as `head`, has stopped. Windows says EINVAL.
        closed = os.name == "nt" and error.errno == errno.EINVAL and error.filename is None
        if closed or isinstance(error, BrokenPipeError):
            return 0
        return _fail(
            f"{error.filename or 'the output'} cannot be used ({error.strerror or error})."
        )
    finally:
        log.removeHandler(handler)
