"""Progress bars and notices, which tell the user what ctspm is doing."""

import logging
import sys
from collections.abc import Iterable, Iterator
from typing import TypeVar

Item = TypeVar("Item")

log = logging.getLogger("ctspm")
"""Notices about progress, at level INFO. The command line prints them to standard error."""


def progress(items: Iterable[Item], label: str, total: int | None = None) -> Iterator[Item]:
    """Iterate with a progress bar, if standard error is a terminal and half a second passes."""
    if sys.stderr is None or not sys.stderr.isatty():
        return iter(items)
    from tqdm import tqdm

    return iter(tqdm(items, desc=label, total=total, leave=False, delay=0.5))
