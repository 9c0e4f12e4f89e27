"""Quoting and wildcards, so that a command line means the same on Windows and in a POSIX shell."""

import glob
import os
import re
import shlex
from collections.abc import Iterable
from pathlib import Path

from ctspm._util.errors import InputError
from ctspm._util.progress import log

_SUFFIXES = (
    *(".csv", ".tsv", ".txt", ".dat", ".xlsx", ".xlsm", ".xlsb", ".xls", ".ods"),
    *(".rds", ".rdata", ".rda", ".json", ".inp", ".a7inp", ".ctspm"),
)
"""The kinds of file that are taken from a folder."""

_SPECIAL_IN_DOUBLE_QUOTES = re.compile(r"\$(?![ )/]|$)|[`!]|\\[\\$\n]")
"""What a POSIX shell changes even between double quotes, and cmd does not."""


def quote(word: object) -> str:
    """Quote one word of a command, so that both a POSIX shell and Windows' cmd pass it on as it is.

    A few words, such as ``$HOME`` and ``%PATH%``, have no spelling that suits both. They are quoted
    for the shell of this computer.
    """
    text = str(word)
    if re.fullmatch(r"[\w@+=:,./-]+", text):
        return text
    if os.name != "nt" and _SPECIAL_IN_DOUBLE_QUOTES.search(text):
        return shlex.quote(text)
    if os.name == "nt" and text.count("%") > 1:  # cmd replaces %NAME% between quotes too
        return "^%".join(quote(part) if part else "" for part in text.split("%"))
    # Both take \" for a quote, and both need the backslashes before any quote to be doubled.
    escaped = re.sub(r'(\\*)("|\Z)', lambda match: 2 * match[1] + '\\"' * len(match[2]), text)
    return f'"{escaped}"'


def command_line(words: Iterable[object]) -> str:
    """Join words into a command that can be copied into a POSIX shell or Windows' cmd."""
    return " ".join(map(quote, words))


def expand(names: Iterable[str]) -> list[str]:
    """Replace each wildcard pattern and each folder with its files, in alphabetical order.

    Windows' shells leave wildcards to the program. A name that exists as typed is never a pattern.
    A folder stands for the files directly inside it whose names end in one of `_SUFFIXES`.
    """
    files: list[str] = []
    for name in names:
        is_pattern = not os.path.lexists(name) and re.search(r"[*?]|\[[^/\\]+\][^/\\]*$", name)
        if not is_pattern and not os.path.isdir(name):
            files.append(name)
            continue
        listed = set(files)
        for path in _matches(name) if is_pattern else [name]:
            members = _files_in(path) if os.path.isdir(path) else [path]
            files += [member for member in members if member not in listed]
    return files


def _matches(pattern: str) -> list[str]:
    """The paths that match. Brackets in the name of a folder that exists are not wildcards."""
    folder = next((parent for parent in Path(pattern).parents if os.path.isdir(parent)), Path())
    names = glob.glob(str(Path(pattern).relative_to(folder)), root_dir=folder)
    paths = sorted(str(folder / name) for name in names if not _is_hidden(Path(name).name))
    if not paths:
        raise InputError(f"no file matches {pattern}. Check the folder and the spelling.")
    return paths


def _files_in(folder: str) -> list[str]:
    try:
        names = sorted(name for name in os.listdir(folder) if not _is_hidden(name))
    except OSError as error:
        raise InputError(f"the folder {folder} cannot be read ({error.strerror}).") from None
    names = [name for name in names if os.path.isfile(os.path.join(folder, name))]
    wanted = [name for name in names if Path(name).suffix.lower() in _SUFFIXES]
    if not wanted:
        raise InputError(
            f"the folder {folder} holds no file whose name ends in {', '.join(_SUFFIXES)}. "
            "Name the files themselves."
        )
    others = [name for name in names if Path(name).suffix.lower() not in _SUFFIXES]
    left_out = f" These are left out: {_first_few(others)}." if others else ""
    log.info("These files are read from %s: %s.%s", folder, _first_few(wanted), left_out)
    return [os.path.join(folder, name) for name in wanted]


def _first_few(names: list[str]) -> str:
    return ", ".join(names[:8]) + (f" and {len(names) - 8} more" if len(names) > 8 else "")


def _is_hidden(name: str) -> bool:
    """Excel keeps a file ``~$NAME`` beside each workbook that is open."""
    return name.startswith((".", "~$"))
