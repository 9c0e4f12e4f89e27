"""Reading files, and writing them so that each is either complete or untouched."""

import functools
import os
import re
import shutil
import threading
import time
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from ctspm._util.errors import InputError, brief, flag
from ctspm._util.locks import Busy, locked

PathLike = str | os.PathLike[str]

_PARTIAL = re.compile(r"\.partial-[0-9a-f]{6,}(?=\.|$)")
_FORBIDDEN_ON_WINDOWS = re.compile(r'(?i)[<>:"|?*]|^(con|prn|aux|nul|com[1-9]|lpt[1-9]) *(\.|$)')

_reserved: set[tuple[int, str]] = set()
"""The thread and the folder of each `reserving` block that is running."""


def as_path(value: Any, what: str = "a file") -> Path:
    """Return ``value`` as a path, or raise an input error if it cannot name a file."""
    text = os.fspath(value) if isinstance(value, os.PathLike) else value
    if not isinstance(text, str) or not text or "\0" in text:
        raise InputError(f"the path of {what} is needed, not {brief(value)}.")
    return Path(text)


def read_bytes(path: PathLike, limit: int) -> bytes:
    """Return the content of a file, which may hold at most ``limit`` bytes."""
    try:
        with as_path(path).open("rb") as file:
            content = file.read(limit + 1)
    except OSError as error:
        reason = "it is a folder" if os.path.isdir(path) else error.strerror
        raise InputError(f"{path} cannot be read ({reason}). Check the path.") from None
    if len(content) > limit:
        raise InputError(f"{path} is over {limit / 2**20:g} MB. Check that it is the right file.")
    return content


def check_free(path: PathLike, overwrite: bool) -> None:
    """Refuse a name that cannot be used, or that is taken and may not be replaced."""
    target = _output_path(path, "a file")
    if not flag("overwrite", overwrite) and os.path.lexists(target):
        raise InputError(
            f"{path} already exists. Choose another name, or replace it with --overwrite "
            "(overwrite=True in Python)."
        )


def _output_path(value: Any, what: str) -> Path:
    path = as_path(value, what)
    for part in path.parts[bool(path.anchor) :] if os.name == "nt" else ():
        if _FORBIDDEN_ON_WINDOWS.search(part):
            raise InputError(f"Windows does not allow the name {part}. Choose another name.")
    return path


def cannot_write(path: PathLike, error: OSError) -> InputError:
    """Return the input error for a failure to write the file or folder ``path``."""
    cure = "Choose a folder that exists, that has room, and that you may write to."
    if isinstance(error, PermissionError) and os.path.isfile(path):
        cure = "If it is open in another program, such as Excel, close it and try again."
    return InputError(f"{path} cannot be written ({error.strerror or error}). {cure}")


@contextmanager
def replacing(path: PathLike, *, overwrite: bool = True) -> Iterator[Path]:
    """Yield a temporary name beside ``path``, which takes its place if the block succeeds."""
    check_free(path, overwrite)
    target = Path(path)
    try:
        _remove_abandoned_once(target.parent.absolute())
        with temporary_name(target.parent, target.suffix) as partial:
            yield partial
            if not overwrite:
                # A link fails if the name has been taken meanwhile, where a rename would replace
                # the other file. Some file systems have no links.
                with suppress(OSError):
                    os.link(partial, target)
                    return
                check_free(path, overwrite)
            move(partial, target)
    except OSError as error:
        raise cannot_write(target, error) from None


def move(source: Path, target: Path) -> None:
    """Rename a file or folder. On Windows, a virus scanner may hold a new file for a moment."""
    for pause in (0.05, 0.2, 0.75) if os.name == "nt" else ():
        with suppress(PermissionError):
            source.replace(target)
            return
        time.sleep(pause)
    source.replace(target)


@contextmanager
def temporary_name(folder: Path, suffix: str = "") -> Iterator[Path]:
    """Yield a hidden name in ``folder``. Whatever has that name is removed after the block."""
    with ExitStack() as stack:
        while True:
            stem = f".partial-{uuid.uuid4().hex[:12]}"
            with suppress(Busy):  # `remove_abandoned` may have seen the lock file first
                stack.enter_context(locked(folder / f"{stem}.in-use"))
                break
        stack.callback(_remove, folder / f"{stem}{suffix}")
        yield folder / f"{stem}{suffix}"


def remove_abandoned(folder: Path) -> None:
    """Remove the temporary files that killed processes have left. Those in use are locked."""
    for path in list(folder.glob(".partial-*")):
        if stem := _PARTIAL.match(path.name):
            with suppress(Busy, OSError), locked(folder / f"{stem[0]}.in-use") as has_lock:
                if has_lock and path.suffix != ".in-use":
                    _remove(path)


_remove_abandoned_once = functools.cache(remove_abandoned)
"""Searching a folder of thousands of files for each new file would be slow."""


def _remove(path: Path) -> None:
    shutil.rmtree(path, ignore_errors=True)
    with suppress(OSError):
        path.unlink()


@contextmanager
def reserving(out: PathLike) -> Iterator[Path]:
    """Make the folder ``out``, and keep other runs of ctspm out of it during the block.

    Blocks may be nested. A folder that is made here is removed again if it stays empty.
    """
    folder = _output_path(out, "a folder")
    if (key := (threading.get_ident(), os.path.realpath(folder))) in _reserved:
        yield folder
        return
    with ExitStack() as stack:
        try:
            for path in (*reversed(folder.parents), folder):
                if not path.is_dir():
                    path.mkdir(exist_ok=True)
                    stack.callback(_remove_if_empty, path)
            stack.enter_context(locked(folder / ".ctspm-in-use"))
        except FileExistsError:
            raise InputError(
                f"{folder} cannot be written, because {path} is not a folder. Choose another."
            ) from None
        except OSError as error:
            raise cannot_write(folder, error) from None
        except Busy:
            raise InputError(
                f"another run of ctspm is writing to {folder}. Wait until it has finished, or "
                "choose another folder."
            ) from None
        remove_abandoned(folder)
        _reserved.add(key)
        stack.callback(_reserved.discard, key)
        yield folder


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()
