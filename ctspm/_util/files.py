"""Writing a file so that it is either whole or untouched."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ctspm._util.errors import InputError

PathLike = str | os.PathLike[str]


def check_free(path: PathLike, overwrite: bool) -> None:
    """Refuse a name that is taken, unless told to replace it."""
    if not overwrite and os.path.lexists(path):
        raise InputError(
            f"{path} already exists. Choose another name, or replace it with --overwrite "
            "(overwrite=True in Python)."
        )


@contextmanager
def replacing(path: PathLike, *, overwrite: bool = True) -> Iterator[Path]:
    """A temporary name beside ``path``, which takes its place if the block ends without error."""
    target = Path(path)
    check_free(target, overwrite)
    partial = target.parent / f".partial-{uuid.uuid4().hex[:12]}{target.suffix}"
    try:
        yield partial
        partial.replace(target)
    except OSError as error:
        raise InputError(
            f"{target} cannot be written ({error.strerror}). "
            "Choose a folder that exists and that you may write to."
        ) from None
    finally:
        if os.path.lexists(partial):
            partial.unlink()


def read_bytes(path: PathLike, limit: int) -> bytes:
    """The content of a file of at most ``limit`` bytes."""
    try:
        with open(path, "rb") as file:
            content = file.read(limit + 1)
    except OSError as error:
        raise InputError(f"{path} cannot be read ({error.strerror}). Check the path.") from None
    if len(content) > limit:
        raise InputError(f"{path} is over {limit / 2**20:g} MB. Check that it is the right file.")
    return content
